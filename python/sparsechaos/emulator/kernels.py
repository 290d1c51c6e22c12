"""Covariance functions of a Gaussian process, and the coordinates that they act on."""

from collections.abc import Callable
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any

import numpy as np

from .. import _core
from .._checks import Floats, as_choice
from ..basis import Basis
from .base import PickledByFields
from .stored import Stored

# Smaller exponentials count for nothing, and would be slow subnormal numbers.
_LEAST_EXPONENT = -80.0
# No file holds a logarithm beyond this, unless it is damaged.
LARGEST_LOG = 100.0


def _hinge(t: Floats) -> tuple[Floats, Floats]:
    """The largest of 0 and a row's coordinates, with its corners rounded; and the gradient."""
    largest = np.maximum(t.max(axis=1, keepdims=True), 0)
    powers = np.exp(np.maximum(np.hstack([-largest, t - largest]), _LEAST_EXPONENT))
    total = powers.sum(axis=1, keepdims=True)
    return (largest + np.log(total))[:, 0], powers[:, 1:] / total


def _step(t: Floats) -> tuple[Floats, Floats]:
    """1 where any coordinate is well above 0, and 0 where all are well below; and the gradient."""
    hinge, gradient = _hinge(t)
    rest = np.exp(np.maximum(-hinge, _LEAST_EXPONENT))
    return 1 - rest, gradient * rest[:, None]


SHAPES: dict[str, Callable[[Floats], tuple[Floats, Floats]]] = {"hinge": _hinge, "step": _step}
STATIONARY = ("matern52", "gaussian", "matern32")


class ShapeKernel:
    """k(a, b) = φ(a) φ(b): a known shape φ with an unknown factor, as a `_core.Kernel`.

    A stationary kernel can follow a kink or a jump only by being rough everywhere.
    """

    def __init__(self, shape: str, runs: Floats) -> None:
        self._shape = SHAPES[shape]
        self._at_runs = self._shape(runs)[0]

    def matrix(self, points: Floats) -> Floats:
        return np.outer(self._shape(points)[0], self._at_runs)

    def evaluate(self, points: Floats, weights: Floats) -> Floats:
        return self._shape(points)[0][:, None] * (self._at_runs @ weights)

    def gradient(self, points: Floats, weights: Floats) -> Floats:
        return self._shape(points)[1] * (self._at_runs @ weights)

    def contract(self, points: Floats, weights: Floats) -> Floats:
        return np.column_stack(self._shape(points)) * (weights @ self._at_runs)[:, None]

    def stretch(self, runs: Floats, weights: Floats) -> Floats:
        changes = self._shape(runs)[1] * runs
        return changes * (self._at_runs @ weights) + np.outer(self._at_runs, weights @ changes)


