"""An input's sequence of rules from coarse to fine, with a number for each distinct node.

A rule's position in its sequence is its Smolyak level, unless the growth is delayed or the input is
discrete.
"""

from collections.abc import Iterator
from itertools import count, islice
from typing import NamedTuple

import numpy as np

from .._checks import Floats, Ints
from .._limits import limit
from ..errors import InputError, SizeError
from ..inputs import Inputs
from .univariate import TABLES, Atoms, Classical, Gauss, RuleKind, RuleNames, kinds_for, rule_names

_NESTED_FOR = {"legendre": "patterson", "hermite": "genz-keister"}


class SequenceRule(NamedTuple):
    """A rule whose nodes are the first `shared` of its sequence, then some that are new."""

    kind: RuleKind
    size: int
    shared: int


class RuleSequence:
    """The rules of one input. The first is a single node, the centre.

    Nodes are numbered as they first appear.
    """

    def __init__(self, rules: list[SequenceRule], *, complete: bool = False) -> None:
        self.rules = rules
        # Whether the last rule is all that will ever be needed, so that higher levels may use it.
        self.complete = complete
        self.discrete = isinstance(rules[0].kind, Atoms)
        self._nodes = np.empty(0)
        # For each rule made so far: its nodes' numbers, their ranks in the rule, their weights.
        self._made: list[tuple[Ints, Ints, Floats]] = []

    def level(self, position: int, *, delayed: bool) -> float:
        """The lowest level that uses the rule at a position.

        A level adds two degrees of exactness. One more value of a discrete input adds one.
        """
        if position and (delayed or self.discrete):
            kind, size, _ = self.rules[position - 1]
            return (kind.exactness(size) + 1) / 2
        return position

    def nodes(self, top: int) -> Floats:
        """The nodes of all rules up to `top`, by their numbers."""
        end = self.numbers(top)[-1] + 1
        return self._nodes[:end]

    def numbers(self, position: int) -> Ints:
        """The numbers of a rule's nodes, in ascending order."""
        return self._make(position)[0]

    def weights(self, position: int) -> Floats:
        """A rule's weights, in the order of `numbers`."""
        return self._make(position)[2]

    def projector(self, position: int) -> Floats:
        """A rule's matrix from values, in the order of `numbers`, to coefficients."""
        kind, size, _ = self.rules[position]
        return kind.projector(size)[:, self._make(position)[1]]

    def _make(self, position: int) -> tuple[Ints, Ints, Floats]:
        for kind, size, shared in self.rules[len(self._made) : position + 1]:
            nodes, weights = kind.rule(size)
            old = _ranks(nodes, self._nodes[:shared])
            new = np.delete(np.arange(size), old)
            numbers = np.concatenate([np.arange(shared), len(self._nodes) + np.arange(len(new))])
            ranks = np.concatenate([old, new])
            self._nodes = np.concatenate([self._nodes, nodes[new]])
            self._made.append((numbers, ranks, weights[ranks]))
        return self._made[position]


def _ranks(nodes: Floats, known: Floats) -> Ints:
    """Where nodes that a rule is known to have stand in it."""
    ranks = np.searchsorted((nodes[1:] + nodes[:-1]) / 2, known)
    if len(np.unique(ranks)) < len(ranks):
        raise InputError(
            f"A rule of {len(nodes)} nodes has some that rounding cannot tell apart, once mapped "
            "to the input's distribution. Lower the level, or use rule='auto'."
        )
    return ranks


def sequences_for(inputs: Inputs, rule: RuleNames, length: int) -> list[RuleSequence]:
    """Each input's sequence, of `length` rules at most, or twice that for a discrete input.

    `"auto"` takes the nested Gauss-like rules where a family has them, and Gauss's from where their
    table ends.
    """
    names = rule_names(inputs, rule)
    families = (family.name for family in inputs.families)
    chosen = [
        _NESTED_FOR.get(family, name) if name == "auto" else name
        for name, family in zip(names, families, strict=True)
    ]
    made: dict[tuple[RuleKind, str], RuleSequence] = {}
    keys = list(zip(kinds_for(inputs, chosen), names, strict=True))
    for kind, name in dict.fromkeys(keys):
        wanted = 2 * length if isinstance(kind, Atoms) else length
        rules = list(islice(_rules(kind, then_gauss=name == "auto"), min(wanted, 10**6)))
        complete = isinstance(kind, Atoms) and rules[-1].size == kind.count
        made[kind, name] = RuleSequence(rules, complete=complete)
    return [made[key] for key in keys]


def _rules(kind: RuleKind, *, then_gauss: bool) -> Iterator[SequenceRule]:
    if isinstance(kind, Gauss):
        yield from _gauss_rules(kind, count(1))
        return
    sizes = _nested_sizes(kind)
    for size, shared in zip(sizes, [0, *sizes], strict=False):
        yield SequenceRule(kind, size, shared)
    if then_gauss and isinstance(kind, Classical):
        first_size = kind.exactness(sizes[-1]) // 2 + 5
        yield from _gauss_rules(Gauss(kind.family), count(first_size, 4))


def _nested_sizes(kind: RuleKind) -> list[int]:
    if isinstance(kind, Atoms):
        top_degree = int(min(limit("degree"), 1e6))
        return sorted({*map(kind.checked_size, range(1, min(kind.count, top_degree + 1) + 1))})
    assert isinstance(kind, Classical)
    if kind.name in TABLES:
        return list(TABLES[kind.name])
    if kind.opened:
        return [2**k - 1 for k in range(1, 62)]
    return [1, *(2**k + 1 for k in range(1, 61))]


def _gauss_rules(kind: Gauss, sizes: Iterator[int]) -> Iterator[SequenceRule]:
    highest = min(limit("degree"), kind.family.max_degree or np.inf)
    for size in sizes:
        if size - 1 > highest:
            return
        shares_centre = size > 1 and size % 2 == 1 and kind.symmetric
        yield SequenceRule(kind, size, int(shares_centre))


def rule_levels(sequence: RuleSequence, name: str, level: float, *, delayed: bool) -> list[float]:
    """The level at which each rule comes in, up to `level`, which the sequence must reach."""
    levels = [sequence.level(k, delayed=delayed) for k in range(len(sequence.rules) + 1)]
    if levels[-1] <= level and not sequence.complete:
        kind = sequence.rules[-1].kind
        tabled = isinstance(kind, Classical) and kind.name in TABLES
        raise (InputError if tabled else SizeError)(
            f"The rules of input {name!r} end at level {np.ceil(levels[-1]) - 1:g} "
            f"({sequence.rules[-1].size:,} nodes), and level {int(level)} is asked for. Lower it"
            + (", or use rule='auto'." if tabled else ".")
        )
    return [each for each in levels[:-1] if each <= level]
