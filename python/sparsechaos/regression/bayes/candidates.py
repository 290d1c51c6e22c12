"""Terms that are worth a place in the next round."""

import numpy as np

from ..._checks import Bools, Floats, Ints
from ...basis import Basis, IndexSet, admissible
from ...basis.truncation import count_admissible, within_caps
from ...emulator.posterior import triangular_factor
from ..paths import path_fit
from ..solver import Fit, Sample, Truncation
from ..sweep import imposed

_MAX_DEGREE, _MAX_ORDER = 30, 6
# The search for surprises reads about this many entries of Ψ, or all pairs of up to 1,400 inputs.
_SCANNED_ENTRIES, _SCANNED_PAIRS = 3e6, 1e6
_SURPRISES = 20
_PURSUED_TERMS, _PURSUED_ENTRIES = 50, 5e9
_COMPLETE_TERMS, _SPARE_RUNS = 400, 3


class Candidates:
    """The terms that a truncation allows. The constant is never among them."""

    def __init__(self, sample: Sample, truncation: Truncation) -> None:
        inputs, self._q = sample.inputs, truncation.q
        self._order = min(truncation.max_interaction or _MAX_ORDER, _MAX_ORDER, inputs.dim)
        self._caps = np.minimum(sample.degree_caps, _MAX_DEGREE)
        self.imposed = imposed(sample, truncation)
        if self.imposed is not None:
            scanned = self.imposed = self.imposed[1:]
            self.top = int(self.imposed.degrees.max(initial=1))
        else:
            scanned, self.top = self._lowest(sample), _MAX_DEGREE
        self._scanned = Basis(inputs, scanned) if len(scanned) else None

    def __bool__(self) -> bool:
        return self._scanned is not None

    def likely(self, factor_scores: Floats, strong: IndexSet, size: int, reach: int) -> IndexSet:
        """Some `size` terms of each order that score well, and the neighbours of `strong` terms.

        Total degrees stay within `reach`, or twice that for one input: the prior is not to be
        trusted far beyond the terms that it was learned on. Terms may repeat.
        """
        if self.imposed is not None:
            return self.imposed
        degrees = np.arange(1, self.top + 1)
        inputs, columns = np.nonzero(degrees <= np.minimum(self._caps, 2 * reach)[:, None])
        alone = IndexSet(len(self._caps), np.arange(len(inputs) + 1), inputs, columns + 1)
        # The bonus stands in for the effects of the whole term, which favour higher degrees.
        scores = np.where(columns + 1 < reach, factor_scores[inputs, columns] + 0.2 * columns, -1e9)
        found = _neighbours(strong)._followed_by(*_products(alone, scores, size, self._order))
        found = found[found.total_degrees <= reach]
        return alone._followed_by(found[self._allowed(found)])

    def surprises(self, z: Floats, residuals: Floats) -> IndexSet:
        """The terms that match the residuals best, whatever the prior thinks of them."""
        assert self._scanned is not None
        matches = np.abs(self._scanned.correlate(z, residuals))
        return self._scanned.indices[np.argsort(-matches)[:_SURPRISES]]

    def pursued(self, sample: Sample) -> Fit:
        """The few terms that stand out by matching pursuit, which needs no structure."""
        assert self._scanned is not None
        terms = IndexSet.constant(sample.inputs.dim)._followed_by(self._scanned.indices)
        affordable = max(int(_PURSUED_ENTRIES / (len(terms) * len(sample))), 5)
        steps = min(len(sample) // 3 + 1, _PURSUED_TERMS, affordable)
        # Needless candidates lead a pursuit astray, so it also tries the lower degrees alone.
        sizes = [len(terms)]
        for size in np.cumsum(np.bincount(terms.total_degrees))[::-1]:
            if steps < size < sizes[-1] / 2.5:
                sizes.append(size)
        fits = (path_fit(sample, terms[:s], least_angle=False, max_steps=steps) for s in sizes)
        return min(fits, key=lambda fit: fit.corrected_loo)

    def complete(self, sample: Sample, tolerance: float) -> IndexSet | None:
        """The terms up to the lowest total degree that leaves this mean squared residual, if any.

        A pursuit can miss a polynomial that least squares on all of these finds at once.
        """
        assert self._scanned is not None
        terms = IndexSet.constant(sample.inputs.dim)._followed_by(self._scanned.indices)
        sizes = np.cumsum(np.bincount(terms.total_degrees))
        sizes = sizes[sizes <= min(len(sample) - _SPARE_RUNS, _COMPLETE_TERMS)]
        if len(sizes) < 2:
            return None
        basis, no_prior = Basis(sample.inputs, terms[: sizes[-1]]), np.empty((0, sizes[-1] + 1))
        parts = triangular_factor(basis, sample.z, no_prior, sample.y)[:, -1] ** 2
        enough = (size for size in sizes if parts[size:].sum() <= tolerance * len(sample))
        return next((terms[:size] for size in enough), None)

    def _lowest(self, sample: Sample) -> IndexSet:
        def count(degree: int) -> float:
            return count_admissible(sample.inputs, degree, max_interaction=self._order)

        most = min(_SCANNED_ENTRIES / len(sample), 10_000)
        degree = 2 if count(2) <= _SCANNED_PAIRS else 1
        while degree < 8 and count(degree + 1) <= most:
            degree += 1
        terms = admissible(sample.inputs, degree, max_interaction=self._order)[1:]
        return terms[self._allowed(terms)]

    def _allowed(self, terms: IndexSet) -> Bools:
        allowed = within_caps(terms, self._caps)
        if self._q is not None:
            norms = np.bincount(terms.owners, terms.degrees**self._q, len(terms))
            allowed &= norms <= self.top**self._q
        return allowed


def _neighbours(terms: IndexSet) -> IndexSet:
    """Each term with the degree of one input moved by -1, 1 or 2."""
    pairs = np.tile(np.arange(len(terms.owners)), 3)
    moves = np.repeat([-1, 1, 2], len(terms.owners))
    possible = terms.degrees[pairs] + moves > 0
    pairs, moves = pairs[possible], moves[possible]
    copies = terms[terms.owners[pairs]]
    degrees = copies.degrees.copy()
    degrees[copies.offsets[:-1] + pairs - terms.offsets[terms.owners[pairs]]] += moves
    return IndexSet(terms.dim, copies.offsets, copies.inputs, degrees)


def _products(factors: IndexSet, scores: Floats, size: int, order: int) -> list[IndexSet]:
    """For each order from 2, about `size` products of factors with the highest summed scores."""
    ranked = np.argsort(-scores, kind="stable")[: min(size, np.count_nonzero(scores > -1e9))]
    inputs, degrees, scores = factors.inputs[ranked], factors.degrees[ranked], scores[ranked]
    beam, sums, found = np.arange(len(ranked))[:, None], scores, []
    for r in range(2, order + 1):
        rows, added = best_pairs(sums, scores, int(size * (1 + r / factors.dim)), beam[:, -1] + 1)
        distinct = (inputs[beam[rows]] != inputs[added, None]).all(axis=1)
        rows, added = rows[distinct], added[distinct]
        beam, sums = np.column_stack([beam[rows], added]), sums[rows] + scores[added]
        rising = np.take_along_axis(beam, np.argsort(inputs[beam], axis=1), axis=1).ravel()
        offsets = r * np.arange(len(beam) + 1)
        found.append(IndexSet(factors.dim, offsets, inputs[rising], degrees[rising]))
    return found


def best_pairs(left: Floats, right: Floats, size: int, starts: Ints) -> tuple[Ints, Ints]:
    """About `size` pairs (i, j ≥ starts[i]) with the largest left[i] + right[j]; `right` falls."""
    if not (len(left) and len(right)):
        return np.empty(0, np.intp), np.empty(0, np.intp)
    rising = -right

    def counts(threshold: float) -> Ints:
        return np.maximum(np.searchsorted(rising, left - threshold) - starts, 0)

    low, high = left.min() + right[-1] - 1, left.max() + right[0]
    for _ in range(14):
        middle = (low + high) / 2
        total = counts(middle).sum()
        low, high = (middle, high) if total > size else (low, middle)
        if size < total < 1.2 * size:
            break
    taken = counts(low)
    if taken.sum() > 2 * size:
        # Ties: every row gives up the same share of the pairs that are tied.
        sure = counts(high)
        taken = sure + np.ceil((taken - sure) * size / (taken - sure).sum()).astype(np.intp)
    rows = np.repeat(np.arange(len(left)), taken)
    return rows, np.arange(len(rows)) - (np.cumsum(taken) - taken - starts)[rows]
