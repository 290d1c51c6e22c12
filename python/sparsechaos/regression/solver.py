"""What every solver is given, and what it gives back.

A solver is a function `(sample, truncation, *, options) -> Fit` for one standardised output. It
makes all its choices from that sample alone, so that cross-validation can repeat them in each fold.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from .._checks import Floats, Ints, as_count, as_number
from .._core import Link, distinct_values
from ..basis import IndexSet
from ..basis.basis import as_indices
from ..basis.truncation import as_q, degree_caps
from ..emulator.polynomial import Polynomial
from ..emulator.posterior import Prior
from ..errors import InputError
from ..expansion.coefficients import is_constant
from ..inputs import Inputs

# The least noise variance that a solver reports. It is rounding error, as the outputs have variance
# 1.
_LEAST_NOISE = 1e-30
# An input's distinct values are counted this far, which is beyond any degree.
_MOST_LEVELS = 2000


@dataclass(frozen=True, eq=False)
class Sample:
    """Runs in standard variables. The model's values are `offset + scale * y`.

    Runs that are no sample of the inputs have `weights`, for averages over their distribution. Any
    `gradients` are those of `y` in `z`, with NaN where they are unknown. `cheap` holds the runs
    of a cheaper model of the same output. If the sample `corrects` one, that is its last input.
    """

    inputs: Inputs
    z: Floats
    y: Floats
    offset: float = 0.0
    scale: float = 1.0
    weights: Floats | None = None
    gradients: Floats | None = None
    cheap: "Sample | None" = None
    corrects: bool = False

    @classmethod
    def standardised(
        cls, inputs: Inputs, z: Floats, y: Floats, gradients: Floats | None = None
    ) -> "Sample":
        """Values with mean 0 and variance 1. Those that do not vary get a `scale` of 0."""
        mean = y[0] + np.mean(y - y[0])
        std = np.sqrt(np.mean((y - mean) ** 2))
        if is_constant(mean, std**2):
            return cls(inputs, z, np.zeros(len(y)), mean, 0.0)
        scaled = None if gradients is None else gradients / std
        return cls(inputs, z, (y - mean) / std, mean, std, gradients=scaled)

    def __len__(self) -> int:
        return len(self.y)

    @property
    def informed(self) -> bool:
        """Whether more is known of the output than these values."""
        return self.gradients is not None or self.cheap is not None

    @cached_property
    def degree_caps(self) -> Ints:
        """Each input's highest degree: d distinct values determine degrees up to d - 1 only.

        A categorical input that varies keeps all its polynomials.
        """
        seen = distinct_values(self.z, _MOST_LEVELS) - 1
        labelled = self.inputs.n_labels * (seen > 0)
        return np.minimum(degree_caps(self.inputs), np.maximum(seen, labelled))

    def without(self, rows: Ints) -> "Sample":
        return self.take(np.delete(np.arange(len(self)), rows))

    def take(self, rows: Ints) -> "Sample":
        weights = None if self.weights is None else self.weights[rows]
        gradients = None if self.gradients is None else self.gradients[rows]
        return replace(self, z=self.z[rows], y=self.y[rows], weights=weights, gradients=gradients)


@dataclass(frozen=True, eq=False)
class Truncation:
    """The user's bounds on the terms. What is None is for the solver to choose."""

    degree: float | None = None
    q: float | None = None
    max_interaction: int | None = None
    indices: IndexSet | None = None

    @classmethod
    def checked(
        cls,
        inputs: Inputs,
        degree: float | None,
        q: float | None,
        max_interaction: int | None,
        indices: IndexSet | ArrayLike | None,
    ) -> "Truncation":
        """q is 1 if only the degree is given, and `indices` gain the constant if they lack it."""
        if indices is not None:
            if (degree, q, max_interaction) != (None, None, None):
                raise InputError("indices fix the terms; leave out degree, q and max_interaction.")
            indices = as_indices(indices, inputs)
            if indices.orders[0]:
                indices = indices.union(IndexSet.constant(inputs.dim))
            return cls(indices=indices)
        if degree is not None and as_number("degree", degree) < 0:
            raise InputError(f"degree must be 0 or more, not {degree}.")
        if max_interaction is not None:
            max_interaction = as_count("max_interaction", max_interaction, least=1)
        if q is None and degree is not None:
            q = 1.0
        q = None if q is None else as_q(q)
        return cls(degree, q, max_interaction)

    @property
    def free(self) -> bool:
        """Whether there are no bounds at all."""
        return all(bound is None for bound in vars(self).values())


@dataclass(frozen=True, eq=False)
class Fit:
    """A solver's answer, in the units of `Sample.y`. The constant is the first term.

    `resolution` is the squared error in the coefficients that no fit to these runs could avoid.
    """

    indices: IndexSet
    coefficients: Floats
    prior: Prior
    loo: float
    corrected_loo: float
    freedom: float
    degree: float | None = None
    q: float | None = None
    link: Link | None = None
    resolution: float = 0.0

    @classmethod
    def least_squares(
        cls, indices: IndexSet, coefficients: Floats, loo: float, corrected_loo: float
    ) -> "Fit":
        noise = float(np.clip(loo, _LEAST_NOISE, 1 / _LEAST_NOISE))
        prior = Prior(indices, np.full(len(indices), np.inf), noise)
        return cls(indices, coefficients, prior, loo, corrected_loo, len(indices))

    def model(self, sample: Sample) -> Polynomial:
        """The base model of `sample.y`, to which this is the fit."""
        return Polynomial(
            sample.inputs, sample.z, self.indices, self.coefficients, self.prior, self.link
        )


Solver: TypeAlias = Callable[[Sample, Truncation], Fit]
