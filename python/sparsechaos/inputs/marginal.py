"""The law of one input, and the standard variable in which its polynomials are written."""

import copy
import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr, ndtri

from .._checks import Bools, Floats, as_choice, as_floats
from ..errors import InputError
from .families import FAMILIES, Computed, Family, Hermite, Legendre

# The normal score past which probabilities underflow.
FARTHEST = 37.5
# The score of a point on a bound: that of the nearest point which a design can hold.
ON_BOUND = float(-ndtri(2.0**-53))
_PANEL_NODES, _PANEL_WEIGHTS = np.polynomial.legendre.leggauss(10)


def normal_density(u: Floats) -> Floats:
    return np.exp(-0.5 * u * u) / math.sqrt(2 * math.pi)


def normal_panels(edges: Floats) -> tuple[Floats, Floats]:
    """Nodes and weights for a standard normal variable: a Gauss rule between each two edges."""
    half = np.diff(edges)[:, None] / 2
    nodes = edges[:-1, None] + half * (1 + _PANEL_NODES)
    return nodes.ravel(), (half * _PANEL_WEIGHTS * normal_density(nodes)).ravel()


def _applied(function: Callable[[Floats], Floats], name: str, values: ArrayLike) -> Floats:
    array = as_floats(name, values)
    with np.errstate(all="ignore"):
        return function(array) if array.ndim else function(array[None])[0]


