"""What a study file asks to be computed: an expansion, and chances of failure."""

from collections.abc import Callable, Iterator, Sequence

from .._checks import Floats, Model
from .._doubts import doubt
from .._runs import asked_by
from ..adaptive import adapt, failure_probability
from ..adaptive.reliability.refinement import DEFAULT_RUNS
from ..errors import InputError
from ..expansion import Expansion, Step
from ..projection import project, project_runs, projection_rule
from ..quadrature import Rule
from ..regression import fit
from ..regression.methods import check_budget
from ..regression.solver import Truncation
from ..reliability import Reliability
from ..running import Runner
from ..running.evaluation_cache import EvaluationCache
from .definition import Study
from .schema import FailureSection
from .suggestions import suggestion

_FIT_OPTIONS = ("method", "degree", "q", "max_interaction", "folds")


def planned_points(study: Study, n: int | None, design: str | None, seed: int | None) -> Floats:
    """The points of a design that is fixed beforehand: a sample, or a projection's rule."""
    section = study.file.analysis
    if n is None and section.method == "projection":
        return _rule(study).points
    if (n := n or section.runs) is None:
        raise InputError("Say how many points, with -n or with runs under [analysis].")
    rng = section.seed if seed is None else seed
    return study.inputs.sample(n, design=design or section.design, rng=rng)


def from_runs(study: Study, x: Floats, y: Floats, names: Sequence[str] | None = None) -> Expansion:
    """The expansion that runs in hand give. Those whose value is NaN are left out."""
    section = study.file.analysis
    if section.method == "projection":
        pce = project_runs(_rule(study), y, x=x, degree=section.degree)
        return pce.replace(output_names=names)
    options = section.given(*_FIT_OPTIONS)
    return fit(
        study.inputs, x, y, on_missing="drop", output_names=names, rng=section.seed, **options
    )


def from_model(study: Study, runner: Runner, callback: Callable[[Step], object]) -> Expansion:
    """The expansion from as many runs as the study allows, or as its target needs."""
    section, inputs = study.file.analysis, study.inputs
    check_thresholds(study, study.file.model.outputs)
    with study.at("analysis"), asked_by(study=study.revision, stage="analysis"):
        if section.method == "projection":
            options = section.given("degree", "rule", "grid", "max_runs")
            tolerance = 1 - section.target if section.degree is None else None
            pce = project(runner, inputs, tolerance=tolerance, rng=section.seed, **options)
        elif section.runs:
            bounds = section.degree, section.q, section.max_interaction, None
            check_budget(
                inputs, section.method, Truncation.checked(inputs, *bounds), {}, section.runs
            )
            with EvaluationCache(runner, inputs) as cache:
                x = planned_points(study, None, None, None)
                pce = from_runs(study, x, cache(x, "design"))
        else:
            keys = ("target", "max_runs", "batch", "stop", "design", *_FIT_OPTIONS)
            pce = adapt(runner, inputs, callback=callback, rng=section.seed, **section.given(*keys))
    return pce.replace(output_names=output_names(study, len(pce.output_names)))


def output_names(study: Study, count: int) -> list[str]:
    """The names of the model's results: those given, its selected labels, or Y, or Y1, Y2, ..."""
    section = study.file.model
    if len(section.outputs) == count:
        return section.outputs
    if section.outputs:
        message = f"model.outputs has {len(section.outputs)} names for {count} results"
        doubt(f"{study.path.name}: {message}, so they are not used.")
    if len(set(section.select)) == len(section.select) == count:
        return section.select
    return ["Y"] if count == 1 else [f"Y{k}" for k in range(1, count + 1)]


def check_thresholds(study: Study, names: Sequence[str]) -> None:
    """Refuse a threshold on an output that there is not, if the outputs are known."""
    for number, section in enumerate(study.file.failure if names else (), 1):
        with study.at(f"failure[{number}].output"):
            _position(section, names)


def chances_of_failure(
    study: Study, pce: Expansion, runner: Runner | None
) -> Iterator[tuple[str, Reliability]]:
    """Each threshold's output and result. Only the active method makes more runs of the model."""
    check_thresholds(study, pce.output_names)
    for number, section in enumerate(study.file.failure, 1):
        k = _position(section, pce.output_names)
        options = section.given("above", "below", "method", "n", "max_runs")
        model: Model = pce.emulator.output(k)
        if section.method == "active" and runner and pce.x is not None:
            budget = len(pce.x) + (section.max_runs or DEFAULT_RUNS)
            model = runner
            options |= {"output": k, "x": pce.x, "y": pce.y, "max_runs": budget}
        elif section.method == "active":
            message = "No model is run here, so importance sampling stands in for active."
            doubt(message)
            options = section.given("above", "below")
        stage = f"failure[{number}]"
        with study.at(stage), asked_by(study=study.revision, stage=stage):
            seed = study.file.analysis.seed
            result = failure_probability(model, study.inputs, rng=seed, **options)
        yield pce.output_names[k], result


def _position(section: FailureSection, names: Sequence[str]) -> int:
    if section.output is None and len(names) == 1:
        return 0
    if section.output not in names:
        problem = f"There is no output {section.output!r}." if section.output else "It is needed."
        raise InputError(f"{problem} {suggestion(section.output or '', names)}")
    return names.index(section.output)


def _rule(study: Study) -> Rule:
    section = study.file.analysis
    with study.at("analysis.degree"):
        if section.degree is None:
            raise InputError("A projection whose runs are made elsewhere needs it.")
    with study.at("analysis"):
        return projection_rule(study.inputs, section.degree, **section.given("rule", "grid"))
