"""What an surrogate leaves in doubt about a limit state, and the runs that would settle it."""

import math
from collections.abc import Iterator

import numpy as np
from scipy.special import log_ndtr, ndtri

from ..._checks import Bools, Floats, Ints
from ...inputs import Inputs
from ...reliability.mixture import Component, Mixture
from ...reliability.regions import find_regions
from ...reliability.result import index
from ...reliability.sampling import tuned_mixture
from .tail_surrogate import TailSurrogate, rms

# The model is not run further out than this, in standard deviations.
FARTHEST = 8.0
_POOL, _TUNING, _LANDMARKS = 8000, 20_000, 150
# The pool's shares for all directions, and for the places of the few worst residuals.
_WIDE_SHARE, _SUSPECT_SHARE, _SUSPECTS = 0.25, 0.15, 6
# Exploring runs suppose an error of this much, in latent units, for a unit of distance from a run.
_DRIFT = 0.5
# The draws are enough for this quantile. Other confidences scale their errors.
_TAIL = 0.025
# With up to so many inputs, scouts also go out along so many lines between the axes.
_FEW_INPUTS, _OBLIQUE_LINES = 10, 6


class Frontier:
    """A weighted pool of points round the surrogate's limit state, with draws of its error there.

    A posterior that was tuned to the runs is too sure of itself, so a draw adds up three errors:
    the posterior's, times the `calibration` that new runs have shown it to need; a step back
    towards the `previous` surrogate; and the leave-one-out residual of a run in that direction.

    Probabilities are of the side that does not hold the median: of safety, if `of_safety`.
    """

    def __init__(
        self,
        surrogate: TailSurrogate,
        previous: TailSurrogate | None,
        calibration: float,
        generator: np.random.Generator,
    ) -> None:
        self._emulator, self._generator = surrogate, generator
        mixture, self.of_safety = _mixture(surrogate, generator)
        self.u, weights = mixture.draw(_POOL, generator)
        self._weights = weights / _POOL
        self.values = surrogate.values(self.u)
        self._distances = np.abs(surrogate.event.margins(self.values))
        errors = surrogate.errors(self.u, generator)
        self.std = rms(errors)
        self._errors = calibration * errors + self._inherited(errors.shape[1])
        if previous is not None:
            back = surrogate.latent(previous.outputs(self.u)) - self.values
            steps = np.maximum(generator.standard_normal(errors.shape[1]), 0)
            self._errors += np.outer(back, steps)
        self.probability = float(self._mass(self.values))

    @property
    def beta(self) -> float:
        return -index(self.probability) if self.of_safety else index(self.probability)

    def bounds(self, confidence: float) -> tuple[float, float]:
        """The range of `probability` that the surrogate's error leaves."""
        scale = ndtri((1 - confidence) / 2) / ndtri(_TAIL)
        masses = self._mass(self.values[:, None] + scale * self._errors)
        low, middle, high = np.quantile(masses, [_TAIL, 0.5, 1 - _TAIL])
        # Errors mostly add to a small probability, so the draws may all lie to one side of it.
        shift = self.probability / middle if middle else 1.0
        return float(low * min(shift, 1)), float(min(high * max(shift, 1), 1))

    def doubtful(self, runs: Floats, lost: Bools) -> Iterator[int]:
        """Rows of the pool, drawn by the probability that the surrogate puts on the wrong side.

        Every fourth trusts it only near the `runs`, to find what it is wrongly sure of. Places
        whose nearest run was `lost` come last.
        """
        gaps, nearest = self._nearest(runs)
        orders = self._ranked(rms(self._errors) / 2), self._ranked(_DRIFT * gaps)
        refining, exploring = (o[np.argsort(lost[nearest[o]], kind="stable")] for o in orders)
        for k, row in enumerate(refining.tolist()):
            yield row
            if k % 3 == 2:
                yield int(exploring[k // 3])

    def landmarks(self) -> Floats:
        """Points near the limit state, and as many that follow the inputs' law."""
        near = self.u[self._ranked(np.quantile(self._distances, 0.05))[:_LANDMARKS]]
        return np.vstack([near, self._generator.standard_normal(near.shape)])

    def _ranked(self, std: Floats) -> Ints:
        """The pool in a random order, by the chance that errors of this size misplace a point."""
        least = np.quantile(self._distances, 0.01) + 1e-12
        keys = log_ndtr(-self._distances / np.maximum(std, least))
        order = np.argsort(
            -keys - np.log(self._weights + 1e-300) - self._generator.gumbel(size=_POOL)
        )
        return order[np.abs(self.u[order]).max(axis=1) <= FARTHEST]

    def _mass(self, values: Floats) -> Floats:
        inside = (self._emulator.event.margins(values) < 0) != self.of_safety
        return np.minimum(self._weights @ inside, 1)

    def _inherited(self, draws: int) -> Floats:
        """Each point takes on the largest residual, of a run that it is about as far out as.

        The measure is the projection on the run's direction: distance says little in many inputs.
        """
        runs, residuals = self._emulator.u, np.abs(self._emulator.left_out)
        reach = (self.u @ runs.T) / np.maximum(np.sum(runs**2, axis=1), 9)
        sizes = np.square(np.square(np.clip(reach, 0, 1))) * residuals / 2
        signs = self._generator.standard_normal((len(runs), draws))
        return sizes.max(axis=1)[:, None] * signs[sizes.argmax(axis=1)]

    def _nearest(self, runs: Floats) -> tuple[Floats, Ints]:
        """The distance to the nearest run, mostly in the inputs that matter, and which it is."""
        pce = self._emulator.polynomial
        terms, dim = pce.indices, pce.inputs.dim
        totals = np.bincount(terms.inputs, pce.coefficients[terms.owners] ** 2, dim) + 1e-300
        scales = np.sqrt(0.8 * totals / totals.sum() + 0.2 / dim)
        u, runs = self.u * scales, runs * scales
        squares = np.sum(runs**2, axis=1) - 2 * u @ runs.T
        gaps = np.sqrt(np.maximum(squares.min(axis=1) + np.sum(u**2, axis=1), 0))
        return gaps, squares.argmin(axis=1)


def _mixture(surrogate: TailSurrogate, generator: np.random.Generator) -> tuple[Mixture, bool]:
    """A law for the pool, and whether the median fails."""
    limit = surrogate.limit_state()
    regions = find_regions(limit, generator)
    distance = regions.points[0].distance if regions.points else math.inf
    origin = np.zeros(limit.dim)
    scale = max(min(distance, 5) ** 2 / limit.dim, 1 + 2 / limit.dim**0.5) ** 0.5
    mixture = Mixture((Component(origin), Component(origin, scale)), np.array([0.2, 0.8]))
    if distance < FARTHEST:
        tuned = tuned_mixture(limit, regions, _TUNING, generator)[0]
        mixture = (tuned or Mixture.around(regions.points)).blended(mixture, _WIDE_SHARE)
    worst = surrogate.u[np.argsort(-np.abs(surrogate.left_out))[:_SUSPECTS]]
    suspects = Mixture(tuple(map(Component, worst)), np.full(len(worst), 1 / len(worst)))
    return mixture.blended(suspects, _SUSPECT_SHARE), regions.of_safety


def scout_directions(inputs: Inputs, most: int, generator: np.random.Generator) -> Floats:
    """At most `most` directions that take each input alone to either of its extremes.

    If that is too few, inputs go in groups. If they are few, oblique directions are added.
    """
    free = np.flatnonzero(inputs.lower < inputs.upper)
    lines = inputs.factor[free]
    if len(lines) > most // 2:
        groups = np.array_split(generator.permutation(len(lines)), most // 2)
        lines = np.array([np.linalg.pinv(lines[rows]).sum(axis=1) for rows in groups])
    elif 1 < len(lines) <= _FEW_INPUTS:
        candidates = generator.standard_normal((100, len(lines))) @ np.eye(inputs.dim)[free]
        candidates /= np.linalg.norm(candidates, axis=1, keepdims=True)
        for _ in range(min(_OBLIQUE_LINES, most // 2 - len(lines))):
            apart = np.argmin(np.abs(candidates @ lines.T).max(axis=1))
            lines = np.vstack([lines, candidates[apart]])
    return np.vstack([lines, -lines])
