"""`screen`: dropping the inputs that hardly matter (Al-Bittar and Soubra, 2012)."""

import textwrap
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._checks import (
    Bools,
    Ints,
    Seed,
    as_choice,
    as_count,
    as_generator,
    as_number,
    listing,
)
from .._doubts import doubt, gathering
from .._outputs.columns import Columns
from ..basis import IndexSet
from ..emulator.emulator import PerOutput
from ..emulator.polynomial import Polynomial
from ..errors import InputError
from ..expansion import Expansion, SobolIndices
from ..expansion.coefficients import Coefficients
from ..expansion.doubts import POOR, check_result, with_doubts
from ..expansion.partition import Partition, input_columns
from ..expansion.reexpansion import Projection, combined
from ..inputs import Inputs, as_inputs, normal
from .components import FEW_OUTPUTS
from .design_checks import check_coverage
from .learned import Learned
from .learning import learn
from .methods import KEEP_REPEATS, solver_named
from .progress import fit_progress
from .result import as_expansion, warn_if_unvalidated
from .runs import as_folds, named_runs
from .solver import Fit, Sample, Solver, Truncation

# First-order indices that are all below this are rounding, and cannot rank anything.
_ROUNDING = 1e-12
# A dropped input with this share of the variance in interactions earns a warning.
_HIDDEN_SHARE = 0.05


@dataclass(frozen=True, eq=False, repr=False)
class Screening:
    """The result of `screen`.

    Attributes
    ----------
    kept, dropped
        The names of the inputs that were kept and dropped, in the inputs' order.
    share
        The share of the pilot's variance that the kept inputs explain without the others: a number,
        or `(K,)`.
    sobol
        The pilot's Sobol' indices.
    pilot
        The fit of low degree to all the inputs.
    expansion
        The refit. It takes all M columns, and has terms in the kept inputs only.

    Examples
    --------
    >>> import sparsechaos as sc
    >>> inputs = sc.Inputs({"a": sc.normal(0, 1), "b": sc.normal(0, 1)})
    >>> x = inputs.sample(30, rng=0)
    >>> found = sc.screen(inputs, x, x @ [1, 0.1], method="ols", degree=1)
    >>> found.kept, found.dropped, round(float(found.share), 2)
    (('a',), ('b',), 0.99)
    """

    kept: tuple[str, ...]
    dropped: tuple[str, ...]
    share: PerOutput
    sobol: SobolIndices
    pilot: Expansion
    expansion: Expansion

    def __repr__(self) -> str:
        least = "at least " if np.ndim(self.share) else ""
        share = f", with {least}{np.nanmin(self.share):.1%} of the variance" if self.kept else ""
        title = f"Screening: kept {len(self.kept):,} of {self.pilot.inputs.dim:,} inputs{share}"
        names = textwrap.wrap(listing(self.kept), 80, initial_indent="  ", subsequent_indent="  ")
        return "\n".join([title, *names, repr(self.expansion)])


