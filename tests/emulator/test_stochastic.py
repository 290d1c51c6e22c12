"""Stochastic simulators, against noise whose distribution is known."""

from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import sparsechaos as sc
from sparsechaos.errors import ChaosWarning, InputError

INPUTS = sc.Inputs({"a": sc.uniform(0, 1), "b": sc.uniform(0, 1)})
X = INPUTS.sample(600, rng=0)
MANY = INPUTS.sample(1 << 14, rng=1)
# The variances of `mean_response`, and of the noise in `skewed`.
SIGNAL = (16 + 4) / 12
NOISE = 0.25 + 0.5 + 1 / 3


def mean_response(x):
    return x @ [4, 2]


def skewed(x, seed=0):
    """Exponential noise, whose standard deviation is 0.5 + b."""
    noise = np.random.default_rng(seed).exponential(size=x.shape[:-1]) - 1
    return mean_response(x) + (0.5 + x[..., 1]) * noise


def chance_above(threshold, x=MANY):
    return stats.expon.sf((threshold - mean_response(x)) / (0.5 + x[:, 1]) + 1).mean()


@pytest.fixture(scope="module")
def pce():
    return sc.fit(INPUTS, X, sc.Runner(skewed, seeded=True)(X), method="bayes")


def test_the_noise_is_apart_from_the_error(pce):
    emulator = pce.emulator
    error = np.mean((emulator(MANY) - mean_response(MANY)) ** 2) / SIGNAL
    assert max(error, emulator.error, pce.error) < 0.02
    assert error < 3 * emulator.error
    assert emulator.noise == pytest.approx(NOISE / (NOISE + SIGNAL), abs=0.06)
    assert emulator.std == pytest.approx((NOISE + SIGNAL) ** 0.5, rel=0.08)
    assert_allclose(emulator.noise_std([[0.5, 0.2], [0.5, 0.8]]), [0.7, 1.3], rtol=0.2)


def test_the_noise_stands_beside_the_indices(pce):
    sobol = pce.sobol()
    assert_allclose(sobol.first, [0.8, 0.2], atol=0.06)
    assert sobol.by_group({"all": ["a", "b"]}).noise == sobol.noise == pce.emulator.noise
    assert f"Noise is {sobol.noise:.4f}" in repr(sobol)
    assert f"noise {sobol.noise:.2g}" in repr(pce)


def test_the_fit_follows_the_mean_and_not_the_mode(pce):
    assert pce.mean == pytest.approx(3, abs=0.1)


def test_tails_have_the_noise_s_shape(pce):
    assert chance_above(pce.emulator.quantile(0.95)) == pytest.approx(0.05, rel=0.3)
    assert 1 - chance_above(pce.emulator.quantile(0.02)) == pytest.approx(0.02, rel=0.4)
    found = sc.failure_probability(pce.emulator, above=8)
    assert found.probability == pytest.approx(chance_above(8), rel=0.6)
    assert found.interval[0] < chance_above(8) < found.interval[1]


def test_a_bound_that_the_runs_show_is_kept():
    """Runs are 0, or else 1 + b, and the chance of each moves with a."""
    y = (np.random.default_rng(0).random(len(X)) < 0.2 + 0.6 * X[:, 0]) * (1 + X[:, 1])
    both = sc.fit(INPUTS, X, np.column_stack([y, 0 * y]), noisy=True, method="bayes").emulator
    emulator = both.output(0)
    assert_allclose(emulator.quantile([0.05, 0.4, 0.75, 0.98]), [0, 0, 1.5, 1.96], atol=0.1)
    assert sc.failure_probability(emulator, above=1.8).probability == pytest.approx(0.1, rel=0.25)
    assert sc.failure_probability(emulator, above=2.3).probability < 1e-3
    system = sc.failure_probability(both, above=[1.8, 1], system="series")
    assert system.probability == pytest.approx(0.1, rel=0.25)


def test_noise_goes_with_the_expansion(pce, tmp_path):
    pce.save(tmp_path / "saved")
    loaded = sc.load(tmp_path / "saved")
    assert loaded.emulator.noise == pce.emulator.noise
    assert loaded.emulator.quantile(0.9) == pce.emulator.quantile(0.9)
    assert sc.fit(INPUTS, loaded.x, loaded.y, degree=1).error < 0.02
    quiet = pce.with_inputs({"b": sc.uniform(0, 0.4)})
    noise = 0.7**2 + 0.4**2 / 12
    signal = (16 + 0.64) / 12
    assert quiet.emulator.noise == pytest.approx(noise / (noise + signal), abs=0.07)
    assert quiet.error < 0.05
    x = MANY * [1, 0.4]
    assert chance_above(quiet.emulator.quantile(0.9), x) == pytest.approx(0.1, rel=0.3)


def test_fresh_runs_are_set_against_error_and_noise_together(pce):
    result = pce.validate(MANY[:2000], skewed(MANY[:2000], 5))
    assert not result.contradicted
    assert result.error == pytest.approx(result.stated_error, rel=0.2)


def test_replicates_tell_roughness_from_noise():
    x = np.repeat(X[:60], 2, axis=0)
    rough = 0.5 * np.sin(300 * x[:, 0])
    noise = np.random.default_rng(0).normal(0, 0.05, len(x))
    pce = sc.fit(INPUTS, x, mean_response(x) + rough + noise, noisy=True)
    assert pce.emulator.noise == pytest.approx(0.05**2 / (SIGNAL + 0.125), rel=0.6)
    assert pce.error == pytest.approx(0.125 / (SIGNAL + 0.125), rel=0.6)


