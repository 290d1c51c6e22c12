"""The sections on probabilities of failure, and on model runs that failed."""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np

from .. import plots
from .._checks import counted
from ..expansion.expansion import changed_distributions
from ..reliability.result import APPROXIMATIONS
from .blocks import Block, Table, Text, figure
from .events import condition, cut_set, system_in_words, system_of
from .inputs import distributions, shown
from .subject import Subject
from .wording import MISSING, joined, number

_FACTORS = 10
_DESIGN_POINTS = 4
_LISTED_FAILURES = 200
_LISTED_CUT_SETS = 200
# The derivatives of more inputs than this start folded.
_OPEN_DERIVATIVES = 10
_LISTED_INPUTS = 6
# What differs between runs that fail for one cause: their folders, and the figures that they quote.
_FOLDER = re.compile(r" Its logs are in .*")
_FIGURE = re.compile(r"[-+]?\d*\.\d+([eEdD][-+]?\d+)?")
_METHODS = {
    "form": "FORM",
    "sorm": "SORM",
    "importance": "importance sampling",
    "monte-carlo": "Monte Carlo",
    "subset": "subset simulation",
    "active": "active learning",
}


def event(subject: Subject, result: Any) -> str:
    """What counts as failure, such as `sway > 6.1`."""
    if _is_system(result):
        return system_in_words(result, subject.names)
    return condition(output_of(subject, result) or "output", result)


def _is_system(result: Any) -> bool:
    return getattr(result, "system", None) is not None


def output_of(subject: Subject, result: Any) -> str | None:
    """The output that a result is about. Among several, only its own `output` can tell."""
    if _is_system(result):
        return None
    which = 0 if len(subject.names) == 1 else result.output
    if isinstance(which, int):
        return subject.names[which] if which < len(subject.names) else None
    return which


def other_distributions(subject: Subject, result: Any) -> list[str]:
    """The inputs that had another distribution for this result than the expansion has."""
    return changed_distributions(subject.inputs, subject.inputs_of(result))


def thresholds(subject: Subject, name: str) -> list[float]:
    """The limits to mark on an output's density."""
    results = [result for result in subject.reliability if output_of(subject, result) == name]
    for result in subject.reliability:
        system = system_of(result, subject.names)
        components = system.components if system else ()
        results += [each for each in components if subject.names[each.output or 0] == name]
    limits = [limit for result in results for limit in (result.above, result.below)]
    return [limit for limit in limits if limit is not None and np.isfinite(limit)]


def reliability_section(subject: Subject) -> Iterator[Block]:
    if not subject.reliability:
        return
    text = "The reliability index is β = −Φ⁻¹(probability)."
    emulated = [result for result in subject.reliability if _surrogate(result) == "emulator"]
    methods = {result.method for result in subject.reliability if _surrogate(result) != "emulator"}
    if emulated:
        text += (
            " A probability on the emulator counts noise and what the runs leave unexplained. Its "
            "interval counts the emulator's uncertainty, but not a change of behaviour beyond the "
            "runs."
        )
    if methods - {"active", *APPROXIMATIONS}:
        text += (
            f" {'Otherwise, the' if emulated else 'The'} interval of a sampling method covers the "
            "sampling error only."
        )
    if methods - {"active"}:
        text += (
            " A probability that was computed on the polynomial also has the polynomial's error in "
            "the tail, which can be far larger than its error on average."
        )
    yield Text(text)
    header = ["Failure", "Method", "Probability", "Interval", "β", "Evaluations"]
    rows = [_summary(subject, result) for result in subject.reliability]
    yield Table("Probabilities of failure", header, rows, words=2)
    for result in subject.reliability:
        what = event(subject, result)
        if subject.own_message(result):
            yield Text(f"{what}: {subject.own_message(result)}", "note")
        yield from _system(subject, result)
        if other_distributions(subject, result):
            used = subject.inputs_of(result)
            yield from distributions(used, f"The inputs for the probability of {what}")
        if result.importance is not None and np.isfinite(result.importance).all():
            height = 1.1 + 0.22 * min(_FACTORS, len(result.names))
            plot = partial(plots.importance, result, top=_FACTORS)
            yield figure(f"What drives {what}: the importance factors.", plot, height=height)
        if len(result.design_points):
            yield _design_points(what, result)
        if getattr(result, "beta_by_mean", None) is not None:
            yield _derivatives(subject, what, result)


