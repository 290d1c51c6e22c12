"""The projection of stacks among which are the points of aligned curves.

A curve's points share one set of terms. They are cheap to evaluate together, and a late point of an
oscillation may have only terms of a high degree, which a search of its own would never reach.
"""

from collections import defaultdict
from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import linalg

from .._checks import Floats
from .._limits import check_matrix
from .._threads import checkpoint, fan_out
from ..basis import Basis, IndexSet
from ..emulator.aligned import CurvePoint
from ..emulator.stack import Stack
from ..inputs import Inputs
from .reexpansion import MAX_DEGREE, REACH, Draw, Projection, TermSearch

# Ten periods at a frequency with a 15% std need Hermite polynomials to degree 130. So a curve may
# have this degree, and its points reach the normal score at which such polynomials end.
_CURVE_DEGREE = 180
_CURVE_REACH = 28.0
# That is only for inputs whose tails go less than so many times as far as a normal's.
_LIGHT_TAILS = 2
# The terms are chosen for so many random sums of the points, in a few rounds each.
_SUMS = 12
_ROUNDS = 3
# No more are sought once the loss is this small, or there are so many.
_ENOUGH_LOSS = 1e-6
_ENOUGH_TERMS = 2000
# The Gram matrix is near the identity, and this ridge only keeps it from being singular.
_RIDGE = 1e-6
# It is summed over blocks of about so many points, to save memory and to answer Ctrl-C.
_BLOCK = 1024


class _Projected(NamedTuple):
    """The series of some stacks by their positions, and what those add to each output's loss."""

    series: dict[int, Projection]
    loss: Floats


def projected_stacks(
    stacks: Sequence[Callable[[Floats], Floats]],
    mixing: Floats,
    inputs: Inputs,
    alone: Callable[[int], Projection],
    change: Callable[[Floats], Floats] = np.asarray,
) -> tuple[list[Projection], Floats]:
    """A series for each stack of `change(z)`, and each output's loss.

    The points of an aligned curve are projected together, and any other stack or function by
    `alone`, which takes its position.
    """
    points = {
        r: stack.models[0]
        for r, stack in enumerate(stacks)
        if isinstance(stack, Stack) and isinstance(stack.models[0], CurvePoint)
    }
    groups = defaultdict(list)
    for r in range(len(stacks)):
        groups[points[r].curve if r in points else r].append(r)

    def of_group(rows: list[int]) -> _Projected:
        if rows[0] in points:
            return _projected_curve({r: points[r] for r in rows}, mixing[rows], inputs, change)
        series = alone(rows[0])
        return _Projected({rows[0]: series}, series.loss * mixing[rows[0]] ** 2)

    results = fan_out(of_group, list(groups.values()))
    series = {r: each for result in results for r, each in result.series.items()}
    loss = sum((result.loss for result in results), np.zeros(mixing.shape[1]))
    return [series[r] for r in range(len(stacks))], loss


def _projected_curve(
    points: dict[int, CurvePoint],
    mixing: Floats,
    inputs: Inputs,
    change: Callable[[Floats], Floats],
) -> _Projected:
    """The points of one curve, each of which has a row of `mixing`."""
    curve = points[min(points)].curve
    u = np.hstack([point.u for point in points.values()])
    offsets = np.array([point.offset for point in points.values()])
    scales = np.array([point.scale for point in points.values()])

    def values(z: Floats) -> Floats:
        return (curve.values(curve.parameters(change(z)), u) - offsets) / scales

    terms = _shared_terms(values, len(points), inputs)
    check_matrix(len(terms), len(terms), "A curve's projection", 'Use method="bayes".')
    basis = Basis(inputs, terms)
    # This search only places points that suit the terms, so any function will do.
    placing = _search(lambda z: z[:, 0], inputs, terms)
    coefficients = _least_squares(values, basis, placing.drawn(placing.size))

    z, weights, _ = placing.drawn(placing.size)
    residuals = values(z) - basis.evaluate(z, coefficients)
    # The points' losses are correlated. This is a square root of their covariance.
    root = np.linalg.qr(residuals * np.sqrt(weights / weights.sum())[:, None], mode="r")
    series = {r: Projection(terms, each) for r, each in zip(points, coefficients.T, strict=True)}
    return _Projected(series, np.sum((root @ mixing) ** 2, axis=0))


def _shared_terms(values: Callable[[Floats], Floats], n_points: int, inputs: Inputs) -> IndexSet:
    """The terms that random sums of the points need. A sum has every degree up to the highest."""

    def summed(factors: Floats, z: Floats) -> Floats:
        return values(z) @ factors

    terms = IndexSet.constant(inputs.dim)
    for factors in np.random.default_rng(0).normal(0, n_points**-0.5, (_SUMS, n_points)):
        if len(terms) >= _ENOUGH_TERMS:
            break
        found = _search(partial(summed, factors), inputs, terms).best(_ROUNDS)
        terms = terms.union(found.indices)
    return terms


def _search(function: Callable[[Floats], Floats], inputs: Inputs, start: IndexSet) -> TermSearch:
    """A search with the degrees and the reach that a curve needs."""
    tails = inputs.standard_from_normal(np.outer([-REACH, REACH], np.ones(inputs.dim)))
    light = np.abs(tails).max(axis=0) < _LIGHT_TAILS * REACH
    degrees = np.where(light, _CURVE_DEGREE, MAX_DEGREE)
    return TermSearch(function, inputs, start, _ENOUGH_LOSS, degrees, _CURVE_REACH)


def _least_squares(values: Callable[[Floats], Floats], basis: Basis, draw: Draw) -> Floats:
    """A column of coefficients for each of the curve's points."""
    z, weights, _ = draw
    gram = _RIDGE * weights.sum() * np.eye(len(basis.indices))
    for block in np.array_split(np.arange(len(z)), len(z) // _BLOCK):
        checkpoint()
        psi = basis.matrix(z[block]) * np.sqrt(weights[block, None])
        gram += psi.T @ psi
    moments = basis.correlate(z, values(z) * weights[:, None])
    return np.asarray(linalg.cho_solve(linalg.cho_factor(gram), moments))
