"""Separating a stochastic simulator's noise from the error of its fitted mean response."""

import numpy as np
from scipy.special import fdtri

from .._checks import Floats, Ints
from .._doubts import doubt
from ..emulator.aligned import CurvePoint
from ..emulator.scatter import Scatter, noise_factors, posterior_error, variation
from .learned import Learned

# The posterior variance understates the error of the mean by about this factor, since its prior
# was learned.
_OVERCONFIDENCE = 1.5
# Replicates overrule it if they contradict it at this level. It is strict, as the test assumes
# normal noise.
_SIGNIFICANCE = 0.001
# Replicates whose residuals are under this share of the usual ones have missed a rare event, and
# tell nothing of it.
_TELLING = 0.1


def learned_scatter(learned: Learned, noise: Floats) -> Scatter:
    """The held-out runs, which give the shape of the outputs' `noise`."""
    runs = learned.runs
    aligned = any(isinstance(part.stack.models[0], CurvePoint) for part in learned.parts)
    if aligned and len(np.unique(runs.points)) == len(runs.points):
        doubt(
            "What an aligned curve misses is taken for noise, so its error may be far too low. "
            "Run one point in ten twice, which tells the two apart."
        )
    predictions = learned.tested.predictions
    known = ~np.isnan(runs.columns)
    residuals = np.where(known, runs.columns - predictions, 0)
    factors = noise_factors([part.stack for part in learned.parts], runs.z)
    variations = variation(factors, learned.mixing)
    scale = runs.average(residuals**2 / variations)
    scores = residuals / np.sqrt(variations * np.where(scale, scale, 1))
    weights = known * (1.0 if runs.weights is None else runs.weights[:, None])
    return Scatter(noise, scale, predictions, variations, scores, weights)


def noise_among(learned: Learned, errors: Floats) -> Floats:
    """The part of each output's mean squared error that is noise, and not the fit's own.

    The fit's own is its posterior variance without the nugget. It is at least as much as the fit
    follows each run's own residual, which shows overfitting where the noise is large.
    """
    runs = learned.runs
    posterior = posterior_error([part.stack for part in learned.parts], learned.mixing, runs.inputs)
    residuals = runs.columns - learned.tested.predictions
    followed = runs.average(residuals * (learned.predictions(runs.z) - learned.tested.predictions))
    noise = np.maximum(errors - np.maximum(_OVERCONFIDENCE * posterior, followed), 0)
    return _tested_on_replicates(noise, errors, residuals, runs.points)


@np.errstate(all="ignore")
def _tested_on_replicates(noise: Floats, errors: Floats, residuals: Floats, points: Ints) -> Floats:
    """The noise, unless an analysis of variance shows that the fit took roughness for it.

    Replicates share the fit's error, and do not share noise. An output with none gets NaN in the
    test, and so keeps its figure.
    """
    sums, counts = np.zeros((2, points.max() + 1, len(errors)))
    np.add.at(sums, points, np.nan_to_num(residuals))
    np.add.at(counts, points, ~np.isnan(residuals))
    counts[counts < 2] = np.nan
    groups = np.isfinite(counts).sum(axis=0)
    freedom = np.nansum(counts - 1, axis=0)
    within = np.nansum((residuals - (sums / counts)[points]) ** 2, axis=0) / freedom
    between = np.nansum(sums**2 / counts, axis=0) / groups
    size = 1 + freedom / groups
    total = within + (between - within) / size
    expected = 1 + size * (errors - noise) / noise
    lacks_fit = between > within * expected * fdtri(groups, freedom, 1 - _SIGNIFICANCE)
    return np.where(lacks_fit & (total > _TELLING * errors), errors * within / total, noise)
