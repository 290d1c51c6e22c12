"""`project`: running a model on a rule, a sample or a growing grid."""

from copy import deepcopy
from typing import Any

import numpy as np

from .._checks import (
    Floats,
    Model,
    Seed,
    as_choice,
    as_count,
    as_generator,
    as_number,
)
from .._doubts import doubt, gathering
from .._runs import Runs, spends_runs
from ..basis import Basis, admissible
from ..emulator.emulator import polynomial_of
from ..errors import InputError, InputTypeError
from ..expansion import Diagnostics, Expansion
from ..expansion.doubts import POOR, check_result, inherit_doubts, keeps_doubts
from ..expansion.expansion import with_shape
from ..inputs import Inputs
from ..quadrature.rule import check_runs
from ..quadrature.rule_sequences import sequences_for
from ..quadrature.univariate import RuleNames
from ..running.evaluation_cache import EvaluationCache
from ..sampling.design import DESIGNS, Design
from .adaptive import AdaptiveGrid
from .fixed import METHODS, exact_kinds, expansion_of, project_runs, projection_rule, summed
from .validation import Checks, defensive_checks, random_checks, variance_scale

_MAX_RUNS = 10_000
_MOST_CHECKS = 50
# Hermite polynomials overflow at the outer nodes of Gauss rules that are much larger.
_MOST_RULES = 70


