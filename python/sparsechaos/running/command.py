"""An external solver as a function of one point."""

import copy
import json
import os
import shlex
import shutil
import subprocess
import tempfile
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from .._archive import PathLike
from .._checks import Floats, as_choice, as_floats, as_number, listing
from .._labels import by_name
from .._reading.text import read_bytes
from ..errors import FormatError, InputError, InputTypeError, ModelError
from .files import digest_path, existing, find_programs, inside, is_stray, read_templates, several
from .groups import describe_exit, signal_group
from .identity import digest, identify_model
from .outputs import read_output
from .templates import Template

# Seconds for a solver to end on request, so that a launcher such as mpirun can pass the word on.
_GRACE = 0.25


class Command:
    """A function of one point that runs a program in a folder of its own, without a shell.

    It takes `(M,)` and gives a float, or `(K,)` for several numbers. A run that exits non-zero,
    times out or leaves no result raises ModelError, and keeps its folder with `stdout.log` and
    `stderr.log`. Give it to `Runner` to make a model.

    Parameters
    ----------
    argv
        The program and its arguments, which may hold `{{name}}`. The program and any script
        are looked for from the current folder.
    names
        The names of the point's M values, in order.
    templates
        Input decks in which `{{name}}` becomes that value at full precision: a dict from each
        deck's name to its template's path, or paths alone (`deck.inp.tpl` gives `deck.inp`).
    output
        `"stdout"`, the name of a file that the solver writes, or a function from the run's folder
        to its result.
    select
        Which results to take: labels in text, keys of JSON or columns of CSV.
    files
        Files and folders to copy, unchanged, into each run's folder.
    folder, keep
        Where the runs' folders go (by default among temporary files), and which of them stay:
        `"failed"` or `"all"`.
    timeout
        Seconds after which the solver is ended, with every process in its group.
    env
        Environment variables to add.

    >>> import sys
    >>> import sparsechaos as sc
    >>> area = sc.Command([sys.executable, "-c", "print({{b}} * {{h}})"], names=["b", "h"])
    >>> area([0.5, 3.0])
    1.5
    """

    def __init__(
        self,
        argv: Sequence[PathLike],
        *,
        names: Iterable[str],
        templates: Mapping[str, PathLike] | Sequence[PathLike] | PathLike | None = None,
        output: PathLike | Callable[[Path], ArrayLike] | None = "stdout",
        select: str | Sequence[str] = (),
        files: Sequence[PathLike] | PathLike = (),
        folder: PathLike | None = None,
        keep: str = "failed",
        timeout: float | None = None,
        env: Mapping[str, str] | None = None,
    ) -> None:
        self.names = _as_names(names)
        self._decks = read_templates(templates or (), self.names)
        self._files = [existing("files", path) for path in several(files)]
        self._reader = output if callable(output) else None
        self._output = "stdout.log"
        if not (callable(output) or output in (None, "stdout")):
            self._output = inside("output", output)
        self._select = [select] if isinstance(select, str) else list(select)
        self._folder = None if folder is None else Path(folder).absolute()
        for path in self._files:
            if self._folder and self._folder.resolve().is_relative_to(path.resolve()):
                raise InputError(
                    f"files names {path}, which holds the runs' own folders. Name what is in it."
                )
        self._keep = as_choice("keep", keep, ("failed", "all")) == "all"
        self._timeout = None if timeout is None else as_number("timeout", timeout, above=0)
        self._env = {name: str(value) for name, value in (env or {}).items()}
        self._argv = [Template(word, self.names, "argv") for word in _as_words(argv)]
        local = {*self._decks, self._output, *(path.name for path in self._files)}
        self._programs = find_programs([word.text for word in self._argv], local)
        self._left_behind = [
            word.text
            for i, word in enumerate(self._argv)
            if i and i not in self._programs and is_stray(word.text, local)
        ]
        self._contents = {
            path.name: digest_path(path) for path in (*self._programs.values(), *self._files)
        }

    def __call__(self, point: ArrayLike) -> float | Floats:
        """The solver's result at one point."""
        values = as_floats("point", by_name("point", point, self.names))
        if values.shape != (len(self.names),):
            raise InputError(
                f"A Command takes one point of {len(self.names)} values ({listing(self.names)}), "
                f"not shape {values.shape}. sparsechaos.Runner(command) takes many."
            )
        return self.run(dict(zip(self.names, values, strict=True)))

    def run(self, values: Mapping[str, ArrayLike]) -> float | Floats:
        """The result for values given by name. An array fills its place with a value a line."""
        if missing := [name for name in self.names if name not in values]:
            raise InputError(f"values lacks {listing(missing)}.")
        if self._folder:
            self._folder.mkdir(parents=True, exist_ok=True)
        folder = Path(tempfile.mkdtemp(prefix="run-", dir=self._folder))
        try:
            self._prepare(folder, values)
            self._execute(folder, values)
            result = self._read(folder)
        except ModelError as error:
            message = f"{error}{_last_words(folder)} Its logs are in {folder}."
            raise ModelError(message) from error.__cause__
        except BaseException:
            shutil.rmtree(folder, ignore_errors=True)
            raise
        if not self._keep:
            shutil.rmtree(folder, ignore_errors=True)
        return result

    def __repr__(self) -> str:
        return f"<Command {shlex.join(word.text for word in self._argv)}>"

    def _prepare(self, folder: Path, values: Mapping[str, ArrayLike]) -> None:
        point = {name: np.asarray(values[name]).tolist() for name in self.names}
        (folder / "point.json").write_text(json.dumps(point), encoding="utf-8")
        for path in self._files:
            (shutil.copytree if path.is_dir() else shutil.copy)(path, folder / path.name)
        # A result left in a copied folder by an earlier run must not pass for this one's.
        (folder / self._output).unlink(missing_ok=True)
        for name, deck in self._decks.items():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            (folder / name).write_bytes(deck.fill(values).encode(errors="surrogateescape"))

    def _execute(self, folder: Path, values: Mapping[str, ArrayLike]) -> None:
        argv = [self._programs.get(i) or word.fill(values) for i, word in enumerate(self._argv)]
        with (folder / "stdout.log").open("wb") as out, (folder / "stderr.log").open("wb") as err:
            try:
                solver = subprocess.Popen(
                    argv,
                    cwd=folder,
                    env={**os.environ, "PWD": str(folder), **self._env},
                    stdin=subprocess.DEVNULL,
                    stdout=out,
                    stderr=err,
                    start_new_session=True,
                )
            except OSError as error:
                raise ModelError(f"{argv[0]} could not be started: {error.strerror}.") from None
        try:
            if status := solver.wait(self._timeout):
                raise ModelError(f"The solver {describe_exit(status)}.")
        except subprocess.TimeoutExpired:
            raise ModelError(f"The solver timed out after {self._timeout:g} s.") from None
        finally:
            if solver.returncode != 0:
                _end(solver)

    def _read(self, folder: Path) -> float | Floats:
        if self._reader:
            try:
                result = as_floats("Its result", self._reader(folder))
            except Exception as error:
                message = f"The output function raised {type(error).__name__}: {error}."
                raise ModelError(message) from error
        else:
            numbers = _read_file(folder / self._output, self._select)
            result = np.array(numbers[0] if len(numbers) == 1 else numbers)
        if not np.isfinite(result).all():
            raise ModelError("The solver's result is not finite.")
        return result if result.ndim else float(result)

    def _within(self, timeout: float) -> Self:
        twin = copy.copy(self)
        twin._timeout = min(timeout, self._timeout or timeout)
        return twin

    def _unused(self) -> list[str]:
        """The names that neither a deck nor an argument mentions."""
        used = {name for text in (*self._argv, *self._decks.values()) for name in text.names}
        return [name for name in self.names if name not in used]

    def _can_start(self) -> bool:
        """False if the program is sure not to start on this machine."""
        program = self._argv[0]
        brought = {*self._decks, *(path.name for path in self._files)}
        if (program.names and " " not in program.text) or brought & {*Path(program.text).parts[:1]}:
            return True
        return bool(shutil.which(self._programs.get(0, program.text), path=self._env.get("PATH")))

    def _identity(self) -> dict[str, str]:
        # Programs count by content and not by place, so that a study's folder can be moved.
        words = [word.text for i, word in enumerate(self._argv) if i not in self._programs]
        parts = {
            "the command": digest(repr((words, sorted(self._env.items())))),
            "the names": digest(repr(self.names)),
            "the output": digest(repr((self._output, self._select))),
        }
        parts |= {f"the template of {name}": digest(t.text) for name, t in self._decks.items()}
        parts |= {f"the file {name}": content for name, content in self._contents.items()}
        if self._reader:
            parts |= {f"output: {k}": v for k, v in identify_model(self._reader).items()}
        return parts


