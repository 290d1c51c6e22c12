"""The derivatives of β, against closed forms and against whole analyses of changed inputs."""

import numpy as np
import pytest
from scipy import stats

import sparsechaos as sc
from sparsechaos.errors import ChaosWarning


def both(result):
    return np.array([result.beta_by_mean, result.beta_by_std])


def differenced(beta, moments, step=0.01):
    """Of a function of `(2, M)` means and standard deviations."""
    found = np.empty(moments.shape)
    for place in np.ndindex(moments.shape):
        move = np.zeros(moments.shape)
        move[place] = step * moments[1, place[1]]
        found[place] = (beta(moments + move) - beta(moments - move)) / (2 * move[place])
    return found


def uniform(mean, std):
    return sc.uniform(mean - 3**0.5 * std, mean + 3**0.5 * std)


@pytest.mark.parametrize(
    ("method", "tolerance"),
    [("form", 1e-6), ("sorm", 1e-6), ("importance", 0.01), ("subset", 0.1), ("monte-carlo", 0.1)],
)
@pytest.mark.parametrize(("side", "sign"), [("below", 1), ("above", -1)])
def test_a_resistance_less_a_load(method, tolerance, side, sign):
    inputs = sc.Inputs([sc.normal(300, 30), sc.normal(150, 40)])
    result = sc.failure_probability(
        lambda x: x @ [1, -1], inputs, method=method, n=100_000, **{side: 0}
    )
    exact = sign * np.array([[0.02, -0.02], [-0.036, -0.048]])
    np.testing.assert_allclose(both(result), exact, rtol=tolerance)


def test_families_with_a_copula():
    families = [sc.lognormal, sc.gumbel, sc.weibull, sc.gamma, uniform]
    families.append(lambda mean, std: sc.beta(mean, std, 0, 10))

    def analysed(moments):
        marginals = [family(*pair) for family, pair in zip(families, moments.T, strict=True)]
        correlation = {("x1", "x2"): 0.5, ("x2", "x5"): -0.3}
        inputs = sc.Inputs(marginals, correlation=correlation, correlation_kind="copula")
        return sc.failure_probability(lambda x: x.sum(axis=1), inputs, above=31, method="form")

    moments = np.array([[4.0] * 6, [0.8] * 6])
    exact = differenced(lambda moments: analysed(moments).beta, moments)
    np.testing.assert_allclose(both(analysed(moments)), exact, atol=4e-3)


def test_a_truncated_normal_goes_by_its_own_moments():
    def analysed(centre):
        marginal = sc.normal(centre, 1, lower=0)
        found = sc.failure_probability(np.ravel, sc.Inputs([marginal]), above=4, method="form")
        return np.array([found.beta, marginal.mean, marginal.std]), both(found)[:, 0]

    change = analysed(0.51)[0] - analysed(0.49)[0]
    assert analysed(0.5)[1] @ change[1:] == pytest.approx(change[0], rel=2e-3)


@pytest.mark.parametrize("system", ["series", "parallel"])
def test_systems(system):
    def beta(moments):
        safe = stats.norm.cdf([2, 2.4], *moments)
        return stats.norm.isf(1 - safe.prod() if system == "series" else (1 - safe).prod())

    inputs = sc.Inputs([sc.normal(0, 1)] * 2)
    result = sc.failure_probability(
        lambda x: x, inputs, above=[2, 2.4], system=system, method="form"
    )
    exact = differenced(beta, np.array([[0.0, 0], [1, 1]]))
    np.testing.assert_allclose(both(result), exact, atol=2e-3)


def test_a_sample_sees_the_curvature_that_the_design_point_misses():
    def beta(moments):
        t = stats.norm.ppf((np.arange(4000) + 0.5) / 4000, *moments[:, 1])
        return stats.norm.isf(stats.norm.sf(3 + 0.1 * t**2, *moments[:, 0]).mean())

    inputs = sc.Inputs([sc.normal(0, 1)] * 2)
    result = sc.failure_probability(lambda x: x[:, 0] - 0.1 * x[:, 1] ** 2, inputs, above=3)
    exact = differenced(beta, np.array([[0.0, 0], [1, 1]]))
    assert exact[1, 1] > 0.1
    np.testing.assert_allclose(both(result), exact, atol=0.025)


def test_a_sample_counts_what_a_moving_bound_sweeps_over():
    def beta(moments):
        corner = np.sum(moments[0] + 3**0.5 * moments[1]) - 1.6
        return stats.norm.isf(corner**2 / 2 / np.prod(12**0.5 * moments[1]))

    moments = np.array([[0.5] * 2, [12**-0.5] * 2])
    inputs = sc.Inputs([sc.uniform(0, 1)] * 2)
    result = sc.failure_probability(
        lambda x: x.sum(axis=1), inputs, above=1.6, method="monte-carlo", n=400_000
    )
    np.testing.assert_allclose(both(result), differenced(beta, moments), rtol=0.06)


def test_what_the_runs_cannot_show_is_not_guessed():
    inputs = sc.Inputs([sc.normal(0, 1), 2.0, stats.bernoulli(0.3)])
    result = sc.failure_probability(lambda x: x.sum(axis=1), inputs, above=4, method="monte-carlo")
    assert np.isnan(both(result)).tolist() == [[False, True, True], [False, False, True]]
    with pytest.warns(ChaosWarning, match="no failure"):
        unmet = sc.failure_probability(lambda x: x[:, 0], inputs, above=9, method="monte-carlo")
    assert unmet.beta_by_mean is None
