"""Whole reports, read as a browser would read them."""

import re
import subprocess
import sys
from collections import defaultdict
from html.parser import HTMLParser

import matplotlib
import numpy as np
import pytest
from scipy import stats

import sparsechaos as sc
from sparsechaos.errors import InputError, InputTypeError
from sparsechaos.expansion import LowRank

NORMAL = sc.normal(0, 1)


class Page(HTMLParser):
    """A report's text by tag, and its tables' rows. Reading one checks that it stands alone."""

    def __init__(self, path):
        super().__init__()
        self.source, self.by_tag, self.rows = path.read_text("utf-8"), defaultdict(list), []
        self._open, self._ids, self._links = [], set(), set()
        self.feed(self.source)
        self.text = " ".join(" ".join(self.by_tag[tag]) for tag in ("h2", "p", "li"))
        assert not self._open
        assert not {"script", "link", "b", "i"} & set(self.by_tag)
        assert not re.search(
            r"https?:|@import|\bnan\b|\bNone\b", re.sub('"data:[^"]*', "", self.source)
        )
        assert {link[1:] for link in self._links if not link.startswith("data:")} <= self._ids

    def handle_starttag(self, tag, attributes):
        self._open += [tag] * (tag != "meta")
        self.by_tag[tag] += []
        self.rows += [[]] * (tag == "tr")
        for name, value in attributes:
            self._ids |= {value} if name == "id" else set()
            self._links |= {value} if name.endswith(("href", "src")) else set()
            self._links |= set(re.findall(r"url\(([^)]*)\)", value or ""))

    def handle_endtag(self, tag):
        assert self._open.pop() == tag

    def handle_data(self, data):
        if data.strip():
            self.by_tag[self._open[-1]].append(data.strip())
            if self._open[-1] == "td":
                self.rows[-1].append(data)

    def cells(self, first):
        return [row[1:] for row in self.rows if row[:1] == [first]]


@pytest.fixture
def written(tmp_path):
    return lambda pce, **options: Page(sc.report(pce, tmp_path / "a b;c.html", **options))


def linear(inputs, coefficients, **details):
    return sc.Expansion(inputs, sc.hyperbolic(inputs.dim, 1), coefficients, **details)


def test_a_whole_study(written):
    def simulate(point):
        if point[2] > 0.9:
            raise RuntimeError("<script>diverged</script>")
        return 10 + 3 * point[0] + 4 * point[1]

    marginals = {"<b>x</b>": NORMAL, "$a_b$ 温": NORMAL, "=1+1": sc.uniform(0, 1)}
    inputs = sc.Inputs(
        marginals | {"n": stats.binom(2, 0.5), "g": 9.81}, groups={"<i>": list(marginals)[:2]}
    )
    runner = sc.Runner(simulate, on_failure="skip", progress=False)
    pce = sc.adapt(runner, inputs, method="ols", degree=1, batch=60, output_names=["$y$"])
    results = [
        sc.failure_probability(pce, inputs, above=30, method="form"),
        sc.failure_probability(pce, inputs, below=10, method="monte-carlo", n=1000),
    ]
    page = written(pce, reliability=results, failures=runner.failures, title="</title><b>&")

    assert page.by_tag["title"] == page.by_tag["h1"] == ["</title><b>&"]
    assert page.by_tag["h2"] == [
        "The surrogate can be trusted, with reservations",
        *("Inputs", "Distribution", "Sensitivity", "Main effects", "Accuracy", "Convergence"),
        *("Reliability", "Failed runs"),
    ]
    assert {"<b>x</b>", "$a_b$ 温", "<i>", "$y$", "threshold"} <= set(page.by_tag["text"])
    assert page.cells("n")[0][1:3] == ["3 values, 0 to 2", "1"]
    assert page.cells("g")[0][1:4] == ["fixed", "9.81", "0"]
    statistics = [float(cell) for cell in page.cells("$y$")[0]]
    quantiles = stats.norm(10, 5).ppf([0.01, 0.05, 0.5, 0.95, 0.99])
    assert statistics == pytest.approx([10, 5, 0, 0, *quantiles], abs=0.01)
    assert ["0.3600", "0.3600 to 0.3600"] * 2 in page.cells("<b>x</b>")
    assert page.cells("<i>")[0][0] == "1.0000"
    assert page.cells("$y$ > 30")[0][:4] == ["FORM on the polynomial", "3.17e-5", "–", "4"]
    assert "No run of the fit had $y$ > 30" in page.text
    assert "1 in 32,000; β = 4" in page.by_tag["dd"]
    assert "had $y$ < 10" not in page.text
    assert "gather where =1+1 is high." in page.text
    assert page.cells(runner.failures[0].reason) == [[str(len(runner.failures))]]


