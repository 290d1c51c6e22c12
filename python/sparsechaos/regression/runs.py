"""Checks of the runs that a user brings, and their division into folds."""

import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._checks import Floats, Ints, as_choice, as_count, as_floats, listing, succeeded
from ..errors import ChaosWarning, InputError
from ..inputs import Inputs

# Squares of values, and sums of many of those, must not overflow.
_LARGEST = 1e150
# A continuous input with no more values than this, each in several runs, is on a coarse grid.
_FEW_LEVELS = 5


@dataclass(frozen=True, eq=False)
class Runs:
    """Usable runs: `y` is `(N,)` or `(N, K)`, and runs at one point share a number in `points`."""

    x: Floats
    z: Floats
    y: Floats
    points: Ints
    n_failed: int

    @classmethod
    def checked(cls, inputs: Inputs, x: Any, y: Any, on_missing: str) -> "Runs":
        as_choice("on_missing", on_missing, ("raise", "drop"))
        x, y = inputs.as_points(x), as_floats("y", y)
        if y.ndim not in (1, 2) or len(y) != len(x) or 0 in y.shape[1:]:
            n = len(x)
            raise InputError(f"x has {n} rows, so y must be ({n},) or ({n}, K), not {y.shape}.")
        usable = succeeded(y)
        if on_missing == "drop":
            usable &= succeeded(x)
        elif not usable.all():
            raise InputError(
                f"y is NaN or infinite in rows {listing(np.flatnonzero(~usable), 20)}. "
                'Pass on_missing="drop" to fit the others.'
            )
        # Dropped rows are masked, not removed, so that an error gives the user's own row numbers.
        if usable.any():
            inputs.check_support(np.where(usable[:, None], x, x[usable.argmax()]))
        x, y = x[usable], y[usable]
        if np.abs(y).max(initial=0) > _LARGEST:
            raise InputError(f"y reaches {np.abs(y).max():.3g}, too large to square. Rescale it.")
        keys = (x + 0.0).view(np.dtype((np.void, 8 * inputs.dim)))[:, 0]
        first, points = np.unique(keys, return_index=True, return_inverse=True)[1:]
        if len(first) < 2:
            raise InputError(f"A fit needs runs at 2 or more distinct points, not {len(first)}.")
        z = inputs.to_standard(x)
        _warn_of_confounding(inputs, z)
        return cls(x, z, y, np.argsort(np.argsort(first))[points], int((~usable).sum()))

    @property
    def columns(self) -> Floats:
        """`y` as `(N, K)`."""
        return self.y.reshape(len(self.y), -1)

    def without(self, rows: Ints, *, merge: bool) -> tuple[Floats, Floats]:
        """`z` and `columns` of the other runs; if `merge`, with one run for each point."""
        z, y, points = self.z, self.columns, self.points
        if len(rows):
            z, y, points = np.delete(z, rows, 0), np.delete(y, rows, 0), np.delete(points, rows)
        return _merged(z, y, points) if merge else (z, y)

    def folds(self, count: int, generator: np.random.Generator) -> list[Ints]:
        """The rows of each fold. Runs at one point stay together, lest one give the other away."""
        distinct = self.points.max() + 1
        fold = generator.permutation(distinct)[self.points] % count
        return [np.flatnonzero(fold == k) for k in range(min(count, distinct))]


def _merged(z: Floats, y: Floats, points: Ints) -> tuple[Floats, Floats]:
    """One run for each point, with the mean of its values."""
    _, first, groups, counts = np.unique(points, True, True, True)
    if len(first) == len(points):
        return z, y
    sums = np.zeros((len(first), y.shape[1]))
    np.add.at(sums, groups, y - y[first][groups])
    return z[first], y[first] + sums / counts[:, None]


def as_folds(folds: object) -> int:
    if (count := as_count("folds", folds)) == 1:
        raise InputError("folds must be 0, to skip cross-validation, or at least 2; got 1.")
    return count


def labels(y: Any) -> list[str] | None:
    """The names that a data frame or a series gives its columns."""
    found: list[Any] = list(y.columns) if hasattr(y, "columns") else [getattr(y, "name", None)]
    return found if all(isinstance(label, str) for label in found) else None


def warn_of_blind_spots(inputs: Inputs, x: Floats) -> None:
    """Held-out runs share the gaps of a grid or a one-at-a-time design, and cannot reveal them."""
    free = np.array([not law.discrete for law in inputs.marginals]) & (np.ptp(x, axis=0) > 0)
    if len(x) < 8 or not free.any():
        return
    x, names = x[:, free], np.array(inputs.names)[free]
    ordered = np.sort(x, axis=0)
    coarse = np.count_nonzero(np.diff(ordered, axis=0), axis=0) < min(_FEW_LEVELS, len(x) // 2)
    if len(names) > 1 and (x != ordered[len(x) // 2]).sum(axis=1).max() <= 1:
        gap = "vary one input at a time, so interactions are unknown"
    elif coarse.any():
        few = listing(map(repr, names[coarse].tolist()))
        gap = f"give {few} at most {_FEW_LEVELS} values, so what lies between those is unknown"
    else:
        return
    message = f"The runs {gap}, and error does not count that. Add runs from inputs.sample."
    warnings.warn(message, ChaosWarning, stacklevel=3)


def _warn_of_confounding(inputs: Inputs, z: Floats) -> None:
    if len(z) < 8:
        return
    still = np.ptp(z, axis=0) == 0
    names = np.array(inputs.names)
    if (stuck := still & (inputs.lower < inputs.upper)).any():
        message = f"The runs never vary {listing(map(repr, names[stuck].tolist()))}"
        warnings.warn(f"{message}, whose effect is therefore unknown.", ChaosWarning, stacklevel=4)
    some = z[:: 1 + len(z) // 1000]
    free = np.flatnonzero(np.ptp(some, axis=0) > 0)[:2000]
    if len(free) > 1:
        twins = np.argwhere(np.triu(np.abs(np.corrcoef(some[:, free].T)) > 1 - 1e-9, 1))
        if len(twins):
            one, other = names[free[twins[0]]].tolist()
            message = f"In these runs {one!r} and {other!r} are collinear"
            warnings.warn(
                f"{message}: their effects cannot be told apart.", ChaosWarning, stacklevel=4
            )