class Marginal(ABC):
    """The law of one input. Make one with `normal`, `lognormal` and their like.

    `mean`, `std`, `lower` and `upper` describe it, and every method works element by element.
    `family` holds its orthonormal polynomials, which are functions of `to_standard(x)`.
    """

    # A subclass gives the map to a standard normal variable and back; the rest follows from it.
    # Its formulas broadcast over its parameters, so that `_stacked` laws work on many columns.
    kind: ClassVar[str]
    discrete: ClassVar[bool] = False
    _stacks: ClassVar[bool] = True
    mean: float
    std: float
    lower: float = -math.inf
    upper: float = math.inf
    _parameters: dict[str, Any]
    _chosen: str | None = None

    def cdf(self, x: ArrayLike) -> Floats:
        """The probability of `x` or less."""
        return _applied(lambda x: self._cdf(self._clipped(x)), "x", x)

    def sf(self, x: ArrayLike) -> Floats:
        """The probability of more than `x`, accurate in the upper tail."""
        return _applied(lambda x: self._sf(self._clipped(x)), "x", x)

    def pdf(self, x: ArrayLike) -> Floats:
        """The density at `x`; for a discrete law, the probability of `x`."""

        def density(x: Floats) -> Floats:
            outside = (x < self.lower) | (x > self.upper) | np.isinf(x)
            return np.where(outside, 0.0, self._pdf(self._clipped(x)))

        return _applied(density, "x", x)

    def ppf(self, p: ArrayLike) -> Floats:
        """The quantile: the inverse of `cdf`."""
        return _applied(lambda p: self._clipped(self._ppf(_probabilities(p))), "p", p)

    def isf(self, p: ArrayLike) -> Floats:
        """The inverse of `sf`."""
        return _applied(lambda p: self._clipped(self._isf(_probabilities(p))), "p", p)

    def to_normal(self, x: ArrayLike) -> Floats:
        """The standard normal value with the same `cdf`; ±8.2 on a bound, so as to stay finite."""
        return _applied(self._finite_score, "x", x)

    def from_normal(self, u: ArrayLike) -> Floats:
        """The inverse of `to_normal`."""
        return _applied(lambda u: self._clipped(self._value(u)), "u", u)

    def to_standard(self, x: ArrayLike) -> Floats:
        """The variable in which `family` is orthonormal."""
        if self.affine is not None:
            return (as_floats("x", x) - self.affine[0]) / self.affine[1]
        return self.to_normal(x) if self.family.name == "hermite" else 2 * self.cdf(x) - 1

    def from_standard(self, z: ArrayLike) -> Floats:
        """The inverse of `to_standard`. A discrete law gives the nearest of its values."""
        if self.affine is not None:
            shift, scale = self.affine
            return _applied(lambda z: self._nearest(shift + scale * z), "z", z)
        if self.family.name == "hermite":
            return self.from_normal(z)
        return self.ppf(np.clip((as_floats("z", z) + 1) / 2, 0, 1))

    @cached_property
    def family(self) -> Family:
        """The orthonormal polynomials of this input."""
        name = self._chosen or self._default_family()
        if (classical := self._classical()) and classical[0].name == name:
            return classical[0]
        if name == "computed":
            return Computed(self)
        return Hermite() if name == "hermite" else Legendre()

    @cached_property
    def affine(self) -> tuple[float, float] | None:
        """`(shift, scale)` if the standard variable is `(x - shift) / scale`, or else None."""
        if (classical := self._classical()) and classical[0] == self.family:
            return classical[1:]
        return (self.mean, self.std or 1.0) if self.family.name == "computed" else None

    @property
    def atoms(self) -> tuple[Floats, Floats]:
        """The increasing values of a discrete law, and their probabilities. Empty for any other."""
        return np.empty(0), np.empty(0)

    def with_family(self, family: str) -> Self:
        """The same law with other polynomials.

        Any continuous law can take `"hermite"` or `"legendre"`, as functions of its normal score
        or its `cdf`. `"computed"` ones are polynomials in the input itself.
        """
        family = as_choice("family", family, FAMILIES)
        allowed = [] if self.discrete else ["hermite", "legendre"]
        allowed += ["computed"] * (self.discrete or self._max_degree != 0)
        if family not in (*allowed, self._default_family()):
            raise InputError(
                f"family cannot be {family!r} for {self!r}; it can be "
                f"{' or '.join(map(repr, dict.fromkeys([self._default_family(), *allowed])))}."
            )
        law = copy.copy(self)
        law._chosen = None if family == self._default_family() else family
        return law

    def to_dict(self) -> dict[str, Any]:
        """The law as plain data, fit for JSON."""
        parameters = {name: np.asarray(value).tolist() for name, value in self._parameters.items()}
        return {"law": self.kind, **parameters} | ({"family": self._chosen} if self._chosen else {})

    @cached_property
    def _key(self) -> tuple[object, ...]:
        values = ((name, np.add(v, 0.0).tobytes()) for name, v in self._parameters.items())
        return (self.kind, self._chosen, *values)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Marginal) and self._key == other._key

    def __hash__(self) -> int:
        return hash(self._key)

    def __getstate__(self) -> dict[str, Any]:
        cached = ("family", "affine", "_key")
        return {name: value for name, value in vars(self).items() if name not in cached}

    def __repr__(self) -> str:
        arguments = ", ".join(f"{name}={value:.6g}" for name, value in self._parameters.items())
        return f"{self.kind}({arguments})"

    @abstractmethod
    def _score(self, x: Floats) -> Floats:
        """The normal score of points of the support, infinite on its bounds."""

    @abstractmethod
    def _value(self, u: Floats) -> Floats:
        """The inverse of `_score`."""

    @abstractmethod
    def _pdf(self, x: Floats) -> Floats: ...

    def _cdf(self, x: Floats) -> Floats:
        return ndtr(self._score(x))

    def _sf(self, x: Floats) -> Floats:
        return ndtr(-self._score(x))

    def _ppf(self, p: Floats) -> Floats:
        return self._value(ndtri(p))

    def _isf(self, p: Floats) -> Floats:
        return self._value(-ndtri(p))

    def _score_slope(self, x: Floats) -> Floats:
        """The derivative of `to_normal`."""
        return self.pdf(x) / normal_density(self._finite_score(x))

    def _value_slope(self, u: Floats) -> Floats:
        """The derivative of `from_normal`."""
        density = self.pdf(self.from_normal(u))
        return np.where(density > 0, normal_density(u) / density, 0.0)

    def _clipped(self, x: Floats) -> Floats:
        return np.minimum(np.maximum(x, self.lower), self.upper)

    def _nearest(self, x: Floats) -> Floats:
        """The nearest values that the input can take."""
        return self._clipped(x)

    def _finite_score(self, x: Floats) -> Floats:
        u = self._score(self._clipped(x))
        if math.isfinite(u.sum()):
            return u
        far = np.where((x <= self.lower) | (x >= self.upper), ON_BOUND, FARTHEST)
        return np.where(np.isinf(u), np.copysign(far, u), u)

    def _classical(self) -> tuple[Family, float, float] | None:
        """The law's classical family, if it has one, with the shift and scale of its variable."""
        return None

    def _default_family(self) -> str:
        classical = self._classical()
        return classical[0].name if classical else "computed"

    def _kinks(self) -> Floats:
        """The normal scores at which the density is not smooth."""
        return np.empty(0)

    def _discretised(self, degree: int) -> tuple[Floats, Floats]:
        """Standardised nodes, and weights, that integrate polynomials of twice this degree."""
        # Even panels in the normal score follow the tails. Chebyshev's spacing in x follows the
        # zeros of the polynomials.
        low, high = self.from_normal([-FARTHEST, FARTHEST])
        zeros = low + (high - low) * np.sin(np.linspace(0, np.pi / 2, degree + 2)[1:-1]) ** 2
        edges = [np.linspace(-FARTHEST, FARTHEST, 301), self.to_normal(zeros), self._kinks()]
        u, weights = normal_panels(np.unique(np.concatenate(edges).clip(-FARTHEST, FARTHEST)))
        return (self.from_normal(u) - self.mean) / self.std, weights

    @cached_property
    def _max_degree(self) -> int | None:
        """The highest degree of polynomial in x whose square has a mean that can be computed."""
        if not math.isfinite(self.std):
            return 0
        if math.isfinite(self.upper - self.lower):
            return None
        # That mean is out of reach once its integrand has not died away at the farthest score.
        u = np.linspace(-FARTHEST, FARTHEST, 76)
        sizes = np.log1p(np.abs(self.from_normal(u) - self.mean) / self.std)
        logs = 2 * np.arange(1, 129)[:, None] * sizes - u**2 / 2
        reached = logs[:, [0, -1]].max(axis=1) < logs.max(axis=1) - 30
        return None if reached.all() else int(reached.argmin())

    @classmethod
    def _stacked(cls, laws: Sequence[Self]) -> Self:
        """One law with a column for each parameter, to work on arrays with a row for each law."""
        if all(law == laws[0] for law in laws[1:]):
            return laws[0]
        stack = object.__new__(cls)
        for name, value in vars(laws[0]).items():
            if isinstance(value, float):
                setattr(stack, name, np.array([[getattr(law, name)] for law in laws]))
        return stack

    def _at(self, mask: Bools) -> Self:
        """A stacked law's parameters for the entries that `mask` selects."""
        if isinstance(self.mean, float):
            return self
        part = object.__new__(type(self))
        for name, column in vars(self).items():
            setattr(part, name, np.broadcast_to(column, mask.shape)[mask])
        return part


class ByTails(Marginal):
    """A law given by `cdf`, `sf` and their inverses. The upper tail goes through `sf`."""

    def _score(self, x: Floats) -> Floats:
        u = ndtri(self._cdf(x))
        if (far := u > 2).any():
            u[far] = -ndtri(self._at(far)._sf(x[far]))
        return u

    def _value(self, u: Floats) -> Floats:
        x = self._ppf(ndtr(np.maximum(u, -FARTHEST)))
        if (far := u > 2).any():
            x[far] = self._at(far)._isf(ndtr(-np.minimum(u[far], FARTHEST)))
        return x


def _probabilities(p: Floats) -> Floats:
    if p.size and not 0 <= p.min() <= p.max() <= 1:
        raise InputError(f"Probabilities must be from 0 to 1, not from {p.min()} to {p.max()}.")
    return p
