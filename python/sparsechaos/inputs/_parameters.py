"""Checks of the parameters of distributions, and of the names of inputs."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from .._checks import as_number
from ..errors import InputError, InputTypeError


@contextmanager
def about(subject: str) -> Iterator[None]:
    """Put `subject` in front of the message of any input error that is raised inside."""
    try:
        yield
    except (InputError, InputTypeError) as error:
        raise type(error)(f"{subject}: {error}") from error.__cause__


def bounds(lower: float, upper: float, *, infinite: bool = False) -> tuple[float, float]:
    """The two bounds, checked. With `infinite`, either end may be unbounded."""
    if not (infinite and isinstance(lower, float) and lower == -math.inf):
        lower = as_number("lower", lower)
    if not (infinite and isinstance(upper, float) and upper == math.inf):
        upper = as_number("upper", upper)
    if not lower < upper:
        raise InputError(f"lower must be below upper, but lower={lower} and upper={upper}.")
    if not infinite:
        as_number("upper - lower", upper - lower)
    return float(lower), float(upper)


def positive_moments(
    mean: float, std: float, lower: float
) -> tuple[float, float, float, dict[str, float]]:
    """The checked mean, std and lower bound on a half-line, then the same as a dict."""
    lower = as_number("lower", lower)
    mean = as_number("mean", mean, above=lower)
    std = as_number("std", std, above=0)
    return mean, std, lower, {"mean": mean, "std": std} | ({"lower": lower} if lower else {})


def require_finite(marginal: object, *derived: float) -> None:
    """Refuse a distribution whose shape or scale overflows or underflows."""
    if not all(1e-300 < value < 1e300 for value in derived):
        raise InputError(
            f"The parameters of {marginal!r} are too far apart in size to compute with."
        )


def check_distinct(names: Any) -> None:
    """Refuse names that are not text, are empty or are repeated."""
    seen = set()
    for name in names:
        if not isinstance(name, str):
            raise InputTypeError(f"The names of inputs must be strings, not {name!r}.")
        if not name or name in seen:
            raise InputError(f"Names must be distinct and not empty, but {name!r} is not.")
        seen.add(name)
