"""Estimators of a failure probability. `failure_probability` chooses among them."""

from .result import Reliability

__all__ = ["Reliability"]
