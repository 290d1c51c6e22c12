"""The second-order correction against Breitung's formula on known curvatures."""

import numpy as np
import pytest
from scipy import integrate, stats
from scipy.special import ndtr

import sparsechaos as sc
from sparsechaos.errors import ChaosWarning


def sorm(model, dim, **settings):
    inputs = sc.Inputs([sc.normal(0, 1)] * dim)
    return sc.failure_probability(model, inputs, **{"above": 3, "method": "sorm"} | settings)


def paraboloid(curvatures):
    """With axes that are turned at random."""
    dim = len(curvatures) + 1
    axes = stats.ortho_group.rvs(dim, random_state=0)
    return lambda x: x @ axes[0] - (x @ axes[1:].T) ** 2 @ curvatures / 2


def breitung(curvatures, beta=3):
    return ndtr(-beta) / np.sqrt(np.prod(1 + beta * np.array(curvatures)))


def test_a_parabola():
    result = sorm(lambda x: x[:, 0] - 0.1 * x[:, 1] ** 2, 2)
    assert result.probability == pytest.approx(1.0672e-3, rel=1e-4)
    assert result.design_betas == pytest.approx([3], abs=1e-4)
    assert (result.interval, result.message) == ((0, 1), None)


def test_curvatures_of_both_signs():
    curvatures = [0.3, -0.15, 0.05, 0]
    assert sorm(paraboloid(curvatures), 5).probability == pytest.approx(breitung(curvatures), 2e-3)


def test_hundreds_of_inputs_take_a_few_products():
    curvatures = [0.3, -0.15, 0.1, *[0.001] * 196]
    result = sorm(paraboloid(curvatures), 200)
    assert result.probability == pytest.approx(breitung(curvatures), rel=5e-3)
    assert result.n_runs < 200**2 / 5


def test_printed_digits_do_not_pass_for_curvature():
    curvatures = [0.005] * 99
    model = paraboloid(curvatures)
    result = sorm(lambda x: np.round(model(x), 3), 100)
    assert result.probability == pytest.approx(breitung(curvatures), rel=0.1)


def test_each_design_point_has_its_own_curvature():
    result = sorm(lambda x: x[:, 0] - 0.1 * x[:, 1] ** 2, 2, below=-3)
    assert result.probability == pytest.approx(breitung([0.2]) + breitung([-0.2]), rel=1e-3)


def test_the_safe_side_is_corrected_if_the_median_fails():
    result = sorm(paraboloid([0.2]), 2, above=None, below=3)
    assert 1 - result.probability == pytest.approx(breitung([0.2]), rel=1e-3)


def test_a_joint_design_point():
    result = sorm(lambda x: x[:, :2] - 0.05 * x[:, 2:] ** 2, 3, system="parallel")
    exact = integrate.quad(lambda t: stats.norm.pdf(t) * ndtr(-3 - 0.05 * t**2) ** 2, -8, 8)[0]
    assert result.probability == pytest.approx(breitung([0.2]) * ndtr(-3), rel=1e-3)
    assert result.probability == pytest.approx(exact, rel=0.03)


def test_where_the_formula_fails_it_says_so():
    with pytest.warns(ChaosWarning, match="Breitung's formula does not hold"):
        sorm(lambda x: np.hypot(*x.T), 2)
    with pytest.warns(ChaosWarning, match="times the probability of its own paraboloid"):
        sorm(lambda x: x[:, 0] - 0.02 * (x[:, 1:] ** 2).sum(axis=1), 80)


def test_too_few_runs_leave_the_first_order():
    with pytest.warns(ChaosWarning, match="too few runs for the curvature"):
        result = sorm(lambda x: x[:, 0] - 0.1 * x[:, 1] ** 2, 30, max_runs=150)
    assert result.n_runs <= 150
    assert result.beta == pytest.approx(3, abs=1e-3)
