"""The coefficients of several outputs, held whole or as a product of two thin matrices."""

import math
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._checks import Floats, Ints, as_floats, frozen
from ..errors import InputError

_BLOCK_ENTRIES = 1 << 21
# An output that varies by less than this share of its mean is constant but for rounding.
_ROUNDING = 32 * np.finfo(np.float64).eps
# Beyond this, the squares that make up the variance overflow.
LARGEST = 1e150


class LowRank(NamedTuple):
    """The `(P, K)` coefficients `left @ right`, kept as two thin factors.

    Attributes
    ----------
    left
        The `(P, R)` factor, with a row for each term.
    right
        The `(R, K)` factor, with a column for each output.

    Examples
    --------
    >>> import sparsechaos as sc
    >>> import numpy as np
    >>> factors = sc.expansion.LowRank(np.array([[0.0], [1.0]]), np.array([[1.0, 2.0, 3.0]]))
    >>> sc.Expansion(sc.Inputs([sc.normal(0, 1)]), [[0], [1]], factors).std
    array([1., 2., 3.])
    """

    left: Floats
    right: Floats


class Coefficients:
    """A `(P, K)` matrix: `left`, times `right` if there is one."""

    def __init__(self, left: Floats, right: Floats | None = None) -> None:
        self.left = left
        self.right = right
        self.outputs: int = (left if right is None else right).shape[1]

    def equals(self, other: "Coefficients") -> bool:
        """Whether both hold the same numbers in the same form."""
        same_right = np.array_equal(self.right, other.right)  # type: ignore[arg-type]
        return same_right and np.array_equal(self.left, other.left)

    def mix(self, values: Floats) -> Floats:
        """Per output, a linear function of the coefficients that was taken per column of `left`."""
        return values if self.right is None else values @ self.right

    def columns(self, outputs: slice | Ints) -> Floats:
        return self.left[:, outputs] if self.right is None else self.left @ self.right[:, outputs]

    def blocks(self) -> Iterator[slice]:
        """Slices of the outputs, within which the coefficients are few."""
        size = max(1, _BLOCK_ENTRIES // len(self.left))
        return (slice(start, start + size) for start in range(0, self.outputs, size))

    def of_squares(self, sums: Callable[[Floats], Floats]) -> Floats:
        """`sums(coefficients**2)`, for a function that takes each output by itself."""
        return np.hstack([sums(self.columns(block) ** 2) for block in self.blocks()])


def as_coefficients(coefficients: ArrayLike | LowRank, terms: int) -> Floats | LowRank:
    """A read-only copy, with a row for each of the terms."""
    given = coefficients if isinstance(coefficients, LowRank) else [coefficients]
    left, *right = parts = [frozen(as_floats("coefficients", part)) for part in given]
    chained = not right or (left.ndim == 2 <= right[0].ndim and left.shape[1] == len(right[0]))
    if left.shape[:1] != (terms,) or not chained or not parts[-1].size:
        shapes = " times ".join(str(part.shape) for part in parts)
        raise InputError(f"coefficients must have shape ({terms},) or ({terms}, K), not {shapes}.")
    sizes = [float(np.abs(part).max()) for part in parts]
    if not all(size < LARGEST for size in (*sizes, math.prod(sizes))):
        raise InputError(f"coefficients must be finite, and below {LARGEST:g} in size.")
    return LowRank(left, right[0]) if right else left


def is_constant(mean: Floats, variance: Floats) -> Any:
    return np.sqrt(variance) <= _ROUNDING * np.abs(mean)
