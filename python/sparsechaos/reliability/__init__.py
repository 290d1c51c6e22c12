"""Estimators of a failure probability. `failure_probability` chooses among them."""

from .exceedance import Exceedance
from .result import Reliability

__all__ = ["Exceedance", "Reliability"]
