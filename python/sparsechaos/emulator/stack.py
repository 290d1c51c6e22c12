"""A weighted sum of base models, for one component of the outputs."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import reduce
from operator import iadd
from typing import Any, ClassVar

import numpy as np

from .. import _core
from .._checks import Floats, as_choice
from .aligned import CurvePoint
from .base import BaseModel
from .corrected import Corrected
from .enhanced import EnhancedProcess
from .noise import Noise
from .polynomial import Polynomial
from .process import Process
from .stored import Stored
from .transformed import Transformed

# How to read each kind of base model from a file.
BASE_MODELS: dict[str, Callable[[Stored], BaseModel]] = {
    Polynomial.kind: Polynomial.restored,
    Process.kind: Process.restored,
    EnhancedProcess.kind: EnhancedProcess.restored,
    Corrected.kind: lambda stored: Corrected.restored(stored, Stack.restored),
    Transformed.kind: lambda stored: Transformed.restored(stored, Stack.restored),
    CurvePoint.kind: lambda stored: CurvePoint.restored(stored, Stack.restored),
}


@dataclass(frozen=True, eq=False)
class Stack:
    """Base models with non-negative weights, and the noise that they leave out.

    The models saw the same runs and so err together: their standard deviations add, and not
    their variances.
    """

    kind: ClassVar[str] = "stack"

    models: tuple[BaseModel, ...]
    weights: Floats
    noise: Noise | None = None

    @classmethod
    def of(cls, model: BaseModel) -> "Stack":
        """The model itself if it is a stack, or else a stack of that model alone."""
        return model if isinstance(model, Stack) else cls((model,), np.ones(1))

    @property
    def polynomial(self) -> Polynomial | None:
        """The Polynomial that makes up the whole stack, if one does."""
        alone = self.weights.tolist() == [1]
        return self.models[0] if alone and isinstance(self.models[0], Polynomial) else None

    def __call__(self, z: Floats) -> Floats:
        return self._summed(lambda model: model(z))

    def gradient(self, z: Floats) -> Floats:
        return self._summed(lambda model: model.gradient(z))

    def variance(self, z: Floats) -> Floats:
        return self.variance_from([model.variance(z) for model in self.models], z)

    def variance_from(self, of_models: list[Floats], z: Floats) -> Floats:
        variances = (self.weights @ np.sqrt(of_models)) ** 2
        return variances if self.noise is None else self.noise.added_to(variances, z)

    def error_covariance(self, z: Floats) -> Floats:
        """The correlations are those of independent models, and the standard deviations add."""
        each = [model.error_covariance(z) for model in self.models]
        return _core.stacked_covariance(self.weights, each)

    def errors(self, z: Floats, n: int, generator: np.random.Generator) -> Floats:
        each = [model.errors(z, n, generator) for model in self.models]
        return _core.stacked_errors(self.weights, each)

    def stored(self) -> dict[str, Any]:
        return {
            "models": [{"kind": model.kind, **model.stored()} for model in self.models],
            "weights": self.weights,
            "noise": None if self.noise is None else self.noise.stored(),
        }

    @classmethod
    def restored(cls, stored: Stored) -> "Stack":
        models = tuple(
            BASE_MODELS[as_choice("kind", each.entries["kind"], BASE_MODELS)](each)
            for each in stored.each("models")
        )
        if not models:
            raise ValueError("a stack has no models")
        noise = Noise.restored(stored["noise"]) if stored.has("noise") else None
        return cls(models, stored.array("weights", len(models), low=0), noise)

    def _summed(self, part: Callable[[BaseModel], Floats]) -> Floats:
        return reduce(iadd, map(np.multiply, self.weights, map(part, self.models)))
