"""How an expansion was made, and how well it fits its runs."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._checks import Floats, as_count, as_floats, as_number, frozen
from ..emulator.emulator import PerOutput
from ..errors import InputError, InputTypeError

PER_OUTPUT = ("r2", "adjusted_r2", "loo", "corrected_loo", "cv_error")
# These describe the runs, and so hold for other coefficients that rest on them.
OF_THE_RUNS = ("method", "n_runs", "n_failed", "n_gradients", "n_low_fidelity", "warnings")


class Step(NamedTuple):
    """One stage of an adaptive study.

    Attributes
    ----------
    n_runs
        The number of runs so far.
    n_terms
        The number of terms in that stage's fit.
    error
        The relative error, 1 - Q², that was estimated there.

    Examples
    --------
    >>> import sparsechaos as sc
    >>> inputs = sc.Inputs({"a": sc.normal(0, 1), "b": sc.normal(0, 1)})
    >>> pce = sc.adapt(lambda x: x.sum(axis=1), inputs, method="lars")
    >>> pce.diagnostics.history[0].n_runs
    20
    """

    n_runs: int
    n_terms: int
    error: float


@dataclass(frozen=True, kw_only=True, eq=False)
class Diagnostics:
    """How an expansion was made, and how well it fits its runs.

    A figure that does not apply to the method is None. Errors and R² are numbers for one output,
    and `(K,)` for several.

    Attributes
    ----------
    method
        The name of the method.
    n_runs
        The number of runs in the fit.
    n_failed
        The number of runs that were left out because they gave no value at all.
    n_gradients
        The number of runs in the fit that had derivatives.
    n_low_fidelity
        The number of runs of a cheaper model, whether or not they were of use.
    degree, q
        The degree and the hyperbolic norm of the candidate terms.
    r2, adjusted_r2
        The coefficient of determination on the fit's own runs, plain and adjusted for the number of
        coefficients.
    loo, corrected_loo
        The relative leave-one-out error (1 - Q²), plain and corrected for the number of terms. Both
        hold the terms fixed, as in the literature. After a selection of terms they are too low,
        often tenfold; `Expansion.error` repeats the selection in each fold.
    cv_error
        The relative mean squared error of `out_of_fold`, with no adjustment.
    target_met
        Whether an adaptive study met its target as a whole.
    target_met_by_output
        Whether `adapt` met it for each output.
    iterations, residual, rank
        The iterations, the relative residual and the rank of a Galerkin solver.
    history
        A `Step` for each stage of an adaptive study: its runs, terms and error.
    out_of_fold
        `(N,)` or `(N, K)`: each run's prediction by the fold that left it out.
    warnings
        The text of each `ChaosWarning` that was given while the expansion was made, whether or not
        the warning filters showed it.

    Examples
    --------
    >>> import sparsechaos as sc
    >>> inputs = sc.Inputs({"a": sc.normal(0, 1), "b": sc.normal(0, 1)})
    >>> x = inputs.sample(30, rng=0)
    >>> diagnostics = sc.fit(inputs, x, x.sum(axis=1), method="ols", degree=1).diagnostics
    >>> diagnostics.method, diagnostics.n_runs, round(diagnostics.r2, 6)
    ('ols', 30, 1.0)
    """

    method: str | None = None
    n_runs: int | None = None
    n_failed: int = 0
    n_gradients: int = 0
    n_low_fidelity: int = 0
    degree: float | None = None
    q: float | None = None
    r2: PerOutput | None = None
    adjusted_r2: PerOutput | None = None
    loo: PerOutput | None = None
    corrected_loo: PerOutput | None = None
    cv_error: PerOutput | None = None
    target_met: bool | None = None
    target_met_by_output: tuple[bool, ...] | None = None
    iterations: int | None = None
    residual: float | None = None
    rank: int | None = None
    history: tuple[Step, ...] = ()
    out_of_fold: Floats | None = field(default=None, repr=False)
    warnings: tuple[str, ...] = ()


def per_output(name: str, values: ArrayLike, shape: tuple[int, ...]) -> PerOutput:
    """A figure for outputs of this shape. One number serves for all."""
    array = as_floats(name, values)
    if array.shape not in ((), shape):
        raise InputError(f"{name} must have shape {shape}, not {array.shape}.")
    return frozen(np.broadcast_to(array, shape)) if shape else float(array)


def as_diagnostics(given: Diagnostics, shape: tuple[int, ...], y: Floats | None) -> Diagnostics:
    """Diagnostics that suit outputs of this shape, and these runs."""
    if not isinstance(given, Diagnostics):
        raise InputTypeError(f"diagnostics must be a Diagnostics, not {type(given).__name__}.")
    if not isinstance(given.method, str | None):
        raise InputTypeError(f"method must be a string, not {given.method!r}.")
    if not isinstance(given.target_met, bool | np.bool_ | None):
        raise InputTypeError(f"target_met must be True, False or None, not {given.target_met!r}.")
    texts = given.warnings
    if not (isinstance(texts, tuple | list) and all(isinstance(text, str) for text in texts)):
        raise InputTypeError(f"warnings must be a list of strings, not {texts!r}.")
    present = {name: value for name, value in vars(given).items() if value is not None}
    for name in present.keys() & {"degree", "q"}:
        as_number(name, present[name])
    checks: dict[str, Callable[[str, Any], Any]] = {
        **dict.fromkeys(PER_OUTPUT, partial(per_output, shape=shape)),
        **dict.fromkeys(
            ("n_runs", "n_gradients", "n_low_fidelity", "iterations", "rank"), as_count
        ),
        "residual": partial(per_output, shape=()),
        "target_met_by_output": partial(_as_verdicts, shape=shape),
        "out_of_fold": partial(as_values, runs=None if y is None else len(y), shape=shape),
    }
    return replace(
        given,
        **{name: check(name, present[name]) for name, check in checks.items() if name in present},
        n_failed=as_count("n_failed", given.n_failed),
        target_met=None if given.target_met is None else bool(given.target_met),
        history=tuple(
            Step(as_count("n_runs", runs), as_count("n_terms", terms), float(error))
            for runs, terms, error in given.history
        ),
        warnings=tuple(dict.fromkeys(texts)),
    )


def as_values(name: str, given: ArrayLike, runs: int | None, shape: tuple[int, ...]) -> Floats:
    """A value for each run and each output. If `runs` is None, there may be any number."""
    values = frozen(as_floats(name, given))
    wanted = ((values.shape or (1,))[0] if runs is None else runs, *shape)
    if values.shape != wanted:
        raise InputError(f"{name} must have shape {wanted}, not {values.shape}.")
    return values


def _as_verdicts(name: str, given: ArrayLike, shape: tuple[int, ...]) -> tuple[bool, ...]:
    verdicts = as_floats(name, given)
    if verdicts.shape != (math.prod(shape),) or not np.isin(verdicts, (0, 1)).all():
        raise InputError(f"{name} must hold True or False for each output.")
    return tuple(map(bool, verdicts))


def of_output(diagnostics: Diagnostics, k: int) -> Diagnostics:
    """The diagnostics of one of several outputs."""
    figures = {name: getattr(diagnostics, name) for name in (*PER_OUTPUT, "out_of_fold")}
    own = {name: values[..., k] for name, values in figures.items() if values is not None}
    if diagnostics.target_met_by_output is not None:
        own["target_met_by_output"] = diagnostics.target_met_by_output[k : k + 1]
    return replace(diagnostics, **own)
