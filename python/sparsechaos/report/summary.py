"""What a reader in a hurry should take away: a few numbers, and one picture."""

from collections.abc import Iterator
from functools import partial
from typing import Any, NamedTuple

from .. import plots
from .._checks import listing
from ..adaptive import Optimum
from ..plots.painting import as_plane
from ..plots.sensitivity import bars
from ..plots.shares import Series, Shares
from .blocks import Figure, figure
from .design import event_of
from .reliability import event, thresholds
from .sensitivity import with_noise
from .subject import Subject, View
from .wording import located, number, percent

_LEADERS = 7


class Tile(NamedTuple):
    label: str
    value: str
    remark: str


def tiles(subject: Subject) -> Iterator[Tile]:
    if subject.optimum:
        yield from _design(subject, subject.optimum)
    if subject.series:
        for sheet in subject.placed:
            (std,) = sheet.of_kind("std")
            where = f"at {sheet.where(std)}"
            yield Tile(f"Largest std of {sheet.name}", number(sheet.largest(std)), where)
        for name, curve in subject.along.items():
            stds = subject.variances[curve.outputs] ** 0.5
            yield Tile(
                f"Largest std of {name}",
                number(stds.max()),
                f"at {curve.axis} = {number(curve.points[stds.argmax()])}",
            )
        alone = {subject.names[k] for k in subject.unplaced}
        yield from (_mean(view) for view in subject.views if view.name in alone)
    elif subject.many:
        widest = subject.pce.emulator.output(int(subject.variances.argmax()))
        where = f"in {widest.output_names[0]}"
        yield Tile("Largest standard deviation", number(float(widest.std)), where)
    elif len(subject.views) == 1:
        yield from _spread(subject.views[0])
    else:
        yield from map(_mean, subject.views)
    whole = _whole(subject)
    if whole:
        drivers = whole.group_drivers or whole.drivers
        kind = "group" if drivers.names[0] in subject.inputs.groups else "input"
        share = percent(drivers.series[-1].values[0])
        of = f" of {next(iter(subject.series))}" if subject.series else ""
        if whole.noise is not None:
            yield Tile("Noise", percent(whole.noise), f"of the variance{of}")
        variance = "variance" if whole.noise is None else "mean response's variance"
        yield Tile(f"Leading {kind}", drivers.names[0], f"{share} of the {variance}{of}")
    for result in subject.reliability:
        value = number(result.probability, 3)
        beta = f"β = {number(result.beta, 3)}"
        if result.probability == 0 and 0 < result.interval[1] < 1:
            value = f"under {number(result.interval[1], 2)}"
            beta = "no failure was seen"
        elif 1e-9 < result.probability < 0.1:
            beta = f"1 in {float(f'{1 / result.probability:.2g}'):,.0f}; {beta}"
        yield Tile(f"P({event(subject, result)})", value, beta)


def picture(subject: Subject) -> Figure | None:
    """The output beside its leading inputs. A few separate outputs have no one picture."""
    whole = _whole(subject)
    if not whole:
        return None
    drivers = whole.group_drivers or whole.drivers
    ranking = drivers.series[-1]
    who = "groups of inputs" if whole.group_drivers else "inputs"
    kind = "total Sobol' index" if subject.inputs.independent else ranking.label
    shares = Shares(drivers.names, [Series(kind, ranking.values)])
    leaders = partial(
        bars, shares if whole.noise is None else with_noise(drivers, whole.noise), _LEADERS
    )
    if subject.placed:
        sheet = subject.placed[0]
        mean = partial(sheet.draw, sheet.layers[0], as_plane(None, sheet.sites))
        caption = f"The mean of {sheet.name}, and the {who} that drive its summed variance."
        return figure(caption, mean, leaders, height=2.6)
    if subject.many:
        caption = (
            f"The spread of {next(iter(subject.along), 'the outputs')}, and its leading {who}."
        )
        return figure(caption, partial(plots.profile, subject.pce), leaders, height=2.6)

    def density(ax: Any) -> Any:
        ax.yaxis.set_visible(False)
        ax.spines["left"].set_visible(False)
        return plots.density(whole.pce, thresholds=thresholds(subject, whole.name), ax=ax)

    caption = f"The distribution of {whole.name}, and the {who} that drive it."
    return figure(caption, density, leaders, height=2.6)


def _whole(subject: Subject) -> View | None:
    """The one view that stands for the study, if there is one and it varies."""
    views = subject.pools[:1] if subject.many else subject.views
    return views[0] if len(views) == 1 and views[0].varies else None


def _design(subject: Subject, optimum: Optimum) -> Iterator[Tile]:
    values = (f"{name} = {number(value)}" for name, value in optimum.design.items())
    yield Tile("Cost of the design", number(optimum.cost, 5), listing(values, 3))
    if optimum.requirements:
        worst = min(optimum.requirements, key=lambda each: each.interval[0] - each.required)
        remark = f"at least {number(worst.interval[0])}; {number(worst.required)} is required"
        yield Tile(f"β of {event_of(subject, worst)}", number(worst.beta), remark)


def _mean(view: View) -> Tile:
    std = float(view.emulator.std)
    mean = located(float(view.emulator.mean), std)
    return Tile(f"Mean of {view.name}", mean, f"std {number(std)}")


def _spread(view: View) -> Iterator[Tile]:
    mean = float(view.emulator.mean)
    std = float(view.emulator.std)
    low, median, high = (located(view.quantiles[level], std) for level in (0.05, 0.5, 0.95))
    yield Tile(f"Mean of {view.name}", located(mean, std), f"median {median}")
    relative = f"{percent(std / abs(mean))} of the mean" if abs(mean) > std else ""
    yield Tile("Standard deviation", number(std), relative)
    if std:
        yield Tile("Central 90%", f"{low} to {high}", "5% to 95% quantile")
