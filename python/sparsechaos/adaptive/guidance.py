"""Guided designs: the runs that most lower an Emulator's variance, integrated over the inputs."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from .._checks import Bools, Floats
from .._limits import check_matrix
from .._runs import among, keys_of
from .._threads import serial_blas
from ..basis import Basis, admissible
from ..emulator.base import BaseModel
from ..emulator.kernels import Kernel
from ..emulator.process import Process, Trend
from ..emulator.variance_reduction import Uncertainty, most_informative
from ..inputs import Inputs
from ..regression.components import FEW_OUTPUTS
from ..regression.error_estimate import widened_sample
from ..regression.fit import Regression
from ..regression.learning import Learned
from ..regression.runs import TrainingSet

# The folds of a fit that only guides. They find its weights, and the factor on its variance.
_FOLDS = 4
# The variance is summed over so many points, and runs are picked from as many others. Each pick
# costs the square of their total.
_POINTS = 1 << 10
# The picks from one set of candidates, which must leave a choice. A larger batch takes more sets.
_MOST_PICKS = _POINTS // 4
# No candidate has a normal score beyond this, which an input passes 3 times in 100,000. Further out
# there is little to gain, and solvers break.
_REACH = 4.0
# The process that stands in where nothing has been learned takes the latest runs, for its N³,
_MOST_RUNS = 1500
# and has this nugget, which keeps a repeated point from making it singular.
_LOG_NUGGET = -12.0


@dataclass(frozen=True, eq=False)
class _Target:
    """A model whose variance is to fall, and how much that counts.

    `gaps` is over a half where a run would give it no value, and None if every run has.
    """

    model: BaseModel
    importance: float
    gaps: Learned | None = None

    def uncertainty(self, z: Floats, weights: Floats) -> Uncertainty:
        uncertainty = Uncertainty.of(self.model, z, self.importance * weights)
        if self.gaps is not None:
            uncertainty.give_up(self.gaps.predictions(z)[:, 0] > 0.5)
        return uncertainty


def look(runs: TrainingSet, seed: int, regression: Regression) -> Learned:
    """What the fit learns of these runs, with fewer folds and no projection."""
    return replace(regression, folds=_FOLDS).learned(runs, np.random.default_rng(seed))


@serial_blas()
def guided_points(
    inputs: Inputs, tried: Floats, learned: Learned | None, seed: int, n: int
) -> Floats:
    """`n` new points, best first, or fewer if the candidates hold no more that are of use.

    `tried` has every point that was run, with a value or not. `learned` is the fit to those with.
    """
    check_matrix(2 * _POINTS, 2 * _POINTS, "The candidates' covariance", "Fill the space instead.")
    generator = np.random.default_rng([seed, len(tried)])
    targets = _targets(inputs, tried, learned, generator)
    taken = set(keys_of(tried))
    chosen = []
    for picks in np.array_split(np.arange(n), -(-n // _MOST_PICKS)):
        chosen.append(_picked(inputs, targets, taken, len(picks), generator))
        taken.update(keys_of(chosen[-1]))
        if not len(chosen[-1]):
            break
    return np.vstack(chosen)


def _picked(
    inputs: Inputs,
    targets: Sequence[_Target],
    taken: set[bytes],
    n: int,
    generator: np.random.Generator,
) -> Floats:
    """The candidates stay out of the sum, where each would gain most by its own term."""
    u, weights = widened_sample(inputs.dim, _POINTS, generator)
    x = inputs.from_normal(widened_sample(inputs.dim, _POINTS, generator, reach=_REACH)[0])
    z = np.vstack([inputs.to_standard(x), inputs.standard_from_normal(u)])
    weights = np.append(np.zeros(len(x)), weights / weights.sum())
    outputs = [target.uncertainty(z, weights) for target in targets]
    allowed = np.append(_new(x, taken), np.zeros(len(u), bool))
    allowed &= np.any([np.isfinite(output.noise) for output in outputs], axis=0)
    return x[most_informative(outputs, n, allowed)]


def _new(x: Floats, taken: set[bytes]) -> Bools:
    """Which rows hold a point that is not taken, and that no later row holds."""
    rows = {key: row for row, key in enumerate(keys_of(x)) if key not in taken}
    return np.isin(np.arange(len(x)), list(rows.values()))


def _targets(
    inputs: Inputs, tried: Floats, learned: Learned | None, generator: np.random.Generator
) -> list[_Target]:
    """The components with the most error, or a stand-in if no output has varied."""
    if learned is None:
        return [_Target(_plain_process(inputs, tried), 1.0)]
    known: dict[bytes, Learned] = {}

    def gaps(valued: Floats) -> Learned | None:
        """The same learner finds where values are missing, from which inputs that depends on."""
        missing = (~among(tried, valued)).astype(np.float64)
        if missing.any() and missing.tobytes() not in known:
            runs = TrainingSet.of(inputs, tried, missing)
            known[missing.tobytes()] = Regression(folds=0).learned(runs, generator)
        return known.get(missing.tobytes())

    parts = sorted(learned.parts, key=lambda part: -part.component.share * part.loo)
    return [
        _Target(part.stack, part.component.share, gaps(learned.runs.x[part.component.runs]))
        for part in parts[:FEW_OUTPUTS]
    ] or [_Target(_plain_process(inputs, tried), 1.0, gaps(learned.runs.x))]


def _plain_process(inputs: Inputs, x: Floats) -> Process:
    """A process to which all inputs are alike. Two random points have a correlation near 0.3."""
    z = inputs.to_standard(x[-_MOST_RUNS:])
    linear = Basis(inputs, admissible(inputs, 1)[1:])
    shares = np.full(len(linear), 1 / len(linear))
    axes = Kernel("matern52", linear, z, 0.0, np.log(shares) / 2)
    return Process(np.zeros(len(z)), Trend(linear, shares, z), 0.0, _LOG_NUGGET, axes)
