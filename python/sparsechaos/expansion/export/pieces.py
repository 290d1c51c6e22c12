"""The map from an input to its standard variable or its normal score, as polynomial pieces.

A piece is a row: start, logarithmic, origin, unit, and coefficients from the constant up. It holds
from its start to the next one's. Its variable is t = (x - origin) / unit, or the logarithm of that.
So every distribution is exported in one form, which needs no special function.
"""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np
from numpy.polynomial.chebyshev import chebpts2
from numpy.polynomial.polynomial import polyvander

from ..._checks import Floats
from ...errors import InputError
from ...inputs import Marginal
from ...inputs.marginal import MAX_SCORE, break_scores, normal_density

Map: TypeAlias = Callable[[Floats], Floats]
Pieces: TypeAlias = list[list[float]]

# The largest number in a table, and the least distance from a bound: every language holds these.
HUGE = 1e300
_TINY = 1 / HUGE
_DEGREE = 9
# A piece is fitted and checked at these points, which are more than it has coefficients.
_NODES = (chebpts2(25) + 1) / 2
# A table of quantiles is itself smooth only to half of this.
_TOLERANCE = 2e-11
_MOST_PIECES = 20_000
# A piece is short if it spans this little of the normal score, or of its distance from the origin.
_SHORT = 0.25
# The most that rounding may change a probability, in a distribution's own functions.
_ROUNDING = 1e-10


def pieces_of(name: str, marginal: Marginal, correlated: bool) -> Pieces:
    """The pieces of `to_normal` for a correlated input, or else of `to_standard`, in order."""
    is_score = correlated or marginal.family.name == "hermite"
    exact = marginal.to_normal if is_score else marginal.to_standard
    if marginal.affine and (marginal.family.name == "hermite" or not correlated):
        return [[-HUGE, 0, *marginal.affine, 0, 1]]
    if marginal.labels:
        return [_constant(k - 0.5, exact, k) for k in range(len(marginal.labels))]
    # On a bound the score is a convention, and not the limit of its values inside.
    first = max(float(np.nextafter(marginal.lower, np.inf)), marginal.lower + _TINY, -HUGE)
    last = min(float(np.nextafter(marginal.upper, -np.inf)), marginal.upper - _TINY, HUGE)
    if marginal.discrete:
        x = marginal.atoms[0]
        line = [x[:-1], np.diff(x), exact(x[:-1]), np.diff(exact(x))]
        inside = np.column_stack([x[:-1], np.zeros(len(x) - 1), *line]).tolist()
    elif marginal.kind == ("lognormal" if is_score else "loguniform"):
        inside = [_logarithm(marginal, exact, first, marginal.lower if is_score else 0)]
    else:
        inside = _table(name, marginal, exact, first, last)
    below = [_constant(-HUGE, exact, marginal.lower)] * (marginal.lower > -HUGE)
    above = [_constant(marginal.upper, exact, marginal.upper)] * (marginal.upper < HUGE)
    return below + inside + above


def _constant(start: float, exact: Map, at: float) -> list[float]:
    return [start, 0, 0, 1, float(exact(np.array(at)))]


def _logarithm(marginal: Marginal, exact: Map, start: float, origin: float) -> list[float]:
    """The one piece of a map that is linear in log(x - origin)."""
    x = marginal.from_normal([0, 1])
    near, far = (x - origin).tolist()
    level, higher = exact(x).tolist()
    return [start, 1, origin, near, level, (higher - level) / float(np.log(far / near))]


def _table(name: str, marginal: Marginal, exact: Map, first: float, last: float) -> Pieces:
    """Pieces on each side of the median, and constants where the probability underflows."""
    quantiles = marginal.from_normal([-MAX_SCORE, -1, 0, 1, MAX_SCORE])
    low, left, median, right, high = quantiles.clip(first, last).tolist()
    # The logarithm is of the distance from a bound that the tail nears, or else from the far side.
    below = marginal.lower if low - marginal.lower <= median - low or low == first else right
    above = marginal.upper if marginal.upper - high <= high - median or high == last else left
    return [
        *[_constant(first, exact, first)] * (first < low),
        *_side(name, marginal, exact, low, median, max(below, -2 * HUGE)),
        *_side(name, marginal, exact, median, high, min(above, 2 * HUGE)),
        _constant(high, exact, last),
    ]


@np.errstate(all="ignore")
def _side(
    name: str, marginal: Marginal, exact: Map, start: float, end: float, origin: float
) -> Pieces:
    """Halve the pieces from `start` to `end`, at a kink if there is one, until all are good."""
    kinks = np.r_[-np.inf, marginal.from_normal(break_scores(marginal)), np.inf]
    pieces: Pieces = []
    # A row has a piece's ends, and the error before it was halved.
    pending = np.array([[start, end, np.inf]] * (start < end))
    while len(pending):
        if len(pieces) + len(pending) > _MOST_PIECES or origin in (start, end):
            raise InputError(
                f"Input {name!r}, {marginal!r}, is too irregular to export. Fit again with a "
                "smoother distribution, or with this input uncorrelated and its family 'computed'."
            )
        a, b, before = pending.T
        fitted, error, x = _fitted(exact, a[:, None], b[:, None], origin)
        middle = x[:, len(_NODES) // 2].clip(np.nextafter(a, b))
        after = np.searchsorted(kinks, middle)
        kink = np.where(kinks[after] < b, kinks[after], kinks[after - 1])
        smooth = (kink <= a) | (kink >= b)
        # What halving does not reduce, on a short and smooth piece, is the exact map's rounding.
        scores = marginal.to_normal(x[:, [0, -1]])
        stalled = smooth & (np.ptp(scores, axis=1) < _SHORT) & (error > before / 2)
        is_rounding = stalled & (error * normal_density(scores).max(axis=1) < _ROUNDING)
        accurate = (error < _TOLERANCE) | is_rounding
        pieces += fitted[accurate].tolist()
        cut = np.where(smooth, middle, kink)
        pending = np.r_[np.c_[a, cut, error][~accurate], np.c_[cut, b, error][~accurate]]
    return sorted(pieces)


def _fitted(exact: Map, a: Floats, b: Floats, origin: float) -> tuple[Floats, Floats, Floats]:
    """For columns of ends: each least-squares piece, its error, and the points that it fits."""
    logarithmic = b - a > _SHORT * np.abs(a - origin)
    distances = np.abs(a - origin) ** (1 - _NODES) * np.abs(b - origin) ** _NODES
    x = np.where(logarithmic, origin + np.copysign(distances, a - origin), a + (b - a) * _NODES)
    x = x.clip(a, np.nextafter(b, a))
    middle = x[:, [len(_NODES) // 2]]
    origins = np.where(logarithmic, origin, middle)
    unit = np.where(logarithmic, middle - origin, b - a)
    t = np.where(logarithmic, np.log((x - origins) / unit), (x - origins) / unit)
    reach = np.abs(t).max(axis=1, keepdims=True).clip(min=_SHORT)
    powers = polyvander(t / reach, _DEGREE)
    values = exact(x)
    rises = (values - values[:, :1])[:, :, None]
    coefficients = np.linalg.pinv(powers, _TOLERANCE) @ rises
    error = np.abs(powers @ coefficients - rises).max(axis=(1, 2))
    coefficients[:, 0] += values[:, :1]
    scaled = coefficients[:, :, 0] / reach ** np.arange(_DEGREE + 1)
    return np.hstack([a, logarithmic, origins, unit, scaled]), error, x