def test_adapt_aims_at_the_mean_response_and_resumes(tmp_path):
    def study():
        model = sc.Runner(skewed, seeded=True, journal=tmp_path / "runs")
        return sc.adapt(model, INPUTS, target=0.9, max_runs=400), model

    pce, _ = study()
    assert pce.diagnostics.target_met
    assert np.mean((pce(MANY) - mean_response(MANY)) ** 2) < 0.2 * SIGNAL
    assert len(np.unique(pce.x, axis=0)) < len(pce.x) == len(np.unique(pce.y))
    again, model = study()
    assert model.n_runs == 0
    assert_array_equal(again.y, pce.y)


def test_a_few_points_are_run_again_and_again():
    inputs = sc.Inputs({"n": sc.integer(1, 3)})
    model = sc.Runner(lambda n, seed: np.random.default_rng(seed).normal(n**2, 2), seeded=True)
    pce = sc.adapt(model, inputs, target=0.99)
    assert len(pce.x) > 50
    assert_allclose(pce([[1], [2], [3]]), [1, 4, 9], atol=0.8)
    assert pce.emulator.noise == pytest.approx(4 / (4 + 98 / 9), abs=0.08)


def test_a_plain_fit_has_no_noise():
    emulator = sc.fit(INPUTS, X[:20], mean_response(X[:20])).emulator
    assert emulator.noise is None
    with pytest.raises(InputError, match="noisy=True"):
        emulator.noise_std(X)
    with pytest.warns(ChaosWarning, match="noise is not separated"):
        sc.fit(INPUTS, X[:20], skewed(X[:20]), noisy=True, folds=0)


def test_methods_that_would_miss_the_noise_say_so():
    model = sc.Runner(skewed, seeded=True)
    for method in "form", "importance", "active":
        with pytest.raises(InputError, match="miss the noise"):
            sc.failure_probability(model, INPUTS, above=6, method=method)
    with pytest.raises(InputError, match="miss the noise"):
        sc.optimize(model, INPUTS, {"a": (0, 1)}, cost=lambda d, y: y.mean(), max_runs=50)
    assert model.n_runs == 0
    with pytest.warns(ChaosWarning, match="includes its noise"):
        sc.pick_freeze(model, INPUTS, 16)
    found = sc.failure_probability(model, INPUTS, above=5, method="monte-carlo", n=2000)
    assert found.probability == pytest.approx(chance_above(5), rel=0.2)


def test_a_design_allows_for_the_noise_s_tail(pce):
    settings = pce.with_inputs({"a": 0.5, "b": sc.uniform(0.5, 1)})
    goal = {"cost": lambda design, y: -design["a"], "above": 7, "beta": 2}
    best = sc.optimize(pce, settings.inputs, {"a": (0, 1)}, **goal)
    x = MANY * [0, 0.5] + [best.design["a"], 0.5]
    assert 0.3 < chance_above(7, x) / stats.norm.sf(2) < 1.3


def test_a_file_of_version_5_keeps_its_noise_and_its_shape():
    saved = sc.load(Path(__file__).parents[1] / "expansion" / "data" / "noisy-v5.pce")
    assert_allclose(saved.mean, [[3, 6]], rtol=0.1)
    assert_allclose(saved.emulator.noise, [[NOISE / (NOISE + SIGNAL)] * 2], atol=0.15)


def test_a_patch_of_large_noise_is_not_taken_for_signal():
    x = X[:250]
    noise = np.where(x[:, 0] > 0.9, 3, 0.1) * np.random.default_rng(0).normal(size=len(x))
    emulator = sc.fit(INPUTS, x, mean_response(x) + noise, noisy=True).emulator
    error = np.mean((emulator(MANY) - mean_response(MANY)) ** 2) / SIGNAL
    assert error < min(0.1, 4 * emulator.error)


def test_what_is_made_of_noisy_values_is_noisy():
    y = sc.Runner(lambda point, seed: [skewed(point, seed), 0], seeded=True)(X[:100])
    for changed in 1000 * y[:, 0], {"first": y[:, 0]}, np.concatenate([y[:50], y[50:]]):
        assert sc.fit(INPUTS, X[:100], changed, degree=1).emulator.noise is not None


def test_an_aligned_curve_needs_replicates_to_know_its_noise():
    t = np.linspace(0, 1, 40)
    pulses = np.exp(-(((t - 0.2 - 0.6 * X[:30, :1]) / 0.06) ** 2))
    y = pulses + np.random.default_rng(0).normal(0, 0.002, pulses.shape)
    with pytest.warns(ChaosWarning) as caught:
        sc.fit(sc.Inputs([sc.uniform(0, 1)]), X[:30, :1], (t, y), noisy=True, folds=2)
    assert any("one point in ten twice" in str(each.message) for each in caught)


def test_replicates_that_missed_a_rare_event_do_not_deny_its_noise():
    x = np.vstack([X[:200], X[:10]])
    events = np.isin(np.arange(len(x)), [40, 90, 140, 190])
    pce = sc.fit(INPUTS, x, x[:, 0] + 3 * events, noisy=True, degree=1)
    noise = 9 * 0.02 * 0.98
    assert pce.emulator.noise == pytest.approx(noise / (noise + 1 / 12), abs=0.1)
