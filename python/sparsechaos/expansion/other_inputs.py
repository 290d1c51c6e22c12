"""The same simulator's expansion under other distributions of its inputs."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse
from scipy.linalg import eigh_tridiagonal

from .._blas import serial_blas
from .._checks import Floats, listing
from .._doubts import doubt
from .._limits import check_matrix
from .._threads import checkpoint
from ..basis import IndexSet
from ..emulator.emulator import has_predictor, is_polynomial, predictor_of
from ..emulator.outputs import shaped
from ..emulator.predictor import Predictor
from ..emulator.scatter import mean_variation, posterior_error
from ..emulator.stack import Stack
from ..emulator.transformed import ChangeOfVariables, Transformed
from ..errors import InputError
from ..inputs import Inputs, as_inputs, as_marginal, categorical
from .coefficients import Coefficients, LowRank, is_constant
from .curve_projection import projected_stacks
from .diagnostics import OF_THE_RUNS, Diagnostics
from .doubts import check_result, keeps_doubts
from .expansion import Expansion, factors_of
from .partition import Partition
from .reach import check_reach, error_factors
from .reexpansion import Projection, combined, projected

_POINTS = 1 << 10
# A smaller change in a standard variable, or a smaller share of a standard deviation, is rounding.
_ROUNDING = 1e-10
_VANISHED = 1e-6
# The projection may lose this share of the Emulator's error, or else this share of the variance.
_ALLOWED_LOSS = 0.02
_LEAST_LOSS = 1e-18
# Without an error to add it to, a projection that loses more of the variance gets a warning.
_NOTICEABLE_LOSS = 1e-4


@serial_blas()
@keeps_doubts
def under(pce: Expansion, inputs: Inputs | Mapping[str, object]) -> Expansion:
    """`pce.with_inputs(inputs)`. It starts from the expansion that the runs gave."""
    source = pce.source or pce
    change = ChangeOfVariables(source.inputs, _as_inputs(pce.inputs, inputs))
    if change.new == source.inputs:
        return source
    check_reach(source, change)
    result = _reexpanded(source, change)
    check_result(result)
    return result


def _as_inputs(old: Inputs, given: object) -> Inputs:
    if isinstance(given, Mapping):
        # A categorical input that is given text or a number is fixed at that label.
        fixed = [
            name for name in given if old.n_labels[old.index(name)] and np.isscalar(given[name])
        ]
        given = {**given, **{name: categorical([given[name]]) for name in fixed}}
        for name, marginal in given.items():
            if old.correlated[old.index(name)] and not as_marginal(marginal, name).std:
                raise InputError(
                    f"Input {name!r} is correlated, so fixing it may or may not shift the others. "
                    "Pass an Inputs that gives their distributions with it fixed."
                )
        return Inputs(
            dict(zip(old.names, old.marginals, strict=True)) | given,
            correlation=None if old.independent else old.copula,
            correlation_kind="copula",
            groups=old.groups,
            factor=None if old.independent else old.factor,
        )
    new = as_inputs(given)
    if set(new.names) != set(old.names):
        raise InputError(
            "inputs must have the expansion's names. "
            f"Missing: {listing(repr(n) for n in old.names if n not in new.names) or 'none'}. "
            f"Unknown: {listing(repr(n) for n in new.names if n not in old.names) or 'none'}. "
            "To change only some inputs, pass a dict."
        )
    return new


def _reexpanded(source: Expansion, change: ChangeOfVariables) -> Expansion:
    shape = np.shape(source.mean)
    indices, found, exact = _rebased(source, change)
    loss = squares = np.zeros(found.outputs)
    old = predictor_of(source.emulator) if has_predictor(source.emulator) else None
    # In a file of format 1 or 2, the Emulator has only variances, and the polynomial predicts.
    predicts = old is not None and bool(old.unexplained.any() or old.loss.any())
    stacks = tuple(Stack.of(Transformed(stack, change)) for stack in old.stacks) if old else ()
    noise = np.zeros(found.outputs)
    if old is not None and old.scatter is not None:
        noise, squares = _noise_and_error(old, old.scatter.noise, stacks, change)
    elif old is not None:
        stated = np.ravel(0 if source.error is None else source.error) * source.variance
        squares = (old.unexplained if predicts else stated) * error_factors(source, old, change)
    if not (exact and is_polynomial(source.emulator)):
        indices, found, loss = _projection(source, change, indices, found, squares)

    partition = Partition(change.new, indices, found)
    variance = partition.variance + loss + squares
    constant = is_constant(partition.mean, variance) | (variance <= _ROUNDING**2 * source.variance)
    # What varies less than its own error, and far less than before, is constant as far as is known.
    constant |= (partition.variance < squares) & (variance <= _VANISHED * source.variance)
    if found.right is None:
        found = Coefficients(np.where(np.outer(indices.orders, constant), 0, found.left))
    loss = np.where(constant, 0, loss)
    divisor = np.where(constant, np.inf, variance)
    known = old and source.error is not None and (change.new.lower < change.new.upper).any()
    if not known and (loss > _NOTICEABLE_LOSS * divisor).any():
        doubt(
            f"Polynomials of the new inputs lose up to {np.max(loss / divisor):.2g} of the "
            "variance, on top of the expansion's own error."
        )
    predictor = old and replace(
        old,
        stacks=stacks,
        scatter=old.scatter and replace(old.scatter, noise=noise),
        unexplained=noise + np.where(constant, 0, squares + loss * (not predicts)),
        loss=loss * predicts,
        error=squares / divisor if known and predicts else None,
    )
    return Expansion(
        change.new,
        indices,
        found.columns(slice(None)).reshape(-1, *shape)
        if found.right is None or factors_of(source).right is None
        else LowRank(found.left, found.right),
        error=shaped((squares + loss) / divisor, shape) if known else None,
        diagnostics=Diagnostics(
            **{name: getattr(source.diagnostics, name) for name in OF_THE_RUNS}
        ),
        output_names=source.output_names,
        uncertainty=predictor,
        source=source,
    )


def _noise_and_error(
    old: Predictor, noise: Floats, stacks: Sequence[Stack], change: ChangeOfVariables
) -> Floats:
    """A stochastic simulator's noise, and the squared error of its mean, under the new inputs."""
    before, after = (
        [mean(each, old.mixing, inputs) for mean in (mean_variation, posterior_error)]
        for each, inputs in ((old.stacks, change.old), (stacks, change.new))
    )
    factors = np.divide(after, before, out=np.ones((2, len(noise))), where=np.greater(before, 0))
    return np.asarray(factors * [noise, np.maximum(old.unexplained - noise, 0)])


