"""A quadrature rule, and values that come back for its nodes."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._checks import Floats, Ints, listing, succeeded
from .._labels import aligned, row_labels
from .._runs import keys_of
from ..errors import InputError, ModelError
from ..inputs import Inputs
from .layout import Layout

# How far a point that comes back may be from its node, in units of the input's spread.
_ROUNDING = 1e-3
# The probability beyond a point that is far in a tail.
_FAR = 1e-4


class Rule:
    """Nodes and weights for the mean of a function of the inputs. `smolyak` makes one.

    `points` is `(N, M)`, in physical units. `weights` is `(N,)`, with sum 1, some maybe below 0.
    `degree` is a total degree in the standard variables up to which the rule is exact, or None.
    """

    def __init__(self, layout: Layout, degree: int | None) -> None:
        self._layout = layout
        self.inputs: Inputs = layout.inputs
        self.degree = degree
        self.points, self.weights = layout.physical()
        self.points.flags.writeable = self.weights.flags.writeable = False

    def __len__(self) -> int:
        return len(self.weights)

    def __repr__(self) -> str:
        exact = "" if self.degree is None else f", exact to degree {self.degree}"
        return f"Rule({len(self):,} nodes, {self.inputs.dim} inputs{exact})"

    def values(self, y: ArrayLike, *, x: Any = None) -> Floats:
        """The `(N,)` or `(N, K)` values at `points`, from runs that were made elsewhere.

        With `x`, the runs can be in any order, include others, and have been rounded in a file to
        a thousandth of each input's spread. A node with no run or a failed run is an error.
        """
        values = aligned("y", y, row_labels(x, self.inputs.names))
        points = self.points if x is None else self.inputs.as_points(x)
        if values.ndim not in (1, 2) or len(values) != len(points) or not values.size:
            raise InputError(
                f"y must have shape ({len(points)},) or ({len(points)}, K), not {values.shape}."
            )
        good = succeeded(values)
        if x is None:
            rows = np.where(good, np.arange(len(self)), -1)
        else:
            usable = np.flatnonzero(good & np.isfinite(points).all(axis=1))
            rows = np.append(usable, -1)[_matches(self.inputs, self.points, points[usable])]
        if (missing := np.flatnonzero(rows < 0)).size:
            raise InputError(
                f"{len(missing):,} of the rule's {len(self):,} nodes have no run with a finite "
                f"value: rows {listing(missing)} of its points. Quadrature needs every node; "
                "sparsechaos.fit takes any runs."
            )
        return values[rows]

    def integrate(self, y: ArrayLike, *, x: Any = None) -> Floats:
        """The mean of each output, from values as `values` takes them.

        >>> import sparsechaos as sc
        >>> rule = sc.smolyak(sc.Inputs([sc.normal(0, 2), sc.uniform(0, 1)]), 2)
        >>> x = rule.points[::-1]
        >>> round(float(rule.integrate(x[:, 0] ** 2 * x[:, 1], x=x)), 12)
        2.0
        """
        return weighted_mean(self.weights, self.values(y, x=x))


def weighted_mean(weights: Floats, y: Floats) -> Floats:
    """Σ w y for weights of sum 1. Large weights of both signs would magnify an offset in y."""
    offset = np.median(y, axis=0)
    return offset + weights @ (y - offset)


def check_runs(inputs: Inputs, x: Floats, y: Floats) -> Floats:
    """Refuse failed runs: leaving them out would bias a mean. Returns `y`."""
    failed = np.flatnonzero(~succeeded(y))
    if failed.size:
        point = x[failed[0]]
        raise ModelError(
            f"The model gave no finite value at {len(failed):,} of {len(y):,} points, the first at "
            f"x = [{listing(f'{value:.6g}' for value in point)}]. {_tail_hint(inputs, point)}"
            "Quadrature needs every node; sparsechaos.fit and sparsechaos.adapt can do without "
            "failed runs."
        )
    return y


def _tail_hint(inputs: Inputs, point: Floats) -> str:
    """Fine rules go where no sample would, such as below zero for a normal stiffness."""
    for name, law, value in zip(inputs.names, inputs.marginals, point, strict=True):
        low, high = law.lower == -np.inf, law.upper == np.inf
        if (low and law.cdf(value) < _FAR) or (high and law.sf(value) < _FAR):
            return f"That is far in a tail of {name!r}: bound its law, or ask for less accuracy. "
    return ""


def _matches(inputs: Inputs, nodes: Floats, points: Floats) -> Ints:
    """For each node, the row of `points` that stands for it, or -1."""
    exact = {key: row for row, key in enumerate(keys_of(points))}
    rows = np.array([exact.get(key, -1) for key in keys_of(nodes)])
    if rows.min() >= 0 or not len(points):
        return rows
    from scipy.spatial import KDTree

    low, middle, high = np.array([law.ppf([0.16, 0.5, 0.84]) for law in inputs.marginals]).T
    spread = np.where(high > low, (high - low) / 2, np.ptp(nodes, axis=0))
    spread = np.where(spread > 0, spread, np.abs(middle) + 1e-300)
    # Far out in a tail, rounding is relative.
    with np.errstate(over="ignore"):
        nodes, points = (np.arcsinh((x - middle) / spread).clip(-1e3, 1e3) for x in (nodes, points))
    # A tree is slow on many columns of few values, and quick on a random view of them.
    view = np.random.default_rng(0).normal(size=(inputs.dim, 6))
    distances, nearest = KDTree(points @ view).query(nodes @ view)
    # Nodes can be closer together than rounding allows for, so a run serves only its nearest.
    mutual = distances <= KDTree(nodes @ view).query(points[nearest] @ view)[0] * 1.001 + 1e-12
    close = np.abs(nodes - points[nearest]).max(axis=1) <= _ROUNDING
    return np.where(rows < 0, np.where(mutual & close, nearest, -1), rows)
