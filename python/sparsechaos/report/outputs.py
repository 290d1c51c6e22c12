"""The sections on the outputs' distribution and on the surrogate's accuracy."""

from collections.abc import Iterator, Sequence
from dataclasses import fields
from functools import partial
from numbers import Real
from typing import Any

import numpy as np

from .. import plots
from .._checks import counted
from ..basis.groups import total_degrees
from .blocks import Block, Table, Text, figure
from .informed import informed_facts
from .maps.placing import FEW_OUTPUTS
from .reliability import thresholds
from .subject import LEVELS, Subject, View
from .wording import MISSING, located, number

_LISTED_OUTPUTS = 200
# So many outputs are likely to be one quantity at many places.
_PROBABLY_PLACED = 50
_HOW_TO_PLACE = (
    "If these {:,} outputs belong at points or on a mesh, say where, and the report maps them. In "
    "Python, pass maps=sparsechaos.Maps(pce, points) to report. In a study file, add a section "
    "[maps.NAME] with the key points or cells."
)
_SHOWN_ELSEWHERE = {"method", "n_runs", "n_failed", "r2", "adjusted_r2", "loo", "corrected_loo"}
_SHOWN_ELSEWHERE |= {"cv_error", "n_gradients", "n_low_fidelity"}
_SETTINGS = {
    "degree": "Degree of the candidate terms",
    "q": "Hyperbolic norm q",
    "residual": "Relative residual of the solver",
}


def distribution_section(subject: Subject) -> Iterator[Block]:
    if subject.many:
        yield from _overview(subject)
    header = ["Output", "Mean", "Std", "Skewness", "Excess kurtosis"]
    header += [f"{level:.0%}" for level in LEVELS]
    yield Table("Moments and quantiles", header, [_statistics(view) for view in subject.views])
    if subject.pce.emulator.std_interval is not None:
        yield Text(
            "These figures are the emulator's, so they count noise and what the runs leave "
            "unexplained. The intervals come from its errors at held-out runs."
        )
        rows = [_intervals(view) for view in subject.views]
        yield Table("95% intervals", ["Output", "Mean", "Std"], rows)
    for view in subject.views:
        if view.emulator.std:
            plot = partial(plots.density, view.pce, thresholds=thresholds(subject, view.name))
            yield figure(f"The distribution of {view.name}, by sampling the surrogate.", plot)
        else:
            yield Text(f"The surrogate of {view.name} is constant: no input changes it.")


def _overview(subject: Subject) -> Iterator[Block]:
    count = len(subject.names)
    shown = ", ".join(_with_place(subject, view.name) for view in subject.views)
    yield Text(f"There are {count:,} outputs. Besides overviews, the report shows {shown} in full.")
    others = np.array(subject.unplaced)
    if len(others) <= FEW_OUTPUTS:
        return
    if not subject.series:
        yield figure("The mean and spread of every output.", partial(plots.profile, subject.pce))
    if len(others) >= _PROBABLY_PLACED and not subject.along:
        yield Text(_HOW_TO_PLACE.format(len(others)), "note")
    widest = np.argsort(-subject.variances[others], kind="stable")[:_LISTED_OUTPUTS]
    listed = np.sort(others[widest])
    means = np.ravel(subject.pce.mean)
    stds = np.sqrt(subject.variances)
    errors = np.full(count, np.nan) if subject.errors is None else subject.errors
    rows = [
        [subject.names[k], located(means[k], stds[k]), number(stds[k]), number(errors[k], 2)]
        for k in listed
    ]
    which = "other outputs" if subject.series else "outputs"
    caption = f"All {which}" if len(listed) == len(others) else f"The {which} that vary most"
    yield Table(caption, ["Output", "Mean", "Std", "Relative error"], rows)


def _with_place(subject: Subject, name: str) -> str:
    k = subject.names.index(name)
    for sheet in subject.placed:
        if k in sheet.outputs:
            place = sheet.sites.positions[sheet.outputs.index(k)]
            return f"{name} (at {sheet.sites.in_words(place)})"
    return name


def _statistics(view: View) -> Sequence[str]:
    emulator = view.emulator
    mean = float(emulator.mean)
    std = float(emulator.std)
    shape = [number(round(float(each), 3), 3) for each in (emulator.skewness, emulator.kurtosis)]
    quantiles = [located(value, std) for value in view.quantiles.values()]
    return [view.name, located(mean, std), number(std), *shape, *quantiles]


