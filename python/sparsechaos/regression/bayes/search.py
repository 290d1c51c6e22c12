"""The course of `"bayes"`: a start, rounds on a part of the runs, and rounds on them all."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ..._checks import Floats, as_flag
from ...basis import IndexSet
from ...emulator.posterior import Prior
from ..least_squares import least_squares
from ..solver import Fit, Sample, Truncation
from . import exact, tuning
from .candidates import Candidates
from .hyperparameters import Estimate
from .rounds import Rounds


def bayes(sample: Sample, truncation: Truncation, *, link: bool = True) -> Fit:
    """The posterior mean, under a prior that learns which inputs, degrees and pairs matter.

    If `link`, and the terms are not bounded, a shifted logarithm of the output may be fitted.
    """
    return _searched(sample, truncation, as_flag("link", link), prune=True)


def unpruned_bayes(sample: Sample, truncation: Truncation) -> Fit:
    """The same with every term. Many that are small on average add up far out in a tail."""
    return _searched(sample, truncation, link=True, prune=False)


def _searched(sample: Sample, truncation: Truncation, link: bool, prune: bool) -> Fit:
    candidates = Candidates(sample, truncation)
    if not candidates:
        return least_squares(sample, IndexSet.constant(sample.inputs.dim))
    runs = _part(sample, max(tuning.FIRST_RUNS, tuning.FIRST_RUNS_PER_INPUT * sample.inputs.dim))
    pursued = candidates.pursued(runs)
    found = exact.confirmed(pursued, sample) or exact.on_lowest_terms(candidates, runs, sample)
    if found is not None:
        return found

    linkable = link and truncation.free and len(np.unique(sample.y)) >= tuning.LINK_VALUES
    rounds = Rounds(sample, candidates, linkable)
    for estimate in _while_improving(rounds, pursued, runs):
        found = exact.on_largest_terms(estimate, sample)
        if found is not None:
            return found
    return _as_fit(_on_all_runs(rounds, estimate), prune)


def _while_improving(rounds: Rounds, pursued: Fit, runs: Sample) -> Iterator[Estimate]:
    """The first rounds' estimates, and further ones until the leave-one-out error stops falling."""
    first, *later = tuning.FIRST_ROUNDS + (tuning.FURTHER_ROUND,) * tuning.MOST_FURTHER_ROUNDS
    estimate = rounds.first(pursued, runs, *first)
    yield estimate
    patience = tuning.PATIENCE if len(runs) <= tuning.FEW_RUNS else 0
    record = estimate.loo
    stalls = 0
    for done, (reach, updates) in enumerate(later, start=2):
        estimate = rounds.after(estimate, runs, reach, updates)
        yield estimate
        stalls += 1
        if estimate.loo < record / tuning.PROGRESS:
            record = estimate.loo
            stalls = 0
        finished = stalls > patience or estimate.loo < tuning.CONVERGED
        if finished and done >= len(tuning.FIRST_ROUNDS):
            return


def _on_all_runs(rounds: Rounds, estimate: Estimate) -> Estimate:
    """Further rounds, each on more of the runs, until the last has them all."""
    total = len(rounds.sample)
    while len(estimate.runs) < total:
        n = tuning.GROWTH * len(estimate.runs)
        if n > tuning.WIDE_RUNS or estimate.loo < tuning.CONVERGED:
            n = total
        estimate = rounds.after(estimate, _part(rounds.sample, n), *tuning.FURTHER_ROUND)
    return estimate


def _part(sample: Sample, n: float) -> Sample:
    """Up to `n` of the runs, at random. A larger part holds every run of a smaller one."""
    if n >= len(sample):
        return sample
    return sample.take(np.random.default_rng(0).permutation(len(sample))[: int(n)])


def _as_fit(estimate: Estimate, prune: bool) -> Fit:
    y = estimate.runs.y
    left_out = estimate.solution.left_out
    terms = estimate.hyperparameters.terms
    indices = IndexSet.constant(terms.dim)._followed_by(terms)
    order = indices.graded()
    indices = indices[order]
    coefficients = estimate.solution.coefficients[order]
    noise = max(estimate.noise, tuning.LEAST_NOISE_SHARE * _typical_square(left_out))
    prior = Prior(indices, np.append(1.0, estimate.variances)[order], noise)

    link = estimate.hyperparameters.link
    misses = left_out
    if link is not None:
        latent = link.latent(y)
        link = link.allowing_for(estimate.loo, y)
        misses = y - link.output(latent - left_out)
    loo = float(np.mean(misses**2))
    freedom = min(1 + estimate.explained.sum(), len(y) - 1)
    # This share of a squared miss comes from the coefficients' errors, and the rest from noise.
    share = freedom / len(y)
    found = Fit(indices, coefficients, prior, loo, loo, freedom, link=link)
    found = replace(found, resolution=share * _typical_square(misses))
    return found.pruned(share * _typical_square(left_out)) if prune else found


def _typical_square(values: Floats) -> float:
    """The mean square, which a few wild values do not sway."""
    squares = values**2
    cap = np.quantile(squares, tuning.TYPICAL_QUANTILE, method="lower")
    return float(np.mean(np.minimum(squares, cap)))
