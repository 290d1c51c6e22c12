"""`to_standard` in the form that the evaluation kernel applies as it goes.

A map that is not affine is interpolated by polynomial pieces, each of which is checked against the
law itself. A piece that fails holds NaN. The kernel answers NaN there and in the far tails, and
those few points are left to the exact transform.
"""

from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.polynomial.chebyshev import chebpts1
from numpy.polynomial.polynomial import polyvander
from scipy.linalg import solve

from .. import _core
from .._checks import Floats, Ints
from .marginal import Marginal

_TOLERANCE = 2e-13
# The pieces reach this normal score, unless it takes more than so many.
_REACH, _MOST_PIECES = 5.0, 4096
# Past these, the tables or the mixing of correlated scores would cost more than they save.
_MOST_CURVES, _MOST_TIED, _MOST_MISSED = 128, 256, 0.5
# Both ends are checked, where the error of interpolation peaks and a kink cannot hide.
_NODES, _CHECKS = chebpts1(_core.PIECE_ORDER) / 2, np.array([-0.5, 0.0, 0.5])


class _Branch(NamedTuple):
    origin: float
    sign: float
    first: int
    pieces: Floats


def standardiser(
    laws: Sequence[Marginal], tied: Ints, inverse: Floats
) -> _core.Standardiser | None:
    """The kernel for these laws, if it pays. `inverse` decorrelates the scores of those `tied`."""
    rows = dict(zip(tied.tolist(), inverse, strict=True))
    maps = [(law, i in rows) for i, law in enumerate(laws)]
    lines = [_line(*key) for key in maps]
    curved = dict.fromkeys(key for key, line in zip(maps, lines, strict=True) if line is None)
    if len(curved) > _MOST_CURVES or len(rows) > _MOST_TIED:
        return None
    with np.errstate(all="ignore"):
        fitted = [_curve(*key) for key in curved]
    numbers = {key: number for number, key in enumerate(curved)}
    if sum(fitted[numbers[key]][1] for key in maps if key in numbers) > _MOST_MISSED:
        return None

    shifts, scales = np.array([line or (0, 1) for line in lines], dtype=np.float64).T
    inputs = []
    for i, law in enumerate(laws):
        columns, row = (tied, rows[i]) if i in rows else (np.array([i]), np.ones(1))
        pairs = zip(columns.tolist(), (row / scales[columns]).tolist(), strict=True)
        weights = [(column, weight) for column, weight in pairs if weight]
        inputs.append((law.lower, law.upper, shifts[i], numbers.get(maps[i]), weights))
    return _core.Standardiser(inputs, [curve for curve, _ in fitted])


def _line(law: Marginal, tied: bool) -> tuple[float, float] | None:
    return None if tied and law.family.name != "hermite" else law.affine


def _curve(law: Marginal, tied: bool) -> tuple[tuple[float, _Branch, _Branch], float]:
    """The median and a branch on each side of it, and the probability that they leave out."""
    low, left, median, right, high = law.from_normal([-_REACH, -1, 0, 1, _REACH]).tolist()
    fit = partial(_branch, law, law.to_normal if tied else law.to_standard, median)
    # Pieces either widen from the middle towards a tail, or narrow towards a bound.
    (below, _), (above, _) = best = [
        max((fit(end, origin) for origin in origins), key=lambda found: found[1])
        for end, origins in [(low, (right, law.lower)), (high, (left, law.upper))]
    ]
    return (median, below, above), 1 - sum(covered for _, covered in best)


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

    pieces = solve(
        polyvander(_NODES, len(_NODES) - 1), values(_NODES).T, check_finite=False
    ).T.copy()
    errors = pieces @ polyvander(_CHECKS, len(_NODES) - 1).T - values(_CHECKS)
    sound = (np.abs(errors) < _TOLERANCE).all(axis=1)
    pieces[~sound] = np.nan
    within = np.clip(origin + sign * edges, min(median, end), max(median, end))
    masses = np.abs(np.diff(law.cdf(within)))
    return _Branch(origin, sign, first, pieces), float(masses[sound].sum())
