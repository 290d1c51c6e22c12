"""Distributions with a list of values: discrete, empirical, whole-number and fixed inputs."""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr, ndtri

from .._checks import Floats, as_floats, as_number, frozen
from ..errors import InputError
from .marginal import Marginal, _applied

# The most values that a distribution may list.
MOST_VALUES = 2**20


class Discrete(Marginal):
    """Increasing `values`, with probabilities in proportion to `weights`.

    The normal score of a value is that of the middle of its step in the cdf. Between values it is
    interpolated.

    Where the list is the start of a longer one, `moments` are the mean and std of the whole.
    """

    kind = "discrete"
    discrete = True
    _stacks = False

    def __init__(
        self, values: ArrayLike, weights: ArrayLike, moments: ArrayLike | None = None
    ) -> None:
        values = frozen(as_floats("values", values))
        weights = frozen(as_floats("weights", weights))
        if values.ndim != 1 or not values.size or weights.shape != values.shape:
            raise InputError("values and weights must be lists of one length, and not empty.")
        if not ((np.abs(values) < 1e150).all() and (np.diff(values) > 0).all()):
            raise InputError("values must be increasing, finite and below 1e150 in size.")
        if not ((weights > 1e-305) & (weights < 1e18)).all():
            raise InputError("weights must be positive and below 1e18.")
        self._parameters = {"values": values, "weights": weights}
        self.values = values
        self.probabilities = frozen(weights / weights.sum())
        self.lower = float(values[0])
        self.upper = float(values[-1])
        self._centre = float(np.sum(self.probabilities * values))
        self._spread = math.sqrt(np.sum(self.probabilities * (values - self._centre) ** 2))
        self._is_partial = moments is not None
        listed = [self._centre, self._spread]
        self.mean, self.std = listed if moments is None else as_floats("moments", moments).tolist()
        if not self.std >= self._spread:
            raise InputError("moments must hold a mean, and a std no less than that of the values.")
        # The probability of the first k values, and that of the others, for k = 0, 1, ...
        below = np.cumsum(weights)
        above = np.cumsum(weights[::-1])[::-1]
        self._below = np.r_[0, below / below[-1]]
        self._above = np.r_[above / above[0], 0]
        below, above = ((tail[:-1] + tail[1:]) / 2 for tail in (self._below, self._above))
        self._scores = np.where(below <= above, ndtri(below), -ndtri(above))

    @property
    def atoms(self) -> tuple[Floats, Floats]:
        """The increasing values, and their probabilities."""
        return self.values, self.probabilities

    @cached_property
    def affine(self) -> tuple[float, float]:
        """`(shift, scale)` of the standard variable: the mean and std of the listed values."""
        return self._centre, self._spread or 1.0

    def _stored(self) -> dict[str, Any]:
        # In JSON, infinity has to be text.
        moments = {"moments": [repr(self.mean), repr(self.std)]} if self._is_partial else {}
        return super()._stored() | moments

    def cdf(self, x: ArrayLike) -> Floats:
        return _applied(lambda x: self._step(self._below, x), "x", x)

    def sf(self, x: ArrayLike) -> Floats:
        return _applied(lambda x: self._step(self._above, x), "x", x)

    def _step(self, heights: Floats, x: Floats) -> Floats:
        return np.where(np.isnan(x), x, heights[np.searchsorted(self.values, x, side="right")])

    def _pdf(self, x: Floats) -> Floats:
        at = np.searchsorted(self.values[:-1], x)
        return np.where(self.values[at] == x, self.probabilities[at], 0 * x)

    def _ppf(self, p: Floats) -> Floats:
        return self.values[np.searchsorted(self._below[1:-1], p)]

    def _isf(self, p: Floats) -> Floats:
        return self.values[np.searchsorted(-self._above[1:-1], -p)]

    def _score(self, x: Floats) -> Floats:
        return np.interp(x, self.values, self._scores)

    def _value(self, u: Floats) -> Floats:
        tail = ndtr(-np.abs(u))
        return np.where(u > 0, self._isf(tail), np.where(u <= 0, self._ppf(tail), u))

    def _score_slope(self, x: Floats) -> Floats:
        slopes = np.diff(self._scores) / np.diff(self.values)
        return slopes[np.searchsorted(self.values[1:-1], x)]

    def _value_slope(self, u: Floats) -> Floats:
        return np.zeros_like(u)

    def _nearest(self, x: Floats) -> Floats:
        middles = (self.values[:-1] + self.values[1:]) / 2
        return np.where(np.isnan(x), x, self.values[np.searchsorted(middles, x)])

    def _discretised(self, degree: int) -> tuple[Floats, Floats]:
        return self.to_standard(self.values), self.probabilities

    @cached_property
    def _max_degree(self) -> int:
        # Values that differ only by rounding, such as 0.3 and 0.1 + 0.2, add no degree.
        return int(np.count_nonzero(np.diff(self.values) > 1e-12 * self._spread))

    def __repr__(self) -> str:
        if len(self.values) == 1:
            return f"fixed({self.mean:.6g})"
        return f"discrete({len(self.values):,} values, mean={self.mean:.6g}, std={self.std:.6g})"


class Integer(Discrete):
    """The whole numbers from `lower` to `upper`, all equally likely."""

    kind = "integer"

    def __init__(self, lower: int, upper: int) -> None:
        for name, end in (("lower", lower), ("upper", upper)):
            if not as_number(name, end, above=-1e15, below=1e15).is_integer():
                raise InputError(f"{name} must be a whole number, not {end}.")
        if not 0 <= upper - lower < MOST_VALUES:
            raise InputError(
                f"There must be from 1 to {MOST_VALUES:,} values, but lower={lower} and "
                f"upper={upper}. For more, use uniform, and round inside the model."
            )
        values = np.arange(int(lower), int(upper) + 1)
        super().__init__(values, np.ones(len(values)))
        self._parameters = {"lower": self.lower, "upper": self.upper}

    def __repr__(self) -> str:
        return f"integer(lower={self.lower:.0f}, upper={self.upper:.0f})"


def as_cells(marginals: Sequence[Marginal], rows: Floats) -> list[list[Any]]:
    """Rows that start with a point, for a table: labels are text, and whole numbers are `int`."""
    cells = rows.tolist()
    for j, form in enumerate(map(given_as, marginals)):
        for row in cells if form is not float else ():
            row[j] = str(_in_form(form, row[j])) if form is not int else _in_form(form, row[j])
    return cells


def given_as(marginal: Marginal) -> tuple[Any, ...] | type[int] | type[float]:
    """How a solver is given this input's values, as plain data: its labels, `int` or `float`."""
    values = marginal.atoms[0]
    is_whole = (len(values) > 1 or isinstance(marginal, Integer)) and not (values % 1).any()
    return marginal.labels or (int if is_whole else float)


def as_given(marginal: Marginal, value: float) -> Any:
    """One entry of a point as a solver is given it: a label, a whole number or a float."""
    return _in_form(given_as(marginal), value)


def _in_form(form: Any, value: float) -> Any:
    if isinstance(form, tuple):
        return form[round(value)]
    return int(value) if form is int and float(value).is_integer() else float(value)
