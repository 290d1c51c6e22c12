"""The default fit: a Gaussian prior on the coefficients, whose structure is learned from the runs."""

from .search import bayes

__all__ = ["bayes"]
