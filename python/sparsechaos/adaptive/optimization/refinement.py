"""Design with a slow model: one Emulator of all designs, refined where the best may lie.

Each round finds two designs. The *hopeful* one is the best if the Emulator's errors all favour it,
and the *safe* one if they all go against it. Runs go to their limit states, until both are known.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist
from scipy.special import ndtr

from ..._checks import Bools, Floats
from ...emulator.variance_reduction import Uncertainty, most_informative
from ...regression.learned import Learned
from ..reliability.exploration import exploration_of, reach_for
from ..reliability.focused_fit import learned_at
from ..reliability.refinement import batch_size
from ..sequential_design import SequentialDesign
from .calibration import Checks
from .constraints import CLEAR, HOPEFUL, SAFE
from .problem import Problem
from .remote_runs import MAJORITY, remote, runnable, wild_values
from .responses import Emulated
from .search import SLIGHT

# Up to so many outputs are taken for separate quantities, and more for a curve or a field.
_MOST_SEPARATE = 32


class Gap(NamedTuple):
    """An interval that is `size` times too wide, and the points `x` where runs would narrow it.

    `output` is the one that a constraint is on, or None for the cost.
    """

    size: float
    x: Floats
    output: int | None


class DesignRefinement:
    """Spends a schedule's runs on a problem, whose `response` is then the last Emulator.

    The `incumbent` is the safe design, or the hopeful one while there is no other.
    """

    def __init__(
        self, schedule: SequentialDesign, problem: Problem, batch: int | None, tolerance: float
    ) -> None:
        self._schedule = schedule
        self._problem = problem
        self._batch = batch
        self._tolerance = tolerance
        self._inputs = schedule.inputs
        self._n_first = len(schedule.cache)
        problem.expect(schedule.values.shape[1])
        self.incumbent = self._hopeful = problem.space.centre
        self.gaps: list[Gap] = []
        self.focus = np.empty(0)
        self.explored = problem.requirements.event is None
        self._checks = Checks()
        self._earlier: Emulated | None = None

    def run(self) -> None:
        while True:
            self._learn()
            self._assess()
            if not (self._explore() or self._refine() or self._schedule.catch_up()):
                return
            self._earlier = self._response

    @property
    def settled(self) -> bool:
        return self._earlier is not None and all(gap.size <= 1 for gap in self.gaps)

    def near_failed_runs(self, x: Floats) -> Bools:
        """Which points are nearer to a run that lacks a value than to any other."""
        runs = self._inputs.to_normal(self._schedule.cache.runs.x)
        nearest = cdist(self._inputs.to_normal(x), runs).argmin(axis=1)
        return np.asarray(np.isnan(self._schedule.values).any(axis=1))[nearest]

    def learned(self, values: Floats) -> Learned:
        """The Emulator of these values of the runs, weighted for the designs in `focus`."""
        x = self._schedule.cache.runs.x
        place = None
        if len(self.focus):
            columns = self._problem.space.columns
            distances = cdist(self._inputs.to_standard(x)[:, columns], self.focus[:, columns])
            place = self.focus, distances.min(axis=1)
        return learned_at(self._inputs, x, values, place, _MOST_SEPARATE)

    def _learn(self) -> None:
        problem = self._problem
        runs = self._schedule.cache.runs
        values = self._schedule.values
        for constraint in problem.constraints:
            constraint.check_is_signed(constraint.event.margins(values[:, constraint.output]))
        wild = wild_values(values, self._n_first, problem.constraints)
        problem.limits = runnable(problem.space, runs.x, np.isnan(values) | wild)
        set_aside = wild & remote(problem.space, runs.x, self.incumbent)[:, None]
        learned = self.learned(np.where(set_aside, np.nan, values))
        self._response = self._checks.calibrated(learned, runs.y.shape[1:], problem.confidence)
        problem.take(self._response)

    def _assess(self) -> None:
        problem = self._problem
        if not self.gaps:
            problem.add_tails(self.incumbent)
        self._hopeful, _ = problem.improved(self._hopeful, HOPEFUL, wide=True)
        self.gaps = list(self._gaps_at(self._hopeful))
        starts = self.incumbent, self._hopeful
        start = min(starts, key=problem.search(problem.constraints, self.incumbent, SAFE).rank)
        safe, _ = problem.improved(start, SAFE)
        # While no design is surely safe, the safest is only where the errors seem least.
        self.incumbent = safe if (problem.reserves(safe) > -SLIGHT).all() else self._hopeful
        self.gaps += self._gaps_at(safe) if self.incumbent is safe else []
        x = np.vstack([gap.x[:: len(self.gaps)] for gap in self.gaps])
        self.focus = self._inputs.to_standard(x)

    def _gaps_at(self, d: Floats) -> Iterator[Gap]:
        """No run has checked this Emulator yet, so an interval also holds the earlier one."""
        problem = self._problem
        problem.add_tails(d)
        earlier = self._earlier or self._response
        lows = problem.reserves(d, SAFE)
        changes = problem.reserves(d, 0) - problem.reserves(d, 0, earlier)
        half_widths = np.maximum((problem.reserves(d, HOPEFUL) - lows) / 2, np.abs(changes))
        for constraint, low, half_width in zip(problem.constraints, lows, half_widths, strict=True):
            x = problem.space.placed(constraint.tails[-1])(d)
            size = half_width / max(
                self._tolerance * max(constraint.beta, 1), constraint.resolution
            )
            yield Gap(size if low < CLEAR else 0, self._within(x), constraint.output)
        objective = problem.objective
        if objective.uses_outputs or not problem.constraints:
            others = objective(self._response, d, SAFE), objective(earlier, d)
            half_width = np.abs(np.subtract(others, objective(self._response, d))).max()
            size = half_width / (self._tolerance * problem.cost_scale(d))
            yield Gap(size, self._within(objective.points(d)), None)
        if problem.is_limited(d):
            # The edge of the designs that can be run is known as well as the nearest runs place it.
            distances = np.linalg.norm(problem.space.designs(self._schedule.points) - d, axis=1)
            size = np.sort(distances)[2 * MAJORITY - 1] / self._tolerance
            yield Gap(size, self._within(objective.points(d)), None)

    def _explore(self) -> bool:
        """Once, take each input to its extremes, for a way to fail that no run has hinted at."""
        if self.explored:
            return False
        inputs = self._problem.space.inputs_at(self.incumbent)
        exploration = exploration_of(inputs, np.random.default_rng(0))
        reach = reach_for(float(ndtr(-self._problem.requirements.largest_beta)))
        rows = exploration.unexplored(np.zeros((1, inputs.dim)), reach)
        x = self._within(inputs.from_normal(exploration.points(rows, reach)))
        remaining = self._schedule.remaining
        due = len(x) <= remaining if self.settled else 2 * len(x) <= remaining < 4 * len(x)
        start = len(self._schedule.cache)
        self.explored = not rows or (due and self._schedule.submit(x, "exploration"))
        return len(self._schedule.cache) > start

    def _refine(self) -> bool:
        """Share a batch among the widest gaps, if the budget allows and a point is left."""
        schedule = self._schedule
        size = min(self._batch or batch_size(schedule.n_spent), schedule.remaining)
        if self.settled or size <= 0:
            return False
        gaps = sorted(self.gaps, key=lambda gap: -gap.size)
        gaps = [gap for gap in gaps if gap.size > 1] or gaps[:1]
        shares = np.bincount(np.arange(size) % len(gaps))
        chosen = [self._chosen(gap, n) for gap, n in zip(gaps, shares, strict=False)]
        start = len(schedule.cache)
        schedule.submit(np.vstack(chosen), "limit state")
        if len(schedule.cache) == start:
            return False
        self._checks.add(self._response, schedule.cache.runs.x[start:], schedule.values[start:])
        return True

    def _chosen(self, gap: Gap, n: int) -> Floats:
        """The new points that most lower the variance, apart from those where runs have failed."""
        z = self._inputs.to_standard(gap.x)
        predictor = self._response.predictor
        stacks = predictor.stacks if gap.output is None else predictor.select(gap.output).stacks
        each = [Uncertainty(s.error_covariance(z), s.variance(z), np.ones(len(z))) for s in stacks]
        new = np.isin(np.arange(len(z)), self._schedule.cache.new_rows(gap.x))
        promising = new & ~self.near_failed_runs(gap.x)
        return gap.x[most_informative(each, n, promising if promising.any() else new)]

    def _within(self, x: Floats) -> Floats:
        return np.clip(x, self._inputs.lower, self._inputs.upper)
