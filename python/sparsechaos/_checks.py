"""Types shared by all layers, and checks that turn arguments into them or name what is wrong."""

import difflib
import math
import sys
from collections.abc import Callable, Iterable, Sequence
from numbers import Integral, Real
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .errors import InputError, InputTypeError

Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.intp]
Bools: TypeAlias = NDArray[np.bool_]
Model: TypeAlias = Callable[[Floats], ArrayLike]
Seed: TypeAlias = int | np.random.Generator | np.random.SeedSequence | np.random.BitGenerator | None


def as_count(name: str, value: object, *, least: int = 0) -> int:
    """A whole number. Floats such as 1e6 are welcome."""
    if isinstance(value, bool) or not isinstance(value, Real):
        raise InputTypeError(f"{name} must be a whole number, not {value!r}.")
    if not (isinstance(value, Integral) or float(value).is_integer()) or value < least:
        raise InputError(f"{name} must be a whole number of at least {least}, not {value}.")
    return int(math.floor(value))  # noqa: RUF046


def as_number(
    name: str, value: object, *, above: float = -math.inf, below: float = math.inf
) -> float:
    """A finite number, strictly between `above` and `below`."""
    if isinstance(value, bool) or not isinstance(value, Real):
        raise InputTypeError(f"{name} must be a number, not {value!r}.")
    too_large = isinstance(value, int) and abs(value) > sys.float_info.max
    if too_large or not above < float(value) < below:
        bounds = [f" above {above:g}"] * (above > -math.inf)
        bounds += [f" below {below:g}"] * (below < math.inf)
        raise InputError(f"{name} must be a finite number{' and'.join(bounds)}, not {value}.")
    return float(value)


def as_choice(name: str, value: object, choices: Iterable[str]) -> str:
    """One of a few words."""
    choices = list(choices)
    if isinstance(value, str) and value in choices:
        return value
    close = difflib.get_close_matches(str(value), choices, n=1)
    hint = f" Did you mean {close[0]!r}?" if close else ""
    raise InputError(f"{name} must be one of {listing(map(repr, choices))}; got {value!r}.{hint}")


def as_flag(name: str, value: object) -> bool:
    """True or False, and nothing that merely converts to them."""
    if not isinstance(value, bool | np.bool_):
        raise InputTypeError(f"{name} must be True or False, not {value!r}.")
    return bool(value)


def check_options(method: str, options: Iterable[str], known: Sequence[str]) -> None:
    """Refuse a keyword that a method does not have."""
    unknown = [name for name in options if name not in known]
    if unknown:
        offered = f"Its options are {listing(known)}." if known else "It has none."
        raise InputTypeError(f"method={method!r} has no option {unknown[0]!r}. {offered}")


def as_floats(name: str, values: Any) -> Floats:
    """A row-major array of doubles, copied only if need be. Missing entries become NaN."""
    try:
        array = np.asarray(_unmasked(values))
        if array.dtype == object and "pandas" in sys.modules:
            array = np.where(sys.modules["pandas"].isna(array), np.nan, array)
        if array.dtype.kind in "cmM":
            raise TypeError(f"its type is {array.dtype}")
        array = np.asarray(array, dtype=np.float64, order="C")
    except (TypeError, ValueError, OverflowError) as error:
        raise InputTypeError(f"{name} must be an array of real numbers: {error}.") from None
    return array if array.flags.aligned else array.copy()


def _unmasked(values: Any) -> Any:
    """NaN in place of what is masked, in an array or in the rows of a list."""
    if np.ma.isMaskedArray(values):
        return np.ma.filled(values.astype(np.float64), np.nan)
    if isinstance(values, list | tuple) and any(map(np.ma.isMaskedArray, values)):
        return [_unmasked(row) for row in values]
    return values


def as_generator(rng: Seed) -> np.random.Generator:
    """The generator for an `rng` argument (SPEC 7)."""
    try:
        return np.random.default_rng(rng)
    except (TypeError, ValueError):
        raise InputTypeError(
            f"rng must be a non-negative integer, a NumPy Generator or None, not {rng!r}."
        ) from None


def succeeded(y: Floats) -> Bools:
    """Which runs gave a finite value for every output."""
    return np.asarray(np.isfinite(y).all(axis=tuple(range(1, y.ndim))))


def frozen(values: ArrayLike) -> Floats:
    """A read-only copy, for arrays that an object hands out."""
    array = np.array(values, dtype=np.float64, order="C")
    array.flags.writeable = False
    return array


def listing(items: Iterable[object], most: int = 12) -> str:
    """Items for a message, cut short if there are many."""
    words = [str(item) for item in items]
    rest = f" and {len(words) - most:,} more" if len(words) > most else ""
    return ", ".join(words[:most]) + rest


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def suggestion(word: str, choices: Iterable[str]) -> str:
    """What was probably meant, or else what is allowed."""
    choices = list(choices)
    by_case = {choice.casefold(): choice for choice in choices}
    close = difflib.get_close_matches(word.casefold(), by_case, n=1, cutoff=0.65)
    if close:
        return f"Did you mean {by_case[close[0]]!r}?"
    return f"Choose from {listing(choices, 20)}." if choices else "There are none to choose from."
