"""`failure_probability`: the chance that an output passes a threshold."""

import math
from typing import Any

from .._checks import (
    Model,
    Seed,
    as_choice,
    as_count,
    as_generator,
    as_number,
    check_options,
    listing,
)
from .._runs import spends_runs
from ..emulator import Emulator
from ..errors import InputError, InputTypeError
from ..expansion import Expansion
from ..expansion.expansion import polynomial_of
from ..inputs import Inputs, as_inputs
from ..reliability import Reliability
from ..reliability.analysis import METHODS, described, estimated
from ..reliability.emulated import emulated
from ..reliability.events import Failure, GivenSystem, GivenThresholds, failure_event
from ..reliability.limit_state import LimitState
from ..reliability.result import Estimate
from .reliability.refinement import Refinement
from .reliability.results import active_reliability
from .surrogate_checks import with_its_doubts

LIMIT_STATE_OPTIONS = ("on_missing", "step")


@spends_runs
def failure_probability(
    model: Model,
    inputs: Inputs | None = None,
    *,
    above: GivenThresholds = None,
    below: GivenThresholds = None,
    system: GivenSystem = None,
    method: str = "importance",
    n: int | None = None,
    max_runs: int | None = None,
    output: int | str | None = None,
    confidence: float = 0.95,
    rng: Seed = 0,
    **options: Any,
) -> Reliability:
    """The probability that a model's output is over `above`, under `below`, or either.

    `model` maps `(N, M)` points to `(N,)` values, or to `(N, K)` of which `output` picks one. An
    Expansion or an Emulator brings its own `inputs`. No method makes more than `max_runs` runs.

    With `system`, every output is a component that fails at its threshold. A `"series"` system
    fails if any does, as a curve or a field does anywhere, and a `"parallel"` one if all do. Cut
    sets such as `[[0, 1], [2]]` fail if all the outputs of any one do.

    On `pce.emulator` the probability is the simulator's: it counts noise and what the runs leave
    unexplained, and its interval counts the Emulator's uncertainty. On `pce` it is the
    polynomial's, with a warning if the two are far apart.

    - `"form"` finds the design points, for M + 1 runs a step and 400 to look for further regions.
    - `"sorm"` corrects that by Breitung's formula, for M (M - 1) more runs at each design point,
      or up to 32 M with over 31 inputs.
    - `"importance"` draws `n` samples around them (20,000; for an Expansion, 200,000).
    - `"monte-carlo"` draws `n` plain samples (100,000; 1,000,000).
    - `"subset"` takes `n` runs (10,000; 50,000) for each factor of ten in the probability.
    - `"active"` is for slow models. It learns an Emulator and spends its runs near the limit state,
      `batch` at a time after `initial` ones, until β is known to a relative `tolerance` (0.01) or
      `max_runs` (500) are spent. Its interval includes the Emulator's error. `n` samples are drawn
      on the Emulator alone. `x` and `y` are runs in hand, which count towards `max_runs`, and
      `callback` is given the runs and β after each fit. Runs that give NaN are left out. A Runner
      with a journal adds the runs that other studies left there. They come free, unless they were
      made for the same thresholds or by release 0.1.0.

    Given `max_runs` and no `n`, the sampling methods size themselves to it. For all but `"active"`,
    a sample of NaN is an error unless `on_missing` is `"failure"` or `"safe"`, and `step` is that
    of forward differences, in standard deviations. Without it, the step follows the model's
    numerical noise. A result that needs care has a `message`, which is also issued as a
    ChaosWarning. On an Expansion or an Emulator, that includes the fit's warnings, and says if
    `inputs` reach beyond its runs or if those runs contradict the result.

    Parameters
    ----------
    model, inputs
        A function, an Emulator or an Expansion, and the distributions that the probability is for.
    above, below, output
        What counts as failure. For a system, `above` and `below` may each hold a threshold for
        every output, with None for an output that has none on that side.
    system
        `"series"`, `"parallel"`, or cut sets as lists of the outputs' positions or names.
    method, n, max_runs, **options
        The method, its number of samples, the most runs to make, and its own options.
    confidence
        That of the result's interval.
    rng
        The seed of the samples.

    Returns
    -------
    Reliability
        The probability, its interval, β with its derivatives, and the design points.

    Examples
    --------
    >>> import sparsechaos as sc
    >>> inputs = sc.Inputs([sc.normal(0, 1), sc.normal(0, 1)])
    >>> result = sc.failure_probability(lambda x: x[:, 0], inputs, above=3, below=-3)
    >>> round(result.probability, 4), len(result.design_points)
    (0.0027, 2)
    >>> limits = {"above": [1, 2], "system": "parallel"}
    >>> both = sc.failure_probability(lambda x: x, inputs, **limits, method="form")
    >>> round(both.probability, 5)
    0.00361
    """
    method = as_choice("method", method, (*METHODS, "active"))
    inputs = inputs_of(model, inputs)
    event = failure_event(model, above, below, output, system)
    n, max_runs, confidence = checked_settings(method, n, max_runs, confidence, options)
    generator = as_generator(rng)

    def analysed() -> Reliability:
        if method == "active":
            return active_reliability(
                model, inputs, event, n, max_runs, confidence, generator, **options
            )
        settings = {"max_runs": max_runs or math.inf, **options}
        if isinstance(model, Emulator) and model._predictor is not None:
            return emulated(model, inputs, event, method, n, confidence, generator, **settings)
        limit = LimitState(polynomial_of(model), inputs, event, **settings)
        with limit.running():
            estimate = estimated(limit, method, n, confidence, generator)
            return described(estimate, limit, method, confidence)

    def checked_part(result: Reliability) -> tuple[Failure, Estimate]:
        return event, Estimate(result.probability, *result.interval)

    return with_its_doubts(model, inputs, analysed, checked_part)


def checked_settings(
    method: str, n: int | None, max_runs: int | None, confidence: float, options: dict[str, Any]
) -> tuple[int | None, int | None, float]:
    """`n`, `max_runs` and `confidence`, once the options are known to suit the method."""
    check_options(
        method, options, Refinement.OPTIONS if method == "active" else LIMIT_STATE_OPTIONS
    )
    return (
        None if n is None else as_count("n", n, least=1),
        None if max_runs is None else as_count("max_runs", max_runs, least=1),
        as_number("confidence", confidence, above=0, below=1),
    )


def inputs_of(model: Model, inputs: Inputs | None) -> Inputs:
    """The given inputs, or else the model's own."""
    if inputs is None and not hasattr(model, "inputs"):
        raise InputTypeError(
            "inputs must be given, unless the model is an Expansion or an Emulator."
        )
    inputs = as_inputs(getattr(model, "inputs", None) if inputs is None else inputs)
    if isinstance(model, Expansion | Emulator) and model.inputs.dim != inputs.dim:
        own = model.inputs.names
        raise InputError(f"The expansion takes {listing(own)}, not {listing(inputs.names)}.")
    return inputs
