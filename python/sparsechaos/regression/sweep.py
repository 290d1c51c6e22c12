"""Choosing the degree and q by corrected leave-one-out error."""

from collections.abc import Callable
from dataclasses import replace

from .._threads import checkpoint
from ..basis import IndexSet, admissible
from ..basis.truncation import count_admissible, within_caps
from .solver import Fit, Sample, Truncation

_NORMS = (0.5, 0.75, 1.0)
_MAX_DEGREE = 30
# An odd or even function gains at every other degree only, so one miss proves nothing.
_MISSES = 2
# A larger set must lower the error by this factor to be preferred; below `_EXACT` none can.
_GAIN = 0.99
_EXACT = 1e-26


def imposed_or_swept(
    sample: Sample, truncation: Truncation, solve: Callable[[IndexSet], Fit], most: float
) -> Fit:
    """`solve` on the terms that the user has fixed, or else a sweep that reaches degree 1."""
    if (indices := imposed(sample, truncation)) is not None:
        return solve(indices)
    return sweep(sample, truncation, solve, max(most, sample.inputs.dim + 1))


def sweep(
    sample: Sample, truncation: Truncation, solve: Callable[[IndexSet], Fit | None], most: float
) -> Fit:
    """The best of `solve` over the sets of at most `most` terms that the truncation leaves open.

    `solve` may answer None to a set that the runs cannot determine, unless the set was imposed.
    """
    best = solve(IndexSet.constant(sample.inputs.dim))
    assert best is not None
    best = replace(best, degree=0, q=truncation.q or 1.0)
    order = truncation.max_interaction
    # Hyperbolic sets of one degree are nested, so the size tells whether one has been seen.
    seen: dict[tuple[int, float], Fit | None] = {}
    for q in _NORMS if truncation.q is None else (truncation.q,):
        record, misses = float("inf"), 0
        for degree in range(1, _MAX_DEGREE + 1):
            checkpoint()
            size = count_admissible(sample.inputs, degree, q=q, max_interaction=order)
            if size > most or misses > _MISSES or best.corrected_loo < _EXACT:
                break
            if (degree, size) not in seen:
                terms = admissible(sample.inputs, degree, q=q, max_interaction=order)
                seen[degree, size] = solve(terms[within_caps(terms, sample.degree_caps)])
            if (found := seen[degree, size]) is None:
                break
            misses = 0 if found.corrected_loo < _GAIN * record else misses + 1
            record = min(record, found.corrected_loo)
            if found.corrected_loo < _GAIN * best.corrected_loo:
                best = replace(found, degree=degree, q=q)
    return best


def imposed(sample: Sample, truncation: Truncation) -> IndexSet | None:
    """The candidate terms, if the user has fixed them."""
    if truncation.degree is None:
        return truncation.indices
    q, order = truncation.q or 1.0, truncation.max_interaction
    return admissible(sample.inputs, truncation.degree, q=q, max_interaction=order)
