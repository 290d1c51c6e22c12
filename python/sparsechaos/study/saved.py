"""The commands that work on a saved expansion, once their arguments are parsed."""

import re
from collections.abc import Sequence
from contextlib import nullcontext, suppress
from dataclasses import replace
from pathlib import Path
from warnings import catch_warnings, warn

import numpy as np

from .._checks import Floats, counted, listing
from .._doubts import gathering
from ..emulator.emulator import flattened
from ..errors import ChaosWarning, InputError
from ..expansion import Expansion, load
from ..expansion.summary import differ
from ..fields.meshes import MissingMeshioError
from ..inputs.discrete import as_cells
from ..report import Maps
from . import maps, results
from .columns import open_table, outside, read_points
from .safeguards import check_is_not_read
from .tables import Table, write_table
from .terminal import note


def predict(
    path: Path,
    points: Path,
    out: Path | None,
    confidence: float | None,
    *,
    keep: bool,
    **reading: str | None,
) -> None:
    path = _expansion_in(path)
    pce = flattened(load(path))
    if path.name == results.EXPANSION and pce.source:
        # A design study's source has the same Emulator, with the design variables still free.
        pce = pce.source
    check_is_not_read(out, points)
    table = open_table(points, pce.inputs, pce.output_names, **reading)
    x = read_points(table, pce.inputs)
    complaint = outside(table, pce.inputs, x)
    if complaint:
        warn(f"{complaint} There the expansion extrapolates.", ChaosWarning, stacklevel=1)
    # The expansion would warn again, of rows and not of the file's lines.
    with catch_warnings(action="ignore", category=ChaosWarning) if complaint else nullcontext():
        columns = {"": pce.emulator(x)}
        if confidence is not None:
            columns["_low"], columns["_high"] = pce.emulator.predict_interval(x, confidence)
    header = [*pce.inputs.names, *(name + end for end in columns for name in pce.output_names)]
    rows = as_cells(pce.inputs.marginals, np.column_stack([x, *columns.values()]))
    known = _true_results(table, pce.output_names)
    given = [(name, values.tolist()) for name, values in known.items()]
    others = table.other_columns([*pce.inputs.names, *known]) if keep else []
    for heading, cells in [*given, *others]:
        header.append(_apart(heading, header))
        for row, cell in zip(rows, cells, strict=True):
            row.append(cell)
    write_table(out, header, rows)
    predicted = columns[""].reshape(len(x), -1)
    for name, values in known.items():
        _compare(name, predicted[:, pce.output_names.index(name)], values)


def export(path: Path, out: Path, name: str, tolerance: float | None, output: str | None) -> None:
    pce = flattened(load(_expansion_in(path)))
    old = out.read_bytes() if out.is_file() else b""
    if old and not re.search(b'exported by sparsechaos|"sparsechaos export"', old):
        raise InputError(f"{out} is not a file that export wrote. Delete it, or name another.")
    whole = pce if output is None else pce.output(output)
    kept = whole if tolerance is None else whole.pruned(tolerance)
    for text in kept.diagnostics.warnings:
        warn(text, ChaosWarning, stacklevel=1)
    out.parent.mkdir(parents=True, exist_ok=True)
    kept.export(out, name=name)
    terms = f"{len(kept.indices):,} of " * (kept is not whole) + counted(len(whole.indices), "term")
    error = "unknown" if kept.error is None else f"{np.max(kept.error):.2g}"
    print(f"Wrote {out}: {terms}, {'largest ' * (len(kept.output_names) > 1)}error {error}")


def validate(
    path: Path, runs: Path, outputs: Sequence[str], out: Path | None, **reading: str | None
) -> None:
    pce = flattened(load(_expansion_in(path)))
    x, y = _fresh_runs(pce, runs, outputs, **reading)
    # An output that has no values is left out, and the others are then tested one by one.
    tested = np.flatnonzero(np.isfinite(y).any(axis=0)).tolist()
    untested = [name for k, name in enumerate(pce.output_names) if k not in tested]
    if untested and not outputs:
        note(f"{runs.name} has no values of {listing(map(repr, untested))} to test.")
    singly = [(pce.output(k), y[:, k]) for k in tested if len(tested) < y.shape[1]]
    for part, values in singly or [(pce, y)]:
        best = part.emulator.validate(x, values)
        print(replace(best, warnings=()))
        with gathering(withhold=True):
            polynomial = replace(part.validate(x, values), warnings=())
        if differ("error", polynomial.error, best.error):
            lines = repr(polynomial).splitlines()[1:]
            print("The polynomial alone, which is what export writes", *lines, sep="\n")
    if out is None:
        note("For a report with these runs and their plots, add --out FILE.html.")
    else:
        report(path, out, None, runs, outputs, **reading)