@dataclass(frozen=True, eq=False)
class Kernel(PickledByFields):
    """A covariance function of the linear terms of `basis`, each with its scale, at runs `z`.

    Below, `duals` are the weights K⁻¹y of the runs in the posterior mean.
    """

    kind: str
    basis: Basis
    z: Floats
    log_variance: float
    log_scales: Floats

    def coordinates(self, z: Floats) -> Floats:
        return np.ascontiguousarray(self.basis.matrix(z) * np.exp(self.log_scales))

    def covariance(self, z: Floats) -> Floats:
        """`(N, n)`: that of the runs with these points."""
        return np.exp(self.log_variance) * self.function.matrix(self.coordinates(z)).T

    def prior_variance(self, z: Floats) -> Floats:
        shape = SHAPES[self.kind](self.coordinates(z))[0] if self.kind in SHAPES else 1
        return np.exp(self.log_variance) * shape**2

    def evaluate(self, z: Floats, duals: Floats) -> Floats:
        """This kernel's share of the posterior mean."""
        return np.exp(self.log_variance) * self.function.evaluate(self.coordinates(z), duals)[:, 0]

    def gradient(self, z: Floats, duals: Floats) -> Floats:
        """The `(n, M)` derivatives of `evaluate` in z."""
        gradient = np.zeros(z.shape)
        gradient[:, self.basis.indices.inputs] = self._slopes(z, duals)
        return gradient * self.basis.gradient(self.z[:1], np.ones(len(self.basis)))

    @cached_property
    def runs(self) -> Floats:
        """The coordinates of the runs."""
        return self.coordinates(self.z)

    @cached_property
    def function(self) -> _core.Kernel | ShapeKernel:
        if self.kind in SHAPES:
            return ShapeKernel(self.kind, self.runs)
        return _core.Kernel(self.kind, self.runs)

    def stored(self) -> dict[str, Any]:
        own = {field.name: getattr(self, field.name) for field in fields(self)}
        return own | {"basis": self.basis.indices}

    @classmethod
    def restored(cls, stored: Stored, z: Floats) -> "Kernel":
        kind, basis, log_variance = _restored_head(stored)
        if (basis.indices.total_degrees != 1).any():
            raise ValueError("a kernel on the inputs' axes needs linear terms")
        log_scales = stored.array("log_scales", len(basis), high=LARGEST_LOG)
        return cls(kind, basis, z, log_variance, log_scales)

    def _slopes(self, z: Floats, duals: Floats) -> Floats:
        """The derivatives of `evaluate` in the coordinates before they are scaled."""
        gradient = self.function.gradient(self.coordinates(z), duals)
        return gradient * np.exp(self.log_variance + self.log_scales)


@dataclass(frozen=True, eq=False)
class DirectedKernel(Kernel):
    """A covariance function of a few polynomials, the columns of `directions`, of unit norm.

    With one direction this is a learned link. The entries have the prior `variances`.
    """

    directions: Floats
    variances: Floats

    def coordinates(self, z: Floats) -> Floats:
        return self.basis.evaluate(z, self.directions * np.exp(self.log_scales))

    def gradient(self, z: Floats, duals: Floats) -> Floats:
        of_directions = self.basis.gradient(z, self.directions)
        return np.einsum("nmr,nr->nm", of_directions, self._slopes(z, duals))

    def jacobian(self, z: Floats, duals: Floats) -> Floats:
        """The derivatives of `evaluate` in each entry, per prior standard deviation."""
        products = self.basis.matrix(z)[:, :, None] * self._slopes(z, duals)[:, None]
        return (products * np.sqrt(self.variances)).reshape(len(z), self.variances.size)

    def unplaced(self, z: Floats, duals: Floats, determined: float) -> Floats | float:
        """The variance from not knowing on which side of a step each point lies.

        The runs say only that a sharp step passes between them, which Laplace's approximation
        cannot express. N runs place it to within about p / N, if they `determined` p parameters.
        """
        if self.kind != "step":
            return 0.0
        sharpness = len(self.z) / max(determined, 1)
        blunt = self.coordinates(z) * np.minimum(sharpness * np.exp(-self.log_scales), 1)
        height = np.exp(self.log_variance) * (_step(self.runs)[0] @ duals)
        beyond = _step(blunt)[0]
        sure = _step(self.coordinates(z))[0]
        return height**2 * np.abs(beyond - sure)

    @classmethod
    def restored(cls, stored: Stored, z: Floats) -> "DirectedKernel":
        kind, basis, log_variance = _restored_head(stored)
        log_scales = stored.array("log_scales", None, high=LARGEST_LOG)
        directions = stored.array("directions", len(basis), len(log_scales), low=-2, high=2)
        variances = stored.array("variances", *directions.shape, low=0, high=1)
        return cls(kind, basis, z, log_variance, log_scales, directions, variances)


def _restored_head(stored: Stored) -> tuple[str, Basis, float]:
    kind = as_choice("kind", stored.entries["kind"], (*STATIONARY, *SHAPES))
    basis = Basis(stored.inputs, stored.terms("basis"))
    return kind, basis, stored.number("log_variance", high=LARGEST_LOG)
