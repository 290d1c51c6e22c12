"""A distribution as a study file writes it."""

import inspect
import math
from collections.abc import Callable
from typing import Any

from .._checks import as_number, suggestion
from ..errors import InputError
from ..inputs import distributions

_DISTRIBUTIONS: dict[str, Callable[..., object]] = {
    "normal": distributions.normal,
    "uniform": distributions.uniform,
    "loguniform": distributions.loguniform,
    "lognormal": distributions.lognormal,
    "gumbel": distributions.gumbel,
    "gamma": distributions.gamma,
    "weibull": distributions.weibull,
    "beta": distributions.beta,
    "triangular": distributions.triangular,
    "empirical": distributions.empirical,
    "integer": distributions.integer,
    "categorical": distributions.categorical,
}
_OTHER_WORDS = {
    "min": "lower",
    "max": "upper",
    "mu": "mean",
    "sigma": "std",
    "sd": "std",
    "gaussian": "normal",
}


def read_distribution(entry: object) -> object:
    """What `Inputs` takes, from a number or from a table with `distribution` and parameters."""
    if isinstance(entry, int | float):
        return as_number("A fixed input", entry)
    if not isinstance(entry, dict):
        example = '{ distribution = "normal", mean = 1, std = 0.1 }'
        raise InputError(f"It must be a number or a table such as {example}, not {entry!r:.60}.")
    parameters = dict(entry)
    name = parameters.pop("distribution", None)
    if not isinstance(name, str):
        hint = next((f" in place of {k!r}" for k, v in entry.items() if isinstance(v, str)), "")
        raise InputError(f'It needs the key distribution{hint}, as in distribution = "normal".')
    ends = parameters.pop("truncate", None)
    if ends is not None and not (isinstance(ends, list) and len(ends) == 2):
        raise InputError(
            f"truncate takes two bounds, as in [10, 35] or [0, inf], not {ends!r:.60}."
        )
    make, required, optional = _find(name.strip().lower())
    if "cov" in parameters and "std" in required and "std" not in parameters:
        mean = as_number("mean", parameters.get("mean"))
        parameters["std"] = abs(mean) * as_number("cov", parameters.pop("cov"), above=0)
    for key in parameters:
        known = [*required, *optional, "truncate"]
        if key not in known:
            hint = suggestion(_OTHER_WORDS.get(key, key), known)
            raise InputError(f"{name} has no parameter {key!r}. {hint}")
    missing = [key for key in required if key not in parameters]
    if missing:
        raise InputError(f"{name} needs {' and '.join(missing)}.")
    made = make(**parameters)
    return made if ends is None else distributions.truncated(made, *ends)


def _find(name: str) -> tuple[Callable[..., object], list[str], list[str]]:
    """A distribution's constructor, with its required and its optional parameters."""
    if name.startswith("scipy."):
        return _find_in_scipy(name.removeprefix("scipy.").removeprefix("stats."))
    if name not in _DISTRIBUTIONS:
        hint = suggestion(_OTHER_WORDS.get(name, name), [*_DISTRIBUTIONS, "scipy.NAME"])
        raise InputError(f"The distribution {name!r} is not known. {hint}")
    parameters = inspect.signature(_DISTRIBUTIONS[name]).parameters
    required = [key for key, each in parameters.items() if each.default is each.empty]
    return _DISTRIBUTIONS[name], required, [key for key in parameters if key not in required]


def _find_in_scipy(name: str) -> tuple[Callable[..., object], list[str], list[str]]:
    from scipy import stats

    kinds = stats.rv_continuous | stats.rv_discrete
    known = {key: family for key, family in vars(stats).items() if isinstance(family, kinds)}
    if name not in known:
        raise InputError(f"SciPy has no distribution {name!r}. {suggestion(name, known)}")
    family = known[name]

    def make(**parameters: Any) -> object:
        return family(**{key: _for_scipy(name, key, value) for key, value in parameters.items()})

    optional = ["loc", "scale"] if isinstance(family, stats.rv_continuous) else ["loc"]
    return make, family.shapes.split(", ") if family.shapes else [], optional


def _for_scipy(name: str, key: str, value: Any) -> object:
    """A number, which may be infinite if it is a shape. One distribution takes a list."""
    if (name, key) == ("poisson_binom", "p") and isinstance(value, list):
        return [as_number(key, each) for each in value]
    is_endless = key not in ("loc", "scale") and value in (-math.inf, math.inf)
    return value if is_endless else as_number(key, value)
