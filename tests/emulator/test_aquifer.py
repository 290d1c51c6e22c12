"""The heads of a small aquifer of random conductivity: many outputs, and one with a heavy tail."""

import numpy as np
import pytest

import sparsechaos as sc

COLUMNS = 12
ROWS = 6
TERMS = 24
CELLS = np.arange(COLUMNS * ROWS).reshape(COLUMNS, ROWS)
WELL = CELLS[8, 3]


def heads(conductivity, left_head, draw):
    """By finite volumes, for each row of conductivities. The head on the right is 10."""
    one = np.append(CELLS[:-1], CELLS[:, :-1])
    other = np.append(CELLS[1:], CELLS[:, 1:])
    matrix = np.zeros((len(conductivity), CELLS.size, CELLS.size))
    faces = 2 / (1 / conductivity[:, one] + 1 / conductivity[:, other])
    matrix[:, one, other] = matrix[:, other, one] = -faces
    left = 2 * conductivity * np.isin(CELLS.ravel(), CELLS[0])
    right = 2 * conductivity * np.isin(CELLS.ravel(), CELLS[-1])
    matrix[:, CELLS.ravel(), CELLS.ravel()] = left + right - matrix.sum(axis=2)
    sources = left * left_head[:, None] + right * 10
    sources[:, WELL] -= draw
    return np.linalg.solve(matrix, sources[:, :, None])[:, :, 0]


@pytest.fixture(scope="module")
def study():
    """The Emulator from 150 runs, and many fresh runs."""
    field = sc.RandomField(
        {"k": sc.lognormal(10, 13.1)},
        domain=[(0, COLUMNS), (0, ROWS)],
        kernel="matern32",
        lengths=(4, 2),
        n_terms=TERMS,
        correlation_kind="copula",
    )
    inputs = sc.Inputs([*field.inputs.marginals, sc.normal(12, 0.1), sc.normal(5, 0.5)])
    centres = np.indices(CELLS.shape).reshape(2, -1).T + 0.5

    def model(x):
        return heads(field.realize(x[:, :TERMS], centres)["k"], *x[:, TERMS:].T)

    x = inputs.sample(150, rng=0)
    fresh = inputs.sample(2**14, design="sobol", rng=1)
    truth = np.vstack([model(block) for block in np.split(fresh, 32)])
    return sc.fit(inputs, x, model(x), folds=4).emulator, fresh, truth


def test_the_standard_deviations_are_right_everywhere(study):
    emulator, _, truth = study
    ratios = emulator.std / truth.std(axis=0)
    assert ratios == pytest.approx(1, abs=0.1)
    assert np.median(ratios) == pytest.approx(1, abs=0.03)


def test_the_well_is_fitted_as_closely_as_the_rest(study):
    emulator, fresh, truth = study
    errors = np.mean((emulator(fresh[:4096]) - truth[:4096]) ** 2, axis=0) / truth.var(axis=0)
    assert errors[WELL] < np.median(errors)
    assert 0.5 < np.median(emulator.error / errors) < 3


def test_the_interval_holds_the_chance_of_a_deep_drawdown(study):
    emulator, _, truth = study
    level = np.quantile(truth[:, WELL], 0.01)
    low, high = sc.failure_probability(emulator, below=level, output=WELL, n=20_000).interval
    assert 0.002 < low < 0.01 < high < 0.03
