"""From a polynomial under a link to a plain polynomial.

The link of a polynomial costs nothing to evaluate, so it is fitted again, by least squares on many
points. Its power series says which terms to take.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse
from scipy.special import ndtri

from .. import _core
from .._checks import Floats
from ..basis import Basis, IndexSet
from ..basis.truncation import degree_caps, within_caps
from ..inputs import Inputs
from ..sampling import Design
from .bayes.candidates import best_pairs
from .solver import Fit

_POINTS_PER_TERM = 4
_MAX_POWER, _MAX_DEGREE, _MAX_ITERATIONS = 12, 30, 80
# The share of the fit's own error that the terms left out may hold.
_TRUNCATION = 0.1
_UNBOUNDED_DEGREES, _GAIN = (6, 9, 14, _MAX_DEGREE), 0.7


def unlinked(fit: Fit, inputs: Inputs, n_runs: int) -> Fit:
    """The same function as a plain expansion; `loss` is their mean squared difference."""
    if fit.link is None:
        return fit
    error = fit.resolution
    # A rough fit has no use for many terms, and the series of a heavy tail would ask for no end.
    most = min(
        np.clip(12 * n_runs, 2000, 10_000), 2 * len(fit.indices) + 60 / np.sqrt(error + 1e-9)
    )
    terms = _series(fit, inputs, int(most), error)
    # High degrees in an unbounded input run wild in its tails, and must earn their place.
    unbounded = np.isinf(inputs.upper - inputs.lower) | inputs.correlated
    best, size = None, 0
    for cap in _UNBOUNDED_DEGREES:
        caps = np.where(unbounded, cap, _MAX_DEGREE)
        allowed = fit.indices.union(terms[within_caps(terms, caps)])
        if len(allowed) > size:
            found, size = _projected(fit, inputs, allowed), len(allowed)
            if best is not None and found.loss > _GAIN * best.loss:
                break
            if (best := found).loss < _GAIN * error:
                break
    assert best is not None
    return best


def _projected(fit: Fit, inputs: Inputs, terms: IndexSet) -> Fit:
    basis, n, error = Basis(inputs, terms), _POINTS_PER_TERM * len(terms) + 2000, fit.resolution
    z, roots = _weighted_points(inputs, terms, n + 4000)
    values = roots * fit.predict(inputs, z)
    coefficients = _least_squares(basis, z[:n], roots[:n], values[:n], 0.02 * error)
    plain = replace(fit, indices=terms, coefficients=coefficients, link=None).pruned(error)
    misses = values[n:] - roots[n:] * plain.predict(inputs, z[n:])
    return replace(plain, loss=float(np.mean(misses**2)))


def _least_squares(basis: Basis, z: Floats, roots: Floats, values: Floats, goal: float) -> Floats:
    """Conjugate gradients, until the mean squared residual meets the goal or all but stands still.

    Stopping early also keeps small whatever the points determine badly.
    """
    coefficients, direction = np.zeros((2, len(basis)))
    size = 1.0
    residuals, squares = values.copy(), [values @ values]
    for _ in range(_MAX_ITERATIONS):
        gradient = basis.correlate(z, roots * residuals)
        previous, size = size, float(gradient @ gradient)
        direction = gradient + size / previous * direction
        image = roots * basis.evaluate(z, direction)
        length = size / (image @ image)
        coefficients += length * direction
        residuals -= length * image
        squares.append(residuals @ residuals)
        if squares[-1] <= goal * len(z) or squares[-1] > 0.97 * squares[-2]:
            break
    return coefficients


def _series(fit: Fit, inputs: Inputs, most: int, error: float) -> IndexSet:
    """The largest terms of exp(scale h), taking only the leading term of each product."""
    assert fit.link is not None
    base, slopes = fit.indices[1:], fit.link.scale * fit.coefficients[1:]
    order = np.argsort(-np.abs(slopes))[: np.count_nonzero(slopes)]
    base, slopes = base[order], slopes[order]
    leads = _Leads(inputs, base)
    scale = np.exp(fit.link.shift + fit.link.scale * fit.coefficients[0] + slopes @ slopes / 2)
    allowed = _TRUNCATION * error * (fit.link.curvature / scale) ** 2
    powers = [(base, slopes)]
    for k in range(2, _MAX_POWER + 1):
        terms, values = powers[-1]
        if values @ values < allowed or (k > 4 and values @ values > powers[-2][1] @ powers[-2][1]):
            break
        logs = np.log(np.abs(values) + 1e-300), np.log(np.abs(slopes))
        left, right = best_pairs(*logs, 4 * most, np.zeros(len(terms), np.intp))
        sums = _as_matrix(terms)[left] + _as_matrix(base)[right]
        products = IndexSet(inputs.dim, sums.indptr, sums.indices, sums.data)
        ratios = np.exp(leads.of(terms)[left] + leads.of(base)[right] - leads.of(products))
        powers.append(_gathered(products, values[left] * slopes[right] * ratios / k, 2 * most))
    every = base._followed_by(*(terms for terms, _ in powers[1:]))
    terms, squares = _gathered(every, np.concatenate([values**2 for _, values in powers]), most)
    return terms[np.cumsum(squares[::-1])[::-1] > allowed]


class _Leads:
    """Logarithms of the polynomials' leading coefficients; infinite for those that do not exist."""

    def __init__(self, inputs: Inputs, used: IndexSet) -> None:
        self._table = np.full((inputs.dim, 2 * _MAX_DEGREE + 1), np.inf)
        tops = np.minimum(degree_caps(inputs), _MAX_DEGREE).tolist()
        for i in np.unique(used.inputs).tolist():
            steps = inputs.families[i].recurrence(tops[i])[1]
            self._table[i, : len(steps)] = -np.cumsum(np.log(steps))

    def of(self, terms: IndexSet) -> Floats:
        logs = self._table[terms.inputs, terms.degrees]
        return np.bincount(terms.owners, logs, len(terms)).astype(np.float64)


def _as_matrix(terms: IndexSet) -> sparse.csr_array:
    return sparse.csr_array((terms.degrees, terms.inputs, terms.offsets), (len(terms), terms.dim))


def _gathered(terms: IndexSet, values: Floats, most: int) -> tuple[IndexSet, Floats]:
    """Values summed over equal terms: the `most` largest that are not zero, in falling order."""
    sums = np.bincount(_core.first_occurrences(terms._pairs), values, len(terms))
    largest = np.argsort(-np.abs(sums), kind="stable")[: min(most, np.count_nonzero(sums))]
    return terms[largest], sums[largest].astype(np.float64)


def _weighted_points(inputs: Inputs, terms: IndexSet, n: int) -> tuple[Floats, Floats]:
    """Points spread as widely as the polynomials reach, and the square roots of their weights."""
    variances = 1 + 2 * np.bincount(terms.inputs, terms.degrees, inputs.dim) / len(terms)
    variances = np.minimum(variances, 4)
    design = Design("sobol", inputs.dim, expected=n, rng=0)
    z, logs = np.empty((n, inputs.dim)), np.empty(n)
    for rows in np.array_split(np.arange(n), 1 + n * inputs.dim // (1 << 20)):
        u = ndtri(design.extend(len(rows)))
        logs[rows] = (np.log(variances).sum() - u**2 @ (variances - 1)) / 2
        z[rows] = inputs.standard_from_normal(u * np.sqrt(variances))
    return z, np.exp(logs / 2)
