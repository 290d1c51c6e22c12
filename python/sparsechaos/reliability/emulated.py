"""The simulator's probability of failure, from an Emulator.

The simulator is taken as the prediction, plus its standard deviation times a score, which is one
more random variable. A standard deviation costs far more than a prediction. So the chosen method
works with a constant one, and a small sample near the failures corrects for its variation. That
sample also gives the Emulator's part in the interval.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from scipy.special import ndtr, ndtri

from .._checks import Floats, listing
from ..emulator import Emulator
from ..emulator.calibration import normal_multiplier
from ..inputs import Inputs
from .analysis import described, estimated
from .curve import Curve, Thresholds, estimated_curve, spread_over
from .events import Event, Failure
from .limit_state import LimitState
from .mixture import effective_size
from .result import APPROXIMATIONS, Estimate, Reliability
from .sampling import FEWEST_EFFECTIVE
from .simulator import Sample, Simulator
from .system_simulator import SystemSimulator

# A curve is corrected at so many of its thresholds, and its β is interpolated between them.
_CORRECTED_THRESHOLDS = 8
# The probabilities whose β is finite.
_FINITE = (1e-300, 1 - 1e-16)


def emulated(
    emulator: Emulator,
    inputs: Inputs,
    event: Failure,
    method: str,
    n: int | None,
    confidence: float,
    generator: np.random.Generator,
    **options: Any,
) -> Reliability:
    """The result of one of `METHODS`. The `options` are those of a `LimitState`."""
    own = LimitState(emulator, inputs, event, **options)
    system = event.resolved(len(emulator.output_names))
    first = system.components[0]
    simulator: Simulator | SystemSimulator
    if len(system.components) == 1:
        one = emulator.output(first.output or 0)
        simulator = Simulator(one, inputs, Event(first.above, first.below))
    else:
        simulator = SystemSimulator(emulator, inputs, system)
    sample = simulator.near_failures(generator)
    limit = simulator.limit_state(sample.typical_std, **options)
    estimate = estimated(limit, method, n, confidence, generator)
    if len(sample.weights):
        estimate = _corrected(estimate, simulator, sample, confidence)
    if method in APPROXIMATIONS:
        estimate = replace(estimate, low=0.0, high=1.0)
    own.n_runs = limit.n_runs
    own.n_missing = limit.n_missing
    return described(estimate, own, method, confidence)


def emulated_curve(
    emulator: Emulator,
    inputs: Inputs,
    thresholds: Thresholds,
    method: str,
    n: int | None,
    confidence: float,
    generator: np.random.Generator,
    **options: Any,
) -> Curve:
    """`estimated_curve` for the simulator behind an Emulator of one output."""
    rarest = Simulator(emulator, inputs, thresholds.event(-1))
    samples = {}
    for k in spread_over(np.arange(len(thresholds.values)), _CORRECTED_THRESHOLDS):
        simulator = rarest.with_event(thresholds.event(k))
        samples[k] = simulator, simulator.near_failures(generator)
    std = _std_by_prediction(list(samples.values()))
    limit = rarest.limit_state(std, **options)
    curve = estimated_curve(limit, thresholds, method, n, confidence, generator)
    shifts = {}
    rough = {}
    for k, (simulator, sample) in samples.items():
        probability = float(curve.figures[0, k])
        if len(sample.weights) and 0 < probability < 1:
            exact = Estimate(probability, probability, probability)
            assumed = replace(sample, typical_std=std(sample.predictions))
            found = _corrected(exact, simulator, assumed, confidence)
            shares = sample.weights * simulator.chances(sample.predictions, sample.stds)
            rough[k] = found is exact or effective_size(shares) < FEWEST_EFFECTIVE
            if not rough[k]:
                shifts[k] = ndtri(np.clip(found.of_failure, *_FINITE)) - ndtri(probability)
    return _shifted(curve, thresholds, shifts, rough)


def _shifted(
    curve: Curve, thresholds: Thresholds, shifts: dict[int, Floats], rough: dict[int, bool]
) -> Curve:
    """The curve with the changes in β that were found at some of its thresholds.

    Around a threshold where the change is `rough`, only its neighbours bound the probability.
    """
    places = -thresholds.offsets
    figures = curve.figures.copy()
    if shifts:
        known = np.transpose(list(shifts.values()))
        rows = [np.interp(places, places[list(shifts)], row) for row in known]
        figures = ndtr(ndtri(figures) + rows)
    if not any(rough.values()):
        return replace(curve, figures=figures)
    unknown = np.interp(places, places[list(rough)], list(rough.values())) > 0
    figures[1:, unknown] = [[0], [1]]
    note = (
        f"At {listing((f'{value:g}' for value in thresholds.values[unknown]), 4)} the Emulator is "
        "too uncertain for more than a rough estimate. Add runs there."
    )
    return replace(curve, figures=figures, notes=(*curve.notes, note))


def _std_by_prediction(samples: list[tuple[Simulator, Sample]]) -> Callable[[Floats], Floats]:
    """A standard deviation that is typical near each of the thresholds, and linear in between."""
    knots: list[tuple[Any, float]] = []
    for simulator, sample in samples:
        shares = sample.weights * simulator.chances(sample.predictions, sample.stds)
        if shares.any():
            knots.append((np.average(sample.predictions, weights=shares), sample.typical_std))
    centres, stds = np.transpose(sorted(knots) or [(0.0, samples[0][1].typical_std)])
    return lambda predictions: np.interp(predictions, centres, stds)


def _corrected(
    estimate: Estimate, simulator: Simulator | SystemSimulator, sample: Sample, confidence: float
) -> Estimate:
    """The estimate for a standard deviation that varies, with the Emulator's uncertainty.

    The interval is the tighter of two bounds. The first assumes that all the errors have one sign,
    which shifts the limit state. The second uses the held-out runs: errors that changed the
    probability by much would have misclassified some of them, and that count has the score interval
    of a Poisson variable. The lower end moves in only as far as the count is skewed, which it is
    not if runs can be misclassified either way.
    """

    def mean(chances: Floats) -> float:
        return float(sample.weights @ chances)

    constant = mean(simulator.chances(sample.predictions, sample.typical_std))
    chances = simulator.local_chances(sample)
    varying = mean(chances)
    if not (constant and varying):
        return estimate
    estimate = estimate.as_side(of_safety=simulator.of_safety)
    probability = estimate.probability * varying / constant
    z = normal_multiplier(confidence)
    # A shift may move nothing across a gap in the local distribution, so the smooth one counts too.
    both = (
        partial(simulator.local_chances, sample),
        partial(simulator.chances, sample.predictions, sample.stds),
    )
    least = min(mean(each(-z)) for each in both) / varying
    most = max(mean(each(z)) for each in both) / varying
    runs = simulator.independent_runs()
    if runs is not None and probability > 0:
        expected = runs * probability
        variances = chances * (1 - chances)
        misjudged = expected * mean(variances) / varying
        skew = max(mean(variances * (1 - 2 * chances)), 0) / (mean(variances) or 1)
        half = z * np.sqrt(misjudged + z**2 / 4)
        least = max(least, 1 - (half - skew * z**2 / 2) / expected)
        most = min(most, 1 + (half + z**2 / 2) / expected)
    return replace(
        estimate,
        probability=min(probability, 1.0),
        low=min(float(estimate.low * least * varying / constant), 1.0),
        high=min(float(estimate.high * most * varying / constant), 1.0),
    )
