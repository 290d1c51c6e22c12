"""From the coefficients that a user gives to their means, chaos coefficients and matrices."""

from collections.abc import Sequence
from typing import NamedTuple, TypeAlias

import numpy as np
from scipy import sparse
from scipy.special import ndtr

from .._checks import Floats, Ints, as_number, listing
from ..basis import Basis, IndexSet
from ..basis.indices import concatenated
from ..emulator.emulator import polynomial_of
from ..errors import InputError, InputTypeError
from ..expansion import Expansion
from ..inputs import Inputs, normal
from .operators import Multiplier
from .ridge_functions import DerivativeBases, Ridge, RidgeMatrix, hermite_series, normal_rule
from .triples import Triples

Coefficient: TypeAlias = float | str | Expansion | Ridge

# Up to this many terms, a dense product beats the sparse steps of a `RidgeMatrix`.
_DENSE_RIDGE = 200


class Polynomial(NamedTuple):
    """A coefficient as weights on the polynomials of the problem's own inputs."""

    terms: IndexSet
    weights: Floats


class Coupling(NamedTuple):
    """A coefficient's mean, and E[(c - mean) ψ_i ψ_j] on the `rows` where that is not zero."""

    mean: float
    rows: Ints
    matrix: Multiplier


class Coefficients:
    """Reads coefficients against one basis."""

    def __init__(self, basis: Basis) -> None:
        self._inputs = basis.inputs
        self._indices = basis.indices
        self._triples = Triples(basis)
        self._derivative_bases: dict[tuple[bytes, int], DerivativeBases] = {}

    def couplings(self, labelled: Sequence[tuple[str, object]]) -> list[Coupling]:
        """The coupling of each (label, coefficient). Polynomials share their triple products."""
        read = [self._read(label, coefficient) for label, coefficient in labelled]
        shared = iter(self._of_polynomials([c for c in read if isinstance(c, Polynomial)]))
        return [next(shared) if isinstance(c, Polynomial) else c for c in read]

    def projection(self, label: str, coefficient: object) -> Floats:
        """E[c ψ_i] for each term of the basis."""
        read = self._read(label, coefficient)
        column = np.zeros(len(self._indices))
        if isinstance(read, Polynomial):
            rows = self._indices.positions(read.terms)
            column[rows[rows >= 0]] = read.weights[rows >= 0]
        else:
            constant = self._indices.orders == 0
            column[read.rows] = (read.matrix @ (1.0 * constant[read.rows, None]))[:, 0]
            column[constant] = read.mean
        return column

    def _read(self, label: str, given: object) -> Polynomial | Coupling:
        given = polynomial_of(given)
        if isinstance(given, Expansion):
            if len(given.output_names) > 1:
                raise InputError(
                    f"{label} is an Expansion with {len(given.output_names)} outputs, but must "
                    "have one. Take expansion.output(k)."
                )
            return Polynomial(embedded(label, given, self._inputs), given.coefficients.ravel())
        if isinstance(given, Ridge):
            for i in _columns(label, given.names, self._inputs):
                if self._inputs.marginals[i] != normal(0, 1):
                    raise InputError(f"{label} needs {self._inputs.names[i]!r} to be normal(0, 1).")
            return self._of_ridge(label, given)
        if isinstance(given, str):
            return self._of_input(label, given)
        if callable(given) or np.ndim(given):
            raise InputTypeError(
                f"{label} must be a number, an input's name or an Expansion, not "
                f"{type(given).__name__}. sparsechaos.project makes an Expansion of a function."
            )
        value = as_number(label, given.item() if isinstance(given, np.ndarray) else given)
        return Polynomial(IndexSet.constant(self._inputs.dim), np.array([value]))

    def _of_polynomials(self, given: list[Polynomial]) -> list[Coupling]:
        if not given:
            return []
        stacked = concatenated(*(c.terms for c in given))
        values = np.concatenate([c.weights for c in given])
        owners = np.repeat(np.arange(len(given)), [len(c.terms) for c in given])
        means = np.bincount(owners, values * (stacked.orders == 0), len(given))
        used = stacked[values != 0]
        terms = used.union()
        places = owners[values != 0], terms.positions(used)
        weights = sparse.csc_array((values[values != 0], places), (len(given), len(terms)))
        return list(map(_compact, means, self._triples.of_polynomials(terms, weights)))

    def _of_input(self, label: str, name: str) -> Polynomial | Coupling:
        (i,) = _columns(label, [name], self._inputs)
        marginal = self._inputs.marginals[i]
        if marginal.labels:
            raise InputError(
                f"{label} is the categorical input {name!r}, which is no number. Give an Expansion "
                "with a value for each of its labels."
            )
        degree = int(self._indices.max_degrees[i])
        if self._inputs.correlated[i]:
            return self._of_ridge(label, Ridge(marginal, (name,), np.ones(1)))
        if not degree:
            mean = as_number(f"The mean of {name!r}", marginal.mean)
            return Polynomial(IndexSet.constant(self._inputs.dim), np.array([mean]))
        if marginal.affine is not None:
            shift, scale = marginal.affine
            a, b = marginal.family.recurrence(degree)
            mean = shift + scale * a[0]
            table = scale * (np.diag(a - a[0]) + np.diag(b[1:], 1) + np.diag(b[1:], -1))
        else:
            t, weights, values = normal_rule(marginal)
            z = t if marginal.family.name == "hermite" else 2 * ndtr(t) - 1
            mean = float(weights @ values)
            rows = marginal.family.values(degree, z) * np.sqrt(weights)
            table = (rows * (values - mean)) @ rows.T
            table[0, 0] = 0.0
        return _compact(mean, self._triples.of_input(i, table))

    def _of_ridge(self, label: str, ridge: Ridge) -> Coupling:
        columns = _columns(label, ridge.names, self._inputs)
        size = len(self._indices)
        loadings = ridge.weights @ _factor_rows(self._inputs, columns)
        scale = float(np.linalg.norm(loadings))
        top = int(self._indices.total_degrees.max())
        series = hermite_series(ridge.marginal, scale, 2 * top)
        along = loadings != 0
        depth = min(top, np.flatnonzero(series).max(initial=0))
        key = (along.tobytes(), depth)
        if key not in self._derivative_bases:
            self._derivative_bases[key] = DerivativeBases(self._indices, along, depth)
        matrix = RidgeMatrix(self._derivative_bases[key], series, loadings / scale)
        dense = size <= _DENSE_RIDGE
        return Coupling(series[0], np.arange(size), matrix @ np.eye(size) if dense else matrix)


