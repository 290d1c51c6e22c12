"""Strategies that take the terms in order: fixed, collocation, sequential, cleaning."""

from collections.abc import Iterator

import numpy as np
from scipy.linalg import solve_triangular

from .._checks import Floats, Ints, as_count, as_number
from .._limits import limit
from ..basis import Basis, IndexSet, admissible
from ..errors import InputError
from .least_squares import UnderdeterminedError, correction, least_squares
from .selection import COLLINEAR, EXACT, Selection
from .solver import Fit, Sample, Truncation
from .sweep import imposed

# Unasked, the sequential strategy takes no more terms than this, or than N P² of this work allows.
_MOST_TERMS, _MOST_WORK = 2500, 2e10
# Cleaning's defaults: the thresholds to choose from, the most terms, and the candidates for each.
_THRESHOLDS = (1e-1, 3e-2, 1e-2, 1e-3, 1e-4)
_MOST_ACTIVE, _CANDIDATES_A_TERM = 200, 10
_BATCH = 64


def fixed(sample: Sample, truncation: Truncation, *, n_terms: int | None = None) -> Fit:
    """Least squares on the first `n_terms` terms; by default, all that are named or else N/2."""
    if n_terms is None:
        whole = imposed(sample, truncation)
        return least_squares(sample, whole or in_order(sample, truncation, _half(sample)))
    terms = in_order(sample, truncation, as_count("n_terms", n_terms, least=1))
    if len(terms) < n_terms:
        raise InputError(
            f"n_terms is {n_terms}, but there are only {len(terms):,} candidate terms."
        )
    return least_squares(sample, terms)


def collocation(sample: Sample, truncation: Truncation) -> Fit:
    """Interpolation: as many terms as runs. Unless they are named, the first that the runs fix."""
    n = len(sample)
    if (terms := imposed(sample, truncation)) is not None:
        if len(terms) < n:
            raise InputError(
                f"Collocation needs as many terms as runs, but there are {len(terms):,} terms for "
                f"{n:,} runs. Use method='ols', or leave out degree and indices."
            )
        return least_squares(sample, terms)
    selection = Selection(sample, in_order(sample, truncation, _CANDIDATES_A_TERM * n))
    waiting = iter(range(1, len(selection.candidates)))
    while len(selection) < n:
        if not _add_next(selection, waiting):
            raise UnderdeterminedError(
                f"The first {len(selection.candidates):,} terms cannot interpolate these {n:,} "
                "runs. Use method='ols', or root_design to choose the runs."
            )
    return selection.fit()


def sequential(sample: Sample, truncation: Truncation, *, tolerance: float | None = None) -> Fit:
    """Terms are added in order until 1 - R² is `tolerance` or less, or the runs can fix no more.

    Without a tolerance, the number of terms is that of the least corrected leave-one-out error.
    """
    tolerance = None if tolerance is None else as_number("tolerance", tolerance, above=0, below=1)
    n = most = len(sample)
    if truncation.degree is None and truncation.indices is None:
        most = min(n, max(_affordable(sample), sample.inputs.dim + 1))
    terms = in_order(sample, truncation, most)
    kept, q, r = _independent(Basis(sample.inputs, terms).matrix(sample.z))
    # The first k columns of one factorisation are the factorisation of the first k terms.
    residuals = sample.y[:, None] - np.cumsum(q * (sample.y @ q), axis=1)
    if tolerance is not None:
        errors = np.maximum(np.mean(residuals**2, axis=0), tolerance)
    else:
        spare = np.maximum(1 - np.cumsum(q**2, axis=1), 1e-12)
        traces = np.cumsum(np.sum(solve_triangular(r, np.eye(len(r))) ** 2, axis=0))
        factors = [correction(n, size, trace) for size, trace in enumerate(traces, 1)]
        errors = np.maximum(np.mean((residuals / spare) ** 2, axis=0), EXACT) * factors
    return least_squares(sample, terms[kept[: 1 + np.argmin(errors)]])


