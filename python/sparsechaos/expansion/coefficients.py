"""The coefficients of several outputs, held whole or as a product of two thin matrices."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from .._checks import Floats, Ints

_BLOCK_ENTRIES = 1 << 21
# An output that varies by less than this share of its mean is constant but for rounding.
_ROUNDING = 32 * np.finfo(np.float64).eps


class LowRank(NamedTuple):
    """The `(P, K)` coefficients `left @ right`, from `(P, R)` and `(R, K)` factors."""

    left: Floats
    right: Floats


class Coefficients:
    """A `(P, K)` matrix: `left`, times `right` if there is one."""

    def __init__(self, left: Floats, right: Floats | None = None) -> None:
        self.left, self.right = left, right
        self.outputs: int = (left if right is None else right).shape[1]

    def mix(self, values: Floats) -> Floats:
        """Per output, a linear function of the coefficients that was taken per column of `left`."""
        return values if self.right is None else values @ self.right

    def columns(self, outputs: slice | Ints) -> Floats:
        return self.left[:, outputs] if self.right is None else self.left @ self.right[:, outputs]

    def blocks(self, rows: int = 0) -> Iterator[slice]:
        """Slices of the outputs, within which the coefficients, or `rows` values, are few."""
        size = max(1, _BLOCK_ENTRIES // max(len(self.left), rows))
        return (slice(start, start + size) for start in range(0, self.outputs, size))

    def sum_squares(self, weights: Any) -> Floats:
        """`weights @ coefficients**2`, for a dense or sparse matrix of weights."""
        return np.hstack([weights @ self.columns(block) ** 2 for block in self.blocks()])


def is_constant(mean: Floats, variance: Floats) -> Any:
    return np.sqrt(variance) <= _ROUNDING * np.abs(mean)
