"""Sobol' indices."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from .._checks import Floats, Ints, frozen
from .._core import Grouping
from ..emulator.emulator import Interval, PerOutput
from ..emulator.predictor import Predictor
from ..errors import InputError
from ..inputs import Inputs
from .partition import Groups, Partition, as_list, columns, parties
from .ranking import Ranking
from .sobol_intervals import share_interval

_DECORRELATED = (
    "The inputs are correlated. These indices belong to the decorrelated variables, and change "
    "with the inputs' order; shapley() gives shares of the physical inputs."
)
_NEEDS_EXPANSION = "{} needs an expansion's indices; these hold first-order and total ones alone."


class Entry(NamedTuple):
    first: PerOutput
    total: PerOutput


class SobolIndices(Ranking):
    """Shares of the output's variance, per input.

    `first` is the share that an input explains alone, and `total` adds its interactions. Both are
    `(M,)`, or `(M, K)` for K outputs. `indices[name]` gives one input's pair, and `dict(indices)`
    all of them. `note` is a warning about what the indices refer to, or None.

    >>> import sparsechaos as sc
    >>> inputs = sc.Inputs({"a": sc.normal(0, 1), "b": sc.normal(0, 1)})
    >>> sobol = sc.Expansion(inputs, [[1, 0], [1, 1]], [3.0, 4.0]).sobol()
    >>> print(sobol.first, sobol.total, sobol.interaction(["a", "b"]))
    [0.36 0.  ] [1.   0.64] 0.64
    """

    def __init__(
        self,
        names: Sequence[str],
        first: Floats,
        total: Floats,
        *,
        first_interval: Interval | None = None,
        total_interval: Interval | None = None,
    ) -> None:
        self.names = tuple(names)
        self.first = frozen(first)
        self.total = frozen(total)
        self._given = first_interval, total_interval

    @property
    def first_interval(self) -> Interval | None:
        """The low and the high ends of `first`, or None if the method gives none."""
        return self._intervals[0]

    @property
    def total_interval(self) -> Interval | None:
        """The low and the high ends of `total`, or None if the method gives none."""
        return self._intervals[1]

    @cached_property
    def _intervals(self) -> tuple[Interval | None, Interval | None]:
        return self._given

    def interaction(self, names: Sequence[str]) -> PerOutput:
        """The share of the terms in exactly these inputs."""
        raise InputError(_NEEDS_EXPANSION.format("interaction"))

    def closed(self, names: Sequence[str]) -> PerOutput:
        """The share of the terms in any of these inputs and no others."""
        raise InputError(_NEEDS_EXPANSION.format("closed"))

    def by_group(self, groups: Groups | None = None) -> "SobolIndices":
        """Indices of the inputs' groups, or of these. An input in no group stands alone."""
        raise InputError(_NEEDS_EXPANSION.format("by_group"))

    def __getitem__(self, name: str) -> Entry:
        return Entry(self.first[self._position(name)], self.total[self._position(name)])

    def _figures(self) -> tuple[str, Mapping[str, Floats]]:
        return "Sobol' indices", {"first": self.first, "total": self.total}


class ChaosIndices(SobolIndices):
    """Sobol' indices that are read from an expansion's coefficients."""

    def __init__(
        self,
        partition: Partition,
        groups: Mapping[str, Ints],
        predictor: Predictor | None,
        confidence: float,
    ) -> None:
        self._partition = partition
        self._groups = groups
        self._outputs = partition.names
        self._predictor = predictor
        self._confidence = confidence
        shares = partition.first_and_total(groups.values())
        super().__init__(list(groups), *shares.reshape(2, len(groups), *partition.shape))
        self.note = _DECORRELATED if _splits_a_tie(partition.inputs, groups) else None

    @cached_property
    def _intervals(self) -> tuple[Interval | None, Interval | None]:
        if self._predictor is None:
            return None, None
        estimates = np.stack([self.first, self.total])
        groups = list(self._groups.values())
        ends = share_interval(self._predictor, self._partition, groups, self._confidence)
        low = np.minimum(ends[0].reshape(estimates.shape), estimates)
        high = np.maximum(ends[1].reshape(estimates.shape), estimates)
        return (low[0], high[0]), (low[1], high[1])

    def interaction(self, names: Sequence[str]) -> PerOutput:
        return self._joint_share(list(map(self._columns, as_list(names))))

    def closed(self, names: Sequence[str]) -> PerOutput:
        return self._joint_share([np.hstack(list(map(self._columns, as_list(names))))])

    def by_group(self, groups: Groups | None = None) -> SobolIndices:
        found = parties(self._partition.inputs, groups)
        return ChaosIndices(self._partition, found, self._predictor, self._confidence)

    def _joint_share(self, groups: Sequence[Ints]) -> PerOutput:
        """That of the terms with an input of every group, and none outside them."""
        partition = self._partition
        terms = Grouping(partition.indices._pairs, groups).joint
        shares = partition.relative(partition.coefficients.of_squares(terms.dot))
        return shares.reshape(partition.shape)[()]

    def _columns(self, name: str | int) -> Ints:
        """The columns of one of `names`, or else of an input, or else of a group of the inputs."""
        inputs = self._partition.inputs
        if isinstance(name, str) and name in self._groups:
            return self._groups[name]
        is_group = isinstance(name, str) and name not in inputs.names
        return columns(inputs, inputs.groups.get(str(name), name) if is_group else name)


def _splits_a_tie(inputs: Inputs, groups: Mapping[str, Ints]) -> bool:
    """Whether a group's decorrelated variables are made from any input outside it."""
    outside = (np.delete(inputs.factor[own], own, axis=1) for own in groups.values())
    return not inputs.independent and any(map(np.any, outside))
