"""The random field that users see."""

from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from .._checks import Floats, as_choice, as_count, as_floats, as_number, frozen, listing
from .._doubts import doubt
from .._files import PathLike
from .._limits import check_matrix
from ..errors import InputError
from ..inputs import Inputs, Marginal, as_inputs
from . import discretisation, storage, translation
from .domains import Box, Domain, as_domain
from .kernels import Kernel, Profile, as_kernel, row_blocks
from .modes import Distortion, Modes
from .shapes import Shapes

# A point that lacks this share of the variance beside its nearest node has a std 5% too low.
_GAP_LOSS = 0.1


class RandomField:
    """One or more properties that vary at random in space, as a function of `inputs`.

    Parameters
    ----------
    marginals
        A dict from each property's name to its law at a point: anything that `Inputs` takes.
        Laws in a list, or one alone, are named x1, x2, ...
    domain
        A box, as a list of one to three `(low, high)` pairs, or an `(n_nodes, dim)` array of nodes.
    kernel
        The correlation at a distance of d `lengths`: `"gaussian"` exp(-d²), `"exponential"`
        exp(-d), `"separable-exponential"` (the product of that over the axes), `"matern"` with its
        `smoothness` (1.5 by default), `"matern32"`, `"matern52"`, or a function of an array of d.
    lengths
        The correlation length: one, or one for each axis.
    cross_correlation
        Between properties at one point: a matrix, a dict of pairs of names, or a number for two.
    method
        `"eole"`, or `"kl"` for Karhunen-Loève.
    error, n_terms
        The mean variance error to reach (0.05 by default), or else the terms for each property.
    weights
        The volume that each node of a mesh stands for.
    correlation_kind
        What `kernel` and `cross_correlation` measure: `"pearson"` (Nataf-corrected), `"spearman"`,
        or `"copula"` for the underlying Gaussian fields.
    factorisation
        Of the cross-correlation, `"cholesky"` or `"eigen"`. It changes Sobol' indices, but neither
        the field's law nor Shapley effects.
    rescale
        Restore at each point the variance that truncation drops, so that marginals are exact.

    >>> import sparsechaos as sc
    >>> soil = sc.RandomField(
    ...     {"c": sc.lognormal(20, 5)}, domain=[(0, 15), (-6, 0)], lengths=(10, 1), error=0.1
    ... )
    >>> soil.n_terms
    10
    >>> x = soil.inputs.sample(100, rng=0)
    >>> soil.realize(x, [(7.5, -1), (7.5, -2), (7.5, -3)])["c"].shape
    (100, 3)
    """

    def __init__(
        self,
        marginals: Mapping[str, object] | Sequence[object] | Marginal,
        *,
        domain: ArrayLike,
        kernel: str | Profile = "gaussian",
        lengths: ArrayLike,
        cross_correlation: ArrayLike | Mapping[tuple[str, str], float] | None = None,
        method: str = "eole",
        error: float | None = None,
        n_terms: int | None = None,
        smoothness: float | None = None,
        weights: ArrayLike | None = None,
        correlation_kind: str = "pearson",
        factorisation: str = "cholesky",
        rescale: bool = False,
    ) -> None:
        method = "kl" if method in ("karhunen-loeve", "karhunen-loève") else method
        method = as_choice("method", method, storage.METHODS)
        factorisation = as_choice("factorisation", factorisation, storage.FACTORISATIONS)
        profile = as_kernel(kernel, smoothness)
        place = as_domain(domain, weights, integral=method == "kl")
        scale = _as_lengths(lengths, place)
        law = translation.point_law(marginals, cross_correlation, correlation_kind)
        distortions = [
            translation.distortion(name, marginal, correlation_kind)
            for name, marginal in zip(law.names, law.marginals, strict=True)
        ]
        modes, roots, reached = _truncate(
            profile, place.rescaled(place.low, scale), distortions, error, n_terms
        )
        _warn_of_misfits(law.names, modes, roots)
        shapes = Shapes(modes, place.low, place.high, scale, _margin(place, scale))
        self._parts = storage.Parts(
            law,
            profile,
            shapes,
            roots,
            place.measure,
            reached,
            method,
            factorisation,
            bool(rescale),
        )

    @property
    def names(self) -> tuple[str, ...]:
        """The names of the properties."""
        return self._parts.law.names

    @property
    def marginals(self) -> dict[str, Marginal]:
        """Each property's law at a point."""
        return dict(zip(self.names, self._parts.law.marginals, strict=True))

    @property
    def n_terms(self) -> int:
        """The number of terms, and so of inputs, for each property."""
        return int(self._parts.roots.shape[1])

    @property
    def error(self) -> float:
        """The mean over the domain of the variance error, for the property that fares worst."""
        return self._parts.error

    @property
    def eigenvalues(self) -> Floats:
        """The `(n_terms,)` leading eigenvalues of the kernel.

        All of them together would sum to the domain's volume, or for EOLE on a mesh without
        `weights` to the number of nodes.
        """
        return frozen(self._parts.measure * self._parts.shapes.modes.values)

    @cached_property
    def inputs(self) -> Inputs:
        """The standard normal terms `c_1`, `c_2`, ... of each property `c`, grouped by property.

        The terms of cross-correlated properties are correlated: draw them with `inputs.sample`.
        """
        return translation.term_inputs(self._parts.law, self.n_terms, self._parts.factorisation)

    def realize(
        self, x: ArrayLike, points: ArrayLike, *, inputs: Inputs | None = None
    ) -> dict[str, Floats]:
        """Each property's `(N, n_points)` values, for `N` rows of `x` and `(n_points, dim)` points.

        The modes at the last few sets of points are remembered. Points that lack much of the
        variance, since they lie between the nodes of a coarse mesh, get a warning.

        Parameters
        ----------
        x
            Values of this field's inputs, or of `inputs`.
        points
            Places in the domain.
        inputs
            The inputs that the field's own were joined with, if they were.

        Returns
        -------
        dict
            The values, by property.

        Examples
        --------
        >>> import sparsechaos as sc
        >>> field = sc.RandomField({"k": sc.normal(5, 1)}, domain=[(0, 1)], lengths=1, n_terms=2)
        >>> field.realize([[0, 0]], [0.2, 0.7])
        {'k': array([[5., 5.]])}
        """
        terms = self._terms(x, inputs)
        shapes = self._checked_shapes(points)
        rows = len(terms) * len(self.names)
        check_matrix(rows, len(shapes), "The realisations", "Pass fewer rows of x at a time.")
        blocks = np.split(terms, len(self.names), axis=1)
        fields = {}
        for (name, law), block in zip(self.marginals.items(), blocks, strict=True):
            fields[name] = values = np.empty((len(terms), len(shapes)))
            quantiles = translation.quantiles(law, values.size)
            for columns, modes in self._mode_blocks(shapes, name):
                for part in row_blocks(len(terms), len(modes)):
                    values[part, columns] = quantiles(block[part] @ modes.T)
        return fields

    def modes(self, points: ArrayLike, name: str | None = None) -> Floats:
        """The `(n_points, n_terms)` matrix that takes a property's inputs to its normal score.

        `name` may be left out if there is one property.
        """
        name = as_choice(
            "name", self.names[0] if name is None and len(self.names) == 1 else name, self.names
        )
        shapes = self._checked_shapes(points)
        result = np.empty(shapes.shape)
        for rows, modes in self._mode_blocks(shapes, name):
            result[rows] = modes
        return result

    def variance_error(self, points: ArrayLike, name: str | None = None) -> Floats:
        """The `(n_points,)` share of the Gaussian field's variance that the terms leave out.

        It is that of the property `name`, or by default the largest over the properties.
        """
        names = self.names if name is None else [as_choice("name", name, self.names)]
        shapes = self._parts.shapes(points)
        errors = np.zeros(len(shapes))
        for each in names:
            for rows, _, variance in self._raw_blocks(shapes, each):
                errors[rows] = np.maximum(errors[rows], 1 - variance)
        return errors

    def save(self, path: PathLike) -> None:
        """Write the field, with its modes, to a zip file of JSON and arrays."""
        storage.save(self._parts, path)

    @classmethod
    def load(cls, path: PathLike, *, kernel: Profile | None = None) -> Self:
        """Read a saved field. A file holds no code, so a user's `kernel` must be given again."""
        field = cls.__new__(cls)
        field._parts = storage.load(path, kernel)
        return field

    def __repr__(self) -> str:
        parts = self._parts
        lengths = listing(f"{length:g}" for length in parts.shapes.lengths)
        return (
            f"RandomField({listing(self.names)}: {self.n_terms} {parts.method.upper()} terms a "
            f"property, {parts.kernel.name} kernel, lengths {lengths}, error {self.error:.3g})"
        )

    def _identity(self) -> dict[str, str]:
        """What a journal compares, since fields that differ can have the same inputs."""
        parts, shapes = self._parts, self._parts.shapes
        numbers = [*shapes.low, *shapes.high, *shapes.lengths, *parts.kernel(np.array([0.3, 1.0]))]
        numbers += [*np.linalg.norm(parts.roots, axis=(1, 2))]
        return {
            "the field's laws": repr(parts.law.to_dict()),
            "the field's domain or kernel": " ".join(f"{number:.6g}" for number in numbers),
            "the field's options": repr((self.n_terms, parts.method, parts.rescale)),
        }

    def _terms(self, x: Any, inputs: Inputs | None) -> Floats:
        if inputs is not None:
            x = as_inputs(inputs).as_points(x)[
                :, [inputs.index(name) for name in self.inputs.names]
            ]
        elif isinstance(x, np.ndarray) and x.ndim == 2 and x.shape[1] > self.inputs.dim:
            raise InputError(
                f"x has {x.shape[1]} columns, but the field has {self.inputs.dim} inputs. If they "
                "were joined with others, pass the joined ones as inputs=."
            )
        terms = self.inputs.as_points(x)
        self.inputs.check_support(terms)
        return terms

    def _checked_shapes(self, points: ArrayLike) -> Floats:
        """The modes at the points, with a warning if a coarse mesh cannot give the field there."""
        shapes, loss = self._parts.shapes.evaluated(points)
        if loss > _GAP_LOSS + self.error and not self._parts.rescale:
            doubt(
                "The field's nodes are too far apart for its correlation lengths: between them it "
                f"loses up to {loss:.0%} of its variance, which error does not count. Put these "
                "points among the nodes, or give the domain as a box."
            )
        return shapes

    def _raw_blocks(self, shapes: Floats, name: str) -> Iterator[tuple[slice, Floats, Floats]]:
        """A property's modes and their variance, for a few points at a time."""
        root = self._parts.roots[self.names.index(name)]
        for rows in row_blocks(*shapes.shape):
            modes = shapes[rows] @ root
            yield rows, modes, np.einsum("ij,ij->i", modes, modes)

    def _mode_blocks(self, shapes: Floats, name: str) -> Iterator[tuple[slice, Floats]]:
        # A Nataf correction can carry the variance past 1, which would widen the marginal.
        least = 1e-200 if self._parts.rescale else 1.0
        for rows, modes, variance in self._raw_blocks(shapes, name):
            yield rows, modes / np.sqrt(np.maximum(variance, least))[:, None]


