"""The distribution of one input, and the standard variable of its polynomials."""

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
from .._protocols import value_digest
from ..errors import InputError
from .families import FAMILIES, Computed, Family, Hermite, Legendre

# The normal score past which probabilities underflow.
MAX_SCORE = 37.5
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
    """The distribution of one input. Make one with `normal`, `lognormal` and their like.

    Every method works element by element, and keeps the shape of its argument.

    Attributes
    ----------
    mean
        The mean, or NaN if it does not exist.
    std
        The standard deviation, which is infinite if the variance does not exist.
    lower, upper
        The bounds of the support, infinite where there is none.
    discrete
        Whether it takes only a list of values. A fixed input is discrete.
    labels
        The labels of a categorical input, or else None. Its other attributes and its methods are
        those of the labels' positions.

    Examples
    --------
    >>> import sparsechaos as sc
    >>> load = sc.gumbel(mean=50, std=7.5)
    >>> load.mean, load.std, load.upper, load.family.name
    (50.0, 7.5, inf, 'computed')
    """

    # A subclass gives the map to a standard normal variable and back; the rest follows from it. Its
    # formulas broadcast over its parameters, so that one `_stacked` marginal can transform many
    # columns at once.
    kind: ClassVar[str]
    discrete: ClassVar[bool] = False
    _stacks: ClassVar[bool] = True
    mean: float
    std: float
    lower: float = -math.inf
    upper: float = math.inf
    labels: tuple[Any, ...] | None = None
    # For a truncated distribution, that before the cut.
    distribution: "Marginal | None" = None
    _parameters: dict[str, Any]
    _chosen: str | None = None

    def cdf(self, x: ArrayLike) -> Floats:
        """The cumulative distribution function.

        Parameters
        ----------
        x
            Values of the input.

        Returns
        -------
        ndarray
            The probability of `x` or less.

        Examples
        --------
        >>> import sparsechaos as sc
        >>> sc.uniform(0, 4).cdf([1, 5]).tolist()
        [0.25, 1.0]
        """
        return _applied(lambda x: self._cdf(self._clipped(x)), "x", x)

    def sf(self, x: ArrayLike) -> Floats:
        """The survival function, 1 - `cdf`, which stays accurate in the upper tail.

        Parameters
        ----------
        x
            Values of the input.

        Returns
        -------
        ndarray
            The probability of more than `x`.

        Examples
        --------
        >>> import sparsechaos as sc
        >>> print(f"{sc.normal(0, 1).sf(10):.2e}")
        7.62e-24
        """
        return _applied(lambda x: self._sf(self._clipped(x)), "x", x)

    def pdf(self, x: ArrayLike) -> Floats:
        """The probability density function.

        Parameters
        ----------
        x
            Values of the input.

        Returns
        -------
        ndarray
            The density at `x`. For a discrete distribution, the probability of `x`.

        Examples
        --------
        >>> import sparsechaos as sc
        >>> sc.uniform(0, 4).pdf([1, 5]).tolist()
        [0.25, 0.0]
        """

        def density(x: Floats) -> Floats:
            outside = (x < self.lower) | (x > self.upper) | np.isinf(x)
            return np.where(outside, 0.0, self._pdf(self._clipped(x)))

        return _applied(density, "x", x)

    def ppf(self, p: ArrayLike) -> Floats:
        """The quantile function, which is the inverse of `cdf`.

        Parameters
        ----------
        p
            Probabilities from 0 to 1.

        Returns
        -------
        ndarray
            The values that have probability `p` below them.

        Examples
        --------
        >>> import sparsechaos as sc
        >>> round(float(sc.normal(0, 1).ppf(0.975)), 2)
        1.96
        """
        return _applied(lambda p: self._clipped(self._ppf(_probabilities(p))), "p", p)

    def isf(self, p: ArrayLike) -> Floats:
        """The inverse of `sf`.

        Parameters
        ----------
        p
            Probabilities from 0 to 1.

        Returns
        -------
        ndarray
            The values that have probability `p` above them.

        Examples
        --------
        >>> import sparsechaos as sc
        >>> round(float(sc.normal(0, 1).isf(0.025)), 2)
        1.96
        """
        return _applied(lambda p: self._clipped(self._isf(_probabilities(p))), "p", p)

    def to_normal(self, x: ArrayLike) -> Floats:
        """The normal score, Φ⁻¹(`cdf(x)`).

        Parameters
        ----------
        x
            Values of the input.

        Returns
        -------
        ndarray
            Standard normal values. On a bound they are ±8.2, so as to stay finite.

        Examples
        --------
        >>> import sparsechaos as sc
        >>> sc.uniform(0, 4).to_normal([0, 3.9]).round(2).tolist()
        [-8.21, 1.96]
        """
        return _applied(self._finite_score, "x", x)

    def from_normal(self, u: ArrayLike) -> Floats:
        """The inverse of `to_normal`.

        Parameters
        ----------
        u
            Standard normal values.

        Returns
        -------
        ndarray
            The values of the input that have these normal scores.

        Examples
        --------
        >>> import sparsechaos as sc
        >>> sc.normal(10, 2).from_normal([-1, 3]).tolist()
        [8.0, 16.0]
        """
        return _applied(lambda u: self._clipped(self._value(u)), "u", u)

    def to_standard(self, x: ArrayLike) -> Floats:
        """The standard variable, in which `family` is orthonormal.

        Parameters
        ----------
        x
            Values of the input.

        Returns
        -------
        ndarray
            `(x - shift) / scale` if `affine` gives those. Otherwise the normal score for Hermite
            polynomials, and `2 * cdf(x) - 1` for Legendre's.

        Examples
        --------
        >>> import sparsechaos as sc
        >>> sc.uniform(0, 4).to_standard([0, 3]).tolist()
        [-1.0, 0.5]
        """
        if self.affine is not None:
            return (as_floats("x", x) - self.affine[0]) / self.affine[1]
        return self.to_normal(x) if self.family.name == "hermite" else 2 * self.cdf(x) - 1

    def from_standard(self, z: ArrayLike) -> Floats:
        """The inverse of `to_standard`.

        Parameters
        ----------
        z
            Values of the standard variable.

        Returns
        -------
        ndarray
            Values of the input. A discrete distribution gives the nearest of its values.

        Examples
        --------
        >>> import sparsechaos as sc
        >>> sc.uniform(0, 4).from_standard([-1, 0.5]).tolist()
        [0.0, 3.0]
        """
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
        classical = self._classical()
        if classical and classical[0].name == name:
            return classical[0]
        if name == "computed":
            return Computed(self)
        return Hermite() if name == "hermite" else Legendre()

    @cached_property
    def affine(self) -> tuple[float, float] | None:
        """`(shift, scale)` if the standard variable is `(x - shift) / scale`, or else None."""
        classical = self._classical()
        if classical and classical[0] == self.family:
            return classical[1:]
        return (self.mean, self.std or 1.0) if self.family.name == "computed" else None

    @property
    def atoms(self) -> tuple[Floats, Floats]:
        """The increasing values and their probabilities, if discrete; otherwise empty arrays."""
        return np.empty(0), np.empty(0)

    def with_family(self, family: str) -> Self:
        """The same distribution with other polynomials.

        Parameters
        ----------
        family
            Any continuous distribution can take `"hermite"` or `"legendre"`, as functions of its
            normal score or its `cdf`. `"computed"` ones are polynomials in the input itself, and
            are refused if its tails are too heavy. Its own default family is always allowed.

        Returns
        -------
        Marginal
            A copy with that family.

        Examples
        --------
        >>> import sparsechaos as sc
        >>> sc.gumbel(50, 7.5).with_family("hermite").family.name
        'hermite'
        """
        family = as_choice("family", family, FAMILIES)
        allowed = [] if self.discrete else ["hermite", "legendre"]
        if self.discrete or self._max_degree != 0:
            allowed.append("computed")
        if family not in (*allowed, self._default_family()):
            raise InputError(
                f"family cannot be {family!r} for {self!r}; it can be "
                f"{' or '.join(map(repr, dict.fromkeys([self._default_family(), *allowed])))}."
            )
        marginal = copy.copy(self)
        marginal._chosen = None if family == self._default_family() else family
        return marginal

    def to_dict(self) -> dict[str, Any]:
        """The distribution as plain data, fit for JSON.

        Returns
        -------
        dict
            Its kind and its parameters, and its family if that is not the default.

        Examples
        --------
        >>> import sparsechaos as sc
        >>> sc.uniform(0, 4).to_dict()
        {'law': 'uniform', 'lower': 0.0, 'upper': 4.0}
        """
        return {name: np.asarray(value, object).tolist() for name, value in self._stored().items()}

    def _stored(self) -> dict[str, Any]:
        family = {"family": self._chosen} if self._chosen else {}
        # Saved files and journals hold these keys, so their spelling is fixed.
        return {"law": self.kind, **self._parameters, **family}

    def _identity(self) -> dict[str, str]:
        return {"the distribution": value_digest(self._stored())}

    @cached_property
    def _key(self) -> tuple[object, ...]:
        values = ((name, np.add(v, 0.0).tobytes()) for name, v in self._parameters.items())
        return (self.kind, self._chosen, repr(self.labels), self.distribution, *values)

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
        far = np.where((x <= self.lower) | (x >= self.upper), ON_BOUND, MAX_SCORE)
        return np.where(np.isinf(u), np.copysign(far, u), u)

    def _classical(self) -> tuple[Family, float, float] | None:
        """The classical family, if there is one, with the shift and scale of its variable."""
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
        low, high = self.from_normal([-MAX_SCORE, MAX_SCORE])
        zeros = low + (high - low) * np.sin(np.linspace(0, np.pi / 2, degree + 2)[1:-1]) ** 2
        edges = [np.linspace(-MAX_SCORE, MAX_SCORE, 301), self.to_normal(zeros), self._kinks()]
        inside = np.concatenate(edges).clip(-MAX_SCORE, MAX_SCORE)
        u, weights = normal_panels(np.unique(inside))
        return (self.from_normal(u) - self.mean) / self.std, weights

    @cached_property
    def _max_degree(self) -> int | None:
        """The highest degree of polynomial in x whose square has a mean that can be computed."""
        if not math.isfinite(self.std):
            return 0
        if math.isfinite(self.upper - self.lower):
            return None
        # That mean cannot be computed if its integrand has not died away at the largest score.
        u = np.linspace(-MAX_SCORE, MAX_SCORE, 76)
        sizes = np.log1p(np.abs(self.from_normal(u) - self.mean) / self.std)
        logs = 2 * np.arange(1, 129)[:, None] * sizes - u**2 / 2
        reached = logs[:, [0, -1]].max(axis=1) < logs.max(axis=1) - 30
        return None if reached.all() else int(reached.argmin())

    @classmethod
    def _stacked(cls, marginals: Sequence[Self]) -> Self:
        """One marginal whose parameters are columns, for arrays with a row for each marginal."""
        if all(marginal == marginals[0] for marginal in marginals[1:]):
            return marginals[0]
        stack = object.__new__(cls)
        for name, value in vars(marginals[0]).items():
            if isinstance(value, float):
                setattr(
                    stack, name, np.array([[getattr(marginal, name)] for marginal in marginals])
                )
        return stack

    def _at(self, mask: Bools) -> Self:
        """A stacked marginal's parameters for the entries that `mask` selects."""
        if isinstance(self.mean, float):
            return self
        part = object.__new__(type(self))
        for name, column in vars(self).items():
            setattr(part, name, np.broadcast_to(column, mask.shape)[mask])
        return part


