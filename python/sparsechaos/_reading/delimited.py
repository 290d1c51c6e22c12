"""Text cut into rows and cells at a delimiter."""

import csv
import io
import re
from collections.abc import Iterator

from ..errors import FormatError

# A quoted name or a word, with any unit in brackets that follows it.
_WORD = re.compile(r"""(?:"([^"]*)"|([^ \t]+))([ \t]+(?:\[[^][]*\]|\((?![-\d.,]+\))[^()]*\)))?""")


def delimited_rows(text: str, delimiter: str) -> Iterator[tuple[int, list[str]]]:
    """Each row's first line and its stripped cells. A space stands for any run of blanks."""
    lines = io.StringIO(text)
    if delimiter == " ":
        for number, line in enumerate(lines, 1):
            yield number, ["".join(word) for word in _WORD.findall(line.strip())]
        return
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    start = 1
    try:
        for cells in reader:
            if reader.line_num > start:
                _check_quotes(cells, delimiter)
            yield start, [cell.strip() for cell in cells]
            start = reader.line_num + 1
    except csv.Error as error:
        raise FormatError(f"line {start}: {error}. Is a quote open?") from None


def _check_quotes(cells: list[str], delimiter: str) -> None:
    """A note may have several lines, but a stray quote must not swallow rows."""
    for line in (line for cell in cells for line in cell.split("\n")[1:]):
        if line.count(delimiter) >= max(len(cells) - 1, 1) and re.search(r"\d", line):
            raise csv.Error("a quoted cell takes in the rows below it")
