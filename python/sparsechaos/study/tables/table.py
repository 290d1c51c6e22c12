"""Finding the header and the runs in a table, and taking columns from it by name."""

import difflib
import re
from collections.abc import Collection, Sequence
from itertools import starmap
from pathlib import Path

import numpy as np

from ..._checks import Floats, as_choice, listing
from ..._limits import check_matrix
from ..._reading.numerals import Cell, Numerals, is_missing, is_number, parse_number
from ...errors import FormatError
from .grids import UNCALCULATED, Grid, Row, first_rows, read_grids
from .headers import headings, match

_SUMMARY = re.compile(
    r"(grand |sub)?(totals?|sum|summe|somme|gesamt|mean|average|avg|moyenne|mittelwert|median"
    r"|sd|std|std?\.? ?dev|standard deviation|variance|min|minimum|max|maximum|count)( value)?\.?:?"
)
# Columns that number the runs, and so are never taken for an output unasked.
_COUNTER = re.compile(r"[#%]?\s*(|(eval|run|case|sample)[ _]?(id|no)?|id|index|no\.?|unnamed: \d+)")
_RECALCULATE = (
    "its formula was saved without a calculated value. Open the workbook in a spreadsheet program, "
    "recalculate every formula, and save it."
)


def read_table(
    path: Path,
    names: Sequence[str],
    *,
    sheet: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    others: Sequence[str] = (),
    labels: Collection[str] = (),
) -> "Table":
    """Read a table of runs from a text file or an .xlsx workbook.

    Parameters
    ----------
    path
        The file. Its delimiter and its header row are found from `names`.
    names
        The columns that it must have.
    sheet
        The workbook's sheet, if several have runs.
    decimal
        The decimal mark, `"."` or `","`, if the table leaves it unclear.
    encoding
        The text's encoding; by default it is detected.
    others
        Names that it may have too. Their columns are not taken for those of `names`.
    labels
        Texts that the columns of `names` may hold in place of numbers.

    Returns
    -------
    Table
        The rows below the header.

    Examples
    --------
    >>> import tempfile
    >>> from pathlib import Path
    >>> from sparsechaos.study.tables import read_table, write_table
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = Path(folder, "runs.csv")
    ...     write_table(path, ["load", "sway"], [[1.0, 0.25], [2.0, 0.5]])
    ...     read_table(path, ["load"]).numbers(["sway"]).tolist()
    [[0.25], [0.5]]
    """
    if decimal is not None:
        as_choice("The decimal mark", decimal, ".,")
    grids = read_grids(path, names, sheet, encoding)
    located = [(grid, *_locate_header(grid, names, others)) for grid in grids]
    best = max((score for _, score, _ in located), default=0)
    candidates = [(grid, header) for grid, score, header in located if score == best and header]
    if not candidates:
        raise FormatError(f"{path.name} is empty.")
    if best < len(names):
        widest = max(candidates, key=lambda each: len(each[1][1]))
        seen = headings(widest[1][1], widest[0])
        raise FormatError(_lacking(path.name, names, seen, _match(names, others, seen)))
    sheets = [grid.sheet for grid, _ in candidates if grid.sheet]
    if len(sheets) > 1:
        raise FormatError(f"{path.name} has runs on the sheets {listing(sheets)}. Use --sheet.")
    errors = []
    for grid, header in candidates:  # Text aligned with tabs is not tab-separated.
        try:
            return Table(path.name, grid, header, names, decimal, others, labels)
        except FormatError as error:
            errors.append(error)
        if grid.delimiter != "\t" or "" not in header[1][1:-1]:
            break
    raise errors[0]


def _names_summary(cell: Cell) -> bool:
    return bool(_SUMMARY.fullmatch(str(cell).casefold()))


def _places(cell: Cell, labels: Sequence[object]) -> list[int]:
    """The labels that a cell spells, or else those that a spreadsheet may have turned into it."""
    texts = [str(label).strip() for label in labels]
    spelled = [k for k, text in enumerate(texts) if cell in (text, f"'{text}")]
    return spelled or [k for k, text in enumerate(texts) if _loosely(text) == _loosely(str(cell))]


