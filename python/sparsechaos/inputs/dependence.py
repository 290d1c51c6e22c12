"""From the correlation that a user gives to the Gaussian copula and its factor."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from scipy.linalg import lapack

from .._checks import Floats, Ints, as_number, listing
from .._labels import aligned_square
from .._limits import check_matrix
from ..errors import InputError, InputTypeError
from ._parameters import about
from .marginal import Marginal
from .nataf import hermite_coefficients, invert

KINDS = ("pearson", "spearman", "copula")
# A discrete distribution is near enough to continuous for a copula if no value is likelier than
# this.
_HEAVIEST_VALUE = 0.1


def gaussian_copula(
    names: Sequence[str], marginals: Sequence[Marginal], correlation: Any, kind: str
) -> tuple[Ints, Floats]:
    """The inputs that are correlated with any other, and the correlation of their scores."""
    if correlation is None:
        return np.empty(0, dtype=np.intp), np.empty((0, 0))
    check_matrix(len(names), len(names), "The correlation matrix", "Use fewer inputs.")
    read = _from_pairs if isinstance(correlation, Mapping) else _from_matrix
    matrix = read(names, correlation)
    correlated = np.flatnonzero(np.count_nonzero(matrix, axis=0) > 1)
    names = [names[i] for i in correlated.tolist()]
    marginals = [marginals[i] for i in correlated.tolist()]
    for name, marginal in zip(names, marginals, strict=True):
        _check_can_correlate(name, marginal)
    matrix = matrix[np.ix_(correlated, correlated)]
    if kind == "copula" or not correlated.size:
        return correlated, matrix
    cholesky(names, matrix, "The correlation matrix")
    rows, columns = np.nonzero(np.triu(matrix, 1))
    if kind == "spearman":
        values = 2 * np.sin(np.pi / 6 * matrix[rows, columns])
    else:
        values = _nataf_corrected(names, marginals, rows, columns, matrix[rows, columns])
    matrix[rows, columns] = matrix[columns, rows] = values
    return correlated, matrix


def cholesky(names: Sequence[str], matrix: Floats, what: str) -> Floats:
    """The lower factor, or an error that names the first input to have no variance of its own."""
    factor, failed_at = lapack.dpotrf(matrix, lower=True, clean=True)
    weak = np.flatnonzero(np.diag(factor) < 1e-7)
    if not failed_at and weak.size:
        failed_at = weak[0] + 1
    if failed_at:
        k = failed_at - 1
        partners = listing(repr(names[i]) for i in np.flatnonzero(matrix[k, :k]).tolist())
        raise InputError(
            f"{what} is not positive definite (its least eigenvalue is "
            f"{np.linalg.eigvalsh(matrix)[0]:.3g}): the correlations of {names[k]!r} with "
            f"{partners} contradict the others, or leave it no variance of its own."
        )
    return np.ascontiguousarray(factor)


def embedded(block: Floats, correlated: Ints, dim: int) -> Floats:
    """The identity matrix, with `block` in the rows and columns of the correlated inputs."""
    if block.shape != (len(correlated), len(correlated)):
        raise InputError(f"A matrix for {len(correlated)} inputs cannot have shape {block.shape}.")
    check_matrix(dim, dim, "The correlation matrix", "Use fewer inputs.")
    matrix = np.eye(dim)
    matrix[np.ix_(correlated, correlated)] = block
    return matrix


def checked_factor(factor: Any, names: Sequence[str], correlated: Ints, copula: Floats) -> Floats:
    """The correlated inputs' part of a user's square root of the copula."""
    dim = len(names)
    matrix = aligned_square("factor", factor, names)
    if matrix.shape != (dim, dim):
        raise InputError(f"factor must have shape ({dim}, {dim}), not {matrix.shape}.")
    block = matrix[np.ix_(correlated, correlated)]
    rest = matrix - np.eye(dim)
    rest[np.ix_(correlated, correlated)] = 0
    if not (np.abs(rest) < 1e-12).all():
        raise InputError("factor must be the identity on inputs that are not correlated.")
    if not ((np.abs(block) < 2).all() and (np.abs(block @ block.T - copula) < 1e-9).all()):
        raise InputError("factor @ factor.T must be the correlation of the normal scores.")
    return block


def _nataf_corrected(
    names: Sequence[str], marginals: Sequence[Marginal], rows: Ints, columns: Ints, pearson: Floats
) -> Floats:
    """Nataf's correction of the Pearson correlations at these `rows` and `columns`."""
    known: dict[Marginal, Floats] = {}
    for name, marginal in zip(names, marginals, strict=True):
        if marginal not in known:
            with about(f"Input {name!r}"):
                known[marginal] = hermite_coefficients(marginal)
    table = np.column_stack([known[marginal] for marginal in marginals])
    table = table[: 1 + np.flatnonzero(np.abs(table).max(axis=1) > 1e-8).max()]
    return invert(
        lambda pairs: table.take(rows[pairs], axis=1) * table.take(columns[pairs], axis=1),
        pearson,
        lambda k: f"Inputs {names[rows[k]]!r} and {names[columns[k]]!r}",
    )


