"""What the Emulator leaves in doubt about a limit state, and the runs that would settle it."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr, ndtri

from ..._checks import Bools, Floats, Ints
from ..._limits import check_matrix
from ...emulator.posterior import normal_draws
from ...emulator.variance_reduction import systematic_sample
from ...reliability.result import Estimate
from ...reliability.subset import MOST_STRATA, stratified_sample
from .calibration import Calibration
from .margins import Margins, Points

# The points for each factor of ten in the probability, and those of them that are doubtful enough
# to have their errors drawn jointly. The second costs its cube.
_LEVEL_POINTS = 3000
_DOUBTFUL_POINTS = 800
# Those are picked as if the errors were this much larger, so that no draw finds them too few.
_WIDENING = 1.5
_DRAWS = 400
# So many draws fix this quantile. Other confidences are extrapolated from it, in β.
_TAIL = 0.025
# The population gives β to about a fiftieth of it, or of 2. Another estimate disagrees beyond this
# share.
_DISAGREEMENT = 0.08
# No β beyond this is resolved: a probability of 6e-16.
FARTHEST = 8.0


@dataclass(frozen=True, eq=False)
class Population:
    """A weighted sample of the inputs, most of it on the rare side of a limit state or near it.

    The rare side is failure, or else safety if most of the inputs' distribution fails.
    """

    points: Points
    weights: Floats

    @classmethod
    def drawn(
        cls, margins: Margins, calibration: Calibration, generator: np.random.Generator
    ) -> "Population":
        limit = margins.uncertain_limit_state(calibration.factor)
        of_safety = margins.mostly_fails
        u, weights = stratified_sample(limit, _LEVEL_POINTS, generator, of_safety=of_safety)
        return cls(Points.of(margins.learned, u[:, :-1]), weights)


class Doubt:
    """The probability of one limit state's rare side, by draws of the Emulator's error.

    The draws are joint, so that errors of either sign cancel as far as the posterior lets them.
    `points` are those where the sign is most in doubt, and `uncertainty` weighs them by that doubt.

    No run has checked this Emulator yet. So the `estimate` also holds what the `earlier` one
    predicts, which a batch has checked, and its interval is at least half as wide as that one's.
    """

    def __init__(
        self,
        margins: Margins,
        earlier: "Doubt | None",
        population: Population,
        calibration: Calibration,
        confidence: float,
        size: int,
        generator: np.random.Generator,
    ) -> None:
        self.margins = margins
        self.of_safety = margins.mostly_fails
        components, values, stds = margins.critical(population.points)
        scores = values / stds
        self._predicted = float(population.weights @ self._is_rare(scores))
        draws = self._draws(scores, population, calibration, size, generator)

        beta = _indices(population.weights @ ndtr(scores if self.of_safety else -scores))
        near, far = _indices(np.quantile(draws, [1 - _TAIL, _TAIL]))
        # From β to the ends of its interval: towards a higher probability, and towards a lower.
        distances = np.maximum([beta - near, far - beta], 0)
        distances *= ndtri((1 - confidence) / 2) / ndtri(_TAIL)
        self._own_width = float(distances.mean())
        if earlier is not None:
            was_rare = earlier.margins.predicts_failure(population.points.u) != self.of_safety
            change = _indices(self._predicted) - _indices(population.weights @ was_rare)
            distances = np.maximum(distances, [change, -change])
            distances = np.maximum(distances, earlier._own_width / 2)

        # A threshold that was moved off a plateau is extrapolated back, from twice as far.
        deeper = population.weights @ self._is_rare(values + margins.plateaus[components])
        bias = _indices(deeper) - _indices(self._predicted)
        beta -= bias
        distances += abs(bias)
        indices = np.array([beta, beta + distances[1], beta - distances[0]])
        probability, low, high = np.where(indices < FARTHEST, ndtr(-indices), 0).tolist()
        self.estimate = Estimate(probability, low, high, of_safety=self.of_safety)

    @property
    def half_width(self) -> float:
        """That of the interval of β."""
        near, far = _indices([self.estimate.high, self.estimate.low])
        return float(far - near) / 2

    @property
    def relative_width(self) -> float:
        """The same over β, or over 1 if that is more."""
        return self.half_width / max(float(_indices(self.estimate.probability)), 1)

    def lacks(self, sampled: Estimate) -> int:
        """1 if another estimate on the predictions lacks a region that the population has, -1 if
        it has one that the population lacks, and else 0."""
        own, other = _indices(
            [self._predicted, sampled.as_side(of_safety=self.of_safety).probability]
        )
        return int(np.sign(other - own)) if abs(other - own) > _DISAGREEMENT * max(own, 2) else 0

    def corrected(self, sampled: Estimate) -> Estimate:
        """An estimate on the predictions from a far larger sample, with the Emulator's error."""
        sampled = sampled.as_side(of_safety=self.of_safety)
        if self.lacks(sampled) > 0:
            return replace(self.estimate, points=sampled.points, hits=sampled.hits)

        def moved(probability: float, target: float) -> float:
            if target < self._predicted:
                return probability * target / self._predicted
            return min(probability + target - self._predicted, 1)

        return replace(
            sampled,
            probability=moved(sampled.probability, self.estimate.probability),
            low=moved(sampled.low, self.estimate.low),
            high=moved(sampled.high, self.estimate.high),
        )

    def _draws(
        self,
        scores: Floats,
        population: Population,
        calibration: Calibration,
        size: int,
        generator: np.random.Generator,
    ) -> Floats:
        """Pick the doubtful `points`, and give the probability under each draw of their errors.

        `scores` are the population's margins, in standard deviations.
        """
        sizes = np.abs(scores) / calibration.factor
        rows, weights = _doubtful(population.weights, sizes, size, generator)
        self.points = population.points[rows]
        misjudged = weights * ndtr(-sizes[rows])
        # Where nothing is in doubt, the points nearest the limit state are all alike.
        misjudged = misjudged / misjudged.max() if misjudged.any() else np.ones(len(rows))
        self.uncertainty = self.margins.uncertainty(self.points, misjudged)
        covariance = self.uncertainty.covariance
        noise = np.sqrt(np.maximum(1 - covariance.diagonal(), 0))
        errors = normal_draws(covariance, _DRAWS, generator)
        errors += noise[:, None] * generator.normal(size=errors.shape)
        rare = self._is_rare(scores[rows, None] + calibration.applied(errors, generator))
        changes = weights @ rare - weights @ self._is_rare(scores[rows])
        return np.clip(self._predicted + changes, 0, 1)

    def _is_rare(self, margins: Floats) -> Bools:
        return margins >= 0 if self.of_safety else margins < 0