def _loosely(text: str) -> object:
    number = parse_number(text)
    return text.casefold() if number is None else number


def _match(names: Sequence[str], others: Sequence[str], header: list[str]) -> dict[str, list[int]]:
    return match(list(dict.fromkeys([*names, *others])), header)


def _locate_header(
    grid: Grid, names: Sequence[str], others: Sequence[str]
) -> tuple[int, Row | None]:
    """The row with the most names. Of several in succession, the last: the others are titles."""
    best = 0
    header = None
    adjacent = False
    for row in first_rows(grid):
        words = headings(row[1], grid)
        # Most rows have none of the names, and the others can be thousands.
        score = len(match(names, words) and _match(names, others, words).keys() & names)
        adjacent = score > best or (adjacent and score == best)
        if adjacent or header is None:
            best = score
            header = row
        elif best == len(names):
            break
    return best, header


def _lacking(
    file: str, names: Sequence[str], header: list[str], found: dict[str, list[int]]
) -> str:
    missing = [name for name in names if name not in found]
    if all(map(is_number, filter(None, header))):
        return f"{file} has no header. Add a first row that names the columns: {listing(names)}."
    spare = [word for column, word in enumerate(header) if [column] not in found.values()]
    close = difflib.get_close_matches(missing[0], spare, n=1)
    hint = f" Is {close[0]!r} meant to be {missing[0]!r}?" if close else ""
    seen = listing(repr(word[:40]) for word in header)
    return f"{file} has no column {listing(map(repr, missing))}. Its header has {seen}.{hint}"


