"""The graded enumeration: a bijection between ranks 0, 1, 2, ... and multi-indices."""

import bisect
import itertools
import math
from collections import Counter
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from .._checks import as_count, as_floats
from .._limits import check_limit, limit
from ..errors import InputError
from .indices import IndexSet


class Enumeration:
    """Multi-indices by rising total degree, and within a degree with earlier inputs first.

    This is the order of `hyperbolic`. Ranks are Python integers, so they are exact at any size.

    >>> order = Enumeration(2)
    >>> [order.multi_index(rank) for rank in range(6)]
    [(0, 0), (1, 0), (0, 1), (2, 0), (1, 1), (0, 2)]
    >>> order.rank((1, 2)), order.first(8)
    (8, IndexSet(8 terms in 2 inputs, total degree up to 3))
    """

    def __init__(self, dim: int) -> None:
        self.dim = as_count("dim", dim, least=1)

    def rank(self, multi_index: ArrayLike) -> int:
        """The number of multi-indices that come before these `(M,)` degrees."""
        array = as_floats("multi_index", multi_index)
        if array.shape != (self.dim,):
            raise InputError(f"multi_index must have shape ({self.dim},), not {array.shape}.")
        degrees = [as_count("A degree", degree) for degree in array.tolist()]
        tails = itertools.accumulate(reversed(degrees))
        return sum(_below(length, total) for length, total in enumerate(tails, 1))

    def multi_index(self, rank: int) -> tuple[int, ...]:
        """The inverse of `rank`."""
        rank, top = as_count("rank", rank), int(limit("degree")) + 1
        tails = []
        for length in range(self.dim, 0, -1):
            top = bisect.bisect(range(top + 1), rank, key=partial(_below, length)) - 1
            rank -= _below(length, top)
            tails.append(top)
        check_limit("degree", tails[0], "That rank has degree {} or more", "Lower it.")
        return tuple(a - b for a, b in itertools.pairwise([*tails, 0]))

    def first(self, n: int) -> IndexSet:
        """The set of the first `n` terms, even if it ends within a degree."""
        n = as_count("n", n, least=1)
        check_limit("terms", n, "n is {}", "Take fewer terms.")
        self.multi_index(n - 1)
        products = itertools.chain.from_iterable(
            itertools.combinations_with_replacement(range(self.dim), degree)
            for degree in itertools.count()
        )
        offsets, inputs, degrees = [0], list[int](), list[int]()
        for factors in map(Counter, itertools.islice(products, n)):
            inputs.extend(factors)
            degrees.extend(factors.values())
            offsets.append(len(inputs))
        return IndexSet(self.dim, np.array(offsets), inputs, degrees)

    def __repr__(self) -> str:
        return f"Enumeration({self.dim})"


def _below(length: int, total: int) -> int:
    """The number of multi-indices of this length whose degrees sum to less than `total`."""
    return math.comb(length + total - 1, length)
