"""The method "active" against probabilities that are known exactly."""

import warnings

import numpy as np
import pytest
from scipy import stats
from scipy.special import ndtr

import sparsechaos as sc
from sparsechaos.adaptive.reliability.exploration import exploration_of
from sparsechaos.errors import ChaosWarning, Interrupted, ModelError
from sparsechaos.reliability.events import Event
from sparsechaos.reliability.limit_state import LimitState
from sparsechaos.reliability.result import Estimate
from sparsechaos.reliability.subset import stratified_sample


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


def test_the_frame_and_its_expansion():
    frame = sc.problems.frame()
    result = active(frame, above=6.1, max_runs=70, batch=10)
    assert result.beta == pytest.approx(3.722, rel=0.015)
    assert result.beta_interval[0] < 3.722 < result.beta_interval[1] < result.beta_interval[0] + 0.6
    pce = result.expansion
    assert len(pce.x) == result.n_runs == result.history[-1][0] <= 70
    assert np.median(pce.y[-10:]) == pytest.approx(6.1, rel=0.1)
    with warnings.catch_warnings(action="ignore", category=ChaosWarning):
        polynomial = sc.failure_probability(pce, above=6.1, n=30_000)
    assert polynomial.beta == pytest.approx(result.beta, rel=0.01)
    assert pce.mean == pytest.approx(frame.mean, rel=0.01)


@pytest.mark.parametrize(("dim", "beta", "most"), [(2, 3, 25), (2, 6, 25), (200, 6, 330)])
def test_a_plane_takes_few_runs(dim, beta, most):
    result = active(lambda x: x.sum(axis=1) / dim**0.5, normals(dim), above=beta, initial=dim + 8)
    assert result.beta == pytest.approx(beta, rel=0.003)
    assert holds(result, ndtr(-beta))
    assert result.message is None
    assert result.n_runs <= most
    np.testing.assert_allclose(result.beta_by_mean, -(dim**-0.5), atol=0.02)


def test_a_rare_failure_that_holds_the_median_point():
    result = active(lambda x: np.sum(x**2, axis=1), normals(6), below=0.4, initial=20, n=None)
    assert result.probability == pytest.approx(stats.chi2.cdf(0.4, 6), rel=0.1)
    assert holds(result, stats.chi2.cdf(0.4, 6))


def test_a_region_that_the_last_sample_misses_is_kept_and_said(monkeypatch):
    def one_region_short(*arguments):
        return Estimate(ndtr(-3.5), ndtr(-3.51), ndtr(-3.49))

    monkeypatch.setattr("sparsechaos.adaptive.reliability.results._sampled", one_region_short)
    result = active(first, normals(2), above=3.5, below=-2.5)
    assert result.beta == pytest.approx(stats.norm.isf(ndtr(-3.5) + ndtr(-2.5)), rel=0.04)
    assert "disagree" in result.message


def test_a_failure_beyond_what_is_resolved_is_said():
    result = active(first, normals(1), above=9, x=[[0], [1], [10]], y=[0, 1, 10])
    assert holds(result, ndtr(-9))
    assert "beyond 8" in result.message


def test_a_kink_settles():
    result = active(lambda x: x.max(axis=1), normals(2), above=3, confidence=0.95)
    assert result.message is None
    assert result.n_runs < 60
    assert holds(result, 1 - ndtr(3) ** 2)


@pytest.mark.parametrize(
    ("system", "exact"),
    [("series", 0.0379866), ("parallel", 0.00751368), ([[0, 1], [1]], ndtr(-2))],
)
def test_a_system_s_components_are_emulated_one_by_one(system, exact):
    def model(x):
        return np.c_[x[:, 0], 1e9 * x.sum(axis=1) / 2**0.5]

    result = active(model, normals(2), above=[2, 2e9], system=system)
    # Their least or greatest has a kink, which no fit to so few runs could follow.
    assert result.n_runs < 25
    assert result.probability == pytest.approx(exact, rel=0.04)
    assert holds(result, exact)
    assert (result.above, result.message) == ((2, 2e9), None)
    assert result.expansion.y.shape == (result.n_runs, 2)


def test_failure_anywhere_on_a_curve():
    angles = np.linspace(0, 2 * np.pi, 50)
    directions = np.array([np.cos(angles), np.sin(angles)])
    result = active(lambda x: x @ directions, normals(2), above=3.5, system="series", n=10_000)
    assert result.probability == pytest.approx(np.exp(-(3.5**2) / 2), rel=0.1)
    assert result.n_runs < 30