def test_two_hundred_correlated_inputs_with_no_runs(written):
    pairs = {(f"x{i}", f"x{i + 100}"): 0.6 for i in range(1, 101)}
    groups = {"first": ["x1", "x2"]}
    inputs = sc.Inputs([NORMAL] * 200, correlation=pairs, groups=groups)
    page = written(sc.Expansion(inputs, np.eye(1, 200), [2.0]))
    assert page.by_tag["h2"][0] == "The surrogate's accuracy has not been measured"
    assert page.cells("x3 … x200 (198 inputs)")[0][:2] == ["–", "normal"]
    assert "By Shapley effect, the leading inputs are x1 (82%) and x101 (18%)." in page.text
    assert "Sobol' indices do not belong to the inputs themselves" in page.text
    assert "no model runs" in page.text
    assert ["0.1800", "0.0000", "0.0000"] in page.cells("x101")
    assert page.cells("first") == [["0.8200", "1.0000", "1.0000"]]
    assert all(page.cells(name) for name in inputs.names)


def test_cross_correlated_fields_are_summed_up_by_property(written):
    field = sc.RandomField(
        {"a": NORMAL, "b": NORMAL}, domain=[(0, 9)], lengths=1, n_terms=10, cross_correlation=0.6
    )
    pce = linear(field.inputs, [0] + [1] * 10 + [0] * 10)
    page = written(pce, description="A <b>slope</b>,\nwet.\n \nIn kPa.\n\n")
    assert page.by_tag["h2"][1:3] == ["The model", "Inputs"]
    assert {"A <b>slope</b>,\nwet.", "In kPa."} <= set(page.by_tag["p"])
    assert page.cells("a_1 … a_10 (10 inputs)")[1] == ["b_1 … b_10 (10 inputs)", "0.600"]
    assert page.by_tag["dt"][-1] == "Leading group"
    assert page.by_tag["dd"][-2:] == ["a", "82% of the variance"]
    assert "the leading groups are a (82%) and b (18%)." in page.text
    assert "the leading inputs are a_" in page.text


def test_correlations_with_no_pattern_are_mapped_and_listed(written):
    inputs = sc.problems.frame().inputs
    page = written(sc.Expansion(inputs, np.eye(1, 21), [2.0]))
    assert "Correlations of the inputs' normal scores." in page.by_tag["figcaption"]
    assert ["A14", "0.950"] in page.cells("I6")
    assert ["A15", "0.130"] in page.cells("I6")


def test_a_projection_of_a_few_outputs_of_which_one_is_constant(written):
    pce = sc.project(
        lambda x: np.c_[x[:, 0] ** 2, 0 * x[:, 0] + 192.53], sc.Inputs([NORMAL]), degree=2
    )
    page = written(pce)
    assert page.cells("y1")[0][:4] == ["1", "1.414", "2.83", "12"]
    assert page.cells("y2")[0][:5] == ["192.53", "0", "–", "–", "192.53"]
    assert "The surrogate of y2 is constant" in page.text
    assert any("runs it was built from" in caption for caption in page.by_tag["figcaption"])


def test_a_galerkin_solution(written):
    springs = [("k", [[1, 0], [0, 0]]), (2.0, [[1, -1], [-1, 1]])]
    pce = sc.galerkin.gsd(springs, [0, 1], sc.Inputs({"k": sc.uniform(1, 3)}), degree=8, rank=2)
    page = written(pce, outputs=0)
    assert page.cells("y1")[0][0] == f"{np.log(3) / 2:.4f}"
    assert (page.cells("Method"), page.cells("Rank")) == ([["gsd"]], [["2"]])
    assert "no model runs" in page.text


def test_ten_thousand_outputs_make_a_small_file(written):
    right = np.zeros((2, 10_000))
    right[0, 1:9001], right[1, 7] = 0.1, 30**0.5
    pce = linear(sc.Inputs([NORMAL] * 2), LowRank(np.eye(3)[:, 1:], right), error=1e-3)
    page = written(pce)
    assert len(page.source) < 500_000
    assert "the report shows y8 in full" in page.text
    assert "x1 (75%) and x2 (25%)" in page.text


def test_outputs_can_be_chosen_and_a_threshold_names_its_own(written):
    pce = linear(sc.Inputs([NORMAL]), [[1, 2, 3], [1, 0, 1]], output_names=["u", "v", "w"])
    result = sc.failure_probability(pce, pce.inputs, above=5, method="form", output="w")
    page = written(pce, outputs="v", reliability=result)
    assert page.cells("w > 5")[0][3] == "2"
    assert (page.cells("u"), page.cells("v")[0][0]) == ([], "2")


