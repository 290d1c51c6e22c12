"""The result of every method: evaluation, moments, sensitivity and storage."""

from .._outputs.curves import Curve
from .coefficients import LowRank
from .diagnostics import Diagnostics, Step
from .expansion import Expansion, load
from .shapley import ShapleyEffects
from .sobol import SobolIndices

__all__ = [
    "Curve",
    "Diagnostics",
    "Expansion",
    "LowRank",
    "ShapleyEffects",
    "SobolIndices",
    "Step",
    "load",
]
