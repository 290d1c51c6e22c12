"""Each kernel beside its peers, as a Markdown table, and whether release 0.1.0's ratios still hold.

    python benches/kernels.py [word ...] [-word ...] [--cpu]

A word picks the rows whose work or peer contains it, and `-word` leaves them out. Every contender
runs in a process of its own, and its time is the best of the repeats that fit in 3 s. A row
counts only if the answers agree. Both sides have two threads. Where the peer can use only one, the
last column gives the result with ours held to one too. `--cpu` measures processor time, for a
machine that is busy; it gives no credit for threads.
"""

import sys
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cache

import contenders as c
import numpy as np
from measuring import Measure, measure
from tables import duration, finish, print_header, print_row, speedup, surviving

CPU = "--cpu" in sys.argv
# A first call can spend over a second on fresh memory, and must not be the only one.
PATIENCE = 3.0


@dataclass(frozen=True)
class Entry:
    """A contender of `contenders`, its arguments, and the threads that it may use."""

    setup: Callable
    arguments: tuple = ()
    threads: int = 2

    @cache  # noqa: B019 - several rows share a contender, and entries live as long as the script
    def run(self) -> Measure:
        return measure(self.setup, self.arguments, threads=self.threads, cpu=CPU, patience=PATIENCE)


def serial(setup: Callable, arguments: tuple = ()) -> Entry:
    """A contender that has no way to use a second thread."""
    return Entry(setup, arguments, threads=1)


def close(ours, theirs) -> None:
    np.testing.assert_allclose(ours, theirs, rtol=1e-8, atol=1e-8)


def as_accurate(ours, theirs) -> None:
    """Paths may stop at different steps, so compare the fits' errors on fresh points."""
    assert ours < 1.5 * theirs, f"test errors {ours:.3g} and {theirs:.3g}"


def uniform(_, means) -> None:
    np.testing.assert_allclose(means, 0.5, atol=2e-3)


@dataclass(frozen=True)
class Race:
    """The release promised that `ours` is `released` times as fast as `theirs`."""

    name: str
    ours: Entry
    peer: str
    theirs: Entry
    released: float = 0
    agree: Callable | None = field(default=close)

    def cells(self) -> list[str]:
        ours, theirs = self.ours.run(), self.theirs.run()
        if self.agree:
            self.agree(ours.answer, theirs.answer)
        against = f"{self.peer}, {duration(theirs.seconds)}"
        threads = f"{self.ours.threads} / {self.theirs.threads}"
        result = speedup(ours.seconds, theirs.seconds)
        level = replace(self.ours, threads=self.theirs.threads)
        on_one = ""
        if level not in (self.ours, self.theirs):
            on_one = speedup(level.run().seconds, theirs.seconds)
        return [duration(ours.seconds), against, threads, result, on_one]

    def shortfall(self) -> str | None:
        ratio = self.theirs.run().seconds / self.ours.run().seconds
        if ratio < self.released:
            return f"against {self.peer}, a ratio of {ratio:.2f} for {self.released:.2f}"
        return None


@dataclass(frozen=True)
class Budget:
    """The release promised the `expected` answer within these seconds and megabytes."""

    name: str
    ours: Entry
    expected: object
    seconds: float = np.inf
    megabytes: float = np.inf

    def cells(self) -> list[str]:
        ours = self.ours.run()
        close(ours.answer, self.expected)
        memory = f"{ours.megabytes:,.1f} MB" if self.megabytes < np.inf else ""
        return [duration(ours.seconds), "", str(self.ours.threads), memory, ""]

    def shortfall(self) -> str | None:
        ours = self.ours.run()
        if ours.seconds >= self.seconds:
            return f"over {duration(self.seconds)}"
        return f"over {self.megabytes:,g} MB" if ours.megabytes >= self.megabytes else None


def basis_rows():
    title = "basis matrix, M = {}, degree {}, N = {:,}"
    for size in [(21, 3, 4048), (120, 2, 2000)]:
        name, ours = title.format(*size), Entry(c.basis, size)
        yield Race(name, ours, "`np.full`", serial(c.basis_full, size), 1 / 1.3, None)
        yield Race(name, ours, "NumPy", serial(c.basis_numpy, size), 3)
    # chaospy's work grows with the square of the terms, so it gets a smaller matrix.
    size = (21, 2, 4048)
    ours, theirs = Entry(c.basis_sorted, size), serial(c.basis_chaospy, size)
    yield Race(title.format(*size), ours, "chaospy", theirs)


