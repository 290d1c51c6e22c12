"""When a growing design may stop: at its target, or where noise puts that out of reach."""

import numpy as np

from .._checks import Bools, Floats, listing
from .._doubts import doubt
from ..emulator.emulator import PerOutput
from ..expansion import Expansion
from ..regression.components import FEW_OUTPUTS
from ..regression.learned import Learned
from ..regression.output_errors import OutputErrors
from .sequential_design import SequentialDesign

# An error has levelled off if doubling the runs divides it by less than this, as happens near the
# noise floor.
_LEVELLED = 1.5
# With fewer runs, the error of a smooth model often stays level before it drops.
_LEVELLED_RUNS = 80
# With this many repeats, the measured noise is under `_MOSTLY_NOISE` of its true size only 3 times
# in 100.
_REPEATS = 10
_MOSTLY_NOISE = 1 / 3
# Repeats are worth making if they can save this many runs.
_WORTH_SAVING = 40
# Noise under this share of the error is not measured again.
_NO_NOISE = 0.01


class StoppingRule:
    """Follows the errors of a study: one for each of a few outputs, or one for many together."""

    def __init__(self, design: SequentialDesign, tolerance: float, *, validated: bool) -> None:
        self._design = design
        self._tolerance = tolerance
        self._validated = validated
        self._errors: dict[int, Floats] = {}
        self._variances = np.zeros(1)
        self._noisy = np.zeros(1, bool)

    @property
    def latest(self) -> Floats:
        return self._errors[max(self._errors)]

    def note(self, learned: Learned, method: str) -> None:
        """Record the errors of a fit, as if its projection lost nothing.

        Without folds those are the leave-one-out errors, which are met before the others.
        """
        runs = learned.runs
        errors = OutputErrors.of(learned, method)
        variances = runs.average((runs.columns - runs.average(runs.columns)) ** 2)
        self._variances = np.where(np.isfinite(errors.runs_divisor), variances, 0)
        relative = learned.loo / errors.runs_divisor
        if self._validated and errors.estimated is not None:
            relative = np.asarray(errors.relative())
        self._errors[len(self._design.cache)] = self._pooled(relative)

    def look_for_noise(self) -> None:
        """If an error has levelled off, find out whether noise is what holds it up.

        No history of errors can tell: a rough model's may stay level for long, and then fall. So
        a few runs are repeated, and again whenever the design has doubled.
        """
        design = self._design
        if design.is_noisy:  # Its errors leave the noise out.
            return
        level = self._has_levelled() & (self.latest > self._tolerance) & ~self._noisy
        due = max(2 * np.flatnonzero(design.repeats).max(initial=0), _LEVELLED_RUNS)
        suspect = level.copy()
        if design.repeats.any():
            suspect &= self._noise() > _NO_NOISE * self.latest
        if suspect.any() and len(design.cache) >= due and design.remaining >= _WORTH_SAVING:
            design.repeat(_REPEATS)
        floor = np.maximum(_MOSTLY_NOISE * self.latest, self._tolerance)
        self._noisy = self._noisy | (level & (self._noise() > floor))

    @property
    def may_be_done(self) -> bool:
        """Whether the latest errors meet the target, or cannot."""
        return self._is_settled(self.latest)

    def error(self, pce: Expansion) -> float:
        """The figure that the study is judged on, or else the best guess at it."""
        error = self._pooled(self._judged(pce)).max()
        return float(error if np.isfinite(error) else self.latest.max())

    def is_done(self, pce: Expansion) -> bool:
        """Whether every output has met the target, or cannot.

        Where the projection loses less than the target allows, the polynomial must meet it too.
        """
        errors = self._pooled(self._judged(pce))
        if self._validated and pce.error is not None and np.isfinite(errors).all():
            own = self._pooled(pce.error)
            errors = np.where(own - errors < self._tolerance, own, errors)
        return self._is_settled(errors)

    def verdicts(self, pce: Expansion) -> tuple[bool, Bools]:
        """Whether the target is met as a whole, and by each output. Warns of noise in the way."""
        judged = self._judged(pce)
        met = self._pooled(judged) <= self._tolerance
        stopped = np.flatnonzero(self._noisy & ~met)
        if len(stopped):
            names = listing(repr(pce.output_names[k]) for k in stopped)
            which = names if len(met) == len(pce.output_names) else "the outputs"
            share = min(self._noise()[stopped].min(), 1)
            doubt(
                f"More runs cannot meet the target for {which}: repeated runs show that noise or "
                f"rounding makes up roughly {share:.1g} of the variance. Lower the target, or "
                "reduce the noise."
            )
        return bool(met.all()), np.ravel(judged) <= self._tolerance

    def _is_settled(self, errors: Floats) -> bool:
        return self._design.exhausted or bool(np.all((errors <= self._tolerance) | self._noisy))

    def _judged(self, pce: Expansion) -> PerOutput:
        errors = pce.emulator.error if self._validated else pce.diagnostics.loo
        return np.full(len(pce.output_names), np.inf) if errors is None else errors

    def _has_levelled(self) -> Bools:
        """Which of the least errors so far have hardly fallen since there were half the runs."""
        half = len(self._design.cache) / 2
        earlier = [errors for runs, errors in self._errors.items() if runs <= half]
        least = np.min(list(self._errors.values()), axis=0)
        return np.min(earlier, axis=0, initial=np.inf) < _LEVELLED * least

    def _noise(self) -> Floats:
        """The share of the variance that the repeats so far show to be noise."""
        differences = self._design.differences()
        counts = np.maximum(np.isfinite(differences).sum(axis=0), 1)
        noise = np.nansum(differences**2 / 2, axis=0) / counts
        return self._pooled(noise / np.where(self._variances, self._variances, np.inf))

    def _pooled(self, errors: PerOutput) -> Floats:
        """The errors of a few outputs, or the variance-weighted mean of many."""
        each = np.ravel(errors)
        if len(each) <= FEW_OUTPUTS:
            return each
        if not self._variances.any() or not np.isfinite(each).all():
            return each.max(keepdims=True)
        return np.average(each, weights=self._variances, keepdims=True)
