"""Choosing runs one after another, each as if those before it had been made."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.linalg.blas import dger

from .._checks import Bools, Floats, Ints
from .._threads import checkpoint
from .base import BaseModel

# Relative to a point's variance, the least noise. Without it, rounding would look like knowledge.
_LEAST_NOISE = 1e-6
# The squares of so many rows of a covariance stay in the processor's cache.
_BLOCK_ROWS = 32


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
        return cls.with_total(model.error_covariance(z), model.variance(z), weights)

    @classmethod
    def with_total(cls, covariance: Floats, variances: Floats, weights: Floats) -> "Uncertainty":
        """From the `variances` of a run, which hold both the error and the noise."""
        noise = np.maximum(variances - covariance.diagonal(), _LEAST_NOISE * variances)
        return cls(covariance, noise + np.finfo(float).tiny, weights)

    def gains(self) -> Floats:
        """How much a run at each point would lower the weighted sum of the variances."""
        explained = np.zeros(len(self.weights))
        for start in range(0, len(explained), _BLOCK_ROWS):
            rows = slice(start, start + _BLOCK_ROWS)
            if self.weights[rows].any():
                explained += self.weights[rows] @ self.covariance[rows] ** 2
        variances = np.maximum(self.covariance.diagonal(), 0)
        # Only rounding can pass this bound, at a point that is all but known.
        return np.minimum(explained, variances * (self.weights @ variances)) / (
            variances + self.noise
        )

    def observe(self, row: int) -> None:
        """Condition on a run at one point. Its value makes no difference to the covariance."""
        stds = np.sqrt(np.maximum(self.covariance.diagonal(), 0))
        column = np.clip(self.covariance[row], -stds * stds[row], stds * stds[row])
        column /= np.sqrt(stds[row] ** 2 + self.noise[row])
        self.covariance = dger(-1, column, column, a=self.covariance.T, overwrite_a=True).T

    def give_up(self, where: Bools) -> None:
        """A run at these points would give no value, so they neither teach nor matter."""
        self.noise = np.where(where, np.inf, self.noise)
        self.weights = np.where(where, 0, self.weights)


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
