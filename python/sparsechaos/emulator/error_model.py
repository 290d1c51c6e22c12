"""The distribution of one output's prediction error, at any point."""

import numpy as np

from .._checks import Floats
from .._core import ErrorTrend, ScoreDistribution
from . import statistics
from .base import sobol_points
from .emulator import Emulator, polynomial_of, predictor_of
from .noise_shape import LocalScores

# The error's standard deviation is at least this share of the output's, which is rounding error.
_ROUNDING = 1e-15


class ErrorModel:
    """A standard deviation that varies from point to point, times one of the `scores`.

    As in the Emulator's quantiles, the errors have the unexplained variance on average. `size` is
    the number of points at which the standard deviation is affordable.

    Outputs that share principal components also share one calibration, which hides what is special
    to each. A well's drawdown, for example, errs most where it is deepest, and to one side. So such
    an output takes its scores from its own held-out residuals, along with the trend of their mean
    and size in the predicted value.

    A stochastic simulator's scores vary in shape from point to point: those are its `local_scores`.
    """

    def __init__(self, emulator: Emulator) -> None:
        self._predictor = predictor = predictor_of(emulator)
        self._least_std = _ROUNDING * (float(emulator.std) or 1.0)
        self.overall_std = max(float(np.sqrt(predictor.unexplained[0])), self._least_std)
        self.size = statistics.variance_sample_size(predictor, emulator.inputs)
        z = sobol_points(emulator.inputs, self.size)
        predictions = predictor(z)[:, 0]
        variances = predictor.variances(z)[:, 0]

        self._trend = ErrorTrend()
        self.noise_shape = predictor.noise_shape(0)
        scores = predictor.calibration.scores[0] if predictor.calibration.scores else np.zeros(1)
        y = polynomial_of(emulator).y
        held_out = emulator.diagnostics.out_of_fold
        if predictor.scatter and self.noise_shape:
            scores = predictor.scatter.scores[:, 0]
        elif len(predictor.stacks) > 1 and y is not None and held_out is not None:
            self._trend = ErrorTrend.fitted(y, held_out, predictions, variances)
            scores = self._trend.scores
        self.scores = ScoreDistribution.fitted(scores)
        average = np.mean(variances * self._trend.factors(predictions))
        self._level = predictor.unexplained[0] / average if average else 0.0

    def unbiased(self, predictions: Floats) -> Floats:
        """The predictions plus their mean error."""
        return predictions + self._trend.biases(predictions)

    def stds(self, z: Floats, predictions: Floats) -> Floats:
        """The errors' standard deviations at `z`, where the Emulator gives these predictions."""
        if self.noise_shape:
            return self.noise_shape.stds(self._predictor.variations(z)[:, 0])
        variances = self._predictor.variances(z)[:, 0] * self._trend.factors(predictions)
        return np.maximum(np.sqrt(self._level * variances), self._least_std)

    def local_scores(self, predictions: Floats, stds: Floats) -> ScoreDistribution | LocalScores:
        return self.noise_shape.at(predictions, stds) if self.noise_shape else self.scores
