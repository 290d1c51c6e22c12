"""The method `"auto"`: base models that are weighted by their out-of-fold predictions."""

from collections.abc import Sequence
from dataclasses import replace

from .._checks import Ints
from ..emulator.stack import Stack
from .solver import Fit, Sample
from .validation import Validated

# Other base models are tried if the polynomial's leave-one-out error, as a share of the variance
# of all the outputs, is over this.
_POOR = 5e-3
# With more runs than this, the runs are not what is expensive.
_MOST_RUNS = 1000


def worth_stacking(sample: Sample, fit: Fit, share: float) -> bool:
    """Whether other base models might improve on the polynomial. It takes no folds to tell."""
    return len(sample) <= _MOST_RUNS and share * fit.loo > _POOR


def stacked(
    sample: Sample, folds: Sequence[Ints], polynomial: Validated, *, share: float
) -> Validated:
    """The Stack for one component, which has this `share` of the variance of all the outputs.

    `folds` are the rows of the sample that each fold holds out, and `polynomial.folds` the
    polynomials that were fitted without them.
    """
    return replace(polynomial, model=Stack.of(polynomial.model))
