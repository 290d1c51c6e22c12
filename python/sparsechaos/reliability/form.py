"""The first-order reliability method: design points, and the probability that they imply."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.optimize import LbfgsInvHessProduct
from scipy.special import log_ndtr, ndtr, ndtri_exp, softmax

from .._checks import Floats
from ..inputs import Inputs
from .limit_state import LimitState

# Distances are in standard deviations. Beyond `_FARTHEST` a probability underflows.
_FARTHEST = 37.0
_LONGEST_STEP = 3.0
_SAME_POINT = 0.3
# The distances from the surface and from its normal through the origin at which a search has
# converged, and the looser ones that will do once noise in the model stops the line search.
_CONVERGED = (1e-4, 2e-3)
_STALLED = (1e-2, 0.15)
_ITERATIONS, _HALVINGS = 50, 7
_UNION_SAMPLES = 20_000


@dataclass(frozen=True, eq=False)
class DesignPoint:
    """The point `distance * direction` nearest to the origin on the edge of a region.

    The region fails if `sign` is 1, and is safe if it is -1. Without `converged` this is only some
    near point of it.
    """

    direction: Floats
    distance: float
    sign: float
    converged: bool = True

    @property
    def beta(self) -> float:
        return self.sign * self.distance

    @property
    def u(self) -> Floats:
        return self.distance * self.direction


class Search:
    """Local searches for the region where `sign * g` is negative, which the origin is outside.

    A step solves the problem linearised at the current point. The first is that of Hasofer, Lind,
    Rackwitz and Fiessler; BFGS then learns the curvature, on which that step alone would zigzag.
    """

    def __init__(self, limit: LimitState, sign: float) -> None:
        self._limit, self._sign = limit, sign
        self._inside: Floats | None = None

    def margins(self, u: Floats) -> Floats:
        margins = self._sign * self._limit.probe(u)
        # A plateau at the threshold itself is safe.
        return np.where(margins == 0, self._sign * 1e-300, margins)

    def run(self, u: Floats, margin: float, known: Sequence[DesignPoint]) -> DesignPoint | None:
        """The point reached from `u`; None if that is one of `known`, or the region is not met."""
        self._inside = u if margin < 0 else None
        moves: list[tuple[Floats, Floats]] = []
        last: tuple[Floats, Floats] | None = None
        for _ in range(_ITERATIONS):
            if _is_among(u, known):
                return None
            if not math.isfinite(margin) or np.linalg.norm(u) > _FARTHEST:
                break
            gradient = self._sign * self._limit.gradient(u, self._sign * margin)
            if not 0 < (slope := math.hypot(*gradient)) < math.inf:
                break
            normal, gap = gradient / slope, margin / slope
            point = DesignPoint(-normal, float(gap - normal @ u), self._sign)
            errors = np.array([abs(gap), np.linalg.norm(u - (normal @ u) * normal)])
            if (errors < _CONVERGED).all():
                return point if point.distance >= 0 else self._nearest_inside(known)
            if last is not None and abs(gap) < 0.5:
                moves.append(_secant(u - last[0], -(normal @ u) * (normal - last[1] / slope)))
            last = u, gradient
            moved = self._line_search(u, _step(u, normal, gap, moves), normal, gap, slope)
            if moved is None and not moves:
                if (errors < _STALLED).all() and point.distance >= 0:
                    return point
                break
            if moved is None:
                moves, last = [], None
            else:
                u, margin = moved
        return self._nearest_inside(known)

    def _line_search(
        self, u: Floats, step: Floats, normal: Floats, gap: float, slope: float
    ) -> tuple[Floats, float] | None:
        """Halve the step until it lowers ½‖u‖² + c |g|, the merit of Zhang and Der Kiureghian."""
        penalty = 2 * (np.linalg.norm(u) + np.linalg.norm(step))
        merit = u @ u / 2 + penalty * abs(gap)
        for halvings in range(_HALVINGS):
            trial = u + step / 2**halvings
            # A good step along a curved surface leaves it, so a second try goes back to it.
            for _ in range(2):
                margin = float(self.margins(trial[None])[0])
                if margin < 0 and (
                    self._inside is None or trial @ trial < self._inside @ self._inside
                ):
                    self._inside = trial
                if trial @ trial / 2 + penalty * abs(margin / slope) < merit:
                    return trial, margin
                if not abs(margin / slope) < np.linalg.norm(trial - u):
                    break
                trial = trial - margin / slope * normal
        return None

    def _nearest_inside(self, known: Sequence[DesignPoint]) -> DesignPoint | None:
        """Where gradients are no guide, draw a point of the region in by trial alone."""
        if (u := self._inside) is None:
            return None
        for shrunk in (0.0, 0.0, 0.5):
            alone = np.where(np.eye(len(u), dtype=bool), shrunk * u, u)
            u = self._last_inside(u, np.where(self.margins(alone) < 0, shrunk * u, u))
        u = self._last_inside(u, 0 * u)
        if _is_among(u, known) or not (distance := float(np.linalg.norm(u))):
            return None
        return DesignPoint(u / distance, distance, self._sign, converged=False)

    def _last_inside(self, start: Floats, end: Floats) -> Floats:
        line = start + np.linspace(0, 1, 13)[:, None] * (end - start)
        return line[np.flatnonzero(np.r_[True, self.margins(line[1:]) < 0])[-1]]


def _is_among(u: Floats, points: Sequence[DesignPoint]) -> bool:
    return any(np.linalg.norm(u - p.u) < min(_SAME_POINT, p.distance) for p in points)


def _secant(move: Floats, bending: Floats) -> tuple[Floats, Floats]:
    """A move and the change in the Lagrangian's gradient, damped to keep the curvature positive."""
    change = move + bending
    return move, change + np.maximum(0.1 - (move @ change) / (move @ move), 0) * move