@pytest.mark.parametrize("side", ["above", "below"])
def test_an_exceedance_curve_on_both_sides_of_the_median(side):
    scores = np.array([4.5, -3, 0.5, 2.5])
    options = {"method": "active", "side": side, "n": 50_000, "confidence": 0.99}
    curve = sc.exceedance(
        lambda x: np.exp(x.sum(axis=1) / 8**0.5), normals(2), np.exp(scores / 2), **options
    )
    exact = ndtr(-scores if side == "above" else scores)
    assert ((curve.interval[0] <= exact) & (exact <= curve.interval[1])).all()
    np.testing.assert_allclose(np.abs(curve.beta), np.abs(scores), rtol=0.02, atol=0.02)
    assert curve.message is None
    assert curve.n_runs == len(curve.expansion.x) < 60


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
    assert sizes[:3] == [16, 6, 6]
    assert [runs for runs, _ in steps] == np.cumsum(sizes).tolist()
    assert result.n_runs < 100


def test_a_mode_that_the_first_runs_give_no_hint_of():
    def model(x):
        return np.maximum(x[:, 0], 10 * x[:, 1] - 27)

    result = active(model, normals(3), above=3, max_runs=50, batch=8)
    np.testing.assert_array_equal(result.expansion.y[:18], result.expansion.x[:18, 0])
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
        lambda x: x[:, 0] + noise.normal(0, 0.4, len(x)), normals(2), above=3, max_runs=60, batch=20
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


def test_an_output_that_is_clipped_at_its_threshold_is_owned_up_to():
    def damage(x):
        return np.maximum(x.sum(axis=1) / 3**0.5 - 3, 0)

    result = active(damage, normals(3), above=0, max_runs=45, batch=10)
    assert holds(result, ndtr(-3))
    assert "signed margin" in result.message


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
        if n_runs > 10:
            raise KeyboardInterrupt

    with pytest.raises(Interrupted) as caught:
        active(first, normals(2), above=3, callback=stop)
    assert caught.value.x.shape == (14, 2)


def test_a_finished_study_goes_on_with_no_run():
    def model(x):
        return x[:, 0] + 0.1 * x[:, 1] ** 2

    done = active(model, normals(2), above=3)
    again = active(pytest.fail, normals(2), above=3, x=done.expansion.x, y=done.expansion.y)
    assert (again.n_runs, again.message) == (done.n_runs, None)
    assert again.beta == pytest.approx(done.beta, rel=0.005)


@pytest.mark.parametrize(("dim", "cost"), [(5, 18), (40, 20), (300, 120)])
def test_exploration_takes_every_input_to_both_extremes(dim, cost):
    inputs = sc.Inputs([sc.normal(0, 1)] * dim, correlation={("x1", "x2"): -0.4})
    exploration = exploration_of(inputs, np.random.default_rng(0))
    origin = np.zeros((1, dim))
    rows = exploration.unexplored(origin, 4)
    x = inputs.from_normal(exploration.points(rows, 4))
    assert len(x) == exploration.cost(rows) == cost
    assert min(x.max(axis=0).min(), -x.min(axis=0).max()) > 3.5
    exploration.note_sent(rows, 4)
    assert not len(exploration.unexplored(origin, 4))
    assert len(exploration.unexplored(inputs.to_normal(x), 6)) > dim


def test_a_stratified_sample_weighs_every_level():
    limit = LimitState(first, normals(3), Event(above=5))
    u, weights = stratified_sample(limit, 5000, np.random.default_rng(0), of_safety=False)
    assert weights.sum() == pytest.approx(1)
    for level in (0, 2, 4, 5):
        assert stats.norm.isf(weights @ (u[:, 0] > level)) == pytest.approx(level, abs=0.15)
    assert np.sum(u[:, 0] > 5) == 5000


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


@pytest.mark.parametrize(
    "event",
    [
        {"above": 2, "output": 0},
        {"above": 2, "output": 2},
        {"above": [2, None, 2, None], "system": "series"},
        {"above": 2, "system": [[0], [2]]},
    ],
)
def test_a_study_of_some_outputs_goes_on_from_its_expansion(event):
    asked = []

    def model(u):
        asked.extend(map(tuple, u))
        return np.column_stack([u[:, 0], 100 + u[:, 0], u[:, 1], np.full(len(u), np.nan)])

    earlier = active(model, normals(2), **event, max_runs=10, initial=6, n=2000).expansion
    result = active(model, normals(2), **event, x=earlier.x, y=earlier.y, max_runs=30, n=2000)
    assert len(earlier.x) < result.n_runs == len(asked) == len(set(asked))
    assert holds(result, 1 - ndtr(2) ** 2 if "system" in event else ndtr(-2))


def test_an_event_that_only_touches_the_bounds_has_no_derivatives():
    square = sc.Inputs([sc.uniform(0, 1)] * 2)
    result = active(lambda x: x.sum(axis=1), square, above=2, max_runs=40, n=2000)
    assert result.probability == 0
    assert result.beta_by_mean is None
