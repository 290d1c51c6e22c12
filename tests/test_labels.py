"""Labelled data gives what the same numbers give in their plain order."""

from collections import namedtuple

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from pytest import approx  # noqa: PT013

import sparsechaos as sc
from sparsechaos.errors import ChaosWarning, InputError
from sparsechaos.sklearn import ChaosRegressor

INPUTS = sc.Inputs({"a": sc.normal(0, 1), "b": sc.normal(0, 1)})
X = INPUTS.sample(20, rng=0)
FRAME = pd.DataFrame(X, columns=["a", "b"], index=np.arange(100, 120))
Y = 3 * FRAME.a + 4 * FRAME.b
BOTH = pd.DataFrame({"u": Y, "v": 2 * Y})
ARRAY = xr.DataArray(FRAME[["b", "a"]], dims=["run", "input"])
LINEAR = {"method": "ols", "degree": 1}
DIFFERENCE = r"""
#include <stdio.h>
#include <stdlib.h>
int main(int argc, char **argv) { return printf("%.17g\n", atof(argv[1]) - atof(argv[2])) < 0; }
"""
POINTS = {
    "frame": FRAME[["b", "a"]],
    "dict of Series": {"b": FRAME.b.sort_values(), "a": FRAME.a},
    "dict whose first Series is shuffled": {"a": FRAME.a.sort_values(), "b": FRAME.b},
    "xarray": ARRAY,
    "xarray, transposed": ARRAY.T,
    "dataset": ARRAY.to_dataset("input"),
}
ROWS = {
    "list of Series": [row for _, row in FRAME[["b", "a"]].iterrows()],
    "list of dicts": FRAME[["b", "a"]].to_dict("records"),
    "list of named tuples": list(FRAME[["b", "a"]].itertuples(index=False)),
}


def model(x):
    return x @ [3, 4]


def check(pce):
    assert pce.std == approx(5)
    assert_allclose(pce.sobol().first, [0.36, 0.64])


@pytest.mark.parametrize("form", POINTS)
@pytest.mark.parametrize("y", [Y.sort_values(), xr.DataArray(Y.sort_values())], ids=["pd", "xr"])
def test_a_fit_matches_rows_and_columns(form, y):
    check(sc.fit(INPUTS, POINTS[form], y, **LINEAR))


@pytest.mark.parametrize("form", POINTS | ROWS)
def test_an_expansion_matches_columns(form):
    assert_allclose(sc.fit(INPUTS, X, model(X), **LINEAR)((POINTS | ROWS)[form]), Y)


def test_every_call_that_takes_runs_matches_their_rows():
    y = Y.sort_values()
    check(sc.screen(INPUTS, FRAME, y, pilot_degree=1, **LINEAR).expansion)
    check(sc.adapt(model, INPUTS, x=FRAME, y=y, max_runs=30, **LINEAR))
    pce = sc.fit(INPUTS, FRAME, Y, **LINEAR)
    assert_array_equal(sc.Expansion(INPUTS, pce.indices, pce.coefficients, x=FRAME, y=y).y, Y)
    rule = sc.projection_rule(INPUTS, 1)
    nodes = pd.DataFrame(rule.points, columns=["a", "b"])
    values = (3 * nodes.a + 4 * nodes.b).sort_values(ascending=False)
    check(sc.project_runs(rule, values, x=nodes))
    check(sc.project(model, INPUTS, degree=1, runs=(nodes, values)))


def test_other_labels_leave_the_order_as_it_is():
    check(sc.fit(INPUTS, FRAME, Y.reset_index(drop=True), **LINEAR))
    shuffled = FRAME.reset_index(drop=True).sample(frac=1, random_state=0)
    check(sc.fit(INPUTS, shuffled.to_numpy(), shuffled @ [3, 4], **LINEAR))
    check(sc.fit(INPUTS, xr.DataArray(shuffled.to_numpy()), shuffled @ [3, 4], **LINEAR))
    check(sc.fit(INPUTS, xr.DataArray(X, {"run": range(20), "input": ["p", "q"]}), Y, **LINEAR))


def test_repeated_labels_are_refused_only_in_another_order():
    x = FRAME.set_axis([*range(10)] * 2)
    y = x @ [3, 4]
    check(sc.fit(INPUTS, x, y, **LINEAR))
    with pytest.raises(InputError, match=r"y has its labels in another order.*repeated"):
        sc.fit(INPUTS, x, y.sort_values(), **LINEAR)


def test_outputs_keep_their_names():
    names = {"output_names": ["v", "u"], **LINEAR}
    assert_allclose(sc.fit(INPUTS, FRAME, BOTH, **names).std, [10, 5])
    assert_allclose(sc.screen(INPUTS, FRAME, BOTH, pilot_degree=1, **names).expansion.std, [10, 5])

    def framed(x):
        return pd.DataFrame({"v": 2 * model(x), "u": model(x)})

    pce = sc.adapt(framed, INPUTS, x=FRAME[:3], y=BOTH[:3], max_runs=30, **LINEAR)
    assert_allclose(pce.std, [5, 10])
    pce = sc.adapt(framed, INPUTS, max_runs=30, output_names=["u", "v"], **LINEAR)
    assert_allclose(pce.std, [5, 10])


