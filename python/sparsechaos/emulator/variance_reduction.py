"""Choosing runs one after another, each as if those before it had been made."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .._checks import Bools, Floats, Ints
from .._threads import checkpoint
from .base import BaseModel

# Relative to a point's variance, the least noise. Without it, rounding would look like knowledge.
_LEAST_NOISE = 1e-6


@dataclass(eq=False)
class Uncertainty:
    """What one output's model does not know at n points, and how much each of them matters.

    `covariance` is that of its errors, and `noise` the variance that a run adds to those.
    """

    covariance: Floats
    noise: Floats
    weights: Floats

    @classmethod
    def of(cls, model: BaseModel, z: Floats, weights: Floats) -> "Uncertainty":
        covariance = model.error_covariance(z)
        variances = model.variance(z)
        noise = np.maximum(variances - covariance.diagonal(), _LEAST_NOISE * variances)
        return cls(covariance, noise + np.finfo(float).tiny, weights)

    def gains(self) -> Floats:
        """How much a run at each point would lower the weighted sum of the variances."""
        explained = np.einsum("i,ij,ij->j", self.weights, self.covariance, self.covariance)
        return explained / (np.maximum(self.covariance.diagonal(), 0) + self.noise)

    def observe(self, row: int) -> None:
        """Condition on a run at one point. Its value makes no difference to the covariance."""
        column = self.covariance[row].copy()
        self.covariance -= np.outer(column, column / (max(column[row], 0) + self.noise[row]))


def most_informative(outputs: Sequence[Uncertainty], n: int, allowed: Bools) -> Ints:
    """Up to `n` of the `allowed` points, which most lower the outputs' weighted variances.

    This is the greedy rule of Cohn (1996). The `outputs` are left conditioned on those points.
    """
    allowed = allowed.copy()
    rows = []
    for _ in range(min(n, allowed.sum())):
        checkpoint()
        gains = sum(output.gains() for output in outputs)
        row = int(np.argmax(np.where(allowed, gains, -1)))
        for output in outputs:
            output.observe(row)
        allowed[row] = False
        rows.append(row)
    return np.array(rows, np.intp)
