"""Warnings that apply to an expansion from any method, and storing them in its diagnostics."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import wraps
from typing import ParamSpec

import numpy as np

from .._checks import Floats, Ints, listing
from .._doubts import doubt, gathering
from ..emulator import Emulator
from ..inputs import Inputs
from .expansion import Expansion

_Arguments = ParamSpec("_Arguments")

# With a larger mean squared error over the variance, an expansion misses more than it explains.
POOR = 0.5
# Where a curve has under this share of its largest variance, a relative error means little.
_QUIET = 1e-4
# A smaller share of the variance is rounding error.
_NO_SHARE = 1e-12


def keeps_doubts(method: Callable[_Arguments, Expansion]) -> Callable[_Arguments, Expansion]:
    """Put the doubts that are raised during a method in the diagnostics of its result."""

    @wraps(method)
    def keeping(*arguments: _Arguments.args, **options: _Arguments.kwargs) -> Expansion:
        with gathering() as doubts:
            pce = method(*arguments, **options)
        return with_doubts(pce, doubts)

    return keeping


def with_doubts(pce: Expansion, doubts: Iterable[str]) -> Expansion:
    """The expansion with these warnings after its own."""
    new = [text for text in doubts if text not in pce.diagnostics.warnings]
    if not new:
        return pce
    warnings = (*pce.diagnostics.warnings, *new)
    return pce.replace(diagnostics=replace(pce.diagnostics, warnings=warnings))


def inherit_doubts(source: object) -> None:
    """If a result rests on an expansion or its Emulator, raise the fit's doubts again."""
    if isinstance(source, Expansion | Emulator):
        for text in source.diagnostics.warnings:
            doubt(text)


def check_result(pce: Expansion) -> None:
    """Raise the doubts that a finished expansion's own figures give."""
    if pce.y is not None:
        check_variation(pce.y)
    _check_error(pce)
    heavy = heavy_tailed(pce.inputs)
    if len(heavy):
        shares = pce._partition.first_and_total(heavy[:, None])[1]
        doubt_variance(pce.inputs, heavy[(shares > _NO_SHARE).any(axis=1)])


def check_variation(y: Floats) -> None:
    """Warn if all the runs gave one value, since any result from them then seems exact."""
    if len(y) > 2 and (y == y[0]).all():
        doubt(
            f"All {len(y):,} runs gave the same value, so the result is that of a constant. A rare "
            "change would not show."
        )


def _check_error(pce: Expansion) -> None:
    if pce.error is None:
        return
    errors = np.ravel(pce.error)
    noise = pce.emulator.noise
    variances = np.ravel(pce.emulator.variance * (1 if noise is None else 1 - noise))
    matters = np.ones(len(errors), bool)
    for curve in pce.curves.values():
        own = variances[curve.outputs]
        matters[curve.outputs] = own >= _QUIET * own.max()
    poor = np.flatnonzero(matters & (errors > POOR))
    if len(poor):
        names = listing((repr(pce.output_names[k]) for k in poor), 4)
        which = f" of {names}" if len(errors) > 1 else ""
        unless = "the output is noisy or depends on something that is not among the inputs"
        doubt(
            f"The error{which} reaches {errors[poor].max():.2g} of the variance, so the expansion "
            "misses more than it explains. Add runs, unless "
            f"{unless if noise is None else 'the mean response hardly varies'}."
        )


def heavy_tailed(inputs: Inputs) -> Ints:
    """The columns of the inputs that have no finite variance."""
    return np.flatnonzero([not np.isfinite(marginal.std) for marginal in inputs.marginals])


def doubt_variance(inputs: Inputs, heavy: Ints) -> None:
    """Warn of these inputs: an estimated variance is always finite, even if the true one is not."""
    if len(heavy):
        doubt(
            f"The variance of {listing(repr(inputs.names[i]) for i in heavy)} is infinite, so the "
            "output's variance may not exist. Unless the model bounds that effect, moments, errors "
            "and sensitivity indices mean nothing: use quantiles."
        )
