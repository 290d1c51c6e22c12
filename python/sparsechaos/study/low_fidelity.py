"""The section `[low_fidelity]`: a cheaper model to run, or a table of its runs."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any
from warnings import warn

import numpy as np

from .._checks import Floats, counted
from .._doubts import gathering
from ..errors import ChaosWarning, InputError
from ..regression.runs import cheap_runs
from ..running import Runner
from ..running.journal import open_journal
from ..running.result_form import ResultForm
from . import results
from .columns import only_output, open_table, read_runs
from .definition import Study
from .derivative_columns import result_columns
from .fields import flags_as_keys
from .models import JOURNAL, open_runner

# In a folder of results, this one holds the cheaper model's journal, table and failures.
FOLDER = "low-fidelity"
# Messages about that model begin so.
LABEL = "Low-fidelity model: "


@contextmanager
def open_cheaper(
    study: Study, out: Path, notices: list[str], **options: Any
) -> Iterator[Runner | tuple[Floats, Floats] | None]:
    """The study's `low_fidelity`, as `adapt` takes it. Its warnings are added to `notices`."""
    section = study.file.low_fidelity
    if section is None or section.table:
        yield table_of_runs(study, study.outputs, notices)
        return
    with ExitStack() as stack:
        with _labelled(notices):
            runner = stack.enter_context(open_runner(study.cheaper(), out / FOLDER, **options))
        try:
            yield runner
        finally:
            with suppress(OSError):
                results.write_failures(out / FOLDER, study.inputs, runner.failures)


def table_of_runs(
    study: Study, outputs: Sequence[str], notices: list[str]
) -> tuple[Floats, Floats] | None:
    """The cheaper model's finished runs, if a table is named. `outputs` are the main model's."""
    section = study.file.low_fidelity
    if section is None or not section.table:
        return None
    with study.at("low_fidelity.table"), _labelled(notices):
        try:
            wanted = study.expanded(section.outputs) or outputs
            reading = section.given("sheet", "decimal", "encoding")
            table = open_table(study.folder / section.table, study.inputs, wanted, **reading)
            columns = study.expanded(section.outputs or outputs, table.header)
            columns = columns or [only_output(result_columns(study, table))]
            x, y, names = read_runs(table, study.inputs, columns, drop=True)
        except InputError as error:
            raise InputError(flags_as_keys(str(error))) from None
        if len(outputs) not in (0, len(names)):
            found = counted(len(names), "output")
            raise InputError(f"It has {found}, and the main model {len(outputs):,}.")
        usable = cheap_runs(study.inputs, (x, y), names, "drop")
    notices += table.notices
    return usable.x, usable.y


def journalled_runs(out: Path) -> tuple[Floats, Floats]:
    """The points and values of all the cheaper model's runs that succeeded."""
    with open_journal((out / FOLDER / JOURNAL).absolute()) as journal:
        entries = journal.entries("y IS NOT NULL")
    x = np.array([np.frombuffer(entry.key, "<f8") for entry in entries])
    form = ResultForm(noisy=False)
    form.first = entries[0].outcome if entries else None
    with gathering(withhold=True):
        return x, form.runs(x, [entry.outcome for entry in entries]).y


@contextmanager
def _labelled(notices: list[str]) -> Iterator[None]:
    """Doubts raised inside are about the cheaper model, which cross-validation judges anyway."""
    with gathering(withhold=True) as doubts:
        yield
    for text in doubts:
        notices.append(LABEL + text)
        warn(notices[-1], ChaosWarning, stacklevel=1)
