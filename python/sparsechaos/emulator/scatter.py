"""The noise of a stochastic simulator: its size, and the held-out runs that show its shape."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from .._checks import Floats
from ..inputs import Inputs
from .base import sobol_points
from .stack import Stack
from .stored import Stored
from .transformed import Transformed

# Variances are averaged over so many points.
_POINTS = 256


@dataclass(frozen=True, eq=False)
class Scatter:
    """Each output's `noise` variance, and `(N, K)` figures of the runs when they were held out.

    At a point, a run's variance about its prediction is `scale` times the `variation`. A run's
    score is its residual over that standard deviation. Its weight is 0 where it lacks an output.
    """

    noise: Floats
    scale: Floats
    predictions: Floats
    variations: Floats
    scores: Floats
    weights: Floats

    def select(self, output: int) -> "Scatter":
        return Scatter(*(array[..., [output]] for array in self.stored().values()))

    def stored(self) -> dict[str, Any]:
        return {field.name: getattr(self, field.name) for field in fields(self)}

    @classmethod
    def restored(cls, stored: Stored, outputs: int) -> "Scatter":
        weights = stored.array("weights", None, outputs, low=0)
        if (np.count_nonzero(weights, axis=0) < 2).any():
            raise ValueError("an output's noise has too few runs")
        entries = {name: stored.array(name, outputs, low=0) for name in ("noise", "scale")}
        for name in "predictions", "variations", "scores":
            entries[name] = stored.array(name, *weights.shape)
        return cls(**entries, weights=weights)


def mean_variation(stacks: Sequence[Stack], mixing: Floats, inputs: Inputs) -> Floats:
    """Each output's `variation`, averaged over the inputs."""
    return variation(noise_factors(stacks, sobol_points(inputs, _POINTS)), mixing).mean(axis=0)


def posterior_error(stacks: Sequence[Stack], mixing: Floats, inputs: Inputs) -> Floats:
    """Each output's posterior variance without the nugget, averaged over the inputs."""
    z = sobol_points(inputs, _POINTS)
    return np.array([np.diag(stack.error_covariance(z)).mean() for stack in stacks]) @ mixing**2


def variation(factors: Floats, mixing: Floats) -> Floats:
    """The `(n, K)` relative variances of the outputs' noise, from the stacks' `noise_factors`."""
    squares = mixing**2
    return 1 + (factors - 1) @ (squares / np.where(squares.any(axis=0), squares.sum(axis=0), 1))


def noise_factors(stacks: Sequence[Stack], z: Floats) -> Floats:
    """The `(n, R)` factors by which the stacks' noise varies with the inputs."""
    factors = np.ones((len(z), len(stacks)))
    for r, stack in enumerate(stacks):
        inner = stack.models[0]
        if stack.noise is not None:
            factors[:, r] = stack.noise.factor(z)
        elif isinstance(inner, Transformed):
            factors[:, r] = noise_factors([Stack.of(inner.model)], inner.change(z))[:, 0]
    return factors
