"""Loops that choose the model's runs."""

from .enrichment import adapt
from .screening import Screening, screen

__all__ = ["Screening", "adapt", "screen"]
