"""Outputs among which there are curves: which to align, and which fit then serves each output."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from .._checks import Bools, Floats, Ints
from .._outputs.curves import Curve, curves_in
from .._outputs.spacing import is_logarithmic
from .alignment import MovingCurve, aligned_fit
from .learned import HeldOut, Learned
from .registration import registered
from .runs import TrainingSet
from .stacking import LEAST_RUNS, NEAR_EXACT

# A curve with fewer points has no shape to align, and one with more takes too much memory.
_POINTS = range(24, 40_000)
# Each curve that is aligned takes some seconds.
_MOST_CURVES = 16
# A run that lacks this share of a curve takes no part in aligning it.
_TOO_MUCH_MISSING = 0.5
# Whether a curve moves is judged on so many runs. They must differ by this share of their shape.
_TRIAL_RUNS = 16
_MOVED = 0.01
# A warp must divide the runs' misfit by this, and alignment the error. Chance alone would not.
_CLEAR_GAIN = 2
# Values are smooth if their squared second differences are under this share of the first ones. The
# ratio is 3 for noise, and 2 at a jump.
_SMOOTH = 0.5
# An output is simple if a linear function of the inputs misses under this share of its ranks'
# variance. Alignment serves it badly if its relative error is so many times the curve's median.
_NEARLY_LINEAR = 0.15
_STANDS_OUT = 10


class _Piece(NamedTuple):
    """The positions of some of the outputs, and a fit of those alone."""

    outputs: Ints
    fit: Learned


def learned_with_curves(
    runs: TrainingSet, learn: Callable[..., Learned], folds: Sequence[Ints]
) -> Learned | None:
    """The fit of outputs that are better taken in pieces, or None if these are not.

    The pieces are the scalars, the curves as they are, and each curve that alignment improves.
    `learn` must cross-validate on the `folds`.
    """
    named = list(curves_in(runs.names).values())
    moving = moving_curves(runs, named or _unnamed_curve(runs.columns))
    on_curves = np.full(len(runs.names), not named)
    for curve in named:
        on_curves[curve.outputs] = True
    if on_curves.all() and not moving:
        return None

    scalars = _pieces(runs, learn, [~on_curves])
    if any(piece.fit.held_out is None for piece in scalars):
        return None
    unaligned = _pieces(runs, learn, [on_curves], most_separate=0)
    errors = _errors(unaligned, len(runs.names))[0]
    aligned = _improved(runs, moving, errors, learn, folds)
    if aligned:
        unaligned = _pieces(runs, learn, _left_over(aligned, on_curves, errors), most_separate=0)
    return _joined(runs, scalars + unaligned + aligned)


def moving_curves(runs: TrainingSet, curves: Sequence[Curve]) -> list[MovingCurve]:
    """The curves whose runs a warp makes much more alike."""
    moving = []
    for curve in curves[:_MOST_CURVES]:
        values = runs.columns[:, curve.outputs]
        used = np.flatnonzero(np.isnan(values).mean(axis=1) < _TOO_MUCH_MISSING)
        if len(np.unique(runs.points[used])) < LEAST_RUNS or len(curve.points) not in _POINTS:
            continue
        points = np.log(curve.points) if is_logarithmic(curve.points) else curve.points
        u = (points - points[0]) / np.ptp(points)
        stride = int(np.ceil(len(used) / _TRIAL_RUNS))
        trial = registered(u, values[used[::stride]])
        if np.median(trial.unwarped_misfits) > _MOVED + _CLEAR_GAIN * np.median(trial.misfits):
            moving.append(MovingCurve(curve.outputs, u, used))
    return moving


def _unnamed_curve(values: Floats) -> list[Curve]:
    """All the outputs as one curve, if a few runs are evidently smooth in their order."""
    steps = np.diff(values[:_TRIAL_RUNS])
    smooth = np.nansum(np.diff(steps) ** 2) < _SMOOTH * np.nansum(steps**2)
    outputs = np.arange(values.shape[1])
    return [Curve("", outputs.astype(np.float64), outputs)] if smooth else []


def _improved(
    runs: TrainingSet,
    moving: Sequence[MovingCurve],
    errors: Floats,
    learn: Callable[..., Learned],
    folds: Sequence[Ints],
) -> list[_Piece]:
    """The aligned fits that are clearly better than the outputs' `errors` without alignment."""
    pieces = []
    for curve in moving:
        own = _of_outputs(runs, curve.outputs)
        unaligned_error = errors[curve.outputs].sum()
        if unaligned_error <= NEAR_EXACT * np.nanvar(own.columns, axis=0).sum():
            continue
        fit = aligned_fit(own, curve, learn, folds)
        if fit and _CLEAR_GAIN * fit.held_out_errors.sum() < unaligned_error:
            pieces.append(_Piece(curve.outputs, fit))
    return pieces


