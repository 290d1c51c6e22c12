"""The default polynomial: a normal prior on the coefficients, whose structure is learned."""

from .search import bayes, unpruned_bayes

__all__ = ["bayes", "unpruned_bayes"]
