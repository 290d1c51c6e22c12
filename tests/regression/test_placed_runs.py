"""Runs that were placed on purpose give the figures of the inputs' distribution, and no warning."""

import numpy as np
import pytest
from scipy import stats

import sparsechaos as sc
from sparsechaos.emulator.design_weights import design_weights
from sparsechaos.errors import ChaosWarning

NORMALS = sc.Inputs([sc.normal(0, 1)] * 2)
MIXED = sc.Inputs(
    [sc.gumbel(1, 0.2), sc.uniform(0, 1), sc.lognormal(1, 0.5), stats.bernoulli(0.1), 2.0],
    correlation={("x1", "x3"): 0.6},
)


def widened(n):
    """A sample, and then three times as many points of twice the spread."""
    return np.vstack([NORMALS.sample(n // 4, rng=0), 2 * NORMALS.sample(3 * n // 4, rng=1)])


@pytest.mark.parametrize("design", ["auto", "lhs", "sobol", "halton", "random"])
def test_a_sample_has_no_weights(design):
    for seed, n in enumerate([8, 30, 100, 3000]):
        x = MIXED.sample(n, design=design, rng=seed)
        assert design_weights(MIXED, x) is None
        assert design_weights(MIXED, x.repeat(20, axis=0)) is None


def test_the_weights_are_the_ratio_of_the_densities():
    drawn = stats.norm([0.5, 0], [1.5, 1.2])
    x = drawn.ppf(sc.sampling.sobol(4096, 2, rng=0))
    ratios = np.prod(stats.norm.pdf(x) / drawn.pdf(x), axis=1)
    assert design_weights(NORMALS, x) == pytest.approx(ratios, abs=0.02)


def test_a_rare_value_that_was_run_often_gets_its_probability_back():
    x = MIXED.sample(1000, rng=0)
    x[::2, 3] = 1
    assert np.mean(design_weights(MIXED, x) * x[:, 3]) == pytest.approx(0.1, abs=0.01)


@pytest.mark.parametrize("outputs", [1, 12])
def test_the_error_and_the_intervals_are_those_over_the_inputs(outputs):
    """A plane misses a² by far more at the runs than at points of the inputs' distribution."""

    def model(x):
        return np.outer(x[:, 0] ** 2 + 4 * x[:, 1], np.arange(1, outputs + 1))

    x = widened(1000)
    emulator = sc.fit(NORMALS, x, model(x), method="ols", degree=1).emulator
    fresh = NORMALS.sample(4096, rng=2)
    truth = model(fresh)
    error = np.mean((emulator(fresh) - truth) ** 2, axis=0) / truth.var(axis=0)
    assert emulator.error == pytest.approx(error, rel=0.15)
    low, high = emulator.predict_interval(fresh, 0.8)
    assert np.mean((low <= truth) & (truth <= high)) == pytest.approx(0.8, abs=0.05)


def test_the_statistics_count_the_noise_that_the_inputs_meet():
    """The noise is a times a standard normal: of variance 1, but 3.25 at the runs."""
    x = widened(4000)
    y = 2 * x[:, 1] + x[:, 0] * np.random.default_rng(0).standard_normal(len(x))
    emulator = sc.fit(NORMALS, x, y, method="ols", degree=1).emulator
    assert emulator.variance == pytest.approx(5, rel=0.04)
    assert emulator.error == pytest.approx(0.2, rel=0.1)
    ratios = 1 / (0.25 + 0.75 * np.prod(stats.norm.pdf(x, 0, 2) / stats.norm.pdf(x), axis=1))
    margin = 1.96 * np.sqrt(np.mean((ratios * x[:, 0]) ** 2) / len(x))
    assert np.ptp(emulator.mean_interval) / 2 == pytest.approx(margin, rel=0.2)


def test_tail_runs_do_a_fit_no_harm_and_leave_its_error_right():
    truss = sc.problems.truss()
    inputs = truss.inputs
    x = inputs.sample(60, rng=1)
    slopes = np.linalg.lstsq(inputs.to_normal(x), truss(x) - truss(x).mean(), rcond=None)[0]
    crowd = 3.5 * slopes / np.linalg.norm(slopes) + np.random.default_rng(0).normal(
        0, 0.4, (50, 10)
    )
    both = np.vstack([x, inputs.from_normal(crowd)])
    fresh = inputs.sample(20_000, rng=2)
    truth = truss(fresh)
    alone = sc.fit(inputs, x, truss(x), folds=0).emulator
    emulator = sc.fit(inputs, both, truss(both)).emulator
    error = np.mean((emulator(fresh) - truth) ** 2) / truth.var()
    assert error < np.mean((alone(fresh) - truth) ** 2) / truth.var()
    assert 0.5 < emulator.error / error < 3


def test_wide_runs_get_a_warning_unless_they_go_on_from_a_design():
    x = widened(200)
    y = x.sum(axis=1)
    y[[3, 20, 21]] = np.nan
    options = {"method": "ols", "degree": 1, "on_missing": "drop"}
    assert sc.fit(NORMALS, x, y, **options).diagnostics.warnings == ()
    with pytest.warns(ChaosWarning, match="do not follow the declared distribution of 'x1'"):
        sc.fit(NORMALS, x[50:], y[50:], **options)


def test_a_latin_hypercube_with_another_correlation_still_gets_its_warning():
    x = NORMALS.sample(60, design="lhs", rng=0)
    noisy = x[:, 0] + 0.5 * np.random.default_rng(0).standard_normal(60)
    x[np.argsort(noisy), 1] = np.sort(x[:, 1])
    x = np.vstack([x, 2 * NORMALS.sample(60, rng=1)])
    with pytest.warns(ChaosWarning, match="correlation of 'x1' with 'x2'"):
        sc.fit(NORMALS, x, x.sum(axis=1), method="ols", degree=1)


def test_a_few_runs_in_the_tail_contradict_no_probability():
    inputs = sc.Inputs([sc.normal(0, 1)] * 30)
    x = inputs.sample(104, rng=1)
    x[:100] = inputs.sample(100, rng=0)
    x[100:, 0] = [3.8, 3.85, 3.9, 3.95]
    pce = sc.fit(inputs, x, x[:, 0], method="ols", degree=1)
    assert sc.failure_probability(pce, above=3.7, method="form").message is None
