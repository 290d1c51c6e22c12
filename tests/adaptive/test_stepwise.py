"""Stepwise selection with a growing design."""

import numpy as np
import pytest

import sparsechaos as sc

PAPERS_RULE = {"method": "stepwise", "stop": "loo", "folds": 2}


@pytest.mark.parametrize(
    ("q", "anisotropic", "papers_runs"), [(1, False, 1500), (0.75, False, 900), (0.75, True, 500)]
)
def test_the_frame_takes_no_more_runs_than_in_the_paper(q, anisotropic, papers_runs):
    frame = sc.problems.frame()
    pce = sc.adapt(frame, frame.inputs, q=q, anisotropic=anisotropic, max_runs=2000, **PAPERS_RULE)
    assert pce.diagnostics.target_met
    assert 2 * len(pce.indices) <= len(pce.x) <= papers_runs
    q_factor = np.linalg.qr(pce.basis(pce.x))[0]
    left_out = (pce.y - pce(pce.x)) / (1 - np.sum(q_factor**2, axis=1))
    assert np.mean(left_out**2) / pce.y.var() <= 0.001
    assert pce.std == pytest.approx(frame.std, rel=0.02)


def test_the_design_is_one_sobol_sequence_that_doubles_the_terms():
    problem = sc.problems.borehole()
    pce = sc.adapt(problem, problem.inputs, q=1, **PAPERS_RULE)
    steps = pce.diagnostics.history
    crowded = [k for k, step in enumerate(steps) if 2 * step.n_terms > step.n_runs]
    assert crowded
    assert all(steps[k + 1].n_runs >= 2 * steps[k].n_terms for k in crowded)
    # The first 32 Sobol' points have one coordinate in each 32nd of a range.
    cells = np.floor(32 * problem.inputs.marginals[2].cdf(pce.x[:32, 2]))
    assert sorted(cells) == list(range(32))


def test_a_validated_study_meets_its_target_on_fresh_points():
    problem = sc.problems.ishigami()
    pce = sc.adapt(problem, problem.inputs, q=1, anisotropic=True, folds=4)
    x = problem.inputs.sample(2000, rng=1)
    assert (pce.diagnostics.method, pce.diagnostics.target_met) == ("stepwise", True)
    assert np.mean((pce(x) - problem(x)) ** 2) < 0.002 * pce.variance


@pytest.mark.filterwarnings("ignore:The error .*reaches")
def test_a_budget_that_is_too_small_is_kept_and_reported():
    problem = sc.problems.morris()
    pce = sc.adapt(problem, problem.inputs, q=0.5, max_runs=70, **PAPERS_RULE)
    assert (len(pce.x), pce.diagnostics.target_met) == (70, False)
    assert len(pce.indices) <= 35


def test_failed_runs_and_two_outputs():
    inputs = sc.Inputs([sc.uniform(-1, 1)] * 2)

    def model(x):
        return np.where(x[:, :1] > 0.8, np.nan, np.c_[x[:, 0] ** 3, x[:, 0] * x[:, 1]])

    pce = sc.adapt(model, inputs, **PAPERS_RULE)
    assert pce.variance == pytest.approx([1 / 7, 1 / 9])
    assert pce.diagnostics.n_failed > 0


def test_more_runs_admit_terms_that_the_papers_threshold_bars():
    inputs = sc.Inputs([sc.normal(0, 1)] * 6)
    x = inputs.sample(2000, rng=0)
    # Each small term holds 3e-6 of the variance, and the paper's threshold is 5e-6.
    y = x[:, 0] + np.sqrt(3e-6) * x[:, 1:].sum(axis=1)
    options = {"method": "stepwise", "degree": 1, "folds": 0}
    assert len(sc.fit(inputs, x[:400], y[:400], **options).indices) == 2
    assert len(sc.fit(inputs, x, y, **options).indices) == 7
    assert len(sc.fit(inputs, x, y, add_threshold=5e-6, **options).indices) == 2
