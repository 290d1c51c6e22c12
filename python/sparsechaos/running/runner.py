"""A slow function of one point, made into a model."""

import os
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cache, partial
from pathlib import Path
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from .._checks import Floats, as_choice, as_count, as_flag, as_floats, as_number, frozen, listing
from .._doubts import doubt
from .._files import PathLike
from .._labels import by_name
from .._outputs.curves import as_axis_name
from .._runs import keys_of
from ..errors import InputError, InputTypeError, Interrupted
from ..inputs import Inputs, as_inputs
from . import locks
from .arguments import Arguments
from .backends import TICK, Backend, Processes
from .batch import Batch, Policy, Unsaved
from .command import Command
from .contents import digest
from .executors import on_executor
from .files import existing, several
from .fingerprint import Fingerprint
from .journal import Journal, open_journal
from .provenance import Provenance
from .result_form import ResultForm
from .seeds import Seeds
from .worker import Simulate

# One point that is asked for so many times in a row is being sampled for its noise.
_SAMPLED = 3


@dataclass(frozen=True, eq=False)
class Failure:
    """A run that gave no usable value.

    Attributes
    ----------
    x
        Its `(M,)` point.
    reason
        Why it failed, in one line.
    details
        The traceback, if there is one.
    seed
        Its seed, if the model is seeded.

    Examples
    --------
    >>> import sparsechaos as sc
    >>> model = sc.Runner(lambda x: float("nan"), on_failure="skip")
    >>> model([[2.0]])
    array([nan])
    >>> model.failures[0].reason
    'It returned nan.'
    """

    x: Floats
    reason: str
    details: str = field(default="", repr=False)
    seed: int | None = field(default=None, repr=False)


