"""A result taken apart into named arrays and curves, and those packed for a journal.

A worker runs this beside the model, so it needs nothing but NumPy. Its faults are ValueErrors.
"""

import json
import math
from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

# The name of an axis that was given none.
_AXIS = "t"


class Part(NamedTuple):
    """Real or complex `values` with a row for each run. A curve's last axis has these `points`."""

    name: str
    values: Any
    axis: str = ""
    points: Any = None

    @property
    def kind(self) -> str:
        """What the part is in words, which must be the same in every run."""
        shape = self.values.shape[1 : -1 if self.axis else None]
        words = [self.name, "complex" * np.iscomplexobj(self.values)]
        words += [f"shape {shape}" * bool(shape), f"along {self.axis}" * bool(self.axis)]
        return " ".join(filter(None, words))


def is_plain(result: Any, ndim: int) -> bool:
    """Whether a result is real numbers with at most so many axes, or else of no known form."""
    if isinstance(result, Mapping):
        return False
    try:
        array = np.asarray(result)
    except (TypeError, ValueError):
        return not is_pair(result)
    return array.ndim <= ndim and array.dtype.kind != "c"


def is_pair(result: Any) -> bool:
    """Whether a result is a tuple of a list and an array, and so a curve: `(t, y)`."""
    with suppress(ValueError):
        pair = isinstance(result, tuple) and len(result) == 2
        return pair and np.ndim(result[0]) == 1 and np.ndim(result[1]) >= 1
    return False


def is_axis(points: Any) -> bool:
    """Whether these are real numbers that only rise, or only fall. A step may be repeated."""
    points = np.asarray(points)
    if points.ndim != 1 or points.dtype.kind not in "iuf" or not np.isfinite(points).all():
        return False
    return len(set(np.sign(np.diff(points.astype(float))).tolist()) - {0}) == 1


def split(answer: Any, leading: tuple[int, ...], axis: str = "") -> tuple[Any, Any]:
    """A model's values, and its gradients or None. `leading` is the shape of the point or points.

    Gradients have one more axis than values. So has `(t, y)` with several curves, which counts as
    such if its `axis` is named, or if it has not the sizes of a gradient.
    """
    if not (isinstance(answer, tuple) and len(answer) == 2):
        return answer, None
    first, second = answer
    with suppress(ValueError):
        shape = np.shape(second)
        expected = leading + np.shape(first)[len(leading) - 1 :]
        along = is_pair(answer) and is_axis(first) and len(first) in shape[len(leading) - 1 :]
        if along and (axis or sorted(shape) != sorted(expected)):
            return answer, None
        if isinstance(second, dict) or len(shape) > np.ndim(first):
            return first, second
    return answer, None


def parts_of(result: Any, axis: str = "", *, rows: bool = False) -> list[Part]:
    """The parts of one run's result, or of one with a row for each run.

    Where a table or a dict has an entry named `axis`, its lists of that length are curves.
    """
    parts = list(_parts("", _unlabelled(result, axis, rows), axis, rows))
    if not parts or len({part.name for part in parts}) < len(parts):
        raise ValueError("it must have at least one entry, and no name twice")
    if axis and not any(part.axis for part in parts):
        found = ", ".join(part.name for part in parts[:5]) or "only numbers"
        raise ValueError(
            f"it has {found}, and no curve along {axis!r}. That needs (points, values), or else a "
            f"dict, a JSON object or a CSV header with {axis!r} among the selected names"
        )
    return parts


def _unlabelled(result: Any, axis: str, rows: bool) -> Any:
    """Data of pandas or xarray as a dict of its columns, or as a curve along its labels."""
    if axis in getattr(result, "coords", ()):
        if hasattr(result, "data_vars"):
            return {name: _unlabelled(each, axis, rows) for name, each in result.items()}
        return np.asarray(result[axis]), np.asarray(result.transpose(..., axis))
    if not hasattr(result, "iloc"):
        return result
    if axis and rows:
        return np.asarray(result.axes[-1]), np.asarray(result)
    if axis in result.index.names:
        result = (result.to_frame(result.name or "y") if result.ndim == 1 else result).reset_index()
    return result if rows else dict(result)


def _parts(name: str, result: Any, axis: str, rows: bool) -> Iterator[Part]:
    if isinstance(result, Mapping):
        points = result.get(axis) if axis else None
        for key, entry in result.items():
            if points is not None and not isinstance(entry, Mapping) and not is_pair(entry):
                along = np.size(points) in np.shape(entry)[rows:]
                entry = (np.asarray(points), entry) if along else entry
            if points is None or key != axis:
                yield from _parts(f"{name}.{key}" if name else str(key), entry, axis, rows)
    elif is_pair(result):
        yield _curve(name, result[0], _numbers(name, result[1], rows), axis or _AXIS)
    else:
        yield Part(name, _numbers(name, result, rows))


def _numbers(name: str, given: Any, rows: bool) -> Any:
    with suppress(TypeError, ValueError):
        array = np.ma.asarray(given if rows else np.ma.asarray(given)[None])
        if array.dtype.kind in "biufcO" and array.size and array.ndim:
            return np.ma.filled(array.astype(complex if array.dtype.kind == "c" else float), np.nan)
    raise ValueError(f"{repr(name) if name else 'it'} is {given!r:.60}, and not numbers")


def _curve(name: str, points: Any, values: Any, axis: str) -> Part:
    """With rising points. At a point that is repeated, as at an event, the last value holds."""
    if not is_axis(points):
        raise ValueError(
            "two arrays in a tuple are a curve (t, y), whose t must rise or fall. For two outputs "
            "use a dict"
        )
    if len(points) not in values.shape[1:]:
        raise ValueError(
            f"a curve has {len(points)} points, and values of shape {values.shape[1:]}"
        )
    along = -1 - values.shape[::-1].index(len(points))
    rising, rows = np.unique(np.asarray(points, float)[::-1], return_index=True)
    return Part(name, np.moveaxis(values, along, -1)[..., ::-1][..., rows], axis, rising)


def packed(parts: list[Part]) -> tuple[Any, str]:
    """One run's parts as a list of real numbers, and the JSON with which to unpack it."""
    arrays = [each for part in parts for each in (part.points, part.values) if each is not None]
    form = [[p.name, p.values.shape[1:], p.values.dtype.name, p.axis] for p in parts]
    numbers = np.concatenate([each.ravel().view(float) for each in arrays])
    return numbers, json.dumps({"parts": form})


def is_packed(form: str) -> bool:
    return form.startswith('{"parts"')


def unpacked(numbers: Any, form: str) -> list[Part]:
    parts = []
    for name, shape, dtype, axis in json.loads(form)["parts"]:
        points, numbers = np.split(numbers, [shape[-1] if axis else 0])
        values, numbers = np.split(numbers, [math.prod(shape) * np.dtype(dtype).itemsize // 8])
        values = values.view(dtype).reshape(1, *shape)
        parts.append(Part(name, values, axis, points if axis else None))
    return parts
