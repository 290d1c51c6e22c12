"""What runs beside the model, in this process or another.

These functions are pickled by value, as is all that they use of this package, so that a worker
starts without loading SciPy and a cluster node needs only NumPy and cloudpickle.
"""

import errno
import json
import multiprocessing
import os
import pickle
import queue
import re
import signal
import sys
import threading
import time
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from threading import current_thread
from types import SimpleNamespace
from typing import Any, TypeAlias

import numpy as np

from .._labels import labels_on
from .._outputs.parts import is_axis, is_plain, packed, parts_of, split

Simulate: TypeAlias = Callable[..., Any]
# A run to make: the model's first argument, or None; its keywords; the number of inputs; and the
# name of its curves' axis, if it was given one.
Job: TypeAlias = tuple[Any, dict[str, Any], int, str]
# The value (None if the run failed); why it failed, or else a warning about the value; the
# traceback, or else the JSON of the value's labels or of its packed parts; the seconds it took; and
# the value's gradient, or None.
Outcome: TypeAlias = tuple[Any, str, str, float, Any]
# An outcome; or what stands in the way of every run, and is not this point's fault; or None if the
# run was called off.
Answer: TypeAlias = Outcome | str | None

NO_SPACE = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
_DAEMONIC = (
    "The model starts processes with multiprocessing, which this executor's workers may not do. "
    'For Dask, set "distributed.worker.daemon" to False with dask.config.set before the cluster '
    "starts. Or use workers= in place of executor=."
)


def current_run() -> SimpleNamespace | None:
    """For a Command, the run that this thread makes.

    The Command asks it whether the run is `called_off()`, and stores its `warnings`, its `result`
    and that result's `labels` there. It is an attribute of the thread, because pickled copies of
    these functions share no global with the package.
    """
    return getattr(current_thread(), "sparsechaos_run", None)


@contextmanager
def _running(called_off: Callable[[], bool] | None) -> Iterator[SimpleNamespace]:
    outer = current_run()
    inherited = outer.called_off if outer else lambda: False
    run = SimpleNamespace(called_off=called_off or inherited, warnings=[], result=None, labels=None)
    vars(current_thread())["sparsechaos_run"] = run
    try:
        yield run
    finally:
        vars(current_thread())["sparsechaos_run"] = outer


def attempt(
    simulate: Simulate, job: Job, called_off: Callable[[], bool] | None = None
) -> Outcome | str:
    """One run. Whatever goes wrong in it becomes a reason."""
    point, keywords, dim, axis = job
    start = time.perf_counter()
    try:
        with _running(called_off) as run:
            answer = simulate(**keywords) if point is None else simulate(point.copy(), **keywords)
        seconds = time.perf_counter() - start
        answer, given = split(answer, (dim,), axis)
        if isinstance(given, dict) and is_axis(answer):  # This is (t, {name: values}).
            answer = {name: (answer, values) for name, values in given.items()}
            given = None
        try:
            value, form, shape = _read(answer, axis, run)
        except ValueError as error:
            return failure(str(error), seconds=seconds)
        gradient = _gradient(given, (dim, *shape), run.warnings)
        gradient = None if gradient is None else gradient.reshape(dim, *value.shape)
        return value, " ".join(run.warnings), form, seconds, gradient
    except (Exception, SystemExit) as error:
        ours = type(error).__module__ == "sparsechaos.errors"
        reason = str(error) if ours else f"{type(error).__name__}: {error}"
        if any(getattr(each, "errno", None) in NO_SPACE for each in (error, error.__cause__)):
            return f"{reason.rstrip('.')}. Free some space and run again."
        if "daemonic processes are not allowed" in reason:
            return _DAEMONIC
        details = "" if ours else traceback.format_exc()
        return failure(reason, details, time.perf_counter() - start)


def _read(answer: Any, axis: str, run: SimpleNamespace) -> tuple[Any, str, tuple[int, ...]]:
    """An answer's numbers, their labels or form as JSON, and the shape that a gradient must have.

    A ValueError says why the answer is of no use.
    """
    labels = run.labels if answer is run.result else labels_on(answer, 0)
    if not axis and is_plain(answer, 1):
        value = _numbers(answer)
        return value, _written(labels), value.shape
    try:
        is_solvers = labels is not None and answer is run.result
        parts = parts_of(_gathered(answer, labels) if is_solvers else answer, axis)
    except ValueError as error:
        raise ValueError(f"Its result cannot be used: {error}.") from None
    value, form = packed(parts)
    is_array = not parts[0].name and parts[0].values.size == value.size
    return _numbers(value), form, parts[0].values.shape[1:] if is_array else (-1,)


def _gathered(numbers: Any, labels: list[str]) -> dict[str, Any]:
    """A solver's numbers by column or key: `v.0`, `v.1`, ... make the list `v`."""
    lists: dict[str, list[float]] = {}
    for label, number in zip(labels, np.ravel(numbers), strict=True):
        lists.setdefault(re.sub(r"\.\d+$", "", label), []).append(number)
    return {name: each if len(each) > 1 else each[0] for name, each in lists.items()}


def _gradient(given: Any, shape: tuple[int, ...], warnings: list[str]) -> Any:
    """A run's gradient. One that cannot be used gets a warning, and does not cost the value."""
    if given is None:
        return None
    with suppress(TypeError, ValueError):
        gradient = np.ma.filled(np.ma.asarray(given, np.float64), np.nan)
        if gradient.shape == shape:
            return np.where(np.isfinite(gradient), gradient, np.nan)
    why = "its value is no real array" if -1 in shape else f"it is no array of shape {shape}"
    hint = " If the result is (t, y), name its axis." if len(shape) == 2 else ""
    warnings.append(f"A run's gradient is left out, since {why}.{hint}")
    return None


