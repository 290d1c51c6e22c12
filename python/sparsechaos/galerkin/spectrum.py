"""The modes in which a solution varies: the Karhunen-Loève form of an expansion."""

from typing import NamedTuple

import numpy as np

from .._checks import Floats, as_count
from ..errors import InputError, InputTypeError
from ..expansion import Expansion
from ..expansion.expansion import polynomial_of


class Modes(NamedTuple):
    """u(x) ≈ u.mean + amplitudes(x) @ shapes, with the largest mode first.

    `shapes` is `(count, n)` with orthonormal rows. `amplitudes` is an `Expansion` with `count`
    uncorrelated outputs of mean zero. `shares` is each mode's part of the summed variance.
    """

    shapes: Floats
    amplitudes: Expansion
    shares: Floats


def modes(solution: Expansion, count: int | None = None) -> Modes:
    """The `count` modes that hold most of the variance of a solution from `solve` or `gsd`.

    By default they are all that it has, and there are never more. A low-rank solution stays in its
    factors. No model is run.

    >>> import sparsechaos as sc
    >>> inputs = sc.Inputs({"k": sc.uniform(1, 3)})
    >>> springs = [("k", [[1, 0], [0, 0]]), (2.0, [[1, -1], [-1, 1]])]
    >>> first = sc.galerkin.modes(sc.galerkin.solve(springs, [0, 1], inputs, degree=8), 1)
    >>> first.shapes.round(4), first.shares.round(4)
    (array([[0.7071, 0.7071]]), array([1.]))
    """
    solution = polynomial_of(solution)
    if not isinstance(solution, Expansion):
        raise InputTypeError(f"solution must be an Expansion, not {type(solution).__name__}.")
    count = None if count is None else as_count("count", count, least=1)
    if not np.any(solution.variance):
        raise InputError("The solution does not vary, so it has no modes.")
    factors, varying = solution._coefficients, solution.indices.orders > 0
    columns, triangle = np.linalg.qr(factors.left[varying])
    mixing, sizes, shapes = np.linalg.svd(factors.mix(triangle), full_matrices=False)
    kept = np.flatnonzero(sizes > 1e-14 * sizes[0])[:count]
    signs = np.sign(shapes[kept, np.abs(shapes[kept]).argmax(axis=1)])
    coefficients = np.zeros((len(varying), len(kept)))
    coefficients[varying] = columns @ (mixing[:, kept] * sizes[kept] * signs)
    names = [f"mode{k + 1}" for k in kept]
    amplitudes = solution.replace(coefficients=coefficients, output_names=names)
    return Modes(
        shapes[kept] * signs[:, None], amplitudes, (sizes[kept] / np.linalg.norm(sizes)) ** 2
    )
