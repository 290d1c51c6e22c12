"""What a regression learned, as an Expansion with its Emulator."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from .._blas import serial_blas
from .._checks import Floats
from .._core import held_out_scores
from .._doubts import doubt
from ..basis import Basis
from ..emulator.calibration import Calibration
from ..emulator.outputs import shaped
from ..emulator.predictor import Predictor
from ..expansion import Diagnostics, Expansion
from ..expansion.curve_projection import projected_stacks
from ..expansion.reexpansion import Projection, combined, projected
from .components import FEW_OUTPUTS
from .learned import Learned, LearnedComponent
from .output_errors import OWN_METHODS, OutputErrors
from .solver import Truncation
from .stochastic import learned_scatter

# The projection may lose this share of a fit's resolution (see `Fit`). The fit's error is several
# times its resolution, so that adds under a tenth to the error.
_ALLOWED_LOSS = 0.5
# The resolution of a stack, as a share of its held-out error.
_RESOLVED_SHARE = 0.2


@serial_blas()
def as_expansion(
    learned: Learned,
    method: str,
    truncation: Truncation,
    names: Sequence[str],
    focus: Floats | None = None,
) -> Expansion:
    """Project and assemble the result. The polynomial is also fitted at the points `focus`."""
    runs = learned.runs
    y = runs.columns
    shape = runs.y.shape[1:]
    errors = OutputErrors.of(learned, method)
    error = errors.estimated

    def relative(squares: Floats | None) -> Any:
        return None if squares is None else shaped(squares / errors.divisor, shape)

    def at_the_runs(squares: Floats) -> Any:
        return shaped(squares / errors.runs_divisor, shape)

    def alone(r: int) -> Projection:
        series = _expanded(learned.parts[r])
        return series if focus is None else _refitted_near(series, learned.parts[r], focus)

    stacks = tuple(part.stack for part in learned.parts)
    series, loss = projected_stacks(stacks, learned.mixing, runs.inputs, alone)
    indices, factors = combined(series, runs.inputs.dim, learned.offset, learned.mixing)
    loo = learned.loo
    corrected = learned.per_output([part.corrected_loo for part in learned.parts]) + learned.floor

    held_out = learned.held_out
    calibration = Calibration()
    if held_out is not None:
        residuals = y - held_out.predictions
        pooled = y.shape[1] > FEW_OUTPUTS
        calibration = Calibration(
            held_out_scores(residuals, held_out.variances, runs.weights, pooled)
        )
        if method in OWN_METHODS:
            calibration = calibration.at_least_normal()
    # An interpolant has no finite leave-one-out error, and so nothing to add to its variance.
    unexplained = np.nan_to_num(loo, posinf=0) if error is None else error
    predictor = Predictor(
        stacks=stacks,
        offset=learned.offset,
        mixing=learned.mixing,
        floor=learned.floor,
        unexplained=np.where(np.isinf(errors.divisor), 0, np.minimum(unexplained, errors.divisor)),
        loss=loss,
        error=errors.relative(),
        calibration=calibration,
        scatter=None if errors.noise is None else learned_scatter(learned, errors.noise),
    )

    fitted = Basis(runs.inputs, indices).evaluate(runs.z, factors.left) @ factors.right
    residual = np.nanmean((y - fitted) ** 2, axis=0)
    fits = [part.fit for part in learned.parts]
    diagnostics = Diagnostics(
        method=method,
        n_runs=len(y),
        n_failed=runs.n_failed,
        n_gradients=runs.n_gradients,
        n_low_fidelity=0 if runs.cheap is None else len(runs.cheap.x),
        degree=max((f.degree for f in fits if f.degree is not None), default=truncation.degree),
        q=max((fit.q for fit in fits if fit.q is not None), default=truncation.q),
        r2=1 - at_the_runs(residual),
        adjusted_r2=1 - at_the_runs(_adjusted(residual, learned)),
        loo=at_the_runs(loo + loss),
        corrected_loo=at_the_runs(corrected + loss),
        cv_error=relative(errors.held_out),
        out_of_fold=None if held_out is None else held_out.predictions.reshape(runs.y.shape),
    )
    return Expansion(
        runs.inputs,
        indices,
        factors if y.shape[1] > FEW_OUTPUTS else np.matmul(*factors).reshape(len(indices), *shape),
        x=runs.x,
        y=runs.y,
        error=None if error is None else shaped(np.asarray(errors.relative(loss)), shape),
        diagnostics=diagnostics,
        output_names=names,
        uncertainty=predictor,
    )


def warn_if_unvalidated(learned: Learned, folds: int) -> None:
    if folds and learned.held_out is None:
        doubt(
            "Without a fold the runs cannot determine the terms, so error is None. Add runs, or "
            "pass folds=0."
        )
    if learned.runs.noisy and learned.held_out is None:
        doubt(
            "Without cross-validation the simulator's noise is not separated, nor its shape known."
        )


def _expanded(part: LearnedComponent) -> Projection:
    """The projection of a component's stack on polynomials."""
    fit = part.fit
    alone = part.stack.polynomial
    if alone is not None and alone.link is None:
        return Projection(alone.indices, alone.coefficients)
    inputs = part.component.sample.inputs
    resolution = fit.resolution
    if alone is None:
        resolution = min(resolution, _RESOLVED_SHARE * part.loo)
    if part.component.weights is not None and part.held_out is not None:
        # Weighted runs lie where the errors are largest, so their leave-one-out error overstates
        # the resolution.
        resolution = min(resolution, _RESOLVED_SHARE * part.error)
    return projected(part.stack, inputs, (alone or fit).indices, _ALLOWED_LOSS * resolution)


def _refitted_near(series: Projection, part: LearnedComponent, z: Floats) -> Projection:
    """Least squares on an even mixture of the inputs' distribution and these points."""
    psi = Basis(part.component.sample.inputs, series.indices).matrix(z)
    residuals = part.stack(z) - psi @ series.coefficients
    change = np.linalg.solve(psi @ psi.T + len(z) * np.eye(len(z)), residuals) @ psi
    return Projection(
        series.indices, series.coefficients + change, series.loss + float(change @ change)
    )


def _adjusted(residual: Floats, learned: Learned) -> Floats:
    """Each output's mean squared residual, allowing for the coefficients that were fitted."""
    counts = np.sum(~np.isnan(learned.runs.columns), axis=0)
    freedoms = np.reshape([part.fit.freedom for part in learned.parts], (-1, 1))
    spare = counts - (freedoms * (learned.mixing != 0)).max(axis=0, initial=1)
    unbounded = np.full(len(spare), np.inf)
    return np.divide(residual * (counts - 1), spare, out=unbounded, where=spare > 0)
