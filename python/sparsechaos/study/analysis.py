"""What a study file asks to be computed: an expansion, and probabilities of failure."""

from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Any

from .._checks import Floats, Model, listing, suggestion
from .._doubts import doubt
from .._outputs.names import outputs_of, renamed
from .._runs import Runs, asked_by
from ..adaptive import adapt, exceedance, failure_probability
from ..adaptive.reliability.refinement import DEFAULT_RUNS
from ..emulator.emulator import polynomial_of
from ..errors import InputError
from ..expansion import Expansion, Step
from ..expansion.expansion import as_output_names
from ..projection import project, project_runs, projection_rule
from ..quadrature import Rule
from ..regression import fit
from ..regression.gradient_checks import warn_of_no_gradients
from ..regression.methods import check_budget
from ..regression.solver import Truncation
from ..reliability import Exceedance, Reliability
from ..reliability.events import SystemEvent
from ..running import Runner
from ..running.evaluation_cache import EvaluationCache
from ..running.replay import finished_earlier
from .definition import Study
from .finished import part_name
from .maps import check_maps
from .schema import ExceedanceSection, FailureSection, Section

_FIT_OPTIONS = ("method", "degree", "q", "max_interaction", "folds")


def planned_points(study: Study, n: int | None, design: str | None, seed: int | None) -> Floats:
    """The points of a design that is fixed beforehand: a sample, or a projection's rule."""
    section = study.file.analysis
    if n is None and section.method == "projection":
        return _rule(study).points
    n = n or section.runs
    if n is None:
        raise InputError("Say how many points, with -n or with runs under [analysis].")
    rng = section.seed if seed is None else seed
    return study.inputs.sample(n, design=design or section.design, rng=rng)


def from_runs(
    study: Study, x: Floats, y: Floats, names: Sequence[str] | None, **more: Any
) -> Expansion:
    """The expansion that runs in hand give. Those whose value is NaN are left out.

    `more` are the `gradients` and the `low_fidelity` of `fit`.
    """
    section = study.file.analysis
    if section.method == "projection":
        pce = project_runs(_rule(study), y, x=x, degree=section.degree)
        return pce.replace(output_names=names)
    options = section.given(*_FIT_OPTIONS) | more
    options["noisy"] = study.file.model.seeded
    return fit(
        study.inputs, x, y, on_missing="drop", output_names=names, rng=section.seed, **options
    )


def from_model(
    study: Study,
    runner: Runner,
    cheaper: Runner | tuple[Floats, Floats] | None,
    finished: Collection[str],
    callback: Callable[[Step], object],
) -> Expansion:
    """The expansion from as many runs as the study allows, or as its target needs."""
    section = study.file.analysis
    inputs = study.inputs
    gradient = study.file.model.gradient
    # Warnings name the outputs. Only a model with a gradient is held to their number as it runs.
    names = study.outputs if gradient and study.outputs else None
    # Until the model has run, a name may stand for a curve or an array.
    sections: list[Any] = [*study.file.failure, *study.file.exceedance]
    asked = [each.output or "" for each in sections]
    if not any(set(outputs_of(name, asked)) - {name} for name in study.outputs):
        check_outputs(study, study.outputs)
    with _part(study, "analysis", section, finished):
        if section.method == "projection":
            options = section.given("degree", "rule", "grid", "max_runs")
            tolerance = 1 - section.target if section.degree is None else None
            pce = project(runner, inputs, tolerance=tolerance, rng=section.seed, **options)
        elif section.runs:
            bounds = section.degree, section.q, section.max_interaction, None
            check_budget(
                inputs, section.method, Truncation.checked(inputs, *bounds), {}, section.runs
            )
            x = planned_points(study, None, None, None)
            with EvaluationCache(runner, inputs) as cache:
                runs = runs_at(cache, x, gradient=gradient)
                more = {"gradients": runs.gradients, "low_fidelity": cheaper}
                pce = from_runs(study, x, cache.outputs.restored(runs.y), names, **more)
        else:
            keys = ("target", "max_runs", "batch", "stop", "design", *_FIT_OPTIONS)
            options = section.given(*keys) | {"gradient": gradient, "output_names": names}
            if study.file.low_fidelity:
                options |= study.file.low_fidelity.given("cost_ratio") | {"low_fidelity": cheaper}
            pce = adapt(runner, inputs, callback=callback, rng=section.seed, **options)
    check_gradients_count(pce, gradient)
    return polynomial_of(pce).replace(output_names=output_names(study, pce.output_names))


def check_gradients_count(pce: Expansion, expected: bool) -> None:
    """Warn if the fit was to have gradients, and has none."""
    if expected and not pce.diagnostics.n_gradients:
        warn_of_no_gradients(pce.inputs)


def runs_at(cache: EvaluationCache, x: Floats, *, gradient: bool) -> Runs:
    """A run for each row of `x`, from a new cache. Only a seeded model repeats a point."""
    cache.keeps_gradients = gradient
    if cache.outputs.noisy:
        cache.run_all(x, "design")
        return cache.runs
    y = cache(x, "design")
    return cache.runs[Runs.of(x, y).point_numbers()]


