"""Cross-validation of one component, which repeats every choice inside each fold."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeAlias

import numpy as np

from .._checks import Floats, Ints
from .._threads import fan_out
from ..basis import IndexSet
from ..emulator.base import BaseModel
from ..emulator.polynomial import Polynomial
from . import progress
from .least_squares import UnderdeterminedError
from .solver import Fit, Sample

# Fits a sample: that of all the runs if the second argument is None, or else that without the
# fold of this number.
Fitter: TypeAlias = Callable[[Sample, int | None], Fit]


@dataclass(frozen=True, eq=False)
class Validated:
    """A model of all the runs, and for each run the prediction of a model that never saw it.

    `variances` are those which that model gave. `folds` are those models, if they are kept; they
    can predict, but no longer hold their runs.
    """

    model: BaseModel
    predictions: Floats
    variances: Floats
    folds: tuple[BaseModel, ...] = ()


def cross_validated(
    fitter: Fitter, sample: Sample, folds: Sequence[Ints], whole: Fit | None = None
) -> tuple[Fit, Validated | None]:
    """The fit to all the runs, unless it is given, and what the fits without each fold make of it.

    That is None if there are no folds, or if one is needed to determine the terms.
    """
    predictions = np.empty(len(sample))
    variances = np.empty(len(sample))

    def task(fold: int | None) -> Any:
        if fold is None:
            return whole or fitter(sample, None)
        held = folds[fold]
        try:
            model = _fitted_without(fitter, sample, held, fold)
        except UnderdeterminedError:
            return None
        predictions[held] = model(sample.z[held])
        variances[held] = model.variance(sample.z[held])
        return replace(model, z=sample.z[:0])

    def counted_task(fold: int | None) -> Any:
        result = task(fold)
        progress.advance()
        return result

    progress.expect(1 + len(folds))
    fit, *models = fan_out(counted_task, [None, *range(len(folds))])
    if not models or None in models:
        return fit, None
    return fit, Validated(fit.model(sample), predictions, variances, tuple(models))


def _fitted_without(fitter: Fitter, sample: Sample, held: Ints, fold: int) -> Polynomial:
    """The other runs are standardised afresh, so that the held-out ones have no say at all."""
    rows = np.delete(np.arange(len(sample)), held)
    if not len(rows):
        raise UnderdeterminedError("One fold holds all the runs.")
    rest = Sample.standardised(sample.inputs, sample.z[rows], sample.y[rows])
    if rest.scale:
        fit = fitter(rest, fold)
    else:
        fit = Fit.least_squares(IndexSet.constant(sample.inputs.dim), np.zeros(1), 0, 0)
    return replace(fit.model(rest), offset=rest.offset, scale=rest.scale)
