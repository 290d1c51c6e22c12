"""`to_standard` in the form that the evaluation kernel applies as it goes.

A map that is not affine is interpolated by polynomial pieces, each of which is checked against the
exact map. A piece that fails holds NaN. The kernel answers NaN there and in the far tails, and
those few points are left to the exact transform.
"""

import math
from collections import Counter
from collections.abc import Callable, Sequence
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np
from numpy.polynomial.chebyshev import chebpts1
from numpy.polynomial.polynomial import polyvander

from .. import _core
from .._checks import Floats, Ints
from .marginal import Marginal

_TOLERANCE = 2e-13
# The pieces on each side of the median reach this normal score, unless that takes too many.
_REACH = 5.0
_MOST_PIECES = 4096
# The kernel is not used with more nonlinear maps or correlated inputs than this, or if it would
# miss more than this share of the points: it would cost more than it saves.
_MOST_CURVES = 128
_MOST_CORRELATED = 256
_MOST_MISSED = 0.5
# Interpolating a map takes milliseconds. With more maps than the first number, it is done only for
# a call on at least the second number of points.
_QUICK_CURVES = 24
_PAYING_POINTS = 20_000.0
# If a branch covers this much of its half of the probability, the other spacing is not tried.
_ENOUGH = 0.5 - 1e-5
# A piece is checked at its middle and at both ends, where the error of interpolation peaks and any
# kink shows.
_NODES = chebpts1(_core.PIECE_ORDER) / 2
_CHECKS = np.array([-0.5, 0.0, 0.5])
_NODE_POWERS = polyvander(_NODES, len(_NODES) - 1)
_CHECK_POWERS = polyvander(_CHECKS, len(_NODES) - 1).T


class _Branch(NamedTuple):
    """The pieces on one side of the median, whose widths grow with the distance from `origin`."""

    origin: float
    sign: float
    first: int
    pieces: Floats


class Compiled:
    """The kernel's map for some marginals. The scores of the `correlated` ones are `factor @ z`.

    Whether a call uses it depends on its size alone, so a repeated call gives the same bits.
    """

    def __init__(self, marginals: Sequence[Marginal], correlated: Ints, factor: Floats) -> None:
        self._correlated = correlated
        self._factor = factor
        chosen = set(correlated.tolist())
        self._maps = [(marginal, i in chosen) for i, marginal in enumerate(marginals)]
        self._nonlinear = Counter(key for key in self._maps if _affine_map(*key) is None)
        self._least_points = 0.0 if len(self._nonlinear) <= _QUICK_CURVES else _PAYING_POINTS
        labelled = any(marginal.labels for marginal in marginals)
        if labelled or len(self._nonlinear) > _MOST_CURVES or len(correlated) > _MOST_CORRELATED:
            self._least_points = math.inf

    def kernel_for(self, points: int) -> _core.Standardiser | None:
        """The kernel, if it pays for a call on this many points."""
        return self._kernel if points >= self._least_points else None

    @cached_property
    def _kernel(self) -> _core.Standardiser | None:
        curves = []
        missed = 0.0
        for key, uses in self._nonlinear.items():
            with np.errstate(all="ignore"):
                curve, left_out = _curve(*key)
            missed += uses * left_out
            if missed > _MOST_MISSED:
                return None
            curves.append(curve)

        numbers = {key: number for number, key in enumerate(self._nonlinear)}
        shifts, scales = np.array([_affine_map(*key) or (0.0, 1.0) for key in self._maps]).T
        rows = dict(zip(self._correlated.tolist(), np.linalg.inv(self._factor), strict=True))
        inputs = []
        for i, (marginal, correlated) in enumerate(self._maps):
            columns = self._correlated if correlated else np.array([i])
            row = rows[i] if correlated else np.ones(1)
            pairs = zip(columns.tolist(), (row / scales[columns]).tolist(), strict=True)
            weights = [(column, weight) for column, weight in pairs if weight]
            number = numbers.get((marginal, correlated))
            inputs.append((marginal.lower, marginal.upper, shifts[i], number, weights))
        return _core.Standardiser(inputs, curves)


def _affine_map(marginal: Marginal, correlated: bool) -> tuple[float, float] | None:
    """The shift and scale of the input's map, or None if the map is not affine."""
    return None if correlated and marginal.family.name != "hermite" else marginal.affine


def _curve(marginal: Marginal, correlated: bool) -> tuple[tuple[float, _Branch, _Branch], float]:
    """The median and a branch on each side of it, and the probability that they leave out."""
    low, left, median, right, high = marginal.from_normal([-_REACH, -1, 0, 1, _REACH]).tolist()
    fit = partial(
        _branch, marginal, marginal.to_normal if correlated else marginal.to_standard, median
    )

    def side(end: float, inside: float, bound: float) -> tuple[_Branch, float]:
        # Pieces either widen from the middle towards a tail, or narrow towards a bound.
        widening = fit(end, inside)
        if widening[1] > _ENOUGH or math.isinf(bound):
            return widening
        return max(widening, fit(end, bound), key=lambda found: found[1])

    below, covered_below = side(low, right, marginal.lower)
    above, covered_above = side(high, left, marginal.upper)
    return (median, below, above), 1 - covered_below - covered_above


def _branch(
    marginal: Marginal,
    function: Callable[[Floats], Floats],
    median: float,
    end: float,
    origin: float,
) -> tuple[_Branch, float]:
    """The pieces from the median to `end`, and the probability that the accurate ones cover."""
    sign = 1.0 if median > origin else -1.0
    distances = np.abs(np.array([median, end]) - origin)
    if not np.isfinite(distances).all():
        return _Branch(0, sign, 0, np.empty((0, len(_NODES)))), 0.0
    inner, outer = (distances.view(np.int64) >> _core.PIECE_BITS).tolist()
    outer = min(max(outer, inner - _MOST_PIECES), inner + _MOST_PIECES)
    first, last = sorted([inner, outer])
    edges = (np.arange(first, last + 2, dtype=np.int64) << _core.PIECE_BITS).view(np.float64)

    def values(t: Floats) -> Floats:
        return function(origin + sign * (edges[:-1, None] + np.diff(edges)[:, None] * (t + 0.5)))

    pieces = np.ascontiguousarray(np.linalg.solve(_NODE_POWERS, values(_NODES).T).T, np.float64)
    errors = pieces @ _CHECK_POWERS - values(_CHECKS)
    accurate = (np.abs(errors) < _TOLERANCE).all(axis=1)
    pieces[~accurate] = np.nan
    within = np.clip(origin + sign * edges, min(median, end), max(median, end))
    masses = np.abs(np.diff(marginal.cdf(within)))
    return _Branch(origin, sign, first, pieces), float(masses[accurate].sum())
