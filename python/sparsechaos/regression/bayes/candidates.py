"""Terms that are worth a place in the next round."""

import numpy as np

from ..._checks import Bools, Floats, Ints
from ...basis import Basis, IndexSet, admissible
from ...basis.truncation import count_admissible, within_caps
from ..paths import path_fit
from ..solver import Fit, Sample, Truncation
from ..sweep import imposed
from . import tuning

# The bisection in `best_pairs` stops after this many steps, or within this factor of the size.
_BISECTIONS = 14
_SLACK = 1.2


class Candidates:
    """The terms that a truncation allows.

    `lowest` are those of lowest degree, from the constant on, as many as can be scanned one by one.
    No input has a degree above `top`.
    """

    def __init__(self, sample: Sample, truncation: Truncation) -> None:
        self._inputs = sample.inputs
        self._q = truncation.q
        most_inputs = min(sample.inputs.dim, tuning.MAX_ORDER)
        self._order = min(truncation.max_interaction or most_inputs, most_inputs)
        self._caps = np.minimum(sample.degree_caps, tuning.MAX_DEGREE)
        self._imposed = imposed(sample, truncation)
        if self._imposed is None:
            self.top = tuning.MAX_DEGREE
            self.lowest = self._scannable(len(sample))
        else:
            self.top = int(self._imposed.degrees.max(initial=1))
            self.lowest = self._imposed
        self._scanned = Basis(sample.inputs, self.lowest)

    def __bool__(self) -> bool:
        """Whether there is any term but the constant."""
        return len(self.lowest) > 1

    def likely(self, factor_scores: Floats, size: int, reach: int) -> IndexSet:
        """Some `size` terms of each order that score well, without the constant.

        Total degrees stay within `reach`, or twice that for one input.
        """
        if self._imposed is not None:
            return self._imposed[1:]
        highest = np.minimum(self._caps, 2 * reach)
        inputs, columns = np.nonzero(np.arange(self.top) < highest[:, None])
        alone = IndexSet(len(highest), np.arange(len(inputs) + 1), inputs, columns + 1)
        combinable = alone.degrees < reach
        scores = factor_scores[inputs, columns][combinable]
        found = alone[:0]._followed_by(*_products(alone[combinable], scores, size, self._order))
        found = found[found.total_degrees <= reach]
        return alone._followed_by(found[self._allowed(found)])

    def surprises(self, z: Floats, residuals: Floats) -> IndexSet:
        """The terms that match the residuals best, whatever the prior thinks of them."""
        matches = np.abs(self._scanned.correlate(z, residuals))[1:]
        return self.lowest[1 + np.argsort(-matches)[: tuning.SURPRISES]]

    def pursued(self, sample: Sample) -> Fit:
        """The few terms that stand out by matching pursuit, which needs no structure."""
        affordable = int(tuning.PURSUED_ENTRIES / (len(self.lowest) * len(sample)))
        most = np.clip(affordable, tuning.FEWEST_PURSUED_TERMS, tuning.MOST_PURSUED_TERMS)
        steps = min(len(sample) // tuning.RUNS_PER_PURSUED_TERM + 1, int(most))
        return path_fit(sample, self.lowest, least_angle=False, max_steps=steps)

    def _scannable(self, n: int) -> IndexSet:
        def count(degree: int) -> float:
            return count_admissible(self._inputs, degree, max_interaction=self._order)

        most = min(tuning.SCANNED_ENTRIES / n, tuning.SCANNED_TERMS)
        degree = 2 if count(2) <= tuning.SCANNED_PAIRS else 1
        while degree < tuning.SCANNED_DEGREE and count(degree + 1) <= most:
            degree += 1
        terms = admissible(self._inputs, degree, max_interaction=self._order)
        return terms[self._allowed(terms)]

    def _allowed(self, terms: IndexSet) -> Bools:
        allowed = within_caps(terms, self._caps)
        if self._q is not None:
            norms = np.bincount(terms.owners, terms.degrees**self._q, len(terms))
            allowed &= norms <= self.top**self._q
        return allowed


def _products(factors: IndexSet, scores: Floats, size: int, max_order: int) -> list[IndexSet]:
    """For each order from 2, about `size` products of factors with the highest summed scores.

    This is a beam search: each row of the beam lists the ranks of one product's factors.
    """
    ranked = np.argsort(-scores, kind="stable")[:size]
    inputs = factors.inputs[ranked]
    degrees = factors.degrees[ranked]
    scores = scores[ranked]
    beam = np.arange(len(ranked))[:, None]
    found = []
    for order in range(2, max_order + 1):
        rows, added = best_pairs(scores[beam].sum(axis=1), scores, size, beam[:, -1] + 1)
        new_input = (inputs[beam[rows]] != inputs[added, None]).all(axis=1)
        beam = np.column_stack([beam[rows], added])[new_input]
        by_input = np.take_along_axis(beam, np.argsort(inputs[beam], axis=1), axis=1).ravel()
        offsets = order * np.arange(len(beam) + 1)
        found.append(IndexSet(factors.dim, offsets, inputs[by_input], degrees[by_input]))
    return found


def best_pairs(left: Floats, right: Floats, size: int, starts: Ints) -> tuple[Ints, Ints]:
    """About `size` pairs (i, j ≥ starts[i]) with the largest left[i] + right[j]; `right` falls."""
    if not (len(left) and len(right)):
        return np.empty(0, np.intp), np.empty(0, np.intp)
    rising = -right

    def counts(threshold: float) -> Ints:
        """For each i, the number of pairs whose sum is above the threshold."""
        return np.maximum(np.searchsorted(rising, left - threshold) - starts, 0)

    low = left.min() + right[-1] - 1
    high = left.max() + right[0]
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        total = counts(middle).sum()
        if total > size:
            low = middle
        else:
            high = middle
        if size < total < _SLACK * size:
            break
    taken = counts(low)
    if taken.sum() > 2 * size:
        # Many sums are tied. Every row gives up the same share of its tied pairs.
        sure = counts(high)
        tied = taken - sure
        taken = sure + np.ceil(tied * size / tied.sum()).astype(np.intp)
    rows = np.repeat(np.arange(len(left)), taken)
    first_of_row = np.cumsum(taken) - taken
    return rows, starts[rows] + np.arange(len(rows)) - first_of_row[rows]
