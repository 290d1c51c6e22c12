"""Whether the surrogate can be trusted, in plain words."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from .._checks import counted, listing
from ..emulator.design_weights import design_weights
from ..emulator.validation import NOTES_ON_RUNS
from ..expansion import Expansion
from ..expansion.summary import ENOUGH_RUNS, GOOD, outlying_runs
from .events import system_of
from .informed import informed_sentences
from .reliability import event, other_distributions, output_of
from .subject import Subject
from .wording import explained, joined, number, percent

# A surrogate that is not `GOOD` is fair up to this relative error.
FAIR = 0.1
_MANY_FAILURES = 0.1
# An error this many times that of the held-out runs is pointed out.
_MOSTLY_BEYOND = 4
# Warnings that begin so tell of data that the fit did without, and its error counts that. Or they
# tell of the runs of a validation.
_HARMLESS = ("The low-fidelity model is not used", "The gradients are not used", *NOTES_ON_RUNS)
_OTHER_INPUTS = (
    "The surrogate was built for other distributions of the inputs. The results, and any error "
    "that is stated, are for those in this report."
)
_STOCHASTIC = (
    "The simulator is stochastic. The error and the sensitivities are those of its mean response, "
    "which is the average of many runs at a point. The spread, the quantiles and the probabilities "
    "are those of single runs, noise included."
)
_AT_THE_DESIGN = (
    "The surrogate was built across all designs, and these figures are for one of them."
)


class Verdict(NamedTuple):
    grade: str
    headline: str
    reasons: list[str]
    cautions: list[str]
    doubts: list[str]


class _Caution(NamedTuple):
    text: str
    # A grave caution keeps a small error from earning full trust.
    grave: bool = False


def verdict(subject: Subject) -> Verdict:
    error = max((e for e in (subject.error, subject.fresh_error) if e is not None), default=None)
    cautions = list(_cautions(subject))
    doubts = list(_doubts(subject))
    if error is None:
        grade = "unknown"
        headline = "The surrogate's accuracy has not been measured"
        use = (
            "The results below are those of the surrogate, and nothing here shows how close it is "
            "to the model. Compare it with some further model runs before relying on them."
        )
    elif error > FAIR:
        grade = "poor"
        headline = "The surrogate cannot be trusted"
        unless = ", unless the output is noisy or depends on something that is not among the inputs"
        use = "Do not base a decision on the results below. More runs are needed"
        use += f"{unless * (subject.noise is None)}."
    elif _fit_doubts(subject):
        grade = "doubtful"
        headline = "The results are in doubt"
        use = (
            "But that figure does not count what the warnings below say, and the results may be "
            "far off. Settle each warning before relying on them."
        )
    elif error > GOOD:
        grade = "fair"
        headline = "The surrogate gives a rough picture only"
        use = (
            "That is enough for the mean and for finding the leading inputs. The spread is "
            "approximate, and small sensitivities and the tails need more runs."
        )
    else:
        grade = "good"
        headline = "The surrogate can be trusted"
        served = "the mean, the spread and the sensitivities"
        if _polynomial_is_worse(subject):
            served = "the mean, the spread and predictions"
        use = (
            f"That is enough for {served}. It does not vouch for rare events, which few runs reach."
        )
        if doubts:
            grade = "doubtful"
            of_design = subject.optimum and subject.optimum.message
            headline = f"The {'design' if of_design else 'probability of failure'} is in doubt"
        elif any(caution.grave for caution in cautions):
            grade = "fair"
            headline = "The surrogate can be trusted, with reservations"
    if subject.optimum and not subject.optimum.safe:
        grade = "poor"
        headline = "No design was found that is safe enough"
    reasons = [] if subject.error is None else _evidence(subject, subject.error)
    if subject.fresh_error is not None and subject.noise is None:
        share = "at least " * (len(subject.parts) > 1) + explained(subject.fresh_error)
        reasons.append(f"At fresh runs, the surrogate explains {share} of the variance.")
    reasons += [use] * bool(subject.variances.any() or grade != "good")
    reasons += informed_sentences(subject.fitted)
    reasons += [_AT_THE_DESIGN if subject.optimum else _OTHER_INPUTS] * bool(subject.pce.source)
    if subject.errors_differ and subject.polynomial_error is not None:
        reasons.append(
            "The statistics rest on that surrogate, the emulator. The sensitivities and main "
            "effects rest on its polynomial, which explains "
            f"{explained(subject.polynomial_error)}."
        )
    reasons += [_STOCHASTIC] * (subject.noise is not None)
    return Verdict(grade, headline, reasons, [caution.text for caution in cautions], doubts)


def _polynomial_is_worse(subject: Subject) -> bool:
    """Whether its error would earn a lower grade than the Emulator's."""
    best = subject.error
    own = subject.polynomial_error
    if best is None or own is None or not subject.errors_differ:
        return False
    return any(best <= limit < own for limit in (GOOD, FAIR))


def _fit_doubts(subject: Subject) -> list[str]:
    return [text for text in subject.warnings if not text.startswith(_HARMLESS)]


def _doubts(subject: Subject) -> Iterator[str]:
    """The warnings that were given while the results were computed."""
    yield from _fit_doubts(subject)
    if subject.optimum and subject.optimum.message:
        yield f"Design: {subject.optimum.message}"
    for result in subject.reliability:
        message = subject.own_message(result)
        if message:
            yield f"Probability of {event(subject, result)}: {message}"
    for curve in subject.curves:
        message = subject.own_message(curve)
        if message:
            yield f"Exceedance of {output_of(subject, curve) or 'output'}: {message}"


