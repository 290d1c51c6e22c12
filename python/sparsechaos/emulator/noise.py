"""Noise: the variance of single runs about the mean that a base model predicts."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._checks import Floats
from ..basis import Basis
from .stored import Stored


@dataclass(frozen=True, eq=False)
class Noise:
    """Turns a model's variance v into (v + `pure`) exp(q(z)).

    `pure` is the variance among replicates. q is a polynomial, kept between `low` and `high`.
    """

    pure: float
    basis: Basis
    coefficients: Floats
    low: float
    high: float

    def factor(self, z: Floats) -> Floats:
        return np.exp(np.clip(self.basis.evaluate(z, self.coefficients), self.low, self.high))

    def added_to(self, variances: Floats, z: Floats) -> Floats:
        return (variances + self.pure) * self.factor(z)

    def stored(self) -> dict[str, Any]:
        return {
            "pure": self.pure,
            "indices": self.basis.indices,
            "coefficients": self.coefficients,
            "low": self.low,
            "high": self.high,
        }

    @classmethod
    def restored(cls, stored: Stored) -> "Noise":
        basis = Basis(stored.inputs, stored.terms("indices"))
        coefficients = stored.array("coefficients", len(basis))
        low = stored.number("low")
        high = stored.number("high", low=low)
        return cls(stored.number("pure", low=0), basis, coefficients, low, high)
