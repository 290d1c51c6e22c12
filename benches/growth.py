"""Time and memory of whole methods at ten times the runs N, the inputs M and the outputs K.

    python benches/growth.py [word ...] [--cpu]

A word picks the rows that contain it. Each cell is a ratio to the base size, on two threads. The
model is instant and rough, and each output bends along directions of its own. Memory is the rise of
the process's peak. For a system K counts the components, and for `exceedance` the thresholds.
"""

import sys
import warnings
from functools import cache, partial

import numpy as np
from jobs import UNREACHABLE
from measuring import Work, measure
from tables import finish
from tenfold import print_growth
from trials import design, warm_up

import sparsechaos as sc

THREADS = 2
POINTS = 20_000
BATCH = 10
# About one run in a thousand is above this.
THRESHOLD = 3.5


def ridges(dim, outputs=1):
    """Each output is a function of two directions at right angles, whatever the inputs' number."""
    pairs = np.linalg.qr(np.random.default_rng(0).standard_normal((outputs, dim, 2))).Q

    def model(x):
        a, b = pairs.transpose(2, 0, 1) @ x.T
        y = np.tanh(a) + 0.3 * a * b + b / 2
        return y.T if outputs > 1 else y[0]

    return sc.problems.Problem("ridges", model, sc.Inputs([sc.normal(0, 1)] * dim))


def fit(runs, dim, outputs):
    problem = ridges(dim, outputs)
    return Work(partial(sc.fit, problem.inputs, *design(problem, runs)), lambda pce: pce)


def prediction(pce):
    return Work(partial(pce.emulator, pce.inputs.sample(POINTS, design="random", rng=0)))


def intervals(pce):
    x = pce.inputs.sample(POINTS, design="random", rng=0)
    return Work(partial(pce.emulator.predict_interval, x))


def next_points(runs, dim, outputs):
    problem = ridges(dim, outputs)
    x, y = design(problem, runs)
    return Work(partial(sc.next_points, problem.inputs, x, BATCH, y=y))


def adapt(runs, dim, outputs):
    problem = ridges(dim, outputs)
    return Work(partial(sc.adapt, problem.model, problem.inputs, target=UNREACHABLE, max_runs=runs))


def failure(dim, outputs, **options):
    problem = ridges(dim, outputs)
    return partial(
        sc.failure_probability, problem.model, problem.inputs, above=THRESHOLD, **options
    )


def active(runs, dim, outputs):
    """A batch is a quarter of the runs, and the tolerance is out of reach, so that all are made."""
    system = "series" if outputs > 1 else None
    budget = {"max_runs": runs, "batch": runs // 4, "tolerance": 1e-9}
    return Work(failure(dim, outputs, method="active", system=system, **budget))


def sorm(_, dim, __):
    return Work(failure(dim, 1, method="sorm"))


def system(runs, dim, outputs):
    return Work(failure(dim, outputs, system="series", n=runs))


def exceedance(runs, dim, thresholds):
    problem = ridges(dim)
    levels = np.linspace(0, THRESHOLD, thresholds)
    return Work(partial(sc.exceedance, problem.model, problem.inputs, levels, n=runs))


JOBS = {
    "default fit": (fit, (100, 5, 1)),
    "the Emulator at 20,000 points": (prediction, (100, 5, 1)),
    "its intervals": (intervals, (100, 5, 1)),
    "`next_points`, 10 of them": (next_points, (100, 5, 1)),
    "guided `adapt`": (adapt, (30, 2, 1)),
    "active reliability": (active, (32, 2, 1)),
    "SORM": (sorm, (0, 20, 0)),
    "a series system": (system, (20_000, 10, 5)),
    "`exceedance`": (exceedance, (20_000, 10, 10)),
}


def prepared(setup, *arguments):
    warnings.simplefilter("ignore")
    warm_up()
    return setup(*arguments)


@cache
def run(setup, sizes):
    """The Emulator's rows take the fits of the first row."""
    arguments = (run(fit, sizes).answer,) if setup in (prediction, intervals) else sizes
    cpu = "--cpu" in sys.argv
    return measure(prepared, (setup, *arguments), threads=THREADS, cpu=cpu, patience=0.3)


if __name__ == "__main__":
    print_growth(JOBS, "NMK", run, [word for word in sys.argv[1:] if word != "--cpu"])
    finish()
