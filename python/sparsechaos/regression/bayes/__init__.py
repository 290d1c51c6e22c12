"""The default polynomial: a normal prior on the coefficients, whose structure is learned."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ... import _core
from ..._checks import Floats, Ints, as_flag
from ..._core import Link
from ..._limits import limit
from ...basis.basis import families
from ...emulator.posterior import Prior
from ..solver import Fit, Sample, Truncation
from ..sweep import imposed

__all__ = ["bayes"]

# The prior was tuned to these very runs, and would be too sure of itself if its noise were less
# than this share of the leave-one-out error.
_LEAST_NOISE_SHARE = 0.1
# Squared residuals are capped at this quantile, so that a few wild runs do not sway their mean.
_TYPICAL_QUANTILE = 0.97


def bayes(sample: Sample, truncation: Truncation, *, link: bool = True) -> Fit:
    """The posterior mean, under a prior that learns which inputs, degrees and pairs matter.

    If `link`, and the terms are not bounded, a shifted logarithm of the output may be fitted.
    """
    return Bayes(truncation, link)(sample, None)


@dataclass(frozen=True)
class Bayes:
    """The `Fitter` of that method, which can fit many folds at once for little more than one.

    Unless it may `prune`, it keeps every term: many that are small on average add up in a tail.
    """

    truncation: Truncation
    link: bool = True
    prune: bool = True

    def __call__(self, sample: Sample, fold: int | None) -> Fit:
        return self.as_fit(self.searched(sample, [np.empty(0, np.intp)])[0], sample.y)

    def searched(self, sample: Sample, folds: Sequence[Ints]) -> list[_core.Exact | _core.Estimate]:
        """What the runs outside each fold give, when they are standardised afresh."""
        link = as_flag("link", self.link) and self.truncation.free
        terms = imposed(sample, self.truncation)
        caps = np.minimum(sample.degree_caps, _core.BAYES_DEGREE)
        polynomials = families(sample.inputs, caps if terms is None else terms.max_degrees)
        bounds = terms, self.truncation.q, self.truncation.max_interaction, limit("matrix_bytes")
        rows = [fold.tolist() for fold in folds]
        return _core.bayes(polynomials, sample.z, sample.y, rows, bounds, link)

    def as_fit(self, found: _core.Exact | _core.Estimate, y: Floats) -> Fit:
        order = found.indices.graded()
        indices = found.indices[order]
        coefficients = found.coefficients[order]
        if isinstance(found, _core.Exact):
            return Fit.least_squares(indices, coefficients, found.loo, found.corrected_loo)

        typical = _typical_square(found.left_out)
        noise = max(found.noise, _LEAST_NOISE_SHARE * typical)
        link = None
        misses = found.left_out
        if found.curvature is not None:
            exact = Link.for_values(y, found.curvature)
            link = exact.allowing_for(float(np.mean(misses**2)), y)
            misses = y - link.output(exact.latent(y) - misses)
        loo = float(np.mean(misses**2))
        freedom = min(found.freedom, len(y) - 1)
        # This share of a squared miss comes from the coefficients' errors, and the rest from noise.
        share = freedom / len(y)
        prior = Prior(indices, found.variances[order], noise)
        resolution = share * _typical_square(misses)
        fit = Fit(indices, coefficients, prior, loo, loo, freedom, link=link, resolution=resolution)
        return fit.pruned(share * typical) if self.prune else fit


def _typical_square(values: Floats) -> float:
    squares = np.sort(values**2)
    return float(np.mean(np.minimum(squares, squares[int(_TYPICAL_QUANTILE * (len(squares) - 1))])))
