"""The simulator as a random function: an Emulator's prediction plus its error."""

import copy
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._checks import Floats
from .._runs import Runs
from ..emulator import Emulator
from ..emulator.emulator import is_polynomial, polynomial_of, standardised
from ..emulator.error_model import ErrorModel
from ..inputs import Inputs, normal
from .events import Event
from .limit_state import LimitState
from .subset import failure_sample

# The correcting sample is drawn with a standard deviation this many times the typical one, so that
# it reaches every place where failure is uncertain.
WIDENING = 3.0
# A pilot, which has this share of its size, finds what is typical near the failures.
_PILOT_SHARE = 0.25


@dataclass(frozen=True, eq=False)
class Sample:
    """Predictions and their standard deviations, with weights that undo how they were drawn.

    For a system there is a column, and a typical standard deviation, for each component.
    """

    predictions: Floats
    stds: Floats
    weights: Floats
    typical_std: Any


class Simulator:
    """What the Emulator of one output knows of the simulator.

    The rare side of the limit state is failure, or else safety if the median point fails.
    """

    def __init__(self, emulator: Emulator, inputs: Inputs, event: Event) -> None:
        self._emulator = emulator
        self._inputs = inputs
        self._event = event
        self._errors = ErrorModel(emulator)
        self._median = emulator(inputs.from_normal(np.zeros((1, inputs.dim))))

    @property
    def of_safety(self) -> bool:
        return bool(self._event.margins(self._median)[0] < 0)

    def with_event(self, event: Event) -> "Simulator":
        """The same simulator, with other thresholds."""
        other = copy.copy(self)
        other._event = event
        return other

    def limit_state(self, std: float | Callable[[Floats], Floats], **options: Any) -> LimitState:
        """The limit state of the prediction plus `std` times a score, the last variable.

        `std` is a constant, or a function of the prediction.
        """

        def output(u: Floats) -> Floats:
            predictions = self._emulator(self._inputs.from_normal(u[:, :-1]))
            scores = self._errors.scores.from_normal(u[:, -1])
            predictions = self._errors.unbiased(predictions)
            return predictions + (std(predictions) if callable(std) else std) * scores

        normals = Inputs([normal(0, 1)] * (self._inputs.dim + 1))
        limit = LimitState(output, normals, self._event, **options)
        limit.cheap = is_polynomial(self._emulator)
        return limit

    def near_failures(self, generator: np.random.Generator) -> Sample:
        """Points that may lie on the rare side; none if it is out of reach."""
        size = self._errors.size
        pilot = self._sample(self._errors.overall_std, int(_PILOT_SHARE * size), generator)
        if not len(pilot.weights):
            return pilot
        return self._sample(pilot.typical_std, size, generator)

    def chances(self, predictions: Floats, stds: Floats | float, shift: float = 0.0) -> Floats:
        """The probability of the rare side, if that is `shift` standard deviations nearer."""
        return self._chances(self._errors.scores, predictions, stds, shift)

    def local_chances(self, sample: Sample, shift: float = 0.0) -> Floats:
        """The same at a sample's points, where the errors have their own size and shape."""
        scores = self._errors.local_scores(sample.predictions, sample.stds)
        return self._chances(scores, sample.predictions, sample.stds, shift)

    def _chances(
        self, scores: Any, predictions: Floats, stds: Floats | float, shift: float
    ) -> Floats:
        outward = -shift if self.of_safety else shift
        above = np.inf if self._event.above is None else self._event.above
        below = -np.inf if self._event.below is None else self._event.below
        high = (above - predictions) / stds - outward
        low = (below - predictions) / stds + outward
        if not self.of_safety:
            return np.minimum(scores.below(low) + scores.above(high), 1)
        # Of the two forms, the one with the smaller terms keeps its digits.
        from_below = scores.below(high) - scores.below(low)
        from_above = scores.above(low) - scores.above(high)
        return np.maximum(np.where(low > 0, from_above, from_below), 0)

    def independent_runs(self) -> float | None:
        return independent_runs(self._emulator, self._inputs)

    def _sample(self, std: float, size: int, generator: np.random.Generator) -> Sample:
        limit = self.limit_state(WIDENING * std, on_missing="safe")
        u = failure_sample(limit, size, generator, of_safety=self.of_safety)
        if not len(u):
            return Sample(np.empty(0), np.empty(0), np.empty(0), std)
        x = self._inputs.from_normal(u[:, :-1])
        predictions = self._emulator(x)
        stds = self._errors.stds(standardised(self._emulator, x), predictions)
        predictions = self._errors.unbiased(predictions)
        weights = 1 / self.chances(predictions, WIDENING * std)
        shares = weights * self.chances(predictions, stds)
        typical = np.sqrt(np.average(stds**2, weights=shares)) if shares.any() else std
        return Sample(predictions, stds, weights, float(typical))


def independent_runs(emulator: Emulator, inputs: Inputs) -> float | None:
    """How many independent runs have checked one output under these inputs, if any have.

    Replicates count for less as far as they share their error: Kish's design effect.
    """
    pce = polynomial_of(emulator)
    held_out = pce.diagnostics.out_of_fold
    if pce.x is None or pce.y is None or held_out is None or inputs != pce.basis.inputs:
        return None
    known = ~np.isnan(pce.y)
    residuals = (pce.y - held_out)[known]
    sums = np.bincount(Runs.of(pce.x, pce.y).point_numbers()[known], residuals)
    if not sums.any():
        return None
    return len(residuals) * min(float(residuals @ residuals / (sums @ sums)), 1.0)
