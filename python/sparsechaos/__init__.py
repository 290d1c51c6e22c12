"""Uncertainty quantification by sparse polynomial chaos."""

from . import _startup  # noqa: F401 (It must come before the slow imports.)

# isort: split
from . import errors, galerkin, plots, problems, sampling
from ._core import __version__
from ._limits import limits
from .adaptive import Optimum, adapt, exceedance, failure_probability, next_points, optimize
from .basis import Basis, Enumeration, IndexSet, hyperbolic
from .emulator import Emulator, Validation
from .estimators import Integral, integrate, pick_freeze
from .expansion import Diagnostics, Expansion, ShapleyEffects, SobolIndices, load
from .fields import RandomField
from .inputs import (
    Inputs,
    Marginal,
    beta,
    categorical,
    empirical,
    gamma,
    gumbel,
    integer,
    lognormal,
    loguniform,
    normal,
    triangular,
    truncated,
    uniform,
    weibull,
)
from .projection import project, project_runs, projection_rule
from .quadrature import Rule, smolyak, smolyak_size, tensor_rule
from .regression import Screening, fit, root_design, screen
from .reliability import Exceedance, Reliability
from .report import Maps, report
from .running import Command, Runner

__all__ = [
    "Basis",
    "Command",
    "Diagnostics",
    "Emulator",
    "Enumeration",
    "Exceedance",
    "Expansion",
    "IndexSet",
    "Inputs",
    "Integral",
    "Maps",
    "Marginal",
    "Optimum",
    "RandomField",
    "Reliability",
    "Rule",
    "Runner",
    "Screening",
    "ShapleyEffects",
    "SobolIndices",
    "Validation",
    "__version__",
    "adapt",
    "beta",
    "categorical",
    "empirical",
    "errors",
    "exceedance",
    "failure_probability",
    "fit",
    "galerkin",
    "gamma",
    "gumbel",
    "hyperbolic",
    "integer",
    "integrate",
    "limits",
    "load",
    "lognormal",
    "loguniform",
    "next_points",
    "normal",
    "optimize",
    "pick_freeze",
    "plots",
    "problems",
    "project",
    "project_runs",
    "projection_rule",
    "report",
    "root_design",
    "sampling",
    "screen",
    "smolyak",
    "smolyak_size",
    "tensor_rule",
    "triangular",
    "truncated",
    "uniform",
    "weibull",
]