def _intervals(view: View) -> Sequence[str]:
    emulator = view.emulator
    assert emulator.mean_interval is not None
    assert emulator.std_interval is not None
    mean = " to ".join(located(float(end), float(emulator.std)) for end in emulator.mean_interval)
    std = " to ".join(number(float(end)) for end in emulator.std_interval)
    return [view.name, mean, std]


def accuracy_section(subject: Subject) -> Iterator[Block]:
    pce = subject.pce
    tested = subject.diagnostics.out_of_fold is not None
    text = "The relative error is the mean squared error over the output's variance, or 1 − Q²."
    if tested:
        text += (
            " It comes from cross-validation: the whole fit, with its choice of terms, is repeated "
            "without a part of the runs, and then predicts them."
        )
    if subject.diagnostics.loo is not None:
        text += " R² and the leave-one-out error hold the chosen terms fixed, so are optimistic."
        if subject.diagnostics.n_gradients:
            text += " With gradients the latter is far too low, as a run's own help to predict it."
    if subject.noise is not None:
        text += (
            " The relative error is that of the mean response. The other figures count the noise."
        )
    errors = [view.emulator.error for view in subject.views]
    columns: dict[str, list[Any]] = {"Relative error": errors}
    if subject.errors_differ:
        text += (
            " The emulator is the best estimate of the model, and gives the statistics and the "
            "predictions below. The polynomial is its projection, and gives the sensitivities, the "
            "main effects and the other errors."
        )
        columns = {
            "Emulator's error": errors,
            "Polynomial's error": [view.pce.error for view in subject.views],
        }
    columns |= {
        "Leave-one-out error": [view.pce.diagnostics.loo for view in subject.views],
        "1 − R²": [_complement(view.pce.diagnostics.r2) for view in subject.views],
    }
    known = {label: values for label, values in columns.items() if values[0] is not None}
    if known:
        yield Text(text)
        rows = [
            [view.name, *(number(values[k], 2) for values in known.values())]
            for k, view in enumerate(subject.views)
        ]
        yield Table("Errors of the surrogate", ["Output", *known], rows)
    if pce.x is None or pce.y is None or not len(pce.y):
        which = " under these inputs" * bool(pce.source)
        yield Text(f"The surrogate holds no model runs{which} to compare it with.")
        return
    for view in subject.views:
        caption = f"Each run of {view.name} against its prediction by a fit that never saw it."
        if not tested:
            caption = (
                f"The surrogate of {view.name} at the runs it was built from. Agreement here does "
                "not show that it predicts well elsewhere."
            )
        plot = partial(plots.validation, view.pce)
        if view.emulator.std or np.ptp(np.asarray(view.pce.y)):
            yield figure(caption, plot, partial(plot, residuals=True), height=3.2)


def _complement(r2: float | np.ndarray | None) -> float | None:
    return None if r2 is None else 1 - float(r2)


def convergence_section(subject: Subject) -> Iterator[Block]:
    pce = subject.pce
    history = subject.diagnostics.history
    panels = []
    captions = []
    if history:
        panels.append(partial(plots.convergence, pce))
        captions.append("The error that was estimated at each stage of the study.")
    if subject.pooled.varies:
        panels.append(partial(plots.spectrum, pce))
        whole = "variance" if len(subject.names) == 1 else "outputs' summed variance"
        captions.append(
            f"How the {whole} divides among polynomial degrees; shares that do not die away call "
            "for higher ones."
        )
    if len(panels) == 2:
        captions = [
            f"{side}: {text[0].lower()}{text[1:]}"
            for side, text in zip(("Left", "Right"), captions, strict=True)
        ]
    if panels:
        yield figure(" ".join(captions), *panels, height=2.8)
    yield Table("The polynomial chaos expansion", ["", ""], list(_facts(subject)), words=2)


def _facts(subject: Subject) -> Iterator[Sequence[str]]:
    indices = subject.pce.indices
    diagnostics = subject.diagnostics
    yield "Method", diagnostics.method or MISSING
    if subject.n_runs:
        yield "Model runs used", f"{subject.n_runs:,}"
    yield from informed_facts(subject.fitted)
    yield "Terms", f"{len(indices):,}"
    yield "Highest total degree", str(total_degrees(subject.pce.inputs, indices).max())
    yield "Largest interaction", counted(int(indices.orders.max()), "input")
    for name in (field.name for field in fields(diagnostics) if field.name not in _SHOWN_ELSEWHERE):
        value = getattr(diagnostics, name)
        label = name.replace("_", " ").capitalize()
        if isinstance(value, bool):
            yield label, "yes" if value else "no"
        elif isinstance(value, Real):
            yield _SETTINGS.get(name, label), number(float(value))
