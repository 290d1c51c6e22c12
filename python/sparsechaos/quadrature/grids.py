"""Smolyak's sparse grids and tensor rules."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from .._checks import Floats, Ints, as_choice, as_count
from .._labels import aligned, in_order
from ..errors import InputError, SizeError
from ..inputs import Inputs
from .layout import LEVEL, Layout, check_nodes
from .rule import Rule
from .rule_sequences import RuleSequence, SequenceRule, rule_levels, sequences_for
from .univariate import Atoms, RuleKind, RuleNames, kinds_for, rule_names

Weights: TypeAlias = ArrayLike | Mapping[str, float] | None


def smolyak(
    inputs: Inputs,
    level: int | ArrayLike,
    *,
    rule: RuleNames = "auto",
    growth: str = "standard",
    weights: Weights = None,
) -> Rule:
    """Smolyak's sparse grid: a sum of products of one-dimensional rules over a set of levels.

    No model is run. `smolyak_size` gives the number of nodes beforehand.

    Parameters
    ----------
    inputs
        The M inputs.
    level
        The grid combines the levels l, counted from 0, with Σ `weights[i]` l[i] ≤ `level`. It can
        also be that set itself, which must be downward closed: an `IndexSet` or a `(P, M)` array.
    rule
        The one-dimensional rules: one name, or a list or dict of names by input.

        - `"auto"`: Patterson's rules for uniform inputs and Genz and Keister's for normal ones.
          Gauss's serve for other inputs, and past the end of a table.
        - `"gauss"`: n = 1, 2, 3, ... nodes, exact to degree 2n - 1, for any distribution. They
          are the only rules that are not nested.
        - `"patterson"`: 1, 3, 7, ... 511 nodes, exact to degree 1, 5, 11, ... 767, for uniform
          inputs.
        - `"genz-keister"`: 1, 3, 9, 19 or 35 nodes, exact to degree 1, 5, 15, 29 or 51, for
          normal, lognormal and correlated inputs.
        - `"clenshaw-curtis"`: n = 1, 3, 5, 9, ... nodes, exact to degree n, for uniform inputs.
        - `"trapezoid"`: 1, 3, 5, 9, ... nodes, exact to degree 1, for rough models.
    growth
        With `"standard"` each level takes the next rule. With `"delayed"`, level l takes the
        smallest rule that is exact to degree 2l + 1. The grid is then exact to total degree 2
        `level` + 1 with far fewer nodes.
    weights
        `(M,)` numbers of 1e-6 or more, or a dict by name; by default ones. An input with a larger
        weight gets lower levels. They cannot go with a set of levels.

    Returns
    -------
    Rule
        The distinct nodes, and their weights, of which some are negative.

    Raises
    ------
    SizeError
        If the grid is over the limits. It is counted before it is built.

    Notes
    -----
    An input of another distribution takes a nested rule through its quantiles. That serves for a
    mean, but is not exact for its polynomials, so the rule's `degree` is None. An unbounded input
    drops the end nodes of a closed rule.

    Whatever `rule` says, a discrete or fixed input is placed only at its own values, and a
    continuous one with a gap in its range is never placed in the gap. Their rules are
    interpolatory, and take twice as many nodes as Gauss's. A categorical input is at its
    likeliest label, or else at each of them.

    References
    ----------
    - Patterson, T. N. L. (1968). The optimum addition of points to quadrature formulae. Mathematics
      of Computation.
    - Genz, A. and Keister, B. D. (1996). Fully symmetric interpolatory rules for multiple integrals
      over infinite regions with Gaussian weight. Journal of Computational and Applied Mathematics.

    Examples
    --------
    >>> import sparsechaos as sc
    >>> rule = sc.smolyak(sc.Inputs([sc.uniform(0, 1)] * 3), 9, growth="delayed")
    >>> rule
    Rule(751 nodes, 3 inputs, exact to degree 19)
    >>> round(float(rule.weights @ rule.points.prod(axis=1)), 12)
    0.125
    """
    layout, degree = _smolyak_layout(inputs, level, rule, growth, weights)
    return Rule(_checked_size(layout), degree)


def smolyak_size(
    inputs: Inputs,
    level: int | ArrayLike,
    *,
    rule: RuleNames = "auto",
    growth: str = "standard",
    weights: Weights = None,
) -> int:
    """The number of nodes that `smolyak` gives, without building them.

    Parameters
    ----------
    inputs, level, rule, growth, weights
        As for `smolyak`.

    Returns
    -------
    int
        The number of distinct nodes, exact up to 2⁵³.

    Raises
    ------
    SizeError
        If the `weights` are uneven and the grid is far over the limits, since it would take long to
        count.

    Examples
    --------
    >>> import sparsechaos as sc
    >>> sc.smolyak_size(sc.Inputs([sc.uniform(0, 1)] * 200), 4, rule="clenshaw-curtis")
    1077628001
    """
    layout, _ = _smolyak_layout(inputs, level, rule, growth, weights)
    size = (_checked_size(layout) if _uneven(layout) else layout).size()
    if math.isinf(size):
        check_nodes(size, inputs.dim)
    return int(size)


def tensor_rule(inputs: Inputs, size: int | Sequence[int], *, rule: RuleNames = "auto") -> Rule:
    """The tensor product of one-dimensional rules. No model is run.

    Parameters
    ----------
    inputs
        The M inputs.
    size
        The number of nodes for every input, or M such numbers. A discrete input gets no more nodes
        than it has values, and a categorical one gets one label or all. Patterson's and Genz and
        Keister's rules have only the sizes that `smolyak` lists.
    rule
        As for `smolyak`, but `"auto"` is Gauss's.

    Returns
    -------
    Rule
        The nodes, with the last input varying fastest, and their weights.

    Examples
    --------
    >>> import sparsechaos as sc
    >>> rule = sc.tensor_rule(sc.Inputs([sc.uniform(0.9, 1.1)]), 3, rule="clenshaw-curtis")
    >>> rule.points.ravel().round(12).tolist(), (6 * rule.weights).round(12).tolist()
    ([0.9, 1.0, 1.1], [1.0, 4.0, 1.0])
    """
    kinds = kinds_for(inputs, rule_names(inputs, rule))
    sizes = np.array(in_order("size", size, inputs.names), dtype=object)
    if sizes.shape not in ((), (inputs.dim,)):
        raise InputError(f"size must be one number or {inputs.dim} of them, not {size!r}.")
    wanted = [
        (kind, kind.checked_size(as_count("size", n, least=1)))
        for kind, n in zip(kinds, np.broadcast_to(sizes, inputs.dim), strict=True)
    ]
    check_nodes(math.prod(n for _, n in wanted), inputs.dim)
    # Smolyak's sum over a full box of levels is the product of its top rules.
    made = {(kind, n): _centre_then(kind, n) for kind, n in wanted}
    sequences = [made[key] for key in wanted]
    layout = Layout(inputs, sequences, [[0] * len(sequence.rules) for sequence in sequences])
    if not all(kind.polynomial for kind in kinds):
        return Rule(layout, None)
    # A discrete input whose rule has all its values is exact to any degree.
    partial = [(kind, n) for kind, n in made if not (isinstance(kind, Atoms) and n == kind.count)]
    whole = sum(n - 1 for _, n in wanted)
    return Rule(layout, min((kind.exactness(n) for kind, n in partial), default=2 * whole + 1))


def _centre_then(kind: RuleKind, size: int) -> RuleSequence:
    """The sequence of a single node and then, if that is not all, the rule of this size."""
    sizes = [1, size] if size > 1 else [1]
    return RuleSequence([SequenceRule(kind, n, 0) for n in sizes])


def _smolyak_layout(
    inputs: Inputs, level: Any, rule: RuleNames, growth: str, weights: Weights
) -> tuple[Layout, int | None]:
    """The layout, and the total degree to which it is sure to be exact."""
    rule = rule_names(inputs, rule)
    delayed = as_choice("growth", growth, ("standard", "delayed")) == "delayed"
    if hasattr(level, "to_array") or np.ndim(level):
        if weights is not None:
            raise InputError("weights cannot be given with a set of levels.")
        return _listed_layout(inputs, level, rule, delayed), None
    level = as_count("level", level)
    steps = _checked_weights(inputs, weights)
    if level >= 2**20:
        raise SizeError(f"level must be below {2**20:,}, not {level}.")
    sequences = sequences_for(inputs, rule, (level + 1) * LEVEL // min(steps) + 1)
    # A discrete input's rules come in at half levels, and one more gives it the odd degree.
    halves = any(sequence.discrete and len(sequence.rules) > 1 for sequence in sequences)
    budget = level * LEVEL + halves * LEVEL // 2
    costs: dict[tuple[RuleSequence, int], list[int]] = {}
    for name, sequence, step in zip(inputs.names, sequences, steps, strict=True):
        if (sequence, step) not in costs:
            levels = rule_levels(sequence, name, budget / step, delayed=delayed)
            costs[sequence, step] = [int(2 * each) * step // 2 for each in levels]
    costs_by_input = [costs[key] for key in zip(sequences, steps, strict=True)]
    layout = Layout(inputs, sequences, costs_by_input, budget)
    if not all(sequence.rules[0].kind.polynomial for sequence in sequences):
        return layout, None
    degree = 2 * budget // max(steps) if halves else 2 * (budget // max(steps)) + 1
    return layout, degree


def _checked_weights(inputs: Inputs, weights: Weights) -> list[int]:
    """The cost of a level for each input. It is rounded down, so that ties count."""
    if weights is None:
        return [LEVEL] * inputs.dim
    if isinstance(weights, Mapping):
        named = {inputs.index(name): value for name, value in weights.items()}
        weights = [named.get(i, 1.0) for i in range(inputs.dim)]
    values: Floats = aligned("weights", weights, inputs.names)
    if values.shape != (inputs.dim,) or not (values >= 1e-6).all():
        raise InputError(f"weights must be {inputs.dim} numbers of 1e-6 or more, not {weights!r}.")
    return [int(min(value, 2**24) * LEVEL) for value in values.tolist()]


def _rounded(layout: Layout, budget: int) -> Layout:
    """A part of a grid that is quick to count, since its costs are on a coarse lattice."""
    unit = LEVEL // 8
    return replace(
        layout,
        costs=[[-(-c // unit) * unit for c in costs] for costs in layout.costs],
        budget=budget,
    )


def _uneven(layout: Layout) -> bool:
    """Whether some cost is off the lattice of `_rounded`, which makes the grid slow to count."""
    return any(cost % (LEVEL // 8) for costs in layout.costs for cost in costs)


def _checked_size(layout: Layout) -> Layout:
    """The layout, unless a part of its grid is already over the limits.

    A vast grid could take long to count, so ever larger parts of it are counted first. With uneven
    costs, counting takes about as long as building, so the parts grow in small steps.
    """
    parts = []
    part = layout.budget
    if _uneven(layout):
        while part >= LEVEL:
            parts.append(part)
            part = part * 4 // 5
    else:
        while part // 2 >= 8 * LEVEL:
            part //= 2
            parts.append(part)
    for part in reversed(parts):
        check_nodes(_rounded(layout, part).size(), layout.inputs.dim, at_least=True)
    return layout


def _listed_layout(inputs: Inputs, given: Any, rule: RuleNames, delayed: bool) -> Layout:
    levels = _checked_levels(given, inputs.names)
    sequences = sequences_for(inputs, rule, int(levels.max()) + 1)
    for i, (name, sequence) in enumerate(zip(inputs.names, sequences, strict=True)):
        firsts = rule_levels(sequence, name, levels[:, i].max(), delayed=delayed)
        levels[:, i] = np.searchsorted(firsts, levels[:, i], side="right") - 1
        if sequence.discrete:
            # A level of a discrete input spans two rules, so the rule between is filled in.
            between = levels[(levels[:, i] > 0) & (levels[:, i] % 2 == 0)]
            between[:, i] -= 1
            levels = np.vstack([levels, between])
    return Layout(inputs, sequences, [[0] * (top + 1) for top in levels.max(axis=0)], listed=levels)


def _checked_levels(given: Any, names: Sequence[str]) -> Ints:
    dim = len(names)
    table = aligned("level", given.to_array() if hasattr(given, "to_array") else given, None, names)
    if table.ndim != 2 or table.shape[1] != dim or not len(table):
        raise InputError(f"A set of levels must have shape (P, {dim}), not {table.shape}.")
    if not ((table >= 0) & (table < 1e9) & (table == np.floor(table))).all():
        raise InputError("A set of levels must hold whole numbers, from 0 up.")
    levels = table.astype(np.intp)
    present = {row.tobytes() for row in levels}
    for row, i in zip(*np.nonzero(levels), strict=True):
        lower = levels[row].copy()
        lower[i] -= 1
        if lower.tobytes() not in present:
            raise InputError(
                f"A set of levels must be downward closed, but it has {levels[row].tolist()} "
                f"without {lower.tolist()}."
            )
    return levels
