"""Intervals for a regression: its posterior gives their shape, held-out runs their size."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import ndtri

from .._checks import Floats, Ints
from .._doubts import doubt
from ..inputs import Inputs
from .coefficients import Coefficients
from .partition import Partition, first_and_total
from .posterior import Posterior, Prior

_DRAWS, _LEADING = 1000, 100
# The size of the errors is itself uncertain, as a few runs decide it. So draws follow Student's t.
_FREEDOM = 7
_DRAWN_VALUES = 1 << 24


@dataclass(frozen=True, eq=False)
class Uncertainty:
    """The error of K outputs that are `mixing` `(R, K)` times R separately fitted components.

    `floor` is each output's variance outside the components. `scores` are sorted held-out errors
    in units of their predicted standard deviation: a column per output or one for all, or None.
    """

    inputs: Inputs
    z: Floats
    priors: tuple[Prior, ...]
    mixing: Floats
    floor: Floats
    scores: Floats | None = None

    def std(self, z: Floats) -> Floats:
        """The `(N, K)` standard deviations of the prediction errors, before calibration."""
        variances = np.reshape([part.variance(z) for part in self._posteriors], (-1, len(z)))
        return np.sqrt(variances.T @ self.mixing**2 + self.floor)

    def multiplier(self, confidence: float) -> Floats:
        """How many of those standard deviations hold this share of the errors."""
        if self.scores is None:
            doubt("The fit was not cross-validated (folds=0), so its intervals are not calibrated.")
            return np.array([_normal_multiplier(confidence)])
        # A new error falls below the k-th of n scores with probability k / (n + 1). Beyond the
        # last score the tail is continued as an exponential.
        reach = len(self.scores) / (len(self.scores) + 1)
        beyond = max(1, np.log1p(-confidence) / np.log1p(-reach))
        return beyond * np.quantile(self.scores, confidence, axis=0, method="weibull")

    def share_interval(
        self, partition: Partition, groups: Sequence[Ints], confidence: float
    ) -> Floats:
        """`(2, 2 G, K)`: the low and high ends of the groups' first-order, then total, indices."""
        indices = partition.indices.union(*(prior.indices for prior in self.priors))
        left = np.zeros((len(indices), partition.coefficients.left.shape[1]))
        left[indices.positions(partition.indices)] = partition.coefficients.left
        centre = Coefficients(left, partition.coefficients.right)
        mixing = self.mixing * self.multiplier(confidence) / _normal_multiplier(confidence)

        n = int(np.clip(_DRAWN_VALUES / (len(indices) * max(1, centre.outputs / 8)), 100, _DRAWS))
        generator = np.random.default_rng(0)
        deviations = np.zeros((len(indices), n, len(self.priors)))
        leading = np.argsort(-np.sum(left**2 / (np.sum(left**2, axis=0) + 1e-300), axis=1))[
            :_LEADING
        ]
        for r, posterior in enumerate(self._posteriors):
            deviations[:, :, r] = posterior.deviations(indices, leading, n, generator)
        deviations /= np.sqrt(generator.chisquare(_FREEDOM, (n, 1)) / _FREEDOM)
        weights, varying = first_and_total(indices, groups), indices.orders > 0
        ends = []
        for block in centre.blocks(n * len(indices)):
            squares = (centre.columns(block)[:, None] + deviations @ mixing[:, block]) ** 2
            variances = np.where(partition.constant[block], np.nan, squares[varying].sum(axis=0))
            parts = (weights @ squares.reshape(len(indices), -1)).reshape(-1, *variances.shape)
            ends.append(np.quantile(parts / variances, 0.5 + np.array([-0.5, 0.5]) * confidence, 1))
        return np.concatenate(ends, axis=2)

    def select(self, output: int) -> "Uncertainty":
        """The uncertainty of one output."""
        used = np.flatnonzero(self.mixing[:, output])
        priors, mixing = tuple(self.priors[r] for r in used), self.mixing[used][:, [output]]
        scores = None if self.scores is None else self.scores[:, [output % self.scores.shape[1]]]
        return Uncertainty(self.inputs, self.z, priors, mixing, self.floor[[output]], scores)

    @cached_property
    def _posteriors(self) -> list[Posterior]:
        return [Posterior(self.inputs, self.z, prior) for prior in self.priors]

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), tuple(getattr(self, field.name) for field in fields(self))


def _normal_multiplier(confidence: float) -> float:
    return float(ndtri((1 + confidence) / 2))
