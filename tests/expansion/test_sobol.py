"""Sobol' indices against theory, and against their definition on a grid."""

import itertools
import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special

import sparsechaos as sc
from sparsechaos.errors import InputError

NORMAL = sc.normal(0, 1)
NAMES = ["a", "b", "c", "d"]


def on_grid(pce, size):
    """Values on a tensor Gauss-Legendre grid, with the rule's weights."""
    nodes, weights = special.roots_legendre(size)
    points = np.array(list(itertools.product(nodes, repeat=pce.inputs.dim)))
    return pce(points).reshape([size] * pce.inputs.dim), weights / 2


def closed(pce, names):
    """Var E[y | names] / Var y."""
    values, weights = on_grid(pce, 5)

    def average(array, axes):
        for axis in axes:
            array = np.average(array, axis, weights, keepdims=True)
        return np.broadcast_to(array, values.shape)

    centred = values - average(values, range(4))
    given = average(centred, [i for i, name in enumerate(NAMES) if name not in names])
    return (average(given**2, range(4)) / average(centred**2, range(4))).flat[0]


@pytest.fixture(scope="module")
def pce():
    inputs = sc.Inputs(dict.fromkeys(NAMES, sc.uniform(-1, 1)), groups={"pair": ["a", "c"]})
    terms, rng = sc.hyperbolic(4, 4), np.random.default_rng(0)
    return sc.Expansion(inputs, terms[rng.permutation(70)], rng.normal(size=70))


def test_indices_match_their_definitions(pce):
    sobol = pce.sobol()
    assert sobol.names == tuple(NAMES)
    assert_allclose(sobol.first, [closed(pce, [name]) for name in NAMES])
    assert_allclose(sobol.total, [1 - closed(pce, set(NAMES) - {name}) for name in NAMES])
    for size in range(1, 5):
        for names in itertools.combinations(NAMES, size):
            parts = (part for k in range(size + 1) for part in itertools.combinations(names, k))
            own = sum((-1) ** (size - len(part)) * closed(pce, part) for part in parts)
            assert sobol.closed(names) == pytest.approx(closed(pce, names))
            assert sobol.interaction(names) == pytest.approx(own)
    assert (sobol.note, sobol.first_interval, sobol.total_interval) == (None, None, None)


def test_groups(pce):
    grouped = pce.sobol().by_group()
    assert grouped.names == ("pair", "b", "d")
    assert_allclose(grouped["pair"], [closed(pce, "ac"), 1 - closed(pce, "bd")])
    expected = closed(pce, "abc") - closed(pce, "ac") - closed(pce, "b")
    assert grouped.interaction(["pair", "b"]) == pytest.approx(expected)
    overlapping = pce.sobol().by_group({"left": ["a", "b", "c"], "right": ["c", "d"]})
    assert_allclose(overlapping.first, [closed(pce, "abc"), closed(pce, "cd")])


def test_inputs_are_named_in_any_sensible_way(pce):
    sobol = pce.sobol()
    for names in (("c", "a"), {"a", "c"}, np.array(["a", "c"]), [0, 2], "pair", ["a", "c", "a"]):
        assert sobol.closed(names) == pytest.approx(closed(pce, "ac"))
    assert sobol.closed("b") == sobol.interaction(1) == sobol["b"].first == dict(sobol)["b"][0]
    assert "b" in sobol
    assert "z" not in sobol


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda s: s.closed([]), "at least one"),
        (lambda s: s.interaction(["a", "z"]), "'z'"),
        (lambda s: s["z"], "'z'"),
        (lambda s: s.by_group({"b": ["a"]}), "both a group and an input"),
        (lambda s: s.by_group({"g": []}), "at least one"),
        (lambda s: sc.SobolIndices(s.names, s.first, s.total).closed(["a"]), "an expansion's"),
    ],
)
def test_mistakes_are_named(pce, call, message):
    with pytest.raises(InputError, match=message):
        call(pce.sobol())


@pytest.mark.parametrize(("offset", "scale"), [(0, 1), (1e8, 1), (0, 1e-15), (0, 1e100)])
def test_ishigami_in_any_unit(offset, scale):
    problem, terms = sc.problems.ishigami(), sc.hyperbolic(3, 14)
    nodes, weights = special.roots_legendre(16)
    x, w = (np.array(list(itertools.product(v, repeat=3))) for v in (np.pi * nodes, weights / 2))
    c = sc.Basis(problem.inputs, terms).correlate(x / np.pi, w.prod(1) * problem.model(x)) * scale
    c[0] += offset
    sobol = sc.Expansion(problem.inputs, terms, c).sobol()
    assert_allclose(sobol.first, [0.3139052, 0.4424111, 0], atol=1e-7)
    assert sobol.interaction(["x1", "x3"]) == pytest.approx(0.2436837, abs=1e-7)


def test_correlated_indices_belong_to_decorrelated_variables_and_say_so():
    inputs = sc.Inputs([NORMAL] * 3, correlation={("x1", "x2"): 0.5})
    x = inputs.sample(20, rng=0)
    sobol = sc.fit(inputs, x, x.sum(axis=1), method="ols", degree=1, folds=0).sobol()
    assert_allclose(sobol.first, np.array([1.5**2, 0.75, 1]) / 4)
    assert all("decorrelated" in text for text in (sobol.note, repr(sobol), sobol._repr_html_()))
    assert sobol.by_group({"mixed": ["x1", "x3"]}).note == sobol.note
    whole = sobol.by_group({"tied": ["x1", "x2"]})
    assert (whole.note, whole["tied"].first) == (None, pytest.approx(0.75))


def test_a_regression_has_intervals_that_hold_the_truth():
    inputs, rng = sc.Inputs([NORMAL] * 2), np.random.default_rng(0)
    x = inputs.sample(100, rng=0)
    pce = sc.fit(inputs, x, x @ [3, 4] + rng.normal(size=100), method="ols", degree=2)
    wide, narrow = pce.sobol(confidence=0.99), pce.sobol(confidence=0.5)
    for low, high in (wide.first_interval, pickle.loads(pickle.dumps(wide)).total_interval):
        assert ((low < [0.36, 0.64]) & (high > [0.36, 0.64]) & (high - low < 0.2)).all()
    assert (np.ptp(narrow.first_interval, axis=0) < np.ptp(wide.first_interval, axis=0)).all()
    assert wide.by_group({"all": ["x1", "x2"]}).first_interval[0] == pytest.approx([1])
