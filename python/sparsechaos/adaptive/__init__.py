"""Loops that choose the model's runs."""

from .enrichment import adapt
from .failure import failure_probability
from .screening import Screening, screen

__all__ = ["Screening", "adapt", "failure_probability", "screen"]
