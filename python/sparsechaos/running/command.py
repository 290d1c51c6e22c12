"""An external solver as a function of one point."""

import copy
import json
import os
import re
import shlex
import sys
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from .._checks import Floats, as_choice, as_count, as_floats, as_number, listing
from .._doubts import doubt, gathering
from .._files import PathLike
from .._labels import by_name, labels_on
from .._outputs.parts import is_plain, split
from .._reading.text import read_bytes
from ..errors import FormatError, InputError, InputTypeError, ModelError
from . import processes, programs, worker
from .contents import digest
from .files import existing, find_programs, inside, is_stray, read_templates, several
from .outputs import read_output
from .run_folder import RunFolder
from .solver import WAIT, run_solver
from .templates import Template, Whole

# A solver's last words are looked for in this many bytes at the end of each log.
_TAIL_BYTES = 4000
_COMPLAINT = re.compile(r"\b(error|fatal)\b", re.IGNORECASE)


class Command:
    """A function of one point that runs an external program, without a shell.

    Each run gets a folder of its own, with the input decks, the copied `files`, and the values by
    name in `point.json`. Give a Command to `Runner` to make a model.

    Parameters
    ----------
    argv
        The program and its arguments, as a list. They may hold `{{name}}`. The program and any
        script are looked for from the current folder. On Windows, `solver` also finds `solver.exe`
        or `solver.bat`.
    names
        The distinct names of the point's M values, in order.
    templates
        The input decks: a dict from each deck's name to its template's path, or paths alone, from
        whose names `.tpl`, `.tmpl` or `.template` is dropped. In a template, `{{h}}` becomes that
        value at full precision, and `{{h:12.5E}}` or `{{n:d}}` the value in that Python format.
        `${h}` or `{h}` serve in a text that uses no earlier style. An unknown name, an expression,
        a missing brace and a value that is wider than its format are errors before any run. Under a
        Runner that knows the inputs, whole numbers have no decimal point, and a categorical input
        gives its label. `{{seed}}` is the run's seed, if the Runner is `seeded`.
    output
        `"stdout"`, the name of a file that the solver writes, or a function from the run's folder
        to its result, which may have any form that `Runner` takes.
    select
        Which results to take. In text they are labels, and the number after the last mention of
        each is taken, with a warning if that mention ends a longer phrase and another has another
        value. In JSON they are keys, with dots for depth, as in `"tip.u.2"`. In a `.csv` file they
        are columns. By default all the numbers of JSON or CSV are taken; of text, its last line of
        numbers, its one block of numbers, or its only number if that follows `=` or `:`.
    files
        Files and folders to copy, unchanged, into each run's folder. Each arrives under the last
        part of its path: `"data/mesh.dat"` as `mesh.dat`, and `"data"` as the folder `data`.
    folder
        Where the runs' folders go; by default among the temporary files.
    keep
        Which of those folders stay: `"failed"` or `"all"`.
    timeout
        The seconds after which the solver is ended, with every process that it started.
    env
        Environment variables to add.

    Attributes
    ----------
    names
        The names of the point's values, as a tuple.

    Notes
    -----
    A run that exits non-zero, times out or leaves no finite result raises `ModelError`, and keeps
    its folder with `stdout.log` and `stderr.log`. So does a result that cannot be read for certain:
    an earlier iteration's value never stands in for the last one.

    Examples
    --------
    >>> import sparsechaos as sc
    >>> import sys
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
        self._files = [existing("files", path) for path in several("files", files)]
        self._rewritten: set[str] = set()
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

    def __call__(self, point: ArrayLike, *, seed: int | None = None) -> Any:
        """Run the solver at one point.

        Parameters
        ----------
        point
            `(M,)` values in the order of `names`. A dict or a Series is matched by name. Only a
            dict can hold labels.
        seed
            The value for `{{seed}}`.

        Returns
        -------
        float or ndarray
            The result: one number, or `(K,)` for several. If the output function returns a tuple
            `(y, gradient)`, so does this.

        Examples
        --------
        >>> import sparsechaos as sc
        >>> import sys
        >>> sc.Command([sys.executable, "-c", "print({{a}}, 2 * {{a}})"], names=["a"])([1.5])
        array([1.5, 3. ])
        """
        return self.run(self._values(point, seed))

    def run(self, values: Mapping[str, ArrayLike]) -> Any:
        """Run the solver on values that are given by name.

        Parameters
        ----------
        values
            A number, a label or an array for each of `names`, and for any `{{seed}}`. An array,
            such as a random field's values, fills its place with one value a line.

        Returns
        -------
        float or ndarray
            The result: one number, or `(K,)` for several.

        Examples
        --------
        >>> import sparsechaos as sc
        >>> import sys
        >>> area = sc.Command([sys.executable, "-c", "print({{b}} * {{h}})"], names=["b", "h"])
        >>> area.run({"h": 3.0, "b": 0.5})
        1.5
        """
        if "seed" in values and "seed" not in self.names:
            values = {**values, "seed": Whole(as_count("seed", values["seed"]))}
        needed = self.names + ("seed",) * takes_a_seed(self)
        missing = [name for name in needed if name not in values]
        if missing:
            raise InputError(f"values lacks {listing(missing)}.")
        folder = RunFolder(self._folder)
        try:
            self._prepare(folder, values)
            result = self._execute(folder, values)
        except ModelError as error:
            message = (
                f"{error}{_last_words(folder.path, str(error))} Its logs are in {folder.path}."
            )
            raise ModelError(message) from error.__cause__
        except BaseException:
            folder.remove()
            raise
        if not self._keep:
            folder.remove()
        return result

    def __repr__(self) -> str:
        return f"<Command {shlex.join(word.text for word in self._argv)}>"

    def _values(self, point: Any, seed: int | None) -> dict[str, Any]:
        given = point.items() if isinstance(point, Mapping) else ()
        kept = {name: value for name, value in given if isinstance(value, str | Whole)}
        point = {**point, **dict.fromkeys(kept, 0)} if kept else point
        numbers = as_floats("point", by_name("point", point, self.names))
        if numbers.shape != (len(self.names),):
            raise InputError(
                f"A Command takes one point of {len(self.names)} values ({listing(self.names)}), "
                f"not shape {numbers.shape}. sparsechaos.Runner(command) takes many."
            )
        seeds = {} if seed is None else {"seed": Whole(as_count("seed", seed))}
        return dict(zip(self.names, numbers, strict=True)) | kept | seeds

    def _check_point(self, point: Any, **seed: int) -> None:
        """Refuse a point whose values do not fit the decks, before any run of its batch."""
        if len(point) == len(self.names):
            check_values(self, self._values(point, seed.get("seed")))

    def _prepare(self, folder: RunFolder, values: Mapping[str, ArrayLike]) -> None:
        folder.bring(self._files)
        # A result left in a copied folder by an earlier run must not pass for this one's.
        (folder.path / self._output).unlink(missing_ok=True)
        names = [name for name in (*self.names, "seed") if name in values]
        point = {name: np.asarray(values[name]).tolist() for name in names}
        if not (folder.path / "point.json").exists():
            (folder.path / "point.json").write_text(json.dumps(point), encoding="utf-8")
        for name, deck in self._decks.items():
            (folder.path / name).parent.mkdir(parents=True, exist_ok=True)
            (folder.path / name).write_bytes(deck.fill(values).encode(errors="surrogateescape"))

    def _execute(self, folder: RunFolder, values: Mapping[str, ArrayLike]) -> Any:
        argv = [self._programs.get(i) or word.fill(values) for i, word in enumerate(self._argv)]
        stragglers = run_solver(argv, folder, self._env, self._timeout)
        unfinished = f"The command ended before a process that it had started. {WAIT}"
        try:
            if self._reader:
                found: Any = self._read_with(self._reader, folder)
                # The output function may have waited for those processes to end.
                stragglers = processes.wait_for(stragglers, 0)
            else:
                numbers = _read_file(folder.path / self._output, self._select)
                found = numbers[0] if len(numbers) == 1 else numbers
        except ModelError as error:
            if stragglers:
                raise ModelError(f"{error} {unfinished}") from error.__cause__
            raise
        value, gradient = split(found, (len(self.names),))
        if is_plain(value, 1):
            found = _as_result(value) if gradient is None else (_as_result(value), gradient)
        if stragglers:
            _doubt_run(f"The result may not be the final one. {unfinished}")
        return found

    def _read_with(self, reader: Callable[[Path], ArrayLike], folder: RunFolder) -> ArrayLike:
        """What an output function gives, unless that is an old result that came in with `files`."""
        old = folder.unchanged_copies()
        self._rewritten |= folder.copies.keys() - old
        with folder.watching() as read:
            try:
                found = reader(folder.path)
                value = split(found, (len(self.names),))[0]
                if is_plain(value, 1):
                    as_floats("Its result", value)
            except Exception as error:
                message = f"The output function raised {type(error).__name__}: {error}."
                raise ModelError(message) from error
        # A disk that keeps no access times does not show what was read.
        stale = (read or old) & old & self._rewritten
        if stale:
            raise ModelError(
                f"The solver left {listing(sorted(stale), 3)} as `files` has it, though other runs "
                "write it. The result would be an old one."
            )
        if read and read <= old:
            _doubt_run(
                f"The output function read only {listing(sorted(read), 3)}, which the solver left "
                "as `files` has it. The result may be an old one."
            )
        return found

    def _within(self, timeout: float) -> Self:
        limited = copy.copy(self)
        limited._timeout = min(timeout, self._timeout or timeout)
        return limited

    def _identity(self) -> dict[str, object]:
        # Programs count by content and not by place, so that a study's folder can be moved.
        words = [word.text for i, word in enumerate(self._argv) if i not in self._programs]
        parts: dict[str, object] = {
            "the command": digest(repr((words, sorted(self._env.items())))),
            "the names": digest(repr(self.names)),
            "the output": digest(repr((self._output, self._select))),
        }
        parts |= {f"the template of {name}": digest(t.text) for name, t in self._decks.items()}
        parts |= {f"the file {p.name}": p for p in (*self._programs.values(), *self._files)}
        if self._reader:
            parts["the output function"] = self._reader
        return parts


def check_values(command: Command, values: Mapping[str, ArrayLike]) -> None:
    """Refuse values that do not fit the command's decks or arguments."""
    for text in (*command._argv, *command._decks.values()):
        text.fill(values)


