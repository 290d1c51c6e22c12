"""A study's growing design, its runs so far, and its record of progress."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from .._checks import Bools, Floats, Model, Seed
from .._runs import Runs, keys_of
from ..errors import InputError, InputTypeError, ModelError
from ..expansion import Expansion, Step
from ..inputs import Inputs
from ..running import Runner
from ..running.evaluation_cache import EvaluationCache
from ..running.progress import progress_bar
from ..sampling import Design

# Discrete inputs have only so many points: this many batches with no new one end a study.
_FRUITLESS_BATCHES = 20
# A journal answers a point from its record, so a repeat lies this share of the way to another run.
# That is more than a journal takes for rounding, and too little to change a continuous model.
_NUDGE = 1e-5


class SequentialDesign:
    """Spends at most `max_runs` runs of a model, failed ones included, and never one twice."""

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
        self.history: list[Step] = []
        self._sequence = Design(
            design, inputs.dim, expected=min(max_runs, 10 * inputs.dim), rng=rng
        )
        self._listeners = [callback] if callback else []
        self._used_up = False
        self._repeats: list[int] = []
        self._runner = model if isinstance(model, Runner) else None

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

    def start_from(self, x: ArrayLike | None, y: ArrayLike | None) -> None:
        """Take in the user's runs in hand, if there are any."""
        if x is None and y is None:
            return
        if x is None or y is None:
            raise InputError("Runs in hand need both x and y.")
        runs = Runs.in_hand(self.inputs, x, self.cache.outputs(y))
        self.inputs.check_support(runs.x)
        self.cache.record(runs)

    def run(self, x: Floats, stage: str) -> None:
        """Make one batch of runs. They are then the last of `cache.runs`."""
        self.cache(x, stage)

    def grow(
        self, size: int, guide: Callable[[int], Floats] | None = None, at_a_time: int | None = None
    ) -> None:
        """Extend the design until there are `size` runs, or as many as the budget allows.

        A `guide` gives up to so many new points, in place of the sequence's. They are run
        `at_a_time`, or else all at once.
        """
        wanted = min(size, self.max_runs) - len(self.cache)
        points = filled(self.inputs, self._sequence, self.cache.runs.x, wanted)
        if guide is not None and len(points) and not self._is_recorded(points):
            points = np.vstack([guide(len(points)), points])
            points = points[self.cache.new_rows(points)[:wanted]]
        self._used_up = len(points) < wanted
        at_a_time = at_a_time or max(len(points), 1)
        for start in range(0, len(points), at_a_time):
            self.run(points[start : start + at_a_time], "design")
        counts = np.ravel(np.isfinite(self.cache.runs.y).sum(axis=0))
        if counts.min() < 2:
            which = f" of output {counts.argmin()}" if counts.max() >= 2 else ""
            raise ModelError(
                f"Of {len(self.cache)} distinct runs {len(self.cache) - counts.min()} gave no "
                f"value{which}, which leaves too few to fit."
            )

    def _is_recorded(self, x: Floats) -> bool:
        """Whether a journal has paid for all these points already."""
        return self._runner is not None and self._runner._holds(x)

    def repeated(self, count: int) -> Floats | None:
        """How far the latest runs' values move when they are made again; None if none can be.

        The repeats stay out of the fit, where each would give its twin away to the validation. A
        study that is only reading its journal makes none that the journal lacks.
        """
        x, y = (values[-count:] for values in self.runs)
        continuous = [not marginal.discrete for marginal in self.inputs.marginals]
        nudged = x + _NUDGE * (np.roll(x, 1, axis=0) - x) * continuous
        rows = self.cache.new_rows(nudged)
        if not rows or (self._runner is not None and self._runner._would_branch(nudged[rows])):
            return None
        self._repeats += range(len(self.cache), len(self.cache) + len(rows))
        differences = self.cache(nudged[rows], "repeats") - y[rows]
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


def filled(inputs: Inputs, sequence: Design, tried: Floats, n: int) -> Floats:
    """The sequence's next `n` points that are distinct and not `tried`, or as many as there are."""
    taken = set(keys_of(tried))
    found: dict[bytes, Floats] = {}
    fruitless = 0
    while len(found) < n and fruitless < _FRUITLESS_BATCHES:
        before = len(found)
        x = inputs.from_unit(sequence.extend(n - before))
        found.update((key, row) for key, row in zip(keys_of(x), x, strict=True) if key not in taken)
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
