"""A model's results, or a user's, as the same columns from batch to batch."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any

import numpy as np

from .._checks import Floats, listing
from .._labels import Labels, in_order, is_xarray, label_order, labels_on
from ..errors import InputError
from .curves import curves_in
from .names import named_like, renamed
from .parts import Part, is_pair, is_plain, parts_of
from .results import Results, assembled, taken_apart


class Columns:
    """Makes results of any form into `(N,)` or `(N, K)` values.

    A table's columns come in the order that is expected, or else in the first one seen. Likewise
    the first curve seen gives the axis. `names` and `shape` are those of results that were not
    plain numbers, and `noisy` says whether any came from a seeded Runner.
    """

    def __init__(self, names: object = None, axis: str = "", *, noisy: bool = False) -> None:
        self.names: tuple[str, ...] = ()
        self.shape: tuple[int, ...] | None = None
        self.noisy = noisy
        self._axis = axis
        self._given: Any = None
        self._expected: list[str] = []
        self.orders: dict[frozenset[str], list[str]] = {}
        self.expect(names)

    @property
    def output_names(self) -> Sequence[str] | None:
        """The names that were expected, or else those of the results, if they have any."""
        return renamed(self.names, self._given)

    def expect(self, names: object) -> None:
        self._given = names if self._given is None else self._given
        if isinstance(names, Collection) and not isinstance(names, str):
            words = list(map(str, names))
            self._expected = self._expected or words
            self.orders.setdefault(frozenset(words), words)

    def __call__(self, y: Any, rows: Labels = None) -> Any:
        """Plain values keep their type. Labelled `rows` of any others are put in this order."""
        entries = y.values() if isinstance(y, dict) else [y]
        self.noisy |= any(isinstance(each, Results) and each.noisy for each in entries)
        like = self.names or self._expected
        y = _as_rows(y) if isinstance(y, list) and not self._axis else y
        try:
            if not (isinstance(y, Results) and y.output_names):
                runs = self._parts(y, rows)
                if runs is None:
                    return self._ordered(y)
                y = assembled(runs, like)
            found = self._conformed(y, like)
        except ValueError as error:
            raise InputError(f"The results cannot be used: {error}.") from None
        if found.output_names != (self.names or found.output_names):
            names = listing(set(found.output_names) ^ set(self.names), 4)
            raise InputError(f"The results have other outputs than earlier ones: {names}.")
        if not self.names:
            self.names = found.output_names
            self.shape = found.shape[1:]
        return np.asarray(found).reshape(len(y), len(self.names))

    def gradients(self, gradients: Any, y: Any) -> Any:
        """`(N, M, K)` gradients, whose last axis moves as the columns of `y` do."""
        if isinstance(gradients, np.ndarray) and gradients.ndim > 3:
            return gradients.reshape(*gradients.shape[:2], -1)
        order = self._order_of(y)
        if order is None or np.shape(gradients)[2:] != (len(order),):
            return gradients
        return np.asarray(gradients)[:, :, order]

    def restored(self, y: Floats) -> Floats:
        """Columns in the shape of the results, and with their names."""
        fits = y.shape[1:] == (len(self.names),)
        shaped = y.reshape(len(y), *self.shape) if fits and self.shape else y
        return Results.of(shaped, self.names if fits else (), noisy=self.noisy)

    def _conformed(self, y: Results, like: Sequence[str]) -> Results:
        """In the order of the outputs `like` these, and on their curves' axes."""
        names = named_like(y.output_names, like)
        if tuple(names) == tuple(like):
            return Results.of(y, names)
        if curves_in(like) or set(names) == set(like):
            return assembled([taken_apart(np.asarray(y).reshape(len(y), -1), names)], like)
        return y

    def _parts(self, y: Any, rows: Labels) -> list[list[Part] | None] | None:
        """Those of each run in a list, or else of all runs together. None if `y` is plain."""
        first: Any = _first_of(y) if isinstance(y, list) else None
        is_table = hasattr(first, "iloc") and (first.ndim > 1 or self._axis)
        if isinstance(first, Mapping) or is_pair(first) or is_table:
            return [None if run is None else parts_of(run, self._axis) for run in y]
        if is_plain(y, 2) and not self._axis:
            return None
        if isinstance(y, Mapping):
            y = {name: in_order(f"y[{name!r}]", entry, rows) for name, entry in y.items()}
        order = label_order("y", labels_on(y, 0), rows)
        if order is not None:
            y = y.take(order) if hasattr(y, "iloc") else y[order]
        return [parts_of(y, self._axis, rows=True)]

    def _ordered(self, y: Any) -> Any:
        order = self._order_of(y)
        if order is None:
            return y
        return y[:, order] if is_xarray(y) else y[self.orders[frozenset(labels_on(y, 1))]]

    def _order_of(self, y: Any) -> list[int] | None:
        labels = labels_on(y, 1)
        if labels is None or not all(isinstance(label, str) for label in labels):
            return None
        self.orders.setdefault(frozenset(labels), list(labels))
        return label_order("y", labels, self.orders[frozenset(labels)])


def _first_of(runs: list[Any]) -> Any:
    return next((run for run in runs if run is not None), None)


def _as_rows(runs: list[Any]) -> list[Any]:
    """Runs' arrays with NaN in place of None, and Series in the order of the first."""
    first = _first_of(runs)
    if not (isinstance(first, np.ndarray | list) or getattr(first, "ndim", 0) == 1):
        return runs
    gap = np.full(np.shape(first), np.nan)
    return [gap if run is None else in_order("y", run, labels_on(first, 0)) for run in runs]
