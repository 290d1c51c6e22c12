"""The default fit on models whose statistics are known, and which a polynomial gets wrong."""

from functools import cache

import numpy as np
import pytest

import sparsechaos as sc

PLANE = sc.Inputs([sc.normal(0, 1)] * 2)


def coverage(model, x, y):
    low, high = model.predict_interval(x)
    return np.mean((low <= y) & (y <= high))


@pytest.mark.parametrize("seed", range(8))
def test_a_bounded_output_has_its_own_moments(seed):
    x = PLANE.sample(100, rng=seed)
    pce = sc.fit(PLANE, x, np.tanh(x[:, 0] + x[:, 1] / 2))
    assert pce.std == pytest.approx(0.659564, rel=0.01)
    assert pce.emulator.kurtosis == pytest.approx(-1.4388, abs=0.05)


def test_an_output_that_is_zero_half_of_the_time():
    x = PLANE.sample(400, rng=0)
    pce = sc.fit(PLANE, x, np.maximum(x[:, 0] + x[:, 1] / 2, 0))
    assert pce.error < 0.01
    assert pce.emulator.kurtosis == pytest.approx(2.41, abs=0.2)
    assert pce.emulator.quantile(0.001) == pytest.approx(0, abs=0.02)


@cache
def product():
    inputs = sc.Inputs([sc.lognormal(1, 0.3)] * 6)
    x = inputs.sample(100, rng=0)
    fresh = inputs.sample(4000, rng=1)
    return sc.fit(inputs, x, x.prod(axis=1)), fresh, fresh.prod(axis=1)


def test_the_intervals_of_a_product_hold_it():
    pce, fresh, y = product()
    assert coverage(pce, fresh, y) >= 0.9
    assert coverage(pce.emulator, fresh, y) >= 0.9


def test_a_product_is_exact_under_the_link():
    pce, fresh, y = product()
    assert pce.emulator.error < 1e-12
    assert np.mean((pce.emulator(fresh) - y) ** 2) < 1e-12 * y.var()
