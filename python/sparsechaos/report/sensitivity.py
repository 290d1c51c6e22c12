"""The sections on which inputs matter, and on what each does."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from .. import plots
from ..emulator.emulator import has_predictor
from ..plots.sensitivity import bars, bars_height
from ..plots.shares import Series, Shares
from .blocks import Block, Figure, Table, Text, figure
from .subject import Subject, View
from .wording import joined, percent

_EFFECTS = 6
# An input gets a panel of its main effect above the share `_VISIBLE` of the variance, and is called
# negligible below `_NEGLIGIBLE`.
_VISIBLE = 0.002
_NEGLIGIBLE = 0.001
# A pair gets a surface if its interaction holds this share.
_INTERACTING = 0.02

_SOBOL = (
    "A first-order Sobol' index is the share of the output's variance that an input explains "
    "alone. The total index adds its interactions with other inputs."
)
_FIXABLE = "An input whose total index is near zero can be fixed at any likely value."
_SHAPLEY = (
    "The inputs are correlated, so they are ranked by their Shapley effects: shares of the "
    "output's variance that add up to one, with what inputs have in common divided evenly among "
    "them. An input can earn a share by its correlation with one that matters."
)
_DECORRELATED = (
    "With correlated inputs, Sobol' indices do not belong to the inputs themselves. They belong to "
    "uncorrelated variables that are made from the inputs and carry their names, and they would "
    "change if the inputs were listed in another order. Rank the inputs by the Shapley effects."
)


def sensitivity_section(subject: Subject) -> Iterator[Block]:
    views = [view for view in [*subject.pools, *subject.views] if view.varies]
    if not views:
        yield Text("The surrogate has no variance to share among the inputs.")
        return
    yield Text(f"{_SOBOL} {_FIXABLE}" if subject.inputs.independent else _SHAPLEY)
    for view in views:
        name = view.name
        if view in subject.pools:
            yield Text(f"{name[0].upper()}{name[1:]}, weighted by their variance", "heading")
        elif len(subject.names) > 1:
            yield Text(name, "heading")
        if view.noise is not None:
            yield Text(
                f"The simulator's noise is {percent(view.noise)} of the variance. The inputs cause "
                "the rest, through the mean response, and the indices below divide that rest."
            )
            yield _bars(
                f"The noise of {name} beside the inputs.", with_noise(view.drivers, view.noise)
            )
        yield from _groups(view, name)
        yield Text(_finding(view))
        if not subject.inputs.independent:
            yield _bars(f"Shapley effects on {name}.", view.shapley)
            if view is views[0]:
                yield Text(_SOBOL)
                yield Text(_DECORRELATED, "note")
        yield _bars(_sobol_caption(subject, view, name), view.sobol)
        shares = [view.sobol] if subject.inputs.independent else [view.shapley, view.sobol]
        yield _table(f"Sensitivity of {name} to every input", "Input", shares)


def with_noise(drivers: Shares, noise: float) -> Shares:
    """The inputs' shares of the whole variance, ranked together with the noise's."""
    names = [*drivers.names, "(noise)"]
    values = np.append(drivers.series[-1].values * (1 - noise), noise)
    return Shares.ranked(names, [Series("total effect", values)], "the variance")


def _leaders(view: View, shares: Shares, noun: str) -> str:
    names = shares.names
    values = shares.series[-1].values
    leading = [f"{n} ({percent(v)})" for n, v in zip(names[:3], values, strict=False) if v > 0.05]
    if not leading:
        return f"No {noun} stands out: the largest share is {percent(values[0])}, for {names[0]}."
    measure = "total index" if view.pce.inputs.independent else "Shapley effect"
    subject = f"{noun}s are" if len(leading) > 1 else f"{noun} is"
    return f"By {measure}, the leading {subject} {joined(leading)}."


def _finding(view: View) -> str:
    names = view.drivers.names
    values = view.drivers.series[-1].values
    text = _leaders(view, view.drivers, "input")
    interacting = 1 - view.sobol.series[0].values.sum()
    if view.pce.inputs.independent and len(names) > 1:
        amount = (
            percent(interacting) if interacting >= _NEGLIGIBLE else f"under {percent(_NEGLIGIBLE)}"
        )
        text += f" Interactions between inputs make up {amount} of the variance."
    negligible = int(np.sum(values < _NEGLIGIBLE))
    if negligible:
        which = f"{negligible:,} of the {len(names):,} inputs"
        text += f" The share is under {percent(_NEGLIGIBLE)} for {which}."
    return text


def _sobol_caption(subject: Subject, view: View, name: str) -> str:
    owners = "" if subject.inputs.independent else ", for the uncorrelated variables"
    caption = f"Sobol' indices of {name}{owners}."
    if view.sobol.series[0].interval is not None:
        caption += " The 95% intervals show what the limited number of runs leaves uncertain"
        caption += "; they were not calibrated." if subject.errors is None else "."
    return caption


def _groups(view: View, name: str) -> Iterator[Block]:
    shares = view.groups
    if not shares:
        return
    if view.group_drivers:
        yield Text(_leaders(view, view.group_drivers, "group"))
    kind = "Shapley effects" if shares[1:] else "Sobol' indices"
    yield _bars(f"{kind} of the groups of inputs, for {name}.", shares[0])
    yield _table(f"Sensitivity of {name} to each group", "Group", shares)


def _bars(caption: str, shares: Shares) -> Figure:
    return figure(caption, partial(bars, shares), height=bars_height(shares))


def _table(caption: str, noun: str, rankings: list[Shares]) -> Table:
    header = [noun]
    rows = {name: [name] for name in rankings[0].names}
    for shares in rankings:
        for series in shares.series:
            header.append(series.label.capitalize())
            header += ["95% interval"] * (series.interval is not None)
            for i, name in enumerate(shares.names):
                rows[name].append(f"{series.values[i]:.4f}")
                if series.interval is not None:
                    rows[name].append("{:.4f} to {:.4f}".format(*series.interval[:, i]))
    if len(rankings) > 1:
        caption += " (Sobol' indices are for the uncorrelated variables)"
    return Table(caption, header, list(rows.values()), fold=True)


def effects_section(subject: Subject) -> Iterator[Block]:
    views = [view for view in subject.views if view.varies]
    if not views:
        return
    others = "vary" if subject.inputs.independent else "vary, following their correlation with it"
    yield Text(
        "Each curve is the output's mean when one input is held at a value and the others "
        f"{others}. The dashed line is the overall mean. An input that acts only together with "
        "others has a flat curve."
        + " A band is a 95% interval for the curve, and not the output's spread."
        * has_predictor(subject.pce.emulator)
    )
    for view in views:
        visible = max(1, int(np.sum(view.drivers.series[-1].values > _VISIBLE)))
        names = view.drivers.names[: min(visible, _EFFECTS)]
        panels = [partial(plots.main_effect, view.pce, name) for name in names]
        caption = f"Main effects of the leading inputs on {view.name}."
        yield figure(caption, *panels, height=2.3, share_y=True)
        surfaces = [partial(plots.interaction, view.pce, *pair) for pair in _pairs(view)]
        if surfaces:
            caption = f"The mean of {view.name} given two inputs, for those that interact most."
            yield figure(caption, *surfaces, height=3.0, columns=2)


def _pairs(view: View) -> list[list[str]]:
    """Up to two pairs of inputs, those with the largest second-order Sobol' indices that matter.

    A correlated input has no such index: even a sum of those has terms in two variables.
    """
    two = view.pce.indices.orders == 2
    pairs, which = np.unique(
        view.pce.indices[two].inputs.reshape(-1, 2), return_inverse=True, axis=0
    )
    shares = np.bincount(which.ravel(), view.pce.coefficients[two] ** 2) / view.pce.variance
    shares[view.pce.inputs.correlated[pairs].any(axis=1)] = 0
    leading = [k for k in np.argsort(-shares)[:2] if shares[k] > _INTERACTING]
    return [[view.pce.inputs.names[i] for i in pairs[k]] for k in leading]
