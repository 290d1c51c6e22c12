"""Conjugate gradients and GMRES on the matrix form, preconditioned by the mean matrix."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.sparse.linalg import LinearOperator, gmres

from .._checks import Floats
from .._limits import check_matrix
from .._threads import checkpoint
from .definiteness import indefinite
from .operators import Operator, Solver

# The solvers look for a second factor to the preconditioner after this many iterations,
# for up to this many polynomials, and take it if its condition number is over this.
_PATIENCE, _MOST_DENSE, _LEAST_GAIN = 25, 1500, 4
# GMRES restarts when its vectors take this many bytes, but within these bounds on their number.
_GMRES_BYTES, _RESTARTS = 1 << 29, (15, 200)


class Correction(NamedTuple):
    change: Floats
    iterations: int
    converged: bool


def correction(
    operator: Operator,
    residual: Floats,
    reduction: float,
    most: int,
    norm: Callable[[Floats], float] | None = None,
) -> Correction:
    """What to add to a solution to multiply its `residual`, which is overwritten, by `reduction`.

    Conjugate gradients measure that with `norm`, or by default in the preconditioner's norm.
    """
    if not residual.any():
        return Correction(residual, 0, True)
    if operator.definite:
        return _conjugate_gradients(operator, residual, reduction, most, norm)
    return _gmres(operator, residual, reduction, most)


def _conjugate_gradients(
    operator: Operator,
    r: Floats,
    reduction: float,
    most: int,
    norm: Callable[[Floats], float] | None,
) -> Correction:
    precondition: Solver = operator.precondition
    u, direction = np.zeros(r.shape), precondition(r)
    energy = np.vdot(r, direction)
    goal = reduction * norm(r) if norm else reduction**2 * energy
    for iteration in range(1, most + 1):
        work = operator(direction)
        if (curvature := np.vdot(direction, work)) <= 0:
            raise indefinite(operator, direction)
        work *= energy / curvature
        r -= work
        u += np.multiply(direction, energy / curvature, out=work)
        del work
        if norm and norm(r) <= goal:
            return Correction(u, iteration, True)
        smoothed = precondition(r)
        previous, energy = energy, np.vdot(r, smoothed)
        if energy <= (0 if norm else goal):
            return Correction(u, iteration, True)
        direction *= energy / previous
        direction += smoothed
        del smoothed
        if iteration == _patience(r) and (stronger := _kronecker(operator, len(r))):
            precondition, direction = stronger, stronger(r)
            previous, energy = energy, np.vdot(r, direction)
            goal *= 1 if norm else energy / previous
    return Correction(u, most, False)


def _kronecker(operator: Operator, size: int) -> Solver | None:
    """The inverse of Ĝ ⊗ Ā (after Ullmann), if Ĝ is small and far enough from the identity.

    Ĝ takes each A_k as a multiple of Ā, from their diagonals. So it undoes what a coefficient does
    to all the unknowns alike, which for a wide lognormal law is most of the difficulty.
    """
    diagonal = operator.mean.diagonal()
    if size > _MOST_DENSE or not (used := diagonal != 0).any():
        return None
    matrix = np.eye(size)
    for term in operator.terms:
        checkpoint()
        rows = np.arange(size)[term.rows]
        share = np.mean(term.space.diagonal()[used] / diagonal[used])
        matrix[np.ix_(rows, rows)] += share * (term.chaos @ np.eye(len(rows)))
    values, vectors = np.linalg.eigh(matrix)
    if not 0 < _LEAST_GAIN * values[0] < values[-1]:
        return None
    inverse = (vectors / values) @ vectors.T
    return lambda r: inverse @ operator.precondition(r)


def _patience(r: Floats) -> int:
    """The iterations to spend before `_kronecker`, which costs as much as P / n of them."""
    return _PATIENCE + r.shape[0] // r.shape[1]


def _gmres(operator: Operator, r: Floats, reduction: float, most: int) -> Correction:
    """Restarted here, since SciPy's own restarts spin once only rounding error is left."""
    longest = int(np.clip(_GMRES_BYTES // r.nbytes, *_RESTARTS))
    check_matrix(longest + 1, r.size, "The basis of GMRES", "Lower the degree, or use gsd.")
    precondition: Solver = operator.precondition
    u, iterations, length = np.zeros(r.shape), 0, min(longest, 2 * _patience(r))
    goal = reduction * float(np.linalg.norm(r))
    while True:
        step = _gmres_cycle(operator, precondition, r, goal, min(length, most - iterations))
        u += step.change
        first, iterations = not iterations, iterations + step.iterations
        if step.converged or iterations >= most:
            return Correction(u, iterations, step.converged)
        r -= operator(step.change)
        if first:
            precondition, length = _kronecker(operator, len(r)) or precondition, longest


def _gmres_cycle(
    operator: Operator, precondition: Solver, r: Floats, goal: float, length: int
) -> Correction:
    """Preconditioned on the right, so that it minimises the residual itself."""
    matrix = LinearOperator(
        (r.size, r.size),
        lambda v: operator(precondition(v.reshape(r.shape))).ravel(),
        dtype=np.float64,
    )
    ratios: list[float] = []
    options = {"rtol": 0.0, "atol": goal, "restart": length, "maxiter": 1}
    v, _ = gmres(matrix, r.ravel(), callback=ratios.append, callback_type="pr_norm", **options)
    converged = not ratios or bool(ratios[-1] * np.linalg.norm(r) <= goal)
    return Correction(precondition(v.reshape(r.shape)), len(ratios), converged)
