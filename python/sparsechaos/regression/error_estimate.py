"""The error of a fit to all the runs, from the errors of the folds and from its own variance."""

import numpy as np

from .._checks import Floats
from ..emulator.base import BaseModel, sobol_points
from ..inputs import Inputs

# The points of the inputs' distribution over which the predicted variance is averaged.
_POINTS = 1 << 11


def mean_variance(model: BaseModel, inputs: Inputs) -> float:
    """The error that a model expects of itself, over the inputs' distribution."""
    return float(model.variance(sobol_points(inputs, _POINTS)).mean())


def estimated_error(model: BaseModel, inputs: Inputs, residuals: Floats) -> float:
    """One component's mean squared error, from its held-out residuals.

    The held-out error is that of fits to fewer runs, and it is measured only where there are runs.
    The model's own variance knows of all the runs and of the tails, but trusts its prior. The two
    go wrong in different ways, each by a factor, so the estimate is their geometric mean.
    """
    held_out = float(np.mean(residuals**2))
    # A fit to noise can be sure of itself by chance. So the less of the component's variance of
    # one the folds explain, the less the error may fall.
    least = held_out * min(held_out, 1)
    return max(float(np.sqrt(held_out * mean_variance(model, inputs))), least)
