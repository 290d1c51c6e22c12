"""The error of a fit to all the runs, from the errors of the folds and from its own variance."""

import numpy as np
from scipy.special import ndtri

from .._checks import Floats
from ..emulator.base import BaseModel
from ..inputs import Inputs
from ..sampling import Design
from .validation import Validated

_POINTS = 1 << 11
# A square is capped at the level that it passes with this probability.
_RAREST = 2e-5
# A model that chose its own prior is often too sure of itself, by up to this factor.
_OVERCONFIDENCE = 3.0


class Probes:
    """Points at which to average over the inputs' distribution.

    Much of an error lies in the tails, so they are an importance sample. They are spread as widely
    as leaves about a third of them effective, whatever the number of inputs.
    """

    def __init__(self, inputs: Inputs) -> None:
        spread = 1 + 2 / np.sqrt(inputs.dim)
        u = ndtri(Design("sobol", inputs.dim, expected=_POINTS, rng=0).extend(_POINTS))
        squares = np.sum(u**2, axis=1)
        self._weights = np.exp((1 - spread) * (squares - squares.min()) / 2)
        self._z = inputs.standard_from_normal(u * np.sqrt(spread))

    def expected_error(self, model: BaseModel) -> float:
        """The error that a model expects of itself: its mean variance."""
        return self._mean(model.variance(self._z))

    def held_out_errors(self, validated: Validated, residuals: Floats) -> Floats:
        """For each fold, the mean squared residual of all, or its difference from the whole fit.

        The greater counts: polynomials of a high degree can agree at every run and part widely
        beyond the last one.
        """
        whole = validated.model(self._z)
        differences = [self._mean((fold(self._z) - whole) ** 2) for fold in validated.folds]
        return np.maximum(np.mean(residuals**2), differences or [0])

    def _mean(self, squares: Floats) -> float:
        cap = np.quantile(squares, 1 - _RAREST, weights=self._weights, method="inverted_cdf")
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
