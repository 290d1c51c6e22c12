"""One sample's base models: the solver's polynomial, and all that is stacked with it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

from .._checks import Ints
from .enhanced import enhanced_processes, missing_factor
from .error_estimate import IntegrationPoints
from .mean_response import MeanResponse
from .multifidelity import corrected
from .solver import Sample
from .stacking import Stacker
from .validation import Fitter, Validated, Whole, cross_validated


@dataclass(frozen=True)
class BaseModels:
    """Learns a component that has this `share` of the outputs' variance."""

    fitter: Fitter
    share: float

    def unbiased(self, sample: Sample) -> Sample:
        """The sample with any common factor on its gradients undone, if the polynomial agrees."""
        if sample.gradients is None:
            return sample
        factor = missing_factor(sample)
        if factor == 1:
            return sample
        rescaled = replace(sample, gradients=factor * sample.gradients)
        return min(sample, rescaled, key=lambda each: self.fitter(each, None).loo)

    def polynomial(self, sample: Sample, folds: Sequence[Ints]) -> tuple[Whole, Validated | None]:
        return cross_validated(self.fitter, sample, folds, partial(self._whole, sample))

    def stacked(
        self, sample: Sample, folds: Sequence[Ints], judged_at: IntegrationPoints, *, validate: bool
    ) -> tuple[Whole, Validated | None]:
        """The polynomial and the stack. If not to `validate`, a near exact one has no folds."""
        stacker = Stacker(
            sample, self.share, judged_at, noisy=isinstance(self.fitter, MeanResponse)
        )

        def whole() -> Whole:
            found = self._whole(sample)
            if validate:
                stacker.look_ahead(*found)
            return found

        found, validated = cross_validated(self.fitter, sample, folds if validate else [], whole)
        if not validate and stacker.is_worthwhile(stacker.error_without_folds(*found)):
            _, validated = cross_validated(self.fitter, sample, folds, lambda: found)
        if validated is None:
            return found, None
        others = partial(self._others, sample, folds, judged_at, found)
        return found, stacker.stacked(folds, validated, others)

    def _whole(self, sample: Sample) -> Whole:
        fit = self.fitter(sample, None)
        return fit, fit.model(sample)

    def _others(
        self, sample: Sample, folds: Sequence[Ints], judged_at: IntegrationPoints, whole: Whole
    ) -> list[Validated]:
        """The base models that gradients and a cheaper model give."""
        members = []
        if sample.gradients is not None:
            # If the gradients mislead, the polynomial of the values alone takes over.
            _, of_values = self.polynomial(replace(sample, gradients=None), folds)
            members += [of_values] if of_values else []
            members += enhanced_processes(sample, folds, whole[1])
        if sample.cheap is not None:
            members += corrected(sample, folds, judged_at, self._learned)
        return members

    def _learned(
        self, sample: Sample, folds: Sequence[Ints], judged_at: IntegrationPoints
    ) -> Validated | None:
        return self.stacked(sample, folds, judged_at, validate=True)[1]
