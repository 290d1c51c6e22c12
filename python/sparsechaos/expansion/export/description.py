"""All that an exported file holds, as plain data. This is the JSON of docs/reference/formats.md."""

from itertools import pairwise
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from ..._blas import serial_blas
from ..._checks import listing
from ..._doubts import doubt
from ..._limits import check_matrix
from ...inputs import Inputs, Marginal
from ...inputs.points import Support
from ..reach import runs_by_output
from .pieces import HUGE, Pieces, pieces_of

if TYPE_CHECKING:
    from ..expansion import Expansion

VERSION = 1
# The polynomial is much worse than the Emulator with over twice its error, and this much more.
_NOTABLE = 1e-4
# A typical value is within this probability of the median.
_NEAR = 0.01
# A number takes about this many times its own size, as an object and as text.
_OVERHEAD = 10


@serial_blas()
def describe(pce: "Expansion", name: str) -> dict[str, Any]:
    left = pce._coefficients.left
    right = pce._coefficients.right
    rows = len(left) + (0 if right is None else right.shape[1])
    check_matrix(rows, _OVERHEAD * left.shape[1], "The text", "Take pce.pruned or pce.output.")
    pairs = np.column_stack([pce.indices.inputs, pce.indices.degrees]).tolist()
    figures = (pce.mean, pce.variance**0.5, np.nan if pce.error is None else pce.error)
    columns = _plain(np.column_stack(np.broadcast_arrays(*figures)))
    inputs, maps = _inputs_and_maps(pce)
    return {
        "format": "sparsechaos export",
        "version": VERSION,
        "name": name,
        "warnings": [*pce.diagnostics.warnings, *_loss_of_emulator(pce)],
        "scalar": not pce._shape,
        "outputs": [
            {"name": label, "mean": mean, "std": std, "error": error}
            for label, (mean, std, error) in zip(pce.output_names, columns, strict=True)
        ],
        "inputs": inputs,
        "maps": maps,
        "terms": [pairs[start:end] for start, end in pairwise(pce.indices.offsets)],
        "coefficients": left.tolist(),
        "mixing": None if right is None else right.T.tolist(),
    }


def printable(text: str) -> str:
    """Text on one line, with an escape such as \\n for each character that does not show."""
    return "".join(each if each.isprintable() else ascii(each)[1:-1] for each in text)


def _inputs_and_maps(pce: "Expansion") -> tuple[list[dict[str, Any]], list[Pieces]]:
    inputs = pce.inputs
    degrees = pce.indices.max_degrees.tolist()
    weights = [row if degrees[i] else [] for i, row in enumerate(_weights(inputs))]
    needed = {j for row in weights for j, _ in row}
    support = Support(inputs.names, inputs.lower, inputs.upper)
    runs = _ranges_of_runs(pce)
    # Inputs of one distribution share a map. The first serves those on which no term depends.
    numbers: dict[tuple[Marginal, bool], int] = {}
    maps: list[Pieces] = [[[-HUGE, 0, 0, 1, 0]]]
    entries = []
    for i, (name, marginal) in enumerate(zip(inputs.names, inputs.marginals, strict=True)):
        key = (marginal, bool(inputs.correlated[i]))
        if i in needed and key not in numbers:
            numbers[key] = len(maps)
            maps.append(pieces_of(name, *key))
        a, b = inputs.families[i].recurrence(degrees[i])
        entries.append(
            {
                "name": name,
                "distribution": f"{_described(marginal)}{', correlated' * key[1]}",
                **({"labels": list(marginal.labels)} if marginal.labels else {}),
                "typical": _typical(marginal),
                "support": _plain([marginal.lower, marginal.upper]),
                "runs": None if marginal.labels else runs[i],
                "accepted": np.clip([support.least[i], support.most[i]], -HUGE, HUGE).tolist(),
                "map": numbers[key] if i in needed else 0,
                "weights": weights[i],
                "a": a.tolist(),
                "b": b.tolist(),
            }
        )
    return entries, maps


def _described(marginal: Marginal) -> str:
    places = (f"{k} for {label!r}" for k, label in enumerate(marginal.labels or ()))
    return f"categorical, given as {', '.join(places)}" if marginal.labels else repr(marginal)


def _typical(marginal: Marginal) -> float:
    """The median, to four digits unless that is an impossible value or far from it."""
    both = [float(marginal.ppf(0.5)), float(f"{marginal.ppf(0.5):.4g}")]
    return both[bool(marginal.pdf(both[1]) > 0 and np.ptp(marginal.cdf(both)) < _NEAR)]


def _weights(inputs: Inputs) -> list[list[tuple[int, float]]]:
    """For each standard variable, the inputs whose mapped values it sums, and their weights."""
    rows = [[(i, 1.0)] for i in range(inputs.dim)]
    if not inputs.independent:
        tied = np.flatnonzero(inputs.correlated).tolist()
        inverse = np.linalg.inv(inputs.factor[np.ix_(tied, tied)])
        for i, row in zip(tied, inverse.tolist(), strict=True):
            rows[i] = [(j, weight) for j, weight in zip(tied, row, strict=True) if weight]
    return rows


def _ranges_of_runs(pce: "Expansion") -> Any:
    """For each input, the range that the runs of every output cover, or None."""
    fitted = pce.source or pce
    ends = np.array([[x.min(axis=0), x.max(axis=0)] for x in runs_by_output(fitted)])
    if not len(ends) or not np.isfinite(ends).all():
        return [None] * pce.inputs.dim
    shared = np.column_stack([ends[:, 0].max(axis=0), ends[:, 1].min(axis=0)])
    return shared[[*map(fitted.inputs.index, pce.inputs.names)]].tolist()


def _loss_of_emulator(pce: "Expansion") -> list[str]:
    """A warning, which is also issued, if the polynomial is much worse than the Emulator."""
    if pce.error is None or pce.emulator.error is None:
        return []
    own = np.ravel(pce.error)
    best = np.ravel(pce.emulator.error)
    worse = [
        f"{own[k]:.2g} against {best[k]:.2g} for {pce.output_names[k]!r}"
        for k in np.flatnonzero(own > best + np.maximum(best, _NOTABLE))
    ]
    if not worse:
        return []
    message = (
        "The exported polynomial has a larger error than the Emulator, which stays in sparsechaos: "
        f"{listing(worse, 4)}. Where that matters, use pce.emulator or the command predict."
    )
    doubt(message)
    return [message]


def _plain(values: ArrayLike) -> Any:
    """Lists, with None for what is not finite."""
    return np.where(np.isfinite(values), np.asarray(values, object), np.array(None)).tolist()
