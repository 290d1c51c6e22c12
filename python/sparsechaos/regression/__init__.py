"""Expansions from runs in hand."""

from .fit import fit
from .roots import root_design

__all__ = ["fit", "root_design"]
