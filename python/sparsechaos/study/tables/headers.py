"""Matching the names of a study to the headings of a table."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Callable, Sequence
from functools import lru_cache

from .grids import Cell, Grid

_UNIT = re.compile(r"(?<!\s)\s*(\[[^\[\]]*\]|\([^()]*\))$")


def headings(cells: Sequence[Cell], grid: Grid) -> list[str]:
    """A row as a header, less the mark with which NumPy (#) or Dakota (%) begins one."""
    words = [cell if isinstance(cell, str) else f"{cell:g}" for cell in cells]
    if grid.delimiter == " " and words[0] in ("#", "%"):
        return words[1:]
    return words


@lru_cache(maxsize=1 << 14)  # The names are matched against many rows.
def _folded(word: str) -> str:
    word = unicodedata.normalize("NFKC", word).casefold().replace("\u200b", "")
    return re.sub(r"[\s_-]+", " ", word.lstrip("#%").strip(" '\""))


_SPELLINGS: tuple[Callable[[str], str], ...] = (
    lambda word: word,
    lambda word: _UNIT.sub("", word.lstrip("#%' ")),
    _folded,
    lambda word: _UNIT.sub("", _folded(word)),
)


def match(names: Sequence[str], header: Sequence[str]) -> dict[str, list[int]]:
    """The columns that each name may mean, by the strictest spelling under which it has any.

    Names that a looser spelling would confuse, such as E and e, are not matched by it.
    """
    found: dict[str, list[int]] = {}
    free = {column: heading for column, heading in enumerate(header) if len(heading) < 1000}
    for spell in _SPELLINGS:
        if not free or len(found) == len(names):
            break
        columns_of, names_of = defaultdict(list), defaultdict(list)
        for column, heading in free.items():
            columns_of[spell(heading)].append(column)
        for name in names:
            if name not in found:
                names_of[spell(name)].append(name)
        for spelling, (name, *rivals) in names_of.items():
            if spelling and spelling in columns_of and not rivals:
                found[name] = columns_of[spelling]
                for column in found[name]:
                    del free[column]
    return found
