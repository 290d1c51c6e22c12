"""A warning is part of the result, whichever method gave it."""

import pickle
import warnings
from functools import cache, partial

import numpy as np
import pytest
from scipy import stats

import sparsechaos as sc
from sparsechaos._doubts import doubt
from sparsechaos.errors import ChaosWarning

NORMAL = sc.normal(0, 1)
SQUARE = sc.Inputs({"a": sc.uniform(0, 1), "b": sc.uniform(0, 1)})
QUICK = {"method": "lars", "folds": 2}


@cache
def on_four_levels():
    problem = sc.problems.ishigami()
    x = np.random.default_rng(0).choice(np.linspace(-np.pi, np.pi, 4), (100, 3))
    y = problem.model(x)
    with warnings.catch_warnings(action="ignore"):
        return sc.fit(problem.inputs, x, np.c_[y, -y], **QUICK)


def test_a_warning_that_the_filters_ignore_goes_wherever_the_result_goes(tmp_path):
    pce = on_four_levels()
    (text,) = pce.diagnostics.warnings
    assert "at most 5 values" in text
    pce.save(tmp_path / "a.pce")
    copies = [sc.load(tmp_path / "a.pce"), pickle.loads(pickle.dumps(pce)), pce.output(1)]
    copies += [pce.main_effect(0), pce.replace(coefficients=2 * pce.coefficients)]
    for copy in copies:
        assert copy.diagnostics.warnings == (text,)
        assert f"warning: {text}" in repr(copy)
    assert "at most 5 values" in pce._repr_html_()


def test_a_report_does_not_trust_a_small_error_over_a_warning(tmp_path):
    pce = on_four_levels().output(0)
    assert pce.error < 0.01
    page = sc.report(pce, tmp_path / "a.html").read_text("utf-8")
    assert "can be trusted" not in page
    assert "at most 5 values" in page


def doubtful(x):
    doubt("The mesh is coarse.")
    return x[:, 0] + x[:, 1]


@pytest.mark.parametrize(
    "method",
    [
        partial(sc.adapt, **QUICK),
        partial(sc.project, degree=2),
        partial(sc.project, tolerance=1e-6),
    ],
)
def test_a_doubt_raised_during_the_runs_belongs_to_the_result(method):
    with pytest.warns(ChaosWarning) as issued:
        assert method(doubtful, SQUARE).diagnostics.warnings == ("The mesh is coarse.",)
    assert len(issued) == 1


def noise(x):
    return np.sin(1e6 * x.sum(axis=1))


def test_only_the_last_fit_of_a_study_is_doubted():
    with pytest.warns(ChaosWarning, match="misses more than it explains") as issued:
        pce = sc.adapt(noise, SQUARE, max_runs=50, **QUICK)
    assert len(pce.diagnostics.history) > 1
    assert pce.diagnostics.warnings == tuple(str(each.message) for each in issued)
    assert len(issued) == 1


def test_a_poor_error_is_doubted_for_the_output_that_has_it():
    x = SQUARE.sample(40, rng=0)
    with pytest.warns(ChaosWarning, match="error of 'rough' reaches"):
        pce = sc.fit(SQUARE, x, np.c_[x[:, 0], noise(x)], output_names=["flat", "rough"], **QUICK)
    assert pce.error[0] < 0.5 < pce.error[1]


def test_screening_keeps_its_warnings_with_both_fits():
    x = SQUARE.sample(40, rng=0)
    with pytest.warns(ChaosWarning) as issued:
        found = sc.screen(SQUARE, x, noise(x), **QUICK)
    texts = tuple(str(each.message) for each in issued)
    assert found.pilot.diagnostics.warnings == found.expansion.diagnostics.warnings == texts


@pytest.mark.parametrize(
    ("method", "model"),
    [
        (partial(sc.adapt, max_runs=30, **QUICK), noise),
        (partial(sc.project, degree=2, validation=10), noise),
        (partial(sc.project, degree=8, grid="random", n=20), noise),
        (partial(sc.project, tolerance=1e-3, max_runs=40), noise),
        (partial(sc.integrate, n=8), lambda x: 0 * x[:, 0]),
        (partial(sc.integrate, level=2), lambda x: 0 * x[:, 0]),
        (partial(sc.pick_freeze, n=8), lambda x: 0 * x[:, 0]),
        (partial(sc.pick_freeze, design="smolyak", level=2), lambda x: 0 * x[:, 0]),
        (partial(sc.failure_probability, above=9, method="monte-carlo", n=50), noise),
        (partial(sc.failure_probability, above=9, method="active", max_runs=10), noise),
    ],
)
def test_a_warning_that_is_raised_as_an_error_leaves_with_the_runs(method, model):
    made = set()

    def recorded(x):
        made.update(map(tuple, x))
        return model(x)

    with pytest.raises(ChaosWarning) as raised:
        method(recorded, SQUARE)
    assert set(map(tuple, raised.value.x)) == made != set()
    np.testing.assert_array_equal(raised.value.y, model(raised.value.x))


