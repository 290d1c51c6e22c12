"""Loops that choose the model's runs."""

from .enrichment import adapt

__all__ = ["adapt"]
