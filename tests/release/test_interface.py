"""What a released program may rely on is still there: names, parameters, flags and study keys.

Each file `data/COMMIT/interface.txt` holds what `facts` gave on that release. Never edit one.
"""

import dataclasses
import importlib
import inspect
import pkgutil
from pathlib import Path

import numpy as np
import pytest
from pydantic import BaseModel
from typer.main import get_command

import sparsechaos as sc
from sparsechaos import _limits
from sparsechaos.adaptive import failure
from sparsechaos.regression.methods import SOLVERS
from sparsechaos.study import cli, demos, schema

RELEASES = sorted((Path(__file__).parent / "data").glob("*/interface.txt"))
OPERATORS = {"__call__", "__contains__", "__enter__", "__getitem__", "__iter__", "__len__"}


def is_ours(item):
    return getattr(item, "__module__", "").partition(".")[0] == "sparsechaos"


def exports():
    """Whatever an `__all__` names, with the errors and the estimator, which the manual names."""
    packages = [m.name for m in pkgutil.walk_packages(sc.__path__, "sparsechaos.") if m.ispkg]
    for path in ["sparsechaos", *packages]:
        module = importlib.import_module(path)
        for name in getattr(module, "__all__", ()):
            yield f"{path}.{name}", getattr(module, name)
    for name, item in vars(sc.errors).items():
        if name[0] != "_" and is_ours(item):
            yield f"sparsechaos.errors.{name}", item
    from sparsechaos.sklearn import ChaosRegressor

    yield "sparsechaos.sklearn.ChaosRegressor", ChaosRegressor


def examples():
    """An instance of each class that sets public attributes as it is made."""
    inputs = sc.Inputs({"a": sc.uniform(0, 1), "b": sc.normal(0, 1)})
    x = inputs.sample(30, rng=0)
    pce = sc.fit(inputs, x, x.sum(axis=1), method="lars")
    field = sc.RandomField({"c": sc.normal(0, 1)}, domain=[(0, 1)], lengths=1, n_terms=2)
    command = sc.Command(["solver"], names=["a"])
    made = [inputs, inputs.marginals[0], pce, pce.indices, pce.basis, pce.sobol(), pce.shapley()]
    made += [field, command, sc.Runner(command), sc.smolyak(inputs, 1), sc.problems.ishigami()]
    made += [sc.Enumeration(2), sc.sampling.Design("sobol", 2)]
    return {type(each): each for each in made}


def parameters(name, function):
    try:
        signature = inspect.signature(function)
    except ValueError:
        return
    for position, each in enumerate(signature.parameters.values()):
        if each.kind in (each.VAR_POSITIONAL, each.VAR_KEYWORD):
            yield f"{name} takes any {each.kind.description} arguments"
        elif each.name != "self":
            place = "" if each.kind is each.KEYWORD_ONLY else f" at {position}"
            yield f"{name} takes {each.name}"
            yield f"{name} takes {each.name}{place}"
            if each.default is each.empty:
                yield f"{name} needs {each.name}"
            else:
                yield f"{name} has {each.name}={each.default!r} by default"


def members(name, kind, example):
    for base in kind.__mro__[1:]:
        if issubclass(base, BaseException) and base.__name__[0] != "_":
            yield f"{name} is a {base.__name__}"
    found = {key for base in filter(is_ours, kind.__mro__) for key in vars(base)}
    found |= set(getattr(example, "__dict__", ()))
    if dataclasses.is_dataclass(kind):
        found |= {field.name for field in dataclasses.fields(kind)}
    for key in found:
        if key[0] != "_" or key in OPERATORS:
            yield f"{name}.{key} exists"
            if callable(getattr(kind, key, None)):
                yield from parameters(f"{name}.{key}", getattr(kind, key))


def python_facts():
    described = set()
    instances = examples()
    for name, item in exports():
        yield f"{name} exists"
        if callable(item) and id(item) not in described:
            described.add(id(item))
            yield from parameters(name, item)
            if inspect.isclass(item):
                yield from members(name, item, instances.get(item))
    for method, solver in SOLVERS.items():
        yield f"fit(method={method}) exists"
        for each in inspect.signature(solver).parameters.values():
            if each.kind is each.KEYWORD_ONLY:
                yield f"fit(method={method}) has {each.name}={each.default!r} by default"
    for option in failure.Refinement.OPTIONS:
        yield f"failure_probability(method=active) takes {option}"
    for option in failure.LIMIT_STATE_OPTIONS:
        yield f"failure_probability takes {option}"
    for name in _limits._DEFAULTS:
        yield f"limits takes {name}"


def command_line_facts():
    program = get_command(cli.app)
    for name, command in {"sparsechaos": program, **program.commands}.items():
        yield f"command:{name} exists"
        for position, each in enumerate(command.params):
            if each.param_type_name == "argument":
                words = [f"argument {position}"]
            else:
                words = [flag + " VALUE" * (not each.is_flag) for flag in each.opts]
            yield from (f"command:{name} takes {word}" for word in words)
            if each.required:
                yield f"command:{name} needs {words[0]}"
    for name in demos.names():
        yield f"demo:{name} exists"


def study_file_facts():
    for name, section in vars(schema).items():
        if inspect.isclass(section) and issubclass(section, BaseModel):
            yield f"study:{name} exists"
            for key, field in section.model_fields.items():
                yield f"study:{name} takes {key}"
                if field.is_required():
                    yield f"study:{name} needs {key}"
                elif np.isscalar(field.default) and key != "version":
                    yield f"study:{name} has {key}={field.default!r} by default"


def facts():
    return {*python_facts(), *command_line_facts(), *study_file_facts()}


def breaks(released, present):
    """The promises that are gone, and the new demands of calls that were released."""
    gone = {fact for fact in released - present if " needs " not in fact}
    demands = {fact for fact in present - released if " needs " in fact}
    return sorted(gone | {fact for fact in demands if f"{fact.split()[0]} exists" in released})


@pytest.mark.parametrize("path", RELEASES, ids=lambda path: path.parent.name)
def test_a_released_interface_is_whole(path):
    assert breaks(set(path.read_text("utf-8").splitlines()), facts()) == []


def test_breaks_are_seen_and_additions_are_not():
    def described(function):
        return {"f exists", *parameters("f", function)}

    released = described(lambda x, y, *, rng=0: None)
    assert breaks(released, described(lambda x, y=1, z=2, *, rng=0, more=3: None)) == []
    assert "f takes rng" in breaks(released, described(lambda x, y, *, seed=0: None))
    assert "f takes x at 0" in breaks(released, described(lambda y, x, *, rng=0: None))
    assert breaks(released, described(lambda x, y, *, rng=1: None)) == ["f has rng=0 by default"]
    assert breaks(released, described(lambda x, y, z, *, rng=0: None)) == ["f needs z"]
    assert RELEASES
