"""All the inputs of a model, with their names and their dependence."""

from collections.abc import Iterable, Mapping
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import block_diag

from .._checks import Floats, Seed, as_choice, as_count, frozen, listing
from ..errors import FormatError, InputError, InputTypeError, SizeError
from ..sampling import Design
from ._parameters import about
from .compiled import Compiled
from .conversion import as_marginal
from .dependence import KINDS, checked_factor, cholesky, embedded, gaussian_copula
from .families import Family, Hermite
from .formats import check_distinct, read_dict, read_salib
from .marginal import Marginal
from .points import Support, as_points
from .transform import Transform


class Inputs:
    """The uncertain inputs of a model.

    `marginals` is a dict by name, or a list whose entries are named x1, x2, ... Each is a law such
    as `normal(0, 1)`, any SciPy distribution of one variable, or a number.

    `correlation` is an `(M, M)` matrix, a dict such as `{("E", "h"): 0.3}`, or for two inputs a
    number. It defines a Gaussian copula. `correlation_kind` says what it measures: `"pearson"` for
    the inputs themselves, `"spearman"` for their ranks, `"copula"` for their normal scores.

    `groups` maps a group's name to its inputs' names, for sensitivity by group. `families` maps an
    input's name to the polynomials it is to have; see `Marginal.with_family`. `factor` is an
    `(M, M)` square root of `copula` to use in place of Cholesky's.

    >>> import sparsechaos as sc
    >>> inputs = sc.Inputs({"E": sc.lognormal(210, 21), "h": sc.uniform(0.3, 0.5), "g": 9.81})
    >>> inputs
    Inputs: 3, independent
      E  lognormal(mean=210, std=21)    hermite
      h  uniform(lower=0.3, upper=0.5)  legendre
      g  fixed(9.81)                    computed
    >>> inputs.sample(100, rng=0).shape
    (100, 3)
    """

    def __init__(
        self,
        marginals: Mapping[str, object] | Iterable[object],
        *,
        correlation: ArrayLike | Mapping[tuple[str, str], float] | None = None,
        correlation_kind: str = "pearson",
        groups: Mapping[str, Iterable[str]] | None = None,
        families: Mapping[str, str] | None = None,
        factor: ArrayLike | None = None,
    ) -> None:
        kind = as_choice("correlation_kind", correlation_kind, KINDS)
        laws = _named_laws(marginals)
        self.names: tuple[str, ...] = tuple(laws)
        self.dim = len(laws)
        self._positions = {name: i for i, name in enumerate(laws)}
        for name, family in _as_mapping("families", families).items():
            self.index(name)
            with about(f"Input {name!r}"):
                laws[name] = laws[name].with_family(family)
        self.marginals: tuple[Marginal, ...] = tuple(laws.values())
        self._groups = self._checked_groups(groups)
        self.lower = frozen([law.lower for law in self.marginals])
        self.upper = frozen([law.upper for law in self.marginals])
        self._support = Support(self.names, self.lower, self.upper)

        self._tied, self._block = gaussian_copula(self.names, self.marginals, correlation, kind)
        self.independent = not self._tied.size
        self.correlated = np.isin(np.arange(self.dim), self._tied)
        self.correlated.flags.writeable = False
        self.families: tuple[Family, ...] = tuple(
            Hermite() if tied else law.family
            for law, tied in zip(self.marginals, self.correlated, strict=True)
        )
        tied_names = [self.names[i] for i in self._tied]
        self._root = cholesky(tied_names, self._block, "The correlation of the normal scores")
        if factor is not None:
            self._root = checked_factor(factor, self.names, self._tied, self._block)
        self._own_root = factor is not None and not self.independent
        self._transform = Transform(self.marginals, self._tied, self._root)

    @property
    def groups(self) -> dict[str, tuple[str, ...]]:
        """The names of the inputs in each group."""
        return dict(self._groups)

    @cached_property
    def copula(self) -> Floats:
        """The `(M, M)` correlation of the inputs' normal scores."""
        return frozen(embedded(self._block, self._tied, self.dim))

    @cached_property
    def factor(self) -> Floats:
        """The `(M, M)` matrix that gives the inputs' normal scores from independent ones."""
        return frozen(embedded(self._root, self._tied, self.dim))

    @property
    def affine(self) -> tuple[Floats, Floats] | None:
        """`(shift, scale)` if every standard variable is `(x - shift) / scale`, or else None."""
        return self._transform.affine

    @cached_property
    def _compiled(self) -> Compiled:
        return Compiled(self.marginals, self._tied, self._root)

    def index(self, name: str) -> int:
        """The column of an input."""
        if not (isinstance(name, str) and name in self._positions):
            as_choice("An input's name", name, self.names)
        return self._positions[name]

    def sample(self, n: int, *, design: str = "auto", rng: Seed = None) -> Floats:
        """`n` points of the joint law, as an `(n, M)` array.

        `design` is `"sobol"`, `"halton"`, `"lhs"`, `"random"`, or `"auto"` to choose from M and n.
        """
        n = as_count("n", n)
        return self._transform.from_unit(Design(design, self.dim, expected=n, rng=rng).extend(n))

    def to_normal(self, x: ArrayLike) -> Floats:
        """`(N, M)` independent standard normal values for physical points.

        Correlated inputs are decorrelated by `factor`, by default Cholesky's in their order.
        """
        points = self.as_points(x)
        self.check_support(points)
        return self._transform.to_normal(points)

    def from_normal(self, u: ArrayLike) -> Floats:
        """The inverse of `to_normal`."""
        points = self.as_points(u, name="u")
        if not np.isfinite(points).all():
            rows = np.flatnonzero(~np.isfinite(points).all(axis=1))
            raise InputError(f"u must be finite, but is not in rows {listing(rows)}.")
        return self._transform.from_normal(points)

    def from_unit(self, u: ArrayLike) -> Floats:
        """Physical points for `(N, M)` points of the unit cube. Its faces give finite values."""
        return self._transform.from_unit(self._unit_points(u))

    def as_points(self, x: Any, *, name: str = "x") -> Floats:
        """Points in any accepted form, as an array with the columns in the inputs' order.

        Parameters
        ----------
        x
            `(N, M)` points, or `(M,)` values for one. The columns of a data frame, an xarray, a
            record array or a dict are matched by name, and a dict's Series by their labels.
        name
            What errors call the argument.

        Returns
        -------
        ndarray
            Row-major `(N, M)` doubles, copied only if need be.

        Examples
        --------
        >>> import sparsechaos as sc
        >>> inputs = sc.Inputs({"a": sc.uniform(0, 9), "b": sc.uniform(0, 9)})
        >>> inputs.as_points({"b": [3, 4], "a": [1, 2]}).tolist()
        [[1.0, 3.0], [2.0, 4.0]]
        """
        return as_points(self.names, x, name)

    def check_support(self, points: Floats) -> None:
        """Refuse `(N, M)` points that are not finite or are beyond `lower` and `upper`."""
        self._support.check(self.as_points(points))

    def to_standard(self, points: ArrayLike) -> Floats:
        """The `(N, M)` independent variables z in which `families` are orthonormal.

        The points are taken to be in the support: see `check_support`.
        """
        return self._transform.to_standard(self.as_points(points))

    def from_standard(self, z: ArrayLike) -> Floats:
        """The inverse of `to_standard`. A discrete input takes the nearest of its values."""
        return self._transform.from_standard(self.as_points(z, name="z"))

    def standard_from_normal(self, u: ArrayLike) -> Floats:
        """`to_standard(from_normal(u))`, by a shorter way."""
        return self._transform.standard_from_normal(self.as_points(u, name="u"))

    def standard_from_unit(self, u: ArrayLike) -> Floats:
        """`to_standard(from_unit(u))`, by a shorter way."""
        return self._transform.standard_from_unit(self._unit_points(u))

    def pull_back(self, points: ArrayLike, grad_z: Floats) -> Floats:
        """A gradient in x from an `(N, M)` or `(N, M, K)` gradient in z at these points."""
        return self._transform.pull_back(self.as_points(points), grad_z)

    def push_normal(self, u: ArrayLike, grad_z: Floats) -> Floats:
        """A gradient in the `u` of `from_normal` from one in z. A discrete input gets 0."""
        return self._transform.push_normal(self.as_points(u, name="u"), grad_z)

    def join(self, *others: "Inputs") -> "Inputs":
        """These inputs followed by others, each set independent of the rest.

        Call it as `Inputs.join(a, b)` or `a.join(b)`. Groups of one name are merged.
        """
        parts = (self, *others)
        if strangers := [part for part in parts if not isinstance(part, Inputs)]:
            raise InputTypeError(f"Only Inputs can be joined, not {strangers[0]!r}.")
        names = [name for part in parts for name in part.names]
        check_distinct(names)
        groups: dict[str, tuple[str, ...]] = {}
        for part in parts:
            groups |= {key: groups.get(key, ()) + group for key, group in part.groups.items()}
        independent = all(part.independent for part in parts)
        own_root = any(part._own_root for part in parts)
        return Inputs(
            dict(zip(names, (law for part in parts for law in part.marginals), strict=True)),
            correlation=None if independent else block_diag(*(part.copula for part in parts)),
            correlation_kind="copula",
            groups=groups,
            factor=block_diag(*(part.factor for part in parts)) if own_root else None,
        )

    @classmethod
    def from_salib(cls, problem: Mapping[str, Any]) -> "Inputs":
        """The inputs of a SALib problem: its `names`, `bounds`, `dists` and `groups`."""
        return cls(**read_salib(problem))

    def to_dict(self) -> dict[str, Any]:
        """The inputs as plain data, fit for JSON."""
        copula = {"names": [self.names[i] for i in self._tied], "matrix": self._block.tolist()}
        if self._own_root:
            copula["factor"] = self._root.tolist()
        return {
            "names": list(self.names),
            "marginals": [law.to_dict() for law in self.marginals],
            "copula": None if self.independent else copula,
            "groups": {name: list(group) for name, group in self._groups.items()},
        }

    @classmethod
    def from_dict(cls, data: Mapping[str, Any]) -> "Inputs":
        """The inverse of `to_dict`. Damaged data is a `FormatError`, and no data can run code."""
        try:
            with np.errstate(all="ignore"):
                return cls(**read_dict(data), correlation_kind="copula")
        except SizeError:
            raise
        except (ArithmeticError, LookupError, RecursionError, TypeError, ValueError) as error:
            raise FormatError(f"The stored inputs cannot be read. {error}") from error

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self).from_dict, (self.to_dict(),)

    def __eq__(self, other: object) -> bool:
        return self is other or (
            isinstance(other, Inputs)
            and (self.names, self.marginals) == (other.names, other.marginals)
            and self._groups == other._groups
            and np.array_equal(self._tied, other._tied)
            and np.array_equal(self._block, other._block)
            and np.allclose(self._root, other._root, rtol=0, atol=1e-12)
        )

    def __hash__(self) -> int:
        return hash((self.names, self.marginals))

    def __len__(self) -> int:
        return self.dim

    def __repr__(self) -> str:
        shown = self.dim if self.dim <= 25 else 12
        names, laws = self.names[:shown], [repr(law) for law in self.marginals[:shown]]
        left, middle = max(map(len, names)), max(map(len, laws))
        dependence = "independent" if self.independent else f"{len(self._tied)} of them correlated"
        lines = [f"Inputs: {self.dim}, {dependence}"]
        for name, law, family in zip(names, laws, self.families, strict=False):
            lines.append(f"  {name:<{left}}  {law:<{middle}}  {family.name}")
        return "\n".join(lines + [f"  and {self.dim - shown:,} more"] * (shown < self.dim))

    def _unit_points(self, u: ArrayLike) -> Floats:
        points = self.as_points(u, name="u")
        if points.size and not 0 <= points.min() <= points.max() <= 1:
            raise InputError(f"u must be from 0 to 1, not from {points.min()} to {points.max()}.")
        return points

    def _checked_groups(self, groups: object) -> dict[str, tuple[str, ...]]:
        checked = {}
        for label, members in _as_mapping("groups", groups).items():
            if not isinstance(label, str) or not np.iterable(members):
                raise InputTypeError(
                    f"groups must map names to lists of names, not {label!r} to {members!r}."
                )
            with about(f"Group {label!r}"):
                names = [members] if isinstance(members, str) else list(members)
                if not names:
                    raise InputError("It has no inputs.")
                checked[label] = tuple(self.names[self.index(name)] for name in names)
                check_distinct(names)
        return checked


def as_inputs(inputs: object) -> Inputs:
    """The argument `inputs`, checked."""
    if not isinstance(inputs, Inputs):
        raise InputTypeError(f"inputs must be a sparsechaos.Inputs, not {type(inputs).__name__}.")
    return inputs


def _named_laws(marginals: Any) -> dict[str, Marginal]:
    if isinstance(marginals, str | set) or not isinstance(marginals, Iterable):
        raise InputTypeError(f"marginals must be a dict or a list of laws, not {marginals!r}.")
    if not isinstance(marginals, Mapping):
        marginals = {f"x{i}": law for i, law in enumerate(marginals, 1)}
    if not marginals:
        raise InputError("marginals must hold at least one input.")
    check_distinct(marginals)
    # One SciPy object often serves for many inputs, and is slow to convert.
    converted: dict[int, Marginal] = {}
    entries = list(marginals.items())
    for name, law in entries:
        if id(law) not in converted:
            converted[id(law)] = as_marginal(law, name)
    return {str(name): converted[id(law)] for name, law in entries}


def _as_mapping(name: str, value: object) -> Mapping[Any, Any]:
    if not isinstance(value, Mapping | None):
        raise InputTypeError(f"{name} must be a dict, not {value!r}.")
    return value or {}
