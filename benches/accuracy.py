"""Accuracy per model run: the default fit beside OpenTURNS' tuned LARS, as Markdown tables.

    python benches/accuracy.py [word ...]

A word picks the problems whose name contains it. Both libraries get the same three Latin
hypercubes, and one thread for each fit. An error is the median, over the designs, of the mean
squared error on fresh points divided by their variance; ours is that of the Emulator. OpenTURNS is
tried in several set-ups, and on each design the one that does best on those fresh points counts.
"""

import math
import multiprocessing
import os
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np
import unseen

import sparsechaos as sc
from sparsechaos import problems

DESIGNS, FRESH, CAP = (1, 2, 3), 20_000, 100
# OpenTURNS raises the degree until two in a row gain nothing, or the candidates pass this number.
MOST_CANDIDATES = 6000
# The kinds of input that it gives polynomials of their own, in turn.
SKEWED = ((), ("gumbel",), ("gumbel", "lognormal"))
CASES = [
    (problem, n)
    for problem, sizes in [
        (problems.ishigami, (50, 100)),
        (problems.borehole, (50, 150)),
        (problems.oscillator, (150, 350)),
        (problems.wing, (100, 250)),
        (problems.truss, (70, 200)),
        (problems.morris, (200, 400)),
        (problems.frame, (150, 400)),
        (partial(problems.diffusion, 62), (100, 400)),
        (problems.hundred, (200, 400)),
    ]
    for n in sizes
]


def ours(inputs, x, y):
    emulator = sc.fit(inputs, x, y).emulator
    return emulator, emulator.error


def own_distribution(marginal):
    """A skewed input's distribution in OpenTURNS, shifted and scaled to mean 0 and variance 1."""
    import openturns as ot

    parameters = marginal.to_dict()
    if parameters["law"] == "gumbel":
        return ot.GumbelMuSigma(0, 1).getDistribution()
    ratio = marginal.mean / marginal.std
    return ot.LogNormalMuSigma(0, 1, -ratio).getDistribution()


def openturns(skewed, logarithm, inputs, x, y):
    """Hybrid LARS for each q and degree; the best by corrected leave-one-out error.

    Independent uniform inputs get Legendre polynomials, those of the kinds `skewed` their own
    orthogonal polynomials, and the others Hermite's in normal scores.
    """
    import openturns as ot

    ot.Log.Show(ot.Log.NONE)
    ot.TBB.Disable()
    flat = np.array([family.name == "legendre" for family in inputs.families])
    own = np.array([kind in skewed for kind in independent_kinds(inputs)])
    means = np.array([marginal.mean for marginal in inputs.marginals])
    stds = np.array([marginal.std for marginal in inputs.marginals])

    def standard(x):
        u = inputs.to_normal(x)
        u[:, flat] = 2 * (x - inputs.lower)[:, flat] / (inputs.upper - inputs.lower)[flat] - 1
        u[:, own] = ((x - means) / stds)[:, own]
        return u

    marginals = [ot.Uniform() if is_flat else ot.Normal() for is_flat in flat]
    for j in np.flatnonzero(own):
        marginals[j] = own_distribution(inputs.marginals[j])
    joint = ot.JointDistribution(marginals)
    families = [ot.StandardDistributionPolynomialFactory(marginal) for marginal in marginals]
    selection = ot.LeastSquaresMetaModelSelectionFactory(ot.LARS(), ot.CorrectedLeaveOneOut())
    sign = np.sign(y[0])
    target = np.log(sign * y) if logarithm else y

    def solve(q, size):
        ranks = ot.HyperbolicAnisotropicEnumerateFunction(inputs.dim, q)
        terms = ot.FixedStrategy(ot.OrthogonalProductPolynomialFactory(families, ranks), size)
        strategy = ot.LeastSquaresStrategy(selection)
        algorithm = ot.FunctionalChaosAlgorithm(
            standard(x), target[:, None], joint, terms, strategy
        )
        algorithm.run()
        result = algorithm.getResult()
        return min(result.getErrorHistory()), result.getMetaModel()

    found = {}
    for q in (0.5, 0.75, 1.0):
        errors = []
        for degree in range(1, 31):
            size = len(sc.hyperbolic(inputs.dim, degree, q=q))
            if size > MOST_CANDIDATES or min(errors[-2:], default=0) > min(errors, default=0):
                break
            if (degree, size) not in found:
                found[degree, size] = solve(q, size)
            errors.append(found[degree, size][0])
    error, function = min(found.values(), key=lambda pair: pair[0])

    def predict(x):
        values = np.ravel(function(standard(x)))
        return sign * np.exp(values) if logarithm else values

    return predict, error


