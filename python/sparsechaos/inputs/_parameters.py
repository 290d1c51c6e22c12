"""Checks of the parameters of laws."""

import math
from collections.abc import Iterator
from contextlib import contextmanager

from .._checks import as_number
from ..errors import InputError, InputTypeError


@contextmanager
def about(subject: str) -> Iterator[None]:
    """Make the errors raised inside say what they are about."""
    try:
        yield
    except (InputError, InputTypeError) as error:
        raise type(error)(f"{subject}: {error}") from error.__cause__


def bounds(lower: float, upper: float, *, infinite: bool = False) -> tuple[float, float]:
    """Bounds in the right order."""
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
    """The mean, std and lower bound of a law on a half-line, and the same by name."""
    lower = as_number("lower", lower)
    mean, std = as_number("mean", mean, above=lower), as_number("std", std, above=0)
    return mean, std, lower, {"mean": mean, "std": std} | ({"lower": lower} if lower else {})


def require_finite(law: object, *derived: float) -> None:
    """Refuse a law whose shape or scale overflows or underflows."""
    if not all(1e-300 < value < 1e300 for value in derived):
        raise InputError(f"The parameters of {law!r} are too far apart in size to compute with.")
