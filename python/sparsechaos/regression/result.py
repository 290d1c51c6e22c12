"""A fitted surrogate and its validation, as an Expansion."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from .._checks import Floats
from .._doubts import doubt
from .._threads import serial_blas
from ..expansion import Diagnostics, Expansion
from ..expansion.coefficients import is_constant
from .honesty import credit, disagreement
from .outputs import FEW_OUTPUTS, Surrogate
from .runs import TrainingSet
from .solver import Truncation
from .validation import HeldOut

# The other methods report the plain cross-validated error, as their sources do.
_OWN_METHODS = ("auto", "bayes")


@serial_blas()
def as_expansion(
    surrogate: Surrogate,
    held_out: HeldOut | None,
    runs: TrainingSet,
    method: str,
    truncation: Truncation,
    names: Sequence[str],
) -> Expansion:
    surrogate = surrogate.plain
    n, fits, shape, y = len(runs.y), surrogate.fits, runs.y.shape[1:], runs.columns
    variance = np.mean((y - surrogate.mean) ** 2, axis=0)
    variance[is_constant(surrogate.mean, variance)] = np.inf

    def relative(squares: Floats) -> Any:
        return (squares / variance).reshape(shape)[()] if shape else float(squares[0] / variance[0])

    residual = np.mean((y - surrogate.predict(runs.z)) ** 2, axis=0)
    spare = n - (np.c_[[fit.freedom for fit in fits]] * (surrogate.mixing != 0)).max(0, initial=1)
    unbounded = np.full(len(spare), np.inf)
    adjusted = np.divide(residual * (n - 1), spare, out=unbounded, where=spare > 0)
    degrees = [fit.degree for fit in fits if fit.degree is not None and not surrogate.blend]
    norms = [fit.q for fit in fits if fit.q is not None and not surrogate.blend]
    diagnostics = Diagnostics(
        method=method,
        n_runs=n,
        n_failed=runs.n_failed,
        degree=max(degrees, default=truncation.degree),
        q=max(norms, default=truncation.q),
        r2=1 - relative(residual),
        adjusted_r2=1 - relative(adjusted),
        loo=relative(surrogate.loo),
        corrected_loo=relative(surrogate.per_output([f.corrected_loo + f.loss for f in fits])),
        out_of_fold=None if held_out is None else held_out.predictions.reshape(runs.y.shape),
    )
    error = None
    if held_out is not None:
        squares = np.mean((y - held_out.predictions) ** 2, axis=0)
        # The folds predict through the link, so what the plain polynomial loses comes on top.
        loss = np.array([fit.loss for fit in fits]) @ surrogate.mixing**2
        if method in _OWN_METHODS:
            share = credit(surrogate, held_out, squares, variance)
            least = share * disagreement(surrogate, held_out.folds)
            error = relative(np.maximum(share * squares + loss, least))
        else:
            error = relative(squares + loss)
    left, right = factors = surrogate.coefficients
    return Expansion(
        surrogate.inputs,
        surrogate.indices,
        factors if y.shape[1] > FEW_OUTPUTS else (left @ right).reshape(len(left), *shape),
        x=runs.x,
        y=runs.y,
        error=error,
        diagnostics=diagnostics,
        output_names=names,
        uncertainty=surrogate.uncertainty(None if held_out is None else held_out.scores(y)),
    )


def warn_if_unvalidated(held_out: HeldOut | None, folds: int) -> None:
    if folds and held_out is None:
        message = "Without a fold the runs cannot determine the terms, so error is None."
        doubt(f"{message} Add runs, or pass folds=0.")
