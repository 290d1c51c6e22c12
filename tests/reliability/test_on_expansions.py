"""A probability of failure is no better than the expansion that it rests on."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import sparsechaos as sc
from sparsechaos.errors import ChaosWarning
from sparsechaos.report.subject import Subject
from sparsechaos.report.verdict import verdict

STRENGTH = sc.normal(30, 2)
INPUTS = sc.Inputs({"load": sc.normal(10, 1), "strength": STRENGTH})


def margin(x):
    return x[:, 1] - 20 * np.tanh(x[:, 0] / 15)


def fitted(inputs, model, n, degree=2):
    x = inputs.sample(n, design="random", rng=0)
    return sc.fit(inputs, x, model(x), method="ols", degree=degree, folds=2)


def test_a_load_beyond_the_runs_is_an_extrapolation_and_the_report_names_it(tmp_path):
    pce = fitted(INPUTS, margin, 60)
    heavier = sc.Inputs({"load": sc.normal(22.5, 1), "strength": STRENGTH})
    with pytest.warns(ChaosWarning, match="take 'load' beyond .* extrapolation"):
        result = sc.failure_probability(pce, heavier, below=8, method="form")
    page = sc.report(pce, tmp_path / "a.html", reliability=result).read_text("utf-8")
    assert "can be trusted" not in page
    table = page.partition("The inputs for the probability of")[2].partition("</table>")[0]
    assert ">22.5<" in table


def test_distributions_within_the_runs_need_no_warning():
    lighter = sc.Inputs({"load": sc.normal(10.2, 0.7), "strength": STRENGTH})
    result = sc.failure_probability(fitted(INPUTS, margin, 60), lighter, below=14, method="form")
    assert result.message is None


def test_a_correlation_that_is_dropped_leaves_the_runs_too():
    tied = sc.Inputs(dict(zip(INPUTS.names, INPUTS.marginals, strict=True)), correlation=0.95)
    with pytest.warns(ChaosWarning, match="extrapolation"):
        sc.failure_probability(fitted(tied, margin, 60), INPUTS, below=14, method="form")


def test_passing_a_bound_gets_one_warning():
    pce = fitted(sc.Inputs([sc.uniform(0, 1)]), lambda x: x[:, 0], 200)
    with pytest.warns(ChaosWarning, match="extrapolates") as issued:
        sc.failure_probability(pce, sc.Inputs([sc.normal(0.5, 0.15)]), above=0.9, n=5000)
    assert len(issued) == 1


@pytest.mark.parametrize("method", ["monte-carlo", "importance", "form"])
def test_runs_that_failed_contradict_a_small_probability(method):
    def spiked(x):
        return x[:, 1] - 12 * (np.abs(x[:, 0] - 10) < 0.02)

    pce = fitted(INPUTS, spiked, 2000, degree=1)
    failed = np.sum(pce.y < 21)
    assert failed > 20
    with pytest.warns(ChaosWarning) as issued:
        result = sc.failure_probability(pce, below=21, method=method, n=5000)
    assert f"contradict this probability: {failed} of the 2,000" in str(issued[-1].message)
    assert result.message == " ".join(str(each.message) for each in issued)


def test_runs_that_agree_or_were_placed_in_the_tail_contradict_nothing():
    def strength(x):
        return x[:, 1]

    x = np.vstack([INPUTS.sample(60, rng=0), INPUTS.sample(50, rng=1) * [1, 0.7]])
    tail = sc.fit(INPUTS, x, strength(x), method="ols", degree=1, folds=0)
    for pce in (fitted(INPUTS, strength, 2000), sc.project(strength, INPUTS, degree=6), tail):
        for beta in (1, 2, 4):
            result = sc.failure_probability(pce, below=30 - 2 * beta, method="form")
            assert result.probability == pytest.approx(stats.norm.sf(beta))


def test_the_doubts_of_the_expansion_are_inherited_and_reported_once():
    pce = fitted(INPUTS, margin, 60)
    pce = pce.replace(diagnostics=replace(pce.diagnostics, warnings=("The mesh is coarse.",)))
    with pytest.warns(ChaosWarning, match="mesh is coarse"):
        result = sc.failure_probability(pce, below=14, method="form")
    assert result.message == "The mesh is coarse."
    assert verdict(Subject(pce, None, result, ())).doubts == ["The mesh is coarse."]
