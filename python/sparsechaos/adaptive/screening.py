"""`screen`: dropping the inputs that hardly matter (Al-Bittar and Soubra, 2012)."""

import textwrap
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._checks import (
    Bools,
    Floats,
    Ints,
    Seed,
    as_choice,
    as_count,
    as_generator,
    as_number,
    listing,
)
from .._doubts import doubt, gathering
from .._labels import OutputOrder
from ..basis import IndexSet
from ..errors import InputError
from ..expansion import Expansion, SobolIndices
from ..expansion.coefficients import Coefficients
from ..expansion.diagnostics import PerOutput
from ..expansion.doubts import POOR, check_result, with_doubts
from ..expansion.expansion import as_output_names
from ..expansion.partition import Partition, first_and_total, singles
from ..inputs import Inputs, as_inputs, normal
from ..regression.design_checks import check_coverage
from ..regression.methods import KEEP_REPEATS, solver_named
from ..regression.outputs import FEW_OUTPUTS, Surrogate, fit_outputs
from ..regression.result import as_expansion, warn_if_unvalidated
from ..regression.runs import TrainingSet, as_folds, labels
from ..regression.solver import Truncation
from ..regression.validation import cross_validated

# First-order indices that are all below this are rounding, and cannot rank anything.
_ROUNDING = 1e-12
# A dropped input with this share of the variance in interactions earns a warning.
_HIDDEN_SHARE = 0.05


@dataclass(frozen=True, eq=False, repr=False)
class Screening:
    """What `screen` found.

    `kept` and `dropped` are names, in the inputs' order. `pilot` is the low-degree fit to all the
    inputs, `sobol` its indices, and `share` the part of its variance that the kept inputs explain
    without the others. `expansion` is the refit: it takes all M columns, and has terms in the kept
    inputs only.
    """

    kept: tuple[str, ...]
    dropped: tuple[str, ...]
    share: PerOutput
    sobol: SobolIndices
    pilot: Expansion
    expansion: Expansion

    def __repr__(self) -> str:
        least = "at least " * bool(np.ndim(self.share))
        share = f", with {least}{np.nanmin(self.share):.1%} of the variance" if self.kept else ""
        title = f"Screening: kept {len(self.kept):,} of {self.pilot.inputs.dim:,} inputs{share}"
        names = textwrap.wrap(listing(self.kept), 80, initial_indent="  ", subsequent_indent="  ")
        return "\n".join([title, *names, repr(self.expansion)])


def screen(
    inputs: Inputs,
    x: ArrayLike,
    y: ArrayLike,
    *,
    threshold: float = 0.02,
    by: str = "first",
    pilot_degree: int = 2,
    method: str = "auto",
    degree: float | None = None,
    q: float | None = None,
    max_interaction: int | None = None,
    folds: int = 8,
    on_missing: str = "raise",
    output_names: Sequence[str] | None = None,
    rng: Seed = 0,
    **options: Any,
) -> Screening:
    """Find the inputs that matter, and refit on them alone. No model is run.

    `x` is `(N, M)`, and `y` is `(N,)` or `(N, K)`. A pilot fit of `pilot_degree` gives Sobol'
    indices, and an input is kept if its index is at least `threshold` times the largest, for any
    output. `by="total"` ranks by total indices, which finds inputs that only interact.

    The other arguments are as for `fit`. `degree`, `q` and `max_interaction` bound the refit, and
    by default are chosen from the data; `"auto"` is `"bayes"` here, with no blend. Each fold
    screens afresh, so the expansion's `error` counts both the choice of inputs and the variance of
    those dropped.

    Parameters
    ----------
    inputs, x, y
        The inputs, and the points and values of the runs.
    threshold, by, pilot_degree
        How the inputs are chosen.
    degree, q, max_interaction
        The candidate terms of the refit.
    method, folds, on_missing, output_names, rng, **options
        As for `fit`.

    Returns
    -------
    Screening
        The kept inputs and both fits, each of which holds all the warnings.

    Examples
    --------
    >>> import sparsechaos as sc
    >>> inputs = sc.Inputs([sc.uniform(0, 1)] * 20)
    >>> x = inputs.sample(60, rng=0)
    >>> found = sc.screen(inputs, x, np.exp(x[:, 2] + x[:, 7]), method="lars")
    >>> found.kept, found.expansion.error < 1e-6
    (('x3', 'x8'), True)
    """
    if not 0 <= (threshold := as_number("threshold", threshold)) <= 1:
        raise InputError(f"threshold is a share of the largest index, 0 to 1; got {threshold:g}.")
    by = as_choice("by", by, ("first", "total"))
    folds = as_folds(folds)
    solver = solver_named(method, options)
    low = Truncation(as_count("pilot_degree", pilot_degree, least=1), 1.0)
    high = Truncation.checked(as_inputs(inputs), degree, q, max_interaction, None)
    y = OutputOrder(output_names)(y)
    with gathering() as of_design:
        runs = TrainingSet.checked(inputs, x, y, on_missing)
        if folds:
            check_coverage(inputs, runs.x, runs.z)
    names = as_output_names(labels(y) if output_names is None else output_names, runs.y.shape[1:])
    parts = runs.folds(folds, as_generator(rng)) if folds else []

    def runs_without(held: tuple[int, ...]) -> tuple[Floats, Floats]:
        return runs.without(np.array(held, np.intp), merge=method not in KEEP_REPEATS)

    @cache
    def pilot_without(held: tuple[int, ...]) -> Surrogate:
        return fit_outputs(inputs, *runs_without(held), solver, low, exact=False)

    def refit_without(held: tuple[int, ...]) -> Surrogate:
        z, y = runs_without(held)
        columns = np.flatnonzero(_chosen(pilot_without(held), threshold, by))
        if not len(columns):
            return fit_outputs(inputs, z, y, solver, Truncation(0, 1.0), exact=False)
        few = np.ascontiguousarray(z[:, columns])
        reduced = fit_outputs(_standard(inputs, columns), few, y, solver, high, exact=False)
        # Only the fit to all the runs has to become a plain polynomial.
        return _widened(reduced if held else reduced.plain, columns, inputs, z)

    def validated(without: Callable[[tuple[int, ...]], Surrogate], bounds: Truncation) -> Expansion:
        whole, held_out = cross_validated(lambda held: without(tuple(held)), runs.z, parts)
        warn_if_unvalidated(held_out, folds)
        return as_expansion(whole, held_out, runs, method, bounds, names)

    with gathering() as of_fits:
        pilot = validated(pilot_without, low)
        expansion = validated(refit_without, high)
        found = _screening(pilot, expansion, _chosen(pilot_without(()), threshold, by), by)
        check_result(expansion)
    doubts = of_design + of_fits
    return replace(
        found, pilot=with_doubts(pilot, doubts), expansion=with_doubts(expansion, doubts)
    )


