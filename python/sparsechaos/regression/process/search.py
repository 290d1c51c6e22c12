"""A greedy search over the structure of a process, by its posterior density.

There are four lines of search: on the inputs' axes alone, and with a smooth link, a hinge or a
step added. Each of the last three grows by a direction or a degree at a time.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from ..._checks import Floats, Ints
from ...basis import Basis, admissible
from ...basis.truncation import within_caps
from ...emulator.base import BaseModel
from ...emulator.kernels import SHAPES, STATIONARY, Kernel
from ...emulator.link import Link
from ...emulator.polynomial import Polynomial
from ...emulator.process import Process, Trend
from ..error_estimate import Probes
from ..solver import Sample
from . import moves
from .likelihood import Trial

# The most active inputs that a process takes, and that its kernel on the axes takes.
_MOST_INPUTS = 300
_MOST_AXES = 30
# Every input is taken to have this share of an even part of the gradients' squares.
_LEAST_ACTIVITY = 0.05
_MOST_DIRECTIONS = 3
_MOST_DEGREE = 3
# The cost falls by a half for each run when the error falls by e. So a move must lower the error by
# about a fifth, a line starts if it lowers it by a fifteenth, and steps end at 0.4% each.
_MOVE_GAIN = 0.1
_START_GAIN = 0.03
_STEP_GAIN = 0.002
_MOST_STEPS = 30
# The best of a thousand starts gains about this much on pure noise.
_BY_CHANCE = 7.0
# A line is not followed if it starts this far behind the end of another: fifty times its error.
_MOST_BEHIND = 2.0
# Nor is it followed beyond this leave-one-out error.
_EXACT = 1e-8
# Steps also end if this many more at the recent rate would not pass a rival.
_HOPE = 10
_RECENT = 3
# A fit to values of which a greater share are tied has no density to judge a link by.
_TIED = 0.1


def learned_processes(
    sample: Sample, polynomial: Polynomial, hopeless: float
) -> list[tuple[float, Process]]:
    """The best process of each line that was worth following, with a figure for its error.

    The density does not see what a process does beyond the runs, so the choice within a line goes
    by the leave-one-out error plus the mean variance over the inputs' distribution. If that is
    `hopeless` for the first line, the others are not tried.
    """
    probes = Probes(sample.inputs, sample.focus)

    weights = None if sample.focus is None else sample.weights

    def risk(trial: Trial) -> float:
        process = trial.process
        left_out = process.y - process.output(process.values - trial.left_out)
        return float(np.average(left_out**2, weights=weights)) + probes.expected_error(process)

    found = []
    for line in _lines(sample, polynomial):
        risks = {trial: risk(trial) for trial in dict.fromkeys(line)}
        best = min(risks, key=risks.__getitem__)
        found.append((risks[best], best.process))
        if found[0][0] > hopeless:
            break
    return found


def refitted(process: Process, z: Floats, y: Floats, steps: int) -> Process:
    """A process of the same structure on other runs, after so many steps from where it is."""
    return improved(moves.blunted(process.given(z, y)), steps=steps).process


def relearned(process: Process, sample: Sample, polynomial: BaseModel) -> Process:
    """A process with no directions on other runs, which keeps only its kind and its link."""
    start = _start(sample, polynomial)
    axes = replace(start.axes, kind=process.axes.kind)
    return improved(replace(start, axes=axes, link=process.link)).process


def improved(process: Process, rival: float = np.inf, steps: int = _MOST_STEPS) -> Trial:
    """Newton steps until the cost stands still, or has no hope of passing that of a rival."""
    trial = best = _with_least_nugget(Trial(process))
    costs = [trial.cost]
    for _ in range(steps):
        moved = trial.stepped()
        if moved is None:
            break
        trial = _with_least_nugget(moved)
        best = _better(best, trial)
        costs.append(best.cost)
        if len(costs) > _RECENT:
            rate = (costs[-1 - _RECENT] - best.cost) / _RECENT
            if rate < _STEP_GAIN * len(process.y) or best.cost - _HOPE * rate > rival:
                break
    return best


def _lines(sample: Sample, polynomial: Polynomial) -> Iterator[list[Trial]]:
    start = _start(sample, polynomial)
    plain = linked = improved(start)
    if polynomial.link is not None and len(np.unique(sample.y)) > (1 - _TIED) * len(sample):
        link = Link.for_values(sample.y, polynomial.link.curvature)
        linked = _better(plain, improved(replace(plain.process, link=link), plain.cost))
    smooth = _with_best_kind(linked, "axes")
    yield [plain, linked, smooth]

    linear = start.trend.basis
    gradients = _gradients(plain.process, linear, sample.z)
    placed = sample.weights is not None
    growth = _Growth(sample.degree_caps, gradients, np.random.default_rng(0), placed)
    start = replace(start, link=linked.process.link)
    both = np.vstack([gradients, _gradients(polynomial, linear, sample.z)])
    gain = _START_GAIN * len(sample) + _BY_CHANCE
    firsts = [_first_link(start, both, growth.caps, plain.cost, smooth.cost - gain)]
    for shape in SHAPES:
        crease = moves.creased(plain, shape, gradients, growth.generator)
        firsts.append(_best([crease], plain.cost - gain))
    record = smooth.cost
    for first in sorted(filter(None, firsts), key=lambda trial: trial.cost):
        if first.cost < record + _MOST_BEHIND * len(sample):
            line = growth.line(first)
            if line[-1].cost < record:
                line.append(_polished(line[-1]))
                record = line[-1].cost
            yield line


def _first_link(
    start: Process, gradients: Floats, caps: Ints, plain: float, rival: float
) -> Trial | None:
    """The linear or quadratic direction that starts a line, if one costs less than the rival.

    Two directions can explain much together and little alone. So one that falls short gets a
    partner, as long as it beats the `plain` cost by more than chance.
    """
    move = _MOVE_GAIN * len(start.y)
    linear = improved(moves.along_gradients(start, gradients), rival)
    if linear.cost < rival:
        return _best([moves.along_ranks(start, caps)], linear.cost - move) or linear
    quadratic = _best([moves.along_ranks(start, caps)], rival)
    if quadratic is None and linear.cost < plain - _BY_CHANCE and gradients.shape[1] > 1:
        return _best([moves.widened(linear)], rival - move)
    return quadratic


def _start(sample: Sample, polynomial: BaseModel) -> Process:
    """A process whose scales and linear trend follow the polynomial's gradients."""
    terms = admissible(sample.inputs, 1)[1:]
    terms = terms[within_caps(terms, sample.degree_caps)]
    activity = np.sum(_gradients(polynomial, Basis(sample.inputs, terms), sample.z) ** 2, axis=0)
    activity = (activity + _LEAST_ACTIVITY / len(terms)) / (1 + _LEAST_ACTIVITY)
    ranked = np.argsort(-activity, kind="stable")
    used = np.sort(ranked[:_MOST_INPUTS])
    trend = Trend(Basis(sample.inputs, terms[used]), activity[used], sample.z)
    active = np.sort(ranked[:_MOST_AXES])
    log_scales = moves.LOG_SCALE + np.log(activity[active]) / 2
    axes = Kernel("matern52", Basis(sample.inputs, terms[active]), sample.z, 0.0, log_scales)
    return Process(sample.y, trend, log_trend=-2.0, log_nugget=-4.0, axes=axes)


