"""Counts, labels and cut distributions, and inputs and runs in the forms of other packages."""

import csv
import gzip
import itertools
import json
import math
import pickle
import runpy
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats

import sparsechaos as sc
from sparsechaos.basis import admissible
from sparsechaos.basis.truncation import count_admissible
from sparsechaos.emulator.process import Process, axes_prior
from sparsechaos.errors import ChaosWarning, FormatError, InputError, InputTypeError, SizeError
from sparsechaos.inputs import as_given, as_marginal, given_as
from sparsechaos.regression.exhaustive import exact_expansion
from sparsechaos.regression.runs import TrainingSet
from sparsechaos.sklearn import ChaosRegressor
from sparsechaos.study import results
from sparsechaos.study.cli import main
from sparsechaos.study.definition import Study

CHANCES = {"steel": 0.5, "aluminium": 0.3, "titanium": 0.2}
MODULI = {"steel": 210, "aluminium": 70, "titanium": 110}
SHIFTS = np.array([0, 0.5, -0.4, 0.2, -0.7])


def material(order=tuple(CHANCES)):
    """The inputs with the labels in this order, and the model of their arrays."""
    labels = sc.categorical(order, [CHANCES[label] for label in order])
    moduli = np.array([MODULI[label] for label in order])
    inputs = sc.Inputs({"material": labels, "x": sc.normal(1, 0.1)})
    return inputs, lambda x: moduli[x[:, 0].astype(int)] * x[:, 1]


@pytest.fixture(scope="module")
def fitted():
    inputs, model = material(("titanium", "steel", "aluminium"))
    x = inputs.sample(40, rng=0)
    return sc.fit(inputs, x, model(x))


def kinked(x):
    shift = SHIFTS[x[:, 0].astype(int)]
    return np.abs(x[:, 1] - shift) * (2 + x[:, 2]) / (1.5 + shift)


def five_labels(names="abcde", chances=(0.3, 0.3, 0.2, 0.1, 0.1)):
    return sc.Inputs([sc.categorical(list(names), chances), sc.uniform(-1, 1), sc.uniform(-1, 1)])


@pytest.fixture
def cli(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(results, "write_report", lambda *arguments: None)

    def cli(line):
        with pytest.raises(SystemExit) as stopped:
            main(line.split())
        return stopped.value.code

    return cli


def study_of(folder, text):
    (folder / "study.toml").write_text(text, encoding="utf-8")
    return Study(folder)


def rows_of(path):
    return list(csv.DictReader(path.read_text("utf-8-sig").splitlines()))


# Cut distributions


def test_a_cut_lognormal_in_a_study_file(tmp_path):
    entry = '{ distribution = "lognormal", mean = 20, std = 5, truncate = [10, 35] }'
    inputs = study_of(tmp_path, f"[inputs]\nf = {entry}").inputs
    (cut,) = inputs.marginals
    assert (cut.mean, cut.std) == pytest.approx((19.88667, 4.695549), rel=2e-7)
    assert repr(cut) == "truncated(lognormal(mean=20, std=5), lower=10, upper=35)"
    assert sc.Inputs.from_dict(json.loads(json.dumps(inputs.to_dict()))) == inputs
    assert pickle.loads(pickle.dumps(cut)) == cut


@pytest.mark.parametrize(
    ("whole", "lower", "upper"),
    [
        (stats.lognorm(0.25, scale=20), 200, None),
        (stats.gumbel_r(), 50, 60),
        (stats.gumbel_r(), None, -3),
        (stats.norm(), 20, None),
        (stats.t(3), 0, None),
        (stats.cauchy(), -5, 7),
        (stats.triang(0.3), 0.1, 0.8),
        (stats.loguniform(1, 100), -1, 10),
    ],
)
def test_a_cut_distribution_has_the_moments_of_its_density(whole, lower, upper):
    cut = sc.truncated(whole, lower, upper)

    def mean_of(function):
        def weighted(x):
            return function(x) * math.exp(whole.logpdf(x) - whole.logpdf(cut.mean))

        return integrate.quad(weighted, max(cut.lower, -10), cut.upper, epsrel=1e-10)[0]

    mean = mean_of(lambda x: x) / mean_of(lambda x: 1)
    variance = mean_of(lambda x: (x - mean) ** 2) / mean_of(lambda x: 1)
    assert (cut.mean, cut.std**2) == pytest.approx((mean, variance), rel=1e-7)


def test_cuts_of_listed_and_of_cut_distributions():
    assert sc.truncated(sc.integer(1, 10), 2.5, 7) == sc.integer(3, 7)
    assert sc.truncated(sc.empirical([1, 2, 2, 7]), upper=2).mean == pytest.approx(5 / 3)
    assert sc.truncated(stats.poisson(3), 1).mean == pytest.approx(3 / (1 - math.exp(-3)))
    assert sc.truncated(sc.normal(0, 1, lower=0), upper=2) == sc.normal(0, 1, lower=0, upper=2)
    whole = sc.gumbel(50, 7.5)
    assert sc.truncated(sc.truncated(whole, 40), 30, 70) == sc.truncated(whole, 40, 70)
    assert sc.truncated(whole) == whole
    assert sc.truncated(stats.cauchy(), 0).std == math.inf


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: sc.truncated(sc.categorical(["a", "b"]), 0, 1), "no order"),
        (lambda: sc.truncated(sc.uniform(0, 1), 2, 3), "takes no values"),
        (lambda: sc.truncated(sc.integer(0, 5), 2.2, 2.8), "takes no values"),
        (lambda: sc.truncated(sc.gamma(1, 1), 3, 2), "lower must be below"),
        (lambda: sc.truncated(stats.logistic(), 100), "too little probability"),
        (lambda: sc.integer(0.5, 3), "whole number"),
        (lambda: sc.integer(3, 2), "from 1 to"),
        (lambda: sc.integer(0, 2**31), "use uniform"),
        (lambda: sc.categorical("abc"), "must be a list"),
        (lambda: sc.categorical(["1", 1]), "distinct"),
        (lambda: sc.categorical(["a", None]), "text or a number"),
        (lambda: sc.categorical(["a", "b"], [0.5, 0.4]), "add up to 1"),
        (lambda: sc.categorical(["a", "b"], [1, 0]), "Leave out"),
    ],
)
def test_what_cannot_be_a_distribution_is_refused(make, message):
    with pytest.raises((InputError, InputTypeError), match=message):
        make()


