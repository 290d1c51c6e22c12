"""The ways in which a file can be cut into rows and cells."""

import csv
import io
import re
import warnings
import zipfile
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import Any, TypeAlias

from ..._checks import as_choice
from ..._limits import check_matrix
from ..._reading.decoding import decode
from ..._reading.text import check_text, read_bytes
from ...errors import FormatError, InputError

Cell: TypeAlias = str | float
Row: TypeAlias = tuple[int, list[Cell]]

_OTHER_FORMATS = {
    b"\xd0\xcf\x11\xe0": "an old .xls workbook, or one with a password",
    b"\x1f\x8b": "compressed with gzip",
    b"%PDF": "a PDF",
    b"PAR1": "a Parquet file",
    b"\x93NUMPY": "a NumPy array",
}
# A quoted name or a word, with any unit in brackets that follows it.
_WORD = re.compile(r"""(?:"([^"]*)"|([^ \t]+))([ \t]+(?:\[[^][]*\]|\((?![-\d.,]+\))[^()]*\)))?""")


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
        lines = io.StringIO(self.text)
        if self.delimiter == " ":
            for number, line in enumerate(lines, 1):
                if words := _WORD.findall(line.strip()):
                    yield number, ["".join(word) for word in words]
            return
        reader = csv.reader(lines, delimiter=self.delimiter, skipinitialspace=True)
        start = 1
        try:
            for cells in reader:
                if reader.line_num > start:
                    self._check_quotes(cells, start)
                if any(stripped := [cell.strip() for cell in cells]):
                    yield start, list(stripped)
                start = reader.line_num + 1
        except csv.Error as error:
            raise FormatError(f"{self.name}, line {start}: {error}. Is a quote open?") from None

    def _check_quotes(self, cells: list[str], start: int) -> None:
        """A note may have several lines, but a stray quote must not swallow runs."""
        for line in (line for cell in cells for line in cell.split("\n")[1:]):
            if line.count(self.delimiter) >= max(len(cells) - 1, 1) and re.search(r"\d", line):
                raise csv.Error("a quoted cell takes in the rows below it")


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
        return _sheets(data, path.name, sheet)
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


def _sheets(data: bytes, name: str, only: str | None) -> list[Grid]:
    import openpyxl

    try:
        size = sum(entry.file_size for entry in zipfile.ZipFile(io.BytesIO(data)).infolist())
        check_text(size, f"{name} unpacks to {{}} bytes", "Save it as CSV.")
        with warnings.catch_warnings(action="ignore"):  # Of styles and extensions that it skips.
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            if only is not None:
                as_choice("The sheet", only, book.sheetnames)
            return [_sheet(each) for each in book.worksheets if only in (None, each.title)]
    except InputError:
        raise
    except Exception as error:  # A damaged archive raises all kinds, from zlib to the XML parser.
        raise FormatError(f"{name} is damaged, or is not an .xlsx workbook: {error}") from None


def _sheet(sheet: Any) -> Grid:
    sheet.reset_dimensions()  # Some programs record a wrong size, which would cut rows off.
    rows: list[Row] = []
    for number, values in enumerate(islice(sheet.iter_rows(values_only=True), 1 << 20), 1):
        # One cell far to the right takes a few bytes in the file, and a whole row here.
        check_matrix(number, len(values), f"The sheet {sheet.title}", "Clear its stray cells.")
        if set(cells := [_cell(value) for value in values]) - {""}:
            rows.append((number, cells))
    return _Sheet(rows, sheet.title)


def _cell(value: object) -> Cell:
    if isinstance(value, int | float) and not isinstance(value, bool):
        return float(value)
    return "" if value is None else str(value).strip()
