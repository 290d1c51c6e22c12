"""An input's rules from coarse to fine, with a number for each distinct node."""

from collections.abc import Iterator
from itertools import count, islice
from typing import NamedTuple

import numpy as np

from .._checks import Floats, Ints
from .._limits import limit
from ..errors import InputError, SizeError
from ..inputs import Inputs
from .lines import TABLES, Atoms, Classical, Gauss, Line, RuleNames, lines_for, rule_names

_NESTED_FOR = {"legendre": "patterson", "hermite": "genz-keister"}


class Rung(NamedTuple):
    """A rule whose nodes are the ladder's first `shared`, then some that no lower rung has."""

    line: Line
    size: int
    shared: int


class Ladder:
    """Rung 0 is a single node, the centre. Nodes are numbered as they first appear."""

    def __init__(self, rungs: list[Rung], *, complete: bool = False) -> None:
        self.rungs = rungs
        # Whether the top rung is all that will ever be needed, so that higher levels may use it.
        self.complete = complete
        self.discrete = isinstance(rungs[0].line, Atoms)
        self._nodes = np.empty(0)
        # For each rung made so far: its nodes' numbers, their ranks in the rule, their weights.
        self._made: list[tuple[Ints, Ints, Floats]] = []

    def level(self, rung: int, *, delayed: bool) -> float:
        """The lowest level that uses a rung.

        A level adds two degrees of exactness. One more value of a discrete input adds one.
        """
        if rung and (delayed or self.discrete):
            line, size, _ = self.rungs[rung - 1]
            return (line.exactness(size) + 1) / 2
        return rung

    def nodes(self, top: int) -> Floats:
        """The nodes of all rungs up to `top`, by their numbers."""
        end = self.numbers(top)[-1] + 1
        return self._nodes[:end]

    def numbers(self, rung: int) -> Ints:
        """The numbers of a rung's nodes, in ascending order."""
        return self._make(rung)[0]

    def weights(self, rung: int) -> Floats:
        """A rung's weights, in the order of `numbers`."""
        return self._make(rung)[2]

    def projector(self, rung: int) -> Floats:
        """A rung's matrix from values, in the order of `numbers`, to coefficients."""
        line, size, _ = self.rungs[rung]
        return line.projector(size)[:, self._make(rung)[1]]

    def _make(self, rung: int) -> tuple[Ints, Ints, Floats]:
        for line, size, shared in self.rungs[len(self._made) : rung + 1]:
            nodes, weights = line.rule(size)
            old = _ranks(nodes, self._nodes[:shared])
            new = np.delete(np.arange(size), old)
            numbers = np.concatenate([np.arange(shared), len(self._nodes) + np.arange(len(new))])
            ranks = np.concatenate([old, new])
            self._nodes = np.concatenate([self._nodes, nodes[new]])
            self._made.append((numbers, ranks, weights[ranks]))
        return self._made[rung]


def _ranks(nodes: Floats, known: Floats) -> Ints:
    """Where nodes that a rule is known to have stand in it."""
    ranks = np.searchsorted((nodes[1:] + nodes[:-1]) / 2, known)
    if len(np.unique(ranks)) < len(ranks):
        raise InputError(
            f"A rule of {len(nodes)} nodes has some that rounding cannot tell apart, once mapped "
            "to the input's law. Lower the level, or use rule='auto'."
        )
    return ranks


def ladders_for(inputs: Inputs, rule: RuleNames, height: int) -> list[Ladder]:
    """Each input's ladder, of `height` rungs at most, or twice that for a discrete input.

    `"auto"` takes the nested Gauss-like rules where a family has them, and Gauss's from where their
    table ends.
    """
    names = rule_names(inputs, rule)
    families = (family.name for family in inputs.families)
    chosen = [
        _NESTED_FOR.get(family, name) if name == "auto" else name
        for name, family in zip(names, families, strict=True)
    ]
    made: dict[tuple[Line, str], Ladder] = {}
    keys = list(zip(lines_for(inputs, chosen), names, strict=True))
    for line, name in dict.fromkeys(keys):
        wanted = 2 * height if isinstance(line, Atoms) else height
        rungs = list(islice(_rungs(line, go_on=name == "auto"), min(wanted, 10**6)))
        complete = isinstance(line, Atoms) and len(rungs) == line.count
        made[line, name] = Ladder(rungs, complete=complete)
    return [made[key] for key in keys]


def _rungs(line: Line, *, go_on: bool) -> Iterator[Rung]:
    if isinstance(line, Gauss):
        yield from _gauss_rungs(line, count(1))
        return
    sizes = _nested_sizes(line)
    for size, shared in zip(sizes, [0, *sizes], strict=False):
        yield Rung(line, size, shared)
    if go_on and isinstance(line, Classical):
        yield from _gauss_rungs(Gauss(line.family), count(line.exactness(sizes[-1]) // 2 + 5, 4))


def _nested_sizes(line: Line) -> list[int]:
    if isinstance(line, Atoms):
        return list(range(1, min(line.count, int(min(limit("degree"), 1e6)) + 1) + 1))
    assert isinstance(line, Classical)
    if line.name in TABLES:
        return list(TABLES[line.name])
    return [1, *(2 ** (k + 1) - 1 if line.opened else 2**k + 1 for k in range(1, 61))]


def _gauss_rungs(line: Gauss, sizes: Iterator[int]) -> Iterator[Rung]:
    highest = min(limit("degree"), line.family.max_degree or np.inf)
    for size in sizes:
        if size - 1 > highest:
            return
        yield Rung(line, size, int(size > 1 and size % 2 == 1 and line.symmetric))


def rung_levels(ladder: Ladder, name: str, level: float, *, delayed: bool) -> list[float]:
    """The level at which each rung comes in, up to `level`, which the ladder must reach."""
    levels = [ladder.level(k, delayed=delayed) for k in range(len(ladder.rungs) + 1)]
    if levels[-1] <= level and not ladder.complete:
        line = ladder.rungs[-1].line
        tabled = isinstance(line, Classical) and line.name in TABLES
        raise (InputError if tabled else SizeError)(
            f"The rules of input {name!r} end at level {np.ceil(levels[-1]) - 1:g} "
            f"({ladder.rungs[-1].size:,} nodes), and level {int(level)} is asked for. Lower it"
            + (", or use rule='auto'." if tabled else ".")
        )
    return [each for each in levels[:-1] if each <= level]