# Whole numbers


def test_discrete_and_unbounded_distributions_of_scipy_in_a_study_file(tmp_path):
    text = """[inputs]
    a = { distribution = "scipy.binom", n = 10, p = 0.5, loc = 0.1 }
    b = { distribution = "scipy.truncnorm", a = 0, b = inf }
    c = { distribution = "scipy.poisson_binom", p = [0.1, 0.5, 0.7] }
    d = { distribution = "normal", mean = 0, std = 1, truncate = [0, inf] }
    """
    means = [marginal.mean for marginal in study_of(tmp_path, text).inputs.marginals]
    assert means == pytest.approx([5.1, math.sqrt(2 / math.pi), 1.3, math.sqrt(2 / math.pi)])
    assert as_marginal(stats.binom(10, 0.5, 0.1)).std == pytest.approx(math.sqrt(2.5))


def test_a_solver_is_given_labels_and_whole_numbers():
    marginals = [sc.categorical(["a", 7]), sc.integer(1, 1), stats.poisson(2), 1, sc.normal(0, 1)]
    marginals = sc.Inputs(marginals).marginals
    assert [*map(given_as, marginals)] == [("a", 7), int, int, float, float]
    assert [repr(as_given(each, 1.0)) for each in marginals] == ["7", "1", "1", "1.0", "1.0"]


def test_a_million_whole_numbers_have_their_polynomials():
    inputs = sc.Inputs([sc.integer(1, 10**6)])
    x = inputs.sample(12, rng=0)
    pce = sc.fit(inputs, x, x[:, 0] ** 2, method="ols", degree=2)
    assert pce.mean == pytest.approx((10**6 + 1) * (2 * 10**6 + 1) / 6, rel=1e-10)