class Table:
    """The rows below a table's header, whose columns are taken by name. See `read_table`.

    Attributes
    ----------
    header
        The heading of each column.
    skipped
        The lines that were not taken for runs, each with the reason.
    may_lack_runs
        Whether one of those might have been a run, and not a title, units or totals.
    notices
        What its readers have told the user of it, and casts no doubt on a result.
    """

    def __init__(
        self,
        file: str,
        grid: Grid,
        header: Row,
        names: Sequence[str],
        decimal: str | None,
        others: Sequence[str] = (),
        labels: Collection[str] = (),
    ) -> None:
        self._labels = {text.casefold() for label in labels for text in (label, f"'{label}")}
        self._file = file
        self._grid = grid
        self._decimal = decimal
        self._names = names
        self._known = dict.fromkeys([*names, *others])
        self.header = headings(header[1], grid)
        self._found = _match(names, others, self.header)
        self._columns = self._find(names)
        self.skipped: list[str] = []
        self.may_lack_runs = False
        self.notices: list[str] = []
        self._rows: list[Row] = []
        for number, cells in grid:
            if number > header[0] and self._is_run(number, cells):
                self._rows.append((number, cells))
        self._drop_summaries()
        if not self._rows:
            raise FormatError(f"{file} has a header and no runs below it.")
        self._square()

    @property
    def lines(self) -> list[int]:
        """The line or row of the file that each run is on."""
        return [number for number, _ in self._rows]

    @property
    def line_word(self) -> str:
        """What a message calls one of `lines`."""
        return "row" if self._grid.sheet else "line"

    def has(self, name: str) -> bool:
        """Whether there is a column of this name."""
        return name in self._matched([name])

    def spare(self, used: Sequence[str]) -> list[str]:
        """The headings of other columns of numbers, less those that count the runs."""
        taken = {column for columns in match(used, self.header).values() for column in columns}
        return [
            heading
            for column, heading in enumerate(self.header)
            if column not in taken
            and not _COUNTER.fullmatch(heading.casefold())
            and self._has_numbers(column)
        ]

    def other_columns(self, used: Sequence[str]) -> list[tuple[str, list[Cell]]]:
        """The heading and the cells of each column that has none of these names, unless blank."""
        taken = self._find([name for name in used if self.has(name)])
        columns = [
            (heading, ["" if cells[j] == UNCALCULATED else cells[j] for _, cells in self._rows])
            for j, heading in enumerate(self.header)
            if j not in taken
        ]
        return [(heading, cells) for heading, cells in columns if heading or set(cells) != {""}]

    def numbers(self, names: Sequence[str], *, gaps: bool = False) -> Floats:
        """The named columns as `(N, len(names))`. With `gaps`, missing values become NaN."""
        columns = self._find(names)
        check_matrix(len(self._rows), len(columns), self._file, "Split it.")
        evidence = (cells[j] for _, cells in self._rows for j in {*self._columns, *columns})
        numerals = Numerals(
            evidence,
            customary="," if self._grid.delimiter == ";" else ".",
            advice="Say which mark is the decimal one, with --decimal . or --decimal ,",
            decimal=self._decimal,
        )
        values = np.empty((len(self._rows), len(columns)))
        for i, (number, cells) in enumerate(self._rows):
            for j, column in enumerate(columns):
                try:
                    values[i, j] = numerals.read(cells[column])
                except ValueError as error:
                    fault = _RECALCULATE if cells[column] == UNCALCULATED else error
                    raise FormatError(f"{self.at(number)}, column {names[j]}: {fault}") from None
        if not gaps and not np.isfinite(values).all():
            i, j = np.argwhere(~np.isfinite(values))[0]
            number, cells = self._rows[i]
            what = f"it holds {cells[columns[j]]!r}" if cells[columns[j]] else "it is empty"
            raise FormatError(f"{self.at(number)}, column {names[j]} needs a number, but {what}.")
        return values

    def positions(self, name: str, labels: Sequence[object], *, gaps: bool = False) -> Floats:
        """The position of each label in a column. A number there is a label, never a position."""
        (column,) = self._find([name])
        found = {cell: _places(cell, labels) for cell in {row[column] for _, row in self._rows}}
        for number, cells in self._rows:
            cell = cells[column]
            if len(found[cell]) != 1 and not (gaps and is_missing(str(cell))):
                raise FormatError(
                    f"{self.at(number)}, column {name} needs one of {listing(map(repr, labels))}, "
                    f"but it holds {cell!r}."
                )
        return np.array([[*found[cells[column]], np.nan][0] for _, cells in self._rows])

    def at(self, number: int) -> str:
        """One of `lines`, as a message names it."""
        if self._grid.sheet:
            return f"{self._file}, sheet {self._grid.sheet}, row {number}"
        return f"{self._file}, line {number}"

    def _matched(self, names: Sequence[str]) -> dict[str, list[int]]:
        if all(name in self._known for name in names):
            return self._found
        return _match([*self._known], names, self.header)

    def _find(self, names: Sequence[str]) -> list[int]:
        found = self._matched(names)
        wanted = list(dict.fromkeys([*self._names, *names]))
        for name in wanted:
            if name not in found:
                raise FormatError(_lacking(self._file, wanted, self.header, found))
            if len(found[name]) > 1:
                places = listing(column + 1 for column in found[name])
                raise FormatError(f"{self._file} has {name!r} in columns {places}. Keep one.")
        return [found[name][0] for name in names]

    def _is_run(self, number: int, cells: list[Cell]) -> bool:
        first = str(cells[0])
        if first.startswith(("#", "%", "//")) and self._is_comment(cells):
            self._check_order(number, cells)
            self.skipped.append(f"{number} (a comment)")
            self.may_lack_runs |= any(is_number(str(cell).lstrip("#%/ ")) for cell in cells)
            return False
        if any(map(is_number, cells)) or any(starmap(self._is_label, enumerate(cells))):
            return True
        if any(cells[j] == UNCALCULATED for j in self._columns if j < len(cells)):
            return True
        # Units stand right below the header. Further down, "12 mm" is a run, and a faulty one.
        filled = [str(cell) for cell in cells if cell != ""]
        numeric = sum(bool(re.match(r"[-+(]?[.,]?\d", cell)) for cell in filled)
        if numeric > (0 if self._rows else len(filled) / 2):
            return True
        self._check_order(number, cells)
        self.skipped.append(f"{number} (no numbers)")
        again = headings(cells, self._grid) == self.header
        # A run may have failed before it wrote a number. A dash is also the unit of a ratio.
        failed = any(is_missing(cell) for cell in filled if cell != "-")
        self.may_lack_runs |= not again and (failed or bool(self._rows))
        return False

    def _is_label(self, column: int, cell: Cell) -> bool:
        return column in self._columns and str(cell).casefold() in self._labels

    def _check_order(self, number: int, cells: list[Cell]) -> None:
        """Where files were joined, a header may come again, but not with its columns moved."""
        again = headings(cells, self._grid)
        if len(match(self._names, again)) == len(self._names):
            own = match([heading for heading in self.header if heading], again)
            columns = enumerate(self.header)
            if any(heading in own and j not in own[heading] for j, heading in columns):
                raise FormatError(
                    f"{self.at(number)} is a second header, with the columns in another order. "
                    "Put all the runs under one."
                )

    def _is_comment(self, cells: list[Cell]) -> bool:
        """A run labelled #12 is no comment, nor is one that begins with #N/A."""
        label = r"#[A-Z/0]+[!?]?" if 0 in self._columns else r"#\d+|#[A-Z/0]+[!?]?"
        is_cell = self._is_label(0, cells[0]) or re.fullmatch(label, str(cells[0]))
        return len(cells) != len(self.header) or not is_cell

    def _drop_summaries(self) -> None:
        """Totals and means at the foot have a label in a column that the runs use otherwise."""
        serials = [cells[0] for _, cells in self._rows[:2]]
        numbered = 0 not in self._columns and serials in ([0, 1], [1, 2], ["0", "1"], ["1", "2"])

        def is_label(column: int, cell: Cell) -> bool:
            if self._is_label(column, cell):
                return False
            if _names_summary(cell):
                return True
            # Where the runs have their serial numbers, a word in any language is one.
            is_word = cell != UNCALCULATED and bool(re.fullmatch(r"\D+", str(cell)))
            return column == 0 and numbered and is_word

        def labels(row: Row) -> set[int]:
            return {j for j, cell in enumerate(row[1]) if is_label(j, cell)}

        end = len(self._rows)
        while end and labels(self._rows[end - 1]):
            end -= 1
        columns = {column for row in self._rows[end:] for column in labels(row)}
        if columns and end and not any(labels(row) & columns for row in self._rows[:end]):
            self.skipped += [f"{number} (a summary)" for number, _ in self._rows[end:]]
            named = (any(map(_names_summary, cells)) for _, cells in self._rows[end:])
            self.may_lack_runs |= not all(named)
            del self._rows[end:]

    def _square(self) -> None:
        """Give every row the header's length, unless its cells may have slipped sideways."""
        width = len(self.header)
        named = max(column for column, heading in enumerate(self.header) if heading) + 1
        usual = max((j + 1 for j in range(named) if self._has_numbers(j)), default=0)
        if self._grid.delimiter == " " and all(len(cells) < named for _, cells in self._rows):
            raise FormatError(
                f"{self.at(self.lines[0])} has {len(self._rows[0][1])} cells, and the header "
                f"{named}. Put a heading of several words in double quotes."
            )
        for number, cells in self._rows:
            # Past the last heading a note is harmless, but a number shows a cell too many.
            spills = any(cells[width:]) or any(map(is_number, cells[named:]))
            if self._grid.delimiter and (spills or len(cells) < usual):
                hint = " Are decimal commas unquoted?" * (spills and self._grid.delimiter == ",")
                raise FormatError(
                    f"{self.at(number)} has {len(cells)} cells, and the header {named}.{hint}"
                )
            cells.extend([""] * (width - len(cells)))

    def _has_numbers(self, column: int) -> bool:
        filled = (cells[column] for _, cells in self._rows if column < len(cells))
        return any(is_number(cell) or cell == UNCALCULATED for cell in filled)
