"""How long Ctrl-C can go unanswered in each long call.

    python benches/interrupts.py [word ...]

A timer sends a signal every 10 ms, and its handler notes when it gets to run. After two seconds of
work it raises `KeyboardInterrupt`. One figure is the longest wait for the handler, or from then
until the call returns. The other is the work that other threads do after that. Both are processor
time on all threads together, so upper bounds on a machine that is not busy with something else.
"""

import signal
import sys
import time
from contextlib import suppress
from functools import partial

import numpy as np
from scipy import sparse

import sparsechaos as sc

WATCHED = 2.0


def normals(dim):
    return sc.Inputs([sc.normal(0, 1)] * dim)


def points(n, dim):
    return np.random.default_rng(0).standard_normal((n, dim))


def model(x):
    return np.sin(x[:, :10] @ np.linspace(1, 0.1, 10))


def expansion(dim, degree, inputs=None):
    terms = sc.hyperbolic(dim, degree)
    return sc.Expansion(inputs or normals(dim), terms, points(len(terms), 1)[:, 0])


def fitting(method, n, dim, **options):
    x = points(n, dim)
    return partial(sc.fit, normals(dim), x, model(x), method=method, **options)


def plate(solver, **options):
    """Diffusion on 40,000 unknowns, with a random reaction in each of ten strips."""
    line = sparse.diags_array([-1.0, 2.0, -1.0], offsets=[-1, 0, 1], shape=(200, 200))
    inputs, strip = sc.Inputs([sc.uniform(0, 0.1)] * 10), np.arange(40_000) // 4000
    terms = [(name, sparse.diags_array(1.0 * (strip == k))) for k, name in enumerate(inputs.names)]
    terms.append((1.0, sparse.kronsum(line, line)))
    return partial(solver, terms, np.ones(40_000), inputs, degree=3, **options)


def field(**options):
    soil = {"c": sc.lognormal(20, 5)}
    return partial(sc.RandomField, soil, domain=[(0, 15), (0, 6)], lengths=(1, 0.5), **options)


def realisations():
    soil = field(n_terms=100)()
    return partial(soil.realize, points(5000, 100), np.abs(points(10_000, 2)))


def correlated(dim):
    matrix = 0.5 ** np.abs(np.subtract.outer(np.arange(dim), np.arange(dim)))
    return partial(sc.Inputs, [sc.gumbel(1, 0.1 + k / dim) for k in range(dim)], correlation=matrix)


def reliability(method, **options):
    return partial(sc.failure_probability, model, normals(20), above=0.9, method=method, **options)


# Each makes its data, which is not watched, and returns the call.
CALLS = {
    "hyperbolic, 2e7 terms": lambda: partial(sc.hyperbolic, 500, 3),
    "Expansion, 5e6 terms": lambda: partial(expansion, 300, 3),
    "basis matrix, 800 MB": lambda: partial(expansion(21, 3).basis, points(50_000, 21)),
    "evaluation": lambda: partial(expansion(21, 5), points(10**6, 21)),
    "gradient": lambda: partial(expansion(21, 4).gradient, points(10**6, 21)),
    "quantile": lambda: partial(expansion(21, 4).quantile, 0.5, n=10**7),
    "kurtosis": lambda: partial(getattr, expansion(21, 3), "kurtosis"),
    "shapley": lambda: expansion(21, 3, sc.problems.frame().inputs).shapley,
    "Inputs, 300 correlated": lambda: correlated(300),
    "sample, Sobol', 800 MB": lambda: partial(normals(20).sample, 5 * 10**6, design="sobol"),
    "sample, Halton, 800 MB": lambda: partial(normals(20).sample, 5 * 10**6, design="halton"),
    "sample, hypercube, 800 MB": lambda: partial(normals(20).sample, 5 * 10**6, design="lhs"),
    "sample, random, 800 MB": lambda: partial(normals(20).sample, 5 * 10**6, design="random"),
    "sample, decorrelated": lambda: partial(normals(200).sample, 20_000),
    "smolyak, 4e6 nodes": lambda: partial(sc.smolyak, normals(16), 7, rule="gauss"),
    "project": lambda: partial(sc.project, model, normals(12), degree=6),
    "project, adaptive": lambda: partial(sc.project, model, normals(50), max_runs=10**6),
    "integrate": lambda: partial(sc.integrate, model, normals(20), n=10**6),
    "pick_freeze": lambda: partial(sc.pick_freeze, model, normals(10), 2**18),
    "fit, default": lambda: fitting("auto", 3000, 30),
    "fit, lars": lambda: fitting("lars", 5000, 50, degree=3),
    "fit, stepwise": lambda: fitting("stepwise", 5000, 30),
    "fit, ols, 2,024 terms": lambda: fitting("ols", 8000, 21, degree=3, folds=0),
    "fit, ridge, 2,024 terms": lambda: fitting("ridge", 3000, 21, degree=3, folds=0),
    "adapt": lambda: partial(sc.adapt, model, normals(30), max_runs=5000),
    "failure_probability, Monte Carlo": lambda: reliability("monte-carlo", n=10**8),
    "failure_probability, subset": lambda: reliability("subset", n=10**6),
    "galerkin.solve": lambda: plate(sc.galerkin.solve),
    "galerkin.gsd": lambda: plate(sc.galerkin.gsd, rank=40),
    "RandomField": lambda: field(kernel="exponential", n_terms=500),
    "realize, 400 MB": realisations,
}


def longest_wait(call):
    times = [time.process_time()]

    def handler(*_):
        times.append(time.process_time())
        if times[-1] - times[0] > WATCHED:
            signal.signal(signal.SIGALRM, signal.SIG_IGN)
            raise KeyboardInterrupt

    signal.signal(signal.SIGALRM, handler)
    signal.setitimer(signal.ITIMER_REAL, 0.01, 0.01)
    with suppress(KeyboardInterrupt):
        call()
    signal.setitimer(signal.ITIMER_REAL, 0)
    times.append(time.process_time())
    last = -1.0
    while (now := time.process_time()) - last > 0.002:
        last = now
        time.sleep(0.2)
    return np.diff(times).max(), now - times[-1]


if __name__ == "__main__":
    print("| Call | Longest wait | Work left running |\n|---|--:|--:|")
    for name, setup in CALLS.items():
        if any(word in name for word in sys.argv[1:] or [""]):
            print("| {} | {:.2f} s | {:.2f} s |".format(name, *longest_wait(setup())), flush=True)
