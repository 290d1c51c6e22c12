"""`to_standard` in the form that the evaluation kernel applies as it goes.

A map that is not affine is interpolated by polynomial pieces, each of which is checked against the
law itself. A piece that fails holds NaN. The kernel answers NaN there and in the far tails, and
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
# The pieces reach this normal score, unless it takes more than so many.
_REACH, _MOST_PIECES = 5.0, 4096
# Past these, the tables or the mixing of correlated scores would cost more than they save.
_MOST_CURVES, _MOST_TIED, _MOST_MISSED = 128, 256, 0.5
# A curve takes milliseconds to fit. Many of them are fitted only for a call on many points.
_QUICK_CURVES, _PAYING_POINTS = 24, 20_000.0
# A branch that covers this much of its half of the probability is not worth bettering.
_ENOUGH = 0.5 - 1e-5
# Both ends are checked, where the error of interpolation peaks and a kink cannot hide.
_NODES, _CHECKS = chebpts1(_core.PIECE_ORDER) / 2, np.array([-0.5, 0.0, 0.5])
_NODE_POWERS = polyvander(_NODES, len(_NODES) - 1)
_CHECK_POWERS = polyvander(_CHECKS, len(_NODES) - 1).T


class _Branch(NamedTuple):
    origin: float
    sign: float
    first: int
    pieces: Floats


class Compiled:
    """The kernel's map for some laws. The scores of those `tied` are `factor` times their z.

    Whether a call uses it depends on its size alone, so a repeated call gives the same bits.
    """

    def __init__(self, laws: Sequence[Marginal], tied: Ints, factor: Floats) -> None:
        self._tied, self._factor, chosen = tied, factor, set(tied.tolist())
        self._maps = [(law, i in chosen) for i, law in enumerate(laws)]
        self._curved = Counter(key for key in self._maps if _line(*key) is None)
        self._least_points = 0.0 if len(self._curved) <= _QUICK_CURVES else _PAYING_POINTS
        if len(self._curved) > _MOST_CURVES or len(tied) > _MOST_TIED:
            self._least_points = math.inf

    def kernel_for(self, points: int) -> _core.Standardiser | None:
        """The kernel, if it pays for a call on this many points."""
        return self._kernel if points >= self._least_points else None

    @cached_property
    def _kernel(self) -> _core.Standardiser | None:
        curves, missed = [], 0.0
        for key, uses in self._curved.items():
            with np.errstate(all="ignore"):
                curve, left_out = _curve(*key)
            if (missed := missed + uses * left_out) > _MOST_MISSED:
                return None
            curves.append(curve)

        numbers = {key: number for number, key in enumerate(self._curved)}
        shifts, scales = np.array([_line(*key) or (0.0, 1.0) for key in self._maps]).T
        rows = dict(zip(self._tied.tolist(), np.linalg.inv(self._factor), strict=True))
        inputs = []
        for i, (law, tied) in enumerate(self._maps):
            columns, row = (self._tied, rows[i]) if tied else (np.array([i]), np.ones(1))
            pairs = zip(columns.tolist(), (row / scales[columns]).tolist(), strict=True)
            weights = [(column, weight) for column, weight in pairs if weight]
            inputs.append((law.lower, law.upper, shifts[i], numbers.get((law, tied)), weights))
        return _core.Standardiser(inputs, curves)


def _line(law: Marginal, tied: bool) -> tuple[float, float] | None:
    return None if tied and law.family.name != "hermite" else law.affine


def _curve(law: Marginal, tied: bool) -> tuple[tuple[float, _Branch, _Branch], float]:
    """The median and a branch on each side of it, and the probability that they leave out."""
    low, left, median, right, high = law.from_normal([-_REACH, -1, 0, 1, _REACH]).tolist()
    fit = partial(_branch, law, law.to_normal if tied else law.to_standard, median)

    def side(end: float, inside: float, bound: float) -> tuple[_Branch, float]:
        # Pieces either widen from the middle towards a tail, or narrow towards a bound.
        widening = fit(end, inside)
        if widening[1] > _ENOUGH or math.isinf(bound):
            return widening
        return max(widening, fit(end, bound), key=lambda found: found[1])

    (below, one), (above, other) = side(low, right, law.lower), side(high, left, law.upper)
    return (median, below, above), 1 - one - other


def _branch(
    law: Marginal, function: Callable[[Floats], Floats], median: float, end: float, origin: float
) -> tuple[_Branch, float]:
    """The pieces from the median to `end`, and the probability that the sound ones cover."""
    sign = 1.0 if median > origin else -1.0
    distances = np.abs(np.array([median, end]) - origin)
    if not np.isfinite(distances).all():
        return _Branch(0, sign, 0, np.empty((0, len(_NODES)))), 0.0
    inner, outer = (distances.view(np.int64) >> _core.PIECE_BITS).tolist()
    first, last = sorted([inner, min(max(outer, inner - _MOST_PIECES), inner + _MOST_PIECES)])
    edges = (np.arange(first, last + 2, dtype=np.int64) << _core.PIECE_BITS).view(np.float64)

    def values(t: Floats) -> Floats:
        return function(origin + sign * (edges[:-1, None] + np.diff(edges)[:, None] * (t + 0.5)))

    pieces = np.ascontiguousarray(np.linalg.solve(_NODE_POWERS, values(_NODES).T).T, np.float64)
    errors = pieces @ _CHECK_POWERS - values(_CHECKS)
    sound = (np.abs(errors) < _TOLERANCE).all(axis=1)
    pieces[~sound] = np.nan
    within = np.clip(origin + sign * edges, min(median, end), max(median, end))
    masses = np.abs(np.diff(law.cdf(within)))
    return _Branch(origin, sign, first, pieces), float(masses[sound].sum())
