"""Runs far out in every direction, for regions of failure that the others give no hint of."""

import math

import numpy as np
from scipy.special import ndtr

from ..._checks import Floats, Ints
from ...inputs import Inputs
from ...reliability.result import index

# They go as far as a region that would add this share to the probability,
OVERLOOKED = 0.02
# and as far as they would for 1e-9 if no failure is in sight.
_BLIND_BETA = 6.0
# A run that falls short of that by less than this has explored its direction.
_SLACK = 0.6
# With up to so many inputs each goes alone, and so many more lines run between their axes.
_FEW_INPUTS = 10
_OBLIQUE_LINES = 4
# More inputs go in as many groups, which are of this size at most.
_LARGEST_GROUP = 5
_CANDIDATE_LINES = 200


def reach_for(probability: float) -> float:
    """How far to explore, in standard deviations, beyond a region of this probability."""
    return index(OVERLOOKED * (probability or float(ndtr(-_BLIND_BETA))))


class Exploration:
    """Takes each input to both of its extremes, unless some run has been there."""

    def __init__(self, inputs: Inputs, generator: np.random.Generator) -> None:
        free = np.flatnonzero(inputs.lower < inputs.upper)
        lines = inputs.factor[generator.permutation(free)]
        self._group = min(math.ceil(len(free) / _FEW_INPUTS), _LARGEST_GROUP)
        if 1 < len(free) <= _FEW_INPUTS:
            lines = _with_obliques(lines, generator)
        self._directions = np.vstack([lines, -lines])
        # Discrete and bounded inputs may fall short of where they were sent.
        self._sent = np.zeros(len(self._directions))

    def unexplored(self, u: Floats, reach: float) -> Ints:
        """The directions in which none of the runs at these normal points nears the `reach`."""
        reached = np.maximum((u @ self._directions.T).max(axis=0), self._sent)
        return np.flatnonzero(reached < reach - _SLACK)

    def cost(self, rows: Ints) -> int:
        """The runs that these directions take."""
        return len(self._groups(rows))

    def points(self, rows: Ints, reach: float) -> Floats:
        """The normal points that explore these directions."""
        # Each is the nearest point at which all the inputs of its group are at their extremes.
        ends = np.array([np.linalg.pinv(self._directions[g]).sum(1) for g in self._groups(rows)])
        # Strongly correlated inputs would pull against each other.
        lengths = np.linalg.norm(ends, axis=1, keepdims=True)
        return reach * ends * np.minimum(math.sqrt(_LARGEST_GROUP) / lengths, 1)

    def note_sent(self, rows: Ints, reach: float) -> None:
        """Count these directions as explored, wherever their runs have landed."""
        self._sent[rows] = reach

    def _groups(self, rows: Ints) -> list[Ints]:
        sides = np.split(rows, [np.searchsorted(rows, len(self._directions) // 2)])
        groups = []
        for side in filter(len, sides):
            groups += np.array_split(side, math.ceil(len(side) / self._group))
        return groups


def _with_obliques(lines: Floats, generator: np.random.Generator) -> Floats:
    """With more unit vectors, each as far as can be from all the lines before it."""
    candidates = generator.standard_normal((_CANDIDATE_LINES, len(lines))) @ np.linalg.pinv(lines).T
    candidates /= np.linalg.norm(candidates, axis=1, keepdims=True)
    for _ in range(min(len(lines), _OBLIQUE_LINES)):
        apart = np.argmin(np.abs(candidates @ lines.T).max(axis=1))
        lines = np.vstack([lines, candidates[apart]])
    return lines