@pytest.mark.filterwarnings("ignore:All .* runs gave the same value")
def test_a_constant_fit_under_the_users_own_style(written):
    inputs = sc.Inputs([NORMAL])
    pce = sc.fit(inputs, inputs.sample(30, rng=0), np.full(30, 2.5), method="lars")
    with matplotlib.rc_context({"text.usetex": True}):
        before = dict(matplotlib.rcParams)
        page, varying = written(pce), written(linear(inputs, [0, 1]))
        assert dict(matplotlib.rcParams) == before
    assert "The model gave the same result wherever it was run." in page.text
    assert ("svg" in page.by_tag, "x1" in varying.by_tag["text"]) == (False, True)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"pce": "a.pce"}, "Expansion, not str"),
        ({"path": None}, "path"),
        ({"title": 3}, "title"),
        ({"description": ["text"]}, "description"),
        ({"outputs": ["z"]}, "'z'"),
        ({"outputs": []}, "at least one"),
        ({"reliability": 1e-4}, "failure_probability"),
        ({"failures": ["crash"]}, "Runner.failures"),
    ],
)
def test_a_mistake_is_named_and_leaves_the_old_report(options, message, tmp_path):
    (path := tmp_path / "report.html").write_text("old")
    with pytest.raises((InputError, InputTypeError), match=message):
        sc.report(**{"pce": linear(sc.Inputs([NORMAL]), [0, 1]), "path": path} | options)
    assert (list(tmp_path.iterdir()), path.read_text()) == ([path], "old")


def test_importing_the_package_loads_no_plotting_library():
    code = "import sys, sparsechaos.plots; print({'matplotlib', 'jinja2'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


def test_runs_that_fail_for_one_cause_share_a_row(tmp_path):
    reason = "The solver ended with status {}. It last said 'r = {}'. Its logs are in /runs/run-{}."
    causes = [(31, "1.5E-02"), (12, "0.5"), (31, "-2.25"), (12, "0.5"), (31, "7.0")]
    failures = [
        sc.running.Failure(np.zeros(1), reason.format(*cause, i)) for i, cause in enumerate(causes)
    ]
    pce = sc.Expansion(sc.Inputs([NORMAL]), [[0], [1]], [10.0, 2.0])
    rows = Page(sc.report(pce, tmp_path / "r.html", failures=failures)).rows
    assert ["The solver ended with status 31. It last said 'r = …'.", "3"] in rows
    assert ["The solver ended with status 12. It last said 'r = 0.5'.", "2"] in rows


def test_gaps_in_one_output_are_mentioned(tmp_path):
    inputs = sc.Inputs([NORMAL])
    x = inputs.sample(30, rng=0)
    y = np.c_[x, 2 * x]
    y[:3, 1] = np.nan
    pce = sc.fit(inputs, x, y, method="lars", on_missing="drop")
    assert "lack 3 values" in Page(sc.report(pce, tmp_path / "r.html")).text


def test_curves_are_shown_along_their_axes_and_a_scalar_by_itself(written):
    f = np.geomspace(1, 100, 60)
    names = ["peak", *(f"<b>v(t={k})" for k in range(60)), *(f"$gain(<i>f={each})" for each in f)]
    coefficients = np.array([[1, 2, 0], *[[0, 1, k] for k in range(60)], *[[3, 0, 0]] * 60]).T
    inputs = sc.Inputs({"_a": NORMAL, "b": NORMAL})
    errors = np.r_[0.05, np.full(60, 1e-4), np.zeros(60)]
    page = written(linear(inputs, coefficients, output_names=names, error=errors))
    assert "Uncertainty study of <b>v, $gain and peak" in page.by_tag["h1"]
    assert "rough picture" in page.text
    assert re.search(r"99.990*% of the summed variance of <b>v", page.text)
    assert {"<i>f", "_a", "first-order index", "relative error"} <= set(page.by_tag["text"])
    assert sum(text.count("Sobol' indices of $gain") for text in page.by_tag["figcaption"]) == 0
    assert page.cells("peak")[0][:2] == ["1", "2"]
    assert len(page.rows) < 50


def test_fresh_runs_that_never_reach_a_point_do_not_spoil_a_curves_verdict(written):
    inputs = sc.Inputs([NORMAL])
    coefficients = [[0.0] * 10, [1.0] * 9 + [1e-3]]
    pce = linear(inputs, coefficients, output_names=[f"v(t={k})" for k in range(10)])
    x = inputs.sample(50, rng=0)
    page = written(pce, validation=(x, x * ([1.0] * 9 + [1e-9])))
    assert "cannot be trusted" not in page.text
