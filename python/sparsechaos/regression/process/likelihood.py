"""The posterior density of a process's parameters, and Newton steps towards its mode.

The variances and scales take steps of average-information REML (Gilmour, Thompson and Cullis,
1995). The directions take Gauss-Newton steps, and are integrated out by Laplace's approximation,
so that a process pays for each entry of them that the runs determine.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.linalg import block_diag

from ..._checks import Floats
from ...emulator.kernels import DirectedKernel
from ...emulator.process import Process

# The normal priors of the logarithms, as mean and standard deviation. They are vague, for an
# output and inputs of unit variance, and only keep in place what the runs say nothing of.
_TREND = (-2.0, 5.0)
_NUGGET = (-10.0, 8.0)
_VARIANCE = (0.0, 4.0)
_SCALE = (-0.7, 2.0)
# The standard deviation of each log scale about their common level.
_SCALE_SPREAD = 1.5
# Directions are flexible enough to make most runs exact at the cost of the rest. That gains
# nothing once the nugget is kept above this share of the leave-one-out error.
_LEAST_NUGGET = 0.01
# No step changes a logarithm, or a direction of unit norm, by more than these.
_LONGEST_STEP = 2.0
_LONGEST_TURN = 0.5
_STEP_LENGTHS = (1, 0.3, 0.1)
# The steps leave out how the Jacobian moves, so they may raise the cost by this much.
_SLACK = 1.0
# The prior variance of a direction's entry stays above this, and its level moves tenfold at most.
LEAST_VARIANCE = 1e-14
_LEVEL_STEP = 10.0


@dataclass(frozen=True, eq=False)
class Trial:
    """A process, with the figures that fitting it needs."""

    process: Process

    @cached_property
    def cost(self) -> float:
        """The negative logarithm of the posterior density."""
        process = self.process
        departures, precision = self._prior
        cost = (process.values @ process.duals + departures @ precision @ departures) / 2
        cost -= np.log(process.whitener.diagonal()).sum()
        if process.directed is not None:
            cost += np.sum(process.directed.directions**2 / process.directed.variances) / 2
            cost -= np.log(process.direction_root.diagonal()).sum()
        if process.link is not None:
            cost += np.log(process.link.slope(process.values)).sum()
        return float(cost)

    @cached_property
    def precision(self) -> Floats:
        """(K + JJᵀ)⁻¹: the inverse of the runs' covariance, as the directions are uncertain."""
        process = self.process
        absorbed = process.whitener.T @ (process.whitened_jacobian @ process.direction_root.T)
        return process.whitener.T @ process.whitener - absorbed @ absorbed.T

    @cached_property
    def left_out(self) -> Floats:
        """The leave-one-out residuals of the latent values."""
        return self.process.duals / self.precision.diagonal()

    @cached_property
    def log_loo(self) -> float:
        """The logarithm of their mean square."""
        return float(np.log(np.mean(self.left_out**2) + np.finfo(float).tiny))

    @property
    def least_log_nugget(self) -> float:
        return -np.inf if self.process.directed is None else np.log(_LEAST_NUGGET) + self.log_loo

    def sensitivities(self) -> Floats:
        """Twice the derivatives of the cost in each entry of K."""
        return self.precision - np.outer(self.process.duals, self.process.duals)

    def stepped(self) -> "Trial | None":
        """The process after one step, or None if no part of the step lowers the cost."""
        weights = self.sensitivities()
        pulls = [
            np.exp(kernel.log_variance) * kernel.function.contract(kernel.runs, weights)
            for kernel in self.process.kernels
        ]
        change = self._newton_step(*self._derivatives(weights, pulls))
        turn = self._turn(pulls[-1][:, 1:])
        for length in _STEP_LENGTHS:
            moved = Trial(self._moved(length * change, length * turn))
            if moved.cost < self.cost + _SLACK:
                return moved
        return None

    @cached_property
    def _logs(self) -> Floats:
        """Those of the trend and the nugget, then each kernel's variance and scales."""
        process = self.process
        of_kernels = [np.append(each.log_variance, each.log_scales) for each in process.kernels]
        return np.concatenate([[process.log_trend, process.log_nugget], *of_kernels])

    @cached_property
    def _prior(self) -> tuple[Floats, Floats]:
        """The logarithms' departures from their prior mean, and their prior precision."""
        means = [_TREND[0], _NUGGET[0]]
        covariances: list[Floats | float] = [_TREND[1] ** 2, _NUGGET[1] ** 2]
        for kernel in self.process.kernels:
            size = len(kernel.log_scales)
            means += [_VARIANCE[0], *[_SCALE[0] - np.log(size) / 2] * size]
            covariances += [_VARIANCE[1] ** 2, _SCALE_SPREAD**2 * np.eye(size) + _SCALE[1] ** 2]
        return self._logs - means, np.linalg.inv(block_diag(*covariances))

    def _derivatives(self, weights: Floats, pulls: list[Floats]) -> tuple[Floats, Floats]:
        """The cost's gradient in the logarithms, and their average information."""
        process = self.process
        trend = np.exp(process.log_trend) * process.trend.covariance
        nugget = np.exp(process.log_nugget)
        slopes = [np.vdot(weights, trend) / 2, nugget * weights.trace() / 2]
        # Each effect is a derivative of K, times K⁻¹h.
        effects = [trend @ process.duals, nugget * process.duals]
        for kernel, pull in zip(process.kernels, pulls, strict=True):
            duals = np.exp(kernel.log_variance) * process.duals
            slopes.append(pull[:, 0].sum() / 2)
            slopes.extend(np.sum(pull[:, 1:] * kernel.runs, axis=0))
            effects.append(kernel.function.evaluate(kernel.runs, duals))
            effects.append(kernel.function.stretch(kernel.runs, duals))
        departures, precision = self._prior
        columns = np.column_stack(effects)
        return slopes + precision @ departures, precision + columns.T @ self.precision @ columns / 2

    def _newton_step(self, gradient: Floats, information: Floats) -> Floats:
        """The change in the logarithms, each damped so as to stay within its bounds."""
        lowest = np.full(len(gradient), -np.inf)
        lowest[1] = self.least_log_nugget
        highest = np.full(len(gradient), np.inf)
        if self.process.directed is not None:
            # Along a direction, the runs cannot resolve a length below their spacing.
            highest[-len(self.process.directed.log_scales) :] = np.log(len(self.process.y))
        room = np.where(gradient > 0, self._logs - lowest, highest - self._logs)
        damping = np.abs(gradient) / np.maximum(room, 1e-3) - information.diagonal()
        ridge = 0.05
        while True:
            damped = information + np.diag(np.maximum(damping, 0) + ridge)
            change = -np.linalg.solve(damped, gradient)
            if not np.abs(change).max() > _LONGEST_STEP:
                return change
            ridge *= 3

    def _turn(self, pull: Floats) -> Floats:
        """The change in the directions. It is at right angles to them, as they have scales."""
        kernel = self.process.directed
        if kernel is None:
            return np.zeros(0)
        spreads = np.sqrt(kernel.variances)
        gradient = kernel.basis.correlate(kernel.z, pull) * np.exp(kernel.log_scales)
        gradient += kernel.directions / kernel.variances
        root = self.process.direction_root
        step = -root @ (gradient * spreads).ravel()
        along = (kernel.directions * spreads)[:, :, None] * np.eye(len(kernel.log_scales))
        normals = np.linalg.qr(root @ along.reshape(len(root), -1))[0]
        step -= normals @ (normals.T @ step)
        turn = (root.T @ step).reshape(spreads.shape) * spreads
        return turn / max(1, np.linalg.norm(turn, axis=0).max() / _LONGEST_TURN)

    def _moved(self, change: Floats, turn: Floats) -> Process:
        process = self.process
        logs = self._logs + change
        end = 3 + len(process.axes.log_scales)
        axes = replace(process.axes, log_variance=logs[2], log_scales=logs[3:end])
        moved = replace(process, log_trend=logs[0], log_nugget=logs[1], axes=axes)
        if process.directed is None:
            return moved
        directions = process.directed.directions + turn
        norms = np.linalg.norm(directions, axis=0)
        directed = replace(
            process.directed,
            log_variance=logs[end],
            log_scales=logs[end + 1 :] + np.log(norms),
            directions=directions / norms,
        )
        return replace(moved, directed=_with_learned_prior(directed, process.determined))


def _with_learned_prior(kernel: DirectedKernel, determined: Floats) -> DirectedKernel:
    """The prior variances of the directions' entries after an update of MacKay (1992).

    The entries of one degree have a common level, which counts as one more observation of each.
    """
    squares = kernel.directions**2
    determined = determined.reshape(squares.shape)
    degrees = kernel.basis.indices.total_degrees
    peers = degrees[:, None] == degrees
    levels = np.exp(peers @ np.log(kernel.variances) / peers.sum(axis=1, keepdims=True))
    # A level stays where it is if the runs say nothing of its entries.
    seen = peers @ (squares / kernel.variances) + 1 / _LEVEL_STEP
    expected = peers @ determined + 1 / _LEVEL_STEP
    levels *= np.clip(seen / expected, 1 / _LEVEL_STEP, _LEVEL_STEP)
    variances = (squares + levels) / (determined + 1)
    return replace(kernel, variances=np.clip(variances, LEAST_VARIANCE, 1))
