"""Shapley effects (Owen, 2014): shares of the variance that sum to one, for any dependence."""

import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property

import numpy as np
from scipy.linalg import solve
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
        self.names, self._outputs = tuple(players), partition.names
        self._partition, self._players = partition, list(players.values())
        self._seed = int(as_generator(rng).integers(2**63))

    @cached_property
    def values(self) -> Floats:
        """The effects, in the order of `names`."""
        partition = self._partition
        parts = _variance_parts(partition, self._players, np.random.default_rng(self._seed))
        return frozen(partition.relative(parts).reshape(len(self.names), *partition.shape))

    def by_group(self, groups: Groups | None = None) -> "ShapleyEffects":
        """Effects with each group as one player. An input in no group stands alone."""
        inputs = self._partition.inputs
        players = parties(inputs, groups)
        if sum(map(len, players.values())) != inputs.dim:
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
    inputs, indices, coefficients = partition.inputs, partition.indices, partition.coefficients
    check_matrix(len(players), coefficients.outputs, "The effects", "Take fewer outputs.")
    tied = np.bincount(indices.owners, inputs.correlated[indices.inputs], len(indices)) > 0
    touching = members(indices, players).sign()
    parts = coefficients.sum_squares(touching * (~tied / np.maximum(touching.sum(axis=0), 1)))
    tied &= coefficients.left.any(axis=1)
    if (linear := tied & (indices.total_degrees == 1)).any():
        slopes = np.zeros((inputs.dim, coefficients.left.shape[1]))
        slopes[indices[linear].inputs] = coefficients.left[linear]
        in_scores = coefficients.mix(solve(inputs.factor.T, slopes))
        parts += _linear_parts(inputs, in_scores, players, generator)
    if (curved := tied & ~linear).any():
        rest = Coefficients(coefficients.left[curved], coefficients.right)
        parts += _sampled_parts(Basis(inputs, indices[curved]), rest, players, generator)
    return parts


def _linear_parts(
    inputs: Inputs, slopes: Floats, players: Sequence[Ints], generator: np.random.Generator
) -> Floats:
    """For a linear function of the normal scores, an order's parts follow from a factorisation."""
    parts = np.zeros((len(players), slopes.shape[1]))
    seats, players = _restricted(players, inputs.correlated)
    count, blocks = connected_components(ties(inputs.copula, players), directed=False)
    for block in (np.flatnonzero(blocks == b) for b in range(count)):
        columns = np.sort(np.concatenate([players[p] for p in block]))
        root = np.linalg.cholesky(inputs.copula[np.ix_(columns, columns)])
        local = [np.searchsorted(columns, players[p]) for p in block]
        independent = root.T @ slopes[columns]
        per_order = len(columns) ** 2 * (len(columns) + slopes.shape[1]) + 3e5
        orders = list(_orders(len(block), _LINEAR_WORK / (count * per_order), generator))
        for order in orders:
            rotation, starts = _rotation(root, local, order)
            added = np.add.reduceat((rotation.T @ independent) ** 2, starts[:-1])
            parts[seats[block[order]]] += added / len(orders)
    return parts


def _sampled_parts(
    basis: Basis,
    coefficients: Coefficients,
    players: Sequence[Ints],
    generator: np.random.Generator,
) -> Floats:
    """Sampled parts of non-constant terms, scaled so that they add up to the exact variance."""
    inputs, outputs = basis.inputs, coefficients.outputs
    parts = np.zeros((len(players), outputs))
    seats, players = _restricted(players, inputs.correlated | (basis.indices.max_degrees > 0))

    def values(u: Floats) -> Floats:
        return coefficients.mix(basis.evaluate(inputs.standard_from_normal(u), coefficients.left))

    per_point = len(basis) * coefficients.left.shape[1] + 20 * inputs.dim + 10 * outputs
    budget, dim = _SAMPLING_WORK / (per_point * (len(players) + 1)), sum(map(len, players))
    orders = list(_orders(len(players), min(budget / 256, 512), generator))
    most = min(1 << 16, (1 << 22) // max(outputs, 2 * inputs.dim))
    n = 1 << int(math.log2(max(64, min(budget / len(orders), most))))
    for order in orders:
        rotation, starts = _rotation(inputs.factor, players, order)
        kept, redrawn = np.hsplit(ndtri(sobol(n, 2 * dim, rng=generator)), 2)
        y = values(kept @ rotation.T)
        # The mean squared change is twice the variance that the players so far leave unexplained.
        walk = _walk(redrawn @ rotation.T, kept - redrawn, rotation, starts)
        left = [np.mean((values(u) - y) ** 2, axis=0) for u in walk]
        parts[seats[order]] -= np.diff(left, axis=0, append=0)
    parts = np.maximum(parts, 0)
    variance, total = coefficients.sum_squares(np.ones((1, len(basis))))[0], parts.sum(axis=0)
    return parts / np.where(total > 0, total, 1) * variance


def _restricted(players: Sequence[Ints], active: Bools) -> tuple[Ints, list[Ints]]:
    """The positions of the players that have active inputs, and those inputs."""
    seats = np.flatnonzero([active[player].any() for player in players])
    return seats, [players[p][active[players[p]]] for p in seats.tolist()]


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
    if count < 10 and math.factorial(count) <= max(most, _ALL_ORDERS):
        yield from map(np.array, itertools.permutations(range(count)))
        return
    for _ in range(max(8, int(most / 2))):
        order = generator.permutation(count)
        yield from (order, order[::-1])
