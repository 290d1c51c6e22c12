"""Loops that choose the model's runs."""

from .enrichment import adapt
from .exceedance import exceedance
from .failure import failure_probability
from .next_points import next_points
from .screening import Screening, screen

__all__ = ["Screening", "adapt", "exceedance", "failure_probability", "next_points", "screen"]
