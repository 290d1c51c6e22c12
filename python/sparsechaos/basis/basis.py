"""The orthonormal polynomials of an index set, under the distribution of some inputs."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import _core
from .._checks import Floats, Ints, as_floats
from .._doubts import doubt
from .._limits import check_matrix
from .._protocols import value_digest
from .._threads import in_blocks
from ..errors import InputError
from ..inputs import Family, Inputs, as_inputs
from ..inputs.joint import standardiser_for
from .indices import IndexSet, pairs_of
from .truncation import degree_caps

# With more outputs than this, a matrix product beats one pass over the terms for each.
_FEW_OUTPUTS = 6
_BLOCK_ENTRIES = 1 << 22
_NO_POLYNOMIALS = (np.zeros(1), np.ones(1))


class Basis:
    """The polynomials of an index set, orthonormal under the distribution of some inputs.

    Calling it on `(N, M)` physical points gives the `(N, P)` matrix Ψ. Most other methods take
    standard variables `z = inputs.to_standard(x)`.

    Parameters
    ----------
    inputs
        The M inputs.
    indices
        The P terms, as an `IndexSet` or a `(P, M)` array of degrees. A degree above an input's
        `family.stable_degree` is an `InputError`.

    Attributes
    ----------
    inputs
        The `Inputs`.
    indices
        The terms, as an `IndexSet`. `len(basis)` is their number.

    Examples
    --------
    >>> import sparsechaos as sc
    >>> basis = sc.Basis(sc.Inputs([sc.normal(10, 2)]), sc.hyperbolic(1, 2))
    >>> basis([[14.0]]).round(4).tolist()  # 1, z and (z² - 1) / √2 at z = 2
    [[1.0, 2.0, 2.1213]]
    """

    def __init__(self, inputs: Inputs, indices: IndexSet | ArrayLike) -> None:
        self.inputs = as_inputs(inputs)
        self.indices = as_indices(indices, inputs)
        self._kernel = _core.Basis(
            pairs_of(self.indices), families(inputs, self.indices.max_degrees)
        )

    def __call__(self, x: ArrayLike) -> Floats:
        """Evaluate every polynomial at physical points.

        Parameters
        ----------
        x
            `(N, M)` points, which are checked as in `standardised`.

        Returns
        -------
        ndarray
            The `(N, P)` matrix Ψ.

        Examples
        --------
        >>> import sparsechaos as sc
        >>> sc.Basis(sc.Inputs([sc.normal(10, 2)]), [[0], [1]])([[8.0], [14.0]]).tolist()
        [[1.0, -1.0], [1.0, 2.0]]
        """
        return self.matrix(self.standardised(self.inputs.as_points(x)))

    def matrix(self, z: Floats) -> Floats:
        """Evaluate every polynomial at standard variables.

        Parameters
        ----------
        z
            `(N, M)` standard variables.

        Returns
        -------
        ndarray
            The `(N, P)` matrix Ψ, column-major.

        Examples
        --------
        >>> import sparsechaos as sc
        >>> import numpy as np
        >>> basis = sc.Basis(sc.Inputs([sc.normal(10, 2)]), [[0], [1]])
        >>> basis.matrix(np.array([[2.0]])).tolist()
        [[1.0, 2.0]]
        """
        check_matrix(len(z), len(self), "The basis matrix", "Use fewer points or terms at a time.")
        return self._kernel.transposed(as_floats("z", z)).T

    def evaluate(self, z: Floats, coefficients: Floats) -> Floats:
        """Compute Ψc at standard variables, without holding Ψ.

        Parameters
        ----------
        z
            `(N, M)` standard variables.
        coefficients
            `(P,)` or `(P, K)` coefficients c.

        Returns
        -------
        ndarray
            `(N,)` or `(N, K)` values.

        Examples
        --------
        >>> import sparsechaos as sc
        >>> import numpy as np
        >>> basis = sc.Basis(sc.Inputs([sc.normal(10, 2)]), [[0], [1]])
        >>> basis.evaluate(np.array([[2.0]]), np.array([5.0, 3.0])).tolist()  # 5 + 3z
        [11.0]
        """
        z = as_floats("z", z)
        rows = _as_rows(coefficients)
        if len(rows) <= _FEW_OUTPUTS:
            values = self._kernel.evaluate(z, rows, None)[0]
        else:
            check_matrix(len(z), len(rows), "The result", "Evaluate fewer points at a time.")
            values = np.empty((len(z), len(rows)))
            for block in self.blocks(len(z)):
                np.matmul(self.matrix(z[block]), rows.T, out=values[block])
        return values.reshape(len(z), *np.shape(coefficients)[1:])

    def evaluate_physical(self, points: Floats, coefficients: Floats) -> Floats:
        """Compute Ψc at physical points, without holding Ψ.

        Parameters
        ----------
        points
            An `(N, M)` array of doubles, which is checked as in `standardised`.
        coefficients
            A `(P,)` or `(P, K)` array c.

        Returns
        -------
        ndarray
            `(N,)` or `(N, K)` values.

        Notes
        -----
        A map to the standard variables that is not affine is tabulated at the first call, to 2e-13,
        which takes a few milliseconds for each distinct distribution. With over 24 of those, only
        calls on 20,000 points or more use the tables. Far tails take the exact map.

        Examples
        --------
        >>> import sparsechaos as sc
        >>> import numpy as np
        >>> basis = sc.Basis(sc.Inputs([sc.normal(10, 2)]), [[0], [1]])
        >>> basis.evaluate_physical(np.array([[14.0]]), np.array([5.0, 3.0])).tolist()  # 5 + 3z
        [11.0]
        """
        few = coefficients.size <= _FEW_OUTPUTS * len(coefficients)
        standardiser = standardiser_for(self.inputs, len(points)) if few else None
        if standardiser is not None:
            values, inside = self._kernel.evaluate(points, _as_rows(coefficients), standardiser)
            if inside:
                # The kernel leaves NaN where its tables do not reach.
                missed = np.isnan(values[:, 0]).nonzero()[0]
                values = values.reshape(len(points), *coefficients.shape[1:])
                if len(missed):
                    z = self.inputs.to_standard(points[missed])
                    values[missed] = self.evaluate(z, coefficients)
                return values
        return self.evaluate(self.standardised(points), coefficients)

    def gradient(self, z: Floats, coefficients: Floats) -> Floats:
        """The gradient of Ψc in the standard variables.

        Parameters
        ----------
        z
            `(N, M)` standard variables.
        coefficients
            `(P,)` or `(P, K)` coefficients c.

        Returns
        -------
        ndarray
            `(N, M)` or `(N, M, K)` derivatives.

        Examples
        --------
        >>> import sparsechaos as sc
        >>> import numpy as np
        >>> basis = sc.Basis(sc.Inputs([sc.normal(10, 2)]), [[0], [1]])
        >>> basis.gradient(np.array([[2.0]]), np.array([5.0, 3.0])).tolist()  # of 5 + 3z
        [[3.0]]
        """
        z = as_floats("z", z)
        rows = _as_rows(coefficients)
        check_matrix(z.size, len(rows), "The gradient", "Use fewer points at a time.")
        return self._kernel.gradient(z, rows).reshape(*z.shape, *np.shape(coefficients)[1:])

    def correlate(self, z: Floats, r: Floats) -> Floats:
        """Compute Ψᵀr, without holding Ψ.

        Parameters
        ----------
        z
            `(N, M)` standard variables.
        r
            `(N,)` or `(N, K)` values at those points.

        Returns
        -------
        ndarray
            `(P,)` or `(P, K)` sums.

        Examples
        --------
        >>> import sparsechaos as sc
        >>> import numpy as np
        >>> basis = sc.Basis(sc.Inputs([sc.normal(10, 2)]), [[0], [1]])
        >>> basis.correlate(np.array([[-1.0], [1.0]]), np.array([3.0, 4.0])).tolist()
        [7.0, 1.0]
        """
        z = as_floats("z", z)
        rows = _as_rows(r)
        if len(rows) <= _FEW_OUTPUTS:
            sums = np.concatenate([self._kernel.correlate(z, row) for row in rows])
        else:
            check_matrix(len(self), len(rows), "The coefficients", "Use fewer terms or outputs.")
            sums = np.zeros((len(rows), len(self)))
            for block in self.blocks(len(z)):
                sums += rows[:, block] @ self.matrix(z[block])
        return sums.T.reshape(len(self), *np.shape(r)[1:])

    def blocks(self, n: int) -> Iterator[slice]:
        """Cut points into blocks, for each of which Ψ is small.

        Parameters
        ----------
        n
            The number of points.

        Returns
        -------
        Iterator
            Slices that together cover the points, in order.

        Examples
        --------
        >>> import sparsechaos as sc
        >>> basis = sc.Basis(sc.Inputs([sc.normal(10, 2)]), [[0], [1]])
        >>> [len(range(100)[block]) for block in basis.blocks(100)]
        [100]
        """
        size = max(64, _BLOCK_ENTRIES // len(self))
        return (slice(start, start + size) for start in range(0, n, size))

    def standardised(self, points: Floats) -> Floats:
        """Check physical points, and map them to the standard variables.

        Parameters
        ----------
        points
            An `(N, M)` array. A point outside the support gets a warning that the polynomials
            extrapolate. It is an `InputError` if it has no standard variable, as with Hermite
            polynomials of a normal score, or if it is not finite.

        Returns
        -------
        ndarray
            `(N, M)` standard variables.

        Examples
        --------
        >>> import sparsechaos as sc
        >>> import numpy as np
        >>> basis = sc.Basis(sc.Inputs([sc.normal(10, 2)]), [[0], [1]])
        >>> basis.standardised(np.array([[14.0]])).tolist()
        [[2.0]]
        """
        try:
            self.inputs.check_support(points)
        except InputError as error:
            with np.errstate(all="ignore"):
                z = self.inputs.to_standard(points)
            outside = ((points < self.inputs.lower) | (points > self.inputs.upper)).any(axis=0)
            can_extrapolate = [family.name != "hermite" for family in self.inputs.families]
            finite = np.isfinite(points).all() and np.isfinite(z).all()
            if not (finite and all(outside <= can_extrapolate)):
                raise
            doubt(f"{error} The polynomials extrapolate.")
            return z
        return self.inputs.to_standard(points)

    def at_standardised(
        self, function: Callable[[Floats], Floats], points: Floats, width: int
    ) -> Floats:
        """Compute `function(standardised(points))` block by block, to save memory.

        Parameters
        ----------
        function
            A function from `(n, M)` standard variables to `(n, width)` values.
        points
            An `(N, M)` array of physical points.
        width
            The number of values for each point.

        Returns
        -------
        ndarray
            The `(N, width)` values.

        Examples
        --------
        >>> import sparsechaos as sc
        >>> import numpy as np
        >>> basis = sc.Basis(sc.Inputs([sc.normal(10, 2)]), [[0], [1]])
        >>> basis.at_standardised(np.square, np.array([[14.0]]), 1).tolist()
        [[4.0]]
        """
        check_matrix(len(points), width, "The result", "Take fewer points at a time.")
        standardiser = standardiser_for(self.inputs, len(points))

        def at_block(block: Floats) -> Floats:
            z, inside = standardiser.apply(block) if standardiser else (block, False)
            if not inside:
                self.inputs.check_support(block)
                return function(self.inputs.to_standard(block))
            # The kernel leaves NaN where its tables do not reach.
            if np.isnan(z).any():
                missed = np.isnan(z).any(axis=1)
                z[missed] = self.inputs.to_standard(block[missed])
            return function(z)

        with suppress(InputError):
            return in_blocks(at_block, points, width)
        # The warning or the error must name the rows among all the points.
        return in_blocks(function, self.standardised(points), width)

    def __len__(self) -> int:
        return len(self.indices)

    def _identity(self) -> dict[str, str]:
        return {"the basis": value_digest(self.inputs, self.indices)}

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.inputs, self.indices)

    def __repr__(self) -> str:
        return f"Basis({len(self):,} polynomials in {self.inputs.dim} inputs)"


def kernel_of(basis: Basis) -> _core.Basis:
    """The compiled basis, which other kernels take."""
    return basis._kernel


def families(inputs: Inputs, degrees: Ints) -> _core.Families:
    """Each input's polynomials up to its degree, for the kernels. Labels get all or none."""
    counts = inputs.n_labels * (degrees > 0)
    degrees = np.where(counts, counts - 1, degrees)
    unordered = [
        (i, np.sort(inputs.marginals[i].to_standard(np.arange(counts[i]))).tolist())
        for i in np.flatnonzero(counts > 2).tolist()
    ]

    @cache
    def recurrence(family: Family, degree: int) -> tuple[Floats, Floats]:
        a, b = family.recurrence(degree)
        return as_floats("a", a), as_floats("b", b)

    each = zip(inputs.families, degrees.tolist(), strict=True)
    return _core.Families(
        [recurrence(family, degree) if degree else _NO_POLYNOMIALS for family, degree in each],
        unordered,
    )


def standard_stds(inputs: Inputs) -> Floats:
    """The standard deviation of each standard variable, or 1 if it has no linear polynomial."""
    varying = zip(inputs.families, degree_caps(inputs) > 0, strict=True)
    return np.array([family.recurrence(1)[1][1] if varies else 1.0 for family, varies in varying])


def as_indices(indices: IndexSet | ArrayLike, inputs: Inputs) -> IndexSet:
    """An index set that has a polynomial for each of its terms."""
    if not isinstance(indices, IndexSet):
        indices = IndexSet.from_array(indices)
    if indices.dim != inputs.dim or not len(indices):
        raise InputError(f"{indices} does not suit {inputs.dim} inputs.")
    caps = degree_caps(inputs)
    for i in np.flatnonzero(indices.max_degrees > caps):
        raise InputError(
            f"The indices give {inputs.names[i]!r} degree {indices.max_degrees[i]}, but its "
            f"distribution has usable polynomials only up to degree {caps[i]}."
        )
    return indices


def _as_rows(columns: Floats) -> Floats:
    columns = np.asarray(columns, np.float64)
    return np.ascontiguousarray(columns[None] if columns.ndim == 1 else columns.T)
