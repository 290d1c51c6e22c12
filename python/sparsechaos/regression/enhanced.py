"""Learning a process from values and derivatives, in coordinates that the gradients suggest.

All the derivatives of N runs would make N (M + 1) equations. So the mean gradient gives a plane,
and the process observes derivatives only in the coordinates in which the gradients vary most
(Constantine, Dow and Wang, 2014).
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize

from .. import _core
from .._checks import Bools, Floats, Ints
from .._core import Link
from .._threads import fan_out
from ..basis.basis import standard_stds
from ..emulator.base import BaseModel
from ..emulator.enhanced import EnhancedProcess
from ..emulator.polynomial import Polynomial
from ..emulator.process import slopes_of
from .solver import Sample
from .validation import Validated, with_folds

# A process costs the cube of its equations. It learns its parameters from the first number, and is
# then given the second.
_SEARCHED_EQUATIONS = 600
_EQUATIONS = 1500
# Runs are left out until each can have this many equations.
_LEAST_PER_RUN = 4
# The most coordinates, among those with derivatives and among those without.
_MOST_COORDINATES = 100
# A coordinate's variance counts as at least this share of the gradients' mean square.
_LEAST_VARIANCE = 1e-9
# An input is taken to have at least this part of an even share of the variance.
_LEAST_ACTIVITY = 0.05
# With this log nugget a process ignores the values.
_BLINDING_NUGGET = 15.0
# A factor on the gradients is considered if it leaves less than this share of their misfit.
_FACTOR_LEAVES = 0.5
# The likelihood is evaluated about this often.
_EVALUATIONS = 40
# The prior mean and standard deviation of each effect on the logarithms of the parameters, and a
# step in it that changes the likelihood about as much as any other's.
_EFFECTS = np.array(
    [
        (0.0, 1.0, 0.5),  # all scales
        (0.5, 0.15, 0.1),  # the power of a coordinate's share of the variance in its scale
        (-1.0, 2.0, 2.0),  # the trend's variance where derivatives have already given a plane
        (0.0, 2.0, 2.0),  # the trend's variance in the other coordinates
        (-6.0, 8.0, 3.0),  # the derivatives' noise
        (0.5, 0.5, 0.2),  # the power of the share in that noise
        (0.0, 4.0, 2.0),  # the kernel's variance
        (-6.0, 8.0, 5.0),  # the nugget
    ]
)
# The same for each coordinate's own effect on its scale.
_OWN_EFFECT = (0.0, 0.5, 0.5)


def enhanced_processes(sample: Sample, folds: Sequence[Ints], guide: Polynomial) -> list[Validated]:
    """Processes on the inputs' axes and on turned ones, with the guide's link and without."""
    activity = activity_of(guide, sample)
    links = [None, Link.for_values(sample.y, guide.link.curvature)] if guide.link else [None]
    kinds = [_Enhancer(turned, link, activity) for link in links for turned in (False, True)]
    return fan_out(lambda kind: kind.validated(sample, folds, afresh=False), kinds)


def missing_factor(sample: Sample) -> float:
    """The factor by which the gradients seem to be off, or 1 unless that explains most of a misfit.

    It is the slope of the values against a process that has seen only the derivatives.
    """
    assert sample.gradients is not None
    kind = _Enhancer(True, None, np.full(sample.inputs.dim, 1 / sample.inputs.dim))
    factor, left = _slope(kind.fitted(sample, _prior_effects(sample)[0]), sample)
    if left >= _FACTOR_LEAVES:
        return 1.0
    rescaled = replace(sample, gradients=factor * sample.gradients)
    return factor * _slope(kind.fitted(rescaled, kind.likeliest(rescaled)), sample)[0]


def _slope(process: EnhancedProcess, sample: Sample) -> tuple[float, float]:
    """That slope, and the share of the misfit that it leaves."""
    blind = replace(process, parameters=np.append(process.parameters[:-1], _BLINDING_NUGGET))
    integrated = blind(sample.z)
    integrated -= integrated.mean()
    values = sample.y - sample.y.mean()
    slope = float(integrated @ values / (integrated @ integrated or np.inf))
    misfits = [np.sum((values - factor * integrated) ** 2) for factor in (slope, 1)]
    return slope, float(misfits[0] / misfits[1]) if misfits[1] else 1.0


def _prior_effects(sample: Sample) -> Floats:
    """Rows of the effects' means, standard deviations and steps."""
    return np.vstack([_EFFECTS, [_OWN_EFFECT] * 2 * sample.inputs.dim]).T


