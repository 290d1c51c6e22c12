"""Each output's error over the inputs' distribution, and the variance that it is set against."""

from dataclasses import dataclass

import numpy as np

from .._checks import Floats
from ..expansion.coefficients import is_constant
from .learned import Learned
from .stochastic import noise_among

# The other methods report the plain cross-validated error, as their sources do.
OWN_METHODS = ("auto", "bayes")


@dataclass(frozen=True, eq=False)
class OutputErrors:
    """Mean squared errors, which are None without folds, and what makes them relative.

    `divisor` is each output's variance, and `runs_divisor` that of its values at the runs. Both are
    infinite for a constant. `noise` is a stochastic simulator's part of the errors.
    """

    held_out: Floats | None
    estimated: Floats | None
    divisor: Floats
    runs_divisor: Floats
    noise: Floats | None

    @classmethod
    def of(cls, learned: Learned, method: str) -> "OutputErrors":
        y = learned.runs.columns
        held_out = estimated = None
        if learned.held_out is not None:
            held_out = estimated = learned.held_out_errors
            if method in OWN_METHODS:
                estimated = held_out * _correction(learned)
        of_runs = variance = np.nanmean((y - learned.offset) ** 2, axis=0) + learned.unseen
        constant = is_constant(learned.offset, of_runs)
        if estimated is not None and np.any(learned.unseen):
            # No run can test that variance, so it is given the typical relative error.
            estimated = estimated + learned.unseen * np.median(
                estimated[~constant] / variance[~constant]
            )
        if learned.runs.weights is not None:
            variance = _variance(learned, estimated) + learned.unseen
        divisor = np.where(constant | (variance == 0), np.inf, variance)
        noise = (
            noise_among(learned, estimated)
            if learned.runs.noisy and estimated is not None
            else None
        )
        return cls(held_out, estimated, divisor, np.where(constant, np.inf, of_runs), noise)

    def relative(self, loss: Floats | float = 0.0) -> Floats | None:
        """The estimated errors plus a `loss`. With noise, both figures are the mean response's."""
        if self.estimated is None or self.noise is None:
            return None if self.estimated is None else (self.estimated + loss) / self.divisor
        own = self.estimated - self.noise
        return (own + loss) / np.maximum(self.divisor - self.noise, own + np.finfo(float).tiny)


def _correction(learned: Learned) -> Floats:
    """For each output, the ratio of its components' estimated errors to their held-out ones."""
    plain = []
    for part in learned.parts:
        assert part.held_out is not None
        squares = (part.component.values - part.held_out.predictions) ** 2
        plain.append(float(np.average(squares, weights=part.component.weights)))
    before = learned.per_output(plain) + learned.floor
    after = learned.per_output([part.error for part in learned.parts]) + learned.floor
    return np.divide(after, before, out=np.ones_like(before), where=before > 0)


def _variance(learned: Learned, errors: Floats | None) -> Floats:
    """The weighted runs' variance, or the fit's if that is less.

    The first is too high if the runs crowd on a peak, and the second if the fit strays.
    """
    runs = learned.runs
    weighted = runs.average((runs.columns - runs.average(runs.columns)) ** 2)
    if errors is None or not learned.parts:
        return weighted
    covariance = learned.parts[0].integration.covariance([part.stack for part in learned.parts])
    explained = np.sum(learned.mixing * (covariance @ learned.mixing), axis=0)
    return np.minimum(weighted, explained + errors)
