"""A study's growing design, its runs so far, and its record of progress."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from .._checks import Bools, Floats, Ints, Model, Seed, as_generator
from .._doubts import doubt
from .._runs import Runs, keys_of
from ..emulator.design_weights import design_weights
from ..errors import InputError, InputTypeError, ModelError
from ..expansion import Expansion, Step
from ..inputs import Inputs
from ..regression.runs import TrainingSet
from ..running.evaluation_cache import EvaluationCache
from ..running.progress import progress_bar
from ..running.replay import Plan, Replay, replay_of
from ..running.twins import ROUNDING, has_twin
from ..sampling import Design

# Discrete inputs have only so many points: this many batches with no new one end a study.
_FRUITLESS_BATCHES = 20
# A journal answers a point from its record, so a repeat lies this share of the way to another run.
# That is more than a journal takes for rounding, and too little to change a continuous model.
_NUDGE = 1e-5
_REPEATS = "repeats"


class SequentialDesign:
    """Spends at most `max_runs` runs of a model, failed ones included, and never one twice.

    The attribute `max_runs` bounds `len(cache)`, so it grows by the runs in hand that come free.
    `needed` gives the positions of the outputs that the study must fit, among so many.
    """

    def __init__(
        self,
        model: Model,
        inputs: Inputs,
        max_runs: int,
        design: str,
        rng: Seed,
        callback: Callable[[Step], object] | None = None,
    ) -> None:
        check_callback(callback)
        check_varies(inputs)
        self.inputs, self.max_runs = inputs, max_runs
        self.cache = EvaluationCache(model, inputs)
        self.needed: Callable[[int], Ints] = np.arange
        self.history: list[Step] = []
        generator = as_generator(rng)
        self._settings = [max_runs, design, generator.bit_generator.state]
        expected = min(max_runs, 10 * inputs.dim)
        self._sequence = Design(design, inputs.dim, expected=expected, rng=generator)
        self._listeners = [callback] if callback else []
        self._used_up = False
        self._repeats: list[int] = []
        self._covered = False
        self._model = model
        self._replay = Replay(inputs.dim)

    @property
    def runs(self) -> tuple[Floats, Floats]:
        """The points and values of the runs to fit: those with a value, with NaN for any gaps."""
        runs = self.cache.runs
        fitted = self._has_value
        fitted[self._repeats] = False
        return runs.x[fitted], np.where(np.isfinite(runs.y), runs.y, np.nan)[fitted]

    @property
    def n_failed(self) -> int:
        return int(np.sum(~self._has_value))

    @property
    def _has_value(self) -> Bools:
        known = np.isfinite(self.cache.runs.y)
        return np.asarray(known.any(axis=tuple(range(1, known.ndim))))

    @property
    def exhausted(self) -> bool:
        return self._used_up or len(self.cache) >= self.max_runs

    @property
    def n_spent(self) -> int:
        """The runs that count towards the budget."""
        return len(self.cache) - self._replay.allowance

    @property
    def replaying(self) -> bool:
        """Whether the journal has more batches of this study, which it must not end without."""
        return bool(self._replay.pending)

    def start_from(
        self, x: ArrayLike | None, y: ArrayLike | None, question: object, settings: object
    ) -> None:
        """Take in the user's runs in hand, and those that other studies left in the journal.

        Studies with the same `question` share `max_runs`. The `settings` are all else that decides
        which points are asked for, and with them a study finds its own record.
        """
        if (x is None) != (y is None):
            raise InputError("Runs in hand need both x and y.")
        if x is not None:
            runs = Runs.in_hand(self.inputs, x, self.cache.outputs(y))
            self.inputs.check_support(runs.x)
            self.cache.record(runs)
        given = self.cache.runs
        settings = [settings, self._settings, given.x, given.y]
        with self.cache:
            self._replay = replay_of(self._model, self.inputs, given.x, question, settings)
            if len(self._replay.in_hand):
                self.cache.run_all(self._replay.in_hand, "in hand")
        self.max_runs += self._replay.allowance

    def begin(self, size: int) -> None:
        """Make the first design, so that the runs are worth `size` drawn from the inputs.

        A journal's runs may all lie in one tail, so they count by their effective number.
        """
        if not len(self._replay.in_hand):
            self.grow(size)
            return
        x = self.runs[0]
        weights = design_weights(self.inputs, x)
        worth = len(x) if weights is None else round(len(x) / np.mean(weights**2))
        wanted = size + len(x) - worth
        self.grow(wanted)
        self._covered = len(self.cache) >= wanted

    def sampled(self, runs: TrainingSet) -> Floats:
        """The points of `runs` that should be a sample of the inputs.

        None should if other studies placed some, and `begin` has made up for that.
        """
        return runs.x[:0] if self._covered else runs.sampled(self.cache.runs.x)

    def run(self, x: Floats, stage: str, at_a_time: int | None = None) -> bool:
        """Make one batch of runs, `at_a_time` or else all at once, as the last of `cache.runs`.

        A study that is started again gets the batch that it made before in place of `x`, and one
        that was finished gets no more than it had. The result says whether the batch is as large
        as `x` and for the same stage.
        """
        if not len(x):
            return False
        if self._is_closed:
            doubt(
                f"This study was finished before, so it goes by its {len(self.cache):,} runs, "
                "though more would help. To go on, raise max_runs."
            )
            return False
        plan = self._replay.next(Plan(stage, x))
        at_a_time = at_a_time or len(plan.x)
        for start in range(0, len(plan.x), at_a_time):
            before = len(self.cache)
            self.cache(plan.x[start : start + at_a_time], plan.stage)
            if plan.stage == _REPEATS:
                self._repeats += range(before, len(self.cache))
        return (plan.stage, len(plan.x)) == (stage, len(x))

    def catch_up(self) -> bool:
        """Take the next batch that the journal has of this study, if there is one."""
        return self.replaying and self.run(self._replay.pending[0].x, self._replay.pending[0].stage)

    @property
    def _is_closed(self) -> bool:
        return self._replay.finished and not self.replaying

    def grow(
        self, size: int, guide: Callable[[int], Floats] | None = None, at_a_time: int | None = None
    ) -> None:
        """Extend the design until there are `size` runs, or as many as the budget allows.

        A `guide` gives up to so many new points, in place of the sequence's. They are run
        `at_a_time`, or else all at once.
        """
        wanted = min(size, self.max_runs) - len(self.cache)
        points = filled(self.inputs, self._sequence, self.cache.runs.x, wanted)
        if guide is not None and len(points) and not (self.replaying or self._is_closed):
            points = np.vstack([guide(len(points)), points])
            points = points[self.cache.new_rows(points)[:wanted]]
        self._used_up = len(points) < wanted or (wanted > 0 and self._is_closed)
        self.run(points, "design", at_a_time)
        while self.exhausted and self.replaying:
            self.catch_up()
        self._check_enough_values()

    def _check_enough_values(self) -> None:
        counts = np.ravel(np.isfinite(self.cache.runs.y).sum(axis=0))
        needed = self.needed(len(counts)) if counts.any() else np.arange(len(counts))
        worst = needed[counts[needed].argmin()]
        if counts[worst] < 2:
            which = f" of output {worst}" if counts.max() >= 2 else ""
            raise ModelError(
                f"Of {len(self.cache)} distinct runs {len(self.cache) - counts[worst]} gave no "
                f"value{which}, which leaves too few to fit."
            )

    def repeated(self, count: int) -> Floats | None:
        """How far the latest runs' values move when they are made again; None if none can be.

        The repeats stay out of the fit, where each would give its twin away to the validation.
        """
        x, y = (values[-count:] for values in self.runs)
        continuous = [not marginal.discrete for marginal in self.inputs.marginals]
        nudged = x + _NUDGE * (np.roll(x, 1, axis=0) - x) * continuous
        rows = self.cache.new_rows(nudged)
        if self._is_closed or (self.replaying and self._replay.pending[0].stage != _REPEATS):
            return None
        if not self.run(nudged[rows], _REPEATS):
            return None
        differences = self.cache.runs.y[-len(rows) :] - y[rows]
        return np.where(np.isfinite(differences), differences, np.nan)

    def record(self, n_terms: int, error: float) -> None:
        """Note the state of the study after a fit."""
        self.history.append(Step(len(self.cache), n_terms, float(error)))
        for listener in self._listeners:
            listener(self.history[-1])

    def concluded(self, pce: Expansion, *, target_met: bool, by_output: Bools) -> Expansion:
        """The expansion, with the study's record in its diagnostics."""
        diagnostics = replace(
            pce.diagnostics,
            target_met=target_met,
            target_met_by_output=tuple(by_output.tolist()),
            history=tuple(self.history),
            n_failed=self.n_failed,
        )
        return pce.replace(diagnostics=diagnostics)

    @contextmanager
    def running(self, *, progress: bool) -> Iterator[None]:
        """Within this, any exception leaves with the finished runs. `progress` draws a bar."""
        with self.cache, progress_bar(self.max_runs, shown=progress, at_most=True) as show:
            self._listeners.append(
                lambda step: show(completed=step.n_runs, description=f"error {step.error:.2g}")
            )
            yield
        self._replay.finish()


def filled(inputs: Inputs, sequence: Design, tried: Floats, n: int) -> Floats:
    """The sequence's next `n` points that are distinct and not `tried`, or as many as there are."""
    found: dict[bytes, Floats] = {}
    fruitless = 0
    while len(found) < n and fruitless < _FRUITLESS_BATCHES:
        before = len(found)
        x = inputs.from_unit(sequence.extend(n - before))
        x = x[~has_twin(inputs, x, tried, ROUNDING)]
        found.update(zip(keys_of(x), x, strict=True))
        # Runs in hand may be the start of this very sequence.
        fruitless = fruitless + 1 if len(found) == before and sequence.size > len(tried) else 0
    return np.reshape(list(found.values()), (-1, inputs.dim))


def check_varies(inputs: Inputs) -> None:
    if (inputs.lower == inputs.upper).all():
        raise InputError("Every input is fixed, so there is only one point to run.")


def check_callback(callback: object) -> None:
    """Refuse it now, since it is first called only when runs have been paid for."""
    if callback is not None and not callable(callback):
        raise InputTypeError(f"callback must be callable, not {type(callback).__name__}.")
