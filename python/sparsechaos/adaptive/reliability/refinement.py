"""Active learning of a limit state: an expansion that is refitted to runs near its threshold."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr, ndtri

from ..._checks import Bools, Floats, Model, as_count, as_number
from ..._runs import keys_of
from ...errors import InputError
from ...expansion import Diagnostics
from ...inputs import Inputs
from ...reliability import Reliability
from ...reliability.analysis import described, estimated
from ...reliability.limit_state import Event
from ...reliability.result import Estimate, index
from ..sequential_design import SequentialDesign, check_callback
from .frontier import FARTHEST, Frontier, scout_directions
from .tail_surrogate import TailSurrogate, normal_scores

DEFAULT_RUNS = 500
# The confidence at which the share of failures in the first runs overrules the surrogate.
_SURE = 0.9999
# Scouts wait for this many batches, which tell how far to go: as far as a region that would add
# this share to the probability, or else this far if the surrogate sees no failure.
_BEFORE_SCOUTS, _OVERLOOKED, _BLIND_REACH = 2, 0.02, 6.0
# When runs are short, a scout takes up to this many inputs to their extremes at once.
_LARGEST_GROUP = 5
# This quantile of the latest runs' errors calibrates the posterior, up to this factor.
_LATEST, _QUANTILE, _MOST_CALIBRATION = 30, 0.8, 10.0


class Refinement:
    """One study by the method `"active"`."""

    OPTIONS = ("initial", "batch", "tolerance", "x", "y", "callback")

    def __init__(
        self,
        model: Model,
        inputs: Inputs,
        event: Event,
        max_runs: int | None,
        generator: np.random.Generator,
        *,
        initial: int | None = None,
        batch: int | None = None,
        tolerance: float = 0.01,
        x: ArrayLike | None = None,
        y: ArrayLike | None = None,
        callback: Callable[[int, float], object] | None = None,
    ) -> None:
        max_runs = as_count("max_runs", max_runs or DEFAULT_RUNS, least=10)
        if initial is None:
            initial = max(min(2 * inputs.dim + 16, int(0.4 * max_runs)), 5)
        self._initial = as_count("initial", initial, least=3)
        if self._initial >= max_runs:
            raise InputError(f"initial={initial} leaves none of max_runs={max_runs} to refine.")
        self._batch = None if batch is None else as_count("batch", batch, least=1)
        self._tolerance = as_number("tolerance", tolerance, above=0)
        self._inputs, self._event, self._generator = inputs, event, generator
        check_callback(callback)
        self._callback = callback
        self._design = SequentialDesign(model, inputs, max_runs, "auto", generator)
        self._cache = self._design.cache
        self._design.start_from(x, y)
        if len(self._cache):
            event.values(self._cache.runs.y)
        # The rows of the cache that were drawn from the inputs' law.
        self._plain = slice(0)
        self._history: list[tuple[int, float]] = []
        # New runs' errors over their predicted size, and how far out the scouts have been.
        self._scores, self._reach = np.empty(0), 0.0

    def run(self, n: int | None, confidence: float) -> Reliability:
        """Refine until two fits in a row fix β to the tolerance. Then sample the last."""
        surrogate, was_settled = None, False
        with self._design.running(progress=False):
            in_hand = len(self._cache)
            self._design.grow(self._initial)
            self._plain = slice(in_hand, len(self._cache))
            while True:
                previous = surrogate
                surrogate = TailSurrogate(
                    self._inputs, self._fitted_event, *self._runs, self._generator
                )
                frontier = Frontier(surrogate, previous, self._calibration, self._generator)
                self._history.append((len(self._cache), frontier.beta))
                if self._callback:
                    self._callback(*self._history[-1])
                settled = self._has_scouted(frontier) and self._is_narrow(frontier, confidence)
                if (settled and was_settled) or not self._extended(surrogate, frontier):
                    return self._result(surrogate, frontier, n, confidence)
                was_settled = settled

    @property
    def _fitted_event(self) -> Event:
        return replace(self._event, output=None)

    @property
    def _values(self) -> Floats:
        return self._event.values(self._cache.runs.y)

    @property
    def _runs(self) -> tuple[Floats, Floats]:
        good = np.isfinite(self._values)
        return self._cache.runs.x[good], self._values[good]

    @property
    def _calibration(self) -> float:
        if not len(self._scores):
            return _MOST_CALIBRATION
        factor = np.quantile(self._scores[-_LATEST:], _QUANTILE) / ndtri((1 + _QUANTILE) / 2)
        return float(np.clip(factor, 1, _MOST_CALIBRATION))

    def _is_narrow(self, frontier: Frontier, confidence: float) -> bool:
        cap = FARTHEST if self._crossed(self._values, frontier).any() else _BLIND_REACH
        far, near = (min(index(end), cap) for end in frontier.bounds(confidence))
        return far - near <= 2 * self._tolerance * max(min(abs(frontier.beta), cap), 1)

    def _crossed(self, values: Floats, frontier: Frontier) -> Bools:
        """Which of the finite values lie across the limit state from the median."""
        return (self._event.margins(values[np.isfinite(values)]) < 0) != frontier.of_safety

    def _has_scouted(self, frontier: Frontier) -> bool:
        return self._reach >= min(abs(frontier.beta) + 0.2, _BLIND_REACH)

    def _extended(self, surrogate: TailSurrogate, frontier: Frontier) -> bool:
        """Make one more batch of runs, if the budget allows and there are points left to try."""
        if (remaining := self._design.max_runs - len(self._cache)) <= 0:
            return False
        size = self._batch or max(min(self._inputs.dim, 20), 10, len(self._cache) // 10)
        size = min(size, remaining)
        due = len(self._history) > _BEFORE_SCOUTS or remaining < 4 * self._inputs.dim + 2 * size
        affordable = remaining // 4 * _LARGEST_GROUP >= self._inputs.dim
        if due and affordable and not self._has_scouted(frontier):
            distance = index(_OVERLOOKED * float(ndtr(-abs(frontier.beta))))
            self._reach = distance if distance < FARTHEST else _BLIND_REACH
            directions = scout_directions(self._inputs, remaining // 2, self._generator)
            self._cache(self._inputs.from_normal(self._reach * directions), "exploration")
            return True
        return self._refined(surrogate, frontier, size)

    def _refined(self, surrogate: TailSurrogate, frontier: Frontier, size: int) -> bool:
        x = self._inputs.from_normal(frontier.u)
        runs = self._cache.runs.x
        known = set(keys_of(runs))
        keys = keys_of(x)
        rows = []
        for row in frontier.doubtful(normal_scores(self._inputs, runs), ~np.isfinite(self._values)):
            if keys[row] not in known:
                known.add(keys[row])
                rows.append(row)
                if len(rows) == size:
                    break
        if not rows:
            return False
        found = self._event.values(self._cache(x[rows], "limit state"))
        scores = np.abs(surrogate.latent(found) - frontier.values[rows]) / frontier.std[rows]
        self._scores = np.append(self._scores, scores[np.isfinite(found)])
        return True

    def _result(
        self, surrogate: TailSurrogate, frontier: Frontier, n: int | None, confidence: float
    ) -> Reliability:
        limit, (x, y) = surrogate.limit_state(), self._runs
        estimate = estimated(limit, "importance", n, confidence, self._generator)
        estimate = self._qualified(estimate, surrogate, frontier, confidence)
        diagnostics = Diagnostics(
            method="active", n_runs=len(y), n_failed=len(self._cache) - len(y)
        )
        return replace(
            described(estimate, limit, "active", confidence),
            above=self._event.above,
            below=self._event.below,
            output=self._event.output,
            n_runs=len(self._cache),
            _inputs=self._inputs,
            expansion=surrogate.expansion(frontier.landmarks(), self._generator).replace(
                x=x, y=y, diagnostics=diagnostics
            ),
            history=tuple(self._history),
        )

    def _qualified(
        self, estimate: Estimate, surrogate: TailSurrogate, frontier: Frontier, confidence: float
    ) -> Estimate:
        """An estimate on the surrogate, with the surrogate's error and what the runs leave open."""
        if frontier.of_safety and not estimate.of_safety:
            p, low, high = estimate.of_failure
            estimate = replace(estimate, probability=1 - p, low=1 - high, high=1 - low)
        least, most = frontier.bounds(confidence)
        low = estimate.low * (least / frontier.probability if frontier.probability else 0)
        high = estimate.high + most - frontier.probability
        notes = []
        crossed = self._crossed(self._values, frontier)
        if not crossed.any():
            low, high = 0.0, max(high, float(ndtr(-self._reach)))
            seen = "Every run failed" if frontier.of_safety else "There was no failure in the runs"
            notes.append(f"{seen}, so the probability is an extrapolation.")
        plain = self._crossed(self._values[self._plain], frontier)
        count = Estimate(0.5, 0.0, 1.0)
        if len(plain):
            count = Estimate.counted(int(plain.sum()), len(plain), _SURE)
        if surrogate.blurs_ties or low > count.high or high < count.low:
            low, high = min(low, count.low), max(high, count.high)
            notes.append(
                'The runs contradict the surrogate. Try a smoother output, or method="subset".'
            )
        if not self._has_scouted(frontier):
            notes.append("max_runs was too low to scout, so a region of failure may be missing.")
        if not self._is_narrow(frontier, confidence):
            notes.append(
                f"β had not settled to the tolerance after {len(self._cache):,} runs: go by the "
                "interval. To go on, raise max_runs and pass the expansion's x and y."
            )
        if lost := len(self._cache) - len(crossed):
            notes.append(
                f"{lost:,} runs gave no value and are left out. If that is itself a failure, the "
                "probability is too low."
            )
        if estimate.notes and crossed.any():
            notes += ["On the surrogate:", *estimate.notes]
        return replace(
            estimate, low=low, high=min(high, 1), notes=tuple(notes), of_safety=frontier.of_safety
        )
