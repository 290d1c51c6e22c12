"""Sobol' indices with no surrogate."""

import pickle

import numpy as np
import pytest
from scipy import stats

import sparsechaos as sc
from sparsechaos.errors import ChaosWarning, InputError, Interrupted, ModelError, SizeError

ISHIGAMI = sc.problems.ishigami()


def estimate(n=None, model=ISHIGAMI.model, **options):
    return sc.pick_freeze(model, ISHIGAMI.inputs, n, **options)


@pytest.mark.parametrize(
    ("design", "error"), [("random", 0.04), ("lhs", 0.04), ("halton", 0.005), ("sobol", 0.005)]
)
def test_ishigami_on_each_design(design, error):
    sizes = []
    indices = estimate(
        2**13, lambda x: sizes.append(len(x)) or ISHIGAMI.model(x), design=design, bootstrap=0
    )
    np.testing.assert_allclose(indices.first, ISHIGAMI.first, atol=error)
    np.testing.assert_allclose(indices.total, ISHIGAMI.total, atol=error)
    assert sum(sizes) == 2**13 * (3 + 2)
    assert indices.first_interval is indices.total_interval is None


def test_the_estimators_are_janons_and_jansens():
    batches = []
    indices = estimate(50, lambda x: batches.append(x) or ISHIGAMI.model(x), design="random")
    a, b, *mixed = map(ISHIGAMI.model, batches)
    for i, c in enumerate(mixed):
        np.testing.assert_array_equal(batches[i + 2] == batches[0], np.eye(3)[[i] * 50])
        assert indices.first[i] == pytest.approx((np.mean(a * c) - a.mean() * c.mean()) / a.var())
        assert indices.total[i] == pytest.approx(np.mean((b - c) ** 2) / 2 / b.var())


def test_bootstrap_intervals_cover_as_often_as_they_say():
    trials, hits = 200, np.zeros((2, 3))
    for seed in range(trials):
        found = estimate(500, design="random", bootstrap=100, confidence=0.9, rng=seed)
        low, high = np.stack([found.first_interval, found.total_interval], axis=1)
        exact = np.stack([ISHIGAMI.first, ISHIGAMI.total])
        hits += (low < exact) & (exact < high)
    least, most = stats.binom.interval(0.999, trials, 0.9)
    assert least <= hits.min() <= hits.max() <= most


def test_a_smolyak_rule_is_exact_for_a_polynomial_and_costs_its_nodes():
    inputs, points = sc.Inputs([sc.normal(0, 1), sc.uniform(-1, 1), stats.binom(2, 0.5)]), []

    def model(x):
        points.extend(x)
        return x[:, 0] * (1 + x[:, 1]) + x[:, 2]

    indices = sc.pick_freeze(model, inputs, design="smolyak", level=3)
    np.testing.assert_allclose(indices.first, np.array([6, 0, 3]) / 11, atol=1e-12)
    np.testing.assert_allclose(indices.total, np.array([8, 2, 3]) / 11, atol=1e-12)
    assert len(points) == sc.smolyak_size(inputs, 3, growth="delayed")


def test_n_bounds_the_runs_of_a_smolyak_rule():
    points = []
    indices = estimate(751, lambda x: points.extend(x) or ISHIGAMI.model(x), design="smolyak")
    assert len(points) == 751
    np.testing.assert_allclose(indices.total, ISHIGAMI.total, atol=0.01)
    low, high = indices.total_interval
    assert ((low < ISHIGAMI.total) & (ISHIGAMI.total < high)).all()


@pytest.mark.parametrize("design", ["sobol", "smolyak"])
def test_offsets_and_scales_leave_the_indices_alone(design):
    def model(x):
        y = ISHIGAMI.model(x)
        return np.column_stack([y, y + 1e8, 1e-15 * y, np.full(len(x), 192.53)])

    with pytest.warns(ChaosWarning, match="no variance"):
        indices = estimate(256, model, design=design)
    for figure in (indices.first, indices.total, indices.first_interval[0]):
        np.testing.assert_allclose(figure[:, 1:3], figure[:, [0, 0]], atol=1e-6)
        assert np.isnan(figure[:, 3]).all()


def test_a_fixed_input_has_no_share_and_costs_no_runs():
    inputs, sizes = sc.Inputs({"a": sc.normal(0, 1.1), "b": 1.5}), []
    indices = sc.pick_freeze(lambda x: sizes.append(len(x)) or x.prod(axis=1), inputs, 1024)
    assert indices["a"] == pytest.approx((1, 1), abs=0.02)
    assert indices["b"] == (0, 0)
    assert sum(sizes) == 3 * 1024


def test_dependent_inputs_are_sent_to_shapley_effects():
    inputs = sc.Inputs([sc.normal(0, 1)] * 3, correlation={("x1", "x3"): 0.5})
    with pytest.raises(InputError, match=r"x1, x3 are correlated.*Shapley"):
        sc.pick_freeze(ISHIGAMI.model, inputs, 100)


@pytest.mark.parametrize(
    ("raised", "caught"), [(OSError, ModelError), (KeyboardInterrupt, Interrupted)]
)
def test_an_exception_carries_the_runs(raised, caught):
    batches = []

    def model(x):
        if len(batches) == 3:
            raise raised
        batches.append(x)
        return ISHIGAMI.model(x)

    with pytest.raises(caught) as error:
        estimate(16, model)
    np.testing.assert_array_equal(error.value.x, np.vstack(batches))


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({}, InputError, "Give n"),
        ({"level": 3}, InputError, "Give n"),
        ({"n": 1}, InputError, "n must be"),
        ({"n": 10, "bootstrap": 1}, InputError, "bootstrap must be"),
        ({"n": 10, "design": "grid"}, InputError, "design must be"),
        ({"n": 1e12}, SizeError, "over the limit"),
    ],
)
def test_bad_arguments_are_named(options, error, message):
    with pytest.raises(error, match=message):
        estimate(**options)


def test_ctrl_c_keeps_a_great_many_runs_as_well():
    seen = []

    def model(x):
        if len(seen) == 2:
            raise KeyboardInterrupt
        seen.append(x)
        return x.sum(axis=1)

    with pytest.raises(Interrupted) as stop:
        sc.pick_freeze(model, sc.Inputs([sc.uniform(0, 1)] * 3), n=2**15)
    for error in (stop.value, pickle.loads(pickle.dumps(stop.value))):
        np.testing.assert_array_equal(error.x, np.vstack(seen))
        np.testing.assert_allclose(error.y, error.x.sum(axis=1))
