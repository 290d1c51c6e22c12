"""The model of a study file: a Python function or a solver, and the Runner that drives it."""

import importlib
import importlib.util
import json
import os
import sys
import traceback
from collections.abc import Callable, Iterator
from contextlib import ExitStack, chdir, contextmanager
from pathlib import Path
from types import ModuleType
from typing import Any

from .._checks import Floats, listing, suggestion
from .._doubts import doubt
from .._files import path_hint
from .._outputs.curves import as_axis_name
from ..errors import InputError
from ..running import Command, Runner
from ..running.arguments import check_takes_a_seed, parameters_among, takes_a_point, values_by_name
from ..running.command import can_start, check_values, left_behind, takes_a_seed, unused_names
from ..running.contents import digest
from ..running.files import existing
from ..running.templates import Whole
from ..running.worker import Simulate
from .definition import Study
from .gradients import WithGradient

JOURNAL = "journal.sqlite"


@contextmanager
def open_runner(
    study: Study, out: Path, *, workers: int | None, scheduler: str | None, **options: bool
) -> Iterator[Runner]:
    """The study's model, with its journal and its runs' folders in `out`."""
    section = study.file.model
    if section.python:
        simulate = _function(study)
        timeout = section.timeout
    else:
        # A cluster has its own programs, and a journal may hold every run that is needed.
        needed = not (scheduler or section.scheduler or (out / JOURNAL).exists())
        simulate = _solver(study, out.absolute() / "runs", needed_here=needed)
        timeout = None
    with study.at(f"{study.model_key}.depends_on"):
        depends_on = [existing("It", study.folder / path) for path in section.depends_on]
    with ExitStack() as stack:
        client = None
        address = scheduler or section.scheduler
        if address:
            with study.at(f"{study.model_key}.scheduler"):
                client = stack.enter_context(_connect(address, study.folder))
        with study.at(f"{study.model_key}.axis"):
            as_axis_name(section.axis)
        with study.at(f"{study.model_key}.workers"):
            runner = Runner(
                WithGradient(study, simulate) if section.gradient else simulate,
                workers=section.workers if workers is None else workers,
                executor=client,
                journal=out / JOURNAL,
                timeout=timeout,
                retries=section.retries,
                on_failure=section.on_failure,
                inputs=study.inputs,
                depends_on=depends_on,
                seeded=section.seeded,
                axis=section.axis,
                **options,
            )
        yield stack.enter_context(runner)


def _connect(address: str, folder: Path) -> Any:
    """A client of the Dask scheduler at an address, or of the one that wrote a scheduler file."""
    try:
        from distributed import Client
    except ImportError:
        raise InputError("It needs Dask: pip install 'sparsechaos[dask]'.") from None
    try:
        if address.endswith(".json"):
            address = json.loads((folder / address).read_bytes())["address"]
        return Client(address, set_as_default=False)
    except (OSError, LookupError, ValueError, TypeError) as error:
        raise InputError(f"No Dask scheduler answers at {address!r}: {error}") from None


class _ByName:
    """Hands a point to a model by name, with each field as its values at the field's points."""

    def __init__(self, study: Study, model: Command | Callable[..., Any], names: list[str]) -> None:
        self._study = study
        self._model = model
        self._names = names
        self._fields: dict[str, str] = {}
        for key, placed in study.fields.items():
            with study.at(f"fields.{key}.points"):
                if not placed.is_placed:
                    raise InputError("The model needs the points at which to take the field.")
            parts = placed.identity()
            self._fields |= {f"{key}: {name}": part for name, part in parts.items()}

    def __call__(self, point: Floats, /, **seed: int) -> Any:
        if isinstance(self._model, Command):
            return self._model.run(self._values(point, Whole) | seed)
        values = self._values(point, int)
        return self._model(**{name: values[name] for name in self._names}, **seed)

    def _values(self, point: Floats, whole: type[int]) -> dict[str, Any]:
        given = values_by_name(self._study.inputs, point, whole)
        values = {name: given[name] for name in self._study.scalars}
        return values | {name: rows[0] for name, rows in self._study.realize(point[None]).items()}

    def _check_point(self, point: Floats, **seed: int) -> None:
        if isinstance(self._model, Command):
            seeds = {name: Whole(value) for name, value in seed.items()}
            check_values(self._model, self._values(point, Whole) | seeds)

    def _identity(self) -> dict[str, object]:
        return {"": self._model, **self._fields}


