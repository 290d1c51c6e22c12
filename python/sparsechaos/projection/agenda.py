"""What an adaptive grid could do next, and in which order."""

import math
from functools import cache

import numpy as np

from .._checks import Floats
from ..quadrature.ladders import Ladder
from .tensors import Key

# Tuples within this factor of the best are taken together, so that the model gets batches.
_BATCH = 0.3
# Guesses are scaled to sum to at most this many times the error at the random points.
_MARGIN = 4.0


class Agenda:
    """Tuples of rungs, each with the sum of squares that it has added or is expected to add.

    `frontier` holds those that are in the grid but not yet refined, with their surpluses. The rest
    are admissible but not yet run: `waiting` have forecasts, and `guesses` only a rough bound, as a
    share of the variance.
    """

    def __init__(self, ladders: list[Ladder]) -> None:
        self._ladders = ladders
        self.frontier: dict[Key, Floats] = {}
        self.waiting: dict[Key, Floats] = {}
        self.guesses: dict[Key, float] = {}
        self.cost, self._size = cache(self._new_nodes), cache(self._all_nodes)

    def __bool__(self) -> bool:
        return bool(self.frontier or self.waiting or self.guesses)

    def guessed(self, missed: Floats) -> Floats:
        """What the guesses can add up to, given the relative error at the random points."""
        return np.minimum(sum(self.guesses.values()), _MARGIN * missed)

    def batch(
        self, scale: Floats, missed: Floats, blame: Floats, room: int, left: int
    ) -> list[Key]:
        """The tuples with the most to gain for their runs, best first, for about `room` runs.

        `blame` is each input's part in an error that no surplus shows. Those that need more than
        the runs that are `left` come along, to be given up.
        """
        known = self.frontier | self.waiting
        indices = [*known, *self.guesses]
        guesses = np.fromiter(self.guesses.values(), float)
        guesses *= self.guessed(missed).max() / (guesses.sum() or 1.0)
        sure = np.reshape(list(known.values()), (-1, len(scale))) / scale
        gains = np.concatenate([sure.max(axis=1), guesses])
        if blame.any():
            starts = np.cumsum([0, *map(len, indices[:-1])])
            shares = np.minimum.reduceat(blame[[i for index in indices for i, _ in index]], starts)
            # Blame thins out as rules grow, so that no cheap input keeps the others waiting.
            shares[: len(known)] /= [self._size(index) for index in known]
            gains += shares
        costs = np.fromiter(map(self.cost, indices), float)
        merits = gains / costs
        costs[: len(self.frontier)] = 0
        order = np.argsort(-merits, kind="stable")
        beyond, order = order[costs[order] > left], order[costs[order] <= left]
        good = merits[order] >= _BATCH * merits[order].max(initial=0)
        fitting = np.cumsum(costs[order]) - costs[order] < room
        return [indices[k] for k in (*order[good & fitting], *beyond)]

    def _new_nodes(self, index: Key) -> int:
        rungs = (self._ladders[i].rungs[rung] for i, rung in index)
        return math.prod(rung.size - rung.shared for rung in rungs)

    def _all_nodes(self, index: Key) -> int:
        return math.prod(self._ladders[i].rungs[rung].size for i, rung in index)
