"""The weights of a stack, and folds that must not take noise for signal."""

import warnings

import numpy as np
from numpy.testing import assert_allclose

import sparsechaos as sc
from sparsechaos.regression.stacking import _weights


def test_independent_errors_are_weighted_by_their_precision():
    residuals = np.random.default_rng(0).normal(size=(20_000, 3))
    assert_allclose(_weights(residuals, np.array([1.0, 4.0, 1e4])), [0.8, 0.2, 0], atol=0.01)


def test_a_worse_model_with_the_same_errors_gets_no_weight():
    residuals = np.random.default_rng(0).normal(size=(200, 1)) * [1, 2]
    assert _weights(residuals, np.array([1.0, 4.0])).tolist() == [1, 0]


def test_a_few_runs_of_noise_in_many_inputs_are_not_explained():
    inputs = sc.Inputs([sc.normal(0, 1)] * 8)
    x = inputs.sample(25, rng=6)
    with warnings.catch_warnings(action="ignore"):
        pce = sc.fit(inputs, x, np.random.default_rng(6).normal(size=25))
    # Folds that start from the whole fit's lengths report under 0.4 here.
    assert pce.emulator.error > 0.7
