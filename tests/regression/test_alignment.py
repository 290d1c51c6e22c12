"""Curves whose features move with the inputs, against their formulas."""

import pickle

import numpy as np
import pytest
from scipy.special import ndtr

import sparsechaos as sc
from sparsechaos._outputs.curves import names_along
from sparsechaos._outputs.spacing import is_logarithmic
from sparsechaos.regression.registration import aligned, registered

T = np.linspace(0, 10, 200)
OMEGA = 2 * np.pi
SPREAD = 0.15 * OMEGA
INPUTS = sc.Inputs({"omega": sc.normal(OMEGA, SPREAD), "size": sc.uniform(0.8, 1.2)})
FRESH = INPUTS.sample(2000, design="random", rng=1)
# In the tails of a pulse, the relative error is that of almost nothing.
TAILS = pytest.mark.filterwarnings("ignore:The error of")


def oscillator(x):
    return x[:, 1:] * np.exp(-0.1 * T) * np.cos(x[:, :1] * T)


def pulse(x, axis):
    return x[:, 1:] * np.exp(-(((axis - x[:, :1] / OMEGA) / 0.04) ** 2))


def is_aligned(pce):
    return "aligned curve" in repr(pce.emulator)


def pooled_error(model, x, y):
    return np.mean((model(x) - y) ** 2, axis=0).sum() / y.var(axis=0).sum()


@pytest.fixture(scope="module")
def pce():
    x = INPUTS.sample(100, rng=0)
    return sc.fit(INPUTS, x, oscillator(x), output_names=names_along("v", "t", T))


def test_an_oscillator_is_accurate_at_every_time(pce):
    y = oscillator(FRESH)
    for model in pce, pce.emulator:
        assert np.all(np.mean((model(FRESH) - y) ** 2, axis=0) < 1e-3 * y.var(axis=0))
        assert model.error.max() < 1e-2


def test_its_moments_and_indices_are_those_of_theory(pce):
    mean = np.exp(-0.1 * T - (SPREAD * T) ** 2 / 2) * np.cos(OMEGA * T)
    square = np.exp(-0.2 * T) * (1 + np.exp(-2 * (SPREAD * T) ** 2) * np.cos(2 * OMEGA * T)) / 2
    variance = (1 + 0.4**2 / 12) * square - mean**2
    assert pce.mean == pytest.approx(mean, abs=1e-3)
    assert pce.variance == pytest.approx(variance, rel=5e-3)
    assert pce.sobol().first[0] == pytest.approx((square - mean**2) / variance, abs=2e-3)


def test_its_intervals_quantiles_and_gradient(pce):
    y = oscillator(FRESH)
    low, high = pce.emulator.predict_interval(FRESH)
    assert np.mean((low <= y) & (y <= high)) > 0.9
    assert np.mean(y < pce.emulator.quantile(0.9), axis=0) == pytest.approx(0.9, abs=0.03)
    x = FRESH[:20]
    slopes = -T * x[:, 1:] * np.exp(-0.1 * T) * np.sin(x[:, :1] * T)
    assert pce.emulator.gradient(x)[:, 0] == pytest.approx(slopes, abs=0.02)


def test_copies_predict_the_same(pce, tmp_path):
    x = FRESH[:20]
    pce.save(tmp_path / "curve.npz")
    for copy in sc.load(tmp_path / "curve.npz"), pickle.loads(pickle.dumps(pce)):
        assert np.array_equal(copy.emulator.predict_interval(x), pce.emulator.predict_interval(x))
    assert pce.output(150).emulator(x) == pytest.approx(pce.emulator(x)[:, 150], abs=1e-12)


def test_other_inputs_keep_the_alignment(pce):
    narrow = pce.with_inputs({"omega": sc.uniform(0.95 * OMEGA, OMEGA)})
    x = narrow.inputs.sample(200, rng=0)
    assert pooled_error(narrow, x, oscillator(x)) < 1e-4


@TAILS
def test_an_unnamed_pulse_is_aligned_and_reaches_where_no_run_did():
    axis = np.linspace(0, 2, 150)
    x = INPUTS.sample(30, rng=0)
    pce = sc.fit(INPUTS, x, pulse(x, axis), folds=0)
    assert pce.error is None
    assert pooled_error(pce.emulator, FRESH, pulse(FRESH, axis)) < 1e-3
    place = (x[:, 0].max() / OMEGA + 0.1 < axis).argmax()
    chance = np.mean(pce.emulator(FRESH)[:, place] > 0.5)
    assert chance == pytest.approx(np.mean(pulse(FRESH, axis)[:, place] > 0.5), abs=1e-3)


