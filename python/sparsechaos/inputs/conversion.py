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
from .discrete import MOST_VALUES, Discrete
from .foreign import package_of, translated
from .gaussian import Lognormal, Normal, TruncatedNormal
from .marginal import Marginal
from .skewed import Gamma, Gumbel, Weibull
from .tabulated import Functions, tabulate

_PROBES = np.array([-4.0, -2.5, -1.3, -0.6, -0.2, 0.1, 0.4, 0.9, 1.7, 2.8, 4.0])
# SciPy's frozen distributions that have a closed form here, made from their moments and bounds.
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
    """Convert a distribution of SciPy, OpenTURNS or chaospy, or a number, to a `Marginal`.

    The object is not kept. A distribution that this package has in closed form becomes that one, a
    discrete one becomes a list of values, and any other a table of quantiles.

    Parameters
    ----------
    law
        A `Marginal`, which is returned as it is; a SciPy distribution of one variable, frozen or
        new style; one of OpenTURNS or chaospy; or a number, for a fixed input.
    name
        What errors call the input.

    Returns
    -------
    Marginal
        The same distribution.

    Notes
    -----
    A table of quantiles is refined until the normal score is good to 1e-11, or until it has 8,000
    knots. It reaches 12 standard normal units into each tail, or as far as SciPy's own functions
    agree. That takes seconds for the few distributions whose cdf SciPy finds by integration. `mean`
    and `std` count the whole of a tail that falls like a power, also beyond the table.

    A discrete distribution may have about a million values. SciPy's `lognorm` takes the parameters
    of the logarithm, and is refused if they make its std overflow.

    Examples
    --------
    >>> import sparsechaos as sc
    >>> from scipy import stats
    >>> sc.inputs.as_marginal(stats.expon(scale=2))
    gamma(mean=2, std=2)
    """
    if isinstance(law, Marginal):
        return law
    distribution = law.item() if isinstance(law, np.ndarray) and not law.ndim else law
    with about(f"Input {name!r}"):
        if isinstance(distribution, Real):
            return Discrete([as_number("A fixed value", distribution)], [1.0])
        # SciPy warns freely about the far tails, where the results are checked here.
        with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
            if package_of(distribution):
                distribution = translated(distribution)
            return distribution if isinstance(distribution, Marginal) else _from_scipy(distribution)


def tabulated_loguniform(lower: float, upper: float) -> Marginal:
    """SciPy's log-uniform distribution as a table, which is how journals of format 1 know it."""
    from scipy import stats

    frozen = stats.loguniform(lower, upper)
    functions = Functions(frozen.pdf, frozen.cdf, frozen.sf, frozen.ppf, frozen.isf)
    with np.errstate(all="ignore"):
        return tabulate(functions, lower, upper)


def _from_scipy(distribution: Any) -> Marginal:
    from scipy import stats

    old_style = stats.rv_continuous | stats.rv_discrete
    if isinstance(distribution, old_style):
        if distribution.numargs:
            raise InputTypeError(
                f"scipy.stats.{distribution.name} needs its parameters: {distribution.shapes}."
            )
        distribution = distribution()
    is_frozen = isinstance(getattr(distribution, "dist", None), old_style)
    if isinstance(distribution, type) or not (is_frozen or hasattr(distribution, "iccdf")):
        raise InputTypeError(
            "A marginal must be a distribution such as sparsechaos.normal(0, 1), a SciPy "
            "distribution of one variable, one of OpenTURNS or chaospy, or a number, not "
            f"{distribution!r}."
        )
    lower, upper = _support(distribution)
    if is_frozen:
        functions = Functions(
            getattr(distribution, "pdf", distribution.cdf),
            distribution.cdf,
            distribution.sf,
            distribution.ppf,
            distribution.isf,
        )
        if isinstance(distribution.dist, stats.rv_discrete):
            return _listed(distribution, functions, lower, upper)
        name = str(distribution.dist.name)
        if type(getattr(stats, name, None)) is type(distribution.dist):
            with suppress(InputError):
                known = _named(distribution, _ALIASES.get(name, name), lower, upper)
                if known:
                    return known
    else:
        functions = Functions(
            distribution.pdf,
            distribution.cdf,
            distribution.ccdf,
            distribution.icdf,
            distribution.iccdf,
        )
        # SciPy does not export the base class of its discrete distributions.
        if any(base.__name__ == "DiscreteDistribution" for base in type(distribution).__mro__):
            return _listed(distribution, functions, lower, upper)
        known = _recognised(distribution, functions, lower, upper)
        if known:
            return known
    return _tabulated(functions, lower, upper)


def _tabulated(functions: Functions, lower: float, upper: float) -> Marginal:
    """A table of quantiles. A lognormal with no finite std is refused as a likely mistake."""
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


def _support(distribution: Any) -> tuple[float, float]:
    lower, upper = distribution.support()
    if np.ndim(lower) or np.ndim(upper):
        raise InputError("The distribution has arrays for parameters. Give each input its own.")
    if not lower <= upper:
        is_frozen = hasattr(distribution, "kwds")
        given = f" {distribution.args or ''}{distribution.kwds or ''}" if is_frozen else ""
        raise InputError(
            f"SciPy rejects the distribution's parameters{given}. Look for NaN, reversed bounds "
            "or a scale that is not positive."
        )
    return float(lower), float(upper)


