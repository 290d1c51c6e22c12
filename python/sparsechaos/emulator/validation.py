"""A surrogate's test on runs that its fit never saw."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from itertools import compress
from typing import Any

import numpy as np
from scipy.special import bdtrc, logsumexp

from .._checks import Bools, Floats, as_number, counted, frozen, listing
from .._doubts import doubt, gathered, gathering
from .._labels import aligned, names_in, row_labels
from .._outputs.columns import Columns
from .._outputs.curves import curves_in
from .._outputs.names import is_unnamed
from ..errors import InputError
from ..inputs import Inputs
from .outputs import PRINTED_OUTPUTS, footer, shaped
from .transformed import ChangeOfVariables

# A stated error, and the share of runs that intervals miss, are estimates that are good to about
# this factor. If they are, chance alone contradicts either with at most this probability.
_LEEWAY = 2.0
_FALSE_ALARM = 0.005
_STAKES = (0.03, 0.1, 0.3, 0.6, 0.9)
# A smaller relative error may be no more than the rounding of a table. A constant is predicted
# exactly if it is within this share.
_NEGLIGIBLE = 1e-10
# Values that agree to this share of their size are equal but for rounding.
_ROUNDING = 1e-14
_FEW_RUNS = 10
# A point is one of the fit's if it is within this share of their range in every input. The share
# is cut until a fresh point falls so near with about this probability.
_SAME_POINT = 1e-3
_COINCIDENCE = 1e-4
# How the warnings begin that speak of the runs, and not against the surrogate.
NOTES_ON_RUNS = (
    f"There are under {_FEW_RUNS} fresh runs",
    "The fresh values do not vary",
    "The fit had",
)


@dataclass(frozen=True, eq=False, repr=False)
class Validation:
    """How well a surrogate predicts fresh runs. `validate` returns one.

    Each figure is a number for one output, and `(K,)` for several. `plots.validation` draws the
    result, and `report` takes it.

    Attributes
    ----------
    error
        The mean squared error over the variance of the fresh values. It is NaN, with a warning, for
        an output whose values do not vary, unless they are predicted exactly.
    coverage
        The share of the runs inside `predict_interval`, or None if there are no intervals.
    stated_error
        The surrogate's own `error`, or None.
    confidence
        The share of the runs that the intervals should hold.
    contradicted
        Whether the runs contradict the stated error or the intervals by more than chance explains.
    n_runs
        The number of runs that the figures rest on.
    n_failed
        The number that were left out since their value is NaN or infinite.
    n_seen
        One number for all outputs: the runs that were left out since the fit had their points.
    inputs, output_names
        Those of the surrogate.
    x, y
        All the runs that were given.
    predictions
        With the shape of `y`, and NaN for what was left out.
    warnings
        The text of each `ChaosWarning` that the test gave.

    Examples
    --------
    >>> import sparsechaos as sc
    >>> pce = sc.Expansion(sc.Inputs([sc.normal(0, 1)]), [[1]], [1.0])
    >>> x = pce.inputs.sample(20, rng=0)
    >>> pce.validate(x, 2 * x[:, 0] - x.mean())
    Validation on 20 fresh runs
      y  error 0.25
    """

    error: float | Floats
    coverage: float | Floats | None
    stated_error: float | Floats | None
    confidence: float
    contradicted: Any
    n_runs: Any
    n_failed: Any
    n_seen: int
    inputs: Inputs
    output_names: tuple[str, ...]
    x: Floats
    y: Floats
    predictions: Floats
    warnings: tuple[str, ...]

    def __repr__(self) -> str:
        heading = f"Validation on {counted(np.max(self.n_runs), 'fresh run')}"
        lines = map(self._line, range(min(len(self.output_names), PRINTED_OUTPUTS)))
        return "\n  ".join([heading, *lines, *footer(self.output_names, self.warnings)])

    def _line(self, k: int) -> str:
        line = f"{self.output_names[k]}  error {np.take(self.error, k):.2g}"
        if self.stated_error is not None:
            line += f" (stated {np.take(self.stated_error, k):.2g})"
        if self.coverage is not None:
            line += (
                f", {np.take(self.coverage, k):.1%} inside the {100 * self.confidence:g}% intervals"
            )
        failed = np.take(self.n_failed, k)
        return line + f"; {failed:,} more failed" * bool(failed)


@gathering()
@np.errstate(all="ignore")
def validated(
    model: Any, pce: Any, x: Any, y: Any, confidence: float, has_intervals: bool
) -> Validation:
    """The test of a `model`, which is the Expansion `pce` or its Emulator."""
    confidence = as_number("confidence", confidence, above=0, below=1)
    names = model.output_names
    points = model.inputs.as_points(x)
    values = _as_values(y, names, row_labels(x, model.inputs.names), len(points))
    known = np.isfinite(values) & np.isfinite(points).all(axis=1)[:, None]
    seen = _seen(pce.source or pce, points, model.inputs)
    if pce.emulator.noise is not None and all(each.discrete for each in model.inputs.marginals):
        seen[:] = False  # There are no other points, and the noise is fresh.
    used = known & ~seen[:, None]
    counts = used.sum(axis=0)
    if counts.max() < 2:
        raise InputError(
            f"A validation needs 2 or more fresh runs with values, not {counts.max()}: of the "
            f"{len(points):,} given, {np.sum(~known.any(axis=1)):,} failed, and the fit had "
            f"{seen.sum():,}. Run the model at new points, such as those of inputs.sample with "
            "another rng."
        )
    if seen.any():
        doubt(f"The fit had {seen.sum():,} of these runs, which are no test and are left out.")
    _warn(
        names, counts < _FEW_RUNS, f"There are under {_FEW_RUNS} fresh runs", "expect a rough error"
    )

    # The rows that are left out keep their places, so that a message has the user's row numbers.
    at = np.where(used.any(axis=1)[:, None], points, points[used.sum(axis=1).argmax()])
    predictions = np.where(used, model(at).reshape(values.shape), np.nan)
    squares = np.where(used, (values - predictions) ** 2, 0)
    mean = np.sum(values, axis=0, where=used) / counts
    variance = np.sum((values - mean) ** 2, axis=0, where=used) / counts
    mean_square = squares.sum(axis=0) / counts
    rounding = _NEGLIGIBLE**2 * (mean**2 + (pce.source or pce).variance)
    undefined = np.where(mean_square <= rounding, 0, np.nan)
    error = np.where(variance > (_ROUNDING * mean) ** 2, mean_square / variance, undefined)
    _warn(names, np.isnan(error), "The fresh values do not vary", "the error is undefined (NaN)")

    least = _NEGLIGIBLE * pce.emulator.variance + rounding + np.finfo(float).tiny
    level = _FALSE_ALARM / len(names)
    # Fresh runs show the noise as well.
    noise = pce.emulator.noise
    stated_error = (
        model.error if noise is None or model.error is None else noise + (1 - noise) * model.error
    )
    stated = np.nan if stated_error is None else stated_error * pce.emulator.variance
    worse = _larger_mean(squares, used, _LEEWAY * stated + least, level)
    _warn(names, worse, "The fresh runs contradict the stated error", "go by their error instead")
    ends = model.predict_interval(at, confidence) if has_intervals else (values, values)
    low, high = np.reshape(ends, (2, *values.shape))
    misses = np.sum(used & ((values < low) | (values > high)), axis=0)
    narrow = (bdtrc(misses - 1, counts, 1 - confidence**_LEEWAY) < level) & (mean_square > least)
    _warn(names, narrow, "Too many fresh runs lie outside the intervals", "those are too narrow")

    each = partial(shaped, shape=np.shape(model.mean))
    return Validation(
        error=each(error),
        coverage=each(1 - misses / counts) if has_intervals else None,
        stated_error=stated_error,
        confidence=confidence,
        contradicted=each(worse | narrow),
        n_runs=each(counts),
        n_failed=each(np.sum(~known, axis=0)),
        n_seen=int(seen.sum()),
        inputs=model.inputs,
        output_names=names,
        x=frozen(points),
        y=frozen(each(values)),
        predictions=frozen(each(predictions)),
        warnings=gathered(),
    )


def _as_values(y: Any, names: Sequence[str], rows: Any, n: int) -> Floats:
    """`(n, K)` values, from a table's columns of these names if it has them."""
    labels = [label for label in names_in(y) if isinstance(label, str)]
    is_table = hasattr(y, "keys") and getattr(y, "ndim", 2) == 2
    if is_table and set(names) <= set(labels):
        return _as_values(aligned("y", [aligned("y", y[k], rows) for k in names]).T, names, None, n)
    axis = next((curve.axis for curve in curves_in(names).values() if curve.axis in labels), "")
    columns = Columns(names, axis)
    values = aligned("y", columns(y, rows), rows)
    labels = [*columns.names] or labels * is_table
    # Outputs that were given no names go by position.
    unnamed = names[0] in ("y", "y1") or (is_unnamed(labels) and not is_unnamed(names))
    unnamed &= len(labels) == len(names)
    if labels and set(labels) != set(names) and not unnamed:
        raise InputError(
            f"y has the columns {listing(map(repr, labels))}, and the outputs are "
            f"{listing(map(repr, names))}. Rename them, or pass a plain array."
        )
    if values.shape != (n, len(names)) and (*values.shape, 1) != (n, len(names)):
        raise InputError(
            f"y needs a row for each of the {n:,} rows of x, and {counted(len(names), 'column')}, "
            f"but its shape is {values.shape}."
        )
    return values.reshape(n, len(names))