def _system(subject: Subject, result: Any) -> Iterator[Block]:
    """The cut sets, unless the system's name says all."""
    system = system_of(result, subject.names)
    what = event(subject, result)
    if system is None or not what.startswith("failure in"):
        return
    listed = system.cut_sets[:_LISTED_CUT_SETS]
    rows = [[cut_set(system, members, subject.names)] for members in listed]
    first = f" (the first {len(listed)})" * (len(listed) < len(system.cut_sets))
    yield Table(f"The system behind {what}{first}", ["It fails if any of these holds"], rows)


def _derivatives(subject: Subject, what: str, result: Any) -> Table:
    """The inputs whose mean matters most, over one of their standard deviations, come first."""
    inputs = subject.inputs_of(result)
    known = dict(zip(inputs.names, inputs.marginals, strict=True))
    stds = np.array([known[name].std if name in known else np.nan for name in result.names])
    with np.errstate(invalid="ignore"):
        effects = [result.beta_by_mean * stds, result.beta_by_std * stds / 10]
    order = np.argsort(-np.nan_to_num(np.abs(effects[0])), kind="stable")
    rows = []
    for i in order:
        rates = (number(each[i], 3) for each in (result.beta_by_mean, result.beta_by_std))
        changes = (number(round(float(each[i]), 3), 3) for each in effects)
        rows.append([result.names[i], *rates, *changes])
    header = ["Input", "∂β/∂mean", "∂β/∂std", "Δβ for mean + 1 std", "Δβ for std + 10%"]
    caption = f"How β of {what} changes with each input's distribution, to first order"
    return Table(caption, header, rows, fold=len(rows) > _OPEN_DERIVATIVES)


def _surrogate(result: Any) -> str | None:
    return getattr(result, "surrogate", None)


def method_of(result: Any) -> str:
    """Such as `FORM on the emulator`."""
    method = str(_METHODS.get(result.method, result.method))
    return f"{method} on the {_surrogate(result)}" if _surrogate(result) else method


def _summary(subject: Subject, result: Any) -> Sequence[str]:
    interval = MISSING
    if tuple(result.interval) != (0, 1):
        interval = " to ".join(number(end, 3) for end in result.interval)
        interval += f" ({100 * result.confidence:g}%)"
    return [
        event(subject, result),
        method_of(result),
        number(result.probability, 3),
        interval,
        number(result.beta),
        f"{result.n_runs:,}",
    ]


def _design_points(what: str, result: Any) -> Table:
    points = np.atleast_2d(result.design_points)[:_DESIGN_POINTS]
    header = ["Input", *(f"Point {k}" for k in range(1, len(points) + 1))]
    rows = [[name, *(number(v, 5) for v in points[:, i])] for i, name in enumerate(result.names)]
    return Table(
        f"Design points: the likeliest inputs {'for' if _is_system(result) else 'at which'} {what}",
        header,
        rows,
        fold=True,
    )


def _causes(failures: Sequence[Any]) -> list[Sequence[str]]:
    """A row for each cause, the commonest first. Its figures are left out if they vary."""
    alike = defaultdict(list)
    for run in failures:
        reason = _FOLDER.sub("", str(run.reason))
        alike[" ".join(_FIGURE.sub("…", reason).split())].append(reason)
    commonest = sorted(alike.items(), key=lambda cause: -len(cause[1]))[:_LISTED_FAILURES]
    return [
        [reasons[0] if len(set(reasons)) == 1 else form, f"{len(reasons):,}"]
        for form, reasons in commonest
    ]


def failures_section(subject: Subject) -> Iterator[Block]:
    if not subject.n_failed:
        return
    text = f"{counted(subject.n_failed, 'model run')} gave no value, and took no part in the fit."
    if subject.failing_regions:
        text += (
            f" The failures gather where {joined(subject.failing_regions)}. There the surrogate "
            "extrapolates, and the failures may be a finding in themselves."
        )
    elif len(subject.failures) > 2:
        text += " They do not gather at either end of any one input."
    yield Text(text)
    if not subject.failures:
        return
    yield Table("Why runs failed", ["Reason", "Runs"], _causes(subject.failures))
    inputs = subject.inputs
    rows = []
    for run, point, scores in zip(
        subject.failures[:_LISTED_FAILURES],
        subject.failed_points,
        subject.failed_scores,
        strict=False,
    ):
        listed = np.sort(np.argsort(-np.abs(scores), kind="stable")[:_LISTED_INPUTS])
        values = (f"{inputs.names[i]} = {shown(inputs.marginals[i], point[i])}" for i in listed)
        rows.append([", ".join(values), str(run.reason)])
    caption = "The failed runs" if len(rows) == len(subject.failures) else "The first failed runs"
    where = "Inputs" if inputs.dim <= _LISTED_INPUTS else "Most extreme inputs"
    yield Table(caption, [where, "Reason"], rows, words=2, fold=len(rows) > 10)
