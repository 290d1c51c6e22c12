"""What the runs leave unknown about the coefficients of one regression."""

from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.linalg import solve_triangular

from .._checks import Floats, Ints
from .._threads import interruptible
from ..basis import Basis, IndexSet
from ..inputs import Inputs
from ..sampling import Design

# The least noise, against the prior variance of a run, at which a Cholesky factor is safe.
_JITTER = 1e-14
_POINTS, _RUNS_PER_TERM = 1 << 13, 20


@dataclass(frozen=True, eq=False)
class Prior:
    """Independent normal coefficients with these variances, and independent noise on each run.

    Least squares is the case of infinite variances. If the output is a function of what the terms
    add up to, `stretch` holds the coefficients of the logarithm of that function's slope.
    """

    indices: IndexSet
    variances: Floats
    noise: float
    stretch: Floats | None = None

    @classmethod
    def flat(cls, indices: IndexSet, noise: float) -> "Prior":
        return cls(indices, np.full(len(indices), np.inf), noise)


class Posterior:
    """The covariance of the coefficients given runs at `z`; the runs' values do not affect it."""

    def __init__(self, inputs: Inputs, z: Floats, prior: Prior) -> None:
        self.basis = Basis(inputs, prior.indices)
        self._wide = len(z) < len(self.basis)
        self._noise = prior.noise
        self._spread = np.sqrt(prior.variances)
        self._stretch, self._stretch_range = prior.stretch, (0.0, 0.0)
        if prior.stretch is not None:
            logs = np.clip(self.basis.evaluate(z, prior.stretch), -100, 100)
            self._stretch_range = logs.min() - 1, logs.max() + 1
        if self._wide:
            self._scaled = self.basis.matrix(z) * self._spread
            kernel = self._scaled @ self._scaled.T
            self._noise = max(prior.noise, _JITTER * np.trace(kernel))
            self._factor = np.linalg.cholesky(kernel + self._noise * np.eye(len(z)))
        else:
            # Of a great many runs, a random part has the same ΨᵀΨ for each run, or nearly.
            some = max(_RUNS_PER_TERM * len(self.basis), _POINTS)
            weight = np.sqrt(max(len(z) / some, 1))
            if weight > 1:
                z = np.random.default_rng(0).choice(z, some, replace=False)
            ridge = np.diag(np.sqrt(prior.noise) / self._spread / weight)
            self._factor = weight * triangular_factor(self.basis, z, ridge).T

    def variance(self, z: Floats) -> Floats:
        """The variance of a new run's departure from the prediction, at each point."""
        blocks = self.basis.blocks(len(z) or 1)
        variances = np.concatenate([self._variance(z[block]) for block in blocks])
        return variances if self._stretch is None else variances * self._slopes(z) ** 2

    def _slopes(self, z: Floats) -> Floats:
        assert self._stretch is not None
        return np.exp(np.clip(self.basis.evaluate(z, self._stretch), *self._stretch_range))

    def _variance(self, z: Floats) -> Floats:
        psi = self.basis.matrix(z)
        if not self._wide:
            return self._noise * (1 + (self._solve(psi.T) ** 2).sum(axis=0))
        psi *= self._spread
        explained = (self._solve(self._scaled @ psi.T) ** 2).sum(axis=0)
        return self._noise + np.maximum((psi**2).sum(axis=1) - explained, 0)

    def deviations(
        self, indices: IndexSet, leading: Ints, n: int, generator: np.random.Generator
    ) -> Floats:
        """`(P, n)` draws of the error in the coefficients of `indices`, which hold every term.

        A link magnifies the error most where the output is largest, which moves the `leading`
        terms together. For those the magnified error is projected afresh, by sampling.
        """
        deviations, draws = np.zeros((len(indices), n)), self._draws(n, generator)
        deviations[indices.positions(self.basis.indices)] = draws
        if self._stretch is not None:
            inputs = self.basis.inputs
            design = Design("sobol", inputs.dim, expected=_POINTS, rng=generator)
            z = inputs.standard_from_unit(design.extend(_POINTS))
            slopes = self._slopes(z)
            weighted = Basis(inputs, indices[leading]).matrix(z).T * slopes / _POINTS
            products = sum(
                weighted[:, b] @ self.basis.matrix(z[b]) for b in self.basis.blocks(_POINTS)
            )
            deviations *= np.sqrt(np.mean(slopes**2))
            deviations[leading] = products @ draws
        return deviations

    def _draws(self, n: int, generator: np.random.Generator) -> Floats:
        draws = generator.standard_normal((len(self.basis), n))
        if not self._wide:
            return np.sqrt(self._noise) * self._solve(draws, "T")
        # A draw from the prior, less the fit to the runs that it would have given.
        runs = self._scaled @ draws
        runs += np.sqrt(self._noise) * generator.standard_normal(runs.shape)
        return self._spread[:, None] * (
            draws - self._scaled.T @ self._solve(self._solve(runs), "T")
        )

    def _solve(self, values: Floats, trans: str = "N") -> Floats:
        return solve_triangular(self._factor, values, lower=True, trans=trans, check_finite=False)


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