def _step(u: Floats, normal: Floats, gap: float, moves: list[tuple[Floats, Floats]]) -> Floats:
    inward, across = u, normal
    if moves:
        inverse = LbfgsInvHessProduct(*map(np.array, zip(*moves, strict=True)))
        inward, across = inverse.matvec(u), inverse.matvec(normal)
    gap = float(np.clip(gap, -_FARTHEST, _FARTHEST))
    step = -inward - across * (gap - normal @ inward) / (normal @ across)
    longest = max(_LONGEST_STEP, float(np.linalg.norm(u)) / 2)
    return step * longest / max(longest, float(np.linalg.norm(step)))


def shares(points: Sequence[DesignPoint]) -> Floats:
    """Each point's part in the sum of their first-order probabilities."""
    return softmax(log_ndtr([-point.distance for point in points]))


def union_probability(points: Sequence[DesignPoint]) -> float:
    """The probability of lying beyond any of the tangent planes.

    The sum over the planes is divided by the number that a point lies beyond, averaged as by Owen,
    Maximov and Chertkov (2019). That is exact unless the half-spaces overlap.
    """
    distances = np.array([point.distance for point in points])
    directions = np.array([point.direction for point in points])
    directions = np.asarray(np.linalg.qr(directions.T, mode="r")).T
    generator = np.random.default_rng(0)
    total = 0.0
    for direction, distance in zip(directions, distances, strict=True):
        u = generator.standard_normal((_UNION_SAMPLES if len(points) > 1 else 1, len(direction)))
        depth = -ndtri_exp(log_ndtr(-distance) - generator.exponential(size=len(u)))
        u += np.outer(depth - u @ direction, direction)
        total += ndtr(-distance) * np.mean(1 / np.maximum((u @ directions.T > distances).sum(1), 1))
    return min(float(total), 1.0)


def importance_factors(inputs: Inputs, points: Sequence[DesignPoint]) -> Floats:
    """The squared direction cosines, averaged over the points by their probabilities.

    They are taken in the inputs' own normal scores (Der Kiureghian's γ), so that with correlated
    inputs they do not depend on the order or the factorisation.
    """
    points = [point for point in points if point.direction.any()]
    directions = np.array([point.direction for point in points]).T
    if not inputs.independent:
        directions = np.linalg.solve(inputs.factor.T, directions)
    return (directions**2 / (directions**2).sum(axis=0)) @ shares(points)
