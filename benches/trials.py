"""The runs that every contender is given, and the error that it is judged by."""

import numpy as np

import sparsechaos as sc


def design(problem, runs, seed=1):
    """A Latin hypercube, and the model's values on it."""
    x = problem.inputs.sample(runs, design="lhs", rng=seed)
    return x, problem.model(x)


def judge(problem, points):
    """A function from a predictor to its mean squared error on fresh points, over the variance."""
    fresh = problem.inputs.sample(points, design="random", rng=0)
    truth = problem.model(fresh)
    return lambda predict: float(np.mean((predict(fresh) - truth) ** 2) / truth.var(axis=0).mean())


def warm_up():
    """A first fit pays for the imports."""
    line = np.linspace(0.05, 0.95, 12)
    sc.fit(sc.Inputs([sc.uniform(0, 1)]), line[:, None], np.abs(line - 0.4))
