"""A study file's `[design]`: the search for the best design, and the surrogate at that design."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from .._checks import Floats, suggestion
from .._runs import asked_by
from ..adaptive import Optimum, optimize
from ..adaptive.optimization.objective import Cost
from ..errors import InputError
from ..expansion import Expansion
from ..running import Runner
from ..running.runner import names_of_results
from . import results
from .analysis import by_position, check_outputs, output_names
from .definition import Study
from .models import load_function
from .schema import DesignSection

_DEFAULT_RUNS = 300


def from_model(study: Study, runner: Runner) -> Optimum:
    """The design, with every run of the study spent on finding it."""
    section = study.file.design
    analysis = study.file.analysis
    assert section is not None
    budget = section.max_runs or analysis.max_runs or analysis.runs or _DEFAULT_RUNS
    check_outputs(study, study.outputs)
    goal = _goal(study, section, study.outputs or study.file.model.select or ["Y"])
    with study.at("design"), asked_by(study=study.revision, stage="design"):
        found = optimize(runner, study.inputs, **goal, max_runs=budget, **section.given("batch"))
    assert found.expansion is not None
    names = output_names(study, names_of_results(runner) or found.expansion.output_names)
    return replace(found, expansion=found.expansion.replace(output_names=names))


def from_expansion(study: Study, pce: Expansion) -> Optimum:
    """The design that a fit across all designs shows to be best."""
    assert study.file.design is not None
    goal = _goal(study, study.file.design, pce.output_names)
    with study.at("design"):
        return replace(optimize(pce, study.inputs, **goal), expansion=pce)


def at_design(optimum: Optimum, out: Path) -> Expansion:
    """The expansion of the chosen design. That of all designs is saved first."""
    assert optimum.expansion is not None
    out.mkdir(parents=True, exist_ok=True)
    optimum.expansion.save(out / results.DESIGNS)
    return optimum.expansion.with_inputs(optimum.inputs)


def _goal(study: Study, section: DesignSection, names: Sequence[str]) -> dict[str, Any]:
    """The arguments of `optimize`, with outputs by position."""
    goal = section.given("above", "below", "beta")
    for key, figures in goal.items():
        if isinstance(figures, dict):
            with study.at(f"design.{key}"):
                if not study.outputs and figures.keys() - set(names):
                    raise InputError("To go by name, list the outputs in model.outputs.")
                goal[key] = by_position(figures, names)
    with study.at("design.cost"):
        cost = _cost(study, section, names)
    return goal | {"design": section.variables, "cost": cost, "rng": study.file.analysis.seed}


def _cost(study: Study, section: DesignSection, names: Sequence[str]) -> Cost:
    word = section.cost
    if word in names:
        return partial(_statistic, word, names, section.cost_stds)
    if section.given("cost_stds"):
        raise InputError(f"With cost_stds, it must be an output. {suggestion(word, names)}")
    if word in section.variables:
        return lambda design, y: design[word]
    if ":" not in word:
        raise InputError(
            'It must be an output, a design variable, or a function such as "beam.py:weight". '
            + suggestion(word, [*names, *section.variables])
        )
    return partial(_called, load_function(word, study.folder))


def _statistic(name: str, names: Sequence[str], stds: float, design: object, y: Floats) -> float:
    if y[0].size != len(names):
        raise InputError(f"The model has {y[0].size} outputs. Name them all in model.outputs.")
    values = y.reshape(len(y), -1)[:, names.index(name)]
    return float(values.mean() + stds * values.std())


def _called(cost: Cost, design: dict[str, float], y: Floats) -> float:
    try:
        return cost(design, y)
    except Exception as error:
        raise InputError(f"cost(design, y) raised {type(error).__name__}: {error}") from None