@spends_runs
@keeps_doubts
def project(
    model: Model,
    inputs: Inputs,
    *,
    degree: int | None = None,
    rule: RuleNames = "auto",
    grid: str = "sparse",
    tolerance: float | None = None,
    max_runs: int | None = None,
    n: int | None = None,
    method: str = "auto",
    validation: int | None = None,
    runs: Expansion | tuple[Any, Any] | None = None,
    rng: Seed = 0,
) -> Expansion:
    """Run a model, and compute the coefficients E[y ψ] of its expansion by quadrature.

    With `degree`, the runs are fixed in advance. With `tolerance` or `max_runs` and no degree, a
    sparse grid grows where the model needs it. Each node is run once.

    Parameters
    ----------
    model
        A function from `(N, M)` points to `(N,)` or `(N, K)` values.
    inputs
        The model's inputs.
    degree
        The expansion has all the terms up to this total degree. It cannot go with `tolerance`.
    rule
        The one-dimensional rules, as for `smolyak`. They must be exact for each input's
        polynomials. So `"patterson"` and `"clenshaw-curtis"` are only for uniform inputs,
        `"genz-keister"` is only for normal, lognormal or correlated ones, and `"trapezoid"` is
        refused.
    grid
        `"sparse"` or `"tensor"`, which are exact to twice the degree and cost
        `len(projection_rule(...))` runs. Or a design of `n` runs: `"sobol"`, `"halton"`, `"lhs"`,
        `"random"` or `"auto"`. An adaptive grid is always sparse.
    tolerance
        The `error`, which is the mean squared error over the variance, that an adaptive grid is to
        reach for every output. If it is missed there is a warning, and `diagnostics.target_met` is
        False.
    max_runs
        The most runs to make, validation included; 10,000 by default for an adaptive grid. A fixed
        projection that needs more is refused.
    n
        The number of runs of a design. It goes only with a design.
    method
        How the coefficients of a fixed grid are summed. `"direct"`, which `"auto"` is here, applies
        the grid's weights to every term. `"combination"` adds up the projections of its tensor
        rules, which is up to twice as accurate on a rough model. An adaptive grid cannot be
        `"direct"`.
    validation
        The number of runs at random points that measure `error`. With a degree there are none by
        default, and `error` is None. An adaptive grid takes a tenth of `max_runs`, up to 50, and
        they also steer it. With 0, a grid that seems converged gets a warning.
    runs
        Runs in hand, which are not repeated: an earlier result, or `(x, y)`.
    rng
        The seed of the validation points and of a design.

    Returns
    -------
    Expansion
        The projection, with its runs. Its `diagnostics` has `n_runs` and `warnings`, and for an
        adaptive grid `history`.

    Raises
    ------
    ModelError
        If a run fails. That error and Ctrl-C both carry the finished runs, as `x` and `y`.

    Notes
    -----
    On a grid there is no internal aliasing: a polynomial of the expansion's own terms comes back
    exactly.

    If an output seems constant to an adaptive grid, or all seem linear, half as many validation
    points again look for a threshold in the tails, corners and rare values. A feature that no run
    touches still goes unseen.

    References
    ----------
    - Gerstner, T. and Griebel, M. (2003). Dimension-adaptive tensor-product quadrature. Computing.
    - Conrad, P. R. and Marzouk, Y. M. (2013). Adaptive Smolyak pseudospectral approximations. SIAM
      Journal on Scientific Computing.

    Examples
    --------
    >>> import sparsechaos as sc
    >>> problem = sc.problems.ishigami()
    >>> pce = sc.project(problem.model, problem.inputs, degree=9)
    >>> pce.diagnostics.n_runs, pce.sobol().first.round(4).tolist()
    (751, [0.314, 0.4423, 0.0])
    >>> pce = sc.project(problem.model, problem.inputs, tolerance=1e-10)
    >>> round(float(pce.variance), 6)
    13.844588
    """
    degree = None if degree is None else as_count("degree", degree)
    exact_kinds(inputs, rule, degree)
    grid = as_choice("grid", grid, ("sparse", "tensor", *DESIGNS))
    as_choice("method", method, METHODS)
    if (n is None) == (grid in DESIGNS):
        raise InputError(f"n goes with a design, and a design needs it; got {grid=} and {n=}.")
    has_no_size = degree is None and tolerance is None and max_runs is None
    if has_no_size or (degree is not None and tolerance is not None):
        raise InputError("Give either degree, or tolerance or max_runs for an adaptive grid.")
    max_runs = None if max_runs is None else as_count("max_runs", max_runs, least=1)
    validation = None if validation is None else as_count("validation", validation)
    inherit_doubts(model)
    study = _Study(model, inputs, as_generator(rng))
    if runs is not None:
        study.cache.record(_earlier(inputs, runs, study.cache))
    with study.cache:
        if degree is None:
            if grid != "sparse" or method == "direct":
                raise InputError(f"An adaptive grid cannot have {grid=} and {method=}.")
            return study.adaptive(rule, tolerance, max_runs or _MAX_RUNS, validation)
        chosen = projection_rule(inputs, degree, rule=rule, grid=grid) if n is None else None
        # Too many terms are refused before any run is spent.
        Basis(inputs, admissible(inputs, degree))
        if chosen is None:
            return study.sampled(degree, grid, as_count("n", n, least=1), max_runs, validation)
        y, checks = study.run_with_checks(chosen.points, max_runs, validation)
        # The result's warnings are withheld until it has its validation runs too.
        with gathering(withhold=True):
            pce = project_runs(chosen, y, degree=degree, method=method)
        return study.finished(pce, checks)


