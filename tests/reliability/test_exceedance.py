"""Exceedance curves against distributions that are known."""

import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy import stats

import sparsechaos as sc
from sparsechaos.errors import ChaosWarning, InputError, InputTypeError

INPUTS = sc.Inputs([sc.normal(0, 1)] * 4)


def normal(x):
    return x.sum(axis=1) / 2


@pytest.mark.parametrize(
    ("method", "farthest", "tolerance"),
    [("importance", 7, 0.15), ("subset", 5, 0.3), ("monte-carlo", 3, 0.3)],
)
@pytest.mark.parametrize(("side", "sign"), [("above", 1), ("below", -1)])
def test_the_curve_keeps_the_order_given(method, farthest, tolerance, side, sign):
    betas = np.random.default_rng(0).permutation([1, *np.linspace(-2, farthest, 30), 1])
    counted = []

    def model(x):
        counted.append(len(x))
        return np.column_stack([x[:, 0], normal(x)])

    curve = sc.exceedance(model, INPUTS, sign * betas, side=side, method=method, output=1)
    np.testing.assert_array_equal(curve.thresholds, sign * betas)
    np.testing.assert_allclose(curve.probability, stats.norm.sf(betas), rtol=tolerance)
    for row in (curve.probability, *curve.interval):
        assert (np.diff(row[np.argsort(betas)]) <= 0).all()
    assert (curve.n_runs, curve.output, curve.message) == (sum(counted), 1, None)


@pytest.mark.parametrize("method", ["importance", "subset"])
@pytest.mark.filterwarnings("ignore::sparsechaos.errors.ChaosWarning")
def test_the_band_holds_at_its_level_within_max_runs(method):
    thresholds = np.linspace(0, 4, 9)
    exact = stats.norm.sf(thresholds)
    held = []
    for seed in range(40):
        curve = sc.exceedance(normal, INPUTS, thresholds, method=method, max_runs=7000, rng=seed)
        assert curve.n_runs <= 7000
        held.append((curve.interval[0] < exact) & (exact < curve.interval[1]))
    assert 0.9 < np.mean(held) < 0.99


def test_the_regions_may_change_along_the_curve():
    def model(x):
        return np.maximum(np.minimum(x[:, 0], 4.5), x[:, 1] - 0.5)

    thresholds = np.array([3, 4, 5])
    exact = stats.norm.sf(thresholds) * (thresholds < 4.5) + stats.norm.sf(thresholds + 0.5)
    np.testing.assert_allclose(sc.exceedance(model, INPUTS, thresholds).probability, exact, 0.1)


@pytest.mark.parametrize("method", ["importance", "subset", "monte-carlo"])
def test_thresholds_outside_the_range(method):
    inputs = sc.Inputs([sc.uniform(0, 1)])
    with pytest.warns(ChaosWarning, match="No sample was above 2"):
        curve = sc.exceedance(np.ravel, inputs, [-1, 0.99, 2], method=method, n=10_000)
    assert curve.probability == pytest.approx([1, 0.01, 0], rel=0.25, abs=0)
    assert 0 < curve.interval[1][2] < 0.002
    ax = sc.plots.exceedance(curve, ax=Figure().add_subplot())
    assert ax.lines[0].get_xdata().tolist() == [-1, 0.99]


def test_an_emulator_counts_its_noise_and_its_uncertainty():
    x = INPUTS.sample(400, rng=0)
    y = 4 * normal(x) + np.random.default_rng(0).normal(0, 3, len(x))
    pce = sc.fit(INPUTS, x, y, method="ols", degree=1)
    thresholds = np.array([0, 5, 10, 15])
    exact = stats.norm.sf(thresholds / 5)
    curve = sc.exceedance(pce.emulator, thresholds, n=20_000)
    assert curve.beta == pytest.approx(thresholds / 5, abs=0.15)
    assert ((curve.interval[0] < exact) & (exact < curve.interval[1])).all()
    assert curve.interval[1][-1] > 2 * curve.interval[0][-1]
    with pytest.warns(ChaosWarning, match="far from the best estimate"):
        polynomial = sc.exceedance(pce, thresholds=thresholds, n=20_000)
    assert (curve.surrogate, polynomial.surrogate) == ("emulator", "polynomial")


@pytest.mark.parametrize(
    ("arguments", "settings", "message"),
    [
        ((INPUTS,), {}, "thresholds must be given"),
        (([1, 2],), {}, "inputs must be given"),
        ((INPUTS, []), {}, "list of numbers"),
        ((INPUTS, [1, np.nan]), {}, "finite"),
        ((INPUTS, [1]), {"side": "under"}, "side must be"),
        ((INPUTS, [1]), {"method": "form"}, "method must be"),
    ],
)
def test_bad_arguments_are_refused_before_any_run(arguments, settings, message):
    with pytest.raises((InputError, InputTypeError), match=message):
        sc.exceedance(pytest.fail, *arguments, **settings)
