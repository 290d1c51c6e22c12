"""The orthogonal projection of a cheap function on the inputs' polynomials.

Each round fits the terms by weighted least squares on new points, and then matches candidate terms
against the residual. The points follow the marginals of the terms' induced (Christoffel)
distribution, so they reach as far into the tails as the polynomials do. That keeps the problem well
conditioned, and leaves no place where a polynomial could grow unseen.
"""

from collections.abc import Callable
from itertools import count
from typing import NamedTuple

import numpy as np
from scipy.sparse.linalg import LinearOperator, cg

from .. import _core
from .._checks import Floats, Ints
from .._threads import checkpoint, serial_blas
from ..basis import Basis, IndexSet
from ..basis.products import leading_terms
from ..basis.truncation import degree_caps, within_caps
from ..inputs import Inputs
from ..inputs.marginal import normal_density
from ..sampling import sobol
from .bayes.candidates import best_pairs

# Least squares on this many points a term adds about a third to the loss.
_POINTS_PER_TERM = 4
# The fewest points that measure a loss, and the most: a round on those takes a second or two.
_LEAST_POINTS = 1024
_MOST_POINTS = 32_768
# With many inputs, the points of a round are held to 128 MB.
_MOST_COORDINATES = 1 << 24
# The degree at which polynomials for an exponential tail reach the last of these normal scores.
_MAX_DEGREE = 48
_SCORES = np.linspace(-20, 20, 401)
# The share of the loss, or of the tolerance, that is not worth more terms or iterations.
_NEGLIGIBLE = 0.1
# The weights keep the condition number near 10, so this many conjugate gradients gain three digits.
_STEPS = 10
# A round that finds few terms still takes more points, on which smaller terms can be seen.
_LEAST_GROWTH = 1.5
# With few inputs there are few products, so neighbours are sought up to this many degrees away.
_FARTHEST_NEIGHBOUR = 8


class Projection(NamedTuple):
    """A polynomial, and its mean squared difference from the function on fresh points."""

    indices: IndexSet
    coefficients: Floats
    loss: float


class _Sample(NamedTuple):
    """Points, the square roots of their quadrature weights, and the function's values."""

    z: Floats
    roots: Floats
    values: Floats

    def residuals(self, basis: Basis, coefficients: Floats) -> Floats:
        """The weighted residuals, whose sum of squares estimates the loss."""
        return self.roots * (self.values - basis.evaluate(self.z, coefficients))


class _Sized(NamedTuple):
    """Terms, and the sizes that their coefficients have or are expected to have."""

    terms: IndexSet
    sizes: Floats

    def falling(self) -> "_Sized":
        order = np.argsort(-self.sizes, kind="stable")
        return _Sized(self.terms[order], self.sizes[order])


