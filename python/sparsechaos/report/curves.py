"""The section that shows each curve along its axis."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from .. import plots
from .._checks import Bools, Floats
from .._outputs.curves import Curve
from ..expansion import Expansion
from ..expansion.doubts import POOR
from ..plots.style import along, axes, label, legend_above
from .blocks import Block, Text, figure
from .maps.outputs import polynomial_part
from .subject import Subject

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# More lines than this could not be told apart.
_MOST_INPUTS = 6
# The limits of a share have a margin, so that a line at 0 or 1 shows.
_SHARE_LIMITS = (-0.02, 1.02)
# The height in inches of a figure of less importance.
_LOW = 2.4


def curves_section(subject: Subject) -> Iterator[Block]:
    pce = subject.pce
    polynomial_errors = np.zeros(len(subject.names)) if pce.error is None else np.ravel(pce.error)
    for name, curve in subject.along.items():
        missed = polynomial_errors[curve.outputs]
        yield Text(name, "heading")
        yield figure(
            f"The mean of {name} along {curve.axis}. A band holds its share of the cases at each "
            "point. Fewer cases stay inside it all the way.",
            partial(plots.profile, pce, curve=name),
        )
        if subject.variances[curve.outputs].any():
            yield _indices_figure(pce, name, curve, unknown=missed > POOR)
        if subject.noise is not None:
            yield _noise_figure(name, curve, subject.noise[curve.outputs])
        if subject.errors is not None and missed.any():
            yield _error_figure(name, curve, subject.errors[curve.outputs], missed)


def _indices_figure(pce: Expansion, name: str, curve: Curve, unknown: Bools) -> Block:
    """A panel for each kind of index, with gaps where the indices are `unknown`."""
    own = polynomial_part(pce, curve.outputs.tolist())
    indices = own.sobol()
    explained = np.nan_to_num(indices.total) @ own.variance
    leading = np.sort(np.argsort(-explained)[:_MOST_INPUTS])
    names = [indices.names[i] for i in leading]

    def panel(shares: Floats, ylabel: str) -> Callable[..., Axes]:
        rows = np.where(unknown, np.nan, shares[leading])
        return partial(_lines, curve, names, rows, ylabel=ylabel, ylim=_SHARE_LIMITS)

    variables = "inputs" if pce.inputs.independent else "uncorrelated variables"
    return figure(
        f"Sobol' indices of {name} for the leading {variables}. There are none where {name} is "
        "constant, or the polynomial misses over half its variance.",
        panel(indices.first, "first-order index"),
        panel(indices.total, "total index"),
    )


def _noise_figure(name: str, curve: Curve, shares: Floats) -> Block:
    return figure(
        f"The share of the variance of {name} that is noise. The indices divide the rest.",
        partial(_lines, curve, ["noise"], shares[None], ylabel="share", ylim=_SHARE_LIMITS),
        height=_LOW,
    )


def _error_figure(name: str, curve: Curve, emulator: Floats, polynomial: Floats) -> Block:
    # A constant output has no error, and zero has no place on a logarithmic scale.
    errors = np.ma.masked_equal([emulator, polynomial], 0)
    names = ["emulator", "polynomial"]
    return figure(
        f"The share of the variance of {name} that the surrogate misses. It may be large where "
        "there is almost no variance.",
        partial(_lines, curve, names, errors, ylabel="relative error", yscale="log"),
        height=_LOW,
    )


def _lines(curve: Curve, names: list[str], rows: Floats, ax: Axes, **settings: object) -> Axes:
    """A named line along the curve's axis for each row."""
    axes(ax).set(**settings)
    # Given like this, a name may start with an underscore.
    legend_above(ax, ax.plot(curve.points, rows.T, linewidth=1.1), map(label, names), columns=3)
    return along(curve, ax)
