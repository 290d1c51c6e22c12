"""Each unknown's own departure from the shared prior, integrated out on a grid.

A coefficient, or a run's noise, is normal with log variance `score + departure`. Given the runs'
estimate of it, the departure has a posterior in one dimension. That yields the normal prior which
shrinks the estimate as the mixture would, and the evidence's derivatives in the score.
"""

from typing import NamedTuple

import numpy as np

from ..._checks import Floats
from .evidence import Cavities


class Shrinkage(NamedTuple):
    """`explained` is the share of its prior variance that the runs remove from each unknown."""

    log_variances: Floats
    explained: Floats
    slopes: Floats
    curvatures: Floats


class LocalShrinkage:
    """A normal law of this spread, with a share `surprise` of far larger values."""

    def __init__(self, spread: float, surprise: float = 0.0) -> None:
        self._spread = spread
        near = spread * np.arange(-3.0, 4)
        far = near[-1] + np.array([2.5, 5.5, 9, 14, 20] if surprise else [])
        weights = np.exp(-0.5 * (near / spread) ** 2)
        self._weights = np.append(weights / weights.sum(), surprise * np.exp(-far))[:, None]
        self._factors = np.exp(np.append(near, far))[:, None]
        # The departure that suits an unknown of which the runs say nothing.
        self.typical = spread**2 / 2

    def given(self, scores: Floats, cavities: Cavities) -> Shrinkage:
        estimates, precisions = cavities
        ratios = self._factors * (np.exp(scores) * precisions)
        retained = 1 / (1 + ratios)
        misfits = estimates**2 * precisions * retained
        weights = np.exp(np.maximum(misfits.min(axis=0) - misfits, -600) / 2)
        weights *= self._weights * np.sqrt(retained)
        weights /= weights.sum(axis=0)
        shares = weights * ratios * retained
        explained = shares.sum(axis=0)
        variances = explained / ((weights * retained).sum(axis=0) * precisions)
        slopes = (shares * (misfits - 1)).sum(axis=0) / 2

        # Fisher's information, bounded as if all unknowns moved together; then MacKay's update,
        # which takes the logarithm of the step that this would give.
        curvatures = explained / (2 + self._spread**2 * explained)
        steps = np.maximum(slopes / curvatures, -0.98)
        steps[np.abs(steps) < 1e-6] = 1e-6
        return Shrinkage(np.log(variances), explained, slopes, curvatures * steps / np.log1p(steps))