class Runner:
    """A model made from a slow function of one point, with workers, retries and a journal.

    Called on `(N, M)` points, it gives `(N,)` or `(N, K)` values in the same order, or values of
    any other shape that the function gives. As a context manager it ends its worker processes on
    leaving.

    Parameters
    ----------
    simulate
        A `Command`, or a function of one `(M,)` point. If the `inputs` are known, a function may
        take them by name instead, and then gets whole numbers as `int` and categories as labels.
        Lambdas and notebook functions work, and a script needs no `__main__` guard.

        It returns a number, a real or complex array of any shape, a curve as the tuple `(t, y)`, or
        a dict of any of those. Curves whose steps differ by run are brought to a common axis. With
        an adjoint it returns the tuple `(y, gradient)`, whose gradient is `(M,)` or `(M, K)`, with
        NaN for any derivative that is unknown. The journal keeps both.
    workers
        The number of processes to run in; -1 gives one for each core. They are kept between calls,
        and a crash or a time-out costs that run only. With 1, runs take place in the calling
        thread, unless `timeout` needs a process that can be ended. With an executor, a number above
        1 caps the runs handed to it at a time. `adapt` chooses its points far enough ahead to keep
        all the workers busy.
    executor
        A `concurrent.futures` executor or a Dask client to run on. It is never shut down. There a
        late function is abandoned, not ended, while a late `Command` is ended. A crash breaks a
        `ProcessPoolExecutor`, and stops the study.
    journal
        An SQLite file in which each run is committed as it finishes. A run is taken from it when
        the same point is asked for again, to within rounding. A point that one call repeats gets a
        run for each row. `adapt` and the active method also start from the runs that other studies
        left there. A journal of another model or of other inputs raises `InputError`, and a damaged
        or newer one `FormatError`.
    timeout
        The seconds that one attempt may take.
    retries
        The further attempts that a failed run gets.
    on_failure
        With `"raise"`, no run starts after a failure, those under way finish, and `ModelError` is
        raised. With `"skip"`, the run gives NaN and is listed in `failures`.
    progress
        Whether to show a bar with the time left; by default, if standard error is a terminal.
    inputs
        The inputs of the study, for the journal to check, and so that a deck gets labels and whole
        numbers. `adapt` and its like supply them.
    trust_journal
        Whether to accept a journal that was written for another model or for other inputs. One
        that was written for another definition of the model's `RandomField` is still refused.
    retry_failed
        With `"skip"`, whether to run again the points that the journal lists as failed. A study
        that had finished may then go on, within its budget.
    depends_on
        Files and folders that the model reads, such as a mesh or an FMU. Their content is part of
        the model's fingerprint, and is checked at every call. They must exist, and must not hold
        the journal.
    seeded
        Whether the simulator is stochastic. Each run then gets a seed of its own, from 1 to
        2³¹ - 1: a function as `seed=`, and a deck as `{{seed}}`. A point that is asked for again is
        a new run. The journal keeps the seeds, and a program that is started again gets the same
        ones. `fit` and `adapt` separate the noise of such runs from their own error.
    axis
        The name of the curves' axis, which is otherwise `"t"`. If the result is a dict or a table,
        or a solver's CSV or JSON, this names the entry that holds the axis, and the other entries
        of that length are curves.

    Notes
    -----
    A run fails if it raises, crashes, times out, or gives NaN, infinity or a shape unlike the
    earlier ones. A fault that is not the point's, such as a full disk or a model that a worker
    cannot load, stops the call under either `on_failure`. If a call ends early, its `ModelError` or
    `KeyboardInterrupt` has the finished runs in `x` and `y`.

    Each worker has its own copy of the model's variables, so make scratch folders and random
    generators inside the function. Its BLAS and OpenMP get an equal share of the cores, unless
    `OMP_NUM_THREADS` or its like is set.

    Examples
    --------
    >>> import sparsechaos as sc
    >>> model = sc.Runner(lambda x: 1 / float(x[0]), on_failure="skip")
    >>> model([[2.0], [0.0], [4.0]]).tolist()
    [0.5, nan, 0.25]
    >>> model.failures[0].x
    array([0.])
    """

    def __init__(
        self,
        simulate: Simulate,
        *,
        workers: int = 1,
        executor: Any = None,
        journal: PathLike | None = None,
        timeout: float | None = None,
        retries: int = 0,
        on_failure: str = "raise",
        progress: bool | None = None,
        inputs: Inputs | None = None,
        trust_journal: bool = False,
        retry_failed: bool = False,
        depends_on: Sequence[PathLike] | PathLike = (),
        seeded: bool = False,
        axis: str | None = None,
    ) -> None:
        if not callable(simulate):
            raise InputTypeError(f"simulate must be a function of one point, not {simulate!r}.")
        if not isinstance(journal, str | os.PathLike | None):
            raise InputTypeError(f"journal must be the path of a file, not {journal!r}.")
        self._simulate = simulate
        self._arguments = Arguments(simulate, as_flag("seeded", seeded), as_axis_name(axis))
        self._seeds = Seeds()
        self._backend = _backend(simulate, workers, executor, timeout)
        self._path = None if journal is None else Path(journal).expanduser().absolute()
        retries = as_count("retries", retries)
        skip = as_choice("on_failure", on_failure, ("raise", "skip")) == "skip"
        self._policy = Policy(retries, skip, retry_failed, progress)
        files = _as_dependencies(depends_on, self._path)
        self._provenance = Provenance(simulate, files, self._arguments.axis, trust=trust_journal)
        self._lock = threading.RLock()
        self._form = ResultForm(noisy=seeded)
        self._failures: dict[tuple[bytes, int | None], Failure] = {}
        self._unsaved: list[Unsaved] = []
        self._batch: Batch | None = None
        self._lone_points: list[bytes] = []
        self._n_runs = self._n_reused = 0
        self._inputs: Inputs | None = None
        if inputs is not None:
            self._expect(as_inputs(inputs))

    @property
    def failures(self) -> tuple[Failure, ...]:
        """The points asked for whose runs have failed, with the reasons."""
        return tuple(self._failures.values())

    @property
    def n_runs(self) -> int:
        """How many runs this Runner has made, failed ones included."""
        return self._n_runs

    @property
    def n_reused(self) -> int:
        """How many runs this Runner has taken from the journal, without making them."""
        return self._n_reused

    def __call__(self, x: ArrayLike) -> Any:
        """Run the model at some points.

        Parameters
        ----------
        x
            `(N, M)` points.

        Returns
        -------
        ndarray
            A row of values for each point, with NaN for the runs that were skipped. Complex values
            gain a last axis, for their real and imaginary parts. Values of a dict or of curves
            carry their `output_names` and `curves` to `fit`. If any of these runs gave a gradient,
            it is a tuple of the values and the `(N, M)` or `(N, M, K)` gradients.

        Examples
        --------
        >>> import sparsechaos as sc
        >>> sc.Runner(sum)([[1, 2], [3, 4]])
        array([3., 7.])
        """
        if self._inputs is None and isinstance(self._simulate, Command):
            x = by_name("x", x, self._simulate.names)
        points = _as_points(x if self._inputs is None else self._inputs.as_points(x))
        with self._open_batch(points) as batch:
            batch.add(points)
            runs = batch.take(len(points))
        return runs.y if runs.gradients is None else (runs.y, runs.gradients)

    def close(self) -> None:
        """End the worker processes now. They start again when needed.

        Examples
        --------
        >>> import sparsechaos as sc
        >>> model = sc.Runner(sum)
        >>> model.close()
        >>> model([[1, 2]])
        array([3.])
        """
        with self._lock:
            if self._batch is not None:
                self._batch.wait()
            self._backend.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def __repr__(self) -> str:
        name = getattr(self._simulate, "__name__", None) or repr(self._simulate)
        return (
            f"<Runner of {name}: {self._n_runs:,} runs made, {self._n_reused:,} reused, "
            f"{len(self._failures):,} failed>"
        )

    def _expect(self, inputs: Inputs) -> None:
        """Learn which inputs the points to come belong to."""
        if isinstance(self._simulate, Command):
            names = self._simulate.names
            if names != inputs.names and set(names) == set(inputs.names):
                raise InputError(
                    f"The Command's names ({listing(names)}) are in another order than the inputs "
                    f"({listing(inputs.names)}). Give it names=inputs.names."
                )
        if inputs is not self._inputs:
            self._arguments = self._arguments.of(inputs)
        self._inputs = inputs
        if self._path:
            self._provenance.expect(inputs)

    @contextmanager
    def _checked_journal(self, path: Path, fingerprint: Fingerprint) -> Iterator[Journal]:
        """The open journal, unless it is another model's, with every finished run in it."""
        with (
            self._lock,
            open_journal(path) as journal,
            self._provenance.checked(journal, fingerprint, in_process=not self._backend.copies),
        ):
            while self._unsaved:
                journal.add(*self._unsaved[0])
                del self._unsaved[0]
            yield journal

    def _identity(self) -> dict[str, object]:
        return {"": self._simulate}

    @contextmanager
    def _open_batch(self, first: Floats) -> Iterator[Batch]:
        """An empty batch, which will begin with the `first` points and is finished on leaving."""
        with self._lock:
            outer = self._batch
            # A study's callback may call the model. The backend serves one batch at a time.
            if outer is not None:
                outer.wait()
            batch = Batch(
                first.shape[1],
                self._arguments,
                self._seeds,
                self._form,
                self._backend,
                self._policy,
                self._account,
            )
            fingerprint = cache(partial(Fingerprint, self._simulate))
            try:
                self._batch = batch
                with (
                    self._journal(first, fingerprint) as journal,
                    batch.running(journal, partial(self._open_backend, fingerprint)),
                ):
                    yield batch
                batch.check()
                self._warn_of(batch)
            except BaseException as error:
                # With a journal, the same call made again then takes its finished runs from that.
                if self._path and self._arguments.seeded:
                    self._seeds.take_back(batch.x)
                if isinstance(error, KeyboardInterrupt):
                    stop = _carrying(Interrupted(), batch)
                    raise stop.with_traceback(error.__traceback__) from None
                _carrying(error, batch)
                raise
            finally:
                self._batch = outer
                self._unsaved += batch.unsaved
                batch.close()

    @contextmanager
    def _journal(
        self, first: Floats, fingerprint: Callable[[], Fingerprint]
    ) -> Iterator[Journal | None]:
        if self._path is None:
            yield None
            return
        # The lock makes a process that asks for the same points wait, so that they are not run
        # twice.
        self._path.parent.mkdir(parents=True, exist_ok=True)
        turn = self._path.with_name(f"{self._path.name}-{digest(first.tobytes())[:8]}.lock")
        with (
            locks.holding(turn, partial(time.sleep, TICK)),
            self._checked_journal(self._path, fingerprint()) as journal,
        ):
            yield journal

    def _open_backend(self, fingerprint: Callable[[], Fingerprint]) -> None:
        self._backend.open(fingerprint)
        if self._backend.copies:
            self._warn_of_copies(fingerprint())

    def _warn_of_copies(self, fingerprint: Fingerprint) -> None:
        if fingerprint.generators:
            doubt(
                f"The model holds a random generator ({fingerprint.generators[0]}), and each "
                "worker gets a copy, so runs repeat the same draws. Make the generator inside the "
                "function, from the seed that seeded=True passes to it."
            )
        if fingerprint.modules - {"__main__"}:
            self._provenance.warn_of_blind_spots(fingerprint)

    def _warn_of(self, batch: Batch) -> None:
        remarks = (remark for value, remark, *_ in batch.outcomes.values() if value is not None)
        for remark in filter(None, dict.fromkeys(remarks)):
            doubt(remark)
        lone = keys_of(batch.x) if len(batch.x) == 1 else []
        self._lone_points = self._lone_points + lone if self._lone_points[:1] == lone else lone
        if len(self._lone_points) == _SAMPLED and batch.reused and not self._arguments.seeded:
            doubt(
                "One point is asked for again and again, and the journal gives the same run each "
                "time. To sample a noisy model, repeat the point within one call, or pass "
                "seeded=True."
            )

    def _account(self, batch: Batch, rows: range) -> None:
        finished = [row for row in rows if row in batch.outcomes]
        n_reused = len(batch.reused.intersection(finished))
        self._n_reused += n_reused
        self._n_runs += len(finished) - n_reused
        keys = list(zip(keys_of(batch.x), batch.seeds, strict=True))
        for row in finished if self._failures else ():
            self._failures.pop(keys[row], None)
        for row in finished:
            value, reason, details, *_ = batch.outcomes[row]
            if value is None:
                point = frozen(batch.x[row])
                self._failures[keys[row]] = Failure(point, reason, details, batch.seeds[row])


