"""The names of outputs, such as `stress[0,1].real`, and of the quantities that they are part of."""

import re
from collections.abc import Sequence

import numpy as np

from .._checks import listing
from ..errors import InputError
from .curves import PLACE, curves_in

# What follows a curve's name in those of its outputs, and what follows that of a whole array.
_AFTER_CURVE = rf"({PLACE})?$"
_AFTER_ARRAY = rf"(\[[\d,]+\])?(\.real|\.imag)?({PLACE})?$"


def entry_names(name: str, shape: tuple[int, ...]) -> list[str]:
    """The names of an array's entries in order, such as `y[0,1]`."""
    return [f"{name}[{','.join(map(str, at))}]" if at else name for at in np.ndindex(shape)]


def renamed(names: Sequence[str], given: Sequence[str] | None) -> Sequence[str] | None:
    """The outputs' names, from those `given` for each output, each curve or each whole array."""
    if given is None:
        return names or None
    if not names or not np.iterable(given):
        return given
    words = [given] if isinstance(given, str) else list(map(str, given))
    for tail in "$", _AFTER_CURVE, _AFTER_ARRAY:
        stems = [_stem(name, tail) for name in names]
        distinct = list(dict.fromkeys(stems))
        if set(distinct) == set(words):
            return names
        if len(distinct) == len(words):
            if len(distinct) > 1 and not is_unnamed(names):
                raise InputError(f"The results have names of their own: {listing(distinct)}.")
            new = dict(zip(distinct, words, strict=True))
            return [new[stem] + name[len(stem) :] for stem, name in zip(stems, names, strict=True)]
    return given


def named_like(names: Sequence[str], like: Sequence[str]) -> Sequence[str]:
    """Curves that have no names of their own take those that the user gave to earlier ones."""
    curves = curves_in(like)
    if not curves or not is_unnamed(names):
        return names
    axis = next(iter(curves.values())).axis
    on_that_axis = [name.replace("(t=", f"({axis}=") for name in names]
    found = renamed(on_that_axis, list(dict.fromkeys(_stem(name, _AFTER_CURVE) for name in like)))
    return found if found and len(found) == len(names) else names


def outputs_of(quantity: str, names: Sequence[str]) -> list[str]:
    """Those of the names that are this curve's or this array's."""
    tails = _AFTER_CURVE, _AFTER_ARRAY
    return [name for name in names if any(_stem(name, tail) == quantity for tail in tails)]


def is_unnamed(names: Sequence[str]) -> bool:
    """Whether these are the names that outputs get by default."""
    return all(re.fullmatch(rf"y\d*{_AFTER_ARRAY}", name) for name in names)


def _stem(name: str, tail: str) -> str:
    return re.sub(tail, "", name, count=1)