def output_names(study: Study, own: Sequence[str]) -> Sequence[str]:
    """The names of the model's results: those given, their `own`, its labels, or Y, Y1, Y2, ..."""
    section = study.file.model
    count = len(own)
    if tuple(own) not in (("y",), as_output_names(None, (count,))):
        for given in section.outputs, study.outputs:
            with suppress(InputError):
                names = renamed(own, given or None) or ()
                if len(names) == count:
                    return names
        doubt(f"{study.path.name}: model.outputs does not name the results, {listing(own, 4)}.")
        return own
    if len(study.outputs) == count:
        return study.outputs
    if study.outputs:
        counting = ", one for each place under [maps]," * bool(study.places)
        message = f"model.outputs has {len(study.outputs)} names{counting} for {count} results"
        doubt(f"{study.path.name}: {message}, so they are not used.")
    if len(set(section.select)) == len(section.select) == count:
        return section.select
    return ["Y"] if count == 1 else [f"Y{k}" for k in range(1, count + 1)]


def check_outputs(study: Study, names: Sequence[str]) -> None:
    """Refuse thresholds and maps that do not fit the outputs, if those are known."""
    check_thresholds(study, names)
    check_maps(study, names)


def check_thresholds(study: Study, names: Sequence[str]) -> None:
    """Refuse a threshold on an output that there is not, if the outputs are known."""
    if not names:
        return
    for number, section in enumerate(study.file.failure, 1):
        _event(study, f"failure[{number}]", section, names)
    for number, curve in enumerate(study.file.exceedance, 1):
        with study.at(f"exceedance[{number}].output"):
            _position(curve.output, names)


def failure_probabilities(
    study: Study, pce: Expansion, runner: Runner | None, finished: Collection[str]
) -> Iterator[tuple[str, Reliability]]:
    """Each section's output, which is "" for a system, and its result.

    Only the active method makes more runs of the model, and none for a part that is `finished`.
    """
    names = pce.output_names
    check_thresholds(study, names)
    for number, section in enumerate(study.file.failure, 1):
        stage = f"failure[{number}]"
        event = _event(study, stage, section, names)
        k = event.pop("output", None)
        model, options = _model_and_options(study, section, pce, runner, k)
        with _part(study, stage, section, finished):
            result = failure_probability(model, study.inputs, **event, **options)
        yield "" if k is None else names[k], result


def exceedance_curves(
    study: Study, pce: Expansion, runner: Runner | None
) -> Iterator[tuple[str, Exceedance]]:
    """Each section's output and curve. Only the active method makes more runs of the model."""
    for number, section in enumerate(study.file.exceedance, 1):
        with _part(study, f"exceedance[{number}]", section, ()):
            k = _position(section.output, pce.output_names)
            model, options = _model_and_options(study, section, pce, runner, k)
            curve = exceedance(
                model, study.inputs, **section.given("thresholds", "side"), **options
            )
        yield pce.output_names[k], curve


@contextmanager
def _part(study: Study, key: str, section: Section, finished: Collection[str]) -> Iterator[None]:
    """Errors and runs inside belong to this section of the file."""
    with (
        study.at(key),
        asked_by(study=study.revision, stage=key),
        finished_earlier(part_name(study, section) in finished),
    ):
        yield


def _model_and_options(
    study: Study,
    section: FailureSection | ExceedanceSection,
    pce: Expansion,
    runner: Runner | None,
    output: int | None,
) -> tuple[Model, dict[str, Any]]:
    """The active method gets the analysis's runs from here, and the others from the journal."""
    seed = {"rng": study.file.analysis.seed}
    options = seed | section.given("method", "n", "max_runs")
    if section.method == "active" and runner and pce.x is not None:
        budget = len(pce.x) + (section.max_runs or DEFAULT_RUNS)
        return runner, options | {"output": output, "x": pce.x, "y": pce.y, "max_runs": budget}
    if section.method == "active":
        doubt("No model is run here, so importance sampling stands in for active.")
        options = seed
    return pce.emulator if output is None else pce.emulator.output(output), options


def _event(study: Study, key: str, section: FailureSection, names: Sequence[str]) -> dict[str, Any]:
    """The arguments of `failure_probability` that say what failure is, with outputs by position."""
    event = section.given("above", "below")
    if section.system is None:
        with study.at(f"{key}.output"):
            return event | {"output": _position(section.output, names)}
    for side, thresholds in event.items():
        if isinstance(thresholds, dict):
            with study.at(f"{key}.{side}"):
                event[side] = by_position(thresholds, names)
    system = section.system
    with study.at(f"{key}.system"):
        if not isinstance(system, str):
            system = [[_position(output, names) for output in members] for members in system]
    with study.at(key):
        SystemEvent.checked(names, event.get("above"), event.get("below"), system)
    return event | {"system": system}


def by_position(figures: dict[str, float], names: Sequence[str]) -> list[float | None]:
    """A table by output as a list, with None for the outputs that it leaves out."""
    known = {_position(name, names): value for name, value in figures.items()}
    return [known.get(k) for k in range(len(names))]


def _position(output: str | int | None, names: Sequence[str]) -> int:
    if isinstance(output, int):
        return output
    if output is None and len(names) == 1:
        return 0
    if output not in names:
        problem = f"There is no output {output!r}." if output else "It is needed."
        raise InputError(f"{problem} {suggestion(output or '', names)}")
    return names.index(output)


def _rule(study: Study) -> Rule:
    section = study.file.analysis
    with study.at("analysis.degree"):
        if section.degree is None:
            raise InputError("A projection whose runs are made elsewhere needs it.")
    with study.at("analysis"):
        return projection_rule(study.inputs, section.degree, **section.given("rule", "grid"))
