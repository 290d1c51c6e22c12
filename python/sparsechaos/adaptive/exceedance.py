"""`exceedance`: the chance that an output passes each of many thresholds."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._checks import Model, Seed, as_choice, as_generator
from .._runs import spends_runs
from ..emulator.emulator import flattened, has_predictor, polynomial_of
from ..errors import InputTypeError
from ..inputs import Inputs
from ..reliability import Exceedance
from ..reliability.analysis import SAMPLING_METHODS
from ..reliability.curve import Thresholds, described_curve, estimated_curve
from ..reliability.emulated import emulated_curve
from ..reliability.events import Event
from ..reliability.limit_state import LimitState
from ..reliability.result import Estimate
from .failure import check_takes_noise, checked_settings, inputs_of
from .reliability.results import active_curve
from .surrogate_checks import with_its_doubts


@spends_runs
def exceedance(
    model: Model,
    inputs: Inputs | ArrayLike | None = None,
    thresholds: ArrayLike | None = None,
    *,
    side: str = "above",
    method: str = "importance",
    n: int | None = None,
    max_runs: int | None = None,
    output: int | str | None = None,
    confidence: float = 0.95,
    rng: Seed = 0,
    **options: Any,
) -> Exceedance:
    """Estimate the probability of passing each of many thresholds, from one set of runs.

    The curve is monotone in the threshold. `sparsechaos.plots.exceedance` draws it.

    Parameters
    ----------
    model
        A function, an Emulator or an Expansion. On an Emulator the curve is the simulator's, and
        its band counts the Emulator's uncertainty.
    inputs
        The distributions that the curve is for. An Emulator or an Expansion brings its own, so
        `exceedance(pce.emulator, thresholds)` will do.
    thresholds
        Finite numbers, in any order.
    side
        `"above"` gives the probability of being over each threshold, and `"below"` that of being
        under it.
    method
        The estimator:

        - `"importance"` searches for the design points of up to four rare thresholds, and samples
          from the median out to them.
        - `"subset"` reads the curve from the levels of one subset simulation. It reaches 1e-30, or
          1e-7 with `max_runs` and no `n`.
        - `"monte-carlo"` counts plain samples, and reaches 1 / `n`.
        - `"active"` is for slow models. It spends runs where the curve is least sure, until each β
          is known to `tolerance`. It reaches 1e-15.
    n
        The number of samples, with the defaults of `failure_probability`.
    max_runs
        The most runs to make.
    output
        Which of several outputs counts, by position or name.
    confidence
        The confidence level of each threshold's own interval, not of the whole band at once.
    rng
        The seed of the samples.
    **options
        The method's options, as for `failure_probability`.

    Returns
    -------
    Exceedance
        The probabilities and their intervals, in the order of `thresholds`. A threshold that no
        sample passed gets 0, an upper bound and a message.

    References
    ----------
    - Au, S.-K. and Beck, J. L. (2001). Estimation of small failure probabilities in high dimensions
      by subset simulation. Probabilistic Engineering Mechanics 16(4).

    Examples
    --------
    >>> import sparsechaos as sc
    >>> inputs = sc.Inputs([sc.normal(0, 3), sc.normal(0, 4)])
    >>> curve = sc.exceedance(lambda x: x.sum(axis=1), inputs, [5, 15, 25])
    >>> [f"{p:.0e}" for p in curve.probability]
    ['2e-01', '1e-03', '3e-07']
    """
    method = as_choice("method", method, (*SAMPLING_METHODS, "active"))
    given: Any = inputs
    if thresholds is None and not isinstance(inputs, Inputs):
        thresholds = inputs
        given = None
    if thresholds is None:
        raise InputTypeError("thresholds must be given: the values whose exceedance is wanted.")
    model = flattened(model)
    check_takes_noise(model, method)
    joint = inputs_of(model, given)
    levels = Thresholds.checked(thresholds, side)
    output = Event.checked(model, 0.0, None, output).output
    n, max_runs, confidence = checked_settings(method, n, max_runs, confidence, options)
    generator = as_generator(rng)
    settings = {"max_runs": max_runs or math.inf, **options}
    event = levels.event(-1, output)

    def analysed() -> Exceedance:
        if method == "active":
            return active_curve(
                model, joint, levels, output, n, max_runs, confidence, generator, **options
            )
        if has_predictor(model):
            one = model.output(event.column(len(model.output_names)))
            curve = emulated_curve(one, joint, levels, method, n, confidence, generator, **settings)
            return described_curve(curve, levels, joint, method, confidence)
        limit = LimitState(polynomial_of(model), joint, event, **settings)
        with limit.running():
            curve = estimated_curve(limit, levels, method, n, confidence, generator)
            return described_curve(curve, levels, joint, method, confidence)

    def rarest(result: Exceedance) -> tuple[Event, Estimate]:
        k = np.where(result.probability > 0, result.probability, np.inf).argmin()
        estimate = Estimate(result.probability[k], result.interval[0][k], result.interval[1][k])
        return levels.event(levels.places[k], output), estimate

    return replace(with_its_doubts(model, joint, analysed, rarest), output=output)
