"""Choosing the curvature of a link by maximum likelihood."""

from collections.abc import Callable

import numpy as np

from .._checks import Floats
from ..emulator.link import Link

# A bend t puts the logarithm's pole beyond the extreme value by 1 / (e^|t| - 1) times that value's
# distance from the mean. A bend of 0 is no link, for which a tiny one stands in.
_MAX_BEND = 6.0
_LEAST_BEND = 1e-12
# The search tries this many bends on either side of the best so far, on ever finer grids.
_STEPS = 8
_GRIDS = 8
# The log likelihood that a link must gain, since its expansion takes time and loses a little.
_WORTHWHILE = 2.0


def likeliest_link(y: Floats, outputs: Floats, misfits: Callable[[Floats], Floats]) -> Link | None:
    """The link, if any, that makes these centred values likeliest.

    `misfits` gives hᵀK⁻¹h for each column of latent values. The link must suit all the `outputs`,
    of which `y` may be a part.
    """
    low = outputs.min()
    high = outputs.max()
    if not low < 0 < high:
        return None
    # Tied values have no density, and would pull the pole onto themselves.
    distinct = np.unique(y)

    def curvatures(bends: Floats) -> Floats:
        bends = np.where(np.abs(bends) < _LEAST_BEND, _LEAST_BEND, bends)
        return np.expm1(-np.abs(bends)) / np.where(bends > 0, low, high)

    def costs(bends: Floats) -> Floats:
        """The negative log likelihood, with the scale of the latent values at its best."""
        c = curvatures(bends)
        latent = np.log1p(y[:, None] * c) / c
        misfit = misfits(latent - latent.mean(axis=0)) + np.finfo(float).tiny
        jacobian = np.log1p(distinct[:, None] * c).mean(axis=0)
        return len(y) * (np.log(misfit) / 2 + jacobian)

    best = 0.0
    for grid in range(1, _GRIDS + 1):
        offsets = _MAX_BEND / _STEPS**grid * np.arange(-_STEPS, _STEPS + 1)
        bends = np.clip(best + offsets, -_MAX_BEND, _MAX_BEND)
        best = bends[np.argmin(costs(bends))]
    with_link, without = costs(np.array([best, 0.0]))
    if with_link < without - _WORTHWHILE:
        return Link.for_values(outputs, float(curvatures(np.array(best))))
    return None
