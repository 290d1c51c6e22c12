"""`optimize`: the cheapest design that is safe enough."""

import inspect
from contextlib import suppress
from dataclasses import fields, replace
from functools import partial
from typing import Any

import numpy as np

from ..._checks import Floats, Model, Seed, as_generator, as_number, check_options, listing
from ..._doubts import doubt, gathering
from ..._runs import spends_runs
from ...emulator import Emulator
from ...emulator.emulator import has_predictor, polynomial_of
from ...emulator.transformed import ChangeOfVariables
from ...errors import InputError, InputTypeError
from ...expansion import Expansion
from ...expansion.doubts import inherit_doubts, with_doubts
from ...expansion.reach import check_reach
from ...inputs import Inputs
from ...reliability.events import GivenThresholds
from ...reliability.subset import check_tail_size
from ...running import Runner
from ...running.evaluation_cache import EvaluationCache
from ...running.runner import is_seeded
from ..failure import inputs_of
from .confirmation import FINE_POINTS
from .objective import Cost
from .problem import Problem
from .requirements import Requirements
from .responses import Emulated, Exact, Response
from .result import Optimum
from .slow_model import Options, refined_optimum
from .solution import optimum
from .space import Bounds, DesignSpace

# An expansion with a smaller error reproduces its model.
_EXACT = 1e-12


@spends_runs
def optimize(
    model: Model,
    inputs: Inputs,
    design: Bounds,
    *,
    cost: Cost,
    above: GivenThresholds = None,
    below: GivenThresholds = None,
    beta: GivenThresholds = None,
    max_runs: int | None = None,
    confidence: float = 0.95,
    rng: Seed = 0,
    **options: Any,
) -> Optimum:
    """Find the design of least cost that is safe enough, or the most robust one.

    Parameters
    ----------
    model
        A function from `(N, M)` points to `(N,)` or `(N, K)` values, a `Runner`, an Emulator or an
        Expansion. The last two must have been fitted across all designs, and their errors count.
    inputs
        The model's inputs, the design variables among them.
    design
        A dict from an input's name to its bounds `(lower, upper)`. They are on the value of a fixed
        input, or on the mean of an uncertain one, which keeps its standard deviation.
    cost
        A function `cost(design, y)` that gives one number. It gets a dict of the design variables,
        and a sample of the outputs at that design, `(n,)` or `(n, K)`. So it can be a weight,
        `y.mean() + 3 * y.std()`, or a quantile. The search's sample has 4,096 points.
    above, below
        Failure is an output strictly over `above`, or strictly under `below`. Each is a number for
        all outputs, or a list with an entry for every output, in which None means no threshold.
    beta
        The least reliability index for each threshold by itself: a number, or a list by output.
        Leave out all three for a design without constraints.
    max_runs
        The most runs to make, at least 10. With it the model is taken to be slow: an Emulator is
        learned across all designs, and runs go to the limit states of the best ones. Without it the
        model is called at a few million points.
    confidence
        The confidence level of β's interval, whose low end must reach `beta`.
    rng
        The seed of the runs and the samples.
    **options
        Only with `max_runs`:

        - `tolerance`: the half-width of the Emulator's part in β's interval at which to stop, over
          β or over 1 if that is more. By default 0.005. A cost that uses the outputs must be known
          to the same share.
        - `batch`: the runs in one call of the model. By default 4, or an eighth of the runs so far
          if that is more. Each batch is waited for, so set it to a `Runner`'s number of workers.
        - `x`, `y`: existing runs, which count towards `max_runs`. Pass a result's `expansion.x`
          and `expansion.y` to go on from it.

    Returns
    -------
    Optimum
        The design, its cost, its β with an interval, and how those vary around it. If no design is
        safe enough it is the safest that was found, `safe` is False, and a warning says so.

    Notes
    -----
    A distribution that is given by its mean and standard deviation keeps its family and its bounds
    as the mean moves. Any other is shifted. Correlations of the normal scores stay as they are.

    A cheap model's NaN counts as a failure. A slow model's is left out with a warning, and designs
    at which most runs fail are avoided.

    Positive bounds with a ratio over 20 are searched on a logarithmic scale. The search starts
    from several designs, but cannot prove that its best is the global one.

    References
    ----------
    - Dubourg, V., Sudret, B. and Bourinet, J.-M. (2011). Reliability-based design optimization
      using kriging surrogates and subset simulation. Structural and Multidisciplinary Optimization
      44.
    - Tu, J., Choi, K. K. and Park, Y. H. (1999). A new study on reliability-based design
      optimization. Journal of Mechanical Design.

    Examples
    --------
    A bar of strength 100 must carry a load of 500 ± 100, with β = 3. That takes an area of 8.

    >>> import sparsechaos as sc
    >>> inputs = sc.Inputs({"area": 1.0, "load": sc.normal(500, 100)})
    >>> def stress(x):
    ...     return x[:, 1] / x[:, 0]
    >>> goal = {"cost": lambda design, y: design["area"], "above": 100, "beta": 3}
    >>> best = sc.optimize(stress, inputs, {"area": (1, 20)}, **goal)
    >>> round(best.cost, 1), round(best.beta, 1)
    (8.0, 3.0)
    """
    if is_seeded(model):
        raise InputError(
            "The search would miss the noise of a seeded model. Fit it with adapt, over inputs "
            "that span the designs, and pass the result in its place."
        )
    _check_arguments(model, cost, max_runs, options)
    names = getattr(model, "output_names", None) or ()
    requirements = Requirements.checked(names, above, below, beta)
    space = DesignSpace(inputs_of(model, inputs), design, requirements.largest_beta)
    check_tail_size(FINE_POINTS, space.inputs.dim + 1)
    confidence = as_number("confidence", confidence, above=0, below=1)
    generator = as_generator(rng)
    EvaluationCache(model, space.inputs)  # This refuses a model that does not suit the inputs.
    problem = Problem(space, cost, requirements, confidence, generator)
    with gathering() as doubts:
        if max_runs is not None:
            found = refined_optimum(model, problem, Options.checked(max_runs, options))
        elif isinstance(model, Expansion | Emulator):
            found = _on_surrogate(polynomial_of(model), problem)
        else:
            found = _on_model(model, problem)
    expansion = found.expansion and with_doubts(found.expansion, doubts)
    return replace(found, message=" ".join(doubts) or None, expansion=expansion)