def _evidence(subject: Subject, error: float) -> list[str]:
    if not subject.variances.any() and error <= GOOD:
        return ["The model gave the same result wherever it was run."]
    tested = subject.diagnostics.out_of_fold is not None
    source = "Judged by cross-validation" if tested else "By the method's error estimate"
    if subject.series and subject.errors is not None:
        errors = subject.by_part(subject.errors)
        shares = [
            f"{explained(errors[name])} of the {'summed ' * (len(outputs) > 1)}variance of {name}"
            for name, outputs in subject.parts.items()
        ]
        return [f"{source}, the surrogate explains {joined(shares)}."]
    if subject.many:
        whole = f"the summed variance of the {len(subject.names):,} outputs"
        return [f"{source}, the surrogate explains {explained(error)} of {whole}."]
    worst = subject.pce.output(0 if subject.errors is None else int(subject.errors.argmax()))
    which = worst.output_names[0] + (", the least accurate output" * (len(subject.names) > 1))
    which = "the mean response of " * (subject.noise is not None) + which
    reasons = [f"{source}, the surrogate explains {explained(error)} of the variance of {which}."]
    if error > 1e-12 and subject.noise is None:
        reasons += _typical_miss(worst, error)
    return reasons


def _typical_miss(pce: Expansion, error: float) -> Iterator[str]:
    """The error in the output's units, unless the held-out runs show far less of it."""
    std = float(pce.emulator.std)
    held_out = pce.diagnostics.out_of_fold
    # Runs that were put where the fit was worst say little of a typical prediction.
    sampled = pce.x is not None and design_weights(pce.inputs, pce.x) is None
    seen = error
    if sampled and pce.y is not None and held_out is not None and std:
        seen = np.nanmean((pce.y - held_out) ** 2) / std**2
    beyond = error > _MOSTLY_BEYOND * seen
    share = math.sqrt(seen if beyond else error)
    relative = f"{percent(share)} of the output's standard deviation"
    yield f"A typical prediction is off by {number(share * std, 2)}, or {relative}."
    if beyond:
        yield "Most of the error lies at extreme inputs, beyond the runs."


def _cautions(subject: Subject) -> Iterator[_Caution]:
    yield from (_Caution(t) for t in subject.warnings if t.startswith(_HARMLESS))
    fresh = subject.validation
    if fresh and subject.error is None and np.min(fresh.n_runs) < ENOUGH_RUNS:
        yield _Caution("With so few fresh runs, the error is itself uncertain.", True)
    if subject.diagnostics.target_met is False:
        verdicts = zip(subject.names, subject.diagnostics.target_met_by_output or (), strict=False)
        missed = [name for name, met in verdicts if not met]
        which = f" for {listing(missed)}" if 0 < len(missed) < len(subject.names) else ""
        yield _Caution(f"The study ended before it reached its target accuracy{which}.", True)
    if _polynomial_is_worse(subject):
        text = (
            "The polynomial is less accurate than the emulator, so small sensitivities are rough."
        )
        yield _Caution(text, True)
    if subject.diagnostics.out_of_fold is not None and subject.n_runs < ENOUGH_RUNS:
        yield _Caution(f"With only {subject.n_runs} runs, the error is itself uncertain.", True)
    yield from map(_Caution, outlying_runs(subject.pce.emulator))
    poor = 0 if subject.errors is None else np.sum(subject.errors > FAIR)
    if subject.many and poor:
        text = f"In {poor:,} of the outputs, over {percent(FAIR)} of the variance is unexplained."
        yield _Caution(text, bool(poor > len(subject.names) / 20))
    if subject.n_failed:
        share = subject.n_failed / subject.n_tried
        regions = subject.failing_regions
        where = f", mostly where {joined(regions)}" if regions else ""
        text = (
            f"{counted(subject.n_failed, 'run')} failed ({percent(share)}){where}. The error says "
            "nothing of places where the model fails. If runs were aimed at the tails, that share "
            "overstates the chance of a failed run."
        )
        yield _Caution(text, share > _MANY_FAILURES or bool(regions))
    gaps = np.isnan([] if subject.fitted.y is None else subject.fitted.y)
    if gaps.any():
        text = (
            f"The runs in the fit lack {counted(gaps.sum(), 'value')}. Each output rests on the "
            "runs that have it, and its error says nothing of places where it is missing."
        )
        yield _Caution(text, bool(gaps.mean(axis=0).max() > _MANY_FAILURES))
    for result in subject.reliability:
        other = other_distributions(subject, result)
        if other:
            yield _Caution(
                f"The probability of {event(subject, result)} is for another distribution of "
                f"{listing(other)} than the other results."
            )
        if result.method != "active" and _beyond_the_runs(subject, result):
            yield _Caution(
                f"No run of the fit had {event(subject, result)}, so the surrogate can reach that "
                "event only by extrapolation."
            )
    for curve in subject.curves:
        name = output_of(subject, curve)
        y = subject.fitted.output(name).y if name in subject.names else None
        sign = 1 if curve.side == "above" else -1
        if y is None or curve.method == "active":
            continue
        if np.nanmax(sign * y) <= np.max(sign * curve.thresholds):
            yield _Caution(
                f"No run of the fit had {name} {curve.side} {sign * np.nanmax(sign * y):.4g}, so "
                "its exceedance curve is an extrapolation from there on."
            )


def _beyond_the_runs(subject: Subject, result: Any) -> bool:
    system = system_of(result, subject.names)
    if system is not None and subject.fitted.y is not None:
        return not (system.margins(subject.fitted.y) < 0).any()
    name = output_of(subject, result)
    y = subject.fitted.output(name).y if name in subject.names else None
    if y is None:
        return False
    high = math.inf if result.above is None else result.above
    low = -math.inf if result.below is None else result.below
    return bool(not ((y < low) | (y > high)).any())
