"""Fitting all the outputs: a few one by one, many through their principal components."""

from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from .._checks import Floats
from .._threads import checkpoint, interruptible
from ..basis import IndexSet
from ..expansion import LowRank
from ..expansion.coefficients import is_constant
from ..expansion.uncertainty import Uncertainty
from ..inputs import Inputs
from .solver import Fit, Sample, Solver, Truncation
from .unlinking import unlinked

FEW_OUTPUTS = 8
_MOST_COMPONENTS = 100
# Components are added until those left hold this share of the error that is there already.
_TRUNCATION_SHARE = 0.05
# A component is noise if its fit leaves this much of it; a few such in a row end the search.
_UNPREDICTABLE, _PATIENCE = 0.7, 3


@dataclass(frozen=True, eq=False)
class Surrogate:
    """Outputs as `mean + fitted components @ mixing`; `floor` is the variance they leave out.

    In a `blend` the components are rival fits of the outputs, and not parts of them.
    """

    inputs: Inputs
    z: Floats
    fits: list[Fit]
    mean: Floats
    mixing: Floats
    floor: Floats
    blend: bool = False

    @cached_property
    def plain(self) -> "Surrogate":
        """The same with no links, as `indices` and `coefficients` need."""
        return replace(self, fits=[unlinked(fit, self.inputs, len(self.z)) for fit in self.fits])

    @cached_property
    def indices(self) -> IndexSet:
        if self.fits and all(fit.indices == self.fits[0].indices for fit in self.fits):
            return self.fits[0].indices
        return IndexSet.constant(self.inputs.dim).union(*(fit.indices for fit in self.fits))

    @cached_property
    def coefficients(self) -> LowRank:
        left = np.zeros((len(self.indices), 1 + len(self.fits)))
        left[0, 0] = 1
        for r, fit in enumerate(self.fits, 1):
            left[self.indices.positions(fit.indices), r] = fit.coefficients
        return LowRank(left, np.vstack([self.mean, self.mixing]))

    @property
    def loo(self) -> Floats:
        """Each output's mean squared leave-one-out error."""
        return self.per_output([fit.loo + fit.loss for fit in self.fits])

    def components(self, z: Floats) -> Floats:
        return np.reshape([fit.predict(self.inputs, z) for fit in self.fits], (-1, len(z)))

    def predict(self, z: Floats) -> Floats:
        return self.mean + self.components(z).T @ self.mixing

    def uncertainty(self, scores: Floats | None = None) -> Uncertainty:
        priors = tuple(fit.prior for fit in self.fits)
        return Uncertainty(self.inputs, self.z, priors, self.mixing, self.floor, scores)

    def per_output(self, errors: list[float]) -> Floats:
        """Each output's mean squared error, from those of the components."""
        squares = self.mixing * (self.mixing.sum(axis=0) if self.blend else self.mixing)
        parts = np.multiply(np.c_[errors], squares, out=np.zeros_like(squares), where=squares > 0)
        return parts.sum(axis=0) + self.floor


def fit_outputs(
    inputs: Inputs, z: Floats, y: Floats, solver: Solver, truncation: Truncation, *, exact: bool
) -> Surrogate:
    """Fit `(N, K)` values. If `exact`, every component is kept, however small."""
    mean = y[0] + (y - y[0]).mean(axis=0)
    std = np.sqrt(np.mean((y - mean) ** 2, axis=0))
    std[is_constant(mean, std**2)] = 0
    scaled = np.divide(y - mean, std, out=np.zeros_like(y), where=std > 0)
    if y.shape[1] <= FEW_OUTPUTS:
        varying = np.flatnonzero(std)
        samples = (Sample(inputs, z, scaled[:, k].copy(), mean[k], std[k]) for k in varying)
        fits = [solver(sample, truncation) for sample in samples]
        return Surrogate(inputs, z, fits, mean, np.diag(std)[varying], np.zeros(len(std)))

    scores, loadings = _principal_components(scaled)
    variances = (loadings**2).sum(axis=1)
    fits, error, misses = [], 0.0, 0
    for r, component in enumerate(scores):
        checkpoint()
        enough = variances[r:].sum() < _TRUNCATION_SHARE * error or misses == _PATIENCE
        if not exact and (enough or r == _MOST_COMPONENTS):
            break
        fits.append(solver(Sample(inputs, z, component), truncation))
        error += variances[r] * min(fits[-1].loo, 1)
        misses = misses + 1 if fits[-1].corrected_loo > _UNPREDICTABLE else 0
    floor = (loadings[len(fits) :] ** 2).sum(axis=0) * std**2
    return Surrogate(inputs, z, fits, mean, loadings[: len(fits)] * std, floor)


def _principal_components(values: Floats) -> tuple[Floats, Floats]:
    """Rows of scores with unit variance, and of loadings, down to the level of rounding."""
    left, singular, right = interruptible(partial(np.linalg.svd, full_matrices=False), values)
    rank = int(np.sum(singular > 1e-13 * singular[0]))
    left, right, root = left.T[:rank], right[:rank], np.sqrt(len(values))
    signs = np.sign(right[np.arange(rank), np.abs(right).argmax(axis=1)])[:, None]
    return np.ascontiguousarray(left * signs * root), right * signs * singular[:rank, None] / root
