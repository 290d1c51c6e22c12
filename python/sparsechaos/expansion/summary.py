"""An expansion in a few lines of text, or of HTML."""

import html
from collections.abc import Iterator, Mapping, Sequence
from typing import TypeAlias

import numpy as np

from .._checks import counted
from ..basis import IndexSet
from ..basis.groups import total_degrees
from ..emulator import Emulator
from ..emulator.emulator import PerOutput, polynomial_of
from ..emulator.outputs import PRINTED_OUTPUTS, footer
from ..inputs import Inputs
from .diagnostics import Diagnostics
from .ranking import html_table

_Figures: TypeAlias = Mapping[str, PerOutput | None]

# The polynomial gets figures of its own if they differ from the Emulator's by this share.
_NOTICEABLE = {"std": 1e-3, "error": 0.05}
_METHODS = {"auto": "the default fit", "active": "the active method"}
# A surrogate is good up to this relative error. With fewer runs, the error is itself uncertain.
GOOD = 0.01
ENOUGH_RUNS = 20


def as_text(indices: IndexSet, emulator: Emulator, polynomial: _Figures) -> str:
    """The Emulator's figures, and beside them those of the `polynomial` that differ."""
    (_, *labels), *rows = _table(emulator, polynomial)
    width = max(len(row[0]) for row in rows)
    lines = [
        f"{name:<{width}}  {', '.join(map(' '.join, zip(labels, cells, strict=True)))}"
        for name, *cells in rows
    ]
    return "\n  ".join(
        [*_heading(emulator.inputs, indices, emulator.diagnostics), *lines, *_notes(emulator)]
    )


def as_html(indices: IndexSet, emulator: Emulator, polynomial: _Figures) -> str:
    heading = html.escape(", ".join(_heading(emulator.inputs, indices, emulator.diagnostics)))
    rest = "".join(f"<p>{html.escape(line)}</p>" for line in _notes(emulator))
    return f"<p>{heading}</p>{html_table('', _table(emulator, polynomial))}{rest}"


def _notes(emulator: Emulator) -> list[str]:
    return [*footer(emulator.output_names, emulator.diagnostics.warnings), *outlying_runs(emulator)]


def outlying_runs(emulator: Emulator) -> Iterator[str]:
    """A sentence on each of the first outputs whose error is not good, mostly due to one run.

    It is no warning: such a run may be a solver's failure, but may also be a true extreme.
    """
    y = polynomial_of(emulator).y
    held_out = emulator.diagnostics.out_of_fold
    if y is None or held_out is None or emulator.error is None or len(y) < ENOUGH_RUNS:
        return
    shown = (np.reshape(each, (len(y), -1)).T[:PRINTED_OUTPUTS] for each in (y, held_out))
    outputs = zip(emulator.output_names, np.ravel(emulator.error), *shown, strict=False)
    for name, error, values, predicted in outputs:
        with np.errstate(all="ignore"):
            squares = (values - predicted) ** 2
            shares = np.nan_to_num(squares / np.nansum(squares))
        worst = shares.argmax()
        if error > GOOD and shares[worst] > 0.5:
            yield (
                f"One run holds {shares[worst]:.0%} of the held-out error of "
                f"{name}: it gave {values[worst]:.6g}, where the others predict "
                f"{predicted[worst]:.4g}. Check that run."
            )


def _heading(inputs: Inputs, indices: IndexSet, made: Diagnostics) -> list[str]:
    """A line on the expansion's size, and one on how it was made if that is known."""
    size = (
        f"Expansion: {counted(len(indices), 'term')} in {counted(indices.dim, 'input')}, "
        f"degree up to {total_degrees(inputs, indices).max()}"
    )
    words = [f"by {_METHODS.get(made.method, made.method)}"] if made.method else []
    words += [f"from {made.n_runs:,} runs"] if made.n_runs else []
    words += [f"({made.n_failed:,} more failed)"] if made.n_failed else []
    words += [f"with {counted(made.n_gradients, 'gradient')}"] if made.n_gradients else []
    words += [f"and {made.n_low_fidelity:,} low-fidelity runs"] if made.n_low_fidelity else []
    if made.residual is not None:
        effort = f"in {made.iterations} iterations" if made.rank is None else f"at rank {made.rank}"
        words += [f"{effort} (residual {made.residual:.2g})"]
    met = {None: "", True: "; target met", False: "; target NOT met"}[made.target_met]
    return [size, " ".join(words) + met] if words else [size]


def _table(emulator: Emulator, polynomial: _Figures) -> list[Sequence[str]]:
    """A row of labels, and a row for each of the first outputs."""
    figures = {"mean": emulator.mean}
    for label, own in polynomial.items():
        best = getattr(emulator, label)
        if own is not None and differ(label, own, best):
            figures |= {f"emulator's {label}": best, f"polynomial's {label}": own}
        elif best is not None:
            figures[label] = best
    if emulator.noise is not None:
        figures["noise"] = emulator.noise
    columns = [
        [
            label,
            *(
                f"{v:.{6 if label.endswith(('mean', 'std')) else 2}g}"
                for v in np.ravel(values)[:PRINTED_OUTPUTS]
            ),
        ]
        for label, values in figures.items()
    ]
    return list(zip(["", *emulator.output_names[:PRINTED_OUTPUTS]], *columns, strict=True))


def differ(figure: str, polynomial: PerOutput | None, emulator: PerOutput | None) -> bool:
    """Whether the two values of `"std"` or of `"error"` are both worth showing."""
    if polynomial is None or emulator is None:
        return False
    return not np.allclose(polynomial, emulator, _NOTICEABLE[figure], 0, equal_nan=True)
