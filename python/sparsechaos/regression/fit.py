"""`fit`: from runs in hand to an expansion with an honest error."""

import warnings
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._checks import Floats, Ints, Seed, as_count, as_generator
from .._threads import fan_out
from ..basis import IndexSet
from ..basis.basis import as_inputs
from ..errors import ChaosWarning, InputError
from ..expansion import Diagnostics, Expansion
from ..expansion.coefficients import is_constant
from ..expansion.expansion import as_output_names
from ..inputs import Inputs
from .least_squares import UnderdeterminedError
from .methods import KEEP_REPEATS, solver_named
from .outputs import FEW_OUTPUTS, Surrogate, fit_outputs
from .runs import Runs, merged
from .solver import Truncation

# Calibration keeps this many scores, and looks at no more runs of a fold than it needs for them.
_SCORES = 2000


def fit(
    inputs: Inputs,
    x: ArrayLike,
    y: ArrayLike,
    *,
    method: str = "auto",
    degree: float | None = None,
    q: float | None = None,
    max_interaction: int | None = None,
    indices: IndexSet | ArrayLike | None = None,
    folds: int = 8,
    on_missing: str = "raise",
    output_names: Sequence[str] | None = None,
    rng: Seed = 0,
    **options: Any,
) -> Expansion:
    """Fit an expansion to runs: `x` is `(N, M)`, and `y` is `(N,)` or `(N, K)`. No model is run.

    `method` is `"auto"`, `"bayes"`, `"lars"`, `"omp"`, `"stepwise"`, `"ols"`, `"ridge"`,
    `"sequential"` or `"cleaning"`; further keywords go to the method. `degree`, `q` and
    `max_interaction` bound the candidate terms as in `hyperbolic`, or `indices` lists them. A
    degree or q left out is chosen from the data; q is 1 if only the degree is given.

    The result's `error` comes from `folds` more fits, each of which repeats every choice without a
    part of the runs. `folds=0` skips them, and `rng` deals the runs into them. Runs whose value is
    NaN are an error, unless `on_missing="drop"`.

    >>> import sparsechaos as sc
    >>> inputs = sc.Inputs([sc.normal(0, 1)] * 3)
    >>> x = inputs.sample(40, rng=0)
    >>> pce = sc.fit(inputs, x, 1 + x[:, 0] * x[:, 1])
    >>> round(pce.mean, 6), round(pce.variance, 6), pce.error < 1e-10
    (1.0, 1.0, True)
    """
    solver = solver_named(method, options)
    truncation = Truncation.checked(as_inputs(inputs), degree, q, max_interaction, indices)
    if (folds := as_count("folds", folds)) == 1:
        raise InputError("folds must be 0, to skip cross-validation, or at least 2; got 1.")
    runs = Runs.checked(inputs, x, y, on_missing)
    names = as_output_names(_labels(y) if output_names is None else output_names, runs.y.shape[1:])
    values, generator = runs.y.reshape(len(runs.y), -1), as_generator(rng)

    def fit_without(held: Ints) -> Surrogate:
        kept = np.delete(np.arange(len(values)), held)
        z, y = runs.z[kept], values[kept]
        if method not in KEEP_REPEATS:
            z, y = merged(z, y, runs.points[kept])
        exact = method in KEEP_REPEATS and (degree is not None or indices is not None)
        return fit_outputs(inputs, z, y, solver, truncation, exact=exact)

    held_out = runs.folds(folds, generator) if folds else []
    surrogate, predictions, scores = _cross_validated(fit_without, runs.z, values, held_out)
    return _expansion(surrogate, runs, predictions, scores, method, truncation, names)


def _cross_validated(
    fit_without: Callable[[Ints], Surrogate], z: Floats, y: Floats, folds: list[Ints]
) -> tuple[Surrogate, Floats | None, Floats | None]:
    """The fit to all runs, each run's prediction by a fit without it, and calibration scores."""

    def task(held: Ints) -> Any:
        if not len(held):
            return fit_without(held)
        try:
            surrogate = fit_without(held)
        except UnderdeterminedError:
            return None
        predictions = surrogate.predict(z[held])
        some = held[: 1 + _SCORES // len(folds)]
        misses, std = (
            np.abs(predictions[: len(some)] - y[some]),
            surrogate.uncertainty().std(z[some]),
        )
        return predictions, np.divide(misses, std, out=np.zeros_like(std), where=std > 0)

    surrogate, *results = fan_out(task, [np.empty(0, np.intp), *folds])
    if None in results:
        message = "Without a fold the runs cannot determine the terms, so error is None."
        warnings.warn(f"{message} Add runs, or pass folds=0.", ChaosWarning, stacklevel=3)
    if not results or None in results:
        return surrogate, None, None
    predictions = np.empty_like(y)
    predictions[np.concatenate(folds)] = np.concatenate([result[0] for result in results])
    scores = np.concatenate([result[1] for result in results])
    if y.shape[1] > FEW_OUTPUTS:
        # Outputs made of the same components are calibrated together.
        pooled = scores[:, scores.any(axis=0)] if scores.any() else scores
        scores = np.quantile(pooled, np.arange(1, len(scores) + 1) / (len(scores) + 1))[:, None]
    return surrogate, predictions, np.sort(scores, axis=0)


def _expansion(
    surrogate: Surrogate,
    runs: Runs,
    out_of_fold: Floats | None,
    scores: Floats | None,
    method: str,
    truncation: Truncation,
    names: Sequence[str],
) -> Expansion:
    n, fits, shape = len(runs.y), surrogate.fits, runs.y.shape[1:]
    y = runs.y.reshape(n, -1)
    variance = np.mean((y - surrogate.mean) ** 2, axis=0)
    variance[is_constant(surrogate.mean, variance)] = np.inf

    def relative(squares: Floats) -> Any:
        return (squares / variance).reshape(shape)[()] if shape else float(squares[0] / variance[0])

    residual = np.mean((y - surrogate.predict(runs.z)) ** 2, axis=0)
    spare = n - (np.c_[[fit.freedom for fit in fits]] * (surrogate.mixing != 0)).max(0, initial=1)
    adjusted = np.divide(
        residual * (n - 1), spare, out=np.full(len(spare), np.inf), where=spare > 0
    )
    diagnostics = Diagnostics(
        method=method,
        n_runs=n,
        n_failed=runs.n_failed,
        degree=max(
            (fit.degree for fit in fits if fit.degree is not None), default=truncation.degree
        ),
        q=max((fit.q for fit in fits if fit.q is not None), default=truncation.q),
        r2=1 - relative(residual),
        adjusted_r2=1 - relative(adjusted),
        loo=relative(surrogate.per_output([fit.loo for fit in fits])),
        corrected_loo=relative(surrogate.per_output([fit.corrected_loo for fit in fits])),
        out_of_fold=None if out_of_fold is None else out_of_fold.reshape(runs.y.shape),
    )
    left, right = factors = surrogate.coefficients
    return Expansion(
        surrogate.inputs,
        surrogate.indices,
        factors if y.shape[1] > FEW_OUTPUTS else (left @ right).reshape(len(left), *shape),
        x=runs.x,
        y=runs.y,
        error=None if out_of_fold is None else relative(np.mean((y - out_of_fold) ** 2, axis=0)),
        diagnostics=diagnostics,
        output_names=names,
        uncertainty=surrogate.uncertainty(scores),
    )


def _labels(y: Any) -> list[str] | None:
    """The names that a data frame or a series gives its columns."""
    labels: list[Any] = list(y.columns) if hasattr(y, "columns") else [getattr(y, "name", None)]
    return labels if all(isinstance(label, str) for label in labels) else None
