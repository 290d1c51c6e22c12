"""How an expansion's variance divides among its inputs, or among groups of them."""

import warnings
from collections.abc import Mapping, Sequence
from typing import TypeAlias

import numpy as np
from scipy import sparse

from .._checks import Floats, Ints, listing
from ..basis import IndexSet
from ..errors import ChaosWarning, InputError, InputTypeError
from ..inputs import Inputs
from .coefficients import Coefficients, is_constant

Groups: TypeAlias = Mapping[str, Sequence[str]]
# Parties by terms: 1 where an input, or a group, appears in a term.
Incidence: TypeAlias = sparse.csr_array


class Partition:
    """Shares of the variance, which is the sum of the squared non-constant coefficients."""

    def __init__(self, inputs: Inputs, indices: IndexSet, coefficients: Coefficients) -> None:
        self.inputs, self.indices, self.coefficients = inputs, indices, coefficients
        varying = indices.orders > 0
        self.mean: Floats = coefficients.mix(coefficients.left[~varying].sum(axis=0))
        self.variance: Floats = coefficients.sum_squares(varying[None] * 1.0)[0]
        self.constant = is_constant(self.mean, self.variance)

    def shares(self, weights: Floats | Incidence) -> Floats:
        """For each row of weights on the terms, its share of each output's variance."""
        return self.coefficients.sum_squares(weights) / np.where(
            self.constant, np.nan, self.variance
        )

    def warn_if_constant(self, what: str) -> None:
        if self.constant.any():
            outputs = listing(np.flatnonzero(self.constant))
            subject = f"Output {outputs}" if len(self.constant) > 1 else "The output"
            message = f"{subject} has no variance, so its {what} are undefined (NaN)."
            warnings.warn(message, ChaosWarning, stacklevel=4)


def parties(inputs: Inputs, groups: Groups | None) -> dict[str, Ints]:
    """The columns of each group. An input that is in no group stands alone, under its own name."""
    groups = inputs.groups if groups is None else groups
    if not isinstance(groups, Mapping):
        raise InputTypeError(f"groups must be a dict of lists of names, not {groups!r}.")
    if not groups:
        return singles(inputs)
    found = {label: columns(inputs, names) for label, names in groups.items()}
    for i in np.setdiff1d(np.arange(inputs.dim), np.concatenate(list(found.values()))):
        if inputs.names[i] in found:
            raise InputError(f"{inputs.names[i]!r} names both a group and an input outside it.")
        found[inputs.names[i]] = np.array([i])
    return found


def singles(inputs: Inputs) -> dict[str, Ints]:
    return {name: np.array([i]) for i, name in enumerate(inputs.names)}


def columns(inputs: Inputs, names: str | Sequence[str]) -> Ints:
    names = [names] if isinstance(names, str) or not np.iterable(names) else list(names)
    if not names:
        raise InputError("Name at least one input.")
    return np.unique([inputs.index(name) for name in names])


def members(indices: IndexSet, groups: Sequence[Ints]) -> Incidence:
    """Groups by terms: how many of the group's inputs the term has."""
    sizes = np.cumsum([0, *map(len, groups)])
    belongs = (np.ones(sizes[-1]), np.concatenate(groups), sizes)
    involves = (np.ones(len(indices.inputs)), indices.inputs.copy(), indices.offsets.copy())
    by_input = sparse.csc_array(involves, shape=(indices.dim, len(indices)))
    return sparse.csr_array(sparse.csr_array(belongs, shape=(len(groups), indices.dim)) @ by_input)


def first_and_total(indices: IndexSet, groups: Sequence[Ints]) -> Incidence:
    """Rows for the terms wholly within each group, then rows for the terms that touch each."""
    within = members(indices, groups)
    touching = within.sign()
    within.data = (within.data == indices.orders[within.indices]) * 1.0
    return sparse.vstack([within, touching], format="csr")
