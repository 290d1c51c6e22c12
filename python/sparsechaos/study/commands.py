"""The commands that work on a study file, once their arguments are parsed."""

from collections.abc import Collection, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from .._checks import Floats, counted, listing
from .._doubts import gathered, gathering
from .._files import HeldFileError
from .._outputs.curves import curves_in
from .._outputs.results import Results
from ..adaptive import Optimum, next_points
from ..adaptive.optimization.result import summary
from ..errors import InputError, Interrupted, ModelError
from ..expansion import Expansion, Step
from ..expansion.doubts import with_doubts
from ..expansion.expansion import as_output_names
from ..inputs.discrete import as_cells
from ..running import Runner
from ..running.evaluation_cache import EvaluationCache
from ..running.runner import is_seeded, seeds_of
from ..running.seeds import Seeds
from . import analysis, designs, low_fidelity, maps, records, results
from .columns import (
    as_curves,
    label_texts,
    notice,
    only_output,
    open_table,
    outside,
    read_points,
    read_runs,
)
from .definition import Study
from .derivative_columns import derivative_columns, read_gradients, result_columns
from .field_wording import describe_estimates
from .finished import finished_parts
from .models import JOURNAL, open_runner
from .safeguards import alone_in, check_holds_only_points, check_is_not_read
from .saved import write_report
from .schema import ModelSection
from .summary import describe_curve, describe_derivatives, describe_expansion, describe_failure
from .tables import Table, write_table
from .terminal import describe_file_error, interruptible, note


@gathering()
def run(path: Path, out: Path | None, **options: Any) -> None:
    study = Study(path)
    out = _results_folder(study, out)
    advice = _failure_advice(study.file.model, out)
    skips = study.file.low_fidelity and study.file.low_fidelity.on_failure == "skip"
    notices: list[str] = []
    with (
        interruptible(),
        alone_in(out),
        open_runner(study, out, **options) as runner,
        low_fidelity.open_cheaper(study, out, notices, **options) as cheaper,
    ):
        try:
            finished = finished_parts(study, out)
            optimum = designs.from_model(study, runner) if study.file.design else None
            pce = optimum and optimum.expansion
            pce = pce or analysis.from_model(study, runner, cheaper, finished, _note_step)
            note(f"{runner.n_runs:,} runs made, and {runner.n_reused:,} taken from the journal.")
            failed = pce.diagnostics.n_failed
            notices += [f"The fit leaves out {counted(failed, 'run')} that failed."] * bool(failed)
            gradients = None
            if study.file.model.gradient and pce.x is not None:
                cache = EvaluationCache(runner, study.inputs)
                gradients = analysis.runs_at(cache, pce.x, gradient=True).gradients
            seeds = seeds_of(runner, pce.x) if is_seeded(runner) and pce.x is not None else ()
            _write_evaluations(out, study, pce.x, pce.y, pce.output_names, gradients, seeds)
            if isinstance(cheaper, Runner):
                notices += _account_for_cheaper(study, cheaper, out)
            made = runner.n_runs
            _conclude(study, optimum or pce, out, runner, finished, notices)
            if runner.n_runs > made:
                note(f"The active method made {counted(runner.n_runs - made, 'more run')}.")
        except (ModelError, KeyboardInterrupt) as error:
            if isinstance(error, ModelError | Interrupted) and len(error.y):
                _salvage(out, study, error.x, error.y, error.gradients)
            if isinstance(error, KeyboardInterrupt):
                note(f"Stopped. Finished runs are in {out / JOURNAL}; the same command resumes.")
            elif isinstance(cheaper, Runner) and cheaper.failures and not skips:
                log = out / low_fidelity.FOLDER / results.FAILURES
                raise ModelError(f"{low_fidelity.LABEL}{error} See {log}.") from None
            elif runner.failures:
                reason = runner.failures[0].reason.rstrip(".")
                first = "" if reason in str(error) else f" The first failure: {reason}."
                raise ModelError(f"{error}{first} {advice}") from None
            raise
        finally:
            with suppress(OSError):  # A full disk must not hide why the study stopped.
                results.write_failures(out, study.inputs, runner.failures)
        if runner.failures:
            note(f"warning: {counted(len(runner.failures), 'run')} failed. {advice}")


