from collections.abc import Sequence
from typing import Any, Self, TypeAlias, final

import numpy as np
from numpy.typing import NDArray

from . import basis as _basis

_Floats: TypeAlias = NDArray[np.float64]
_Pairs: TypeAlias = tuple[NDArray[np.int64], NDArray[np.int32], NDArray[np.int32]]
_Input: TypeAlias = tuple[float, float, float, int | None, Sequence[tuple[int, float]]]
_Branch: TypeAlias = tuple[float, float, int, _Floats]

__all__ = [
    "BAYES_DEGREE",
    "DIRECTION_DEGREE",
    "FARTHEST_BETA",
    "FEW_EXPLORED",
    "LEAST_SHARE",
    "MOST_STEPS",
    "PIECE_BITS",
    "PIECE_ORDER",
    "Assessment",
    "Basis",
    "Calibration",
    "Clearances",
    "ErrorTrend",
    "Estimate",
    "Exact",
    "Exploration",
    "Families",
    "GridLayout",
    "Grouping",
    "Hyperbolic",
    "Link",
    "Process",
    "Regression",
    "Ridge",
    "ScoreDistribution",
    "ScoredPopulation",
    "ShapleyGame",
    "Standardiser",
    "StepwiseSearch",
    "__version__",
    "balanced",
    "bayes",
    "collinear",
    "completed",
    "conditional_mean",
    "dependent_pairs",
    "first_occurrences",
    "further_terms",
    "gauss_rule",
    "graded_order",
    "halton",
    "held_out_scores",
    "higher_moments",
    "induced_scores",
    "largest_excess",
    "most_informative",
    "nested_rule",
    "projection_fit",
    "score_multiplier",
    "skewness_and_kurtosis",
    "sobol",
    "standard_errors",
    "stratified_start",
    "systematic_sample",
    "with_errors",
]

__version__: str
BAYES_DEGREE: int
DIRECTION_DEGREE: int
FARTHEST_BETA: float
FEW_EXPLORED: int
LEAST_SHARE: float
MOST_STEPS: int
PIECE_ORDER: int
PIECE_BITS: int

@final
class Standardiser:
    def __new__(
        cls, inputs: Sequence[_Input], curves: Sequence[tuple[float, _Branch, _Branch]]
    ) -> Self: ...

@final
class Hyperbolic:
    def __new__(
        cls,
        degree: float,
        q: float,
        weights: Sequence[float],
        caps: Sequence[int],
        max_interaction: int,
    ) -> Self: ...
    def count(self, limit: float) -> tuple[float, bool]: ...
    def build(self) -> _Pairs: ...

def graded_order(pairs: _Pairs) -> NDArray[np.int64]: ...
def first_occurrences(pairs: _Pairs) -> NDArray[np.int64]: ...
def higher_moments(
    pairs: _Pairs, coefficients: _Floats, tables: Sequence[_Floats], work_limit: int
) -> tuple[float, float] | None: ...

@final
class Families:
    def __new__(cls, recurrences: Sequence[tuple[_Floats, _Floats]]) -> Self: ...

# Latent values, and the sum of the logarithms of a link's slopes if there is one.
_Response: TypeAlias = tuple[_Floats, float | None]

@final
class Process:
    def __new__(
        cls, families: Families, z: _Floats, values: _Response, parameters: dict[str, Any]
    ) -> Self: ...
    def parameters(self) -> dict[str, Any]: ...
    @property
    def linked(self) -> bool: ...
    @property
    def cost(self) -> float: ...
    @property
    def nugget(self) -> float: ...
    @property
    def left_out(self) -> _Floats: ...
    def mean(self, z: _Floats) -> _Floats: ...
    def variance(self, z: _Floats) -> _Floats: ...
    def gradient(self, z: _Floats) -> _Floats: ...
    def covariance(self, z: _Floats) -> _Floats: ...
    def refitted(self, z: _Floats, values: _Response, steps: int) -> Process: ...
    def on_axes(self, linked: _Response | None) -> list[Process]: ...
    def with_directions(
        self, plain: Process, smooth: Process, hints: _Floats, scores: _Floats, placed: bool
    ) -> list[list[Process]]: ...

@final
class Exact:
    indices: _basis.IndexSet
    coefficients: _Floats
    loo: float
    corrected_loo: float

@final
class Estimate:
    indices: _basis.IndexSet
    coefficients: _Floats
    variances: _Floats
    noise: float
    curvature: float | None
    left_out: _Floats
    freedom: float

def bayes(
    families: Families,
    z: _Floats,
    y: _Floats,
    folds: Sequence[Sequence[int]],
    bounds: tuple[_basis.IndexSet | None, float | None, int | None, float | None],
    link: bool,
) -> list[Exact | Estimate]: ...

# Points, their weights, and a function's values.
_Sample: TypeAlias = tuple[_Floats, _Floats, _Floats]

