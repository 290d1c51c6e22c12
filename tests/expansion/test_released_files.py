"""Files of every released format version still open whole. Never write these files again.

Each was fitted to the model that its test names, and is checked against that model.
"""

from pathlib import Path

import numpy as np
from numpy.testing import assert_allclose

import sparsechaos as sc

DATA = Path(__file__).parent / "data"


def test_version_1_of_an_adaptive_study_with_a_link():
    pce = sc.load(DATA / "product-v1.pce")
    assert (pce.inputs.names, pce.output_names) == (("a", "b", "c"), ("product",))
    assert pce.inputs.groups == {"pair": ("a", "b")}
    assert_allclose(pce.inputs.copula[0, 1], 0.5)
    assert_allclose(pce.y, pce.x.prod(axis=1))
    assert_allclose(pce.mean, 1.5 * 1.04**0.5, rtol=1e-3)
    assert pce.diagnostics.target_met
    assert pce.diagnostics.history[-1] == (len(pce.x), len(pce.indices), pce.error)

    x = pce.inputs.sample(200, rng=1)
    (low, high), y = pce.predict_interval(x), x.prod(axis=1)
    assert np.mean((low < y) & (y < high)) > 0.7
    assert np.median(high - low) < 0.02


def test_version_1_of_a_curve_in_factors():
    pce, times = sc.load(DATA / "curve-v1.pce"), np.linspace(0, 1, 12)
    x = pce.inputs.sample(20, rng=1)
    assert_allclose(pce(x), x[:, :1] + x[:, 1:] ** 2 * times, atol=1e-9)
    assert_allclose(pce.variance, 1 / 12 + 2 * times**2)
    assert pce.error.shape == pce.diagnostics.out_of_fold.shape[1:] == (12,)


def test_version_2_of_a_fit_with_a_warning():
    pce = sc.load(DATA / "levels-v2.pce")
    assert_allclose(pce([[0.5, 0.25]]), 0.75)
    (text,) = pce.diagnostics.warnings
    assert text.startswith("The runs give 'a', 'b' at most 5 values")
    assert sc.load(DATA / "curve-v1.pce").diagnostics.warnings == ()


def test_an_old_file_is_its_own_emulator():
    pce = sc.load(DATA / "product-v1.pce")
    emulator = pce.emulator
    assert (emulator.std, emulator.error) == (pce.std, pce.error)
    assert_allclose(emulator.predict_interval(pce.x), pce.predict_interval(pce.x))


def test_version_3_of_a_product_and_a_noisy_output_with_gaps():
    pce = sc.load(DATA / "emulator-v3.pce")
    x = pce.inputs.sample(200, rng=1)
    assert_allclose(pce.emulator(x)[:, 0], x.prod(axis=1), rtol=1e-3)
    assert_allclose(pce.emulator.std, [(1.09**2 - 1) ** 0.5, (0.09 + 0.01 * 1.09**6) ** 0.5], 0.05)
    low, high = pce.emulator.output("noisy").predict_interval([[1, 0.7], [1, 1.4]])
    assert (high - low)[1] > 2 * (high - low)[0]
