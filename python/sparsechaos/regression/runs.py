"""Checks of the runs that a user brings, and their division into folds."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from .._checks import Floats, Ints, as_choice, as_count, listing, succeeded
from .._labels import row_labels
from .._outputs.columns import Columns
from .._runs import Runs
from ..emulator.design_weights import design_weights
from ..errors import InputError, InputTypeError
from ..expansion.coefficients import LARGEST
from ..expansion.expansion import as_output_names
from ..inputs import Inputs
from ..inputs.joint import standard_gradients
from .design_checks import check_confounding, sampled_part


@dataclass(frozen=True, eq=False)
class TrainingSet:
    """Runs that a fit can use, with their standardised points `z`.

    Runs at one point share a number in `points`. Each run has at least one output, and NaN for
    any that it lacks. `cheap` holds the runs of a cheaper model of the same outputs, and `names`
    are those of the outputs, if they are known. `noisy` runs are a stochastic simulator's.
    """

    inputs: Inputs
    runs: Runs
    z: Floats
    points: Ints
    n_failed: int
    cheap: "TrainingSet | None" = None
    names: tuple[str, ...] = ()
    noisy: bool = False

    @classmethod
    def checked(
        cls, inputs: Inputs, x: Any, y: Any, on_missing: str, gradients: Any = None
    ) -> "TrainingSet":
        as_choice("on_missing", on_missing, ("raise", "drop"))
        runs = Runs.in_hand(inputs, x, y, gradients)
        usable = succeeded(runs.y)
        if on_missing == "drop":
            known = np.isfinite(runs.y)
            runs = replace(runs, y=np.where(known, runs.y, np.nan))
            usable = known.any(axis=tuple(range(1, known.ndim))) & succeeded(runs.x)
        elif not usable.all():
            raise InputError(
                f"y is NaN or infinite in rows {listing(np.flatnonzero(~usable), 20)}. "
                'Pass on_missing="drop" to fit the others.'
            )
        # Dropped rows are masked, not removed, so that an error gives the user's own row numbers.
        if usable.any():
            inputs.check_support(np.where(usable[:, None], runs.x, runs.x[usable.argmax()]))
        runs = runs[usable]
        largest = np.nanmax(np.abs(runs.y), initial=0)
        if largest > LARGEST:
            raise InputError(f"y reaches {largest:.3g}, too large to square. Rescale it.")
        points = runs.point_numbers()
        distinct = points.max(initial=-1) + 1
        if distinct < 2:
            raise InputError(f"A fit needs runs at 2 or more distinct points, not {distinct}.")
        _check_gaps(runs.y.reshape(len(runs), -1), points)
        z = inputs.to_standard(runs.x)
        check_confounding(inputs, z)
        return cls(inputs, runs, z, points, int((~usable).sum()))

    @classmethod
    def of(cls, inputs: Inputs, x: Floats, y: Floats) -> "TrainingSet":
        """Runs that are known to be sound."""
        runs = Runs.of(x, y)
        return cls(inputs, runs, inputs.to_standard(x), runs.point_numbers(), 0)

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

    @cached_property
    def gradients(self) -> Floats | None:
        """The `(N, M, K)` derivatives in `z`, if there are any."""
        if self.runs.gradients is None:
            return None
        return standard_gradients(
            self.inputs, self.x, self.runs.gradients.reshape(*self.x.shape, -1)
        )

    @property
    def n_gradients(self) -> int:
        """How many runs have a derivative."""
        return 0 if self.gradients is None else int(np.isfinite(self.gradients).any((1, 2)).sum())

    @cached_property
    def weights(self) -> Floats | None:
        """Each run's weight, or None if the runs can be a sample of the inputs."""
        return design_weights(self.inputs, self.x)

    def sampled(self, tried: Floats) -> Floats:
        """The points that should be a sample of the inputs. `tried` also has the failed runs."""
        return self.x if self.weights is None else sampled_part(self.inputs, self.x, tried)

    def average(self, values: Floats) -> Floats:
        """The mean of `(N, K)` values over the inputs' distribution, skipping the gaps."""
        known = ~np.isnan(self.columns)
        weights = known if self.weights is None else known * self.weights[:, None]
        return np.sum(np.where(known, values, 0) * weights, axis=0) / weights.sum(axis=0)

    def folds(self, count: int, generator: np.random.Generator) -> list[Ints]:
        """The rows of each fold. Replicates stay together, so that none leaks across folds."""
        distinct = self.points.max() + 1
        fold = generator.permutation(distinct)[self.points] % count
        return [np.flatnonzero(fold == k) for k in range(min(count, distinct))]


def _check_gaps(columns: Floats, points: Ints) -> None:
    for k in np.flatnonzero(np.isnan(columns).any(axis=0)):
        distinct = len(np.unique(points[~np.isnan(columns[:, k])]))
        if distinct < 2:
            raise InputError(
                f"A fit needs runs at 2 or more distinct points, but column {k} of y has values at "
                f"{distinct}. Leave that output out."
            )


def as_folds(folds: object) -> int:
    count = as_count("folds", folds)
    if count == 1:
        raise InputError("folds must be 0, to skip cross-validation, or at least 2; got 1.")
    return count


def named_runs(
    inputs: Inputs, x: Any, y: Any, on_missing: str, columns: Columns, gradients: Any = None
) -> TrainingSet:
    """A user's runs, with their outputs' names: by default those of a data frame or a series."""
    gradients = columns.gradients(gradients, y)
    y = columns(y, row_labels(x, inputs.names))
    runs = TrainingSet.checked(inputs, x, y, on_missing, gradients)
    labels: list[Any] = list(y.columns) if hasattr(y, "columns") else [getattr(y, "name", None)]
    names = columns.output_names
    labelled = names is None and all(isinstance(label, str) for label in labels)
    names = as_output_names(labels if labelled else names, runs.y.shape[1:])
    return replace(runs, names=names, noisy=columns.noisy)


def cheap_runs(inputs: Inputs, given: Any, names: Sequence[str], on_missing: str) -> TrainingSet:
    """The runs of a cheaper model, which a user gives as `(x, y)`."""
    if not isinstance(given, tuple | list) or len(given) != 2:
        raise InputTypeError(
            f"low_fidelity must be the cheaper model's runs, as (x, y), not {type(given).__name__}."
        )
    try:
        return TrainingSet.checked(inputs, given[0], Columns(names)(given[1]), on_missing)
    except (InputError, InputTypeError) as error:
        raise type(error)(f"In low_fidelity: {error}") from None


def with_cheap_runs(runs: TrainingSet, given: Any, on_missing: str) -> TrainingSet:
    """The runs with those of a cheaper model, unless `given` is None."""
    if given is None:
        return runs
    names = runs.names
    cheap = cheap_runs(runs.inputs, given, names, on_missing)
    if cheap.columns.shape[1] != len(names):
        raise InputError(
            f"low_fidelity has {cheap.columns.shape[1]} outputs, and y has {len(names)}. Both "
            "models must give the same outputs, in one order."
        )
    return replace(runs, cheap=cheap)
