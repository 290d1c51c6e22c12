"""Terms in categorical inputs, whose L - 1 polynomials all count as degree 1.

Terms that differ only in which of those they take form a group. Its leader takes the first.
"""

import numpy as np

from .._checks import Floats, Ints
from ..inputs import Inputs
from .indices import IndexSet


def total_degrees(inputs: Inputs, terms: IndexSet) -> Ints:
    """Each term's total degree, to which a categorical input adds 1."""
    degrees = np.where(inputs.n_labels[terms.inputs], 1, terms.degrees)
    return np.bincount(terms.owners, degrees, len(terms)).astype(np.intp)


def group_sizes(inputs: Inputs, leaders: IndexSet) -> Floats:
    """The number of terms in each leader's group."""
    sizes = np.ones(len(leaders))
    functions = np.maximum(inputs.n_labels - 1, 1)
    np.multiply.at(sizes, leaders.owners, functions[leaders.inputs])
    return sizes


def members(inputs: Inputs, terms: IndexSet) -> IndexSet:
    """The terms of each leader's group in turn."""
    counts = inputs.n_labels
    for i in np.flatnonzero(counts > 2):
        repeats = np.ones(len(terms), np.intp)
        repeats[terms.owners[terms.inputs == i]] = counts[i] - 1
        terms = terms[np.repeat(np.arange(len(terms)), repeats)]
        degrees = terms.degrees.copy()
        degrees[terms.inputs == i] = 1 + np.arange(np.sum(terms.inputs == i)) % (counts[i] - 1)
        terms = IndexSet(terms.dim, terms.offsets, terms.inputs, degrees)
    return terms
