"""Results of any form: arrays, complex values, dicts and curves."""

import json
import pickle
import sqlite3
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.integrate import solve_ivp

import sparsechaos as sc
from sparsechaos._outputs.curves import curves_in, names_along
from sparsechaos.errors import ChaosWarning, FormatError, InputError, ModelError

INPUTS = sc.Inputs({"a": sc.uniform(1, 2), "b": sc.uniform(1, 3)})
X = INPUTS.sample(24, rng=0)
FRESH = INPUTS.sample(30, rng=1, design="random")
SLOPES = np.arange(1.0, 13).reshape(3, 4)
TIMES = np.linspace(0, 1, 11)


def matrix(x):
    return x[:, 0, None, None] * SLOPES + x[:, 1, None, None]


def decay(point, **options):
    solved = solve_ivp(lambda _, y: -point[0] * y, (0, 3), [point[1]], rtol=1e-7, **options)
    return solved.t, solved.y[0]


def exact_decay(x, t):
    return x[:, 1:] * np.exp(-x[:, :1] * t)


@pytest.fixture(scope="module")
def shaped():
    return sc.fit(INPUTS, X, matrix(X))


def test_an_array_keeps_its_shape_in_every_result(shaped):
    variance = (SLOPES**2 + 4) / 12
    assert_allclose(shaped.mean, 1.5 * SLOPES + 2)
    assert_allclose(shaped.emulator.std, variance**0.5)
    assert_allclose(shaped(FRESH), matrix(FRESH))
    assert_allclose(shaped.emulator.gradient(FRESH)[0], [SLOPES, np.ones((3, 4))], atol=1e-9)
    assert_allclose(shaped.sobol().first, [SLOPES**2 / 12 / variance, 1 / 3 / variance])
    assert_allclose(shaped.shapley()["a"], shaped.sobol()["a"].total)
    assert_allclose(shaped.covariance[0, 1, 2, 3], (2 * 12 + 4) / 12)
    assert_allclose(shaped.emulator.quantile([0.5])[0], shaped.mean, rtol=1e-3)
    psi = sc.Basis(INPUTS, shaped.indices)(X)
    assert_allclose(np.tensordot(psi, shaped.coefficients, 1), shaped.y)
    for each in shaped.error, shaped.skewness, shaped.emulator.mean_interval[0]:
        assert each.shape == (3, 4)
    assert shaped.predict_interval(FRESH)[0].shape == (30, 3, 4)
    assert shaped.sobol().first_interval[0].shape == (2, 3, 4)
    assert "y[0,1]" in repr(shaped)


def test_an_entry_is_chosen_by_index_name_or_position(shaped):
    for which in (1, 2), "y[1,2]", 6, (-2, -2):
        assert shaped.output(which).mean == pytest.approx(1.5 * 7 + 2)
    with pytest.raises(InputError, match=r"no output \(3, 0\).*shape \(3, 4\)"):
        shaped.output((3, 0))


def test_an_array_s_indices_can_be_plotted(shaped):
    bars = sc.plots.sobol(shaped.sobol(), output=0).patches
    assert sorted(bar.get_width() for bar in bars) == pytest.approx([0.2, 0.2, 0.8, 0.8])


def test_what_is_made_of_an_array_has_its_shape(shaped, tmp_path):
    shaped.save(tmp_path / "saved")
    copies = sc.load(tmp_path / "saved"), pickle.loads(pickle.dumps(shaped)), shaped.pruned(1e-6)
    for copy in copies:
        assert_allclose(copy.emulator(FRESH), matrix(FRESH))
    assert_allclose(shaped.with_inputs({"a": 1.25}).mean, 1.25 * SLOPES + 2)
    assert_allclose(shaped.main_effect("b")([[1.0]])[0], 1.5 * SLOPES + 1)
    assert_allclose(shaped.validate(FRESH, matrix(FRESH)).error, np.zeros(12), atol=1e-20)
    with pytest.raises(InputError, match="has the columns"):
        shaped.validate(FRESH, matrix(FRESH).swapaxes(1, 2))
    shaped.export(tmp_path / "code.json")
    assert json.loads((tmp_path / "code.json").read_text())["outputs"][6]["name"] == "y[1,2]"


@pytest.mark.parametrize("surrogate", [False, True])
def test_an_entry_of_an_array_can_fail(shaped, surrogate):
    model = shaped.emulator if surrogate else matrix
    found = sc.failure_probability(model, INPUTS, above=4.5, output=0)
    assert found.probability == pytest.approx(1 / 16, rel=0.15)


