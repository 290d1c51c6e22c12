"""Timing one piece of work in a process of its own."""

import multiprocessing
import os
import resource
import sys
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any, NamedTuple
from unittest import mock

# Libraries read these as they load, so they are set before a process starts.
THREAD_LIMITS = (
    "RAYON_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "OMP_NUM_THREADS",
    "MKL_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
    "OPENTURNS_NUM_THREADS",
)
MOST_REPEATS = 30


class Work(NamedTuple):
    """What is timed, and how its result becomes an answer that is small enough to compare.

    The time is multiplied by `scale`, if `run` does a share or a multiple of the work.
    """

    run: Callable[[], Any]
    answer: Callable[[Any], Any] = lambda result: None
    scale: float = 1.0


class Measure(NamedTuple):
    """`megabytes` is what the work added to the process's memory, and `peak` the whole of it."""

    seconds: float
    megabytes: float
    peak: float
    answer: Any


def thread_limits(threads: int) -> dict[str, str]:
    """The environment that holds every library to so many threads."""
    return dict.fromkeys(THREAD_LIMITS, str(threads))


def apart(function: Callable, *arguments: Any, start: str = "spawn") -> Any:
    """The result of a call in a new process."""
    with ProcessPoolExecutor(1, multiprocessing.get_context(start)) as process:
        return process.submit(function, *arguments).result()


def measure(
    setup: Callable[..., Work],
    arguments: tuple = (),
    *,
    threads: int | None = None,
    cpu: bool = False,
    patience: float = 1.0,
    package: Path | None = None,
) -> Measure:
    """The best time of `setup(*arguments)` in `patience` seconds, and its first run's memory.

    `package` is a folder to import another sparsechaos from.
    """
    limits = thread_limits(threads) if threads else {}
    path = [str(package), *sys.path] if package else sys.path
    with mock.patch.dict(os.environ, limits), mock.patch.object(sys, "path", path):
        return apart(_measure, setup, arguments, cpu, patience, package)


def _measure(setup, arguments, cpu, patience, package):
    if package:
        imported = Path(sys.modules["sparsechaos"].__file__)
        assert imported.is_relative_to(package), f"sparsechaos came from {imported}"
    clock = time.process_time if cpu else time.perf_counter
    work = setup(*arguments)
    before = _reset_peak()
    times = []
    while sum(times) < patience and len(times) < MOST_REPEATS:
        start = clock()
        result = work.run()
        times.append(clock() - start)
        if len(times) == 1:
            peak = _peak()
            answer = work.answer(result)
        del result
    return Measure(min(times) * work.scale, peak - before, peak, answer)


def _peak() -> float:
    """The most memory that the process has held, in megabytes."""
    if sys.platform == "linux":
        return int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0]) / 1e3
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6


def _reset_peak() -> float:
    """Where the system allows, forget the peak of the set-up, which could hide that of the work."""
    if sys.platform == "linux":
        Path("/proc/self/clear_refs").write_text("5")
    return _peak()
