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
    "MOST_STEPS",
    "PIECE_BITS",
    "PIECE_ORDER",
    "Basis",
    "Estimate",
    "Exact",
    "Families",
    "GridLayout",
    "Hyperbolic",
    "Process",
    "Regression",
    "Ridge",
    "Standardiser",
    "StepwiseSearch",
    "__version__",
    "bayes",
    "collinear",
    "conditional_mean",
    "first_occurrences",
    "further_terms",
    "gauss_rule",
    "graded_order",
    "halton",
    "higher_moments",
    "induced_scores",
    "low_rank",
    "most_informative",
    "nested_rule",
    "projection_fit",
    "rank_correlations",
    "sobol",
    "standard_errors",
    "stratified_start",
    "with_errors",
]

__version__: str
BAYES_DEGREE: int
DIRECTION_DEGREE: int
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
    bounds: tuple[_basis.IndexSet | None, float | None, int | None],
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

def low_rank(values: _Floats, estimate: _Floats, loadings: _Floats) -> _Floats: ...
def stratified_start(levels: _Floats) -> int: ...
def rank_correlations(values: _Floats) -> _Floats: ...
def collinear(z: _Floats, most: int) -> tuple[int, int] | None: ...
def conditional_mean(pairs: _Pairs, coefficients: _Floats, loadings: _Floats) -> _Floats: ...
def with_errors(
    predictions: _Floats, stds: _Floats, scores: _Floats, variance: float
) -> _Floats: ...
def standard_errors(
    values: _Floats, points: NDArray[np.int64], weights: _Floats | None
) -> tuple[_Floats, NDArray[np.uintp]]: ...
