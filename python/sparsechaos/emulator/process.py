"""A Gaussian process: a polynomial trend and a sum of kernels, under an optional link."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from .._checks import Floats
from .._limits import check_matrix
from .._threads import checkpoint
from ..basis import Basis
from .base import PickledByFields
from .kernels import LARGEST_LOG, DirectedKernel, Kernel
from .link import Link
from .posterior import inverse_factor, normal_draws
from .stored import Stored

# The least nugget, against the variances of the kernels, that leaves the likelihood some digits.
_JITTER = 1e-12
_BLOCK_ENTRIES = 1 << 20


@dataclass(frozen=True, eq=False)
class Trend(PickledByFields):
    """A polynomial whose coefficients have these prior variances, at runs `z`."""

    basis: Basis
    variances: Floats
    z: Floats

    def features(self, z: Floats) -> Floats:
        return self.basis.matrix(z) * np.sqrt(self.variances)

    def coefficients(self, duals: Floats) -> Floats:
        return self.variances * self.basis.correlate(self.z, duals)

    @cached_property
    def runs(self) -> Floats:
        return self.features(self.z)

    @cached_property
    def covariance(self) -> Floats:
        return self.runs @ self.runs.T


@dataclass(frozen=True, eq=False)
class Process(PickledByFields):
    """`link(h)`, where h has the covariance 1 + `exp(log_trend)` trend + kernels + nugget.

    One kernel acts on the inputs' own `axes`, and another may be `directed`. Its directions were
    estimated from the runs' values `y`, so the variance counts their uncertainty too, by Laplace's
    approximation.
    """

    kind: ClassVar[str] = "process"

    y: Floats
    trend: Trend
    log_trend: float
    log_nugget: float
    axes: Kernel
    directed: DirectedKernel | None = None
    link: Link | None = None

    @property
    def z(self) -> Floats:
        return self.trend.z

    @property
    def kernels(self) -> tuple[Kernel, ...]:
        return (self.axes,) if self.directed is None else (self.axes, self.directed)

    def given(self, z: Floats, y: Floats) -> "Process":
        """The same prior, with other runs."""
        trend = replace(self.trend, z=z)
        directed = self.directed and replace(self.directed, z=z)
        return replace(self, y=y, trend=trend, axes=replace(self.axes, z=z), directed=directed)

    def __call__(self, z: Floats) -> Floats:
        return self.output(self._by_blocks(self._latent, z))

    def gradient(self, z: Floats) -> Floats:
        gradient = self.trend.basis.gradient(z, self._trend_coefficients)
        for kernel in self.kernels:
            gradient += kernel.gradient(z, self.duals)
        return gradient * self.link.slope(self._latent(z))[:, None] if self.link else gradient

    def variance(self, z: Floats) -> Floats:
        return (self._by_blocks(self._variance, z) + self.nugget) * self._magnification(z) ** 2

    def error_covariance(self, z: Floats) -> Floats:
        explained, sensitivities = self._whitened(z)
        covariance = self.given(z, np.zeros(len(z))).covariance()
        covariance -= explained.T @ explained
        covariance += sensitivities.T @ sensitivities
        factors = self._magnification(z)
        return covariance * np.outer(factors, factors)

    def errors(self, z: Floats, n: int, generator: np.random.Generator) -> Floats:
        return normal_draws(self.error_covariance(z), n, generator)

    def output(self, latent: Floats) -> Floats:
        return self.link.output(latent) if self.link else latent

    def covariance(self) -> Floats:
        """The runs' prior covariance, less the nugget."""
        check_matrix(len(self.z), len(self.z), "The runs' covariance", 'Use method="bayes".')
        covariance = 1 + np.exp(self.log_trend) * self.trend.covariance
        for kernel in self.kernels:
            covariance += np.exp(kernel.log_variance) * kernel.function.matrix(kernel.runs)
        return covariance

    @cached_property
    def nugget(self) -> float:
        logs = [0, self.log_trend, *(kernel.log_variance for kernel in self.kernels)]
        return float(np.exp(self.log_nugget) + _JITTER * np.exp(logs).sum())

    @cached_property
    def values(self) -> Floats:
        """h at the runs."""
        return self.link.latent(self.y) if self.link else self.y

    @cached_property
    def whitener(self) -> Floats:
        """L⁻¹, where LLᵀ = K is the runs' covariance with the nugget."""
        return inverse_factor(self.covariance(), self.nugget)

    @cached_property
    def duals(self) -> Floats:
        """K⁻¹h."""
        return self.whitener.T @ (self.whitener @ self.values)

    @cached_property
    def whitened_jacobian(self) -> Floats:
        """L⁻¹J, where J holds the derivatives of h at the runs in the directions' entries."""
        return self.whitener @ self._jacobian(self.z)

    @cached_property
    def direction_root(self) -> Floats:
        """R, where RᵀR is the posterior covariance of those entries: (I + JᵀK⁻¹J)⁻¹."""
        return inverse_factor(self.whitened_jacobian.T @ self.whitened_jacobian, 1.0)

    @property
    def determined(self) -> Floats:
        """The share of each entry's prior variance that the runs have removed."""
        return np.maximum(1 - np.sum(self.direction_root**2, axis=0), 0)

    def stored(self) -> dict[str, Any]:
        return {
            "z": self.z,
            "y": self.y,
            "trend": {"indices": self.trend.basis.indices, "variances": self.trend.variances},
            "axes": self.axes.stored(),
            "directed": self.directed and self.directed.stored(),
            "log_trend": self.log_trend,
            "log_nugget": self.log_nugget,
            "link": None if self.link is None else self.link.stored(),
        }

    @classmethod
    def restored(cls, stored: Stored) -> "Process":
        z = stored.array("z", None, stored.inputs.dim)
        basis = Basis(stored.inputs, stored["trend"].terms("indices"))
        process = cls(
            stored.array("y", len(z)),
            Trend(basis, stored["trend"].array("variances", len(basis), low=0), z),
            stored.number("log_trend", high=LARGEST_LOG),
            stored.number("log_nugget", high=LARGEST_LOG),
            Kernel.restored(stored["axes"], z),
            DirectedKernel.restored(stored["directed"], z) if stored.has("directed") else None,
            Link.restored(stored["link"]) if stored.has("link") else None,
        )
        with np.errstate(all="ignore"):
            at_runs = process.values, process.trend.runs, *(each.runs for each in process.kernels)
        if not all((np.abs(values) < np.exp(2 * LARGEST_LOG)).all() for values in at_runs):
            raise ValueError("a process has impossible values at its runs")
        return process

    @cached_property
    def _trend_coefficients(self) -> Floats:
        return np.exp(self.log_trend) * self.trend.coefficients(self.duals)

    def _latent(self, z: Floats) -> Floats:
        trend = self.duals.sum() + self.trend.basis.evaluate(z, self._trend_coefficients)
        return trend + sum(kernel.evaluate(z, self.duals) for kernel in self.kernels)

    def _magnification(self, z: Floats) -> Floats:
        if self.link is None:
            return np.ones(len(z))
        return self.link.magnification(self._by_blocks(self._latent, z), self.values)

    def _jacobian(self, z: Floats) -> Floats:
        return self.directed.jacobian(z, self.duals) if self.directed else np.empty((len(z), 0))

    def _whitened(self, z: Floats) -> tuple[Floats, Floats]:
        """Factors of the covariance that the runs explain, and of that which directions add."""
        cross = 1 + np.exp(self.log_trend) * self.trend.runs @ self.trend.features(z).T
        for kernel in self.kernels:
            cross += kernel.covariance(z)
        explained = self.whitener @ cross
        unabsorbed = self._jacobian(z).T - self.whitened_jacobian.T @ explained
        return explained, self.direction_root @ unabsorbed

    def _variance(self, z: Floats) -> Floats:
        explained, sensitivities = self._whitened(z)
        prior = 1 + np.exp(self.log_trend) * np.sum(self.trend.features(z) ** 2, axis=1)
        prior += sum(kernel.prior_variance(z) for kernel in self.kernels)
        unexplained = np.maximum(prior - np.sum(explained**2, axis=0), 0)
        if self.directed is not None:
            unexplained += self.directed.unplaced(z, self.duals, self.determined.sum())
        return unexplained + np.sum(sensitivities**2, axis=0)

    def _by_blocks(self, function: Callable[[Floats], Floats], z: Floats) -> Floats:
        results = np.empty(len(z))
        size = max(_BLOCK_ENTRIES // max(self.z.shape), 1)
        for start in range(0, len(z), size):
            checkpoint()
            results[start : start + size] = function(z[start : start + size])
        return results
