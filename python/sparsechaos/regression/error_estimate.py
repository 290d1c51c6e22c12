"""The error of a fit to all the runs, from the errors of the folds and from its own variance."""

from collections.abc import Sequence

import numpy as np
from scipy.special import ndtr, ndtri

from .._checks import Floats, Seed
from ..emulator.base import BaseModel
from ..inputs import Inputs
from ..sampling import Design
from .validation import Validated

_POINTS = 1 << 11
# A square is capped at the level that it passes with this probability.
_RAREST = 2e-5
# A model that chose its own prior is often too sure of itself, by up to this factor.
_OVERCONFIDENCE = 3.0


def widened_sample(dim: int, n: int, rng: Seed, reach: float = np.inf) -> tuple[Floats, Floats]:
    """An importance sample of normal scores, none beyond `reach`, and its relative weights.

    Much of an error lies in the tails. The points are spread as widely as leaves about a third of
    them effective, whatever the number of inputs.
    """
    spread = 1 + 2 / np.sqrt(dim)
    tail = ndtr(-reach / np.sqrt(spread))
    u = ndtri(tail + (1 - 2 * tail) * Design("sobol", dim, expected=n, rng=rng).extend(n))
    squares = np.sum(u**2, axis=1)
    return u * np.sqrt(spread), np.exp((1 - spread) * (squares - squares.min()) / 2)


class Probes:
    """Points at which to average: over the inputs' distribution, or else those of a `focus`."""

    def __init__(self, inputs: Inputs, focus: Floats | None = None, *, capped: bool = True) -> None:
        self._rarest = _RAREST if capped else 0
        if focus is None:
            u, self._weights = widened_sample(inputs.dim, _POINTS, 0)
            self._z = inputs.standard_from_normal(u)
        else:
            self._z = focus
            self._weights = np.ones(len(focus))

    def covariance(self, models: Sequence[BaseModel]) -> Floats:
        """That of the models' predictions."""
        predictions = np.array([model(self._z) for model in models])
        return np.atleast_2d(np.cov(predictions, aweights=self._weights))

    def expected_error(self, model: BaseModel) -> float:
        """The error that a model expects of itself: its mean variance."""
        return self._mean(model.variance(self._z))

    def held_out_errors(
        self, validated: Validated, residuals: Floats, weights: Floats | None
    ) -> Floats:
        """For each fold, the mean squared residual of all, or its difference from the whole fit.

        The greater counts: polynomials of a high degree can agree at every run and part widely
        beyond the last one.

        Runs that have `weights` were put where the model was least sure, and each leaves a greater
        gap when it is held out than a new point finds. So their residuals only say by what factor
        the model's variance is off.
        """
        squares = residuals**2
        if weights is not None and validated.variances.all():
            squares *= self.expected_error(validated.model) / validated.variances
        whole = validated.model(self._z)
        differences = [self._mean((fold(self._z) - whole) ** 2) for fold in validated.folds]
        return np.maximum(np.average(squares, weights=weights), differences or [0])

    def _mean(self, squares: Floats) -> float:
        cap = np.quantile(squares, 1 - self._rarest, weights=self._weights, method="inverted_cdf")
        return float(np.average(np.minimum(squares, cap), weights=self._weights))


def estimated_error(held_out: float, expected: float) -> float:
    """One component's mean squared error, from the two figures of `Probes`.

    The held-out error is too high if the runs that a fold lacks make a great difference, and too
    low if the runs missed the hard places. The model's own variance knows of both, but trusts its
    prior. So the held-out error stands if the model bears it out. If not, the estimate is a
    geometric mean of the two, in which the greater counts twice.
    """
    mean = np.cbrt(held_out * expected * max(held_out, expected))
    # A fit to noise can be sure of itself by chance, the more so the less the folds explain.
    credible = max(_OVERCONFIDENCE * expected, min(held_out, 1) ** 2)
    return float(max(mean, min(held_out, credible)))
