"""Designs on the unit cube."""

from .design import DESIGNS, Design
from .latin import latin_hypercube
from .sequences import halton, sobol

__all__ = ["DESIGNS", "Design", "halton", "latin_hypercube", "sobol"]
