"""Numbers as programs and people write them, read without guessing."""

import math
import re
from collections.abc import Iterable, Sequence
from typing import TypeAlias

Cell: TypeAlias = str | float

# Fortran writes D for E, and drops the letter before an exponent of three digits.
_FINITE = re.compile(
    r"[-+]?(?:(?:\d+\.\d*|\.\d+)(?:[eEdD][-+]?\d+|[-+]\d{3})?|\d+(?:[eEdD][-+]?\d+)?)", re.ASCII
)
# Microsoft's C writes 1.#INF, 1.#QNAN and nan(ind), and rounds the first two as if to digits.
_INFINITE = re.compile(r"[-+]?(\.?inf(inity)?|∞|1[.,]#inf\d*(e[-+]\d+)?)", re.IGNORECASE)
_NAN = re.compile(r"[-+]?([.qs]?nan[qs%]?(\(\w*\))?|1[.,]#[\w$]*([-+]\d+)?)", re.IGNORECASE)
_MISSING = re.compile(
    r"|-+|[–—]|\?+|\*+|\++|#.*|<?n/?a>?|n\.[ad]\.|null|none|nil|missing|fail(ed)?|error|invalid"
    r"|undef(ined)?|indeterminate|diverged|overflow",
    re.IGNORECASE,
)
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
# Formats that drop needless digits, such as %g, write neither trailing zeros nor small exponents.
_FIXED_FORMAT = re.compile(r"\.\d+0(?!\d)|[eEdD](\+?0*[0-5]|-0*[0-4])$")


def parse_number(word: str) -> float | None:
    """The value of a word that is a number whatever stands around it, or else None.

    That rules out a lone comma, as in 1,5 or 1,234. The one in 1,234.5 marks the thousands.
    """
    tidy = _tidy(word)
    if _NAN.fullmatch(tidy):
        return math.nan
    if _INFINITE.fullmatch(tidy):
        return -math.inf if tidy.startswith("-") else math.inf
    return None if "," in tidy and "." not in tidy else _read(tidy, ".")


def is_number(cell: Cell) -> bool:
    """Whether a cell is a number, with either a decimal point or a decimal comma."""
    if isinstance(cell, float) or _PLAIN.fullmatch(cell) or parse_number(cell) is not None:
        return True
    return any(_read(_tidy(cell), mark) is not None for mark in ".,")


def is_missing(cell: str) -> bool:
    """Whether a cell is empty, or is one of the usual marks for no value."""
    return bool(_MISSING.fullmatch(cell))


def is_cut_short(last: str, earlier: Sequence[str]) -> bool:
    """Whether a numeral lacks the end of the fixed format in which the earlier ones are written."""
    formats = {format_of(numeral) for numeral in earlier}
    if len(formats) != 1 or not (last.endswith(".") or any(map(_FIXED_FORMAT.search, earlier))):
        return False
    whole = formats.pop()
    return whole != format_of(last) and whole.startswith(format_of(last))


class Numerals:
    """Reads the cells of one table.

    Most cells can be read in one way only. A cell like 1,234 is read as the others show its mark
    to be used. If they show nothing, it is a decimal mark only if it is the `customary` one.
    `advice` says how to settle what is still in doubt.
    """

    def __init__(
        self, cells: Iterable[Cell], *, customary: str, advice: str, decimal: str | None = None
    ) -> None:
        self._cells = cells
        self._customary = customary
        self._advice = advice
        self._forced = decimal
        self._decimal_for: dict[str, str] | None = None

    def read(self, cell: Cell) -> float:
        """A cell's value, NaN if it is marked as missing. ValueError says what else it is."""
        if isinstance(cell, float) or (self._forced != "," and _PLAIN.fullmatch(cell)):
            return float(cell)
        tidy = _tidy(cell)
        values = [_read(tidy, mark) for mark in self._forced or ".,"]
        readings = [value for value in values if value is not None]
        if not readings:
            return _not_finite(cell)
        mark = next((mark for mark in ",." if mark in tidy), None)
        if len(readings) == 1 or mark is None:
            return readings[0]
        decimal = self._conventions().get(mark)
        if decimal is None:
            small, large = sorted(readings, key=abs)
            raise ValueError(f"{cell!r} may be {small:g} or {large:g}. {self._advice}")
        return readings[decimal == ","]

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
                uses[self._customary].add(self._customary)
            self._decimal_for = {mark: use.pop() for mark, use in uses.items() if len(use) == 1}
        return self._decimal_for


def _tidy(cell: str) -> str:
    cell = (cell if cell.isascii() else cell.translate(_TYPOGRAPHY)).lstrip("'")
    if cell.startswith('="') and cell.endswith('"'):
        cell = cell[2:-1]
    return re.sub(r"[^-+.,\d]", "", cell) if _SPACED.fullmatch(cell) else cell


def _read(cell: str, decimal: str) -> float | None:
    """The value of a tidy cell with this decimal mark, if it is written in digits."""
    group = _OTHER[decimal]
    if group in cell and not _GROUPED[group].fullmatch(cell):
        return None
    digits = cell.replace(group, "").replace(decimal, ".")
    if not _FINITE.fullmatch(digits):
        return None
    try:
        return float(digits)
    except ValueError:
        return float(re.sub(r"[dD]|(?<=[\d.])(?=[-+])", "e", digits))


def _not_finite(cell: str) -> float:
    value = math.nan if is_missing(cell) else parse_number(cell)
    if value is None or math.isfinite(value):
        raise ValueError(f"{cell[:40]!r} is not a number")
    return value


def format_of(numeral: str) -> str:
    """A numeral's decimals and exponent, whatever its sign, its size and its digits."""
    return re.sub(r"\d", "0", numeral.lstrip("+-0123456789")).replace("-", "+")
