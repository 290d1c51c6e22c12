"""The rules behind a report's opening, and how it writes numbers."""

from dataclasses import replace

import numpy as np
import pytest

import sparsechaos as sc
from sparsechaos.report.sensitivity import with_noise
from sparsechaos.report.subject import Subject
from sparsechaos.report.verdict import verdict
from sparsechaos.report.wording import explained, located, number, percent
from sparsechaos.running.runner import Failure

INPUTS = sc.Inputs({"a": sc.normal(0, 1), "b": sc.normal(0, 1)})


def judged(error, slopes=2.0, failed=(), **figures):
    coefficients = np.multiply.outer([0, 1], slopes)
    diagnostics = sc.Diagnostics(**{"n_runs": 100} | figures)
    pce = sc.Expansion(INPUTS, [[0, 0], [1, 0]], coefficients, error=error, diagnostics=diagnostics)
    return verdict(Subject(pce, None, None, [Failure(np.array(x), "crash") for x in failed]))


@pytest.mark.parametrize(
    ("error", "grade"),
    [
        (0, "good"),
        (0.01, "good"),
        (0.011, "fair"),
        (0.1, "fair"),
        (0.11, "poor"),
        (np.inf, "poor"),
        (None, "unknown"),
        (np.nan, "unknown"),
    ],
)
def test_the_grade_follows_the_error(error, grade):
    assert judged(error).grade == grade


def test_the_error_is_put_in_the_units_of_the_output():
    text = " ".join(judged(0.0025).reasons)
    assert "99.75% of the variance" in text
    assert "off by 0.1, or 5% of" in text


@pytest.mark.parametrize(("error", "said"), [(0.0025, False), (0.05, True)])
def test_an_error_that_the_held_out_runs_do_not_show_is_explained(error, said):
    x = np.c_[np.tile([-1.0, 1.0], 50), np.zeros(100)]
    y = 2 * x[:, 0]
    diagnostics = sc.Diagnostics(n_runs=100, out_of_fold=y + 0.1)
    pce = sc.Expansion(
        INPUTS, [[0, 0], [1, 0]], [0, 2], x=x, y=y, error=error, diagnostics=diagnostics
    )
    text = " ".join(verdict(Subject(pce, None, None, [])).reasons)
    assert "off by 0.1, or 5% of" in text
    assert ("beyond the runs" in text) == said


def test_the_typical_miss_agrees_with_the_error_when_the_held_out_one_is_higher():
    x = np.c_[np.tile([-1.0, 1.0], 50), np.zeros(100)]
    y = 2 * x[:, 0]
    diagnostics = sc.Diagnostics(n_runs=100, out_of_fold=y + 0.3)
    pce = sc.Expansion(
        INPUTS, [[0, 0], [1, 0]], [0, 2], x=x, y=y, error=0.0025, diagnostics=diagnostics
    )
    assert "off by 0.1, or 5% of" in " ".join(verdict(Subject(pce, None, None, [])).reasons)


def test_a_run_that_holds_most_of_the_error_is_named_and_noise_is_not():
    x = INPUTS.sample(80, rng=0)
    y = np.c_[20 + x[:, 0] + x[:, 1], x[:, 0] + np.random.default_rng(0).normal(0, 0.3, 80)]
    true = y[17, 0]
    y[17, 0] = 17  # What an aborted solver had reached.
    pce = sc.fit(INPUTS, x, y, method="ols", degree=1, output_names=["stress", "noisy"])
    (caution,) = verdict(Subject(pce, None, None, [])).cautions
    assert f"of stress: it gave 17, where the others predict {true:.4g}." in caution
    assert caution in repr(pce)
    assert caution in pce._repr_html_()
    assert pce.error[1] > 0.05


def test_a_flattering_figure_earns_no_trust():
    assert judged(None, r2=1.0, loo=1e-9, target_met=True).grade == "unknown"


def test_noise_fitted_by_a_constant_is_not_called_a_constant_model():
    assert judged(1.02, slopes=0.0).grade == "poor"
    assert "same result" not in " ".join(judged(1.02, slopes=0.0).reasons)
    assert "same result" in judged(0, slopes=0.0).reasons[0]


def test_the_worst_of_a_few_outputs_decides_and_many_count_by_variance():
    few = judged([1e-6, 0.5], slopes=[1e6, 1])
    assert (few.grade, "y2" in few.reasons[0]) == ("poor", True)
    many = judged([1e-6] * 99 + [0.5], slopes=[1.0] * 99 + [1e-3])
    assert (many.grade, many.cautions[0][:19]) == ("good", "In 1 of the outputs")
    assert judged([1e-6] * 8 + [0.5], slopes=[1.0] * 8 + [1e-3]).grade == "fair"


