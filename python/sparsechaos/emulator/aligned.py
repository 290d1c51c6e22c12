"""A curve that the inputs move along its axis, and its value at one point as a base model."""

import json
from collections.abc import Callable
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from .._checks import Floats
from .._threads import in_blocks
from .base import BaseModel, PickledByFields
from .stored import Stored

# A curve's parameters start with those of its warp, a log rate and a lag. The modes' scores follow.
WARP_SIZE = 2
# Far in the inputs' tails a predicted log rate could overflow. No run comes near this one.
_MOST_LOG_RATE = 5


def rates_of(warps: Floats) -> Floats:
    """The `(n, 1)` rates of rows that start with a warp."""
    return np.exp(warps[:, :1].clip(-_MOST_LOG_RATE, _MOST_LOG_RATE))


def warped(warps: Floats, u: Floats) -> Floats:
    """The `(n, k)` aligned positions of `u`, for rows that start with a warp."""
    return rates_of(warps) * (u - warps[:, 1:WARP_SIZE])


def spline(knots: Floats, values: Floats) -> Any:
    """A cubic through a row of the values at each knot. SciPy's module is slow to import."""
    from scipy.interpolate import CubicSpline

    return CubicSpline(knots, values)


@dataclass(frozen=True, eq=False)
class AlignedCurve(PickledByFields):
    """A mean shape plus modes times their scores, along a warped axis.

    The curve's parameters are `offset + stacks @ mixing`. `shapes` has a column for the mean and
    for each mode, at the aligned positions `grid`, and `floor` is the variance that they leave
    there. Beyond the grid they keep their last values.
    """

    stacks: tuple[BaseModel, ...]
    offset: Floats
    mixing: Floats
    grid: Floats
    shapes: Floats
    floor: Floats

    def parameters(self, z: Floats) -> Floats:
        """The `(n, P)` warps and scores at these standard variables."""
        return self.offset + self.of_stacks("__call__", z).T @ self.mixing

    def values(self, parameters: Floats, u: Floats) -> Floats:
        """The `(n, k)` values at the positions `u`."""
        return in_blocks(lambda block: self._summed(block, u), parameters, len(u))

    def slopes(self, parameters: Floats, u: Floats) -> Floats:
        """The `(n, P)` derivatives in the parameters of the value at the one position in `u`."""
        at = warped(parameters, u)
        on_grid = self._on_grid(at)
        along_axis = self._summed(parameters, u, derivative=1) * (at == on_grid)
        in_log_rate = along_axis * at
        in_lag = -along_axis * rates_of(parameters)
        in_scores = self._spline(on_grid)[:, 0, 1:]
        return np.hstack([in_log_rate, in_lag, in_scores])

    def of_stacks(self, method: str, z: Floats) -> Floats:
        """A method's result for each stack. All the curve's points ask for it, so it is kept."""
        last_z, results = self._last_calls.get(method, (None, None))
        if not np.array_equal(last_z, z):
            results = np.array([getattr(stack, method)(z) for stack in self.stacks])
            self._last_calls[method] = z.copy(), results
        return results

    def stored(self) -> dict[str, Any]:
        entries = {field.name: getattr(self, field.name) for field in fields(self)}
        return entries | {"stacks": [stack.stored() for stack in self.stacks]}

    @classmethod
    def restored(cls, stored: Stored, stack: Callable[[Stored], BaseModel]) -> "AlignedCurve":
        stacks = tuple(map(stack, stored.each("stacks")))
        mixing = stored.array("mixing", len(stacks), None)
        n_modes = mixing.shape[1] - WARP_SIZE
        shapes = stored.array("shapes", None, 1 + n_modes)
        # A spline refuses a grid that does not rise.
        grid = spline(stored.array("grid", len(shapes)), shapes).x
        offset = stored.array("offset", mixing.shape[1])
        return cls(stacks, offset, mixing, grid, shapes, stored.array("floor", len(grid), low=0))

    def _summed(self, parameters: Floats, u: Floats, derivative: int = 0) -> Floats:
        """The values, or their derivative along the aligned axis."""
        shapes = self._spline(self._on_grid(warped(parameters, u)), derivative)
        scores = parameters[:, WARP_SIZE:]
        return shapes[..., 0] + np.einsum("nkr,nr->nk", shapes[..., 1:], scores)

    def _on_grid(self, at: Floats) -> Floats:
        return at.clip(self.grid[0], self.grid[-1])

    @cached_property
    def _spline(self) -> Any:
        return spline(self.grid, self.shapes)

    @cached_property
    def _last_calls(self) -> dict[str, Any]:
        return {}


@dataclass(frozen=True, eq=False)
class CurvePoint:
    """`(curve at u - offset) / scale`, where `u` holds one position.

    Its errors follow from those of the curve's parameters, to first order.
    """

    kind: ClassVar[str] = "aligned curve"

    curve: AlignedCurve
    u: Floats
    offset: float
    scale: float

    def __call__(self, z: Floats) -> Floats:
        return self.scaled(self.curve.values(self.curve.parameters(z), self.u)[:, 0])

    def scaled(self, values: Floats) -> Floats:
        """Values of the curve at this point, in the units of this model."""
        return (values - self.offset) / self.scale

    def gradient(self, z: Floats) -> Floats:
        return np.einsum("rn,rnm->nm", self._slopes(z), self.curve.of_stacks("gradient", z))

    def variance(self, z: Floats) -> Floats:
        variances = self.curve.of_stacks("variance", z).T @ self.curve.mixing**2
        return self.variance_from(self.curve.parameters(z), variances)

    def variance_from(self, parameters: Floats, variances: Floats) -> Floats:
        """The variance where the curve's parameters have these values and variances."""
        carried = np.sum(self.curve.slopes(parameters, self.u) ** 2 * variances, axis=1)
        floor = np.interp(warped(parameters, self.u)[:, 0], self.curve.grid, self.curve.floor)
        return (carried + floor) / self.scale**2

    def error_covariance(self, z: Floats) -> Floats:
        pairs = zip(self._slopes(z), self.curve.stacks, strict=True)
        each = [np.outer(slopes, slopes) * stack.error_covariance(z) for slopes, stack in pairs]
        return np.sum(each, axis=0)

    def errors(self, z: Floats, n: int, generator: np.random.Generator) -> Floats:
        """Draws are costly, so those of the stack that adds most error are enlarged to serve."""
        slopes = self._slopes(z)
        added = np.mean(slopes**2 * self.curve.of_stacks("variance", z), axis=1)
        worst = added.argmax()
        factors = slopes[worst] * np.sqrt(added.sum() / (added[worst] or 1))
        return factors[:, None] * self.curve.stacks[worst].errors(z, n, generator)

    def stored(self) -> dict[str, Any]:
        return vars(self) | {"curve": self.curve.stored()}

    @classmethod
    def restored(cls, stored: Stored, stack: Callable[[Stored], BaseModel]) -> "CurvePoint":
        """The curve's stacks are read by `stack`, once for all its points."""
        key = json.dumps(stored.entries["curve"])
        if key not in stored.shared:
            stored.shared[key] = AlignedCurve.restored(stored["curve"], stack)
        return cls(
            stored.shared[key],
            stored.array("u", 1),
            stored.number("offset"),
            stored.number("scale", low=np.finfo(float).tiny),
        )

    def _slopes(self, z: Floats) -> Floats:
        """The `(R, n)` derivatives in the values of the curve's stacks."""
        in_parameters = self.curve.slopes(self.curve.parameters(z), self.u)
        return self.curve.mixing @ in_parameters.T / self.scale