@gathering()
def fit(
    path: Path,
    runs: Path,
    outputs: Sequence[str],
    out: Path | None,
    *,
    drop: bool,
    **reading: str | None,
) -> None:
    stated = Study(path)
    study = stated.across_designs()
    out = _results_folder(study, out)
    table = open_table(runs, study.inputs, study.expanded(outputs) or study.outputs, **reading)
    named = _output_columns(study, table, outputs)
    axis = study.file.model.axis
    spare = [name for name in result_columns(study, table) if name != axis]
    outputs = named or [only_output(spare)]
    drop = drop or study.file.analysis.on_missing == "drop"
    x, y, names = read_runs(table, study.inputs, outputs, drop=drop)
    if axis and table.has(axis):
        x, y = as_curves(table, x, y, names, axis)
        names = list(getattr(y, "output_names", names))
    analysis.check_outputs(study, names)
    gradients = read_gradients(study, table, x, names, named=bool(named))
    cheaper = low_fidelity.table_of_runs(study, names, table.notices)
    if study.file.low_fidelity and cheaper is None:
        notice(table, "No model is run here, so [low_fidelity] is not used. It may name a table.")
    pce = analysis.from_runs(study, x, y, names, gradients=gradients, low_fidelity=cheaper)
    analysis.check_gradients_count(pce, study.file.model.gradient or gradients is not None)
    found = designs.from_expansion(stated, pce) if study.file.design else pce
    _conclude(study, found, out, None, (), table.notices)


def sample(
    path: Path,
    n: int | None,
    out: Path | None,
    design: str | None,
    seed: int | None,
    after: Path | None,
    outputs: Sequence[str],
    **reading: str | None,
) -> None:
    study = Study(path).across_designs()
    tried = np.empty((0, study.inputs.dim))
    if after is None:
        x = analysis.planned_points(study, n, design, seed)
    elif n is None or design is not None:
        raise InputError("--after chooses the points itself. It needs -n, and takes no --design.")
    else:
        check_is_not_read(out, after)
        tried, y = _runs_so_far(study, after, outputs, **reading)
        rng = study.file.analysis.seed if seed is None else seed
        y = y if y is None else Results.of(y, (), noisy=study.file.model.seeded)
        x = next_points(study.inputs, tried, n, y=y, rng=rng)
    fields = study.realize(x)
    places = [f"{name}@{i + 1}" for name, values in fields.items() for i in range(values.shape[1])]
    header = [*study.inputs.names, *places]
    rows = as_cells(study.inputs.marginals, np.hstack([x, *fields.values()]))
    seeds = Seeds().next(np.vstack([tried, x]))[len(tried) :] if study.file.model.seeded else ()
    header, rows = _with_seeds(header, rows, seeds)
    check_holds_only_points(out, header, label_texts(study.inputs))
    write_table(out, header, rows)


def _output_columns(study: Study, table: Table, outputs: Sequence[str]) -> Sequence[str]:
    """Those that `--output` names, or else the model's outputs if the table has them."""
    known = study.expanded(outputs or study.file.model.outputs or list(study.places), table.header)
    # With maps, a missing column is a mistake, and reading it will say which.
    if known and (outputs or study.places or all(map(table.has, known))):
        return known
    # Columns that make up curves, and no others, are the results.
    spare = result_columns(study, table)
    on_curves = sum(len(curve.points) for curve in curves_in(spare).values())
    return spare if on_curves == len(spare) else ()


def _failure_advice(section: ModelSection, folder: Path) -> str:
    again = " Failed runs are made again only with --retry-failed."
    return f"See {folder / results.FAILURES}.{again * (section.on_failure == 'skip')}"


def _account_for_cheaper(study: Study, cheaper: Runner, out: Path) -> list[str]:
    """Tell of a cheaper model's runs, write them as a table, and give any notice of failures."""
    folder = out / low_fidelity.FOLDER
    made = counted(cheaper.n_runs, "low-fidelity run")
    note(f"{made} made, and {cheaper.n_reused:,} taken from the journal.")
    x, y = low_fidelity.journalled_runs(out)
    if len(x):
        _write_evaluations(folder, study, x, y, _names_of(study, y))
    if not cheaper.failures or study.file.low_fidelity is None:
        return []
    failed = f"{low_fidelity.LABEL}{counted(len(cheaper.failures), 'run')} failed."
    note(f"warning: {failed} {_failure_advice(study.file.low_fidelity, folder)}")
    return [failed]


def _runs_so_far(
    study: Study, path: Path, outputs: Sequence[str], **reading: str | None
) -> tuple[Floats, Floats | None]:
    """A table's points, those of failed runs included, and their values if it has any."""
    table = open_table(path, study.inputs, study.expanded(outputs) or study.outputs, **reading)
    x = read_points(table, study.inputs)
    complaint = outside(table, study.inputs, x)
    if complaint:
        raise InputError(complaint)
    # A column such as c@1 holds a field's values, which `sample` wrote.
    spare = [name for name in result_columns(study, table) if "@" not in name]
    if not outputs and not spare and not (study.places and table.has(study.outputs[0])):
        return x, None
    outputs = _output_columns(study, table, outputs)
    outputs = outputs or (spare if len(spare) == 1 else ())
    return x, read_runs(table, study.inputs, outputs, drop=True)[1]


