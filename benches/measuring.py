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


class Work(NamedTuple):
    """What is timed, and how its result becomes an answer that is small enough to compare.

    The time is multiplied by `scale`, if `run` does a share or a multiple of the work.
    """

    run: Callable[[], Any]
    answer: Callable[[Any], Any] = lambda result: None
    scale: float = 1.0


class Measure(NamedTuple):
    seconds: float
    megabytes: float
    answer: Any


def measure(
    setup: Callable[..., Work],
    arguments: tuple,
    *,
    threads: int | None = None,
    cpu: bool = False,
    patience: float = 1.0,
) -> Measure:
    """The best time of `setup(*arguments)` in `patience` seconds, and its first run's memory."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as process:
        return process.submit(_measure, setup, arguments, threads, cpu, patience).result()


def _measure(setup, arguments, threads, cpu, patience):
    if threads:
        os.environ["RAYON_NUM_THREADS"] = str(threads)
    work, clock = setup(*arguments), time.process_time if cpu else time.perf_counter
    before, times = _reset_peak(), []
    while sum(times) < patience and len(times) < 30:
        start = clock()
        result = work.run()
        times.append(clock() - start)
        if len(times) == 1:
            megabytes, answer = _peak() - before, work.answer(result)
        del result
    return Measure(min(times) * work.scale, megabytes, answer)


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
