"""The one path of every regression: split the outputs, then fit and validate each component."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from .._checks import Floats, Ints
from .._threads import checkpoint, serial_blas
from ..emulator.stack import Stack
from .components import FEW_OUTPUTS, Component, PrincipalComponents, SeparateOutputs
from .noise import learned_noise
from .runs import TrainingSet
from .solver import Fit
from .stacking import stacked, worth_stacking
from .validation import Fitter, Validated, cross_validated

_MOST_COMPONENTS = 100
# Components are added until those left hold this share of the error that is there already.
_TRUNCATION_SHARE = 0.05
# A component is noise if its fit leaves this much of it; a few such in a row end the search.
_UNPREDICTABLE = 0.7
_PATIENCE = 3


@dataclass(frozen=True, eq=False)
class LearnedComponent:
    """A component, the solver's polynomial for it, and the stack that is its best estimate.

    `held_out` has a prediction and a variance for each of the component's runs, replicates and
    their noise included. `loo` is the least of the figures that the fit gives for its own error.
    """

    component: Component
    fit: Fit
    stack: Stack
    held_out: Validated | None
    loo: float
    corrected_loo: float


@dataclass(frozen=True, eq=False)
class HeldOut:
    """`(N, K)` predictions by fits that never saw the run, and their predicted variances."""

    predictions: Floats
    variances: Floats


@dataclass(frozen=True, eq=False)
class Learned:
    """The outputs as `offset + components @ mixing`; `floor` is the variance that this leaves."""

    runs: TrainingSet
    parts: list[LearnedComponent]
    offset: Floats
    floor: Floats
    held_out: HeldOut | None = None

    @property
    def mixing(self) -> Floats:
        return np.reshape([part.component.loadings for part in self.parts], (-1, len(self.offset)))

    def per_output(self, errors: Sequence[float]) -> Floats:
        """Each output's mean squared error, from those of the components, without the floor."""
        squares = self.mixing**2
        column = np.reshape(errors, (-1, 1))
        return np.multiply(column, squares, out=np.zeros_like(squares), where=squares > 0).sum(0)


@serial_blas()
def learn(
    runs: TrainingSet,
    fitter: Fitter,
    folds: Sequence[Ints] = (),
    *,
    stacking_folds: Sequence[Ints] = (),
    merge: bool = True,
    exact: bool = False,
) -> Learned:
    """Fit every output, and cross-validate on the `folds`, which hold rows of the runs.

    With `stacking_folds`, other base models may join the polynomial. They are the `folds` if there
    are any. If `merge`, replicates are fitted as one run. If `exact`, every principal component is
    kept, however small.
    """

    def learned(component: Component) -> LearnedComponent:
        checkpoint()
        return _learned_component(component, fitter, folds, stacking_folds)

    if runs.columns.shape[1] <= FEW_OUTPUTS:
        separate = SeparateOutputs(runs, merge=merge)
        parts = [learned(component) for component in separate]
        found = Learned(runs, parts, separate.offset, np.zeros(len(separate.offset)))
        return replace(found, held_out=_held_out(found)) if folds else found

    principal = PrincipalComponents(runs, merge=merge)
    parts = []
    for component in principal:
        if not exact and _enough(parts, principal.shares[len(parts) :].sum()):
            break
        parts.append(learned(component))
    found = Learned(runs, parts, principal.offset, principal.floor(len(parts)))
    held_out = _held_out(found) if folds else None
    if held_out is None or exact:
        return replace(found, held_out=held_out)
    predictions, floor = principal.held_out(held_out.predictions, len(parts), folds)
    return replace(found, floor=floor, held_out=HeldOut(predictions, held_out.variances + floor))


def _learned_component(
    component: Component, fitter: Fitter, folds: Sequence[Ints], stacking_folds: Sequence[Ints]
) -> LearnedComponent:
    sample = component.sample
    rows = [component.rows_of(fold) for fold in stacking_folds or folds]
    fit, validated = cross_validated(fitter, sample, rows if folds else [])
    stacked_error = np.inf
    if stacking_folds and worth_stacking(sample, fit, validated, component.share):
        if not folds:
            _, validated = cross_validated(fitter, sample, rows, fit)
        if validated is not None:
            # An output with gaps may have no run in some fold.
            validated = stacked(sample, [held for held in rows if len(held)], validated)
            stacked_error = float(np.mean((sample.y - validated.predictions) ** 2))
    stack = Stack.of(fit.model(sample) if validated is None else validated.model)
    stack = replace(stack, noise=learned_noise(component, validated))
    return LearnedComponent(
        component,
        fit,
        stack,
        None if validated is None else _by_run(component, stack, validated),
        min(fit.loo, stacked_error),
        min(fit.corrected_loo, stacked_error),
    )


def _by_run(component: Component, stack: Stack, validated: Validated) -> Validated:
    variances = validated.variances
    if stack.noise is not None:
        variances = stack.noise.added_to(variances, component.sample.z)
    rows = component.rows
    return Validated(stack, validated.predictions[rows], variances[rows], validated.folds)


def _enough(parts: Sequence[LearnedComponent], share_left: float) -> bool:
    """Whether further principal components would be negligible, or noise."""
    error = sum(part.component.share * min(part.loo, 1) for part in parts)
    noisy = sum(part.corrected_loo > _UNPREDICTABLE for part in parts[-_PATIENCE:])
    negligible = share_left < _TRUNCATION_SHARE * error
    return negligible or noisy == _PATIENCE or len(parts) == _MOST_COMPONENTS


def _held_out(learned: Learned) -> HeldOut | None:
    """The components' held-out figures as the outputs', if every component has them."""
    predictions = np.zeros((len(learned.runs.z), len(learned.parts)))
    variances = np.zeros_like(predictions)
    for r, part in enumerate(learned.parts):
        if part.held_out is None:
            return None
        runs = part.component.runs
        if len(runs) < len(predictions):
            # The whole fit never saw the runs that lack its output.
            predictions[:, r] = part.stack(learned.runs.z)
        predictions[runs, r] = part.held_out.predictions
        variances[runs, r] = part.held_out.variances
    return HeldOut(learned.offset + predictions @ learned.mixing, variances @ learned.mixing**2)
