"""Sparse fits by greedy paths: hybrid LARS (Blatman and Sudret, 2011) and matching pursuit."""

from functools import partial

import numpy as np
from scipy.linalg import solve_triangular

from .._limits import check_matrix
from ..basis import Basis, IndexSet
from .solver import LEAST_NOISE, Fit, Sample, Truncation
from .sweep import imposed_or_swept

# A sweep tries no set over these numbers of terms, and of terms times runs.
_SWEPT_TERMS = 60_000
_SWEPT_ENTRIES = 6e7
# Runs times steps: the size of a path's Q.
_PATH_ENTRIES = 3e7
_CROWDED, _EXACT = 0.85, 1e-20


def lars(sample: Sample, truncation: Truncation) -> Fit:
    """Least angle regression orders the terms; least squares on the best first few is the fit."""
    return _best_path(sample, truncation, least_angle=True)


def omp(sample: Sample, truncation: Truncation) -> Fit:
    """Each step adds the term that is most correlated with the least-squares residual."""
    return _best_path(sample, truncation, least_angle=False)


def _best_path(sample: Sample, truncation: Truncation, *, least_angle: bool) -> Fit:
    solve = partial(path_fit, sample, least_angle=least_angle)
    most = min(_SWEPT_TERMS, _SWEPT_ENTRIES / len(sample))
    return imposed_or_swept(sample, truncation, solve, most)


def path_fit(
    sample: Sample, candidates: IndexSet, *, least_angle: bool, max_steps: int | None = None
) -> Fit:
    """The refit with the least corrected leave-one-out error along one path.

    Pursuit is charged for each step what the best of so many candidates would gain on pure noise.
    """
    n = len(sample)
    rows = 2 * int(candidates.max_degrees.sum())
    check_matrix(rows, n, "The table of polynomials", "Lower degree, or use fewer runs.")
    # Pursuit chooses terms by the very residual that it is judged on, so as the terms near the runs
    # in number it can drive the leave-one-out error to nothing. Recovery needs far fewer anyway.
    steps = min(len(candidates), n if least_angle else n // 2, max(int(_PATH_ENTRIES / n), 100))
    steps = min(steps, max_steps or steps)
    path = Basis(sample.inputs, candidates)._kernel.path(
        sample.z, sample.y, least_angle, max_steps=steps, patience=max(30, min(n // 10, 100))
    )
    scores = np.log(np.add(path.corrected_loo, LEAST_NOISE))
    if not least_angle:
        step = np.arange(1, len(scores))
        scores[1:] += np.cumsum(2 * np.log(len(candidates) / step) / (n - step))
    if len(candidates) > n:
        # With hardly a run to spare, the error of chosen terms is luck, unless they are exact.
        crowded = scores[int(_CROWDED * n) :]
        crowded[crowded > np.log(_EXACT)] = np.inf
    size = 1 + int(np.argmin(scores))
    r, projections = path.r_transposed[:size, :size].T, path.projections[:size]
    terms = np.array([0, *path.terms[: size - 1]])
    order = np.argsort(terms)
    coefficients = solve_triangular(r, projections)[order]
    errors = path.loo[size - 1], path.corrected_loo[size - 1]
    return Fit.least_squares(candidates[terms[order]], coefficients, *errors)
