"""How an expansion was made, and how well it fits its runs."""

from dataclasses import dataclass, field
from typing import NamedTuple, TypeAlias

from .._checks import Floats

# A number for one output, a `(K,)` array for several.
PerOutput: TypeAlias = float | Floats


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
    prediction of a fit that never saw it.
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
    target_met: bool | None = None
    history: tuple[Step, ...] = ()
    out_of_fold: Floats | None = field(default=None, repr=False)
