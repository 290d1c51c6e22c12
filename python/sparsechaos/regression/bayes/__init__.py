"""The default fit: a normal prior on the coefficients, with a structure learned from the runs."""

from .search import bayes

__all__ = ["bayes"]