def _left_over(aligned: Sequence[_Piece], on_curves: Bools, errors: Floats) -> list[Bools]:
    """The outputs to fit again without alignment, in groups that would spoil each other's fit.

    They are the points at which alignment did not lower the `errors`, which may be hard to fit, the
    curves that are not aligned, and the points that would be easier without it.
    """
    no_better = np.zeros_like(on_curves)
    other_curves = on_curves.copy()
    easier = np.zeros_like(on_curves)
    for outputs, fit in aligned:
        no_better[outputs] = fit.held_out_errors >= errors[outputs] + fit.unseen
        other_curves[outputs] = False
        easier[outputs] = _easier_unaligned(fit)
    return [no_better, other_curves, easier & ~no_better]


def _easier_unaligned(aligned: Learned) -> Bools:
    """The outputs that are simple functions of the inputs, but that alignment serves badly.

    Those next to a fixed initial value hardly vary, so that the least error of a warp is too much.
    """
    values = aligned.runs.columns
    z = aligned.runs.z - aligned.runs.z.mean(axis=0)
    ranks = values.argsort(axis=0).argsort(axis=0)
    nonlinear = ranks - z @ np.linalg.lstsq(z, ranks)[0]
    simple = nonlinear.var(axis=0) < _NEARLY_LINEAR * ranks.var(axis=0)
    variances = np.nanvar(values, axis=0)
    errors = aligned.held_out_errors / (variances + np.finfo(float).eps * variances.max())
    badly_served = errors > _STANDS_OUT * np.median(errors)
    return np.array(simple & badly_served & (aligned.unseen == 0))


def _pieces(
    runs: TrainingSet, learn: Callable[..., Learned], groups: Sequence[Bools], **options: Any
) -> list[_Piece]:
    """A fit without alignment for each group of outputs that is not empty."""
    chosen = [np.flatnonzero(group) for group in groups if group.any()]
    return [_Piece(outputs, learn(_of_outputs(runs, outputs), **options)) for outputs in chosen]


def _of_outputs(runs: TrainingSet, outputs: Ints) -> TrainingSet:
    """The same runs with only these outputs. They lose their names, and so are no curves."""
    gradients = None if runs.runs.gradients is None else runs.runs.gradients[..., outputs]
    own = replace(runs.runs, y=runs.columns[:, outputs], gradients=gradients)
    cheap = None if runs.cheap is None else _of_outputs(runs.cheap, outputs)
    return replace(runs, runs=own, names=(), cheap=cheap)


def _errors(pieces: Sequence[_Piece], count: int) -> Floats:
    """A row of held-out errors for each piece. They are infinite at the outputs that it lacks."""
    errors = np.full((len(pieces), count), np.inf)
    for row, piece in zip(errors, pieces, strict=True):
        row[piece.outputs] = piece.fit.held_out_errors
    return errors


def _joined(runs: TrainingSet, pieces: Sequence[_Piece]) -> Learned:
    """One fit, which takes each output from the piece that predicts it best."""
    best = _errors(pieces, len(runs.names)).argmin(axis=0)
    # Each of these moves a piece's outputs to their places, and drops those that others serve.
    placements = [
        sparse.diags_array(1.0 * (best == number), format="csr")[piece.outputs]
        for number, piece in enumerate(pieces)
    ]
    placed = list(zip([piece.fit for piece in pieces], placements, strict=True))

    def gathered(figures: Callable[[Learned], Floats]) -> Floats:
        return np.sum([figures(fit) @ placement for fit, placement in placed], axis=0)

    parts = [
        part.with_loadings(part.component.loadings @ placement)
        for fit, placement in placed
        for part in fit.parts
    ]
    return Learned(
        runs,
        parts=[part for part in parts if part.component.loadings.any()],
        offset=gathered(lambda fit: fit.offset),
        floor=gathered(lambda fit: fit.floor),
        held_out=HeldOut(
            gathered(lambda fit: fit.tested.predictions),
            gathered(lambda fit: fit.tested.variances),
        ),
        unseen=gathered(lambda fit: np.broadcast_to(fit.unseen, fit.offset.shape)),
    )
