"""Learning Gaussian processes: their lengths, directions, links and creases."""

from .search import learned_processes, refitted, relearned

__all__ = ["learned_processes", "refitted", "relearned"]
