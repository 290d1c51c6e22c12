"""A hierarchical prior: the log variance of a coefficient is a sum of shared effects.

Each effect is a weight times a feature of the term. Features are scaled by the prior standard
deviation of their weight, so that every weight is standard normal a priori. A factor of a term is
one of its inputs, with that input's degree.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import sparse
from scipy.special import gammaln

from ..._checks import Floats, Ints
from ...basis import IndexSet
from . import tuning

# Orders and total degrees beyond this share one weight, and pairs of inputs share this many.
_LEVELS = 64
_PAIRS = 1 << 20
# The columns of a whole term's features: the level, the multinomial, then these three blocks.
_FIRST_ORDER = 2
_FIRST_TOTAL = _FIRST_ORDER + _LEVELS
_FIRST_PAIR = _FIRST_TOTAL + _LEVELS
_SOLVED = 1e-12


@dataclass(frozen=True, eq=False)
class HierarchicalPrior:
    """The weights of all effects, for terms whose degrees are at most `top`.

    Some features belong to each factor of a term, and others to the term as a whole.
    """

    dim: int
    top: int
    factor_features: sparse.csr_array
    factor_weights: Floats
    term_weights: Floats

    @classmethod
    def initial(cls, dim: int, top: int) -> "HierarchicalPrior":
        features = _factor_features(dim, top)
        term_weights = np.zeros(_FIRST_PAIR + min(dim * dim, _PAIRS))
        return cls(dim, top, features, np.zeros(features.shape[1]), term_weights)

    def factor_scores(self) -> Floats:
        """`(M, top)`: what each input adds to an interaction's log variance, by degree from 1."""
        effects = self.factor_features @ self.factor_weights
        within_interactions, _ = effects.reshape(2, self.dim, self.top)
        return within_interactions - tuning.DEGREE_COST * np.arange(self.top)

    def scores(self, terms: IndexSet) -> Floats:
        """The log variances of these terms."""
        of_factors = self._factors(terms) @ (self.factor_features @ self.factor_weights)
        return _prior_mean(terms) + of_factors + self._term_features(terms) @ self.term_weights

    def on(self, terms: IndexSet) -> "Effects":
        blocks = [self._factors(terms) @ self.factor_features, self._term_features(terms)]
        features = sparse.hstack(blocks, format="csr")
        used, columns = np.unique(features.indices, return_inverse=True)
        shape = len(terms), len(used)
        features = sparse.csr_array((features.data, columns, features.indptr), shape=shape)
        weights = np.append(self.factor_weights, self.term_weights)
        return Effects(self, used, weights[used], features, _prior_mean(terms))

    def _factors(self, terms: IndexSet) -> sparse.csr_array:
        """For each term, a 1 at each row of `factor_features` that is one of its factors."""
        alone = terms.orders[terms.owners] == 1
        rows = (terms.inputs.astype(np.intp) + self.dim * alone) * self.top + terms.degrees - 1
        shape = len(terms), self.factor_features.shape[0]
        return sparse.csr_array((np.ones(len(rows)), rows, terms.offsets), shape=shape)

    def _term_features(self, terms: IndexSet) -> sparse.csr_array:
        every = np.arange(len(terms))
        orders = np.minimum(terms.orders, _LEVELS - 1)
        totals = np.minimum(terms.total_degrees, _LEVELS - 1)
        # The coefficients of a function of a sum of the inputs grow with this multinomial.
        factorials = np.bincount(terms.owners, gammaln(terms.degrees + 1), len(terms))
        multinomial = gammaln(terms.total_degrees + 1) - factorials
        entries: list[tuple[Any, Any, Any]] = [
            (every, 0, tuning.LEVEL_SPREAD),
            (every, 1, tuning.MULTINOMIAL_SPREAD * multinomial),
            (every, _FIRST_ORDER + orders, tuning.ORDER_SPREAD),
            (every, _FIRST_TOTAL + totals, tuning.TOTAL_DEGREE_SPREAD),
        ]
        owners = terms.owners
        inputs = terms.inputs.astype(np.intp)
        for gap in range(1, terms.orders.max(initial=0)):
            first = np.flatnonzero(owners[:-gap] == owners[gap:])
            pairs = (inputs[first] * self.dim + inputs[first + gap]) % _PAIRS
            entries.append((owners[first], _FIRST_PAIR + pairs, tuning.PAIR_SPREAD))
        return _assembled(entries, (len(terms), len(self.term_weights)))


