"""The base models' joint covariance, and the choice of runs by it, against textbook formulas."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.spatial.distance import cdist

import sparsechaos as sc
from sparsechaos._core import systematic_sample
from sparsechaos.emulator.polynomial import Polynomial
from sparsechaos.emulator.posterior import Prior
from sparsechaos.emulator.process import Process, axes_prior
from sparsechaos.emulator.stack import Stack
from sparsechaos.emulator.variance_reduction import Uncertainty, most_informative

INPUTS = sc.Inputs([sc.normal(0, 1)] * 2)
RUNS = INPUTS.sample(12, rng=0)
POINTS = INPUTS.sample(40, rng=1)
WEIGHTS = np.random.default_rng(0).random(40) * (np.arange(40) > 33)
NOISE = 0.01


def process(z):
    linear = sc.hyperbolic(2, 1)[1:]
    prior = axes_prior(linear, np.ones(2), [0, 1], "matern52", np.log([0.5, 1.5]), np.log(NOISE))
    prior["axes"]["log_variance"] = np.log(2)
    return Process.of(INPUTS, z, np.zeros(len(z)), prior | {"log_trend": 0.0})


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


def uncertainty(model, weights=WEIGHTS):
    return Uncertainty(model.error_covariance(POINTS), model.variance(POINTS), weights)


@pytest.mark.parametrize("given", [0, 3])
def test_each_pick_is_the_run_that_would_leave_the_least_variance(given):
    makers = process, lambda z: polynomial(z, 5)
    weights = np.random.default_rng(0).random(40) ** 4
    outputs = [uncertainty(make(RUNS), weights) for make in makers]

    def variances(rows):
        runs = np.vstack([RUNS, POINTS[rows]])
        return sum(make(runs).variance(POINTS) for make in makers)

    def left(row):
        return weights @ variances([*expected, row])

    expected = list(range(given))
    for _ in range(4):
        expected.append(min(set(range(35)) - set(expected), key=left))
    rows = most_informative(outputs, 4, np.arange(40) < 35, given=given)
    assert rows.tolist() == expected[given:]


def test_a_systematic_sample_gives_unbiased_sums():
    rng = np.random.default_rng(0)
    chances = rng.random(50) ** 3 + 0.01
    values = rng.random(50)
    samples = [systematic_sample(chances, 20, rng.random()) for _ in range(2000)]
    sums = [values[rows] @ factors for rows, factors in samples]
    assert np.mean(sums) == pytest.approx(values.sum(), abs=4 * np.std(sums) / np.sqrt(2000))


def test_a_point_that_would_give_no_value_gains_and_teaches_nothing():
    output = uncertainty(process(RUNS))
    allowed = np.arange(40) > 0
    expected = most_informative([output], 5, allowed).tolist()
    output.variances[0] = np.inf
    assert most_informative([output], 5, allowed, given=1).tolist() == expected
    output.variances[expected[0]] = np.inf
    assert most_informative([output], 39, allowed)[-1] == expected[0]


def test_picks_beyond_the_rank_of_the_covariance_do_not_magnify_rounding():
    """Once the first output is known, the second one chooses as it would alone."""
    rng = np.random.default_rng(0)
    root = rng.normal(size=(40, 3))
    rounding = rng.normal(0, 1e-12, (40, 40))
    covariance = root @ root.T + rounding + rounding.T
    known = Uncertainty(covariance, covariance.diagonal(), np.ones(40))
    other = uncertainty(process(RUNS), np.full(40, 100.0))
    everywhere = np.ones(40, bool)
    rows = most_informative([known, other], 500, everywhere, given=10)
    assert sorted(rows) == list(range(10, 40))
    assert rows[:15].tolist() == most_informative([other], 15, everywhere, given=10).tolist()
