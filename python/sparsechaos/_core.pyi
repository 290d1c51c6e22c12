from collections.abc import Sequence
from typing import Self, TypeAlias, final

import numpy as np
from numpy.typing import NDArray

_Floats: TypeAlias = NDArray[np.float64]
_Pairs: TypeAlias = tuple[NDArray[np.int64], NDArray[np.int32], NDArray[np.int32]]
_Input: TypeAlias = tuple[float, float, float, int | None, Sequence[tuple[int, float]]]
_Branch: TypeAlias = tuple[float, float, int, _Floats]

__all__ = [
    "PIECE_BITS",
    "PIECE_ORDER",
    "Basis",
    "GridLayout",
    "Hyperbolic",
    "Kernel",
    "Path",
    "Standardiser",
    "__version__",
    "first_occurrences",
    "gauss_rule",
    "graded_order",
    "halton",
    "higher_moments",
    "most_informative",
    "nested_rule",
    "sobol",
]

__version__: str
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
class Kernel:
    def __new__(cls, correlation: str, runs: _Floats) -> Self: ...
    def matrix(self, points: _Floats) -> _Floats: ...
    def evaluate(self, points: _Floats, weights: _Floats) -> _Floats: ...
    def gradient(self, points: _Floats, weights: _Floats) -> _Floats: ...
    def stretch(self, points: _Floats, weights: _Floats) -> _Floats: ...
    def contract(self, points: _Floats, weights: _Floats) -> _Floats: ...

@final
class Path:
    @property
    def terms(self) -> list[int]: ...
    @property
    def r_transposed(self) -> _Floats: ...
    @property
    def projections(self) -> list[float]: ...
    @property
    def loo(self) -> list[float]: ...
    @property
    def corrected_loo(self) -> list[float]: ...

@final
class Basis:
    def __new__(cls, pairs: _Pairs, recurrences: Sequence[tuple[_Floats, _Floats]]) -> Self: ...
    def transposed(self, z: _Floats) -> _Floats: ...
    def evaluate(
        self, points: _Floats, coefficients: _Floats, standardiser: Standardiser | None
    ) -> tuple[_Floats, bool]: ...
    def gradient(self, z: _Floats, coefficients: _Floats) -> _Floats: ...
    def correlate(self, z: _Floats, r: _Floats) -> _Floats: ...
    def path(
        self, z: _Floats, y: _Floats, least_angle: bool, max_steps: int, patience: int
    ) -> Path: ...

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
