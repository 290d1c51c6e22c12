"""The runs of a study that chooses them as it goes: their budget, their order and their record.

With several workers the study looks ahead. It chooses new points from all its runs but a fixed
number of the latest, which keep the workers busy meanwhile. That number does not depend on which
runs have finished, so neither do the points.
"""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import TypeVar

import numpy as np
from numpy.typing import ArrayLike

from .._checks import Floats, Model
from .._doubts import doubt
from .._labels import row_labels
from .._runs import Runs, among, asked_by
from .._threads import in_background
from ..errors import InputError
from ..inputs import Inputs
from .batch import Batch
from .evaluation_cache import EvaluationCache
from .replay import Plan, Replay, replay_of
from .runner import Runner

_Result = TypeVar("_Result")

# Where run times vary tenfold, the slowest takes about 2.5 times the mean. With this many runs
# queued for each of the other workers, they stay busy during the slowest, with some time left for a
# fit.
_AHEAD_PER_WORKER = 3


class Schedule:
    """Spends at most `max_runs` runs of a model, failed ones included. Only noise repeats one.

    Runs are submitted, and later collected into the `cache` in the same order. Those in between are
    `pending`, of which there are none unless the study looks `ahead`. `stages` says what each
    submitted run is for. `max_runs` bounds their number, so it grows by the runs that come free.
    The `settings` of the design join those of `start_from`.
    """

    def __init__(self, model: Model, inputs: Inputs, max_runs: int, settings: object) -> None:
        self.inputs = inputs
        self.max_runs = max_runs
        self.cache = EvaluationCache(model, inputs)
        self.pending = np.empty((0, inputs.dim))
        self.stages: list[str] = []
        self.workers = 1
        self.ahead = 0
        self._model = model
        self._settings = settings
        self._replay = Replay(inputs.dim)
        self._batch: Batch | None = None
        self._batch_context = ExitStack()

    @property
    def points(self) -> Floats:
        """The points of all the runs that were submitted."""
        return np.vstack([self.cache.runs.x, self.pending])

    @property
    def is_noisy(self) -> bool:
        """Whether the model is stochastic, so that a point is worth running again."""
        return self.cache.outputs.noisy

    @property
    def remaining(self) -> int:
        """How many more runs may be submitted."""
        return self.max_runs - len(self.stages)

    @property
    def n_spent(self) -> int:
        """The runs that count towards the budget."""
        return len(self.stages) - self._replay.allowance

    @property
    def n_planned(self) -> int:
        """The runs that were submitted, and those that the journal has yet to replay."""
        return len(self.stages) + sum(len(plan.x) for plan in self._replay.pending)

    @property
    def has_others_runs(self) -> bool:
        """Whether the study began with runs that others left in the journal."""
        return bool(len(self._replay.in_hand))

    @property
    def replaying(self) -> bool:
        """Whether the journal has more batches of this study, which it must not end without."""
        return bool(self._replay.pending)

    @property
    def is_closed(self) -> bool:
        """Whether the study was finished before, and has all the runs that it had then."""
        return self._replay.finished and not self.replaying

    def is_free_to(self, stage: str) -> bool:
        """Whether the next batch can be for this stage, or else the record has it otherwise."""
        return self._replay.pending[0].stage == stage if self.replaying else not self.is_closed

    def look_ahead(self) -> None:
        """Keep the model's workers busy from now on, with at most half of the budget."""
        if isinstance(self._model, Runner):
            self.workers = self._model._backend.width()
            self.ahead = min(_AHEAD_PER_WORKER * (self.workers - 1), max(self.remaining // 2, 0))

    def start_from(
        self,
        x: ArrayLike | None,
        y: ArrayLike | None,
        question: object,
        settings: object,
        gradients: ArrayLike | None = None,
    ) -> None:
        """Take in the user's runs in hand, and those that other studies left in the journal.

        Studies with the same `question` share `max_runs`. The `settings` are all else that decides
        which points are asked for, and with them a study finds its own record. The number of
        workers is not among them, so that it can change between a start and a resume.
        """
        if (x is None) != (y is None) or (x is None and gradients is not None):
            raise InputError("Runs in hand need both x and y.")
        if x is not None:
            gradients = self.cache.outputs.gradients(gradients, y)
            runs = Runs.in_hand(
                self.inputs, x, self.cache.outputs(y, row_labels(x, self.inputs.names)), gradients
            )
            self.inputs.check_support(runs.x)
            self.cache.record(runs)
        given = self.cache.runs
        settings = [settings, self._settings, given.x, given.y]
        with self.cache:
            self._replay = replay_of(self._model, self.inputs, given.x, question, settings)
            if self.has_others_runs:
                self.cache.run_all(self._replay.in_hand, "in hand")
        self.stages = ["in hand"] * len(self.cache)
        self.max_runs += self._replay.allowance

    def new(self, x: Floats) -> Floats:
        """The distinct points of `x` that have not been submitted."""
        x = x[self.cache.new_rows(x)]
        return x[~among(x, self.pending)]

    def submit(self, x: Floats, stage: str, at_a_time: int | None = None) -> bool:
        """Start one batch of runs. Without looking ahead, make them `at_a_time` or all at once.

        A study that is started again gets the batch that it made before in place of `x`, and one
        that was finished gets no more than it had. The result says whether the batch is as large
        as `x` and for the same stage.
        """
        if not len(x):
            return False
        if self.is_closed:
            doubt(
                f"This study was finished before, so it goes by its {len(self.stages):,} runs, "
                "though more would help. To go on, raise max_runs."
            )
            return False
        plan = self._replay.next(Plan(stage, x))
        points = plan.x if self.is_noisy else self.new(plan.x)
        self.stages += [plan.stage] * len(points)
        if self.ahead:
            self._start(points, plan.stage)
        else:
            at_a_time = at_a_time or len(plan.x)
            for start in range(0, len(points), at_a_time):
                self.cache.run_all(points[start : start + at_a_time], plan.stage)
        return (plan.stage, len(plan.x)) == (stage, len(x))

    def catch_up(self) -> bool:
        """Submit the next batch that the journal has of this study, if there is one."""
        if not self.replaying:
            return False
        return self.submit(self._replay.pending[0].x, self._replay.pending[0].stage)

    def collect(self, size: int | None = None) -> None:
        """Wait for the oldest pending runs, until the cache has `size` runs or else all."""
        x = self.pending[: None if size is None else max(size - len(self.cache), 0)]
        if self._batch is None or not len(x):
            return
        self.cache.record(self.cache.as_kept(self._batch.take(len(x))))
        self.pending = self.pending[len(x) :]
        if not len(self.pending):
            self._batch_context.close()
            self._batch = None

    def meanwhile(self, work: Callable[[], _Result]) -> _Result:
        """The result of some work, during which the pending runs go on."""
        return work() if self._batch is None else in_background(work, self._batch.attend)

    @contextmanager
    def running(self) -> Iterator[None]:
        """Within this, any exception ends the runs in flight, and leaves with the finished ones."""
        with self.cache:
            try:
                with self._batch_context:
                    yield
            finally:
                if self._batch is not None:
                    self.cache.record_new(self._batch.finished())
        self._replay.finish()

    def _start(self, x: Floats, stage: str) -> None:
        assert isinstance(self._model, Runner)
        if self._batch is None:
            self._batch = self._batch_context.enter_context(self._model._open_batch(x))
        with asked_by(stage=stage):
            self._batch.add(x)
        self.pending = np.vstack([self.pending, x])
