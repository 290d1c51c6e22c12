"""One curve, fitted in aligned form: the stochastic time warping of Mai and Sudret (2017).

A Predictor's outputs are linear in its components, but the aligned model is not linear in its warp.
So the model's values at a few points, the skeleton, become the components. The curve's other points
are linear in those.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import linalg

from .._checks import Floats, Ints
from .._limits import check_matrix
from .._runs import Runs
from .._threads import interruptible
from ..basis import IndexSet
from ..emulator.aligned import WARP_SIZE, AlignedCurve, CurvePoint
from ..emulator.stack import Stack
from .components import Component
from .error_estimate import IntegrationPoints, widened_sample
from .learned import HeldOut, Learned, LearnedComponent
from .registration import Scores, aligned, modes_of, registered, scores_of
from .runs import TrainingSet
from .solver import Fit, Sample
from .validation import Validated

# A run gives no warp if its misfit is over both this and so many times the median.
_POOR_MATCH = 0.5
_ODD_MATCH = 2
# Nor does it if nine runs in ten match so many times better, unless its own misfit is negligible.
# A feature that the end of the axis cuts in half still matches fairly well, but at a wrong rate.
_MOST_RUNS = 0.9
_FAR_BETTER = 100
_CLOSE_MATCH = 1e-4
# If the inputs leave over this share of both the rate's and the lag's variance, the runs matched by
# chance, as those of a smooth random field do.
_UNEXPLAINED = 0.5
# A relative error under this is too small to pay for a second attempt without lags.
_GOOD_ENOUGH = 1e-4

# The skeleton is chosen on so many predicted curves.
_PREDICTIONS = 1024
# It may lose this share of the curve's typical relative error, or else a negligible amount.
_SKELETON_SHARE = 0.02
_NEGLIGIBLE_LOSS = 1e-7
# Each of its points adds to the cost of every prediction.
_MOST_SKELETON = 200
# A point's std counts as at least this share of the largest. Otherwise a point that a pulse seldom
# reaches would get huge weights, and spoil the others when it does.
_MINOR_STD = 0.01

# At each point, this share of the held-out runs must be within so many stated stds.
_COVERAGE = 0.95
_COVERING_STDS = 2
# A predicted variance is no artefact of errors if it is so many times what the runs account for.
_FAR_MORE = 10
# A curve has an ordinary shape if its scores, which have a std of 1, are all under this.
_ORDINARY_SCORE = 4


class MovingCurve(NamedTuple):
    """A curve's outputs, their positions from 0 to 1, and the runs that have most of them."""

    outputs: Ints
    u: Floats
    used: Ints


class _Attempt(NamedTuple):
    """A model, its held-out parameters and curves for each run, and their summed error."""

    model: AlignedCurve
    parameters: HeldOut
    predictions: Floats
    error: float


class _Population(NamedTuple):
    """A model's curves and their parameters at a wide sample of the inputs, with its weights."""

    parameters: Floats
    curves: Floats
    weights: Floats

    def average(self, values: Floats) -> Floats:
        return np.average(values, axis=0, weights=self.weights)


class _Skeleton(NamedTuple):
    """Some outputs and their base models. All the outputs are `offset + points @ mixing`.

    `floor` is the variance that this leaves.
    """

    outputs: Ints
    points: list[CurvePoint]
    offset: Floats
    mixing: Floats
    floor: Floats


