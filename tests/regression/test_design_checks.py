"""Runs that do not stand for the declared inputs get a warning, and proper designs get none."""

from itertools import pairwise

import numpy as np
import pytest
from scipy import stats

import sparsechaos as sc
from sparsechaos.adaptive.sequential_design import SequentialDesign
from sparsechaos.errors import ChaosWarning
from sparsechaos.regression.design_checks import check_coverage

NORMAL = sc.normal(0, 1)
UNIFORM = sc.uniform(0, 1)
CONTINUOUS = [NORMAL, UNIFORM, sc.lognormal(1, 0.8), sc.gumbel(1, 0.2), sc.beta(0.3, 0.2, 0, 1)]
DISCRETE = sc.Inputs([stats.bernoulli(0.02), stats.bernoulli(0.5), stats.poisson(3), 2]).marginals


def fitted(inputs, x):
    return sc.fit(inputs, x, x.sum(axis=1), method="ols", degree=1, folds=2)


def checked(inputs, x):
    check_coverage(inputs, x, inputs.to_standard(x))


def proper_design(seed):
    """Inputs of any kind, and points from `sample` or from an adaptive study's batches."""
    rng = np.random.default_rng(seed)
    dim = int(300 ** rng.random())
    n = int(8 * 64 ** rng.random())
    pool = [CONTINUOUS, [*CONTINUOUS, *DISCRETE], DISCRETE][seed % 3]
    marginals = [pool[k] for k in [0, *rng.integers(len(pool), size=dim - 1)]]
    free = [f"x{i}" for i, each in enumerate(marginals, 1) if not each.discrete][:4]
    pairs = {pair: rng.uniform(-0.55, 0.55) for pair in pairwise(free)}
    inputs = sc.Inputs(marginals, correlation=pairs or None, correlation_kind="copula")
    inputs = inputs if seed % 2 else sc.Inputs(marginals)
    design = ["random", "lhs", "sobol", "halton", "auto"][seed % 5]
    if seed % 4 or dim == 1:
        return inputs, inputs.sample(n, design=design, rng=seed)
    study = SequentialDesign(lambda x: x[:, 0], inputs, n, design, seed)
    for size in (n // 2, 3 * n // 4, n):
        study.grow(size)
    return inputs, study.runs[0]


def test_proper_designs_get_no_warning():
    for seed in range(200):
        checked(*proper_design(seed))


@pytest.mark.parametrize("n", [64, 100, 128])
def test_sobol_columns_that_share_a_digit_get_no_warning(n):
    inputs = sc.Inputs([UNIFORM] * 100)
    x = inputs.sample(n, design="sobol", rng=0)
    assert np.abs(np.triu(stats.spearmanr(x).statistic, 1)).max() > 0.7
    checked(inputs, x)


@pytest.mark.parametrize(
    ("design", "dim", "n", "seed"), [("sobol", 80, 57, 845125), ("halton", 120, 42, 664600)]
)
def test_a_rare_scramble_gets_no_warning(design, dim, n, seed):
    inputs = sc.Inputs([NORMAL] * dim)
    checked(inputs, inputs.sample(n, design=design, rng=seed))


def test_replicates_are_no_evidence_against_a_design():
    inputs = sc.Inputs([NORMAL, UNIFORM, NORMAL])
    checked(inputs, inputs.sample(12, design="random", rng=0).repeat(100, axis=0))


@pytest.mark.parametrize(
    ("declared", "drawn", "n"),
    [
        (sc.uniform(0.01, 100), stats.loguniform(0.01, 100), 30),
        (stats.loguniform(0.01, 100), sc.uniform(0.01, 100), 30),
        (sc.uniform(1, 10), stats.loguniform(1, 10), 200),
        (UNIFORM, sc.uniform(0, 0.7), 60),
        (NORMAL, sc.normal(1, 1), 100),
        (NORMAL, sc.normal(0, 0.5), 300),
        (stats.bernoulli(0.5), stats.bernoulli(0.1), 100),
    ],
)
def test_runs_from_another_distribution_name_their_input(declared, drawn, n):
    inputs = sc.Inputs({"t": UNIFORM, "k": declared})
    source = sc.Inputs({"t": UNIFORM, "k": drawn})
    for seed in range(5):
        x = source.sample(n, design="random", rng=seed)
        with pytest.warns(ChaosWarning, match="of 'k': .* error is that of the runs' distribution"):
            checked(inputs, x)


@pytest.mark.parametrize("design", ["random", "lhs", "sobol"])
@pytest.mark.parametrize(("declared", "drawn"), [(0, 0.8), (0.8, 0), (0.5, -0.5)])
@pytest.mark.parametrize(("dim", "n"), [(3, 60), (40, 150)])
def test_runs_with_another_correlation_name_the_pair(dim, n, declared, drawn, design):
    inputs, source = (
        sc.Inputs([NORMAL] * dim, correlation={("x1", "x3"): value}, correlation_kind="spearman")
        for value in (declared, drawn)
    )
    with pytest.warns(ChaosWarning, match="correlation of 'x1' with 'x3'"):
        pce = fitted(inputs, source.sample(n, design=design, rng=0))
    (text,) = pce.diagnostics.warnings
    assert "error is that of the runs' distribution" in text


def test_a_fit_keeps_the_warning_about_its_marginals():
    x = sc.Inputs([stats.loguniform(0.01, 100), UNIFORM]).sample(100, rng=0)
    with pytest.warns(ChaosWarning, match="of 'k'"):
        pce = fitted(sc.Inputs({"k": sc.uniform(0.01, 100), "t": UNIFORM}), x)
    assert len(pce.diagnostics.warnings) == 1
