"""Any distribution, cut to a range."""

import math
from functools import partial
from typing import Any

import numpy as np
from scipy.special import ndtr

from .._checks import Floats
from ..errors import InputError
from .bounded import LogUniform, Uniform
from .discrete import Discrete, Integer
from .gaussian import Normal, TruncatedNormal
from .marginal import Marginal
from .tabulated import Functions, Tabulated, tabulate

# The range must hold this share of the tail that it starts in, or rounding would blur it. No more
# than this share of the range may lie beyond the end of a table of quantiles.
_RESOLVED = 1e-6
_LEAST_MASS = 1e-250


class Truncated(Tabulated):
    """A continuous `distribution` between two bounds in its support. It tabulates itself."""

    kind = "truncated"
    distribution: Marginal

    def __init__(
        self, distribution: Marginal, lower: float = -math.inf, upper: float = math.inf
    ) -> None:
        self.distribution = distribution
        with np.errstate(all="ignore"):
            table = tabulate(_cut_functions(distribution, lower, upper), lower, upper)
        vars(self).update(vars(table))

    def _stored(self) -> dict[str, Any]:
        kept = {key: value for key, value in super()._stored().items() if not np.ndim(value)}
        return kept | {"distribution": self.distribution.to_dict()}

    def __repr__(self) -> str:
        return f"truncated({self.distribution!r}, lower={self.lower:.6g}, upper={self.upper:.6g})"


def cut(marginal: Marginal, lower: float, upper: float) -> Marginal:
    """The distribution between two bounds, in closed form if it has one."""
    if marginal.labels:
        raise InputError("Labels have no order to cut by. List only those that can occur.")
    low = max(lower, marginal.lower)
    high = min(upper, marginal.upper)
    values, weights = marginal.atoms
    kept = (low <= values) & (values <= high)
    if not (kept.any() if marginal.discrete else low < high):
        raise InputError(f"{marginal!r} takes no values from {lower:g} to {upper:g}.")
    if isinstance(marginal, Integer):
        return Integer(*values[kept][[0, -1]])
    if isinstance(marginal, Discrete):
        if marginal._is_partial and upper > marginal.upper:
            raise InputError(f"Its tail is too long to list. Set upper to {high:g} or less.")
        return Discrete(values[kept], weights[kept])
    if (low, high) == (marginal.lower, marginal.upper):
        return marginal
    if isinstance(marginal, Uniform | LogUniform):
        return type(marginal)(low, high)
    if isinstance(marginal, Normal | TruncatedNormal):
        return TruncatedNormal(marginal._parameters["mean"], marginal._parameters["std"], low, high)
    return Truncated(marginal.distribution or marginal, low, high)


def _cut_functions(whole: Marginal, lower: float, upper: float) -> Functions:
    """Probabilities are differences within the tail that is small, which keeps their digits."""
    below = whole.cdf([lower, upper])
    above = whole.sf([lower, upper])
    mass = above[0] - above[1] if above[0] < below[1] else below[1] - below[0]
    first, last = whole._curve.u[[1, -2]] if isinstance(whole, Tabulated) else (-np.inf, np.inf)
    unknown = max(ndtr(first) - below[0], ndtr(-last) - above[1])
    if not mass > max(_LEAST_MASS, _RESOLVED * min(above[0], below[1]), unknown / _RESOLVED):
        raise InputError(
            f"{whole!r} has too little probability from {lower:g} to {upper:g} to compute with. "
            "Widen the range, or describe the input by a distribution that lies in it."
        )

    def share(end: int, x: Floats) -> Floats:
        """That of the probability between a bound and `x`."""
        tail, at_end = (whole.cdf, below[end]) if below[end] < 0.5 else (whole.sf, above[end])
        return np.abs(tail(x) - at_end) / mass

    def quantile(end: int, p: Floats) -> Floats:
        step = mass * p * (1 - 2 * end)
        return whole.ppf(below[end] + step) if below[end] < 0.5 else whole.isf(above[end] - step)

    return Functions(
        lambda x: whole.pdf(x) / mass,
        partial(share, 0),
        partial(share, 1),
        partial(quantile, 0),
        partial(quantile, 1),
    )
