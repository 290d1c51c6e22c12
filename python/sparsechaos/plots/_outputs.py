"""Plots of what the outputs do."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from .._checks import Floats, as_choice, as_floats
from .._outputs.curves import Curve, curves_in
from ..emulator import Emulator
from ..emulator.emulator import adds_nothing, has_predictor, output_samples
from ..errors import InputError
from ..expansion import Expansion, distribution
from ..expansion.coefficients import Coefficients
from ..expansion.effects import effect_margins, joint_effect
from ..expansion.partition import column
from ..inputs import Inputs, Marginal
from .style import (
    ACCENT,
    DARK,
    GREY,
    LIGHT,
    PALE,
    VECTOR_MARKS,
    along,
    as_expansion,
    axes,
    label,
    legend_above,
    one_output,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_SAMPLE = 1 << 19
_BINS = 400
# Labels with more letters in all are slanted, so that they do not overlap.
_LEVEL_LETTERS = 16
# An output or an input with no more values than this is drawn as those values.
_FEW_VALUES = 40
_RUG_MARKS = 500
# The width of the central quarter of a standard normal.
_NORMAL_QUARTER = 0.637
# Smoothing for a narrower peak, such as that of a plateau, would leave ripples elsewhere.
_NARROWEST_PEAK = 0.15
# The squared Mahalanobis distance within which 99.9% of two correlated normal scores lie.
_PLAUSIBLE = 13.8


def density(
    pce: Expansion | Emulator,
    *,
    output: int | str | None = None,
    thresholds: ArrayLike = (),
    ax: Axes | None = None,
) -> Axes:
    """Plot the output's density, with its mean, its central 90% and the runs' values.

    It is a kernel estimate from a sample of the Emulator, and so counts noise. An output with few
    values gets their probabilities.

    Parameters
    ----------
    pce
        An Expansion or its Emulator.
    output
        The name or position of the output. It is needed if there are several.
    thresholds
        Values to mark by lines.
    ax
        The axes to draw on; by default those of a new figure.

    Returns
    -------
    Axes
        The axes.

    Examples
    --------
    >>> import sparsechaos as sc
    >>> pce = sc.Expansion(sc.Inputs([sc.normal(0, 1)]), [[0], [1]], [10.0, 2.0])
    >>> sc.plots.density(pce, thresholds=15).get_xlabel()
    'y'
    """
    pce = one_output(pce, output)
    limits = as_floats("thresholds", thresholds).ravel()
    if not np.isfinite(limits).all():
        raise InputError(f"thresholds must be finite, not {limits}.")
    ax = axes(ax)
    mean = float(pce.mean)
    std = float(pce.emulator.std)
    scores = _standardised_sample(pce) if std else np.zeros(1)
    _, first, counts = np.unique(scores.round(6), return_index=True, return_counts=True)
    if len(counts) <= _FEW_VALUES:
        values = mean + std * scores[first]
        heights = counts / len(scores)
        ax.vlines(values, 0, heights, color=DARK)
        ax.plot(values, heights, "o", color=DARK)
        ax.set_ylabel("probability")
    else:
        grid, heights = _smoothed(scores)
        low, high = np.quantile(scores, [0.05, 0.95])
        values = mean + std * grid
        heights = heights / std
        central = (low <= grid) & (grid <= high)
        ax.fill_between(values, heights, color=PALE, linewidth=0)
        ax.fill_between(values[central], heights[central], color=LIGHT, lw=0, label="central 90%")
        ax.plot(values, heights, color=DARK)
        ax.set_ylabel("density")
    ax.axvline(mean, color=DARK, linestyle="--", linewidth=1, label="mean")
    for k, limit in enumerate(limits):
        ax.axvline(limit, color=ACCENT, label=None if k else "threshold")
    if pce.y is not None:
        # Quadrature nodes reach far into the tails, and must not set the scale.
        ax.set_xlim(ax.get_xlim())
        runs = pce.y[:: 1 + len(pce.y) // _RUG_MARKS]
        ax.plot(runs, np.zeros(len(runs)), "|", color=GREY, ms=12, mew=0.6, label="model runs")
    ax.set_ylim(bottom=0)
    ax.set_xlabel(label(pce.output_names[0]))
    legend_above(ax)
    return ax


def main_effect(
    pce: Expansion | Emulator, name: str, *, output: int | str | None = None, ax: Axes | None = None
) -> Axes:
    """Plot the output's mean given one input, over that input's range or its central 99%.

    A regression's curve has a 95% band for the fit's uncertainty about it, point by point. The band
    is not the spread of the output.

    Parameters
    ----------
    pce
        An Expansion or its Emulator.
    name
        The input's name.
    output
        The name or position of the output. It is needed if there are several.
    ax
        The axes to draw on; by default those of a new figure.

    Returns
    -------
    Axes
        The axes.

    Examples
    --------
    >>> import sparsechaos as sc
    >>> pce = sc.Expansion(sc.Inputs({"h": sc.uniform(0, 1)}), [[0], [2]], [10.0, 2.0])
    >>> sc.plots.main_effect(pce, "h").get_ylabel()
    'mean of y'
    """
    pce = one_output(pce, output)
    effect = pce.main_effect(name)
    ax = axes(ax)
    values = _axis_values(pce.inputs, pce.inputs.index(effect.inputs.names[0]))
    ax.axhline(float(pce.mean), color=GREY, linestyle="--", linewidth=0.8)
    labels = effect.inputs.marginals[0].labels
    style = "o" if labels else "o:" if len(values) <= _FEW_VALUES else "-"
    means = effect(values[:, None])
    ax.plot(values, means, style, c=DARK)
    if has_predictor(pce.emulator):
        half = effect_margins(pce, effect, values)
        band = ax.vlines if "o" in style else ax.fill_between
        band(values, means - half, means + half, color=LIGHT, zorder=1, label="95% band")
    _set_ticks(ax, "x", effect.inputs.marginals[0])
    ax.set(xlabel=label(effect.inputs.names[0]), ylabel=f"mean of {label(pce.output_names[0])}")
    return ax


def interaction(
    pce: Expansion | Emulator,
    first: str,
    second: str,
    *,
    output: int | str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Plot the output's mean given two inputs, as filled contours over their physical values.

    The other inputs follow their conditional distribution, so correlations count. Pairs of values
    that a correlation all but rules out are left blank. A discrete input is drawn in cells.

    Parameters
    ----------
    pce
        An Expansion or its Emulator.
    first, second
        The names of the inputs on the horizontal and the vertical axis.
    output
        The name or position of the output. It is needed if there are several.
    ax
        The axes to draw on; by default those of a new figure.

    Returns
    -------
    Axes
        The axes.

    Examples
    --------
    >>> import sparsechaos as sc
    >>> inputs = sc.Inputs({"a": sc.normal(0, 1), "b": sc.normal(0, 1)})
    >>> sc.plots.interaction(sc.Expansion(inputs, [[1, 1]], [1.0]), "a", "b").get_ylabel()
    'b'
    """
    pce = one_output(pce, output)
    i, j = (column(pce.inputs, name) for name in (first, second))
    a, b = (pce.inputs.marginals[k] for k in (i, j))
    if i == j or not (a.std and b.std):
        raise InputError(f"A surface needs two inputs that vary, not {first!r} and {second!r}.")
    x, y = np.meshgrid(_axis_values(pce.inputs, i), _axis_values(pce.inputs, j))
    means = joint_effect(pce, i, j, x.ravel(), y.ravel()).reshape(x.shape)
    rho = pce.inputs.copula[i, j]
    if rho:
        u = a.to_normal(x)
        means[u**2 + (b.to_normal(y) - rho * u) ** 2 / (1 - rho**2) > _PLAUSIBLE] = np.nan
    ax = axes(ax)
    cells = partial(ax.pcolormesh, rasterized=True)
    draw: Any = cells if a.discrete or b.discrete else partial(ax.contourf, levels=12)
    ax.figure.colorbar(
        draw(x, y, means, cmap="viridis"), label=f"mean of {label(pce.output_names[0])}"
    )
    ax.set(xlabel=label(pce.inputs.names[i]), ylabel=label(pce.inputs.names[j]))
    _set_ticks(ax, "x", a)
    _set_ticks(ax, "y", b)
    return ax


