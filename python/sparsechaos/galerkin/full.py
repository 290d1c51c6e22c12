"""The stochastic Galerkin solver, which holds every coefficient of every unknown."""

import numpy as np
from numpy.typing import ArrayLike

from .._blas import serial_blas
from .._checks import Floats, as_count, as_number
from .._limits import check_matrix
from ..basis import IndexSet
from ..errors import ConvergenceError
from ..expansion import Diagnostics, Expansion
from ..expansion.doubts import check_result, keeps_doubts
from ..inputs import Inputs
from .arguments import Load, Terms, as_basis
from .krylov import correction
from .system import EPSILON, System, check_spread, column_squares, stopped_by_rounding

_TOLERANCE = 1e-9
# The solution, and the work arrays of its size.
_ARRAYS = 6


@keeps_doubts
def solve(
    terms: Terms,
    load: Load,
    inputs: Inputs,
    *,
    degree: float | None = None,
    q: float | None = None,
    max_interaction: int | None = None,
    indices: IndexSet | ArrayLike | None = None,
    tolerance: float | None = None,
    max_iterations: int = 1000,
    definite: bool = True,
) -> Expansion:
    """Solve (Σ_k c_k(x) A_k) u = f for the polynomial chaos of u, with one output per unknown.

    It runs no model. It factorises the mean matrix once, and an iteration costs one solve with
    that for each of the P polynomials. A symmetric operator takes conjugate gradients, any other
    GMRES. The result's `diagnostics` has `.iterations` and `.residual`.

    Parameters
    ----------
    terms
        A list of (coefficient, matrix). A matrix is `(n, n)`, sparse or dense, with the boundary
        conditions applied. A coefficient is a number, an input's name, or an `Expansion` with one
        output in some or all of `inputs`. `field_terms` gives the terms of a `RandomField`.
    load
        An `(n,)` vector, a list of (coefficient, vector), or an `Expansion` with n outputs.
    degree, q, max_interaction, indices
        The polynomials, as for `hyperbolic`, or else as an `IndexSet`.
    tolerance
        The residual to reach, relative to the load, and the estimated error to reach, relative to
        the solution's standard deviation. By default it is 1e-9, or the rounding error of the
        matrices where that is larger.
    max_iterations
        Past this, `ConvergenceError` is raised.
    definite
        An operator that is found not to be positive definite is an `InputError`. With False it is
        taken as it is, as a saddle point or a Helmholtz equation needs, and solved by GMRES.

    Returns
    -------
    Expansion
        The solution, with one output for each unknown.

    Examples
    --------
    >>> import sparsechaos as sc
    >>> inputs = sc.Inputs({"k": sc.uniform(1, 3)})
    >>> springs = [("k", [[1, 0], [0, 0]]), (2.0, [[1, -1], [-1, 1]])]
    >>> u = sc.galerkin.solve(springs, [0, 1], inputs, degree=8)
    >>> u.mean.round(6), u.std.round(6)
    (array([0.549306, 1.049306]), array([0.177753, 0.177753]))
    """
    goal = _TOLERANCE if tolerance is None else as_number("tolerance", tolerance, above=0, below=1)
    most = as_count("max_iterations", max_iterations, least=1)
    basis = as_basis(inputs, degree, q, max_interaction, indices)
    with serial_blas():
        system = System(terms, load, basis, definite)
        u, iterations, residual = _iterate(system, goal, most)
    if residual > goal and tolerance is not None:
        stopped_by_rounding(residual, goal)
    diagnostics = Diagnostics(
        method="galerkin-cg" if system.operator.definite else "galerkin-gmres",
        degree=None if degree is None else float(degree),
        q=q,
        iterations=iterations,
        residual=residual,
    )
    solution = Expansion(inputs, basis.indices, u, diagnostics=diagnostics)
    check_result(solution)
    return solution


def _iterate(system: System, goal: float, most: int) -> tuple[Floats, int, float]:
    """Correct until the true residual, and the error that it implies, meet the goal."""
    n_terms, size = system.shape
    advice = "Lower the degree, or use gsd."
    check_matrix(n_terms, _ARRAYS * size, f"The solver's space for {_ARRAYS} solutions", advice)
    u = np.zeros(system.shape)
    if system.unloaded:
        return u, 0, 0.0
    r = system.left @ system.right
    iterations = 0
    worst = 1.0
    while True:
        reduction = max(0.9 * goal / worst, 10 * EPSILON)
        step = correction(system.operator, r, reduction, most - iterations, system.norm)
        u += step.change
        iterations += step.iterations
        del step, r
        r = system.left @ system.right
        r -= system.operator(u)
        residual = system.norm(r)
        squares = column_squares(u)
        variances = column_squares(np.delete(u, system.constant, axis=0))
        error = system.spread_error(r, squares, variances)
        previous = worst
        worst = max(residual, error)
        reached = residual <= max(goal, min(system.rounding(squares), 1e-6))
        stalled = not worst < previous / 2 and system.is_rounding(residual, squares)
        if (reached and (error <= goal or iterations >= most)) or stalled:
            check_spread(error, goal, "Raise max_iterations or tolerance.")
            return u, iterations, residual
        if iterations >= most or not np.isfinite(residual):
            raise ConvergenceError(
                f"The solver did not converge: the residual is {residual:.2g} after {iterations} "
                f"iterations, against a tolerance of {goal:g}. The more the coefficients vary, the "
                "more iterations it takes: raise max_iterations or tolerance, or lower the degree."
            )