def report(
    path: Path,
    out: Path | None,
    title: str | None,
    runs: Path | None,
    outputs: Sequence[str],
    **reading: str | None,
) -> None:
    path = _expansion_in(path)
    pce = flattened(load(path))
    if outputs and runs is None:
        raise InputError("--output names a column of the table of --validation, which is missing.")
    fresh = None if runs is None else _fresh_runs(pce, runs, outputs, **reading)
    details = results.Details()
    beside = path.with_name(results.DETAILS)
    if path.name == results.EXPANSION and beside.exists():
        details = results.read_details(beside)
    details.title = title or details.title
    own = path.name == results.EXPANSION
    found = maps.read_maps(path.parent, pce) if own else None
    if found is not None and not path.with_name(maps.VTK).exists():
        # meshio may have been installed since the study ran.
        with suppress(MissingMeshioError, InputError, OSError):
            found.write_vtk(path.with_name(maps.VTK))
    if out is None:
        out = path.with_name(results.REPORT) if own else path.with_suffix(".html")
    elif out.is_dir() or not out.suffix:
        out /= results.REPORT
    check_is_not_read(out, path)
    check_is_not_read(out, runs or path)
    write_report(out, pce, details, found, fresh)
    print(f"Wrote {out}")


def write_report(
    path: Path,
    pce: Expansion,
    details: results.Details,
    found: Maps | None,
    validation: tuple[Floats, Floats] | None = None,
) -> None:
    if found is not None:
        with maps.forgiving("The report has no maps"):
            return results.write_report(path, pce, details, found, validation)
    results.write_report(path, pce, details, None, validation)


def _fresh_runs(
    pce: Expansion, path: Path, outputs: Sequence[str], **reading: str | None
) -> tuple[Floats, Floats]:
    """A table's points, and their `(N, K)` values, with NaN for an output that is not tested."""
    names = pce.output_names
    table = open_table(path, pce.inputs, outputs or names, **reading)
    columns = outputs or [name for name in names if table.has(name)]
    by_name = set(columns) <= set(names)
    in_order = len({*columns} - {*pce.inputs.names}) == len(columns) == len(names)
    if not columns or not (by_name or in_order):
        raise InputError(
            f"The outputs are {listing(map(repr, names))}, and the other columns of {path.name} "
            f"are {listing(map(repr, table.spare(pce.inputs.names))) or 'none'}. With --output, "
            "name some of the outputs, or else a column for each of them in order."
        )
    x = read_points(table, pce.inputs)
    complaint = outside(table, pce.inputs, x)
    if complaint:
        hint = f" For all the designs of a study, name its {results.DESIGNS}." * bool(pce.source)
        raise InputError(complaint + hint)
    y = np.full((len(x), len(names)), np.nan)
    y[:, [*map(names.index, columns)] if by_name else slice(None)] = table.numbers(
        columns, gaps=True
    )
    return x, y


def _apart(heading: str, header: Sequence[str]) -> str:
    """A heading that differs from the others, as that of true results must from the predicted."""
    return _apart(f"{heading}_given", header) if heading and heading in header else heading


def _true_results(table: Table, names: Sequence[str]) -> dict[str, Floats]:
    """The values of those outputs that have a column of numbers in the table."""
    known = {}
    for name in names:
        with suppress(InputError):
            known[name] = table.numbers([name], gaps=True)[:, 0]
    return known


def _compare(name: str, predicted: Floats, known: Floats) -> None:
    """Tell the error against an output's true values."""
    rows = np.isfinite(known)
    if rows.any() and np.ptp(known[rows]):
        error = np.mean((predicted[rows] - known[rows]) ** 2) / known[rows].var()
        note(f"{name}: error {error:.2g} against the table's {rows.sum():,} values.")


def _expansion_in(path: Path) -> Path:
    """The file itself, or the one in a folder of results or in a study's folder."""
    if not path.is_dir():
        return path
    for folder in (path, path / "study-results"):
        if (folder / results.EXPANSION).exists():
            return folder / results.EXPANSION
    raise InputError(f"{path} has no {results.EXPANSION}. The commands run and fit write one.")
