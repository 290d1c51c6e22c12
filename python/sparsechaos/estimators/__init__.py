"""Means and Sobol' indices straight from model runs, with no surrogate."""

from .means import Integral, integrate
from .sensitivity import pick_freeze

__all__ = ["Integral", "integrate", "pick_freeze"]
