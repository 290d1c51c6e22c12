"""Uncertainty quantification by sparse polynomial chaos."""

from ._core import __version__
from ._limits import limits

__all__ = ["__version__", "limits"]