@pytest.mark.parametrize(
    "last",
    [
        sc.integer(3, 6),
        sc.empirical([1, 2, 2, 5, 9]),
        sc.categorical([*"abcd"], [0.1, 0.4, 0.2, 0.3]),
    ],
)
def test_all_combinations_give_the_exact_moments(last):
    marginals = [sc.integer(0, 1), stats.bernoulli(0.2), sc.categorical(["u", "v"], [0.3, 0.7])]
    inputs = sc.Inputs([*marginals, last])
    generator = np.random.default_rng(0)
    x = generator.permutation([*itertools.product(*(each.atoms[0] for each in inputs.marginals))])
    chances = np.prod([each.pdf(x[:, j]) for j, each in enumerate(inputs.marginals)], axis=0)
    y = generator.normal(size=(32, 2))

    def exact(x, y):
        return exact_expansion(TrainingSet.checked(inputs, x, y, "raise"), "auto")

    pce = exact(np.vstack([x, x[:3]]), np.vstack([y, y[:3]]))
    assert pce.mean == pytest.approx(chances @ y, abs=1e-13)
    assert pce.variance == pytest.approx(chances @ (y - chances @ y) ** 2, abs=1e-13)
    assert pce(x) == pytest.approx(y, abs=1e-13)
    assert not pce.error.any()
    assert exact(x[1:], y[1:]) is None
    assert sc.fit(inputs, x, y[:, 0]).error == 0
    assert exact(np.vstack([x, x[:1]]), np.vstack([y, y[:1] + 0.1])) is None


# Labels


@pytest.mark.parametrize("order", list(itertools.permutations(CHANCES)))
def test_the_material_whatever_the_order(order):
    inputs, model = material(order)
    x = inputs.sample(40, rng=0)
    for pce in sc.fit(inputs, x, model(x)), sc.project(model, inputs, degree=2):
        assert (pce.mean, pce.variance) == pytest.approx((148, 4295.4))
        assert pce.sobol().first[0] == pytest.approx(0.93961, abs=1e-5)


@pytest.mark.parametrize("method", ["auto", "lars", "stepwise"])
def test_the_order_of_the_labels_changes_nothing(method):
    order = np.array([3, 1, 4, 0, 2])
    one = five_labels()
    other = five_labels(np.array([*"abcde"])[order], one.marginals[0].atoms[1][order])
    x = one.sample(80, rng=0)
    moved = other.sample(80, rng=0)
    assert (order[moved[:, 0].astype(int)] == x[:, 0]).all()
    first = sc.fit(one, x, kinked(x), method=method)
    second = sc.fit(other, moved, kinked(x), method=method)
    for figure in (lambda p: [p.mean, p.variance, p.error], lambda p: p.sobol().total):
        assert figure(first) == pytest.approx(figure(second), rel=1e-9)
    assert first.emulator(x * [1, 0.9, 0.5]) == pytest.approx(
        second.emulator(moved * [1, 0.9, 0.5])
    )


@pytest.mark.parametrize(
    "options", [{"method": "bayes", "link": False}, {"method": "ols", "degree": 3}]
)
def test_other_names_give_another_basis_and_the_same_polynomial(options):
    one, other = (five_labels(names, None) for names in ("abcde", "ecadb"))
    x = one.sample(100, rng=0)
    first, second = (sc.fit(inputs, x, kinked(x), **options) for inputs in (one, other))
    assert np.abs(one.to_standard(x) - other.to_standard(x)).max() > 1
    fresh = one.sample(200, rng=1)
    # The default polynomial works partly in single precision.
    assert first(fresh) == pytest.approx(second(fresh), abs=1e-4)
    assert first.diagnostics.cv_error == pytest.approx(second.diagnostics.cv_error, rel=1e-3)


def test_a_process_learns_a_shift_for_each_label_under_any_names():
    def model(x):
        return np.tanh(2 * (x[:, 1] - x[:, 2]) + 3 * SHIFTS[x[:, 0].astype(int)])

    one, other = (five_labels(names, None) for names in ("abcde", "ecadb"))
    x = one.sample(80, rng=0)
    fresh = one.sample(500, rng=1)
    first, second = (sc.fit(inputs, x, model(x)).emulator(fresh) for inputs in (one, other))
    assert np.mean((first - model(fresh)) ** 2) < 1e-4
    assert first == pytest.approx(second, abs=1e-5)


def test_a_process_has_all_labels_equally_far_apart():
    inputs = five_labels()
    linear = admissible(inputs, 1)[1:]
    prior = axes_prior(linear, np.full(6, 0.1), [0, 4, 5], "gaussian", 0.0, 60.0)
    z = inputs.to_standard(np.column_stack([np.arange(5), np.zeros((5, 2))]))
    process = Process.of(inputs, z, np.zeros(5), prior | {"log_trend": -60.0})
    covariance = process.error_covariance(z)
    assert covariance == pytest.approx(1 + np.where(np.eye(5), 1, math.exp(-0.4)))