def _seen(fitted: Any, points: Floats, inputs: Inputs) -> Bools:
    """Which of these inputs' points the fit had, even if a table has rounded them since.

    With few inputs the tolerance shrinks, so that no fresh point falls within it by chance.
    """
    from scipy.spatial import KDTree

    if fitted.x is None or not fitted.x.size or not points.size:
        return np.zeros(len(points), bool)
    runs = fitted.x
    whole = np.isfinite(points).all(axis=1, keepdims=True)
    points = np.where(
        whole, ChangeOfVariables(fitted.inputs, inputs).old_points(np.nan_to_num(points)), np.nan
    )
    continuous = max(1, sum(not marginal.discrete for marginal in fitted.inputs.marginals))
    tolerance = min(_SAME_POINT, (_COINCIDENCE / (len(points) * len(runs))) ** (1 / continuous))
    scales = tolerance * np.where(np.ptp(runs, axis=0), np.ptp(runs, axis=0), np.abs(runs[0]) + 1)
    scaled = np.nan_to_num(points / scales, nan=np.finfo(float).max)
    return np.isfinite(KDTree(runs / scales).query(scaled, p=np.inf, distance_upper_bound=1)[0])


def _larger_mean(squares: Floats, used: Bools, means: Floats, level: float) -> Bools:
    """Whether each column's mean is larger than stated, by a test that holds for any tails.

    It bets a share of its capital on each square in turn, at odds that are fair if the stated mean
    is right. By Markov's inequality the capital then reaches 1 / `level` with at most that
    probability.
    """
    gains = np.where(used, squares / means - 1, 0)
    capitals = [np.log1p(stake * gains).sum(axis=0) for stake in _STAKES]
    return logsumexp(capitals, axis=0) > np.log(len(_STAKES) / level)


def _warn(names: Sequence[str], outputs: Bools, finding: str, consequence: str) -> None:
    if outputs.any():
        which = listing(map(repr, compress(names, outputs)), 4)
        doubt(f"{finding}{f' for {which}' * (len(names) > 1)}, so {consequence}.")
