"""The algebra of a Gaussian posterior, on the side of the runs or on that of the terms."""

from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.linalg import solve_triangular
from scipy.linalg.lapack import dpstrf

from .._checks import Floats
from .._threads import interruptible
from ..basis import Basis, IndexSet

# The least noise, against the prior variance of a run, at which a Cholesky factor is safe.
_JITTER = 1e-14
# Of a great many runs, a random part of this size has nearly the same ΨᵀΨ for each run.
_ENOUGH_RUNS = 1 << 13
_RUNS_PER_TERM = 20


@dataclass(frozen=True, eq=False)
class Prior:
    """Independent normal coefficients with these variances, and independent noise on each run.

    Least squares is the case of infinite variances.
    """

    indices: IndexSet
    variances: Floats
    noise: float

    @classmethod
    def flat(cls, indices: IndexSet, noise: float) -> "Prior":
        return cls(indices, np.full(len(indices), np.inf), noise)


class WidePosterior:
    """A polynomial's coefficients given fewer runs than terms, at `z`."""

    def __init__(self, basis: Basis, z: Floats, prior: Prior) -> None:
        self._spread = np.sqrt(prior.variances)
        self._features = basis.matrix(z) * self._spread
        covariance = self._features @ self._features.T
        self.noise = max(prior.noise, _JITTER * np.trace(covariance))
        self._factor = np.linalg.cholesky(covariance + self.noise * np.eye(len(z)))

    def variance(self, psi: Floats) -> Floats:
        """The variance of the polynomial at each row of Ψ, without the noise. Ψ is overwritten."""
        psi *= self._spread
        explained = _solve(self._factor, self._features @ psi.T)
        return np.maximum(np.sum(np.square(psi, out=psi), axis=1) - np.sum(explained**2, axis=0), 0)

    def covariance(self, psi: Floats) -> Floats:
        """The covariance of the polynomial at the rows of Ψ."""
        features = psi * self._spread
        explained = _solve(self._factor, self._features @ features.T)
        return features @ features.T - explained.T @ explained

    def errors(self, n: int, generator: np.random.Generator) -> Floats:
        """`(P, n)` draws of the error in the coefficients.

        Each is a draw from the prior, less the fit to the runs that it would have given.
        """
        draws = generator.standard_normal((len(self._spread), n))
        noise = np.sqrt(self.noise) * generator.standard_normal((len(self._factor), n))
        duals = _solve(self._factor, _solve(self._factor, self._features @ draws + noise), "T")
        return self._spread[:, None] * (draws - self._features.T @ duals)


class TallPosterior:
    """The same given any number of runs, through a factor of the size of the terms."""

    def __init__(self, basis: Basis, z: Floats, prior: Prior) -> None:
        self.noise = prior.noise
        enough = max(_RUNS_PER_TERM * len(basis), _ENOUGH_RUNS)
        weight = np.sqrt(max(len(z) / enough, 1))
        if weight > 1:
            z = np.random.default_rng(0).choice(z, enough, replace=False)
        ridge = np.diag(np.sqrt(prior.noise) / np.sqrt(prior.variances) / weight)
        self._factor = weight * triangular_factor(basis, z, ridge).T

    def variance(self, psi: Floats) -> Floats:
        return self.noise * np.sum(_solve(self._factor, psi.T) ** 2, axis=0)

    def covariance(self, psi: Floats) -> Floats:
        root = _solve(self._factor, psi.T)
        return self.noise * root.T @ root

    def errors(self, n: int, generator: np.random.Generator) -> Floats:
        draws = generator.standard_normal((len(self._factor), n))
        return np.sqrt(self.noise) * _solve(self._factor, draws, "T")


def normal_draws(covariance: Floats, n: int, generator: np.random.Generator) -> Floats:
    """`n` draws, as columns, with a covariance that may be singular: Cholesky with pivoting."""
    factor, pivots, rank, _ = interruptible(partial(dpstrf, lower=True), covariance)
    root = np.tril(factor[:, :rank])[np.argsort(pivots)]
    # A last pivot that is only rounding would magnify the rows that are left.
    stds = np.sqrt(np.maximum(covariance.diagonal(), 0))
    norms = np.linalg.norm(root, axis=1)
    root *= np.divide(stds, norms, out=np.ones(len(stds)), where=norms > stds)[:, None]
    return root @ generator.standard_normal((rank, n))


def triangular_factor(basis: Basis, z: Floats, top: Floats, y: Floats | None = None) -> Floats:
    """R in the QR factorisation of `top` stacked on Ψ, or on [Ψ y], a block of rows at a time."""
    size = max(4 * len(basis), (1 << 21) // len(basis))
    for start in range(0, len(z), size):
        rows = basis.matrix(z[start : start + size])
        if y is not None:
            rows = np.column_stack([rows, y[start : start + size]])
        rows = np.vstack([top, rows]) if top.any() else rows
        top = np.asarray(interruptible(partial(np.linalg.qr, mode="r"), rows))
    return top


def _solve(lower: Floats, values: Floats, trans: str = "N") -> Floats:
    return solve_triangular(lower, values, lower=True, trans=trans, check_finite=False)
