"""The one path of every regression: split the outputs, then fit and validate each component."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from .._blas import serial_blas
from .._checks import Floats, Ints
from .._doubts import doubt
from .._threads import checkpoint, fan_out, in_turn
from ..emulator.stack import Stack
from .base_models import BaseModels
from .components import FEW_OUTPUTS, Component, PrincipalComponents, SeparateOutputs
from .curves import learned_with_curves
from .error_estimate import IntegrationPoints
from .learned import HeldOut, Learned, LearnedComponent
from .noise import learned_noise
from .runs import TrainingSet
from .stacking import MINOR_SHARE, RUNS_PER_INPUT
from .validation import Fitter, Validated

_MOST_COMPONENTS = 100
# Components are added until the variance of the remaining ones is below this share of the error of
# those already fitted.
_TRUNCATION_SHARE = 0.05
# A component counts as noise if its relative error is over `_UNPREDICTABLE`. After `_PATIENCE` of
# those in a row, no more are fitted.
_UNPREDICTABLE = 0.7
_PATIENCE = 3
# With at least this many folds, a minor component merges them in pairs, as its error matters
# little.
_HALVED_FOLDS = 8
# An output is fitted on its own if its error is this many times the average. That fit is kept if it
# divides the error by as much, which is more than chance would.
_STANDS_OUT = 2.0


@dataclass(frozen=True, eq=False)
class Focus:
    """Standard variables `z` at which the error matters, and how much each run says about those."""

    z: Floats
    weights: Floats


@serial_blas()
def learn(
    runs: TrainingSet,
    fitter: Fitter,
    folds: Sequence[Ints] = (),
    *,
    stacking_folds: Sequence[Ints] = (),
    merge: bool = True,
    exact: bool = False,
    focus: Focus | None = None,
    most_separate: int = FEW_OUTPUTS,
) -> Learned:
    """Fit every output, and cross-validate on the `folds`, which hold rows of the runs.

    With `stacking_folds`, other base models may join the polynomial. They are the `folds` if there
    are any. If `merge`, replicates are fitted as one run. If `exact`, every principal component is
    kept, however small. Base models are weighed over the inputs' distribution, or else at the
    `focus`. Up to `most_separate` outputs are fitted one by one, and more by principal components.
    A fit that stacks also aligns curves that move, and keeps the other outputs apart from curves.
    """
    if stacking_folds and len(runs.names) > most_separate:
        unnamed = partial(learn, fitter=fitter, folds=stacking_folds, stacking_folds=stacking_folds)
        pieced = learned_with_curves(runs, unnamed, stacking_folds)
        if pieced:
            return pieced if folds else replace(pieced, held_out=None)
    integration = IntegrationPoints(runs.inputs)

    def learned(component: Component, *, stack: bool = True) -> LearnedComponent:
        checkpoint()
        stacking = stacking_folds if stack else ()
        return _learned_component(component, fitter, folds, stacking, focus, integration)

    if runs.columns.shape[1] <= most_separate:
        separate = SeparateOutputs(runs, merge=merge)
        parts = fan_out(learned, separate.components)
        found = Learned(runs, parts, separate.offset, np.zeros(len(separate.offset)))
        return replace(found, held_out=_held_out(found)) if folds else found

    principal = PrincipalComponents(runs, merge=merge)
    parts = []
    errors: list[tuple[float, float]] = []
    for part in in_turn(learned, principal):
        parts.append(part)
        # A learned prior makes the leave-one-out errors too low, most of all with many inputs.
        least = part.error if stacking_folds and part.held_out else 0.0
        errors.append((max(part.loo, least), max(part.corrected_loo, least)))
        if not exact and _enough(errors, principal.shares):
            break
    if runs.n_gradients and all(part.component.sample.gradients is None for part in parts):
        doubt(
            f"The gradients are not used: more than {FEW_OUTPUTS} outputs are fitted together, and "
            "too few of them have derivatives. Fit those outputs by themselves."
        )
    found = Learned(runs, parts, principal.offset, principal.floor(len(parts)))
    held_out = _held_out(found) if folds else None
    if held_out is None or exact:
        return replace(found, held_out=held_out)
    predictions, missed = principal.held_out(held_out.predictions, len(parts), folds)
    if stacking_folds:
        # With few runs for each input, a process's cross-validated error is too optimistic to
        # choose by, so the polynomial is used alone.
        alone = partial(learned, stack=len(runs.z) >= RUNS_PER_INPUT * runs.inputs.dim)
        parts, predictions, missed = _with_worst_outputs_refitted(
            principal, alone, parts, predictions, missed
        )
    found = Learned(runs, parts, principal.offset, runs.average(missed**2))
    held_out = _held_out(found)
    assert held_out is not None
    return replace(found, held_out=HeldOut(predictions, held_out.variances + found.floor))


def _with_worst_outputs_refitted(
    principal: PrincipalComponents,
    learned: Callable[[Component], LearnedComponent],
    parts: list[LearnedComponent],
    predictions: Floats,
    missed: Floats,
) -> tuple[list[LearnedComponent], Floats, Floats]:
    """Update `parts`, `predictions` and `missed` by fitting the worst outputs on their own.

    What happens in one place, such as the drawdown at a well, may be a simple function that is
    spread over many components, each of them hard to fit. The output's own fit then replaces it,
    and corrects the other outputs as far as they err with it. The outputs that are `apart` come
    first, whatever their error.
    """
    alone: list[int] = []
    apart = principal.apart
    for turn in range(len(apart) + FEW_OUTPUTS):
        errors = principal.relative_errors(predictions)
        named = turn < len(apart)
        worst = apart[turn] if named else int(np.argmax(errors))
        if not named and (worst in alone or errors[worst] <= _STANDS_OUT * errors.mean()):
            break
        own = learned(principal.of_output(worst))
        if own.held_out is None:
            break
        scale = own.component.loadings[worst]
        change = principal.offset[worst] + scale * own.held_out.predictions - predictions[:, worst]
        slopes = principal.slopes(predictions, change)
        slopes[alone] = 0
        slopes[worst] = 1
        corrected = predictions + np.outer(change, slopes)
        if not named and _STANDS_OUT * principal.relative_errors(corrected)[worst] > errors[worst]:
            break
        parts = [
            part.with_loadings(part.component.loadings - part.component.loadings[worst] * slopes)
            for part in parts
        ]
        parts.append(own.with_loadings(scale * slopes))
        alone.append(worst)
        predictions = corrected
        missed = missed - np.outer(missed[:, worst], slopes)
    return parts, predictions, missed


def _learned_component(
    component: Component,
    fitter: Fitter,
    folds: Sequence[Ints],
    stacking_folds: Sequence[Ints],
    focus: Focus | None,
    integration: IntegrationPoints,
) -> LearnedComponent:
    sample = component.sample
    judged_at = integration
    if focus is not None:
        weights = np.bincount(component.rows, focus.weights[component.runs]).astype(np.float64)
        sample = replace(sample, weights=weights)
        judged_at = IntegrationPoints(sample.inputs, focus.z)
    rows = [component.rows_of(fold) for fold in stacking_folds or folds]
    models = BaseModels(fitter, component.share)
    sample = models.unbiased(sample)
    if stacking_folds:
        if component.share < MINOR_SHARE and len(rows) >= _HALVED_FOLDS:
            rows = [np.concatenate(rows[first : first + 2]) for first in range(0, len(rows), 2)]
        (fit, model), validated = models.stacked(sample, rows, judged_at, validate=bool(folds))
    else:
        (fit, model), validated = models.polynomial(sample, rows)
    stacked_error = np.inf
    if validated and validated.model is not model:
        stacked_error = float(np.mean((sample.y - validated.predictions) ** 2))
    stack = Stack.of(model if validated is None else validated.model)
    stack = replace(stack, noise=learned_noise(component, validated))
    return LearnedComponent(
        component,
        fit,
        stack,
        None if validated is None else _by_run(component, stack, validated),
        min(fit.loo, stacked_error),
        min(fit.corrected_loo, stacked_error),
        integration,
    )


def _by_run(component: Component, stack: Stack, validated: Validated) -> Validated:
    variances = validated.variances
    if stack.noise is not None:
        variances = stack.noise.added_to(variances, component.sample.z)
    rows = component.rows
    return Validated(stack, validated.predictions[rows], variances[rows], validated.folds)


def _enough(errors: Sequence[tuple[float, float]], shares: Floats) -> bool:
    """Whether further principal components would be negligible, or noise.

    Each of those so far has a low and a high figure for its error.
    """
    error = sum(share * min(low, 1) for share, (low, _) in zip(shares, errors, strict=False))
    noisy = sum(high > _UNPREDICTABLE for _, high in errors[-_PATIENCE:])
    negligible = shares[len(errors) :].sum() < _TRUNCATION_SHARE * error
    return negligible or noisy == _PATIENCE or len(errors) == _MOST_COMPONENTS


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
