"""Finding every region of failure, by local searches from scattered starts."""

import math
from dataclasses import dataclass, replace

import numpy as np

from .._checks import Floats
from .form import DesignPoint, Search, shares, union_probability
from .limit_state import LimitState, OutOfRunsError
from .result import Estimate

_SCOUTS = 400
_MOST_SEARCHES = 24
# The hunt ends after this many searches in a row that find nothing that counts.
_PATIENCE = 6
# A region counts if it has this share of the first-order probability.
_NEGLIGIBLE = 1e-3

NO_DESIGN_POINT = "The search found no design point."


@dataclass(frozen=True, eq=False)
class Regions:
    """The nearest points of the regions of failure; of safety, if the median point itself fails."""

    points: tuple[DesignPoint, ...]
    of_safety: bool
    notes: tuple[str, ...]

    @property
    def design_points(self) -> tuple[DesignPoint, ...]:
        return tuple(point for point in self.points if point.converged)


def form(limit: LimitState, generator: np.random.Generator) -> Estimate:
    """The first-order probability of all the regions that are found."""
    regions = find_regions(limit, generator)
    notes, points = regions.notes, regions.design_points
    if not points:
        reason = "The limit state is too rough for FORM" if regions.points else "It met no failure"
        if regions.of_safety and not regions.points:
            reason = "Every point that it tried failed"
        note = f'{NO_DESIGN_POINT} {reason}. Try method="subset" or "importance".'
        return Estimate(math.nan, 0.0, 1.0, (note, *notes))
    if any(not p.converged and p.distance < points[0].distance + 1 for p in regions.points):
        notes += ('A region without a design point is left out. Try method="importance".',)
    if len(points) >= _MOST_SEARCHES // 2:
        notes += ('Design points are too many for FORM to be trusted. Try method="importance".',)
    return Estimate(union_probability(points), 0.0, 1.0, notes, regions.of_safety, points)


def find_regions(limit: LimitState, generator: np.random.Generator) -> Regions:
    """Search from the median, then from scattered points that fail for reasons not yet known."""
    origin = np.zeros(limit.dim)
    found: list[DesignPoint] = []
    notes: tuple[str, ...] = ()
    sign = 1.0
    try:
        margin = float(limit.probe(origin[None])[0])
        sign = -1.0 if margin < 0 else 1.0
        search = Search(limit, sign)
        if (first := search.run(origin, sign * margin, found)) is not None:
            found.append(first)
        count = int(min(_SCOUTS * (5 if limit.cheap else 1), limit.remaining / 3))
        scouts = _scouts(limit.dim, max(count, 2), first, generator)
        _search_from(scouts, search, found)
    except OutOfRunsError:
        notes = ("max_runs cut the search short, so a region of failure may have been missed.",)
    return Regions(_that_count(found), sign < 0, notes)


def _scouts(dim: int, n: int, first: DesignPoint | None, generator: np.random.Generator) -> Floats:
    """Normal points, spread so that about 1 in 15 passes any plane as far off as the first one."""
    reach = 4.0 if first is None else max(first.distance, 2.0)
    spreads = np.linspace(max(0.35 * reach, 1), reach, n // 2)[:, None]
    u = np.clip(spreads * generator.standard_normal((n // 2, dim)), -reach - 2, reach + 2)
    return np.stack([u, -u], axis=1).reshape(-1, dim)


def _search_from(scouts: Floats, search: Search, found: list[DesignPoint]) -> None:
    """Add to `found`. The scouts come in order of their spread."""
    margins = search.margins(scouts)
    untried, misses = ~np.isnan(margins), 0
    for turn in range(_MOST_SEARCHES):
        # Beyond a known tangent plane, a failure is explained.
        depths = np.full(len(scouts), -np.inf)
        for point in found:
            depths = np.maximum(depths, scouts @ point.direction - point.distance)
        if len(rows := np.flatnonzero(untried & (margins < 0) & (depths < 0))):
            # In turn the likeliest, and the one that is furthest from being explained.
            row = rows[np.argmin(depths[rows])] if turn % 2 else rows[0]
        elif not found and untried.any() and turn < 2:
            row = np.flatnonzero(untried)[np.argmin(margins[untried])]
        else:
            return
        untried[row] = False
        if (reached := search.run(scouts[row], float(margins[row]), found)) is not None:
            found.append(reached)
        misses = 0 if reached in _that_count(found) else misses + 1
        if misses == _PATIENCE:
            return


def _that_count(found: list[DesignPoint]) -> tuple[DesignPoint, ...]:
    """Nearest first, without the negligible. A point that did not converge may be much nearer than
    its region's probability suggests, so it is no measure for the others."""
    kept = []
    for point in found:
        rivals = [other for other in found if other.converged or not point.converged]
        if shares([point, *rivals])[0] > _NEGLIGIBLE:
            kept.append(point)
    return tuple(sorted(kept, key=lambda point: point.distance))


def with_regions(estimate: Estimate, regions: Regions) -> Estimate:
    """The estimate, with what the search has to say."""
    notes = (NO_DESIGN_POINT,) * (not regions.design_points) + regions.notes + estimate.notes
    return replace(estimate, notes=notes, points=regions.design_points)
