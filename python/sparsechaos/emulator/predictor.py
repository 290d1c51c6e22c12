"""What a regression learned of its outputs, as functions of the standard variables."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any

import numpy as np

from .._checks import Floats
from .._limits import check_matrix
from .._protocols import value_digest
from ..errors import InputError
from .base import PickledByFields
from .calibration import Calibration
from .noise_shape import NoiseShape
from .scatter import Scatter, noise_factors, variation
from .stack import Stack
from .stored import Stored


@contextmanager
def computing_intervals() -> Iterator[None]:
    """Name the cause if a posterior is singular or overflows, as a file written by hand allows."""
    try:
        with np.errstate(over="raise", divide="raise", invalid="raise"):
            yield
    except (np.linalg.LinAlgError, FloatingPointError) as error:
        raise InputError(f"The expansion's runs do not determine an interval: {error}.") from error


@dataclass(frozen=True, eq=False)
class Predictor(PickledByFields):
    """K outputs as `offset + stacks @ mixing`, with R stacks and an `(R, K)` matrix.

    The other arrays have an entry for each output. `floor` is the variance that lies outside the
    components, and `unexplained` all the variance that the predictions miss. `loss` is their mean
    squared difference from their expansion. `error` is relative, and None without folds.
    A stochastic simulator has a `scatter`, whose noise is part of `unexplained` but not of `error`.
    """

    stacks: tuple[Stack, ...]
    offset: Floats
    mixing: Floats
    floor: Floats
    unexplained: Floats
    loss: Floats
    error: Floats | None
    calibration: Calibration
    scatter: Scatter | None = None

    def components(self, z: Floats) -> Floats:
        """The `(n, R)` values of the stacks."""
        return self._by_stack([stack(z) for stack in self.stacks], len(z))

    def component_variances(self, z: Floats) -> Floats:
        return self._by_stack([stack.variance(z) for stack in self.stacks], len(z))

    def __call__(self, z: Floats) -> Floats:
        self._check_size(len(z))
        return self.offset + self.components(z) @ self.mixing

    def gradient(self, z: Floats) -> Floats:
        self._check_size(z.size)
        return self._by_stack([stack.gradient(z) for stack in self.stacks], *z.shape) @ self.mixing

    @computing_intervals()
    def variances(self, z: Floats) -> Floats:
        """The `(n, K)` variances of a new run about the prediction, before calibration."""
        self._check_size(len(z))
        return self.component_variances(z) @ self.mixing**2 + self.floor

    def variations(self, z: Floats) -> Floats:
        """The `(n, K)` relative variances of the noise."""
        self._check_size(len(z))
        return variation(noise_factors(self.stacks, z), self.mixing)

    def noise_shape(self, output: int) -> NoiseShape | None:
        """An output's distribution about its prediction, if noise is most of what that misses."""
        if self.scatter is None or 2 * self.scatter.noise[output] <= self.unexplained[output]:
            return None
        return NoiseShape(self.scatter, output)

    def select(self, output: int) -> "Predictor":
        """The predictor of one output."""
        used = np.flatnonzero(self.mixing[:, output])
        one = [output]
        return Predictor(
            tuple(self.stacks[r] for r in used),
            self.offset[one],
            self.mixing[:, one][used],
            self.floor[one],
            self.unexplained[one],
            self.loss[one],
            None if self.error is None else self.error[one],
            self.calibration.select(output),
            self.scatter and self.scatter.select(output),
        )

    def stored(self) -> dict[str, Any]:
        stacks = [stack.stored() for stack in self.stacks]
        entries = {field.name: getattr(self, field.name) for field in fields(self)}
        entries["scatter"] = self.scatter and self.scatter.stored()
        return entries | {"stacks": stacks, "calibration": self.calibration.stored()}

    @cached_property
    def digest(self) -> str:
        """A digest of the stored form. It is kept, since that form holds every run."""
        return value_digest(self.stored())

    @classmethod
    def restored(cls, stored: Stored) -> "Predictor":
        stacks = tuple(Stack.restored(each) for each in stored.each("stacks"))
        offset = stored.array("offset", None)
        outputs = len(offset)
        return cls(
            stacks,
            offset,
            stored.array("mixing", len(stacks), outputs),
            stored.array("floor", outputs, low=0),
            stored.array("unexplained", outputs, low=0),
            stored.array("loss", outputs, low=0),
            stored.array("error", outputs, low=0, high=np.inf) if stored.has("error") else None,
            Calibration.restored(stored.each("calibration"), outputs),
            Scatter.restored(stored["scatter"], outputs) if stored.entries.get("scatter") else None,
        )

    def _by_stack(self, values: list[Floats], *shape: int) -> Floats:
        return np.moveaxis(np.reshape(values, (len(self.stacks), *shape)), 0, -1)

    def _check_size(self, rows: int) -> None:
        check_matrix(rows, len(self.offset), "The result", "Take fewer points at a time.")
