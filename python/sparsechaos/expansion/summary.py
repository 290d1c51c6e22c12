"""An expansion in a few lines of text, or of HTML."""

import html
from collections.abc import Mapping

import numpy as np

from .._checks import counted
from ..basis import IndexSet
from ..emulator import Emulator
from ..emulator.emulator import PerOutput
from .diagnostics import Diagnostics
from .ranking import html_table

_OUTPUTS = 6
# The polynomial gets figures of its own if they differ from the Emulator's by this share.
_NOTICEABLE = {"std": 1e-3, "error": 0.05}


class Summary:
    """The Emulator's figures, and beside them those of the `polynomial` that differ."""

    def __init__(
        self,
        indices: IndexSet,
        diagnostics: Diagnostics,
        emulator: Emulator,
        polynomial: Mapping[str, PerOutput | None],
    ) -> None:
        self._heading = [
            f"Expansion: {counted(len(indices), 'term')} in {counted(indices.dim, 'input')}, "
            f"degree up to {indices.total_degrees.max()}"
        ]
        origin = [f"by {diagnostics.method}"] if diagnostics.method else []
        origin += [f"from {diagnostics.n_runs:,} runs"] if diagnostics.n_runs else []
        origin += [f"({diagnostics.n_failed:,} more failed)"] if diagnostics.n_failed else []
        if diagnostics.residual is not None:
            rank, iterations = diagnostics.rank, diagnostics.iterations
            origin += [f"in {iterations} iterations" if rank is None else f"at rank {rank}"]
            origin += [f"(residual {diagnostics.residual:.2g})"]
        met = {None: "", True: "; target met", False: "; target NOT met"}[diagnostics.target_met]
        self._heading += [" ".join(origin) + met] if origin else []
        names = emulator.output_names
        figures = _figures(emulator, polynomial)
        known = {label: np.ravel(values) for label, values in figures.items() if values is not None}
        self._labels = list(known)
        self._rows = [
            [name, *(f"{v[k]:.{2 if 'error' in label else 6}g}" for label, v in known.items())]
            for k, name in enumerate(names[:_OUTPUTS])
        ]
        self._rest = [f"and {len(names) - _OUTPUTS:,} more outputs"] * (len(names) > _OUTPUTS)
        self._rest += [f"warning: {text}" for text in diagnostics.warnings]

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


def _figures(
    emulator: Emulator, polynomial: Mapping[str, PerOutput | None]
) -> dict[str, PerOutput | None]:
    figures: dict[str, PerOutput | None] = {"mean": emulator.mean}
    for label, own in polynomial.items():
        best = getattr(emulator, label)
        if differ(label, own, best):
            figures[f"emulator's {label}"] = best
            figures[f"polynomial's {label}"] = own
        else:
            figures[label] = best
    return figures


def differ(figure: str, polynomial: PerOutput | None, emulator: PerOutput | None) -> bool:
    """Whether the two values of `"std"` or of `"error"` are both worth showing."""
    if polynomial is None or emulator is None:
        return False
    return not np.allclose(polynomial, emulator, _NOTICEABLE[figure], 0, equal_nan=True)
