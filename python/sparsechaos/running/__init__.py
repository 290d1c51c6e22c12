"""Running models, and keeping the runs that have been paid for."""

from .command import Command
from .runner import Failure, Runner

__all__ = ["Command", "Failure", "Runner"]
