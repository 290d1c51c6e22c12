"""Models that are polynomials: least squares on a few terms that leaves nothing but rounding."""

import contextlib

import numpy as np

from ...basis import Basis, IndexSet
from ...emulator.posterior import triangular_factor
from ..least_squares import UnderdeterminedError, least_squares
from ..solver import Fit, Sample
from . import tuning
from .candidates import Candidates
from .hyperparameters import Estimate


def on_lowest_terms(candidates: Candidates, runs: Sample, sample: Sample) -> Fit | None:
    """An exact fit by the terms up to some total degree, found on `runs`, if there is one.

    A pursuit can miss a polynomial that least squares on all of these finds at once.
    """
    terms = _enough(candidates.lowest, runs)
    if terms is None:
        return None
    with contextlib.suppress(UnderdeterminedError):
        # Idle terms of a high degree blow up the rounding in the leave-one-out error.
        used = terms[least_squares(runs, terms).coefficients ** 2 > tuning.IDLE]
        return confirmed(least_squares(runs, used.union(terms[:1])), sample)
    return None


def on_largest_terms(estimate: Estimate, sample: Sample) -> Fit | None:
    """An exact fit by the largest of the terms that the runs determine, if there is one."""
    if estimate.loo >= tuning.NEARLY_EXACT:
        return None
    runs = estimate.runs
    terms = estimate.hyperparameters.terms
    falling = np.argsort(-np.abs(estimate.solution.coefficients[1:]))
    largest = falling[: min(len(runs) - tuning.SPARE_RUNS, tuning.MOST_EXACT_TERMS)]
    determined = terms[largest[estimate.explained[largest] > 0.5]]
    with contextlib.suppress(UnderdeterminedError):
        found = least_squares(runs, IndexSet.constant(terms.dim).union(determined))
        return confirmed(found, sample)
    return None


def confirmed(found: Fit, sample: Sample) -> Fit | None:
    """A fit without the terms that it does not need, if it is exact and stays so on all runs."""
    if found.loo <= tuning.EXACT:
        rounding = max(tuning.ZERO_ERRORS * found.loo, tuning.ZERO)
        needed = found.indices[found.coefficients**2 > rounding]
        with contextlib.suppress(UnderdeterminedError):
            found = least_squares(sample, needed.union(found.indices[:1]))
            return found if found.loo <= tuning.EXACT else None
    return None


def _enough(terms: IndexSet, runs: Sample) -> IndexSet | None:
    """These terms, up to the lowest total degree that leaves no residual, if one does.

    Within a degree, the terms in one input come first: with many inputs only those may be
    affordable.
    """
    ranks = 2 * terms.total_degrees + (terms.orders > 1)
    terms = terms[np.argsort(ranks, kind="stable")]
    sizes = np.unique(np.cumsum(np.bincount(ranks)))
    sizes = sizes[sizes <= min(len(runs) - tuning.SPARE_RUNS, tuning.MOST_EXACT_TERMS)]
    if len(sizes) < 2:
        return None
    basis = Basis(runs.inputs, terms[: sizes[-1]])
    no_prior = np.empty((0, len(basis) + 1))
    # What each term in turn takes off the sum of squares, and then what is left of it.
    parts = triangular_factor(basis, runs.z, no_prior, runs.y)[:, -1] ** 2
    enough = (size for size in sizes if parts[size:].sum() <= tuning.EXACT * len(runs))
    return next((terms[:size] for size in enough), None)
