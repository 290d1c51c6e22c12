"""Numbers from what a solver prints or writes: plain numbers, labelled text, JSON or CSV.

Whatever cannot be read for certain is a FormatError, whose message goes on from "No result could
be read from the file:".
"""

import json
import re
from collections.abc import Sequence

from ..._reading.text import marked_encoding
from ...errors import FormatError
from .documents import from_json
from .logs import Log
from .plain import from_plain_text
from .tables import from_csv

_COLOUR = re.compile(r"\x1b\[[\d;]*[A-Za-z]")
# Thousands set apart by a no-break space or a thin one.
_SPACED = re.compile(r"(?<![\w.,])\d{1,3}([\xa0\u202f\u2009]\d{3})+(?!\d)")


def read_output(data: bytes, suffix: str, select: Sequence[str]) -> list[float]:
    """The numbers in a solver's output: all of them, or those that `select` names."""
    text = data.decode(marked_encoding(data) or "utf-8", errors="replace")
    text = re.sub(r"\r\n?|[\v\f]", "\n", _COLOUR.sub("", text))
    whole = text.strip()
    if not whole:
        raise FormatError("it is empty")
    if suffix == ".csv":
        return from_csv(text, select)
    for candidate in (whole, whole.rpartition("\n")[2].strip()):
        if suffix == ".json" or candidate.startswith(("{", "[")):
            try:
                return from_json(json.loads(candidate, parse_int=float), select)
            except (json.JSONDecodeError, RecursionError) as error:
                if suffix == ".json":
                    raise FormatError(f"it is not JSON: {error}") from None
    if not text.isascii():
        text = _SPACED.sub(lambda match: "".join(match[0].split()), text)
    return Log(text, select).values() if select else from_plain_text(text)
