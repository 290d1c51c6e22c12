"""The distribution of a stochastic simulator's runs about a prediction, from held-out residuals."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from scipy.special import ndtr, ndtri

from .._checks import Floats, Ints
from .._core import ScoreDistribution
from .scatter import Scatter

# A distribution is kept as its quantiles at these normal scores.
_NORMALS = np.linspace(-8, 8, 641)
# Runs are divided in two if their scores differ at this level, and each half has so many.
_SIGNIFICANCE = 0.02
_LEAST_RUNS = 20
# This share of some runs, at either end, gives the slope at which their tail goes on.
_TAIL = 0.15
# The quantiles of so many draws are compared with those of the runs, as far as a few runs lie
# beyond them. If any differ by `_CONTRADICTED` standard errors, all are brought within `_LEEWAY` of
# those.
_DRAWS = 1 << 14
_CONTRADICTED = 3.0
_LEEWAY = 1.0
_RUNS_BEYOND = 4


class NoiseShape:
    """A run of one output is its prediction plus its standard deviation times a score, then bent.

    An epidemic dies out early or else takes off, and the chance of each moves with the prediction.
    So the runs are halved for as long as the halves' scores differ, and each group has its own
    quantiles. Noise of one smooth shape stays in one group, whose fitted tails reach further than
    the runs. Scores know of no bound, such as the size of a population. The bend, which is
    monotone, restores what the runs show of that.
    """

    def __init__(self, scatter: Scatter, output: int) -> None:
        from scipy.stats import kstest

        known = scatter.weights[:, output] > 0
        predictions = scatter.predictions[known, output]
        variations = scatter.variations[known, output]
        scores = scatter.scores[known, output]
        weights = scatter.weights[known, output]
        self._scale = scatter.scale[output]
        self._tables: list[Floats] = []
        self._tree = self._grown(np.column_stack([predictions, variations]), scores, weights)
        if len(self._tables) == 1 and np.ptp(scores):
            mean = np.average(scores, weights=weights)
            std = np.average((scores - mean) ** 2, weights=weights) ** 0.5
            fitted = ScoreDistribution.fitted(scores)
            if kstest((scores - mean) / std, fitted.below, method="asymp").pvalue > _SIGNIFICANCE:
                self._tables = [mean + std * fitted.from_normal(_NORMALS)]
        rows = np.arange(_DRAWS) * len(scores) // _DRAWS
        normals = ndtri((np.random.default_rng(0).permutation(_DRAWS) + 0.5) / _DRAWS)
        draws = self._unbent(predictions[rows], variations[rows], normals)
        runs = predictions + self.stds(variations) * scores
        self._bend = _bend(draws, weights[rows], runs, weights)

    def stds(self, variations: Floats) -> Floats:
        return np.sqrt(self._scale * variations)

    def drawn(self, predictions: Floats, variations: Floats, normals: Floats) -> Floats:
        """The runs that these normal scores stand for."""
        return _along(self._unbent(predictions, variations, normals), *self._bend)

    def at(self, predictions: Floats, stds: Floats) -> "LocalScores":
        return LocalScores(self, predictions, stds)

    def normals(self, predictions: Floats, stds: Floats, scores: Floats) -> Floats:
        """The inverse of `drawn`, for runs that lie so many `stds` from their predictions."""
        unbent = _along(predictions + stds * scores, *self._bend[::-1])
        groups = _groups(self._tree, np.column_stack([predictions, stds**2 / self._scale]))
        tables = [(table, _NORMALS) for table in self._tables]
        return _by_group((unbent - predictions) / stds, groups, tables)

    def _unbent(self, predictions: Floats, variations: Floats, normals: Floats) -> Floats:
        groups = _groups(self._tree, np.column_stack([predictions, variations]))
        scores = _by_group(normals, groups, [(_NORMALS, table) for table in self._tables])
        return predictions + self.stds(variations) * scores

    def _grown(self, places: Floats, scores: Floats, weights: Floats) -> Any:
        """The number of a table, or a column of `places`, a cut, and the trees on either side."""
        from scipy.stats import ks_2samp

        # The cut lies just under a value that many runs may share, so that rounding keeps its side.
        cuts = np.median(places, axis=0) - 1e-9 * np.ptp(places, axis=0)
        lows = (places < cuts).T
        chances = [
            ks_2samp(scores[low], scores[~low], method="asymp").pvalue
            if low.sum() >= _LEAST_RUNS
            else 1
            for low in lows
        ]
        if min(chances) > _SIGNIFICANCE:
            order = np.argsort(scores)
            levels = (np.cumsum(weights[order]) - weights[order] / 2) / weights.sum()
            self._tables.append(_along(_NORMALS, ndtri(levels), scores[order]))
            return len(self._tables) - 1
        column = np.argmin(chances)
        sides = lows[column], ~lows[column]
        trees = [self._grown(places[side], scores[side], weights[side]) for side in sides]
        return column, cuts[column], *trees


@dataclass(frozen=True, eq=False)
class LocalScores:
    """A distribution for each of some points, with the tails of a `ScoreDistribution`."""

    shape: NoiseShape
    predictions: Floats
    stds: Floats

    def below(self, scores: Floats) -> Floats:
        return ndtr(self.shape.normals(self.predictions, self.stds, scores))

    def above(self, scores: Floats) -> Floats:
        return ndtr(-self.shape.normals(self.predictions, self.stds, scores))


def _bend(draws: Floats, of_draws: Floats, runs: Floats, of_runs: Floats) -> Floats:
    """Quantiles of the weighted draws, and under them the nearest values that the runs allow."""
    count = of_runs.sum() ** 2 / (of_runs @ of_runs)
    straight = np.array([[0.0, 1.0], [0.0, 1.0]])
    if count < _LEAST_RUNS:
        return straight
    levels = ndtr(np.linspace(1, -1, 101) * ndtri(_RUNS_BEYOND / count))
    errors = np.sqrt(levels * (1 - levels) / count) * [[-1], [1]]
    quantiles = partial(np.quantile, method="inverted_cdf")
    drawn = quantiles(draws, levels, weights=of_draws)

    def within(leeway: float) -> Floats:
        band = quantiles(runs, np.clip(levels + leeway * errors, 0, 1), weights=of_runs)
        return np.clip(drawn, *band)

    return (
        straight if (within(_CONTRADICTED) == drawn).all() else np.array([drawn, within(_LEEWAY)])
    )


def _along(values: Floats, knots: Floats, images: Floats) -> Floats:
    """A rising broken line, which goes on beyond each end at the slope that it has near it."""
    inner = max(int(_TAIL * len(knots)), 1)
    ends = [0, -1]
    within = [inner, -1 - inner]
    # A floor keeps the line invertible where it is flat or upright.
    rises, runs = (
        np.abs(a[ends] - a[within]) + 1e-12 * np.ptp(a) + 1e-150 for a in (images, knots)
    )
    beyond = values - np.clip(values, knots[0], knots[-1])
    return np.interp(values, knots, images) + beyond * np.where(beyond < 0, *rises / runs)


def _groups(tree: Any, places: Floats) -> Ints:
    if isinstance(tree, int):
        return np.full(len(places), tree)
    column, cut, *trees = tree
    low = places[:, column] < cut
    groups = np.empty(len(places), np.intp)
    groups[low] = _groups(trees[0], places[low])
    groups[~low] = _groups(trees[1], places[~low])
    return groups


def _by_group(values: Floats, groups: Ints, tables: list[tuple[Floats, Floats]]) -> Floats:
    found = np.empty(len(values))
    for group, table in enumerate(tables):
        found[groups == group] = np.interp(values[groups == group], *table)
    return found
