"""Active learning of limit states: the Emulator, refitted to runs near their thresholds."""

import math
from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial.distance import cdist

from ..._checks import Bools, Floats, Ints, Model, as_count, as_floats, as_number, succeeded
from ..._core import FARTHEST_BETA, Calibration
from ..._threads import checkpoint
from ...emulator.variance_reduction import most_informative
from ...errors import InputError
from ...inputs import Inputs
from ...reliability.events import Failure, System
from ...reliability.result import reliability_index
from ..sequential_design import SequentialDesign, check_callback
from .calibration import held_out_scores, new_scores
from .exploration import exploration_of, reach_for
from .focused_fit import learned_near
from .learning_function import EventPosterior, Population, doubtful_size
from .margins import Margins

DEFAULT_RUNS = 500
# The initial design has enough runs to fit a linear model with some to spare, and leaves most of
# the budget.
_LEAST_INITIAL = 10
_SPARE_INITIAL = 6
_INITIAL_SHARE = 0.4
# A batch has `_LEAST_BATCH` runs, or `_BATCH_SHARE` of those so far if that is more. A study does
# not stop before the Emulator's predictions have been checked on `_LEAST_BATCH` new runs.
_LEAST_BATCH = 4
_BATCH_SHARE = 1 / 8
# Exploration waits until β is known to within this, since β says how far to go.
_ROUGHLY = 0.3
# The normal score of a run on the edge of a bounded input.
_EDGE = 40.0


def batch_size(n_spent: int) -> int:
    return max(_LEAST_BATCH, int(_BATCH_SHARE * n_spent))


