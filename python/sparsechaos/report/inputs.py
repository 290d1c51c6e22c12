"""The section on the inputs."""

import itertools
from collections.abc import Iterable, Iterator, Sequence
from functools import partial

import numpy as np

from .. import plots
from .._checks import Floats, Ints, counted
from ..inputs import Inputs, Marginal, as_given
from .blocks import Block, Table, Text, figure
from .subject import Subject
from .wording import MISSING, located, number, percent

# In a list of over `_LONG_LIST` inputs, `_RUN` or more in a row with one distribution share a line.
_LONG_LIST = 12
_RUN = 4
_LISTED_PAIRS = 8
_MOST_PAIRS = 300


def inputs_section(subject: Subject) -> Iterator[Block]:
    inputs = subject.inputs
    fixed = sum(marginal.std == 0 for marginal in inputs.marginals)
    text = f"The model has {counted(inputs.dim, 'input')}"
    text += f", of which {fixed:,} {'is' if fixed == 1 else 'are'} fixed." if fixed else "."
    if not inputs.independent:
        tied = "them all" if inputs.correlated.all() else f"{inputs.correlated.sum():,} of them"
        text += f" A Gaussian copula correlates {tied}."
    elif inputs.dim - fixed > 1:
        text += " They vary independently."
    yield Text(f"{text} The results hold for these distributions only, unless they name others.")
    yield from distributions(inputs, "The inputs and their distributions")


def distributions(inputs: Inputs, caption: str) -> Iterator[Block]:
    """The table of the inputs, and their correlations."""
    header = ["Input", *["Group"] * bool(inputs.groups), "Distribution", "Mean", "Std", "5%", "95%"]
    yield Table(caption, header, list(_rows(inputs)), words=len(header) - 4)
    if not inputs.independent:
        yield from _correlations(inputs)


def _rows(inputs: Inputs) -> Iterator[Sequence[str]]:
    groups: dict[str, list[str]] = {name: [] for name in inputs.names}
    for group, members in inputs.groups.items():
        for name in members:
            groups[name].append(group)
    entries = zip(inputs.names, inputs.marginals, strict=True)
    alike = itertools.groupby(entries, lambda entry: (entry[1], groups[entry[0]]))
    for (marginal, labels), run in alike:
        names = [name for name, _ in run]
        if inputs.dim > _LONG_LIST and len(names) >= _RUN:
            names = [_span(names)]
        low, high = (shown(marginal, value) for value in marginal.ppf([0.05, 0.95]))
        cells = [
            _described(marginal),
            located(marginal.mean, marginal.std),
            number(marginal.std),
            low,
            high,
        ]
        if marginal.labels:
            cells[1:] = [MISSING] * 4
        for name in names:
            yield [name, *[", ".join(labels) or MISSING] * bool(inputs.groups), *cells]


def shown(marginal: Marginal, value: float) -> str:
    """An input's value as text: a label, a whole number, or the digits that are worth reading."""
    given = as_given(marginal, value)
    return str(given) if marginal.labels or isinstance(given, int) else located(value, marginal.std)


def _described(marginal: Marginal) -> str:
    if marginal.labels:
        pairs = zip(marginal.labels, marginal.atoms[1], strict=True)
        return ", ".join(f"{label} ({percent(share)})" for label, share in pairs)
    if marginal.std == 0:
        return "fixed"
    low = shown(marginal, marginal.lower)
    high = shown(marginal, marginal.upper)
    if marginal.discrete:
        return f"{len(marginal.atoms[0]):,} values, {low} to {high}"
    kind = (marginal.distribution or marginal).kind
    kind = kind.title() if kind in ("gumbel", "weibull") else kind.replace("_", " ")
    kind = "truncated " * (marginal.kind == "truncated") + kind
    if np.isfinite([marginal.lower, marginal.upper]).all():
        return f"{kind}, {low} to {high}"
    if kind.startswith(("truncated", "tabulated")) or marginal.lower not in (0, -np.inf):
        kind += f", above {low}" * bool(np.isfinite(marginal.lower))
    return kind + f", below {high}" * bool(np.isfinite(marginal.upper))


def _correlations(inputs: Inputs) -> Iterator[Block]:
    rows, columns = np.nonzero(np.triu(inputs.copula, 1))
    values = inputs.copula[rows, columns]
    caption = "Correlations of the inputs' normal scores"
    # Cross-correlated fields correlate their terms pair by pair, and one row can describe such a
    # series.
    series = _in_step(rows, columns, values)
    folded = len(series) > _LISTED_PAIRS
    if folded:
        yield figure(f"{caption}.", partial(plots.correlation, inputs), height=3.8)
    if folded or len(values) <= _LISTED_PAIRS:
        series = list(np.argsort(-np.abs(values), kind="stable")[:_MOST_PAIRS, None])
        caption += f": the strongest of {len(values):,}" * (len(values) > _MOST_PAIRS)
    else:
        caption += ", pair by pair"
    names = np.array(inputs.names)
    pairs = [
        [_span(names[rows[k]]), _span(names[columns[k]]), f"{values[k[0]]:.3f}"] for k in series
    ]
    yield Table(caption, ["Input", "Input", "Correlation"], pairs, words=2, fold=folded)
    yield Text("These may differ a little from the Pearson or rank correlations that were given.")


def _in_step(rows: Ints, columns: Ints, values: Floats) -> list[Ints]:
    """The pairs, in series that have one value and along which both inputs advance by one."""
    order = np.lexsort((rows, columns - rows))
    steps = np.diff(np.column_stack([rows, columns, values])[order], axis=0)
    return np.split(order, 1 + np.flatnonzero((np.abs(steps - (1, 1, 0)) > 1e-9).any(axis=1)))


def _span(names: Iterable[str]) -> str:
    first, *others = names
    return f"{first} … {others[-1]} ({1 + len(others):,} inputs)" if others else str(first)
