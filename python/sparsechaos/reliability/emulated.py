"""The simulator's probability of failure, from an Emulator.

The simulator is taken as the prediction, plus its standard deviation times a score, which is one
more random variable. A standard deviation costs far more than a prediction. So the chosen method
works with a constant one, and a small sample near the failures corrects for its variation. That
sample also gives the Emulator's part in the interval.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._checks import Floats
from .._runs import Runs
from ..emulator import Emulator
from ..emulator.calibration import normal_multiplier
from ..emulator.error_model import ErrorModel
from ..inputs import Inputs, normal
from .analysis import described, estimated
from .limit_state import Event, LimitState
from .result import Estimate, Reliability
from .subset import failure_sample

# The small sample fails under a standard deviation this many times the typical one, so that it
# reaches every place where failure is in doubt.
_WIDENING = 3.0
# A pilot, which has this share of its size, finds what is typical near the failures.
_PILOT_SHARE = 0.25


def emulated(
    emulator: Emulator,
    inputs: Inputs,
    event: Event,
    method: str,
    n: int | None,
    confidence: float,
    generator: np.random.Generator,
    **options: Any,
) -> Reliability:
    """The result of one of `METHODS`. The `options` are those of a `LimitState`."""
    own = LimitState(emulator, inputs, event, **options)
    one = emulator.output(event.column(len(emulator.output_names)))
    simulator = _Simulator(one, inputs, Event(event.above, event.below))
    sample = simulator.near_failures(generator)
    limit = simulator.limit_state(sample.typical_std, **options)
    estimate = estimated(limit, method, n, confidence, generator)
    if len(sample.weights):
        estimate = _corrected(estimate, simulator, sample, confidence)
    if method == "form":
        estimate = replace(estimate, low=0.0, high=1.0)
    points = tuple(replace(point, direction=point.direction[:-1]) for point in estimate.points)
    own.n_runs = limit.n_runs
    own.n_missing = limit.n_missing
    return described(replace(estimate, points=points), own, method, confidence)


@dataclass(frozen=True, eq=False)
class _Sample:
    """Predictions and their standard deviations, with weights that undo how they were drawn."""

    predictions: Floats
    stds: Floats
    weights: Floats
    typical_std: float


class _Simulator:
    """What the Emulator of one output knows of the simulator.

    The rare side of the limit state is failure, or else safety if the median point fails.
    """

    def __init__(self, emulator: Emulator, inputs: Inputs, event: Event) -> None:
        self._emulator = emulator
        self._inputs = inputs
        self._event = event
        self._errors = ErrorModel(emulator)
        median = emulator(inputs.from_normal(np.zeros((1, inputs.dim))))
        self.of_safety = bool(event.margins(median)[0] < 0)

    def limit_state(self, std: float, **options: Any) -> LimitState:
        """With a constant standard deviation. The last variable is the score's."""

        def output(u: Floats) -> Floats:
            predictions = self._emulator(self._inputs.from_normal(u[:, :-1]))
            scores = self._errors.scores.from_normal(u[:, -1])
            return self._errors.unbiased(predictions) + std * scores

        normals = Inputs([normal(0, 1)] * (self._inputs.dim + 1))
        limit = LimitState(output, normals, self._event, **options)
        limit.cheap = self._emulator._own is None
        return limit

    def near_failures(self, generator: np.random.Generator) -> _Sample:
        """Points that may lie on the rare side; none if it is out of reach."""
        size = self._errors.size
        pilot = self._sample(self._errors.overall_std, int(_PILOT_SHARE * size), generator)
        if not len(pilot.weights):
            return pilot
        return self._sample(pilot.typical_std, size, generator)

    def chances(self, predictions: Floats, stds: Floats | float, shift: float = 0.0) -> Floats:
        """The probability of the rare side, if that is `shift` standard deviations nearer."""
        outward = -shift if self.of_safety else shift
        above = np.inf if self._event.above is None else self._event.above
        below = -np.inf if self._event.below is None else self._event.below
        high = (above - predictions) / stds - outward
        low = (below - predictions) / stds + outward
        scores = self._errors.scores
        if not self.of_safety:
            return np.minimum(scores.below(low) + scores.above(high), 1)
        # Of the two forms, the one with the smaller terms keeps its digits.
        from_below = scores.below(high) - scores.below(low)
        from_above = scores.above(low) - scores.above(high)
        return np.maximum(np.where(low > 0, from_above, from_below), 0)

    def independent_runs(self) -> float | None:
        """How many independent runs have checked the Emulator under these inputs, if any have.

        Replicates count for less as far as they share their error: Kish's design effect.
        """
        pce = self._emulator._projection
        held_out = pce.diagnostics.out_of_fold
        if pce.x is None or pce.y is None or held_out is None or self._inputs != pce.basis.inputs:
            return None
        known = ~np.isnan(pce.y)
        residuals = (pce.y - held_out)[known]
        sums = np.bincount(Runs.of(pce.x, pce.y).point_numbers()[known], residuals)
        if not sums.any():
            return None
        return len(residuals) * min(float(residuals @ residuals / (sums @ sums)), 1.0)

    def _sample(self, std: float, size: int, generator: np.random.Generator) -> _Sample:
        limit = self.limit_state(_WIDENING * std, on_missing="safe")
        u = failure_sample(limit, size, generator, of_safety=self.of_safety)
        if not len(u):
            return _Sample(np.empty(0), np.empty(0), np.empty(0), std)
        x = self._inputs.from_normal(u[:, :-1])
        predictions = self._emulator(x)
        stds = self._errors.stds(self._emulator._standardised(x), predictions)
        predictions = self._errors.unbiased(predictions)
        weights = 1 / self.chances(predictions, _WIDENING * std)
        shares = weights * self.chances(predictions, stds)
        typical = np.sqrt(np.average(stds**2, weights=shares)) if shares.any() else std
        return _Sample(predictions, stds, weights, float(typical))


