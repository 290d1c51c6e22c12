"""The size and shape of prediction errors, from those at held-out runs."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import ndtri

from .._checks import Floats
from .._doubts import doubt
from .stored import Stored

# More scores than this are summarised by as many of their quantiles.
_MOST_SCORES = 2000


@dataclass(frozen=True, eq=False)
class Calibration:
    """Sorted, signed held-out residuals, in units of their predicted standard deviation.

    There is an array of these `scores` for each output, or one for all, or none at all if the fit
    was not cross-validated.
    """

    scores: tuple[Floats, ...] = ()

    @classmethod
    def of(
        cls, residuals: Floats, variances: Floats, weights: Floats | None, *, pooled: bool
    ) -> "Calibration":
        """From `(N, K)` residuals, NaN where a run lacks an output, and the runs' weights."""
        scores = np.divide(residuals, np.sqrt(variances), out=0 * residuals, where=variances > 0)
        most = min(len(scores), _MOST_SCORES)
        if not pooled:
            return cls(tuple(_summarised(column, weights, most) for column in scores.T))
        varying = variances.any(axis=0)
        return cls((_summarised(scores.T[varying] if varying.any() else scores.T, weights, most),))

    def at_least_normal(self) -> "Calibration":
        """Scaled up, if need be, so that 95% intervals are as wide as the posterior's own.

        A fold that lacks a few runs can be far less sure of itself than the whole fit. Its small
        scores then say nothing of that fit.
        """
        ratios = self.multiplier(0.95) / normal_multiplier(0.95)
        factors = np.where(ratios > 0, np.minimum(ratios, 1), 1)
        return Calibration(tuple(map(np.divide, self.scores, factors)))

    def multiplier(self, confidence: float) -> Floats:
        """How many standard deviations hold this share of the errors: `(K,)` or `(1,)`."""
        if not self.scores:
            doubt("The fit was not cross-validated (folds=0), so its intervals are not calibrated.")
            return np.array([normal_multiplier(confidence)])
        return np.array([_multiplier(scores, confidence) for scores in self.scores])

    def quantiles(self, output: int, levels: Floats) -> Floats:
        """The quantiles of one output's scores; those of a standard normal if there are none."""
        if not self.scores:
            return ndtri(levels)
        scores = self.scores[output % len(self.scores)]
        return scores[(levels * len(scores)).astype(np.intp)]

    def select(self, output: int) -> "Calibration":
        return Calibration((self.scores[output],)) if len(self.scores) > 1 else self

    def stored(self) -> list[dict[str, Any]]:
        return [{"scores": scores} for scores in self.scores]

    @classmethod
    def restored(cls, stored: list[Stored], outputs: int) -> "Calibration":
        if len(stored) not in (0, 1, outputs):
            raise ValueError("the calibration is of another number of outputs")
        return cls(tuple(each.array("scores", None) for each in stored))


def normal_multiplier(confidence: float) -> float:
    return float(ndtri((1 + confidence) / 2))


def _multiplier(scores: Floats, confidence: float) -> float:
    """A new error falls below the k-th of n with probability k / (n + 1).

    Beyond the last of them the tail is continued as an exponential.
    """
    reach = len(scores) / (len(scores) + 1)
    beyond = max(1, np.log1p(-confidence) / np.log1p(-reach))
    return float(beyond * np.quantile(np.abs(scores), confidence, method="weibull"))


def _summarised(scores: Floats, weights: Floats | None, most: int) -> Floats:
    """Sorted scores that are equally likely. The last axis is that of the runs."""
    rows = ~np.isnan(scores)
    count = min(rows.sum(), most)
    if weights is None:
        known = np.sort(scores[rows])
        return known[np.arange(1, count + 1) * len(known) // (count + 1)]
    levels = (np.arange(count) + 0.5) / count
    shares = np.broadcast_to(weights, scores.shape)[rows]
    return np.quantile(scores[rows], levels, weights=shares, method="inverted_cdf")