def test_all_the_functions_of_a_label_have_degree_one():
    inputs = sc.Inputs([sc.categorical([*"abcd"]), sc.normal(0, 1), sc.categorical([*"xyz"])])
    terms = admissible(inputs, 2)
    assert len(terms) == count_admissible(inputs, 2) == 1 + (3 + 1 + 2) + (3 + 6 + 1 + 2)
    rule = sc.tensor_rule(inputs, 3)
    psi = sc.Basis(inputs, terms)(rule.points)
    assert psi.T * rule.weights @ psi == pytest.approx(np.eye(len(terms)), abs=1e-13)


def test_many_labels_of_uneven_chances_keep_every_function():
    chances = 1 / np.arange(1, 151) ** 2
    inputs = sc.Inputs([sc.categorical(range(150), chances / chances.sum())])
    psi = sc.Basis(inputs, admissible(inputs, 1))(np.arange(150.0))
    assert np.allclose(psi.T * chances / chances.sum() @ psi, np.eye(150), atol=1e-8)


def test_a_label_without_runs_is_not_taken_for_known():
    inputs, model = material()
    x = inputs.sample(40, rng=0)
    x = x[x[:, 0] < 2]
    with pytest.warns(ChaosWarning) as caught:
        pce = sc.fit(inputs, x, model(x))
    assert "No run has 'titanium'" in str(caught[0].message)
    low, high = pce.emulator.predict_interval([[2, 1.0]])
    assert high - low > 20


def test_named_points_may_hold_labels(fitted):
    frame = pd.DataFrame({"x": [1.0, 2.0], "material": ["steel", "titanium"]}, index=[7, 3])
    forms = [
        frame,
        frame.astype({"material": "category"}),
        frame.to_dict("list"),
        frame.to_dict("records"),
        frame.to_records(),
        {"x": frame.x, "material": frame.material[::-1]},
        [["steel", 1], ["titanium", 2]],
        {"x": [1, 2], "material": [1, 0]},
    ]
    for points in forms:
        assert sorted(fitted(points)) == pytest.approx([210, 220])
    assert fitted({"material": "aluminium", "x": 1}) == pytest.approx([70])
    assert fitted(frame.iloc[0]) == pytest.approx([210])
    for wrong in ({"material": "brass", "x": 1}, [[0.5, 1]], np.array([[0.5, 1]]), [[3, 1]]):
        with pytest.raises(InputError, match="'titanium', 'steel', 'aluminium'"):
            fitted(wrong)


def test_frames_of_labels_are_fitted_validated_and_scored():
    inputs, model = material()
    x = inputs.sample(60, rng=0)
    frame = pd.DataFrame({"x": x[:, 1], "material": np.array([*CHANCES])[x[:, 0].astype(int)]})
    y = pd.Series(model(x))
    assert sc.fit(inputs, frame[:40], y[:40]).validate(frame[40:], y[40:]).error < 1e-20
    regressor = ChaosRegressor(inputs).fit(frame[:40], y[:40])
    assert regressor.score(frame[40:], y[40:][::-1]) == pytest.approx(1)


def test_labels_that_look_like_numbers_are_never_taken_for_positions():
    steels = sc.Inputs({"grade": sc.categorical(["316", "304"])})
    assert steels.as_points(pd.DataFrame({"grade": [304, 316]})).ravel().tolist() == [1, 0]
    classes = sc.Inputs({"class": sc.categorical(["1", "2", "3"])})
    for given in (["1", "2"], [1, 2]):
        assert classes.as_points({"class": given}).ravel().tolist() == [0, 1]
    assert classes.as_points([1, 2]).ravel().tolist() == [1, 2]
    for doubtful in ([1.0, 2.0], [0, 1]):
        with pytest.raises(InputError, match="labels as text"):
            classes.as_points(pd.DataFrame({"class": doubtful}))