def _corrected(
    estimate: Estimate, simulator: _Simulator, sample: _Sample, confidence: float
) -> Estimate:
    """The estimate for a standard deviation that varies, with the Emulator's uncertainty.

    Two bounds hold, and the tighter counts. At worst all the errors have one sign, which shifts
    the limit state. And errors that changed the probability by much would have shown in the
    held-out runs, as a count of misjudged ones: that has the score interval of a Poisson count.
    Its lower end is near only as far as the count is skewed, which it is not if runs can be
    misjudged either way.
    """

    def mean(chances: Floats) -> float:
        return float(sample.weights @ chances)

    constant = mean(simulator.chances(sample.predictions, sample.typical_std))
    chances = simulator.chances(sample.predictions, sample.stds)
    varying = mean(chances)
    if not (constant and varying):
        return estimate
    estimate = estimate.as_side(of_safety=simulator.of_safety)
    probability = estimate.probability * varying / constant
    z = normal_multiplier(confidence)
    least = mean(simulator.chances(sample.predictions, sample.stds, -z)) / varying
    most = mean(simulator.chances(sample.predictions, sample.stds, z)) / varying
    runs = simulator.independent_runs()
    if runs is not None and probability > 0:
        expected = runs * probability
        doubts = chances * (1 - chances)
        misjudged = expected * mean(doubts) / varying
        skew = max(mean(doubts * (1 - 2 * chances)), 0) / (mean(doubts) or 1)
        half = z * np.sqrt(misjudged + z**2 / 4)
        least = max(least, 1 - (half - skew * z**2 / 2) / expected)
        most = min(most, 1 + (half + z**2 / 2) / expected)
    return replace(
        estimate,
        probability=min(probability, 1.0),
        low=min(float(estimate.low * least * varying / constant), 1.0),
        high=min(float(estimate.high * most * varying / constant), 1.0),
    )
