"""Shapley effects against closed forms, and against their definition by subsets."""

import itertools
import math

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special, stats

import sparsechaos as sc
from sparsechaos.errors import ChaosWarning, InputError

NORMAL = sc.normal(0, 1)
COPULA = np.array([[1, 0.7, -0.3, 0], [0.7, 1, 0.2, 0], [-0.3, 0.2, 1, 0], [0, 0, 0, 1]])


def by_subsets(explained, players):
    """Shapley's formula, from the variance that each list of columns explains."""
    count, worth = len(players), {(): 0}
    for size in range(1, count + 1):
        for team in itertools.combinations(range(count), size):
            worth[team] = explained([column for p in team for column in players[p]])
    effects = np.zeros(count)
    for team, value in worth.items():
        for p in team:
            gain = value - worth[tuple(other for other in team if other != p)]
            effects[p] += gain / (count * math.comb(count - 1, len(team) - 1))
    return effects / effects.sum()


def by_quadrature(model, copula):
    """Var E[model | columns] for a cubic in correlated standard normal variables."""
    dim, (nodes, weights) = len(copula), special.roots_hermitenorm(4)
    u = np.array(list(itertools.product(nodes, repeat=dim)))
    w = np.prod(list(itertools.product(weights / weights.sum(), repeat=dim)), axis=1)

    def explained(columns):
        order = columns + [i for i in range(dim) if i not in columns]
        x = (u @ np.linalg.cholesky(copula[np.ix_(order, order)]).T)[:, np.argsort(order)]
        shape = 4 ** len(columns), -1
        given = np.average(model(x).reshape(shape), axis=1, weights=w.reshape(shape))
        return w.reshape(shape).sum(axis=1) @ (given - w @ model(x)) ** 2

    return explained


def exact(inputs, model, degree):
    terms = sc.basis.admissible(inputs, degree)
    x = inputs.sample(3 * len(terms), design="random", rng=0)
    return sc.Expansion(inputs, terms, np.linalg.lstsq(sc.Basis(inputs, terms)(x), model(x))[0])


def cubic(x):
    return x[:, 0] + x[:, 0] * x[:, 1] - x[:, 2] ** 2 * x[:, 3] + x[:, 3] ** 2 / 2


@pytest.mark.parametrize("groups", [[[0], [1], [2], [3]], [[0, 3], [1], [2]]])
@pytest.mark.parametrize(("copula", "tolerance"), [(np.eye(4), 1e-12), (COPULA, 3e-3)])
def test_effects_match_their_definition(groups, copula, tolerance):
    effects = exact(sc.Inputs([NORMAL] * 4, correlation=copula), cubic, 3).shapley()
    values = effects.by_group({f"g{k}": group for k, group in enumerate(groups)}).values
    assert_allclose(values, by_subsets(by_quadrature(cubic, copula), groups), atol=tolerance)
    assert values.sum() == pytest.approx(1, abs=1e-12)


def test_effects_do_not_depend_on_the_marginals_or_the_factorisation():
    eigenvalues, vectors = np.linalg.eigh(COPULA)
    root = vectors * np.sqrt(eigenvalues) @ vectors.T
    tie = {"correlation": COPULA, "correlation_kind": "copula", "factor": root}
    pce = exact(sc.Inputs([stats.lognorm(1)] * 4, **tie), lambda x: cubic(np.log(x)), 3)
    expected = by_subsets(by_quadrature(cubic, COPULA), [[0], [1], [2], [3]])
    assert_allclose(pce.shapley().values, expected, atol=3e-3)


def test_the_sum_of_two_correlated_inputs():
    pce = exact(sc.Inputs([NORMAL] * 2, correlation={("x1", "x2"): 0.5}), lambda x: x.sum(1), 1)
    assert pce.variance == pytest.approx(3)
    assert dict(pce.shapley()) == pytest.approx({"x1": 0.5, "x2": 0.5}, abs=1e-12)


def test_a_linear_model_of_many_tied_inputs():
    rng = np.random.default_rng(0)
    copula, slopes = np.corrcoef(rng.normal(size=(9, 14))), rng.normal(size=9)
    pce = exact(sc.Inputs([NORMAL] * 9, correlation=copula), lambda x: x @ slopes, 1)

    def explained(columns):
        covariances = (copula @ slopes)[columns]
        return covariances @ np.linalg.solve(copula[np.ix_(columns, columns)], covariances)

    expected = by_subsets(explained, [[i] for i in range(9)])
    assert_allclose(pce.shapley().values, expected, atol=3e-3)


def test_two_hundred_inputs_in_correlated_pairs_are_exact():
    pairs = {(f"x{i}", f"x{i + 100}"): 0.6 for i in range(1, 101)}
    inputs, slopes = sc.Inputs([NORMAL] * 200, correlation=pairs), 1 / np.arange(1, 101)
    pce = sc.Expansion(inputs, sc.hyperbolic(200, 1), np.r_[0, slopes, np.zeros(100)])
    # An input that is not in the model earns ρ²/2 of its partner's variance.
    expected = np.outer([0.82, 0.18], slopes**2 / (slopes**2).sum()).ravel()
    assert_allclose(pce.shapley().values, expected, rtol=1e-9)


def test_idle_and_fixed_inputs_earn_nothing_and_seeds_repeat():
    inputs = sc.Inputs([NORMAL, NORMAL, sc.uniform(0, 1), 2.0], correlation={("x1", "x2"): 0.6})
    pce = sc.Expansion(inputs, [[2, 0, 0, 0]], [1.0])
    values = pce.shapley().values
    assert_allclose(values[:2], [1 - 0.6**4 / 2, 0.6**4 / 2], atol=2e-3)
    assert values[2:].tolist() == [0, 0]
    assert pce.shapley().values.tolist() == values.tolist() != pce.shapley(rng=1).values.tolist()


def test_several_outputs_of_which_one_is_constant():
    inputs = sc.Inputs([NORMAL] * 2, correlation={("x1", "x2"): 0.6})
    pce = sc.Expansion(inputs, [[0, 0], [1, 0], [2, 0]], np.eye(3))
    with pytest.warns(ChaosWarning, match="no variance in 'y1'"):
        effects = pce.shapley()
    assert_allclose(effects["x2"], [np.nan, 0.6**2 / 2, 0.6**4 / 2], atol=2e-3)


def test_groups_must_not_overlap():
    pce = sc.Expansion(sc.Inputs([NORMAL] * 2), [[1, 1]], [1.0])
    with pytest.raises(InputError, match="share no input"):
        pce.shapley().by_group({"one": ["x1"], "both": ["x1", "x2"]})
