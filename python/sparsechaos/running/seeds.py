"""The seeds of a stochastic simulator's runs."""

import hashlib
from collections import Counter, defaultdict
from collections.abc import Iterator
from functools import partial
from itertools import count, filterfalse

from .._checks import Floats
from .._runs import current_origin, keys_of
from .rounding import coarsened

# Seeds run from 1 to this, so that they fit a signed integer of 32 bits. To many solvers 0 means
# the clock.
_LARGEST = 2**31 - 1


class Seeds:
    """A seed for each run, which follows from its point and from how often that was asked for.

    So no two runs share one, and a program that is started again asks for the same ones.
    """

    def __init__(self) -> None:
        self._asked: Counter[bytes] = Counter()
        self._asked_by_study: Counter[bytes] | None = None
        self._owners: dict[int, tuple[bytes, int]] = {}

    def next(self, x: Floats) -> list[int]:
        """The seeds of new runs at these points."""
        asked = self._counter
        seeds = []
        for key in _rounded(x):
            seeds.append(self._seed(key, asked[key]))
            asked[key] += 1
            self._asked[key] = max(self._asked[key], asked[key])
        return seeds

    def take_back(self, x: Floats) -> None:
        """Let a call that was cut short ask for the same runs again."""
        self._counter.subtract(_rounded(x))

    def begin_study(self, given: Floats, *, journalled: bool) -> None:
        """Pass over the runs that a study was `given`. It may ask again for a journal's others."""
        self._asked |= Counter(_rounded(given))
        self._asked_by_study = Counter(_rounded(given)) if journalled else None

    @property
    def _counter(self) -> Counter[bytes]:
        if self._asked_by_study is not None and current_origin().study:
            return self._asked_by_study
        return self._asked

    def of_first_runs(self, x: Floats, failed: set[int | None]) -> list[int]:
        """The seeds of the first runs at these points that have not `failed`."""
        turns: defaultdict[bytes, Iterator[int]] = defaultdict(count)
        return [
            next(filterfalse(failed.__contains__, map(partial(self._seed, key), turns[key])))
            for key in _rounded(x)
        ]

    def _seed(self, key: bytes, turn: int) -> int:
        text = key + turn.to_bytes(8, "little")
        while True:
            text = hashlib.sha256(text).digest()
            seed = 1 + int.from_bytes(text[:8], "little") % _LARGEST
            if self._owners.setdefault(seed, (key, turn)) == (key, turn):
                return seed


def _rounded(x: Floats) -> list[bytes]:
    return keys_of(coarsened(x))
