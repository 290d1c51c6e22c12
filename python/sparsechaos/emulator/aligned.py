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


def warped(warps: Floats, u: Floats) -> Floats:
    """The `(n, k)` aligned positions of `u`. A row of `warps` starts with a log rate and a lag."""
    return np.exp(np.clip(warps[:, :1], -5, 5)) * (u - warps[:, 1:2])


def spline(knots: Floats, values: Floats) -> Any:
    """A cubic through a row of the values at each knot. SciPy's module is slow to import."""
    from scipy.interpolate import CubicSpline

    return CubicSpline(knots, values)


@dataclass(frozen=True, eq=False)
class AlignedCurve(PickledByFields):
    """A mean shape plus modes times their scores, along a warped axis.

    The parameters are the warp's two and the scores: `offset + stacks @ mixing`. `shapes` has a
    column for the mean and for each mode, at the aligned positions `grid`, and `floor` is the
    variance that they leave there. Beyond the grid they keep their last values.
    """

    stacks: tuple[BaseModel, ...]
    offset: Floats
    mixing: Floats
    grid: Floats
    shapes: Floats
    floor: Floats

    def parameters(self, z: Floats) -> Floats:
        return self.offset + self.of_stacks("__call__", z).T @ self.mixing

    def values(self, parameters: Floats, u: Floats) -> Floats:
        """The `(n, k)` values at the positions `u`."""
        return in_blocks(lambda block: self._summed(block, u, 0), parameters, len(u))

    def slopes(self, parameters: Floats, u: Floats) -> Floats:
        """The derivatives in the parameters of the value at one position, in the same shape."""
        at = warped(parameters, u)
        inside = at.clip(*self.grid[[0, -1]])
        along = self._summed(parameters, u, 1) * (at == inside)
        return np.hstack(
            [along * at, along * (at - warped(parameters, u + 1)), self._spline(inside)[:, 0, 1:]]
        )

    def of_stacks(self, method: str, z: Floats) -> Floats:
        """A method's result for each stack. All the curve's points ask for it, so it is kept."""
        known = vars(self).get(f"last {method}")
        if known is None or not np.array_equal(known[0], z):
            known = z.copy(), np.array([getattr(stack, method)(z) for stack in self.stacks])
            vars(self)[f"last {method}"] = known
        return known[1]

    def stored(self) -> dict[str, Any]:
        return {field.name: getattr(self, field.name) for field in fields(self)} | {
            "stacks": [stack.stored() for stack in self.stacks]
        }

    @classmethod
    def restored(cls, stored: Stored, stack: Callable[[Stored], BaseModel]) -> "AlignedCurve":
        mixing = stored.array("mixing", len(stored.each("stacks")), None)
        shapes = stored.array("shapes", None, mixing.shape[1] - 1)
        return cls(
            tuple(map(stack, stored.each("stacks"))),
            stored.array("offset", mixing.shape[1]),
            mixing,
            spline(stored.array("grid", len(shapes)), shapes).x,
            shapes,
            stored.array("floor", len(shapes), low=0),
        )

    def _summed(self, parameters: Floats, u: Floats, derivative: int) -> Floats:
        shapes = self._spline(warped(parameters, u).clip(*self.grid[[0, -1]]), derivative)
        return shapes[..., 0] + np.einsum("nkr,nr->nk", shapes[..., 1:], parameters[:, 2:])

    @cached_property
    def _spline(self) -> Any:
        return spline(self.grid, self.shapes)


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
        return (
            self.curve.values(self.curve.parameters(z), self.u)[:, 0] - self.offset
        ) / self.scale

    def gradient(self, z: Floats) -> Floats:
        return np.einsum("rn,rnm->nm", self._slopes(z), self.curve.of_stacks("gradient", z))

    def variance(self, z: Floats) -> Floats:
        variances = self.curve.of_stacks("variance", z).T @ self.curve.mixing**2
        return self.variance_from(self.curve.parameters(z), variances)

    def variance_from(self, parameters: Floats, variances: Floats) -> Floats:
        floor = np.interp(warped(parameters, self.u)[:, 0], self.curve.grid, self.curve.floor)
        return (
            np.sum(self.curve.slopes(parameters, self.u) ** 2 * variances, 1) + floor
        ) / self.scale**2

    def error_covariance(self, z: Floats) -> Floats:
        pairs = zip(self._slopes(z), self.curve.stacks, strict=True)
        return np.sum([np.outer(s, s) * stack.error_covariance(z) for s, stack in pairs], axis=0)

    def errors(self, z: Floats, n: int, generator: np.random.Generator) -> Floats:
        """Draws are costly, so those of the stack that adds most error stand for them all."""
        slopes = self._slopes(z)
        shares = np.mean(slopes**2 * self.curve.of_stacks("variance", z), axis=1)
        factors = slopes[shares.argmax()] * np.sqrt(shares.sum() / (shares.max() or 1))
        return factors[:, None] * self.curve.stacks[shares.argmax()].errors(z, n, generator)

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
        """The `(R, n)` derivatives in the stacks."""
        return (
            self.curve.mixing @ self.curve.slopes(self.curve.parameters(z), self.u).T / self.scale
        )