def _conclude(
    study: Study,
    outcome: Expansion | Optimum,
    out: Path,
    runner: Runner | None,
    finished: Collection[str],
    notices: list[str],
) -> None:
    """Write the results, the most expensive first, and print their summary.

    `notices` are listed with the warnings, but cast no doubt on the results. Of an `Optimum`, the
    results are those at its design.
    """
    chosen = None
    written = [results.RESULTS, results.EXPANSION, results.REPORT]
    if isinstance(outcome, Optimum):
        chosen = records.DesignResult.model_validate(outcome, from_attributes=True)
        study = study.under(outcome.inputs)
        pce = designs.at_design(outcome, out)
        written.append(results.DESIGNS)
        print(summary(replace(outcome, message=None), pce.output_names))
        print("\nAt that design:")
    else:
        pce = outcome
    pce = with_doubts(pce, gathered())
    results.write_results(out, pce, notices, placed=study.places)
    maps.remove_maps(out)
    print(*(describe_estimates(each.field) for each in study.fields.values()), sep="", end="")
    print(describe_expansion(pce, study.places), end="\n\n", flush=True)
    probabilities = []
    curves = []
    # Derivatives by a field's terms would be taken for those by its own mean and std.
    stds = [marginal.std for marginal in study.inputs.marginals[: len(study.scalars)]]
    with gathering() as later:
        for output, result in analysis.failure_probabilities(study, pce, runner, finished):
            probabilities.append(records.FailureResult.of(output, result))
            line = describe_failure(probabilities[-1], pce.output_names)
            print(line, *describe_derivatives(probabilities[-1], stds), sep="\n", flush=True)
        for output, curve in analysis.exceedance_curves(study, pce, runner):
            curves.append(records.Curve.of(output, curve))
            print(describe_curve(curves[-1]), flush=True)
    failures = runner.failures if runner else ()
    # The report judges the main model's failed runs itself, but cannot know of these.
    remarks = [text for text in notices if text.startswith(low_fidelity.LABEL)]
    details = results.Details(
        title=study.file.title,
        description="\n\n".join(filter(None, [study.description, *remarks])),
        n_runs=pce.diagnostics.n_runs,
        target_met=pce.diagnostics.target_met,
        failure=probabilities,
        exceedance=curves,
        design=chosen,
        warnings=[*notices, *with_doubts(pce, later).diagnostics.warnings],
        notices=notices,
        failed_runs=[records.FailedRun(x=run.x.tolist(), reason=run.reason) for run in failures],
    )
    results.write_details(out, details)
    found, files = maps.write_maps(study, pce, out)
    if found is not None and study.asks_for_maps:
        print(found, flush=True)
        written += files
    write_report(out / results.REPORT, pce, details, found)
    print(f"Wrote {listing(written)} in {out}")


def _salvage(out: Path, study: Study, x: Floats, y: Floats, gradients: Floats | None) -> None:
    """Leave the runs of a broken study as a table, unless a finished one's is there."""
    if not (out / results.RESULTS).exists():
        with suppress(OSError):
            _write_evaluations(out, study, x, y, _names_of(study, y), gradients)


def _write_evaluations(
    out: Path,
    study: Study,
    x: Floats | None,
    y: Floats | None,
    names: Sequence[str],
    gradients: Floats | None = None,
    seeds: Sequence[int] = (),
) -> None:
    if x is not None and y is not None:
        slopes = {} if gradients is None else derivative_columns(study, names, gradients)
        rows = as_cells(
            study.inputs.marginals, np.column_stack([x, y.reshape(len(y), -1), *slopes.values()])
        )
        header = [*study.inputs.names, *names, *slopes]
        try:
            write_table(out / results.EVALUATIONS, *_with_seeds(header, rows, seeds))
        except HeldFileError as error:
            note(f"warning: {describe_file_error(error)}")


def _names_of(study: Study, y: Floats) -> Sequence[str]:
    own = getattr(y, "output_names", None) or as_output_names(None, y.shape[1:])
    return analysis.output_names(study, own)


def _with_seeds(
    header: list[str], rows: list[list[Any]], seeds: Sequence[int]
) -> tuple[list[str], list[list[Any]]]:
    if not seeds:
        return header, rows
    return [*header, "seed"], [[*row, seed] for row, seed in zip(rows, seeds, strict=True)]


def _note_step(step: Step) -> None:
    note(f"{step.n_runs:>7,} runs: {step.n_terms:,} terms, error {step.error:.2g}")


def _results_folder(study: Study, out: Path | None) -> Path:
    out = out or study.path.with_name(f"{study.path.stem}-results")
    if out.is_file():
        raise InputError(f"--out names a folder for the results, and {out} is a file.")
    return out
