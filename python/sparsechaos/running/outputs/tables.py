"""Numbers from a solver's CSV file."""

from collections import Counter
from collections.abc import Sequence
from itertools import takewhile

from ..._checks import listing
from ..._reading.delimited import delimited_rows
from ..._reading.numerals import is_cut_short, is_missing, is_number
from ...errors import FormatError
from .words import Labelled, read_cells, says_no_value, stands_for_value


def from_csv(text: str, select: Sequence[str]) -> list[float]:
    """The numbers of every column, or of the selected ones, column by column."""
    lines = [line for line in text.split("\n") if line.strip()]
    comments = [line.lstrip("# ") for line in takewhile(_is_comment, lines)]
    lines = [line for line in lines if not _is_comment(line)]
    if not lines:
        raise FormatError("it has no rows")
    delimiter = _delimiter(lines)
    rows = _rows(lines, delimiter)
    if not _is_data(rows[0]) or set(select) & set(rows[0]):
        header = rows.pop(0)
    elif select and comments:  # NumPy writes a header as a comment.
        header = _rows([comments[-1] or " "], delimiter)[0]
    else:
        header = []
    chosen = _chosen(header, select)
    width = len(header or rows[0])
    if not rows or any(len(row) < width or any(row[width:]) for row in rows):
        raise FormatError("it has no rows, or rows of unequal length")
    columns = list(zip(*rows, strict=False))[:width]
    chosen = chosen or [j for j, column in enumerate(columns) if any(column)]
    if not chosen:
        raise FormatError("it holds no number")
    *earlier, last = columns[-1][-3:]
    if len(columns) - 1 in chosen and not text[-1].isspace() and is_cut_short(last, earlier):
        raise FormatError(f"it is cut short in the middle of {last!r}")
    cells = [cell for j in chosen for cell in columns[j]]
    labels = [f"{header[j]}.{i}" for j in chosen for i in range(len(rows))] if header else None
    return Labelled(read_cells(cells, semicolons=delimiter == ";"), labels)


def _is_comment(line: str) -> bool:
    """A row that begins with #N/A is none."""
    first = line.replace(";", ",").replace("\t", ",").partition(",")[0]
    return line.startswith("#") and not says_no_value(first)


def _delimiter(lines: list[str]) -> str:
    """Other marks come before the comma, which may be within a number. One column has none."""
    for mark, line in ((";", lines[-1]), ("\t", lines[-1]), (",", lines[0]), (" ", lines[-1])):
        if mark in line.strip(" "):
            return mark
    return "\t"


def _rows(lines: list[str], delimiter: str) -> list[list[str]]:
    try:
        return [cells for _, cells in delimited_rows("\n".join(lines), delimiter)]
    except FormatError as error:
        raise FormatError(f"it is not CSV: {error}") from None


def _is_data(row: list[str]) -> bool:
    """A first row with a faulty number must not be dropped as if it were the header."""
    has_value = any(is_number(cell) or says_no_value(cell) or cell[:2] == "**" for cell in row)
    return has_value and all(stands_for_value(cell) or is_missing(cell) for cell in row)


def _chosen(header: list[str], select: Sequence[str]) -> list[int]:
    counts = Counter(header)
    for name in select:
        if counts[name] > 1:
            raise FormatError(f"it has several columns {name!r}")
        if not counts[name]:
            raise FormatError(f"it has no column {name!r} (its header is {listing(header)})")
    position = {name: j for j, name in enumerate(header)}
    return [position[name] for name in select]