def doubtful_size(dim: int, n_events: int) -> int:
    """How many doubtful points each event gets. It refuses a study that is over the limits."""
    size = max(int(_DOUBTFUL_POINTS / n_events**0.5), _DOUBTFUL_POINTS // 4)
    check_matrix(
        MOST_STRATA * _LEVEL_POINTS, dim, "The active method's sample", "Screen the inputs."
    )
    check_matrix(n_events * size, size, "The thresholds' covariances", "Take fewer thresholds.")
    return size


def _doubtful(
    weights: Floats, sizes: Floats, n: int, generator: np.random.Generator
) -> tuple[Ints, Floats]:
    """A systematic sample of `n` rows, by the chance of a wrong sign, and its own weights.

    `sizes` are the margins in standard deviations. The least get some chance in any case, so that
    there are runs to check an Emulator that is sure of itself.
    """
    chances = weights * ndtr(-sizes / _WIDENING)
    chances[np.argsort(sizes)[: n // 8]] += max(chances.max() / n, np.finfo(float).tiny)
    rows, factors = systematic_sample(chances, n, generator)
    return rows, weights[rows] * factors


def _indices(probabilities: ArrayLike) -> Floats:
    # The weights may sum to just over 1.
    return np.clip(-ndtri(np.clip(probabilities, 0, 1)), -FARTHEST, FARTHEST)
