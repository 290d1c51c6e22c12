"""A system's margins as the Emulator of its outputs sees them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.spatial.distance import cdist

from ..._checks import Bools, Floats, Ints, Model
from ..._core import Clearances
from ...emulator.variance_reduction import Uncertainty
from ...inputs import Inputs, normal
from ...regression.learned import Learned
from ...reliability.events import System
from ...reliability.limit_state import LimitState

# An error's standard deviation is at least this share of the output's spread, which is the rounding
# error of an exact fit.
_ROUNDING = 1e-12
# This many random points decide whether failure or safety is the rare side. They can err only near
# a probability of a half, where it does not matter.
_PILOT_POINTS = 200
# What a fit takes for noise may be lack of fit, which is correlated between points within about a
# standard deviation of each other. This share of the noise variance is treated so.
_MISFIT_SHARE = 0.5
_BLOCK_VALUES = 1 << 20


@dataclass(frozen=True, eq=False)
class Points:
    """Independent normal points `u`, and each stack's `(n, R)` values and variances there."""

    u: Floats
    values: Floats
    variances: Floats

    @classmethod
    def of(cls, learned: Learned, u: Floats) -> "Points":
        z = learned.runs.inputs.standard_from_normal(u)
        variances = np.reshape([part.stack.variance(z) for part in learned.parts], (-1, len(z)))
        return cls(u, learned.components(z), variances.T)

    def __getitem__(self, rows: Ints | slice) -> "Points":
        return Points(self.u[rows], self.values[rows], self.variances[rows])


@dataclass(frozen=True, eq=False)
class Margins:
    """`learned` has one output for each component of the `system`, in order.

    At any point one component is critical: the one whose margin, in its standard deviations,
    decides the system's (Fauriat and Gayton, 2014). Components are never combined before the fit,
    since their least or greatest has kinks that none of them has.
    """

    learned: Learned
    system: System

    def of_outputs(self, y: Floats) -> Floats:
        """The `(n, C)` margins of `(n, C)` outputs, from thresholds that no run equals."""
        return self.system.component_margins(y) + self.clearances.distances

    def distances(self, y: Floats) -> Floats:
        """How far `(n, C)` outputs are from the system's limit state, relative to their spread."""
        margins = self.system.combined(self.of_outputs(y) / self.least_stds) * _ROUNDING
        return np.nan_to_num(np.abs(margins), nan=np.inf)

    @cached_property
    def mostly_fails(self) -> bool:
        """Whether safety is the rare side. With many inputs the median point cannot tell."""
        u = np.random.default_rng(0).standard_normal((_PILOT_POINTS, self.learned.runs.inputs.dim))
        return bool(self.predicts_failure(u).mean() > 0.5)

    def critical(self, points: Points) -> tuple[Ints, Floats, Floats]:
        """The critical component at each point, its margin, and its standard deviation."""
        size = max(_BLOCK_VALUES // len(self.system.components), 1)
        blocks = [self._critical(points[k : k + size]) for k in range(0, len(points.u), size)]
        components, margins, stds = map(np.concatenate, zip(*blocks, strict=True))
        return components, margins, stds

    def uncertainty(self, points: Points, weights: Floats) -> Uncertainty:
        """The uncertainty of the critical margins, in units of their standard deviations."""
        components, _, stds = self.critical(points)
        outputs = self._outputs(points.values)[np.arange(len(stds)), components]
        slopes = self.system.slopes(outputs, components) / stds
        z = self.learned.runs.inputs.standard_from_normal(points.u)
        covariance = np.zeros((len(z), len(z)))
        for part in self.learned.parts:
            loadings = slopes * part.component.loadings[components]
            if loadings.any():
                covariance += np.outer(loadings, loadings) * part.stack.error_covariance(z)
        misfits = np.sqrt(np.maximum(1 - covariance.diagonal(), 0))
        closeness = np.exp(-cdist(points.u, points.u, "sqeuclidean") / 2)
        covariance += _MISFIT_SHARE * np.outer(misfits, misfits) * closeness
        return Uncertainty(covariance, np.ones(len(z)), weights)

    def limit_state(self, sign: int = 1) -> LimitState:
        """The limit state of the predictions. A `sign` of -1 exchanges failure and safety."""
        inputs = self.learned.runs.inputs

        def margins(x: Floats) -> Floats:
            return sign * self.of_outputs(self.learned.predictions(inputs.to_standard(x)))

        return self._cheap(margins, inputs)

    def uncertain_limit_state(self, factor: float) -> LimitState:
        """The same with one more variable: the error, in `factor` standard deviations."""

        def margins(u: Floats) -> Floats:
            points = Points.of(self.learned, u[:, :-1])
            errors = factor * u[:, -1:] * self._stds(points.variances)
            return self.of_outputs(self._outputs(points.values)) + errors

        return self._cheap(margins, Inputs([normal(0, 1)] * (self.learned.runs.inputs.dim + 1)))

    def predicts_failure(self, u: Floats) -> Bools:
        """Whether the system fails on the predictions at each normal point."""
        return self.limit_state().probe(u) < 0

    def _cheap(self, margins: Model, inputs: Inputs) -> LimitState:
        system = self.system.on_margins()
        event = system if system.components[1:] else system.components[0]
        limit = LimitState(margins, inputs, event)
        limit.cheap = True
        return limit

    def _critical(self, points: Points) -> tuple[Ints, Floats, Floats]:
        margins = self.of_outputs(self._outputs(points.values))
        stds = self._stds(points.variances)
        scores = margins / stds
        components = np.argmax(scores == self.system.combined(scores)[:, None], axis=1)
        rows = np.arange(len(components))
        return components, margins[rows, components], stds[rows, components]

    def _outputs(self, values: Floats) -> Floats:
        return self.learned.offset + values @ self.learned.mixing

    def _stds(self, variances: Floats) -> Floats:
        return np.sqrt(variances @ self.learned.mixing**2 + self.learned.floor) + self.least_stds

    @cached_property
    def least_stds(self) -> Floats:
        spreads = np.linalg.norm(self.learned.mixing, axis=0)
        return _ROUNDING * np.where(spreads > 0, spreads, 1)

    @cached_property
    def clearances(self) -> Clearances:
        y = self.learned.runs.columns
        held_out = self.learned.held_out
        errors = np.zeros(y.shape) if held_out is None else held_out.predictions - y
        return Clearances(self.system.component_margins(y), errors)