def _named(distribution: Any, name: str, lower: float, upper: float) -> Marginal | None:
    """The closed form of a frozen distribution of SciPy's, if there is one here."""
    if name in _FROZEN:
        return _FROZEN[name](float(distribution.mean()), float(distribution.std()), lower, upper)
    given: dict[str, Any] = {"loc": 0, "scale": 1} | _parameters_of(distribution)
    if name == "truncnorm":
        return TruncatedNormal(given["loc"], given["scale"], lower, upper)
    if name in ("loguniform", "reciprocal") and given["loc"] == 0:
        return LogUniform(lower, upper)
    if name == "triang":
        return Triangular(lower, min(lower + given["c"] * given["scale"], upper), upper)
    return None


def _recognised(
    distribution: Any, functions: Functions, lower: float, upper: float
) -> Marginal | None:
    """The closed form with the same quantiles, however the distribution was put together."""
    x = functions.value(_PROBES)
    tolerance = 1e-11 * (x[-2] - x[1]) + 8 * np.spacing(np.abs(x))
    for make in _candidates(distribution, x, lower, upper):
        with suppress(InputError):
            known = make()
            same_support = (known.lower, known.upper) == (lower, upper)
            if same_support and (np.abs(known.from_normal(_PROBES) - x) <= tolerance).all():
                return known
    return None


def _candidates(
    distribution: Any, x: Floats, lower: float, upper: float
) -> Iterator[Callable[[], Marginal]]:
    """Constructors of the closed forms that might match a distribution with quantiles `x`."""
    yield partial(Uniform, lower, upper)
    yield partial(LogUniform, lower, upper)
    moments = float(distribution.mean()), float(distribution.standard_deviation())
    yield from (partial(make, *moments, lower, upper) for make in _FROZEN.values())
    # The logarithm of a truncated normal density is its parent's parabola.
    ends = x[[1, 5, -2]]
    logs = distribution.logpdf(ends)
    if np.isfinite(logs).all() and (np.diff(ends) > 0).all():
        slopes = np.diff(logs) / np.diff(ends)
        curvature = (slopes[0] - slopes[1]) / (ends[2] - ends[0])
        if curvature > 0:
            centre = (ends[0] + ends[1] + slopes[0] / curvature) / 2
            yield partial(TruncatedNormal, centre, math.sqrt(0.5 / curvature), lower, upper)


def _parameters_of(distribution: Any) -> dict[str, Any]:
    """Those that a frozen distribution was given, by name."""
    names = [*(distribution.dist.shapes or "").replace(",", " ").split(), "loc", "scale"]
    return dict(zip(names, distribution.args, strict=False)) | dict(distribution.kwds)


def _listed(distribution: Any, functions: Functions, lower: float, upper: float) -> Discrete:
    """A discrete distribution, with every value whose probability does not underflow."""
    if hasattr(getattr(distribution, "dist", None), "xk"):
        values = distribution.dist.xk + (lower - distribution.dist.xk[0])
        weights = distribution.dist.pk
    else:
        # SciPy 1.15 never returns from the search for so vast a median.
        vast = 2**53 < upper < math.inf and distribution.mean() > 2**53
        median = math.inf if vast else float(functions.ppf(np.array(0.5)))
        reach = 64
        # Subtracting a `loc` that is not whole would round the values off SciPy's lattice.
        given = _parameters_of(distribution) if hasattr(distribution, "dist") else {}
        shift = given.pop("loc", 0)
        unshifted = distribution.dist(**given) if shift else distribution
        if not abs(median) < 2**53:
            raise InputError("The distribution has no finite median below 9e15. Check it.")
        while True:
            low = max(lower, median - reach)
            high = min(upper, median + reach)
            counts = np.arange(round(low - shift), round(high - shift) + 1.0)
            values = counts + shift
            weights = unshifted.pmf(counts)
            cut = (low > lower and weights[0] > 1e-300) or (high < upper and weights[-1] > 1e-300)
            if not cut or 2 * len(values) > MOST_VALUES + 2:
                break
            reach *= 2
        if not abs(weights.sum() - 1) < 1e-6:
            raise InputError(
                f"The distribution spreads over more than {len(values):,} values. "
                "Use a continuous distribution, and round inside the model."
            )
    kept = weights > 1e-300
    listed = Discrete(values[kept], weights[kept])
    if len(values) <= MOST_VALUES // 2 or (lower, upper) == (listed.lower, listed.upper):
        return listed
    # The list was cut, and a heavy tail adds to the moments far beyond it.
    mean = float(distribution.mean())
    std = float(
        distribution.std() if hasattr(distribution, "std") else distribution.standard_deviation()
    )
    if std < listed.std * (1 + 1e-9):
        return listed
    mean = mean if math.isfinite(mean) else math.nan
    std = std if math.isfinite(std) else math.inf
    return Discrete(values[kept], weights[kept], [mean, std])
