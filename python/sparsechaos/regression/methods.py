"""The solvers by name."""

import inspect
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

from .._checks import as_choice, check_options
from .bayes import bayes
from .enumerated import cleaning, collocation, fixed, sequential
from .least_squares import ols
from .paths import lars, omp
from .penalised import lasso, ridge
from .solver import Fit, Solver
from .stepwise import stepwise

SOLVERS: dict[str, Callable[..., Fit]] = {
    "auto": bayes,
    "bayes": bayes,
    "lars": lars,
    "omp": omp,
    "ols": ols,
    "stepwise": stepwise,
    "fixed": fixed,
    "sequential": sequential,
    "cleaning": cleaning,
    "ridge": ridge,
    "lasso": lasso,
    "collocation": collocation,
}
# These choose no terms, so a repeated run cannot mislead them and keeps its full weight.
KEEP_REPEATS = {"ols"}


def solver_named(method: str, options: Mapping[str, Any]) -> Solver:
    """A solver with its keyword options bound."""
    solver = SOLVERS[as_choice("method", method, SOLVERS)]
    parameters = inspect.signature(solver).parameters.values()
    known = [p.name for p in parameters if p.kind is p.KEYWORD_ONLY]
    check_options(method, options, known)
    return partial(solver, **options)
