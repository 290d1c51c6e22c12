"""A study's growing design: its first runs, its later ones, and those that measure noise."""

from collections.abc import Callable

import numpy as np
from scipy.spatial import KDTree

from .._checks import Bools, Floats, Ints, Model, Seed, as_generator
from .._runs import Runs, keys_of
from ..emulator.design_weights import design_weights
from ..errors import InputError, InputTypeError, ModelError
from ..inputs import Inputs
from ..regression.runs import TrainingSet
from ..running.near_duplicates import ROUNDING, has_near_duplicate
from ..running.schedule import Schedule
from ..sampling import Design

# Discrete inputs have only so many points: this many batches with no new one end a study.
_FRUITLESS_BATCHES = 20
# A journal would answer an exact repeat from its record, so a repeat is moved this share of the way
# to another run. That is more than a journal takes for rounding, and too little to change a
# continuous model.
_NUDGE = 1e-5
_REPEATS = "repeats"
# A stochastic simulator runs this share of its points twice, which tells noise from lack of fit.
_REPLICATED = 0.1


class SequentialDesign(Schedule):
    """A schedule whose points fill the space, unless a guide has better ones.

    `needed` gives the positions of the outputs that the study must fit, among so many.
    """

    def __init__(self, model: Model, inputs: Inputs, max_runs: int, design: str, rng: Seed) -> None:
        check_varies(inputs)
        generator = as_generator(rng)
        super().__init__(model, inputs, max_runs, [max_runs, design, generator.bit_generator.state])
        self.needed: Callable[[int], Ints] = np.arange
        expected = min(max_runs, 10 * inputs.dim)
        self._sequence = Design(design, inputs.dim, expected=expected, rng=generator)
        self._used_up = False
        self._covered = False

    @property
    def values(self) -> Floats:
        """The `(N, K)` values of the runs in the cache, with NaN for any gaps."""
        y = self.cache.runs.y
        return np.where(np.isfinite(y), y, np.nan).reshape(len(y), -1)

    @property
    def failed(self) -> Bools:
        """Which of them have no value at all."""
        return np.asarray(np.isnan(self.values).all(axis=1))

    @property
    def repeats(self) -> Bools:
        """Which of the submitted runs measure the noise."""
        return np.array(self.stages) == _REPEATS

    @property
    def to_fit(self) -> Runs:
        """The runs with a value. Repeats are left out, as they would leak across folds."""
        return self.cache.runs[~self.failed & ~self.repeats[: len(self.cache)]]

    @property
    def runs(self) -> tuple[Floats, Floats]:
        """Their points and values."""
        runs = self.to_fit
        return runs.x, np.where(np.isfinite(runs.y), runs.y, np.nan)

    @property
    def exhausted(self) -> bool:
        return self._used_up or self.remaining <= 0

    def begin(self, size: int) -> None:
        """Make the first design, so that the runs are worth `size` drawn from the inputs.

        A journal's runs may all lie in one tail, so they count by their effective number.
        """
        weights = design_weights(self.inputs, self.runs[0]) if self.has_others_runs else None
        if weights is not None:
            size += len(weights) - round(len(weights) / np.mean(weights**2))
        self.grow(size)
        self._covered = self.has_others_runs and len(self.cache) >= size

    def sampled(self) -> Floats:
        """The points to fit that should be a sample of the inputs.

        There are none if other studies placed some of the runs and `begin` has made up for that.
        """
        runs = TrainingSet.of(self.inputs, *self.runs)
        return runs.x[:0] if self._covered else runs.sampled(self.cache.runs.x)

    def grow(
        self, size: int, guide: Callable[[int], Floats] | None = None, at_a_time: int | None = None
    ) -> None:
        """Bring the cache to `size` runs with `ahead` more under way, as far as the budget allows.

        A `guide` gives up to so many new points, in place of the sequence's.
        """
        short = size + self.ahead - len(self.stages) if size > len(self.cache) else 0
        wanted = min(short, self.remaining)
        points = self.filled(wanted)
        if guide and len(points) and not (self.replaying or self.is_closed):
            guided = self.meanwhile(lambda: guide(len(points)))
            points = self.new(np.vstack([guided, points]))[:wanted]
        if self.is_noisy and wanted > 0:
            points = self._with_replicates(points, wanted)
        closed = wanted > 0 and self.is_closed
        # A batch from the record may be smaller than this one, and so leave points to be run.
        whole = self.submit(points, "design", at_a_time) or not len(points)
        self._used_up = closed or (whole and len(points) < wanted)
        while self.exhausted and self.replaying:
            self.catch_up()
        last = self.exhausted or self.is_closed
        self.collect(None if last else max(size, len(self.stages) - self.ahead))
        self._check_enough_values()

    def filled(self, n: int) -> Floats:
        """Up to `n` new points that fill the space."""
        return filled(self.inputs, self._sequence, self.points, n)

    def repeat(self, count: int) -> None:
        """Make the latest runs again."""
        x = self.runs[0][-count:]
        continuous = [not marginal.discrete for marginal in self.inputs.marginals]
        if self.is_free_to(_REPEATS):
            self.submit(self.new(x + _NUDGE * (np.roll(x, 1, axis=0) - x) * continuous), _REPEATS)

    def differences(self) -> Floats:
        """The `(R, K)` differences between the repeats in the cache and the runs they repeat."""
        again = self.repeats[: len(self.cache)]
        u = self.inputs.to_standard(self.cache.runs.x)
        originals = KDTree(u[~again]).query(u[again])[1]
        return self.values[again] - self.values[~again][originals]

    def check_gradients(self) -> None:
        """Stop if gradients are wanted, and the model has given values but none of those."""
        runs = self.cache.runs
        asked = np.array(self.stages[: len(runs)]) != "in hand"
        if self.cache.keeps_gradients and runs.gradients is None and (asked & ~self.failed).any():
            raise ModelError("With gradient=True the model must return a tuple (y, gradients).")

    def _with_replicates(self, points: Floats, n: int) -> Floats:
        """`n` points. If discrete inputs have too few new ones, the rest are drawn again."""
        twice = points[: int(_REPLICATED * n + 0.5)]
        points = np.vstack([twice, points])[:n]
        if len(points) == n:
            return points
        return np.vstack([points, self.inputs.from_unit(self._sequence.extend(n - len(points)))])

    def _check_enough_values(self) -> None:
        counts = np.isfinite(self.values).sum(axis=0)
        needed = self.needed(len(counts)) if counts.any() else np.arange(len(counts))
        worst = needed[counts[needed].argmin()]
        if counts[worst] < 2:
            which = f" of output {worst}" if counts.max() >= 2 else ""
            raise ModelError(
                f"Of {len(self.cache)} distinct runs {len(self.cache) - counts[worst]} gave no "
                f"value{which}, which leaves too few to fit."
            )


def filled(inputs: Inputs, sequence: Design, tried: Floats, n: int) -> Floats:
    """The sequence's next `n` points that are distinct and not `tried`, or as many as there are."""
    found: dict[bytes, Floats] = {}
    fruitless = 0
    while len(found) < n and fruitless < _FRUITLESS_BATCHES:
        before = len(found)
        x = inputs.from_unit(sequence.extend(n - before))
        x = x[~has_near_duplicate(inputs, x, tried, ROUNDING)]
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