@serial_blas()
def projected(
    function: Callable[[Floats], Floats], inputs: Inputs, start: IndexSet, tolerance: float
) -> Projection:
    """The projection of a function on terms that are chosen for it.

    Terms are added until the loss is under the tolerance, or the next round would not pay for its
    cost. The same arguments always give the same result.

    Parameters
    ----------
    function
        From `(n, M)` standard variables to `(n,)` finite values, with a variance of about 1. It is
        called on up to about 100,000 points, some of them far out in the tails.
    inputs
        The inputs whose orthonormal polynomials are the terms.
    start
        Terms that are known to matter.
    tolerance
        The mean squared difference that is small enough.

    Returns
    -------
    Projection
        The terms in graded order with the constant first, their coefficients, and the loss.

    Examples
    --------
    >>> import sparsechaos as sc
    >>> inputs = sc.Inputs([sc.normal(0, 1)])
    >>> cube = projected(lambda z: z[:, 0] ** 3, inputs, IndexSet.constant(1), 1e-12)
    >>> list(cube.indices), (cube.coefficients**2).round(4).tolist()
    ([(0,), (1,), (3,)], [0.0, 9.0, 6.0])
    """
    most_points = min(_MOST_POINTS, _MOST_COORDINATES // inputs.dim)
    best = Projection(IndexSet.constant(inputs.dim), np.zeros(1), np.inf)
    terms = best.indices.union(start)
    n = _points_for(terms)
    seeds = count()
    while True:
        sample = _sample(function, inputs, terms, n, next(seeds))
        fresh = _sample(
            function, inputs, terms, max(n // _POINTS_PER_TERM, _LEAST_POINTS), next(seeds)
        )
        found = _fitted(Basis(inputs, terms), best, sample, fresh, tolerance)
        if found.loss < best.loss:
            best = found
        if best.loss <= tolerance or n >= most_points:
            return best

        candidates = _candidates(inputs, best, n)
        if not len(candidates.terms):
            return best
        residuals = sample.residuals(Basis(inputs, best.indices), best.coefficients)
        gains = _expected_gains(inputs, candidates, sample, residuals)
        room = max(most_points // _POINTS_PER_TERM - len(best.indices), 0)
        chosen = _chosen(gains, n, tolerance)[:room]
        terms = best.indices.union(candidates.terms[chosen])
        n = min(max(_points_for(terms), int(_LEAST_GROWTH * n)), most_points)
        # The costlier a round, the more it must promise.
        if gains[chosen].sum() < _NEGLIGIBLE * best.loss * (n / _MOST_POINTS) ** 2:
            return best


def _points_for(terms: IndexSet) -> int:
    return _LEAST_POINTS + _POINTS_PER_TERM * len(terms)


def _sample(
    function: Callable[[Floats], Floats], inputs: Inputs, terms: IndexSet, n: int, seed: int
) -> _Sample:
    """Sobol' points on which each input's density is scaled by its polynomials' mean square."""
    shares = np.zeros((inputs.dim, 1 + terms.max_degrees.max()))
    np.add.at(shares, (terms.inputs, terms.degrees), 1 / len(terms))
    shares[:, 0] = 1 - shares.sum(axis=1)
    # The density of each normal score is constant in each cell of a grid.
    width = _SCORES[1] - _SCORES[0]
    middles = _SCORES[:-1] + width / 2
    grid = inputs.standard_from_normal(np.repeat(middles[:, None], inputs.dim, axis=1))
    u = sobol(n, inputs.dim, rng=seed)
    weights = np.full(n, 1 / n)
    for i, degree in enumerate(terms.max_degrees.tolist()):
        checkpoint()
        squares = inputs.families[i].values(degree, grid[:, i]) ** 2
        masses = shares[i, : degree + 1] @ squares * normal_density(middles)
        masses /= masses.sum()
        scores = np.interp(u[:, i], np.append(0, np.cumsum(masses)), _SCORES)
        cells = np.minimum((scores - _SCORES[0]) / width, len(masses) - 1).astype(np.intp)
        weights *= width * normal_density(scores) / masses[cells]
        u[:, i] = scores
    z = inputs.standard_from_normal(u)
    return _Sample(z, np.sqrt(weights), function(z))


def _fitted(
    basis: Basis, guess: Projection, sample: _Sample, fresh: _Sample, tolerance: float
) -> Projection:
    """The least-squares fit, without the terms that are negligible or lost in its noise."""
    coefficients = np.zeros(len(basis))
    coefficients[basis.indices.positions(guess.indices)] = guess.coefficients
    coefficients, misfit = _least_squares(basis, coefficients, sample, tolerance)
    squares = np.append(np.inf, coefficients[1:] ** 2)
    kept = np.sort(_largest(squares, _NEGLIGIBLE * tolerance))
    kept = kept[squares[kept] > misfit / len(sample.z)]
    terms = basis.indices[kept]
    misses = fresh.residuals(Basis(basis.inputs, terms), coefficients[kept])
    return Projection(terms, coefficients[kept], float(misses @ misses))


def _least_squares(
    basis: Basis, coefficients: Floats, sample: _Sample, tolerance: float
) -> tuple[Floats, float]:
    """Improved coefficients and their misfit, by conjugate gradients on the normal equations."""

    def gram(direction: Floats) -> Floats:
        checkpoint()
        return basis.correlate(sample.z, sample.roots**2 * basis.evaluate(sample.z, direction))

    operator = LinearOperator((len(basis), len(basis)), gram, dtype=np.float64)
    residuals = sample.residuals(basis, coefficients)
    misfit = float(residuals @ residuals)
    while True:
        # The Gram matrix is near the identity, so the gradient's square is what is left to gain.
        expected = max(_NEGLIGIBLE * misfit, tolerance)
        gradient = basis.correlate(sample.z, sample.roots * residuals)
        slack = np.sqrt(_NEGLIGIBLE * expected)
        coefficients = coefficients + cg(operator, gradient, atol=slack, maxiter=_STEPS)[0]
        residuals = sample.residuals(basis, coefficients)
        misfit = float(residuals @ residuals)
        if not max(misfit, tolerance) < expected:
            return coefficients, misfit


def _chosen(gains: Floats, n: int, tolerance: float) -> Ints:
    """The candidates with nearly all of the gain, or as many as the next round has points for."""
    needed = len(_largest(gains, _NEGLIGIBLE * gains.sum()))
    affordable = int((_LEAST_GROWTH - 1) * n / _POINTS_PER_TERM)
    return _largest(gains, _NEGLIGIBLE * tolerance)[: max(needed, affordable)]


def _largest(squares: Floats, allowed: float) -> Ints:
    """The positions of the squares in falling order, but for the last, whose sum is allowed."""
    rising = np.argsort(squares, kind="stable")
    return rising[np.cumsum(squares[rising]) > allowed][::-1]


def _candidates(inputs: Inputs, fit: Projection, number: int) -> _Sized:
    """About this many new terms: products of large terms, and their neighbours."""
    known = _Sized(fit.indices, np.append(1, np.abs(fit.coefficients[1:])))
    terms = known.terms
    effects = np.sqrt(np.bincount(terms.inputs, known.sizes[terms.owners] ** 2, terms.dim))
    linear = IndexSet(terms.dim, np.arange(terms.dim + 1), np.arange(terms.dim), np.ones(terms.dim))
    steps = _Sized(linear, np.clip(effects, known.sizes.min(), 1))
    caps = np.minimum(degree_caps(inputs), _MAX_DEGREE)

    half = number // 2
    factors = [(known, known), (known, steps), (steps, steps)]
    products = [steps, *(_products(one, other, half) for one, other in factors)]
    found = _Sized(terms[:0], np.empty(0))
    for distance in range(1, _FARTHEST_NEIGHBOUR + 1):
        new = _new(products, terms._followed_by(found.terms), caps)
        found = _Sized(found.terms._followed_by(new.terms), np.append(found.sizes, new.sizes))
        # An odd or an even function has no use for its nearest neighbours.
        if not len(new.terms) or (distance > 1 and len(found.terms) > half):
            break
        products = [_products(new, steps, half)]
    return found


def _products(one: _Sized, other: _Sized, number: int) -> _Sized:
    """The leading terms of about this many of the largest products, some of them alike."""
    starts = np.arange(len(one.terms)) * (one is other)
    one = one.falling()
    other = other.falling()
    left, right = best_pairs(np.log(one.sizes), np.log(other.sizes), number, starts)
    terms = leading_terms(one.terms[left], other.terms[right])
    return _Sized(terms, one.sizes[left] * other.sizes[right])


def _new(parts: list[_Sized], old: IndexSet, caps: Ints) -> _Sized:
    """The terms that exist and are not old, with their sizes summed over repeats."""
    every = old._followed_by(*(part.terms for part in parts))
    firsts = _core.first_occurrences(every._pairs)[len(old) :]
    sizes = np.bincount(firsts, np.concatenate([part.sizes for part in parts]), len(every))
    sizes[: len(old)] = 0
    kept = (sizes > 0) & within_caps(every, caps)
    return _Sized(every[kept], sizes[kept].astype(np.float64))


def _expected_gains(
    inputs: Inputs, candidates: _Sized, sample: _Sample, residuals: Floats
) -> Floats:
    """The posterior mean of each candidate's squared coefficient.

    Its match with the residual is noisy. The two halves of the sample tell signal from noise among
    the candidates of each total degree, so many small terms are found though none stands out.
    """
    basis = Basis(inputs, candidates.terms)
    weighted = sample.roots * residuals
    half = len(weighted) // 2
    one = basis.correlate(sample.z[:half], weighted[:half])
    other = basis.correlate(sample.z[half:], weighted[half:])
    degrees = candidates.terms.total_degrees

    def mean(values: Floats) -> Floats:
        return np.bincount(degrees, values)[degrees] / np.bincount(degrees)[degrees]

    tiny = np.finfo(np.float64).tiny
    # The expected sizes can mislead, so half of the signal is spread evenly.
    shares = (1 + candidates.sizes**2 / (mean(candidates.sizes**2) + tiny)) / 2
    signal = np.maximum(mean(4 * one * other), 0) * shares
    noise = mean((one - other) ** 2)
    shrinkage = signal / (signal + noise + tiny)
    return (shrinkage * (one + other)) ** 2 + shrinkage * noise