def induced_scores(
    families: Families, pairs: _Pairs, grid: _Floats, reach: float, points: _Floats
) -> _Floats: ...
def projection_fit(
    families: Families,
    terms: _basis.IndexSet,
    guess: _Floats,
    sample: _Sample,
    fresh: _Sample,
    tolerance: float,
) -> tuple[_basis.IndexSet, _Floats, float]: ...
def further_terms(
    families: Families,
    terms: _basis.IndexSet,
    coefficients: _Floats,
    sample: _Sample,
    tolerance: float,
    affordable: int,
) -> tuple[_basis.IndexSet, _Floats]: ...

@final
class Basis:
    def __new__(cls, pairs: _Pairs, families: Families) -> Self: ...
    def transposed(self, z: _Floats) -> _Floats: ...
    def evaluate(
        self, points: _Floats, coefficients: _Floats, standardiser: Standardiser | None
    ) -> tuple[_Floats, bool]: ...
    def gradient(self, z: _Floats, coefficients: _Floats) -> _Floats: ...
    def correlate(self, z: _Floats, r: _Floats) -> _Floats: ...
    def path(
        self, z: _Floats, y: _Floats, least_angle: bool, max_steps: int
    ) -> tuple[list[int], list[float], float, float]: ...

def sobol(n: int, dim: int, start: int, seed: int | None) -> _Floats: ...
def halton(n: int, dim: int, start: int, seed: int | None) -> _Floats: ...
def gauss_rule(a: Sequence[float], b: Sequence[float]) -> tuple[_Floats, _Floats]: ...
def nested_rule(name: str, size: int) -> tuple[_Floats, _Floats]: ...
def most_informative(
    outputs: Sequence[tuple[_Floats, _Floats, _Floats]],
    allowed: Sequence[bool],
    given: int,
    count: int,
) -> list[int]: ...

@final
class GridLayout:
    @staticmethod
    def within_budget(
        rungs: Sequence[Sequence[tuple[int, int]]],
        choice: Sequence[int],
        costs: Sequence[Sequence[int]],
        budget: int,
    ) -> GridLayout: ...
    @staticmethod
    def listed(
        rungs: Sequence[Sequence[tuple[int, int]]], choice: Sequence[int], levels: NDArray[np.uintp]
    ) -> GridLayout: ...
    @property
    def size(self) -> float: ...
    def write(
        self, coordinates: Sequence[_Floats], rules: Sequence[_Floats]
    ) -> tuple[_Floats, _Floats]: ...

# Terms, their coefficients, and the plain and the corrected leave-one-out error.
_Fit: TypeAlias = tuple[_basis.IndexSet, _Floats, float, float]

@final
class Regression:
    def __new__(cls, basis: _basis.Basis, z: _Floats, y: _Floats) -> Self: ...
    def errors(self, coefficients: _Floats, inverse: _Floats) -> tuple[float, float]: ...
    def collocation(self) -> _Fit: ...
    def sequential(self, tolerance: float | None) -> _Fit: ...
    def cleaning(self, size: int, thresholds: Sequence[float]) -> _Fit: ...
    def lasso(self, bound: float | None) -> _Fit: ...
    def log_variance(self) -> _Fit: ...

@final
class StepwiseSearch:
    def __new__(cls, start: Regression, rule: object, q: float, exhaustive: bool) -> Self: ...
    def advance(self, stage: Regression) -> bool: ...
    @property
    def terms(self) -> _basis.IndexSet: ...
    @property
    def weights(self) -> _Floats: ...
    @property
    def best(self) -> _Fit: ...
    @property
    def best_stage(self) -> int: ...
    @property
    def most(self) -> int: ...

@final
class Ridge:
    def __new__(
        cls, left: _Floats, singular: _Floats, y: _Floats, penalties: Sequence[float]
    ) -> Self: ...
    @property
    def coordinates(self) -> _Floats: ...
    @property
    def penalty(self) -> float: ...
    @property
    def noise(self) -> float: ...
    @property
    def loo(self) -> float: ...
    @property
    def corrected_loo(self) -> float: ...
    @property
    def freedom(self) -> float: ...

def completed(values: _Floats) -> _Floats: ...
def stratified_start(levels: _Floats) -> int: ...
def largest_excess(expected: _Floats, size: int, level: float) -> int | None: ...
def dependent_pairs(
    z: _Floats, columns: Sequence[int], size: int, level: float
) -> list[list[int]]: ...
def balanced(features: _Floats, ridge: float) -> _Floats: ...
def collinear(z: _Floats, most: int) -> tuple[int, int] | None: ...
def conditional_mean(pairs: _Pairs, coefficients: _Floats, loadings: _Floats) -> _Floats: ...
def with_errors(
    predictions: _Floats, stds: _Floats, scores: _Floats, variance: float
) -> _Floats: ...
def standard_errors(
    values: _Floats, points: NDArray[np.int64], weights: _Floats | None
) -> tuple[_Floats, NDArray[np.uintp]]: ...
def skewness_and_kurtosis(values: _Floats) -> tuple[float, float]: ...
def systematic_sample(
    chances: _Floats, n: int, offset: float
) -> tuple[NDArray[np.intp], _Floats]: ...

