"""Series and parallel systems and cut sets, against closed forms."""

import numpy as np
import pytest
from scipy import stats
from scipy.special import ndtr

import sparsechaos as sc
from sparsechaos.errors import ChaosWarning, InputError, InputTypeError

TOLERANCES = {"form": 3e-4, "sorm": 3e-4, "importance": 0.05, "subset": 0.15, "monte-carlo": 0.1}


def normals(dim):
    return sc.Inputs([sc.normal(0, 1)] * dim)


def pair(x):
    return np.column_stack([x[:, 0], x.sum(axis=1) / 2**0.5])


@pytest.mark.parametrize("method", TOLERANCES)
@pytest.mark.parametrize(("system", "exact"), [("series", 0.0379866), ("parallel", 0.00751368)])
def test_two_correlated_outputs_in_any_units(method, system, exact):
    units = np.array([1e-6, 1e9])
    result = sc.failure_probability(
        lambda x: pair(x) * units, normals(2), above=2 * units, system=system, method=method
    )
    assert result.probability == pytest.approx(exact, rel=TOLERANCES[method])
    assert (result.system, result.above, result.message) == (system, (2e-6, 2e9), None)
    assert f"{system} system" in repr(result)


@pytest.mark.parametrize("method", ["form", "importance", "subset"])
@pytest.mark.parametrize("threshold", [2, -0.5])
def test_two_out_of_three(method, threshold):
    p = ndtr(-threshold)
    cut_sets = [[0, 1], [0, 2], [1, 2]]
    result = sc.failure_probability(
        lambda x: x, normals(3), above=threshold, system=cut_sets, method=method
    )
    assert result.probability == pytest.approx(3 * p**2 - 2 * p**3, rel=2 * TOLERANCES[method])


def test_each_output_has_its_own_sides():
    limits = {"above": [2, None, 2.5], "below": [None, -1, -2.5]}
    result = sc.failure_probability(
        lambda x: x, normals(3), **limits, system="parallel", method="form"
    )
    assert result.probability == pytest.approx(ndtr(-2) * ndtr(-1) * 2 * ndtr(-2.5), rel=1e-4)
    points = result.design_points[np.argsort(result.design_points[:, 2])]
    np.testing.assert_allclose(points, [[2, -1, -2.5], [2, -1, 2.5]], atol=1e-3)


def test_the_joint_design_point_of_curved_surfaces():
    def model(x):
        return np.column_stack([x[:, 0] - 0.2 * x[:, 1] ** 2, np.exp(x[:, 1])])

    result = sc.failure_probability(
        model, normals(2), above=[1, np.exp(2)], system="parallel", method="form"
    )
    np.testing.assert_allclose(result.design_points, [[1.8, 2]], atol=2e-3)


@pytest.mark.parametrize("method", ["form", "subset"])
def test_a_margin_that_falls_ever_faster_is_not_overlooked(method):
    def model(x):
        return np.column_stack([np.exp(3 * x[:, 0]), x[:, 1]])

    limits = [np.exp(3 * 4), 4.5]
    result = sc.failure_probability(model, normals(2), above=limits, system="series", method=method)
    assert result.probability == pytest.approx(ndtr(-4) + ndtr(-4.5), rel=2 * TOLERANCES[method])


@pytest.mark.parametrize("method", ["form", "importance"])
def test_anywhere_on_a_curve(method):
    # The largest value of a cos t + b sin t is the length of (a, b).
    t = np.linspace(0, 2 * np.pi, 600, endpoint=False)
    waves = np.array([np.cos(t), np.sin(t)])
    result = sc.failure_probability(
        lambda x: x @ waves, normals(2), above=4, system="series", method=method, n=4000
    )
    assert result.probability == pytest.approx(np.exp(-8), rel=0.01 if method == "form" else 0.1)
    assert result.n_runs < 5000


