"""The method "active" against probabilities that are known exactly."""

import warnings

import numpy as np
import pytest
from scipy import stats
from scipy.special import ndtr

import sparsechaos as sc
from sparsechaos.adaptive.reliability.frontier import scout_directions
from sparsechaos.errors import ChaosWarning, Interrupted, ModelError


def normals(dim):
    return sc.Inputs([sc.normal(0, 1)] * dim)


def first(x):
    return x[:, 0]


def active(*arguments, **settings):
    settings = {"method": "active", "n": 30_000, "confidence": 0.99} | settings
    with warnings.catch_warnings(action="ignore", category=ChaosWarning):
        return sc.failure_probability(*arguments, **settings)


def holds(result, exact):
    return result.interval[0] <= exact <= result.interval[1]


def test_the_frame_from_200_runs():
    frame = sc.problems.frame()
    result = active(frame, above=6.1, max_runs=200)
    assert result.beta == pytest.approx(3.722, rel=0.01)
    assert result.beta_interval[0] < 3.722 < result.beta_interval[1] < result.beta_interval[0] + 0.2
    pce = result.expansion
    assert len(pce.x) == result.n_runs == result.history[-1][0] <= 200
    assert np.median(pce.y[-40:]) == pytest.approx(6.1, rel=0.05)
    assert sc.failure_probability(pce, above=6.1, n=30_000).beta == pytest.approx(3.722, rel=0.01)
    assert pce.mean == pytest.approx(frame.mean, rel=0.01)


def test_both_tails_settle_early_and_in_batches():
    sizes, steps = [], []

    def model(x):
        sizes.append(len(x))
        return np.sinh(x.sum(axis=1) / 2)

    settings = {"initial": 16, "batch": 6, "callback": lambda *step: steps.append(step)}
    result = active(model, normals(2), above=4, below=-5, **settings)
    exact = ndtr(-(2**0.5) * np.arcsinh([4, 5])).sum()
    assert holds(result, exact)
    assert result.probability == pytest.approx(exact, rel=0.05)
    assert (result.message, len(result.design_points)) == (None, 2)
    assert sizes[:5] == [16, 6, 6, 16, 6]
    assert [runs for runs, _ in steps] == np.cumsum(sizes).tolist()
    assert result.n_runs < 100


def test_a_mode_that_the_first_runs_give_no_hint_of():
    def model(x):
        return np.maximum(x[:, 0], 10 * x[:, 1] - 27)

    result = active(model, normals(3), above=3, max_runs=90)
    np.testing.assert_array_equal(result.expansion.y[:42], result.expansion.x[:42, 0])
    assert holds(result, 1 - ndtr(3) ** 2)
    assert result.probability > 1.4 * ndtr(-3)


@pytest.mark.parametrize("threshold", [1, 5])
def test_likely_failure(threshold):
    result = active(lambda x: np.exp(x[:, 0] / 2), normals(1), below=np.exp(threshold / 2))
    assert result.beta == pytest.approx(-threshold, rel=0.02)
    assert holds(result, ndtr(threshold))


def test_noise_widens_the_interval():
    noise = np.random.default_rng(0)
    result = active(
        lambda x: x[:, 0] + noise.normal(0, 0.4, len(x)), normals(2), above=3, max_runs=60
    )
    assert "not settled" in result.message
    assert holds(result, ndtr(-3 / 1.16**0.5))


@pytest.mark.parametrize("model", [lambda x: 1 + x[:, 0] ** 2, lambda x: np.ones(len(x))])
def test_no_failure_is_said(model):
    with pytest.warns(ChaosWarning, match="no failure in the runs"):
        result = sc.failure_probability(model, normals(2), below=0, method="active", n=5000)
    assert result.probability == result.interval[0] == 0 < result.interval[1]
    assert result.n_runs < 100


