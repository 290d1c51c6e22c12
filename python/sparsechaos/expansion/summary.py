"""An expansion in a few lines of text, or of HTML."""

import html
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from .._checks import counted
from ..basis import IndexSet
from ..emulator import Emulator
from ..emulator.emulator import PRINTED_OUTPUTS, PerOutput, footer
from .diagnostics import Diagnostics
from .ranking import html_table

# The polynomial gets figures of its own if they differ from the Emulator's by this share.
_NOTICEABLE = {"std": 1e-3, "error": 0.05}


class Summary:
    """The Emulator's figures, and beside them those of the `polynomial` that differ."""

    def __init__(
        self, indices: IndexSet, emulator: Emulator, polynomial: Mapping[str, PerOutput | None]
    ) -> None:
        size = (
            f"Expansion: {counted(len(indices), 'term')} in {counted(indices.dim, 'input')}, "
            f"degree up to {indices.total_degrees.max()}"
        )
        self._heading = [size, *_origin(emulator.diagnostics)]
        figures = dict(_figures(emulator, polynomial))
        self._labels = list(figures)
        self._rows = [
            [
                name,
                *(
                    f"{np.take(v, k):.{2 if 'error' in label else 6}g}"
                    for label, v in figures.items()
                ),
            ]
            for k, name in enumerate(emulator.output_names[:PRINTED_OUTPUTS])
        ]
        self._rest = footer(emulator)

    def text(self) -> str:
        width = max(len(row[0]) for row in self._rows)
        lines = [
            f"{name:<{width}}  {', '.join(map(' '.join, zip(self._labels, cells, strict=True)))}"
            for name, *cells in self._rows
        ]
        return "\n  ".join([*self._heading, *lines, *self._rest])

    def html(self) -> str:
        heading = f"<p>{html.escape(', '.join(self._heading))}</p>"
        table = heading + html_table("", [["", *self._labels], *self._rows])
        return table + "".join(f"<p>{html.escape(line)}</p>" for line in self._rest)


def _origin(made: Diagnostics) -> list[str]:
    """A line on how the expansion was made, if that is known."""
    words = [f"by {made.method}"] if made.method else []
    words += [f"from {made.n_runs:,} runs"] if made.n_runs else []
    words += [f"({made.n_failed:,} more failed)"] if made.n_failed else []
    if made.residual is not None:
        effort = f"in {made.iterations} iterations" if made.rank is None else f"at rank {made.rank}"
        words += [f"{effort} (residual {made.residual:.2g})"]
    met = {None: "", True: "; target met", False: "; target NOT met"}[made.target_met]
    return [" ".join(words) + met] if words else []


def _figures(
    emulator: Emulator, polynomial: Mapping[str, PerOutput | None]
) -> Iterator[tuple[str, Any]]:
    yield "mean", emulator.mean
    for label, own in polynomial.items():
        best = getattr(emulator, label)
        if differ(label, own, best):
            yield f"emulator's {label}", best
            yield f"polynomial's {label}", own
        elif best is not None:
            yield label, best


def differ(figure: str, polynomial: PerOutput | None, emulator: PerOutput | None) -> bool:
    """Whether the two values of `"std"` or of `"error"` are both worth showing."""
    if polynomial is None or emulator is None:
        return False
    return not np.allclose(polynomial, emulator, _NOTICEABLE[figure], 0, equal_nan=True)
