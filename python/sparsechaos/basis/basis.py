"""The orthonormal polynomials of an index set, under the law of some inputs."""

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
from .._threads import in_blocks
from ..errors import InputError
from ..inputs import Family, Inputs, as_inputs
from .indices import IndexSet
from .truncation import degree_caps

# With more outputs than this, a matrix product beats one pass over the terms for each.
_FEW_OUTPUTS = 6
_BLOCK_ENTRIES = 1 << 22
_NO_POLYNOMIALS = (np.zeros(1), np.ones(1))


class Basis:
    """The polynomials that `indices` names, orthonormal under the law of `inputs`.

    Calling it on `(N, M)` physical points gives the `(N, P)` matrix Ψ. The other methods take
    standard variables `z = inputs.to_standard(x)`.

    >>> import sparsechaos as sc
    >>> Basis(sc.Inputs([sc.normal(10, 2)]), sc.hyperbolic(1, 2))([[14.0]]).round(4)
    array([[1.    , 2.    , 2.1213]])
    """

    def __init__(self, inputs: Inputs, indices: IndexSet | ArrayLike) -> None:
        self.inputs = as_inputs(inputs)
        self.indices = as_indices(indices, inputs)
        self._kernel = _core.Basis(self.indices._pairs, families(inputs, self.indices.max_degrees))

    def __call__(self, x: ArrayLike) -> Floats:
        """The `(N, P)` matrix of every polynomial at every point."""
        return self.matrix(self.standardised(self.inputs.as_points(x)))

    def matrix(self, z: Floats) -> Floats:
        """Ψ, column-major."""
        check_matrix(len(z), len(self), "The basis matrix", "Use fewer points or terms at a time.")
        return self._kernel.transposed(as_floats("z", z)).T

    def evaluate(self, z: Floats, coefficients: Floats) -> Floats:
        """Ψc for `(P,)` or `(P, K)` coefficients, without holding Ψ."""
        z, rows = as_floats("z", z), _as_rows(coefficients)
        if len(rows) <= _FEW_OUTPUTS:
            values = self._kernel.evaluate(z, rows, None)[0]
        else:
            check_matrix(len(z), len(rows), "The result", "Evaluate fewer points at a time.")
            values = np.empty((len(z), len(rows)))
            for block in self.blocks(len(z)):
                np.matmul(self.matrix(z[block]), rows.T, out=values[block])
        return values.reshape(len(z), *np.shape(coefficients)[1:])

    def evaluate_physical(self, points: Floats, coefficients: Floats) -> Floats:
        """`evaluate` at physical points, which are checked."""
        few = coefficients.size <= _FEW_OUTPUTS * len(coefficients)
        if few and (standardiser := self.inputs._compiled.kernel_for(len(points))) is not None:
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
        """The gradient of Ψc in z: `(N, M)` or `(N, M, K)`."""
        z, rows = as_floats("z", z), _as_rows(coefficients)
        check_matrix(z.size, len(rows), "The gradient", "Use fewer points at a time.")
        return self._kernel.gradient(z, rows).reshape(*z.shape, *np.shape(coefficients)[1:])

    def correlate(self, z: Floats, r: Floats) -> Floats:
        """Ψᵀr for `(N,)` or `(N, K)` values, without holding Ψ."""
        z, rows = as_floats("z", z), _as_rows(r)
        if len(rows) <= _FEW_OUTPUTS:
            sums = np.concatenate([self._kernel.correlate(z, row) for row in rows])
        else:
            check_matrix(len(self), len(rows), "The coefficients", "Use fewer terms or outputs.")
            sums = np.zeros((len(rows), len(self)))
            for block in self.blocks(len(z)):
                sums += rows[:, block] @ self.matrix(z[block])
        return sums.T.reshape(len(self), *np.shape(r)[1:])

    def blocks(self, n: int) -> Iterator[slice]:
        """Slices of `n` points, for each of which Ψ is small."""
        size = max(64, _BLOCK_ENTRIES // len(self))
        return (slice(start, start + size) for start in range(0, n, size))

    def standardised(self, points: Floats) -> Floats:
        """The standard variables of points. One outside the support is an error if it has none."""
        try:
            self.inputs.check_support(points)
        except InputError as error:
            with np.errstate(all="ignore"):
                z = self.inputs.to_standard(points)
            outside = ((points < self.inputs.lower) | (points > self.inputs.upper)).any(axis=0)
            linear = [family.name != "hermite" for family in self.inputs.families]
            if not (np.isfinite(points).all() and np.isfinite(z).all() and all(outside <= linear)):
                raise
            doubt(f"{error} The polynomials extrapolate.")
            return z
        return self.inputs.to_standard(points)

    def at_standardised(
        self, function: Callable[[Floats], Floats], points: Floats, width: int
    ) -> Floats:
        """`function(standardised(points))`, `(N, width)`, in memory that does not follow N."""
        check_matrix(len(points), width, "The result", "Take fewer points at a time.")
        standardiser = self.inputs._compiled.kernel_for(len(points))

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

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.inputs, self.indices)

    def __repr__(self) -> str:
        return f"Basis({len(self):,} polynomials in {self.inputs.dim} inputs)"


def families(inputs: Inputs, degrees: Ints) -> _core.Families:
    """Each input's polynomials up to its degree, for the kernels."""

    @cache
    def recurrence(family: Family, degree: int) -> tuple[Floats, Floats]:
        a, b = family.recurrence(degree)
        return as_floats("a", a), as_floats("b", b)

    each = zip(inputs.families, degrees.tolist(), strict=True)
    return _core.Families([recurrence(*pair) if pair[1] else _NO_POLYNOMIALS for pair in each])


def as_indices(indices: IndexSet | ArrayLike, inputs: Inputs) -> IndexSet:
    """An index set that has a polynomial for each of its terms."""
    if not isinstance(indices, IndexSet):
        indices = IndexSet.from_array(indices)
    if indices.dim != inputs.dim or not len(indices):
        raise InputError(f"{indices} does not suit {inputs.dim} inputs.")
    caps = degree_caps(inputs)
    for i in np.flatnonzero(indices.max_degrees > caps):
        raise InputError(
            f"The indices give {inputs.names[i]!r} degree {indices.max_degrees[i]}, but its law "
            f"has usable polynomials only up to degree {caps[i]}."
        )
    return indices


def _as_rows(columns: Floats) -> Floats:
    columns = np.asarray(columns, np.float64)
    return np.ascontiguousarray(columns[None] if columns.ndim == 1 else columns.T)
