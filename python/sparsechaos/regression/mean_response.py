"""The default polynomial of a stochastic simulator, which must follow the mean of its runs."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.linalg import solve_triangular

from .._checks import Ints
from ..basis import Basis
from ..emulator.posterior import triangular_factor
from .bayes import Bayes
from .solver import Fit, Sample


class MeanResponse(Bayes):
    """`Bayes` discounts outlying runs, and so follows the mode of skewed noise.

    Here its terms and their prior are kept, and every run counts alike in their coefficients.
    """

    def without(self, sample: Sample, folds: Sequence[Ints]) -> list[Fit]:
        fits = super().without(sample, folds)
        return [_evenly(fit, sample.without(held)) for fit, held in zip(fits, folds, strict=True)]


def _evenly(fit: Fit, runs: Sample) -> Fit:
    prior = fit.prior
    if prior.is_flat or prior.derivative_weights is not None:
        return fit
    y = Sample.standardised(runs.inputs, runs.z, runs.y).y
    ridge = np.diag(np.sqrt(fit.loo / prior.variances[prior.indices.positions(fit.indices)]))
    top = np.column_stack([ridge, np.zeros(len(ridge))])
    factor = triangular_factor(Basis(runs.inputs, fit.indices), runs.z, top, y)[: len(ridge)]
    coefficients = solve_triangular(factor[:, :-1], factor[:, -1])
    return replace(fit, coefficients=coefficients, prior=replace(prior, noise=fit.loo))
