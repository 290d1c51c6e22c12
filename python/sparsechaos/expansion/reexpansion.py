"""The orthogonal projection of a cheap function on the inputs' polynomials.

Each round fits the terms by weighted least squares on new points, and then matches candidate terms
against the residual. The points follow the marginals of the terms' induced (Christoffel)
distribution, so they reach as far into the tails as the polynomials do. That keeps the problem well
conditioned, and leaves no place where a polynomial could grow unseen.
"""

from collections.abc import Callable, Sequence
from functools import partial
from itertools import count
from typing import NamedTuple

import numpy as np
from scipy import linalg

from .. import _core
from .._checks import Floats, Ints
from .._limits import check_matrix
from .._threads import checkpoint, fan_out, in_blocks
from ..basis import Basis, IndexSet
from ..basis.basis import families
from ..basis.truncation import degree_caps
from ..emulator.aligned import AlignedCurve
from ..emulator.stack import Stack
from ..inputs import Inputs
from ..sampling import sobol
from .coefficients import LowRank

# The degree at which polynomials for an exponential tail reach this normal score.
_MAX_DEGREE = 48
_REACH = 20.0
# The points' density is constant in each of so many cells of an input's normal score.
_CELLS = 400
# Ten periods at a frequency with a 15% std need Hermite polynomials to degree 130. So a curve may
# have these degrees in inputs with no heavier tails than a normal's, and its points reach as far.
_CURVE_DEGREE = 180
_CURVE_REACH = 28.0
# A curve's terms are chosen for so many sums, in a few rounds each, up to this loss or size.
_SUMS = 12
_CURVE_LOSS = 1e-6
_CURVE_TERMS = 2000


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
    search, drawn = _search(function, inputs, start, tolerance, _MAX_DEGREE, _REACH)
    while search.advance(*map(drawn, search.sizes)):
        pass
    return Projection(*search.best)


def projected_stacks(
    stacks: Sequence[Stack],
    mixing: Floats,
    inputs: Inputs,
    alone: Callable[[int], Projection],
    change: Callable[[Floats], Floats] = np.asarray,
) -> tuple[list[Projection], Floats]:
    """A series for each stack of `change(z)`, and each output's loss.

    The points of an aligned curve are projected together, and any other stack or function by
    `alone`, which takes its position.
    """
    owners = [
        getattr(stack.models[0], "curve", r) if isinstance(stack, Stack) else r
        for r, stack in enumerate(stacks)
    ]

    def of_owner(owner: AlignedCurve | int) -> tuple[dict[int, Projection], Floats]:
        if isinstance(owner, int):
            found = alone(owner)
            return {owner: found}, found.loss * mixing[owner] ** 2
        rows = [r for r, each in enumerate(owners) if each is owner]
        u, offsets, scales = (
            np.hstack([getattr(stacks[r].models[0], name) for r in rows])
            for name in ("u", "offset", "scale")
        )
        terms, coefficients, residuals = _together(
            lambda z: (owner.values(owner.parameters(change(z)), u) - offsets) / scales,
            len(u),
            inputs,
        )
        series = {r: Projection(terms, each) for r, each in zip(rows, coefficients.T, strict=True)}
        return series, np.sum((residuals @ mixing[rows]) ** 2, axis=0)

    distinct = list(dict.fromkeys(owners))
    results = dict(zip(distinct, fan_out(of_owner, distinct), strict=True))
    loss = sum((lost for _, lost in results.values()), np.zeros(mixing.shape[1]))
    return [results[owner][0][r] for r, owner in enumerate(owners)], loss


def _together(
    values: Callable[[Floats], Floats], columns: int, inputs: Inputs
) -> tuple[IndexSet, Floats, Floats]:
    """Shared terms, their coefficients for each column, and a root of the residuals' covariance.

    A late point of an oscillation may have only terms of a high degree, which a search from the
    constant would not find. So they are chosen for random sums, which have every degree between.
    """
    tails = inputs.standard_from_normal(np.outer([-_REACH, _REACH], np.ones(inputs.dim)))
    degrees = np.where(np.abs(tails).max(axis=0) < 2 * _REACH, _CURVE_DEGREE, _MAX_DEGREE)
    start = partial(
        _search, inputs=inputs, tolerance=_CURVE_LOSS, degrees=degrees, reach=_CURVE_REACH
    )
    terms = IndexSet.constant(inputs.dim)
    for factors in np.random.default_rng(0).normal(0, columns**-0.5, (_SUMS, columns)):
        if len(terms) < _CURVE_TERMS:
            search, drawn = start(partial(lambda f, z: values(z) @ f, factors), start=terms)
            all(search.advance(*map(drawn, search.sizes)) for _ in range(3))
            terms = terms.union(search.best[0])
    check_matrix(len(terms), len(terms), "A curve's projection", 'Use method="bayes".')
    search, drawn = start(lambda z: z[:, 0], start=terms)
    basis = Basis(inputs, terms)
    z, weights, _ = drawn(search.sizes[0])
    # The Gram matrix is near the identity, and the ridge only keeps it from being singular.
    gram = _CURVE_LOSS * weights.sum() * np.eye(len(terms))
    for block in np.array_split(np.arange(len(z)), len(z) // 1024):
        checkpoint()
        psi = basis.matrix(z[block]) * np.sqrt(weights[block, None])
        gram += psi.T @ psi
    coefficients = linalg.cho_solve(
        linalg.cho_factor(gram), basis.correlate(z, values(z) * weights[:, None])
    )
    z, weights, _ = drawn(search.sizes[0])
    residuals = (values(z) - basis.evaluate(z, coefficients)).T * np.sqrt(weights / weights.sum())
    return terms, coefficients, np.linalg.qr(residuals.T).R


def _search(
    function: Callable[[Floats], Floats],
    inputs: Inputs,
    start: IndexSet,
    tolerance: float,
    degrees: int | Ints,
    reach: float,
) -> tuple[_core.ProjectionSearch, Callable[[int], tuple[Floats, Floats, Floats]]]:
    """A search, and a call that draws its next points, with their weights and values."""
    caps = np.minimum(degree_caps(inputs), degrees)
    polynomials = families(inputs, np.maximum(caps, start.max_degrees))
    middles = reach * ((2 * np.arange(_CELLS) + 1) / _CELLS - 1)
    grid = inputs.standard_from_normal(np.repeat(middles[:, None], inputs.dim, axis=1))
    search = _core.ProjectionSearch(polynomials, start, grid, reach, tolerance)
    seeds = count()

    def standardise_and_evaluate(block: Floats) -> Floats:
        block[:] = inputs.standard_from_normal(block)
        return function(block)

    def drawn(n: int) -> tuple[Floats, Floats, Floats]:
        points = sobol(n, inputs.dim, rng=next(seeds))
        weights = search.place(points)
        return points, weights, np.ascontiguousarray(in_blocks(standardise_and_evaluate, points))

    return search, drawn


def combined(
    series: Sequence[Projection], dim: int, offset: Floats, mixing: Floats
) -> tuple[IndexSet, LowRank]:
    """The terms and coefficients of the outputs, from a series for each component."""
    if series and all(each.indices == series[0].indices for each in series):
        indices = series[0].indices
    else:
        indices = IndexSet.constant(dim).union(*(each.indices for each in series))
    left = np.zeros((len(indices), 1 + len(series)))
    left[0, 0] = 1
    for r, each in enumerate(series, 1):
        left[indices.positions(each.indices), r] = each.coefficients
    return indices, LowRank(left, np.vstack([offset, mixing]))
