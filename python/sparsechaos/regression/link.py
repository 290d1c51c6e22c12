"""Choosing the curvature of a link by maximum likelihood."""

from collections.abc import Callable

import numpy as np

from .._checks import Floats

# A bend t puts the logarithm's pole beyond the extreme value by 1 / (e^|t| - 1) times that value's
# distance from the mean. These are its range, and its prior standard deviation.
_MAX_BEND, _BEND_SPREAD = 6.0, 2.0
# The log likelihood that a link must gain to be used at all.
_WORTHWHILE = 2.0


def likeliest_curvature(
    y: Floats, low: float, high: float, misfits: Callable[[Floats], Floats]
) -> float:
    """The curvature, or 0 for no link, that makes these centred values likeliest.

    `misfits` gives hᵀK⁻¹h for each column of latent values. The link must suit all y from `low` to
    `high`.
    """
    if not low < 0 < high:
        return 0.0
    # Tied values have no density, and would pull the pole onto themselves.
    distinct = np.unique(y)

    def curvatures(bends: Floats) -> Floats:
        bends = np.where(np.abs(bends) < 1e-12, 1e-12, bends)
        return np.expm1(-np.abs(bends)) / np.where(bends > 0, low, high)

    def costs(bends: Floats) -> Floats:
        c = curvatures(bends)
        latent = np.log1p(y[:, None] * c) / c
        jacobian = len(y) * np.log1p(distinct[:, None] * c).mean(axis=0)
        misfit = len(y) / 2 * np.log(misfits(latent - latent.mean(axis=0)) + 1e-300)
        return misfit + jacobian + (bends / _BEND_SPREAD) ** 2 / 2

    best, width = 0.0, _MAX_BEND
    for _ in range(5):
        bends = np.clip(best + width * np.linspace(-1, 1, 17), -_MAX_BEND, _MAX_BEND)
        best, width = bends[np.argmin(costs(bends))], width / 8
    with_link, without = costs(np.array([best, 0.0]))
    return float(curvatures(np.array(best))) if with_link < without - _WORTHWHILE else 0.0
