"""Translation fields: from Gaussian fields to the values and correlations of other ones."""

from functools import partial
from typing import Any

import numpy as np
from scipy.special import roots_hermitenorm

from .._checks import Floats, as_floats, listing
from ..errors import InputError
from ..inputs import Inputs, Marginal, copula_correlation, normal, pearson_correlation
from ..inputs.marginal import normal_density
from .kernels import row_blocks
from .modes import Distortion
from .table import Table

# A table of quantiles covers the normal scores up to this size.
_TABLE_REACH = 9.0
# The largest Gauss-Hermite rule whose nodes stay within that reach.
_MOMENT_NODES = 24


def point_distribution(marginals: Any, cross_correlation: Any, kind: str) -> Inputs:
    """The joint distribution of the properties at one point."""
    properties = Inputs(marginals if np.iterable(marginals) else [marginals], correlation_kind=kind)
    named = dict(zip(properties.names, properties.marginals, strict=True))
    if any(marginal.labels for marginal in properties.marginals):
        raise InputError(
            "A field's property cannot be categorical, as labels have no order to vary along. Take "
            "a normal field, and let the model choose a label by its value."
        )
    fixed = [name for name, marginal in named.items() if marginal.std == 0]
    if fixed:
        raise InputError(
            f"The properties of a field must vary, unlike {listing(map(repr, fixed))}."
        )
    if cross_correlation is None:
        return properties
    if properties.dim == 2 and np.isscalar(cross_correlation):
        rho = float(as_floats("cross_correlation", cross_correlation))
        cross_correlation = [[1, rho], [rho, 1]]
    try:
        return Inputs(named, correlation=cross_correlation, correlation_kind=kind)
    except InputError as error:
        raise InputError(f"cross_correlation cannot be used: {error}") from None


def term_inputs(
    properties: Inputs, counts: list[int], correlation: Floats | None, factorisation: str
) -> Inputs:
    """Standard normal inputs, grouped by property.

    Without a `correlation` of their own, equal terms of two properties are correlated as those are.
    """
    groups = {
        name: [f"{name}_{j + 1}" for j in range(count)]
        for name, count in zip(properties.names, counts, strict=True)
    }
    terms = dict.fromkeys((term for group in groups.values() for term in group), normal(0, 1))
    if properties.independent:
        return Inputs(terms, groups=groups)
    inputs = partial(Inputs, terms, groups=groups, correlation_kind="copula")
    is_eigen = factorisation == "eigen"
    if correlation is not None:
        plain = inputs(correlation=correlation)
        return inputs(correlation=correlation, factor=_eigen_factor(plain)) if is_eigen else plain
    identity = np.eye(counts[0])
    return inputs(
        correlation=np.kron(properties.copula, identity),
        factor=np.kron(_eigen_factor(properties), identity) if is_eigen else None,
    )


def distortion(name: str, marginal: Marginal, kind: str) -> Distortion | None:
    """The Gaussian field's correlation as a function of the property's; None if they are equal."""
    if kind == "copula" or (kind == "pearson" and marginal.kind == "normal"):
        return None
    if kind == "spearman":
        return lambda r: 2 * np.sin(np.pi / 6 * r)
    try:
        least = float(pearson_correlation(marginal, marginal, -1))
    except InputError as error:
        raise InputError(f"Property {name!r}: {error}") from None
    table = Table(lambda r: copula_correlation(marginal, marginal, r), least, 1)

    def corrected(r: Floats) -> Floats:
        if r.min() < least - 1e-6:
            raise InputError(
                f"The kernel falls to {r.min():.3g}, but two values of {name!r}, which is "
                f"{marginal!r}, cannot have a Pearson correlation below {least:.3g}."
            )
        return table(r)

    return corrected


def quantiles(marginal: Marginal, size: int) -> Distortion:
    """`marginal.from_normal`, or a table that is as accurate if that pays for `size` values."""
    if size < 100_000 or marginal.discrete or marginal.kind in ("normal", "lognormal"):
        return marginal.from_normal
    probes = np.linspace(-_TABLE_REACH, _TABLE_REACH, 10_007)
    exact = marginal.from_normal(probes)
    if not np.isfinite(exact).all():
        return marginal.from_normal
    table = Table(marginal.from_normal, -_TABLE_REACH, _TABLE_REACH)
    spread = marginal.from_normal(0.5) - marginal.from_normal(-0.5)
    if not np.allclose(table(probes), exact, rtol=1e-10, atol=1e-10 * spread):
        return marginal.from_normal

    def tabulated(u: Floats) -> Floats:
        if max(u.max(), -u.min()) > _TABLE_REACH:
            return marginal.from_normal(u)
        return np.clip(table(u), exact[0], exact[-1])

    return tabulated


def slopes(marginal: Marginal, scores: Floats) -> Floats:
    """The derivative of a property by its normal score."""
    density = marginal.pdf(quantiles(marginal, scores.size)(scores))
    return normal_density(scores) / np.where(density > 0, density, np.inf)


def moments(marginal: Marginal, means: Floats, variances: Floats) -> tuple[Floats, Floats]:
    """The mean and the std of a property whose normal scores have these means and variances."""
    results = np.tile([[marginal.mean], [marginal.std]], len(means))
    changed = np.flatnonzero((means != 0) | (variances != 1))
    nodes, weights = roots_hermitenorm(_MOMENT_NODES)
    weights /= weights.sum()
    quantile = quantiles(marginal, len(changed) * len(nodes))
    for block in row_blocks(len(changed), len(nodes)):
        rows = changed[block]
        values = quantile(means[rows, None] + np.sqrt(variances[rows, None]) * nodes)
        middle = values[:, len(nodes) // 2]
        offsets = values - middle[:, None]
        mean = offsets @ weights
        results[:, rows] = middle + mean, np.sqrt((offsets - mean[:, None]) ** 2 @ weights)
    return results[0], results[1]


def _eigen_factor(properties: Inputs) -> Floats:
    """Φ √Λ of the cross-correlation, in falling order and with a diagonal that is not negative."""
    block = np.ix_(properties.correlated, properties.correlated)
    values, vectors = np.linalg.eigh(properties.copula[block])
    root = (vectors * np.sqrt(values))[:, ::-1]
    factor = np.eye(properties.dim)
    factor[block] = root * np.where(root.diagonal() < 0, -1, 1)
    return factor