def _as_lengths(lengths: ArrayLike, domain: Domain) -> Floats:
    values, extent = as_floats("lengths", lengths), domain.high - domain.low
    if values.shape not in ((), (1,), extent.shape) or not ((values > 0) & (values < np.inf)).all():
        raise InputError(
            f"lengths must be one finite, positive number, or {len(extent)} for the axes of the "
            f"domain; got {values.tolist()}."
        )
    if not ((extent / 1e9 < values) & ((extent > values / 1e15) | (extent == 0))).all():
        raise InputError(
            f"lengths {values.tolist()} are out of all proportion to the domain, whose sides are "
            f"{extent.tolist()}. Check their units."
        )
    return np.broadcast_to(values, extent.shape).copy()


def _margin(domain: Domain, lengths: Floats) -> Floats:
    """A box allows for rounding. A mesh may be given by its cells' centres, so it allows more."""
    rounding = 1e-6 * np.maximum(np.abs(domain.low), np.abs(domain.high))
    return rounding if isinstance(domain, Box) else rounding + lengths


def _truncate(
    kernel: Kernel,
    domain: Domain,
    distortions: list[Distortion | None],
    error: float | None,
    n_terms: int | None,
) -> tuple[Modes, Floats, float]:
    """The modes, each property's root of its covariance in them, and the mean variance error."""
    if n_terms is None:
        error = as_number("error", 0.05 if error is None else error, above=0, below=1)
        modes, covariances, errors = discretisation.by_error(kernel, domain, distortions, error)
    elif error is not None:
        raise InputError(f"Give error or n_terms, not both; got {error} and {n_terms}.")
    elif (count := as_count("n_terms", n_terms, least=1)) > domain.capacity:
        raise InputError(f"n_terms is {count}, but domain has {domain.capacity} distinct nodes.")
    else:
        modes, covariances, errors = discretisation.by_count(kernel, domain, distortions, count)
    roots = np.array([discretisation.root(c, modes.values) for c in covariances])
    return modes, roots, float(errors[-1])


def _warn_of_misfits(names: Sequence[str], modes: Modes, roots: Floats) -> None:
    if (useful := np.count_nonzero(modes.values)) < len(modes.values):
        doubt(
            f"The first {useful} terms hold all of the field's variance, so the other "
            f"{len(modes.values) - useful} inputs have no effect. Lower n_terms."
        )
    for name, root in zip(names, roots, strict=True):
        # The variance above 1 is the negative part of the corrected kernel, which was dropped.
        if np.sum(root**2) > 1.02:
            doubt(
                f"No Gaussian field gives {name!r} both its law and this Pearson correlation, so "
                "the correlation is approximate. With correlation_kind='copula' the kernel applies "
                "to its normal scores, exactly."
            )
