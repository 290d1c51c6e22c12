"""Steady flow to a well through an aquifer of random conductivity, by finite volumes.

The aquifer is 200 by 100 m. Its head is uncertain on the left edge and fixed on the right, and
the other edges are closed. Cells are numbered along the short side first, so the matrix is banded.
"""

from functools import cache

import numpy as np
from scipy.linalg import solveh_banded

import sparsechaos as sc
from sparsechaos.problems import Problem

COLUMNS = 40
ROWS = 20
CELL_SIZE = 5.0
WELL = 26, 10
RIGHT_HEAD = 10.0
N_TERMS = 160
CENTRES = CELL_SIZE * (np.indices((COLUMNS, ROWS)).reshape(2, -1).T + 0.5)


@cache
def conductivity_field():
    return sc.RandomField(
        {"k": sc.lognormal(10, 13.1)},
        domain=[(0, COLUMNS * CELL_SIZE), (0, ROWS * CELL_SIZE)],
        kernel="matern32",
        lengths=(30, 15),
        n_terms=N_TERMS,
        correlation_kind="copula",
    )


def aquifer_inputs():
    terms = conductivity_field().inputs
    marginals = dict(zip(terms.names, terms.marginals, strict=True))
    return sc.Inputs(marginals | {"head": sc.normal(12, 0.1), "draw": sc.normal(5, 0.5)})


def solve(conductivity, left_head, draw):
    """The heads for `(COLUMNS, ROWS)` conductivities, and the inflow on the left."""
    resistance = 1 / conductivity
    along = 2 / (resistance[:-1] + resistance[1:])
    across = 2 / (resistance[:, :-1] + resistance[:, 1:])
    # An edge is half a cell from the centres next to it.
    left = 2 * conductivity[0]
    right = 2 * conductivity[-1]

    bands = np.zeros((ROWS + 1, COLUMNS, ROWS))
    faces = np.vstack([left, along, right])
    bands[0] = faces[:-1] + faces[1:]
    bands[0, :, :-1] += across
    bands[0, :, 1:] += across
    bands[1, :, :-1] = -across
    bands[ROWS, :-1] = -along

    sources = np.zeros((COLUMNS, ROWS))
    sources[0] = left * left_head
    sources[-1] = right * RIGHT_HEAD
    sources[WELL] -= draw
    heads = solveh_banded(
        bands.reshape(ROWS + 1, -1), sources.ravel(), lower=True, check_finite=False
    )
    return heads, left @ (left_head - heads[:ROWS])


def flows(x):
    """The heads and the inflow of each run in turn."""
    for block in np.array_split(x, len(x) // 1000 + 1):
        fields = conductivity_field().realize(block[:, :N_TERMS], CENTRES)["k"]
        for field, (left_head, draw) in zip(fields, block[:, N_TERMS:], strict=True):
            yield solve(field.reshape(COLUMNS, ROWS), left_head, draw)


def aquifer_inflow():
    """The flow through the left edge."""

    def model(x):
        return np.array([inflow for _, inflow in flows(x)])

    return Problem("aquifer inflow", model, aquifer_inputs(), mean=8.60, std=2.54)


def aquifer_heads():
    """The heads of all 800 cells. That of cell (i, j) is output `i * ROWS + j`."""

    def model(x):
        return np.array([heads for heads, _ in flows(x)])

    return Problem("aquifer heads", model, aquifer_inputs())
