"""Runs on an executor that belongs to the caller, and is never shut down here."""

import atexit
import pickle
import queue
import secrets
import tempfile
from collections.abc import Callable
from concurrent.futures import BrokenExecutor, Executor, Future, ThreadPoolExecutor
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

from ..errors import ChaosError, InputTypeError
from . import worker
from .backends import TICK, Backend
from .fingerprint import Fingerprint
from .pickling import PortableFunction, loader
from .worker import Answer, Job, Simulate

# How many runs an executor is given at a time, unless the user sets a cap.
_WINDOW = 10_000
_KILLED_WORKERS = worker.failure("Every worker that took it died.")


def on_executor(
    simulate: Simulate, executor: Any, cap: int | None, timeout: float | None
) -> Backend:
    """The backend for an executor or a Dask client, which gets at most `cap` runs at a time."""
    if hasattr(executor, "get_executor"):
        executor = executor.get_executor()
    if isinstance(executor, type) or not hasattr(executor, "submit"):
        raise InputTypeError(
            f"executor must be a concurrent.futures executor or a Dask client, not {executor!r}."
        )
    of_dask = type(executor).__module__.startswith("distributed.")
    return (_OnDask if of_dask else _OnExecutor)(simulate, executor, cap, timeout)


class _OnExecutor(Backend):
    def __init__(
        self, simulate: Simulate, executor: Executor, cap: int | None, timeout: float | None
    ) -> None:
        super().__init__(simulate)
        self._executor = executor
        self.copies = not isinstance(executor, ThreadPoolExecutor)
        self._cap = cap
        self._timeout = timeout
        self._runs: dict[Any, tuple[int, Job]] = {}

    def open(self, fingerprint: Callable[[], Fingerprint]) -> None:
        self._flag = Path(tempfile.gettempdir(), f"sparsechaos-{secrets.token_hex(8)}.stop")
        self._done: queue.SimpleQueue[Future[Answer]] = queue.SimpleQueue()
        self._task = PortableFunction(
            self._attempt(lambda: self.simulate),
            lambda: self._attempt(loader(self.simulate, fingerprint(), remote=True)),
        )

    def _attempt(self, load: Callable[[], Simulate]) -> Callable[[Job], Answer]:
        return partial(worker.attempt_on_executor, load, self._timeout, str(self._flag))

    def width(self) -> int:
        # The pools of the standard library and of loky keep their size under this name.
        return self._cap or getattr(self._executor, "_max_workers", 1)

    def busy(self) -> bool:
        return bool(self.waiting or self._runs)

    def advance(self) -> None:
        while self.waiting and len(self._runs) < (self._cap or _WINDOW) and self._done.empty():
            self._start(*self.waiting.popleft())
        with suppress(queue.Empty):
            future = self._done.get(timeout=TICK)
            if future in self._runs:
                self._collect(future)
                del self._runs[future]

    def _start(self, row: int, job: Job) -> None:
        try:
            future = self._submit(job)
        except Exception as error:
            self.finished.append((row, _obstacle(error)))
            self.waiting.clear()
            return
        self._runs[future] = row, job
        future.add_done_callback(self._done.put)

    def _submit(self, job: Job) -> Future[Answer]:
        return self._executor.submit(self._task, job)

    def _collect(self, future: Future[Answer]) -> None:
        try:
            answer = future.result()
        except Exception as error:
            answer = _obstacle(error)
        self.finished.append((self._runs[future][0], answer))

    def wind_down(self) -> None:
        self.waiting.clear()
        self._runs = {future: run for future, run in self._runs.items() if not future.cancel()}

    def abandon(self) -> None:
        self.wind_down()
        for future in filter(Future.done, self._runs):
            self._collect(future)
        self._call_off()

    def _call_off(self) -> None:
        if self._runs:
            with suppress(OSError):
                self._flag.touch()
            atexit.register(self._flag.unlink, missing_ok=True)
        self._runs.clear()