def _solver(study: Study, folder: Path, *, needed_here: bool) -> Simulate:
    section = study.file.model
    with study.at(study.model_key):
        if not section.command:
            raise InputError('To run it, set python = "beam.py:simulate" or command = ["solver"].')
    options = section.given("files", "select", "env", "keep", "timeout")
    if ".py:" in section.output:
        with study.at(f"{study.model_key}.output"):
            options["output"] = load_function(section.output, study.folder)
    else:
        options["output"] = section.output
    with study.at(f"{study.model_key}.templates"):
        templates = section.templates
        paths = templates.values() if isinstance(templates, dict) else templates
        if not isinstance(templates, str | dict | list | None) or not all(
            isinstance(path, str) for path in paths or ()
        ):
            raise InputError('Write it as { "deck.inp" = "deck.template" }, or as a list of files.')
    with study.at(study.model_key), chdir(study.folder):
        command = Command(
            section.command, names=study.names, templates=templates, folder=folder, **options
        )
    with study.at(f"{study.model_key}.command"), chdir(study.folder):
        if needed_here and not can_start(command):
            raise InputError(_not_a_program(section.command[0]))
    left = left_behind(command)
    if left:
        message = f"A run's folder will not have {listing(left)}. List it under templates or files."
        doubt(message)
    unused = unused_names(command)
    if 0 < len(unused) < len(study.names):
        doubt(f"No template or argument mentions {listing(unused)}.")
    if section.seeded and not takes_a_seed(command):
        doubt("No template or argument mentions {{seed}}.")
    if takes_a_seed(command) and not section.seeded:
        with study.at(f"{study.model_key}.seeded"):
            raise InputError("{{seed}} is filled only if this is true.")
    by_name = study.fields or section.gradient
    return _ByName(study, command, study.names) if by_name else command


def _not_a_program(word: str) -> str:
    if os.path.isfile(word):  # noqa: PTH113 (Path.is_file raises for overlong names)
        remedy = "Put" if sys.platform == "win32" else "Use chmod +x, or put"
        return f"{word!r} is not executable. {remedy} its interpreter before it."
    hint = ' Each argument is an item of its own, as in ["solver", "deck.inp"].' * (" " in word)
    return f"There is no program {word!r} beside the study file or on PATH.{hint}{path_hint(word)}"


def _function(study: Study) -> Simulate:
    """A function of one argument takes the point as an array, and any other takes it by name."""
    with study.at(f"{study.model_key}.python"):
        function = load_function(study.file.model.python, study.folder)
        seeded = study.file.model.seeded
        if seeded:
            check_takes_a_seed(function)
        if not study.fields and takes_a_point(function, study.inputs, seeded=seeded):
            return function
        wanted = parameters_among(function, study.names, seeded=seeded)
    return _ByName(study, function, wanted)


def load_function(reference: str, folder: Path) -> Callable[..., Any]:
    """The function that `file.py:name` or `package.module:name` refers to."""
    source, _, name = reference.rpartition(":")
    if not source or not name:
        raise InputError(f'Write it as "beam.py:simulate", not {reference!r}.')
    path = folder / source
    if source.endswith(".py") and not path.is_file():
        others = (file.name for file in folder.glob("*.py"))
        raise InputError(f"There is no file {str(path)!r}. {suggestion(source, others)}")
    sys.path.insert(0, str(path.parent if source.endswith(".py") else folder))
    try:
        module = _import_file(path) if source.endswith(".py") else importlib.import_module(source)
    except (Exception, SystemExit) as error:
        frames = [f for f in traceback.extract_tb(error.__traceback__) if f.filename == str(path)]
        line = f", line {frames[-1].lineno}," if frames else ""
        raise InputError(f"{source}{line} raised {type(error).__name__}: {error}") from None
    function = getattr(module, name, None)
    if not callable(function):
        functions = (key for key, value in vars(module).items() if callable(value))
        raise InputError(f"{source} has no function {name!r}. {suggestion(name, functions)}")
    return function


def _import_file(path: Path) -> ModuleType:
    # Under its own name a worker can import it too, unless that name is another module's.
    name = path.stem
    if not name.isidentifier() or name in sys.modules or name in sys.stdlib_module_names:
        name = f"_study_{digest(str(path))}"
    spec = importlib.util.spec_from_file_location(name, path)
    assert spec is not None
    module = sys.modules[name] = importlib.util.module_from_spec(spec)
    exec(compile(path.read_bytes(), str(path), "exec"), vars(module))
    return module
