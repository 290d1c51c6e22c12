"""How far an expansion's runs reach under other inputs, and how large its error is there."""

from collections.abc import Iterator
from itertools import compress
from typing import TYPE_CHECKING

import numpy as np

from .._checks import Bools, Floats, listing
from .._doubts import doubt
from ..basis.basis import standard_stds
from ..emulator.base import sobol_points
from ..emulator.predictor import Predictor, computing_intervals
from ..emulator.transformed import ChangeOfVariables
from ..errors import InputError

if TYPE_CHECKING:
    from .expansion import Expansion

_POINTS = 1 << 11
# New inputs may leave the support of an old transform with at most this probability.
_NEVER = 1e-6
# They are beyond the runs if that is this much more probable than twice what it was before.
_SELDOM = 0.01
# Runs reach past their last one by so many mean gaps, and by at most this share of their range.
_GAPS = 3
_MOST_MARGIN = 0.15
# A point's held-out error is that of the nearest runs: one in so many, and at least as many.
_NEAREST = 8


def runs_by_output(pce: "Expansion") -> Iterator[Floats]:
    """The points at which an output has values, once for all outputs that have the same gaps."""
    if pce.x is not None and len(pce.x):
        known = np.isfinite(np.zeros(len(pce.x)) if pce.y is None else pce.y)
        patterns = {rows.tobytes(): rows for rows in known.reshape(len(pce.x), -1).T}
        yield from (pce.x[rows] for rows in patterns.values() if rows.any())


def check_reach(pce: "Expansion", change: ChangeOfVariables) -> None:
    """Refuse inputs for which the polynomials do not exist, and warn of those beyond the runs."""
    old = change.old
    far = _beyond_the_runs(pce, change)
    for i in np.flatnonzero(change.moved):
        marginal = change.new.marginals[change.order[i]]
        outside = marginal.cdf(np.nextafter(old.lower[i], -np.inf)) + marginal.sf(old.upper[i])
        far[i] |= outside > _SELDOM
        if outside > _NEVER and (old.correlated[i] or old.marginals[i].affine is None):
            raise InputError(
                f"Input {old.names[i]!r} would leave [{old.lower[i]:.6g}, {old.upper[i]:.6g}] with "
                f"probability {outside:.2g}. The expansion is in a transform of it that does not "
                "exist there. Keep it in that range, or run the model under the new inputs."
            )
    if far.any():
        doubt(
            "The runs do not reach where the new inputs take "
            f"{listing(map(repr, compress(old.names, far)))}, so the results are an extrapolation "
            "and may be far worse than any error that is stated. Run the model there."
        )


def _beyond_the_runs(pce: "Expansion", change: ChangeOfVariables) -> Bools:
    """The inputs that pass some output's runs much more often than before, alone or given others.

    A Galerkin solution, which has no runs, holds as far as a sample of its own inputs reaches. A
    polynomial that the user wrote down holds on their whole support.
    """
    old = change.old
    if pce.x is None and pce.diagnostics.method is None:
        return np.zeros(old.dim, bool)
    own = old.sample(_POINTS, design="sobol", rng=0)
    new = change.old_points(change.new.sample(_POINTS, design="sobol", rng=0))
    standard = old.to_standard(new), old.to_standard(own)
    far, off_ridge = np.zeros((2, old.dim), bool)
    for runs in [own] if pce.x is None or not len(pce.x) else runs_by_output(pce):
        far |= _leaves_range(new, own, runs)
        for i in np.flatnonzero([marginal.discrete for marginal in old.marginals]):
            far[i] |= _more_often([~np.isin(x[:, i], runs[:, i]) for x in (new, own)])
        off_ridge |= _leaves_range(*standard, old.to_standard(runs)) & old.correlated
    # A decorrelated variable is made of several inputs.
    return np.asarray(off_ridge | (far | old.factor[off_ridge].any(axis=0)) & change.moved)


def _leaves_range(new: Floats, own: Floats, runs: Floats) -> Bools:
    ordered = np.sort(runs, axis=0)
    distinct = 1 + np.count_nonzero(np.diff(ordered, axis=0), axis=0)
    room = np.ptp(runs, axis=0) * np.minimum(_GAPS / distinct, _MOST_MARGIN)
    return _more_often([(x < ordered[0] - room) | (x > ordered[-1] + room) for x in (new, own)])


def _more_often(now_and_before: list[Bools]) -> Bools:
    now, before = np.mean(now_and_before, axis=1)
    return np.array(now > 2 * before + _SELDOM)


@computing_intervals()
def error_factors(pce: "Expansion", predictor: Predictor, change: ChangeOfVariables) -> Floats:
    """For each output, the mean squared error under the new inputs over that under the old.

    The posterior variance knows where runs are lacking. The held-out residuals of the runs that are
    nearest, in the inputs that have changed, know where the simulator is hard to fit. Each gives a
    factor, and the greater is taken.
    """
    from scipy.spatial import KDTree

    samples = change(sobol_points(change.new, _POINTS)), sobol_points(change.old, _POINTS)
    variances = [predictor.component_variances(z).mean(axis=0) for z in samples]
    means = [variances @ predictor.mixing**2 + predictor.floor]
    if pce.x is not None and pce.y is not None and pce.diagnostics.out_of_fold is not None:
        runs = change.old.to_standard(pce.x)
        scales = change.moved / standard_stds(change.old)
        count = min(len(runs), max(_NEAREST, len(runs) // _NEAREST))
        nearest = [
            KDTree(runs * scales).query(z[: _POINTS // _NEAREST] * scales, count)[1]
            for z in samples
        ]
        weights = np.array([np.bincount(each.ravel(), minlength=len(runs)) for each in nearest])
        squares = ((pce.y - pce.diagnostics.out_of_fold) ** 2).reshape(len(runs), -1)
        means.append(weights @ np.nan_to_num(squares) / np.maximum(weights @ ~np.isnan(squares), 1))
    now, before = np.swapaxes(means, 0, 1)
    return np.divide(now, before, out=np.ones(now.shape), where=before > 0).max(axis=0)
