"""The method `"auto"`: where the first solver is poor, a blend of several by out-of-fold error."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np
from scipy.optimize import nnls

from .._checks import Floats, Ints
from .._threads import serial_blas
from .bayes import bayes
from .outputs import FEW_OUTPUTS, Surrogate
from .paths import brief_lars
from .solver import Solver
from .validation import Fitter, HeldOut, cross_validated

# Rivals are tried if the leave-one-out error is over this, and the runs are few enough to be dear.
_POOR, _MOST_RUNS = 5e-3, 1000
# Errors with heavy tails are badly estimated. Inflating each solver's own makes the weights evener.
_CAUTION = 0.15
_LEAST_WEIGHT = 0.05


def has_rivals(first: Surrogate) -> bool:
    few = len(first.mean) <= FEW_OUTPUTS and len(first.z) <= _MOST_RUNS
    return few and any(fit.loo > _POOR for fit in first.fits)


@serial_blas()
def blended(
    fitter: Callable[[Solver], Fitter],
    first: tuple[Surrogate, HeldOut | None],
    z: Floats,
    y: Floats,
    folds: list[Ints],
) -> tuple[Surrogate, HeldOut | None]:
    """The blend of `first` and its rivals. Each fold is predicted with weights from the others."""
    rivals: list[Solver] = [brief_lars]
    if any(fit.link for fit in first[0].fits):
        rivals.append(partial(bayes, link=False))
    trials = [first, *(cross_validated(fitter(rival), z, folds) for rival in rivals)]
    tested = [(surrogate, held_out) for surrogate, held_out in trials if held_out is not None]
    if len(tested) < len(trials):
        return first
    predictions = np.stack([held_out.predictions for _, held_out in tested])
    variances = np.stack([held_out.variances for _, held_out in tested])
    surrogates = [surrogate.plain for surrogate, _ in tested]
    unseen = _unseen(surrogates, predictions)
    blend = HeldOut(np.empty_like(y), np.empty_like(y), [])
    for held, *fits in zip(folds, *(held_out.folds for _, held_out in tested), strict=True):
        weights = _weights(np.delete(predictions - y, held, axis=1), unseen)[:, None]
        blend.predictions[held] = (weights * predictions[:, held]).sum(axis=0)
        blend.variances[held] = (weights**2 * variances[:, held]).sum(axis=0)
        blend.folds.append(_mixed(fits, weights[:, 0]))
    return _mixed(surrogates, _weights(predictions - y, unseen)), blend


def _unseen(surrogates: Sequence[Surrogate], predictions: Floats) -> Floats:
    """`(S, K)`: the squared error that each solver makes in the tails, where there are no runs.

    Two solvers that differ more over the inputs' law than at held-out runs have that much of it
    between them. With three solvers, the three pairs tell whose it is.
    """
    terms = surrogates[0].indices.union(*(part.indices for part in surrogates))
    coefficients = np.zeros((len(surrogates), len(terms), predictions.shape[2]))
    for own, part in zip(coefficients, surrogates, strict=True):
        own[terms.positions(part.indices)] = np.matmul(*part.coefficients)
    one, other = np.triu_indices(len(surrogates), 1)
    excess = np.sum((coefficients[one] - coefficients[other]) ** 2, axis=1)
    excess -= np.mean((predictions[one] - predictions[other]) ** 2, axis=1)
    members = np.eye(len(surrogates))
    return np.maximum(np.linalg.pinv(members[one] + members[other]) @ excess, 0)


def _weights(errors: Floats, unseen: Floats) -> Floats:
    """`(S, K)` weights that sum to one over the solvers, from their `(S, N, K)` errors."""
    weights = np.zeros((len(errors), errors.shape[2]))
    for k, misses in enumerate(errors.T):
        sizes = np.linalg.norm(misses, axis=0)
        if not sizes.all():
            weights[np.argmin(sizes), k] = 1
            continue
        # With the sum asked to be 1 by one more row, the weights come out in the right proportions.
        own = np.sqrt(_CAUTION + len(misses) * unseen[:, k] / sizes**2)
        rows = np.vstack([misses / sizes, np.diag(own), sizes.min() / sizes])
        found = nnls(rows, np.eye(1, len(rows), len(rows) - 1)[0])[0] / sizes
        weights[:, k] = np.where(found < _LEAST_WEIGHT * found.sum(), 0, found)
    return weights / weights.sum(axis=0)


def _mixed(surrogates: Sequence[Surrogate], weights: Floats) -> Surrogate:
    mixing = np.vstack([part.mixing * row for part, row in zip(surrogates, weights, strict=True)])
    fits = [fit for part in surrogates for fit in part.fits]
    used = np.flatnonzero(mixing.any(axis=1))
    return replace(surrogates[0], fits=[fits[r] for r in used], mixing=mixing[used], blend=True)
