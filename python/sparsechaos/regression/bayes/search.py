"""Rounds that choose candidate terms by the prior, and then learn the prior on them."""

import contextlib
from dataclasses import replace

import numpy as np

from ... import _core
from ..._checks import Floats, as_flag
from ...basis import Basis, IndexSet
from ...emulator.link import Link
from ...emulator.posterior import Prior
from ..least_squares import UnderdeterminedError, least_squares
from ..link import likeliest_curvature
from ..solver import LEAST_NOISE, Fit, Sample, Truncation
from .candidates import Candidates
from .evidence import Tall, Wide
from .hierarchical_prior import HierarchicalPrior
from .shrinkage import LocalShrinkage

# The first rounds' reach in total degree, and their numbers of updates. Further rounds follow for
# as long as each divides the leave-one-out error by `_PROGRESS`.
_ROUNDS = ((3, 5), (5, 3), (9, 3), (16, 2))
_FURTHER, _MAX_ROUNDS, _PROGRESS = (30, 3), 14, 1.4
# Beyond this many runs the algebra is done on the side of the terms.
_WIDE_RUNS = 2500
_TERMS, _RUNS = LocalShrinkage(1.2, surprise=0.01), LocalShrinkage(1.0)
# Unknowns are updated all at once, and many can claim the same residual: they go only this far.
_DAMPING = 0.6
# The bounds of a log variance, and the prior mean and standard deviation of the noise's.
_LEAST, _MOST = -62.0, 3.0
_NOISE_MEAN, _NOISE_SPREAD = -6.0, 8.0
# A fit with this leave-one-out error may be exact; one with the second is.
_SUSPECT, _EXACT = 1e-5, 1e-22
_POOR, _ROUNDING, _IDLE = 0.15, 1e-12, 1e-16


def bayes(sample: Sample, truncation: Truncation, *, link: bool = True) -> Fit:
    """The posterior mean, under a prior that learns which inputs, degrees and pairs matter.

    If `link`, and the terms are not bounded, a shifted logarithm of the output may be fitted.
    """
    link = as_flag("link", link)
    if not (candidates := Candidates(sample, truncation)):
        return least_squares(sample, IndexSet.constant(sample.inputs.dim))
    link = link and truncation.free and len(np.unique(sample.y)) > 8
    found = _searched(sample, candidates, link)
    if found.link is not None and found.loo > _POOR:
        # The likelihood has judged the link on the latent scale, where its misses may look small.
        return min(found, _searched(sample, candidates, False), key=lambda fit: fit.loo)
    return found