class ByTails(Marginal):
    """A distribution given by `cdf`, `sf` and their inverses. The upper tail uses `sf`."""

    def _score(self, x: Floats) -> Floats:
        u = ndtri(self._cdf(x))
        far = u > 2
        if far.any():
            u[far] = -ndtri(self._at(far)._sf(x[far]))
        return u

    def _value(self, u: Floats) -> Floats:
        x = self._ppf(ndtr(np.maximum(u, -MAX_SCORE)))
        far = u > 2
        if far.any():
            x[far] = self._at(far)._isf(ndtr(-np.minimum(u[far], MAX_SCORE)))
        return x


def break_scores(marginal: Marginal) -> Floats:
    """The normal scores at which `from_normal` jumps or is not smooth."""
    if marginal.discrete:
        return ndtri(np.cumsum(marginal.atoms[1])[:-1].clip(max=1))
    return marginal._kinks()


def fine_atoms(marginal: Marginal, degree: int) -> tuple[Floats, Floats]:
    """Increasing values of a continuous input, with weights for moments of twice this degree."""
    z, weights = marginal._discretised(degree)
    values, positions = np.unique(marginal.mean + marginal.std * z, return_inverse=True)
    masses = np.bincount(positions, weights).astype(np.float64)
    return values[masses > 0], masses[masses > 0]


def _probabilities(p: Floats) -> Floats:
    if p.size and not 0 <= p.min() <= p.max() <= 1:
        raise InputError(f"Probabilities must be from 0 to 1, not from {p.min()} to {p.max()}.")
    return p
