"""Several outputs, held whole or in low rank, and how results print."""

from operator import attrgetter
from xml.etree import ElementTree

import numpy as np
import pytest
from numpy.testing import assert_allclose

import sparsechaos as sc
from sparsechaos.errors import InputError, InputTypeError, SizeError
from sparsechaos.expansion import LowRank

NORMAL = sc.normal(0, 1)
INPUTS = sc.Inputs({"a": NORMAL, "b": sc.uniform(0, 1), "c": sc.gamma(2, 1)})
TERMS = sc.hyperbolic(3, 3)
X = INPUTS.sample(40, rng=0)
RESULTS = {
    name: attrgetter(name)
    for name in ("coefficients", "mean", "variance", "std", "skewness", "kurtosis")
} | {
    "values": lambda pce: pce(X),
    "gradient": lambda pce: pce.gradient(X),
    "quantile": lambda pce: pce.quantile([0.1, 0.9], n=256),
    "main_effect": lambda pce: pce.main_effect("b")(X[:, 1]),
    "first": lambda pce: pce.sobol().first,
    "total_by_group": lambda pce: pce.sobol().by_group({"g": ["a", "b"]}).total,
    "interaction": lambda pce: pce.sobol().interaction(["a", "c"]),
    "shapley": lambda pce: pce.shapley().values,
}


def factors(outputs):
    rng = np.random.default_rng(0)
    return LowRank(rng.normal(size=(len(TERMS), 2)), rng.normal(size=(2, outputs)))


@pytest.mark.parametrize("outputs", [1, 7])
@pytest.mark.parametrize("name", RESULTS)
def test_each_output_is_what_it_would_be_alone(name, outputs):
    left, right = factors(outputs)
    alone = [RESULTS[name](sc.Expansion(INPUTS, TERMS, left @ column)) for column in right.T]
    for coefficients in (LowRank(left, right), left @ right):
        found = RESULTS[name](sc.Expansion(INPUTS, TERMS, coefficients))
        assert_allclose(found, np.stack(alone, axis=-1), rtol=1e-9, atol=1e-12, strict=True)


def test_covariance():
    inputs = sc.Inputs([NORMAL] * 2)
    left, right = np.array([[5.0, 1], [1, 0], [0, 2]]), np.array([[1.0, 1, 0], [0, 1, -1]])
    for coefficients in (LowRank(left, right), left @ right):
        pce = sc.Expansion(inputs, sc.hyperbolic(2, 1), coefficients)
        assert_allclose(pce.covariance, [[1, 1, 0], [1, 5, -4], [0, -4, 4]])


def test_low_rank_statistics_never_form_the_whole_matrix():
    left, right = factors(150_000)
    pce = sc.Expansion(INPUTS, TERMS, LowRank(left, right))
    with sc.limits(matrix_bytes=1e7):
        assert_allclose(pce.variance, ((left[1:] @ right) ** 2).sum(axis=0))
        assert_allclose(pce.sobol().total[:, -1], pce.output(-1).sobol().total)
        for call in (attrgetter("coefficients"), attrgetter("covariance"), lambda p: p(X)):
            with pytest.raises(SizeError, match="150,000"):
                call(pce)


def test_factors_must_fit_together():
    with pytest.raises(InputError, match=r"\(20, 2\) times \(3, 4\)"):
        sc.Expansion(INPUTS, TERMS, LowRank(np.ones((20, 2)), np.ones((3, 4))))


def test_one_output_keeps_its_runs_errors_and_intervals():
    y = np.c_[np.sin(X[:, 0]), X[:, 1] * np.sqrt(X[:, 2])]
    both = sc.fit(INPUTS, X, y, method="ols", degree=2, output_names=["u", "v"])
    alone, taken = sc.fit(INPUTS, X, y[:, 1], method="ols", degree=2), both.output("v")
    assert taken.output_names == ("v",)
    for name in ("y", "error", "diagnostics.r2", "diagnostics.loo", "diagnostics.out_of_fold"):
        assert_allclose(attrgetter(name)(taken), attrgetter(name)(alone), atol=1e-12, strict=True)
    assert_allclose(taken.predict_interval(X), alone.predict_interval(X), strict=True)
    assert np.shape(both.predict_interval(X[:0])) == (2, 0, 2)
    for which, message in [("w", "'u', 'v'"), (2, "no output 2"), (0.5, "name or position")]:
        with pytest.raises((InputError, InputTypeError), match=message):
            both.output(which)


def linear(names, coefficients, **details):
    inputs = sc.Inputs(dict.fromkeys(names, NORMAL))
    return sc.Expansion(inputs, sc.hyperbolic(len(names), 1), coefficients, **details)


def test_an_expansion_prints_its_origin_and_moments():
    diagnostics = sc.Diagnostics(method="lars", n_runs=1200, n_failed=3, target_met=False)
    assert repr(linear("ab", [1, 3, 4], error=0.0123, diagnostics=diagnostics)).splitlines() == [
        "Expansion: 3 terms in 2 inputs, degree up to 1",
        "  by lars from 1,200 runs (3 more failed); target NOT met",
        "  y  mean 1, std 5, error 0.012",
    ]
    assert repr(linear("a", np.ones((2, 10_000)))).endswith("and 9,994 more outputs")


def test_two_hundred_indices_print_as_a_short_ranked_table():
    pce = linear([f"u{i}" for i in range(200)], np.arange(201.0))
    for result in (pce.sobol(), pce.shapley()):
        lines = repr(result).splitlines()
        assert [line.split()[0] for line in lines[2:-1]] == [f"u{199 - k}" for k in range(12)]
        assert lines[-1] == "  and 188 more, each 0.013 or less"


def test_a_few_outputs_print_a_table_each_and_many_their_average():
    few = linear("ab", [[0, 0], [1, 0], [0, 1]], output_names=["u", "v"])
    rows = [line.split() for line in repr(few.sobol()).splitlines()]
    assert (rows[0][-1], rows[2][0], rows[4][-1], rows[6][0]) == ("u", "a", "v", "b")
    many = repr(linear("ab", np.eye(3)[:, [1, 1, 1, 1, 2]]).shapley())
    assert many.split()[2:] == [
        "averaged",
        "over",
        "5",
        "outputs",
        "effect",
        "a",
        "0.8000",
        "b",
        "0.2000",
    ]


def test_a_notebook_gets_tables_in_which_names_stay_text():
    pce = linear(["<b>x</b>", "a&b"], [[1, 2], [3, 0], [4, 0]], output_names=["<i>", "flat"])
    page = ElementTree.fromstring(f"<div>{pce._repr_html_()}</div>")
    rows = [[cell.text for cell in row] for row in page.iter("tr")]
    assert ["<i>", "1", "5"] in rows
    assert ["<b>x</b>", "0.3600", "0.3600", None] in rows
    assert "Sobol" not in pce.output("flat")._repr_html_()