def summed(x):
    return x[:, 0] + x[:, 1]


def by_fit(model, inputs):
    x = inputs.sample(60, rng=0)
    return sc.fit(inputs, x, model(x), **QUICK)


def by_runs(model, inputs):
    rule = sc.projection_rule(inputs, 3)
    return sc.project_runs(rule, model(rule.points))


@cache
def with_tail(name):
    tails = {
        "t2": stats.t(2),
        "t3": stats.t(3),
        "cauchy": stats.cauchy(),
        "pareto": stats.pareto(1.5),
    }
    return sc.Inputs([tails[name], NORMAL])


@pytest.mark.filterwarnings("ignore:The error .*reaches")
@pytest.mark.parametrize("tail", ["t2", "cauchy", "pareto"])
@pytest.mark.parametrize("method", [by_fit, by_runs, partial(sc.project, degree=3)])
def test_an_input_without_a_variance_is_named(method, tail):
    with pytest.warns(ChaosWarning) as issued:
        pce = method(summed, with_tail(tail))
    assert "variance of 'x1' is infinite" in pce.diagnostics.warnings[-1]
    assert "variance may not exist" in str(issued[-1].message)


@pytest.mark.parametrize("method", [sc.integrate, sc.pick_freeze])
def test_the_estimators_name_an_input_without_a_variance(method):
    with pytest.warns(ChaosWarning, match="variance of 'x1' is infinite"):
        method(summed, with_tail("cauchy"), n=16)


def test_a_finite_variance_and_an_idle_input_are_not_doubted():
    assert by_fit(summed, with_tail("t3")).diagnostics.warnings == ()
    assert by_fit(lambda x: x[:, 1], with_tail("cauchy")).diagnostics.warnings == ()


@pytest.mark.parametrize(
    "inputs",
    [
        sc.Inputs({"a": sc.uniform(0, 0.5), "b": sc.uniform(0, 1)}),
        sc.Inputs(dict(zip(SQUARE.names, SQUARE.marginals, strict=True)), correlation=0.5),
    ],
)
def test_other_distributions_make_another_function(inputs):
    with pytest.warns(ChaosWarning, match="another function"):
        copy = by_fit(lambda x: x[:, 0], SQUARE).replace(inputs=inputs)
    assert "another function" in copy.diagnostics.warnings[0]
    assert_nothing_stale(copy)


def test_other_coefficients_or_terms_keep_no_figure_of_the_fit():
    pce = by_fit(summed, SQUARE)
    assert_nothing_stale(pce.replace(coefficients=2 * pce.coefficients))
    assert_nothing_stale(pce.replace(indices=pce.indices.to_array()[::-1]))
    assert pce.replace(coefficients=2 * pce.coefficients, error=0.1).error == 0.1


def assert_nothing_stale(pce):
    assert (pce.error, pce.x, pce.y, pce.diagnostics.loo, pce.diagnostics.n_runs) == (None,) * 5
    with pytest.raises(sc.errors.InputError, match="intervals"):
        pce.predict_interval([[0.2, 0.2]])


def test_new_names_for_the_same_function_keep_everything():
    pce = by_fit(summed, SQUARE)
    copy = pce.replace(inputs=sc.Inputs(SQUARE.marginals), coefficients=pce.coefficients)
    assert (copy.error, copy.diagnostics.n_runs, copy.diagnostics.warnings) == (pce.error, 60, ())


@pytest.mark.parametrize("method", [partial(sc.adapt, **QUICK), partial(sc.project, degree=1)])
def test_a_study_of_an_expansion_inherits_its_doubts(method):
    doubts = sc.Diagnostics(warnings=("Too few runs.",))
    model = sc.Expansion(SQUARE, [[1, 0]], [1.0], diagnostics=doubts)
    with pytest.warns(ChaosWarning, match="Too few runs"):
        assert method(model, SQUARE).diagnostics.warnings == doubts.warnings
