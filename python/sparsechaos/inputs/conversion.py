"""Marginals from numbers and from SciPy's distributions, frozen or new style."""

import math
import warnings
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from numbers import Real
from typing import Any

import numpy as np

from .._checks import Floats, as_number
from ..errors import InputError, InputTypeError
from ._parameters import about
from .bounded import Beta, LogUniform, Triangular, Uniform
from .discrete import Discrete
from .gaussian import Lognormal, Normal, TruncatedNormal
from .marginal import Marginal
from .skewed import Gamma, Gumbel, Weibull
from .tabulated import Functions, tabulate

_MOST_VALUES = 2**20
_PROBES = np.array([-4.0, -2.5, -1.3, -0.6, -0.2, 0.1, 0.4, 0.9, 1.7, 2.8, 4.0])
# SciPy's frozen laws that are laws of this package too, if they are given the same moments.
_FROZEN: dict[str, Callable[[float, float, float, float], Marginal]] = {
    "norm": lambda mean, std, lower, upper: Normal(mean, std),
    "uniform": lambda mean, std, lower, upper: Uniform(lower, upper),
    "lognorm": lambda mean, std, lower, upper: Lognormal(mean, std, lower),
    "gamma": lambda mean, std, lower, upper: Gamma(mean, std, lower),
    "beta": Beta,
    "gumbel_r": lambda mean, std, lower, upper: Gumbel(mean, std),
    "weibull_min": lambda mean, std, lower, upper: Weibull(mean, std, lower),
}
_ALIASES = {
    "expon": "gamma",
    "chi2": "gamma",
    "erlang": "gamma",
    "arcsine": "beta",
    "powerlaw": "beta",
    "semicircular": "beta",
    "rayleigh": "weibull_min",
    "gibrat": "lognorm",
}


def as_marginal(law: object, name: str = "law") -> Marginal:
    """The `Marginal` for a law of this package, a SciPy distribution or a number.

    Errors mention `name`.

    >>> from scipy import stats
    >>> as_marginal(stats.expon(scale=2))
    gamma(mean=2, std=2)
    """
    if isinstance(law, Marginal):
        return law
    if isinstance(law, np.ndarray) and not law.ndim:
        law = law.item()
    with about(f"Input {name!r}"):
        if isinstance(law, Real):
            return Discrete([as_number("A fixed value", law)], [1.0])
        # SciPy warns freely about the far tails, where the results are checked here.
        with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
            return _from_scipy(law)


def tabulated_loguniform(lower: float, upper: float) -> Marginal:
    """SciPy's log-uniform distribution as a table, which is how journals of format 1 know it."""
    from scipy import stats

    frozen = stats.loguniform(lower, upper)
    functions = Functions(frozen.pdf, frozen.cdf, frozen.sf, frozen.ppf, frozen.isf)
    with np.errstate(all="ignore"):
        return tabulate(functions, lower, upper)


def _from_scipy(law: Any) -> Marginal:
    from scipy import stats

    if isinstance(law, stats.rv_continuous | stats.rv_discrete):
        if law.numargs:
            raise InputTypeError(f"scipy.stats.{law.name} needs its parameters: {law.shapes}.")
        law = law()
    is_frozen = isinstance(getattr(law, "dist", None), stats.rv_continuous | stats.rv_discrete)
    if isinstance(law, type) or not (is_frozen or hasattr(law, "iccdf")):
        raise InputTypeError(
            "A marginal must be a law such as sparsechaos.normal(0, 1), a SciPy distribution of "
            f"one variable or a number, not {law!r}."
        )
    lower, upper = _support(law)
    if is_frozen:
        functions = Functions(getattr(law, "pdf", law.cdf), law.cdf, law.sf, law.ppf, law.isf)
        if isinstance(law.dist, stats.rv_discrete):
            return _listed(law, functions, lower, upper)
        name = str(law.dist.name)
        if type(getattr(stats, name, None)) is type(law.dist):
            with suppress(InputError):
                if known := _named(law, _ALIASES.get(name, name), lower, upper):
                    return known
    else:
        functions = Functions(law.pdf, law.cdf, law.ccdf, law.icdf, law.iccdf)
        # SciPy does not export the base class of its discrete laws.
        if any(base.__name__ == "DiscreteDistribution" for base in type(law).__mro__):
            return _listed(law, functions, lower, upper)
        if known := _recognised(law, functions, lower, upper):
            return known
    return _tabulated(functions, lower, upper)


def _tabulated(functions: Functions, lower: float, upper: float) -> Marginal:
    """A table of quantiles. A lognormal with no finite std has had its parameters mistyped."""
    logs = np.log(functions.value(np.array([0.0, 0.2, 0.4])) - lower)
    is_lognormal = math.isfinite(lower) and abs(np.diff(logs, 2)[0]) < 1e-9 * np.ptp(logs)
    if is_lognormal or (math.isfinite(lower) and np.isposinf(logs).any()):
        with suppress(InputError):
            table = tabulate(functions, lower, upper)
            if math.isfinite(table.std):
                return table
        raise InputError(
            "The distribution is too wide or too large to compute with. SciPy's lognorm takes the "
            "parameters of the logarithm; sparsechaos.lognormal takes the input's own mean and std."
        )
    return tabulate(functions, lower, upper)


