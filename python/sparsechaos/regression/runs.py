"""Checks of the runs that a user brings, and their division into folds."""

import warnings
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._checks import Floats, Ints, as_choice, as_count, listing, succeeded
from .._runs import Runs
from ..errors import ChaosWarning, InputError
from ..inputs import Inputs

# Squares of values, and sums of many of those, must not overflow.
_LARGEST = 1e150
# A continuous input with no more values than this, each in several runs, is on a coarse grid.
_FEW_LEVELS = 5


@dataclass(frozen=True, eq=False)
class TrainingSet:
    """Runs that a fit can use, with their standardised points `z`.

    Runs at one point share a number in `points`.
    """

    runs: Runs
    z: Floats
    points: Ints
    n_failed: int

    @classmethod
    def checked(cls, inputs: Inputs, x: Any, y: Any, on_missing: str) -> "TrainingSet":
        as_choice("on_missing", on_missing, ("raise", "drop"))
        runs = Runs.in_hand(inputs, x, y)
        usable = succeeded(runs.y)
        if on_missing == "drop":
            usable &= succeeded(runs.x)
        elif not usable.all():
            raise InputError(
                f"y is NaN or infinite in rows {listing(np.flatnonzero(~usable), 20)}. "
                'Pass on_missing="drop" to fit the others.'
            )
        # Dropped rows are masked, not removed, so that an error gives the user's own row numbers.
        if usable.any():
            inputs.check_support(np.where(usable[:, None], runs.x, runs.x[usable.argmax()]))
        runs = runs[usable]
        largest = np.abs(runs.y).max(initial=0)
        if largest > _LARGEST:
            raise InputError(f"y reaches {largest:.3g}, too large to square. Rescale it.")
        points = runs.point_numbers()
        distinct = points.max(initial=-1) + 1
        if distinct < 2:
            raise InputError(f"A fit needs runs at 2 or more distinct points, not {distinct}.")
        z = inputs.to_standard(runs.x)
        _warn_of_confounding(inputs, z)
        return cls(runs, z, points, int((~usable).sum()))

    @property
    def x(self) -> Floats:
        return self.runs.x

    @property
    def y(self) -> Floats:
        return self.runs.y

    @property
    def columns(self) -> Floats:
        """`y` as `(N, K)`."""
        return self.y.reshape(len(self.y), -1)

    def without(self, rows: Ints, *, merge: bool) -> tuple[Floats, Floats]:
        """`z` and `columns` of the other runs; if `merge`, with one run for each point."""
        runs = replace(self.runs, x=self.z, y=self.columns)
        if len(rows):
            runs = runs[np.delete(np.arange(len(runs)), rows)]
        if merge and self.points.max() + 1 < len(self.points):
            runs = runs.merged()
        return runs.x, runs.y

    def folds(self, count: int, generator: np.random.Generator) -> list[Ints]:
        """The rows of each fold. Runs at one point stay together, lest one give the other away."""
        distinct = self.points.max() + 1
        fold = generator.permutation(distinct)[self.points] % count
        return [np.flatnonzero(fold == k) for k in range(min(count, distinct))]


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
