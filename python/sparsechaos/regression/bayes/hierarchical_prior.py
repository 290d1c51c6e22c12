"""A hierarchical prior: the log variance of a coefficient is a sum of shared effects.

Each effect is a weight times a feature of the term. Features are scaled by the prior standard
deviation of their weight, so that every weight is standard normal a priori.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse
from scipy.special import gammaln

from ..._checks import Floats, Ints
from ...basis import IndexSet

# Prior means: the log variance that a term loses with each further degree, and each further input.
_DEGREE_COST, _INTERACTION_COST = 2.5, 3.0
# Orders and total degrees beyond this share one effect, and pairs of inputs share this many.
_LEVELS, _PAIRS = 64, 1 << 20
_NEWTON_ITERATIONS = 12


class HierarchicalPrior:
    """The weights of all effects, for terms whose degrees are at most `top`."""

    def __init__(self, dim: int, top: int) -> None:
        self._dim, self._top = dim, top
        self._by_factor = _factor_features(dim, top)
        self._shared = 3 + 2 * _LEVELS + min(dim * dim, _PAIRS)
        self.weights = np.zeros(self._by_factor.shape[1] + self._shared)

    def factor_scores(self) -> Floats:
        """`(M, top)`: what each input adds to an interaction's log variance, by degree from 1."""
        scores = self._factor_effects()[: self._dim * self._top].reshape(self._dim, self._top)
        return scores - _DEGREE_COST * np.arange(self._top)

    def scores(self, terms: IndexSet) -> Floats:
        """The log variances of these terms."""
        factors, whole, mean = self._features(terms)
        return mean + factors @ self._factor_effects() + whole @ self.weights[-self._shared :]

    def on(self, terms: IndexSet) -> "Effects":
        factors, whole, mean = self._features(terms)
        features = sparse.hstack([factors @ self._by_factor, whole], format="csr")
        used, columns = np.unique(features.indices, return_inverse=True)
        shape = len(terms), len(used)
        features = sparse.csr_array((features.data, columns, features.indptr), shape=shape)
        # A weight that no term depends on goes back to its prior.
        kept = self.weights[used]
        self.weights[:] = 0
        self.weights[used] = kept
        return Effects(self.weights, used, features, mean)

    def _factor_effects(self) -> Floats:
        return self._by_factor @ self.weights[: -self._shared]

    def _features(self, terms: IndexSet) -> tuple[sparse.csr_array, sparse.csr_array, Floats]:
        """Which factors each term has, the features of the term as a whole, and the prior mean."""
        size, orders, totals = len(terms), terms.orders, terms.total_degrees
        owners, inputs = terms.owners, terms.inputs.astype(np.intp)
        kinds = (inputs + self._dim * (orders[owners] == 1)) * self._top + terms.degrees - 1
        shape = size, self._by_factor.shape[0]
        factors = sparse.csr_array((np.ones(len(kinds)), kinds, terms.offsets), shape=shape)

        # A function of a weighted sum of the inputs has coefficients in proportion to this.
        multinomial = gammaln(totals + 1) - np.bincount(owners, gammaln(terms.degrees + 1), size)
        every = np.arange(size)
        parts = [
            (every, 0, 2.0),
            (every, 1, 3.0 * (orders - 1)),
            (every, 2, 0.4 * multinomial),
            (every, 3 + np.minimum(orders, _LEVELS - 1), 1.5),
            (every, 3 + _LEVELS + np.minimum(totals, _LEVELS - 1), 1.0),
        ]
        for gap in range(1, orders.max()):
            first = np.flatnonzero(owners[:-gap] == owners[gap:])
            pairs = (inputs[first] * self._dim + inputs[first + gap]) % _PAIRS
            parts.append((owners[first], 3 + 2 * _LEVELS + pairs, 1.0))
        mean = 0.3 * multinomial - np.log(self._dim) - 1
        mean -= _INTERACTION_COST * (orders - 1) + _DEGREE_COST * (totals - orders)
        return factors, _assembled(parts, (size, self._shared)), mean


@dataclass(frozen=True, eq=False)
class Effects:
    """The structure as it bears on one list of terms. Updates write to the structure's weights."""

    weights: Floats
    used: Ints
    features: sparse.csr_array
    mean: Floats

    def scores(self) -> Floats:
        return self.mean + self.features @ self.weights[self.used]

    def update(self, slopes: Floats, curvatures: Floats) -> None:
        """A Newton step up the log posterior, given the evidence's derivatives in each score."""
        features, transposed = self.features, self.features.T
        squares = np.repeat(curvatures, np.diff(features.indptr)) * features.data**2
        diagonal = 1 + np.bincount(features.indices, squares, len(self.used))
        # Conjugate gradients, written out: SciPy's wrappers cost more than these products do.
        residual = transposed @ slopes - self.weights[self.used]
        step, direction, previous = np.zeros(len(residual)), np.zeros(len(residual)), 1.0
        for _ in range(_NEWTON_ITERATIONS):
            if (size := residual @ (scaled := residual / diagonal)) < 1e-12:
                break
            direction, previous = scaled + size / previous * direction, size
            image = transposed @ (curvatures * (features @ direction)) + direction
            length = size / (direction @ image)
            step += length * direction
            residual -= length * image
        self.weights[self.used] += step


def _factor_features(dim: int, top: int) -> sparse.csr_array:
    """A row for each (input, degree) within an interaction, then one for each standing alone."""
    rows = np.arange(2 * dim * top)
    alone, factor = np.divmod(rows, dim * top)
    which, beyond = np.divmod(factor, top)
    # Each effect: how many weights it has, which of them a row takes, and the scaled feature.
    effects = [
        (1, 0, 3.0),
        (1, 0, 3.0 * (beyond + 1)),
        (1, 0, 3.0 * beyond),
        (1, 0, 1.0 * beyond * alone),
        (top, beyond, 1.5),
        (dim, which, 2.0),
        (dim, which, 1.5 * alone),
        (dim, which, 0.8 * (beyond + 1)),
        (dim, which, 0.7 * beyond),
        (dim, which, 0.8 * (beyond % 2)),
        (dim * top, factor, 0.7),
    ]
    starts = np.cumsum([0, *(count for count, _, _ in effects)])
    parts = [(rows, at + taken, value) for at, (_, taken, value) in zip(starts, effects)]  # noqa: B905
    return _assembled(parts, (len(rows), starts[-1]))


def _assembled(parts: Sequence[tuple[Any, Any, Any]], shape: tuple[int, int]) -> sparse.csr_array:
    rows, columns, values = map(
        np.concatenate, zip(*(np.broadcast_arrays(*part) for part in parts), strict=True)
    )
    kept = values != 0
    return sparse.csr_array((values[kept], (rows[kept], columns[kept])), shape=shape)
