"""The files in a folder of results."""

import json
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import (
    BaseModel,
    ValidationError,
)

from .._checks import Floats
from .._files import replacing
from .._reading.text import read_bytes
from ..errors import FormatError
from ..expansion import Expansion
from ..expansion.doubts import with_doubts
from ..inputs import Inputs
from ..inputs.discrete import as_cells
from ..report import Maps, report
from ..report.maps.outputs import polynomial_part
from ..report.maps.placing import series
from ..running import Failure
from .records import Curve, DesignResult, FailedRun, FailureResult

EXPANSION = "expansion.pce"
DESIGNS = "designs.pce"
RESULTS = "results.json"
DETAILS = "details.json"
REPORT = "report.html"
EVALUATIONS = "evaluations.csv"
FAILURES = "failures.log"
# Of results.json and details.json. Version 1 had no warnings, and results.json no version.
_VERSION = 2
# So many Sobol' indices take 80 MB of JSON.
_MOST_INDICES = 1_000_000
_OF_THE_DESIGN = {"design", "cost", "safe", "requirements"}


class Details(BaseModel):
    """What a study found besides `results.json`. With the expansion, it is all a report needs.

    `notices` are those of the `warnings` that cast no doubt on the results.
    """

    version: int = _VERSION
    title: str | None = None
    description: str = ""
    n_runs: int | None = None
    target_met: bool | None = None
    failure: list[FailureResult] = []
    exceedance: list[Curve] = []
    design: DesignResult | None = None
    failed_runs: list[FailedRun] = []
    warnings: list[str] = []
    notices: list[str] = []


def write_results(
    out: Path, pce: Expansion, notices: Iterable[str] = (), placed: Iterable[str] = ()
) -> None:
    """Save the expansion and its main figures, and remove what was derived from an earlier one.

    `placed` are the names of the outputs' maps.
    """
    out.mkdir(parents=True, exist_ok=True)
    pce.save(out / EXPANSION)
    for name in (RESULTS, DETAILS, REPORT):
        (out / name).unlink(missing_ok=True)
    count = len(pce.output_names)
    indices = _sobol_indices(pce, placed)
    emulator = pce.emulator
    figures = {
        "mean": emulator.mean,
        "std": emulator.std,
        "error": emulator.error,
        "mean_interval": emulator.mean_interval,
        "std_interval": emulator.std_interval,
    }
    figures |= {} if emulator.noise is None else {"noise": emulator.noise}
    best = _by_output(figures, count)
    polynomial = _by_output({"variance": pce.variance, "error": pce.error}, count)
    verdicts = pce.diagnostics.target_met_by_output or [pce.diagnostics.target_met] * count
    outputs = {
        name: {
            **best[k],
            "target_met": verdicts[k],
            "polynomial": polynomial[k],
            "sobol": indices.get(k, {"first": {}, "total": {}}),
        }
        for k, name in enumerate(pce.output_names)
    }
    warnings = [*notices, *pce.diagnostics.warnings]
    _write_json(out / RESULTS, {"version": _VERSION, "warnings": warnings, "outputs": outputs})


def _sobol_indices(pce: Expansion, placed: Iterable[str]) -> dict[int, dict[str, Any]]:
    """By the position of each output, but for those of a large map."""
    known = series(pce.output_names)
    maps = (known.get(name, []) for name in placed)
    large = [outputs for outputs in maps if len(outputs) * pce.inputs.dim > _MOST_INDICES]
    listed = sorted(set(range(len(pce.output_names))).difference(*large))
    if not listed:
        return {}
    sobol = polynomial_part(pce, listed).sobol()
    both = {"first": _plain(sobol.first.T), "total": _plain(sobol.total.T)}
    return {
        k: {key: dict(zip(sobol.names, rows[i], strict=True)) for key, rows in both.items()}
        for i, k in enumerate(listed)
    }


def write_details(out: Path, details: Details) -> None:
    """Write the details, and add their warnings and any design to `results.json`."""
    _write_json(out / DETAILS, details.model_dump())
    figures = json.loads((out / RESULTS).read_bytes())
    chosen = details.model_dump(include={"design": _OF_THE_DESIGN}) if details.design else {}
    _write_json(out / RESULTS, figures | {"warnings": details.warnings} | chosen)


def read_details(path: Path) -> Details:
    try:
        content = json.loads(read_bytes(path, "It may be damaged."))
        if content["version"] > _VERSION:
            raise FormatError(f"{path} has version {content['version']}. Upgrade sparsechaos.")
        return Details.model_validate(content)
    except ValidationError as error:
        fault = error.errors()[0]
        cause = f"{'.'.join(map(str, fault['loc']))}: {fault['msg']}"
    except (json.JSONDecodeError, UnicodeError, KeyError, TypeError, RecursionError) as error:
        cause = f"{type(error).__name__}: {error}"
    raise FormatError(f"{path} is damaged ({cause}). Without it the report is a shorter one.")


def write_report(
    path: Path,
    pce: Expansion,
    details: Details,
    maps: Maps | None = None,
    validation: tuple[Floats, Floats] | None = None,
) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    found: list[FailureResult | Curve] = [*details.failure, *details.exceedance]
    reliability = [each.as_result() for each in found]
    failures = [Failure(np.array(run.x), run.reason) for run in details.failed_runs]
    messages = " ".join(each.message or "" for each in found)
    doubts = (text for text in details.warnings if text not in details.notices)
    pce = with_doubts(pce, (text for text in doubts if text not in messages))
    report(
        pce,
        path,
        title=details.title,
        description=details.description,
        reliability=reliability,
        failures=failures,
        maps=maps,
        validation=validation,
        optimum=details.design.as_result(pce.inputs) if details.design else None,
    )


def write_failures(out: Path, inputs: Inputs, failures: Iterable[Failure]) -> None:
    """List the failed runs with their points and tracebacks, if there are any."""
    entries = []
    for run in failures:
        cells = as_cells(inputs.marginals, run.x[None])[0]
        point = (f"{name} = {cell}" for name, cell in zip(inputs.names, cells, strict=True))
        seed = f"; seed {run.seed}" * (run.seed is not None)
        entries.append(f"{', '.join(point)}{seed}\n{run.reason}\n{run.details}")
    if entries:
        _write(out / FAILURES, "\n".join(entries))
    else:
        (out / FAILURES).unlink(missing_ok=True)


def _by_output(figures: dict[str, Any], count: int) -> list[dict[str, Any]]:
    """Figures of all the outputs, which may be None or pairs of ends, as those of each."""

    def split(values: Any) -> Any:
        if isinstance(values, tuple):
            return _plain(np.column_stack(values))
        return [None] * count if values is None else _plain(np.ravel(values))

    columns = {key: split(values) for key, values in figures.items()}
    return [{key: column[k] for key, column in columns.items()} for k in range(count)]


def _plain(values: Any) -> Any:
    """Nested lists, with None for a figure that is not defined."""
    return np.where(np.isfinite(values), values.astype(object), np.array(None)).tolist()


def _write_json(path: Path, content: dict[str, Any]) -> None:
    _write(path, json.dumps(content, indent=2, allow_nan=False))


def _write(path: Path, text: str) -> None:
    with replacing(path) as file:
        file.write(f"{text}\n".encode(errors="backslashreplace"))
