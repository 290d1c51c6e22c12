"""Cross-validation that repeats every choice inside each fold."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, TypeAlias

import numpy as np

from .._checks import Floats, Ints
from .._threads import fan_out
from .least_squares import UnderdeterminedError
from .outputs import FEW_OUTPUTS, Surrogate

# A whole fit to the runs that are left when these rows are held out.
Fitter: TypeAlias = Callable[[Ints], Surrogate]
# Calibration keeps this many scores, and looks at no more runs of a fold than it needs for them.
_SCORES = 2000
ALL_RUNS: Ints = np.empty(0, np.intp)


@dataclass(frozen=True, eq=False)
class HeldOut:
    """`(N, K)` predictions by fits that never saw the run, and their predicted variances.

    The variances are NaN but for the runs that calibration uses. `folds` are those fits, less
    their runs.
    """

    predictions: Floats
    variances: Floats
    folds: list[Surrogate]

    def scores(self, y: Floats) -> Floats:
        """Sorted errors in standard deviations: a column for each output, or one for many."""
        rows = ~np.isnan(self.variances[:, 0])
        misses, std = np.abs(self.predictions[rows] - y[rows]), np.sqrt(self.variances[rows])
        scores = np.divide(misses, std, out=np.zeros_like(std), where=std > 0)
        if y.shape[1] > FEW_OUTPUTS:
            # Outputs made of the same components are calibrated together.
            pooled = scores[:, scores.any(axis=0)] if scores.any() else scores
            scores = np.quantile(pooled, np.arange(1, len(std) + 1) / (len(std) + 1))[:, None]
        return np.sort(scores, axis=0)


def cross_validated(
    fitter: Fitter, z: Floats, folds: list[Ints], whole: Surrogate | None = None
) -> tuple[Surrogate, HeldOut | None]:
    """The fit to all runs, unless it is given, and what the fits without each fold make of it.

    That is None if there are no folds, or if one is needed to determine the terms.
    """

    def task(held: Ints) -> Any:
        if not len(held):
            return whole or fitter(held)
        try:
            surrogate = fitter(held)
        except UnderdeterminedError:
            return None
        predictions, some = surrogate.predict(z[held]), held[: 1 + _SCORES // len(folds)]
        variances = np.full(predictions.shape, np.nan)
        variances[: len(some)] = surrogate.uncertainty().std(z[some]) ** 2
        return predictions, variances, replace(surrogate, z=z[:0])

    surrogate, *results = fan_out(task, [ALL_RUNS, *folds])
    if not results or any(result is None for result in results):
        return surrogate, None
    order = np.argsort(np.concatenate(folds))
    predictions, variances, fits = zip(*results, strict=True)
    by_run = np.concatenate(predictions)[order], np.concatenate(variances)[order]
    return surrogate, HeldOut(*by_run, list(fits))