@pytest.mark.parametrize(
    "method",
    [
        lambda model: sc.adapt(model, INPUTS),
        lambda model: sc.project(model, INPUTS, degree=1),
        lambda model: sc.project(model, INPUTS, tolerance=1e-9),
    ],
)
def test_methods_that_run_the_model_keep_its_shape(method):
    assert_allclose(method(matrix).mean, 1.5 * SLOPES + 2)
    assert method(lambda x: {"p": x[:, 0], "q": x[:, 1]}).output_names == ("p", "q")


def test_a_runner_that_looks_ahead_keeps_the_shape():
    with ThreadPoolExecutor(2) as pool:
        model = sc.Runner(lambda point: matrix(point[None])[0], executor=pool)
        assert_allclose(sc.adapt(model, INPUTS).mean, 1.5 * SLOPES + 2)


def test_estimators_keep_the_shape():
    assert_allclose(sc.integrate(matrix, INPUTS).value, 1.5 * SLOPES + 2, rtol=1e-3)
    assert sc.pick_freeze(matrix, INPUTS, 64).first.shape == (2, 3, 4)


def test_complex_values_give_real_and_imaginary_parts():
    pce = sc.fit(INPUTS, X, X[:, 0] + 2j * X[:, 1])
    assert pce.output_names == ("y.real", "y.imag")
    assert_allclose(pce.mean @ [1, 1j], 1.5 + 4j)
    model = sc.Runner(lambda point: [point[0] * 1j, point[1]])
    assert_array_equal(model(X) @ [1, 1j], X * [1j, 1])


@pytest.mark.parametrize("signs", [[-1, 1, 4], [1, -1, 4]])
def test_a_complex_run_among_real_ones_is_a_failure(signs, tmp_path):
    for _ in range(2):
        model = sc.Runner(lambda x: float(x[0]) ** 0.5, on_failure="skip", journal=tmp_path / "j")
        assert_array_equal(model(np.c_[signs]), [np.nan if s < 0 else s**0.5 for s in signs])
        assert "complex" in model.failures[0].reason


def in_any_order(point):
    result = {"sum": point.sum(), "each": point, "nested": {"z": point[0] * 1j}}
    return result if point[0] < 1.5 else dict(reversed(result.items()))


def test_a_dict_gives_named_outputs_whatever_the_order_of_its_keys():
    means = {"sum": 3.5, "each[0]": 1.5, "each[1]": 2, "nested.z.real": 0, "nested.z.imag": 1.5}
    columns = {"sum": X.sum(axis=1), "each": X, "nested": {"z": X[:, 0] * 1j}}
    for y in sc.Runner(in_any_order)(X), [*map(in_any_order, X)], columns:
        pce = sc.fit(INPUTS, X, y)
        assert dict(zip(pce.output_names, pce.mean, strict=True)) == pytest.approx(means)


def test_names_given_in_another_order_are_matched():
    y = sc.Runner(lambda point: {"p": point[0], "q": point[1]})(X)
    assert_allclose(sc.fit(INPUTS, X, y, output_names=["q", "p"]).mean, [2, 1.5])


def test_a_dict_is_not_renamed_by_position():
    with pytest.raises(InputError, match="names of their own: p, q"):
        sc.fit(INPUTS, X, {"p": X[:, 0], "q": X[:, 1]}, output_names=["Q", "P"])


def test_a_list_of_runs_may_have_gaps_and_labels():
    runs = [pd.Series(point, ["p", "q"])[:: 1 - 2 * (k % 2)] for k, point in enumerate(X)]
    assert_allclose(sc.fit(INPUTS, X, [*runs[:-1], None], on_missing="drop").mean, [1.5, 2])


def test_rows_of_a_dict_are_matched_by_label():
    x = pd.DataFrame(X, columns=INPUTS.names)
    assert_allclose(sc.fit(INPUTS, x, {"p": x["a"][::-1]})(FRESH)[:, 0], FRESH[:, 0])


def test_only_a_choice_of_rows_keeps_the_names():
    y = sc.Runner(lambda point: {"p": point[0], "q": point[1]})(X)
    assert pickle.loads(pickle.dumps(y[X[:, 0] > 1.5][:5])).output_names == ("p", "q")
    assert np.vstack([y, y]).output_names == ("p", "q")
    for changed in y[:, ::-1], 2 * y, np.sort(y, axis=1):
        assert sc.fit(INPUTS, X, changed).output_names == ("y1", "y2")


def test_curves_with_their_own_steps_get_a_common_axis(tmp_path):
    assert len({len(decay(point)[0]) for point in X}) > 1
    with sc.Runner(decay, journal=tmp_path / "runs", workers=2) as model:
        y = model(X)
        t = y.curves["y"].points
        assert (t[0], t[-1]) == (0, 3)
        assert_allclose(y, exact_decay(X, t), atol=3e-3)
        assert_allclose(model(FRESH), exact_decay(FRESH, t), atol=3e-3)
    again = sc.Runner(decay, journal=tmp_path / "runs")
    assert_array_equal(again(X), y)
    assert again.n_runs == 0


