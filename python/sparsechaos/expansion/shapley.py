"""Shapley effects (Owen, 2014): shares of the variance that sum to one, for any dependence."""

import itertools
import math
from collections.abc import Mapping, Sequence
from functools import cached_property

import numpy as np
from scipy.sparse.csgraph import connected_components
from scipy.special import ndtri

from .._checks import Bools, Floats, Ints, Seed, as_generator, frozen
from .._limits import check_matrix
from ..basis import Basis
from ..emulator.emulator import PerOutput
from ..errors import InputError
from ..inputs import Inputs
from ..sampling import sobol
from .coefficients import Coefficients
from .partition import Groups, Partition, members, parties, ties
from .ranking import Ranking

# Rough numbers of operations to spend on the linear terms, and on sampling the others.
_LINEAR_WORK = 2e9
_SAMPLING_WORK = 1e9
# All the orders of five players are always affordable.
_ALL_ORDERS = 120


class ShapleyEffects(Ranking):
    """Each physical input's fair share of the variance: `values` is `(M,)` or `(M, K)`.

    Exact for independent inputs, and partly sampled from the surrogate for correlated ones.
    `effects[name]` gives one value, and `dict(effects)` all of them.

    >>> import sparsechaos as sc
    >>> inputs = sc.Inputs([sc.normal(0, 1)] * 2, correlation=[[1, 0.6], [0.6, 1]])
    >>> x = inputs.sample(10, rng=0)
    >>> sc.fit(inputs, x, x[:, 0], method="ols", degree=1).shapley().values.round(6)
    array([0.82, 0.18])
    """

    def __init__(self, partition: Partition, players: Mapping[str, Ints], rng: Seed) -> None:
        self.names = tuple(players)
        self._outputs = partition.names
        self._partition = partition
        self._players = list(players.values())
        self._seed = int(as_generator(rng).integers(2**63))

    @cached_property
    def values(self) -> Floats:
        """The effects, in the order of `names`."""
        parts = _variance_parts(self._partition, self._players, np.random.default_rng(self._seed))
        return frozen(self._partition.relative(parts).reshape(-1, *self._partition.shape))

    def by_group(self, groups: Groups | None = None) -> "ShapleyEffects":
        """Effects with each group as one player. An input in no group stands alone."""
        players = parties(self._partition.inputs, groups)
        if sum(map(len, players.values())) != self._partition.inputs.dim:
            raise InputError("Shapley effects need groups that share no input.")
        return ShapleyEffects(self._partition, players, self._seed)

    def __getitem__(self, name: str) -> PerOutput:
        return self.values[self._position(name)]

    def _figures(self) -> tuple[str, Mapping[str, Floats]]:
        return "Shapley effects", {"effect": self.values}


def _variance_parts(
    partition: Partition, players: Sequence[Ints], generator: np.random.Generator
) -> Floats:
    """Averages, over orders of the players, of the variance that each adds to those before it.

    Terms without a correlated input, linear terms with one, and all other terms stay orthogonal
    when some inputs are held, so their parts add up. Only the last kind needs sampling.
    """
    inputs = partition.inputs
    indices = partition.indices
    coefficients = partition.coefficients
    check_matrix(len(players), coefficients.outputs, "The effects", "Take fewer outputs.")
    tied = np.bincount(indices.owners, inputs.correlated[indices.inputs], len(indices)) > 0
    touching = members(indices, players).sign()
    parts = coefficients.sum_squares(touching * (~tied / np.maximum(touching.sum(axis=0), 1)))
    tied &= coefficients.left.any(axis=1)
    linear = tied & (indices.total_degrees == 1)
    if linear.any():
        slopes = np.zeros((inputs.dim, coefficients.left.shape[1]))
        slopes[indices[linear].inputs] = coefficients.left[linear]
        parts += _linear_parts(inputs, coefficients.mix(slopes), players, generator)
    curved = tied & ~linear
    if curved.any():
        rest = Coefficients(coefficients.left[curved], coefficients.right)
        parts += _sampled_parts(Basis(inputs, indices[curved]), rest, players, generator)
    return parts


