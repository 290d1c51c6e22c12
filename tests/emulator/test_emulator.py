"""The Emulator describes the simulator, and the Expansion its polynomial."""

import pickle
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_equal
from scipy import stats

import sparsechaos as sc
from sparsechaos.emulator.stack import Stack
from sparsechaos.errors import ChaosWarning, InputError

LINE = sc.Inputs([sc.uniform(0, 1)])
CUBE = sc.Inputs([sc.uniform(0, 1)] * 3)


@cache
def product():
    inputs = sc.Inputs([sc.lognormal(1, 0.3)] * 4)
    x = inputs.sample(60, rng=0)
    return sc.fit(inputs, x, x.prod(axis=1), folds=4)


def held(interval, y):
    return (interval[0] <= y) & (y <= interval[1])


def noisy(x, seed):
    noise = np.random.default_rng(seed).standard_normal(len(x))
    return 10 + 2 * x[:, 0] + np.sin(3 * x[:, 1]) + (0.05 + x[:, 2] ** 2) * noise


def test_a_polynomial_made_by_hand_is_its_own_emulator():
    pce = sc.Expansion(LINE, [[0], [1], [2]], [1.0, 2.0, 3.0])
    for name in ("mean", "std", "skewness", "kurtosis", "error"):
        assert getattr(pce.emulator, name) == getattr(pce, name)
    assert pce.emulator.quantile(0.3) == pce.quantile(0.3)
    assert pce.emulator.mean_interval is pce.emulator.std_interval is None
    with pytest.raises(InputError, match="regression"):
        pce.emulator.predict_interval([[0.5]])


def test_the_emulator_keeps_what_the_projection_loses():
    pce = product()
    x = pce.inputs.sample(1000, rng=1)
    y = x.prod(axis=1)
    assert np.mean((pce.emulator(x) - y) ** 2) < np.mean((pce(x) - y) ** 2)
    assert pce.emulator.error < pce.error
    assert_allclose(pce.emulator.gradient(x), y[:, None] / x, rtol=0.01)
    assert_allclose(pce.emulator.variance, 1.09**4 - 1, rtol=1e-3)
    wide = pce.predict_interval(x)
    assert held(wide, y).mean() > 0.9
    assert held(np.add(wide, [[-1e-12], [1e-12]]), np.array(pce.emulator.predict_interval(x))).all()
    assert "emulator's error" in repr(pce)
    assert "polynomial's error" in repr(pce)


def test_copies_keep_the_emulator_unless_they_are_another_function(tmp_path):
    pce = product()
    pce.save(tmp_path / "a.pce")
    for twin in (sc.load(tmp_path / "a.pce").emulator, pickle.loads(pickle.dumps(pce.emulator))):
        assert_equal(twin.predict_interval(pce.x), pce.emulator.predict_interval(pce.x))
        assert (twin.error, twin.std_interval) == (pce.emulator.error, pce.emulator.std_interval)
    doubled = pce.replace(coefficients=2 * pce.coefficients)
    assert_equal(doubled.emulator(pce.x), doubled(pce.x))


def test_a_journal_tells_emulators_apart(tmp_path):
    pce = product()
    for model in (pce.emulator, pickle.loads(pickle.dumps(pce.emulator))):
        with sc.Runner(model, journal=tmp_path / "runs.sqlite") as runner:
            runner(pce.x[:2])
    other = sc.fit(pce.inputs, pce.x, pce.y**2, folds=0).emulator
    with (
        pytest.raises(sc.errors.ChaosError),
        sc.Runner(other, journal=tmp_path / "runs.sqlite") as runner,
    ):
        runner(pce.x[:2])


def test_statistics_count_skewed_noise_and_the_polynomial_warns():
    x = LINE.sample(4000, rng=0)
    y = 2 * x[:, 0] - np.random.default_rng(0).exponential(0.5, 4000)
    pce = sc.fit(LINE, x, y, degree=1)
    emulator = pce.emulator
    assert_allclose(emulator.std, (7 / 12) ** 0.5, rtol=0.03)
    assert_allclose(emulator.skewness, -2 * 0.5**3 / (7 / 12) ** 1.5, rtol=0.1)
    assert_allclose(emulator.kurtosis, stats.kurtosis(y), rtol=0.2)
    assert_allclose(emulator.quantile([0.05, 0.95]), np.quantile(y, [0.05, 0.95]), atol=0.04)
    for name in ("std", "kurtosis"):
        with pytest.warns(ChaosWarning, match=f"pce.emulator.{name}"):
            getattr(pce, name)
    with pytest.warns(ChaosWarning, match=r"pce\.emulator\.quantile"):
        pce.quantile(0.05)


def test_the_intervals_of_the_mean_and_the_std_cover():
    hits = []
    for seed in range(100):
        x = LINE.sample(80, design="random", rng=seed)
        y = 3 * x[:, 0] + np.random.default_rng([1, seed]).normal(0, 0.5, 80)
        emulator = sc.fit(LINE, x, y, method="ols", degree=1, folds=4).emulator
        hits.append([held(emulator.mean_interval, 1.5), held(emulator.std_interval, 1.0)])
    assert_allclose(np.mean(hits, axis=0), 0.945, atol=0.05)


@pytest.mark.parametrize(("points", "repeats"), [(40, 50), (600, 1)])
def test_intervals_follow_noise_that_varies(points, repeats):
    x = CUBE.sample(points, rng=0).repeat(repeats, axis=0)
    emulator = sc.fit(CUBE, x, noisy(x, 0), method="bayes", folds=4).emulator
    fresh = CUBE.sample(10_000, rng=1)
    inside = held(emulator.predict_interval(fresh), noisy(fresh, 1))
    assert 0.9 < inside[fresh[:, 2] < 0.2].mean() < 0.985
    assert 0.9 < inside[fresh[:, 2] > 0.8].mean() < 0.985
    assert_allclose(emulator.std, 0.8077, rtol=0.03)
    low, high = emulator.quantile(1 - 0.0238 * np.array([1.25, 0.75]))
    assert low < 13.2 < high


def test_even_noise_gets_no_factor():
    x = CUBE.sample(200, rng=0)
    y = x[:, :1] + np.random.default_rng(0).normal(0, 0.1, (200, 8))
    pce = sc.fit(CUBE, x, y, method="ols", degree=1)
    assert all(stack.noise is None for stack in pce._predictor.stacks)


def test_sobol_intervals_of_any_stack_are_like_those_of_its_polynomial():
    x = CUBE.sample(100, rng=0)
    pce = sc.fit(CUBE, x, noisy(x, 0), method="ols", degree=2)
    halves = Stack(pce._predictor.stacks[0].models * 2, np.full(2, 0.5))
    stacked = pce.replace(uncertainty=replace(pce._predictor, stacks=(halves,)))
    assert_allclose(stacked.sobol().first_interval, pce.sobol().first_interval, atol=0.03)


def test_the_mean_s_interval_counts_a_region_where_runs_fail():
    inputs = sc.Inputs([sc.normal(0, 1)] * 3)

    def model(x):
        y = np.sin(x[:, 0]) + 0.3 * x[:, 1] * x[:, 2] + x[:, 1] / 2
        return np.where(x[:, 0] > 1.5, np.nan, y)

    low, high = sc.adapt(model, inputs, max_runs=60, design="lhs").emulator.mean_interval
    assert -0.01 < low < 0 < high < 0.01
