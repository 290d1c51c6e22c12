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
from ..plots.style import along, axes, label
from .blocks import Block, Text, figure
from .maps.outputs import polynomial_part
from .subject import Subject

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def curves_section(subject: Subject) -> Iterator[Block]:
    pce = subject.pce
    for name, curve in subject.along.items():
        yield Text(name, "heading")
        yield figure(
            f"The mean of {name} along {curve.axis}. A band holds its share of the cases at each "
            "point. Fewer cases stay inside it all the way.",
            partial(plots.profile, pce, curve=name),
        )
        missed = np.take(
            np.zeros(len(subject.names)) if pce.error is None else pce.error, curve.outputs
        )
        if subject.variances[curve.outputs].any():
            yield figure(
                f"Sobol' indices of {name} for the leading "
                f"{'inputs' if pce.inputs.independent else 'uncorrelated variables'}. There are "
                f"none where {name} is constant, or the polynomial misses over half its variance.",
                *_indices(polynomial_part(pce, curve.outputs.tolist()), curve, missed > POOR),
            )
        if subject.noise is not None:
            shares = subject.noise[None, curve.outputs]
            yield figure(
                f"The share of the variance of {name} that is noise. The indices divide the rest.",
                partial(_lines, curve, ["noise"], shares, ylabel="share", ylim=(-0.02, 1.02)),
                height=2.4,
            )
        if subject.errors is not None and missed.any():
            errors = np.ma.masked_equal([subject.errors[curve.outputs], missed], 0)
            yield figure(
                f"The share of the variance of {name} that the surrogate misses. It may be large "
                "where there is almost no variance.",
                partial(
                    _lines,
                    curve,
                    ["emulator", "polynomial"],
                    errors,
                    ylabel="relative error",
                    yscale="log",
                ),
                height=2.4,
            )


def _indices(pce: Expansion, curve: Curve, unknown: Bools) -> Iterator[Callable[..., Axes]]:
    """A panel for each kind of index, with the six leading inputs."""
    indices = pce.sobol()
    leading = np.sort(np.argsort(-np.nan_to_num(indices.total) @ pce.variance)[:6])
    for kind, shares in ("first-order", indices.first), ("total", indices.total):
        yield partial(
            _lines,
            curve,
            [indices.names[i] for i in leading],
            np.where(unknown, np.nan, shares[leading]),
            ylabel=f"{kind} index",
            ylim=(-0.02, 1.02),
        )


def _lines(curve: Curve, names: list[str], rows: Floats, ax: Axes, **settings: object) -> Axes:
    axes(ax).set(**settings)
    # Given like this, a name may start with an underscore.
    ax.legend(
        ax.plot(curve.points, rows.T, linewidth=1.1),
        map(label, names),
        loc="lower right",
        bbox_to_anchor=(1, 1),
        ncols=3,
        frameon=False,
        borderaxespad=0,
    )
    return along(curve, ax)
