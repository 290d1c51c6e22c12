"""Numbers from text of which no label is selected: its block of numbers, or its only one."""

import re
from itertools import groupby, takewhile

from ..._reading.numerals import format_of, is_cut_short, is_missing, is_number, parse_number
from ...errors import FormatError
from .logs import Log
from .words import begins_as_number, read_cells, stands_for_value

# A comma between digits may be part of a number. Any other is a separator.
_WORD = re.compile(r"(?:[^\s,;()\[\]]+|(?<=\d),(?=\d)|(?<=(?i:nan))\(\w*\))+")
# Fixed-width fields leave no space before a minus sign. An exponent has no decimal point.
_JOIN = re.compile(r"(?<=[\d.])(?=[-+]\d*\.)")
_ASSIGNED = re.compile(r"([^\s=:]*)\s*([=:])\s*(?=([^\s=]*))")
_UNCLEAR = "it is not clear which number is the result; use `select` or an output function"


def from_plain_text(text: str) -> list[float]:
    lines = [line.rstrip() for line in text.split("\n") if line.strip()]
    rows = _rows(lines)
    groups = groupby(range(len(rows)), lambda i: bool(rows[i]))
    blocks = [list(group) for is_row, group in groups if is_row]
    sound = [block for block in blocks if any(_has_number(rows[i]) for i in block)]
    if not sound:
        return [_only_number(text)]
    block = blocks[-1]
    is_last_line = block == [len(lines) - 1]
    if sound != [block] and not is_last_line:
        raise FormatError(_UNCLEAR)
    if lines[-1].strip(" \t*") == "":
        raise FormatError("its last number overflowed its field")
    if _assignments("\n".join(lines[block[-1] + 1 :])):  # The block may be a log of iterations.
        raise FormatError(_UNCLEAR)
    source = "\n".join(lines[i] for i in block)
    words = _split_at_commas([rows[i] for i in block], source)
    ends_the_text = block[-1] == len(lines) - 1 and not text[-1].isspace()
    is_cut = ends_the_text and len(words) > 2 and is_cut_short(words[-1], words[-3:-1])
    if is_cut or _is_open(source):
        raise FormatError(f"it is cut short after {words[-1][:40]!r}")
    return read_cells(words, semicolons=";" in source)


def _rows(lines: list[str]) -> list[list[str]]:
    """The words of each line that holds only numbers, sound or not. Other lines get none."""
    rows = [_row(line) for line in lines]
    # Stars may be a rule and 3-1000 a name, unless the line has the shape of the row next to it.
    for i, line in enumerate(lines):
        words = [] if rows[i] else line.split()
        is_stars = not line.strip(" \t*")
        if words and (is_stars or all(map(begins_as_number, words))):
            beside = [j for j in (i - 1, i + is_stars) if 0 <= j < len(lines) and rows[j]]
            if any(len(lines[j]) == len(line) or len(rows[j]) == len(words) > 1 for j in beside):
                rows[i] = words
        elif words and _is_faulty_row(words, rows[max(i - 2, 0) : i]):
            rows[i] = words
    return rows


def _is_faulty_row(words: list[str], above: list[list[str]]) -> bool:
    """Whether a line starts as the rows above it do, though it goes on with other words."""
    rows = list(takewhile(bool, reversed(above)))
    if not rows or not is_number(words[0]):
        return False
    starts_alike = all(format_of(row[0]) == format_of(words[0]) for row in rows)
    is_table = len(rows) > 1 and "." in words[0]
    return starts_alike and (is_table or len(words) == len(rows[0]) > 1)


def _row(line: str) -> list[str]:
    words = _WORD.findall(_JOIN.sub(" ", line))
    if not words or line.lstrip().startswith(("# ", "- ", "--")):
        return []
    others = [word for word in words if not stands_for_value(word)]
    are_marks = all(is_missing(word) and not re.search(r"\w|#", word) for word in others)
    return words if are_marks and len(others) < len(words) else []


def _has_number(row: list[str]) -> bool:
    return any(is_number(part) for word in row for part in word.split(","))


def _split_at_commas(rows: list[list[str]], source: str) -> list[str]:
    """A block's words. Its commas separate numbers if they are in brackets, or any of them must."""
    words = [word for row in rows for word in row]
    with_commas = [word for word in words if "," in word]
    if source.lstrip().startswith(("(", "[")) or not all(map(is_number, with_commas)):
        return [part for word in words for part in word.split(",")]
    doubtful = [word for word in with_commas if parse_number(word) is None]
    if doubtful and len(words) == len(rows):
        raise FormatError(
            f"{doubtful[0][:40]!r} may be one number or several. Write a decimal point, or a space "
            "after a comma that separates"
        )
    return words


def _is_open(text: str) -> bool:
    return sum(map(text.count, "([{")) > sum(map(text.count, ")]}"))


def _assignments(text: str) -> list[tuple[str, str]]:
    """Each word that follows = or : and stands for a value, with the word before the sign."""
    found = []
    for label, sign, word in _ASSIGNED.findall(text):
        is_clock = sign == ":" and label[-1:].isdigit() and re.fullmatch(r"[\d:]{2,}\S*", word)
        # After a colon, "none" is as often a remark as a result.
        is_remark = sign == ":" and word.lower() == "none"
        if (stands_for_value(word) or word.startswith("**")) and not (is_clock or is_remark):
            found.append((label, word))
    return found


def _only_number(text: str) -> float:
    """The one number of a text, if it follows = or : and nothing else stands for a result."""
    numbers = [word for word in re.split(r"[\s=:]+", text) if parse_number(word) is not None]
    assigned = _assignments(text)
    if not numbers and not any(begins_as_number(word) for _, word in assigned):
        last = text.rstrip().rpartition("\n")[2]
        raise FormatError(f"it holds no number (it ends with {last[-60:]!r})")
    if len(numbers) != 1 or [word for _, word in assigned] != numbers:
        raise FormatError(_UNCLEAR)
    label = assigned[0][0]
    if text.lstrip().startswith("{") and _is_open(text):
        raise FormatError(f"it is cut short after {numbers[0][:40]!r}")
    if label:  # A later line may have the label and no number.
        Log(text, [label]).values()
    return read_cells(numbers, semicolons=False)[0]
