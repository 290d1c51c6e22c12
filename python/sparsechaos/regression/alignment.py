"""One curve, fitted in aligned form: the stochastic time warping of Mai and Sudret (2017).

The aligned model is not linear in its stacks, as a Predictor is. So its values at a skeleton of
points become the components, and the other points are linear in those.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from operator import itemgetter

import numpy as np
from scipy import linalg

from .._checks import Floats, Ints
from .._runs import Runs
from ..basis import IndexSet
from ..emulator.aligned import AlignedCurve, CurvePoint
from ..emulator.stack import Stack
from .components import Component
from .error_estimate import IntegrationPoints, widened_sample
from .learned import HeldOut, Learned, LearnedComponent
from .registration import aligned, scores_of, shapes_of, warps_of
from .runs import TrainingSet
from .solver import Fit, Sample
from .validation import Validated

# The skeleton is chosen on so many predictions. It may lose a share of the curve's typical error.
_PREDICTIONS = 1024
_SKELETON_SHARE = 0.02
_LEAST_LOSS = 1e-7
_MOST_SKELETON = 200
# A point's std counts as at least this share of the largest. Otherwise a point that a pulse seldom
# reaches would get huge weights, and spoil the others when it does.
_MINOR_STD = 0.01


def aligned_fit(
    runs: TrainingSet, u: Floats, used: Ints, learn: Callable[..., Learned], folds: Sequence[Ints]
) -> Learned:
    """The fit of outputs at positions `u`, from the `used` runs. `learn` must cross-validate."""
    # If lags leave an error, as where a phase wraps round, the modes may serve better without them.
    attempts = [_cross_validated(runs, u, used, learn, folds, pinned=False)]
    if attempts[0][0] > 1e-4 * np.nanvar(runs.columns, axis=0).sum():
        attempts.append(_cross_validated(runs, u, used, learn, folds, pinned=True))
    _, model, predictions, held_parameters = min(attempts, key=itemgetter(0))
    normal, weights = widened_sample(runs.inputs.dim, _PREDICTIONS, 0)
    parameters = model.parameters(runs.inputs.standard_from_normal(normal))
    cheap = model.values(parameters, u)
    mean = np.average(cheap, axis=0, weights=weights)
    # The skeleton ignores the weights, so that it also serves rare inputs.
    scales = np.maximum(cheap.std(axis=0), _MINOR_STD * cheap.std(axis=0).max())
    columns = (cheap - mean) / scales
    typical = np.median(runs.average((runs.columns - predictions) ** 2) / scales**2)
    skeleton, mixing = _skeleton(columns, max(_SKELETON_SHARE * typical, _LEAST_LOSS))
    floor = np.average((columns - columns[:, skeleton] @ mixing) ** 2, 0, weights) * scales**2
    mixing *= scales

    points = [CurvePoint(model, u[[k]], mean[k], scales[k]) for k in skeleton]
    scores = ((predictions - mean) / scales)[:, skeleton]
    variances = np.column_stack([point.variance_from(*held_parameters) for point in points])
    integration = IntegrationPoints(runs.inputs)

    def part(r: int) -> LearnedComponent:
        """No solver has fitted it, so its `fit` is empty."""
        known = np.flatnonzero(~np.isnan(runs.columns[:, skeleton[r]]))
        values = (runs.columns[:, skeleton[r]] - points[r].offset) / points[r].scale
        sample = Sample(runs.inputs, runs.z, values, weights=runs.weights).take(known)
        component = Component(
            sample, known, np.arange(len(known)), sample.y, mixing[r], 1 / len(points)
        )
        held_out = Validated(points[r], scores[known, r], variances[known, r])
        error = float(np.mean((sample.y - held_out.predictions) ** 2))
        return LearnedComponent(
            component,
            Fit.least_squares(IndexSet.constant(runs.inputs.dim), np.zeros(1), error, error),
            Stack.of(points[r]),
            held_out,
            error,
            error,
            integration,
        )

    predictions = mean + scores @ mixing
    # Each point's own 95% intervals must hold its held-out runs, as the calibration is pooled.
    short = (runs.columns - predictions) ** 2 / 4 - variances @ mixing**2
    floor = np.maximum(floor, np.nanquantile(short, 0.95, axis=0))
    found = Learned(
        runs,
        [*map(part, range(len(points)))],
        mean,
        floor,
        HeldOut(predictions, variances @ mixing**2 + floor),
    )
    # A predicted variance is no artefact if it is ten times what errors and the runs account for,
    # and a predicted curve of an ordinary shape has half of its whole range there.
    predicted = np.average((cheap - mean) ** 2, axis=0, weights=weights)
    ordinary = cheap[np.abs(parameters[:, 2:]).max(axis=1) < 4]
    reached = np.any(2 * np.abs(ordinary - mean) > np.ptp(ordinary, axis=1, keepdims=True), axis=0)
    seen = np.nanvar(runs.columns, axis=0) + found.held_out_errors + floor
    return replace(found, unseen=(predicted - seen) * (predicted > 10 * seen) * reached)


def _cross_validated(
    runs: TrainingSet,
    u: Floats,
    used: Ints,
    learn: Callable[..., Learned],
    folds: Sequence[Ints],
    *,
    pinned: bool,
) -> tuple[float, AlignedCurve, Floats, tuple[Floats, Floats]]:
    """The summed error, the model, its held-out predictions, and their parameters and variances.

    A `pinned` warp only stretches the axis from its start.
    """

    def learned(values: Floats) -> Learned:
        columns = np.full((len(runs.z), values.shape[1]), np.nan)
        columns[used] = values
        own = replace(runs, runs=Runs.of(runs.x, columns), cheap=None)
        return learn(own, most_separate=values.shape[1])

    warps, misfits, _ = warps_of(u, runs.columns[used])
    # A run may show too little of the feature to say where it is.
    warps[misfits > max(0.5, 2 * np.median(misfits))] = np.nan
    timing = learned(warps * [1, not pinned])
    # With the warps that will be predicted, the modes make up for what those miss.
    grid, values, weights, stds = aligned(u, runs.columns[used], timing.predictions(runs.z[used]))
    scores, ridges = scores_of(values / stds, weights)
    shape = learned(scores)
    model = AlignedCurve(
        tuple(part.stack for part in timing.parts + shape.parts),
        np.append(timing.offset, shape.offset),
        linalg.block_diag(timing.mixing, shape.mixing),
        grid,
        *shapes_of(values, weights, scores, ridges),
    )
    parameters = np.hstack([timing.tested.predictions, shape.tested.predictions])
    predictions = np.empty_like(runs.columns)
    for held in folds:
        # A fold must not know the part of the aligned axis that only its own runs reach.
        others = ~np.isin(used, held)
        shapes, _ = shapes_of(values[others], weights[others], scores[others], ridges)
        predictions[held] = replace(model, shapes=shapes).values(parameters[held], u)
    return (
        float(runs.average((runs.columns - predictions) ** 2).sum()),
        model,
        predictions,
        (parameters, np.hstack([timing.tested.variances, shape.tested.variances])),
    )


def _skeleton(columns: Floats, loss: float) -> tuple[Ints, Floats]:
    """Some of the columns, and the weights with which they give all, to within this mean square.

    This is an interpolative decomposition, by QR with pivoting.
    """
    triangle, order = linalg.qr(columns, mode="r", pivoting=True)
    rank = np.clip(np.sum(np.diag(triangle) ** 2 > loss * len(columns)), 1, _MOST_SKELETON)
    weights = linalg.solve_triangular(triangle[:rank, :rank], triangle[:rank])
    return order[:rank], weights[:, np.argsort(order)]
