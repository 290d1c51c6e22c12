"""Matching labelled data by label: data frames, Series, xarray's arrays, records and dicts.

Labels count where they are the expected ones in another order. Other data is taken by position.
"""

from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np

from ._checks import Floats, as_floats, listing
from .errors import InputError

Labels: TypeAlias = Collection[Any] | None


def aligned(name: str, data: Any, rows: Labels = None, columns: Labels = None) -> Floats:
    """`data` as an array, with its rows and its columns in the order of these labels."""
    values = as_floats(name, data)
    for axis, wanted in enumerate((rows, columns)[: values.ndim]):
        order = label_order(name, labels_on(data, axis), wanted)
        if order is not None:
            values = values.take(order, axis)
    return values


def aligned_square(name: str, data: Any, names: Sequence[str]) -> Floats:
    """A matrix in the order of `names`. An axis without them has the order of the other."""
    values = as_floats(name, data)
    found = [labels_on(data, axis) for axis in (0, 1)]
    named = [labels for labels in found if labels is not None and set(labels) == set(names)]
    if not named or values.shape != (len(names), len(names)):
        return values
    rows, columns = (label_order(name, named[k], names) or slice(None) for k in (0, -1))
    return np.ascontiguousarray(values[rows][:, columns])


def in_order(name: str, data: Any, rows: Labels) -> Any:
    """Data of any type with these rows in another order, as a list. Anything else is kept."""
    order = label_order(name, labels_on(data, 0), rows)
    return data if order is None else np.asarray(data)[order].tolist()


def by_name(name: str, data: Any, names: Sequence[str]) -> Any:
    """The named columns of a table, or entries of one row. Data that lacks a name is kept."""
    if isinstance(data, list) and data and names_in(data[0]):
        return [by_name(name, row, names) for row in data]
    data = _upright(data, names)
    labels = names_in(data)
    if not set(names) <= set(labels):
        return data
    counts = Counter(labels)
    position = {label: j for j, label in enumerate(labels)}
    rows = row_labels(data, names) if isinstance(data, Mapping) else None
    columns = []
    for wanted in names:
        column = aligned(f"{name}[{wanted!r}]", _column(data, wanted, position[wanted]), rows)
        if column.ndim > 1 or counts[wanted] > 1:
            raise InputError(f"{name} has more than one column for {wanted!r}.")
        columns.append(column)
    lengths = {len(column) for column in columns if column.ndim}
    if len(lengths) > 1:
        raise InputError(f"The columns of {name} differ in length: {listing(sorted(lengths))}.")
    return np.stack(np.broadcast_arrays(*columns), axis=-1)


def names_in(data: Any) -> list[Any]:
    """The labels of a table's columns, or of one row's entries."""
    if isinstance(data, Mapping):
        return list(data)
    fields = getattr(getattr(data, "dtype", None), "names", None)
    labels = fields or labels_on(data, 0 if getattr(data, "ndim", 2) == 1 else 1)
    if labels is None and isinstance(data, tuple):
        labels = labels_on(data, 0)
    return [] if labels is None else list(labels)


def row_labels(x: Any, names: Sequence[str] = ()) -> Labels:
    """The labels of the rows of points, in the order that `by_name` gives them.

    Where the columns of a dict disagree, that is the order of one that is sorted, as in pandas, or
    else of the first.
    """
    if not isinstance(x, Mapping):
        return labels_on(_upright(x, names), 0)
    found = (labels_on(x.get(name), 0) for name in names)
    indexes = [index for index in found if index is not None]
    return max(indexes, key=lambda index: index.is_monotonic_increasing, default=None)


def labels_on(data: Any, axis: int) -> Any:
    """The labels along the first or the second axis, or None."""
    if is_xarray(data):
        return data.indexes.get(data.dims[axis]) if axis < data.ndim else None
    if hasattr(data, "iloc"):
        return data.axes[axis] if axis < data.ndim else None
    if axis == 0:
        return getattr(data, "_fields", None)
    # An Arrow table's `columns` are its data.
    return getattr(data, "column_names", getattr(data, "columns", None))


def is_shuffled(data: Any) -> bool:
    """Whether rows are labelled 0, 1, 2, ... but in another order."""
    labels = labels_on(data, 0)
    if labels is None or not getattr(labels, "is_unique", False) or labels.is_monotonic_increasing:
        return False
    return set(labels) == set(range(len(labels)))


def label_order(name: str, labels: Labels, wanted: Labels) -> list[int] | None:
    """Where each wanted label stands, if they are the same labels in another order."""
    if labels is None or wanted is None or len(labels) != len(wanted):
        return None
    if list(labels) == list(wanted) or Counter(labels) != Counter(wanted):
        return None
    position = {label: i for i, label in enumerate(labels)}
    if len(position) < len(labels):
        repeated = Counter(labels).most_common(1)[0][0]
        raise InputError(
            f"{name} has its labels in another order, and cannot be matched by them, since "
            f"{repeated!r} is repeated. Give each row its own label, or pass a plain array."
        )
    return [position[label] for label in wanted]


def _column(data: Any, label: str, position: int) -> Any:
    if is_xarray(data):
        return data[..., position]
    return data[position if isinstance(data, tuple) else label]


def _upright(data: Any, names: Sequence[str]) -> Any:
    """An xarray's axes have no natural order, so the one with the names is made the last."""
    if not (is_xarray(data) and data.ndim == 2 and names) or set(names) <= set(names_in(data)):
        return data
    return data.T if set(names) <= set(names_in(data.T)) else data


def is_xarray(data: Any) -> bool:
    return type(data).__name__ == "DataArray"
