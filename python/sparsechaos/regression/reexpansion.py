"""The orthogonal projection of a cheap function on the inputs' polynomials.

Each round fits the terms by weighted least squares on new points, and then matches candidate terms
against the residual. The points follow the marginals of the terms' induced (Christoffel)
distribution, so they reach as far into the tails as the polynomials do. That keeps the problem well
conditioned, and leaves no place where a polynomial could grow unseen.
"""

from collections.abc import Callable
from itertools import count
from typing import NamedTuple

import numpy as np

from .. import _core
from .._checks import Floats
from .._threads import in_blocks
from ..basis import IndexSet
from ..basis.basis import families
from ..basis.truncation import degree_caps
from ..inputs import Inputs
from ..sampling import sobol

# Least squares on this many points a term adds about a third to the loss.
_POINTS_PER_TERM = 4
# The fewest points that measure a loss, and the most: a round on those takes a second or two.
_LEAST_POINTS = 1024
_MOST_POINTS = 32_768
# With many inputs, the points of a round are held to 128 MB.
_MOST_COORDINATES = 1 << 24
# The degree at which polynomials for an exponential tail reach this normal score.
_MAX_DEGREE = 48
_REACH = 20.0
# The points' density is constant in each of so many cells of an input's normal score.
_CELLS = 400
# A round that finds few terms still takes more points, on which smaller terms can be seen.
_LEAST_GROWTH = 1.5
# The share of the loss that the costliest round must promise. A cheaper one may promise less.
_WORTHWHILE = 0.1


class Projection(NamedTuple):
    """A polynomial, and its mean squared difference from the function on fresh points."""

    indices: IndexSet
    coefficients: Floats
    loss: float = 0.0


def projected(
    function: Callable[[Floats], Floats], inputs: Inputs, start: IndexSet, tolerance: float
) -> Projection:
    """The projection of a function on terms that are chosen for it.

    Terms are added until the loss is under the tolerance, or the next round would not pay for its
    cost. The same arguments always give the same result.

    Parameters
    ----------
    function
        From `(n, M)` standard variables to `(n,)` finite values, with a variance of about 1. It is
        called on up to about 100,000 points, some of them far out in the tails.
    inputs
        The inputs whose orthonormal polynomials are the terms.
    start
        Terms that are known to matter.
    tolerance
        The mean squared difference that is small enough.

    Returns
    -------
    Projection
        The terms in graded order with the constant first, their coefficients, and the loss.

    Examples
    --------
    >>> import sparsechaos as sc
    >>> inputs = sc.Inputs([sc.normal(0, 1)])
    >>> cube = projected(lambda z: z[:, 0] ** 3, inputs, IndexSet.constant(1), 1e-12)
    >>> list(cube.indices), (cube.coefficients**2).round(4).tolist()
    ([(0,), (1,), (3,)], [0.0, 9.0, 6.0])
    """
    caps = np.minimum(degree_caps(inputs), _MAX_DEGREE)
    polynomials = families(inputs, np.maximum(caps, start.max_degrees))
    middles = _REACH * ((2 * np.arange(_CELLS) + 1) / _CELLS - 1)
    grid = inputs.standard_from_normal(np.repeat(middles[:, None], inputs.dim, axis=1))
    seeds = count()

    def standardise_and_evaluate(block: Floats) -> Floats:
        block[:] = inputs.standard_from_normal(block)
        return function(block)

    def drawn(terms: IndexSet, n: int) -> tuple[Floats, Floats, Floats]:
        points = sobol(n, inputs.dim, rng=next(seeds))
        weights = _core.induced_scores(polynomials, terms._pairs, grid, _REACH, points)
        return points, weights, np.ascontiguousarray(in_blocks(standardise_and_evaluate, points))

    most_points = min(_MOST_POINTS, _MOST_COORDINATES // inputs.dim)
    best = Projection(IndexSet.constant(inputs.dim), np.zeros(1), np.inf)
    terms = best.indices.union(start)
    n = _LEAST_POINTS + _POINTS_PER_TERM * len(terms)
    while True:
        sample = drawn(terms, n)
        fresh = drawn(terms, max(n // _POINTS_PER_TERM, _LEAST_POINTS))
        guess = np.zeros(len(terms))
        guess[terms.positions(best.indices)] = best.coefficients
        found = Projection(
            *_core.projection_fit(polynomials, terms, guess, sample, fresh, tolerance)
        )
        best = min(best, found, key=lambda projection: projection.loss)
        if best.loss <= tolerance or n >= most_points:
            return best

        affordable = int((_LEAST_GROWTH - 1) * n / _POINTS_PER_TERM)
        new, gains = _core.further_terms(polynomials, *best[:2], sample, tolerance, affordable)
        room = max(most_points // _POINTS_PER_TERM - len(best.indices), 0)
        terms = best.indices.union(new[:room])
        needed = _LEAST_POINTS + _POINTS_PER_TERM * len(terms)
        n = min(max(needed, int(_LEAST_GROWTH * n)), most_points)
        if gains[:room].sum() < _WORTHWHILE * best.loss * (n / _MOST_POINTS) ** 2:
            return best
