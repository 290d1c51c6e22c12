"""Filling the gaps in a table of many outputs, from its low rank."""

import numpy as np

from .. import _core
from .._checks import Bools, Floats

# The rank rises through these for as long as the error at some hidden entries falls to this share.
_RANKS = (1, 2, 3, 4, 6, 8, 11, 15, 20, 27, 36)
_PROGRESS = 0.9
_HIDDEN_ONE_IN = 20
# Ranks in a row that may bring nothing: a constant takes up one, and components may come in pairs.
_PATIENCE = 2


def completed(values: Floats) -> Floats:
    """`(N, K)` values with each NaN replaced, by alternating least squares on the others."""
    values = np.ascontiguousarray(values)
    known = ~np.isnan(values)
    if known.all():
        return values
    mean = np.nanmean(values, axis=0)
    std = np.where(np.nanmax(values, 0) > np.nanmin(values, 0), np.nanstd(values, axis=0), 0)
    scaled = np.divide(values - mean, std, out=np.zeros_like(values), where=known & (std > 0))
    hidden = np.zeros_like(known)
    hidden[known] = np.random.default_rng(0).permutation(known.sum()) % _HIDDEN_ONE_IN == 0
    estimate = np.zeros_like(scaled)
    least = np.inf
    for step, rank in enumerate(_RANKS):
        estimate = _refined(scaled, known & ~hidden, estimate, rank)
        error = np.sum((scaled - estimate)[hidden] ** 2)
        if error < _PROGRESS * least:
            least = error
            best = estimate
            best_step = step
        if step - best_step == _PATIENCE or rank >= min(values.shape) // 2:
            break
    estimate = _refined(scaled, known, best, _RANKS[best_step])
    return np.where(known, values, mean + std * estimate)


def _refined(values: Floats, known: Bools, estimate: Floats, rank: int) -> Floats:
    """A matrix of this rank that is near the known values, starting from an estimate."""
    _, singular, right = np.linalg.svd(np.where(known, values, estimate), full_matrices=False)
    loadings = right[:rank].T * singular[:rank] / np.sqrt(len(values))
    return _core.low_rank(np.where(known, values, np.nan), estimate, loadings.copy("C"))
