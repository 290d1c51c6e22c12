"""A smooth distribution for the held-out scores, which reaches beyond the last of them."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize
from scipy.special import ndtr, ndtri

from .._checks import Floats

# The quantiles at which the distribution is standardised.
_NORMALS = ndtri((np.arange(1000) + 0.5) / 1000)
# A sample cannot show that the tails beyond it are lighter than a normal's, which have weight 1.
# At the upper ends, one outlier among a hundred scores is already matched.
_SKEWS = (-1.0, 1.0)
_TAIL_WEIGHTS = (1.0, 3.0)


@dataclass(frozen=True)
class ScoreDistribution:
    """The sinh-arcsinh distribution of Jones and Pewsey (2009), with mean 0 and variance 1."""

    skew: float
    tail_weight: float

    @classmethod
    def fitted(cls, scores: Floats) -> "ScoreDistribution":
        """The one whose quantiles correlate best with those of the scores."""
        if not np.ptp(scores):
            return cls(0.0, 1.0)
        scores = np.sort(scores)
        normals = ndtri(np.arange(1, len(scores) + 1) / (len(scores) + 1))

        def misfit(shape: Floats) -> float:
            return -float(np.corrcoef(cls(*shape)._transformed(normals), scores)[0, 1])

        return cls(*minimize(misfit, [0.0, 1.0], bounds=[_SKEWS, _TAIL_WEIGHTS]).x)

    def from_normal(self, normals: Floats) -> Floats:
        """The scores that have the same probabilities as these standard normal values."""
        typical = self._transformed(_NORMALS)
        return (self._transformed(normals) - typical.mean()) / typical.std()

    def below(self, scores: Floats) -> Floats:
        """The probability of a lower score."""
        return ndtr(self._to_normal(scores))

    def above(self, scores: Floats) -> Floats:
        """The probability of a higher score."""
        return ndtr(-self._to_normal(scores))

    def _transformed(self, normals: Floats) -> Floats:
        return np.sinh(self.tail_weight * (np.arcsinh(normals) + self.skew))

    def _to_normal(self, scores: Floats) -> Floats:
        typical = self._transformed(_NORMALS)
        transformed = typical.mean() + typical.std() * scores
        return np.sinh(np.arcsinh(transformed) / self.tail_weight - self.skew)
