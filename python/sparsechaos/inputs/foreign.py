"""Distributions of OpenTURNS and chaospy, which are read through their methods alone."""

import math
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from types import SimpleNamespace
from typing import Any

import numpy as np

from .._checks import Floats
from ..errors import InputError
from ._parameters import check_distinct
from .discrete import MOST_VALUES, Discrete

# chaospy ends an endless tail where the density, times the distance from the median, is below this.
_CUT_TAIL = 1e-7
_MARKS = {"openturns": "computeComplementaryCDF", "chaospy": "stochastic_dependent"}


def package_of(distribution: object) -> str | None:
    """Which of the two it is from, if any."""
    return next((name for name, mark in _MARKS.items() if hasattr(type(distribution), mark)), None)


def translated(distribution: Any) -> Any:
    """One variable's list of values, or else its functions under SciPy's names for them."""
    is_openturns = package_of(distribution) == "openturns"
    dim = distribution.getDimension() if is_openturns else len(distribution)
    if dim > 1:
        raise InputError(f"It has {dim} variables. Pass it to Inputs in place of the whole dict.")
    return (_of_openturns if is_openturns else _of_chaospy)(distribution)


def joint_parts(joint: Any, correlation: Any, kind: str) -> tuple[Any, Any, str]:
    """The marginals of a joint distribution, and its correlation and kind, or else those given."""
    if package_of(joint) == "chaospy":
        _check_independent(joint)
        return (
            [joint[i] for i in range(len(joint))] if len(joint) > 1 else [joint],
            correlation,
            kind,
        )
    check_distinct(joint.getDescription())
    marginals = {name: joint.getMarginal(i) for i, name in enumerate(joint.getDescription())}
    if joint.hasIndependentCopula():
        return marginals, correlation, kind
    copula = joint.getCopula()
    name = copula.getImplementation().getClassName()
    if name != "NormalCopula" or correlation is not None:
        raise InputError(
            f"The inputs have a {name}, but only one Gaussian copula can be represented. "
            "Pass the marginals with a correlation, or let the model apply the copula."
        )
    return marginals, np.array(copula.getShapeMatrix()), "copula"


def _check_independent(distribution: Any) -> None:
    if distribution.stochastic_dependent:
        raise InputError(
            "chaospy's dependence among variables cannot be represented. Pass plain marginals "
            "with a correlation, or let the model combine independent inputs."
        )


def _of_openturns(distribution: Any) -> Any:
    if distribution.isDiscrete():
        return _listed(
            np.ravel(distribution.getSupport()), np.ravel(distribution.getProbabilities())
        )
    if not distribution.isContinuous():
        raise InputError("It is partly discrete and partly continuous. Make it two inputs.")
    box = distribution.getRange()
    lower = box.getLowerBound()[0] if box.getFiniteLowerBound()[0] else -math.inf
    upper = box.getUpperBound()[0] if box.getFiniteUpperBound()[0] else math.inf

    def at_points(method: Callable[[Floats], Any]) -> Callable[[Floats], Floats]:
        return lambda x: np.ravel(method(np.reshape(x, (-1, 1))))

    return SimpleNamespace(
        support=lambda: (lower, upper),
        pdf=at_points(distribution.computePDF),
        logpdf=at_points(distribution.computeLogPDF),
        cdf=at_points(distribution.computeCDF),
        ccdf=at_points(distribution.computeComplementaryCDF),
        icdf=lambda p: np.ravel(distribution.computeQuantile(p.tolist(), False)),
        iccdf=lambda p: np.ravel(distribution.computeQuantile(p.tolist(), True)),
        mean=partial(_moment, lambda: distribution.getMean()[0]),
        standard_deviation=partial(_moment, lambda: distribution.getStandardDeviation()[0]),
    )


def _of_chaospy(distribution: Any) -> Any:
    _check_independent(distribution)
    ends = np.ravel([distribution.lower, distribution.upper])
    if distribution.interpret_as_integer:
        if not np.ptp(ends) <= MOST_VALUES:
            raise InputError(f"It spreads over more than {MOST_VALUES:,} values.")
        values = np.arange(math.ceil(ends[0]), math.floor(ends[1]) + 1.0)
        return _listed(values, np.diff(distribution.cdf(values), prepend=0))
    heights = distribution.pdf(ends) * np.abs(ends - distribution.ppf(0.5))
    support = np.where((heights > 0) & (heights < _CUT_TAIL), [-np.inf, np.inf], ends)
    mean = _moment(lambda: distribution.mom(1, allow_approx=False))
    square = _moment(lambda: distribution.mom(2, allow_approx=False))
    return SimpleNamespace(
        support=lambda: support,
        pdf=distribution.pdf,
        logpdf=lambda x: np.log(distribution.pdf(x)),
        cdf=distribution.cdf,
        ccdf=lambda x: 1 - distribution.cdf(x),
        icdf=distribution.ppf,
        iccdf=lambda p: distribution.ppf(1 - p),
        mean=lambda: mean,
        standard_deviation=lambda: np.sqrt(square - mean**2),
    )


def _listed(values: Floats, weights: Floats) -> Discrete:
    distinct, places = np.unique(values[weights > 0], return_inverse=True)
    return Discrete(distinct, np.bincount(places, weights[weights > 0]))


def _moment(compute: Callable[[], Any]) -> float:
    """NaN if it is not known. Each package has errors of its own for that."""
    with suppress(Exception):
        return float(np.ravel(compute())[0])
    return math.nan
