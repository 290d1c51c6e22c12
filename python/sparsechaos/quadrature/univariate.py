"""One-dimensional rules in an input's standard variable, by their number of nodes."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from functools import cached_property, lru_cache
from typing import TypeAlias

import numpy as np
from scipy.special import ndtr, ndtri

from .. import _core
from .._checks import Floats, as_choice, frozen, listing
from .._labels import in_order
from .._limits import check_limit, limit
from ..errors import InputError, SizeError
from ..inputs import Family, Inputs, Marginal, as_inputs
from ..inputs.families import Computed
from ..inputs.marginal import fine_atoms

RULES = ("auto", "gauss", "clenshaw-curtis", "patterson", "genz-keister", "trapezoid")
RuleNames: TypeAlias = str | Sequence[str] | Mapping[str, str]

# For each size, the degree to which the rule is exact.
TABLES = {
    "patterson": {1: 1} | {2**k - 1: 3 * 2 ** (k - 1) - 1 for k in range(2, 10)},
    "genz-keister": {1: 1, 3: 5, 9: 15, 19: 29, 35: 51},
}
# The time that Clenshaw-Curtis weights take grows as the square of their number.
_MOST_CLENSHAW_CURTIS = 2**17 + 1
# A gap is sought at `_GAP_SCAN` values, within the normal score `_BULK`. Across a gap the score
# rises by less than `_FLAT`, which allows for the error of a tabulated distribution.
_GAP_SCAN = 4097
_BULK = 6.0
_FLAT = 1e-9
# The degree up to which the rules of a distribution with a gap keep their accuracy.
_FINE_DEGREE = 128


def rule_names(inputs: Inputs, rule: RuleNames) -> list[str]:
    """The `rule` argument as one name for each input."""
    as_inputs(inputs)
    if isinstance(rule, Mapping):
        chosen = {inputs.index(name): value for name, value in rule.items()}
        rule = [chosen.get(i, "auto") for i in range(inputs.dim)]
    if isinstance(rule, str) or not np.iterable(rule):
        return [as_choice("rule", rule, RULES)] * inputs.dim
    names = [as_choice("rule", name, RULES) for name in in_order("rule", rule, inputs.names)]
    if len(names) != inputs.dim:
        raise InputError(f"rule must name one rule or {inputs.dim}, not {len(names)}.")
    return names


class RuleKind(ABC):
    """The rules of one kind for one input."""

    # Whether `exactness` holds for polynomials in the standard variable, or is only nominal.
    polynomial = True

    def __init__(self, family: Family) -> None:
        self.family = family

    @abstractmethod
    def rule(self, size: int) -> tuple[Floats, Floats]:
        """Ascending nodes, and their weights."""

    @abstractmethod
    def exactness(self, size: int) -> int:
        """The degree up to which a rule is exact."""

    def checked_size(self, size: int) -> int:
        """The size of the rule that serves when `size` nodes are asked for."""
        return size

    def size_for(self, degree: int) -> int:
        """The size of the smallest rule that is exact to a degree."""
        return next(size for size in range(1, degree + 2) if self.exactness(size) >= degree)

    def can_project(self, size: int) -> bool:
        """Whether the terms of a rule's `projector` can be evaluated."""
        return self.exactness(size) // 2 <= limit("degree")

    def projector(self, size: int) -> Floats:
        """The matrix from a rule's values to the coefficients that it gives without aliasing."""
        nodes, weights = self.rule(size)
        return self.family.values(self.exactness(size) // 2, nodes) * weights


class Gauss(RuleKind):
    """The Gauss rules of a family."""

    @cached_property
    def symmetric(self) -> bool:
        """Whether the rules of odd size share their centre."""
        a, _ = self.family.recurrence(min(6, self.family.max_degree or 6))
        return bool(np.abs(a).max() < 1e-11)

    def rule(self, size: int) -> tuple[Floats, Floats]:
        a, b = self.family.recurrence(size - 1)
        return _core.gauss_rule([0.0] * size if self.symmetric else a.tolist(), b.tolist())

    def exactness(self, size: int) -> int:
        return 2 * size - 1


class Classical(RuleKind):
    """Rules made for a uniform or a normal variable. Any other takes them by its quantiles."""

    def __init__(self, name: str, family: Family, marginal: Marginal) -> None:
        super().__init__(family)
        self.name = name
        self._marginal = marginal
        self._native = family.name == ("hermite" if name == "genz-keister" else "legendre")
        self.polynomial = self._native and name != "trapezoid"
        bounded = family.name != "hermite" and np.isfinite(marginal.upper - marginal.lower)
        # The end nodes of a closed rule would be at infinity.
        self.opened = name not in TABLES and not bounded

    def checked_size(self, size: int) -> int:
        if self.name in TABLES and size not in TABLES[self.name]:
            raise InputError(
                f"size must be one of {listing(TABLES[self.name])} for rule={self.name!r}, "
                f"not {size}."
            )
        if self.name == "clenshaw-curtis" and size > _MOST_CLENSHAW_CURTIS:
            raise SizeError(
                f"A Clenshaw-Curtis rule has at most {_MOST_CLENSHAW_CURTIS:,} nodes, not "
                f"{size:,}. Lower the level or the size."
            )
        return size

    def rule(self, size: int) -> tuple[Floats, Floats]:
        compute = _small_rule if size < 1000 else _core.nested_rule
        nodes, weights = compute(self.name, self.checked_size(size) + 2 * self.opened)
        if self.opened:
            nodes = nodes[1:-1]
            weights = np.add.reduceat(weights, np.r_[0, 2 : size + 1])
        return (nodes if self._native else self._mapped(nodes)), weights

    def exactness(self, size: int) -> int:
        return TABLES[self.name][size] if self.name in TABLES else size - 1 + size % 2

    def size_for(self, degree: int) -> int:
        if self.name not in TABLES:
            return super().size_for(degree)
        sizes = [size for size, exact in TABLES[self.name].items() if exact >= degree]
        if sizes:
            return sizes[0]
        raise InputError(f"No {self.name} rule is exact to degree {degree}. Use rule='gauss'.")

    def _mapped(self, nodes: Floats) -> Floats:
        scores = nodes if self.name == "genz-keister" else ndtri((nodes + 1) / 2)
        if self.family.name == "hermite":
            return scores
        if self.family.name == "legendre":
            return 2 * ndtr(scores) - 1
        return self._marginal.to_standard(self._marginal.from_normal(scores))


@lru_cache(maxsize=128)
def _small_rule(name: str, size: int) -> tuple[Floats, Floats]:
    nodes, weights = _core.nested_rule(name, size)
    return frozen(nodes), frozen(weights)


class Atoms(RuleKind):
    """Interpolatory rules on a discrete input's own values, which its Gauss nodes would miss.

    The values are taken in Leja's order, weighted by their probabilities. That nests the rules and
    keeps them well conditioned. A continuous distribution with a gap, in which Gauss nodes could
    fall, takes its nodes in the same way from a fine discretisation. A categorical input has only
    two rules: its likeliest label, and all of them.

    Rounding decides between the mirrored values of a symmetric distribution, so systems can differ.
    A fixed rule for ties would ask for other points than the journals of release 0.1.0 hold.
    """

    def __init__(self, marginal: Marginal) -> None:
        super().__init__(marginal.family)
        self._marginal = marginal
        values, probabilities = (
            marginal.atoms if marginal.discrete else fine_atoms(marginal, _FINE_DEGREE)
        )
        z = marginal.to_standard(values)
        self._z = np.sort(z)
        self._probabilities = probabilities[np.argsort(z, kind="stable")]
        top = marginal.family.max_degree
        self.count = len(values) if top is None else top + 1
        self._densities = (
            self._probabilities if marginal.discrete else _inner_densities(marginal, values)
        )

    def rule(self, size: int) -> tuple[Floats, Floats]:
        if size == len(self._z):
            return self._z, self._probabilities
        # A weight is the mean of a Lagrange polynomial. Products of distances keep their digits at
        # degrees where the family's recurrence does not.
        chosen = self._leja_points(size)
        nodes = self._z[chosen]
        weights = self._probabilities[chosen]
        others = np.delete(self._z, chosen)
        masses = np.delete(self._probabilities, chosen)
        logs = np.log(masses) + sum(np.log(np.abs(others - node)) for node in nodes)
        signs = (-1.0) ** np.searchsorted(nodes, others)
        for j, node in enumerate(nodes):
            scale = np.log(np.abs(np.delete(nodes, j) - node)).sum()
            weights[j] += (-1) ** j * np.sum(signs * np.exp(logs - scale) / (node - others))
        return nodes, weights

    def exactness(self, size: int) -> int:
        return size - 1

    def checked_size(self, size: int) -> int:
        return self.count if self._marginal.labels and size > 1 else min(size, self.count)

    def can_project(self, size: int) -> bool:
        """Whether rounding spares the polynomials. Past some degree it swamps the outer values."""
        assert isinstance(self.family, Computed)
        return self.family.stable_up_to(size - 1) == size - 1

    def check_degree(self, degree: int) -> None:
        """Refuse a degree that the distribution has, but that cannot be computed."""
        size = self.checked_size(degree + 1)
        if not self.can_project(size):
            raise InputError(
                f"Rounding swamps the polynomials of {self._marginal} at degree {size - 1}. "
                "Lower the degree or the level."
            )

    def projector(self, size: int) -> Floats:
        """The coefficients of the interpolant."""
        self.check_degree(size - 1)
        values = self.family.values(size - 1, self._z[self._leja_points(size)]).T
        scales = 1 / np.abs(values).max(axis=1)
        return np.linalg.solve(values * scales[:, None], np.diag(scales))

    def _leja_points(self, size: int) -> list[int]:
        """The positions of the first `size` values in the weighted Leja order, sorted."""
        check_limit("degree", size - 1, "A discrete input's rule has degree {}", "Lower it.")
        chosen = [int(np.where(self._densities > 0, np.abs(self._z), np.inf).argmin())]
        with np.errstate(divide="ignore"):
            merit = np.log(self._densities) / 2
            while len(chosen) < size:
                merit += np.log(np.abs(self._z - self._z[chosen[-1]]))
                chosen.append(int(merit.argmax()))
        return sorted(chosen)


def has_gap(marginal: Marginal) -> bool:
    """Whether a continuous input has a range of values, between others, that it never takes."""
    ends = marginal.from_normal([-_BULK, _BULK])
    scores = marginal.to_normal(np.linspace(ends[0], ends[1], _GAP_SCAN))
    return not marginal.discrete and bool(np.diff(scores).min() < _FLAT)


def _inner_densities(marginal: Marginal, values: Floats) -> Floats:
    """The density, or 0 so near an edge that rounding could carry a node over it."""
    step = marginal.std / _GAP_SCAN
    densities = np.minimum(marginal.pdf(values - step), marginal.pdf(values + step))
    return np.where(densities * marginal.std > _FLAT, densities, 0)


def kinds_for(inputs: Inputs, names: Sequence[str]) -> list[RuleKind]:
    """Each input's rules; `"auto"` is Gauss's. Inputs with the same rules share one object."""
    made: dict[object, RuleKind] = {}
    kinds = []
    for name, family, marginal in zip(names, inputs.families, inputs.marginals, strict=True):
        key = (name, family, None if family.name in ("hermite", "legendre") else marginal)
        if key not in made:
            if family.name == "computed" and (marginal.discrete or has_gap(marginal)):
                made[key] = Atoms(marginal)
            elif name in ("auto", "gauss"):
                made[key] = Gauss(family)
            else:
                made[key] = Classical(name, family, marginal)
        kinds.append(made[key])
    return kinds
