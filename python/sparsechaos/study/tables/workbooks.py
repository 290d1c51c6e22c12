"""The cells of an .xlsx workbook."""

import io
import re
import warnings
import zipfile
from typing import Any

import openpyxl
from openpyxl.worksheet._reader import FORMULA_TAG, WorkSheetParser

from ..._checks import as_choice
from ..._limits import check_matrix
from ..._reading.numerals import Cell
from ..._reading.text import check_text
from ...errors import FormatError, InputError
from .grids import UNCALCULATED, Row

# The rows of a sheet: each one's number, and its cells by their columns' numbers.
_Filled = list[tuple[int, dict[int, Cell]]]


def read_sheets(data: bytes, name: str, only: str | None) -> dict[str, list[Row]]:
    """The rows that are not blank, of every sheet or of `only` that one."""
    try:
        archive = zipfile.ZipFile(io.BytesIO(data))
        size = sum(entry.file_size for entry in archive.infolist())
        check_text(size, f"{name} unpacks to {{}} bytes", "Save it as CSV.")
        with warnings.catch_warnings(action="ignore"):  # Of styles and extensions that it skips.
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            if only is not None:
                as_choice("The sheet", only, book.sheetnames)
            sheets = [sheet for sheet in book.worksheets if only in (None, sheet.title)]
            return {sheet.title: _rows(sheet, _awaits_calculation(archive)) for sheet in sheets}
    except InputError:
        raise
    except Exception as error:  # A damaged archive raises all kinds, from zlib to the XML parser.
        raise FormatError(f"{name} is damaged, or is not an .xlsx workbook: {error}") from None


class _Parser(WorkSheetParser):
    """Gives a formula's saved value, and also tells that it is a formula's.

    openpyxl's public reader gives one or the other, and pads each row up to its last styled cell.
    """

    def parse_cell(self, element: Any) -> dict[str, Any]:
        # A formula whose value is empty text has been calculated.
        is_formula = element.find(FORMULA_TAG) is not None and element.get("t") != "str"
        return super().parse_cell(element) | {"is_formula": is_formula}


def _awaits_calculation(archive: zipfile.ZipFile) -> bool:
    """Whether a workbook asks to be calculated on opening. openpyxl says so of any workbook."""
    parts = (archive.read(part) for part in archive.namelist() if part.endswith("/workbook.xml"))
    return any(re.search(rb"fullCalcOnLoad=.(1|true)", part) for part in parts)


def _rows(sheet: Any, awaits_calculation: bool) -> list[Row]:
    book = sheet.parent
    filled: _Filled = []
    formulas: dict[int, list[dict[int, Cell]]] = {}
    with sheet._get_source() as source:
        parser = _Parser(source, sheet._shared_strings, True, book.epoch, book._date_formats)
        for number, parsed in parser.parse():
            cells: dict[int, Cell] = {}
            for each in parsed:
                cells[each["column"]] = _cell(each["value"], each["is_formula"])
                if each["is_formula"]:
                    formulas.setdefault(each["column"], []).append(cells)
            filled.append((number, cells))
    for column, rows in formulas.items():
        # XlsxWriter saves 0 for a formula whose value it is not given.
        if awaits_calculation and all(cells[column] == 0 for cells in rows):
            for cells in rows:
                cells[column] = UNCALCULATED
    return _dense(filled, sheet.title)


def _dense(filled: _Filled, title: str) -> list[Row]:
    rows: list[Row] = []
    for number, cells in filled:
        width = max((column for column, cell in cells.items() if cell != ""), default=0)
        # One cell far to the right takes a few bytes in the file, and a whole row here.
        check_matrix(number, width, f"The sheet {title}", "Clear its stray cells.")
        if width:
            rows.append((number, [cells.get(column, "") for column in range(1, width + 1)]))
    return rows


def _cell(value: object, is_formula: bool) -> Cell:
    if value is None:
        return UNCALCULATED if is_formula else ""
    if isinstance(value, int | float) and not isinstance(value, bool):
        return float(value)
    return str(value).strip()
