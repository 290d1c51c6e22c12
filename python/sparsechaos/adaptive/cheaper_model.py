"""The runs of a cheaper model in a growing design, and their part of its budget."""

import math
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from functools import partial
from typing import Any

import numpy as np
from scipy import stats

from .._checks import Floats, Model, as_number
from .._doubts import doubt
from .._outputs.columns import Columns
from ..emulator.base import sobol_points
from ..emulator.corrected import Corrected
from ..errors import InputError
from ..inputs import Inputs
from ..regression.learned import Learned
from ..regression.runs import cheap_runs
from ..regression.stacking import RUNS_PER_INPUT
from .next_points import next_points
from .sequential_design import SequentialDesign

# Both models are run at the same points before any more is spent on the cheaper one: at least the
# first number, and up to the second as far as that costs no further main run.
_PILOT_RUNS = (8, 12)
# That trial is not made if it costs more than one main run and this share of the budget.
_PILOT_SHARE = 0.15
# It is used if so strong a correlation there has less than this chance of being luck.
_LUCK = 0.01
# With a useful one, the main model's first design takes at most this share of the budget.
_FIRST_SHARE = 0.2
# The cheaper model takes at most this share, and this many runs, beyond which a fit gains little.
_MOST_SHARE = 0.8
_MOST_RUNS = 10_000
# Its runs grow at most so many times in a step, since its surrogate may soon be good enough.
_GROWTH = 4
# A surrogate's error is taken to fall as this power of its runs.
_RATE = 2
# They are guided once there are the first number for each input, up to the second in a step.
_GUIDING_RUNS = 2.5
_MOST_GUIDED = 512
# The errors of the two models' surrogates are compared at so many points.
_POINTS = 256
# Rounding must not make 70 runs at a seventh cost more than 10.
_SLACK = 1e-9


def checked_cost(inputs: Inputs, low_fidelity: Any, cost_ratio: float | None) -> float:
    """The cost of a run of a cheaper model, or 0 if there is none to run."""
    if callable(low_fidelity) != (cost_ratio is not None):
        raise InputError(
            "low_fidelity=model and cost_ratio go together: a cheaper model, and the cost of its "
            "run where one of the main model costs 1."
        )
    if low_fidelity is not None and not callable(low_fidelity):
        cheap_runs(inputs, low_fidelity, (), "drop")
    return 0.0 if cost_ratio is None else as_number("cost_ratio", cost_ratio, above=0, below=1)


class LowFidelity:
    """A cheaper model's existing `runs`, as `(x, y)` or None, to which none are added."""

    def __init__(self, runs: Any) -> None:
        self.runs = runs
        self.n_runs = 0 if runs is None else len(runs[1])

    def running(self) -> AbstractContextManager[None]:
        return nullcontext()

    def begin(self, study: SequentialDesign, size: int) -> None:
        """Make the study's first design, which has this size if the main model is on its own."""
        study.begin(size)

    def keep_up(self, size: int, learned: Learned | None) -> None:
        """Make the runs that suit a study of `size` main runs, given its latest fit."""