def _searched(sample: Sample, candidates: Candidates, link: bool) -> Fit:
    search = _Search(sample, candidates, link)
    # The structure is cheaply learned from a part of many runs, and then refined on more.
    n = min(len(sample), max(600, 5 * sample.inputs.dim // 2))
    if (exact := search.start(n)) is not None:
        return exact
    record, stalls = np.inf, 0
    for number in range(_MAX_ROUNDS):
        search.round(n, *(_ROUNDS[number] if number < len(_ROUNDS) else _FURTHER))
        if search.loo < _SUSPECT and (exact := search.exact_fit()) is not None:
            return exact
        record, stalls = (
            (search.loo, 0) if search.loo < record / _PROGRESS else (record, stalls + 1)
        )
        # With few runs a round costs little, and the way out of a poor optimum can be slow.
        if number + 1 >= len(_ROUNDS) and (stalls > 3 * (n <= 80) or search.loo < _ROUNDING):
            break
    while n < len(sample):
        last = 3 * n > min(len(sample), _WIDE_RUNS) or search.loo < _ROUNDING
        n = len(sample) if last else 5 * n // 2
        search.round(n, *_FURTHER)
    return search.fit()


class _Search:
    """The state between rounds: the terms, the prior on them, the noise and the link."""

    def __init__(self, sample: Sample, candidates: Candidates, linkable: bool) -> None:
        self._sample, self._candidates, self._linkable = sample, candidates, linkable
        self._shuffled = np.random.default_rng(0).permutation(len(sample))
        self._hierarchy = HierarchicalPrior(sample.inputs.dim, candidates.top)
        self._terms = IndexSet.constant(sample.inputs.dim)[:0]
        self._departures = self._explained = np.empty(0)
        self._runs, self._duals = sample, sample.y
        self._log_noise, self._run_departures = -3.0, np.empty(0)
        self._link: Link | None = None
        self.loo = np.inf

    def start(self, n: int) -> Fit | None:
        """Begin from the terms that stand out in `n` runs. Returns their fit if it is exact."""
        self._use_runs(n)
        found = self._candidates.pursued(self._runs)
        if (exact := self._if_exact(found)) is not None:
            return exact
        if (exact := self._complete_fit()) is not None:
            return exact
        self._terms, self._explained = found.indices[1:], np.ones(len(found.indices) - 1)
        if len(self._terms):
            sizes = np.log(found.coefficients[1:] ** 2 + LEAST_NOISE)
            self._departures = np.maximum(sizes - self._hierarchy.scores(self._terms), 0)
        return None

    def round(self, n: int, reach: int, updates: int) -> None:
        """Replace the terms, and update the prior on `n` of the runs."""
        sample, first = self._sample, self.loo == np.inf
        self._choose_terms(self._size(n) // (2 if first else 1), reach, n)
        self._use_runs(n)
        basis, effects = Basis(sample.inputs, self._terms), self._hierarchy.on(self._terms)
        tall = n > _WIDE_RUNS or (n > 300 and 3 * len(basis) < n and not self._linkable)
        evidence = Tall(basis, self._runs.z) if tall else Wide(basis, self._runs.z)
        scores = np.clip(effects.scores(), _LEAST, _MOST)
        for update in range(updates):
            self._variances = np.exp(np.clip(scores + self._departures, _LEAST, _MOST))
            self._noise = np.exp(self._log_noise + self._run_departures)
            evidence.factor(self._variances, self._noise)
            if self._linkable and isinstance(evidence, Wide) and (update or not first):
                self._relink(evidence)
            y = self._runs.y if self._link is None else self._link.latent(self._runs.y)
            self._solution = solution = evidence.solve(y)

            cavities = evidence.of_terms(solution)
            _, self._explained, slopes, curvatures = _TERMS.given(scores, cavities)
            effects.update(slopes, curvatures)
            scores = np.clip(effects.scores(), _LEAST, _MOST)
            wanted = _TERMS.given(scores, cavities).log_variances - scores
            self._departures += _DAMPING * (wanted - self._departures)
            self._update_noise(evidence)
        self._latent, self._duals = y, solution.duals
        self.loo = float(np.mean(solution.left_out**2))

    def _use_runs(self, n: int) -> None:
        if len(self._run_departures) != n:
            whole = n == len(self._sample)
            self._runs = self._sample if whole else self._sample.take(self._shuffled[:n])
            self._run_departures, self._duals = np.zeros(n), self._runs.y

    def _size(self, n: int) -> int:
        dim = self._sample.inputs.dim
        if n > _WIDE_RUNS:
            return int(max(min(np.sqrt(1e11 / n), 3000), 1.5 * dim))
        return int(max(np.clip(5 * n, 600, 4000), 4 * dim))

    def _choose_terms(self, size: int, reach: int, n: int) -> None:
        old, strong = self._terms, self._explained > 0.5
        factor_scores = self._hierarchy.factor_scores()
        surprises = self._candidates.surprises(self._runs.z, self._duals)
        likely = self._candidates.likely(factor_scores, old[strong], size, reach)
        pool = old._followed_by(surprises, likely)
        firsts = _core.first_occurrences(pool._pairs)
        rows = np.flatnonzero(firsts == np.arange(len(pool)))
        sure = pool.total_degrees == 1
        sure[firsts[len(old) : len(old) + len(surprises)]] = True
        sure[: len(old)] |= strong
        pool, sure = pool[rows], sure[rows]

        departures = np.append(self._departures, np.full(len(pool) - len(old), _TERMS.typical))
        scores = self._hierarchy.scores(pool) + departures
        chosen = np.argsort(-(scores + 100 * sure), kind="stable")[:size]
        if n > _WIDE_RUNS:
            # No number of runs at hand could tell these terms from zero.
            chosen = chosen[sure[chosen] | (scores[chosen] > self._log_noise - np.log(n) - 7)]
        # Between them, the newcomers cannot hold much more variance than is left to explain.
        new = chosen[chosen >= len(old)]
        if len(new):
            excess = np.logaddexp.reduce(scores[new]) - np.log(3 * self.loo + 1e-30)
            departures[new] -= max(excess, 0)
        self._terms, self._departures = pool[chosen], departures[chosen]

    def _relink(self, evidence: Wide) -> None:
        y = self._sample.y
        curvature = likeliest_curvature(self._runs.y, y.min(), y.max(), evidence.misfits)
        self._link = Link.for_values(y, curvature) if curvature else None

    def _update_noise(self, evidence: Wide | Tall) -> None:
        if isinstance(evidence, Tall):
            # The residuals' sum of squares, over the runs that the coefficients leave spare.
            noise = np.mean(self._solution.left_out * self._solution.duals) * self._noise.mean()
            self._log_noise = float(np.log(noise + np.exp(_LEAST)))
            return
        cavities = evidence.of_runs(self._solution)
        found = _RUNS.given(np.full(len(self._noise), self._log_noise), cavities)
        self._run_departures = found.log_variances - self._log_noise
        slope = found.slopes.sum() - (self._log_noise - _NOISE_MEAN) / _NOISE_SPREAD**2
        curvature = np.sum(found.explained / (2 + found.explained)) + _NOISE_SPREAD**-2
        step = np.log(np.clip(1 + slope / curvature, 0.05, 20))
        self._log_noise = float(np.clip(self._log_noise + step, _LEAST, 0))

    def exact_fit(self) -> Fit | None:
        """Least squares on a few terms, if that leaves nothing but rounding."""
        n, constant = len(self._runs), IndexSet.constant(self._terms.dim)
        largest = np.argsort(-np.abs(self._solution.coefficients[1:]))[: min(2 * n // 3, 400)]
        terms = constant.union(self._terms[largest[self._explained[largest] > 0.5]])
        with contextlib.suppress(UnderdeterminedError):
            return self._if_exact(least_squares(self._runs, terms))
        return None

    def _complete_fit(self) -> Fit | None:
        """Least squares up to some total degree, if that leaves nothing but rounding."""
        if (terms := self._candidates.complete(self._runs, _EXACT)) is None:
            return None
        with contextlib.suppress(UnderdeterminedError):
            # Idle terms of a high degree blow up the rounding in the leave-one-out error.
            used = terms[least_squares(self._runs, terms).coefficients ** 2 > _IDLE]
            return self._if_exact(least_squares(self._runs, used.union(terms[:1])))
        return None

    def _if_exact(self, found: Fit) -> Fit | None:
        """A fit that is exact, without the terms it does not need, if it is so on all the runs."""
        if found.loo <= _EXACT:
            needed = found.indices[found.coefficients**2 > max(100 * found.loo, 1e-26)]
            with contextlib.suppress(UnderdeterminedError):
                found = least_squares(self._sample, needed.union(found.indices[:1]))
                return found if found.loo <= _EXACT else None
        return None

    def fit(self) -> Fit:
        link, solution, n = self._link, self._solution, len(self._sample)
        indices = IndexSet.constant(self._terms.dim)._followed_by(self._terms)
        order = indices.graded()
        indices, coefficients = indices[order], solution.coefficients[order]
        variances = np.append(1.0, self._variances)[order]
        misses = solution.left_out
        if link is not None:
            link = link.allowing_for(self.loo, self._sample.y)
            misses = self._sample.y - link.output(self._latent - solution.left_out)
        loo, freedom = float(np.mean(misses**2)), min(1 + self._explained.sum(), n - 1)
        # The prior was tuned to these very runs, and would be too sure of itself with less noise.
        noise = max(self._noise.mean(), 0.1 * _typical_square(solution.left_out))
        prior = Prior(indices, variances, float(noise))
        found = Fit(indices, coefficients, prior, loo, loo, freedom, link=link)
        # Of each miss, the share freedom / n is not noise.
        resolution = _typical_square(misses) * freedom / n
        return replace(found, resolution=resolution).pruned(
            _typical_square(solution.left_out) * freedom / n
        )


def _typical_square(values: Floats) -> float:
    """The mean square, which a few wild values do not sway."""
    squares = values**2
    return float(np.mean(np.minimum(squares, np.quantile(squares, 0.97, method="lower"))))
