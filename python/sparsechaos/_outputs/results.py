"""The results of several runs as one array of real numbers, which knows its outputs' names."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from .._checks import Floats, listing
from .curves import Curve, curves_in, names_along
from .names import entry_names
from .parts import Part
from .resampling import common_axis, resampled

_COMPLEX = (".real", ".imag")


class Results(np.ndarray[Any, np.dtype[np.float64]]):
    """A row of values for each run, with their `output_names` and whether they are `noisy`.

    Whatever is made of noisy values is noisy. The names stay only while the columns do: in a choice
    of rows, or in rows that are joined.
    """

    output_names: tuple[str, ...] = ()
    noisy = False

    @classmethod
    def of(cls, values: Floats, names: Sequence[str], *, noisy: bool = False) -> Any:
        """The values themselves, if there is nothing to carry."""
        results = np.asarray(values).view(cls)
        results.output_names = tuple(names)
        results.noisy = noisy
        return results if names or noisy else np.asarray(values)

    @property
    def curves(self) -> dict[str, Curve]:
        return curves_in(self.output_names)

    def __getitem__(self, key: Any) -> Any:
        found = np.asarray(self)[key]
        is_rows = isinstance(key, slice) or (not isinstance(key, tuple) and np.ndim(key) == 1)
        return self._like(found, named=is_rows)

    def __array_finalize__(self, source: Any) -> None:
        self.noisy = getattr(source, "noisy", False)

    def __array_wrap__(self, array: Any, context: Any = None, scalar: bool = False) -> Any:
        return self._like(np.asarray(array)[()], named=False)

    def __array_function__(self, function: Any, types: Any, arguments: Any, options: Any) -> Any:
        found = super().__array_function__(function, types, arguments, options)
        if function not in (np.concatenate, np.vstack):
            return found
        alike = {getattr(each, "output_names", ()) for each in arguments[0]} == {self.output_names}
        return self._like(found, named=alike and found.shape[1:] == self.shape[1:])

    def _like(self, values: Any, *, named: bool) -> Any:
        if not np.ndim(values):
            return values
        return self.of(values, self.output_names if named else (), noisy=self.noisy)

    def __reduce__(self) -> tuple[Any, ...]:
        return np.ndarray.view, (np.asarray(self), Results), vars(self)

    def __setstate__(self, state: Any) -> None:
        vars(self).update(state)

    def __repr__(self) -> str:
        return repr(np.asarray(self))


def kind_of(parts: Sequence[Part]) -> str:
    """What a result holds, in words. The order of its parts does not count."""
    return ", ".join(sorted(part.kind or "a number" for part in parts))


def assembled(runs: Sequence[list[Part] | None], like: Sequence[str] = ()) -> Results:
    """Parts as one array. None stands for a failed run, and at least one is not None.

    The outputs named `like` give the curves' axes and the order, as far as they are the same ones.
    """
    found = [parts for parts in runs if parts is not None]
    kinds = dict.fromkeys(map(kind_of, found))
    if len(kinds) > 1:
        raise ValueError(f"its runs differ in form: {' against '.join(list(kinds)[:2])}")
    if len({len(part.values) for part in found[0]}) > 1:
        raise ValueError(
            f"{listing(part.name for part in found[0])} differ in their number of rows"
        )
    known = curves_in(like)
    by_name = [{part.name: part for part in parts} for parts in found]
    joined = [_joined([each[part.name] for each in by_name], known) for part in found[0]]
    names = [name for _, own in joined for name in own]
    values = np.hstack([each.reshape(len(each), -1) for each, _ in joined])
    if len(found) < len(runs):
        rows = np.cumsum([parts is not None for parts in runs]) - 1
        values = np.where([[parts is None] for parts in runs], np.nan, values[rows])
    if set(names) == set(like):
        position = {name: k for k, name in enumerate(names)}
        values = values[:, [position[name] for name in like]]
        names = list(like)
    shape = values.shape[1:] if found[0][0].name else joined[0][0].shape[1:]
    return Results.of(values.reshape(len(values), *shape), names)


def taken_apart(values: Floats, names: Sequence[str]) -> list[Part]:
    """The parts of `(N, K)` values of the outputs with these names."""
    curves = curves_in(names)
    parts = [Part(name, values[:, c.outputs], c.axis, c.points) for name, c in curves.items()]
    along = {k for curve in curves.values() for k in curve.outputs}
    return parts + [Part(name, values[:, k]) for k, name in enumerate(names) if k not in along]


def _joined(parts: list[Part], known: dict[str, Curve]) -> tuple[Floats, list[str]]:
    """One part of every run, with a last axis for real and imaginary parts, and its names."""
    name, first, axis, _ = parts[0]
    suffixes = _COMPLEX if np.iscomplexobj(first) else ("",)
    stems = entry_names(name or "y", first.shape[1 : -1 if axis else None])
    names: Any = [[stem + suffix for suffix in suffixes] for stem in stems]
    arrays = [part.values for part in parts]
    if axis:
        curve = known.get(names[0][0])
        points = curve.points if curve else common_axis(stems[0], [part.points for part in parts])
        arrays = [resampled(name or "y", part.points, part.values, points) for part in parts]
        names = np.swapaxes(
            [[names_along(each, axis, points) for each in row] for row in names], 1, 2
        )
    values = np.concatenate(arrays)
    if np.iscomplexobj(values):
        values = np.stack([values.real, values.imag], axis=-1)
        values[np.isnan(values).any(axis=-1)] = np.nan
    return values, np.ravel(names).tolist()
