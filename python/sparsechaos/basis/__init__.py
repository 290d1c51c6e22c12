"""Sets of multi-indices, and the orthonormal polynomials that they name."""

from .basis import Basis
from .enumeration import Enumeration
from .indices import IndexSet
from .truncation import admissible, hyperbolic

__all__ = ["Basis", "Enumeration", "IndexSet", "admissible", "hyperbolic"]