def test_a_curve_is_fitted_and_validated_on_other_steps():
    pce = sc.fit(INPUTS, X, [*map(decay, X)], axis="time (s)", output_names=["mass"], degree=4)
    curve = pce.curves["mass"]
    t = curve.points[1:]
    assert curve.axis == "time (s)"
    assert_allclose(pce.mean[1:], 2 * (np.exp(-t) - np.exp(-2 * t)) / t, atol=2e-3)
    fine = np.linspace(0, 3, 200)
    assert pce.validate(FRESH, (fine, exact_decay(FRESH, fine))).error.max() < 1e-3


@pytest.mark.parametrize("n_states", [1, 2, 3])
def test_states_are_not_taken_for_a_gradient(n_states):
    def states(point):
        solved = solve_ivp(lambda _, y: -point[0] * y, (0, 3), [point[1]] * n_states, rtol=1e-7)
        return solved.t, solved.y

    y = sc.Runner(states)(X)
    assert y.shape[:2] == (len(X), n_states)
    assert_allclose(y[:, -1], exact_decay(X, y.curves["y[0]"].points), atol=3e-3)


def test_a_gradient_of_rising_outputs_is_not_taken_for_curves():
    model = sc.Runner(lambda point: (point[0] * TIMES, np.outer([1, 0], TIMES)))
    y, gradients = model(X)
    assert_array_equal(y, X[:, :1] * TIMES)
    assert_array_equal(gradients[0], [TIMES, 0 * TIMES])


def test_a_profile_with_fixed_ends_keeps_its_gradient():
    def profile(point):
        y = TIMES + point[0] / 9 * TIMES * (1 - TIMES)
        return y, np.outer([1 / 9, 0], TIMES * (1 - TIMES))

    assert sc.Runner(profile)(X)[1].shape == (len(X), 2, len(TIMES))


def test_states_that_look_like_a_gradient_need_their_axis_named():
    def states(point):
        return TIMES * point[0], np.outer(point, 1 + TIMES)

    with pytest.warns(ChaosWarning, match="name their axis"):
        sc.Runner(states)(X)
    y = sc.Runner(lambda point: (TIMES, states(point)[1]), axis="time")(X)
    assert_array_equal(y, X[:, :, None] * (1 + TIMES))


def test_counts_hold_from_one_event_to_the_next():
    def arrivals(point):
        events = np.sort(np.random.default_rng(int(1e6 * point[0])).random(8))
        return [0, *events, 1], [*range(9), 8]

    y = sc.Runner(arrivals)(X)
    for point, counts in zip(X, y, strict=True):
        t = y.curves["y"].points
        assert_array_equal(counts, np.searchsorted(arrivals(point)[0][1:-1], t, side="right"))


def test_one_run_that_stops_early_does_not_cut_the_others():
    with pytest.warns(ChaosWarning, match="no values beyond their ends"):
        y = sc.Runner(lambda point: (point[0] * TIMES, TIMES))([[1], [0.4], [1], [1]])
    assert_array_equal(np.isnan(y).any(axis=1), [False, True, False, False])
    assert y.curves["y"].points[-1] == 1


def test_a_cheaper_model_may_take_other_steps():
    def coarse(x):
        t = np.linspace(0, 1, 8)
        return t, 0.9 * exact_decay(x, t)

    options = {"low_fidelity": coarse, "cost_ratio": 0.01, "max_runs": 16, "target": 0.99}
    pce = sc.adapt(lambda x: (TIMES, exact_decay(x, TIMES)), INPUTS, **options)
    assert pce.diagnostics.n_low_fidelity
    assert_allclose(pce(FRESH), exact_decay(FRESH, TIMES), atol=0.02)


def test_a_jump_does_not_ring():
    def step(point):
        t = np.sort([*TIMES, point[0] / 3, point[0] / 3 + 1e-9])
        return t, 0.5 * (t > point[0] / 3)

    with pytest.warns(ChaosWarning, match="steps are too coarse"):
        y = sc.Runner(step)(X)
    assert (y.min(), y.max()) == pytest.approx((0, 0.5))


def test_runs_that_end_early_are_not_extrapolated():
    model = sc.Runner(lambda point: (point[0] * TIMES, TIMES))
    with pytest.warns(ChaosWarning, match="cut to its axis, 0 to 1.5"):
        t = model([[1.5, 1], [2, 1]]).curves["y"].points
    with pytest.warns(ChaosWarning, match="no values beyond their ends"):
        assert_allclose(model([[1, 1]])[0], np.where(t < 1.015, t, np.nan))


