"""Where runs take place: in this process, in worker processes, or on the caller's executor."""

import os
import queue
import time
import weakref
from collections import deque
from concurrent.futures import Executor, Future
from contextlib import suppress
from functools import partial
from typing import Any

from .._checks import Floats
from ..errors import ModelError
from . import worker
from .groups import describe_exit, signal_group
from .shipping import Parcel, pack
from .worker import Outcome, Simulate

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
_TICK = 0.1


class Backend:
    """Takes points from `waiting` and puts what came of them in `finished`, each with its row.

    This one runs the model in the calling thread.
    """

    def __init__(self, simulate: Simulate) -> None:
        self.simulate = simulate
        self.waiting: deque[tuple[int, Floats]] = deque()
        self.finished: deque[tuple[int, Outcome]] = deque()

    def open(self) -> None:
        """Get ready for a batch."""

    def busy(self) -> bool:
        """Whether any run is waiting or under way."""
        return bool(self.waiting)

    def advance(self) -> None:
        """Start what can be started, and wait a little for something to finish."""
        row, point = self.waiting.popleft()
        self.finished.append((row, worker.attempt(self.simulate, point)))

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
        self.process = context.Process(
            target=Parcel(worker.serve),
            args=(far_end, os.getpid()),
            env={name: os.environ.get(name, threads) for name in _THREAD_VARIABLES},
            daemon=True,
        )
        self.process.start()
        far_end.close()
        self.model = b""
        self.loading = False
        self.row: int | None = None
        self.since = 0.0

    def send(self, message: object) -> None:
        # A worker that has died is noticed when its answer is awaited.
        with suppress(OSError):
            self.pipe.send(message)


def _end(workers: list[_Worker], owner: int) -> None:
    if os.getpid() == owner:
        for each in workers:
            each.pipe.close()
            if each.row is not None:
                signal_group(each.process.pid, force=False)
        deadline = time.monotonic() + worker.GRACE
        for each in workers:
            while each.process.is_alive() and time.monotonic() < deadline:
                time.sleep(0.005)
            if each.row is not None or each.process.is_alive():
                signal_group(each.process.pid, force=True)
                each.process.terminate()  # It has no group yet while it starts.
            each.process.join(worker.GRACE)
    workers.clear()


class Processes(Backend):
    """Worker processes, started when needed and kept between batches."""

    def __init__(self, simulate: Simulate, size: int, timeout: float | None) -> None:
        super().__init__(simulate)
        self._size, self._timeout = size, timeout
        self._workers: list[_Worker] = []
        self._owner = 0

    def open(self) -> None:
        if self._owner != os.getpid():  # A forked child must leave its parent's workers alone.
            self._owner, self._workers = os.getpid(), []
            weakref.finalize(self, _end, self._workers, self._owner)
        # Packed anew for each batch: in a notebook, what the function refers to may have changed.
        self._model = pack(self.simulate, remote=False)
        self._retire([each for each in self._workers if not each.process.is_alive()])

    def busy(self) -> bool:
        return bool(self.waiting) or any(each.row is not None for each in self._workers)

    def advance(self) -> None:
        from multiprocessing.connection import wait

        running = sum(each.row is not None for each in self._workers)
        while len(self._workers) < min(self._size, running + len(self.waiting)):
            self._workers.append(_Worker(self._size))
        for each in self._workers:
            if self.waiting and each.row is None and not each.loading:
                self._give_work(each)
        ready = wait([each.pipe for each in self._workers], _TICK)
        for each in list(self._workers):
            if each.pipe in ready or not each.process.is_alive():
                self._receive(each)
            elif each.row is not None and self._overdue(each):
                self.finished.append((each.row, worker.timed_out(self._timeout or 0.0)))
                self._retire([each])

    def _give_work(self, each: _Worker) -> None:
        if each.model != self._model:
            each.model, each.loading = self._model, True
            each.send(self._model)
        else:
            each.row, point = self.waiting.popleft()
            each.since = time.monotonic()
            each.send(point)

    def _overdue(self, each: _Worker) -> bool:
        late = self._timeout is not None and time.monotonic() - each.since > self._timeout
        return late and not each.pipe.poll()

    def _receive(self, each: _Worker) -> None:
        answer = None
        with suppress(EOFError, OSError):
            answer = each.pipe.recv() if each.pipe.poll() else None
        if answer is None:
            self._retire([each])
            fate = describe_exit(each.process.exitcode)
            if each.loading:
                raise ModelError(f"A worker process {fate} while loading the model.")
            if each.row is not None:
                self.finished.append((each.row, (None, f"Its process {fate}.", "", 0.0)))
        elif each.row is not None:
            self.finished.append((each.row, answer))
            each.row = None
        elif answer:
            raise ModelError(f"A worker process could not load the model: {answer}")
        else:
            each.loading = False

    def _retire(self, workers: list[_Worker]) -> None:
        self._workers[:] = [each for each in self._workers if each not in workers]
        _end(workers, self._owner)

    def abandon(self) -> None:
        self.waiting.clear()
        for each in list(self._workers):
            if each.row is not None and each.pipe.poll():
                self._receive(each)
        self.close()

    def close(self) -> None:
        _end(self._workers, self._owner)


class Borrowed(Backend):
    """An executor that belongs to the caller, and is never shut down here."""

    def __init__(
        self, simulate: Simulate, executor: Executor, window: int, timeout: float | None
    ) -> None:
        super().__init__(simulate)
        self._executor, self._window, self._timeout = executor, window, timeout
        self._rows: dict[Future[Outcome], int] = {}

    def open(self) -> None:
        self._task = Parcel(partial(worker.attempt_within, self.simulate, self._timeout))
        self._done: queue.SimpleQueue[Future[Outcome]] = queue.SimpleQueue()

    def busy(self) -> bool:
        return bool(self.waiting or self._rows)

    def advance(self) -> None:
        while self.waiting and len(self._rows) < self._window and self._done.empty():
            row, point = self.waiting.popleft()
            try:
                future = self._executor.submit(self._task, point)
            except Exception as error:
                raise _broken(error) from error
            self._rows[future] = row
            future.add_done_callback(self._done.put)
        with suppress(queue.Empty):
            if (future := self._done.get(timeout=_TICK)) in self._rows:
                self.finished.append((self._rows[future], _outcome(future)))
                del self._rows[future]

    def wind_down(self) -> None:
        self.waiting.clear()
        self._rows = {future: row for future, row in self._rows.items() if not future.cancel()}

    def abandon(self) -> None:
        self.wind_down()
        for future, row in self._rows.items():
            if future.done() and future.exception() is None:
                self.finished.append((row, future.result()))
        self._rows.clear()


def _outcome(future: Future[Outcome]) -> Outcome:
    try:
        return future.result()
    except Exception as error:
        # Dask gives up on a task that has brought down several workers: that run has failed.
        if type(error).__name__ == "KilledWorker":
            return None, "Every worker that took it died.", str(error), 0.0
        raise _broken(error) from error


def _broken(error: Any) -> ModelError:
    return ModelError(f"The executor could not run the model: {type(error).__name__}: {error}")
