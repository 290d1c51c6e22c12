"""Matching the names of a study to the headings of a table."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Callable, Sequence
from functools import lru_cache

from ..._reading.numerals import Cell
from .grids import Grid

_BRACKETS = re.compile(r"(?<!\s)\s*(\[[^\[\]]*\]|\([^()]*\))$")
_INDEX = re.compile(r"[(\[][-+\s]*\d[-+\d\s,.:]*[)\]]$")
_WIDE_BRACKETS = str.maketrans("（）［］", "()[]")
_Spelling = Callable[[str], str]


def headings(cells: Sequence[Cell], grid: Grid) -> list[str]:
    """A row as a header, less the mark with which NumPy (#) or Dakota (%) begins one."""
    words = [cell if isinstance(cell, str) else f"{cell:g}" for cell in cells]
    if grid.delimiter == " " and words[0] in ("#", "%"):
        return words[1:]
    return words


def match(names: Sequence[str], header: Sequence[str]) -> dict[str, list[int]]:
    """The columns that each name may mean, by the strictest spelling under which it has any.

    Names that a looser spelling would confuse, such as E and e, are not matched by it. A unit in
    brackets may be on either the name or the heading, but what both have in brackets must agree.
    """
    found: dict[str, list[int]] = {}
    free = {column: heading for column, heading in enumerate(header) if len(heading) < 1000}
    for spell_name, spell_heading in _SPELLINGS:
        if not free or len(found) == len(names):
            break
        columns_of = defaultdict(list)
        for column, heading in free.items():
            columns_of[spell_heading(heading)].append(column)
        names_of = defaultdict(list)
        for name in names:
            if name not in found:
                names_of[spell_name(name)].append(name)
        for spelling, (name, *others) in names_of.items():
            columns = columns_of.get(spelling, [])
            is_element = len(columns) == 1 and _is_element(header[columns[0]], name)
            if spelling and columns and not others and not is_element:
                found[name] = columns
                for column in columns:
                    del free[column]
    return found


def _is_element(heading: str, name: str) -> bool:
    """Whether a heading is like x[3] and the name like x. But [1] is the unit of a pure number."""
    index = _INDEX.search(heading)
    if index is None or index[0][1:-1] == "1":
        return False
    return _folded(heading[: index.start()]) == _folded(name)


@lru_cache(maxsize=1 << 14)  # The names are matched against many rows.
def _plain(word: str) -> str:
    """Without a comment's mark, and with brackets of one kind."""
    return re.sub(r"(?<!\s)\s*[(\[]", "[", word.lstrip("#%' ")).replace(")", "]")


@lru_cache(maxsize=1 << 14)
def _folded(word: str) -> str:
    word = unicodedata.normalize("NFKC", word).casefold().replace("\u200b", "")
    return re.sub(r"[\s_-]+", " ", _plain(word).strip(" '\""))


def _spellings(spell: _Spelling) -> list[tuple[_Spelling, _Spelling]]:
    """For a name and a heading: both whole, then each in turn without its unit."""

    def bare_heading(word: str) -> str:
        return spell(_BRACKETS.sub("", word.translate(_WIDE_BRACKETS).rstrip(" '\"")))

    def bare_name(word: str) -> str:
        return spell(word) if _INDEX.search(word) else bare_heading(word)

    return [(spell, spell), (spell, bare_heading), (bare_name, spell)]


_SPELLINGS = [(str, str), *_spellings(_plain), *_spellings(_folded)]
