"""Numbers with decimal commas and separated thousands, read without guessing."""

import math
import re
from collections.abc import Iterable

from ...running.outputs import parse_number
from .grids import Cell

_MISSING = re.compile(r"|-+|[–—?]|n/?a|n\.a\.|null|none|nil|missing|fail(ed)?|error|#.*|\*+|<na>")
_SPACED = re.compile(r"[-+]?\d{1,3}([ '’\xa0\u202f\u2009]\d{3})+([.,]\d*)?")
_GROUPED = {
    mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}(?:\{mark}\d{{2,3}})*\{mark}\d{{3}}(?:\{other}\d*)?")
    for mark, other in (".,", ",.")
}
# The minus sign, and the full-width forms of East Asian keyboards.
_TYPOGRAPHY = {0x2212: 0x2D} | {code + 0xFEE0: code for code in range(0x21, 0x7F)}
# Most cells are like this, and cannot be a number with its thousands marked.
_PLAIN = re.compile(r"[-+]?\d+(\.(\d{1,2}|\d{4,}))?([eE][-+]?\d+)?", re.ASCII)
_OTHER = {".": ",", ",": "."}


def _tidy(cell: str) -> str:
    cell = (cell if cell.isascii() else cell.translate(_TYPOGRAPHY)).lstrip("'")
    if cell.startswith('="') and cell.endswith('"'):
        cell = cell[2:-1]
    return re.sub(r"[^-+.,\d]", "", cell) if _SPACED.fullmatch(cell) else cell


def _read(cell: str, decimal: str) -> float | None:
    """The value of a tidy cell under one convention."""
    group = _OTHER[decimal]
    if group in cell:
        if not _GROUPED[group].fullmatch(cell):
            return None
        cell = cell.replace(group, "")
    return parse_number(cell.replace(decimal, "."))


def is_number(cell: Cell) -> bool:
    """Whether a cell is a number under either convention."""
    if isinstance(cell, float) or _PLAIN.fullmatch(cell):
        return True
    return any(_read(_tidy(cell), mark) is not None for mark in ".,")


class Numerals:
    """Reads the cells of one table.

    Most cells can be read in one way only. A cell like 1,234 is read as the others show its mark
    to be used; if they show nothing, it is a decimal mark only where that is the custom.
    """

    def __init__(self, cells: Iterable[Cell], decimal: str | None, custom: str) -> None:
        self._forced = decimal
        self._cells, self._custom = cells, custom
        self._decimal_for: dict[str, str] | None = None

    def read(self, cell: Cell) -> float:
        """A cell's value, NaN if it is marked as missing. ValueError says what else it is."""
        if isinstance(cell, float) or (self._forced != "," and _PLAIN.fullmatch(cell)):
            return float(cell)
        tidy = _tidy(cell)
        values = {mark: _read(tidy, mark) for mark in self._forced or ".,"}
        readings = [value for value in values.values() if value is not None]
        if not readings:
            if _MISSING.fullmatch(cell.casefold()):
                return math.nan
            raise ValueError(f"{cell[:40]!r} is not a number")
        if len(readings) == 1 or not (mark := "," * ("," in tidy) or "." * ("." in tidy)):
            return readings[0]
        if decimal := self._conventions().get(mark):
            return readings[decimal == ","]
        raise ValueError(
            f"{cell!r} may be {min(readings, key=abs):g} or {max(readings, key=abs):g}. "
            "Say which mark is the decimal one, with --decimal . or --decimal ,"
        )

    def _conventions(self) -> dict[str, str]:
        """For each mark whose use is clear, the decimal mark of the cells that hold it."""
        if self._decimal_for is None:
            uses: dict[str, set[str]] = {".": set(), ",": set()}
            for tidy in (_tidy(cell) for cell in self._cells if isinstance(cell, str)):
                possible = [mark for mark in ".," if _read(tidy, mark) is not None]
                for mark in ".,":
                    if len(possible) == 1 and mark in tidy:
                        uses[mark].add(possible[0])
            if not any(uses.values()):
                uses[self._custom].add(self._custom)
            self._decimal_for = {mark: use.pop() for mark, use in uses.items() if len(use) == 1}
        return self._decimal_for