@final
class Grouping:
    def __new__(cls, pairs: _Pairs, groups: Sequence[NDArray[np.intp]]) -> Self: ...
    @property
    def joint(self) -> _Floats: ...
    def first_and_total(self, squares: _Floats) -> _Floats: ...
    def split_equally(self, squares: _Floats) -> _Floats: ...
    def intervals(
        self, coefficients: _Floats, errors: _Floats, mixing: _Floats, confidence: float
    ) -> _Floats: ...

@final
class ShapleyGame:
    def __new__(cls, factor: _Floats, players: Sequence[Sequence[int]], seed: int) -> Self: ...
    def linear_parts(self, slopes: _Floats) -> _Floats: ...
    def sampled_shares(
        self, basis: Basis, left: _Floats, right: _Floats | None, kept: _Floats, redrawn: _Floats
    ) -> _Floats: ...

@final
class Link:
    def __new__(cls, curvature: float, shift: float, scale: float, ceiling: float) -> Self: ...
    @staticmethod
    def for_values(y: _Floats, curvature: float) -> Link: ...
    @property
    def curvature(self) -> float: ...
    def latent(self, y: _Floats) -> _Floats: ...
    def output(self, latent: _Floats) -> _Floats: ...
    def slope(self, latent: _Floats) -> _Floats: ...
    def magnification(self, latent: _Floats, at_runs: _Floats) -> _Floats: ...
    def allowing_for(self, error: float, y: _Floats) -> Link: ...
    def stored(self) -> dict[str, float]: ...
    @staticmethod
    def restored(stored: object) -> Link: ...
    def __getnewargs__(self) -> tuple[float, float, float, float]: ...

def held_out_scores(
    residuals: _Floats, variances: _Floats, weights: _Floats | None, pooled: bool
) -> list[_Floats]: ...
def score_multiplier(scores: _Floats, confidence: float) -> float: ...

@final
class ScoreDistribution:
    def __new__(cls, skew: float, tail_weight: float) -> Self: ...
    @staticmethod
    def fitted(scores: _Floats) -> ScoreDistribution: ...
    @property
    def skew(self) -> float: ...
    @property
    def tail_weight(self) -> float: ...
    def from_normal(self, normals: _Floats) -> _Floats: ...
    def below(self, scores: _Floats) -> _Floats: ...
    def above(self, scores: _Floats) -> _Floats: ...

@final
class ErrorTrend:
    def __new__(cls) -> Self: ...
    @staticmethod
    def fitted(
        y: _Floats, held_out: _Floats, predictions: _Floats, variances: _Floats
    ) -> ErrorTrend: ...
    @property
    def scores(self) -> _Floats: ...
    def biases(self, predictions: _Floats) -> _Floats: ...
    def factors(self, predictions: _Floats) -> _Floats: ...

@final
class Calibration:
    def __new__(cls, scores: _Floats, n_runs: int) -> Self: ...
    @property
    def factor(self) -> float: ...

@final
class ScoredPopulation:
    def __new__(
        cls,
        weights: _Floats,
        scores: _Floats,
        of_safety: bool,
        calibration: Calibration,
        size: int,
        offset: float,
    ) -> Self: ...
    @property
    def doubtful(self) -> NDArray[np.intp]: ...
    @property
    def misjudged(self) -> _Floats: ...
    def probabilities(
        self, errors: _Floats, variances: _Floats, normals: _Floats
    ) -> list[float]: ...
    def assessed(
        self,
        probabilities: Sequence[float],
        confidence: float,
        earlier: tuple[Assessment, NDArray[np.bool_]] | None,
        deeper: _Floats,
    ) -> Assessment: ...

@final
class Assessment:
    @property
    def figures(self) -> tuple[float, float, float]: ...
    @property
    def half_width(self) -> float: ...
    @property
    def relative_width(self) -> float: ...
    def lacking_in(self, probability: float) -> int: ...
    def corrected(
        self, probability: float, low: float, high: float
    ) -> tuple[float, float, float]: ...

@final
class Clearances:
    def __new__(cls, margins: _Floats, errors: _Floats) -> Self: ...
    @property
    def distances(self) -> _Floats: ...
    @property
    def plateaus(self) -> _Floats: ...
    @property
    def clipped(self) -> bool: ...

@final
class Exploration:
    def __new__(cls, axes: _Floats, candidates: _Floats) -> Self: ...
    def unexplored(self, u: _Floats, reach: float) -> list[int]: ...
    def cost(self, directions: Sequence[int]) -> int: ...
    def points(self, directions: Sequence[int], reach: float) -> _Floats: ...
    def note_sent(self, directions: Sequence[int], reach: float) -> None: ...
