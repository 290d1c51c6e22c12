"""`fit`: from runs in hand to an expansion with an honest error."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._checks import Floats, Seed, as_generator
from ..basis import IndexSet
from ..expansion import Expansion
from ..expansion.doubts import check_result, keeps_doubts
from ..inputs import Inputs, as_inputs
from .bayes import bayes
from .design_checks import check_coverage
from .learning import Learned, learn
from .methods import KEEP_REPEATS, fitter_of, solver_named
from .progress import fit_progress
from .result import as_expansion, warn_if_unvalidated
from .runs import TrainingSet, as_folds, named_runs
from .solver import Solver, Truncation
from .stacking import WEIGHING_FOLDS


@keeps_doubts
@fit_progress()
def fit(
    inputs: Inputs,
    x: ArrayLike,
    y: ArrayLike,
    *,
    method: str = "auto",
    degree: float | None = None,
    q: float | None = None,
    max_interaction: int | None = None,
    indices: IndexSet | ArrayLike | None = None,
    folds: int = 8,
    on_missing: str = "raise",
    output_names: Sequence[str] | None = None,
    rng: Seed = 0,
    **options: Any,
) -> Expansion:
    """Fit an expansion to runs: `x` is `(N, M)`, and `y` is `(N,)` or `(N, K)`. No model is run.

    `method` is `"auto"`, `"bayes"`, `"lars"`, `"omp"`, `"stepwise"`, `"ols"`, `"ridge"`,
    `"lasso"`, `"fixed"`, `"sequential"`, `"cleaning"` or `"collocation"`; further keywords go to
    the method. `degree`, `q` and `max_interaction` bound the candidate terms as in `hyperbolic`, or
    `indices` lists them. A degree or q left out is chosen from the data; q is 1 if only the degree
    is given.

    With no bound on the terms, `"auto"` stacks a sparse polynomial with Gaussian processes. That is
    the result's `emulator`, and the expansion is its projection on polynomials.

    The errors come from `folds` more fits, each without a part of the runs. `folds=0` skips them,
    and `rng` deals the runs into them. Runs whose value is NaN are an error, unless
    `on_missing="drop"`: then each output keeps every run that it has.

    Runs that are no sample of the inputs, such as those of `next_points`, are weighted, so that the
    errors, the intervals and the statistics are still those over the inputs' distribution.

    Parameters
    ----------
    inputs, x, y
        The inputs, and the points and values of the runs.
    method, **options
        The method, and its own options.
    degree, q, max_interaction, indices
        The candidate terms.
    folds, rng
        The number of folds of the cross-validation, and its seed.
    on_missing
        `"raise"` or `"drop"`.
    output_names
        A name for each output; by default the labels of `y`.

    Returns
    -------
    Expansion
        The fit. Its `emulator` is the best estimate of the model, of which it is the projection.
        Its `diagnostics.warnings` tell of a poor error, of an input without a variance, and of runs
        that do not stand for the inputs.

    Examples
    --------
    >>> import sparsechaos as sc
    >>> inputs = sc.Inputs([sc.normal(0, 1)] * 3)
    >>> x = inputs.sample(40, rng=0)
    >>> pce = sc.fit(inputs, x, 1 + x[:, 0] * x[:, 1])
    >>> round(pce.mean, 6), round(pce.variance, 6), pce.error < 1e-10
    (1.0, 1.0, True)
    """
    solver = solver_named(method, options)
    truncation = Truncation.checked(as_inputs(inputs), degree, q, max_interaction, indices)
    regression = Regression(method, solver, truncation, as_folds(folds))
    generator = as_generator(rng)
    runs, names = named_runs(inputs, x, y, on_missing, output_names)
    learned = regression.learned(runs, generator)
    return regression.expansion(learned, names, runs.sampled(inputs.as_points(x)))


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

    def learned(self, runs: TrainingSet, generator: np.random.Generator) -> Learned:
        """The Emulator's parts, with no projection."""
        truncation = self.truncation
        merge = self.method not in KEEP_REPEATS
        parts = runs.folds(self.folds or WEIGHING_FOLDS, generator)
        return learn(
            runs,
            fitter_of(self.solver, truncation),
            parts if self.folds else [],
            stacking_folds=parts if self.stacks else [],
            merge=merge,
            exact=not merge and (truncation.degree is not None or truncation.indices is not None),
        )

    def expansion(self, learned: Learned, names: Sequence[str], sampled: Floats) -> Expansion:
        """The result. `sampled` are the points that should be a sample of the inputs."""
        inputs = learned.runs.inputs
        warn_if_unvalidated(learned, self.folds)
        if self.folds:
            check_coverage(inputs, sampled, inputs.to_standard(sampled))
        pce = as_expansion(learned, self.method, self.truncation, names)
        check_result(pce)
        return pce
