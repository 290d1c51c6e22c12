"""How far a study's Emulator can be trusted, by its errors on runs that it had not yet seen."""

import numpy as np

from ..._checks import Floats
from ..._core import Calibration as Scores
from ...emulator.calibration import Calibration, normal_multiplier
from ...emulator.predictor import Predictor
from ...regression.learned import Learned
from .responses import Emulated

# The latest so many new runs count. With so few, the true mean squared error may be this many times
# the one that they show.
_LATEST = 8
_UNDERSTATED = 3.0
_TINY = 1e-200


class Checks:
    """The new runs so far: their standard variables, their errors, and the predicted variances."""

    def __init__(self) -> None:
        self._runs: list[tuple[Floats, Floats, Floats]] = []

    def add(self, response: Emulated, x: Floats, y: Floats) -> None:
        z = response.inputs.to_standard(x)
        errors = y - response.predictor(z)
        self._runs += zip(z, errors, response.predictor.variances(z), strict=True)

    def calibrated(self, learned: Learned, shape: tuple[int, ...], confidence: float) -> Emulated:
        """The Emulator of all the runs.

        A fit has one noise for all its runs, and those far from the best designs may set it. So the
        variance that it predicts at the latest runs counts only as far as their errors bear it out.
        """
        stacks = tuple(part.stack for part in learned.parts)
        zeros = np.zeros(len(learned.offset))
        arrays = learned.offset, learned.mixing, learned.floor
        predictor = Predictor(stacks, *arrays, zeros, zeros, None, Calibration())
        base = zeros
        residual = zeros
        scores = np.empty((0, len(zeros)))
        if self._runs:
            z, errors, variances = map(np.array, zip(*self._runs, strict=True))
            scores = errors / np.sqrt(np.maximum(variances, _TINY))
            predicted = np.maximum(predictor.variances(z[-_LATEST:]), _TINY)
            ratios = np.ma.masked_invalid(errors[-_LATEST:] ** 2 / predicted).mean(axis=0)
            base = np.quantile(predicted, 0.75, axis=0)
            residual = base * np.minimum(_UNDERSTATED * ratios.filled(1), 1)
        factors = [Scores(each[~np.isnan(each)], len(learned.runs.z)).factor for each in scores.T]
        width = normal_multiplier(confidence)
        inputs = learned.runs.inputs
        return Emulated(predictor, inputs, shape, base, residual, np.array(factors), width)