def _linear_parts(
    inputs: Inputs, slopes: Floats, players: Sequence[Ints], generator: np.random.Generator
) -> Floats:
    """For a linear function, the parts in each order follow from a factorisation."""
    parts = np.zeros((len(players), slopes.shape[1]))
    tied = _restricted(players, inputs.correlated)
    count, blocks = connected_components(ties(inputs.copula, list(tied.values())), directed=False)
    for block in range(count):
        linked = {seat: tied[seat] for seat in itertools.compress(tied, blocks == block)}
        # The standard variables that these players' scores are made from.
        sources = np.flatnonzero(inputs.factor[np.concatenate(list(linked.values()))].any(axis=0))
        per_order = len(sources) ** 2 * (len(sources) + slopes.shape[1]) + 3e5
        orders = _orders(list(linked), _LINEAR_WORK / (count * per_order), generator)
        for order in orders:
            columns, starts = _lined_up(linked, order)
            axes = np.linalg.qr(inputs.factor[np.ix_(columns, sources)].T)[0].T
            added = np.add.reduceat((axes @ slopes[sources]) ** 2, starts[:-1])
            parts[order] += added / len(orders)
    return parts


def _sampled_parts(
    basis: Basis,
    coefficients: Coefficients,
    players: Sequence[Ints],
    generator: np.random.Generator,
) -> Floats:
    """Sampled parts of non-constant terms, scaled so that they add up to the exact variance."""
    inputs = basis.inputs
    outputs = coefficients.outputs
    parts = np.zeros((len(players), outputs))
    active = _restricted(players, inputs.correlated | (basis.indices.max_degrees > 0))

    def values(u: Floats) -> Floats:
        return coefficients.mix(basis.evaluate(inputs.standard_from_normal(u), coefficients.left))

    per_point = len(basis) * coefficients.left.shape[1] + 20 * inputs.dim + 10 * outputs
    budget = _SAMPLING_WORK / (per_point * (len(active) + 1))
    orders = _orders(list(active), min(budget / 256, 512), generator)
    most = min(1 << 16, (1 << 22) // max(outputs, 2 * inputs.dim))
    n = 1 << int(math.log2(max(64, min(budget / len(orders), most))))
    for order in orders:
        columns, starts = _lined_up(active, order)
        # Orthogonal axes, whose first ones fix the first players.
        axes = np.linalg.qr(inputs.factor[columns].T)[0].T
        kept, redrawn = np.hsplit(ndtri(sobol(n, 2 * len(columns), rng=generator)), 2)
        y = values(kept @ axes)
        # Points that share no player with those of y, then the first, then two, and so on.
        moves = (
            (kept[:, a:b] - redrawn[:, a:b]) @ axes[a:b] for a, b in itertools.pairwise(starts[:-1])
        )
        walk = itertools.accumulate(moves, initial=redrawn @ axes)
        # The mean squared change is twice the variance that the players so far leave unexplained.
        left = [np.mean((values(u) - y) ** 2, axis=0) for u in walk]
        parts[order] -= np.diff(left, axis=0, append=0)
    parts = np.maximum(parts, 0)
    total = parts.sum(axis=0)
    variance = coefficients.sum_squares(np.ones((1, len(basis))))
    return parts / np.where(total > 0, total, 1) * variance


def _restricted(players: Sequence[Ints], active: Bools) -> dict[int, Ints]:
    """The active inputs of each player that has some, by the player's position."""
    return {seat: own[active[own]] for seat, own in enumerate(players) if active[own].any()}


def _lined_up(players: Mapping[int, Ints], order: Ints) -> tuple[Ints, Ints]:
    """The inputs of the players in this order, and where each player's start."""
    columns = [players[seat] for seat in order]
    return np.concatenate(columns), np.cumsum([0, *map(len, columns)])


def _orders(seats: list[int], most: float, generator: np.random.Generator) -> Ints:
    """As rows, all orders if they are few, or else random ones, each with its reverse."""
    if len(seats) < 10 and math.factorial(len(seats)) <= max(most, _ALL_ORDERS):
        return np.array(list(itertools.permutations(seats)))
    drawn = [generator.permutation(seats) for _ in range(max(8, int(most / 2)))]
    return np.array([each for order in drawn for each in (order, order[::-1])])
