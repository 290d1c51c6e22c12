"""Shapley effects (Owen, 2014): shares of the variance that sum to one, for any dependence."""

import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property

import numpy as np
from scipy.special import ndtri

from .._checks import Floats, Ints, Seed, as_generator, frozen
from .._limits import check_matrix
from ..basis import Basis
from ..errors import InputError
from ..sampling import sobol
from .diagnostics import PerOutput
from .partition import Groups, Partition, members, parties
from .ranking import Ranking

# Rough numbers of operations to spend on sampling the surrogate, and on its linear part.
_SAMPLING_WORK = 8e9
_LINEAR_WORK = 4e9


class ShapleyEffects(Ranking):
    """Each physical input's fair share of the variance: `values` is `(M,)` or `(M, K)`.

    Exact for independent inputs, and sampled from the surrogate for correlated ones.
    `effects[name]` gives one value.
    """

    def __init__(
        self,
        basis: Basis,
        partition: Partition,
        players: Mapping[str, Ints],
        shape: tuple[int, ...],
        rng: Seed,
    ) -> None:
        self.names = tuple(players)
        self._players = list(players.values())
        self._basis, self._partition, self._shape = basis, partition, shape
        self._seed = int(as_generator(rng).integers(2**63))

    @cached_property
    def values(self) -> Floats:
        """The effects, in the order of `names`."""
        if self._basis.inputs.independent:
            touching = members(self._basis.indices, self._players).sign()
            values = self._partition.shares(touching / np.maximum(touching.sum(axis=0), 1))
        else:
            values = _sampled(self._basis, self._partition, self._players, self._seed)
        return frozen(values.reshape(len(self.names), *self._shape))

    def by_group(self, groups: Groups | None = None) -> "ShapleyEffects":
        """Effects with each group as one player. An input in no group stands alone."""
        players = parties(self._basis.inputs, groups)
        if sum(map(len, players.values())) != self._basis.inputs.dim:
            raise InputError("Shapley effects need groups that share no input.")
        return ShapleyEffects(self._basis, self._partition, players, self._shape, self._seed)

    def __getitem__(self, name: str) -> PerOutput:
        return self.values[self._position(name)]

    def _figures(self) -> tuple[str, Mapping[str, Floats]]:
        return "Shapley effects", {"effect": self.values}


def _sampled(basis: Basis, partition: Partition, players: Sequence[Ints], seed: int) -> Floats:
    """Average, over orders of the players, of the variance that each adds to those before it.

    The linear part of the expansion has that in closed form. It is averaged over many orders, and
    only the surrogate's departure from it is sampled.
    """
    inputs, coefficients = basis.inputs, partition.coefficients
    check_matrix(len(players) * 16, coefficients.outputs, "Sampling", "Take fewer outputs.")
    generator = np.random.default_rng(seed)
    slopes = np.zeros((inputs.dim, coefficients.left.shape[1]))
    linear = np.flatnonzero(basis.indices.total_degrees == 1)
    slopes[basis.indices.inputs[basis.indices.offsets[linear]]] = coefficients.left[linear]
    slopes[[family.name != "hermite" for family in inputs.families]] = 0
    slopes = coefficients.mix(slopes)

    per_order = inputs.dim**2 * (inputs.dim + coefficients.outputs) + 1e6
    orders = list(_orders(len(players), _LINEAR_WORK / per_order, generator))
    effects = np.zeros((len(players), coefficients.outputs))
    for order in orders:
        rotation, starts = _rotation(inputs.factor, players, order)
        effects[order] += np.add.reduceat((rotation.T @ slopes) ** 2, starts[:-1]) / len(orders)

    per_point = (
        len(basis) * coefficients.left.shape[1] + 50 * inputs.dim + 20 * coefficients.outputs
    )
    budget = _SAMPLING_WORK / (per_point * (len(players) + 1))
    orders = list(_orders(len(players), min(budget / 64, 512), generator))
    most = min(1 << 16, (1 << 22) // max(coefficients.outputs, 2 * inputs.dim))
    n = 1 << int(math.log2(max(16, min(budget / len(orders), most))))
    for order in orders:
        rotation, starts = _rotation(inputs.factor, players, order)
        kept, redrawn = np.hsplit(ndtri(sobol(n, 2 * inputs.dim, rng=generator)), 2)
        walk = _walk(redrawn @ rotation.T, kept - redrawn, rotation, starts)
        reference = kept @ rotation.T
        y, line = _values(basis, partition, reference), reference @ slopes
        # Half the mean squared change is the variance that the players so far leave unexplained.
        left = [
            np.mean((_values(basis, partition, u) - y) ** 2 - (u @ slopes - line) ** 2, axis=0) / 2
            for u in walk
        ]
        left[0] = partition.variance - (slopes**2).sum(axis=0)
        effects[order] -= np.diff(left, axis=0, append=0) / len(orders)
    return effects / np.where(partition.constant, np.nan, partition.variance)


def _values(basis: Basis, partition: Partition, u: Floats) -> Floats:
    z = basis.inputs.standard_from_normal(u)
    return partition.coefficients.mix(basis.evaluate(z, partition.coefficients.left))


def _walk(u: Floats, change: Floats, rotation: Floats, starts: Ints) -> Iterator[Floats]:
    """Points that share no player with the reference, then the first, then two, and so on."""
    for start, end in itertools.pairwise(starts):
        yield u
        u = u + change[:, start:end] @ rotation[:, start:end].T


def _rotation(factor: Floats, players: Sequence[Ints], order: Ints) -> tuple[Floats, Ints]:
    """Orthogonal axes whose first ones fix the first players, and where each player's start."""
    lined_up = [players[player] for player in order]
    return np.linalg.qr(factor[np.concatenate(lined_up)].T)[0], np.cumsum([0, *map(len, lined_up)])


def _orders(count: int, most: float, generator: np.random.Generator) -> Iterator[Ints]:
    """All orders if they are few, or else random ones, each with its reverse."""
    if count < 10 and math.factorial(count) <= most:
        yield from map(np.array, itertools.permutations(range(count)))
        return
    for _ in range(max(8, int(most / 2))):
        order = generator.permutation(count)
        yield from (order, order[::-1])
