"""A model's derivatives by the values that it is given, made into those by the study's inputs."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from .._checks import Floats, as_floats, counted, listing, suggestion
from .._protocols import ChecksPoints
from ..errors import InputError, InputTypeError, ModelError
from ..running.worker import Simulate
from .definition import Study


def by_inputs(study: Study, x: Floats, given: Mapping[str, Floats], n_outputs: int) -> Floats:
    """The `(N, M, K)` derivatives, with NaN for those that do not follow from the `given` ones.

    Those are `(N, P, K)` for a property with P places, and `(N, 1, K)` for an input.
    """
    column = {name: j for j, name in enumerate(study.inputs.names)}
    gradients = np.full((*x.shape, n_outputs), np.nan)
    given = {name: np.where(np.isfinite(each), each, np.nan) for name, each in given.items()}
    for placed in study.fields.values():
        field = placed.field
        smooth = [name for name in field.names if not field.marginals[name].discrete]
        own = {name: given[name] for name in smooth if name in given}
        if own:
            found = field.chain_rule(x, own, placed.points, cells=placed.cells, inputs=study.inputs)
            # The chain rule takes a property that is left out to have no effect.
            terms = [term for name in own for term in field.inputs.groups[name]]
            positions = [field.inputs.names.index(term) for term in terms]
            gradients[:, [column[term] for term in terms]] = found[:, positions]
    for name in given.keys() & column:
        gradients[:, column[name]] = given[name][:, 0]
    return gradients


class WithGradient:
    """A model with `gradient = true`, as a Runner takes it: one that returns `(y, gradient)`.

    An answer in none of the allowed forms fails its run, since every other run would repeat it.
    """

    def __init__(self, study: Study, simulate: Simulate) -> None:
        self._study = study
        self._simulate = simulate
        self._sizes = study.sizes
        self._total = sum(self._sizes.values())

    def __call__(self, point: Floats, /, **seed: int) -> Any:
        answer = self._simulate(point.copy(), **seed)
        try:
            is_pair = isinstance(answer, tuple) and len(answer) == 2
            y, given = answer if is_pair else self._from_row(answer)
            shape = as_floats("Its value", y).shape
            n_outputs = int(np.prod(shape))
            if len(self._study.outputs) not in (0, n_outputs):
                found = counted(n_outputs, "value")
                raise InputError(f"It has {found}, for the outputs {listing(self._study.outputs)}.")
            gradients = by_inputs(self._study, point[None], self._by_name(given, shape), n_outputs)
        except (InputError, InputTypeError) as error:
            fault = f"The answer does not suit gradient = true. {error}"
            raise ModelError(f"{fault} The model gave {answer!r:.200}.") from None
        return y, gradients.reshape(len(point), *shape)

    def _from_row(self, answer: Any) -> tuple[Any, Floats]:
        """Values and derivatives from plain numbers, in which each value leads its derivatives."""
        numbers = as_floats("It", answer)
        if numbers.ndim != 1 or not numbers.size or numbers.size % (1 + self._total):
            raise InputError(
                f"It has {counted(numbers.size, 'number')}, and must be (y, gradient), or one list "
                f"with each value followed by {self._wanted()}."
            )
        rows = numbers.reshape(-1, 1 + self._total)
        return (rows[0, 0], rows[0, 1:]) if len(rows) == 1 else (rows[:, 0], rows[:, 1:].T)

    def _by_name(self, given: Any, outputs: tuple[int, ...]) -> dict[str, Floats]:
        """The `(1, P, K)` derivatives by each name that has any."""
        if given is None:
            return {}
        if not hasattr(given, "keys"):
            whole = _shaped(f"The gradient, of {self._wanted()},", given, self._total, outputs)
            ends = np.cumsum(list(self._sizes.values()))
            return dict(zip(self._sizes, np.split(whole, ends[:-1], axis=1), strict=True))
        found = {}
        for name, entry in given.items():
            if name not in self._sizes:
                raise InputError(f"{name!r} is not an input. {suggestion(str(name), self._sizes)}")
            found[name] = _shaped(f"The derivative by {name}", entry, self._sizes[name], outputs)
        return found

    def _wanted(self) -> str:
        names = (name + f" at {size:,} places" * (size > 1) for name, size in self._sizes.items())
        return f"{counted(self._total, 'derivative')} (by {listing(names)})"

    def _check_point(self, point: Floats, **seed: int) -> None:
        if isinstance(self._simulate, ChecksPoints):
            self._simulate._check_point(point, **seed)

    def _identity(self) -> dict[str, object]:
        return {"": self._simulate}


def _shaped(label: str, entry: Any, size: int, outputs: tuple[int, ...]) -> Floats:
    """As `(1, size, K)`. An axis of length 1 may be left out, but none may be moved."""
    array = as_floats(label, entry)
    wanted = tuple(length for length in (size, *outputs) if length != 1)
    if array.squeeze().shape != wanted:
        raise InputError(f"{label} must have shape {wanted}, not {array.shape}.")
    return array.reshape(1, size, -1)