def aligned_fit(
    runs: TrainingSet, curve: MovingCurve, learn: Callable[..., Learned], folds: Sequence[Ints]
) -> Learned | None:
    """The fit of runs that have only this curve's outputs, or None if the inputs do not move it.

    `learn` must cross-validate on the `folds`.
    """

    def learned(values: Floats) -> Learned:
        """A fit of each column, which has a row for each of the used runs."""
        columns = np.full((len(runs.z), values.shape[1]), np.nan)
        columns[curve.used] = values
        own = replace(runs, runs=Runs.of(runs.x, columns), cheap=None)
        return learn(own, most_separate=values.shape[1])

    warps = _trusted_warps(curve.u, runs.columns[curve.used])
    timing = learned(warps)
    if np.all(timing.held_out_errors > _UNEXPLAINED * np.nanvar(warps, axis=0)):
        return None
    best = _attempt(runs, curve, timing, learned, folds)
    if best.error > _GOOD_ENOUGH * np.nanvar(runs.columns, axis=0).sum():
        # Lags jump where a phase wraps round. The modes may then serve better without them.
        without_lags = _attempt(runs, curve, learned(warps * [1, 0]), learned, folds)
        best = min(best, without_lags, key=lambda attempt: attempt.error)
    population = _population(runs, best.model, curve.u)
    found = _as_learned(runs, best, _skeleton(runs, best, population, curve.u))
    return replace(found, unseen=_unseen_variance(found, population))


def _trusted_warps(u: Floats, curves: Floats) -> Floats:
    """The runs' warps. They are NaN where a run shows too little of the feature to place it."""
    warps, misfits, _ = registered(u, curves)
    poor = misfits > max(_POOR_MATCH, _ODD_MATCH * np.median(misfits))
    outlying = misfits > max(_CLOSE_MATCH, _FAR_BETTER * np.quantile(misfits[~poor], _MOST_RUNS))
    warps[poor | outlying] = np.nan
    return warps


def _attempt(
    runs: TrainingSet,
    curve: MovingCurve,
    timing: Learned,
    learned: Callable[[Floats], Learned],
    folds: Sequence[Ints],
) -> _Attempt:
    """Align the runs by `timing`, which is a fit of their warps, and fit their scores."""
    # With the warps that will be predicted, the modes make up for what those miss.
    on_grid = aligned(curve.u, runs.columns[curve.used], timing.predictions(runs.z[curve.used]))
    scores = scores_of(on_grid)
    shape = learned(scores.values)
    modes = modes_of(on_grid.values, on_grid.weights, scores)
    model = AlignedCurve(
        stacks=tuple(part.stack for part in timing.parts + shape.parts),
        offset=np.append(timing.offset, shape.offset),
        mixing=linalg.block_diag(timing.mixing, shape.mixing),
        grid=on_grid.grid,
        shapes=modes.shapes,
        floor=modes.floor,
    )
    parameters = HeldOut(
        np.hstack([timing.tested.predictions, shape.tested.predictions]),
        np.hstack([timing.tested.variances, shape.tested.variances]),
    )
    predictions = np.empty_like(runs.columns)
    for held in folds:
        # A fold must not know the part of the aligned axis that only its own runs reach.
        others = ~np.isin(curve.used, held)
        their_scores = Scores(scores.values[others], scores.ridges)
        theirs = modes_of(on_grid.values[others], on_grid.weights[others], their_scores)
        blind = replace(model, shapes=theirs.shapes)
        predictions[held] = blind.values(parameters.predictions[held], curve.u)
    error = runs.average((runs.columns - predictions) ** 2).sum()
    return _Attempt(model, parameters, predictions, float(error))


def _population(runs: TrainingSet, model: AlignedCurve, u: Floats) -> _Population:
    check_matrix(_PREDICTIONS, len(u), "A sample of aligned curves", 'Use method="bayes".')
    normal, weights = widened_sample(runs.inputs.dim, _PREDICTIONS, 0)
    parameters = model.parameters(runs.inputs.standard_from_normal(normal))
    return _Population(parameters, model.values(parameters, u), weights)


def _skeleton(
    runs: TrainingSet, attempt: _Attempt, population: _Population, u: Floats
) -> _Skeleton:
    """The points that give all the others, with a loss that is small beside the attempt's error."""
    mean = population.average(population.curves)
    # The choice ignores the population's weights, so that it also serves rare inputs.
    stds = population.curves.std(axis=0)
    scales = np.maximum(stds, _MINOR_STD * stds.max())
    columns = (population.curves - mean) / scales
    errors = runs.average((runs.columns - attempt.predictions) ** 2) / scales**2
    allowed = max(_SKELETON_SHARE * np.median(errors), _NEGLIGIBLE_LOSS)
    outputs, mixing = _interpolative_decomposition(columns, allowed)
    lost = population.average((columns - columns[:, outputs] @ mixing) ** 2)
    points = [CurvePoint(attempt.model, u[[k]], mean[k], scales[k]) for k in outputs]
    return _Skeleton(outputs, points, mean, mixing * scales, lost * scales**2)


