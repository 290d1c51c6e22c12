"""Numbers from what a solver prints or writes: plain numbers, labelled text, JSON or CSV."""

import csv
import json
import re
from collections.abc import Sequence
from itertools import groupby, takewhile
from typing import Any

from .._checks import listing
from .._reading.text import marked_encoding
from ..errors import FormatError

_NUMBER = (
    # Fortran writes D for E, drops the letter before three digits, and stars out what won't fit.
    r"[-+]?(?:(?:\d+\.\d*|\.\d+)(?:[eEdD][-+]?\d+|[-+]\d{3})?|\d+(?:[eEdD][-+]?\d+)?"
    r"|(?i:nan|inf(?:inity)?))"
)
_WHOLE_NUMBER = re.compile(_NUMBER, re.ASCII)
_LABELLED = re.compile(rf"[=:]\s*{_NUMBER}(?!\S)", re.ASCII)
_SEQUEL = re.compile(
    r"[ \t]*(?P<sign>[=:]?)[ \t]*(?P<word>(?:[^\s,;=]|,(?=\d)){0,999})(?P<next>[ \t]*[=:])?"
)
_UNCLEAR = "it is not clear which number is the result; use `select` or an output function"
_SEPARATORS = re.compile(r"[\s,;()\[\]]+")


def parse_number(word: str) -> float | None:
    """The value of a number as C or Fortran writes it, or None for any other word."""
    if not _WHOLE_NUMBER.fullmatch(word):
        return None
    try:
        return float(word)
    except ValueError:
        return float(re.sub(r"[dD]|(?<=[\d.])(?=[-+])", "e", word))


def read_output(data: bytes, suffix: str, select: Sequence[str]) -> list[float]:
    """The numbers in a solver's output: all of them, or those that `select` names."""
    text = data.decode(marked_encoding(data) or "utf-8", errors="replace").strip()
    if not text:
        raise FormatError("it is empty")
    lines = text.splitlines()
    if suffix == ".csv":
        return _from_csv(lines, select)
    for candidate in (text, lines[-1].strip()):
        if suffix == ".json" or candidate.startswith(("{", "[")):
            try:
                return _from_json(json.loads(candidate, parse_int=float), select)
            except (json.JSONDecodeError, RecursionError) as error:
                if suffix == ".json":
                    raise FormatError(f"it is not JSON: {error}") from None
    return [_after(label, text, select) for label in select] if select else _from_text(lines)


def _numbers(line: str) -> list[float]:
    """The numbers of a line that holds nothing else."""
    words = [word for word in _SEPARATORS.split(line) if word]
    values = [parse_number(word) for word in words]
    numbers = [value for value in values if value is not None]
    if numbers and all(
        v is not None or not w.strip("*") for v, w in zip(values, words, strict=True)
    ):
        return [float("nan") if value is None else value for value in values]
    return []


def _from_text(lines: list[str]) -> list[float]:
    lines = [line for line in lines if line.strip()]
    rows = [_numbers(line) for line in lines]
    blocks = [list(block) for numeric, block in groupby(rows, bool) if numeric]
    if len(blocks) == 1 or (blocks and rows[-1] and len(blocks[-1]) == 1):
        below = lines[max(i for i, row in enumerate(rows) if row) + 1 :]
        if below and not below[-1].strip(" \t*"):
            raise FormatError("its last number overflowed its field")
        if any(map(_LABELLED.search, below)):  # The block may be a log of iterations.
            raise FormatError(_UNCLEAR)
        return [number for row in blocks[-1] for number in row]
    words = re.split(r"[\s=:]+", " ".join(lines))
    found = [number for word in words if (number := parse_number(word)) is not None]
    if len(found) == 1 and any(map(_LABELLED.search, lines)):
        return found
    if not found:
        raise FormatError(f"it holds no number (it ends with {lines[-1][-60:]!r})")
    raise FormatError(_UNCLEAR)


def _mentions(label: str, text: str) -> list[tuple[int, int]]:
    edge = r"(?!\w)" if re.match(r"\w", label[-1:]) else ""
    return [match.span() for match in re.finditer(rf"(?<!\w){re.escape(label)}{edge}", text)]


def _after(label: str, text: str, select: Sequence[str]) -> float:
    """The number after the last mention of a label, since solvers print their final value last."""
    # With "max stress" selected too, its mentions are none of "stress".
    taken = {
        start + offset
        for other in select
        if other != label
        for offset, _ in _mentions(label, other)
        for start, _ in _mentions(other, text)
    }
    for start, end in reversed(_mentions(label, text)):
        if start in taken or not (rest := _SEQUEL.match(text, end)):
            continue
        number = parse_number(rest["word"].rstrip(")"))
        # In "mode 2 = 3.5", the 2 is part of another label.
        if number is not None and (rest["sign"] or not rest["next"]):
            return number
        if rest["sign"] or rest["word"].startswith("*"):
            raise FormatError(f"{label!r} is followed by {rest['word'][:40]!r}, not by a number")
    raise FormatError(f"it has no number after {label!r}")


def _from_json(document: Any, select: Sequence[str]) -> list[float]:
    return _flatten([_lookup(document, path) for path in select] if select else document)


def _lookup(item: Any, path: str) -> Any:
    for step in [path] if isinstance(item, dict) and path in item else path.split("."):
        try:
            item = item[int(step)] if isinstance(item, list) else item[step]
        except (LookupError, TypeError, ValueError):
            keys = f" (its keys are {listing(item)})" if isinstance(item, dict) else ""
            raise FormatError(f"it has no {path!r}{keys}") from None
    return item


def _flatten(item: Any) -> list[float]:
    if isinstance(item, float):
        return [item]
    if isinstance(item, dict | list) and item:
        members = item.values() if isinstance(item, dict) else item
        return [number for member in members for number in _flatten(member)]
    raise FormatError(f"it has {json.dumps(item)[:40]} where a number should be; see `select`")


def _from_csv(lines: list[str], select: Sequence[str]) -> list[float]:
    comments = [line.lstrip("# ") for line in takewhile(lambda line: line[:1] == "#", lines)]
    lines = [line for line in lines if line.strip() and not line.startswith("#")] or [""]
    if select and _numbers(lines[0]):  # NumPy writes a header as a comment.
        lines = comments[-1:] + lines
    delimiter = next((mark for mark in ";\t" if mark in lines[-1]), ",")
    try:
        rows = [[cell.strip() for cell in row] for row in csv.reader(lines, delimiter=delimiter)]
    except csv.Error as error:
        raise FormatError(f"it is not CSV: {error}") from None
    header = [] if _numbers(" ".join(rows[0])) else rows.pop(0)
    if delimiter != ",":
        rows = [[cell.replace(",", ".") for cell in row] for row in rows]
    if twice := [name for name in select if header.count(name) > 1]:
        raise FormatError(f"it has several columns {twice[0]!r}")
    if missing := [name for name in select if name not in header]:
        raise FormatError(f"it has no column {missing[0]!r} (its header is {listing(header)})")
    if not rows or any(len(row) != len(header or rows[0]) for row in rows):
        raise FormatError("it has no rows, or rows of unequal length")
    columns = [header.index(name) for name in select]
    columns = columns or [j for j in range(len(rows[0])) if any(row[j] for row in rows)]
    numbers = []
    for cell in (row[column] for column in columns for row in rows):
        if (number := parse_number(cell)) is None:
            raise FormatError(f"it has {cell[:40]!r} where a number should be; see `select`")
        numbers.append(number)
    if not numbers:
        raise FormatError("it holds no number")
    return numbers
