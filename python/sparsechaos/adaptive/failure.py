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
from ..emulator.emulator import flattened, has_predictor, polynomial_of
from ..errors import InputError, InputTypeError
from ..expansion import Expansion
from ..inputs import Inputs, as_inputs
from ..reliability import Reliability
from ..reliability.analysis import METHODS, described, estimated
from ..reliability.emulated import emulated
from ..reliability.events import Failure, GivenSystem, GivenThresholds, failure_event
from ..reliability.limit_state import LimitState
from ..reliability.result import Estimate
from ..running.runner import is_seeded
from .reliability.refinement import Refinement
from .reliability.results import active_reliability
from .surrogate_checks import with_its_doubts

LIMIT_STATE_OPTIONS = ("on_missing", "step")

# These methods only draw runs, so they count a stochastic simulator's noise.
_SAMPLING_NOISE = ("monte-carlo", "subset")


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
    """Estimate the probability that a model's output passes a threshold.

    Parameters
    ----------
    model
        A function from `(N, M)` points to `(N,)` or `(N, K)` values, an Emulator or an Expansion.
        On an Emulator the probability is the simulator's: it counts noise and what the runs leave
        unexplained, and its interval counts the Emulator's uncertainty. On an Expansion it is the
        polynomial's, with a warning if its β is over 10% from the Emulator's.
    inputs
        The distributions that the probability is for. By default they are the model's own `inputs`,
        which an Emulator, an Expansion and a built-in problem have.
    above, below
        Failure is an output strictly over `above`, or strictly under `below`. Give either or both;
        `below` must then be the smaller. For a system each may also be a list with an entry for
        every output, in which None means no threshold on that side.
    system
        Makes each output a component that fails at its threshold. A `"series"` system fails if any
        component does, as a curve or a field does anywhere. A `"parallel"` one fails if all do.
        Both leave out an output that has no threshold. Cut sets such as `[[0, 1], [2]]`, of
        positions or names, fail if all the outputs of any one list do.
    method
        The estimator:

        - `"importance"`: FORM's search, then importance sampling around the design points. Where no
          importance density suits, subset simulation takes its place.
        - `"form"`: the first-order method. It takes M + 1 runs a step, and 400 to look for further
          regions of failure.
        - `"sorm"`: FORM with Breitung's correction for curvature. It takes M (M - 1) more runs at
          each design point, or up to 32 M with over 31 inputs.
        - `"subset"`: subset simulation.
        - `"monte-carlo"`: plain sampling, with Clopper and Pearson's exact interval.
        - `"active"`: active learning, for slow models. It learns an Emulator, and spends its runs
          near the limit state. Its interval includes the Emulator's error. Runs that give NaN are
          left out.
    n
        The number of samples. By default it is 20,000 for `"importance"`, 100,000 for
        `"monte-carlo"`, and 10,000 for each factor of ten in the probability for `"subset"`. For a
        polynomial those become 200,000, 1,000,000 and 50,000. `"active"` draws its samples on the
        Emulator, at no cost in runs: 200,000, or ten times that if β needs it.
    max_runs
        The most runs to make. Without `n`, the sampling methods size themselves to it. For
        `"active"` it is at least 10, and 500 by default.
    output
        Which of several outputs counts, by position or name. It cannot go with `system`.
    confidence
        The confidence level of the result's interval.
    rng
        The seed of the samples.
    **options
        For all methods but `"active"`:

        - `on_missing`: a sample that gives NaN is an error with `"raise"` (the default), and
          otherwise counts as `"failure"` or `"safe"`. In a system that goes for the output that is
          NaN.
        - `step`: the step of forward differences, in standard deviations, below 1. By default it
          follows the model's numerical noise.

        For `"active"`:

        - `tolerance`: the half-width of β's interval at which to stop, over β or over 1 if that is
          more. By default 0.01.
        - `initial`: the number of first runs. By default M + 6, at least 10, and at most 40% of
          `max_runs`.
        - `batch`: the runs in one call of the model. By default 4, or an eighth of the runs so far
          if that is more. Each batch is waited for, so set it to a `Runner`'s number of workers.
        - `x`, `y`: existing runs, which count towards `max_runs`. Pass a result's `expansion.x` and
          `expansion.y` to go on from it.
        - `callback`: a function that is given the number of runs and a rough β after each fit.

    Returns
    -------
    Reliability
        The probability, its interval, β with its derivatives, and the design points. A search that
        finds no design point says so, and FORM then gives NaN. A sample with no failure gives 0 and
        an upper bound.

    Notes
    -----
    A result that needs care has a `message`, which is also issued as a `ChaosWarning`. On an
    Expansion or an Emulator it includes the fit's warnings, and says if `inputs` reach beyond the
    fit's runs or if those runs contradict the result.

    For `"active"`, a `Runner` with a journal adds the runs that other studies left there. They
    count towards `max_runs` only if they were made for the same thresholds or by release 0.1.0.
    That method takes an Emulator as a plain model.

    References
    ----------
    - Au, S.-K. and Beck, J. L. (2001). Estimation of small failure probabilities in high dimensions
      by subset simulation. Probabilistic Engineering Mechanics 16(4).
    - Breitung, K. (1984). Asymptotic approximations for multinormal integrals. Journal of
      Engineering Mechanics 110(3).
    - Hasofer, A. M. and Lind, N. C. (1974). Exact and invariant second-moment code format. Journal
      of the Engineering Mechanics Division 100(1).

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
    model = flattened(model)
    check_takes_noise(model, method)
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
        if has_predictor(model):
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


def check_takes_noise(model: Model, method: str) -> None:
    """Refuse a method that would search a stochastic simulator as if it had no noise."""
    if is_seeded(model) and method not in _SAMPLING_NOISE:
        raise InputError(
            f"{method!r} would miss the noise of a seeded model. Pass the emulator of "
            f"sparsechaos.adapt(model, inputs) in its place, or use {' or '.join(_SAMPLING_NOISE)}."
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
    own_inputs = model.inputs if isinstance(model, Expansion | Emulator) else inputs
    for name, one, other in zip(inputs.names, own_inputs.marginals, inputs.marginals, strict=True):
        if one.labels != other.labels:
            raise InputError(
                f"Input {name!r} is {one!r} in the expansion. For other labels, or another order "
                "of them, take pce.with_inputs(inputs)."
            )
    return inputs
