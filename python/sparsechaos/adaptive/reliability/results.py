"""The active method's results: its last Emulator, sampled, and what the runs leave open."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy.special import ndtr

from ..._checks import Model, listing
from ..._core import FARTHEST_BETA
from ...expansion import Expansion
from ...inputs import Inputs
from ...reliability import Exceedance, Reliability
from ...reliability.analysis import described, estimated, sample_size
from ...reliability.curve import Curve, Thresholds, described_curve, estimated_curve
from ...reliability.events import Failure
from ...reliability.limit_state import LimitState
from ...reliability.result import Estimate, reliability_index
from ...reliability.subset import level_size
from .exploration import OVERLOOKED
from .focused_fit import expansion_of, focus_points
from .learning_function import EventPosterior
from .refinement import Refinement

# The confidence at which the share of failures in the first runs overrules the Emulator.
_OVERRULING_CONFIDENCE = 0.9999
# The sampling error should be within `_SAMPLING_SHARE` of the tolerance. If it is not, a second
# sample is `_MORE_SAMPLES` times larger.
_SAMPLING_SHARE = 0.2
_MORE_SAMPLES = 10
# Subset simulation is tried only below this probability, since it gains nothing on a likelier
# event.
_RARE = 0.01
_UNKNOWN = Estimate(0.5, 0.0, 1.0)
_CONTRADICTED = 'The runs contradict the Emulator. Try a smoother output, or method="subset".'
_DISAGREED = (
    "Two samples of the Emulator disagree, so one has missed a region and the larger probability "
    "is given. Try another rng."
)
_CLIPPED = (
    "Every safe run equals the threshold, and so says nothing of how near failure is. Give a "
    "signed margin, without the clipping."
)


def active_reliability(
    model: Model,
    inputs: Inputs,
    event: Failure,
    n: int | None,
    max_runs: int | None,
    confidence: float,
    generator: np.random.Generator,
    **options: Any,
) -> Reliability:
    study = Refinement(model, inputs, [event], max_runs, confidence, generator, **options)
    with study.design.running():
        study.run()
        posterior = study.posteriors[0]
        limit = posterior.margins.limit_state()
        sampled = _sampled(study, limit, n)
        estimate = _with_emulator_error(study, posterior, sampled)
        notes = estimate.notes + _study_notes(study)
        if sampled.notes and study.crossed(posterior).any():
            notes += ("On the Emulator:", *sampled.notes)
        given = event.resolved(study.n_outputs) if event.system else event
        return replace(
            described(replace(estimate, notes=notes), limit, "active", confidence),
            above=given.above,
            below=given.below,
            output=given.output,
            system=given.system,
            n_runs=len(study.design.cache),
            expansion=_expansion(study),
            history=(*study.history[:-1], (len(study.design.cache), estimate.beta)),
        )


def active_curve(
    model: Model,
    inputs: Inputs,
    thresholds: Thresholds,
    output: int | None,
    n: int | None,
    max_runs: int | None,
    confidence: float,
    generator: np.random.Generator,
    **options: Any,
) -> Exceedance:
    events = [thresholds.event(k, output) for k in range(len(thresholds.values))]
    study = Refinement(model, inputs, events, max_runs, confidence, generator, **options)
    with study.design.running():
        study.run()
        likely = [posterior for posterior in study.posteriors if posterior.of_safety]
        rare = [posterior for posterior in study.posteriors if not posterior.of_safety]
        sampled = _sampled_tail(study, likely[::-1], n)[::-1] + _sampled_tail(study, rare, n)
        estimates = [
            _with_emulator_error(study, *pair)
            for pair in zip(study.posteriors, sampled, strict=True)
        ]
        notes: dict[str, list[str]] = {}
        for value, estimate in zip(thresholds.values, estimates, strict=True):
            for note in estimate.notes:
                notes.setdefault(note, []).append(f"{value:g}")
        curve = Curve(
            np.transpose([estimate.of_failure for estimate in estimates]),
            (*(f"At {listing(at, 4)}: {note}" for note, at in notes.items()), *_study_notes(study)),
            len(study.design.cache),
        )
        result = described_curve(curve, thresholds, inputs, "active", confidence)
        return replace(result, expansion=_expansion(study))


def _sampled(study: Refinement, limit: LimitState, n: int | None) -> Estimate:
    """Estimate the probability on the predictions, by importance sampling.

    If `n` is not given, and the sampling error is large beside the tolerance, a second and larger
    sample is drawn.
    """
    settings = study.confidence, study.generator
    first = estimated(limit, "importance", n, *settings)
    allowed = _SAMPLING_SHARE * study.tolerance * abs(first.beta)
    if n is not None or not 0 < first.probability < 1 or _half_width(first) <= allowed:
        return first
    size = _MORE_SAMPLES * sample_size(limit, "importance", None)
    # Where no mixture suits, more samples of it would not help.
    if _half_width(first) > allowed * _MORE_SAMPLES and first.probability < _RARE:
        second = estimated(limit, "subset", level_size(size), *settings)
        return min(first, replace(second, points=first.points), key=_half_width)
    return estimated(limit, "importance", size, *settings)


def _sampled_tail(
    study: Refinement, posteriors: list[EventPosterior], n: int | None
) -> list[Estimate]:
    """The rare sides of thresholds on one side of the median, the rarest last, from one sample."""
    if not posteriors:
        return []
    of_safety = posteriors[0].of_safety
    sign = -1 if of_safety else 1
    # Thresholds that runs have equalled were moved, so they are read from the margins.
    margins = sign * np.ravel(
        [posterior.margins.of_outputs(np.zeros((1, 1))) for posterior in posteriors]
    )
    levels = Thresholds(margins[-1] - margins, np.arange(len(posteriors)), "below")
    limit = posteriors[-1].margins.limit_state(sign)
    curve = estimated_curve(limit, levels, "importance", n, study.confidence, study.generator)
    return [Estimate(p, low, high, of_safety=of_safety) for p, low, high in curve.figures.T]


def _half_width(estimate: Estimate) -> float:
    return (reliability_index(estimate.low) - reliability_index(estimate.high)) / 2


def _with_emulator_error(
    study: Refinement, posterior: EventPosterior, sampled: Estimate
) -> Estimate:
    """An estimate on the predictions, with the Emulator's error and what the runs leave open."""
    sampled = sampled.as_side(of_safety=posterior.of_safety)
    probability, low, high = posterior.assessment.corrected(
        sampled.probability, sampled.low, sampled.high
    )
    high += OVERLOOKED * probability * (1 - probability)
    notes = []
    crossed = study.crossed(posterior)
    lacking = posterior.assessment.lacking_in(sampled.probability)
    if lacking:
        low = min(low, posterior.estimate.low, sampled.low)
        notes.append(_DISAGREED)
    if crossed.any() and not probability:
        high = max(high, float(ndtr(-FARTHEST_BETA)))
        notes.append(f"β is beyond {FARTHEST_BETA:g}, which is as far as this method resolves it.")
    if not crossed.any():
        low = 0.0
        high = max(high, float(ndtr(-study.reach)))
        seen = "Every run failed" if posterior.of_safety else "There was no failure in the runs"
        notes.append(f"{seen}, so the probability is an extrapolation.")
    plain = crossed[study.plain][~study.lost[study.plain]]
    count = (
        Estimate.counted(int(plain.sum()), len(plain), _OVERRULING_CONFIDENCE)
        if len(plain)
        else _UNKNOWN
    )
    clipped = (
        posterior.margins.clearances.clipped and crossed.any() and not study.is_settled(posterior)
    )
    if clipped or low > count.high or high < count.low:
        low = min(low, count.low)
        high = max(high, count.high)
        notes.append(_CLIPPED if clipped else _CONTRADICTED)
    if not study.is_settled(posterior):
        notes.append(
            f"β had not settled to the tolerance after {len(crossed):,} runs: go by the interval. "
            "To go on, raise max_runs. Without a journal, also pass the expansion's x and y."
        )
    source = (
        replace(posterior.estimate, points=sampled.points, hits=sampled.hits)
        if lacking > 0
        else sampled
    )
    return replace(source, probability=probability, low=low, high=min(high, 1), notes=tuple(notes))


def _study_notes(study: Refinement) -> tuple[str, ...]:
    notes = []
    if len(study.unexplored) or len(study.untried):
        notes.append("max_runs was too low to explore, so a region of failure may be missing.")
    lost = study.lost.sum()
    if lost:
        notes.append(
            f"{lost:,} runs gave no value and are left out. If that is itself a failure, the "
            "probability is too low."
        )
    return tuple(notes)


def _expansion(study: Refinement) -> Expansion:
    learned = study.posteriors[0].margins.learned
    return expansion_of(learned, focus_points(study.posteriors), len(study.design.cache))
