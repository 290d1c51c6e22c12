"""From Gaussian fields to properties with other laws: values, and correlations."""

from typing import Any

import numpy as np

from .._checks import Floats, as_floats, listing
from ..errors import InputError
from ..inputs import Inputs, Marginal, copula_correlation, normal, pearson_correlation
from .modes import Distortion
from .table import Table

_FARTHEST = 9.0


def point_law(marginals: Any, cross_correlation: Any, kind: str) -> Inputs:
    """The joint law of the properties at one point."""
    law = Inputs(marginals if np.iterable(marginals) else [marginals], correlation_kind=kind)
    if fixed := [name for name, m in zip(law.names, law.marginals, strict=True) if m.std == 0]:
        raise InputError(
            f"The properties of a field must vary, unlike {listing(map(repr, fixed))}."
        )
    if cross_correlation is None:
        return law
    if law.dim == 2 and np.isscalar(cross_correlation):
        rho = float(as_floats("cross_correlation", cross_correlation))
        cross_correlation = [[1, rho], [rho, 1]]
    laws = dict(zip(law.names, law.marginals, strict=True))
    try:
        return Inputs(laws, correlation=cross_correlation, correlation_kind=kind)
    except InputError as error:
        raise InputError(f"cross_correlation cannot be used: {error}") from None


def term_inputs(law: Inputs, n_terms: int, factorisation: str) -> Inputs:
    """Standard normal inputs, grouped by property. Equal terms of two properties are correlated."""
    groups = {name: [f"{name}_{j + 1}" for j in range(n_terms)] for name in law.names}
    terms = dict.fromkeys((term for group in groups.values() for term in group), normal(0, 1))
    if law.independent:
        return Inputs(terms, groups=groups)
    identity = np.eye(n_terms)
    return Inputs(
        terms,
        groups=groups,
        correlation=np.kron(law.copula, identity),
        correlation_kind="copula",
        factor=np.kron(_eigen_factor(law), identity) if factorisation == "eigen" else None,
    )


def distortion(name: str, law: Marginal, kind: str) -> Distortion | None:
    """The Gaussian field's correlation as a function of the property's; None if they are equal."""
    if kind == "copula" or (kind == "pearson" and law.kind == "normal"):
        return None
    if kind == "spearman":
        return lambda r: 2 * np.sin(np.pi / 6 * r)
    try:
        least = float(pearson_correlation(law, law, -1))
    except InputError as error:
        raise InputError(f"Property {name!r}: {error}") from None
    table = Table(lambda r: copula_correlation(law, law, r), least, 1)

    def corrected(r: Floats) -> Floats:
        if r.min() < least - 1e-6:
            raise InputError(
                f"The kernel falls to {r.min():.3g}, but two values of {name!r}, which is {law!r}, "
                f"cannot have a Pearson correlation below {least:.3g}."
            )
        return table(r)

    return corrected


def quantiles(law: Marginal, size: int) -> Distortion:
    """`law.from_normal`, for `size` values. A table stands in where it pays, and is as accurate."""
    if size < 100_000 or law.discrete or law.kind in ("normal", "lognormal"):
        return law.from_normal
    probes = np.linspace(-_FARTHEST, _FARTHEST, 10_007)
    exact = law.from_normal(probes)
    if not np.isfinite(exact).all():
        return law.from_normal
    table = Table(law.from_normal, -_FARTHEST, _FARTHEST)
    spread = law.from_normal(0.5) - law.from_normal(-0.5)
    if not np.allclose(table(probes), exact, rtol=1e-10, atol=1e-10 * spread):
        return law.from_normal

    def tabulated(u: Floats) -> Floats:
        if max(u.max(), -u.min()) > _FARTHEST:
            return law.from_normal(u)
        return np.clip(table(u), exact[0], exact[-1])

    return tabulated


def _eigen_factor(law: Inputs) -> Floats:
    """Φ √Λ of the cross-correlation, in falling order and with a diagonal that is not negative."""
    block = np.ix_(law.correlated, law.correlated)
    values, vectors = np.linalg.eigh(law.copula[block])
    root = (vectors * np.sqrt(values))[:, ::-1]
    factor = np.eye(law.dim)
    factor[block] = root * np.where(root.diagonal() < 0, -1, 1)
    return factor
