"""Expansions from runs in hand."""

from .fit import fit

__all__ = ["fit"]
