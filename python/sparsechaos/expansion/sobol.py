"""Sobol' indices, read from the coefficients of an expansion (Sudret, 2008)."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from .._checks import Floats, Ints, frozen
from .._core import Grouping
from ..basis.indices import pairs_of
from ..emulator.emulator import Interval, PerOutput
from ..emulator.predictor import Predictor
from ..errors import InputError
from ..inputs import Inputs
from .partition import Groups, Partition, as_list, columns, group_columns
from .ranking import Ranking
from .sobol_intervals import share_interval

_DECORRELATED = (
    "The inputs are correlated. These indices belong to the decorrelated variables, and change "
    "with the inputs' order; shapley() gives shares of the physical inputs."
)
_NEEDS_EXPANSION = "{} needs an expansion's indices; these hold first-order and total ones alone."


class Entry(NamedTuple):
    """One input's indices, as `SobolIndices[name]` gives them.

    Attributes
    ----------
    first, total
        Its first-order and its total index: numbers, or `(K,)` for K outputs.
    """

    first: PerOutput
    total: PerOutput


class SobolIndices(Ranking):
    """Sobol' indices: the shares of the output's variance that the inputs explain.

    `Expansion.sobol` and `pick_freeze` return them. `indices[name]` gives one input's pair
    `(first, total)`, and `dict(indices)` all of them. Printing shows the 12 largest, for each of up
    to four outputs or else averaged over the outputs.

    Parameters
    ----------
    names
        The names of the M inputs or groups.
    first
        The share that each explains alone: `(M,)`, or `(M, K)` for K outputs.
    total
        That share plus those of its interactions, with the same shape.
    first_interval, total_interval
        Pairs of low and high ends, each with that shape.

    Attributes
    ----------
    names, first, total
        As above.
    note
        A warning that the indices belong to decorrelated variables, or None. It is None for groups
        that keep correlated inputs together.
    noise
        For a stochastic simulator, the share of the output's variance that is noise; else None. The
        indices divide the rest, which is the variance of the mean response.

    Notes
    -----
    A regression's intervals come from its posterior, scaled by its held-out errors. A projection or
    a Galerkin solution has none.

    References
    ----------
    - Sudret, B. (2008). Global sensitivity analysis using polynomial chaos expansions. Reliability
      Engineering and System Safety 93(7).

    Examples
    --------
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
        """Compute the share of the variance in the terms of exactly these inputs.

        Only an expansion's indices have it; others raise `InputError`.

        Parameters
        ----------
        names
            Inputs, by name or position, or groups.

        Returns
        -------
        float or ndarray
            The share, or `(K,)` shares for K outputs.

        Examples
        --------
        >>> import sparsechaos as sc
        >>> inputs = sc.Inputs({"a": sc.normal(0, 1), "b": sc.normal(0, 1)})
        >>> sobol = sc.Expansion(inputs, [[1, 0], [1, 1]], [3.0, 4.0]).sobol()  # 3a + 4ab
        >>> print(sobol.interaction(["a", "b"]))
        0.64
        """
        raise InputError(_NEEDS_EXPANSION.format("interaction"))

    def closed(self, names: Sequence[str]) -> PerOutput:
        """Compute the closed index: the share of the terms in any of these inputs and no others.

        Only an expansion's indices have it; others raise `InputError`.

        Parameters
        ----------
        names
            Inputs, by name or position, or groups.

        Returns
        -------
        float or ndarray
            The share, or `(K,)` shares for K outputs.

        Examples
        --------
        >>> import sparsechaos as sc
        >>> inputs = sc.Inputs({"a": sc.normal(0, 1), "b": sc.normal(0, 1)})
        >>> sobol = sc.Expansion(inputs, [[1, 0], [1, 1]], [3.0, 4.0]).sobol()  # 3a + 4ab
        >>> print(sobol.closed(["a"]), sobol.closed(["a", "b"]))
        0.36 1.0
        """
        raise InputError(_NEEDS_EXPANSION.format("closed"))

    def by_group(self, groups: Groups | None = None) -> "SobolIndices":
        """Compute the indices of groups of inputs.

        A group's first-order index is the closed index of its inputs. Its total index counts every
        term that involves one of them. Only an expansion's indices can be grouped; others raise
        `InputError`.

        Parameters
        ----------
        groups
            A dict from each group's name to its inputs; by default the groups of the `Inputs`. An
            input in no group stands alone.

        Returns
        -------
        SobolIndices
            The indices of the groups.

        Examples
        --------
        >>> import sparsechaos as sc
        >>> inputs = sc.Inputs([sc.normal(0, 1)] * 3)
        >>> sobol = sc.Expansion(inputs, [[1, 1, 0], [0, 0, 1]], [3.0, 4.0]).sobol()
        >>> grouped = sobol.by_group({"pair": ["x1", "x2"]})
        >>> grouped.names, grouped.first
        (('pair', 'x3'), array([0.36, 0.64]))
        """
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
        noise: PerOutput | None,
    ) -> None:
        self.noise = noise
        self._partition = partition
        self._groups = groups
        self._outputs = partition.names
        self._predictor = predictor
        self._confidence = confidence
        shares = partition.first_and_total(groups.values())
        super().__init__(list(groups), *shares.reshape(2, len(groups), *partition.shape))
        self.note = _DECORRELATED if _splits_correlated_inputs(partition.inputs, groups) else None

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
        found = group_columns(self._partition.inputs, groups)
        return ChaosIndices(self._partition, found, self._predictor, self._confidence, self.noise)

    def _joint_share(self, groups: Sequence[Ints]) -> PerOutput:
        """The share of the terms that have an input of every group, and none outside the groups."""
        partition = self._partition
        terms = Grouping(pairs_of(partition.indices), groups).joint
        shares = partition.relative(partition.coefficients.of_squares(terms.dot))
        return shares.reshape(partition.shape)[()]

    def _columns(self, name: str | int) -> Ints:
        """The columns of one of `names`, or else of an input, or else of a group of the inputs."""
        inputs = self._partition.inputs
        if isinstance(name, str) and name in self._groups:
            return self._groups[name]
        is_group = isinstance(name, str) and name not in inputs.names
        return columns(inputs, inputs.groups.get(str(name), name) if is_group else name)


def _splits_correlated_inputs(inputs: Inputs, groups: Mapping[str, Ints]) -> bool:
    """Whether a group's decorrelated variables are made from any input outside it."""
    outside = (np.delete(inputs.factor[own], own, axis=1) for own in groups.values())
    return not inputs.independent and any(map(np.any, outside))
