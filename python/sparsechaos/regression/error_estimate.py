"""The error of a fit to all the runs, from the errors of the folds."""

import numpy as np

from .._checks import Floats
from ..emulator.base import BaseModel, sobol_points
from ..inputs import Inputs

# The points of the inputs' distribution over which the predicted variance is averaged.
_POINTS = 1 << 11


def estimated_error(
    model: BaseModel, inputs: Inputs, residuals: Floats, variances: Floats
) -> float:
    """One component's mean squared error, from its held-out residuals and their variances.

    The held-out error is that of fits to fewer runs, and it is measured only where there are runs.
    The predicted variance knows of both, but its level cannot be trusted. So this is a ratio
    estimate: the held-out error, times the whole model's mean variance over the inputs'
    distribution, over the mean variance that the folds predicted.
    """
    held_out = float(np.mean(residuals**2))
    if not variances.any():
        return held_out
    ratio = float(model.variance(sobol_points(inputs, _POINTS)).mean() / variances.mean())
    # A fit to noise can be sure of itself by chance. So the less of the component's variance of
    # one the folds explain, the less the error may fall.
    return held_out * max(ratio, min(held_out, 1))
