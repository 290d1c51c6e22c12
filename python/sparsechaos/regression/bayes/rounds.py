"""One round: choose candidate terms by the prior, and then learn the prior on them."""

from dataclasses import dataclass, replace

import numpy as np

from ... import _core
from ..._checks import Bools, Floats
from ...basis import IndexSet
from ..solver import LEAST_NOISE, Fit, Sample
from . import tuning
from .candidates import Candidates
from .hierarchical_prior import HierarchicalPrior
from .hyperparameters import Estimate, Hyperparameters, Noise, learned


@dataclass(frozen=True, eq=False)
class Rounds:
    """Rounds on some `runs` of a `sample`. New terms have a total degree of up to `reach`."""

    sample: Sample
    candidates: Candidates
    linkable: bool

    def first(self, pursued: Fit, runs: Sample, reach: int, updates: int) -> Estimate:
        """The round that starts from a matching pursuit. It has half as many terms as the rest."""
        terms = pursued.indices[1:]
        hierarchy = HierarchicalPrior.initial(terms.dim, self.candidates.top)
        sizes = np.log(pursued.coefficients[1:] ** 2 + LEAST_NOISE)
        departures = np.maximum(sizes - hierarchy.scores(terms), 0)
        noise = Noise(tuning.FIRST_LOG_NOISE, np.zeros(len(runs)))
        start = Hyperparameters(terms, hierarchy, departures, noise)

        size = _number_of_terms(runs) // 2
        surprises = self.candidates.surprises(runs.z, runs.y)
        likely = self.candidates.likely(hierarchy.factor_scores(), size, reach)
        start = _with_best_terms(start, np.ones(len(terms), bool), surprises, likely, size)
        return learned(start, runs, updates, self._outputs)

    def after(self, previous: Estimate, runs: Sample, reach: int, updates: int) -> Estimate:
        """The next round, on the same runs or on more."""
        start = previous.hyperparameters
        if len(runs) > len(previous.runs):
            start = replace(start, noise=Noise(start.noise.level, np.zeros(len(runs))))

        size = _number_of_terms(runs)
        surprises = self.candidates.surprises(previous.runs.z, previous.solution.duals)
        likely = self.candidates.likely(start.hierarchy.factor_scores(), size, reach)
        kept = previous.explained > tuning.KEPT_SHARE
        room = tuning.NEW_VARIANCE * previous.loo + LEAST_NOISE
        start = _with_best_terms(start, kept, surprises, likely, size, room)
        return learned(start, runs, updates, self._outputs)

    @property
    def _outputs(self) -> Floats | None:
        return self.sample.y if self.linkable else None


def _with_best_terms(
    start: Hyperparameters,
    kept: Bools,
    surprises: IndexSet,
    likely: IndexSet,
    size: int,
    room: float = np.inf,
) -> Hyperparameters:
    """Up to `size` of the old terms and the new, by their prior variance.

    Linear terms, the `surprises` and the old terms that are `kept` come first. The new
    terms' variances are scaled down, if need be, so that their sum is within `room`.
    """
    old = len(start.terms)
    pool = start.terms._followed_by(surprises, likely)
    firsts = _core.first_occurrences(pool._pairs)
    sure = pool.total_degrees == 1
    sure[:old] |= kept
    sure[firsts[old : old + len(surprises)]] = True
    distinct = np.flatnonzero(firsts == np.arange(len(pool)))
    pool = pool[distinct]
    sure = sure[distinct]

    departures = np.pad(start.departures, (0, len(pool) - old))
    scores = start.hierarchy.scores(pool) + departures
    chosen = np.lexsort((-scores, ~sure))[:size]
    n = len(start.noise.departures)
    if n > tuning.WIDE_RUNS:
        resolved = scores > start.noise.level - np.log(n) - tuning.UNRESOLVED
        chosen = chosen[(sure | resolved)[chosen]]
    new = chosen[chosen >= old]
    departures[new] -= max(np.logaddexp.reduce(scores[new]) - np.log(room), 0)
    return replace(start, terms=pool[chosen], departures=departures[chosen])


def _number_of_terms(runs: Sample) -> int:
    n = len(runs)
    if n > tuning.WIDE_RUNS:
        affordable = min(np.sqrt(tuning.GRAM_PRODUCTS / n), tuning.MOST_TALL_TERMS)
        return int(max(affordable, tuning.TALL_TERMS_PER_INPUT * runs.inputs.dim))
    wanted = np.clip(tuning.TERMS_PER_RUN * n, tuning.FEWEST_TERMS, tuning.MOST_TERMS)
    return int(max(wanted, tuning.TERMS_PER_INPUT * runs.inputs.dim))
