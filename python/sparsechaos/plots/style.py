"""What all plots share: colours, axes, labels and the choice of an output."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from .._checks import listing
from .._outputs.curves import Curve
from .._outputs.spacing import is_logarithmic
from ..emulator import Emulator
from ..emulator.emulator import polynomial_of
from ..errors import InputError, InputTypeError
from ..expansion import Expansion

if TYPE_CHECKING:
    from matplotlib.axes import Axes

DARK = "#1f5a8c"
LIGHT = "#9cc2e0"
PALE = "#e1edf6"
ACCENT = "#c2451e"
GREY = "#6b7480"
# With more marks than this, a vector file holds them as one picture.
VECTOR_MARKS = 1500
_LONGEST_LABEL = 32


def axes(ax: Axes | None, height: float = 3.6, layout: str = "constrained") -> Axes:
    """The caller's axes, or those of a new figure, without their top and right edges."""
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.figure(figsize=(6.4, height), layout=layout).add_subplot()
    elif not hasattr(ax, "spines"):
        raise InputTypeError(f"ax must be one matplotlib Axes, not {type(ax).__name__}.")
    ax.spines[["top", "right"]].set_visible(False)
    ax.set_axisbelow(True)
    return ax


def along(curve: Curve, ax: Axes) -> Axes:
    """Make the horizontal axis that of a curve."""
    from matplotlib.ticker import LogLocator

    if is_logarithmic(curve.points):
        ax.set_xscale("log", subs=[])
        subs = (1, 2, 5) if curve.points[-1] < 1e3 * curve.points[0] else (1,)
        ax.xaxis.set(major_locator=LogLocator(subs=subs), major_formatter="{x:g}")
    ax.set(xlabel=label(curve.axis), xlim=curve.points[[0, -1]])
    return ax


def label(name: str) -> str:
    """A name as short plain text: matplotlib would read `$a_b$` as a formula."""
    if len(name) > _LONGEST_LABEL:
        name = f"{name[: _LONGEST_LABEL - 11]}…{name[-10:]}"
    return "".join(c if c.isprintable() else " " for c in name).replace("$", r"\$")


def legend_above(ax: Axes, *entries: Any, columns: int = 5) -> None:
    """A legend over the axes, where it can hide nothing. `entries` are its lines and labels."""
    place: dict[str, Any] = {"loc": "lower right", "bbox_to_anchor": (1, 1), "borderaxespad": 0}
    ax.legend(*entries, ncols=columns, frameon=False, **place)


def as_expansion(given: object) -> Expansion:
    """An Expansion, or that of an Emulator: each plot asks whichever of the two it is about."""
    pce = polynomial_of(given)
    if not isinstance(pce, Expansion):
        raise InputTypeError(f"pce must be a sparsechaos.Expansion, not {type(pce).__name__}.")
    return pce


def one_output(given: Expansion | Emulator, output: int | str | None) -> Expansion:
    pce = as_expansion(given)
    return pce.output(chosen(pce.output_names, output))


def chosen(names: tuple[str, ...], output: int | str | None) -> int | str:
    """The argument `output`, which may be left out if there is only one."""
    if output is None and len(names) > 1:
        raise InputError(f"Choose one of the outputs with output=: {listing(names)}.")
    return 0 if output is None else output
