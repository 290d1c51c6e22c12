"""The columns of a table as the points and values of a study."""

from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from warnings import warn

import numpy as np

from .._checks import Bools, Floats, listing, succeeded
from .._doubts import doubt
from .._outputs.columns import Columns
from .._runs import Runs
from ..errors import ChaosWarning, InputError
from ..inputs import Inputs
from .tables import Table, read_table

# A column whose median is this far in a tail was not drawn from its declared distribution.
_TAIL = 1e-5


def open_table(path: Path, inputs: Inputs, outputs: Sequence[str], **reading: str | None) -> Table:
    """The table that has a column for each input. Fixed inputs and the outputs need none."""
    varying = [name for name, span in zip(inputs.names, _varying(inputs), strict=True) if span]
    others = [*inputs.names, *outputs]
    labels = label_texts(inputs)
    table = read_table(path, varying or inputs.names, others=others, labels=labels, **reading)
    if table.skipped:
        lines = listing(table.skipped)
        message = f"{path.name}: these {table.line_word}s were not taken for runs: {lines}."
        if table.may_lack_runs:
            doubt(message)
        else:
            notice(table, message)
    return table


def label_texts(inputs: Inputs) -> set[str]:
    return {str(label).strip() for marginal in inputs.marginals for label in marginal.labels or ()}


def read_points(table: Table, inputs: Inputs, *, gaps: bool = False) -> Floats:
    """The `(N, M)` points of a table."""
    present = [j for j, name in enumerate(inputs.names) if table.has(name)]
    x = np.tile(inputs.lower, (len(table.lines), 1))
    numeric = [j for j in present if not inputs.marginals[j].labels]
    x[:, numeric] = table.numbers([inputs.names[j] for j in numeric], gaps=gaps)
    for j in sorted({*present} - {*numeric}):
        x[:, j] = table.positions(inputs.names[j], inputs.marginals[j].labels or (), gaps=gaps)
    return x


def read_runs(
    table: Table, inputs: Inputs, outputs: Sequence[str], *, drop: bool
) -> tuple[Floats, Floats, list[str]]:
    """Points, values and the outputs' names. With `drop`, a gap in the values is NaN.

    A run with a gap in its point has no values.
    """
    names = list(outputs) or [only_output(table.spare(inputs.names))]
    for name, count in Counter(names).items():
        if name in inputs.names or count > 1:
            raise InputError(f"{name!r} is an input, or is named twice. --output names a result.")
    x = read_points(table, inputs, gaps=drop)
    y = table.numbers(names, gaps=True)
    known = np.isfinite(y) & succeeded(x)[:, None]
    whole = known.all(axis=1)
    usable = np.asarray(known.any(axis=1))
    if not whole.all():
        lines = np.array(table.lines)[~whole]
        gap = np.isfinite(np.c_[x, y][whole.argmin()]).argmin()
        others = f", and there are gaps in {table.line_word}s {listing(lines[1:])}" * (
            len(lines) > 1
        )
        message = f"{table.at(lines[0])} has no value of {[*inputs.names, *names][gap]}{others}."
        enough = bool(known.any(axis=0).all())
        if not (drop and enough):
            raise InputError(message + " --drop-missing fits the other runs." * enough)
        notice(table, f"{message} The fit leaves those values out.")
        x[~usable] = x[usable.argmax()]
        y[~known] = np.nan
    complaint = outside(table, inputs, x, usable)
    if complaint:
        raise InputError(complaint)
    _warn_of_units(inputs, x[usable])
    return x, y[:, 0] if len(names) == 1 else y, names


def as_curves(
    table: Table, x: Floats, y: Floats, names: Sequence[str], axis: str
) -> tuple[Floats, Floats]:
    """The runs of a table that has a row for each step along an `axis`.

    A run ends where the point changes, or the axis starts again.
    """
    points = Runs.of(x, y).point_numbers()
    order = np.argsort(points, kind="stable")
    steps = table.numbers([axis])[order, 0]
    starts = np.flatnonzero((np.diff(points[order]) > 0) | (np.diff(steps) < 0)) + 1
    columns = dict(zip(names, y.reshape(len(y), -1)[order].T, strict=True)) | {axis: steps}
    runs = [
        {name: column[rows] for name, column in columns.items()}
        for rows in np.split(np.arange(len(x)), starts)
    ]
    results = Columns(axis=axis)
    return x[order[[0, *starts]]], results.restored(results(runs))


def outside(table: Table, inputs: Inputs, x: Floats, rows: Bools | None = None) -> str:
    """What is wrong, if a point is beyond the inputs' bounds."""
    complaint = _complaint(inputs, x)
    if complaint:
        candidates = range(len(x)) if rows is None else np.flatnonzero(rows)
        first = next(row for row in candidates if _complaint(inputs, x[row : row + 1]))
        summary = complaint.partition(", in rows")[0]
        return f"{summary}. The first run out of bounds is in {table.at(table.lines[first])}."
    return ""


def notice(table: Table, message: str) -> None:
    """A warning that is kept with the table, and not as a doubt about the result."""
    table.notices.append(message)
    warn(message, ChaosWarning, stacklevel=1)


def _complaint(inputs: Inputs, x: Floats) -> str:
    try:
        inputs.check_support(x)
    except InputError as error:
        return str(error)
    return ""


def only_output(spare: Sequence[str]) -> str:
    if len(spare) != 1:
        choices = f"of {listing(map(repr, spare))}" if spare else "there is none but the inputs'"
        raise InputError(f"Say with --output which column holds the results ({choices}).")
    return spare[0]


def _warn_of_units(inputs: Inputs, x: Floats) -> None:
    columns = zip(
        inputs.names, inputs.marginals, np.median(x, axis=0), _varying(inputs), strict=True
    )
    for name, marginal, median, varies in columns:
        low, high = marginal.ppf(np.array([_TAIL, 1 - _TAIL]))
        if varies and not marginal.labels and not low <= median <= high:
            finding = f"The runs have {name} near {median:.3g}, far from {marginal!r}."
            doubt(f"{finding} Do the units agree?")


def _varying(inputs: Inputs) -> Bools:
    return inputs.lower < inputs.upper