def _end(solver: subprocess.Popen[bytes]) -> None:
    signal_group(solver.pid, force=False)
    try:
        with suppress(subprocess.TimeoutExpired):
            solver.wait(_GRACE)
    finally:
        signal_group(solver.pid, force=True)
        solver.wait()


def _read_file(path: Path, select: Sequence[str]) -> list[float]:
    name = "standard output" if path.name == "stdout.log" else path.name
    if not path.is_file():
        raise ModelError(f"The solver wrote no {name}.")
    try:
        data = read_bytes(path, "Use an output function.")
        return read_output(data, path.suffix.lower(), select)
    except (InputError, OSError) as error:
        reason = error if isinstance(error, FormatError) else str(error).rstrip(".")
        raise ModelError(f"No result could be read from {name}: {reason}.") from None


def _last_words(folder: Path) -> str:
    with suppress(OSError), (folder / "stderr.log").open("rb") as log:
        log.seek(max(0, log.seek(0, os.SEEK_END) - 1000))
        if lines := log.read().decode(errors="replace").strip().splitlines():
            return f" It last said {lines[-1].strip()[-200:]!r}."
    return ""


def _as_names(names: Iterable[str]) -> tuple[str, ...]:
    found = () if isinstance(names, str) or not isinstance(names, Iterable) else tuple(names)
    if not found or not all(isinstance(name, str) and name for name in found):
        raise InputTypeError(f"names must be a list of the inputs' names, not {names!r}.")
    if len(set(found)) < len(found):
        raise InputError(f"names must all differ, and {listing(found)} do not.")
    return found


def _as_words(argv: Sequence[PathLike]) -> list[str]:
    if isinstance(argv, str) or not isinstance(argv, Sequence) or not argv:
        raise InputTypeError(
            f'argv must be a list such as ["solver", "deck.inp"], not {argv!r}: no shell splits it.'
        )
    return [str(word) for word in argv]