def test_other_inputs_are_matched_by_label(fitted, tmp_path):
    changed = fitted.with_inputs({"material": sc.categorical(["aluminium", "steel"], [0.9, 0.1])})
    changed.save(tmp_path / "changed.pce")
    changed = sc.load(tmp_path / "changed.pce")
    assert changed.mean == pytest.approx(84)
    assert changed.emulator([[0, 1], [1, 1]]) == pytest.approx([70, 210])
    assert fitted.with_inputs(material()[0]).variance == pytest.approx(4295.4)
    assert fitted.with_inputs({"material": "titanium"}).std == pytest.approx(11)
    for wrong in ({"material": "brass"}, {"material": 1}, {"x": sc.categorical(["a", "b"])}):
        with pytest.raises(InputError, match="cannot become"):
            fitted.with_inputs(wrong)


def test_an_exported_expansion_takes_positions_or_labels(fitted, tmp_path):
    fitted.export(tmp_path / "beam.py")
    surrogate = runpy.run_path(str(tmp_path / "beam.py"))["surrogate"]
    assert surrogate([[0, 1], [1, 1], [2, 2]]) == pytest.approx([110, 210, 140])
    assert surrogate({"material": ["steel"], "x": 1}) == pytest.approx([210])
    assert "0 for 'titanium'" in (tmp_path / "beam.py").read_text()


def test_what_has_no_meaning_for_a_label_is_refused_or_left_out(fitted):
    inputs, model = material()
    labels = inputs.marginals[0]
    assert np.isnan(fitted.gradient([[1, 1]])[0]).tolist() == [True, False]
    for call, message in [
        (lambda: sc.Inputs([labels, sc.normal(0, 1)], correlation=0.1), "cannot be correlated"),
        (lambda: sc.failure_probability(model, inputs, above=250, method="form"), "design point"),
        (lambda: sc.failure_probability(fitted, inputs, above=250), "with_inputs"),
        (lambda: sc.RandomField([labels], domain=[(0, 1)], lengths=1), "cannot be categorical"),
        (lambda: sc.optimize(model, inputs, {"material": (0, 2)}, cost=min), "cannot be moved"),
    ]:
        with pytest.raises(InputError, match=message):
            call()


@pytest.mark.parametrize("method", ["importance", "subset"])
def test_failure_of_a_label_that_is_neither_the_likeliest_nor_the_rarest(method):
    inputs, model = material()
    result = sc.failure_probability(model, inputs, below=70 * 0.65, method=method, rng=0)
    assert result.probability == pytest.approx(0.3 * stats.norm.cdf(-3.5), rel=0.3)
    assert result.importance is None
    assert not len(result.design_points)


def test_the_active_method_tries_a_label_that_no_design_would_hold():
    chances = np.array([0.6, 0.38, 0.012, 0.006, 0.002])
    offsets = np.array([0, 0, 0, 3, 0])
    inputs = sc.Inputs([sc.categorical([*"abcde"], chances), sc.normal(0, 1)])
    result = sc.failure_probability(
        lambda x: x[:, 1] + offsets[x[:, 0].astype(int)], inputs, above=5, method="active"
    )
    assert result.probability == pytest.approx(chances @ stats.norm.sf(5 - offsets), rel=0.15)


def test_guided_runs_do_not_depend_on_the_order():
    one, other = (material(order)[0] for order in (tuple(CHANCES), tuple(CHANCES)[::-1]))
    first, second = (sc.next_points(each, each.sample(4, rng=0), 6) for each in (one, other))
    assert first == pytest.approx([2, 0] + second * [-1, 1])
    assert set(first[:, 0]) == {0, 1, 2}


def test_plots_and_summaries_show_labels(fitted):
    ax = sc.plots.main_effect(fitted, "material")
    assert [text.get_text() for text in ax.get_xticklabels()] == ["titanium", "steel", "aluminium"]
    assert ax.lines[-1].get_ydata() == pytest.approx([110, 210, 70])
    assert ax.lines[-1].get_linestyle() == "None"
    assert "degree up to 2" in repr(fitted)


def test_a_journal_notices_other_labels(tmp_path):
    def run(labels):
        with sc.Runner(np.sum, journal=tmp_path / "runs.db") as runner:
            sc.adapt(runner, sc.Inputs([sc.categorical(labels), sc.normal(0, 1)]), max_runs=20)

    run(["a", "b"])
    with pytest.raises(InputError, match="labels of x1"):
        run(["a", "c"])


# Tables