def activity_of(guide: BaseModel, sample: Sample) -> Floats:
    """A guess at each standardised input's mean squared derivative, from a model's at the runs."""
    squares = (slopes_of(guide, sample.inputs, sample.z) * standard_stds(sample.inputs)) ** 2
    return squares.mean(axis=0) + _LEAST_ACTIVITY / sample.inputs.dim


def plain_process(sample: Sample, folds: Sequence[Ints], activity: Floats) -> Validated:
    """A process of the values alone, whose scales and trend start from the inputs' `activity`."""
    unknown = replace(sample, gradients=np.full(sample.z.shape, np.nan))
    return _Enhancer(False, None, activity).validated(unknown, folds, afresh=True)


class _Coordinates(NamedTuple):
    """Directions in the standardised inputs, with the gradients along them about their mean.

    `variances` are those of the gradients. Each coordinate's number among all that there could be
    is in `keys`, and those from M on are inputs without derivatives.
    """

    slope: Floats
    directions: Floats
    derivatives: Floats
    variances: Floats
    keys: Ints


@dataclass(frozen=True, eq=False)
class _Enhancer:
    """One kind of process: on the inputs' axes or on `turned` ones, and with or without a link.

    `activity` is a guess at each standardised input's mean squared derivative.
    """

    turned: bool
    link: Link | None
    activity: Floats

    def validated(self, sample: Sample, folds: Sequence[Ints], *, afresh: bool) -> Validated:
        """Each fold finds its own coordinates. It learns its effects only if `afresh`."""
        effects = self.likeliest(sample)

        def without(fold: int) -> EnhancedProcess:
            rest = sample.without(folds[fold])
            return self.fitted(rest, self.likeliest(rest) if afresh else effects)

        return with_folds(self.fitted(sample, effects), without, sample, folds)

    def fitted(self, sample: Sample, effects: Floats) -> EnhancedProcess:
        process, design = self._started(sample, _EQUATIONS)
        return replace(process, parameters=process.parameters + design @ effects)

    def likeliest(self, sample: Sample) -> Floats:
        """The effects at their posterior mode."""
        process, design = self._started(sample, _SEARCHED_EQUATIONS)
        means, stds, steps = _prior_effects(sample)
        n = len(process.values)

        def cost(scaled: Floats) -> tuple[float, Floats]:
            parameters = process.parameters + design @ (means + steps * scaled)
            compiled = replace(process, parameters=parameters).compiled
            scores = steps * scaled / stds
            gradient = steps * (compiled.cost_gradient() @ design + scores / stds)
            return (compiled.cost + scores @ scores / 2) / n, gradient / n

        bounds = np.outer(4 * stds / steps, [-1, 1])
        options = {"maxfun": _EVALUATIONS, "ftol": 1e-5}
        found = minimize(cost, 0 * means, jac=True, bounds=bounds, options=options)
        return means + steps * found.x

    def _started(self, sample: Sample, equations: int) -> tuple[EnhancedProcess, Floats]:
        """The process before any effects, and the matrix from those to its parameters."""
        assert sample.gradients is not None
        stds = standard_stds(sample.inputs)
        values = sample.y
        gradients = sample.gradients * stds
        if self.link:
            values = self.link.latent(values)
            gradients = gradients / self.link.slope(values)[:, None]
        found = self._coordinates(gradients)
        centre = sample.z.mean(axis=0)
        standardised = (sample.z - centre) / stds
        rows = _taken_rows(found.derivatives, equations // _LEAST_PER_RUN)
        parameters, design = _parameters(found, sample.inputs.dim)
        process = EnhancedProcess(
            centre,
            found.slope / stds,
            found.directions / stds[:, None],
            standardised[rows] @ found.directions,
            values[rows] - standardised[rows] @ found.slope,
            _leading(found.derivatives[rows], equations - len(rows)),
            parameters,
            self.link,
        )
        return process, design

    def _coordinates(self, gradients: Floats) -> _Coordinates:
        dim = gradients.shape[1]
        known = np.isfinite(gradients)
        counts = known.sum(axis=0)
        slope = np.nansum(gradients, axis=0) / np.maximum(counts, 1)
        derivatives = gradients - slope
        variances = np.nansum(derivatives**2, axis=0) / np.maximum(counts, 1)
        # Turned coordinates can only mix inputs that have most of their derivatives.
        sloped = counts >= max(2, self.turned * counts.max() / 2)
        keys = _largest(variances, sloped)
        directions = np.eye(dim)[:, keys]
        along = derivatives[:, keys]
        variances = variances[keys]
        if self.turned and sloped.any():
            directions, along, variances = _principal(derivatives, sloped)
            keys = np.arange(len(variances))
        others = _largest(self.activity, ~sloped)
        least = _LEAST_VARIANCE * (1 + slope @ slope)
        return _Coordinates(
            slope,
            np.hstack([directions, np.eye(dim)[:, others]]),
            np.hstack([along, derivatives[:, others]]),
            np.append(variances, self.activity[others]) + least,
            np.append(keys, dim + others),
        )


def _largest(sizes: Floats, allowed: Bools) -> Ints:
    order = np.argsort(-sizes, kind="stable")
    return order[allowed[order]][:_MOST_COORDINATES]


def _principal(derivatives: Floats, mixed: Bools) -> tuple[Floats, Floats, Floats]:
    """The principal directions of the `mixed` inputs' derivatives, and those along each of them.

    Last come their variances. A run's gaps are filled by a low-rank fit, unless it is mostly gaps.
    """
    shares = np.isfinite(derivatives[:, mixed]).mean(axis=1)
    rows = shares >= shares.max() / 2
    table = _core.completed(np.ascontiguousarray(derivatives[rows][:, mixed]))
    _, singular, right = np.linalg.svd(table, full_matrices=False)
    count = min(len(singular), max(len(table) - 1, 1), _MOST_COORDINATES)
    directions = np.zeros((len(mixed), count))
    directions[mixed] = right[:count].T
    along = np.full((len(rows), count), np.nan)
    along[rows] = table @ right[:count].T
    return directions, along, singular[:count] ** 2 / len(table)


def _taken_rows(derivatives: Floats, count: int) -> Ints:
    """So many runs at random, those with derivatives first."""
    rows = np.random.default_rng(0).permutation(len(derivatives))
    bare = np.isnan(derivatives[rows]).all(axis=1)
    return rows[np.argsort(bare, kind="stable")][:count]


def _leading(derivatives: Floats, count: int) -> Floats:
    """So many of the derivatives, coordinate by coordinate, with NaN for the rest."""
    numbers = np.cumsum(np.isfinite(derivatives.T)).reshape(-1, len(derivatives)).T
    return np.where(numbers <= count, derivatives, np.nan)


def _parameters(found: _Coordinates, dim: int) -> tuple[Floats, Floats]:
    """The parameters before any effects, and the matrix by which the effects add to them.

    Under a stationary process, a derivative's variance is in proportion to its squared scale. That
    is where the scales start.
    """
    d = len(found.keys)
    log_total = np.log(found.variances.sum())
    log_largest = np.log(found.variances.max())
    log_shares = np.log(found.variances) - log_largest
    of_scales = np.full(d, (log_largest - log_total) / 2)
    start = np.r_[of_scales, np.log(found.variances), np.full(d, log_largest), log_total, log_total]
    design = np.zeros((len(start), len(_EFFECTS) + 2 * dim))
    scales, trend, noises = design[: 3 * d].reshape(3, d, -1)
    scales[:, 0] = noises[:, 4] = design[-2, 6] = design[-1, 7] = 1
    scales[:, 1] = noises[:, 5] = log_shares
    scales[np.arange(d), len(_EFFECTS) + found.keys] = 1
    trend[np.arange(d), np.where(found.keys < dim, 2, 3)] = 1
    return start, design
