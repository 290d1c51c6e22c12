"""Each unknown's own departure from the shared prior, integrated out on a grid.

A coefficient, or a run's noise, is normal with log variance `score + departure`. Given the runs'
estimate of it, the departure has a posterior in one dimension. That yields the normal prior which
shrinks the estimate as the mixture would, and the evidence's derivatives in the score.
"""

from typing import NamedTuple

import numpy as np

from ..._checks import Floats
from . import tuning
from .evidence import Cavities

# The departures that are tried, in standard deviations.
_GRID = np.arange(-3.0, 4)
# These keep an exponential, a logarithm and a quotient finite.
_UNDERFLOW = -600
_LOWEST_STEP = -0.98
_TINY_STEP = 1e-6


class Shrinkage(NamedTuple):
    """`explained` is the share of its prior variance that the runs remove from each unknown."""

    log_variances: Floats
    explained: Floats
    slopes: Floats
    curvatures: Floats


class LocalShrinkage:
    """Normal departures of this spread, and a small chance of far larger ones if `heavy_tailed`."""

    def __init__(self, spread: float, *, heavy_tailed: bool = False) -> None:
        self._spread = spread
        departures = spread * _GRID
        weights = np.exp(-0.5 * _GRID**2)
        weights /= weights.sum()
        if heavy_tailed:
            far = departures[-1] + np.array(tuning.TAIL_DEPARTURES)
            departures = np.append(departures, far)
            weights = np.append(weights, tuning.TAIL_WEIGHT * np.exp(-far))
        self._factors = np.exp(departures)[:, None]
        self._weights = weights[:, None]

    def given(self, scores: Floats, cavities: Cavities) -> Shrinkage:
        estimates, precisions = cavities
        # These have a row for each departure on the grid, and a column for each unknown.
        ratios = self._factors * (np.exp(scores) * precisions)
        retained = 1 / (1 + ratios)
        misfits = estimates**2 * precisions * retained
        weights = np.exp(np.maximum(misfits.min(axis=0) - misfits, _UNDERFLOW) / 2)
        weights *= self._weights * np.sqrt(retained)
        weights /= weights.sum(axis=0)
        shares = weights * ratios * retained

        explained = shares.sum(axis=0)
        variances = explained / ((weights * retained).sum(axis=0) * precisions)
        slopes = (shares * (misfits - 1)).sum(axis=0) / 2
        # An upper bound on Fisher's information, which holds even if all unknowns move together.
        curvatures = explained / (2 + self._spread**2 * explained)
        # MacKay's update multiplies a variance by 1 + step. The curvature is scaled so that
        # Newton's step in the log variance does the same, which converges in far fewer updates.
        steps = np.maximum(slopes / curvatures, _LOWEST_STEP)
        steps[np.abs(steps) < _TINY_STEP] = _TINY_STEP
        return Shrinkage(np.log(variances), explained, slopes, curvatures * steps / np.log1p(steps))
