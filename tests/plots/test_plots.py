"""What the plots draw is read back from their axes, and compared with theory."""

import numpy as np
import pytest
from matplotlib import pyplot
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from scipy import stats

import sparsechaos as sc
from sparsechaos.errors import InputError, InputTypeError
from sparsechaos.expansion import Step

NORMAL = sc.normal(0, 1)


@pytest.fixture
def ax():
    return Figure().add_subplot()


def linear(coefficients, distributions=None, **details):
    inputs = sc.Inputs(distributions or [NORMAL] * (len(coefficients) - 1))
    return sc.Expansion(inputs, sc.hyperbolic(inputs.dim, 1), coefficients, **details)


def widths(ax):
    return [bar.get_width() for bar in ax.patches]


def names(ax):
    return [tick.get_text() for tick in ax.get_yticklabels()]


@pytest.fixture(scope="module")
def fitted():
    inputs, rng = sc.Inputs([NORMAL] * 2), np.random.default_rng(0)
    x = inputs.sample(50, rng=0)
    return sc.fit(inputs, x, x @ [3, 4] + rng.normal(size=50), method="ols", degree=1)


@pytest.mark.parametrize(
    ("pce", "distribution"),
    [
        (linear([1e8, 3, 4]), stats.norm(1e8, 5)),
        (linear([0, 1e-15], [sc.uniform(0, 1)]), stats.uniform(-(3e-30**0.5), 2 * 3e-30**0.5)),
    ],
)
def test_density(pce, distribution, ax):
    assert sc.plots.density(pce, thresholds=distribution.isf(1e-6), ax=ax) is ax
    curve, mean, threshold = ax.lines
    values, heights = curve.get_xydata()[2:-2].T
    assert_allclose(heights, distribution.pdf(values), atol=0.02 * heights.max())
    assert (mean.get_xdata()[0], threshold.get_xdata()[0]) == (pce.mean, distribution.isf(1e-6))
    assert ax.get_xlim()[1] > distribution.isf(1e-6)


def test_a_discrete_or_constant_output_gets_probabilities(ax):
    sc.plots.density(linear([1, 0.5**0.5], [stats.binom(2, 0.5)]), ax=ax)
    assert_allclose(ax.lines[0].get_xydata(), [[0, 0.25], [1, 0.5], [2, 0.25]], atol=1e-4)
    ax.clear()
    assert sc.plots.density(linear([7, 0]), ax=ax).lines[0].get_xydata().tolist() == [[7, 1]]


def test_two_hundred_inputs_give_the_largest_bars(ax):
    slopes = np.arange(1.0, 201)
    sc.plots.sobol(linear(np.r_[0, slopes]), top=5, ax=ax)
    assert names(ax) == ["x200", "x199", "x198", "x197", "x196"]
    assert_allclose(widths(ax), np.tile(slopes[:-6:-1] ** 2 / (slopes**2).sum(), 2))
    assert "195 more" in ax.get_xlabel()


def test_intervals_sit_on_their_own_bars(fitted, ax):
    indices = fitted.sobol(confidence=0.8)
    sc.plots.sobol(indices, ax=ax)
    segments = np.array(ax.collections[1].get_segments())
    assert_allclose(segments[:, :, 0], np.transpose(indices.total_interval)[::-1])
    assert_allclose(segments[:, 0, 1], [bar.get_center()[1] for bar in ax.patches[2:]])


@pytest.mark.parametrize("plot", [sc.plots.sobol, sc.plots.shapley])
def test_outputs_are_picked_or_pooled(plot, ax):
    pce = linear([[0, 0], [3, 0], [0, 4]], output_names=["u", "v"])
    result = getattr(pce, plot.__name__)()
    for source, output, expected in [
        (pce, None, {"x1": 0.36, "x2": 0.64}),
        (pce, "u", {"x1": 1, "x2": 0}),
        (result, None, {"x1": 0.5, "x2": 0.5}),
        (result, 1, {"x1": 0, "x2": 1}),
    ]:
        ax.clear()
        plot(source, output=output, ax=ax)
        assert dict(zip(names(ax), widths(ax)[-2:], strict=True)) == pytest.approx(expected)


def test_groups(ax):
    inputs = sc.Inputs([NORMAL] * 3, groups={"pair": ["x1", "x2"]})
    sc.plots.shapley(linear([0, 2, 2, 1]).replace(inputs=inputs), by_group=True, ax=ax)
    assert (names(ax), widths(ax)) == (["pair", "x3"], pytest.approx([8 / 9, 1 / 9]))


def test_main_effects_cover_the_range_or_the_values_of_an_input(ax):
    pce = linear([2, 3**-0.5, 0.5**0.5], [sc.uniform(0, 2), stats.binom(2, 0.5)])
    values, effect = sc.plots.main_effect(pce, "x1", ax=ax).lines[-1].get_data()
    assert_allclose([values[0], values[-1], *effect], [0, 2, *(values + 1)])
    points = sc.plots.main_effect(pce, "x2", ax=ax).lines[-1].get_xydata()
    assert_allclose(points, [[0, 1], [1, 2], [2, 3]])


