"""On an Emulator, a probability of failure is the simulator's."""

import numpy as np
import pytest
from scipy import stats

import sparsechaos as sc
from sparsechaos._core import ScoreDistribution
from sparsechaos.errors import ChaosWarning

INPUTS = sc.Inputs({"load": sc.normal(10, 4), "idle": sc.normal(0, 1)})


@pytest.fixture(scope="module")
def noisy():
    """The load plus noise of standard deviation 3, so that the output has N(10, 5²)."""
    x = INPUTS.sample(2000, rng=0)
    y = x[:, 0] + np.random.default_rng(0).normal(0, 3, len(x))
    return sc.fit(INPUTS, x, y, method="ols", degree=1)


@pytest.mark.parametrize("method", ["form", "importance", "subset", "monte-carlo"])
def test_every_method_counts_the_noise(noisy, method):
    result = sc.failure_probability(noisy.emulator, above=22.5, method=method, n=20_000)
    assert result.beta == pytest.approx(2.5, abs=0.1)
    assert result.interval[0] < stats.norm.sf(2.5) < result.interval[1]
    assert (result.surrogate, result.message) == ("emulator", None)


@pytest.mark.parametrize(
    ("event", "exact"),
    [
        ({"above": 20, "below": 0}, 2 * stats.norm.sf(2)),
        ({"below": 20}, stats.norm.cdf(2)),
        ({"above": 22, "below": 20}, 1 - stats.norm.sf(2) + stats.norm.sf(2.4)),
    ],
)
def test_two_sides_and_likely_failures(noisy, event, exact):
    result = sc.failure_probability(noisy.emulator, **event, n=20_000)
    assert result.beta == pytest.approx(stats.norm.isf(exact), abs=0.1)
    assert result.interval[0] < exact < result.interval[1]


def test_design_points_and_importance_are_those_of_the_inputs(noisy):
    result = sc.failure_probability(noisy.emulator, above=25, method="form")
    # The load has 16 of the 25 units of variance, and so that share of the way to the threshold.
    assert result.design_points == pytest.approx(np.array([[10 + 15 * 16 / 25, 0]]), abs=0.6)
    assert result.importance == pytest.approx([1, 0], abs=0.01)


def test_the_polynomial_keeps_its_own_probability_and_names_the_emulator(noisy):
    with pytest.warns(ChaosWarning, match=r"failure_probability\(pce.emulator"):
        result = sc.failure_probability(noisy, above=25, method="form")
    assert result.beta == pytest.approx(15 / 4, abs=0.1)
    assert result.surrogate == "polynomial"


def test_other_inputs_count_and_may_be_an_extrapolation(noisy):
    heavier = sc.Inputs({"load": sc.normal(24, 4), "idle": sc.normal(0, 1)})
    with pytest.warns(ChaosWarning, match="extrapolation"):
        result = sc.failure_probability(noisy.emulator, heavier, above=34, n=5000)
    assert result.beta == pytest.approx(2, abs=0.15)


def test_noise_that_varies_with_the_inputs():
    inputs = sc.Inputs([sc.uniform(0, 1)] * 3)
    x = np.repeat(inputs.sample(40, rng=0), 50, axis=0)
    a, b, c = x.T
    noise = (0.05 + c**2) * np.random.default_rng(0).standard_normal(len(x))
    pce = sc.fit(inputs, x, 10 + 2 * a + np.sin(3 * b) + noise)
    result = sc.failure_probability(pce.emulator, above=13.2, n=20_000)
    assert result.probability == pytest.approx(0.0238, rel=0.25)
    assert result.interval[0] < 0.0238 < result.interval[1] < 0.05


def test_one_of_many_outputs_has_errors_of_its_own():
    """Its noise grows with its value, unlike that of the components that it is made of."""
    inputs = sc.Inputs([sc.normal(0, 1)] * 2)
    x = inputs.sample(8000, rng=0)
    generator = np.random.default_rng(0)
    y = x @ generator.normal(0, 10, (2, 12)) + generator.standard_normal((len(x), 12))
    y[:, 0] = x[:, 0] + 0.3 * np.exp(x[:, 0] / 2) * generator.standard_normal(len(x))
    pce = sc.fit(inputs, x, y, method="ols", degree=1)
    result = sc.failure_probability(pce.emulator, above=2.5, output=0, n=20_000)
    exact = stats.norm.expect(lambda a: stats.norm.sf(2.5, a, 0.3 * np.exp(a / 2)), lb=-8, ub=8)
    assert result.probability == pytest.approx(exact, rel=0.3)
    assert result.interval[0] < exact < result.interval[1]


def test_the_interval_narrows_with_the_runs_and_not_with_the_samples_alone():
    def width(runs):
        x = INPUTS.sample(runs, rng=0)
        y = x[:, 0] + np.random.default_rng(0).normal(0, 3, runs)
        pce = sc.fit(INPUTS, x, y, method="ols", degree=1)
        low, high = sc.failure_probability(pce.emulator, above=18, n=50_000).interval
        return high - low

    assert 2 < width(100) / width(1600) < 6


def test_an_exact_emulator_adds_nothing_to_the_sampling_error():
    inputs = sc.Inputs([sc.lognormal(1, 0.3)] * 2)
    x = inputs.sample(40, rng=0)
    emulator = sc.fit(inputs, x, np.c_[x.sum(axis=1), x.prod(axis=1)]).emulator
    variance = 2 * np.log(1.09)
    threshold = np.exp(-variance / 2 + 3 * variance**0.5)
    result = sc.failure_probability(emulator, above=threshold, output="y2", n=20_000)
    assert result.interval == pytest.approx((stats.norm.sf(3),) * 2, rel=0.08)
    assert result.output == 1


def test_a_threshold_out_of_reach_and_a_constant_output():
    inputs = sc.Inputs([sc.uniform(0, 1)])
    x = inputs.sample(20, rng=0)
    emulator = sc.fit(inputs, x, np.c_[x, np.ones(20)], method="ols", degree=1).emulator
    for output in (0, 1):
        with pytest.warns(ChaosWarning, match="no failure"):
            result = sc.failure_probability(emulator, above=2, output=output, method="monte-carlo")
        assert result.probability == 0


@pytest.mark.parametrize("truth", [stats.norm(), stats.t(5), stats.gumbel_r()])
def test_the_distribution_of_the_scores_follows_their_tails(truth):
    scores = truth.ppf(np.arange(1, 2001) / 2001)
    fitted = ScoreDistribution.fitted(scores)
    far = (truth.isf(0.003) - truth.mean()) / truth.std()
    assert fitted.above(far) == pytest.approx(0.003, rel=0.3)
    assert fitted.below(fitted.from_normal(-3.0)) == pytest.approx(stats.norm.sf(3))