def _chosen(pilot: Surrogate, threshold: float, by: str) -> Bools:
    """Which inputs to keep. A constant output has NaN for its indices, and so asks for none."""
    partition = Partition(pilot.inputs, pilot.indices, Coefficients(*pilot.coefficients))
    terms = first_and_total(pilot.indices, list(singles(pilot.inputs).values()))
    first, total = np.split(partition.shares(terms), 2)
    indices = total if by == "total" else np.where(first.max(axis=0) > _ROUNDING, first, total)
    return (indices >= threshold * indices.max(axis=0)).any(axis=1)


def _standard(inputs: Inputs, columns: Ints) -> Inputs:
    """Independent inputs with the polynomials of these columns."""
    laws = (normal(0, 1) if inputs.correlated[i] else inputs.marginals[i] for i in columns)
    return Inputs(dict(zip((inputs.names[i] for i in columns), laws, strict=True)))


def _widened(reduced: Surrogate, columns: Ints, inputs: Inputs, z: Floats) -> Surrogate:
    """A surrogate in some of the columns, as one in all of them."""

    def wide(terms: IndexSet) -> IndexSet:
        return IndexSet(inputs.dim, terms.offsets, columns[terms.inputs], terms.degrees)

    fits = [
        replace(f, indices=wide(f.indices), prior=replace(f.prior, indices=wide(f.prior.indices)))
        for f in reduced.fits
    ]
    return replace(reduced, inputs=inputs, z=z, fits=fits)


def _pilot_error(errors: PerOutput) -> float:
    """The worst of a few outputs, or the median of many."""
    return float(np.max(errors) if np.size(errors) <= FEW_OUTPUTS else np.median(errors))


def _screening(pilot: Expansion, expansion: Expansion, chosen: Bools, by: str) -> Screening:
    names = np.array(pilot.inputs.names)
    # Outputs that vary get a constant pilot only if it is poor, and the warning below says so.
    with gathering(withhold=bool(np.all(np.ptp(np.asarray(pilot.y), axis=0)))):
        sobol = pilot.sobol()
    kept = tuple(names[chosen].tolist())
    dropped = tuple(names[~chosen].tolist())
    errors = pilot.diagnostics.loo if pilot.error is None else pilot.error
    error = 0.0 if errors is None else _pilot_error(errors)
    if error > POOR:
        doubt(
            f"The pilot fit has an error of {error:.2g}, so its ranking cannot be trusted. Add "
            "runs, or raise pilot_degree."
        )
    interacting = (sobol.total - sobol.first).reshape(len(names), -1) > _HIDDEN_SHARE
    hidden = interacting.any(axis=1) & ~chosen
    if by == "first" and hidden.any():
        doubt(
            f"Dropped inputs act through interactions: {listing(names[hidden])}. Pass by='total' "
            "to keep them."
        )
    share = sobol.closed(kept) if kept else sobol.total.sum(axis=0)
    return Screening(kept, dropped, share, sobol, pilot, expansion)