def independent_kinds(inputs):
    """Each input's kind of distribution, or None if it is correlated with another."""
    alone = np.count_nonzero(inputs.copula, axis=0) == 1
    kinds = [marginal.to_dict()["law"] for marginal in inputs.marginals]
    return [kind if is_alone else None for kind, is_alone in zip(kinds, alone, strict=True)]


def openturns_setups(inputs, y):
    """All that a careful user would try: each choice of polynomials, on y and on its logarithm."""
    present = set(independent_kinds(inputs))
    choices = {frozenset(present & set(kinds)) for kinds in SKEWED}
    scales = (False, True) if (y > 0).all() or (y < 0).all() else (False,)
    return [partial(openturns, skewed, logarithm) for skewed in choices for logarithm in scales]


def trial(setups, make, n, seed):
    """Of the set-up with the least test error: that, its own estimate, and its fit's seconds."""
    problem = make()
    x = problem.inputs.sample(n, design="lhs", rng=seed)
    y = problem(x)
    fresh = problem.inputs.sample(FRESH, design="random", rng=0)
    truth = problem(fresh)
    results = []
    for fit in setups(problem.inputs, y):
        start = time.perf_counter()
        predict, estimate = fit(problem.inputs, x, y)
        seconds = time.perf_counter() - start
        results.append((np.mean((predict(fresh) - truth) ** 2) / truth.var(), estimate, seconds))
    return min(results)


def our_setups(inputs, y):
    return [ours]


def table(pool, cases):
    libraries = our_setups, openturns_setups
    jobs = [
        [[pool.submit(trial, setups, *case, seed) for seed in DESIGNS] for setups in libraries]
        for case in cases
    ]
    print("| Problem | M | Runs | OpenTURNS | sparsechaos | Ratio | `error` / test error |")
    print("|---|---|---|---|---|---|---|")
    ratios, honesty, seconds = [], [], np.zeros(2)
    for (make, n), job in zip(cases, jobs, strict=True):
        results = np.array([[future.result() for future in futures] for futures in job])
        (error, theirs), problem = np.median(results[:, :, 0], axis=1), make()
        ratios.append(theirs / error)
        honesty.append(np.median(results[0, :, 1] / results[0, :, 0]))
        seconds += results[:, :, 2].mean(axis=1)
        cells = f"{theirs:.1e} | {error:.1e} | {ratios[-1]:,.1f} | {honesty[-1]:,.2f}"
        print(f"| {problem.name} | {problem.inputs.dim} | {n} | {cells} |", flush=True)
    mean = math.exp(np.log(np.minimum(ratios, CAP)).mean())
    print(f"\nGeometric mean of the ratios, each capped at {CAP}: {mean:.1f}.")
    print(f"Least ratio: {min(ratios):.2f}.")
    print(f"`error` within 0.5 to 5 times: {sum(0.5 <= h <= 5 for h in honesty)} of {len(cases)}.")
    print(f"One fit of each: {seconds[0]:.0f} s, against {seconds[1]:.0f} s for OpenTURNS.\n")


def main():
    os.environ |= dict.fromkeys(["RAYON_NUM_THREADS", "OPENBLAS_NUM_THREADS"], "1")
    words = sys.argv[1:] or [""]
    with ProcessPoolExecutor(mp_context=multiprocessing.get_context("spawn")) as pool:
        for cases in (CASES, unseen.CASES):
            if picked := [case for case in cases if any(w in case[0]().name for w in words)]:
                table(pool, picked)


if __name__ == "__main__":
    main()
