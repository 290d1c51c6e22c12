"""Distributions by the mean and standard deviation of the input itself, or by its bounds."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._checks import as_floats, listing
from ..errors import InputError
from ._parameters import about, bounds
from .bounded import Beta, LogUniform, Triangular, Uniform
from .conversion import as_marginal
from .discrete import Discrete, Integer
from .gaussian import Lognormal, Normal, TruncatedNormal
from .labelled import Categorical
from .marginal import Marginal
from .skewed import Gamma, Gumbel, Weibull
from .truncation import cut


@about("normal")
def normal(
    mean: float, std: float, *, lower: float | None = None, upper: float | None = None
) -> Marginal:
    """A normal distribution, truncated if it has bounds.

    Its polynomials are Hermite's. Those of a truncated one are computed.

    Parameters
    ----------
    mean
        The mean before truncation.
    std
        The positive standard deviation before truncation.
    lower, upper
        The bounds at which it is cut. By default there are none.

    Returns
    -------
    Marginal
        The distribution. Its own `mean` and `std` are those after truncation.

    Examples
    --------
    >>> import sparsechaos as sc
    >>> round(float(sc.normal(10, 2).cdf(12)), 4)
    0.8413
    >>> round(sc.normal(0, 1, lower=0).mean, 4)  # √(2 / π)
    0.7979
    """
    if lower is None and upper is None:
        return Normal(mean, std)
    low = -math.inf if lower is None else lower
    high = math.inf if upper is None else upper
    marginal = TruncatedNormal(mean, std, low, high)
    return (
        Normal(mean, std) if math.isinf(marginal.lower) and math.isinf(marginal.upper) else marginal
    )


@about("uniform")
def uniform(lower: float, upper: float) -> Marginal:
    """A uniform distribution on an interval. Its polynomials are Legendre's.

    Parameters
    ----------
    lower, upper
        The finite ends of the interval, with `lower` below `upper`.

    Returns
    -------
    Marginal
        The distribution.

    Examples
    --------
    >>> import sparsechaos as sc
    >>> sc.uniform(2, 6).ppf([0.25, 0.5]).tolist()
    [3.0, 4.0]
    """
    return Uniform(lower, upper)


@about("loguniform")
def loguniform(lower: float, upper: float) -> Marginal:
    """A distribution whose logarithm is uniform, for a quantity known only to some decades.

    Its polynomials are Legendre's, of the logarithm. SciPy's `loguniform` and `reciprocal` are
    converted to it, unless they are shifted by `loc`.

    Parameters
    ----------
    lower, upper
        The positive bounds of the input itself, not of its logarithm.

    Returns
    -------
    Marginal
        The distribution, with density 1 / (x ln(upper / lower)).

    Examples
    --------
    >>> import sparsechaos as sc
    >>> sc.loguniform(0.01, 100).ppf([0.25, 0.5, 0.75]).round(6).tolist()
    [0.1, 1.0, 10.0]
    """
    return LogUniform(lower, upper)


@about("lognormal")
def lognormal(mean: float, std: float) -> Marginal:
    """A lognormal distribution on the positive numbers.

    Its polynomials are Hermite's, of the logarithm, since polynomials in the input itself are not
    complete for this distribution.

    Parameters
    ----------
    mean
        The positive mean of the input itself, not of its logarithm.
    std
        The positive standard deviation of the input itself.

    Returns
    -------
    Marginal
        The distribution.

    Examples
    --------
    >>> import sparsechaos as sc
    >>> round(float(sc.lognormal(mean=5, std=3.75).ppf(0.5)), 6)  # mean² / √(mean² + std²)
    4.0
    """
    return Lognormal(mean, std)


@about("gumbel")
def gumbel(mean: float, std: float) -> Marginal:
    """Gumbel's distribution of maxima, with its long tail on the right.

    Its polynomials are computed.

    Parameters
    ----------
    mean
        The mean.
    std
        The positive standard deviation.

    Returns
    -------
    Marginal
        The distribution.

    Examples
    --------
    >>> import sparsechaos as sc
    >>> round(float(sc.gumbel(mean=50, std=7.5).cdf(50)), 4)  # exp(-exp(-0.5772))
    0.5704
    """
    return Gumbel(mean, std)


@about("gamma")
def gamma(mean: float, std: float) -> Marginal:
    """A gamma distribution on the positive numbers. Its polynomials are Laguerre's.

    Parameters
    ----------
    mean
        The positive mean.
    std
        The positive standard deviation. If it equals `mean`, the distribution is exponential.

    Returns
    -------
    Marginal
        The distribution, with shape (mean / std)².

    Examples
    --------
    >>> import sparsechaos as sc
    >>> round(float(sc.gamma(mean=2, std=2).sf(2)), 4)  # exp(-1)
    0.3679
    """
    return Gamma(mean, std)


@about("weibull")
def weibull(mean: float, std: float) -> Marginal:
    """Weibull's two-parameter distribution of minima, on the positive numbers.

    Its polynomials are computed. If `std` is above `mean`, its tail is heavier than an exponential
    one, and they are Hermite's, of the normal score.

    Parameters
    ----------
    mean
        The positive mean.
    std
        The standard deviation, from 1e-5 to 1e5 times `mean`.

    Returns
    -------
    Marginal
        The distribution.

    Examples
    --------
    >>> import sparsechaos as sc
    >>> round(float(sc.weibull(mean=1, std=1).sf(1)), 4)  # exponential, so exp(-1)
    0.3679
    """
    return Weibull(mean, std)


@about("beta")
def beta(mean: float, std: float, lower: float, upper: float) -> Marginal:
    """A beta distribution on an interval. Its polynomials are Jacobi's.

    Parameters
    ----------
    mean
        The mean, between the bounds.
    std
        The positive standard deviation. Its square must be below `(mean - lower) * (upper - mean)`.
    lower, upper
        The finite ends of the interval.

    Returns
    -------
    Marginal
        The distribution.

    Examples
    --------
    >>> import sparsechaos as sc
    >>> round(float(sc.beta(mean=5, std=1, lower=0, upper=10).cdf(5)), 6)
    0.5
    """
    return Beta(mean, std, lower, upper)


@about("triangular")
def triangular(lower: float, mode: float, upper: float) -> Marginal:
    """A triangular distribution. Its polynomials are computed.

    Parameters
    ----------
    lower
        The finite lower bound.
    mode
        The place of the peak, which may be on a bound.
    upper
        The finite upper bound.

    Returns
    -------
    Marginal
        The distribution.

    Examples
    --------
    >>> import sparsechaos as sc
    >>> round(sc.triangular(0, 3, 9).mean, 6)
    4.0
    """
    return Triangular(lower, mode, upper)


@about("empirical")
def empirical(samples: ArrayLike) -> Marginal:
    """The distribution that takes each of n observed values with probability 1/n.

    Designs hold only observed values, but an expansion accepts any value in their range. The
    polynomials are computed, and k distinct values allow degree k - 1 at most.

    Parameters
    ----------
    samples
        The `(n,)` or `(n, 1)` finite values.

    Returns
    -------
    Marginal
        A discrete distribution.

    Examples
    --------
    >>> import sparsechaos as sc
    >>> sc.empirical([1, 2, 2, 7])
    discrete(3 values, mean=3, std=2.34521)
    """
    values = as_floats("samples", samples)
    if values.ndim == 2 and values.shape[1] == 1:
        values = values[:, 0]
    if values.ndim != 1 or not values.size:
        raise InputError(f"samples must have shape (n,) with n > 0, not {values.shape}.")
    bad = np.flatnonzero(~np.isfinite(values))
    if bad.size:
        raise InputError(f"samples must be finite, but are not at {listing(bad)}.")
    return Discrete(*np.unique(values, return_counts=True))


@about("integer")
def integer(lower: int, upper: int) -> Marginal:
    """The whole numbers from `lower` to `upper`, all equally likely, such as a count of bolts.

    Decks, tables and functions that take inputs by name get `6`, and not `6.0`.

    Parameters
    ----------
    lower, upper
        The least and the greatest value, both included. There may be about a million values.

    Returns
    -------
    Marginal
        A discrete distribution. Its polynomials are computed, and k values allow degree k - 1.

    Examples
    --------
    >>> import sparsechaos as sc
    >>> sc.integer(3, 8).ppf([0, 0.4, 1]).tolist()
    [3.0, 5.0, 8.0]
    """
    return Integer(lower, upper)


@about("categorical")
def categorical(labels: Iterable[Any], probabilities: ArrayLike | None = None) -> Marginal:
    """A choice among labels that have no order, such as materials.

    Arrays of points hold a label's position, from 0. Decks, tables, reports and functions that take
    inputs by name get the label. Data frames and dicts of points may hold labels too.

    Parameters
    ----------
    labels
        A list of up to 200 distinct texts or numbers. No result depends on their order.
    probabilities
        One for each label. They must be positive and add up to 1. By default they are equal.

    Returns
    -------
    Marginal
        A discrete distribution of the positions, with the `labels`. Its `cdf` and `ppf` take them
        by falling probability, and then by their text. L labels have L - 1 polynomials, which all
        count as degree 1.

    Examples
    --------
    >>> import sparsechaos as sc
    >>> material = sc.categorical(["steel", "aluminium"], [0.7, 0.3])
    >>> material.labels, material.pdf([0, 1]).tolist()
    (('steel', 'aluminium'), [0.7, 0.3])
    """
    return Categorical(labels, probabilities)


@about("truncated")
def truncated(
    distribution: object, lower: float | None = None, upper: float | None = None
) -> Marginal:
    """Any distribution, cut to a range and scaled so that its probability is 1 again.

    Parameters
    ----------
    distribution
        The distribution before it is cut: any that `Inputs` takes, but a categorical one.
    lower, upper
        The bounds, which a discrete distribution keeps as values. By default there are none.

    Returns
    -------
    Marginal
        The distribution. Its `mean` and `std` are those after the cut. Its polynomials are
        computed, unless a heavy tail is left or it is uniform in the input or in its logarithm.

    Examples
    --------
    >>> import sparsechaos as sc
    >>> strength = sc.truncated(sc.lognormal(mean=20, std=5), 10, 35)
    >>> round(strength.mean, 5), round(strength.std, 6)
    (19.88667, 4.695549)
    """
    low = -math.inf if lower is None else lower
    high = math.inf if upper is None else upper
    return cut(as_marginal(distribution, "distribution"), *bounds(low, high, infinite=True))