@fit_progress()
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

    A pilot fit of low degree gives Sobol' indices, which rank the inputs. Each fold screens afresh,
    so the refit's `error` counts both the choice of inputs and the variance of those dropped.

    Parameters
    ----------
    inputs
        The M inputs and their distributions.
    x
        `(N, M)` points.
    y
        `(N,)` or `(N, K)` values.
    threshold
        An input is kept if its index is at least this share of the largest, for any output.
    by
        `"first"` ranks by first-order indices. `"total"` ranks by total indices, and so also finds
        inputs that only interact.
    pilot_degree
        The degree of the pilot fit.
    method
        The method of both fits, as for `fit`. Here `"auto"` is `"bayes"`, with no stacking.
    degree, q, max_interaction
        Bounds on the terms of the refit. By default they are chosen from the data.
    folds, on_missing, output_names, rng, **options
        As for `fit`.

    Returns
    -------
    Screening
        The kept inputs and both fits, each of which holds all the warnings. There is a warning if
        the pilot's error is over 0.5 (for the worst of up to eight outputs, or the median of more),
        or if `by="first"` drops an input whose interactions hold over 5% of the variance.

    References
    ----------
    - Al-Bittar, T. and Soubra, A.-H. (2012). Calcul probabiliste de la portance des fondations
      superficielles par l'utilisation du chaos polynomial creux et de l'analyse de sensibilité
      globale. JFMS'12.

    Examples
    --------
    >>> import sparsechaos as sc
    >>> import numpy as np
    >>> inputs = sc.Inputs([sc.uniform(0, 1)] * 20)
    >>> x = inputs.sample(60, rng=0)
    >>> found = sc.screen(inputs, x, np.exp(x[:, 2] + x[:, 7]), method="lars")
    >>> found.kept, found.expansion.error < 1e-6
    (('x3', 'x8'), True)
    """
    threshold = as_number("threshold", threshold)
    if not 0 <= threshold <= 1:
        raise InputError(f"threshold is a share of the largest index, 0 to 1; got {threshold:g}.")
    by = as_choice("by", by, ("first", "total"))
    folds = as_folds(folds)
    solver = solver_named(method, options)
    low = Truncation(as_count("pilot_degree", pilot_degree, least=1), 1.0)
    high = Truncation.checked(as_inputs(inputs), degree, q, max_interaction, None)
    with gathering() as of_design:
        runs = named_runs(inputs, x, y, on_missing, Columns(output_names))
        if folds:
            check_coverage(inputs, runs.x, runs.z)
    parts = runs.folds(folds, as_generator(rng)) if folds else []
    merge = method not in KEEP_REPEATS
    with gathering() as of_fits:
        first = learn(runs, lambda sample, _: solver(sample, low), parts, merge=merge)
        warn_if_unvalidated(first, folds)
        pilot = as_expansion(first, method, low, runs.names)
        parts = [] if first.held_out is None else parts
        chosen = {fold: _chosen(first, fold, threshold, by) for fold in (None, *range(len(parts)))}

        def refit(sample: Sample, fold: int | None) -> Fit:
            return _fitted_on(np.flatnonzero(chosen[fold]), solver, sample, high)

        second = learn(runs, refit, parts, merge=merge)
        warn_if_unvalidated(second, folds)
        expansion = as_expansion(second, method, high, runs.names)
        found = _screening(pilot, expansion, chosen[None], by)
        check_result(expansion)
    doubts = of_design + of_fits
    return replace(
        found, pilot=with_doubts(pilot, doubts), expansion=with_doubts(expansion, doubts)
    )


def _chosen(pilot: Learned, fold: int | None, threshold: float, by: str) -> Bools:
    """Which inputs to keep, by the pilot without this fold or else by that of all the runs.

    A constant output has NaN for its indices, and so asks for none.
    """
    series = []
    for part in pilot.parts:
        model = part.stack.models[0]
        if fold is not None and part.held_out is not None:
            model = part.held_out.folds[fold]
        assert isinstance(model, Polynomial)
        series.append(Projection(model.indices, model.scale * model.coefficients))
    inputs = pilot.runs.inputs
    union, factors = combined(series, pilot.runs.inputs.dim, pilot.offset, pilot.mixing)
    partition = Partition(inputs, union, Coefficients(*factors))
    first, total = partition.first_and_total(input_columns(inputs).values())
    indices = total if by == "total" else np.where(first.max(axis=0) > _ROUNDING, first, total)
    return (indices >= threshold * indices.max(axis=0)).any(axis=1)


def _standard(inputs: Inputs, columns: Ints) -> Inputs:
    """Independent inputs with the polynomials of these columns."""
    marginals = (normal(0, 1) if inputs.correlated[i] else inputs.marginals[i] for i in columns)
    return Inputs(dict(zip((inputs.names[i] for i in columns), marginals, strict=True)))


def _fitted_on(columns: Ints, solver: Solver, sample: Sample, truncation: Truncation) -> Fit:
    """A fit to some of the columns, as one in all of them."""
    if not len(columns):
        return solver(sample, Truncation(0, 1.0))

    def wide(terms: IndexSet) -> IndexSet:
        return IndexSet(sample.inputs.dim, terms.offsets, columns[terms.inputs], terms.degrees)

    z = np.ascontiguousarray(sample.z[:, columns])
    fit = solver(replace(sample, inputs=_standard(sample.inputs, columns), z=z), truncation)
    prior = replace(fit.prior, indices=wide(fit.prior.indices))
    return replace(fit, indices=wide(fit.indices), prior=prior)


def _screening(pilot: Expansion, expansion: Expansion, chosen: Bools, by: str) -> Screening:
    names = np.array(pilot.inputs.names)
    # Outputs that vary get a constant pilot only if it is poor, and the warning below says so.
    with gathering(withhold=bool(np.all(np.ptp(np.asarray(pilot.y), axis=0)))):
        sobol = pilot.sobol()
    kept = tuple(names[chosen].tolist())
    dropped = tuple(names[~chosen].tolist())
    errors = pilot.diagnostics.loo if pilot.error is None else pilot.error
    # The worst of a few outputs counts, or the median of many.
    statistic = np.max if len(pilot.output_names) <= FEW_OUTPUTS else np.median
    error = 0.0 if errors is None else statistic(errors)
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