def is_seeded(model: object) -> bool:
    return isinstance(model, Runner) and model._arguments.seeded


def names_of_results(runner: Runner) -> tuple[str, ...]:
    """Those of a dict's entries, an array's or a curve's; none for plain numbers."""
    return runner._form.names


def seeds_of(runner: Runner, x: Floats) -> list[int]:
    """The seeds of the first runs at these points that have succeeded."""
    return runner._seeds.of_first_runs(x, {each.seed for each in runner.failures})


def _backend(simulate: Simulate, workers: int, executor: Any, timeout: float | None) -> Backend:
    if workers == -1:
        from loky import cpu_count

        workers = cpu_count()
    workers = as_count("workers", workers, least=1)
    if timeout is not None:
        timeout = as_number("timeout", timeout, above=0)
        if isinstance(simulate, Command):  # It can end its solver wherever it runs.
            simulate = simulate._within(timeout)
            timeout = None
    if executor is not None:
        return on_executor(simulate, executor, workers if workers > 1 else None, timeout)
    return Processes(simulate, workers, timeout) if workers > 1 or timeout else Backend(simulate)


def _as_dependencies(given: Sequence[PathLike] | PathLike, journal: Path | None) -> list[Path]:
    paths = [existing("depends_on", path) for path in several("depends_on", given)]
    for path in paths:
        if journal and journal.resolve().is_relative_to(path.resolve()):
            raise InputError(
                f"depends_on names {path}, which holds the journal. Name what is in it."
            )
    return paths


def _as_points(x: ArrayLike) -> Floats:
    points = as_floats("x", x)
    if points.ndim != 2:
        raise InputError(f"x must have shape (N, M), one point a row, not {points.shape}.")
    rows = np.flatnonzero(~np.isfinite(points).all(axis=1))
    if rows.size:
        raise InputError(f"x must be finite, but has NaN or inf in rows {listing(rows)}.")
    return points


def _carrying(error: BaseException, batch: Batch) -> BaseException:
    batch.finished().hand_to(error)
    return error
