"""The whole jobs that `speed.py` times. The default fits also run under the release."""

import warnings

import numpy as np
import rough
from kriging_peers import sklearn_process
from measuring import Work
from trials import design, judge, warm_up

import sparsechaos as sc

FRESH = 5000
UNREACHABLE = 1 - 1e-15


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


def emulator_with_process(inputs, x, y):
    emulator = sc.fit(inputs, x, y).emulator
    kinds = [model.kind for stack in emulator._own.stacks for model in stack.models]
    assert "process" in kinds, f"the stack holds only {kinds}"
    return emulator


def prediction(ours, points):
    """Predictions from 200 runs in 10 inputs. The answer is their error."""
    warnings.simplefilter("ignore")
    problem = rough.ridges(10)
    fit = emulator_with_process if ours else sklearn_process
    predict = fit(problem.inputs, *design(problem, 200))
    x = np.random.default_rng(0).standard_normal((points, problem.inputs.dim))
    truth = problem(x)
    return Work(lambda: predict(x), lambda y: np.mean((y - truth) ** 2) / truth.var())


def study(make, runs):
    """`adapt` until its runs are spent. The answer is the test error."""
    warnings.simplefilter("ignore")
    warm_up()
    problem = make()
    sizes = []

    def model(x):
        sizes.append(len(x))
        return problem(x)

    def error(pce):
        assert sum(sizes) == runs, f"the study ended after {sum(sizes)} runs"
        return np.array([judge(problem, FRESH)(pce.emulator)])

    return Work(lambda: sc.adapt(model, problem.inputs, target=UNREACHABLE, max_runs=runs), error)
