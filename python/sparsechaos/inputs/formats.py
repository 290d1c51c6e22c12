"""Inputs as plain data: this package's own form, and SALib's."""

import math
import os
import re
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from .._checks import as_choice, as_floats, as_number, listing
from .._reading.decoding import decode
from .._reading.delimited import delimited_rows
from .._reading.text import read_bytes
from ..errors import FormatError, InputError, InputTypeError
from ._parameters import about, check_distinct
from .bounded import Beta, LogUniform, Triangular, Uniform
from .conversion import as_marginal
from .dependence import embedded
from .discrete import Discrete, Integer
from .gaussian import Lognormal, Normal, TruncatedNormal
from .labelled import Categorical
from .marginal import Marginal
from .skewed import Gamma, Gumbel, Weibull
from .tabulated import Tabulated
from .truncation import Truncated

_BOUNDED = (Uniform, LogUniform, Beta, Triangular)
_CLASSES = (Normal, Lognormal, TruncatedNormal, *_BOUNDED, Gamma, Gumbel, Weibull)
_LISTED = (Discrete, Integer, Categorical, Tabulated, Truncated)
_BY_KIND: dict[str, Callable[..., Marginal]] = {c.kind: c for c in (*_CLASSES, *_LISTED)}


def read_dict(data: Any) -> dict[str, Any]:
    """The arguments of `Inputs` from the result of `to_dict`. Nothing in `data` is run."""
    if not isinstance(data, Mapping) or set(data) != {"names", "marginals", "copula", "groups"}:
        raise FormatError("They must be a dict of names, marginals, copula and groups.")
    names = data["names"]
    entries = data["marginals"]
    copula = data["copula"]
    if not (isinstance(names, list) and isinstance(entries, list) and len(names) == len(entries)):
        raise FormatError("names and marginals must be lists of one length.")
    check_distinct(names)
    marginals = {
        name: _read_marginal(name, entry) for name, entry in zip(names, entries, strict=True)
    }
    arguments = {"marginals": marginals, "groups": data["groups"]}
    if copula is not None:
        check_distinct(copula["names"])
        position = {name: i for i, name in enumerate(names)}
        columns = np.array([position[name] for name in copula["names"]], dtype=np.intp)
        arguments["correlation"] = embedded(
            as_floats("matrix", copula["matrix"]), columns, len(names)
        )
        if "factor" in copula:
            arguments["factor"] = embedded(
                as_floats("factor", copula["factor"]), columns, len(names)
            )
    return arguments


def _read_marginal(name: str, data: Any) -> Marginal:
    with about(f"Input {name!r}"):
        parameters = {**data}
        kind = as_choice("The distribution", parameters.pop("law", None), _BY_KIND)
        family = parameters.pop("family", None)
        if "distribution" in parameters:
            parameters["distribution"] = _read_marginal(name, parameters["distribution"])
        marginal = _BY_KIND[kind](**parameters)
        return marginal if family is None else marginal.with_family(family)


def read_salib(problem: Any) -> dict[str, Any]:
    """The arguments of `Inputs` from a SALib problem, or from the path of its file."""
    if isinstance(problem, str | os.PathLike):
        problem = _salib_problem(Path(problem))
    if not isinstance(problem, Mapping) or "bounds" not in problem:
        raise InputTypeError(f"problem must be a dict with names and bounds, not {problem!r}.")
    dim = len(_column(problem, "bounds", []))
    defaults = {"names": [f"x{i + 1}" for i in range(dim)], "bounds": [], "dists": ["unif"] * dim}
    names, bounds, dists = (_column(problem, key, default) for key, default in defaults.items())
    labels = _column(problem, "groups", [])
    sizes = {"names": len(names), "dists": len(dists), "groups": len(labels) or dim}
    for key, size in (sizes | {"num_vars": problem.get("num_vars", dim)}).items():
        if size != dim:
            raise InputError(f"problem has {dim} bounds, but its {key} make {size} inputs.")
    check_distinct(names)
    groups: dict[str, list[str]] = {}
    for label, name in zip(labels, names, strict=False):
        groups.setdefault(str(label), []).append(name)
    marginals = map(_salib_marginal, names, dists, bounds)
    return {"marginals": dict(zip(names, marginals, strict=True)), "groups": groups}


def _salib_problem(path: Path) -> dict[str, Any]:
    """The problem in a parameter file. As in SALib, an input without a group is one itself."""
    text = re.sub(r"(?m)^[ \t]*#.*", "", decode(read_bytes(path, "Is it SALib's?"), path.name))
    delimiter = next((mark for mark in ";," if mark in text), " ")
    rows = []
    for number, cells in delimited_rows(text, delimiter):
        try:
            if any(cells):
                name, lower, upper, group, kind = [*cells, *[""] * (5 - len(cells))]
                group = name if group in ("", "NA") else group
                rows.append((name, [float(lower), float(upper)], group, kind or "unif"))
        except ValueError:
            raise FormatError(
                f"{path.name}, line {number} must have a name, two numbers, and optionally a group "
                f"and a distribution, not {listing(map(repr, cells))}."
            ) from None
    names, bounds, groups, dists = ([row[k] for row in rows] for k in range(4))
    return {"names": names, "bounds": bounds, "dists": dists, "groups": groups * (groups != names)}


def _column(problem: Mapping[str, Any], key: str, default: list[Any]) -> list[Any]:
    values = problem.get(key)
    if values is None:
        return default
    if isinstance(values, str) or not np.iterable(values):
        raise InputTypeError(f"problem[{key!r}] must be a list, not {values!r}.")
    return list(values)


def _salib_marginal(name: str, kind: str, bounds: Any) -> Marginal:
    with about(f"Input {name!r}"):
        make, counts = _SALIB[as_choice("dists", kind, _SALIB)]
        numbers = as_floats("bounds", bounds)
        if numbers.ndim != 1 or len(numbers) not in counts:
            raise InputError(f"{kind!r} takes {listing(counts)} numbers as bounds, not {bounds!r}.")
        marginal = make(*numbers.tolist())
    return as_marginal(marginal, name)


def _salib_triangular(*numbers: float) -> Marginal:
    """The last number is the peak's place as a share of the width. The start may be left out."""
    lower, upper, share = (0.0, *numbers)[-3:]
    if not 0 <= share <= 1:
        raise InputError(f"The peak of 'triang' must be from 0 to 1, not {share}.")
    return Triangular(lower, min(lower + share * (upper - lower), upper), upper)


def _salib_lognormal(log_mean: float, log_std: float) -> Marginal:
    variance = as_number("The logarithm's std", log_std, above=0, below=15) ** 2
    mean = math.exp(as_number("The logarithm's mean", log_mean, below=300) + variance / 2)
    return Lognormal(mean, mean * math.sqrt(math.expm1(variance)))


def _scipy(name: str, *arguments: float) -> object:
    from scipy import stats

    return getattr(stats, name)(*arguments)


_SALIB: dict[str, tuple[Callable[..., object], tuple[int, ...]]] = {
    "unif": (Uniform, (2,)),
    "norm": (Normal, (2,)),
    "lognorm": (_salib_lognormal, (2,)),
    "triang": (_salib_triangular, (2, 3)),
    "truncnorm": (lambda lower, upper, mean, std: TruncatedNormal(mean, std, lower, upper), (4,)),
    "logunif": (LogUniform, (2,)),
    "weibull": (lambda shape, scale, loc=0: _scipy("weibull_min", shape, loc, scale), (2, 3)),
}
