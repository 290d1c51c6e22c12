"""Separating a stochastic simulator's noise from the error of its fitted mean response."""

import numpy as np
from scipy.special import fdtri

from .._checks import Floats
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
    follows each run's own residual, which shows overfitting where the noise is large. A fit may
    also take for noise what is too rough for it. Replicates show that: they share such an error,
    and do not share noise.
    """
    runs = learned.runs
    posterior = posterior_error([part.stack for part in learned.parts], learned.mixing, runs.inputs)
    residuals = runs.columns - learned.tested.predictions
    followed = runs.average(residuals * (learned.predictions(runs.z) - learned.tested.predictions))
    noise = np.maximum(errors - np.maximum(_OVERCONFIDENCE * posterior, followed), 0)

    sums, counts = np.zeros((2, runs.points.max() + 1, len(errors)))
    np.add.at(sums, runs.points, np.nan_to_num(residuals))
    np.add.at(counts, runs.points, ~np.isnan(residuals))
    counts[counts < 2] = np.nan
    groups = np.isfinite(counts).sum(axis=0)
    freedom = np.nansum(counts - 1, axis=0)
    with np.errstate(all="ignore"):
        # An analysis of variance, in which outputs with no replicates get NaN.
        within = np.nansum((residuals - (sums / counts)[runs.points]) ** 2, axis=0) / freedom
        between = np.nansum(sums**2 / counts, axis=0) / groups
        size = 1 + freedom / groups
        expected = 1 + size * (errors - noise) / noise
        shared = (between - within) / size
        lacks_fit = between > within * expected * fdtri(groups, freedom, 1 - _SIGNIFICANCE)
        measured = errors * within / (within + shared)
    return np.where(within == 0, 0, np.where(lacks_fit, measured, noise))