def profile(
    pce: Expansion | Emulator,
    *,
    curve: str | None = None,
    positions: ArrayLike | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Plot the mean of many outputs, with a band for their spread.

    A curve is drawn along its axis, with the Emulator's central 50% and 90% at each point. Other
    outputs get a band of ± 2 of the Emulator's std.

    Parameters
    ----------
    pce
        An Expansion or its Emulator.
    curve
        The name of the curve to draw; by default the first, if there are any and no `positions`.
    positions
        `(K,)` times or places for all the outputs; by default 1 to K.
    ax
        The axes to draw on; by default those of a new figure.

    Returns
    -------
    Axes
        The axes.

    Examples
    --------
    >>> import sparsechaos as sc
    >>> pce = sc.Expansion(sc.Inputs([sc.normal(0, 1)]), [[0], [1]], [[1, 2, 3], [0.1, 0.2, 0.4]])
    >>> sc.plots.profile(pce, positions=[0, 0.5, 1]).lines[0].get_ydata().tolist()
    [1.0, 2.0, 3.0]
    """
    emulator = as_expansion(pce).emulator
    curves = curves_in(emulator.output_names)
    if curve is not None or (curves and positions is None):
        name = next(iter(curves)) if curve is None else as_choice("curve", curve, curves)
        return _bands(emulator, name, curves[name], axes(ax))
    mean = np.ravel(emulator.mean)
    std = np.ravel(emulator.std)
    at = np.arange(1.0, len(mean) + 1) if positions is None else as_floats("positions", positions)
    if at.shape != mean.shape:
        raise InputError(f"positions must have shape {mean.shape}, not {at.shape}.")
    order = np.argsort(at)
    ax = axes(ax)
    many = len(at) > VECTOR_MARKS
    at = at[order]
    mean = mean[order]
    half = 2 * std[order]
    if len(at) <= _FEW_VALUES:
        ax.vlines(at, mean - half, mean + half, color=LIGHT, linewidth=5, label="± 2 std")
        ax.plot(at, mean, "o", color=DARK, markersize=4, label="mean")
    else:
        band = mean - half, mean + half
        ax.fill_between(at, *band, color=LIGHT, linewidth=0, rasterized=many, label="± 2 std")
        ax.plot(at, mean, color=DARK, linewidth=0.5 if many else 1.5, rasterized=many, label="mean")
    if positions is None:
        ax.set_xlabel("output number")
        ax.locator_params(axis="x", integer=True)
    ax.set_ylabel("value")
    legend_above(ax)
    return ax


def _set_ticks(ax: Axes, axis: Any, marginal: Marginal) -> None:
    """A few round values, or up to `_FEW_VALUES` of a categorical input's labels."""
    if not marginal.labels:
        return ax.locator_params(axis, nbins=5, integer=marginal.discrete)
    texts = [label(str(each)) for each in marginal.labels]
    step = -(-len(texts) // _FEW_VALUES)
    slanted = {"rotation": 40, "ha": "right", "rotation_mode": "anchor"}
    style = slanted if axis == "x" and len("".join(texts)) > _LEVEL_LETTERS else {}
    getattr(ax, f"set_{axis}ticks")(range(0, len(texts), step), texts[::step], **style)
    getattr(ax, f"set_{axis}lim")(-0.5, len(texts) - 0.5)


def _bands(emulator: Emulator, name: str, curve: Curve, ax: Axes) -> Axes:
    ends = np.reshape(emulator.quantile([0.05, 0.95, 0.25, 0.75]), (2, 2, -1))[..., curve.outputs]
    for band, colour, text in zip(ends, (PALE, LIGHT), ("central 90%", "central 50%"), strict=True):
        ax.fill_between(
            curve.points,
            *band,
            color=colour,
            linewidth=0,
            label=text,
            rasterized=len(curve.points) > VECTOR_MARKS,
        )
    ax.plot(curve.points, np.ravel(emulator.mean)[curve.outputs], color=DARK, label="mean")
    ax.set_ylabel(label(name))
    legend_above(ax)
    return along(curve, ax)


def _axis_values(inputs: Inputs, i: int) -> Floats:
    """Values over an input's range, or over its central 99%."""
    marginal = inputs.marginals[i]
    if marginal.labels or (marginal.discrete and len(marginal.atoms[0]) <= _FEW_VALUES):
        return marginal.atoms[0]
    if marginal.discrete:
        return np.unique(marginal.ppf(np.linspace(0.005, 0.995, 200)))
    narrow = marginal.upper - marginal.lower < 8 * marginal.std
    if narrow and marginal.affine and not inputs.correlated[i]:
        return np.linspace(marginal.lower, marginal.upper, 200)
    return np.linspace(marginal.ppf(0.005), marginal.ppf(0.995), 200)


def _standardised_sample(pce: Expansion) -> Floats:
    emulator = pce.emulator
    if not adds_nothing(emulator):
        return (next(output_samples(emulator)) - emulator.mean) / emulator.std
    scaled = Coefficients((pce.coefficients * (pce.indices.orders > 0) / emulator.std)[:, None])
    n = min(_SAMPLE, distribution.sample_size(pce.basis, scaled))
    return next(distribution.sampled(pce.basis, scaled, n, 0))[:, 0]


def _peak_scale(scores: Floats) -> float:
    """The std of a normal with as narrow a peak, which is small if there are two modes."""
    ordered = np.sort(scores)
    quarter = len(scores) // 4
    shortest = np.min(ordered[quarter:] - ordered[:-quarter])
    return max(float(shortest) / _NORMAL_QUARTER, _NARROWEST_PEAK)


def _smoothed(scores: Floats) -> tuple[Floats, Floats]:
    """A binned kernel estimate, reflected at its ends so that a sharp edge stays sharp."""
    from scipy.ndimage import gaussian_filter1d

    low, lower, upper, high = np.quantile(scores, [1e-4, 0.25, 0.75, 1 - 1e-4])
    if lower < upper:
        low = max(low, lower - 10 * (upper - lower))
        high = min(high, upper + 10 * (upper - lower))
    counts, edges = np.histogram(scores, _BINS, (low, high))
    step = edges[1] - edges[0]
    # Silverman's rule, widened until sampling leaves no ripples.
    width = 1.8 * min(1, (upper - lower) / 1.34, _peak_scale(scores)) * len(scores) ** -0.2
    heights = gaussian_filter1d(counts / (len(scores) * step), max(width / step, 1))
    return np.r_[low, edges[:-1] + step / 2, high], np.r_[0, heights, 0]