def takes_a_seed(command: Command) -> bool:
    """Whether a deck or an argument has a place for a seed that is no input."""
    texts = (*command._argv, *command._decks.values())
    return "seed" not in command.names and any("seed" in text.names for text in texts)


def unused_names(command: Command) -> list[str]:
    """The names that neither a deck nor an argument mentions."""
    used = {name for text in (*command._argv, *command._decks.values()) for name in text.names}
    return [name for name in command.names if name not in used]


def left_behind(command: Command) -> list[str]:
    """The arguments that name a file here, which a run's folder will not have."""
    return command._left_behind


def can_start(command: Command) -> bool:
    """False if the program is sure not to start on this machine."""
    program = command._argv[0]
    brought = {*command._decks, *(path.name for path in command._files)}
    tops = {top for name in programs.spellings(program.text) for top in Path(name).parts[:1]}
    if (program.names and " " not in program.text) or brought & tops:
        return True
    word = str(command._programs.get(0, program.text))
    env = programs.environment(command._env)
    return bool(programs.on_path(word, env) or programs.in_folder(word, Path()))


def _as_result(found: Any) -> float | Floats:
    """Finite numbers. Under a Runner their labels stay with the run."""
    result = as_floats("The result", found)
    run = worker.current_run()
    if run:
        run.result = result
        run.labels = getattr(found, "labels", labels_on(found, 0))
    if not np.isfinite(result).all():
        raise ModelError("The solver's result is not finite.")
    return result if result.ndim else float(result)


