"""Each kernel beside its peers, as a Markdown table of ratios against their targets.

    python benches/kernels.py [word ...] [-word ...] [--cpu]

A word picks the rows whose work or peer contains it, and `-word` leaves them out. Every contender
runs in a process of its own, and its time is the best of the repeats that fit in a second. A row
counts only if the answers agree. `--cpu` measures processor time, for a machine that is busy; it
gives no credit for threads. Evaluation with the frame's inputs needs only one of its two targets.
"""

import os
import sys
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cache

import contenders as c
import numpy as np
from measuring import Measure, measure

CPU = "--cpu" in sys.argv


@dataclass(frozen=True)
class Entry:
    """A contender of `contenders`, its arguments, and the threads that it may use."""

    setup: Callable
    arguments: tuple = ()
    threads: int | None = None

    @cache  # noqa: B019 - several rows share a contender, and entries live as long as the script
    def run(self) -> Measure:
        return measure(self.setup, self.arguments, threads=self.threads, cpu=CPU)


def close(ours, theirs) -> None:
    np.testing.assert_allclose(ours, theirs, rtol=1e-8, atol=1e-8)


def as_accurate(ours, theirs) -> None:
    """Paths may stop at different steps, so compare the fits' errors on fresh points."""
    assert ours < 1.5 * theirs, f"test errors {ours:.3g} and {theirs:.3g}"


@dataclass(frozen=True)
class Race:
    """`ours` must be `target` times as fast as `theirs`."""

    name: str
    ours: Entry
    peer: str
    theirs: Entry
    target: float
    agree: Callable | None = field(default=close)

    def cells(self) -> tuple[str, str, str, str, bool]:
        ours, theirs = self.ours.run(), self.theirs.run()
        if self.agree:
            self.agree(ours.answer, theirs.answer)
        ratio = theirs.seconds / ours.seconds
        if self.target < 1:
            found, wanted = f"{1 / ratio:.2f} times its time", f"at most {1 / self.target:g}"
        else:
            digits = 2 if ratio < 10 else 0
            found, wanted = f"{ratio:,.{digits}f} times faster", f"at least {self.target:,g}"
        against = f"{self.peer}, {duration(theirs.seconds)}"
        return duration(ours.seconds), against, found, wanted, ratio >= self.target


@dataclass(frozen=True)
class Budget:
    """`ours` must give the `expected` answer within these seconds and megabytes."""

    name: str
    ours: Entry
    expected: object
    seconds: float = np.inf
    megabytes: float = np.inf

    def cells(self) -> tuple[str, str, str, str, bool]:
        ours = self.ours.run()
        close(ours.answer, self.expected)
        wanted = [duration(self.seconds)] if self.seconds < np.inf else []
        wanted += [f"{self.megabytes:,g} MB"] if self.megabytes < np.inf else []
        memory = f"{ours.megabytes:,.1f} MB" if self.megabytes < np.inf else ""
        met = ours.seconds < self.seconds and ours.megabytes < self.megabytes
        return duration(ours.seconds), "", memory, f"under {' and '.join(wanted)}", met


def duration(seconds: float) -> str:
    unit, scale = ("s", 1) if seconds >= 1 else ("ms", 1e3) if seconds >= 1e-3 else ("µs", 1e6)
    return f"{seconds * scale:.3g} {unit}"


def rows():
    for size in [(21, 3, 4048), (120, 2, 2000)]:
        name, ours = "basis matrix, M = {}, degree {}, N = {:,}".format(*size), Entry(c.basis, size)
        yield Race(name, ours, "`np.full`", Entry(c.basis_full, size), 1 / 1.3, None)
        yield Race(name, ours, "NumPy", Entry(c.basis_numpy, size), 3)

    name, normal = "evaluation, 10⁶ points, 128 terms", Entry(c.evaluation, ("normal",))
    yield Race(name, normal, "OpenTURNS", Entry(c.evaluation_openturns), 250)
    one, two = (Entry(c.evaluation, ("normal",), threads) for threads in (1, 2))
    yield Race("evaluation on two threads", two, "one thread", one, 1.7)
    name, frame = "evaluation with the frame's inputs", Entry(c.evaluation, ("frame",))
    yield Race(name, frame, "standard normals", normal, 1 / 4, None)
    yield Race(name, frame, "the transform by scipy.stats", Entry(c.evaluation_scipy), 5)
    for kind, name in [("normal", "one point"), ("frame", "one point with the frame's inputs")]:
        yield Budget(name, Entry(c.one_point, (kind,)), 0, seconds=50e-6)

    size = (100, 4, 0.75)
    ours, theirs = Entry(c.index_set, size), Entry(c.index_set_openturns, size)
    yield Race(f"index set {size}", ours, "OpenTURNS", theirs, 1000)
    size = (300, 4, 0.5)
    yield Budget(f"index set {size}", Entry(c.index_count, size), 46_051, megabytes=50)

    for size in [(21, 3, 500), (120, 2, 600)]:
        name, ours = "LARS, M = {}, degree {}, N = {}".format(*size), Entry(c.lars, size)
        yield Race(name, ours, "scikit-learn's path", Entry(c.lars_sklearn, size), 1, as_accurate)
        yield Race(name, ours, "OpenTURNS", Entry(c.lars_openturns, size), 150, as_accurate)
    yield Budget("OMP, 501,501 candidates, N = 2,000", Entry(c.pursuit), 0, 60, 1000)

    for name, size, target in [("Sobol", (2**18, 128), 2), ("Halton", (2**18, 32), 4)]:
        for scramble in (True, False):
            arguments = (name, *size, scramble)
            ours, theirs = Entry(c.sequence, arguments), Entry(c.sequence_scipy, arguments)
            title = f"{name}, 2¹⁸ × {size[1]}, {'scrambled' if scramble else 'plain'}"
            yield Race(title.replace("Sobol", "Sobol'"), ours, "SciPy", theirs, target)


def main() -> None:
    wanted = [word.lower() for word in sys.argv[1:] if not word.startswith("-")] or [""]
    unwanted = [word[1:].lower() for word in sys.argv[1:] if word.startswith("-")]
    threads = os.environ.get("RAYON_NUM_THREADS", os.cpu_count())
    print(f"{'Processor' if CPU else 'Wall'} time, on {threads} threads.\n")
    print("| Work | sparsechaos | Against | Result | Target | Met |\n|---|---|---|---|---|---|")
    for row in rows():
        text = f"{row.name} {getattr(row, 'peer', '')}".lower()
        if any(word in text for word in wanted) and not any(word in text for word in unwanted):
            *cells, met = row.cells()
            print("|", " | ".join([row.name, *cells, "yes" if met else "**no**"]), "|", flush=True)


if __name__ == "__main__":
    main()
