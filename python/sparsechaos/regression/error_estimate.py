"""The error of a fit to all the runs, from the errors of the folds and from its own variance."""

import numpy as np

from .._checks import Floats
from ..emulator.base import BaseModel, sobol_points
from ..inputs import Inputs

# The points of the inputs' distribution over which the predicted variance is averaged.
_POINTS = 1 << 12
# The variance is capped at this quantile. Beyond it the prior decides, and not the runs.
_CAP = 0.999
# A model that chose its own prior is seldom too sure of itself by more than this factor.
_OVERCONFIDENCE = 3.0


def expected_error(model: BaseModel, inputs: Inputs) -> float:
    """The error that a model expects of itself: its mean variance over the inputs' distribution."""
    variances = model.variance(sobol_points(inputs, _POINTS))
    return float(np.mean(np.minimum(variances, np.quantile(variances, _CAP))))


def estimated_error(model: BaseModel, inputs: Inputs, residuals: Floats) -> float:
    """One component's mean squared error: the held-out one, within bounds from `expected_error`.

    The held-out error is too low if the model strays where there are no runs, and too high if the
    runs that a fold lacks make a great difference. The model's own variance knows of both.
    """
    held_out = float(np.mean(residuals**2))
    expected = expected_error(model, inputs)
    # A fit to noise can be sure of itself by chance. So the less of the component's variance of
    # one the folds explain, the less the error may fall.
    most = max(_OVERCONFIDENCE * expected, held_out**2)
    return max(expected, min(held_out, most))
