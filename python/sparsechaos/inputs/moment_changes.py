"""How a distribution changes with its mean and its standard deviation.

A family that is given by those two stays itself, with its bounds held. Any other distribution is
shifted, or stretched about its mean.
"""

import math
from functools import lru_cache

import numpy as np

from .._checks import Floats
from ..errors import InputError
from .marginal import Marginal

# The step of central differences in a parameter, in standard deviations.
_STEP = 1e-5
_MOMENTS = ("mean", "std")
# The parameters that move when a distribution is shifted.
_PLACES = {"lower", "mode", "upper", "values"}
_IMMOVABLE = ("loguniform", "truncated", "integer", "categorical")


def moves_its_bounds(marginal: Marginal) -> bool:
    """Whether the support moves with the mean and the standard deviation."""
    return not set(_MOMENTS) <= set(marginal._parameters)


def with_mean(marginal: Marginal, mean: float) -> Marginal:
    """The distribution with another mean. For a truncated normal one, that is its parameter."""
    given = marginal._parameters
    if not moves_its_bounds(marginal):
        moved = {"mean": mean}
    elif marginal.kind in _IMMOVABLE or "moments" in marginal._stored():
        raise InputError(f"The mean of {marginal!r} cannot be moved. Take another distribution.")
    else:
        moved = {key: mean + (given[key] - marginal.mean) for key in given.keys() & _PLACES}
    changed = type(marginal)(**given | moved)
    return changed.with_family(marginal._chosen) if marginal._chosen else changed


def score_rates(marginal: Marginal, scores: Floats) -> Floats:
    """The `(2, N)` derivatives of the normal score by the mean and by the standard deviation.

    They are taken at the fixed values that now have these scores, and are NaN if they do not exist.
    """
    if marginal.discrete or not 0 < marginal.std < math.inf:
        return np.full((2, len(scores)), np.nan)
    x = marginal.from_normal(scores)
    if moves_its_bounds(marginal):
        moves = np.array([np.ones_like(x), (x - marginal.mean) / marginal.std])
    else:
        try:
            neighbours, inverse = _neighbours(marginal)
        except (InputError, np.linalg.LinAlgError):
            return np.full((2, len(scores)), np.nan)
        moves = inverse @ [
            up.from_normal(scores) - down.from_normal(scores) for up, down in neighbours
        ]
    with np.errstate(all="ignore"):
        slopes = marginal._value_slope(scores)
    return np.divide(-moves, slopes, out=np.zeros_like(moves), where=slopes > 0)


@lru_cache(maxsize=256)
def _neighbours(marginal: Marginal) -> tuple[list[list[Marginal]], Floats]:
    """The distributions a step either way in each parameter, and a matrix for their differences.

    The matrix turns the differences into derivatives by the moments. It is needed because the
    parameters of a truncated distribution are not its moments.
    """
    given = marginal._parameters
    steps = _STEP * given["std"] * np.array([1, -1])
    neighbours = [
        [type(marginal)(**given | {name: given[name] + step}) for step in steps]
        for name in _MOMENTS
    ]
    changes = [[up.mean - down.mean, up.std - down.std] for up, down in neighbours]
    return neighbours, np.asarray(np.linalg.inv(changes), float)