def _doubt_run(message: str) -> None:
    """Under a Runner the warning stays with the run, wherever that is made."""
    run = worker.current_run()
    warn = run.warnings.append if run else doubt
    warn(message)


def _read_file(path: Path, select: Sequence[str]) -> list[float]:
    name = "standard output" if path.name == "stdout.log" else path.name
    if not path.is_file():
        raise ModelError(f"The solver wrote no {name}.")
    try:
        data = read_bytes(path, "Use an output function.")
        with gathering(withhold=True) as doubts:
            numbers = read_output(data, path.suffix.lower(), select)
    except (InputError, OSError) as error:
        reason = error if isinstance(error, FormatError) else str(error).rstrip(".")
        raise ModelError(f"No result could be read from {name}: {reason}.") from None
    for message in doubts:
        _doubt_run(message)
    return numbers


def _last_words(folder: Path, reason: str) -> str:
    """Each log's last line that tells of an error, and its very last, unless `reason` has them."""
    sentences = ""
    for name, verb in ("stderr.log", "said"), ("stdout.log", "printed"):
        lines = _last_lines(folder / name)
        complaints = list(filter(_COMPLAINT.search, lines))
        quotes = [repr(line[-200:]) for line in dict.fromkeys(complaints[-1:] + lines[-1:])]
        quotes = [quote for quote in quotes if quote not in reason]
        if quotes:
            sentences += f" It last {verb} {' and '.join(quotes)}."
    return sentences


def _last_lines(path: Path) -> list[str]:
    with suppress(OSError), path.open("rb") as log:
        log.seek(max(0, log.seek(0, os.SEEK_END) - _TAIL_BYTES))
        return [line.strip() for line in _console_text(log.read()).splitlines() if line.strip()]
    return []


def _console_text(data: bytes) -> str:
    if sys.platform == "win32":
        # Its programs, unless they write UTF-8, use the console's code page.
        try:
            return data.decode()
        except UnicodeError:
            return data.decode("oem", errors="replace")
    return data.decode(errors="replace")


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
