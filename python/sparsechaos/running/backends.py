"""Where runs take place: in this process, or in worker processes."""

import os
import sys
import time
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from multiprocessing.util import Finalize
from typing import Any

from ..errors import ModelError
from . import processes, worker
from .fingerprint import Fingerprint
from .pickling import PortableFunction, dumps, loader
from .worker import Answer, Job, Simulate

_THREAD_VARIABLES = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "BLIS_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
    "NUMBA_NUM_THREADS",
    "NUMEXPR_NUM_THREADS",
    "RAYON_NUM_THREADS",
)
# `TICK` is the polling interval of the runs under way, and `_PATIENCE` the time that an idle worker
# gets to exit. Both are in seconds.
TICK = 0.1
_PATIENCE = 0.5
# Windows waits for so many pipes at a time, at most.
_MOST_PIPES = 60


class Backend:
    """Takes jobs from `waiting` and puts what came of them in `finished`, each with its row.

    This one runs the model in the calling thread.
    """

    # Whether runs take place on copies of the model, in other processes.
    copies = False

    def __init__(self, simulate: Simulate) -> None:
        self.simulate = simulate
        self.waiting: deque[tuple[int, Job]] = deque()
        self.finished: deque[tuple[int, Answer]] = deque()

    def open(self, fingerprint: Callable[[], Fingerprint]) -> None:
        """Get ready for a batch. The model's fingerprint is computed if it is asked for."""

    def width(self) -> int:
        """How many runs take place at a time."""
        return 1

    def busy(self) -> bool:
        """Whether any run is waiting or under way."""
        return bool(self.waiting)

    def advance(self) -> None:
        """Start what can be started, and wait a little for something to finish."""
        row, job = self.waiting.popleft()
        self.finished.append((row, worker.attempt(self.simulate, job)))

    def wind_down(self) -> None:
        """Start nothing more."""
        self.waiting.clear()

    def abandon(self) -> None:
        """Collect what has finished, and give up the rest."""
        self.waiting.clear()

    def close(self) -> None:
        """Free what outlives a batch."""


class _Worker:
    """One process with a pipe of its own, so that its death or time-out costs one run only."""

    def __init__(self, n_workers: int) -> None:
        import loky
        from loky.backend.context import get_context

        threads = str(max(1, loky.cpu_count() // n_workers))
        context = get_context("loky")
        self.pipe, far_end = context.Pipe()
        self.family = processes.GuardedFamily()
        env = {name: os.environ.get(name, threads) for name in _THREAD_VARIABLES}
        self.process = context.Process(
            target=PortableFunction(worker.serve, lambda: worker.serve),
            args=(far_end,),
            env=env | {self.family.mark: "1"},
            daemon=True,
        )
        self.process.start()
        self.family.lead_by(self.process.pid)
        far_end.close()
        self.model = b""
        # The worker sends the first message. On Windows, a message to a worker that dies as it
        # starts would block for ever.
        self.loading = True
        self.row: int | None = None
        self.since = 0.0

    def has_answered(self) -> bool:
        """Whether it has answered, or has closed its pipe."""
        try:
            return self.pipe.poll()
        except BrokenPipeError:  # Windows
            return True

    def send(self, message: object) -> None:
        # A worker that has died is noticed when its answer is awaited.
        with suppress(OSError):
            self.pipe.send(message)


def _readable(pipes: list[Any]) -> list[Any]:
    """The pipes that can be read, after a tick at most."""
    from multiprocessing.connection import wait

    size = _MOST_PIPES if sys.platform == "win32" else max(len(pipes), 1)
    groups = [pipes[start : start + size] for start in range(0, len(pipes), size)]
    return [pipe for group in groups for pipe in wait(group, TICK / len(groups))]


def _end(workers: list[_Worker], owner: int) -> None:
    if workers and os.getpid() == owner:
        for each in workers:
            each.pipe.close()
        # An idle worker leaves by itself, now that its pipe is closed.
        deadline = time.monotonic() + _PATIENCE
        for each in workers:
            while each.row is None and each.process.is_alive() and time.monotonic() < deadline:
                time.sleep(0.005)
        stuck = [each for each in workers if each.row is not None or each.process.is_alive()]
        if stuck:
            processes.end([each.family for each in stuck])
        for each in workers:
            each.process.join(_PATIENCE)
            each.family.release()
    workers.clear()


class Processes(Backend):
    """Worker processes, started when needed and kept between batches."""

    copies = True

    def __init__(self, simulate: Simulate, size: int, timeout: float | None) -> None:
        super().__init__(simulate)
        self._size = size
        self._timeout = timeout
        self._workers: list[_Worker] = []
        self._owner = 0
        self._surroundings: object = None

    def open(self, fingerprint: Callable[[], Fingerprint]) -> None:
        if self._owner != os.getpid():  # A forked child must leave its parent's workers alone.
            self._owner = os.getpid()
            self._workers = []
            # At exit this runs before multiprocessing waits, without end, for its children.
            Finalize(self, _end, (self._workers, self._owner), exitpriority=1)
        # Packed anew for each batch: in a notebook, what the function refers to may have changed.
        self._model = dumps(loader(self.simulate, fingerprint(), remote=False))
        # A worker keeps the folder, the environment and the search path that it started with.
        surroundings = os.getcwd(), dict(os.environ), list(sys.path)  # noqa: PTH109
        if surroundings != self._surroundings:
            self.close()
        self._surroundings = surroundings
        self._retire([each for each in self._workers if not each.process.is_alive()])

    def width(self) -> int:
        return self._size

    def busy(self) -> bool:
        return bool(self.waiting) or any(each.row is not None for each in self._workers)

    def advance(self) -> None:
        running = sum(each.row is not None for each in self._workers)
        while len(self._workers) < min(self._size, running + len(self.waiting)):
            self._workers.append(_Worker(self._size))
        for each in self._workers:
            if self.waiting and each.row is None and not each.loading:
                self._give_work(each)
        ready = _readable([each.pipe for each in self._workers])
        for each in list(self._workers):
            if each.pipe in ready or not each.process.is_alive():
                self._receive(each)
            elif each.row is not None and self._overdue(each):
                self.finished.append((each.row, worker.timed_out(self._timeout or 0.0)))
                self._retire([each])

    def _give_work(self, each: _Worker) -> None:
        if each.model != self._model:
            each.model = self._model
            each.loading = True
            each.send(self._model)
        else:
            each.row, job = self.waiting.popleft()
            each.since = time.monotonic()
            each.send(job)

    def _overdue(self, each: _Worker) -> bool:
        late = self._timeout is not None and time.monotonic() - each.since > self._timeout
        return late and not each.has_answered()

    def _receive(self, each: _Worker) -> None:
        answer = None
        with suppress(EOFError, OSError):
            answer = each.pipe.recv() if each.has_answered() else None
        if answer is None:
            self._retire([each])
            fate = processes.describe_exit(each.process.exitcode)
            if each.loading:
                raise ModelError(f"A worker process {fate} while loading the model.")
            if each.row is not None:
                self.finished.append((each.row, worker.failure(f"Its process {fate}.")))
        elif each.row is not None:
            self.finished.append((each.row, answer))
            each.row = None
        elif answer:
            raise ModelError(answer)
        else:
            each.loading = False

    def _retire(self, workers: list[_Worker]) -> None:
        self._workers[:] = [each for each in self._workers if each not in workers]
        _end(workers, self._owner)

    def abandon(self) -> None:
        self.waiting.clear()
        for each in list(self._workers):
            if each.row is not None and each.has_answered():
                self._receive(each)
        self.close()

    def close(self) -> None:
        _end(self._workers, self._owner)
