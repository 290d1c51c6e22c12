"""The Gaussian algebra: what the runs say of each coefficient, under given prior variances.

With K = Ψ Γ Ψᵀ + 11ᵀ + diag(noise), all of it follows from K⁻¹. `Wide` factors K, for more terms
than runs. `Tall` factors a matrix of the size of Γ. Products go through NumPy, which, unlike
SciPy's BLAS wrappers, lets other folds' threads run meanwhile.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._checks import Floats
from ..._limits import check_matrix
from ..._threads import checkpoint
from ...basis import Basis
from ...emulator.posterior import JITTER, inverse_factor

# What `JITTER` is to double precision.
_SINGLE_JITTER = 2e-6
# Terms whose variance is below this multiple of the N-th largest are handled in single precision.
_SINGLE_BELOW = 10.0
# The least size of a block of the triangular factor.
_BLOCK = 96


class Cavities(NamedTuple):
    """For each unknown, an estimate that owes nothing to its own prior, and its precision."""

    estimates: Floats
    precisions: Floats

    @classmethod
    def of(cls, matches: Floats, lengths: Floats, unexplained: Floats) -> "Cavities":
        """From ψᵀK⁻¹y, ψᵀK⁻¹ψ, and the share of the prior variance that the posterior retains."""
        lengths = np.maximum(lengths, 1e-30)
        return cls(matches / lengths, lengths / np.maximum(unexplained, 1e-12))


class Solution(NamedTuple):
    """The posterior mean, constant first; K⁻¹y; and the leave-one-out residuals."""

    coefficients: Floats
    duals: Floats
    left_out: Floats


class Wide:
    """For up to a few thousand runs, each with its own noise. `psi` has a row for each term."""

    def __init__(self, psi: Floats, variances: Floats, noise: Floats) -> None:
        self._psi = psi
        n = len(noise)
        pivot = np.partition(variances, -n)[-n] if len(variances) > n else 0.0
        self._variances = variances
        self._small = variances <= _SINGLE_BELOW * pivot
        self._large_psi = psi[~self._small]
        self._small_psi = psi[self._small].astype(np.float32)
        large = self._large_psi * np.sqrt(variances[~self._small, None])
        spread = np.sqrt(np.maximum(variances[self._small, None] / (pivot or 1), 1e-12))
        small = self._small_psi * spread.astype(np.float32)
        tail = pivot * (small.T @ small).astype(np.float64)
        kernel = large.T @ large + tail + 1
        self._noise = noise + JITTER * kernel.diagonal() + _SINGLE_JITTER * tail.diagonal()
        self._whitener = inverse_factor(kernel, self._noise)
        self._diagonal = np.einsum("ij,ij->j", self._whitener, self._whitener)

    def misfits(self, values: Floats) -> Floats:
        """yᵀK⁻¹y for each column."""
        return ((self._whitener @ values) ** 2).sum(axis=0)

    def solve(self, y: Floats) -> Solution:
        duals = self._whitener.T @ (self._whitener @ y)
        coefficients = np.append(duals.sum(), self._variances * (self._psi @ duals))
        return Solution(coefficients, duals, duals / self._diagonal)

    def of_terms(self, solution: Solution) -> Cavities:
        lengths = np.empty(len(self._psi))
        lengths[~self._small] = _squared_lengths(self._large_psi, self._whitener)
        lengths[self._small] = _squared_lengths(self._small_psi, self._whitener.astype(np.float32))
        matches = solution.coefficients[1:] / self._variances
        return Cavities.of(matches, lengths, 1 - self._variances * lengths)

    def of_runs(self, solution: Solution) -> Cavities:
        return Cavities.of(solution.duals, self._diagonal, 1 - self._noise * self._diagonal)


class Tall:
    """For many runs, which all have the mean of the noise. Ψ is never held, only its `gram`."""

    def __init__(
        self, basis: Basis, z: Floats, gram: Floats, variances: Floats, noise: Floats
    ) -> None:
        self._basis = basis
        self._z = z
        self._variances = np.append(1.0, variances)
        self._noise = float(noise.mean())
        ridge = self._noise / self._variances + JITTER * gram.diagonal()
        root = inverse_factor(gram.copy(), ridge)
        self._inverse = root.T @ root
        self._unexplained = ridge * self._inverse.diagonal()
        # One less the above would lose the small values to rounding.
        direct = np.einsum("ij,ij->i", self._inverse, gram)
        self._explained = np.where(self._unexplained < 0.99, 1 - self._unexplained, direct)

    def solve(self, y: Floats) -> Solution:
        """The leave-one-out residuals give every run the mean leverage."""
        coefficients = np.zeros(len(self._variances))
        residuals = y
        # The second pass wins back the digits that forming the Gram matrix lost.
        for _ in range(2):
            matches = np.append(residuals.sum(), self._basis.correlate(self._z, residuals))
            coefficients += self._inverse @ (matches - self._noise / self._variances * coefficients)
            residuals = y - coefficients[0] - self._basis.evaluate(self._z, coefficients[1:])
        return Solution(coefficients, residuals / self._noise, residuals / self._spare)

    def of_terms(self, solution: Solution) -> Cavities:
        variances = self._variances[1:]
        matches = solution.coefficients[1:] / variances
        lengths = self._explained[1:] / variances
        return Cavities.of(matches, lengths, self._unexplained[1:])

    @property
    def _spare(self) -> float:
        return max(1 - self._explained.sum() / len(self._z), 1e-6)


def wide(basis: Basis, z: Floats) -> Callable[[Floats, Floats], Wide]:
    """The algebra for these terms and runs, as a function of the prior variances and the noise."""
    return partial(Wide, basis.matrix(z).T)


def tall(basis: Basis, z: Floats) -> Callable[[Floats, Floats], Tall]:
    """The same on the side of the terms, to which the constant is added."""
    check_matrix(len(basis), len(basis), "The Gram matrix", "Lower degree or q.")
    gram = np.zeros((len(basis) + 1, len(basis) + 1))
    for block in basis.blocks(len(z)):
        checkpoint()
        psi = basis.matrix(z[block])
        gram[1:, 1:] += psi.T @ psi
        gram[0, 1:] += psi.sum(axis=0)
    gram[0, 0] = len(z)
    gram[1:, 0] = gram[0, 1:]
    return partial(Tall, basis, z, gram)


def _squared_lengths(rows: NDArray[Any], lower: NDArray[Any]) -> Floats:
    """|Lψ|² for each row ψ, by blocks that skip the zeros of the triangle L."""
    total = np.zeros(len(rows))
    size = max(_BLOCK, len(lower) // 8)
    for start in range(0, len(lower), size):
        end = start + size
        part = rows[:, :end] @ lower[start:end, :end].T
        total += np.einsum("ij,ij->i", part, part)
    return total
