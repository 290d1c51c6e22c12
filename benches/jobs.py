"""The whole jobs that `speed.py` times. The default fits also run under the release."""

import warnings

import numpy as np
from kriging_peers import sklearn_process
from measuring import Work
from trials import design, judge, warm_up

import sparsechaos as sc

FRESH = 5000
UNREACHABLE = 1 - 1e-15
# A study's time depends on what its first runs happen to suggest.
SEEDS = range(3)


def best_estimate(pce):
    """The release has no Emulator."""
    return getattr(pce, "emulator", pce)


def default_fits(cases):
    """A default fit of each case in turn. The answer is their test errors."""
    warnings.simplefilter("ignore")
    warm_up()
    problems = [make() for make, _ in cases]
    designs = [design(problem, runs) for problem, (_, runs) in zip(problems, cases, strict=True)]

    def run():
        pairs = zip(problems, designs, strict=True)
        return [best_estimate(sc.fit(problem.inputs, *runs)) for problem, runs in pairs]

    def errors(estimates):
        pairs = zip(problems, estimates, strict=True)
        return np.array([judge(problem, FRESH)(estimate) for problem, estimate in pairs])

    return Work(run, errors)


def default_emulator(inputs, x, y):
    return sc.fit(inputs, x, y).emulator


def described(emulator):
    """What the Emulator has to evaluate."""

    def part(model):
        if model.kind == "polynomial":
            return f"{len(model.indices)} terms"
        return "two kernels" if model.compiled.parameters()["directed"] else "one kernel"

    return " and ".join(map(part, emulator._predictor.stacks[0].models))


def prediction(make, ours, points):
    """Predictions from 200 runs. The answer is their error, and what makes them."""
    warnings.simplefilter("ignore")
    problem = make()
    fit = default_emulator if ours else sklearn_process
    predict = fit(problem.inputs, *design(problem, 200))
    x = problem.inputs.sample(points, design="random", rng=0)
    truth = problem(x)

    def answer(y):
        return np.mean((y - truth) ** 2) / truth.var(), ours and described(predict)

    return Work(lambda: predict(x), answer)


def studies(make, runs, guided):
    """`adapt` until its runs are spent, or else one fit of as many runs, for each of a few seeds.

    The answer is the test errors.
    """
    warnings.simplefilter("ignore")
    warm_up()
    problem = make()
    designs = {seed: design(problem, runs, seed) for seed in SEEDS}

    def result(seed):
        if guided:
            return sc.adapt(problem, problem.inputs, target=UNREACHABLE, max_runs=runs, rng=seed)
        return sc.fit(problem.inputs, *designs[seed])

    def errors(results):
        spent = {pce.diagnostics.history[-1].n_runs for pce in results if guided}
        assert spent <= {runs}, f"studies ended after {spent} runs"
        return np.array([judge(problem, FRESH)(pce.emulator) for pce in results])

    return Work(lambda: [result(seed) for seed in SEEDS], errors, 1 / len(SEEDS))
