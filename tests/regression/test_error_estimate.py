"""The error that lies beyond the runs, where no held-out run can show it."""

import numpy as np

import sparsechaos as sc


def held_out_error(pce):
    return np.mean((pce.diagnostics.out_of_fold - pce.y) ** 2) / pce.y.var()


def test_the_error_counts_what_a_polynomial_does_beyond_the_runs():
    inputs = sc.Inputs([sc.gamma(1, 1)] * 3)

    def model(x):
        return x[:, 1] * np.exp(-x[:, 0]) + np.log1p(x[:, 2])

    fresh, ratios = inputs.sample(50_000, design="random", rng=99), []
    for seed in range(5):
        x = inputs.sample(100, design="lhs", rng=seed)
        pce = sc.fit(inputs, x, model(x), method="bayes")
        true = np.mean((pce(fresh) - model(fresh)) ** 2) / model(fresh).var()
        ratios.append((held_out_error(pce) / true, pce.error / true))
    at_the_runs, reported = np.median(ratios, axis=0)
    assert at_the_runs < 0.02
    assert 0.1 < reported < 10
