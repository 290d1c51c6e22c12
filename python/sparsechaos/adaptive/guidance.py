"""Guided designs: the runs that most lower an Emulator's variance, integrated over the inputs."""

from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from .._blas import serial_blas
from .._checks import Floats
from .._core import systematic_sample
from .._limits import check_matrix
from .._runs import among
from ..basis import admissible
from ..basis.groups import group_sizes
from ..emulator.base import BaseModel
from ..emulator.process import Process, axes_prior
from ..emulator.variance_reduction import Uncertainty, most_informative
from ..inputs import Inputs
from ..regression.components import FEW_OUTPUTS
from ..regression.error_estimate import widened_sample
from ..regression.fit import Regression
from ..regression.learned import Learned
from ..regression.runs import TrainingSet
from ..regression.stacking import MOST_RUNS

# The variance is evaluated at `_POINTS` points. `_CANDIDATES` are drawn from those, and the runs
# are picked from the candidates. Each pick costs the square of their number.
_POINTS = 2048
_CANDIDATES = 512
# The picks from one set of candidates, which must leave a choice. A larger batch takes more sets.
_MOST_PICKS = _CANDIDATES // 4
# No candidate has a normal score beyond this, which an input passes 3 times in 100,000. Further out
# there is little to gain, and solvers break.
_REACH = 4.0
# Without values to learn from, a default process guides the design. Its nugget allows for a
# repeated point.
_LOG_NUGGET = -12.0


class _Target(NamedTuple):
    """A model whose variance is to fall, and how much that counts.

    `gaps` is a classifier that predicts over 0.5 where a run would give this model no value. It is
    None if every run gave one.
    """

    model: BaseModel
    importance: float
    gaps: Learned | None = None

    def variances(self, z: Floats) -> Floats:
        """The variance of a run at each point, or 0 where it would give no value."""
        lost = self.gaps is not None and self.gaps.predictions(z)[:, 0] > 0.5
        return np.where(lost, 0, self.model.variance(z))

    def uncertainty(self, z: Floats, variances: Floats, weights: Floats) -> Uncertainty:
        weights = self.importance * weights * (variances > 0)
        return Uncertainty(
            self.model.error_covariance(z), np.where(variances, variances, np.inf), weights
        )


@serial_blas()
def guided_points(
    inputs: Inputs, tried: Floats, pending: Floats, learned: Learned | None, seed: int, n: int
) -> Floats:
    """`n` new points, best first, or fewer if the candidates hold no more that are of use.

    `tried` has every point that was run, with a value or not, and `learned` is the fit to those
    with. The `pending` points count as if they had been run as well.
    """
    check_matrix(
        2 * _CANDIDATES, 2 * _CANDIDATES, "The candidates' covariance", "Fill the space instead."
    )
    generator = np.random.default_rng([seed, len(tried)])
    targets = _targets(inputs, tried, learned, generator)
    chosen = pending
    for picks in np.array_split(np.arange(n), -(-n // _MOST_PICKS)):
        new = _picked(inputs, targets, tried, chosen, len(picks), generator)
        chosen = np.vstack([chosen, new])
        if not len(new):
            break
    return chosen[len(pending) :]


def _picked(
    inputs: Inputs,
    targets: Sequence[_Target],
    tried: Floats,
    pending: Floats,
    n: int,
    generator: np.random.Generator,
) -> Floats:
    """The best of one set of candidates, which crowd where the variance is."""
    given = pending[-_CANDIDATES:]
    u, weights = widened_sample(inputs.dim, _POINTS, generator)
    z = np.vstack([inputs.standard_from_normal(u), inputs.to_standard(given)])
    variances = np.array([target.variances(z) for target in targets])
    totals = [target.importance for target in targets] @ variances[:, :_POINTS]
    chances = np.sqrt(weights * totals) + np.finfo(float).tiny
    drawn, factors = systematic_sample(chances, _CANDIDATES, generator.random())

    # The given points come first, and have no weight in the sum.
    rows = np.append(np.arange(_POINTS, len(z)), drawn)
    weights = np.append(np.zeros(len(given)), weights[drawn] * factors)
    outputs = [
        target.uncertainty(z[rows], own[rows], weights)
        for target, own in zip(targets, variances, strict=True)
    ]
    x = np.vstack([given, inputs.from_normal(u[drawn])])
    allowed = np.isin(np.arange(len(x)), np.unique(x, axis=0, return_index=True)[1])
    allowed &= ~among(x, np.vstack([tried, pending]))
    allowed[len(given) :] &= (totals[drawn] > 0) & (np.abs(u[drawn]).max(axis=1) <= _REACH)
    return x[most_informative(outputs, n, allowed, given=len(given))]


def _targets(
    inputs: Inputs, tried: Floats, learned: Learned | None, generator: np.random.Generator
) -> list[_Target]:
    """The components with the most error, or a stand-in if no output has varied."""
    if learned is None:
        return [_Target(_plain_process(inputs, tried), 1.0)]

    @cache
    def gaps(valued: tuple[bool, ...]) -> Learned | None:
        """Learn where values are missing. The default fit also finds which inputs decide that."""
        runs = TrainingSet.of(inputs, tried, np.where(valued, 0.0, 1.0))
        return None if all(valued) else Regression(folds=0).learned(runs, generator)

    def target(model: BaseModel, importance: float, x: Floats) -> _Target:
        return _Target(model, importance, gaps(tuple(among(tried, x))))

    x = learned.runs.x
    parts = sorted(learned.parts, key=lambda part: -part.component.share * part.loo)[:FEW_OUTPUTS]
    targets = [target(part.stack, part.component.share, x[part.component.runs]) for part in parts]
    return targets or [target(_plain_process(inputs, tried), 1.0, x)]


def _plain_process(inputs: Inputs, x: Floats) -> Process:
    """A process to which all inputs are alike. Two random points have a correlation near 0.3.

    It takes the latest runs.
    """
    z = inputs.to_standard(x[-MOST_RUNS:])
    linear = admissible(inputs, 1)[1:]
    axes = np.flatnonzero(linear.degrees == 1)
    shares = 1 / (len(axes) * group_sizes(inputs, linear))
    prior = axes_prior(linear, shares, axes, "matern52", 0.0, _LOG_NUGGET)
    return Process.of(inputs, z, np.zeros(len(z)), prior | {"log_trend": 0.0})
