"""What a regression learned: its components, their stacks, and their held-out predictions."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import cast

import numpy as np

from .._checks import Floats
from ..basis import IndexSet
from ..emulator.stack import Stack
from .components import Component
from .error_estimate import IntegrationPoints, estimated_error
from .runs import TrainingSet
from .solver import Fit
from .validation import Validated


@dataclass(frozen=True, eq=False)
class LearnedComponent:
    """A component, the solver's polynomial for it, and the stack that is its best estimate.

    `held_out` has a prediction and a variance for each of the component's runs, replicates and
    their noise included. `loo` is the least of the figures that the fit gives for its own error.
    """

    component: Component
    fit: Fit
    stack: Stack
    held_out: Validated | None
    loo: float
    corrected_loo: float
    integration: IntegrationPoints

    @cached_property
    def error(self) -> float:
        """The best estimate of the stack's mean squared error. It needs `held_out`."""
        assert self.held_out is not None
        residuals = self.component.values - self.held_out.predictions
        by_fold = self.integration.held_out_errors(self.held_out, residuals, self.component.weights)
        # The median ignores a single fold that diverges, which says little about the whole fit.
        held_out = float(np.median(by_fold))
        return estimated_error(held_out, self.integration.expected_error(self.stack))

    def with_loadings(self, loadings: Floats) -> "LearnedComponent":
        return replace(self, component=replace(self.component, loadings=loadings))


@dataclass(frozen=True, eq=False)
class HeldOut:
    """`(N, K)` predictions by fits that never saw the run, and their predicted variances."""

    predictions: Floats
    variances: Floats


@dataclass(frozen=True, eq=False)
class Learned:
    """The outputs as `offset + components @ mixing`; `floor` is the variance that this leaves.

    `unseen` is variance that no run shows, where an aligned curve goes further than they did.
    """

    runs: TrainingSet
    parts: list[LearnedComponent]
    offset: Floats
    floor: Floats
    held_out: HeldOut | None = None
    unseen: Floats | float = 0.0

    @cached_property
    def mixing(self) -> Floats:
        return np.reshape([part.component.loadings for part in self.parts], (-1, len(self.offset)))

    @property
    def terms(self) -> IndexSet:
        """Those of all the components' polynomials."""
        constant = IndexSet.constant(self.runs.inputs.dim)
        return constant.union(*(part.fit.indices for part in self.parts))

    @property
    def loo(self) -> Floats:
        return self.per_output([part.loo for part in self.parts]) + self.floor

    @property
    def tested(self) -> HeldOut:
        """`held_out`, of a fit that is known to have it."""
        return cast(HeldOut, self.held_out)

    @property
    def held_out_errors(self) -> Floats:
        """Each output's mean squared residual, in such a fit."""
        return self.runs.average((self.runs.columns - self.tested.predictions) ** 2)

    def components(self, z: Floats) -> Floats:
        """The `(n, R)` values of the stacks."""
        return np.reshape([part.stack(z) for part in self.parts], (-1, len(z))).T

    def predictions(self, z: Floats) -> Floats:
        """The `(n, K)` best estimates."""
        return self.offset + self.components(z) @ self.mixing

    def per_output(self, errors: Sequence[float]) -> Floats:
        """Each output's mean squared error, from those of the components, without the floor."""
        squares = self.mixing**2
        column = np.reshape(errors, (-1, 1))
        return np.multiply(column, squares, out=np.zeros_like(squares), where=squares > 0).sum(0)
