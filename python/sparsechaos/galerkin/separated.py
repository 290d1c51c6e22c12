"""The generalized spectral decomposition: the Galerkin solution as a short sum of products."""

import numpy as np
from numpy.typing import ArrayLike

from .._blas import serial_blas
from .._checks import Floats, as_count, as_number
from ..basis import IndexSet
from ..errors import ConvergenceError
from ..expansion import Diagnostics, Expansion
from ..expansion.doubts import POOR, check_result, keeps_doubts
from ..inputs import Inputs
from .arguments import Load, Terms, as_basis
from .decomposition import Decomposition
from .system import System, check_spread, stopped_by_rounding

_TOLERANCE = 1e-4
_SKETCH_ROWS = 6
# Modes without a new best residual, after which rounding error is suspected, and then failure.
_PATIENCE, _LAST_PATIENCE = 3, 30


@keeps_doubts
def gsd(
    terms: Terms,
    load: Load,
    inputs: Inputs,
    *,
    degree: float | None = None,
    rank: int | None = None,
    tolerance: float | None = None,
    q: float | None = None,
    max_interaction: int | None = None,
    indices: IndexSet | ArrayLike | None = None,
    max_iterations: int = 1000,
    definite: bool = True,
) -> Expansion:
    """Solve the system of `solve` as u ≈ Σ_m λ_m(x) w_m, without ever holding all of it.

    Each new mode alternates between a deterministic problem for w and a stochastic one for λ, and
    then all the λ are updated. With r modes the result holds r (P + n) numbers in place of P n,
    and gives its statistics from those. It runs no model, and a mode costs some tens of solves
    with the mean matrix, whatever P is. `diagnostics` has `.rank` and `.residual`, and counts in
    `.iterations` the modes that were sought.

    Parameters
    ----------
    rank
        The number of modes. There are fewer if they are exact, and a warning if they miss most of
        the variance.
    tolerance
        The residual to reach, relative to the load, and the estimated error to reach, relative to
        the solution's standard deviation; 1e-4 if `rank` is left out too. With both, `rank` is a
        limit. Reaching it first raises `ConvergenceError`, or warns if only the error is far off.
    max_iterations
        The limit for each of the small problems.
    terms, load, inputs, degree, q, max_interaction, indices, definite
        As for `solve`.

    Returns
    -------
    Expansion
        The solution, with one output for each unknown.

    Examples
    --------
    >>> import sparsechaos as sc
    >>> inputs = sc.Inputs({"k": sc.uniform(1, 3)})
    >>> springs = [("k", [[1, 0], [0, 0]]), (2.0, [[1, -1], [-1, 1]])]
    >>> u = sc.galerkin.gsd(springs, [0, 1], inputs, degree=8, tolerance=1e-8)
    >>> u.diagnostics.rank, u.std.round(6)
    (2, array([0.177753, 0.177753]))
    """
    if tolerance is not None:
        tolerance = as_number("tolerance", tolerance, above=0, below=1)
    most = as_count("max_iterations", max_iterations, least=1)
    rank = None if rank is None else as_count("rank", rank, least=1)
    goal = _TOLERANCE if tolerance is None and rank is None else tolerance
    basis = as_basis(inputs, degree, q, max_interaction, indices)
    with serial_blas():
        system = System(terms, load, basis, definite)
        found, cap = Decomposition(system, most), min(*system.shape, rank or len(basis))
        if system.unloaded:
            residual = 0.0
        else:
            residual = _to_rank(found, cap) if goal is None else _to_tolerance(found, cap, goal)
        if goal is not None and residual > goal:
            if not system.is_rounding(residual, found.squares()):
                raise _failure(found.rank, rank, residual, goal)
            stopped_by_rounding(residual, goal)
        elif not system.unloaded:
            error = found.spread_error(found.residual_rows(_sketch(system)))
            check_spread(error, goal or POOR, "Raise rank, or use solve.")
        factors = found.factors()
    diagnostics = Diagnostics(
        method="gsd",
        degree=None if degree is None else float(degree),
        q=q,
        iterations=found.sought,
        residual=residual,
        rank=found.rank,
    )
    solution = Expansion(inputs, basis.indices, factors, diagnostics=diagnostics)
    check_result(solution)
    return solution


def _to_rank(found: Decomposition, rank: int) -> float:
    while found.rank < rank and found.grow():
        pass
    if not found.polish():
        raise ConvergenceError(
            f"The decomposition did not converge: at rank {found.rank}, the update of the modes "
            f"takes over max_iterations={found.most}. Raise that, or lower the degree."
        )
    return found.residual()


def _sketch(system: System) -> Floats:
    """A few random combinations of rows, which keep each column's sum of squares on average."""
    draws = np.random.default_rng(0).standard_normal((system.shape[0], _SKETCH_ROWS))
    return draws / np.sqrt(_SKETCH_ROWS)


def _to_tolerance(found: Decomposition, cap: int, goal: float) -> float:
    """Follow the residual and the error on a sketch, and confirm the residual on all its rows."""
    system = found.system
    sketch = _sketch(system)
    scale = 0.8
    best = np.inf
    waited = 0
    while found.rank < cap and waited < _LAST_PATIENCE and found.grow():
        rows = found.residual_rows(sketch)
        estimate = system.norm(rows)
        if scale * estimate <= goal and found.spread_error(rows) <= goal:
            residual = found.residual()
            if residual <= goal:
                return residual
            scale = 0.95 * residual / estimate if estimate else scale
        waited = 0 if estimate < best else waited + 1
        best = min(best, estimate)
        if waited >= _PATIENCE and system.is_rounding(scale * estimate, found.squares()):
            break
    found.polish()
    return found.residual()


def _failure(reached: int, rank: int | None, residual: float, goal: float) -> ConvergenceError:
    advice = "Raise rank or tolerance" if reached == rank else "Raise tolerance or max_iterations"
    return ConvergenceError(
        f"The decomposition did not converge: the residual is {residual:.2g} at rank {reached}, "
        f"against a tolerance of {goal:g}. {advice}, or use solve."
    )
