"""Smolyak grids and tensor rules."""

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
from .ladders import Ladder, Rung, ladders_for, rung_levels
from .layout import LEVEL, Layout, check_nodes
from .lines import Atoms, RuleNames, lines_for, rule_names
from .rule import Rule

Weights: TypeAlias = ArrayLike | Mapping[str, float] | None


def smolyak(
    inputs: Inputs,
    level: int | ArrayLike,
    *,
    rule: RuleNames = "auto",
    growth: str = "standard",
    weights: Weights = None,
) -> Rule:
    """Smolyak's sparse grid: the sum of products of one-dimensional rules over a set of levels.

    The set holds the levels l, counted from 0, with Σ `weights[i]` l[i] ≤ `level`. As in
    `hyperbolic`, an input with a larger weight gets less. `weights` is `(M,)` or a dict by name.
    `level` can also be the set itself, downward closed: an `IndexSet` or a `(P, M)` array.

    `rule` is `"gauss"`, `"clenshaw-curtis"`, `"patterson"`, `"genz-keister"` or `"trapezoid"`, or a
    list or dict of them by input. `"auto"` takes Patterson's rules for uniform inputs, Genz and
    Keister's for normal ones, and Gauss's for the others. A discrete or fixed input, or one with a
    gap in its range, always gets rules on values that it can take.

    With `growth="standard"` each level takes the next rule. With `"delayed"`, level l takes the
    smallest that is exact to degree 2l + 1: the grid is then exact to total degree 2 `level` + 1
    with far fewer nodes. No model is run; `smolyak_size` gives the number of nodes beforehand.

    >>> import sparsechaos as sc
    >>> rule = sc.smolyak(sc.Inputs([sc.uniform(0, 1)] * 3), 9, growth="delayed")
    >>> rule
    Rule(751 nodes, 3 inputs, exact to degree 19)
    >>> round(float(rule.weights @ rule.points.prod(axis=1)), 12)
    0.125
    """
    layout, degree = _smolyak_layout(inputs, level, rule, growth, weights)
    return Rule(_screened(layout), degree)


def smolyak_size(
    inputs: Inputs,
    level: int | ArrayLike,
    *,
    rule: RuleNames = "auto",
    growth: str = "standard",
    weights: Weights = None,
) -> int:
    """The number of nodes that `smolyak` gives for these arguments, without building them.

    It is exact up to 2⁵³. With uneven `weights`, a grid far over the limits is refused here too.

    >>> import sparsechaos as sc
    >>> sc.smolyak_size(sc.Inputs([sc.uniform(0, 1)] * 200), 4, rule="clenshaw-curtis")
    1077628001
    """
    layout, _ = _smolyak_layout(inputs, level, rule, growth, weights)
    size = (_screened(layout) if _uneven(layout) else layout).size()
    if math.isinf(size):
        check_nodes(size, inputs.dim)
    return int(size)


def tensor_rule(inputs: Inputs, size: int | Sequence[int], *, rule: RuleNames = "auto") -> Rule:
    """The product of one-dimensional rules with `size` nodes, or `size[i]` for input i.

    `rule` is as in `smolyak`, but `"auto"` is Gauss's. A discrete input gets no more nodes than it
    has values. The last input varies fastest. No model is run.

    >>> import sparsechaos as sc
    >>> rule = sc.tensor_rule(sc.Inputs([sc.uniform(0.9, 1.1)]), 3, rule="clenshaw-curtis")
    >>> rule.points.ravel().round(12).tolist(), (6 * rule.weights).round(12).tolist()
    ([0.9, 1.0, 1.1], [1.0, 4.0, 1.0])
    """
    lines = lines_for(inputs, rule_names(inputs, rule))
    sizes = np.array(in_order("size", size, inputs.names), dtype=object)
    if sizes.shape not in ((), (inputs.dim,)):
        raise InputError(f"size must be one number or {inputs.dim} of them, not {size!r}.")
    wanted = [
        (line, line.checked_size(as_count("size", n, least=1)))
        for line, n in zip(lines, np.broadcast_to(sizes, inputs.dim), strict=True)
    ]
    check_nodes(math.prod(n for _, n in wanted), inputs.dim)
    # Smolyak's sum over a full box of levels is the product of its top rules.
    made = {
        (line, n): Ladder([Rung(line, 1, 0), Rung(line, n, 0)][: 1 + (n > 1)]) for line, n in wanted
    }
    ladders = [made[key] for key in wanted]
    layout = Layout(inputs, ladders, [[0] * len(ladder.rungs) for ladder in ladders])
    if not all(line.polynomial for line in lines):
        return Rule(layout, None)
    # A discrete input with all its values sets no bound.
    partial = [(line, n) for line, n in made if not (isinstance(line, Atoms) and n == line.count)]
    whole = sum(n - 1 for _, n in wanted)
    return Rule(layout, min((line.exactness(n) for line, n in partial), default=2 * whole + 1))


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
    ladders = ladders_for(inputs, rule, (level + 1) * LEVEL // min(steps) + 1)
    # The half level buys a discrete input's odd degree.
    halves = any(ladder.discrete and len(ladder.rungs) > 1 for ladder in ladders)
    budget = level * LEVEL + halves * LEVEL // 2
    costs: dict[tuple[Ladder, int], list[int]] = {}
    for name, ladder, step in zip(inputs.names, ladders, steps, strict=True):
        if (ladder, step) not in costs:
            levels = rung_levels(ladder, name, budget / step, delayed=delayed)
            costs[ladder, step] = [int(2 * each) * step // 2 for each in levels]
    layout = Layout(
        inputs, ladders, [costs[key] for key in zip(ladders, steps, strict=True)], budget
    )
    if not all(ladder.rungs[0].line.polynomial for ladder in ladders):
        return layout, None
    return layout, 2 * budget // max(steps) if halves else 2 * (budget // max(steps)) + 1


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
    return any(cost % (LEVEL // 8) for costs in layout.costs for cost in costs)


def _screened(layout: Layout) -> Layout:
    """Refuse a vast grid from ever larger parts of it, as the whole could take long to count.

    With uneven costs, it takes about as long to count as to build, so the steps are small.
    """
    parts, part = [], layout.budget
    if _uneven(layout):
        while part >= LEVEL:
            parts.append(part)
            part = part * 4 // 5
    else:
        while (part := part // 2) >= 8 * LEVEL:
            parts.append(part)
    for part in reversed(parts):
        check_nodes(_rounded(layout, part).size(), layout.inputs.dim, at_least=True)
    return layout


def _listed_layout(inputs: Inputs, given: Any, rule: RuleNames, delayed: bool) -> Layout:
    levels = _checked_levels(given, inputs.names)
    ladders = ladders_for(inputs, rule, int(levels.max()) + 1)
    for i, (name, ladder) in enumerate(zip(inputs.names, ladders, strict=True)):
        firsts = rung_levels(ladder, name, levels[:, i].max(), delayed=delayed)
        levels[:, i] = np.searchsorted(firsts, levels[:, i], side="right") - 1
        if ladder.discrete:
            # A level is two rungs here, so the rung between is filled in.
            between = levels[(levels[:, i] > 0) & (levels[:, i] % 2 == 0)]
            between[:, i] -= 1
            levels = np.vstack([levels, between])
    return Layout(inputs, ladders, [[0] * (top + 1) for top in levels.max(axis=0)], listed=levels)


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
