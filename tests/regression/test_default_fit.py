"""The default fit: its accuracy from few runs, and the truth of its error and its intervals."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import sparsechaos as sc


def fitted(problem, n, seed=0, **options):
    x = problem.inputs.sample(n, design="lhs", rng=seed)
    return sc.fit(problem.inputs, x, problem(x), **options)


def error_on_fresh_points(pce, model):
    x = pce.inputs.sample(5000, design="random", rng=99)
    return np.mean((pce(x) - model(x)) ** 2, axis=0).sum() / model(x).var(axis=0).sum()


@pytest.mark.parametrize(("name", "n"), [("wing", 100), ("truss", 70), ("borehole", 50)])
def test_it_beats_lars_and_knows_its_error(name, n):
    problem = getattr(sc.problems, name)()
    pce, lars = fitted(problem, n), fitted(problem, n, method="lars", folds=0)
    error = error_on_fresh_points(pce, problem)
    assert error < error_on_fresh_points(lars, problem)
    assert 0.2 < pce.error / error < 10


def test_the_link_finds_a_product_and_gives_its_exact_moments():
    inputs = sc.Inputs([sc.lognormal(1, 0.3)] * 6)
    x = inputs.sample(40, rng=0)
    linked, plain = (
        sc.fit(inputs, x, 5 + x.prod(axis=1), method="bayes", folds=0, link=link)
        for link in (True, False)
    )
    variance = 1.09**6 - 1
    assert_allclose([linked.mean, linked.variance], [6, variance], rtol=2e-3)
    assert abs(linked.variance - variance) < abs(plain.variance - variance) / 5


@pytest.mark.parametrize("n", [300, 3000])
def test_noise_is_measured_and_not_fitted(n):
    problem = sc.problems.ishigami()
    x = problem.inputs.sample(n, design="random", rng=0)
    y = problem(x) + 0.5 * np.random.default_rng(0).standard_normal(n)
    pce, noise = sc.fit(problem.inputs, x, y, method="bayes", folds=2), 0.25 / y.var()
    assert pce.error == pytest.approx(noise, rel=0.5)
    assert error_on_fresh_points(pce, problem) < noise * 60 / n


def test_a_few_terms_with_no_pattern_are_found_through_noise():
    inputs = sc.Inputs([sc.uniform(-1, 1)] * 15)
    generator = np.random.default_rng(1)
    terms = sc.hyperbolic(15, 4)
    basis = sc.Basis(inputs, terms[np.sort(generator.choice(len(terms), 14, replace=False))])
    coefficients = generator.standard_normal(14)

    def model(x):
        return basis(x) @ coefficients

    x = inputs.sample(150, rng=0)
    y = model(x) + 0.02 * model(x).std() * generator.standard_normal(150)
    pce = sc.fit(inputs, x, y, method="bayes", folds=0)
    assert error_on_fresh_points(pce, model) < 2e-3


def test_one_wild_run_does_not_spoil_the_fit():
    problem = sc.problems.wing()
    x = problem.inputs.sample(150, rng=0)
    y = problem(x) * np.where(np.arange(150) == 70, 1.3, 1)
    pce = sc.fit(problem.inputs, x, y, method="bayes", folds=0)
    assert error_on_fresh_points(pce, problem) < 1e-3


@pytest.mark.parametrize(("dim", "n"), [(1, 10), (1000, 150)])
def test_few_runs_and_many_inputs(dim, n):
    def model(x):
        return np.exp(x[:, 0]) + x[:, -1]

    inputs = sc.Inputs([sc.uniform(0, 1)] * dim)
    x = inputs.sample(n, rng=0)
    assert error_on_fresh_points(sc.fit(inputs, x, model(x), folds=0), model) < 1e-4


def test_a_curve_is_fitted_through_a_few_components():
    def curve(x):
        return x[:, 1:] * np.exp(-x[:, :1] * times)

    inputs, times = sc.Inputs([sc.uniform(1, 2), sc.normal(1, 0.1)]), np.linspace(0.01, 3, 2000)
    x = inputs.sample(40, rng=0)
    pce = sc.fit(inputs, x, curve(x), folds=0)
    assert_allclose(pce.mean, (np.exp(-times) - np.exp(-2 * times)) / times, rtol=1e-4)
    assert error_on_fresh_points(pce, curve) < 1e-7
    assert pce._coefficients.left.shape[1] < 20


def test_a_stack_gives_a_plain_expansion_with_a_fair_error():
    problem = sc.problems.morris()
    pce = fitted(problem, 120, folds=4)
    assert 0.5 < pce.error / error_on_fresh_points(pce, problem) < 3


@pytest.mark.parametrize("options", [{"method": "bayes"}, {"method": "ols", "degree": 2}])
def test_intervals_cover_a_noisy_polynomial(options):
    inputs, predictions, indices = sc.Inputs([sc.normal(0, 1)] * 3), [], []
    for seed in range(12):
        generator = np.random.default_rng(seed)
        x = generator.standard_normal((600, 3))
        y = x @ [2, 1, 1] + x[:, 0] * x[:, 1] + 0.3 * generator.standard_normal(600)
        pce = sc.fit(inputs, x[:100], y[:100], folds=4, max_interaction=2, **options)
        low, high = pce.predict_interval(x[100:], 0.9)
        predictions.append((low < y[100:]) & (y[100:] < high))
        low, high = pce.sobol(confidence=0.7).total_interval
        indices.append((low < np.array([5, 2, 1]) / 7) & (np.array([5, 2, 1]) / 7 < high))
    assert 0.86 < np.mean(predictions) < 0.96
    assert 0.55 < np.mean(indices) < 0.95


def test_intervals_hold_the_indices_of_a_product():
    inputs, spreads = sc.Inputs([sc.uniform(1, high) for high in (2, 3, 4)]), np.arange(1, 4)
    means = 2 / 3 * ((1 + spreads) ** 1.5 - 1) / spreads
    ratios = (1 + spreads / 2) / means**2 - 1
    x = inputs.sample(25, rng=0)
    low, high = sc.fit(inputs, x, np.sqrt(x).prod(axis=1)).sobol().first_interval
    exact = ratios / (np.prod(1 + ratios) - 1)
    assert ((low < exact) & (exact < high) & (high - low < 0.05)).all()


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    ("dim", "n", "model", "mean"),
    [
        (1, 20, lambda x: x[:, 0] ** 5, 0),
        (2, 100, lambda x: x[:, 0] ** 6 - x[:, 0] * x[:, 1] ** 3, 15),
        (2, 100, lambda x: x[:, 0] ** 8 + x[:, 1], 105),
        (10, 90, lambda x: x.sum(axis=1) ** 2, 10),
    ],
)
def test_a_polynomial_that_the_runs_determine_is_found_and_known_to_be_exact(
    dim, n, model, mean, seed
):
    inputs = sc.Inputs([sc.normal(0, 1)] * dim)
    x = inputs.sample(n, rng=seed)
    pce = sc.fit(inputs, x, model(x))
    assert_allclose(pce.mean, mean, atol=1e-8)
    assert max(pce.error, error_on_fresh_points(pce, model)) < 1e-16


def test_remote_tails_do_not_decide_the_shape():
    inputs = sc.Inputs([sc.gamma(1, 0.3), sc.uniform(1, 2)])
    x = inputs.sample(40, rng=0)
    pce = sc.fit(inputs, x, x[:, 0] / x[:, 1] ** 3, folds=0)
    y = np.prod(inputs.sample(2**18, design="sobol", rng=1) ** [1, -3], axis=1)
    assert_allclose([pce.skewness, pce.kurtosis], [stats.skew(y), stats.kurtosis(y)], rtol=0.05)


def test_the_fit_obeys_the_limit_on_matrices():
    with sc.limits(matrix_bytes=1e5), pytest.raises(sc.errors.SizeError, match="matrix_bytes"):
        fitted(sc.problems.borehole(), 60, method="bayes", folds=0)


def test_folds_find_an_exact_polynomial_that_their_shared_start_had_too_few_runs_for():
    inputs = sc.Inputs([sc.uniform(-1, 1)] * 8)
    terms = sc.hyperbolic(8, 3)
    model = sc.Expansion(inputs, terms, np.random.default_rng(0).standard_normal(len(terms)))
    x = inputs.sample(200, rng=0)
    assert sc.fit(inputs, x, model(x)).error < 1e-20


def test_many_points_get_the_predictions_of_few():
    problem = sc.problems.borehole()
    emulator = fitted(problem, 40, folds=0).emulator
    x = problem.inputs.sample(20_000, design="random", rng=1)
    assert_allclose(emulator(x)[::1999], emulator(x[::1999]), rtol=1e-13)
    x[15_000, 0] = np.nan
    with pytest.raises(sc.errors.InputError, match=r"rows 15,?000"):
        emulator(x)
