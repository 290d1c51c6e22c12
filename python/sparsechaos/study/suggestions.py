"""Hints."""

from .._checks import suggestion as suggestion