MIXED = """[inputs]
grade = { distribution = "categorical", labels = ["316", "1", "=A1", "max"] }
n = { distribution = "integer", lower = 3, upper = 8 }
k = { distribution = "scipy.poisson", mu = 2 }
"""
OFFSETS = {"316": 0, "1": 5, "'=A1": 2, "max": -4}


def test_tables_hold_labels_and_whole_numbers(cli, tmp_path):
    study_of(tmp_path, MIXED)
    assert cli("sample study.toml -n 40 --out points.csv") == 0
    rows = rows_of(tmp_path / "points.csv")
    assert {row["grade"] for row in rows} == set(OFFSETS)
    assert {row["n"] for row in rows} == set("345678")
    assert all(row["k"].isdigit() for row in rows)

    lines = [f"{r['grade']},{r['n']},{r['k']},{OFFSETS[r['grade']] + int(r['n'])}" for r in rows]
    packed = gzip.compress("\n".join(["grade,n,k,y", *lines]).encode())
    (tmp_path / "runs.csv.gz").write_bytes(packed)
    assert cli("fit study.toml runs.csv.gz") == 0
    assert sc.load(tmp_path / "study-results" / results.EXPANSION).mean == pytest.approx(6.25)

    (tmp_path / "new.csv").write_text("grade,n,k\n1.0,3,0\n=A1,4,0\nMAX,5,1\n")
    assert cli("predict study-results new.csv --out found.xlsx") == 0
    assert cli("predict study-results found.xlsx --out found.csv") == 0
    found = rows_of(tmp_path / "found.csv")
    assert [row["grade"] + row["n"] for row in found] == ["13", "'=A14", "max5"]
    assert [float(row["y"]) for row in found] == pytest.approx([8, 6, 1])
    (tmp_path / "new.csv").write_text("grade,n,k\n0,3,0\n")
    assert cli("predict study-results new.csv") != 0


def test_a_table_of_labels_alone_is_read(cli, tmp_path):
    study_of(tmp_path, '[inputs]\nwood = { distribution = "categorical", labels = ["oak", "#2"] }')
    for _ in range(2):
        assert cli("sample study.toml -n 4 --out points.csv") == 0
    assert (
        sorted(row["wood"] for row in rows_of(tmp_path / "points.csv")) == ["#2"] * 2 + ["oak"] * 2
    )


def test_a_packed_table_obeys_the_limits(tmp_path):
    from sparsechaos.study.tables import read_table

    path = tmp_path / "runs.csv.gz"
    path.write_bytes(gzip.compress(b"a\n" + b"1\n" * 10**6))
    with sc.limits(file_bytes=10**5), pytest.raises(SizeError, match="Unpacked"):
        read_table(path, ["a"])
    path.write_bytes(path.read_bytes()[:-20])
    with pytest.raises(FormatError, match="damaged"):
        read_table(path, ["a"])


# Other packages


@pytest.mark.parametrize("mark", [" ", ",", "\t", ", "])
def test_a_parameter_file_of_salib(tmp_path, mark):
    path = tmp_path / "params.txt"
    lines = [["a", "0", "1", "G"], ["b", "5", "2", "NA", "norm"], ["c", "-1", "1", "G", "unif"]]
    path.write_text("# name, lower, upper\n" + "\n".join(map(mark.join, lines)) + "\n\n")
    marginals = {"a": sc.uniform(0, 1), "b": sc.normal(5, 2), "c": sc.uniform(-1, 1)}
    wanted = sc.Inputs(marginals, groups={"G": ["a", "c"], "b": ["b"]})
    assert sc.Inputs.from_salib(str(path)) == wanted
    assert study_of(tmp_path, 'salib = "params.txt"').inputs == wanted
    path.write_text("a 0 1\nb 0")
    with pytest.raises(FormatError, match="line 2"):
        sc.Inputs.from_salib(path)


