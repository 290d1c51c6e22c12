"""Checks of the points that a user gives."""

from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np

from .._checks import Floats, as_floats, listing
from .._labels import by_name, names_in
from ..errors import InputError
from ._parameters import about
from .labelled import positions

# The labels of the categorical inputs, by name.
Labels: TypeAlias = Mapping[str, tuple[Any, ...]]


def as_points(names: Sequence[str], x: Any, name: str) -> Floats:
    """`x` as an `(N, M)` array, with the columns of a table matched by name."""
    dim = len(names)
    labelled = type(x) is not np.ndarray or x.dtype.names
    points = as_floats(name, _by_name(names, x, name) if labelled else x)
    if points.ndim == 2 and points.shape[1] == dim:
        return points
    if points.ndim < 2 and (dim == 1 or points.size == dim):
        return points.reshape(-1, dim)
    hint = " It may be transposed." if points.ndim == 2 and len(points) == dim else ""
    raise InputError(
        f"{name} must have shape (N, {dim}), a row for each point and a column for each input, "
        f"but its shape is {points.shape}.{hint}"
    )


def with_positions(names: Sequence[str], labels: Labels, x: Any) -> Any:
    """Points in any form, with the position of each label in its place."""
    # An xarray of numbers, like any other array, holds positions.
    is_numeric = getattr(getattr(x, "dtype", None), "kind", "O") in "fiu"
    if not labels or (is_numeric and not hasattr(x, "iloc")):
        return x
    if isinstance(x, list) and x and names_in(x[0]):
        return [with_positions(names, labels, row) for row in x]
    named = set(names) <= set(names_in(x))
    if named:
        table = x.to_pandas() if hasattr(x, "dims") else x._asdict() if hasattr(x, "_fields") else x
        columns = {name: table[name] for name in names}
    else:
        cells = np.asarray(x, object)
        is_column = len(names) == 1 and cells.ndim < 2 and not isinstance(x, Mapping)
        cells = cells.reshape(-1, 1) if is_column else cells
        is_named = any(isinstance(key, str) for key in names_in(x)) and not is_column
        if is_named or cells.shape[-1:] != (len(names),) or cells.ndim > 2:
            return x  # It gets the error of `as_points`.
        columns = dict(zip(names, cells.T, strict=True))
    for name, own in labels.items():
        with about(f"Input {name!r}"):
            found = positions(own, columns[name], named=named)
        # A Series keeps the labels of its rows.
        is_series = hasattr(columns[name], "iloc")
        columns[name] = type(columns[name])(found, columns[name].index) if is_series else found
    return columns


def check_positions(names: Sequence[str], labels: Labels, points: Floats) -> None:
    """Refuse a number that is not the position of a label."""
    for name, own in labels.items():
        column = points[:, names.index(name)]
        rows = np.flatnonzero(np.isfinite(column) & ~np.isin(column, np.arange(len(own))))
        if rows.size:
            raise InputError(
                f"Input {name!r} has {column[rows[0]]:.10g}, where an array holds 0 to "
                f"{len(own) - 1} for {listing(map(repr, own))}, in rows {listing(rows)}."
            )


def _by_name(names: Sequence[str], x: Any, name: str) -> Any:
    """Order labelled columns. A table must have every name; other data may go by position."""
    if len(names) == 1 and hasattr(x, "iloc") and x.ndim == 1:  # Its labels are those of rows.
        return x
    labels = names_in(x)
    is_table = hasattr(x, "columns") or hasattr(x, "keys") or isinstance(x, np.ndarray | np.void)
    is_named = isinstance(x, Mapping) or any(isinstance(label, str) for label in labels)
    present = set(labels)
    missing = [wanted for wanted in names if wanted not in present]
    if is_table and is_named and missing:
        raise InputError(
            f"{name} has no column for {listing(map(repr, missing))}; its columns are "
            f"{listing(map(repr, labels))}. Rename them, or pass a plain array."
        )
    return by_name(name, x, names)


class Support:
    """The box that holds the inputs, with room for values rounded to single precision."""

    def __init__(self, names: Sequence[str], lower: Floats, upper: Floats) -> None:
        self._names = names
        self._lower = lower
        self._upper = upper
        room = np.where(upper > lower, 1e-3 * (upper - lower), np.inf)
        largest = np.finfo(np.float64).max
        self.least = np.maximum(lower - np.minimum(1.2e-7 * np.abs(lower), room), -largest)
        self.most = np.minimum(upper + np.minimum(1.2e-7 * np.abs(upper), room), largest)

    def check(self, points: Floats) -> None:
        rows = max(1, (1 << 16) // len(self._names))
        for start in range(0, len(points), rows):
            if not self.holds(points[start : start + rows]).all():
                raise InputError(self._error_message(points))

    def holds(self, points: Floats) -> Any:
        """Whether each coordinate lies in the box."""
        return (points >= self.least) & (points <= self.most)

    def _error_message(self, points: Floats) -> str:
        faults = ~self.holds(points)
        j, *others = np.flatnonzero(faults.any(axis=0)).tolist()
        column = points[:, j]
        name = self._names[j]
        also = f" Also check {listing(repr(self._names[i]) for i in others)}." if others else ""
        missing = np.flatnonzero(~np.isfinite(column))
        if missing.size:
            return f"Input {name!r} is NaN or infinite in rows {listing(missing)}.{also}"
        return (
            f"Input {name!r} has values from {column.min():.10g} to {column.max():.10g}, outside "
            f"its support [{self._lower[j]:.10g}, {self._upper[j]:.10g}], in rows "
            f"{listing(np.flatnonzero(faults[:, j]))}.{also}"
        )
