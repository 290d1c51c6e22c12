"""Curve registration: each run's warp of the axis, and the modes of the curves once aligned.

The inputs play no part here. Curves are `(N, K)` values at positions `u` that go from 0 to 1, and
are NaN where a run has none. A warp is a log rate and a lag. The aligned axis has G points.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from .._checks import Bools, Floats
from .._limits import check_matrix
from .._threads import checkpoint
from ..emulator.aligned import WARP_SIZE, rates_of, spline, warped

# Runs are compared at these positions, and continued from every other one.
_EVEN = np.linspace(0, 1, 513)
_COARSE = _EVEN[::2]
# A run is faint if it varies by less than this share of what the median run does.
_FAINT = 0.5
# Slopes are smoothed over so many of those positions, so that noise does not decide a match.
_SMOOTHING = 2
# The search tries rates from 0.3 to 3.3 times the typical run's, in steps of 1.5%.
_LOG_RATES = np.linspace(-1.2, 1.2, 161)
# Its lags span so many axes, so that a correlation does not wrap round.
_LAG_SPAN = 4
# A match must take in this share of the squared slopes of each of the two runs.
_LEAST_COMPARED = 0.1
# The warps and the modes are each refined so many times.
_STEPS = 12
# One step may change a run of unit length by this much. Further on, its slopes are no guide.
_LONGEST_STEP = 0.5
# A run's weight rises from 0 at its ends so steeply that it is nearly 1 a sixth of the way in.
_TAPER_STEEPNESS = 4

# The aligned axis covers this part of each run's own, since a new run may lie beyond them all.
_COVERED = np.array([-0.3, 1.3])
# It has more points than a run, because a fast run is spread over only a part of it.
_REFINEMENT = 4
_GRID_SIZES = (1024, 4096)
# A curve is continued by a recurrence on so many of its last values.
_ORDER = 32
# A recurrence that fitted details under this share, which come from interpolation, would blow up.
_RECURRENCE_CUTOFF = 3e-3
# A continuation strays no further from a run's end than so many times the run's range.
_MOST_STRAY = 2
# A continued value has this weight beside one that a run gave, and less beyond this distance.
_CONTINUED_WEIGHT = 1e-5
_CONTINUED_REACH = 0.25
# A point's variance counts as at least this share of the largest, or a fixed start would dominate.
_MINOR_VARIANCE = 1e-3

# There are up to so many modes, and each needs some runs to determine it.
_MOST_MODES = 10
_RUNS_PER_MODE = 4
# A mode with less than this share of the outputs' variance is left out.
_LEAST_SHARE = 1e-8
# A mode's ridge starts mild, as its size is not yet known, and stays finite if it has none.
_FIRST_RIDGE = 0.1
_LEAST_SIGNAL = 1e-6
# A run's residuals are smooth, so they count as only about so many independent ones.
_INDEPENDENT_RESIDUALS = 10

# These only keep a sum of weights from being zero, and a matrix from being singular.
_TINY = 1e-20
_ROUNDING = 1e-12


class Registration(NamedTuple):
    """The `(N, 2)` warps onto a typical run, and each run's misfit with its warp and without.

    A misfit is the share of a run's variation along the axis that no multiple of the typical run
    explains.
    """

    warps: Floats
    misfits: Floats
    unwarped_misfits: Floats


class AlignedRuns(NamedTuple):
    """The runs' `(N, G)` values on the aligned axis `grid`, and how much each value counts.

    `stds` has the std of the outputs that fall on each point of the grid.
    """

    grid: Floats
    values: Floats
    weights: Floats
    stds: Floats


class Scores(NamedTuple):
    """The `(N, R)` amounts of each mode in each run, and the ridge that shrinks each mode."""

    values: Floats
    ridges: Floats


class Modes(NamedTuple):
    """The `(G, 1 + R)` mean and modes, and the variance that they leave at each point."""

    shapes: Floats
    floor: Floats


def registered(u: Floats, curves: Floats) -> Registration:
    """Match each run to a typical one, the template.

    A search over all rates and lags finds the right period of an oscillation. Gauss-Newton steps
    then make the warp a smooth function of the run (Ramsay and Li, 1998).
    """
    from scipy.ndimage import gaussian_filter1d

    even = spline(u, _filled(u, curves).T)(_EVEN).T
    centred = even - even.mean(axis=1, keepdims=True)
    typical = _typical(centred)
    runs = _unit(centred)
    slopes = gaussian_filter1d(runs, _SMOOTHING, order=1, mode="nearest")
    # The aligned axis starts in the midst of the typical run's features.
    centre = np.average(_EVEN, weights=slopes[typical] ** 2 + _TINY)
    template = spline(_EVEN - centre, runs[typical])
    warps = _searched(slopes, slopes[typical], centre)
    for _ in range(_STEPS):
        checkpoint()
        warps += _gauss_newton_step(runs, warps, template, centre)
    misfits = _misfits(runs, warps, template, centre)
    plausible = _plausible(warps, slopes, slopes[typical], centre)
    return Registration(warps, np.where(plausible, misfits, 1), 1 - (runs @ runs[typical]) ** 2)


def _typical(runs: Floats) -> int:
    """The run whose shape is most like them all. Faint runs count less: mere tails look alike."""
    sizes = np.linalg.norm(runs, axis=1, keepdims=True)
    shapes = runs / (np.maximum(sizes, _FAINT * np.median(sizes)) + np.finfo(float).tiny)
    return int(np.argmax(shapes @ shapes.mean(axis=0)))


def _searched(slopes: Floats, template: Floats, centre: float) -> Floats:
    """The warps under which the runs' slopes correlate best with the template's."""
    lags = _LAG_SPAN * fft.fftfreq(_LAG_SPAN * (len(_EVEN) - 1))
    positions = np.exp(_LOG_RATES)[:, None] * lags + centre
    stretched = np.interp(positions, _EVEN, template, left=0, right=0)
    templates = fft.rfft(_unit(stretched)).conj()
    best = [np.argmax(fft.irfft(run * templates)) for run in fft.rfft(slopes, len(lags))]
    rate, lag = np.unravel_index(best, positions.shape)
    return np.column_stack([_LOG_RATES[rate], lags[lag]])


def _gauss_newton_step(runs: Floats, warps: Floats, template: Any, centre: float) -> Floats:
    """The change of each warp with which a multiple of the template and a constant fit best."""
    at = warped(warps, _EVEN)
    rates = rates_of(warps)
    # A sharp edge where the run or the template ends would put ripples in the warps.
    inside_template = np.sin(np.pi * np.clip(at + centre, 0, 1))
    taper = np.tanh(_TAPER_STEEPNESS * inside_template * np.sin(np.pi * _EVEN))

    def derivatives(slopes: Floats) -> Floats:
        """Those in the multiple, the constant, the log rate and the lag."""
        columns = [template(at), np.ones_like(at), slopes * at, -slopes * rates]
        return np.dstack(columns) * taper[..., None]

    # The run's own slopes size the step, since it may ring far longer than the template.
    design = derivatives(template(at, 1))
    own = derivatives(np.gradient(runs, _EVEN, axis=1) / rates)
    moments = np.einsum("nkj,nk->nj", design, runs * taper)
    solution = _least_squares(design.swapaxes(1, 2) @ own, moments, _ROUNDING)
    change = solution[:, -WARP_SIZE:]
    length = np.linalg.norm(own[..., -WARP_SIZE:] @ change[..., None], axis=1)
    return np.array(change / np.maximum(length / _LONGEST_STEP, 1))


def _misfits(runs: Floats, warps: Floats, template: Any, centre: float) -> Floats:
    """One less the squared correlation of each run with the template, where both have values."""
    at = warped(warps, _EVEN)
    overlap = _on_axis(at + centre) + _TINY

    def standardised(rows: Floats) -> Floats:
        return _unit((rows - np.average(rows, axis=1, weights=overlap, keepdims=True)) * overlap)

    matched = template(at.clip(-centre, 1 - centre))
    return 1 - np.sum(standardised(runs) * standardised(matched), axis=1) ** 2


def _plausible(warps: Floats, slopes: Floats, template: Floats, centre: float) -> Bools:
    """Whether enough of the features of both the run and the template lie where they overlap.

    Any two tails can be made to match, so a feature that has left the axis gives no warp.
    """

    def enough(squares: Floats, positions: Floats) -> Bools:
        compared = np.sum(squares * _on_axis(positions), axis=1)
        return np.array(compared > _LEAST_COMPARED * squares.sum(axis=-1))

    on_template = warped(warps, _EVEN) + centre
    on_run = _unwarped(warps, _EVEN - centre)
    return enough(slopes**2, on_template) & enough(template**2, on_run)


def aligned(u: Floats, curves: Floats, warps: Floats) -> AlignedRuns:
    """The runs on one aligned axis.

    A slow run ends before it has done all that a fast one has, and a new run may be faster than any
    so far. So each is continued past both its ends.
    """
    ends = warped(warps, _COVERED)
    grid = np.linspace(ends.min(), ends.max(), np.clip(_REFINEMENT * len(u), *_GRID_SIZES))
    check_matrix(len(curves), len(grid), "The table of aligned runs", 'Use method="bayes".')
    # A run is continued by the length of its axis each way.
    at = _unwarped(warps, grid).clip(-1, 2)
    filled = _filled(u, curves)
    weights = _weights_at(at, u, curves)
    variances = filled.var(axis=0)
    precisions = np.interp(at, u, 1 / (variances + _MINOR_VARIANCE * variances.max()))
    stds = np.average(precisions, axis=0, weights=weights) ** -0.5
    return AlignedRuns(grid, _values_at(at, u, filled), weights, stds)


def _values_at(at: Floats, u: Floats, curves: Floats) -> Floats:
    """Each run at its own row of positions, which may go a whole axis beyond either end."""
    coarse = spline(u, curves.T)(_COARSE).T
    before = _continued(coarse[:, ::-1])[:, ::-1]
    longer = np.hstack([before, curves, _continued(coarse)])
    knots = np.concatenate([_COARSE[:-1] - 1, u, _COARSE[1:] + 1])
    return np.array([spline(knots, run)(own) for run, own in zip(longer, at, strict=True)])


def _weights_at(at: Floats, u: Floats, curves: Floats) -> Floats:
    """About 1 where a run gave a value, and very little in its gaps and beyond its ends."""
    known = [np.interp(own, u, run) for run, own in zip(~np.isnan(curves), at, strict=True)]
    beyond = np.abs(at - at.clip(0, 1))
    given = known * np.exp(-((beyond / _COARSE[1]) ** 2))
    return np.array(given + _CONTINUED_WEIGHT * np.exp(-((beyond / _CONTINUED_REACH) ** 2)))


def _continued(values: Floats) -> Floats:
    """As many steps again of each row, by linear prediction of its differences.

    That is exact for damped oscillations and exponential tails. Other curves are kept in bounds.
    """
    windows = sliding_window_view(np.diff(values), _ORDER + 1, axis=1)
    recurrence = _least_squares(windows[..., :-1], windows[..., -1], _RECURRENCE_CUTOFF)
    span = np.ptp(values, axis=1)
    differences = list(windows[:, -1, 1:].T)
    for _ in range(values.shape[1] - 1):
        predicted = np.sum(recurrence.T * differences[-_ORDER:], axis=0)
        differences.append(np.clip(predicted, -span, span))
    stray = np.cumsum(differences[_ORDER:], axis=0).clip(-_MOST_STRAY * span, _MOST_STRAY * span)
    return values[:, -1:] + stray.T


def scores_of(runs: AlignedRuns) -> Scores:
    """The runs' principal scores, each with a variance of 1, by alternating least squares.

    Only values that the runs gave count. As in probabilistic PCA, what few of those determine is
    shrunk, by the ratio of the residual variance to that of the mode.
    """
    values = runs.values / runs.stds
    weights = np.where(runs.weights > 0.5, runs.weights, _TINY)
    totals = weights.sum(axis=0)
    n = len(values)
    centred = (values - np.average(values, axis=0, weights=weights)) * np.sqrt(weights)
    directions = np.linalg.svd(centred, full_matrices=False).U
    directions = directions[:, : min(_MOST_MODES, n // _RUNS_PER_MODE)]
    ridges = np.full(directions.shape[1], _FIRST_RIDGE)
    for _ in range(_STEPS):
        checkpoint()
        shapes, floor = modes_of(values, weights, Scores(directions * np.sqrt(n), ridges))
        mean = shapes[:, 0]
        modes = shapes[:, 1:]
        residual = floor @ totals + _LEAST_SHARE**2 * values.size
        scores = _ridge(modes, (values - mean).T, weights.T, residual / n / _INDEPENDENT_RESIDUALS)
        # Rotate the scores so that they are uncorrelated, and the largest mode comes first.
        triangle = np.linalg.qr(modes * np.sqrt(totals[:, None] / n)).R
        rotated = (scores - scores.mean(axis=0)) @ triangle.T
        directions, sizes, _ = np.linalg.svd(rotated, full_matrices=False)
        ridges = residual / (sizes**2 + _LEAST_SIGNAL * residual)
    kept = sizes**2 >= min(_LEAST_SHARE * values.size, sizes[0] ** 2)
    return Scores(directions[:, kept] * np.sqrt(n), ridges[kept])


def modes_of(values: Floats, weights: Floats, scores: Scores) -> Modes:
    """The mean and the modes that best give these aligned values from these scores."""
    design = np.column_stack([np.ones(len(values)), scores.values])
    shapes = _ridge(design, values, weights, np.append(0, scores.ridges))
    return Modes(shapes, np.average((values - design @ shapes.T) ** 2, axis=0, weights=weights))


def _unwarped(warps: Floats, at: Floats) -> Floats:
    """Where these aligned positions are on each run's own axis."""
    return at / rates_of(warps) + warps[:, 1:]


def _on_axis(u: Floats) -> Bools:
    return (u >= 0) & (u <= 1)


def _filled(u: Floats, curves: Floats) -> Floats:
    """The curves with straight lines across their gaps."""
    return np.array([np.interp(u, u[~np.isnan(run)], run[~np.isnan(run)]) for run in curves])


def _unit(rows: Floats) -> Floats:
    return rows / (np.linalg.norm(rows, axis=1, keepdims=True) + np.finfo(float).tiny)


def _least_squares(designs: Floats, values: Floats, cutoff: float) -> Floats:
    """A solution for each run, without singular values under this share of the largest."""
    return (np.linalg.pinv(designs, cutoff) @ values[..., None])[..., 0]


def _ridge(design: Floats, values: Floats, weights: Floats, ridges: Floats | float) -> Floats:
    """A row of coefficients for each column of the values, which has its own weights."""
    grams = np.tensordot(weights, design[:, :, None] * design[:, None, :], (0, 0))
    grams += (_ROUNDING * grams + ridges) * np.eye(design.shape[1])
    moments = (weights * values).T @ design
    return np.array(np.linalg.solve(grams, moments[..., None])[..., 0])
