"""Words that a solver writes where a number belongs, though they may not be one."""

import math
import re
from collections.abc import Sequence

from ..._reading.numerals import Numerals, is_missing, is_number, parse_number
from ...errors import FormatError

# Stars are Fortran's mark for a number that overflowed its field.
_NUMBER_START = re.compile(r"\**[-+−]?([.,]?\d|(nan|inf)([-+\d]|nan))", re.IGNORECASE)
_NO_RESULTS = re.compile(
    r"""
    .*[:=%].*                   # a time of day, a numbered label or a percentage
    | \d+([-/]\w+)+             # a date, 3/10 or 64-bit
    | \d+\.\d\d?\.\d+.*         # a version
    | [\d.]+(m?s|sec)           # a duration
    | [\d.]+[kKMG]i?B           # an amount of memory
    | \d+(x\d+)+                # a mesh's size
    | \d+(st|nd|rd|th|[dD])     # 2nd or 3D
    """,
    re.VERBOSE,
)
# A word after # is a comment, unless it is a spreadsheet's error. "Error" often names a quantity.
_NO_MARK = re.compile(r"[\W_]*|error|#(?!n/a$|[\w/]+[!?]$).*", re.IGNORECASE)


class Labelled(list[float]):
    """Numbers, with a label for each if the solver gives them names."""

    def __init__(self, numbers: list[float], labels: list[str] | None) -> None:
        super().__init__(numbers)
        self.labels = labels


def begins_as_number(word: str) -> bool:
    return bool(_NUMBER_START.match(word))


def says_no_value(word: str) -> bool:
    """Whether a word is one such as N/A, NaN or "diverged"."""
    number = parse_number(word)
    if number is not None:
        return not math.isfinite(number)
    return is_missing(word) and not _NO_MARK.fullmatch(word)


def stands_for_value(word: str) -> bool:
    """Whether a word is a number or a faulty one, and not of a kind that logs are full of."""
    if is_number(word) or says_no_value(word):
        return True
    return begins_as_number(word) and not _NO_RESULTS.fullmatch(word)


def read_cells(cells: Sequence[str], *, semicolons: bool) -> list[float]:
    """Cells read as those of a table of runs are, except that none may be missing."""
    # A program writes decimal points, unless it has commas between semicolons.
    customary = "," if semicolons and any("," in cell for cell in cells) else "."
    numerals = Numerals(cells, customary=customary, advice="Use an output function")
    for cell in cells:
        if is_missing(cell):
            raise FormatError(f"it has {cell[:40]!r} where a number should be")
    try:
        return [numerals.read(cell) for cell in cells]
    except ValueError as error:
        raise FormatError(str(error)) from None
