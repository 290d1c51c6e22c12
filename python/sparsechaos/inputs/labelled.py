"""An input that takes one of several labels, which have no order."""

from collections.abc import Iterable, Mapping
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._checks import as_floats, frozen, listing
from ..errors import InputError, InputTypeError
from .discrete import Discrete


class Categorical(Discrete):
    """The positions 0, 1, ... of `labels`, with these `probabilities`."""

    kind = "categorical"
    labels: tuple[Any, ...]

    def __init__(self, labels: Iterable[Any], probabilities: ArrayLike | None = None) -> None:
        if isinstance(labels, str | bytes | set | Mapping) or not np.iterable(labels):
            raise InputTypeError(f"labels must be a list, such as ['oak', 'ash'], not {labels!r}.")
        self.labels = tuple(v.item() if isinstance(v, np.generic) else v for v in labels)
        if not all(isinstance(v, str | int | float) and v == v and v != "" for v in self.labels):
            raise InputTypeError(f"Each label must be text or a number, but they are {labels!r}.")
        count = len(self.labels)
        if not 0 < count == len(set(self.labels)) == len(set(map(str, self.labels))):
            raise InputError(f"labels must be distinct and not empty, but they are {labels!r}.")
        given = np.full(count, 1 / count) if probabilities is None else probabilities
        weights = frozen(as_floats("probabilities", given))
        if weights.shape != (count,) or not (weights.min() > 0 and abs(weights.sum() - 1) < 2e-3):
            raise InputError(
                f"probabilities must be {count} positive numbers that add up to 1, one for each "
                f"label, not {listing(weights.ravel())}. Leave out a label that cannot occur."
            )
        super().__init__(np.arange(count), weights)
        self._parameters = {"probabilities": weights}

    def _stored(self) -> dict[str, Any]:
        return super()._stored() | {"labels": list(self.labels)}

    @cached_property
    def _key(self) -> tuple[object, ...]:
        return self.kind, repr(self.labels), self.probabilities.tobytes()

    def __repr__(self) -> str:
        pairs = zip(self.labels, self.probabilities, strict=True)
        return f"categorical({listing((f'{label!r}: {p:.6g}' for label, p in pairs), 6)})"
