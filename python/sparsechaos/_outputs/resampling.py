"""Bringing curves whose steps differ from run to run to one axis."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from .._checks import Floats
from .._doubts import doubt
from .curves import ROUNDING

# A common axis has twice the points of the longest run, since later runs may need more, but no more
# than this.
_MOST_POINTS = 2000
# Runs whose ends differ by less than this share of the axis cover the same span.
_SAME_SPAN = 0.01
# Interpolation may cost this share of a curve's standard deviation along its axis.
_COARSE = 0.02
# A spline rings if it leaves the monotone cubic by this share of the values' range.
_RINGING = 0.15
# Halving the steps divides a cubic's error by this.
_CUBIC_GAIN = 16


def common_axis(name: str, axes: Sequence[Floats]) -> Floats:
    """The runs' own points if they agree. Else points that are dense where the runs' steps are."""
    if all(_agree(axes[0], each) for each in axes):
        return axes[0]
    pooled = np.concatenate(axes)
    start, end = _common_span(np.array([each[[0, -1]] for each in axes]))
    inside = np.unique([start, *pooled[(start < pooled) & (pooled < end)], end])
    count = min(2 * max(map(len, axes)), _MOST_POINTS)
    points = np.unique(np.quantile(inside, np.linspace(0, 1, count)))
    # The points name outputs, so each keeps only the digits that its step needs.
    steps = np.minimum(np.diff(points)[1:], np.diff(points)[:-1])
    digits = 1 - np.floor(np.log10(steps)).astype(int)
    return np.array([start, *map(round, points[1:-1].tolist(), digits.tolist()), end])


def _common_span(ends: Floats) -> Floats:
    """What the runs with these `(N, 2)` ends all cover, but for a few that stopped early."""
    usual = np.median(ends, axis=0)
    alike = (np.abs(ends - usual) <= _SAME_SPAN * np.ptp(usual)).all(axis=1)
    counted = ends[alike] if alike.mean() > 0.5 else ends
    span = np.array([counted[:, 0].max(), counted[:, 1].min()])
    return span if span[0] < span[1] else usual


def resampled(name: str, points: Floats, values: Any, onto: Floats) -> Any:
    """Values whose last axis has these `points`, at others. They are NaN beyond the run's ends."""
    if _agree(points, onto):
        return values
    if np.iscomplexobj(values):
        real, imaginary = resampled(name, points, np.stack([values.real, values.imag]), onto)
        return real + 1j * imaginary
    whole = np.isfinite(values).all(axis=-1)
    found = np.full((*whole.shape, len(onto)), np.nan)
    if whole.any():
        found[whole] = _interpolated(name, points, values[whole], onto)
    slack = np.minimum(np.diff(points)[[0, -1]], _SAME_SPAN * np.ptp(onto))
    beyond = (onto < points[0] - slack[0]) | (onto > points[-1] + slack[1])
    span = f"its axis, {onto[0]:g} to {onto[-1]:g}"
    if beyond.any():
        doubt(
            f"Some runs of the curve {name!r} do not cover {span}, and have no values beyond their "
            "ends. Give every run the same span."
        )
    elif np.ptp(onto) < (1 - _SAME_SPAN) * np.ptp(points):
        doubt(f"Some runs of the curve {name!r} are cut to {span}. Give every run the same span.")
    return np.where(beyond, np.nan, found)


def _interpolated(name: str, points: Floats, values: Floats, onto: Floats) -> Floats:
    """By a spline if that predicts best and does not ring, or else by a monotone cubic.

    Counts change by jumps, so each holds until the next.
    """
    if not (values % 1).any() and (points % 1).any():
        return values[:, np.maximum(np.searchsorted(points, onto, side="right") - 1, 0)]
    from scipy.interpolate import CubicSpline, PchipInterpolator

    weights = np.gradient(points) * (onto[0] <= points) * (points <= onto[-1])
    weights /= weights.sum() or 1

    def missed(method: Any, knots: Floats, known: Floats) -> Floats:
        return (method(knots, known, axis=1)(points) - values) ** 2 @ weights

    half = np.unique([*range(0, len(points), 2), len(points) - 1])
    methods = [CubicSpline, PchipInterpolator]
    errors = [missed(method, points[half], values[:, half]) for method in methods]
    inside = np.clip(onto, points[0], points[-1])
    gaps = np.subtract(*(method(points, values, axis=1)(inside) for method in methods))
    rings = (np.abs(gaps).max(axis=1) > _RINGING * np.ptp(values, axis=1)).any()
    best = int(rings or errors[1].sum() < errors[0].sum())
    found: Floats = methods[best](points, values, axis=1)(onto)
    lost = errors[best] / _CUBIC_GAIN**2 + missed(methods[best], onto, found)
    spread = (values - (values @ weights)[:, None]) ** 2 @ weights
    if np.any((lost > _COARSE**2 * spread) & (np.ptp(values, axis=1) > 0)):
        doubt(
            f"Some runs of the curve {name!r} lose over {_COARSE:.0%} on the way to a common axis, "
            "as the steps are too coarse. Have every run give the same, finer points."
        )
    return found


def _agree(points: Floats, others: Floats) -> bool:
    """Whether they are the same but for the rounding in an output's name."""
    if len(points) != len(others):
        return False
    return bool(np.all(np.abs(points - others) <= ROUNDING * np.gradient(points)))
