"""The error of a fit to all the runs, from the errors of the folds and from its own variance."""

import numpy as np
from scipy.special import ndtri

from .._checks import Floats
from ..emulator.base import BaseModel
from ..inputs import Inputs
from ..sampling import Design

_POINTS = 1 << 11
# The variance is capped at the level that it passes with this probability.
_RAREST = 2e-5
# A model that chose its own prior is often too sure of itself, by up to this factor.
_OVERCONFIDENCE = 3.0


def expected_error(model: BaseModel, inputs: Inputs) -> float:
    """The error that a model expects of itself: its mean variance over the inputs' distribution.

    Much of it lies in the tails, so the points are an importance sample. They are spread as widely
    as leaves about a third of them effective, whatever the number of inputs.
    """
    spread = 1 + 2 / np.sqrt(inputs.dim)
    u = ndtri(Design("sobol", inputs.dim, expected=_POINTS, rng=0).extend(_POINTS))
    squares = np.sum(u**2, axis=1)
    weights = np.exp((1 - spread) * (squares - squares.min()) / 2)
    variances = model.variance(inputs.standard_from_normal(u * np.sqrt(spread)))
    cap = np.quantile(variances, 1 - _RAREST, weights=weights, method="inverted_cdf")
    return float(np.average(np.minimum(variances, cap), weights=weights))


def estimated_error(model: BaseModel, inputs: Inputs, residuals: Floats) -> float:
    """One component's mean squared error, from its held-out residuals and `expected_error`.

    The held-out error is too low if the model strays where there are no runs, and too high if the
    runs that a fold lacks make a great difference. The model's own variance knows of both, but
    trusts its prior. So the held-out error stands if the model bears it out. If not, the estimate
    is a geometric mean of the two, in which the greater counts twice.
    """
    held_out = float(np.mean(residuals**2))
    expected = expected_error(model, inputs)
    mean = np.cbrt(held_out * expected * max(held_out, expected))
    # A fit to noise can be sure of itself by chance, the more so the less the folds explain.
    credible = max(_OVERCONFIDENCE * expected, held_out**2)
    return float(max(mean, min(held_out, credible)))
