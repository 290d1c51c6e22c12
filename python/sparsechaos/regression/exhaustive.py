"""The exact expansion, if the inputs are discrete and the runs hold every one of their points."""

import math

import numpy as np

from .._limits import check_matrix
from ..basis import IndexSet
from ..basis.truncation import degree_caps
from ..expansion import Diagnostics, Expansion
from .runs import TrainingSet

# A coefficient is rounding error below this share of an output's largest value.
_ROUNDING = 1e-15


def exact_expansion(runs: TrainingSet, method: str) -> Expansion | None:
    """None if a point or a value is lacking, if there is noise, or if rounding forbids it."""
    inputs = runs.inputs
    values = [marginal.atoms[0] for marginal in inputs.marginals]
    sizes = [*map(len, values)]
    if runs.noisy or not 0 < math.prod(sizes) <= len(runs.x):
        return None
    points, first, numbers = np.unique(runs.x, axis=0, return_index=True, return_inverse=True)
    table = runs.columns[first]
    complete = math.prod(sizes) == len(points) and all(map(np.all, map(np.isin, points.T, values)))
    stable = np.array_equal(degree_caps(inputs) + 1, sizes)
    repeatable = np.array_equal(table[numbers.ravel()], runs.columns)
    if not (complete and stable and repeatable):
        return None
    # The sorted points are a grid. Each pass sums over its first input, which then comes last.
    for marginal, size in zip(inputs.marginals, sizes, strict=True):
        check_matrix(size, size, "The table of an input's polynomials", "Leave a run out.")
        own, probabilities = marginal.atoms
        weights = marginal.family.values(size - 1, marginal.to_standard(own)) * probabilities
        table = (weights @ table.reshape(size, -1)).T
    coefficients = table.reshape(-1, len(points)).T
    kept = (np.abs(coefficients) > _ROUNDING * np.abs(runs.columns).max(axis=0)).any(axis=1)
    kept[0] = True
    indices = IndexSet.from_array(np.transpose([*map(np.searchsorted, values, points.T)])[kept])
    order = indices.graded()
    return Expansion(
        inputs,
        indices[order],
        coefficients[kept][order].reshape(-1, *runs.y.shape[1:]),
        x=runs.x,
        y=runs.y,
        error=0.0,
        diagnostics=Diagnostics(method=method, n_runs=len(runs.x), n_failed=runs.n_failed, r2=1.0),
        output_names=runs.names or None,
    )
