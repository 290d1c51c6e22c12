"""What random points seldom reach must not escape a projection, nor must it run where none can."""

import numpy as np
import pytest
from scipy import integrate, stats

import sparsechaos as sc
from sparsechaos.errors import ChaosWarning
from sparsechaos.projection.validation import defensive_checks

NORMALS = sc.Inputs([sc.normal(0, 1)] * 4)
UNIFORM = sc.uniform(0, 1)


def hinge(x):
    return np.maximum(x.sum(axis=1) - 4, 0)


@pytest.mark.parametrize("slope", [0, 0.1])
def test_a_hinge_in_the_tail_is_not_taken_for_nothing(slope):
    for seed in range(10):
        with pytest.warns(ChaosWarning):
            pce = sc.project(
                lambda x: hinge(x) + slope * x[:, 0],
                NORMALS,
                tolerance=1e-3,
                max_runs=500,
                rng=seed,
            )
        assert pce.diagnostics.target_met is False
        assert pce.diagnostics.warnings


def test_a_hinge_is_found_beside_a_curved_output():
    def model(x):
        return np.c_[x[:, 1] ** 2, hinge(x)]

    for seed in range(10):
        with pytest.warns(ChaosWarning):
            sc.project(model, NORMALS, tolerance=1e-3, max_runs=500, rng=seed)


def test_runs_that_all_agree_are_doubted():
    with pytest.warns(ChaosWarning, match="gave the same value"):
        pce = sc.project(lambda x: np.maximum(hinge(x) - 10, 0), NORMALS, tolerance=1e-3)
    assert pce.diagnostics.warnings


@pytest.mark.parametrize(("p", "centre"), [(0.02, 0), (1e-4, 0), (0.999, 0), (0.02, 0.5)])
def test_the_interaction_of_a_rare_value_is_found_on_every_seed(p, centre):
    inputs = sc.Inputs([stats.bernoulli(p), UNIFORM])
    mean = (1 + 10 * p) * (0.5 - centre)
    variance = (1 + 120 * p) * (1 / 12 + (0.5 - centre) ** 2) - mean**2
    for seed in range(12):
        pce = sc.project(
            lambda x: (10 * x[:, 0] + 1) * (x[:, 1] - centre), inputs, tolerance=1e-8, rng=seed
        )
        assert pce.variance == pytest.approx(variance, rel=1e-10)


@pytest.mark.parametrize("dim", [1, 4, 30])
def test_the_weights_of_the_checks_give_the_inputs_own_moments(dim):
    checks = defensive_checks(sc.Inputs([sc.normal(0, 1)] * dim), 20_000, np.random.default_rng(0))
    assert np.mean(checks.x[20_000:] ** 2) > 1.2
    assert checks.weights @ np.mean(checks.x**2, axis=1) == pytest.approx(1, abs=0.02)


@pytest.fixture(scope="module")
def gapped():
    return sc.Inputs([stats.rv_histogram(([2, 0, 3], [0, 2, 6, 9]), density=False), UNIFORM])


def in_the_gap(x):
    return ((x[:, 0] > 2) & (x[:, 0] < 6)).any()


@pytest.mark.parametrize(
    "options",
    [{"degree": 7}, {"degree": 7, "grid": "tensor", "rule": "gauss"}, {"tolerance": 1e-10}],
)
def test_no_node_falls_in_a_gap(gapped, options):
    pce = sc.project(lambda x: np.exp(x[:, 0] / 4) + x[:, 1], gapped, **options)
    assert not in_the_gap(pce.x)
    mean, square = (
        sum(
            integrate.quad(lambda t, k=k: np.exp(k * t / 4) / 5, *ends)[0]
            for ends in [(0, 2), (6, 9)]
        )
        for k in (1, 2)
    )
    assert (pce.mean, pce.variance) == pytest.approx((mean + 0.5, square - mean**2 + 1 / 12))


def test_no_other_design_falls_in_a_gap(gapped):
    assert not in_the_gap(sc.smolyak(gapped, 3).points)
    assert not in_the_gap(sc.root_design(gapped, 4))


def test_convergence_that_no_validation_run_has_tested_is_doubted():
    with pytest.warns(ChaosWarning, match="no validation runs"):
        pce = sc.project(lambda x: x[:, 0] + x.prod(axis=1), NORMALS, tolerance=1e-4, validation=0)
    assert pce.diagnostics.warnings