@dataclass(frozen=True, eq=False)
class Effects:
    """The `weights` on which one list of terms depends, and their places among the `origin`'s."""

    origin: HierarchicalPrior
    used: Ints
    weights: Floats
    features: sparse.csr_array
    mean: Floats

    def scores(self) -> Floats:
        return self.mean + self.features @ self.weights

    def updated(self, slopes: Floats, curvatures: Floats) -> "Effects":
        """A Newton step up the log posterior, given the evidence's derivatives in each score."""
        gradient = self.features.T @ slopes - self.weights
        step = _newton_step(self.features, curvatures, gradient)
        return replace(self, weights=self.weights + step)

    def hierarchy(self) -> HierarchicalPrior:
        """The prior with these weights. Those on which no term depends go back to 0."""
        split = len(self.origin.factor_weights)
        weights = np.zeros(split + len(self.origin.term_weights))
        weights[self.used] = self.weights
        return replace(self.origin, factor_weights=weights[:split], term_weights=weights[split:])


def _prior_mean(terms: IndexSet) -> Floats:
    """The linear terms share 1/e of the variance, and further degrees and inputs have costs."""
    interactions = tuning.INTERACTION_COST * (terms.orders - 1)
    degrees = tuning.DEGREE_COST * (terms.total_degrees - terms.orders)
    return -1 - np.log(terms.dim) - interactions - degrees


def _newton_step(features: sparse.csr_array, curvatures: Floats, gradient: Floats) -> Floats:
    """Nearly (I + Fᵀ diag(curvatures) F)⁻¹ times the gradient, by Jacobi conjugate gradients.

    They are written out because SciPy's wrappers cost more than these products do.
    """
    transposed = features.T
    squares = np.repeat(curvatures, np.diff(features.indptr)) * features.data**2
    diagonal = 1 + np.bincount(features.indices, squares, len(gradient))
    step = np.zeros(len(gradient))
    direction = np.zeros(len(gradient))
    residual = gradient
    previous = 1.0
    for _ in range(tuning.NEWTON_ITERATIONS):
        scaled = residual / diagonal
        size = float(residual @ scaled)
        if size < _SOLVED:
            break
        direction = scaled + size / previous * direction
        image = transposed @ (curvatures * (features @ direction)) + direction
        length = size / (direction @ image)
        step += length * direction
        residual = residual - length * image
        previous = size
    return step


def _factor_features(dim: int, top: int) -> sparse.csr_array:
    """A row for each (input, degree) within an interaction, then one for each standing alone."""
    rows = np.arange(2 * dim * top)
    alone, factor = np.divmod(rows, dim * top)
    which, beyond_linear = np.divmod(factor, top)
    degree = beyond_linear + 1
    # Each effect: how many weights it has, which of them a row takes, and the scaled feature.
    effects: list[tuple[int, Any, Any]] = [
        (1, 0, tuning.COST_SPREAD),
        (1, 0, tuning.COST_SPREAD * beyond_linear),
        (dim, which, tuning.INPUT_SPREAD),
        (dim, which, tuning.MAIN_EFFECT_SPREAD * alone),
        (dim, which, tuning.DECAY_SPREAD * degree),
        (dim, which, tuning.PARITY_SPREAD * (degree % 2 == 0)),
        (dim * top, factor, tuning.FACTOR_SPREAD),
    ]
    entries = []
    width = 0
    for count, taken, feature in effects:
        entries.append((rows, width + taken, feature))
        width += count
    return _assembled(entries, (len(rows), width))


def _assembled(entries: Sequence[tuple[Any, Any, Any]], shape: tuple[int, int]) -> sparse.csr_array:
    """A sparse matrix from groups of rows, columns and values, which broadcast within a group."""
    rows, columns, values = np.hstack([np.broadcast_arrays(*group) for group in entries])
    kept = values != 0
    places = rows[kept].astype(np.intp), columns[kept].astype(np.intp)
    return sparse.csr_array((values[kept], places), shape=shape)
