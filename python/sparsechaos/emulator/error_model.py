"""The distribution of one output's prediction error, at any point."""

import numpy as np
from numpy.polynomial.polynomial import polyval, polyvander

from .._checks import Floats
from . import statistics
from .base import sobol_points
from .emulator import Emulator
from .predictor import computing_intervals
from .scores import ScoreDistribution

# Added to each square, as a share of their median, lest a tiny one sway the logarithms.
_OFFSET = 0.05
# Too few components straighten a curved response, which leaves a parabola.
_BIAS_DEGREE = 2
# Relative to the output's, the least standard deviation: that of rounding.
_ROUNDING = 1e-15


class ErrorModel:
    """A standard deviation that varies from point to point, times one of the `scores`.

    As in the Emulator's quantiles, the errors have the unexplained variance on average. `size` is
    the number of points at which the standard deviation is affordable.

    Outputs that share components also share their calibration, which hides what is special to one:
    a well's drawdown errs most where it is deepest, and to one side. Such an output takes its
    scores from its own held-out residuals, and how their mean and size follow its value.
    """

    def __init__(self, emulator: Emulator) -> None:
        assert emulator._predictor is not None
        self._predictor = predictor = emulator._predictor
        self._mean = float(emulator.mean)
        self._std = float(emulator.std) or 1.0
        self.overall_std = max(float(np.sqrt(predictor.unexplained[0])), _ROUNDING * self._std)
        self.size = statistics.variance_sample_size(predictor, emulator.inputs)
        z = sobol_points(emulator.inputs, self.size)
        predictions = predictor(z)[:, 0]
        variances = self._posterior_variances(z)

        self._range = (self._mean, self._mean)
        self._slope = 0.0
        self._bias = np.zeros(1)
        scores = predictor.calibration.scores[0] if predictor.calibration.scores else np.zeros(1)
        y = emulator._projection.y
        held_out = emulator.diagnostics.out_of_fold
        if len(predictor.stacks) > 1 and y is not None and held_out is not None:
            known = ~np.isnan(y)
            residuals = (y - held_out)[known]
            self._range = (y[known].min(), y[known].max())
            offsets = self._offsets(held_out[known])
            powers = polyvander(offsets, _BIAS_DEGREE)
            self._bias = np.linalg.lstsq(powers, residuals, rcond=None)[0]
            residuals -= powers @ self._bias
            slope = _log_slope(offsets, residuals**2)
            scores = residuals * np.exp(-slope * offsets / 2)
            self._slope = slope - _log_slope(self._offsets(predictions), variances)
        self.scores = ScoreDistribution.fitted(scores)
        average = np.mean(variances * self._trend(predictions))
        self._level = predictor.unexplained[0] / average if average else 0.0

    def unbiased(self, predictions: Floats) -> Floats:
        """The predictions plus their mean error."""
        return predictions + polyval(self._offsets(predictions), self._bias)

    def stds(self, z: Floats, predictions: Floats) -> Floats:
        """At these standard variables, which give these predictions."""
        variances = self._level * self._posterior_variances(z) * self._trend(predictions)
        return np.maximum(np.sqrt(variances), _ROUNDING * self._std)

    def _posterior_variances(self, z: Floats) -> Floats:
        with computing_intervals():
            return self._predictor.variances(z)[:, 0]

    def _trend(self, predictions: Floats) -> Floats:
        return np.exp(self._slope * self._offsets(predictions))

    def _offsets(self, predictions: Floats) -> Floats:
        """From the mean, in standard deviations. No trend is continued beyond the runs' values."""
        return (np.clip(predictions, *self._range) - self._mean) / self._std


def _log_slope(offsets: Floats, squares: Floats) -> float:
    """The slope of the squares' logarithm, by least squares."""
    typical = np.median(squares)
    if not typical or not np.ptp(offsets):
        return 0.0
    centred = offsets - offsets.mean()
    return float(centred @ np.log(squares / typical + _OFFSET) / (centred @ centred))
