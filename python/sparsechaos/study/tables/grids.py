"""The ways in which a file can be cut into rows and cells."""

import re
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import TypeAlias

from ..._reading.decoding import decode
from ..._reading.delimited import delimited_rows
from ..._reading.numerals import Cell
from ..._reading.text import read_bytes
from ...errors import FormatError

Row: TypeAlias = tuple[int, list[Cell]]

# Stands in a workbook's cell whose formula has never been calculated.
UNCALCULATED = "(a formula without its value)"

_OTHER_FORMATS = {
    b"\xd0\xcf\x11\xe0": "an old .xls workbook, or one with a password",
    b"%PDF": "a PDF",
    b"PAR1": "a Parquet file",
    b"\x93NUMPY": "a NumPy array",
}


class Grid(ABC):
    """One reading of a file. It yields the rows that are not blank, each with its number."""

    delimiter: str | None = None
    sheet: str | None = None

    @abstractmethod
    def __iter__(self) -> Iterator[Row]: ...


@dataclass
class _Text(Grid):
    name: str
    text: str
    delimiter: str

    def __iter__(self) -> Iterator[Row]:
        try:
            for number, cells in delimited_rows(self.text, self.delimiter):
                if any(cells):
                    yield number, list(cells)
        except FormatError as error:
            raise FormatError(f"{self.name}, {error}") from None


@dataclass
class _Sheet(Grid):
    rows: list[Row]
    sheet: str

    def __iter__(self) -> Iterator[Row]:
        return iter(self.rows)


def read_grids(
    path: Path, expect: Sequence[str], sheet: str | None, encoding: str | None
) -> list[Grid]:
    """A workbook's sheets, or a text cut at each delimiter in turn, the likeliest first."""
    data = read_bytes(path, "Split it.")
    for magic, kind in _OTHER_FORMATS.items():
        if data.startswith(magic):
            raise FormatError(f"{path.name} is {kind}. Save it as CSV or as plain .xlsx.")
    if data.startswith(b"PK\x03\x04"):
        from .workbooks import read_sheets  # It loads openpyxl.

        return [_Sheet(rows, title) for title, rows in read_sheets(data, path.name, sheet).items()]
    text = decode(data, path.name, expect=expect, encoding=encoding)
    declared = re.match(r'"?sep=([^"\n ])"?\n', text)
    delimiters = declared[1] if declared else "\t;,| "
    return [_Text(path.name, text, delimiter) for delimiter in delimiters]


def first_rows(grid: Grid) -> list[Row]:
    """The rows in which a header is looked for. A wrong delimiter may well fail to parse."""
    rows: list[Row] = []
    try:
        rows.extend(islice(grid, 500))
    except FormatError:
        return rows
    return rows
