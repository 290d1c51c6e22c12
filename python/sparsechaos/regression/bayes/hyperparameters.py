"""Learning the prior, the noise and the link on given terms, by the marginal likelihood."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ..._checks import Floats
from ...basis import Basis, IndexSet
from ...emulator.link import Link
from ..link import likeliest_link
from ..solver import Sample
from . import tuning
from .evidence import Solution, Tall, Wide, tall, wide
from .hierarchical_prior import HierarchicalPrior
from .shrinkage import LocalShrinkage

_TERMS = LocalShrinkage(tuning.TERM_SPREAD, heavy_tailed=True)
_RUNS = LocalShrinkage(tuning.RUN_SPREAD)


@dataclass(frozen=True, eq=False)
class Noise:
    """The log variance that all runs share, and each run's departure from it."""

    level: float
    departures: Floats

    @property
    def variances(self) -> Floats:
        return np.exp(self.level + self.departures)


@dataclass(frozen=True, eq=False)
class Hyperparameters:
    """A term's log variance is its score under the `hierarchy`, plus its own departure."""

    terms: IndexSet
    hierarchy: HierarchicalPrior
    departures: Floats
    noise: Noise
    link: Link | None = None


@dataclass(frozen=True, eq=False)
class Estimate:
    """The `solution` under these prior `variances` and this mean `noise`.

    `explained` is the share of each term's prior variance that the runs remove. The
    `hyperparameters` are one update ahead, for the next round to start from.
    """

    runs: Sample
    variances: Floats
    noise: float
    solution: Solution
    explained: Floats
    hyperparameters: Hyperparameters

    @property
    def loo(self) -> float:
        """The mean squared leave-one-out residual, on the latent scale if there is a link."""
        return float(np.mean(self.solution.left_out**2))


def learned(start: Hyperparameters, runs: Sample, updates: int, outputs: Floats | None) -> Estimate:
    """The estimate after some updates. A link must suit all the `outputs`; None forbids one."""
    factored = _algebra(Basis(runs.inputs, start.terms), runs, linkable=outputs is not None)
    effects = start.hierarchy.on(start.terms)
    scores = _bounded(effects.scores())
    current = start
    for _ in range(updates):
        variances = np.exp(_bounded(scores + current.departures))
        noise = current.noise.variances
        evidence = factored(variances, noise)
        link = current.link
        if outputs is not None and isinstance(evidence, Wide):
            link = likeliest_link(runs.y, outputs, evidence.misfits)
        solution = evidence.solve(runs.y if link is None else link.latent(runs.y))

        cavities = evidence.of_terms(solution)
        shrinkage = _TERMS.given(scores, cavities)
        effects = effects.updated(shrinkage.slopes, shrinkage.curvatures)
        scores = _bounded(effects.scores())
        current = replace(
            current,
            departures=_TERMS.given(scores, cavities).log_variances - scores,
            noise=_updated_noise(current.noise, evidence, solution),
            link=link,
        )
    current = replace(current, hierarchy=effects.hierarchy())
    return Estimate(runs, variances, float(noise.mean()), solution, shrinkage.explained, current)


def _algebra(
    basis: Basis, runs: Sample, *, linkable: bool
) -> Callable[[Floats, Floats], Wide | Tall]:
    """The faster form, where there is a choice: only `Wide` can learn a link."""
    few_terms = len(runs) > max(tuning.TALL_RUNS, tuning.TALL_RUNS_PER_TERM * len(basis))
    if len(runs) > tuning.WIDE_RUNS or (few_terms and not linkable):
        return tall(basis, runs.z)
    return wide(basis, runs.z)


def _updated_noise(noise: Noise, evidence: Wide | Tall, solution: Solution) -> Noise:
    least, _ = tuning.LOG_VARIANCE_RANGE
    if isinstance(evidence, Tall):
        # The residuals' sum of squares, over the runs that the coefficients leave spare.
        variance = np.mean(solution.left_out * solution.duals) * noise.variances.mean()
        return replace(noise, level=float(np.log(variance + np.exp(least))))
    found = _RUNS.given(np.full(len(noise.departures), noise.level), evidence.of_runs(solution))
    # MacKay's update, which multiplies the variance by a factor.
    curvature = np.sum(found.explained / (2 + found.explained))
    factor = np.clip(1 + found.slopes.sum() / curvature, 1 / tuning.NOISE_STEP, tuning.NOISE_STEP)
    level = float(np.clip(noise.level + np.log(factor), least, 0))
    return Noise(level, found.log_variances - noise.level)


def _bounded(log_variances: Floats) -> Floats:
    return np.clip(log_variances, *tuning.LOG_VARIANCE_RANGE)
