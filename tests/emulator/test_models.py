"""The posterior's algebra, base models and stacks, against the textbook formulas."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

import sparsechaos as sc
from sparsechaos._core import Link
from sparsechaos.emulator.polynomial import Polynomial
from sparsechaos.emulator.posterior import Prior, normal_draws
from sparsechaos.emulator.stack import Stack
from sparsechaos.emulator.stored import Stored, flattened

INPUTS = sc.Inputs([sc.normal(0, 1)] * 2)
TERMS = sc.hyperbolic(2, 3)
Z = INPUTS.sample(6, rng=1)


def polynomial(runs, link=None):
    prior = Prior(TERMS, 0.5 ** np.arange(10), 0.1)
    return Polynomial(INPUTS, INPUTS.sample(runs, rng=0), TERMS, 0.3 ** np.arange(10), prior, link)


def test_draws_have_a_covariance_that_is_singular():
    generator = np.random.default_rng(0)
    root = generator.standard_normal((5, 3))
    covariance = root @ root.T
    draws = normal_draws(covariance, 50_000, generator)
    assert_allclose(np.cov(draws), covariance, atol=0.02 * covariance.max())


@pytest.mark.parametrize("runs", [7, 30])
def test_a_polynomial_has_the_posterior_of_ridge_regression(runs):
    model = replace(polynomial(runs), scale=2.0)
    basis = sc.Basis(INPUTS, TERMS)
    precision = basis(model.z).T @ basis(model.z) / 0.1 + np.diag(1 / model.prior.variances)
    expected = 4 * np.diag(basis(Z) @ np.linalg.solve(precision, basis(Z).T))
    assert_allclose(model.variance(Z), expected + 4 * 0.1)
    assert_allclose(model.errors(Z, 20_000, np.random.default_rng(0)).var(axis=1), expected, 0.05)


def test_a_part_of_very_many_runs_gives_nearly_their_posterior():
    model = polynomial(30_000)
    basis = sc.Basis(INPUTS, TERMS)
    precision = basis(model.z).T @ basis(model.z) / 0.1 + np.diag(1 / model.prior.variances)
    expected = np.diag(basis(Z) @ np.linalg.solve(precision, basis(Z).T))
    assert_allclose(model.variance(Z) - 0.1, expected, rtol=0.15)


def test_a_stack_adds_predictions_gradients_and_standard_deviations():
    members = polynomial(7), polynomial(30, Link(0.5, 0.1, 0.4, 0.3))
    stack = Stack(members, np.array([0.3, 0.8]))
    generator = np.random.default_rng(0)
    assert_allclose(stack(Z), stack.weights @ [each(Z) for each in members])
    assert_allclose(
        stack.variance(Z) ** 0.5, stack.weights @ [m.variance(Z) ** 0.5 for m in members]
    )
    stds = [each.errors(Z, 20_000, generator).std(axis=1) for each in (*members, stack)]
    assert_allclose(stds[2], stack.weights @ stds[:2], rtol=0.03)
    differences = [(stack(Z + step) - stack(Z - step)) / 2e-6 for step in 1e-6 * np.eye(2)]
    assert_allclose(stack.gradient(Z), np.transpose(differences), atol=1e-7)


def test_a_stack_stores_its_runs_once_and_comes_back_whole():
    stack = Stack((polynomial(30), polynomial(30, Link(0.5, 0.1, 0.4, 3.0))), np.array([0.3, 0.8]))
    entries, arrays = flattened(stack.stored(), "stack")
    assert sum(array.shape == (30, 2) for array in arrays.values()) == 1
    twin = Stack.restored(Stored(entries, arrays, INPUTS))
    assert_allclose([twin(Z), twin.variance(Z)], [stack(Z), stack.variance(Z)], rtol=0)