class Refinement:
    """One study by the method `"active"`, of events on the same outputs, the likeliest first.

    After `run`, `posteriors` has what the last Emulator says of each event.
    """

    OPTIONS = ("initial", "batch", "tolerance", "x", "y", "callback")

    def __init__(
        self,
        model: Model,
        inputs: Inputs,
        events: Sequence[Failure],
        max_runs: int | None,
        confidence: float,
        generator: np.random.Generator,
        *,
        initial: int | None = None,
        batch: int | None = None,
        tolerance: float = 0.01,
        x: ArrayLike | None = None,
        y: ArrayLike | None = None,
        callback: Callable[[int, float], object] | None = None,
    ) -> None:
        max_runs = as_count("max_runs", max_runs or DEFAULT_RUNS, least=_LEAST_INITIAL)
        if initial is None:
            wanted = max(inputs.dim + _SPARE_INITIAL, _LEAST_INITIAL)
            initial = min(wanted, int(_INITIAL_SHARE * max_runs))
        self._initial = as_count("initial", initial, least=3)
        if self._initial >= max_runs:
            raise InputError(f"initial={initial} leaves none of max_runs={max_runs} to refine.")
        self._batch = None if batch is None else as_count("batch", batch, least=1)
        self.tolerance = as_number("tolerance", tolerance, above=0)
        check_callback(callback)
        self._callback = callback
        self._size = doubtful_size(inputs.dim, len(events))
        self._events = events
        self._inputs = inputs
        self.confidence = confidence
        self.generator = generator
        self.design = SequentialDesign(model, inputs, max_runs, "auto", generator)
        self._exploration = exploration_of(inputs, generator)
        # A row for each label that is yet to be tried, with NaN for the other inputs.
        labels = [(i, k) for i, n in enumerate(inputs.n_labels) for k in range(n) if n > 1]
        self.untried = np.array(
            [np.where(np.arange(inputs.dim) == i, k, np.nan) for i, k in labels]
        )
        self.design.needed = self._columns
        # A result's expansion has only the outputs that count, and a study may go on from those.
        self._narrow_shape = None if y is None else self._shape_if_narrow(y)
        self.design.cache.kept = self._kept
        self.design.start_from(x, y, events, [initial, batch, self.tolerance, confidence])
        if len(self.design.cache):
            self._systems()
        self.posteriors: list[EventPosterior] = []
        self.history: list[tuple[int, float]] = []
        # The rows of the runs that were drawn from the inputs' distribution.
        self.plain = slice(0)
        self._scores = np.empty(0)
        self._checked: Sequence[EventPosterior | None] = [None] * len(events)

    def run(self) -> None:
        """Refine until every β is known to the tolerance, and every direction is explored."""
        in_hand = len(self.design.cache)
        self.design.begin(self._initial)
        self.plain = slice(in_hand, len(self.design.cache))
        while True:
            self._assess()
            beta = self.posteriors[-1].estimate.beta
            self.history.append((len(self.design.cache), beta))
            if self._callback:
                self._callback(*self.history[-1])
            steps = self._explored, self._refined, self._tried_labels, self.design.catch_up
            if not any(step() for step in steps):
                return

    @property
    def values(self) -> Floats:
        """The `(N, C)` outputs that count, of every run, with NaN where one is missing."""
        values = self.design.values
        return values[:, self._columns(values.shape[1])]

    @property
    def n_outputs(self) -> int:
        """How many outputs the events are stated on."""
        width: int = self.design.cache.runs.y[0].size
        return width if self._narrow_shape is None else max(width, self._events[0].least_outputs)

    @property
    def lost(self) -> Bools:
        """Which runs lack an output that counts."""
        return ~succeeded(self.values)

    @property
    def reach(self) -> float:
        """How far the exploration should go: beyond the rarest event."""
        rarest = min(posterior.estimate.probability for posterior in self.posteriors)
        return min(reach_for(rarest), FARTHEST_BETA)

    @property
    def unexplored(self) -> list[int]:
        return self._exploration.unexplored(self._normal_points, self.reach)

    def crossed(self, posterior: EventPosterior) -> Bools:
        """Which runs lie across a limit state from the median."""
        margins = posterior.margins.system.margins(self.values)
        return margins >= 0 if posterior.of_safety else margins < 0

    def is_settled(self, posterior: EventPosterior) -> bool:
        """Whether β is known to the tolerance, or else known to lie beyond the exploration."""
        if not self.crossed(posterior).any():
            return reliability_index(posterior.estimate.high) > reach_for(0)
        return (
            len(self._scores) >= _LEAST_BATCH
            and posterior.assessment.relative_width <= self.tolerance
        )

    @property
    def _normal_points(self) -> Floats:
        return np.clip(self._inputs.to_normal(self.design.cache.runs.x), -_EDGE, _EDGE)

    def _systems(self) -> list[System]:
        """The events, on the columns of `values`."""
        return [event.resolved(self.n_outputs).renumbered() for event in self._events]

    def _shape_if_narrow(self, y: ArrayLike) -> tuple[int, ...] | None:
        """The shape of one run in hand, if it has the outputs that count and no others."""
        shape = as_floats("y", self.design.cache.outputs(y)).shape[1:]
        width = math.prod(shape)
        event = self._events[0]
        counted = event.resolved(max(width, event.least_outputs)).outputs
        return shape if len(counted) == width else None

    def _kept(self, y: Floats) -> Floats:
        """The model's values, cut down to the outputs that the runs in hand have."""
        if self._narrow_shape is None or not np.isfinite(y).any():
            return y
        columns = y.reshape(len(y), -1)[:, self._events[0].resolved(y[0].size).outputs]
        return columns.reshape(len(y), *self._narrow_shape) if columns.shape[1] == 1 else columns

    def _columns(self, width: int) -> Ints:
        """Where the outputs that count are, among so many recorded ones."""
        if self._narrow_shape is None:
            return self._events[0].resolved(width).outputs
        return np.arange(width)

    def _assess(self) -> None:
        """Learn the Emulator from all the runs, and find what it says of each event."""
        learned = learned_near(self._inputs, self.design.cache.runs.x, self.values, self.posteriors)
        every = [Margins(learned, system) for system in self._systems()]
        if not self.posteriors and self.plain.start:
            self._scores = held_out_scores(every[-1])
        calibration = Calibration(self._scores, len(self.design.cache))
        # The population of the rarest event on either side passes through all the others.
        rarest = {True: every[0], False: every[-1]}
        populations = {
            side: Population.drawn(rarest[side], calibration, self.generator)
            for side in sorted({margins.mostly_fails for margins in every})
        }
        self.posteriors = []
        for margins, checked in zip(every, self._checked, strict=True):
            checkpoint()
            population = populations[margins.mostly_fails]
            self.posteriors.append(
                EventPosterior(
                    margins,
                    checked,
                    population,
                    calibration,
                    self.confidence,
                    self._size,
                    self.generator,
                )
            )

    def _explored(self) -> bool:
        """Make the exploration's runs, if they are due and take no more than half of those left."""
        rows = self.unexplored
        cost = self._exploration.cost(rows)
        placed = all(posterior.assessment.half_width <= _ROUGHLY for posterior in self.posteriors)
        settled = all(map(self.is_settled, self.posteriors))
        budget_is_low = self.design.remaining < 4 * cost
        due = settled or (len(self.history) > 1 and (placed or budget_is_low))
        if not (due and 0 < cost <= self.design.remaining / (1 if settled else 2)):
            return False
        x = self._inputs.from_normal(self._exploration.points(rows, self.reach))
        start = len(self.design.cache)
        if not self.design.cache.new_rows(x) or self.design.submit(x, "exploration"):
            self._exploration.note_sent(rows, self.reach)
        return len(self.design.cache) > start

    def _tried_labels(self) -> bool:
        """Once, run the point nearest the limit state with each label in turn.

        No direction leads to a label, and the runs of the others give no hint of it.
        """
        if not 0 < len(self.untried) <= self.design.remaining:
            return False
        nearest = self.posteriors[-1].margins.distances(self.values).argmin()
        x = np.where(np.isnan(self.untried), self.design.cache.runs.x[nearest], self.untried)
        self.untried = x[:0]
        return self.design.submit(x, "exploration")

    def _refined(self) -> bool:
        """Make a batch for the unsettled events, if the budget allows and a point is left."""
        size = self._batch or batch_size(self.design.n_spent)
        size = min(size, self.design.remaining)
        unsettled = [posterior for posterior in self.posteriors if not self.is_settled(posterior)]
        unsettled.sort(key=lambda posterior: -posterior.assessment.relative_width)
        if size <= 0 or not unsettled:
            return False
        shares = np.bincount(np.arange(size) % len(unsettled))
        chosen = [
            self._chosen(posterior, n) for posterior, n in zip(unsettled, shares, strict=False)
        ]
        start = len(self.design.cache)
        self.design.submit(np.vstack(chosen), "limit state")
        if len(self.design.cache) == start:
            return False
        scores = new_scores(unsettled[0].margins, self._normal_points[start:], self.values[start:])
        self._scores = np.append(self._scores, scores)
        self._checked = self.posteriors
        return True

    def _chosen(self, posterior: EventPosterior, n: int) -> Floats:
        """The new points that most lower the variance where the sign is in doubt.

        Those nearest to a run that gave no value are the last resort.
        """
        x = self._inputs.from_normal(posterior.points.u)
        new = np.isin(np.arange(len(x)), self.design.cache.new_rows(x))
        nearest = cdist(posterior.points.u, self._normal_points).argmin(axis=1)
        promising = new & ~self.lost[nearest]
        return x[
            most_informative([posterior.uncertainty], n, promising if promising.any() else new)
        ]
