"""Guided designs: `next_points`, and the batches of `adapt`."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy import stats
from scipy.spatial.distance import cdist, pdist

import sparsechaos as sc
from sparsechaos.adaptive import guidance
from sparsechaos.errors import InputError, SizeError
from sparsechaos.sampling import Design

LINE = sc.Inputs([sc.uniform(0, 1)])
SQUARE = sc.Inputs([sc.uniform(0, 1)] * 2)
NORMALS = sc.Inputs([sc.normal(0, 1)] * 2)


def waves(x):
    return np.sin(2 * x[:, 0]) * np.cos(x[:, 1])


def logged(model, batches):
    def logging(x):
        batches.append(x)
        return model(x)

    return logging


@pytest.fixture(scope="module")
def study():
    batches = []
    pce = sc.adapt(logged(waves, batches), NORMALS, target=1 - 1e-9, max_runs=60, batch=20, rng=3)
    return pce, batches


def test_a_guided_design_beats_one_that_fills_the_space_and_knows_its_error(study):
    pce, _ = study
    x = NORMALS.sample(60, rng=3)
    filling = sc.fit(NORMALS, x, waves(x), folds=0)
    nodes, weights = np.polynomial.hermite_e.hermegauss(80)
    grid = np.reshape(np.meshgrid(nodes, nodes), (2, -1)).T
    weights = np.outer(weights, weights).ravel()
    variance = weights @ waves(grid) ** 2
    ours = weights @ (pce.emulator(grid) - waves(grid)) ** 2 / variance
    theirs = weights @ (filling.emulator(grid) - waves(grid)) ** 2 / variance
    assert ours < theirs / 2
    assert 1 / 3 < pce.emulator.error / ours < 3
    assert pce.diagnostics.warnings == ()


def test_next_points_gives_the_batches_of_adapt(study):
    _, (first, second, _) = study
    assert_array_equal(sc.next_points(NORMALS, np.empty((0, 2)), 20, rng=3), first)
    assert_array_equal(sc.next_points(NORMALS, first, 20, y=waves(first), rng=3), second)


def test_a_named_design_is_not_guided():
    options = {"target": 1 - 1e-9, "max_runs": 13, "batch": 1, "folds": 2}
    pce = sc.adapt(lambda x: np.tanh(x[:, 0] / 2), NORMALS, design="halton", **options)
    assert_array_equal(pce.x, NORMALS.from_unit(Design("halton", 2, rng=0).extend(13)))


def test_without_values_the_points_fill_the_gaps():
    x = np.array([[0.0], [0.1], [0.2], [0.3], [0.7], [0.8], [0.9], [1.0]])
    assert sc.next_points(LINE, x, 1)[0, 0] == pytest.approx(0.5, abs=0.02)
    x = SQUARE.sample(30, rng=0)
    new = sc.next_points(SQUARE, x, 30)
    nearest = min(cdist(x, new).min(), pdist(new).min())
    assert nearest > 2 * cdist(x, SQUARE.sample(30, rng=1)).min()


@pytest.fixture
def few_candidates(monkeypatch):
    monkeypatch.setattr(guidance, "_POINTS", 256)
    monkeypatch.setattr(guidance, "_CANDIDATES", 128)
    monkeypatch.setattr(guidance, "_MOST_PICKS", 32)


@pytest.mark.usefixtures("few_candidates")
def test_a_batch_larger_than_the_candidates_has_distinct_points_that_the_inputs_can_take():
    marginals = [sc.normal(0, 1), sc.lognormal(1, 0.3), stats.poisson(2), 9.81]
    inputs = sc.Inputs(marginals, correlation={("x1", "x2"): 0.9})
    x = inputs.sample(20, rng=0)
    new = sc.next_points(inputs, x, 300)
    assert len(np.unique(np.vstack([x, new]), axis=0)) == 320
    assert_array_equal(new[:, 2:], np.c_[new[:, 2].round(), np.full(300, 9.81)])
    assert np.abs(inputs.to_normal(new)[:, :2]).max() <= 4


@pytest.mark.usefixtures("few_candidates")
def test_discrete_inputs_give_the_points_that_are_left_and_no_more():
    inputs = sc.Inputs([stats.randint(0, 3)] * 2)
    grid = np.indices((3, 3)).reshape(2, -1).T.astype(float)
    assert_array_equal(np.unique(sc.next_points(inputs, grid[:5], 4), axis=0), grid[5:])
    with pytest.raises(InputError, match=r"n=5 is too many.* only 4"):
        sc.next_points(inputs, grid[:5], 5)


@pytest.mark.usefixtures("few_candidates")
def test_no_more_is_asked_where_the_model_gives_no_value():
    inputs = sc.Inputs([sc.uniform(0, 1)] * 4)
    x = inputs.sample(32, rng=0)
    y = np.where(x[:, 2] > 0.6, np.nan, np.sin(3 * x[:, 2]) + x[:, 0] * x[:, 1])
    unaware = sc.next_points(inputs, x[~np.isnan(y)], 12, y=y[~np.isnan(y)])
    assert np.sum(unaware[:, 2] > 0.65) >= 6
    assert np.sum(sc.next_points(inputs, x, 12, y=y)[:, 2] > 0.65) == 0


@pytest.mark.usefixtures("few_candidates")
@pytest.mark.parametrize("outputs", [2, 12])
def test_the_output_that_is_least_known_chooses_whatever_its_units(outputs):
    """The runs cover b, on which most outputs depend, and half the range of a."""
    x = SQUARE.sample(11, rng=0) * [0.5, 1]
    y = np.c_[1e-6 * np.sin(5 * x[:, 0]), np.outer(x[:, 1], np.arange(1, outputs))]
    assert sc.next_points(SQUARE, x, 3, y=y)[:, 0].min() > 0.5


@pytest.mark.usefixtures("few_candidates")
def test_runs_that_all_agree_are_taken_as_points_alone():
    x = SQUARE.sample(12, rng=0)
    assert_array_equal(sc.next_points(SQUARE, x, 5, y=np.ones(12)), sc.next_points(SQUARE, x, 5))


@pytest.mark.usefixtures("few_candidates")
def test_small_batches_share_an_emulator():
    def rippled(x):
        return np.exp(x[:, 0]) + 1e-6 * np.sin(999 * x[:, 0])

    x = LINE.sample(80, rng=0)
    batches = []
    options = {"target": 1 - 1e-15, "max_runs": 84, "batch": 2, "folds": 2}
    pce = sc.adapt(logged(rippled, batches), LINE, x=x, y=rippled(x), **options)
    assert [len(batch) for batch in batches] == [2, 2]
    assert [step.n_runs for step in pce.diagnostics.history] == [80, 84]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"n": 0}, "n must be"),
        ({"x": np.full((3, 2), 2.0)}, "x1"),
        ({"x": np.zeros((3, 5))}, "x"),
        ({"y": np.ones(4)}, "y needs a row for each run"),
        ({"y": np.full(8, np.nan)}, "2 or more distinct points"),
        ({"inputs": sc.Inputs([1, 2])}, "Every input is fixed"),
    ],
)
def test_a_mistake_is_named(changes, message):
    with pytest.raises(InputError, match=message):
        sc.next_points(**{"inputs": SQUARE, "x": SQUARE.sample(8, rng=0), "n": 2} | changes)


def test_the_limits_hold():
    x = SQUARE.sample(8, rng=0)
    with pytest.raises(SizeError, match="The batch"):
        sc.next_points(SQUARE, x, 10**10)
    with sc.limits(matrix_bytes=1e6), pytest.raises(SizeError, match="candidates' covariance"):
        sc.next_points(SQUARE, x, 2)
