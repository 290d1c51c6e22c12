"""FORM on models that print few digits, or are noisy in another way."""

import numpy as np
import pytest

import sparsechaos as sc
from sparsechaos.errors import ChaosWarning

INPUTS = sc.Inputs({"R": sc.lognormal(300, 30), "S": sc.gumbel(150, 20), "k": sc.normal(1, 0.05)})
BETA = 3.499


def usage(x):
    return x[:, 1] * x[:, 2] / x[:, 0]


def printed(values, digits):
    return np.array([float(f"{value:.{digits}g}") for value in values])


def form(model, inputs=INPUTS, **settings):
    return sc.failure_probability(model, inputs, **{"above": 1, "method": "form"} | settings)


@pytest.mark.parametrize("digits", [7, 5, 4])
@pytest.mark.parametrize("method", ["form", "sorm"])
def test_printed_digits(digits, method):
    for seed, unit in enumerate([1, 1, 1, 0.20955789, 4.357661, 1.8996026, 420, 2e-7]):

        def model(x, unit=unit):
            return printed(unit * usage(x), digits)

        result = form(model, above=unit, method=method, rng=seed)
        assert result.beta == pytest.approx(BETA, abs=0.01)
        assert result.n_runs < 600


@pytest.mark.parametrize(
    "spoiled",
    [
        lambda y: y.astype(np.float32),
        lambda y: np.round(y, 3),
        lambda y: y + 2e-4 * np.sin(1e7 * y),
        lambda y: np.where(y > 0.7, np.round(y, 3), y),
    ],
)
def test_other_noise(spoiled):
    assert form(lambda x: spoiled(usage(x))).beta == pytest.approx(BETA, abs=0.01)


def test_importance_sampling_has_its_design_point():
    result = form(lambda x: printed(usage(x), 4), method="importance", n=2000)
    assert result.design_betas == pytest.approx([BETA], abs=0.01)


def test_a_smooth_model_pays_one_short_line():
    # The median, the line, two gradients with a step between them, and the exploration points.
    result = form(lambda x: x[:, 0] / 2.5, sc.Inputs([sc.normal(0, 1)] * 5))
    assert result.n_runs == 1 + 8 + 5 + 1 + 5 + 400


def test_a_given_step_rules():
    calls = []

    def model(x):
        calls.append(x)
        return np.round(x.sum(axis=1), 3)

    form(model, sc.Inputs([sc.normal(0, 1)] * 2), above=4, step=0.25)
    moves = [np.ptp(x, axis=0) for x in calls if len(x) == 2]
    assert len(moves) > 1
    np.testing.assert_allclose(moves, 0.25)


def test_noise_that_blurs_beta_is_said():
    noise = np.random.default_rng(0)
    with pytest.warns(ChaosWarning, match="nois"):
        form(lambda x: usage(x) + noise.normal(0, 0.02, len(x)))
