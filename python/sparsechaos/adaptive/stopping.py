"""When a growing design deserves the full fit, and when it may stop."""

import numpy as np

from .._checks import Bools, Floats, listing
from .._doubts import doubt
from ..emulator.emulator import PerOutput
from ..expansion import Expansion
from ..regression.components import FEW_OUTPUTS
from ..regression.learning import Learned
from ..regression.output_errors import OutputErrors
from ..regression.runs import TrainingSet
from .sequential_design import SequentialDesign

# A new batch scores the fit before it, and is small: it may miss the target by this factor and
# still earn the cross-validation.
_BATCH_SLACK = 2.0
# The batch says nothing of the new fit if that has made a leap, to this share of the target.
_LEAP = 0.1
# Twice the runs divide a smooth model's error by more than the first of these. Near the floor that
# noise sets, they divide it by less than the second.
_SLOW = 4.0
_LEVELLED = 1.5
# A full fit whose error is under this share of the quick one's shows that quick ones mislead.
_MISLED = 0.5
# The growth of the design from one full fit to the next: if quick ones mislead, and if not.
_OFTEN = 1.15
_SELDOM = 2.0
# With fewer runs, the error of a smooth model often stays level before it drops.
_LEVELLED_RUNS = 80
# So many repeats put the noise under `_MOSTLY_NOISE` of its true size 3 times in 100.
_REPEATS = 10
_MOSTLY_NOISE = 1 / 3
# Repeats are worth making if they can save this many runs.
_WORTH_SAVING = 4 * _REPEATS
# Noise under this share of the error is not measured again.
_NO_NOISE = 0.01


