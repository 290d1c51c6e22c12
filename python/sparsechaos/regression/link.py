"""A shifted logarithm of the output, under which products and ratios of inputs become sums."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from .._checks import Floats

# A bend t puts the logarithm's pole beyond the extreme value by 1 / (e^|t| - 1) times that value's
# distance from the mean. These are its range, and its prior standard deviation.
_MAX_BEND, _BEND_SPREAD = 6.0, 2.0
# The log likelihood that a link must gain to be used at all.
_WORTHWHILE = 2.0
_ROUGH = 2e-3


@dataclass(frozen=True)
class Link:
    """y = (exp(shift + scale h) - 1) / curvature, for a latent h of mean 0 and variance 1.

    Where the exponent passes `ceiling`, far beyond the runs, y goes on in a straight line.
    """

    curvature: float
    shift: float
    scale: float
    ceiling: float

    @classmethod
    def for_values(cls, y: Floats, curvature: float) -> "Link":
        logs = np.log1p(curvature * y)
        ceiling = max(logs.max() + np.ptp(logs) / 2, logs.mean() + 6 * logs.std())
        return cls(curvature, logs.mean(), np.copysign(logs.std(), curvature), ceiling)

    def latent(self, y: Floats) -> Floats:
        return (np.log1p(self.curvature * y) - self.shift) / self.scale

    def output(self, latent: Floats) -> Floats:
        exponent = self.shift + self.scale * latent
        capped = np.minimum(exponent, self.ceiling)
        return (np.expm1(capped) + np.exp(capped) * (exponent - capped)) / self.curvature

    def log_slope(self, coefficients: Floats) -> Floats:
        """The coefficients of log dy/dh, from those of h, which start with the constant."""
        logs = self.scale * coefficients
        logs[0] += self.shift + np.log(self.scale / self.curvature)
        return logs

    def allowing_for(self, error: float, y: Floats) -> "Link":
        """The link for an h with this squared error at runs with these values.

        It gives the mean of y, and not its median. The rougher h is, the less its exponential can
        be trusted beyond the runs, so the ceiling comes down towards them.
        """
        highest = np.log1p(self.curvature * y).max()
        ceiling = highest + (self.ceiling - highest) / (1 + error / _ROUGH)
        return replace(self, shift=self.shift + min(error, 1) * self.scale**2 / 2, ceiling=ceiling)


def likeliest_curvature(
    y: Floats, low: float, high: float, misfits: Callable[[Floats], Floats]
) -> float:
    """The curvature, or 0 for no link, that makes these centred values likeliest.

    `misfits` gives hᵀK⁻¹h for each column of latent values. The link must suit all y from `low` to
    `high`.
    """
    if not low < 0 < high:
        return 0.0
    # Tied values have no density, and would pull the pole onto themselves.
    distinct = np.unique(y)

    def curvatures(bends: Floats) -> Floats:
        bends = np.where(np.abs(bends) < 1e-12, 1e-12, bends)
        return np.expm1(-np.abs(bends)) / np.where(bends > 0, low, high)

    def costs(bends: Floats) -> Floats:
        c = curvatures(bends)
        latent = np.log1p(y[:, None] * c) / c
        jacobian = len(y) * np.log1p(distinct[:, None] * c).mean(axis=0)
        misfit = len(y) / 2 * np.log(misfits(latent - latent.mean(axis=0)) + 1e-300)
        return misfit + jacobian + (bends / _BEND_SPREAD) ** 2 / 2

    best, width = 0.0, _MAX_BEND
    for _ in range(5):
        bends = np.clip(best + width * np.linspace(-1, 1, 17), -_MAX_BEND, _MAX_BEND)
        best, width = bends[np.argmin(costs(bends))], width / 8
    with_link, without = costs(np.array([best, 0.0]))
    return float(curvatures(np.array(best))) if with_link < without - _WORTHWHILE else 0.0
