"""Least squares with the coefficients held back: ridge, and a bound on their L1 norm."""

from functools import partial

import numpy as np

from .._checks import Floats, as_number
from .._threads import interruptible
from ..basis import Basis, IndexSet
from ..emulator.posterior import Prior
from .least_squares import correction
from .selection import EXACT, Selection, as_fit
from .solver import LEAST_NOISE, Fit, Sample, Truncation
from .sweep import imposed_or_swept

# Ridge tries these penalties, times the number of runs, on sets up to these sizes.
_PENALTIES = np.r_[1e-24, 1e-20, 1e-16, np.logspace(-13, 3, 65)]
_RIDGE_TERMS, _RIDGE_ENTRIES = 2500, 2e6
_LASSO_TERMS, _LASSO_ENTRIES = 20_000, 1e7


def ridge(sample: Sample, truncation: Truncation, *, penalty: float | None = None) -> Fit:
    """Minimise ‖y - Ψa‖² + penalty ‖a‖², with the constant free.

    By default the penalty is the one of least leave-one-out error.
    """
    penalties = len(sample) * _PENALTIES
    if penalty is not None:
        penalties = np.array([as_number("penalty", penalty, above=0)])
    solve = partial(_ridge, sample, penalties)
    most = min(_RIDGE_TERMS, _RIDGE_ENTRIES / len(sample), 10 * len(sample))
    return imposed_or_swept(sample, truncation, solve, most)


def _ridge(sample: Sample, penalties: Floats, indices: IndexSet) -> Fit:
    """One singular value decomposition gives the leave-one-out error of every penalty."""
    n, y = len(sample), sample.y - sample.y.mean()
    psi = Basis(sample.inputs, indices).matrix(sample.z)[:, 1:]
    means = psi.mean(axis=0)
    left, singular, right = interruptible(partial(np.linalg.svd, full_matrices=False), psi - means)
    rank = min(int(np.sum(singular > 1e-13 * singular.max(initial=0))), n - 1)
    left, singular, right = left[:, :rank], singular[:rank], right[:rank]
    projections = y @ left
    # Residuals and 1 - leverage are sums of what is out of reach and what the penalty holds back.
    # Taken as differences they would be lost to rounding as the fit nears interpolation.
    held = penalties / (singular[:, None] ** 2 + penalties)
    residuals, spare = left @ (held * projections[:, None]), left**2 @ held
    if rank < n - 1:
        residuals += (y - left @ projections)[:, None]
        spare += np.maximum(1 - 1 / n - np.sum(left**2, axis=1), 1e-14)[:, None]
    errors = np.mean((residuals / spare) ** 2, axis=0)
    best = int(np.argmin(errors))
    gains = singular / (singular**2 + penalties[best])
    slopes = (gains * projections) @ right
    loo, freedom = float(errors[best]), n - float(spare[:, best].sum())
    # The penalty is the ratio of the noise to the coefficients' prior variance.
    noise = max(float(y @ residuals[:, best]) / max(n - 1, 1), LEAST_NOISE)
    variances = np.full(len(indices), noise / penalties[best])
    variances[0] = max(variances[0], 1)
    prior = Prior(indices, variances, noise)
    coefficients = np.append(sample.y.mean() - means @ slopes, slopes)
    corrected = loo * correction(n, freedom, 1 / n + gains @ gains)
    return Fit(indices, coefficients, prior, loo, corrected, freedom)


def lasso(sample: Sample, truncation: Truncation, *, bound: float | None = None) -> Fit:
    """Least squares under Σ |a| ≤ `bound`, with the constant free.

    `bound` is in the output's units. By default, corrected leave-one-out error chooses it.
    """
    if bound is not None:
        bound = as_number("bound", bound, above=0) / sample.scale
    solve = partial(_lasso, sample, bound)
    most = min(_LASSO_TERMS, _LASSO_ENTRIES / len(sample))
    return imposed_or_swept(sample, truncation, solve, most)


def _lasso(sample: Sample, bound: float | None, candidates: IndexSet) -> Fit:
    """The LARS path with the change of Efron et al. (2004): a coefficient that reaches 0 leaves.

    The terms in play share one `level` of correlation with the residual, which falls along the path
    while the L1 norm rises. Unlike in `lars`, columns are not rescaled and there is no refit.
    """
    n, basis = len(sample), Basis(sample.inputs, candidates)
    selection = Selection(sample, candidates)
    coefficients, signs, residual = selection.coefficients, np.zeros(1), selection.residual.copy()
    correlations = basis.correlate(sample.z, residual)
    waiting = np.arange(len(candidates)) > 0
    level = first_level = float(np.abs(correlations[waiting]).max(initial=0))
    best = ([0], coefficients, selection.errors(residual))
    patience = stale = max(30, min(n // 10, 100))
    for _ in range(10 * n):
        coordinates = selection.w @ signs
        direction, move = coordinates @ selection.w, coordinates @ selection.q
        rates = basis.correlate(sample.z, move)
        rising, falling = (
            _time(level - correlations, 1 - rates),
            _time(level + correlations, 1 + rates),
        )
        entries = np.where(waiting & (len(selection) < n), np.minimum(rising, falling), np.inf)
        exits = _time(signs * coefficients, -signs * direction)
        room = np.inf if bound is None else bound - signs @ coefficients
        end = min(level, float(_time(np.array(room), signs @ direction)))
        step = min(end, entries.min(), exits.min())
        coefficients, residual = coefficients + step * direction, residual - step * move
        correlations, level = correlations - step * rates, level - step
        errors = selection.errors(residual)
        if bound is not None or errors[1] < best[2][1]:
            best, stale = (selection.terms.copy(), coefficients, errors), patience
        if step == end or level < EXACT**0.5 * first_level or not (stale := stale - 1):
            break
        if step == exits.min():
            position = int(np.argmin(exits))
            waiting[selection.terms[position]] = True
            selection.remove(position)
            coefficients, signs = np.delete(coefficients, position), np.delete(signs, position)
        else:
            term = int(np.argmin(entries))
            waiting[term] = False
            if selection.add(term):
                sign = 1.0 if rising[term] <= falling[term] else -1.0
                coefficients, signs = np.append(coefficients, 0), np.append(signs, sign)
    return as_fit(candidates, *best)


def _time(distances: Floats, speeds: Floats) -> Floats:
    """When each distance is closed, if ever."""
    never = np.full(distances.shape, np.inf)
    return np.divide(np.maximum(distances, 0), speeds, out=never, where=speeds > 1e-14)