def attempt_on_executor(
    load: Callable[[], Simulate], timeout: float | None, flag: str, job: Job
) -> Answer:
    """One run in a process that is not ours to kill. The batch is over once the file `flag` exists.

    A Command ends its solver then, or at the time-out. A function can only be left to itself.

    A Dask worker tells the scheduler when it starts, and leaves the answer there before it takes
    the next run, which may be its last.
    """
    dask_worker, task = _dask_task()
    keys = [flag, task and task.key]
    late = False

    def called_off() -> bool:
        leaving = task and (task.state == "cancelled" or "clos" in dask_worker.status.name)
        return bool(leaving) or late or os.path.exists(flag)  # noqa: PTH110

    if called_off() or getattr(dask_worker, "sparsechaos_halted", None) == flag:
        return None
    try:
        simulate = load()
    except Exception as error:
        return _unloadable(error)
    if task:
        # Dask starts a task again if its worker died before the scheduler heard that it was done.
        if isinstance(_ask(dask_worker, "get_metadata", keys=keys, default=None), bytes):
            return None
        _ask(dask_worker, "set_metadata", keys=keys, value=True)
    box: queue.SimpleQueue[Outcome | str] = queue.SimpleQueue()

    def run() -> None:
        box.put(attempt(simulate, job, called_off))

    if timeout is None:
        run()
    else:
        threading.Thread(target=run, daemon=True).start()
    try:
        answer = box.get(timeout=timeout)
        if answer[0] is None and called_off():
            return None
    except queue.Empty:
        late = True
        answer = timed_out(timeout or 0.0)
    if task:
        _ask(dask_worker, "set_metadata", keys=keys, value=pickle.dumps(answer))
    return answer


def _dask_task() -> tuple[Any, Any]:
    """The Dask worker and the state of the task that this thread runs, if it runs one."""
    with suppress(KeyError, ValueError, AttributeError):
        dask_worker = sys.modules["distributed"].get_worker()
        return dask_worker, dask_worker.state.tasks[dask_worker.get_current_task()]
    return None, None


def _ask(dask_worker: Any, request: str, **arguments: Any) -> Any:
    """The scheduler's reply, or None if it cannot be reached."""
    with suppress(Exception):
        sync = sys.modules["distributed.utils"].sync
        return sync(dask_worker.loop, getattr(dask_worker.scheduler, request), **arguments)
    return None


def halt(flag: str, dask_worker: Any) -> list[Any]:
    """Let a Dask worker start no further run of a batch. It gives the tasks that it has started."""
    dask_worker.sparsechaos_halted = flag
    unstarted = ("waiting", "ready", "constrained")
    return [key for key, task in dask_worker.state.tasks.items() if task.state not in unstarted]


def _unloadable(error: Exception) -> str:
    return f"A worker process could not load the model: {type(error).__name__}: {error}"


def failure(reason: str, details: str = "", seconds: float = 0.0) -> Outcome:
    return None, reason, details, seconds, None


def timed_out(timeout: float) -> Outcome:
    return failure(f"It timed out after {timeout:g} s.", seconds=timeout)


def _written(labels: Any) -> str:
    """Labels as JSON, if each is a name of its own."""
    names = [] if labels is None else [label for label in labels if isinstance(label, str)]
    return json.dumps(names) if names and len(set(names)) == len(labels) else ""


def _numbers(answer: Any) -> Any:
    """A number or a list of them, all finite."""
    value = None
    with suppress(TypeError, ValueError):
        if np.asarray(answer).dtype.kind in "biufO" and answer is not None:
            value = np.where(np.ma.getmask(answer), np.nan, np.asarray(answer, np.float64))
    if value is None:
        hint = " A curve is the tuple (t, y)." if isinstance(answer, list | tuple) else ""
        raise ValueError(f"It returned {answer!r:.80}, not a real number or a list of them.{hint}")
    if not value.size:
        raise ValueError(f"It returned shape {value.shape}, which holds no number.")
    if not np.isfinite(value).all():
        raise ValueError(f"It returned {value[~np.isfinite(value)].flat[0]}.")
    return value


def _leave_terminal() -> None:
    """A Ctrl-C that reached a worker or its solver before the study would make a run fail."""
    if sys.platform == "win32":
        import ctypes

        # Unlike a handler of the signal, this passes to the processes that the model starts.
        ctypes.windll.kernel32.SetConsoleCtrlHandler(None, True)
        signal.signal(signal.SIGBREAK, signal.SIG_IGN)
    else:
        os.setsid()
        signal.signal(signal.SIGTERM, signal.default_int_handler)


def serve(connection: Any) -> None:
    """A worker's main loop. A message is a pickled function that loads a model, or a job."""
    # The parent ends us when it exits, but the model may still start processes of its own.
    multiprocessing.current_process().daemon = False
    _leave_terminal()
    try:
        connection.send("")
        while True:
            message = connection.recv()
            if isinstance(message, bytes):
                problem = ""
                try:
                    simulate = pickle.loads(message)()
                except Exception as error:
                    problem = _unloadable(error)
                connection.send(problem)
            else:
                answer = attempt(simulate, message)
                if sys.stdout:
                    sys.stdout.flush()
                connection.send(answer)
    except (EOFError, OSError, KeyboardInterrupt):
        signal.signal(signal.SIGTERM, signal.SIG_DFL)