def test_more_modes_than_searches_are_called_approximate():
    with pytest.warns(ChaosWarning, match="cut sets had no search"):
        result = sc.failure_probability(
            lambda x: np.exp(x / 10), normals(60), above=np.exp(0.4), system="series", method="form"
        )
    assert result.probability == pytest.approx(1 - ndtr(4) ** 60, rel=0.01)


def test_an_expansion_takes_names_and_a_runner_positions():
    coefficients = [[1, 0.5**0.5], [0, 0.5**0.5]]
    pce = sc.Expansion(normals(2), [[1, 0], [0, 1]], coefficients, output_names=["a", "b"])
    runner = sc.Runner(lambda x: pair(x[None])[0])
    for model, system in ((pce, [["a", "b"]]), (runner, [[0, 1]])):
        result = sc.failure_probability(model, normals(2), above=2, system=system, method="form")
        assert result.probability == pytest.approx(0.00751368, rel=1e-4)
        assert result.system == ((0, 1),)


@pytest.mark.parametrize("shared", [True, False])
@pytest.mark.parametrize("method", ["form", "importance"])
def test_an_emulator_counts_the_correlation_of_its_errors(shared, method):
    x = normals(1).sample(1000, rng=0)
    noise = np.random.default_rng(0).standard_normal((1000, 1 if shared else 2))
    pce = sc.fit(normals(1), x, (x + noise) * [1, 100], method="ols", degree=1)
    result = sc.failure_probability(
        pce.emulator, above=[2.5, 250], system="parallel", method=method, n=10_000
    )
    exact = ndtr(-2.5 / 2**0.5)
    if not shared:
        exact = stats.multivariate_normal(cov=[[2, 1], [1, 2]]).cdf([-2.5, -2.5])
    assert result.probability == pytest.approx(exact, rel=0.25)
    assert result.interval[0] < exact < result.interval[1]
    assert result.design_points.shape == (1, 1)


@pytest.mark.parametrize("method", TOLERANCES)
@pytest.mark.parametrize("max_runs", [1, 12, 60])
@pytest.mark.filterwarnings("ignore::sparsechaos.errors.ChaosWarning")
def test_max_runs_holds(method, max_runs):
    result = sc.failure_probability(
        lambda x: x, normals(3), above=2, system=[[0, 1], [2]], method=method, max_runs=max_runs
    )
    assert result.n_runs <= max_runs
    assert result.message or not np.isnan(result.probability)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"above": 1, "system": "serial"}, "Did you mean 'series'"),
        ({"above": 1, "system": [0, 1]}, "list of cut sets"),
        ({"above": 1, "system": [[]]}, "at least one"),
        ({"above": 1, "system": [["a"]]}, "no names"),
        ({"above": 1, "system": "series", "output": 0}, "not both"),
        ({"system": "series"}, "Say what failure is"),
        ({"above": [1, 2]}, "needs system="),
        ({"above": [1, np.nan], "system": "series"}, r"above\[1\]"),
        ({"above": [1, 2], "below": [0], "system": "series"}, "1 thresholds for 2"),
        ({"above": [1, 2], "system": [[2]]}, "no output 2"),
        ({"above": [1, None], "system": [[0, 1]]}, "no threshold"),
    ],
)
def test_bad_systems_are_refused_before_any_run(settings, message):
    with pytest.raises((InputError, InputTypeError), match=message):
        sc.failure_probability(pytest.fail, normals(2), **settings)


@pytest.mark.parametrize("method", ["importance", "subset", "monte-carlo"])
def test_an_output_with_no_value_does_not_hide_the_failure_of_another(method):
    def model(u):
        return np.column_stack([u[:, 0], np.where(u[:, 0] > 2, np.nan, u[:, 1])])

    inputs = sc.Inputs([sc.normal(0, 1)] * 2)
    settings = {"on_missing": "safe", "method": method, "confidence": 0.999}
    with pytest.warns(ChaosWarning, match="gave NaN"):
        result = sc.failure_probability(model, inputs, above=2, system="series", **settings)
    assert result.interval[0] < 1 - ndtr(2) ** 2 < result.interval[1]
