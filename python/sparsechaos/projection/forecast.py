"""What a tuple of rungs would add to an expansion, judged from the coefficients below it."""

import numpy as np

from .._checks import Floats
from .tensors import Key, moved

# Lower rungs give too few degrees to judge by.
_FIRST_FORECAST = 3


class Forecasts:
    """All figures are sums of squares of coefficients, one for each output."""

    def __init__(self) -> None:
        # By tuple and input: the part of the surplus that is in that input's highest degrees.
        self._edges: dict[tuple[Key, int], Floats] = {}
        # By input and rung: how its own terms fall from one band of degrees to the next.
        self._decays: dict[tuple[int, int], Floats] = {}

    def learn(self, index: Key, surplus: Floats, totals: Floats) -> None:
        """Take in what a tuple added to a box of terms, and what they now come to.

        Both have an axis of degrees for each input of the tuple, then one of outputs.
        """
        for axis, (i, rung) in enumerate(index):
            if rung + 1 < _FIRST_FORECAST:
                continue
            # At least two degrees, since an odd or even model has only one of them.
            band = max(2, surplus.shape[axis] // 4)
            top = np.moveaxis(surplus, axis, 0)[-band:]
            self._edges[index, i] = np.sum(top**2, axis=tuple(range(len(index))))
            if len(index) == 1:
                squares = totals[1:] ** 2
                last, before = squares[-band:].sum(axis=0), squares[-2 * band : -band].sum(axis=0)
                falls = last < before
                self._decays[i, rung] = np.divide(last, before, np.ones_like(last), where=falls)

    def of(self, index: Key) -> tuple[Floats, Floats] | None:
        """A cautious and a likely figure for a tuple's surplus; None if all its rungs are low."""
        high = [(i, rung) for i, rung in index if rung >= _FIRST_FORECAST]
        if not high:
            return None
        edges = np.array([self._edges[moved(index, i, -1), i] for i, _ in high])
        decays = np.array([self._decays[i, rung - 1] for i, rung in high])
        return edges.min(axis=0), (edges * decays).min(axis=0)
