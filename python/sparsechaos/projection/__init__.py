"""Expansions whose coefficients are integrals, computed by quadrature."""

from .fixed import project_runs, projection_rule
from .study import project

__all__ = ["project", "project_runs", "projection_rule"]
