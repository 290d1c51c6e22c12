"""An input that takes one of several labels, which have no order."""

import math
from collections.abc import Iterable, Mapping
from contextlib import suppress
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._checks import Floats, as_floats, frozen, listing
from .._labels import aligned
from ..errors import InputError, InputTypeError
from .discrete import Discrete
from .families import Computed

_MOST_LABELS = 200


class Categorical(Discrete):
    """The positions 0, 1, ... of `labels`, with these `probabilities`.

    Quantiles and polynomials need the labels on a line. There they go by falling probability and
    then by their text, so that their order as given changes nothing but the positions. Their
    standard variables, the nodes, are spaced as Chebyshev's, which keeps L - 1 polynomials
    stable.
    """

    kind = "categorical"
    labels: tuple[Any, ...]
    affine = None  # type: ignore[assignment]

    def __init__(self, labels: Iterable[Any], probabilities: ArrayLike | None = None) -> None:
        if isinstance(labels, str | bytes | set | Mapping) or not np.iterable(labels):
            raise InputTypeError(f"labels must be a list, such as ['oak', 'ash'], not {labels!r}.")
        self.labels = tuple(v.item() if isinstance(v, np.generic) else v for v in labels)
        texts = [str(label).strip() for label in self.labels]
        if not all(isinstance(v, str) or math.isfinite(_number(v)) for v in self.labels):
            raise InputTypeError(f"Each label must be text or a number, but they are {labels!r}.")
        count = len(texts)
        if not 0 < count == len(set(self.labels)) == len(set(texts) - {""}) <= _MOST_LABELS:
            raise InputError(
                f"There must be from 1 to {_MOST_LABELS} labels, distinct and not blank, but they "
                f"are [{listing(map(repr, self.labels))}]."
            )
        given = np.full(count, 1 / count) if probabilities is None else probabilities
        weights = frozen(aligned("probabilities", given, self.labels))
        if weights.shape != (count,) or not (weights.min() > 0 and abs(weights.sum() - 1) < 2e-3):
            raise InputError(
                f"probabilities must be {count} positive numbers that add up to 1, one for each "
                f"label, not {listing(weights.ravel())}. Leave out a label that cannot occur."
            )
        super().__init__(np.arange(count), weights)
        self._parameters = {"probabilities": weights}
        self._order = np.lexsort((np.array(texts), -weights))
        self._line = Discrete(1 - np.cos(np.pi * (self.values + 0.5) / count), weights[self._order])
        self._nodes = self._line.values[np.argsort(self._order)]
        self.probabilities = frozen(self._line.pdf(self._nodes))
        if Computed(self).stable_up_to(count - 1) < count - 1:
            raise InputError("So many labels are so rare that rounding hides them. Merge those.")

    def cdf(self, x: ArrayLike) -> Floats:
        return self._line.cdf(self.to_standard(x))

    def sf(self, x: ArrayLike) -> Floats:
        return self._line.sf(self.to_standard(x))

    def to_standard(self, x: ArrayLike) -> Floats:
        """The node of each position, and NaN for any other number."""
        x = as_floats("x", x)
        return np.where(np.isin(x, self.values), np.interp(x, self.values, self._nodes), np.nan)

    def from_standard(self, z: ArrayLike) -> Floats:
        return np.interp(self._line._nearest(as_floats("z", z)), self._line.values, self._order)

    def _ppf(self, p: Floats) -> Floats:
        return self.from_standard(self._line._ppf(p))

    def _isf(self, p: Floats) -> Floats:
        return self.from_standard(self._line._isf(p))

    def _score(self, x: Floats) -> Floats:
        return self._line._score(self.to_standard(x))

    def _discretised(self, degree: int) -> tuple[Floats, Floats]:
        return self._line.atoms

    def _stored(self) -> dict[str, Any]:
        return super()._stored() | {"labels": list(self.labels)}

    def __repr__(self) -> str:
        pairs = zip(self.labels, self.probabilities, strict=True)
        return f"categorical({listing((f'{label!r}: {p:.6g}' for label, p in pairs), 6)})"


def positions(labels: tuple[Any, ...], cells: Any, *, named: bool) -> Floats:
    """The positions that some cells stand for. Text is a label, and a missing cell gives NaN.

    A number in a plain array is a position. Among `named` data it may also be a label, as pandas
    reads "316". If a label reads as the position of another, whole numbers are labels there, and
    floats, which may have come from an array, are refused.
    """
    by_text = {str(label).strip(): float(k) for k, label in enumerate(labels)}
    numbers = [_number(label) if named else math.nan for label in labels]
    clash = any(value != k and value in range(len(labels)) for k, value in enumerate(numbers))

    @lru_cache(maxsize=None, typed=True)
    def position(cell: Any) -> float:
        if isinstance(cell, str) and cell.strip() in by_text:
            return by_text[cell.strip()]
        value = math.inf if isinstance(cell, str) else _number(cell)
        if numbers.count(value) == 1:
            k = numbers.index(value)
            if not (clash and isinstance(cell, float)) or isinstance(labels[k], float):
                return k
        elif math.isnan(value) or (value in range(len(labels)) and not clash):
            return value
        raise InputError(
            f"{cell!r} does not clearly name one of {listing(map(repr, labels))}. Give labels as "
            "text, or positions in a plain array."
        )

    return np.vectorize(position, otypes=[float])(np.asarray(cells, object))


def _number(cell: Any) -> float:
    """The number that a label or a cell reads as, or NaN."""
    with suppress(TypeError, ValueError, OverflowError):
        return float(cell)
    return math.nan
