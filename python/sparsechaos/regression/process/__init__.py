"""Learning Gaussian processes: their lengths, directions, links and creases."""

from .search import learned_processes, refitted

__all__ = ["learned_processes", "refitted"]
