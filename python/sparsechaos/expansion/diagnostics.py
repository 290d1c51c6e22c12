"""How an expansion was made, and how well it fits its runs."""

from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._checks import Floats, as_count, as_floats, as_number, frozen
from ..emulator.emulator import PerOutput
from ..errors import InputError, InputTypeError

_PER_OUTPUT = ("r2", "adjusted_r2", "loo", "corrected_loo", "cv_error")


class Step(NamedTuple):
    """One stage of an adaptive study, and the relative error that was estimated there."""

    n_runs: int
    n_terms: int
    error: float


@dataclass(frozen=True, kw_only=True, eq=False)
class Diagnostics:
    """Figures of a fit. One that does not apply to the method is None.

    `loo` and `corrected_loo` are relative leave-one-out errors (1 - Q²) that take the choice of
    terms as given, so they flatter; `Expansion.error` does not. `n_runs` counts the runs in the
    fit and `n_failed` those left out for want of a value. `out_of_fold` holds, for each run, the
    prediction of an Emulator that never saw it, and `cv_error` is their relative mean squared
    error, with no adjustment. `iterations`, the relative `residual` and the `rank` are those of a
    Galerkin solver. `target_met` is the verdict on an adaptive study as a whole, and
    `target_met_by_output` has that of `adapt` on each output.

    `warnings` holds the text of each ChaosWarning that was given while the expansion was made,
    whether or not the warning filters showed it.
    """

    method: str | None = None
    n_runs: int | None = None
    n_failed: int = 0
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
    figures: dict[str, Any] = {n: v for n, v in vars(given).items() if v is not None}
    figures["warnings"] = tuple(dict.fromkeys(texts))
    for name in figures.keys() & {"degree", "q"}:
        as_number(name, figures[name])
    for name in figures.keys() & _PER_OUTPUT:
        figures[name] = per_output(name, figures[name], shape)
    for name in figures.keys() & {"n_runs", "iterations", "rank"} | {"n_failed"}:
        figures[name] = as_count(name, figures.get(name))
    if given.residual is not None:
        figures["residual"] = per_output("residual", given.residual, ())
    if given.target_met is not None:
        figures["target_met"] = bool(given.target_met)
    if given.target_met_by_output is not None:
        figures["target_met_by_output"] = _as_verdicts(given.target_met_by_output, shape)
    if given.out_of_fold is not None:
        figures["out_of_fold"] = predictions = frozen(as_floats("out_of_fold", given.out_of_fold))
        wanted = (*(predictions.shape[:1] or (1,)), *shape) if y is None else y.shape
        if predictions.shape != wanted:
            raise InputError(f"out_of_fold must have shape {wanted}, not {predictions.shape}.")
    figures["history"] = tuple(
        Step(as_count("n_runs", runs), as_count("n_terms", terms), float(error))
        for runs, terms, error in given.history
    )
    return replace(given, **figures)


def _as_verdicts(given: ArrayLike, shape: tuple[int, ...]) -> tuple[bool, ...]:
    verdicts = as_floats("target_met_by_output", given)
    if verdicts.shape != (shape or (1,)) or not np.isin(verdicts, (0, 1)).all():
        raise InputError("target_met_by_output must hold True or False for each output.")
    return tuple(map(bool, verdicts))


def of_output(diagnostics: Diagnostics, k: int) -> Diagnostics:
    """The diagnostics of one of several outputs."""
    figures = {name: getattr(diagnostics, name) for name in (*_PER_OUTPUT, "out_of_fold")}
    own = {name: values[..., k] for name, values in figures.items() if values is not None}
    if diagnostics.target_met_by_output is not None:
        own["target_met_by_output"] = diagnostics.target_met_by_output[k : k + 1]
    return replace(diagnostics, **own)