class StoppingRule:
    """Follows the errors of a study: one for each of a few outputs, or one for many together.

    A guided study learns the Emulator at each step. Any other mostly makes a quick fit, without
    folds or stacking, and is told when the full one is worth its cost.
    """

    def __init__(
        self, design: SequentialDesign, tolerance: float, *, validated: bool, stacks: bool
    ) -> None:
        self._design = design
        self._tolerance = tolerance
        self._validated = validated
        self._stacks = stacks
        self._errors: dict[int, Floats] = {}
        self._variances_by_size: dict[int, Floats] = {}
        self._latest = np.full(1, np.inf)
        self._unseen = np.zeros(1)
        self._next_full_fit = 0.0
        self._misled = False
        self._noise_estimates: list[Floats] = []
        self._next_repeats = float(_LEVELLED_RUNS)
        self._noisy = np.zeros(1, bool)

    def note_batch(self, earlier: Expansion) -> None:
        """Score a fit on the runs that were made after it."""
        x, y = self._design.runs
        new = slice(earlier.diagnostics.n_runs, None)
        self._unseen = np.full(1, np.inf)
        if len(x[new]):
            self._unseen = self._relative((earlier.emulator(x[new]) - y[new]) ** 2)

    def note_quick_fit(self, pce: Expansion) -> None:
        self._note(pce.diagnostics.loo)

    def note_emulator(self, learned: Learned) -> None:
        """The errors that its Expansion would have, were the projection to lose nothing."""
        errors = OutputErrors.of(learned, "auto")
        if self._validated and errors.estimated is not None:
            self._note(errors.estimated / errors.divisor)
        else:
            self._note(learned.loo / errors.runs_divisor)

    def _note(self, errors: PerOutput | None) -> None:
        self._latest = self._pooled(errors)
        self._errors[len(self._design.cache)] = self._latest

    @property
    def latest_error(self) -> float:
        return float(self._latest.max())

    @property
    def may_be_done(self) -> bool:
        """Whether this step's errors meet the target, or cannot."""
        return self._is_settled(self._latest)

    def note_full_fit(self, pce: Expansion) -> None:
        errors = self._pooled(pce.emulator.error)
        runs = len(self._design.cache)
        quick = np.maximum(self._latest, self._unseen)
        self._misled = bool(np.any((errors < _MISLED * quick) & (quick > self._tolerance)))
        self._next_full_fit = runs * (_OFTEN if self._misled else _SELDOM)
        self._errors[runs] = np.minimum(errors, self._latest)

    def look_for_noise(self) -> None:
        """If an error has levelled off, find out whether noise is what holds it up.

        No history of errors can tell: a rough model's may stay level for long, and then fall. So
        a few runs are repeated.
        """
        design = self._design
        runs = len(design.cache)
        if runs < self._next_repeats:
            return
        errors = self._errors[runs]
        level = self._fell_by_under(_LEVELLED) & (errors > self._tolerance)
        suspect = level & ~self._noisy
        if self._noise_estimates:
            suspect &= self._noise > _NO_NOISE * errors
        if suspect.any() and design.max_runs - runs >= _WORTH_SAVING:
            differences = design.repeated(_REPEATS)
            self._errors[len(design.cache)] = errors
            if differences is not None:
                self._noise_estimates.append(self._relative(differences**2 / 2))
                self._next_repeats = _SELDOM * runs
        if self._noise_estimates:
            floor = np.maximum(_MOSTLY_NOISE * errors, self._tolerance)
            self._noisy = self._noisy | (level & (self._noise > floor))

    @property
    def wants_full_fit(self) -> bool:
        """Whether it may end the study, or may be far better than the quick one."""
        quick = self._latest / self._tolerance
        borne_out = (self._unseen <= _BATCH_SLACK * self._tolerance) | (quick <= _LEAP)
        promising = (quick <= 1) & (borne_out | (not self._validated))
        if np.all(promising | self._noisy):
            return True
        slow = self._fell_by_under(_SLOW) & ~promising & ~self._noisy
        due = len(self._design.cache) >= self._next_full_fit
        return self._validated and self._stacks and due and (self._misled or bool(slow.any()))

    def error(self, pce: Expansion) -> float:
        """The figure that the study is judged on, or else the best guess at it."""
        error = self._pooled(self._judged(pce)).max()
        return float(error if np.isfinite(error) else max(self._latest.max(), self._unseen.max()))

    def is_done(self, pce: Expansion) -> bool:
        """Whether every output has met the target, or cannot.

        Where the projection loses less than the target allows, the polynomial must meet it too.
        """
        errors = self._pooled(self._judged(pce))
        if self._validated and np.isfinite(errors).all():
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
            share = min(self._noise[stopped].min(), 1)
            doubt(
                f"More runs cannot meet the target for {which}: repeated runs show that noise or "
                f"rounding makes up roughly {share:.1g} of the variance. Lower the target, or "
                "reduce the noise."
            )
        return bool(met.all()), np.ravel(judged) <= self._tolerance

    @property
    def _noise(self) -> Floats:
        return np.mean(self._noise_estimates, axis=0)

    def _is_settled(self, errors: Floats) -> bool:
        return self._design.exhausted or bool(np.all((errors <= self._tolerance) | self._noisy))

    def _judged(self, pce: Expansion) -> PerOutput:
        errors = pce.emulator.error if self._validated else pce.diagnostics.loo
        return np.full(len(pce.output_names), np.inf) if errors is None else errors

    def _fell_by_under(self, factor: float) -> Bools:
        """Which of the least errors so far have, since there were half as many runs."""
        half = len(self._design.cache) / 2
        earlier = [errors for runs, errors in self._errors.items() if runs <= half]
        if not earlier:
            return np.zeros(len(self._latest), bool)
        return np.min(earlier, axis=0) < factor * np.min(list(self._errors.values()), axis=0)

    def _relative(self, squares: Floats) -> Floats:
        """The mean of the squares that are known, over the variance."""
        squares = squares.reshape(len(squares), -1)
        counts = np.maximum(np.sum(~np.isnan(squares), axis=0), 1)
        variances = self._variances
        return self._pooled(np.nansum(squares, 0) / counts / np.where(variances, variances, np.inf))

    def _pooled(self, errors: PerOutput | None) -> Floats:
        """The errors of a few outputs, or the variance-weighted mean of many."""
        variances = self._variances
        each = np.full(len(variances), np.inf) if errors is None else np.ravel(errors)
        if len(each) <= FEW_OUTPUTS:
            return each
        if not variances.any() or not np.isfinite(each).all():
            return each.max(keepdims=True)
        return np.average(each, weights=variances, keepdims=True)

    @property
    def _variances(self) -> Floats:
        """Found once for each size of the design, since its weights cost an optimisation."""
        size = len(self._design.cache)
        if size not in self._variances_by_size:
            runs = TrainingSet.of(self._design.inputs, *self._design.runs)
            columns = runs.columns
            varies = np.nanmax(columns, axis=0) > np.nanmin(columns, axis=0)
            variances = runs.average((columns - runs.average(columns)) ** 2)
            self._variances_by_size[size] = np.where(varies, variances, 0)
        return self._variances_by_size[size]