def _rebased(source: Expansion, change: ChangeOfVariables) -> tuple[IndexSet, Coefficients, bool]:
    """The polynomial in the new inputs' terms, and whether that is exact.

    It is, if each old standard variable is a linear function of the new one. A sample that is twice
    too wide tests that in the tails too. An old polynomial is then a sum of new ones up to its
    degree, whose weights a Gauss rule gives.
    """
    new = change.new
    z = new.standard_from_normal(np.random.default_rng(0).normal(0, 2, (_POINTS, new.dim)))
    mapped = change(z)
    indices = source.indices
    left = factors_of(source).left
    exact = True
    for i in np.flatnonzero(indices.max_degrees):
        checkpoint()
        family = new.families[change.order[i]]
        own = z[:, change.order[i]]
        if family == source.inputs.families[i] and np.array_equal(own, mapped[:, i]):
            continue
        if new.marginals[change.order[i]].labels:
            indices, left = _substituted(indices, left, i, _relabelled(change, i))
            continue
        line = np.polynomial.Polynomial.fit(own, mapped[:, i], int(np.ptp(own) > 0), domain=[])
        degree = source.indices.max_degrees[i]
        top = degree if family.stable_degree is None else min(degree, family.stable_degree)
        exact &= top in (degree, family.max_degree)
        exact &= np.allclose(line(own), mapped[:, i], _ROUNDING, _ROUNDING)
        a, b = family.recurrence(top)
        nodes, vectors = eigh_tridiagonal(a, b[1:])
        table = source.inputs.families[i].values(degree, line(nodes)) * vectors[0] @ vectors.T
        indices, left = _substituted(
            indices, left, i, np.where(np.tri(*table.shape), table, np.nan)
        )
    indices = _as_terms(_as_matrix(indices)[:, np.argsort(change.order)])
    return indices, Coefficients(left, factors_of(source).right), exact