def embedded(label: str, expansion: Expansion, inputs: Inputs) -> IndexSet:
    """An expansion's terms in the columns of `inputs`, of which it may know only some."""
    own = expansion.inputs
    terms = expansion.indices
    if own is inputs:
        return terms
    used = np.flatnonzero(terms.max_degrees)
    columns = np.full(own.dim, -1)
    columns[used] = _columns(label, [own.names[i] for i in used], inputs)
    for i, j in zip(used, columns[used], strict=True):
        if (own.marginals[i], own.families[i]) != (inputs.marginals[j], inputs.families[j]):
            raise InputError(
                f"{label} takes {own.names[i]!r} as {own.marginals[i]!r} with "
                f"{own.families[i].name} polynomials, but in inputs it is {inputs.marginals[j]!r} "
                f"with {inputs.families[j].name} ones. Build it on the same inputs."
            )
    if own.correlated[used].any() or inputs.correlated[columns[used]].any():
        shared = [i for i, name in enumerate(own.names) if name in inputs.names]
        there = [inputs.index(own.names[i]) for i in shared]
        # Each standard variable must be the same combination of the inputs' normal scores.
        theirs = np.linalg.inv(inputs.factor)[columns[used]]
        theirs[:, there] -= np.linalg.inv(own.factor)[used][:, shared]
        if np.abs(theirs).max() > 1e-9:
            raise InputError(
                f"{label} was built with other correlations than inputs has, or with the "
                "correlated inputs in another order. Build it on the same inputs."
            )
    order = np.lexsort((columns[terms.inputs], terms.owners))
    return IndexSet(inputs.dim, terms.offsets, columns[terms.inputs][order], terms.degrees[order])


def _columns(label: str, names: Sequence[str], inputs: Inputs) -> Ints:
    try:
        return np.array([inputs.index(name) for name in names], np.intp)
    except InputError as error:
        missing = listing(repr(name) for name in names if name not in inputs.names)
        raise InputError(f"{label} depends on {missing}, which inputs lacks. {error}") from None


def _factor_rows(inputs: Inputs, columns: Ints) -> Floats:
    if inputs.independent:
        return 1.0 * (columns[:, None] == np.arange(inputs.dim))
    return inputs.factor[columns]


def _compact(mean: float, matrix: sparse.coo_array) -> Coupling:
    """The coupling on only the rows that are not zero, as a dense matrix if it is full enough."""
    rows, places = np.unique(np.concatenate(matrix.coords), return_inverse=True)
    small = sparse.csr_array((matrix.data, np.split(places, 2)), (len(rows),) * 2)
    is_dense = 8 * small.nnz > len(rows) ** 2
    return Coupling(mean, rows, small.toarray() if is_dense else small)