def test_a_model_may_change_the_order_of_its_columns():
    orders = iter([["u", "v"], *[["v", "u"]] * 99])

    def fickle(x):
        return pd.DataFrame({"u": np.exp(x[:, 0] / 4), "v": 7.0})[next(orders)]

    assert_allclose(sc.project(fickle, INPUTS, tolerance=1e-8).mean, [np.exp(1 / 32), 7], rtol=1e-4)


def test_a_model_that_sorts_its_rows_gets_a_warning():
    with pytest.warns(ChaosWarning, match="sort_index"):
        sc.project(lambda x: pd.Series(-model(x)).sort_values(), INPUTS, degree=1)


@pytest.mark.parametrize("form", POINTS | ROWS)
def test_a_runner_takes_columns_by_its_command_s_names(compiled, tmp_path, form):
    argv = [compiled(DIFFERENCE), "{{a}}", "{{b}}"]
    runner = sc.Runner(sc.Command(argv, names=["a", "b"], folder=tmp_path))
    assert_array_equal(runner((POINTS | ROWS)[form]), FRAME.a - FRAME.b)


def test_a_command_takes_a_point_by_name(compiled, tmp_path):
    argv = [compiled(DIFFERENCE), "{{a}}", "{{b}}"]
    command = sc.Command(argv, names=["a", "b"], folder=tmp_path)
    point = pd.Series({"b": 1.0, "a": 5.0})
    for form in (point, dict(point), xr.DataArray(point), namedtuple("Point", "b a")(1, 5)):
        assert command(form) == 4
    assert command(pd.Series({"p": 1.0, "q": 5.0})) == -4


@pytest.mark.parametrize("inputs", [INPUTS, None])
@pytest.mark.parametrize("trained_on", [FRAME, FRAME[["b", "a"]]], ids=["ab", "ba"])
def test_the_estimator_matches_rows_and_columns(inputs, trained_on):
    regressor = ChaosRegressor(inputs, **LINEAR).fit(trained_on, Y.sort_values())
    for x in (FRAME, FRAME[["b", "a"]]):
        assert_allclose(regressor.predict(x), Y)
        assert regressor.score(x, Y.sort_values()) == approx(1)


@pytest.mark.parametrize("trained_on", [X, ARRAY], ids=["array", "xarray"])
def test_an_estimator_that_saw_no_frame_goes_by_its_inputs(trained_on):
    regressor = ChaosRegressor(INPUTS, **LINEAR).fit(trained_on, Y)
    assert_allclose(regressor.predict(FRAME[["b", "a"]]), Y)
    assert_allclose(regressor.predict(ARRAY), Y)


def test_matrices_are_matched_on_both_axes():
    marginals = dict.fromkeys("abc", sc.normal(0, 1))
    matrix = np.array([[1, 0.1, 0.2], [0.1, 1, 0.3], [0.2, 0.3, 1]])
    frame = pd.DataFrame(matrix, list("abc"), list("abc")).loc[list("cab"), list("bca")]
    half_labelled = xr.DataArray(frame[list("cab")].to_numpy(), {"j": list("cab")}, ["i", "j"])
    for form in (frame, xr.DataArray(frame), half_labelled):
        assert_allclose(sc.Inputs(marginals, correlation=form).copula, matrix)
    root = np.linalg.cholesky(matrix)
    factor = pd.DataFrame(root, list("abc"), list("abc")).loc[list("cab"), list("cab")]
    assert_allclose(sc.Inputs(marginals, correlation=matrix, factor=factor).factor, root)


def test_a_rule_s_settings_are_matched_by_name():
    def series(a, b):
        return pd.Series({"b": b, "a": a})

    for make in (
        lambda by: sc.smolyak(INPUTS, 3, weights=by(1, 3)),
        lambda by: sc.smolyak(INPUTS, 2, rule=by("gauss", "genz-keister")),
        lambda by: sc.tensor_rule(INPUTS, by(2, 5)),
    ):
        assert_array_equal(make(series).points, make(lambda a, b: [a, b]).points)
    levels = pd.DataFrame({"b": [0, 0], "a": [0, 1]})
    assert_array_equal(sc.smolyak(INPUTS, levels).points[:, 1], 0)


def test_a_mesh_s_weights_are_matched_to_its_nodes():
    mesh = pd.DataFrame({"x": [0.0, 1, 2, 3, 4], "volume": [5.0, 1, 4, 2, 3]})
    sorted_, plain = (
        sc.RandomField([sc.normal(0, 1)], domain=mesh[["x"]], lengths=2, n_terms=2, weights=weights)
        for weights in (mesh.volume.sort_values(), mesh.volume.to_numpy())
    )
    assert_array_equal(sorted_.eigenvalues, plain.eigenvalues)


def gaps():
    spoilt = BOTH.to_numpy(copy=True)
    spoilt[3, 1] = 1e9
    nullable = BOTH.astype("Float64")
    nullable.iloc[3, 1] = pd.NA
    masked = np.ma.masked_equal(spoilt, 1e9)
    return {
        "nullable": nullable,
        "objects": nullable.astype(object),
        "lists": nullable.to_numpy().tolist(),
        "masked rows": list(masked),
    }


@pytest.mark.parametrize("form", gaps())
def test_missing_values_are_missing_in_any_form(form):
    with pytest.raises(InputError, match="rows 3"):
        sc.fit(INPUTS, X, gaps()[form], **LINEAR)
    assert_allclose(sc.fit(INPUTS, X, gaps()[form], on_missing="drop", **LINEAR).std, [5, 10])
