"""What runs beside the model, in this process or another.

These functions travel by value and import nothing of this package, so that a worker starts without
loading SciPy and a cluster node needs only NumPy and cloudpickle.
"""

import multiprocessing
import os
import pickle
import queue
import signal
import sys
import threading
import time
import traceback
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np

Simulate: TypeAlias = Callable[[Any], Any]
# The value (None if the run failed), why it failed, the traceback, and the seconds it took.
Outcome: TypeAlias = tuple[Any, str, str, float]

# Seconds that a worker has to end its solver before it is killed.
GRACE = 0.5


def attempt(simulate: Simulate, point: Any) -> Outcome:
    """One run. Whatever goes wrong in it becomes a reason."""
    start = time.perf_counter()
    value, reason, details = None, "", ""
    try:
        answer = simulate(np.array(point))
        if not (reason := _fault(answer)):
            value = np.array(answer, dtype=np.float64)
    except (Exception, SystemExit) as error:
        reason, details = f"{type(error).__name__}: {error}", traceback.format_exc()
        if type(error).__module__ == "sparsechaos.errors":
            reason, details = str(error), ""
    return value, reason, details, time.perf_counter() - start


def attempt_within(simulate: Simulate, timeout: float | None, point: Any) -> Outcome:
    """One run in a process that is not ours to kill: past the time-out it is abandoned."""
    if timeout is None:
        return attempt(simulate, point)
    box: queue.SimpleQueue[Outcome] = queue.SimpleQueue()
    threading.Thread(target=lambda: box.put(attempt(simulate, point)), daemon=True).start()
    try:
        return box.get(timeout=timeout)
    except queue.Empty:
        return timed_out(timeout)


def timed_out(timeout: float) -> Outcome:
    return None, f"It timed out after {timeout:g} s.", "", timeout


def _fault(answer: Any) -> str:
    """Why an answer is of no use; empty if it is sound."""
    try:
        if usable := np.asarray(answer).dtype.kind in "biufO" and answer is not None:
            value = np.where(np.ma.getmask(answer), np.nan, np.asarray(answer, np.float64))
    except (TypeError, ValueError):
        usable = False
    if not usable:
        return f"It returned {answer!r:.80}, not a real number or a list of them."
    if value.ndim > 1 or not value.size:
        return f"It returned shape {value.shape}, not a number or a flat list of numbers."
    if not np.isfinite(value).all():
        return f"It returned {value[~np.isfinite(value)].flat[0]}."
    return ""


def serve(connection: Any, parent: int) -> None:
    """A worker's life. A message is a pickled model to load, or a point to run."""
    # The parent ends us when it exits, but the model may still start processes of its own.
    multiprocessing.current_process().daemon = False
    if sys.platform != "win32":
        # In a session of its own, the worker can be ended with all that the model started.
        os.setsid()
        signal.signal(signal.SIGTERM, signal.default_int_handler)
        threading.Thread(target=_follow, args=(parent,), daemon=True).start()
    try:
        while True:
            message = connection.recv()
            if isinstance(message, bytes):
                try:
                    simulate, problem = pickle.loads(message), ""
                except Exception as error:
                    problem = f"{type(error).__name__}: {error}"
                connection.send(problem)
            else:
                outcome = attempt(simulate, message)
                if sys.stdout:
                    sys.stdout.flush()
                connection.send(outcome)
    except (EOFError, OSError, KeyboardInterrupt):
        signal.signal(signal.SIGTERM, signal.SIG_DFL)


def _follow(parent: int) -> None:
    """Leave no solver running behind a study that was killed."""
    while os.getppid() == parent:
        time.sleep(0.2)
    os.killpg(0, signal.SIGTERM)
    time.sleep(GRACE)
    os.killpg(0, signal.SIGKILL)
