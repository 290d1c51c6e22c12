"""The forms in which points may come, and the points that are refused."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import sparsechaos as sc
from sparsechaos.errors import InputError, InputTypeError

INPUTS = sc.Inputs({"a": sc.uniform(0, 10), "b": sc.lognormal(3, 1)}, correlation=0.3)
X = np.array([[1.0, 2.0], [3.0, 4.0], [5.0, 6.0]])


@pytest.mark.parametrize(
    "x",
    [
        X.tolist(),
        X.astype(np.int16),
        X.astype(np.float32),
        X.astype(">f8"),
        np.asfortranarray(X),
        np.repeat(X, 2, axis=0)[::2],
        np.frombuffer(b"\0" + X.tobytes(), offset=1).reshape(3, 2),
        pd.DataFrame(X),
        pd.DataFrame({"note": list("xyz"), "b": X[:, 1], "a": X[:, 0]}),
        {"b": X[:, 1], "a": X[:, 0]},
        np.rec.fromarrays([X[:, 1], X[:, 0]], names="b,a"),
    ],
)
def test_any_form_gives_the_same_scores(x):
    assert_array_equal(INPUTS.to_normal(x), INPUTS.to_normal(X))
    assert_array_equal(INPUTS.to_standard(x), INPUTS.to_standard(X))


@pytest.mark.parametrize("point", [[1, 2], {"b": 2, "a": 1}, pd.Series({"b": 2, "a": 1})])
def test_one_point_is_one_row(point):
    assert_array_equal(INPUTS.as_points(point), X[:1])


def test_no_points_give_no_rows():
    assert INPUTS.to_normal(X[:0]).shape == INPUTS.sample(0).shape == (0, 2)


@pytest.mark.parametrize(
    ("x", "cause"),
    [
        (X.T, "transposed"),
        (X[None], r"shape \(N, 2\)"),
        ([[1, 2], [3]], "real numbers"),
        (X + 0j, "real numbers"),
        (pd.DataFrame(X, columns=["a", "B"]), "no column for 'b'"),
        (pd.DataFrame(X[:, [0, 1, 1]], columns=["a", "b", "b"]), "more than one column for 'b'"),
        ({"a": [1, 2], "b": [1, 2, 3]}, "differ in length"),
        (X * [3, 1], r"'a' has values from 3 to 15, outside its support \[0, 10\], in rows 2"),
        (X - [0, 3], "'b' has values from -1 to 3"),
        (np.where(X == 4, np.nan, X), "'b' is NaN or infinite in rows 1"),
        (np.where(X == 4, np.inf, X), "'b' is NaN or infinite in rows 1"),
        (np.ma.masked_equal(X, 4), "'b' is NaN"),
    ],
)
def test_bad_points_are_refused_with_their_cause(x, cause):
    with pytest.raises((InputError, InputTypeError), match=cause):
        INPUTS.to_normal(x)


def test_a_bound_rounded_to_single_precision_is_still_inside():
    inputs = sc.Inputs([sc.uniform(0.7, 1.1)])
    assert_allclose(inputs.to_normal(np.float32([0.7, 1.1]))[:, 0], [-8.21, 8.21], atol=0.01)


def test_many_inputs_print_briefly():
    assert len(repr(sc.Inputs([sc.normal(0, 1)] * 200)).splitlines()) < 20


@pytest.mark.parametrize("groups", [{"g": ["z"]}, {"g": []}, {"g": ["x1", "x1"]}, {"g": 3}, ["x1"]])
def test_bad_groups_are_refused(groups):
    with pytest.raises((InputError, InputTypeError), match=r"[Gg]roup"):
        sc.Inputs([sc.normal(0, 1)], groups=groups)
