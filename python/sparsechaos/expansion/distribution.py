"""Statistics that take more than a sum of squares: shape, quantiles and conditional means."""

from collections.abc import Iterator

import numpy as np
from scipy.special import gammaln

from .._checks import Floats, Seed
from ..basis import Basis, IndexSet, admissible, hyperbolic
from ..basis.products import third_and_fourth_moments
from ..inputs import Inputs, normal
from ..sampling import Design
from .coefficients import Coefficients
from .partition import Partition

# With more outputs than this, skewness and kurtosis are sampled.
_EXACT_OUTPUTS = 16
_SAMPLED_VALUES = 1 << 25
# An exact fourth moment within this factor of a sampled one is borne out.
_SLACK = 1.02
# The degree in which the main effect of a correlated discrete input is written.
_DISCRETE_DEGREE = 16


def sample_size(basis: Basis, coefficients: Coefficients) -> int:
    """A power of two, as large as a second or so and modest memory allow."""
    columns = coefficients.left.shape[1]
    most = min(1e9 / (len(basis) + 30 * basis.inputs.dim), _SAMPLED_VALUES / columns)
    return 1 << int(np.clip(np.log2(min(most, 2e8 / coefficients.outputs)), 12, 20))


def sampled(basis: Basis, coefficients: Coefficients, n: int, rng: Seed) -> Iterator[Floats]:
    """Values at `n` Sobol' points, a block of outputs at a time."""
    design = Design("sobol", basis.inputs.dim, expected=n, rng=rng)
    values = np.empty((n, coefficients.left.shape[1]))
    for block in np.array_split(values, 1 + n * basis.inputs.dim // (1 << 20)):
        z = basis.inputs.standard_from_unit(design.extend(len(block)))
        block[:] = basis.evaluate(z, coefficients.left)
    outputs = Coefficients(values, coefficients.right)
    return (outputs.columns(block) for block in outputs.blocks())


def skewness_and_kurtosis(basis: Basis, partition: Partition, *, fitted: bool) -> Floats:
    """`(2, K)`: exact if the expansion's square is small enough to form, or else sampled.

    The exact moments of a polynomial can stem from tails so remote that no sample reaches them. If
    it was `fitted`, those tails say nothing of the model, and the sampled moments are the truer.
    """
    left, right = partition.coefficients.left, partition.coefficients.right
    centred = left * (basis.indices.orders > 0)[:, None]
    std = np.where(partition.constant, 1, np.sqrt(partition.variance))
    scaled = Coefficients(centred / std) if right is None else Coefficients(centred, right / std)
    moments, n = _exact_moments(basis, scaled), sample_size(basis, scaled)
    if moments is None:
        moments = _sampled_moments(basis, scaled, n)
    elif fitted:
        rough = _sampled_moments(basis, scaled, 1 << 12)[1]
        if (moments[1] > _SLACK * rough).any():
            # With a tail that is truly heavy, the sampled moment climbs as the sample grows.
            seen = _sampled_moments(basis, scaled, n)
            remote = moments[1] > _SLACK * seen[1] + 2 * np.abs(seen[1] - rough)
            moments = np.where(remote, seen, moments)
    return np.where(partition.constant, np.nan, moments - [[0], [3]])


def _sampled_moments(basis: Basis, coefficients: Coefficients, n: int) -> Floats:
    blocks = sampled(basis, coefficients, n, 0)
    return np.hstack([[np.mean(v * v * v, 0), np.mean((v * v) ** 2, 0)] for v in blocks])


def _exact_moments(basis: Basis, coefficients: Coefficients) -> Floats | None:
    if coefficients.outputs > _EXACT_OUTPUTS:
        return None
    found = []
    for column in coefficients.columns(slice(None)).T:
        used = np.union1d(np.flatnonzero(column), [0])
        moments = third_and_fourth_moments(Basis(basis.inputs, basis.indices[used]), column[used])
        if moments is None:
            return None
        found.append(moments)
    return np.transpose(found)


def main_effect(basis: Basis, coefficients: Floats, i: int) -> tuple[Inputs, Floats]:
    """Input `i` alone, and the coefficients of E[f | that input] by degree."""
    inputs = basis.inputs
    name, law, tied = inputs.names[i], inputs.marginals[i], inputs.correlated[i]
    loadings = inputs.factor[i] if tied else np.eye(1, inputs.dim, i)[0]
    by_degree = _conditional_mean(basis.indices, coefficients, loadings)
    if not (tied and law.discrete):
        return Inputs({name: law}, families={name: "hermite"} if tied else {}), by_degree
    # A discrete law has no Hermite polynomials, so the effect is projected on its own.
    values, probabilities = law.atoms
    hermite = Basis(Inputs([normal(0, 1)]), hyperbolic(1, len(by_degree) - 1))
    effect = hermite.evaluate(law.to_normal(values)[:, None], by_degree)
    alone = Inputs({name: law})
    own = Basis(alone, admissible(alone, _DISCRETE_DEGREE))
    return alone, own(values[:, None]).T @ (probabilities[:, None] * effect)


def _conditional_mean(indices: IndexSet, coefficients: Floats, loadings: Floats) -> Floats:
    """Coefficients of E[f | t] by degree, where t is the standard variables times `loadings`.

    For Hermite polynomials and unit loadings l, E[ψ_α | t] = √(|α|! / α!) l^α p_|α|(t). An
    independent input has one loading of 1, and the same formula picks its own terms.
    """
    degrees, owners, totals = indices.degrees, indices.owners, indices.total_degrees
    factorials = gammaln(totals + 1) - np.bincount(owners, gammaln(degrees + 1), len(indices))
    weights = np.exp(factorials / 2)
    np.multiply.at(weights, owners, loadings[indices.inputs] ** degrees)
    used = np.flatnonzero(weights)
    by_degree = np.zeros((totals[used].max(initial=0) + 1, coefficients.shape[1]))
    np.add.at(by_degree, totals[used], weights[used, None] * coefficients[used])
    return by_degree
