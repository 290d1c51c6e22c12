"""Test functions of sensitivity analysis."""

import math
from itertools import combinations

import numpy as np

from .._checks import Floats, frozen
from ..inputs import Inputs, uniform
from .problem import Problem


def ishigami() -> Problem:
    """Ishigami and Homma's (1990) function of 3 inputs, with its exact moments and indices.

    y = sin x₁ + 7 sin² x₂ + 0.1 x₃⁴ sin x₁ on (-π, π)³.
    """
    alone = np.array([(1 + math.pi**4 / 50) ** 2 / 2, 49 / 8, 0])
    shared = math.pi**8 * (1 / 18 - 1 / 50) / 100
    variance = alone.sum() + shared
    return Problem(
        "ishigami",
        _ishigami,
        Inputs([uniform(-math.pi, math.pi)] * 3),
        mean=3.5,
        std=math.sqrt(variance),
        first=frozen(alone / variance),
        total=frozen((alone + shared * np.array([1, 0, 1])) / variance),
    )


def _ishigami(x: Floats) -> Floats:
    x1, x2, x3 = x.T
    return np.sin(x1) * (1 + 0.1 * (x3 * x3) ** 2) + 7 * np.sin(x2) ** 2


def morris() -> Problem:
    """Morris's (1991) function of 20 inputs, with ±1 in place of its random coefficients."""
    return Problem("morris", _morris, Inputs([uniform(0, 1)] * 20), mean=34.469, std=32.79)


def _morris(x: Floats) -> Floats:
    w = 2 * x - 1
    bent = [2, 4, 6]
    w[:, bent] = 2.2 * x[:, bent] / (x[:, bent] + 0.1) - 1
    signs = (-1.0) ** np.arange(1, 21)
    linear, pairs = signs.copy(), np.outer(signs, signs)
    linear[:10], pairs[:6, :6] = 20, -15
    triples = sum(w[:, i] * w[:, j] * w[:, k] for i, j, k in combinations(range(5), 3))
    second_order = np.einsum("ni,ni->n", w @ np.triu(pairs, 1), w)
    return w @ linear + second_order - 10 * triples + 5 * w[:, :4].prod(axis=1)


def hundred() -> Problem:
    """A function of 100 uniform inputs, most of which matter a little, with few interactions."""
    inputs = Inputs([uniform(1, 3 if k == 20 else 2) for k in range(1, 101)])
    return Problem("hundred", _hundred, inputs, mean=-144.376, std=5.726)


def _hundred(x: Floats) -> Floats:
    squares = x * x
    additive = (x * (squares - 5) + np.log(squares * (1 + squares)) / 3) @ np.arange(1, 101) / 100
    x1, x2, x3, x4, x5, x50, x51, x54 = x[:, [0, 1, 2, 3, 4, 49, 50, 53]].T
    return 3 + additive + x1 * x2**2 + x2 * x4 - x3 * x5 + x51 + x50 * x54**2