def _support(law: Any) -> tuple[float, float]:
    lower, upper = law.support()
    if np.ndim(lower) or np.ndim(upper):
        raise InputError("The distribution has arrays for parameters. Give each input its own.")
    if not lower <= upper:
        given = f" {law.args or ''}{law.kwds or ''}" if hasattr(law, "kwds") else ""
        raise InputError(
            f"SciPy rejects the distribution's parameters{given}. Look for NaN, reversed bounds "
            "or a scale that is not positive."
        )
    return float(lower), float(upper)


def _named(law: Any, name: str, lower: float, upper: float) -> Marginal | None:
    """The closed form of one of SciPy's own frozen laws, if there is one here."""
    if name in _FROZEN:
        return _FROZEN[name](float(law.mean()), float(law.std()), lower, upper)
    names = [*(law.dist.shapes or "").replace(",", " ").split(), "loc", "scale"]
    given = {"loc": 0, "scale": 1} | dict(zip(names, law.args, strict=False)) | law.kwds
    if name == "truncnorm":
        return TruncatedNormal(given["loc"], given["scale"], lower, upper)
    if name in ("loguniform", "reciprocal") and given["loc"] == 0:
        return LogUniform(lower, upper)
    if name == "triang":
        return Triangular(lower, min(lower + given["c"] * given["scale"], upper), upper)
    return None


def _recognised(law: Any, functions: Functions, lower: float, upper: float) -> Marginal | None:
    """The closed form with the same quantiles, however the law was put together."""
    x = functions.value(_PROBES)
    tolerance = 1e-11 * (x[-2] - x[1]) + 8 * np.spacing(np.abs(x))
    for make in _candidates(law, x, lower, upper):
        with suppress(InputError):
            known = make()
            same_support = (known.lower, known.upper) == (lower, upper)
            if same_support and (np.abs(known.from_normal(_PROBES) - x) <= tolerance).all():
                return known
    return None


def _candidates(
    law: Any, x: Floats, lower: float, upper: float
) -> Iterator[Callable[[], Marginal]]:
    yield partial(Uniform, lower, upper)
    yield partial(LogUniform, lower, upper)
    moments = float(law.mean()), float(law.standard_deviation())
    yield from (partial(make, *moments, lower, upper) for make in _FROZEN.values())
    # The logarithm of a truncated normal density is its parent's parabola.
    ends = x[[1, 5, -2]]
    if np.isfinite(logs := law.logpdf(ends)).all() and (np.diff(ends) > 0).all():
        slopes = np.diff(logs) / np.diff(ends)
        if (curvature := (slopes[0] - slopes[1]) / (ends[2] - ends[0])) > 0:
            centre = (ends[0] + ends[1] + slopes[0] / curvature) / 2
            yield partial(TruncatedNormal, centre, math.sqrt(0.5 / curvature), lower, upper)


def _listed(law: Any, functions: Functions, lower: float, upper: float) -> Discrete:
    """A discrete law, with every value whose probability does not underflow."""
    if hasattr(getattr(law, "dist", None), "xk"):
        values, weights = law.dist.xk + (lower - law.dist.xk[0]), law.dist.pk
    else:
        # SciPy 1.15 never returns from the search for so vast a median.
        vast = 2**53 < upper < math.inf and law.mean() > 2**53
        median, reach = math.inf if vast else float(functions.ppf(np.array(0.5))), 64
        if not abs(median) < 2**53:
            raise InputError("The distribution has no finite median below 9e15. Check it.")
        while True:
            low, high = max(lower, median - reach), min(upper, median + reach)
            values = low + np.arange(round(high - low) + 1)
            weights = law.pmf(values)
            cut = (low > lower and weights[0] > 1e-300) or (high < upper and weights[-1] > 1e-300)
            if not cut or 2 * len(values) > _MOST_VALUES + 2:
                break
            reach *= 2
        if not abs(weights.sum() - 1) < 1e-6:
            raise InputError(
                f"The distribution spreads over more than {len(values):,} values. "
                "Use a continuous law, and round inside the model."
            )
    kept = weights > 1e-300
    listed = Discrete(values[kept], weights[kept])
    if len(values) <= _MOST_VALUES // 2 or (lower, upper) == (listed.lower, listed.upper):
        return listed
    # The list was cut, and a heavy tail adds to the moments far beyond it.
    mean = float(law.mean())
    std = float(law.std() if hasattr(law, "std") else law.standard_deviation())
    if std < listed.std * (1 + 1e-9):
        return listed
    moments = [mean if math.isfinite(mean) else math.nan, std if math.isfinite(std) else math.inf]
    return Discrete(values[kept], weights[kept], moments)