def test_distributions_of_openturns():
    ot = pytest.importorskip("openturns")
    for given in [ot.Normal(1, 2), ot.LogNormal(0, 0.3), ot.Gumbel(2, 1), ot.Gamma(2, 3, 1)]:
        assert as_marginal(given).kind == given.getClassName().lower()
    cut = ot.TruncatedDistribution(ot.Gumbel(), 0.0, ot.TruncatedDistribution.LOWER)
    for given in [ot.Poisson(3), ot.Student(5.0), ot.Triangular(0, 1, 3), ot.Dirac(2.0), cut]:
        marginal = as_marginal(given)
        moments = given.getMean()[0], given.getStandardDeviation()[0]
        assert (marginal.mean, marginal.std) == pytest.approx(moments, rel=1e-7, abs=1e-9)
    marginals = [ot.Normal(), ot.Uniform()]
    copula = ot.NormalCopula(ot.CorrelationMatrix(2, [1, 0.5, 0.5, 1]))
    assert sc.Inputs(ot.JointDistribution(marginals, copula)).copula[0, 1] == 0.5
    assert sc.Inputs(ot.JointDistribution(marginals)).names == ("X0", "X1")
    for joint in ot.JointDistribution(marginals, ot.ClaytonCopula(2)), ot.Student(3.0, 2):
        with pytest.raises(InputError, match="only one Gaussian copula"):
            sc.Inputs(joint)


def test_distributions_of_chaospy():
    cp = pytest.importorskip("chaospy")
    pairs = [
        (cp.Normal(1, 2), stats.norm(1, 2), "normal"),
        (cp.Uniform(1, 3), stats.uniform(1, 2), "uniform"),
        (cp.LogNormal(0, 0.3), stats.lognorm(0.3), "lognormal"),
        (cp.Gamma(2), stats.gamma(2), "gamma"),
        (cp.Logistic(), stats.logistic(), "tabulated"),
        (cp.TruncNormal(-1, 2), stats.truncnorm(-1, 2), "truncated_normal"),
        (cp.DiscreteUniform(1, 6), stats.randint(1, 7), "discrete"),
        (cp.Binomial(5, 0.3), stats.binom(5, 0.3), "discrete"),
    ]
    marginals = sc.Inputs(cp.J(*(pair[0] for pair in pairs))).marginals
    for marginal, (_, same, kind) in zip(marginals, pairs, strict=True):
        assert marginal.kind == kind
        assert (marginal.lower, marginal.upper) == same.support()
        assert (marginal.mean, marginal.std) == pytest.approx((same.mean(), same.std()), abs=1e-7)
    with pytest.raises(InputError, match="dependence"):
        sc.Inputs(cp.MvNormal([0, 0], [[1, 0.5], [0.5, 1]]))


class LikeOpenturns:
    """What is read of `ot.Logistic()`, for where that package is not installed."""

    getDimension = staticmethod(lambda: 1)
    isDiscrete = staticmethod(lambda: False)
    isContinuous = staticmethod(lambda: True)
    getMean = staticmethod(lambda: [0.0])
    getStandardDeviation = staticmethod(lambda: [math.pi / math.sqrt(3)])
    computePDF = staticmethod(stats.logistic.pdf)
    computeLogPDF = staticmethod(stats.logistic.logpdf)
    computeCDF = staticmethod(stats.logistic.cdf)
    computeComplementaryCDF = staticmethod(stats.logistic.sf)

    def computeQuantile(self, p, tail):
        return (stats.logistic.isf if tail else stats.logistic.ppf)(p)[:, None]

    def getRange(self):
        ends = {"getLowerBound": lambda: [-32.2], "getUpperBound": lambda: [32.2]}
        return SimpleNamespace(
            **ends, getFiniteLowerBound=lambda: [0], getFiniteUpperBound=lambda: [0]
        )


class LikeChaospy:
    """What is read of `cp.Normal(1, 2)`, whose tails end at 8.22 standard deviations."""

    stochastic_dependent = False
    interpret_as_integer = False
    lower = np.array([-15.44])
    upper = np.array([17.44])
    pdf = staticmethod(stats.norm(1, 2).pdf)
    cdf = staticmethod(stats.norm(1, 2).cdf)

    def ppf(self, p):
        return stats.norm(1, 2).ppf(p).clip(-15.44, 17.44)

    def mom(self, k, allow_approx):
        return np.array(stats.norm(1, 2).moment(k))

    def __len__(self):
        return 1


def test_other_packages_are_known_by_their_methods_alone():
    logistic, normal = sc.Inputs([LikeOpenturns(), LikeChaospy()]).marginals
    assert logistic.sf(20) == pytest.approx(stats.logistic.sf(20), rel=1e-8)
    assert (normal.kind, normal.mean, normal.std) == ("normal", 1, pytest.approx(2))
