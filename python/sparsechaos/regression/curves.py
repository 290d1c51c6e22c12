"""Outputs among which there are curves: which to align, and which fit then serves each output."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from operator import attrgetter
from typing import Any

import numpy as np
from scipy import sparse

from .._checks import Bools, Floats, Ints
from .._outputs.curves import Curve, curves_in
from .._outputs.spacing import is_logarithmic
from .alignment import aligned_fit
from .learned import HeldOut, Learned
from .registration import warps_of
from .runs import TrainingSet
from .stacking import LEAST_RUNS, NEAR_EXACT

# A curve with fewer points has no shape to align, and one with more takes too much memory.
_POINTS = range(24, 40_000)
# Each curve that is aligned takes some seconds.
_MOST_CURVES = 16
# Whether a curve moves is judged on so many runs. They must differ by this share of their shape.
_TRIAL_RUNS = 16
_MOVED = 0.01


def learned_with_curves(
    runs: TrainingSet, learn: Callable[..., Learned], folds: Sequence[Ints]
) -> Learned | None:
    """The fit of outputs that are better taken in pieces, or None if these are not.

    `learn` cross-validates on the `folds`. A piece is some outputs' positions, and their fit.
    """
    curves = list(curves_in(runs.names).values())
    rest = np.isin(np.arange(len(runs.names)), [k for curve in curves for k in curve.outputs])
    rest |= not curves
    moving = moving_curves(runs, curves or _unnamed_curve(runs.columns))
    if rest.all() and not moving:
        return None

    def piece(chosen: Bools, **options: Any) -> list[tuple[Ints, Learned]]:
        outputs = np.flatnonzero(chosen)
        return [(outputs, learn(_of_outputs(runs, outputs), **options))] if len(outputs) else []

    scalars = piece(~rest)
    if any(found.held_out is None for _, found in scalars):
        return None
    plain = piece(rest, most_separate=0)
    errors = _errors(plain, len(rest))[0]
    better = []
    easy = np.zeros_like(rest)
    for outputs, u, used in moving:
        own = _of_outputs(runs, outputs)
        if errors[outputs].sum() <= NEAR_EXACT * np.nanvar(own.columns, axis=0).sum():
            continue
        found = aligned_fit(own, u, used, learn, folds)
        # Chance alone would not halve the error.
        if 2 * found.held_out_errors.sum() < errors[outputs].sum():
            better.append((outputs, found))
            rest[outputs] = found.held_out_errors >= errors[outputs] + found.unseen
            easy[outputs] = ~rest[outputs] & _easier_unaligned(found)
    if better:
        # What an aligned curve leaves may be hard to fit, and must not spoil the other curves.
        touched = np.isfinite(_errors(better, len(rest))).any(axis=0)
        plain = [
            found
            for chosen in (rest & touched, rest & ~touched, easy)
            for found in piece(chosen, most_separate=0)
        ]
    return _joined(runs, scalars + plain + better)


def moving_curves(runs: TrainingSet, curves: Sequence[Curve]) -> list[tuple[Ints, Floats, Ints]]:
    """Those whose runs a warp makes much more alike: their outputs, positions and usable runs."""
    moving = []
    for curve in curves[:_MOST_CURVES]:
        used = np.flatnonzero(np.isnan(runs.columns[:, curve.outputs]).mean(axis=1) < 0.5)
        if len(np.unique(runs.points[used])) >= LEAST_RUNS and len(curve.points) in _POINTS:
            points = np.log(curve.points) if is_logarithmic(curve.points) else curve.points
            u = (points - points[0]) / np.ptp(points)
            few = used[:: -(-len(used) // _TRIAL_RUNS)]
            _, warped, unwarped = warps_of(u, runs.columns[np.ix_(few, curve.outputs)])
            if np.median(unwarped) > _MOVED + 2 * np.median(warped):
                moving.append((curve.outputs, u, used))
    return moving


def _unnamed_curve(values: Floats) -> list[Curve]:
    """All the outputs by their position, if a few runs are evidently smooth along it.

    The squared second differences are 3 times the first ones for noise, and 2 times at a jump.
    """
    steps = np.diff(values[:_TRIAL_RUNS])
    whole = Curve("", np.arange(values.shape[1], dtype=np.float64), np.arange(values.shape[1]))
    return [whole] if np.nansum(np.diff(steps) ** 2) < 0.5 * np.nansum(steps**2) else []


def _easier_unaligned(aligned: Learned) -> Bools:
    """Outputs whose ranks are nearly linear, with ten times the curve's typical relative error.

    Those next to a fixed initial value hardly vary, so that the least error of a warp is too much.
    """
    z = aligned.runs.z - aligned.runs.z.mean(axis=0)
    ranks = np.argsort(np.argsort(aligned.runs.columns, axis=0), axis=0)
    simple = np.var(ranks - z @ np.linalg.lstsq(z, ranks)[0], axis=0) < 0.15 * ranks.var(axis=0)
    variances = np.nanvar(aligned.runs.columns, axis=0)
    errors = aligned.held_out_errors / (variances + np.finfo(float).eps * variances.max())
    return np.array(simple & (errors > 10 * np.median(errors)) & (aligned.unseen == 0))


def _of_outputs(runs: TrainingSet, outputs: Ints) -> TrainingSet:
    """The same runs with only these outputs. They lose their names, and so are no curves."""
    chosen = None if runs.runs.gradients is None else runs.runs.gradients[..., outputs]
    own = replace(runs.runs, y=runs.columns[:, outputs], gradients=chosen)
    return replace(runs, runs=own, names=(), cheap=runs.cheap and _of_outputs(runs.cheap, outputs))


def _errors(pieces: Sequence[tuple[Ints, Learned]], count: int) -> Floats:
    """Each piece's held-out errors, which are infinite at the outputs that it lacks."""
    errors = np.full((len(pieces), count), np.inf)
    for row, (outputs, piece) in zip(errors, pieces, strict=True):
        row[outputs] = piece.held_out_errors
    return errors


def _joined(runs: TrainingSet, pieces: Sequence[tuple[Ints, Learned]]) -> Learned:
    """Each output from the piece that predicts it best."""
    best = _errors(pieces, len(runs.names)).argmin(axis=0)
    places = [
        (piece, sparse.diags_array(1.0 * (best == number), format="csr")[outputs])
        for number, (outputs, piece) in enumerate(pieces)
    ]
    offset, floor, unseen, *held_out = (
        np.sum([(get(piece) + 0 * piece.offset) @ place for piece, place in places], axis=0)
        for get in map(
            attrgetter, ["offset", "floor", "unseen", "tested.predictions", "tested.variances"]
        )
    )
    parts = [
        part.with_loadings(part.component.loadings @ place)
        for piece, place in places
        for part in piece.parts
        if (part.component.loadings @ place).any()
    ]
    return Learned(runs, parts, offset, floor, HeldOut(*held_out), unseen)
