"""Active learning of a limit state: an expansion that is refitted to runs near its threshold."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from .._checks import Floats, Ints, Model, as_count, as_number
from ..errors import InputError
from ..inputs import Inputs
from ..regression import fit
from ..reliability import Reliability
from ..reliability.analysis import described, estimated
from ..reliability.limit_state import Event, LimitState
from ..reliability.mixture import Component, Mixture
from ..reliability.regions import find_regions
from ..reliability.result import Estimate, index
from ..reliability.sampling import tuned_mixture
from .campaign import Campaign
from .enrichment import _runs_in_hand

_DEFAULT_RUNS = 500
_POOL = 40_000
_POOL_VALUES = 1 << 22


class Refinement:
    """One study by the method `"active"`."""

    OPTIONS = ("initial", "batch", "tolerance", "x", "y", "callback")

    def __init__(
        self,
        model: Model,
        inputs: Inputs,
        event: Event,
        max_runs: int | None,
        generator: np.random.Generator,
        *,
        initial: int | None = None,
        batch: int | None = None,
        tolerance: float = 0.005,
        x: ArrayLike | None = None,
        y: ArrayLike | None = None,
        callback: Callable[[int, float], object] | None = None,
    ) -> None:
        max_runs = as_count("max_runs", max_runs or _DEFAULT_RUNS, least=10)
        if initial is None:
            initial = max(min(3 * inputs.dim + 17, int(0.4 * max_runs)), 5)
        self._initial = as_count("initial", initial, least=3)
        if self._initial >= max_runs:
            raise InputError(f"initial={initial} leaves none of max_runs={max_runs} to refine.")
        self._batch = as_count(
            "batch", max(self._initial // 4, 8) if batch is None else batch, least=1
        )
        self._tolerance = as_number("tolerance", tolerance, above=0)
        self._inputs, self._event, self._generator = inputs, event, generator
        self._callback = callback
        self._campaign = Campaign(model, inputs, max_runs, "auto", generator)
        if x is not None or y is not None:
            self._campaign.ledger.record(*_runs_in_hand(inputs, x, y))

    def run(self, n: int | None, confidence: float) -> Reliability:
        campaign, ledger = self._campaign, self._campaign.ledger
        history: list[tuple[int, float]] = []
        misses = np.empty(0)
        seed = int(self._generator.integers(2**63))
        with campaign.running(progress=False):
            campaign.grow(self._initial)
            while True:
                x, y = campaign.runs
                pce = fit(self._inputs, x, self._event.values(y), folds=0)
                limit = LimitState(pce, self._inputs, replace(self._event, output=None))
                u, weights, margins = _pool(limit, np.random.default_rng(seed))
                band = _rms(misses[-max(self._batch, 16) :])
                low, middle, high = (weights[margins < t].sum() for t in (-band, 0, band))
                history.append((len(ledger), index(min(middle, 1))))
                if self._callback:
                    self._callback(*history[-1])
                recent = [beta for _, beta in history[-3:]]
                scale = self._tolerance * max(abs(recent[-1]), 1)
                settled = len(recent) == 3 and max(recent) - min(recent) < scale
                settled = settled and index(low) - index(min(high, 1)) < 4 * scale
                if settled or campaign.exhausted:
                    break
                size = min(self._batch, campaign.max_runs - len(ledger))
                points = self._inputs.from_normal(u[self._chosen(weights, margins, size)])
                before = len(ledger)
                found = self._event.values(ledger(points)) - pce(points)
                misses = np.append(misses, found[np.isfinite(found)])
                if len(ledger) == before:
                    break
            estimate = estimated(limit, "importance", n, confidence, self._generator)
        p, a, b = estimate.of_failure
        notes = estimate.notes + ("β had not settled.",) * (not settled)
        estimate = Estimate(
            p,
            a * low / (middle or 1),
            min(b * high / (middle or 1), 1),
            notes,
            points=estimate.points,
        )
        result = described(estimate, limit, "active", confidence)
        result = replace(result, output=self._event.output)
        return replace(result, n_runs=len(ledger), expansion=pce, history=tuple(history))

    def _chosen(self, weights: Floats, margins: Floats, size: int) -> Ints:
        near = np.argsort(np.abs(margins))[: max(len(margins) // 10, size)]
        keys = np.log(weights[near] + 1e-300) + self._generator.gumbel(size=len(near))
        return near[np.argsort(-keys)[:size]]


def _pool(limit: LimitState, generator: np.random.Generator) -> tuple[Floats, Floats, Floats]:
    n = min(_POOL, _POOL_VALUES // limit.dim)
    mixture = tuned_mixture(limit, find_regions(limit, generator), n, generator)[0]
    mixture = mixture or Mixture((Component(np.zeros(limit.dim), 2.0),), np.ones(1))
    u, weights = mixture.draw(n, generator)
    return u, weights / n, limit.probe(u)


def _rms(values: Floats) -> float:
    return math.sqrt(np.mean(values**2)) if len(values) else math.inf
