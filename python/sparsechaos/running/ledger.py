"""Calling a model with its answers checked, and remembering them."""

from types import TracebackType
from typing import TYPE_CHECKING, Self

import numpy as np

from .._checks import Floats, Model, as_floats, listing, succeeded
from ..errors import ChaosError, InputError, InputTypeError, Interrupted, ModelError
from .runner import Runner

if TYPE_CHECKING:
    from ..inputs import Inputs


def call_model(model: Model, x: Floats) -> Floats:
    """The model's values at the rows of `x`, as `(N,)` or `(N, K)`. Failed runs hold NaN."""
    try:
        answer = model(x.copy())
    except ChaosError:
        raise
    except Exception as error:
        raise ModelError(f"The model raised {type(error).__name__}: {error}") from error
    y = as_floats("The model's result", answer)
    if y.ndim not in (1, 2) or len(y) != len(x) or (len(x) and not y.size):
        raise ModelError(
            f"The model gave shape {y.shape} for {len(x)} points; it must give ({len(x)},) or "
            f"({len(x)}, K). Wrap a function of one point in sparsechaos.Runner."
        )
    return y


class Ledger:
    """A model that runs each point once and keeps every run.

    Use it as a context manager around a study: whatever exception ends the study leaves with the
    finished runs in its attributes `x` and `y`. A Runner is told the `inputs`, so that it can
    refuse a journal written for others.
    """

    def __init__(self, model: Model, dim: int, inputs: "Inputs | None" = None) -> None:
        if not callable(model):
            raise InputTypeError(f"model must be callable, not {type(model).__name__}.")
        if inputs is not None:
            _check_order(model, inputs)
            if isinstance(model, Runner):
                model._expect(inputs)
        self._model = model
        self._dim = dim
        self._runs: dict[bytes, Floats] = {}

    def __len__(self) -> int:
        """The number of runs so far, failed ones included."""
        return len(self._runs)

    def __call__(self, x: Floats) -> Floats:
        """Values at the rows of `x`, from one call of the model on the rows that are new."""
        keys = _keys(x)
        new = {key: row for row, key in enumerate(keys) if key not in self._runs}
        if new:
            points = x[list(new.values())]
            try:
                values = call_model(self._model, points)
            except BaseException as error:
                self.salvage(error)
                raise
            self.record(points, values)
        return np.array([self._runs[key] for key in keys])

    def record(self, x: Floats, y: Floats) -> None:
        """Add runs that were made elsewhere."""
        shape = next((value.shape for value in self._runs.values() if succeeded(value[None])), None)
        if shape is not None and y.shape[1:] != shape:
            if succeeded(y).any():
                raise ModelError(f"The model gave shape {y.shape[1:]} a run, after {shape} before.")
            y = np.full((len(x), *shape), np.nan)
        elif shape is None:
            # A model whose runs have all failed cannot know how many outputs it has.
            self._runs = dict.fromkeys(self._runs, np.full(y.shape[1:], np.nan))
        self._runs.update(zip(_keys(x), y.copy(), strict=True))

    def salvage(self, error: BaseException) -> None:
        """Add the finished runs that an exception from the model carries, if it has any."""
        if isinstance(error, ModelError | Interrupted) and error.x.shape[1:] == (self._dim,):
            self.record(error.x, error.y)

    @property
    def x(self) -> Floats:
        """The points of all runs, in the order they were made."""
        return np.frombuffer(b"".join(self._runs)).reshape(-1, self._dim).copy()

    @property
    def y(self) -> Floats:
        """The values of all runs."""
        return np.array(list(self._runs.values()))

    @property
    def finished(self) -> tuple[Floats, Floats]:
        """`x` and `y` of the runs that gave a value."""
        good = succeeded(y := self.y)
        return self.x[good], y[good]

    def __enter__(self) -> Self:
        return self

    def __exit__(
        self, kind: object, error: BaseException | None, traceback: TracebackType | None
    ) -> None:
        if error is None:
            return
        carrier = Interrupted() if type(error) is KeyboardInterrupt else error
        x, y = self.finished
        vars(carrier).update(x=x, y=y)
        if len(y):
            carrier.add_note(f"{len(y)} finished runs are in this exception's x and y.")
        if carrier is not error:
            raise carrier.with_traceback(traceback) from None


def _check_order(model: Model, inputs: "Inputs") -> None:
    """A model with inputs of its own, such as an Expansion, would take shuffled ones in silence."""
    own = tuple(getattr(getattr(model, "inputs", None), "names", inputs.names))
    if own != inputs.names and set(own) == set(inputs.names):
        raise InputError(f"The model takes {listing(own)}, not {listing(inputs.names)}.")


def _keys(x: Floats) -> list[bytes]:
    # Adding zero turns -0.0 into 0.0.
    return [row.tobytes() for row in x + 0.0]