def _relabelled(change: ChangeOfVariables, i: Any) -> Floats:
    """Each old polynomial of a categorical input as a sum of all the new ones."""
    old = change.old.marginals[i]
    new = change.new.marginals[change.order[i]]
    positions, probabilities = new.atoms
    before = old.family.values(len(old.atoms[0]) - 1, old.to_standard(change.places[i]))
    after = new.family.values(len(positions) - 1, new.to_standard(positions))
    table = before * probabilities @ after.T
    table[0, 1:] = np.nan
    return table


def _substituted(indices: IndexSet, left: Floats, i: Any, table: Floats) -> tuple[IndexSet, Floats]:
    """The polynomial with a sum in place of each of input `i`'s, by the row of its degree.

    A row has NaN for the polynomials that take no part in its sum.
    """
    matrix = _as_matrix(indices)
    degrees = matrix[:, [i]].toarray()
    rows, lowered = np.nonzero(~np.isnan(table)[degrees[:, 0]])
    steps = sparse.csr_array(lowered[:, None] - degrees[rows])
    each = _as_terms(matrix[rows] + steps @ sparse.eye_array(1, indices.dim, k=i, dtype=int))
    terms = each.union()
    check_matrix(len(terms), left.shape[1], "The coefficients", "Take pce.output(k).")
    weights = table[degrees[rows, 0], lowered], (terms.positions(each), rows)
    return terms, sparse.csr_array(weights) @ left


def _as_matrix(terms: IndexSet) -> sparse.csr_array:
    return sparse.csr_array((terms.degrees, terms.inputs, terms.offsets), (len(terms), terms.dim))


def _as_terms(matrix: sparse.csr_array) -> IndexSet:
    ordered = matrix.sorted_indices()
    return IndexSet(matrix.shape[1], ordered.indptr, ordered.indices, ordered.data)


def _projection(
    source: Expansion,
    change: ChangeOfVariables,
    terms: IndexSet,
    guess: Coefficients,
    squares: Floats,
) -> tuple[IndexSet, Coefficients, Floats]:
    """The terms, coefficients and loss of a projection, which starts from those of a `guess`.

    What is projected are the Emulator's stacks, or if it is the polynomial, that one's principal
    components. `squares` are the outputs' mean squared errors.
    """
    scales = np.ravel(np.where(source.variance, source.variance, 1.0)) ** 0.5
    if is_polynomial(source.emulator):
        factors = factors_of(source)
        left, triangle = np.linalg.qr(factors.left * (source.indices.orders > 0)[:, None])
        axes, sizes, _ = np.linalg.svd(factors.mix(triangle) / scales, full_matrices=False)
        axes = axes.T[sizes > _ROUNDING]
        functions: Any = [partial(source.basis.evaluate, coefficients=c) for c in axes @ left.T]
        offset = np.ravel(source.mean)
        mixing = factors.mix(axes @ triangle)
    else:
        predictor = predictor_of(source.emulator)
        functions = predictor.stacks
        offset = predictor.offset
        mixing = predictor.mixing
    unmixing = np.linalg.pinv(mixing / scales) / scales[:, None]
    guesses = guess.left @ (unmixing if guess.right is None else guess.right @ unmixing)
    allowed = np.maximum(_ALLOWED_LOSS * squares, _LEAST_LOSS * scales**2)
    tolerances = 1 / np.max(mixing**2 * np.count_nonzero(mixing, 0) / allowed, axis=1, initial=1)

    def project(r: int) -> Projection:
        start = IndexSet.constant(terms.dim).union(terms[guesses[:, r] ** 2 > tolerances[r]])
        return projected(lambda z: functions[r](change(z)), change.new, start, tolerances[r])

    series, loss = projected_stacks(functions, mixing, change.new, project, change)
    indices, found = combined(series, terms.dim, offset, mixing)
    return indices, Coefficients(*found), loss
