"""Products of polynomials, written again as sums of polynomials."""

import numpy as np
from scipy import sparse

from .. import _core
from .._checks import Floats, Ints
from ..inputs import Family
from .basis import Basis
from .indices import IndexSet
from .truncation import within_caps

_WORK_LIMIT = 20_000_000


def product_table(family: Family, degree: int) -> Floats:
    """E[p_i p_j p_k] for i and j up to `degree`, and every k that their product reaches."""
    top = 2 * degree if family.max_degree is None else min(2 * degree, family.max_degree)
    a, b = family.recurrence(top)
    # Multiplying by z acts on coefficients as the Jacobi matrix, so p_i acts as p_i of that matrix.
    jacobi = np.diag(a) + np.diag(b[1:], 1) + np.diag(b[1:], -1)
    table = np.zeros((degree + 1, degree + 1, top + 1))
    table[0] = np.eye(degree + 1, top + 1)
    for i in range(degree):
        earlier = b[i] * table[i - 1] if i else 0.0
        table[i + 1] = (table[i] @ jacobi - a[i] * table[i] - earlier) / b[i + 1]
    one, other, product = np.ogrid[: degree + 1, : degree + 1, : top + 1]
    return np.where(product >= abs(one - other), table, 0.0)


def third_and_fourth_moments(basis: Basis, coefficients: Floats) -> tuple[float, float] | None:
    """E[f³] and E[f⁴] from the expansion of f², or None if that has too many terms."""
    degrees = basis.indices.max_degrees.tolist()
    if len(basis) ** 2 // 2 + sum(2 * top**3 for top in degrees) > _WORK_LIMIT // 4:
        return None
    families = zip(basis.inputs.families, degrees, strict=True)
    tables = [product_table(family, top) for family, top in families]
    pairs = basis.indices._pairs
    return _core.higher_moments(pairs, np.ascontiguousarray(coefficients), tables, _WORK_LIMIT)


def leading_terms(one: IndexSet, other: IndexSet) -> IndexSet:
    """The term of highest degree in the product of each pair of terms, row by row."""
    left, right = (
        sparse.csr_array((terms.degrees, terms.inputs, terms.offsets), (len(terms), terms.dim))
        for terms in (one, other)
    )
    sums = left + right
    return IndexSet(one.dim, sums.indptr, sums.indices, sums.data)


def raised_terms(terms: IndexSet, scores: Floats, caps: Ints, most: int) -> tuple[IndexSet, Floats]:
    """The `most` best products of a term and an input, with their scores.

    A term scores the sum of its inputs' `scores` times their degrees, and a little more for each
    degree beyond an input's first, since powers are commoner than interactions.
    """
    own = np.bincount(terms.owners, scores[terms.inputs] * terms.degrees, len(terms))
    rows = np.argsort(-own, kind="stable")[:most]
    inputs = np.argsort(-scores, kind="stable")[: min(most, np.isfinite(scores).sum())]
    linear = IndexSet(terms.dim, np.arange(len(inputs) + 1), inputs, np.ones(len(inputs)))
    each_input = linear[np.tile(np.arange(len(inputs)), len(rows))]
    found = leading_terms(terms[np.repeat(rows, len(inputs))], each_input).union()
    found = found[within_caps(found, caps)]
    parts = scores[found.inputs] * found.degrees + (found.degrees - 1)
    totals = np.bincount(found.owners, parts, len(found)).astype(np.float64)
    best = np.sort(np.argsort(-totals, kind="stable")[:most])
    return found[best], totals[best]
