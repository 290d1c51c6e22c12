"""The algebra of a Gaussian posterior, on the side of the runs or on that of the terms."""

from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.linalg import solve_triangular
from scipy.linalg.lapack import dpstrf, dtrtri

from .._checks import Floats
from .._threads import checkpoint, interruptible
from ..basis import Basis, IndexSet

# The least noise, against the prior variance of a run, at which a Cholesky factor is safe.
JITTER = 1e-14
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


class RunsPosterior:
    """A Gaussian process given N runs, from their `(N, N)` prior covariance and their noise.

    The covariance is overwritten. Below, `cross` is the `(N, n)` prior covariance of the runs
    with n other quantities: values at new points, or coefficients.
    """

    def __init__(self, covariance: Floats, noise: Floats | float) -> None:
        self.noise = noise
        self.factor = cholesky(covariance, noise)

    def whitened(self, values: Floats) -> Floats:
        """L⁻¹ times the values, where LLᵀ = K is the covariance with the noise."""
        return _solve(self.factor, values)

    def solve(self, values: Floats) -> Floats:
        """K⁻¹ times the values. The posterior mean is `cross.T @ solve(y)`."""
        return _solve(self.factor, self.whitened(values), "T")

    def left_out(self, y: Floats) -> Floats:
        """Each run's residual when it is predicted from the others."""
        return self.solve(y) / np.sum(_inverted(self.factor) ** 2, axis=0)

    def variance(self, cross: Floats, prior_variances: Floats | float) -> Floats:
        """The `(n,)` posterior variances, without the noise."""
        return np.maximum(prior_variances - np.sum(self.whitened(cross) ** 2, axis=0), 0)

    def weight_errors(self, features: Floats, n: int, generator: np.random.Generator) -> Floats:
        """`(P, n)` draws of the error in standard normal weights on `(N, P)` features.

        Each is a draw from the prior, less the fit to the runs that it would have given.
        """
        weights = generator.standard_normal((features.shape[1], n))
        runs = features @ weights
        runs += np.sqrt(np.reshape(self.noise, (-1, 1))) * generator.standard_normal(runs.shape)
        return weights - features.T @ self.solve(runs)


class WidePosterior:
    """A polynomial's coefficients given fewer runs than terms, at `z`."""

    def __init__(self, basis: Basis, z: Floats, prior: Prior) -> None:
        self._spread = np.sqrt(prior.variances)
        self._features = basis.matrix(z) * self._spread
        covariance = self._features @ self._features.T
        self.noise = max(prior.noise, JITTER * np.trace(covariance))
        self._runs = RunsPosterior(covariance, self.noise)

    def variance(self, psi: Floats) -> Floats:
        """The variance of the polynomial at each row of Ψ, without the noise."""
        features = psi * self._spread
        return self._runs.variance(self._features @ features.T, np.sum(features**2, axis=1))

    def covariance(self, psi: Floats) -> Floats:
        """The covariance of the polynomial at the rows of Ψ."""
        features = psi * self._spread
        explained = self._runs.whitened(self._features @ features.T)
        return features @ features.T - explained.T @ explained

    def errors(self, n: int, generator: np.random.Generator) -> Floats:
        """`(P, n)` draws of the error in the coefficients."""
        return self._spread[:, None] * self._runs.weight_errors(self._features, n, generator)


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


def cholesky(matrix: Floats, ridge: Floats | float) -> Floats:
    """L, where LLᵀ is the matrix plus a diagonal, which is raised if rounding demands it.

    The matrix is left with that diagonal added.
    """
    diagonal = matrix.diagonal().copy()
    extra = 0.0
    while True:
        checkpoint()
        np.fill_diagonal(matrix, diagonal * (1 + extra) + ridge)
        try:
            return np.asarray(np.linalg.cholesky(matrix), np.float64)
        except np.linalg.LinAlgError:
            if extra > 1:
                raise
            extra = max(100 * extra, 10 * JITTER)


def inverse_factor(matrix: Floats, ridge: Floats | float) -> Floats:
    """The inverse of `cholesky`'s factor."""
    return _inverted(cholesky(matrix, ridge), overwrite=True)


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


def _inverted(lower: Floats, *, overwrite: bool = False) -> Floats:
    return dtrtri(lower.T, overwrite_c=overwrite)[0].T if lower.size else lower


def _solve(lower: Floats, values: Floats, trans: str = "N") -> Floats:
    return solve_triangular(lower, values, lower=True, trans=trans, check_finite=False)
