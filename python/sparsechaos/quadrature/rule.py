"""A quadrature rule, and values that come back for its nodes."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._checks import Floats, Ints, listing, succeeded
from .._labels import aligned, row_labels
from .._protocols import value_digest
from .._runs import keys_of
from ..errors import InputError, ModelError
from ..inputs import Inputs
from .layout import Layout

# How far a point that comes back may be from its node, in units of the input's spread.
_ROUNDING = 1e-3
# The probability beyond a point that is far in a tail.
_FAR = 1e-4


class Rule:
    """Nodes and weights for the mean of a function of the inputs.

    `smolyak`, `tensor_rule` and `projection_rule` make one. `len(rule)` is its number of nodes, N.

    Parameters
    ----------
    layout
        The grid before it is built. It is internal: call one of those functions.
    degree
        See the attribute.

    Attributes
    ----------
    inputs
        The `Inputs`.
    points
        The read-only `(N, M)` nodes, in physical units.
    weights
        The read-only `(N,)` weights, with sum 1. Some may be negative.
    degree
        A total degree in the standard variables up to which the rule is exact, or None if none is
        known.

    Examples
    --------
    >>> import sparsechaos as sc
    >>> rule = sc.tensor_rule(sc.Inputs([sc.normal(0, 1)]), 2)
    >>> rule.points.ravel().round(12).tolist(), rule.weights.tolist(), rule.degree
    ([-1.0, 1.0], [0.5, 0.5], 3)
    """

    def __init__(self, layout: Layout, degree: int | None) -> None:
        self._layout = layout
        self.inputs: Inputs = layout.inputs
        self.degree = degree
        self.points, self.weights = layout.physical()
        self.points.flags.writeable = self.weights.flags.writeable = False

    def __len__(self) -> int:
        return len(self.weights)

    def _identity(self) -> dict[str, str]:
        return {"the rule": value_digest(self.inputs, self.degree, self.points, self.weights)}

    def __repr__(self) -> str:
        exact = "" if self.degree is None else f", exact to degree {self.degree}"
        return f"Rule({len(self):,} nodes, {self.inputs.dim} inputs{exact})"

    def values(self, y: ArrayLike, *, x: Any = None) -> Floats:
        """Match runs that were made elsewhere to the nodes.

        Parameters
        ----------
        y
            `(n,)` or `(n, K)` values, in the order of `points` unless there is an `x`.
        x
            The `(n, M)` points of the runs. They can be in any order, include others, and have been
            rounded in a file to a thousandth of each input's spread.

        Returns
        -------
        ndarray
            The `(N,)` or `(N, K)` values at `points`.

        Raises
        ------
        InputError
            If a node has no run, or only a failed one.

        Examples
        --------
        >>> import sparsechaos as sc
        >>> rule = sc.tensor_rule(sc.Inputs([sc.normal(0, 1)]), 2)  # nodes at -1 and 1
        >>> rule.values([30, 20, 10], x=[1.0001, 0, -1]).tolist()
        [10.0, 30.0]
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
        missing = np.flatnonzero(rows < 0)
        if missing.size:
            raise InputError(
                f"{len(missing):,} of the rule's {len(self):,} nodes have no run with a finite "
                f"value: rows {listing(missing)} of its points. Quadrature needs every node; "
                "sparsechaos.fit takes any runs."
            )
        return values[rows]

    def integrate(self, y: ArrayLike, *, x: Any = None) -> Floats:
        """The weighted sum of a model's values at the nodes.

        Parameters
        ----------
        y, x
            The values, and their points if they are in another order, as for `values`.

        Returns
        -------
        ndarray
            The mean of each output: a number, or `(K,)` of them.

        Examples
        --------
        >>> import sparsechaos as sc
        >>> rule = sc.smolyak(sc.Inputs([sc.normal(0, 2), sc.uniform(0, 1)]), 2)
        >>> x = rule.points[::-1]
        >>> round(float(rule.integrate(x[:, 0] ** 2 * x[:, 1], x=x)), 12)
        2.0
        """
        return weighted_mean(self.weights, self.values(y, x=x))


def layout_of(rule: Rule) -> Layout:
    """The one-dimensional rules that a rule combines, and how."""
    return rule._layout


def weighted_mean(weights: Floats, y: Floats) -> Floats:
    """Σ w y for weights of sum 1. Large weights of both signs would magnify an offset in y."""
    offset = np.median(y, axis=0)
    return offset + np.tensordot(weights, y - offset, 1)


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
    for name, marginal, value in zip(inputs.names, inputs.marginals, point, strict=True):
        far_below = marginal.lower == -np.inf and marginal.cdf(value) < _FAR
        far_above = marginal.upper == np.inf and marginal.sf(value) < _FAR
        if far_below or far_above:
            return (
                f"That is far in a tail of {name!r}: bound its distribution, or ask for less "
                "accuracy. "
            )
    return ""


def _matches(inputs: Inputs, nodes: Floats, points: Floats) -> Ints:
    """For each node, the row of `points` that stands for it, or -1."""
    exact = {key: row for row, key in enumerate(keys_of(points))}
    rows = np.array([exact.get(key, -1) for key in keys_of(nodes)])
    if rows.min() >= 0 or not len(points):
        return rows
    from scipy.spatial import KDTree

    low, middle, high = np.array(
        [marginal.ppf([0.16, 0.5, 0.84]) for marginal in inputs.marginals]
    ).T
    spread = np.where(high > low, (high - low) / 2, np.ptp(nodes, axis=0))
    spread = np.where(spread > 0, spread, np.abs(middle) + 1e-300)
    # Far out in a tail, rounding is relative.
    with np.errstate(over="ignore"):
        nodes, points = (np.arcsinh((x - middle) / spread).clip(-1e3, 1e3) for x in (nodes, points))
    # A k-d tree is slow on many columns of few values, and quick on a random projection of them.
    projection = np.random.default_rng(0).normal(size=(inputs.dim, 6))
    distances, nearest = KDTree(points @ projection).query(nodes @ projection)
    # Nodes can be closer together than the allowed rounding, so a run serves only its nearest node.
    distances_back = KDTree(nodes @ projection).query(points[nearest] @ projection)[0]
    mutual = distances <= distances_back * 1.001 + 1e-12
    close = np.abs(nodes - points[nearest]).max(axis=1) <= _ROUNDING
    rounded_rows = np.where(mutual & close, nearest, -1)
    return np.where(rows < 0, rounded_rows, rows)