@TAILS
def test_curves_with_gaps_and_a_scalar_beside_them():
    axis = np.geomspace(0.1, 10, 80)

    def model(x):
        front = ndtr(np.log(axis * OMEGA / x[:, :1]) / 0.08)
        return np.column_stack([np.exp(x[:, 1]), front, x[:, 1:] * axis])

    x = INPUTS.sample(40, rng=0)
    y = model(x)
    y[:5, 0] = y[5, 1:81] = y[6:9, 70:81] = y[9, 20:23] = np.nan
    names = ["peak", *names_along("front", "f", axis), *names_along("ramp", "f", axis)]
    pce = sc.fit(INPUTS, x, y, output_names=names, on_missing="drop")
    misses = np.mean((pce.emulator(FRESH) - model(FRESH)) ** 2, axis=0)
    variances = model(FRESH).var(axis=0)
    assert misses[0] < 1e-10 * variances[0]
    assert misses[1:81].sum() < 1e-3 * variances[1:81].sum()
    assert misses[81:].sum() < 1e-10 * variances[81:].sum()


@TAILS
def test_a_pulse_that_the_inputs_do_not_move_is_not_aligned():
    x = INPUTS.sample(30, rng=0)
    shuffled = np.column_stack([np.random.default_rng(0).permutation(x[:, 0]), x[:, 1]])
    assert not is_aligned(sc.fit(INPUTS, x, pulse(shuffled, np.linspace(0.7, 1.3, 60))))


def test_warps_find_the_frequencies_and_slow_runs_are_continued():
    rates = np.array([0.6, 0.8, 1.0, 1.1, 1.5])
    curves = np.exp(-rates[:, None] * T / 10) * np.cos(rates[:, None] * OMEGA * T)
    warps, misfits, _ = registered(T / 10, curves)
    assert np.exp(warps[:, 0] - warps[2, 0]) == pytest.approx(rates, rel=1e-4)
    assert misfits.max() < 1e-6
    _, values, weights, _ = aligned(T / 10, curves, warps)
    beyond = (weights[-1] > 0.5) & (weights[2] < 0.5)
    assert values[2, beyond] == pytest.approx(values[-1, beyond], abs=5e-3)


@pytest.mark.parametrize("feature", [lambda s: np.exp(-4 * s**2), lambda s: ndtr(4 * s)])
def test_a_feature_that_has_left_the_axis_gives_no_warp(feature):
    inside = np.linspace(1, 9, 17)
    places = np.concatenate([inside, [-1.5, -0.5, 10.5, 10.7, 11.5]])
    warps, misfits, _ = registered(T / 10, feature(T - places[:, None]))
    assert np.diff(warps[: len(inside), 1]) == pytest.approx(0.05, abs=1e-4)
    assert misfits[: len(inside)].max() < 1e-6
    assert misfits[len(inside) :].min() > 0.5


def test_a_random_field_is_given_up_before_its_modes_are_fitted(monkeypatch):
    monkeypatch.delattr("sparsechaos.regression.alignment.scores_of")
    inputs = sc.Inputs([sc.normal(0, 1)] * 5)
    x = inputs.sample(60, rng=0)
    waves = np.sin(np.outer(np.arange(1, 6), np.linspace(0, np.pi, 100)))
    assert not is_aligned(sc.fit(inputs, x, x @ waves + 0.1 * x[:, :1] ** 2))


def test_which_axes_are_logarithmic():
    assert is_logarithmic(np.geomspace(1, 100, 30))
    assert is_logarithmic(np.array([1, 2, 5, 10, 20, 50.0]))
    for points in np.linspace(1, 100, 30), np.linspace(0, 1, 30), np.geomspace(1, 2, 30):
        assert not is_logarithmic(points)


def test_a_phase_may_wrap_round():
    inputs = sc.Inputs([sc.uniform(0.85 * OMEGA, 1.15 * OMEGA), sc.uniform(-np.pi, np.pi)])
    x, fresh = np.split(inputs.sample(560, design="random", rng=0), [60])
    pce = sc.fit(inputs, x, (T, np.cos(x[:, :1] * T + x[:, 1:])))
    assert pooled_error(pce.emulator, fresh, np.cos(fresh[:, :1] * T + fresh[:, 1:])) < 1e-4


def test_the_start_of_a_step_response_keeps_its_tiny_variance():
    def response(x):
        return x[:, 1:] * (1 - np.exp(-0.05 * x[:, :1] * T) * np.cos(x[:, :1] * T)) / x[:, :1] ** 2

    x = INPUTS.sample(50, rng=0)
    pce = sc.fit(INPUTS, x, (T, response(x)))
    assert pce.emulator.std[:4] == pytest.approx(response(FRESH).std(axis=0)[:4], rel=0.05)
