"""Curve registration: each run's warp of the axis, and the modes of the curves once aligned.

The inputs play no part here. Curves are `(N, K)` values at positions `u` that go from 0 to 1.
"""

from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from .._checks import Floats
from .._threads import checkpoint
from ..emulator.aligned import spline, warped

# Warps are sought at these positions and log rates, and then refined by as many steps as the modes.
_EVEN = np.linspace(0, 1, 513)
_LOG_RATES = np.linspace(-1.2, 1.2, 161)
_STEPS = 12
# A curve is continued by a recurrence on so many of its last values. A continued value counts
# little beside one that a run gave.
_ORDER = 32
_CONTINUED = 1e-5
_MOST_MODES = 10
# A mode with less than this share of the outputs' variance is left out.
_LEAST_SHARE = 1e-8
_TINY = 1e-20


def warps_of(u: Floats, curves: Floats) -> tuple[Floats, Floats, Floats]:
    """`(N, 2)` warps onto a typical run, and each run's misfit with its warp and without.

    A misfit is the share of a run's variation along the axis that no multiple of the typical run
    explains. A search over all rates and lags finds the right period of an oscillation.
    Gauss-Newton steps then make the warp a smooth function of the run (Ramsay and Li, 1998).
    """
    from scipy.ndimage import gaussian_filter1d

    even = spline(u, _filled(u, curves).T)(_EVEN).T
    unit = _unit(even - even.mean(axis=1, keepdims=True))
    typical = np.argmax(unit @ unit.mean(axis=0))
    slopes = gaussian_filter1d(unit, 2, order=1, mode="nearest")
    centre = np.average(_EVEN, weights=slopes[typical] ** 2 + _TINY)
    warps = _searched(slopes, slopes[typical], centre)
    template = spline(_EVEN - centre, unit[typical])
    for _ in range(_STEPS):
        checkpoint()
        at = warped(warps, _EVEN)
        # A sharp edge where either run ends would put ripples in the warps.
        taper = np.tanh(4 * np.sin(np.pi * np.clip(at + centre, 0, 1)) * np.sin(np.pi * _EVEN))
        rates = np.exp(warps[:, :1].clip(-5, 5))
        # The run's own slopes size the step, since it may ring far longer than the template.
        design, own = (
            np.dstack([template(at), np.ones_like(at), along * at, -along * rates])
            * taper[..., None]
            for along in (template(at, 1), np.gradient(unit, _EVEN, axis=1) / rates)
        )
        found = _least_squares(
            design.swapaxes(1, 2) @ own, np.einsum("nkj,nk->nj", design, unit * taper), 1e-12
        )
        warps += found[:, 2:] / np.maximum(
            2 * np.linalg.norm(own[..., 2:] @ found[:, 2:, None], axis=1), 1
        )
    matches = np.sum(
        _unit(unit * taper) * _unit((design[..., :2] @ found[:, :2, None])[..., 0]), axis=1
    )
    # Steps that have led far from the search have matched a mere tail.
    return warps, 1 - matches**2 * (np.abs(warps).max(axis=1) < 3), 1 - (unit @ unit[typical]) ** 2


def aligned(u: Floats, curves: Floats, warps: Floats) -> tuple[Floats, Floats, Floats, Floats]:
    """An aligned axis, the runs' `(N, G)` values and weights on it, and the outputs' stds there.

    A slow run ends before it has done all that a fast one has, and a new run may be faster than any
    so far. So each is continued past both its ends.
    """
    ends = warped(warps, np.array([-0.3, 1.3]))
    grid = np.linspace(ends.min(), ends.max(), np.clip(4 * len(u), 1024, 4096))
    at = np.clip(grid / warped(warps * [1, 0], np.ones(1)) + warps[:, 1:], -1, 2)
    filled = _filled(u, curves)
    coarse = spline(u, filled.T)(_EVEN[::2]).T
    knots = np.concatenate([_EVEN[:-1:2] - 1, u, _EVEN[2::2] + 1])
    longer = np.hstack([_continued(coarse[:, ::-1])[:, ::-1], filled, _continued(coarse)])
    values = np.array([spline(knots, row)(own) for row, own in zip(longer, at, strict=True)])
    known = [np.interp(own, u, row) for row, own in zip(~np.isnan(curves), at, strict=True)]
    beyond = np.abs(at - at.clip(0, 1))
    weights = known * np.exp(-((beyond / _EVEN[2]) ** 2)) + _CONTINUED * np.exp(-16 * beyond**2)
    precisions = np.interp(at, u, 1 / (filled.var(axis=0) + 1e-3 * filled.var(axis=0).max()))
    return grid, values, weights, np.average(precisions, axis=0, weights=weights) ** -0.5


