"""Numbers from a solver's JSON."""

import json
from collections.abc import Sequence
from typing import Any

from ..._checks import listing
from ...errors import FormatError


def from_json(document: Any, select: Sequence[str]) -> list[float]:
    """Every number of a document, or those under the selected keys."""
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