class _Study:
    """The runs of one call to `project`."""

    def __init__(self, model: Model, inputs: Inputs, rng: np.random.Generator) -> None:
        self.cache = EvaluationCache(model, inputs)
        self._inputs = inputs
        self._rng = rng

    def run(self, x: Floats) -> Floats:
        return check_runs(self._inputs, x, self.cache(x, "grid"))

    def run_with_checks(
        self, x: Floats, max_runs: int | None, validation: int | None
    ) -> tuple[Floats, Checks]:
        """The values at `x`, and the validation points, which are run in the same batch."""
        checks = random_checks(self._inputs, validation or 0, self._rng)
        needed = len(x) + len(checks.x)
        if max_runs is not None and needed > max_runs:
            raise InputError(f"This projection takes {needed:,} runs, over max_runs={max_runs}.")
        return self.run(np.vstack([x, checks.x]))[: len(x)], checks

    def sampled(
        self, degree: int, design: str, n: int, max_runs: int | None, validation: int | None
    ) -> Expansion:
        unit = Design(design, self._inputs.dim, expected=n, rng=self._rng).extend(n)
        y, checks = self.run_with_checks(self._inputs.from_unit(unit), max_runs, validation)
        z = self._inputs.standard_from_unit(unit)
        pce = summed(self._inputs, degree, z, np.full(n, 1 / n), y, y.mean(axis=0))
        # The squares of true coefficients sum to at most the variance (Bessel's inequality).
        if np.sum(pce.variance) > (1 + POOR) * np.sum(y.var(axis=0)) > 0:
            doubt(
                f"The expansion varies much more than its {n:,} runs do: that is sampling noise in "
                f"its {len(pce.indices):,} coefficients. Raise n, lower the degree, or use fit."
            )
        return self.finished(pce, checks)

    def adaptive(
        self, rule: RuleNames, tolerance: float | None, max_runs: int, validation: int | None
    ) -> Expansion:
        goal = 0.0 if tolerance is None else as_number("tolerance", tolerance, above=0)
        if validation is None:
            validation = min(_MOST_CHECKS, max_runs // 10)
        if validation >= max_runs:
            raise InputError(f"validation must be below max_runs={max_runs}, not {validation}.")
        sequences = sequences_for(self._inputs, rule, _MOST_RULES)
        # `defensive_checks` must start with the same random points as `random_checks`.
        same_draws = deepcopy(self._rng)
        checks = random_checks(self._inputs, validation, self._rng)
        grid = AdaptiveGrid(self.run, self._inputs, sequences, checks, max_runs)
        if grid.seems_flat():
            grid.check_also(defensive_checks(self._inputs, validation, same_draws))
        error, met = grid.refine(goal)
        if tolerance is not None and not met:
            doubt(
                f"The adaptive grid stopped at an error of {error.max():.2g} after "
                f"{len(self.cache):,} runs, short of tolerance={tolerance:g}. Raise max_runs, and "
                "pass this result as runs= to keep its runs."
            )
        if met and not validation:
            doubt(
                "With no validation runs, error cannot count a term that vanishes on the nodes, "
                "such as a product of inputs. Raise validation."
            )
        pce = expansion_of(self._inputs, grid.terms, grid.offset.reshape(grid.shape), None)
        return self._recorded(
            pce,
            error.reshape(grid.shape)[()],
            target_met=None if tolerance is None else met,
            history=tuple(grid.history),
        )

    def finished(self, pce: Expansion, checks: Checks) -> Expansion:
        """The expansion with its runs, and its error at the validation points if there are any."""
        if not len(checks.x):
            return self._recorded(pce, None)
        y = self.run(checks.x)
        missed = checks.weights @ (y - pce(checks.x)) ** 2
        scale = variance_scale(np.asarray(pce.variance), checks, y, missed)
        return self._recorded(pce, missed / scale)

    def _recorded(self, pce: Expansion, error: Floats | None, **details: Any) -> Expansion:
        diagnostics = Diagnostics(method="projection", n_runs=len(self.cache), **details)
        runs = self.cache.runs
        columns = self.cache.outputs
        pce = pce.replace(
            x=runs.x,
            y=runs.y,
            error=error,
            diagnostics=diagnostics,
            output_names=columns.output_names,
        )
        check_result(pce)
        return with_shape(pce, columns.shape)


def _earlier(inputs: Inputs, runs: object, cache: EvaluationCache) -> Runs:
    """The runs that succeeded, out of the argument `runs`."""
    runs = polynomial_of(runs)
    if isinstance(runs, Expansion):
        if runs.inputs.names != inputs.names or runs.x is None:
            raise InputError("runs must be an expansion that has runs, of inputs with these names.")
        runs = runs.x, runs.y
    if not (isinstance(runs, tuple | list) and len(runs) == 2):
        raise InputTypeError(f"runs must be an Expansion or (x, y), not {type(runs).__name__}.")
    return Runs.in_hand(inputs, runs[0], cache.outputs(runs[1])).complete