class CheaperModel(LowFidelity):
    """Runs a `model` beside a `study`, and takes `cost` from that study's budget for each run."""

    def __init__(self, model: Model, cost: float, study: SequentialDesign, seed: int) -> None:
        super().__init__(None)
        self._cost = cost
        self._study = study
        self._budget = study.max_runs
        self._design = SequentialDesign(model, study.inputs, _MOST_RUNS, "auto", seed)
        self._design.cache.outputs.orders = study.cache.outputs.orders
        self._design.start_from(None, None, "low fidelity", [cost, self._budget])

    @contextmanager
    def running(self) -> Iterator[None]:
        """Within this, any exception leaves with the finished runs in its `low_fidelity`."""
        try:
            yield
        except BaseException as error:
            finished = self._design.cache.runs.complete
            vars(error)["low_fidelity"] = finished.x, finished.y
            raise

    def begin(self, study: SequentialDesign, size: int) -> None:
        """Try the model at the study's first points. A useful one shrinks the first design."""
        least, most = _PILOT_RUNS
        price = math.ceil(least * self._cost)
        objection = f"Trying it would cost {price} of the {self._budget} runs: raise max_runs"
        if price <= max(_PILOT_SHARE * self._budget, 1):
            study.max_runs -= price
            study.begin(most)
            x, y = study.runs
            self._buy(x, min(most, self._runs_for(price)))
            cheap = self._as_main(self._design.cache.known(x))
            objection = _objection(study.inputs.to_standard(x), cheap, y)
        if objection:
            doubt(f"The low-fidelity model is not used. {objection}.")
        else:
            self._take_runs()
            size = min(size, int(_FIRST_SHARE * self._budget))
        study.begin(size)
        self.keep_up(len(study.cache), None)

    def keep_up(self, size: int, learned: Learned | None) -> None:
        """Bring each model's share of the cost towards its share of the error.

        If the two parts of the error fall alike, that is where their sum is least.
        """
        if self.runs is None:
            return
        share = 0.0 if learned is None else min(_inherited_share(learned), _MOST_SHARE)
        balance = self._runs_for(size * share / (1 - share))
        # More runs lower the share itself, so the balance comes well before that number.
        target = (balance * self.n_runs**_RATE) ** (1 / (1 + _RATE))
        if not share:
            # With too few runs for its inputs, its surrogate has yet to show what it is worth.
            enough = max(RUNS_PER_INPUT * self._study.inputs.dim, _GROWTH * _PILOT_RUNS[0])
            target = min(enough, self._runs_for(size))
        affordable = self._runs_for(_MOST_SHARE * self._budget)
        wanted = min(int(target), affordable, _GROWTH * self.n_runs) - self.n_runs
        if wanted > 0:
            self._buy(self._next_points(wanted), wanted)
            self._take_runs()

    def _next_points(self, n: int) -> Floats:
        """Until its surrogate has the runs to guide by, the study's points and then a sample."""
        design = self._design
        runs = design.cache.runs
        if len(runs) < _GUIDING_RUNS * design.inputs.dim:
            shared = design.new(self._study.points)
            return np.vstack([shared, design.filled(max(n - len(shared), 0))])
        # Discrete inputs may have fewer points left.
        filling = design.filled(n)
        if design.replaying or len(filling) < n:
            return filling
        guide = partial(next_points, design.inputs, runs.x, min(n, _MOST_GUIDED), y=runs.y)
        return np.vstack([self._study.meanwhile(guide), filling])

    def _buy(self, x: Floats, count: int) -> None:
        unspent = self._budget - self._study.n_planned - self._design.n_spent * self._cost
        count = min(count, self._runs_for(unspent), self._design.remaining)
        self._design.submit(self._design.new(x)[: max(count, 0)], "low fidelity")
        self.n_runs = len(self._design.cache)
        self._study.max_runs = self._budget - math.ceil(self._design.n_spent * self._cost - _SLACK)

    def _take_runs(self) -> None:
        x, y = self._design.runs
        self.runs = x, self._as_main(y)

    def _as_main(self, y: Floats) -> Any:
        """Values of the cheaper model, in the main one's order and on its curves' axes."""
        columns = Columns(self._study.cache.outputs.names)
        return np.asarray(columns(self._design.cache.outputs.restored(y)))

    def _runs_for(self, cost: float) -> int:
        return int((cost + _SLACK) / self._cost)


def _objection(z: Floats, cheap: Floats, y: Floats) -> str:
    """Why a model with these values is of no use for the main model's; empty if it may be."""
    if not np.isfinite(cheap).any():
        return "Its first runs gave no value"
    if cheap.size != y.size:
        return f"It gives shape {cheap.shape[1:]} a run, and the main model {y.shape[1:]}"
    pairs = zip(cheap.reshape(len(y), -1).T, y.reshape(len(y), -1).T, strict=True)
    chances = [_chance_of_luck(z, *pair) for pair in pairs]
    if min(chances) * len(chances) < _LUCK:
        return ""
    return "In its first runs, its values do not follow the main model's"


def _chance_of_luck(z: Floats, cheap: Floats, y: Floats) -> float:
    """The p-value of the correlation between two models' ranks, or their values about a plane."""
    both = np.column_stack([cheap, y])
    known = np.isfinite(both).all(axis=1)
    plane = np.column_stack([np.ones(len(z)), z])[known]
    chances = [1.0]
    for values, trend in (stats.rankdata(both[known], axis=0), plane[:, :1]), (both[known], plane):
        spare = len(trend) - trend.shape[1] - 1
        residuals = values - trend @ np.linalg.lstsq(trend, values)[0]
        (own, shared), (_, other) = residuals.T @ residuals
        if spare > 0 and np.ptp(values, axis=0).all() and own * other > 0:
            chances.append(stats.beta.sf(shared**2 / (own * other), 0.5, spare / 2))
    return float(min(chances))


def _inherited_share(learned: Learned) -> float:
    """The share of the fit's error that more runs of the cheaper model could remove."""
    z = sobol_points(learned.runs.inputs, _POINTS)
    inherited = total = 0.0
    for part in learned.parts:
        for model, weight in zip(part.stack.models, part.stack.weights, strict=True):
            importance = part.component.share * weight
            if isinstance(model, Corrected):
                own, of_cheap = model.error_covariances(z)
                inherited += importance * np.trace(of_cheap)
                total += importance * np.trace(own + of_cheap)
            else:
                total += importance * np.trace(model.error_covariance(z))
    return inherited / total if total > 0 else 0.0
