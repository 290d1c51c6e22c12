"""The error that lies beyond the runs, where no held-out run can show it."""

from dataclasses import replace

import numpy as np
from numpy.testing import assert_allclose

import sparsechaos as sc
from sparsechaos.regression.honesty import disagreement
from sparsechaos.regression.outputs import Surrogate
from sparsechaos.regression.solver import Fit


def held_out_error(pce):
    return np.mean((pce.diagnostics.out_of_fold - pce.y) ** 2) / pce.y.var()


def test_disagreement_is_the_distance_between_coefficients():
    inputs, terms = sc.Inputs([sc.normal(0, 1), sc.uniform(0, 1)]), sc.hyperbolic(2, 2)
    generator = np.random.default_rng(0)

    def surrogate(rank):
        fits = [Fit.least_squares(terms, generator.normal(size=6), 1, 1) for _ in range(rank)]
        mean, mixing = generator.normal(size=12), generator.normal(size=(rank, 12))
        return Surrogate(inputs, np.empty((0, 2)), fits, mean, mixing, np.zeros(12))

    whole, fold = surrogate(3), surrogate(2)
    parseval = np.sum((np.matmul(*whole.coefficients) - np.matmul(*fold.coefficients)) ** 2, axis=0)
    assert_allclose(disagreement(whole, [fold]), parseval, rtol=0.02)
    wild = replace(fold, mixing=1e6 * fold.mixing)
    assert_allclose(disagreement(whole, [wild, *[fold] * 7]), parseval, rtol=0.02)


def test_the_error_counts_what_a_polynomial_does_beyond_the_runs():
    inputs = sc.Inputs([sc.gamma(1, 1)] * 3)

    def model(x):
        return x[:, 1] * np.exp(-x[:, 0]) + np.log1p(x[:, 2])

    fresh, ratios = inputs.sample(50_000, design="random", rng=99), []
    for seed in range(5):
        x = inputs.sample(100, design="lhs", rng=seed)
        pce = sc.fit(inputs, x, model(x))
        true = np.mean((pce(fresh) - model(fresh)) ** 2) / model(fresh).var()
        ratios.append((held_out_error(pce) / true, pce.error / true))
    at_the_runs, reported = np.median(ratios, axis=0)
    assert at_the_runs < 0.02
    assert 0.1 < reported < 10
