"""Numbers from a solver's JSON."""

import json
from collections.abc import Sequence
from typing import Any

from ..._checks import listing
from ...errors import FormatError
from .words import Labelled


def from_json(document: Any, select: Sequence[str]) -> list[float]:
    """Every number of a document, or those under the selected keys."""
    found = _flatten([_lookup(document, path) for path in select] if select else document, "")
    return Labelled([number for _, number in found], [path for path, _ in found])


def _lookup(item: Any, path: str) -> Any:
    for step in [path] if isinstance(item, dict) and path in item else path.split("."):
        try:
            item = item[int(step)] if isinstance(item, list) else item[step]
        except (LookupError, TypeError, ValueError):
            keys = f" (its keys are {listing(item)})" if isinstance(item, dict) else ""
            raise FormatError(f"it has no {path!r}{keys}") from None
    return item


def _flatten(item: Any, path: str) -> list[tuple[str, float]]:
    if isinstance(item, float):
        return [(path.removeprefix("."), item)]
    if isinstance(item, dict | list) and item:
        members = item.items() if isinstance(item, dict) else enumerate(item)
        return [pair for key, member in members for pair in _flatten(member, f"{path}.{key}")]
    raise FormatError(f"it has {json.dumps(item)[:40]} where a number should be; see `select`")