class _OnDask(_OnExecutor):
    """Runs on Dask, whose futures never show as running.

    Dask blames a worker's death on all of that worker's tasks.

    It also keeps a result on the worker, where it is lost if the next run crashes. So answers come
    through the scheduler's metadata: True for a run that has started, then its pickle, and empty
    bytes once that has been collected.
    """

    def open(self, fingerprint: Callable[[], Fingerprint]) -> None:
        super().open(fingerprint)
        self._suspects: dict[str, tuple[int, Job]] = {}
        self._alone: int | None = None
        self._halted = False

    @property
    def _client(self) -> Any:
        return self._executor._client  # type: ignore[attr-defined]

    def width(self) -> int:
        # A scheduler that has gone is reported when it is given a run.
        with suppress(Exception):
            return self._cap or max(sum(self._client.nthreads().values()), 1)
        return 1

    def busy(self) -> bool:
        return super().busy() or bool(self._suspects)

    def advance(self) -> None:
        if self._suspects and not super().busy():
            self._judge_suspects()
        super().advance()
        if not self.busy():
            self._forget({})

    def _judge_suspects(self) -> None:
        """If only one of the runs had started, it is to blame. Otherwise each is tried alone."""
        announced = self._metadata()
        started = [key for key in self._suspects if key in announced]
        if len(started) == 1 and self._alone is None:
            self.finished.append((self._suspects.pop(started[0])[0], _KILLED_WORKERS))
            self.waiting.extend(self._suspects.values())
            self._suspects.clear()
        else:
            row, job = self._suspects.pop(next(iter(self._suspects)))
            self._alone = row
            self._start(row, job)

    def _submit(self, job: Job) -> Any:
        # With a key of its own, a retry is not answered with the first attempt's result.
        key = f"simulate-{secrets.token_hex(16)}"
        options = self._executor._kwargs  # type: ignore[attr-defined]
        return self._client.submit(self._task, job, key=key, **options)

    def _metadata(self, *key: str) -> Any:
        """The metadata of one run, or of all. It is empty if the scheduler has gone."""
        with suppress(Exception):
            return self._client.get_metadata([str(self._flag), *key], default={})
        return {}

    def _forget(self, remainder: object, *key: str) -> None:
        with suppress(Exception):
            self._client.set_metadata([str(self._flag), *key], remainder)

    def _collect(self, future: Any) -> None:
        row = self._runs[future][0]
        left = None if future.cancelled() else self._metadata(future.key)
        if isinstance(left, bytes):
            self.finished.append((row, pickle.loads(left)))
            self._forget(b"", future.key)
        elif future.status != "error" or type(future.exception()).__name__ != "KilledWorker":
            super()._collect(future)
        elif row == self._alone:
            self.finished.append((row, _KILLED_WORKERS))
        elif not self._halted:
            self._suspects[future.key] = self._runs[future]
        future.release()

    def wind_down(self) -> None:
        self.waiting.clear()
        self._suspects.clear()
        self._halted = True
        halt = PortableFunction(worker.halt, lambda: worker.halt)
        try:
            replies = self._client.run(halt, str(self._flag), on_error="ignore")
            started = {key for keys in replies.values() for key in keys} | self._metadata().keys()
            unstarted = [future for future in self._runs if future.key not in started]
            self._client.cancel(unstarted)
        except Exception:  # The scheduler has gone, so no run will come back.
            unstarted = list(self._runs)
        for future in unstarted:
            del self._runs[future]

    def abandon(self) -> None:
        self.waiting.clear()
        left = self._metadata() if self._runs else {}
        for future, (row, _) in self._runs.items():
            if left.get(future.key) and isinstance(left[future.key], bytes):
                self.finished.append((row, pickle.loads(left[future.key])))
            future.release()
        if left:
            self._forget({})
        self._call_off()


def _obstacle(error: Exception) -> str:
    if isinstance(error, BrokenExecutor):
        return (
            "A run crashed a process of the executor, which cannot be used again. Use workers= in "
            "place of executor=: there a crash costs that run alone."
        )
    cause = error if isinstance(error, ChaosError) else f"{type(error).__name__}: {error}"
    return f"The executor could not run the model: {cause}"