@pytest.mark.parametrize(
    "result",
    [
        lambda p: {"f": TIMES, "gain": p[0] * TIMES, "peak": p[1]},
        lambda p: {"gain": (TIMES[::-1], p[0] * TIMES[::-1]), "peak": p[1]},
        lambda p: (TIMES, {"gain": p[0] * TIMES}),
        lambda p: xr.Dataset({"gain": ("f", p[0] * TIMES)}, {"f": TIMES}),
        lambda p: pd.DataFrame({"f": TIMES, "gain": p[0] * TIMES}),
        lambda p: pd.Series(p[0] * TIMES, pd.Index(TIMES, name="f"), name="gain"),
    ],
)
def test_an_axis_is_named(result):
    y = sc.Runner(result, axis="f")(X)
    curve = y.curves["gain"]
    assert curve.axis == "f"
    assert_allclose(y[:, curve.outputs], X[:, :1] * curve.points)


def test_an_xarray_s_axis_is_found_by_name():
    values = X[:, :1, None] * TIMES[:, None] * [1, 2]
    y = xr.DataArray(values, {"time": TIMES, "node": [7, 9]}, ["run", "time", "node"])
    pce = sc.fit(INPUTS, X, y, axis="time")
    assert_allclose(pce.mean, np.outer([1.5, 3], pce.curves["y[1]"].points), atol=1e-12)


def test_a_solver_s_columns_are_curves(tmp_path):
    script = tmp_path / "solver.py"
    script.write_text(
        "import sys\nn = 4 + int(4 * float(sys.argv[1]))\n"
        "rows = [f'{k / n},{float(sys.argv[1]) * k / n}' for k in range(n + 1)]\n"
        "open('out.csv', 'w').write('\\n'.join(['time,v', *rows, '']))"
    )
    command = sc.Command([sys.executable, "-S", script, "{{a}}"], names=["a"], output="out.csv")
    y = sc.Runner(command, axis="time")([[1], [2]])
    assert_allclose(y, np.outer([1, 2], y.curves["v"].points), atol=1e-12)
    with pytest.raises(ModelError, match="name its axis"):
        sc.Runner(command)([[1], [2]])


@pytest.mark.parametrize(
    ("result", "reason"),
    [
        ({"a": 1.0, "note": "converged"}, "'note' is 'converged', and not numbers"),
        ({"a": np.nan}, "returned nan"),
        ({"b": 1.0}, "It returned b, and earlier runs a"),
        ({}, "at least one entry"),
        (([1, 3, 2], [1, 2, 3]), "must rise or fall"),
        (([1, 2, 3], [1, 2]), "3 points, and values of shape"),
    ],
)
def test_a_faulty_result_fails_its_run_alone(result, reason):
    model = sc.Runner(lambda point: result if point[0] else {"a": 5.0}, on_failure="skip")
    assert_array_equal(model([[0], [1]]), [[5], [np.nan]])
    assert reason in model.failures[0].reason


def test_a_journal_guards_the_form_and_the_axis(tmp_path):
    path = tmp_path / "runs"
    sc.Runner(decay, journal=path)(X[:1])
    with pytest.raises(InputError, match="differs: the axis"):
        sc.Runner(decay, journal=path, axis="time")(X[:1])
    with closing(sqlite3.connect(path)) as db, db:
        db.execute("UPDATE runs SET details = replace(details, '\"t\"', '\"s\"')")
    with pytest.raises(FormatError, match="checksum"):
        sc.Runner(decay, journal=path)(X[:1])


def test_an_interrupted_study_goes_on_from_its_curves():
    calls = []

    def fragile(point):
        calls.append(point)
        if len(calls) == 9:
            raise KeyboardInterrupt
        return decay(point)

    with pytest.raises(KeyboardInterrupt) as stop:
        sc.adapt(sc.Runner(fragile), INPUTS)
    pce = sc.adapt(sc.Runner(fragile), INPUTS, x=stop.value.x, y=stop.value.y, target=0.99)
    assert len(pce.x) == len(calls) - 1
    assert_allclose(pce.y, exact_decay(pce.x, pce.curves["y"].points), atol=3e-3)


@given(
    st.text(min_size=1).filter(str.isprintable),
    st.sampled_from(["t", "time (s)", "f [Hz]"]),
    st.lists(st.floats(-1e30, 1e30), min_size=2, max_size=6, unique=True).map(sorted),
)
def test_names_keep_a_curve_s_axis(name, axis, points):
    curve = curves_in(names_along(name, axis, points))[name]
    assert curve.axis == axis
    assert_allclose(curve.points, points, rtol=1e-11)
