"""Uncertain inputs: their distributions, their polynomials and their dependence."""

from .conversion import as_marginal
from .discrete import as_given as as_given
from .discrete import given_as as given_as
from .distributions import (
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
from .families import Family
from .joint import Inputs, as_inputs
from .marginal import Marginal
from .nataf import copula_correlation, pearson_correlation

__all__ = [
    "Family",
    "Inputs",
    "Marginal",
    "as_inputs",
    "as_marginal",
    "beta",
    "categorical",
    "copula_correlation",
    "empirical",
    "gamma",
    "gumbel",
    "integer",
    "lognormal",
    "loguniform",
    "normal",
    "pearson_correlation",
    "triangular",
    "truncated",
    "uniform",
    "weibull",
]
