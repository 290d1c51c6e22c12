"""Plots of how good an expansion is."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from .._checks import Floats
from ..basis.groups import total_degrees
from ..emulator import Emulator, Validation
from ..errors import InputError
from ..expansion import Expansion
from ..expansion.expansion import factors_of, output_position
from .style import ACCENT, DARK, GREY, VECTOR_MARKS, as_expansion, axes, chosen, label, one_output

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Shares of the variance below this are rounding, and would stretch a logarithmic axis.
_NEGLIGIBLE = 1e-20


def validation(
    pce: Expansion | Emulator | Validation,
    *,
    output: int | str | None = None,
    residuals: bool = False,
    ax: Axes | None = None,
) -> Axes:
    """Plot each run's prediction against its value: out of fold, or of the fresh runs of a test.

    An expansion that was not cross-validated shows its own values at its runs, and says so.

    Parameters
    ----------
    pce
        An Expansion that holds runs, its Emulator, or the `Validation` that `validate` gave.
    output
        The name or position of the output. It is needed if there are several.
    residuals
        Whether to plot the prediction less the value instead.
    ax
        The axes to draw on; by default those of a new figure.

    Returns
    -------
    Axes
        The axes.

    Examples
    --------
    >>> import sparsechaos as sc
    >>> inputs = sc.Inputs([sc.uniform(0, 1)])
    >>> x = inputs.sample(20, rng=0)
    >>> sc.plots.validation(sc.fit(inputs, x, x[:, 0] ** 2, method="lars")).get_ylabel()
    'out-of-fold prediction'
    """
    name, y, predicted, what = _compared(pce, output)
    ax = axes(ax)
    ends = np.array([np.nanmin(y), np.nanmax(y)])
    ax.plot(ends, 0 * ends if residuals else ends, color=ACCENT, linewidth=1)
    many = len(y) > VECTOR_MARKS
    heights = predicted - y if residuals else predicted
    size = 2 if many else 4
    ax.plot(y, heights, "o", c=DARK, ms=size, mew=0, alpha=0.6, rasterized=many)
    ax.set_xlabel(f"{label(name)} from the model")
    ax.set_ylabel(f"{what} − model" if residuals else what)
    return ax


def _compared(
    pce: Expansion | Emulator | Validation, output: int | str | None
) -> tuple[str, Floats, Floats, str]:
    """One output's name, values and predictions, and the kind of those predictions."""
    if isinstance(pce, Validation):
        k = output_position(pce.output_names, chosen(pce.output_names, output))
        y, predicted = np.reshape([pce.y, pce.predictions], (2, len(pce.y), -1))[..., k]
        used = ~np.isnan(predicted)
        if not used.any():
            raise InputError(f"No fresh run has a value of {pce.output_names[k]!r}.")
        return pce.output_names[k], y[used], predicted[used], "prediction of a fresh run"
    pce = one_output(pce, output)
    if pce.x is None or pce.y is None or not len(pce.y):
        raise InputError("The expansion holds no runs to compare it with.")
    if pce.diagnostics.out_of_fold is None:
        return pce.output_names[0], pce.y, pce.emulator(pce.x), "in-sample prediction"
    return pce.output_names[0], pce.y, pce.diagnostics.out_of_fold, "out-of-fold prediction"


def convergence(pce: Expansion | Emulator, *, ax: Axes | None = None) -> Axes:
    """Plot the estimated relative error at each stage of an adaptive study.

    Parameters
    ----------
    pce
        An Expansion that was built in stages, as by `adapt`, or its Emulator.
    ax
        The axes to draw on; by default those of a new figure.

    Returns
    -------
    Axes
        The axes.

    Examples
    --------
    >>> import sparsechaos as sc
    >>> import numpy as np
    >>> inputs = sc.Inputs([sc.uniform(0, 1)])
    >>> pce = sc.adapt(lambda x: np.exp(x[:, 0]), inputs, method="lars")
    >>> sc.plots.convergence(pce).get_xlabel()
    'model runs'
    """
    if not as_expansion(pce).diagnostics.history:
        raise InputError("The expansion has no history: it was not built in stages, as by adapt.")
    runs, _, errors = np.array(pce.diagnostics.history, float).T
    ax = axes(ax)
    spends_runs = runs.all()
    at = runs if spends_runs else np.arange(1, len(runs) + 1)
    known = np.isfinite(errors)
    heights = np.maximum(errors[known], _NEGLIGIBLE)
    ax.plot(at[known], heights, "o-" if len(runs) < 60 else "-", color=DARK, markersize=4)
    _decades(ax, heights)
    ax.set(xlabel="model runs" if spends_runs else "step", ylabel="estimated relative error")
    return ax


def spectrum(
    pce: Expansion | Emulator, *, output: int | str | None = None, ax: Axes | None = None
) -> Axes:
    """Plot the share of the variance in the terms of each total degree.

    It falls with the degree if the expansion converges.

    Parameters
    ----------
    pce
        An Expansion that varies, or its Emulator.
    output
        The name or position of one output. By default several are pooled in proportion to their
        variances.
    ax
        The axes to draw on; by default those of a new figure.

    Returns
    -------
    Axes
        The axes.

    Examples
    --------
    >>> import sparsechaos as sc
    >>> pce = sc.Expansion(sc.Inputs([sc.normal(0, 1)]), [[0], [1], [2]], [1.0, 4.0, 3.0])
    >>> [float(bar.get_height()) for bar in sc.plots.spectrum(pce).patches]
    [0.64, 0.36]
    """
    pce = as_expansion(pce) if output is None else one_output(pce, output)
    if not np.any(pce.variance):
        raise InputError("The output has no variance to share out.")
    totals = total_degrees(pce.inputs, pce.indices)
    degrees = np.unique(totals[totals > 0])
    variances = factors_of(pce).of_squares((totals == degrees[:, None]).dot).sum(axis=1)
    shares = variances / variances.sum()
    ax = axes(ax)
    shown = shares > _NEGLIGIBLE
    ax.bar(degrees[shown], shares[shown], 0.7, color=DARK)
    _decades(ax, shares[shown])
    ax.set(
        xlabel="total degree", ylabel="share of the variance", xlim=(0.3, max(degrees[-1], 4) + 0.7)
    )
    return ax


def _decades(ax: Axes, heights: np.ndarray) -> None:
    """Give the axes a logarithmic scale between powers of ten, and whole numbers along x."""
    logs = np.log10(heights if len(heights) else [1.0])
    ax.set_ylim(10 ** np.floor(logs.min() - 0.2), 10 ** np.ceil(logs.max()) * 1.3)
    ax.set_yscale("log")
    ax.minorticks_off()
    ax.locator_params(axis="x", integer=True, min_n_ticks=1)
    ax.grid(axis="y", color=GREY, alpha=0.2)