def _interpolative_decomposition(columns: Floats, loss: float) -> tuple[Ints, Floats]:
    """Some of the columns, and the weights with which they give all, to within this mean square."""
    triangle, order = interruptible(partial(linalg.qr, mode="r", pivoting=True), columns)
    needed = np.sum(np.diag(triangle) ** 2 > loss * len(columns))
    rank = np.clip(needed, 1, _MOST_SKELETON)
    weights = linalg.solve_triangular(triangle[:rank, :rank], triangle[:rank])
    return order[:rank], weights[:, np.argsort(order)]


def _as_learned(runs: TrainingSet, attempt: _Attempt, skeleton: _Skeleton) -> Learned:
    """The attempt with a component for each point of the skeleton."""
    integration = IntegrationPoints(runs.inputs)
    held_out = [
        Validated(
            point,
            point.scaled(attempt.predictions[:, k]),
            point.variance_from(attempt.parameters.predictions, attempt.parameters.variances),
        )
        for k, point in zip(skeleton.outputs, skeleton.points, strict=True)
    ]
    parts = [_part(runs, skeleton, r, each, integration) for r, each in enumerate(held_out)]
    at_points = np.column_stack([each.predictions for each in held_out])
    predictions = skeleton.offset + at_points @ skeleton.mixing
    variances = np.column_stack([each.variances for each in held_out]) @ skeleton.mixing**2
    # One calibration serves all the outputs, so each point's own variance must cover its runs.
    lacking = ((runs.columns - predictions) / _COVERING_STDS) ** 2 - variances
    floor = np.maximum(skeleton.floor, np.nanquantile(lacking, _COVERAGE, axis=0))
    return Learned(runs, parts, skeleton.offset, floor, HeldOut(predictions, variances + floor))


def _part(
    runs: TrainingSet,
    skeleton: _Skeleton,
    r: int,
    held_out: Validated,
    integration: IntegrationPoints,
) -> LearnedComponent:
    """The skeleton's point `r` as a component. No solver has fitted it, so its `fit` is empty."""
    point = skeleton.points[r]
    values = point.scaled(runs.columns[:, skeleton.outputs[r]])
    known = np.flatnonzero(~np.isnan(values))
    sample = Sample(runs.inputs, runs.z, values, weights=runs.weights).take(known)
    share = 1 / len(skeleton.points)
    component = Component(sample, known, np.arange(len(known)), sample.y, skeleton.mixing[r], share)
    held_out = Validated(point, held_out.predictions[known], held_out.variances[known])
    error = float(np.mean((sample.y - held_out.predictions) ** 2))
    empty = Fit.least_squares(IndexSet.constant(runs.inputs.dim), np.zeros(1), error, error)
    return LearnedComponent(component, empty, Stack.of(point), held_out, error, error, integration)


def _unseen_variance(found: Learned, population: _Population) -> Floats:
    """The variance at points that a feature, such as a pulse, can reach but did not in any run.

    The model's errors also give such a point some variance. So it counts only if it is far more
    than those explain, and a curve of an ordinary shape has half of its whole range there.
    """
    predicted = population.average((population.curves - found.offset) ** 2)
    seen = np.nanvar(found.runs.columns, axis=0) + found.held_out_errors + found.floor
    scores = population.parameters[:, WARP_SIZE:]
    ordinary = population.curves[np.abs(scores).max(axis=1) < _ORDINARY_SCORE]
    ranges = np.ptp(ordinary, axis=1, keepdims=True)
    reached = np.any(np.abs(ordinary - found.offset) > ranges / 2, axis=0)
    return np.where(reached & (predicted > _FAR_MORE * seen), predicted - seen, 0)