def evaluation_rows():
    name, normal = "evaluation, 10⁶ points, 128 terms", Entry(c.evaluation, ("normal",))
    yield Race(name, normal, "OpenTURNS", Entry(c.evaluation_openturns), 250)
    yield Race(name, normal, "chaospy", serial(c.evaluation_chaospy))
    yield Race("evaluation on two threads", normal, "one thread", replace(normal, threads=1), 1.7)
    name, frame = "evaluation with the frame's inputs", Entry(c.evaluation, ("frame",))
    yield Race(name, frame, "standard normals", normal, 1 / 4, None)
    yield Race(name, frame, "the transform by scipy.stats", serial(c.evaluation_scipy), 5)
    for kind, name in [("normal", "one point"), ("frame", "one point with the frame's inputs")]:
        yield Budget(name, Entry(c.one_point, (kind,)), 0, seconds=50e-6)


def index_rows():
    size = (100, 4, 0.75)
    name, ours = f"index set {size}", Entry(c.index_set, size)
    yield Race(name, ours, "OpenTURNS", serial(c.index_set_openturns, size), 1000)
    yield Race(name, ours, "chaospy", serial(c.index_set_chaospy, size))
    size = (300, 4, 0.5)
    yield Budget(f"index set {size}", Entry(c.index_count, size), 46_051, megabytes=50)


def regression_rows():
    for size in [(21, 3, 500), (120, 2, 600)]:
        name, ours = "LARS, M = {}, degree {}, N = {}".format(*size), Entry(c.lars, size)
        yield Race(name, ours, "scikit-learn's path", Entry(c.lars_sklearn, size), 1, as_accurate)
        default, tuned = (Entry(c.lars_openturns, (*size, way)) for way in ("SVD", "Cholesky"))
        yield Race(name, ours, "OpenTURNS by default", default, 150, as_accurate)
        yield Race(name, ours, "OpenTURNS with Cholesky", tuned, agree=as_accurate)
    yield Budget("OMP, 501,501 candidates, N = 2,000", Entry(c.pursuit), 0, 60, 1000)


def sequence_rows():
    # SciPy has threads for Halton's sequence alone.
    for name, dim, threads, released in [("Sobol", 128, 1, 2), ("Halton", 32, 2, 4)]:
        title = f"{name}, 2¹⁸ × {dim}".replace("Sobol", "Sobol'")
        for scramble, kind in [(True, "scrambled"), (False, "plain")]:
            arguments = (name, 2**18, dim, scramble)
            ours, theirs = Entry(c.sequence, arguments), Entry(c.sequence_scipy, arguments, threads)
            yield Race(f"{title}, {kind}", ours, "SciPy", theirs, released)
    size = ("Halton", 2**18, 32)
    ours, theirs = Entry(c.sequence, (*size, False)), serial(c.sequence_chaospy, size)
    yield Race("Halton, 2¹⁸ × 32, plain", ours, "chaospy", theirs, agree=uniform)


def picked_rows():
    wanted = [word.lower() for word in sys.argv[1:] if not word.startswith("-")] or [""]
    unwanted = [word[1:].lower() for word in sys.argv[1:] if word.startswith("-")]
    for rows in (basis_rows, evaluation_rows, index_rows, regression_rows, sequence_rows):
        for row in rows():
            text = f"{row.name} {getattr(row, 'peer', '')}".lower()
            if any(word in text for word in wanted) and not any(word in text for word in unwanted):
                yield row


def main() -> None:
    print(f"{'Processor' if CPU else 'Wall'} time.\n")
    threads = "Threads, ours / theirs"
    print_header("Work", "sparsechaos", "Against", threads, "Result", "On one thread each")
    missed = []
    for row in picked_rows():
        shortfall = "not measured"
        with surviving(row.name):
            print_row(row.name, *row.cells())
            shortfall = row.shortfall()
        if shortfall:
            missed.append(f"- {row.name}: {shortfall}")
    verdict = "Short of the release's figures:" if missed else "Every released ratio here holds."
    print(f"\n{verdict}", *missed, sep="\n")
    finish()


if __name__ == "__main__":
    main()
