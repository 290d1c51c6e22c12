"""From a random field to the terms that the solvers take."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.polynomial import chebyshev
from numpy.typing import ArrayLike
from scipy import sparse
from scipy.linalg import solve_triangular

from .._checks import Floats, as_choice, as_floats, as_number
from .._limits import check_matrix
from ..errors import InputError, InputTypeError
from ..fields import RandomField
from ..inputs import Marginal
from .coefficients import Coefficient
from .ridges import Ridge, hermite_series

_DEGREE = 60
_SCALES = 20


def field_terms(
    field: RandomField,
    points: ArrayLike,
    assemble: Callable[[Floats], Any],
    *,
    name: str | None = None,
    error: float = 1e-6,
) -> list[tuple[Coefficient, Any]]:
    """The terms of a matrix, or of a load, that depends linearly on a random field.

    `assemble` takes the property's `(n_points,)` values at the `(n_points, dim)` `points`, such as
    the elements' centres or quadrature points, and returns the matrix or the vector. It may add a
    fixed part. It is called once for each term, with values of either sign, and twice more.
    `name` picks the property if the field has several. The solvers then take `field.inputs`, or
    inputs that were joined with them.

    A normal field has one term for each of its inputs, and is exact. A field of any other law,
    such as a lognormal one, is interpolated from its own values at a few of the points. They are
    chosen until no point misses more than the share `error` of the field's variance.

    >>> import sparsechaos as sc
    >>> field = sc.RandomField({"k": sc.lognormal(2, 0.5)}, domain=[(0, 1)], lengths=1, n_terms=2)
    >>> terms = sc.galerkin.field_terms(field, [[0.2], [0.5], [0.8]], np.diag)
    >>> sc.galerkin.solve(terms, [1, 1, 1], field.inputs, degree=4).mean.round(2)
    array([0.53, 0.53, 0.53])
    """
    if not isinstance(field, RandomField):
        raise InputTypeError(f"field must be a RandomField, not {type(field).__name__}.")
    if not callable(assemble):
        raise InputTypeError(f"assemble must be a function, not {type(assemble).__name__}.")
    error = as_number("error", error, above=0, below=1)
    only = field.names[0] if name is None and len(field.names) == 1 else name
    name = as_choice("name", only, field.names)
    law, names, modes = field.marginals[name], field.inputs.groups[name], field.modes(points, name)
    coefficients: list[Coefficient]
    if law.kind == "normal":
        coefficients, fixed, shapes = list(names), np.full(len(modes), law.mean), law.std * modes.T
    else:
        means, chosen, shapes = _interpolation(law, modes, error)
        coefficients = [Ridge(law, names, modes[point]) for point in chosen]
        fixed = means - means[chosen] @ shapes
    constant, *matrices = _assembled(assemble, fixed, shapes, law.std)
    return [(1.0, constant), *zip(coefficients, matrices, strict=True)]


def _interpolation(law: Marginal, modes: Floats, error: float) -> tuple[Floats, list[int], Floats]:
    """The field's means, some points, and the shapes of its regression on its values there.

    The points are the pivots of a Cholesky factorisation of its covariance. By Mehler's formula
    that is Σ_k h_k(x) h_k(y) ρ(x, y)ᵏ, for Hermite coefficients h and the scores' correlation ρ.
    """
    scales = np.linalg.norm(modes, axis=1)
    directions = modes / np.where(scales, scales, 1)[:, None]
    series = _series(law, scales, error)
    left = np.sum(series[1:] ** 2, axis=0)
    chosen: list[int] = []
    factor = np.empty((0, len(modes)))
    while left[point := int(left.argmax())] > max(error, 1e-13) * law.std**2:
        check_matrix(len(chosen) + 1, 3 * len(modes), "The field's shapes", "Raise error.")
        correlations, row = directions @ directions[point], np.zeros(len(modes))
        for h in series[:0:-1]:
            row = (row + h[point] * h) * correlations
        row = (row - factor[:, point] @ factor) / np.sqrt(left[point])
        factor, left = np.vstack([factor, row]), left - row**2
        chosen.append(point)
    return series[0], chosen, solve_triangular(factor[:, chosen], factor)


def _series(law: Marginal, scales: Floats, error: float) -> Floats:
    """The Hermite coefficients at each point. They are smooth in the std of its normal score."""
    whole = hermite_series(law, 1.0, _DEGREE)
    tails = 1 - np.cumsum(whole[1:] ** 2) / law.std**2
    if tails[-1] > max(error, 1e-9):
        raise InputError(
            f"A field of law {law!r} is too rough for error={error:g}: polynomials miss "
            f"{tails[-1]:.2g} of its variance. Raise error above that, or use a smoother law."
        )
    degree = min(_DEGREE, 2 + int(np.sum(tails > 1e-3 * error)))
    low, nodes = min(scales.min(), 0.9), chebyshev.chebpts1(_SCALES)
    table = [hermite_series(law, low + (1 - low) * (t + 1) / 2, degree) for t in nodes]
    fitted = chebyshev.chebfit(nodes, table, _SCALES - 1)
    places = chebyshev.chebvander(2 * (scales - low) / (1 - low) - 1, _SCALES - 1)
    return np.asarray(fitted.T @ places.T, np.float64)


def _assembled(
    assemble: Callable[[Floats], Any], fixed: Floats, shapes: Floats, size: float
) -> list[Any]:
    """What `assemble` gives for `fixed`, then its linear part for each shape."""

    def call(values: Floats) -> Any:
        with np.errstate(all="ignore"):
            result = assemble(values.copy())
        if sparse.issparse(result):
            return sparse.csr_array(result, copy=True)
        if not np.ndim(result):
            raise InputTypeError(f"assemble must return a matrix or a vector, not {result!r}.")
        return as_floats("What assemble returns", result).copy()

    # Shapes are passed at the size of the property, so that a fixed part does not swamp them.
    factors = size / np.abs(shapes).max(axis=1, initial=size * 1e-30)
    zero, constant = call(np.zeros_like(fixed)), call(fixed)
    weights = np.random.default_rng(0).standard_normal(len(shapes)) * factors
    gap, scale = call(fixed + weights @ shapes) - constant, abs(constant).max()
    parts = []
    with np.errstate(all="ignore"):
        for shape, factor, weight in zip(shapes, factors, weights, strict=True):
            parts.append((call(factor * shape) - zero) / factor)
            gap, scale = gap - weight * parts[-1], scale + abs(weight * parts[-1]).max()
    if not abs(gap).max() <= 1e-5 * scale < np.inf:
        raise InputError(
            "assemble must be finite and linear in the field's values, apart from a fixed part. If "
            "it takes a function of them, such as the inverse, make a field of that instead."
        )
    return [constant, *parts]