def _check_can_correlate(name: str, marginal: Marginal) -> None:
    if marginal.labels:
        raise InputError(
            f"Input {name!r} is categorical and cannot be correlated, as its labels have no order. "
            "Let the model derive what depends on the label from an independent input."
        )
    if marginal.atoms[1].max(initial=0) > _HEAVIEST_VALUE:
        raise InputError(
            f"Input {name!r} is {marginal!r} and cannot be correlated: that needs a continuous "
            f"distribution, or a discrete one with no value likelier than {_HEAVIEST_VALUE}."
        )
    if marginal._chosen not in (None, "hermite"):
        raise InputError(
            f"Input {name!r} is correlated, so its family is 'hermite' "
            f"and not {marginal._chosen!r}."
        )


def _from_pairs(names: Sequence[str], pairs: Mapping[Any, Any]) -> Floats:
    position = {name: i for i, name in enumerate(names)}
    matrix = np.eye(len(names))
    for pair, value in pairs.items():
        if not (isinstance(pair, tuple) and len(pair) == 2):
            raise InputTypeError(f"The keys of correlation must be pairs of names, not {pair!r}.")
        unknown = [name for name in pair if name not in position]
        if unknown:
            raise InputError(f"correlation names {unknown[0]!r}; the inputs are {listing(names)}.")
        i = position[pair[0]]
        j = position[pair[1]]
        if i == j:
            raise InputError(f"correlation pairs {pair[0]!r} with itself.")
        rho = as_number(f"The correlation of {pair}", value, above=-1, below=1)
        if pairs.get(pair[::-1], value) != value:
            raise InputError(f"correlation has two values for {pair[0]!r} and {pair[1]!r}.")
        matrix[i, j] = matrix[j, i] = rho
    return matrix


def _from_matrix(names: Sequence[str], correlation: Any) -> Floats:
    if hasattr(correlation, "iloc") and any(isinstance(c, str) for c in correlation.keys()):  # noqa: SIM118
        try:
            correlation = correlation.loc[list(names), list(names)]
        except KeyError:
            raise InputError(
                f"The rows and columns of correlation must be labelled {listing(names)}."
            ) from None
    matrix = aligned_square("correlation", correlation, names)
    dim = len(names)
    if matrix.shape == () and dim == 2:
        matrix = np.where(np.eye(2), 1.0, matrix)
    if matrix.shape != (dim, dim):
        raise InputError(
            f"correlation must have shape ({dim}, {dim}) or be a dict of pairs of names, "
            f"but its shape is {matrix.shape}."
        )

    def refuse(faults: Any, rule: str) -> None:
        if faults.any():
            i, j = np.argwhere(faults)[0]
            pair = f"{names[i]!r} and {names[j]!r}"
            raise InputError(f"correlation must {rule}, but has {matrix[i, j]} for {pair}.")

    # The margin admits a matrix that was computed in single precision.
    refuse(~(np.abs(matrix) <= 1 + 1e-6), "be from -1 to 1")
    refuse(np.diag(np.abs(np.diag(matrix) - 1) > 1e-6), "have ones on its diagonal")
    refuse(np.abs(matrix - matrix.T) > 1e-6, "be symmetric")
    matrix = (matrix + matrix.T) / 2
    matrix[np.abs(matrix) < 1e-15] = 0
    np.fill_diagonal(matrix, 1)
    return matrix
