"""`fit`: from existing runs to an expansion with a cross-validated error."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._checks import Floats, Seed, as_flag, as_generator
from .._outputs.columns import Columns
from .._outputs.curves import as_axis_name
from ..basis import IndexSet
from ..errors import InputError
from ..expansion import Expansion
from ..expansion.doubts import check_result, keeps_doubts
from ..expansion.expansion import with_shape
from ..inputs import Inputs, as_inputs
from .bayes import Bayes, bayes
from .design_checks import check_coverage
from .exhaustive import exact_expansion
from .gradient_checks import without_wrong_gradients
from .learned import Learned
from .learning import learn
from .mean_response import MeanResponse
from .methods import KEEP_REPEATS, fitter_of, solver_named
from .output_errors import OWN_METHODS
from .progress import fit_progress
from .result import as_expansion, warn_if_unvalidated
from .runs import TrainingSet, as_folds, named_runs, with_cheap_runs
from .solver import Solver, Truncation
from .stacking import WEIGHING_FOLDS


@keeps_doubts
@fit_progress()
def fit(
    inputs: Inputs,
    x: ArrayLike,
    y: ArrayLike,
    *,
    gradients: ArrayLike | None = None,
    low_fidelity: tuple[ArrayLike, ArrayLike] | None = None,
    method: str = "auto",
    degree: float | None = None,
    q: float | None = None,
    max_interaction: int | None = None,
    indices: IndexSet | ArrayLike | None = None,
    folds: int = 8,
    on_missing: str = "raise",
    output_names: Sequence[str] | None = None,
    axis: str | None = None,
    noisy: bool = False,
    rng: Seed = 0,
    **options: Any,
) -> Expansion:
    """Fit an expansion to existing runs. No model is run.

    Parameters
    ----------
    inputs
        The M inputs and their distributions.
    x
        `(N, M)` points, at least two of them distinct. A data frame's columns are matched by name.
    y
        Values with a row for each run: a real or complex array of any shape, a curve `(t, values)`,
        or a dict of those. It may also be a list with each run's own result, in any form that
        `Runner` takes, and with None for a run that failed.
    gradients
        The derivatives of `y` in `x`, in their physical units: `(N, M)`, or `(N, M, K)` for K
        outputs. They may be noisy, and are NaN where unknown. A data frame or a dict may name only
        some of the inputs. Derivatives that the values contradict, as with a wrong sign or unit,
        are left out with a warning. Those in discrete inputs are not used. The method must be
        `"auto"` or `"bayes"`.
    low_fidelity
        The runs of a cheaper model of the same outputs, as `(x, y)`. They need not share points
        with the main runs. Cross-validation on the main runs decides how far they are trusted. The
        method must be `"auto"`, with no bound on the terms.
    method
        The regression method:

        - `"auto"`: `"bayes"`, stacked with Gaussian processes. The stack is the result's
          `emulator`, and the expansion is its projection. Any bound on the terms leaves the
          polynomial alone.
        - `"bayes"`: a sparse polynomial under a hierarchical prior that it learns.
        - `"lars"`: hybrid least angle regression.
        - `"omp"`: orthogonal matching pursuit.
        - `"ols"`: least squares on all the candidate terms.
        - `"stepwise"`: forward and backward selection by R², degree by degree.
        - `"fixed"`: least squares on the first `n_terms` terms, in graded order.
        - `"sequential"`: the first few terms that fit closely enough.
        - `"cleaning"`: up to `n_terms` terms whose coefficients are not small.
        - `"ridge"`: all the candidates, with an L2 penalty.
        - `"lasso"`: the terms that an L1 bound leaves, with no refit.
        - `"collocation"`: interpolation, with as many terms as runs. Pass `folds=0`.
    degree
        The highest degree of the candidate terms, as in `hyperbolic`. By default it is chosen from
        the data.
    q
        The hyperbolic norm, above 0 and at most 1. By default it is 1 if `degree` is given, and is
        otherwise chosen from the data: among 0.5, 0.75 and 1 by the methods that raise the degree
        in steps.
    max_interaction
        The most inputs in one term.
    indices
        The candidate terms, in place of `degree`, `q` and `max_interaction`. The constant is added
        if they lack it.
    folds
        The number of folds of the cross-validation, each of which repeats the whole fit. It cannot
        be 1. With 0, `error` is None and intervals are not calibrated.
    on_missing
        With `"raise"`, a value that is NaN or infinite is an error. With `"drop"`, each output
        keeps the runs in which it has a value, and `diagnostics.n_failed` counts the runs with
        none.
    output_names
        A name for each output, or for each curve or array; by default the labels of `y`, or else
        `y` or `y1`, `y2`, ...
    axis
        The name of the curves' axis. In a dict it names the entry that holds the axis. With a data
        frame or an xarray, the labels of the last axis are its points.
    noisy
        Whether the simulator is stochastic. The fit then separates its noise from the error, which
        is that of the mean response. This is always so for the values of a seeded `Runner`.
    rng
        The seed that divides the runs into folds.
    **options
        The method's own options. N is the number of runs.

        - `link` (`"auto"`, `"bayes"`): whether a shifted logarithm of the output may be fitted, if
          the terms are not bounded. True by default.
        - `target` (`"stepwise"`): the leave-one-out Q² at which to stop. By default the degree with
          the least corrected leave-one-out error is kept.
        - `add_threshold` (`"stepwise"`): the gain in R² that admits a term. By default it is (1 -
          target) min(0.005, 2 / N), with 0.999 in place of a missing target.
        - `drop_threshold` (`"stepwise"`): a term is dropped if R² loses less than this. By default
          it is a fifth of the default `add_threshold`.
        - `anisotropic` (`"stepwise"`): whether to weight the inputs' degrees by their total Sobol'
          indices. False by default.
        - `n_terms` (`"fixed"`): the number of terms. By default all that `degree` or `indices`
          name, or else N / 2.
        - `tolerance` (`"sequential"`): terms are added until 1 - R² is this or less. By default the
          number with the least corrected leave-one-out error is kept.
        - `n_terms` (`"cleaning"`): the most active terms. By default N / 2, up to the larger of 200
          and 2M.
        - `threshold` (`"cleaning"`): coefficients of at most this times the largest are dropped. By
          default it is the best of five values from 0.1 to 1e-4. The constant is neither dropped
          nor counted as the largest.
        - `max_candidates` (`"cleaning"`): the most terms to try. By default all that are named, or
          else 10 `n_terms`.
        - `penalty` (`"ridge"`): λ in ‖y - Ψa‖² + λ‖a‖², with the constant free. By default the
          leave-one-out error chooses it.
        - `bound` (`"lasso"`): the bound on Σ |a|, in the output's units, with the constant free. By
          default the corrected leave-one-out error chooses it.

    Returns
    -------
    Expansion
        The fit. Its `emulator` is the best estimate of the model. Its `diagnostics.warnings` tell
        of an error over 0.5, of an input without a variance, of runs that all gave one value, and
        of a design that does not represent the inputs.

    Notes
    -----
    Runs at one point stay in one fold, and all methods but `"ols"` merge them into their mean. Up
    to eight outputs are fitted one by one, and more through their principal components.

    If the inputs are discrete and the runs hold every one of their points, the default fit with no
    options gives the exact expansion, with an error of 0.

    Runs that are not a sample of the inputs, such as those of `next_points`, are weighted, so that
    the errors, the intervals and the statistics are still those over the inputs' distribution. Keep
    such runs in the order in which they were made.

    A fit that takes more than a few seconds shows a progress bar on a terminal.

    References
    ----------
    - Blatman, G. and Sudret, B. (2009). Éléments finis stochastiques non intrusifs par chaos
      polynomiaux creux et adaptatifs. 9e Colloque national en calcul des structures.
    - Blatman, G. and Sudret, B. (2011). Adaptive sparse polynomial chaos expansion based on least
      angle regression. Journal of Computational Physics 230(6).
    - Breiman, L. (1996). Stacked regressions. Machine Learning 24(1).
    - Mallat, S. and Zhang, Z. (1993). Matching pursuits with time-frequency dictionaries. IEEE
      Transactions on Signal Processing 41(12).

    Examples
    --------
    >>> import sparsechaos as sc
    >>> inputs = sc.Inputs([sc.normal(0, 1)] * 3)
    >>> x = inputs.sample(40, rng=0)
    >>> pce = sc.fit(inputs, x, 1 + x[:, 0] * x[:, 1])
    >>> round(pce.mean, 6), round(pce.variance, 6), pce.error < 1e-10
    (1.0, 1.0, True)

    With gradients, fewer runs are enough:

    >>> few = x[:6]
    >>> gradients = few[:, [1, 0, 2]] * [1, 1, 0]
    >>> round(sc.fit(inputs, few, 1 + few[:, 0] * few[:, 1], gradients=gradients).variance, 4)
    1.0
    """
    solver = solver_named(method, options)
    truncation = Truncation.checked(as_inputs(inputs), degree, q, max_interaction, indices)
    regression = Regression(method, solver, truncation, as_folds(folds))
    generator = as_generator(rng)
    columns = Columns(output_names, as_axis_name(axis), noisy=as_flag("noisy", noisy))
    runs = named_runs(inputs, x, y, on_missing, columns, gradients)
    regression.check_takes(gradients=gradients is not None, low_fidelity=low_fidelity is not None)
    runs = with_cheap_runs(runs, low_fidelity, on_missing)
    pce = exact_expansion(runs, method) if regression.stacks and not options else None
    if pce is None:
        learned = regression.learned(without_wrong_gradients(runs), generator)
        pce = regression.expansion(learned, runs.sampled(inputs.as_points(x)))
    return with_shape(pce, columns.shape)


@dataclass(frozen=True)
class Regression:
    """A fit's checked options, and its two stages. By default it is the default fit."""

    method: str = "auto"
    solver: Solver = bayes
    truncation: Truncation = field(default_factory=Truncation)
    folds: int = 8

    @property
    def stacks(self) -> bool:
        """Whether other base models join the polynomial. They would not keep to bounds on terms."""
        return self.method == "auto" and self.truncation.free

    def check_takes(self, *, gradients: bool, low_fidelity: bool) -> None:
        """Refuse data that the method would ignore."""
        if gradients and self.method not in OWN_METHODS:
            raise InputError(
                f'method={self.method!r} cannot use gradients. "auto" and "bayes" can, also with '
                "a degree or other bounds on the terms."
            )
        if low_fidelity and not self.stacks:
            raise InputError(
                'low_fidelity needs method="auto", with no degree or other bounds on the terms.'
            )

    def learned(self, runs: TrainingSet, generator: np.random.Generator) -> Learned:
        """The Emulator's parts, with no projection."""
        truncation = self.truncation
        merge = self.method not in KEEP_REPEATS
        if runs.noisy and all(marginal.discrete for marginal in runs.inputs.marginals):
            # New runs will fall on these very points, so a fold holds out runs and not points.
            runs = replace(runs, points=np.arange(len(runs.x)))
            merge = False
        parts = runs.folds(self.folds or WEIGHING_FOLDS, generator)
        named = truncation.degree is not None or truncation.indices is not None
        fitter = fitter_of(self.solver, truncation)
        if runs.noisy and isinstance(fitter, Bayes):
            fitter = MeanResponse(truncation, link=False)
        return learn(
            runs,
            fitter,
            parts if self.folds else [],
            stacking_folds=parts if self.stacks else [],
            merge=merge,
            exact=self.method in KEEP_REPEATS and named,
        )

    def expansion(self, learned: Learned, sampled: Floats) -> Expansion:
        """The result. `sampled` are the points that should be a sample of the inputs."""
        inputs = learned.runs.inputs
        warn_if_unvalidated(learned, self.folds)
        if self.folds:
            check_coverage(inputs, sampled, inputs.to_standard(sampled))
        pce = as_expansion(learned, self.method, self.truncation, learned.runs.names)
        check_result(pce)
        return pce
