"""All the inputs of a model, with their names and their dependence."""

from collections.abc import Iterable, Mapping
from functools import cached_property
from pathlib import PurePath
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import block_diag

from .._checks import Floats, Seed, as_choice, as_count, frozen, listing
from .._core import Standardiser
from .._files import PathLike
from .._protocols import value_digest
from ..errors import FormatError, InputError, InputTypeError, SizeError
from ..sampling import Design
from ._parameters import about, check_distinct
from .compiled import Compiled
from .conversion import as_marginal
from .dependence import KINDS, checked_factor, cholesky, embedded, gaussian_copula
from .families import Family, Hermite
from .foreign import joint_parts, package_of
from .formats import read_dict, read_salib
from .marginal import Marginal
from .points import Support, as_points, check_positions, with_positions
from .transform import Transform


class Inputs:
    """The uncertain inputs of a model: their names, distributions and dependence.

    Points are rows, in physical units, with a column for each of the M inputs.

    Parameters
    ----------
    marginals
        A dict by name, or a list whose entries are named x1, x2, ... Each is a distribution such as
        `normal(0, 1)`, one of SciPy, OpenTURNS or chaospy, or a number for a fixed input. Those
        are converted at once: see `sparsechaos.inputs.as_marginal`. It may also be a joint
        distribution: chaospy's if independent, or OpenTURNS' with at most a Gaussian copula.
    correlation
        An `(M, M)` matrix, a data frame labelled by name, a dict of pairs such as
        `{("E", "h"): 0.3}`, or for two inputs a number. It defines a Gaussian copula. Correlated
        inputs take Hermite polynomials of their decorrelated normal scores.
    correlation_kind
        What `correlation` measures.

        - `"pearson"`: the inputs themselves. The copula gets Nataf's corrected figures.
        - `"spearman"`: their ranks. The copula gets 2 sin(πρ / 6).
        - `"copula"`: their normal scores.
    groups
        A dict from a group's name to its inputs' names, for sensitivity by group.
    families
        A dict from an input's name to the polynomials that it is to have: `"hermite"` (of its
        normal score), `"legendre"` (of its cdf) or `"computed"` (of the input itself).
    factor
        An `(M, M)` square root of `copula`, to use in place of Cholesky's. It must be the identity
        on inputs that are not correlated. It changes Sobol' indices, but not Shapley effects.

    Attributes
    ----------
    names
        The M names, in the order of the columns.
    dim
        M, which is also `len(inputs)`.
    marginals
        The `Marginal` of each input.
    families
        The `Family` of polynomials of each input.
    lower, upper
        The `(M,)` bounds of the support, infinite where there is none.
    n_labels
        The `(M,)` number of labels of each input, which is 0 unless it is categorical.
    independent
        Whether no two inputs are correlated.
    correlated
        `(M,)` flags for the inputs that are correlated with any other.

    Raises
    ------
    InputError
        If the correlation matrix is not positive definite; it is never repaired. If two
        distributions cannot reach their Pearson correlation; the message gives the limits. If a
        correlated input has a value with a probability above 0.1.

    References
    ----------
    - Liu, P.-L. and Der Kiureghian, A. (1986). Multivariate distribution models with prescribed
      marginals and covariances. Probabilistic Engineering Mechanics.

    Examples
    --------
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
        if package_of(marginals):
            marginals, correlation, kind = joint_parts(marginals, correlation, kind)
        named = _named_marginals(marginals)
        self.names: tuple[str, ...] = tuple(named)
        self.dim = len(named)
        self._positions = {name: i for i, name in enumerate(named)}
        for name, family in _as_mapping("families", families).items():
            self.index(name)
            with about(f"Input {name!r}"):
                named[name] = named[name].with_family(family)
        self.marginals: tuple[Marginal, ...] = tuple(named.values())
        self._groups = self._checked_groups(groups)
        self.lower = frozen([marginal.lower for marginal in self.marginals])
        self.upper = frozen([marginal.upper for marginal in self.marginals])
        self._support = Support(self.names, self.lower, self.upper)
        self.n_labels = np.array([len(marginal.labels or ()) for marginal in self.marginals])
        self._labels = {name: each.labels for name, each in named.items() if each.labels}

        # The copula and its factor are kept only for the columns of the correlated inputs.
        self._copula_columns, self._block = gaussian_copula(
            self.names, self.marginals, correlation, kind
        )
        self.independent = not self._copula_columns.size
        self.correlated = np.isin(np.arange(self.dim), self._copula_columns)
        self.correlated.flags.writeable = False
        self.families: tuple[Family, ...] = tuple(
            Hermite() if correlated else marginal.family
            for marginal, correlated in zip(self.marginals, self.correlated, strict=True)
        )
        correlated_names = [self.names[i] for i in self._copula_columns]
        self._root = cholesky(correlated_names, self._block, "The correlation of the normal scores")
        if factor is not None:
            self._root = checked_factor(factor, self.names, self._copula_columns, self._block)
        self._own_root = factor is not None and not self.independent
        self._transform = Transform(self.marginals, self._copula_columns, self._root)

    @property
    def groups(self) -> dict[str, tuple[str, ...]]:
        """The names of the inputs in each group."""
        return dict(self._groups)

    @cached_property
    def copula(self) -> Floats:
        """The `(M, M)` correlation of the inputs' normal scores."""
        return frozen(embedded(self._block, self._copula_columns, self.dim))

    @cached_property
    def factor(self) -> Floats:
        """The `(M, M)` matrix that gives the inputs' normal scores from independent ones."""
        return frozen(embedded(self._root, self._copula_columns, self.dim))

    @property
    def affine(self) -> tuple[Floats, Floats] | None:
        """`(shift, scale)` if every standard variable is `(x - shift) / scale`, or else None."""
        return self._transform.affine

    @cached_property
    def _compiled(self) -> Compiled:
        return Compiled(self.marginals, self._copula_columns, self._root)

    def index(self, name: str) -> int:
        """The column of an input.

        Parameters
        ----------
        name
            The input's name. An unknown one is an `InputError`.

        Returns
        -------
        int
            Its position in `names`.

        Examples
        --------
        >>> import sparsechaos as sc
        >>> sc.Inputs({"E": sc.normal(210, 21), "h": sc.uniform(3, 5)}).index("h")
        1
        """
        if not (isinstance(name, str) and name in self._positions):
            as_choice("An input's name", name, self.names)
        return self._positions[name]

    def sample(self, n: int, *, design: str = "auto", rng: Seed = None) -> Floats:
        """Draw points from the joint distribution.

        Parameters
        ----------
        n
            The number of points.
        design
            How the points are spread.

            - `"auto"`: Sobol' if n ≥ 2M², or else a Latin hypercube with its columns
              decorrelated.
            - `"sobol"`: a scrambled Sobol' sequence, best if `n` is a power of two.
            - `"halton"`: a Halton sequence with each digit permuted.
            - `"lhs"`: a Latin hypercube.
            - `"random"`: independent points.
        rng
            A seed or a NumPy generator. By default each call gives other points.

        Returns
        -------
        ndarray
            `(n, M)` points in physical units.

        Examples
        --------
        >>> import sparsechaos as sc
        >>> x = sc.Inputs([sc.uniform(0, 4)]).sample(4, design="lhs", rng=0)
        >>> sorted(x.ravel().astype(int).tolist())
        [0, 1, 2, 3]
        """
        n = as_count("n", n)
        return self._transform.from_unit(Design(design, self.dim, expected=n, rng=rng).extend(n))

    def to_normal(self, x: ArrayLike) -> Floats:
        """Map physical points to independent standard normal variables.

        Correlated inputs are decorrelated by `factor`, by default Cholesky's in their order. Both
        tails are equally accurate, and a point on a bound has the score ±8.2.

        Parameters
        ----------
        x
            `(N, M)` points. NaN, or a point outside the support, is an `InputError`.

        Returns
        -------
        ndarray
            `(N, M)` standard normal values.

        Examples
        --------
        >>> import sparsechaos as sc
        >>> sc.Inputs([sc.normal(10, 2), sc.normal(0, 4)]).to_normal([[14, -2]]).tolist()
        [[2.0, -0.5]]
        """
        points = self.as_points(x)
        self.check_support(points)
        return self._transform.to_normal(points)

    def from_normal(self, u: ArrayLike) -> Floats:
        """Map independent standard normal variables to physical points, undoing `to_normal`.

        Parameters
        ----------
        u
            `(N, M)` finite values.

        Returns
        -------
        ndarray
            `(N, M)` points in physical units.

        Examples
        --------
        >>> import sparsechaos as sc
        >>> sc.Inputs([sc.normal(10, 2), sc.uniform(0, 4)]).from_normal([[2, 0]]).tolist()
        [[14.0, 2.0]]
        """
        points = as_points(self.names, u, "u")
        if not np.isfinite(points).all():
            rows = np.flatnonzero(~np.isfinite(points).all(axis=1))
            raise InputError(f"u must be finite, but is not in rows {listing(rows)}.")
        return self._transform.from_normal(points)

    def from_unit(self, u: ArrayLike) -> Floats:
        """Map points of the unit cube to physical points.

        Parameters
        ----------
        u
            `(N, M)` values from 0 to 1. The faces of the cube give finite points too.

        Returns
        -------
        ndarray
            `(N, M)` points in physical units.

        Examples
        --------
        >>> import sparsechaos as sc
        >>> sc.Inputs([sc.normal(10, 2), sc.uniform(0, 4)]).from_unit([[0.5, 0.25]]).tolist()
        [[10.0, 1.0]]
        """
        return self._transform.from_unit(self._unit_points(u))

    def as_points(self, x: Any, *, name: str = "x") -> Floats:
        """Points in any accepted form, as an array with the columns in the inputs' order.

        Parameters
        ----------
        x
            `(N, M)` points, or `(M,)` values for one. The columns of a data frame, an xarray, a
            record array or a dict are matched by name, and a dict's Series by their labels. A
            table's other columns are ignored, and a missing one is an error. Data without names is
            taken by position. Masked entries, None and `pd.NA` become NaN. A categorical input may
            be given by its labels, which become their positions.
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
        return as_points(self.names, with_positions(self.names, self._labels, x), name)

    def check_support(self, points: Floats) -> None:
        """Refuse points that are not finite, are beyond `lower` and `upper`, or lie between labels.

        A bound that was rounded to single precision still counts as inside.

        Parameters
        ----------
        points
            `(N, M)` physical points.

        Raises
        ------
        InputError
            With the input's name, the range found and the rows.

        Examples
        --------
        >>> import sparsechaos as sc
        >>> inputs = sc.Inputs({"h": sc.uniform(0, 1)})
        >>> inputs.check_support([[0.5], [2.0]])  # doctest: +ELLIPSIS
        Traceback (most recent call last):
        sparsechaos.errors.InputError: Input 'h' has values from 0.5 to 2, outside its support ...
        """
        points = self.as_points(points)
        check_positions(self.names, self._labels, points)
        self._support.check(points)

    def to_standard(self, points: ArrayLike) -> Floats:
        """Map physical points to the independent variables z in which `families` are orthonormal.

        Parameters
        ----------
        points
            `(N, M)` points, which are taken to be in the support: see `check_support`.

        Returns
        -------
        ndarray
            `(N, M)` standard variables.

        Examples
        --------
        >>> import sparsechaos as sc
        >>> sc.Inputs([sc.normal(10, 2), sc.uniform(0, 4)]).to_standard([[14, 1]]).tolist()
        [[2.0, -0.5]]
        """
        return self._transform.to_standard(self.as_points(points))

    def from_standard(self, z: ArrayLike) -> Floats:
        """Map standard variables to physical points, undoing `to_standard`.

        Parameters
        ----------
        z
            `(N, M)` standard variables.

        Returns
        -------
        ndarray
            `(N, M)` points. A discrete input takes the nearest of its values.

        Examples
        --------
        >>> import sparsechaos as sc
        >>> sc.Inputs([sc.normal(10, 2), sc.uniform(0, 4)]).from_standard([[2, -0.5]]).tolist()
        [[14.0, 1.0]]
        """
        return self._transform.from_standard(as_points(self.names, z, "z"))

    def standard_from_normal(self, u: ArrayLike) -> Floats:
        """Compute `to_standard(from_normal(u))` without the physical points.

        Parameters
        ----------
        u
            `(N, M)` independent standard normal values.

        Returns
        -------
        ndarray
            `(N, M)` standard variables.

        Examples
        --------
        >>> import sparsechaos as sc
        >>> sc.Inputs([sc.lognormal(5, 1), sc.uniform(0, 4)]).standard_from_normal([2, 0]).tolist()
        [[2.0, 0.0]]
        """
        return self._transform.standard_from_normal(as_points(self.names, u, "u"))

    def standard_from_unit(self, u: ArrayLike) -> Floats:
        """Compute `to_standard(from_unit(u))` without the physical points.

        Parameters
        ----------
        u
            `(N, M)` values from 0 to 1.

        Returns
        -------
        ndarray
            `(N, M)` standard variables.

        Examples
        --------
        >>> import sparsechaos as sc
        >>> sc.Inputs([sc.uniform(0, 4)]).standard_from_unit([0.25, 1]).tolist()
        [[-0.5], [1.0]]
        """
        return self._transform.standard_from_unit(self._unit_points(u))

    def pull_back(self, points: ArrayLike, grad_z: Floats) -> Floats:
        """Turn a gradient in the standard variables into one in the physical inputs.

        Parameters
        ----------
        points
            The `(N, M)` physical points at which the gradient was taken.
        grad_z
            The `(N, M)` or `(N, M, K)` gradient in z.

        Returns
        -------
        ndarray
            The gradient in x, with the shape of `grad_z`. It is NaN for a categorical input.

        Examples
        --------
        >>> import sparsechaos as sc
        >>> import numpy as np
        >>> sc.Inputs([sc.normal(10, 2)]).pull_back([[14.0]], np.ones((1, 1))).tolist()
        [[0.5]]
        """
        return self._transform.pull_back(self.as_points(points), grad_z)

    def push_normal(self, u: ArrayLike, grad_z: Floats) -> Floats:
        """Turn a gradient in the standard variables into one in the `u` of `from_normal`.

        Parameters
        ----------
        u
            The `(N, M)` standard normal points at which the gradient was taken.
        grad_z
            The `(N, M)` or `(N, M, K)` gradient in z.

        Returns
        -------
        ndarray
            The gradient in u, with the shape of `grad_z`. A discrete input gets 0.

        Examples
        --------
        >>> import sparsechaos as sc
        >>> import numpy as np
        >>> inputs = sc.Inputs([sc.uniform(0, 4)])  # z = 2 Φ(u) - 1
        >>> inputs.push_normal([[0.0]], np.ones((1, 1))).round(4).tolist()
        [[0.7979]]
        """
        return self._transform.push_normal(as_points(self.names, u, "u"), grad_z)

    def join(self, *others: "Inputs") -> "Inputs":
        """Put sets of inputs side by side, each independent of the rest.

        Call it as `Inputs.join(a, b)` or `a.join(b)`.

        Parameters
        ----------
        *others
            The `Inputs` that follow these. No name may occur twice.

        Returns
        -------
        Inputs
            All the inputs, in order. Groups of one name are merged.

        Examples
        --------
        >>> import sparsechaos as sc
        >>> sc.Inputs.join(sc.Inputs({"E": sc.normal(210, 21)}), sc.Inputs({"g": 9.81})).names
        ('E', 'g')
        """
        parts = (self, *others)
        wrong = [part for part in parts if not isinstance(part, Inputs)]
        if wrong:
            hint = " Pass its .inputs." * hasattr(wrong[0], "inputs")
            raise InputTypeError(f"Only Inputs can be joined, not {wrong[0]!r}.{hint}")
        names = [name for part in parts for name in part.names]
        check_distinct(names)
        groups: dict[str, tuple[str, ...]] = {}
        for part in parts:
            groups |= {key: groups.get(key, ()) + group for key, group in part.groups.items()}
        independent = all(part.independent for part in parts)
        own_root = any(part._own_root for part in parts)
        marginals = [marginal for part in parts for marginal in part.marginals]
        return Inputs(
            dict(zip(names, marginals, strict=True)),
            correlation=None if independent else block_diag(*(part.copula for part in parts)),
            correlation_kind="copula",
            groups=groups,
            factor=block_diag(*(part.factor for part in parts)) if own_root else None,
        )

    @classmethod
    def from_salib(cls, problem: Mapping[str, Any] | PathLike) -> "Inputs":
        """Read the inputs of a SALib problem.

        Parameters
        ----------
        problem
            A dict with `bounds`, and optionally `names`, `dists` and `groups`. The bounds have
            SALib's meaning for `unif`, `logunif`, `norm`, `truncnorm`, `lognorm`, `triang` and
            `weibull`. Or the path of a parameter file, each line of which has a name, two bounds,
            and optionally a group and a distribution.

        Returns
        -------
        Inputs
            Independent inputs.

        Examples
        --------
        >>> import sparsechaos as sc
        >>> problem = {"names": ["a", "b"], "bounds": [[0, 1], [5, 2]], "dists": ["unif", "norm"]}
        >>> sc.Inputs.from_salib(problem).marginals
        (uniform(lower=0, upper=1), normal(mean=5, std=2))
        """
        return cls(**read_salib(problem))

    def to_dict(self) -> dict[str, Any]:
        """The inputs as plain data, fit for JSON.

        Returns
        -------
        dict
            The `names`, `marginals`, `copula` and `groups`, which `from_dict` reads.

        Examples
        --------
        >>> import sparsechaos as sc
        >>> sc.Inputs({"h": sc.uniform(3, 5)}).to_dict()["names"]
        ['h']
        """
        copula = {
            "names": [self.names[i] for i in self._copula_columns],
            "matrix": self._block.tolist(),
        }
        if self._own_root:
            copula["factor"] = self._root.tolist()
        return {
            "names": list(self.names),
            "marginals": [marginal.to_dict() for marginal in self.marginals],
            "copula": None if self.independent else copula,
            "groups": {name: list(group) for name, group in self._groups.items()},
        }

    @classmethod
    def from_dict(cls, data: Mapping[str, Any]) -> "Inputs":
        """Rebuild inputs from plain data. No data can run code.

        Parameters
        ----------
        data
            What `to_dict` gave. Damaged data is a `FormatError`.

        Returns
        -------
        Inputs
            Inputs equal to the original ones.

        Examples
        --------
        >>> import sparsechaos as sc
        >>> inputs = sc.Inputs([sc.uniform(0, 1), sc.normal(0, 1)], correlation=0.4)
        >>> sc.Inputs.from_dict(inputs.to_dict()) == inputs
        True
        """
        try:
            with np.errstate(all="ignore"):
                return cls(**read_dict(data), correlation_kind="copula")
        except SizeError:
            raise
        except (ArithmeticError, LookupError, RecursionError, TypeError, ValueError) as error:
            raise FormatError(f"The stored inputs cannot be read. {error}") from error

    def _identity(self) -> dict[str, str]:
        # This is what `to_dict` holds, without the cost of turning its arrays into lists.
        copula = self._copula_columns, self._block, self._root if self._own_root else None
        groups = list(self._groups.items())
        return {"the inputs": value_digest(self.names, self.marginals, copula, groups)}

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self).from_dict, (self.to_dict(),)

    def __eq__(self, other: object) -> bool:
        return self is other or (
            isinstance(other, Inputs)
            and (self.names, self.marginals) == (other.names, other.marginals)
            and self._groups == other._groups
            and np.array_equal(self._copula_columns, other._copula_columns)
            and np.array_equal(self._block, other._block)
            and np.allclose(self._root, other._root, rtol=0, atol=1e-12)
        )

    def __hash__(self) -> int:
        return hash((self.names, self.marginals))

    def __len__(self) -> int:
        return self.dim

    def __repr__(self) -> str:
        shown = self.dim if self.dim <= 25 else 12
        names = self.names[:shown]
        texts = [repr(marginal) for marginal in self.marginals[:shown]]
        left = max(map(len, names))
        middle = max(map(len, texts))
        dependence = (
            "independent" if self.independent else f"{len(self._copula_columns)} of them correlated"
        )
        lines = [f"Inputs: {self.dim}, {dependence}"]
        for name, text, family in zip(names, texts, self.families, strict=False):
            lines.append(f"  {name:<{left}}  {text:<{middle}}  {family.name}")
        if shown < self.dim:
            lines.append(f"  and {self.dim - shown:,} more")
        return "\n".join(lines)

    def _unit_points(self, u: ArrayLike) -> Floats:
        points = as_points(self.names, u, "u")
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
    """Check that an argument is an `Inputs`.

    Parameters
    ----------
    inputs
        The argument. Anything else is an `InputTypeError`.

    Returns
    -------
    Inputs
        The same object.

    Examples
    --------
    >>> import sparsechaos as sc
    >>> sc.inputs.as_inputs(sc.Inputs([sc.normal(0, 1)])).dim
    1
    """
    if not isinstance(inputs, Inputs):
        raise InputTypeError(f"inputs must be a sparsechaos.Inputs, not {type(inputs).__name__}.")
    return inputs


def with_groups(inputs: Inputs, groups: Mapping[str, Iterable[str]]) -> Inputs:
    """The same inputs, with these groups in place of their own."""
    return Inputs(
        dict(zip(inputs.names, inputs.marginals, strict=True)),
        correlation=None if inputs.independent else inputs.copula,
        correlation_kind="copula",
        groups=groups,
        factor=inputs.factor if inputs._own_root else None,
    )


def standard_gradients(inputs: Inputs, x: Floats, gradients: Floats) -> Floats:
    """`(N, M, K)` derivatives in the physical inputs at `x`, as those in the standard variables.

    They are NaN for an input that is discrete or fixed, since its polynomials mean nothing between
    its values.
    """
    discrete = np.array([marginal.discrete for marginal in inputs.marginals])
    return inputs._transform.push_forward(x, np.where(discrete[:, None], np.nan, gradients))


def standardiser_for(inputs: Inputs, n_points: int) -> Standardiser | None:
    """`to_standard` as a kernel, if that pays for a call on this many points."""
    return inputs._compiled.kernel_for(n_points)


def _named_marginals(marginals: Any) -> dict[str, Marginal]:
    if isinstance(marginals, str | set) or not isinstance(marginals, Iterable):
        hint = " Inputs.from_salib reads SALib's files." * isinstance(marginals, str | PurePath)
        raise InputTypeError(
            f"marginals must be a dict or a list of distributions, not {marginals!r}.{hint}"
        )
    if not isinstance(marginals, Mapping):
        marginals = {f"x{i}": marginal for i, marginal in enumerate(marginals, 1)}
    if not marginals:
        raise InputError("marginals must hold at least one input.")
    check_distinct(marginals)
    # One SciPy object often serves for many inputs, and is slow to convert.
    converted: dict[int, Marginal] = {}
    entries = list(marginals.items())
    for name, marginal in entries:
        if id(marginal) not in converted:
            converted[id(marginal)] = as_marginal(marginal, name)
    return {str(name): converted[id(marginal)] for name, marginal in entries}


def _as_mapping(name: str, value: object) -> Mapping[Any, Any]:
    if not isinstance(value, Mapping | None):
        raise InputTypeError(f"{name} must be a dict, not {value!r}.")
    return value or {}
