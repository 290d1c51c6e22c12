"""How far the Emulator's variance can be trusted near the limit state."""

from dataclasses import dataclass

import numpy as np

from ..._checks import Floats
from .margins import Margins, Points

# So many of the latest scores count, or this share of the runs. Older ones are of other fits.
_LATEST = 12
_LATEST_SHARE = 0.25
# A fit that meets a surprise learns from it, so no one score says more of the next fit than this.
_LARGEST_SCORE = 5.0
# The standard deviation of the factor's logarithm: errors near a limit state have heavy tails.
_FACTOR_SPREAD = 0.3
# A run in hand is near the limit state within this share of the largest margin.
_NEAR = 0.05


@dataclass(frozen=True, eq=False)
class Calibration:
    """`scores` are the errors of margins near the limit state, in the standard deviations that
    were predicted before the runs were made."""

    scores: Floats

    @classmethod
    def latest(cls, scores: Floats, n_runs: int) -> "Calibration":
        count = max(_LATEST, int(_LATEST_SHARE * n_runs))
        return cls(np.clip(scores[-count:], -_LARGEST_SCORE, _LARGEST_SCORE))

    @property
    def factor(self) -> float:
        """On the standard deviations. They are never trusted beyond their own claim."""
        if not len(self.scores):
            return _LARGEST_SCORE / 2
        return max(float(np.sqrt(np.mean(self.scores**2))), 1.0)

    def applied(self, errors: Floats, generator: np.random.Generator) -> Floats:
        """`(n, D)` draws of standardised errors, with what the posterior does not know of itself.

        That is its own size, and a bias. A misfit that the posterior takes for noise can have one
        sign all along the limit state. The refit may have mended all of the scores' mean or none
        of it, so half is expected to remain.
        """
        count = max(len(self.scores), 1)
        remaining = self.scores.sum() / count / 2
        spread = np.hypot(self.factor / np.sqrt(count), remaining)
        biases = generator.normal(remaining, spread, errors.shape[1])
        factors = self.factor * generator.lognormal(0, _FACTOR_SPREAD, errors.shape[1])
        return biases + factors * errors


def new_scores(margins: Margins, u: Floats, values: Floats) -> Floats:
    """The errors of new runs in their critical components, in predicted standard deviations."""
    components, predicted, stds = margins.critical(Points.of(margins.learned, u))
    scores = (margins.of_outputs(values)[np.arange(len(u)), components] - predicted) / stds
    return scores[np.isfinite(scores)]


def held_out_scores(margins: Margins) -> Floats:
    """The same by cross-validation, of the runs in hand that lie near the limit state."""
    learned = margins.learned
    if learned.held_out is None:
        return np.empty(0)
    y = learned.runs.columns
    distances = np.abs(margins.of_outputs(y))
    near = distances < _NEAR * np.nanmax(distances, axis=0)
    stds = np.sqrt(learned.held_out.variances) + margins.least_stds
    return ((margins.of_outputs(y) - margins.of_outputs(learned.held_out.predictions)) / stds)[near]