@pytest.mark.parametrize(
    ("details", "grade", "caution"),
    [
        ({"target_met": False}, "fair", "before it reached its target"),
        ({"n_runs": 12, "out_of_fold": np.zeros(12)}, "fair", "only 12 runs"),
        ({"n_failed": 25}, "fair", "25 runs failed (20%)."),
        ({"failed": [[1, -1], [-1, 1], [0.5, 0]]}, "good", "3 runs failed (2.9%)."),
        ({"failed": [[1, -2], [-1, -2.2], [0, -1.9]]}, "fair", "mostly where b is low."),
    ],
)
def test_cautions(details, grade, caution):
    found = judged(1e-4, **details)
    assert (found.grade, len(found.cautions)) == (grade, 1)
    assert caution in found.cautions[0]


def test_the_share_of_failed_runs_counts_those_of_the_active_method():
    pce = sc.Expansion(INPUTS, [[0, 0], [1, 0]], [0, 1], diagnostics=sc.Diagnostics(n_runs=30))
    result = replace(
        sc.failure_probability(pce, above=1, method="form"), method="active", n_runs=80
    )
    failures = [Failure(np.zeros(2), "crash")] * 20
    assert "20 runs failed (25%)" in " ".join(
        verdict(Subject(pce, None, result, failures)).cautions
    )


def test_numbers():
    values = [0, -0.0, 1.98214, 52341.7, 999_999, 2.1e11, -1.23456e-5, 0.001, np.inf, np.nan]
    texts = ["0", "0", "1.982", "52,340", "1e6", "2.1e11", "-1.235e-5", "0.001", "∞", "–"]
    assert [number(value) for value in values] == texts
    assert [located(1e8 + 3.5, 3.7), located(1e-17, 1), located(9.81, 0)] == [
        "100,000,003.5",
        "0",
        "9.81",
    ]
    assert [percent(share) for share in (0.756, 0.0996, 0.0123)] == ["76%", "10%", "1.2%"]
    errors = (1.3, 0.2, 0.0065, 4e-6, 0)
    assert [*map(explained, errors)] == ["0%", "80%", "99.35%", "99.9996%", "over 99.9999%"]


@pytest.mark.parametrize(
    ("error", "grade"), [(1e-6, "doubtful"), (0.05, "doubtful"), (0.3, "poor"), (None, "unknown")]
)
def test_a_warning_withholds_trust(error, grade):
    found = judged(error, warnings=("The mesh is coarse.",))
    assert (found.grade, found.doubts) == (grade, ["The mesh is coarse."])
    assert "That is enough" not in " ".join(found.reasons)


@pytest.mark.parametrize(("n_gaps", "grade"), [(2, "good"), (15, "fair")])
def test_an_output_with_gaps_gets_a_caution(n_gaps, grade):
    x = INPUTS.sample(60, rng=0)
    y = x.copy()
    y[:n_gaps, 1] = np.nan
    pce = sc.fit(INPUTS, x, y, method="ols", degree=1, on_missing="drop")
    found = verdict(Subject(pce, None, None, []))
    assert found.grade == grade
    assert f"lack {n_gaps} values" in found.cautions[0]


def test_a_cheaper_model_that_is_of_no_use_casts_no_doubt():
    noise = np.random.default_rng(0).normal
    with pytest.warns(sc.errors.ChaosWarning, match="not used"):
        pce = sc.adapt(
            lambda x: x.sum(axis=1),
            INPUTS,
            low_fidelity=lambda x: noise(size=len(x)),
            cost_ratio=0.1,
        )
    found = verdict(Subject(pce, None, None, None))
    assert found.grade == "good"
    assert found.cautions == list(pce.diagnostics.warnings)
    assert "The fit does not use the 10 runs of a cheaper" in found.reasons[-1]


def test_noise_is_no_fault_of_the_surrogate_and_stands_beside_the_inputs():
    x = INPUTS.sample(4000, rng=0)
    y = x[:, 0] + np.random.default_rng(0).normal(0, 1, 4000)
    pce = sc.fit(INPUTS, x[:2000], y[:2000], noisy=True, degree=1)
    subject = Subject(pce, None, None, None, validation=(x[2000:], y[2000:]))
    assert verdict(subject).grade == "good"
    (view,) = subject.views
    shares = with_noise(view.drivers, view.noise)
    found = dict(zip(shares.names, shares.series[0].values, strict=True))
    assert found == pytest.approx({"a": 0.5, "b": 0, "(noise)": 0.5}, abs=0.04)