def scores_of(values: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """`(N, R)` principal scores, by alternating least squares, and the ridges for `shapes_of`.

    Only values that the runs gave count. As in probabilistic PCA, what few of those determine is
    shrunk, by the ratio of the residual variance to that of the mode.
    """
    weights = np.where(weights > 0.5, weights, _TINY)
    totals = weights.sum(axis=0)
    centred = (values - np.average(values, axis=0, weights=weights)) * np.sqrt(weights)
    left = np.linalg.svd(centred, full_matrices=False)[0][:, : min(_MOST_MODES, len(values) // 4)]
    ridges = np.full(left.shape[1], 0.1)
    for _ in range(_STEPS):
        checkpoint()
        shapes, floor = shapes_of(values, weights, left * np.sqrt(len(left)), ridges)
        residual = floor @ totals + _LEAST_SHARE**2 * values.size
        # A run's residuals are smooth, and count as about ten independent ones.
        scores = _ridge(
            shapes[:, 1:], (values - shapes[:, 0]).T, weights.T, residual / len(left) / 10
        )
        triangle = np.linalg.qr(shapes[:, 1:] * np.sqrt(totals[:, None] / len(left))).R
        left, sizes, _ = np.linalg.svd((scores - scores.mean(0)) @ triangle.T, full_matrices=False)
        ridges = residual / (sizes**2 + 1e-6 * residual)
    kept = sizes**2 >= min(_LEAST_SHARE * values.size, sizes[0] ** 2)
    return left[:, kept] * np.sqrt(len(left)), ridges[kept]


def shapes_of(
    values: Floats, weights: Floats, scores: Floats, ridges: Floats
) -> tuple[Floats, Floats]:
    """The `(G, 1 + R)` mean and modes for these scores, and the variance that they leave."""
    design = np.column_stack([np.ones(len(scores)), scores])
    shapes = _ridge(design, values, weights, np.append(0, ridges))
    return shapes, np.average((values - design @ shapes.T) ** 2, axis=0, weights=weights)


def _searched(slopes: Floats, template: Floats, centre: float) -> Floats:
    """The warps under which the runs' slopes correlate best with the template's."""
    lags = 4 * fft.fftfreq(4 * (len(_EVEN) - 1))
    stretched = np.interp(np.exp(_LOG_RATES)[:, None] * lags + centre, _EVEN, template, 0, 0)
    templates = fft.rfft(_unit(stretched)).conj()
    best = np.array(
        [np.argmax(fft.irfft(each * templates)) for each in fft.rfft(slopes, len(lags))]
    )
    return np.column_stack([_LOG_RATES[best // len(lags)], lags[best % len(lags)]])


def _continued(values: Floats) -> Floats:
    """As many steps again of each row, by linear prediction of its differences.

    That is exact for damped oscillations and exponential tails. Other curves are kept in bounds.
    A recurrence that also fitted the small errors of interpolation would be unstable.
    """
    windows = sliding_window_view(np.diff(values), _ORDER + 1, axis=1)
    recurrence = _least_squares(windows[..., :-1], windows[..., -1], 3e-3)
    span = np.ptp(values, axis=1, keepdims=True)
    ahead = list(windows[:, -1, 1:].T)
    for _ in range(values.shape[1] - 1):
        ahead.append(
            np.clip(np.sum(recurrence.T * ahead[-_ORDER:], axis=0), -span[:, 0], span[:, 0])
        )
    return values[:, -1:] + np.cumsum(ahead[_ORDER:], axis=0).T.clip(-2 * span, 2 * span)


def _filled(u: Floats, curves: Floats) -> Floats:
    return np.array([np.interp(u, u[~np.isnan(row)], row[~np.isnan(row)]) for row in curves])


def _unit(rows: Floats) -> Floats:
    return rows / (np.linalg.norm(rows, axis=1, keepdims=True) + np.finfo(float).tiny)


def _least_squares(designs: Floats, values: Floats, cutoff: float) -> Floats:
    """A solution for each run, without singular values under this share of the largest."""
    return (np.linalg.pinv(designs, cutoff) @ values[..., None])[..., 0]


def _ridge(design: Floats, values: Floats, weights: Floats, ridges: Any) -> Floats:
    """A row of coefficients for each column of the values, which has its own weights."""
    grams = np.tensordot(weights, design[:, :, None] * design[:, None, :], (0, 0))
    grams += (1e-12 * grams + ridges) * np.eye(design.shape[1])
    return np.array(np.linalg.solve(grams, ((weights * values).T @ design)[..., None])[..., 0])