def test_validation_shows_held_out_predictions_or_says_that_it_cannot(fitted, ax):
    held_out = fitted.diagnostics.out_of_fold
    points = sc.plots.validation(fitted, residuals=True, ax=ax).lines[-1].get_xydata()
    assert_allclose(points, np.c_[fitted.y, held_out - fitted.y])
    sc.plots.validation(fitted.replace(diagnostics=None), ax=ax)
    assert_allclose(ax.lines[-1].get_ydata(), fitted(fitted.x))
    assert ax.get_ylabel() == "in-sample prediction"


def test_convergence_bears_errors_that_are_zero_or_unknown(ax):
    history = (Step(5, 2, np.inf), Step(10, 2, 0.1), Step(20, 2, 0.0))
    sc.plots.convergence(linear([0, 1], diagnostics=sc.Diagnostics(history=history)), ax=ax)
    assert_allclose(ax.lines[0].get_xydata(), [[10, 0.1], [20, 0]], atol=1e-15)
    assert 0 < ax.get_ylim()[0] < ax.lines[0].get_ydata()[-1]


def test_a_profile_follows_its_positions(ax):
    sc.plots.profile(linear([[1, 2], [3, 4]]), positions=[9, 5], ax=ax)
    assert_allclose(ax.collections[0].get_segments(), [[[5, -6], [5, 10]], [[9, -5], [9, 7]]])


def test_importance_factors(ax):
    pce = linear([0, 3, 4])
    sc.plots.importance(sc.failure_probability(pce, pce.inputs, above=15, method="form"), ax=ax)
    assert (names(ax), widths(ax)) == (["x2", "x1"], pytest.approx([0.64, 0.36]))


def test_without_axes_a_figure_is_made_and_names_are_not_formulas():
    before = set(pyplot.get_fignums())
    ax = sc.plots.sobol(linear([0, 2, 1], {r"$\nonsense{$": NORMAL, "w" * 300: NORMAL}))
    ax.figure.canvas.draw()
    assert set(pyplot.get_fignums()) - before == {ax.figure.number}
    assert ax.get_position().width > 0.3
    pyplot.close(ax.figure)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: sc.plots.density(linear(np.ones((2, 2)))), "output=: y1, y2"),
        (lambda: sc.plots.density(linear([0, 1]), thresholds=np.nan), "thresholds"),
        (lambda: sc.plots.density(linear([0, 1]), ax=np.empty(2)), "one matplotlib Axes"),
        (lambda: sc.plots.density("a.pce"), "Expansion, not str"),
        (lambda: sc.plots.sobol([0.5, 0.5]), "SobolIndices, not list"),
        (lambda: sc.plots.sobol(linear([0, 1]), top=0), "top"),
        (lambda: sc.plots.sobol(linear([0, 1]).sobol(), output=1), "no output 1"),
        (lambda: sc.plots.spectrum(linear([1, 0])), "no variance"),
        (lambda: sc.plots.validation(linear([0, 1])), "no runs"),
        (lambda: sc.plots.convergence(linear([0, 1])), "no history"),
        (lambda: sc.plots.profile(linear([0, 1]), positions=[1, 2]), "positions"),
        (lambda: sc.plots.correlation(sc.Inputs([NORMAL])), "independent"),
        (lambda: sc.plots.importance(0.01), "failure_probability"),
    ],
)
def test_mistakes_are_named_and_leave_no_empty_figure(call, message):
    before = pyplot.get_fignums()
    with pytest.raises((InputError, InputTypeError), match=message):
        call()
    assert pyplot.get_fignums() == before


def test_a_curves_profile_has_its_axis_and_quantiles(ax):
    f = np.geomspace(1, 1000, 7)
    names = ["peak", "v(t=0)", "v(t=1)", *(f"gain(f={each})" for each in f[::-1])]
    coefficients = [[9, 0, 0, *f[::-1]], [1, 1, 1, *f[::-1] / 10]]
    pce = sc.Expansion(sc.Inputs([NORMAL]), [[0], [1]], coefficients, output_names=names)
    sc.plots.profile(pce, curve="gain", ax=ax)
    assert (ax.get_xlabel(), ax.get_ylabel(), ax.get_xscale()) == ("f", "gain", "log")
    assert_allclose(ax.lines[0].get_xydata(), np.column_stack([f, f]))
    for band, level in zip(ax.collections, (0.95, 0.75), strict=True):
        top = band.get_paths()[0].vertices[:, 1].max()
        assert top == pytest.approx(stats.norm(1000, 100).ppf(level), rel=1e-3)
    assert sc.plots.profile(pce, ax=Figure().add_subplot()).get_xlabel() == "t"
    with pytest.raises(InputError, match="curve"):
        sc.plots.profile(pce, curve="peak")