def _gradients(model: BaseModel, linear: Basis, z: Floats) -> Floats:
    """The derivatives in the linear terms, scaled to a sum of squares of 1."""
    columns = linear.indices.inputs
    units = linear.gradient(z[:1], np.ones(len(linear)))
    gradients = model.gradient(z)[:, columns] / units[:, columns]
    return gradients / (np.linalg.norm(gradients) or 1)


@dataclass(frozen=True)
class _Growth:
    """What the moves need: the inputs' highest degrees, a first fit's gradients at the runs, and
    whether those were `placed` on purpose."""

    caps: Ints
    gradients: Floats
    generator: np.random.Generator
    placed: bool

    def line(self, first: Trial) -> list[Trial]:
        """Ever richer processes, for as long as each gains enough."""
        line = [first]
        while line[-1].log_loo > np.log(_EXACT):
            richer = _best(self._richer(line[-1]), line[-1].cost - _MOVE_GAIN * len(first.left_out))
            if richer is None:
                break
            line.append(richer)
        return line

    def _richer(self, trial: Trial) -> Iterator[Process]:
        kernel = trial.process.directed
        assert kernel is not None
        if len(kernel.log_scales) < min(_MOST_DIRECTIONS, self.gradients.shape[1]):
            if kernel.kind in SHAPES:
                yield moves.creased(trial, kernel.kind, self.gradients, self.generator)
            else:
                yield moves.widened(trial)
                # The Hessian's direction assumes a sample, and misses one that runs were put along.
                if self.placed:
                    yield moves.widened_along(trial, self.gradients)
        degree = kernel.basis.indices.total_degrees.max()
        if degree < _MOST_DEGREE and kernel.directions.size < len(kernel.z):
            yield moves.raised(trial, self.caps)


def _polished(trial: Trial) -> Trial:
    """With the likeliest kernels, and without the logarithm if the directions have made it idle."""
    if trial.process.link is not None:
        trial = _better(trial, improved(replace(moves.loosened(trial), link=None), trial.cost))
    return _with_best_kind(_with_best_kind(trial, "directed"), "axes")


def _with_best_kind(trial: Trial, which: str) -> Trial:
    """A kernel that starts in the middle is tried smoother, and failing that rougher."""
    middle, *others = STATIONARY
    if getattr(trial.process, which).kind == middle:
        for kind in others:
            other = improved(moves.with_kind(trial, which, kind), trial.cost)
            if other.cost < trial.cost:
                return other
    return trial


def _best(starts: Iterable[Process], rival: float) -> Trial | None:
    """The start that ends with the least cost, if that is below the rival's.

    The starts come simplest first, and each must gain as much on the one before as a move must.
    """
    best = None
    for start in starts:
        trial = improved(start, rival)
        if trial.cost < rival:
            best = trial
            rival = trial.cost - _MOVE_GAIN * len(start.y)
    return best


def _better(one: Trial, other: Trial) -> Trial:
    return other if other.cost < one.cost else one


def _with_least_nugget(trial: Trial) -> Trial:
    """The bound moves with the error. A nugget that it has passed twofold is raised."""
    if trial.process.log_nugget > trial.least_log_nugget - np.log(2):
        return trial
    return Trial(replace(trial.process, log_nugget=trial.least_log_nugget))