def cleaning(
    sample: Sample,
    truncation: Truncation,
    *,
    n_terms: int | None = None,
    threshold: float | None = None,
    max_candidates: int | None = None,
) -> Fit:
    """From the first `n_terms`, drop the small coefficients and try further terms in their place.

    Small is at most `threshold` times the largest. The constant is neither dropped nor counted as
    the largest, so that the choice does not depend on the output's origin.
    """
    if n_terms is None:
        n_terms = min(_half(sample), max(_MOST_ACTIVE, 2 * sample.inputs.dim))
    elif (n_terms := as_count("n_terms", n_terms, least=1)) > len(sample):
        raise UnderdeterminedError(f"n_terms is {n_terms}, but there are {len(sample):,} runs.")
    if max_candidates is not None:
        max_candidates = as_count("max_candidates", max_candidates, least=1)
    whole = imposed(sample, truncation)
    count = max_candidates or (len(whole) if whole else _CANDIDATES_A_TERM * n_terms)
    candidates = in_order(sample, truncation, count)
    if threshold is not None:
        threshold = as_number("threshold", threshold, above=0, below=1)
        return _cleaned(Selection(sample, candidates), n_terms, threshold)
    fits = (_cleaned(Selection(sample, candidates), n_terms, each) for each in _THRESHOLDS)
    return min(fits, key=lambda fit: max(fit.corrected_loo, EXACT))


def _cleaned(selection: Selection, n_terms: int, threshold: float) -> Fit:
    waiting = iter(range(1, len(selection.candidates)))
    while len(selection) < n_terms and _add_next(selection, waiting):
        pass
    while True:
        sizes = np.abs(selection.coefficients[1:])
        for position in np.flatnonzero(sizes <= threshold * sizes.max(initial=0))[::-1]:
            selection.remove(1 + position)
        done = len(selection) == n_terms or selection.unexplained < EXACT
        if done or not _add_next(selection, waiting):
            return selection.fit()


def _add_next(selection: Selection, waiting: Iterator[int]) -> bool:
    """Add the next waiting term that is not collinear, if there is one."""
    for term in waiting:
        if term % _BATCH == 1:
            selection.prefetch(range(term, min(term + _BATCH, len(selection.candidates))))
        if selection.add(term):
            return True
    return False


def in_order(sample: Sample, truncation: Truncation, n: int) -> IndexSet:
    """The first `n` candidates, or all if they are fewer. With q < 1 they go by rising q-norm."""
    if truncation.indices is not None:
        return truncation.indices[:n]
    q, order = truncation.q or 1.0, truncation.max_interaction
    top = limit("degree") if truncation.degree is None else truncation.degree
    sets = [IndexSet.constant(sample.inputs.dim)]
    while len(sets[-1]) < n and len(sets) - 1 < top:
        sets.append(admissible(sample.inputs, min(len(sets), top), q=q, max_interaction=order))
    stages = np.zeros(len(sets[-1]))
    for earlier in sets[:-1]:
        stages[sets[-1].positions(earlier)] -= 1
    return sets[-1][np.argsort(stages, kind="stable")[:n]]


def _independent(psi: Floats) -> tuple[Ints, Floats, Floats]:
    """The columns that are not collinear with earlier ones, and their QR factorisation."""
    kept = np.arange(psi.shape[1])
    while True:
        q, r = np.linalg.qr(psi[:, kept])
        if (strong := np.abs(np.diag(r)) > COLLINEAR * np.linalg.norm(r, axis=0)).all():
            return kept, q, r
        kept = kept[strong]


def _half(sample: Sample) -> int:
    return max(min(len(sample) // 2, _affordable(sample)), 1)


def _affordable(sample: Sample) -> int:
    return int(min(_MOST_TERMS, (_MOST_WORK / len(sample)) ** 0.5))
