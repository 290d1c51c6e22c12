"""From a limit state and a method's name to a result."""

import math

import numpy as np

from .._checks import frozen
from .._doubts import doubt
from .form import importance_factors
from .limit_state import LimitState
from .regions import form
from .result import Estimate, Reliability
from .sampling import importance_sampling, monte_carlo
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
METHODS = ("form", *_SAMPLERS)


def estimated(
    limit: LimitState, method: str, n: int | None, confidence: float, generator: np.random.Generator
) -> Estimate:
    """One of `METHODS`, with `n` samples or as many as the budget suggests."""
    if method == "form":
        return form(limit, generator)
    if n is None and math.isinf(limit.remaining):
        n = _SAMPLES[method][limit.cheap]
    elif n is None:
        n = level_size(limit.remaining) if method == "subset" else int(limit.remaining)
    return _SAMPLERS[method](limit, int(min(n, limit.remaining)), confidence, generator)


def described(estimate: Estimate, limit: LimitState, method: str, confidence: float) -> Reliability:
    """The estimate in the user's terms. Its notes are raised as one doubt."""
    inputs, points, notes = limit.inputs, estimate.points, estimate.notes
    if limit.n_missing:
        counted = "failures" if limit.on_missing == "failure" else "safe"
        notes += (f"{limit.n_missing:,} runs gave NaN, and count as {counted}.",)
    message = " ".join(notes) or None
    if message:
        doubt(message)
    probability, low, high = estimate.of_failure
    u = np.reshape([point.u for point in points], (-1, inputs.dim))
    # A failure may come from an Emulator's noise alone.
    driven = any(point.direction.any() for point in points)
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
        design_betas=frozen([point.beta for point in points]),
        importance=frozen(importance_factors(inputs, points)) if driven else None,
        message=message,
        _inputs=inputs,
    )
