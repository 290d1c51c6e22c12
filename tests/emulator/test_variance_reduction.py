"""The base models' joint covariance, and the choice of runs by it, against textbook formulas."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.spatial.distance import cdist

import sparsechaos as sc
from sparsechaos.emulator.kernels import Kernel
from sparsechaos.emulator.polynomial import Polynomial
from sparsechaos.emulator.posterior import Prior
from sparsechaos.emulator.process import Process, Trend
from sparsechaos.emulator.stack import Stack
from sparsechaos.emulator.variance_reduction import Uncertainty, most_informative

INPUTS = sc.Inputs([sc.normal(0, 1)] * 2)
RUNS = INPUTS.sample(12, rng=0)
POINTS = INPUTS.sample(40, rng=1)
WEIGHTS = np.random.default_rng(0).random(40) * (np.arange(40) > 33)
NOISE = 0.01


def process(z):
    linear = sc.Basis(INPUTS, sc.hyperbolic(2, 1)[1:])
    axes = Kernel("matern52", linear, z, np.log(2), np.log([0.5, 1.5]))
    return Process(np.zeros(len(z)), Trend(linear, np.ones(2), z), 0.0, np.log(NOISE), axes)


def process_prior(a, b):
    r = np.sqrt(5) * cdist(a * [0.5, 1.5], b * [0.5, 1.5])
    return 1 + a @ b.T + 2 * (1 + r + r**2 / 3) * np.exp(-r)


def polynomial(z, degree):
    terms = sc.hyperbolic(2, degree)
    prior = Prior(terms, 0.5**terms.total_degrees, NOISE)
    return Polynomial(INPUTS, z, terms, np.zeros(len(terms)), prior)


def conditioned(prior, runs):
    cross = prior(runs, POINTS)
    among_runs = prior(runs, runs) + NOISE * np.eye(len(runs))
    return prior(POINTS, POINTS) - cross.T @ np.linalg.solve(among_runs, cross)


def test_a_process_has_the_covariance_of_kriging():
    expected = conditioned(process_prior, RUNS)
    assert_allclose(process(RUNS).error_covariance(POINTS), expected, atol=1e-8)


@pytest.mark.parametrize("degree", [2, 5], ids=["more runs", "more terms"])
def test_a_polynomial_has_the_covariance_of_bayesian_regression(degree):
    model = replace(polynomial(RUNS, degree), scale=3.0)
    psi = sc.Basis(INPUTS, model.indices)
    expected = conditioned(lambda a, b: psi(a) * model.prior.variances @ psi(b).T, RUNS)
    assert_allclose(model.error_covariance(POINTS), 9 * expected, atol=1e-8)


def test_in_a_stack_the_standard_deviations_add():
    models = process(RUNS), polynomial(RUNS, 5)
    covariance = Stack(models, np.array([0.3, 0.7])).error_covariance(POINTS)
    one, other = (np.sqrt(model.variance(POINTS) - NOISE) for model in models)
    assert_allclose(np.sqrt(covariance.diagonal()), 0.3 * one + 0.7 * other, rtol=1e-6)
    assert np.linalg.eigvalsh(covariance).min() > -1e-10


def test_each_pick_is_the_run_that_would_leave_the_least_variance():
    makers = process, lambda z: polynomial(z, 5)
    outputs = [Uncertainty.of(make(RUNS), POINTS, WEIGHTS) for make in makers]
    allowed = np.arange(len(POINTS)) < 30

    def left(rows):
        runs = np.vstack([RUNS, POINTS[rows]])
        return sum(WEIGHTS @ make(runs).variance(POINTS) for make in makers)

    expected = []
    for _ in range(4):
        others = set(range(30)) - set(expected)
        expected.append(min(others, key=lambda row: left([*expected, row])))
    assert most_informative(outputs, 4, allowed).tolist() == expected
    after = conditioned(process_prior, np.vstack([RUNS, POINTS[expected]]))
    assert_allclose(outputs[0].covariance, after, atol=1e-8)


def test_a_point_that_would_give_no_value_gains_nothing():
    output = Uncertainty.of(process(RUNS), POINTS, np.ones(len(POINTS)))
    best = output.gains().argmax()
    before = output.covariance.copy()
    output.give_up(np.arange(len(POINTS)) == best)
    output.observe(best)
    assert output.gains()[best] == 0
    assert_allclose(output.covariance, before)


def test_picks_beyond_the_rank_of_the_covariance_do_not_magnify_rounding():
    rng = np.random.default_rng(0)
    root = rng.normal(size=(200, 3))
    rounding = rng.normal(0, 1e-12, (200, 200))
    output = Uncertainty(root @ root.T + rounding + rounding.T, np.full(200, 1e-30), np.ones(200))
    rows = most_informative([output], 500, np.ones(200, bool))
    assert sorted(rows) == list(range(200))
    assert np.abs(output.covariance).max() < 1e-8
