"""Calling a model with its answers checked, and remembering them."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from types import TracebackType
from typing import Any, Self

import numpy as np

from .._checks import Floats, Model, as_floats, listing
from .._doubts import doubt
from .._labels import is_shuffled
from .._outputs.columns import Columns
from .._outputs.parts import split
from .._runs import Runs, among, as_gradients, asked_by, keys_of
from ..errors import ChaosError, ChaosWarning, InputError, InputTypeError, Interrupted, ModelError
from ..inputs import Inputs
from .runner import Runner, is_seeded


def call_model(
    model: Model, x: Floats, stage: str, outputs: Columns, names: Sequence[str] = ()
) -> Runs:
    """The runs at the rows of `x`, for one stage of a study. Failed runs hold NaN.

    They have the model's gradients, if it gives any and the inputs' `names` are given.
    """
    try:
        with asked_by(stage=stage) as origin:
            answer: Any = model(x.copy())
    except (ChaosError, ChaosWarning):
        raise
    except Exception as error:
        raise ModelError(f"The model raised {type(error).__name__}: {error}") from error
    # Where gradients are due, a pair is one whatever its shapes, and may be a list.
    is_pair = names and isinstance(answer, tuple | list) and len(answer) == 2 != len(x)
    answer, gradients = answer if is_pair else split(answer, x.shape)
    y = as_floats("The model's result", outputs(answer))
    if is_shuffled(answer):
        doubt(
            "The model's result has its rows labelled in another order than the points, and is "
            "taken by position. Return result.sort_index() if the labels count, or else an array."
        )
    if y.ndim not in (1, 2) or len(y) != len(x) or (len(x) and not y.size):
        raise ModelError(
            f"The model gave shape {y.shape} for {len(x)} points; it must give ({len(x)},) or "
            f"({len(x)}, K). Wrap a function of one point in sparsechaos.Runner."
        )
    # A model may write its next answer into the same array.
    runs = Runs.of(x, y.copy(), origin)
    if gradients is None or not names:
        return runs
    try:
        gradients = outputs.gradients(gradients, answer)
        return replace(runs, gradients=as_gradients(gradients, names, x.shape + y.shape[1:]))
    except ChaosError as error:
        refusal = ModelError(f"The model's {error}")
        runs.hand_to(refusal)
        raise refusal from None


class EvaluationCache:
    """A model that runs each point once and keeps every run.

    Use it as a context manager around a study: whatever exception ends the study leaves with the
    finished runs in its attributes `x` and `y`. A Runner is told the `inputs`, so that it can
    refuse a journal written for others. `kept` gives what is recorded of the model's values.
    Its gradients are recorded only if `keeps_gradients` is set.
    """

    def __init__(self, model: Model, inputs: Inputs) -> None:
        if not callable(model):
            raise InputTypeError(f"model must be callable, not {type(model).__name__}.")
        _check_order(model, inputs)
        if isinstance(model, Runner):
            model._expect(inputs)
        self._model = model
        self.outputs = Columns(noisy=is_seeded(model))
        self.kept: Callable[[Floats], Floats] = np.asarray
        self.keeps_gradients = False
        self._names = inputs.names
        self._parts = [Runs.of(np.empty((0, inputs.dim)), np.empty(0))]
        self._values: dict[bytes, Floats] = {}
        self._shaped: Runs | None = None

    def __len__(self) -> int:
        """The number of runs so far, failed ones included."""
        return sum(map(len, self._parts))

    def __call__(self, x: Floats, stage: str) -> Floats:
        """Values at the rows of `x`, from one call of the model on the points that are new."""
        new = x[self.new_rows(x)]
        if len(new):
            self.run_all(new, stage)
        return self.known(x)

    def known(self, x: Floats) -> Floats:
        """The values at the rows of `x`, with NaN where none was run."""
        shape = (self._parts[-1] if self._shaped is None else self._shaped).y.shape[1:]
        missing = np.full(shape, np.nan)
        values = [self._values.get(key, missing) for key in keys_of(x)]
        return np.array([value if value.shape == shape else missing for value in values])

    def run_all(self, x: Floats, stage: str) -> None:
        """Add a run for each row of `x`, even where it repeats another."""
        try:
            names = self._names if self.keeps_gradients else ()
            self.record(self.as_kept(call_model(self._model, x, stage, self.outputs, names)))
        except BaseException as error:
            self.salvage(error)
            raise

    def as_kept(self, runs: Runs) -> Runs:
        """What is to be recorded of the model's runs."""
        gradients = runs.gradients if self.keeps_gradients else None
        gradients = self.outputs.gradients(gradients, None)
        return replace(runs, y=self.kept(self.outputs(runs.y)), gradients=gradients)

    def new_rows(self, x: Floats) -> list[int]:
        """The first row of each point of `x` that has not been run."""
        rows: dict[bytes, int] = {}
        for row, key in enumerate(keys_of(x)):
            if key not in self._values:
                rows.setdefault(key, row)
        return list(rows.values())

    def record(self, runs: Runs) -> None:
        """Add runs. Where they repeat a point, the mean of their values stands for it."""
        if self._shaped is not None:
            runs.values_like(self._shaped)
        elif np.isfinite(runs.y).any():
            self._shaped = runs
        self._parts.append(runs)
        for part in (runs, runs.complete.merged()):
            self._values.update(zip(keys_of(part.x), part.y, strict=True))

    def salvage(self, error: BaseException) -> None:
        """Add the finished runs that an exception from the model carries, if it has any."""
        if not isinstance(error, ChaosError | ChaosWarning | Interrupted):
            return
        x = getattr(error, "x", np.empty(0))
        if x.shape[1:] == (len(self._names),) and len(x):
            y = getattr(error, "y", np.empty(0))
            self.record_new(Runs.of(x, y, gradients=getattr(error, "gradients", None)))

    def record_new(self, runs: Runs) -> None:
        """Add those of the model's runs whose points have none yet, or none with that noise."""
        runs = self.as_kept(runs)
        rows = np.isin(np.arange(len(runs)), self.new_rows(runs.x))
        if self.outputs.noisy and runs.y.shape[1:] == self.runs.y.shape[1:]:
            known = np.column_stack([self.runs.x, self.runs.y])
            rows = ~among(np.column_stack([runs.x, runs.y]), known)
        self.record(runs[rows])

    @property
    def runs(self) -> Runs:
        """All runs, in the order they were made."""
        if len(self._parts) > 1:
            self._parts = [Runs.joined(self._parts)]
        return self._parts[0]

    def __enter__(self) -> Self:
        return self

    def __exit__(
        self, kind: object, error: BaseException | None, traceback: TracebackType | None
    ) -> None:
        if error is None:
            return
        carrier = Interrupted() if type(error) is KeyboardInterrupt else error
        finished = self.runs.complete
        vars(carrier).update(vars(error))
        replace(finished, y=self.outputs.restored(finished.y)).hand_to(carrier)
        if len(finished):
            carrier.add_note(f"{len(finished)} finished runs are in this exception's x and y.")
        if carrier is not error:
            raise carrier.with_traceback(traceback) from None


def _check_order(model: Model, inputs: Inputs) -> None:
    """A model with inputs of its own, such as an Expansion, would take shuffled ones in silence."""
    own = tuple(getattr(getattr(model, "inputs", None), "names", inputs.names))
    if own != inputs.names and set(own) == set(inputs.names):
        raise InputError(f"The model takes {listing(own)}, not {listing(inputs.names)}.")
