"""Sizes past which a request is refused before anything is allocated."""

import math
import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from numbers import Real
from types import MappingProxyType

from .errors import InputError, SizeError

_DEFAULTS = {"terms": 5e7, "degree": 1000, "nodes": 5e7, "matrix_bytes": 8e9, "file_bytes": 4e9}
_changed: ContextVar[Mapping[str, float]] = ContextVar("limits", default=MappingProxyType({}))


@contextmanager
def limits(**changes: float) -> Iterator[None]:
    """Raise or lower size limits inside a `with` block.

    The limits are `terms` (5e7), `degree` (1,000), `nodes` (5e7), `matrix_bytes` (8e9) and
    `file_bytes` (4e9). An environment variable such as `SPARSECHAOS_MAX_TERMS` sets one for a
    whole program.

    >>> import sparsechaos as sc
    >>> with sc.limits(matrix_bytes=32e9):
    ...     pass
    """
    for name, value in changes.items():
        if name not in _DEFAULTS:
            raise InputError(f"There is no limit {name!r}. The limits are {', '.join(_DEFAULTS)}.")
        if not (isinstance(value, Real) and value > 0):
            raise InputError(f"The limit {name} must be a positive number, not {value!r}.")
    token = _changed.set({**_changed.get(), **changes})
    try:
        yield
    finally:
        _changed.reset(token)


def limit(name: str) -> float:
    """The value in force for one limit."""
    if name in (changed := _changed.get()):
        return changed[name]
    variable = f"SPARSECHAOS_MAX_{name.upper()}"
    try:
        value = float(os.environ.get(variable, _DEFAULTS[name]))
    except ValueError:
        value = math.nan
    if not value > 0:
        raise InputError(f"{variable} must be a positive number, not {os.environ[variable]!r}.")
    return value


def check_limit(name: str, size: float, what: str, advice: str) -> None:
    """Refuse a size over a limit. `what` is a clause, with `{}` where the size belongs."""
    if size > (most := limit(name)):
        raise SizeError(
            f"{what.replace('{}', _brief(size))}, over the limit of {_brief(most)}. {advice} "
            f"sparsechaos.limits({name}=...) raises the limit."
        )


def check_matrix(rows: int, columns: int, what: str, advice: str) -> None:
    """Refuse a matrix of doubles that is over the limit on bytes."""
    clause = f"{what} ({rows:,} by {columns:,}) takes {{}} bytes"
    check_limit("matrix_bytes", 8 * int(rows) * int(columns), clause, advice)


def _brief(size: float) -> str:
    if size > 1e300:
        return "more than 1e300"
    return f"{size:,.0f}" if size < 1e6 else f"{size:.2g}".replace("e+0", "e").replace("e+", "e")