def test_runs_without_a_value_are_left_out_and_reported():
    def model(x):
        return np.where(x[:, 1] > 1, np.nan, x[:, 0] + x[:, 1] / 2)

    result = active(model, normals(2), above=3)
    lost = result.expansion.diagnostics.n_failed
    assert f"{lost} runs gave no value" in result.message
    assert 0 < lost == result.n_runs - len(result.expansion.x) < result.n_runs / 2
    assert holds(result, ndtr(-3 / 1.25**0.5))
    with pytest.raises(ModelError, match="no value"):
        active(lambda x: np.nan * x[:, 0], normals(2), above=3)


def test_discrete_bounded_and_fixed_inputs():
    inputs = sc.Inputs([stats.binom(3, 0.5), sc.uniform(0, 1), 2.0])
    assert holds(active(lambda x: x.sum(axis=1), inputs, above=5.99), 0.01 / 8)
    result = active(first, sc.Inputs([stats.binom(6, 0.5)]), above=5.5)
    assert result.n_runs == 7
    assert holds(result, 1 / 64)


def test_a_value_at_the_threshold_is_safe():
    result = active(lambda x: x.sum(axis=1), sc.Inputs([stats.binom(5, 0.5)] * 2), above=8)
    assert holds(result, 11 / 1024)
    assert result.probability == pytest.approx(11 / 1024, rel=0.1)
    damage = active(lambda x: np.maximum(x[:, 0] - 2, 0), normals(2), above=0, max_runs=50)
    assert holds(damage, ndtr(-2))


def test_runs_in_hand_are_not_made_again_and_one_output_counts():
    inputs, seen = normals(2), []

    def model(x):
        seen.append(x)
        return np.c_[np.where(x[:, 0] > 2, np.nan, 0), x[:, 0]]

    x = inputs.sample(30, rng=1)
    result = active(model, inputs, above=3, output=1, x=x, y=model(x))
    assert len(np.unique(np.vstack(seen), axis=0)) == sum(map(len, seen)) == result.n_runs
    assert (result.output, result.message) == (1, None)
    assert holds(result, ndtr(-3))


def test_more_runs_in_hand_than_are_fitted():
    x = normals(2).sample(1200, rng=0)
    result = active(first, normals(2), above=3, x=x, y=first(x), max_runs=1240)
    np.testing.assert_array_equal(result.expansion.x[:1200], x)
    assert holds(result, ndtr(-3))


def test_the_smallest_budget_is_kept_and_owned_up_to():
    result = active(lambda x: np.abs(x).sum(axis=1), normals(6), above=10, max_runs=10, n=2000)
    assert result.n_runs == 10
    assert result.message
    assert result.interval[1] > 10 * result.interval[0]


def test_the_seed_fixes_the_runs():
    a, b, c = (active(first, normals(1), above=3, rng=s).expansion.x.tolist() for s in (1, 1, 2))
    assert a == b != c


def test_an_interruption_keeps_the_runs():
    def stop(n_runs, beta):
        if n_runs > 20:
            raise KeyboardInterrupt

    with pytest.raises(Interrupted) as caught:
        active(first, normals(2), above=3, callback=stop)
    assert caught.value.x.shape == (30, 2)


@pytest.mark.parametrize("most", [4, 100])
def test_scouts_take_every_input_to_both_extremes(most):
    inputs = sc.Inputs([sc.normal(0, 1)] * 5, correlation={("x1", "x2"): -0.8})
    directions = scout_directions(inputs, most, np.random.default_rng(0))
    x = inputs.from_normal(4 * directions)
    assert len(x) <= most
    assert min(x.max(axis=0).min(), -x.min(axis=0).max()) > 3.999


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"max_runs": 5}, "max_runs must be"),
        ({"initial": 50, "max_runs": 50}, "leaves none"),
        ({"batch": 0}, "batch must be"),
        ({"tolerance": 0}, "tolerance must be"),
        ({"callback": 1}, "callback must be"),
        ({"x": [[0.0]]}, "both x and y"),
        ({"step": 0.1}, "no option 'step'"),
    ],
)
def test_bad_settings_cost_no_run(settings, words):
    with pytest.raises((ValueError, TypeError), match=words):
        active(pytest.fail, normals(1), above=3, **settings)
