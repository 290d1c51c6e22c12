"""A model and its thresholds, seen as a margin over independent standard normal variables."""

import math
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from .._checks import Floats, Model, as_choice, as_number
from .._runs import Runs
from ..errors import ModelError
from ..expansion import Expansion
from ..inputs import Inputs
from ..running.evaluation_cache import EvaluationCache, call_model
from .events import Event, Failure, System

__all__ = ["Event", "LimitState", "OutOfRunsError"]

# Values in one call of the model, and in the runs that are kept for an exception to carry.
_BLOCK_VALUES = 1 << 20
_KEPT_VALUES = 1 << 22
_MISSING_MARGINS = {"raise": math.nan, "failure": -math.inf, "safe": math.inf}


class OutOfRunsError(Exception):
    """A search has spent its allowance. It never leaves this package."""


class LimitState:
    """g(u), which is negative where the model fails. Counts the model's runs against a budget."""

    def __init__(
        self,
        model: Model,
        inputs: Inputs,
        event: Failure,
        *,
        max_runs: float = math.inf,
        on_missing: str = "raise",
        step: float = 1e-3,
    ) -> None:
        self._cache = EvaluationCache(model, inputs)
        self.output = event.output
        if isinstance(model, Expansion) and isinstance(event, Event):
            model = model.output(event.column(len(model.output_names)))
            event = Event(event.above, event.below)
        self.inputs, self.dim, self.event = inputs, inputs.dim, event
        self.max_runs, self.n_runs, self.n_missing = max_runs, 0, 0
        self.on_missing = as_choice("on_missing", on_missing, _MISSING_MARGINS)
        self.expansion = model if isinstance(model, Expansion) and model.inputs == inputs else None
        self.system: System | None = None
        # Whether it can afford more samples than a model.
        self.cheap = self.expansion is not None
        self._model, self._step = model, as_number("step", step, above=0, below=1)
        self._kept: list[Runs] = []
        self._room = _KEPT_VALUES

    @property
    def remaining(self) -> float:
        return self.max_runs - self.n_runs

    def block_sizes(self, n: int) -> Iterator[int]:
        """`n` points in parts that are small enough to hold."""
        size = max(_BLOCK_VALUES // (self.dim + 8), 64)
        return (min(size, n - start) for start in range(0, n, size))

    def probe(self, u: Floats, stage: str = "search") -> Floats:
        """Margins at the rows of `u`, NaN where the model gives none. A search can avoid those."""
        if len(u) > self.remaining:
            raise OutOfRunsError
        self.n_runs += len(u)
        if self.expansion is not None:
            z = self.inputs.standard_from_normal(u)
            return self._margins(self.expansion.basis.evaluate(z, self.expansion.coefficients))
        runs = call_model(self._model, self.inputs.from_normal(u), stage, self._cache.outputs)
        if self._room > 0:
            self._kept.append(runs)
            self._room -= runs.x.size + runs.y.size
        return self._margins(runs.y)

    def _margins(self, y: Floats) -> Floats:
        if self.system is None:
            self.system = self.event.resolved(y[0].size)
        return self.system.margins(y)

    def sample(self, u: Floats) -> Floats:
        """Margins that enter an estimate, so that each must be failed or safe."""
        margins = self.probe(u, "sample")
        if (missing := np.isnan(margins)).any():
            if self.on_missing == "raise":
                raise ModelError(
                    f"The model gave NaN at {missing.sum():,} of {len(u):,} points, such as "
                    f"{self.inputs.from_normal(u[missing][0])[0]}. Pass "
                    'on_missing="failure" or "safe" to say how such runs count.'
                )
            self.n_missing += int(missing.sum())
            margins[missing] = _MISSING_MARGINS[self.on_missing]
        return margins

    def gradient(self, u: Floats, margin: float) -> Floats:
        """∇g at one point: exact for an expansion, or else from one batch of forward steps."""
        pce = self.expansion
        if pce is not None and isinstance(self.event, Event):
            z = self.inputs.standard_from_normal(u)
            slope = self.event.slope(pce.basis.evaluate(z, pce.coefficients)[0])
            return slope * self.inputs.push_normal(u, pce.basis.gradient(z, pce.coefficients))[0]
        gradient = np.zeros(self.dim)
        if len(free := np.flatnonzero(self.inputs.lower < self.inputs.upper)):
            points = np.tile(u, (len(free), 1))
            points[np.arange(len(free)), free] += self._step
            gradient[free] = (self.probe(points) - margin) / self._step
        return gradient

    @contextmanager
    def rationed(self, share: float) -> Iterator[None]:
        """Within this, only a share of the remaining runs may be spent."""
        whole = self.max_runs
        self.max_runs = self.n_runs + share * self.remaining
        try:
            yield
        finally:
            self.max_runs = whole

    @contextmanager
    def running(self) -> Iterator[None]:
        """Within this, any exception leaves with the runs that were kept."""
        with self._cache:
            try:
                yield
            except BaseException as error:
                for runs in self._kept:
                    self._cache.record(runs)
                self._cache.salvage(error)
                raise
