"""From a limit state and a method's name to a result."""

import math
from itertools import compress

import numpy as np

from .._checks import frozen
from .._doubts import doubt
from ..errors import InputError
from ..inputs import Inputs
from .derivatives import beta_derivatives
from .form import importance_factors
from .limit_state import LimitState
from .regions import form
from .result import APPROXIMATIONS, Estimate, Reliability
from .sampling import importance_sampling, monte_carlo
from .sorm import sorm
from .subset import level_size, subset_simulation

# The default samples of each method, for a model and for an expansion.
_SAMPLES = {
    "importance": (20_000, 200_000),
    "monte-carlo": (100_000, 1_000_000),
    "subset": (10_000, 50_000),
}
_SAMPLERS = {
    "importance": importance_sampling,
    "monte-carlo": monte_carlo,
    "subset": subset_simulation,
}
SAMPLING_METHODS = tuple(_SAMPLERS)
METHODS = (*APPROXIMATIONS, *SAMPLING_METHODS)


def estimated(
    limit: LimitState, method: str, n: int | None, confidence: float, generator: np.random.Generator
) -> Estimate:
    """One of `METHODS`, with `n` samples or as many as the budget suggests."""
    if method in APPROXIMATIONS and _unordered(limit.inputs):
        raise InputError(
            f"method={method!r} needs a design point, which the labels of "
            f"{_unordered(limit.inputs)[0]!r} do not have. Use a sampling method, or fix that "
            "input at each label in turn."
        )
    if method == "form":
        return form(limit, generator)
    if method == "sorm":
        return sorm(limit, generator)
    return _SAMPLERS[method](limit, sample_size(limit, method, n), confidence, generator)


def _unordered(inputs: Inputs) -> list[str]:
    """The names of the categorical inputs that vary."""
    return list(compress(inputs.names, inputs.n_labels > 1))


def sample_size(limit: LimitState, method: str, n: int | None) -> int:
    """`n`, or the method's default, or what the budget suggests; never more than it allows."""
    if n is None and math.isinf(limit.remaining):
        n = _SAMPLES[method][limit.cheap]
    elif n is None:
        n = level_size(limit.remaining) if method == "subset" else int(limit.remaining)
    return int(min(n, limit.remaining))


def missing_notes(limit: LimitState) -> tuple[str, ...]:
    if not limit.n_missing:
        return ()
    counted = "failures" if limit.on_missing == "failure" else "safe"
    return (f"{limit.n_missing:,} runs gave NaN, and count as {counted}.",)


def described(estimate: Estimate, limit: LimitState, method: str, confidence: float) -> Reliability:
    """The estimate in the user's terms. Its notes are raised as one doubt.

    Its points may have further variables after the inputs', such as an Emulator's errors.
    """
    inputs = limit.inputs
    points = estimate.points
    notes = estimate.notes + missing_notes(limit)
    message = " ".join(notes) or None
    if message:
        doubt(message)
    probability, low, high = estimate.of_failure
    listed = [point for point in points if point.searched and not _unordered(inputs)]
    u = np.reshape([point.u[: inputs.dim] for point in listed], (-1, inputs.dim))
    derivatives = beta_derivatives(inputs, estimate)
    # A failure may come from an Emulator's noise alone.
    driven = any(point.direction[: inputs.dim].any() for point in points)
    return Reliability(
        method=method,
        above=limit.event.above,
        below=limit.event.below,
        output=limit.output,
        system=limit.event.system,
        probability=probability,
        beta=estimate.beta,
        interval=(low, high),
        confidence=confidence,
        n_runs=limit.n_runs,
        names=inputs.names,
        design_points=frozen(inputs.from_normal(u)),
        design_betas=frozen([point.beta for point in listed]),
        importance=frozen(importance_factors(inputs, points))
        if driven and not _unordered(inputs)
        else None,
        beta_by_mean=None if derivatives is None else frozen(derivatives[0]),
        beta_by_std=None if derivatives is None else frozen(derivatives[1]),
        message=message,
        _inputs=inputs,
    )