def _check_arguments(
    model: Model, cost: Cost, max_runs: int | None, options: dict[str, Any]
) -> None:
    check_options("optimize", options, [field.name for field in fields(Options)[1:]])
    try:
        with suppress(ValueError):  # Compiled code may have no signature.
            inspect.signature(cost).bind({}, None)
    except TypeError:
        raise InputTypeError(f"cost must be a function cost(design, y), not {cost!r}.") from None
    if max_runs is None and (options or isinstance(model, Runner)):
        raise InputError(
            f"{listing(options) or 'A Runner'} needs max_runs. Without it the model is taken to be "
            "cheap, and is called at a few million points."
        )
    if max_runs is not None and isinstance(model, Expansion | Emulator):
        raise InputError(
            "A surrogate takes no max_runs. To go on from its runs, pass the simulator, with the "
            "expansion's x and y."
        )


def _on_model(model: Model, problem: Problem) -> Optimum:
    response = Exact.of(model, problem.space.sample(2, 0))
    return replace(_on(response, problem), n_runs=sum(response.counts))


def _on_surrogate(pce: Expansion, problem: Problem) -> Optimum:
    """An Expansion stands for its Emulator, since an optimiser seeks out a polynomial's errors."""
    _check_covers(pce, problem.space)
    inherit_doubts(pce)
    if has_predictor(pce.emulator):
        found = _on(Emulated.of(pce.emulator, problem.confidence), problem)
    else:
        found = _on_model(partial(_quietly, pce), problem)
        if pce.diagnostics.method and (pce.error is None or np.max(pce.error) > _EXACT):
            doubt(
                "This expansion has no intervals, so its polynomial is taken as exact, and the "
                "design may be less safe than stated. Use an expansion from fit, or the simulator."
            )
    source = pce.source or pce
    check_reach(source, ChangeOfVariables(source.inputs, found.inputs))
    surrogate = "emulator" if has_predictor(pce.emulator) else "polynomial"
    return replace(found, surrogate=surrogate, n_runs=pce.diagnostics.n_runs or 0)


def _on(response: Response, problem: Problem) -> Optimum:
    problem.expect(response.n_outputs)
    problem.take(response)
    return optimum(problem, problem.space.centre)


def _quietly(pce: Expansion, x: Floats) -> Floats:
    """Each batch that leaves the inputs' bounds would get a warning of its own."""
    with gathering(withhold=True):
        return pce(x)


def _check_covers(pce: Expansion, space: DesignSpace) -> None:
    if pce.inputs.names != space.inputs.names:
        raise InputError(
            f"The expansion takes {listing(pce.inputs.names)}, not {listing(space.inputs.names)}."
        )
    for name, i, low, high in zip(space.names, space.columns, *space.span(1), strict=True):
        if low < pce.inputs.lower[i] or high > pce.inputs.upper[i]:
            holds = f"from {pce.inputs.lower[i]:g} to {pce.inputs.upper[i]:g}"
            hint = " The bounds are on its mean: to choose its value, make it a fixed input here."
            hint *= bool(space.inputs.marginals[i].std)
            raise InputError(
                f"These designs take {name!r} from {low:g} to {high:g}, but the expansion holds "
                f"{holds}.{hint}"
            )
