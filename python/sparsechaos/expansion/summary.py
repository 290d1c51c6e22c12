"""An expansion in a few lines of text."""

from collections.abc import Mapping, Sequence

import numpy as np

from ..basis import IndexSet
from .diagnostics import Diagnostics, PerOutput

_OUTPUTS = 6


def summary(
    indices: IndexSet,
    diagnostics: Diagnostics,
    names: Sequence[str],
    figures: Mapping[str, PerOutput | None],
) -> str:
    lines = [
        f"Expansion: {len(indices):,} terms in {indices.dim} inputs, "
        f"degree up to {indices.total_degrees.max()}"
    ]
    origin = [f"by {diagnostics.method}"] if diagnostics.method else []
    origin += [f"from {diagnostics.n_runs:,} runs"] if diagnostics.n_runs else []
    origin += [f"({diagnostics.n_failed:,} more failed)"] if diagnostics.n_failed else []
    verdict = {None: "", True: "; target met", False: "; target NOT met"}[diagnostics.target_met]
    if origin:
        lines.append(f"  {' '.join(origin)}{verdict}")
    known = {label: np.ravel(values) for label, values in figures.items() if values is not None}
    width = max(map(len, names[:_OUTPUTS]))
    for k, name in enumerate(names[:_OUTPUTS]):
        cells = (f"{label} {v[k]:.{2 if label == 'error' else 6}g}" for label, v in known.items())
        lines.append(f"  {name:<{width}}  {', '.join(cells)}")
    if len(names) > _OUTPUTS:
        lines.append(f"  and {len(names) - _OUTPUTS:,} more outputs")
    return "\n".join(lines)
