"""Loops that choose the model's runs."""

from .enrichment import adapt
from .failure import failure_probability
from .next_points import next_points
from .screening import Screening, screen

__all__ = ["Screening", "adapt", "failure_probability", "next_points", "screen"]
