"""Tests of whether points can be a sample of the inputs' joint distribution.

M inputs take M² tests: one for each marginal, and two for each pair. They share one chance of a
false alarm (Bonferroni), and report only a departure that is also large enough to matter.
"""

from collections.abc import Iterator

import numpy as np
from scipy.special import ndtr

from .. import _core
from .._checks import Floats, listing
from .._core import LEAST_SHARE
from .._runs import keys_of
from ..inputs import Inputs, Marginal, normal
from ..inputs.discrete import Discrete
from ..sampling.sequences import MAX_DIM, halton

# A bound on the chance that the tests reject a random sample.
FALSE_ALARM = 1e-4
# Pairs are formed among this many inputs at most.
MOST_PAIRED = 2000
_NAMED = 4


def mismatches(inputs: Inputs, x: Floats) -> Iterator[str]:
    """A sentence for the marginals, and one for the dependence, if the points contradict them."""
    first_rows = np.sort(np.unique(keys_of(x), return_index=True)[1])
    repeat_chance = np.prod([np.sum(marginal.atoms[1] ** 2) for marginal in inputs.marginals])
    if len(x) * repeat_chance <= LEAST_SHARE:
        x = x[first_rows]
    elif len(first_rows) == len(x):
        # Points that were kept distinct favour the rare values, which does no harm.
        return
    varied = np.flatnonzero(np.ptp(x, axis=0) > 0)
    # Replicates add no evidence about the design, so only distinct points are counted.
    size = len(first_rows)
    level = FALSE_ALARM / max(len(varied), 1) ** 2
    found = {
        inputs.names[i]: _discrepancy(inputs.marginals[i], x[:, i], size, level) for i in varied
    }
    names = [name for name, text in found.items() if text and not _is_halton(inputs, x, name)]
    if names:
        yield (
            f"The runs do not follow the declared distribution of {listing(map(repr, names))}: "
            f"{names[0]} is {found[names[0]]}."
        )
    # The standard variables are independent if the copula is right.
    z = inputs.to_standard(x)
    pairs = _core.dependent_pairs(z, varied[:MOST_PAIRED].tolist(), size, level)
    if not pairs and not names:
        pairs = _loose_pairs(inputs, z, size, level)
    if pairs:
        named = (f"{inputs.names[i]!r} with {inputs.names[j]!r}" for i, j in pairs)
        yield f"The runs do not have the declared correlation of {listing(named, _NAMED)}."


def stratified_start(inputs: Inputs, x: Floats) -> int:
    """The most leading points that spread each continuous input more evenly than chance would."""
    continuous = [not marginal.discrete for marginal in inputs.marginals]
    inside = ((inputs.lower <= x) & (x <= inputs.upper) & np.isfinite(x)).all(axis=1)
    normals = inputs.to_normal(x[np.logical_and.accumulate(inside)])
    return _core.stratified_start(ndtr(normals.compress(continuous, axis=1)))


def _discrepancy(marginal: Marginal, values: Floats, size: int, level: float) -> str | None:
    """Berk and Jones's test: the least likely count of values on either side of any one."""
    if marginal.labels:
        return _label_discrepancy(marginal, values, size, level)
    ordered = np.sort(values)
    ties = marginal.pdf(ordered) if marginal.discrete else 0.0
    sides = [
        ("most", ordered, marginal.cdf(ordered)),
        ("least", ordered[::-1], np.minimum(marginal.sf(ordered) + ties, 1)[::-1]),
    ]
    for side, bounds, expected in sides:
        k = _core.largest_excess(expected, size, level)
        if k is not None:
            share = (k + 1) / len(values)
            return f"at {side} {bounds[k]:.3g} in {share:.0%} of them, not {expected[k]:.0%}"
    return None


def _label_discrepancy(marginal: Marginal, values: Floats, size: int, level: float) -> str | None:
    """The same test for each label against all the others."""
    labels = marginal.labels or ()
    for k, (label, p) in enumerate(zip(labels, marginal.atoms[1], strict=True)):
        if _discrepancy(
            Discrete([0, 1], [1 - p, p]), 1.0 * (values == k), size, level / len(labels)
        ):
            return f"{label!r} in {np.mean(values == k):.0%} of them, not {p:.0%}"
    return None


def _is_halton(inputs: Inputs, x: Floats, name: str) -> bool:
    """Whether a column's declared probabilities are whole steps of 1 / its Halton base apart.

    A column with fewer points than its base takes only some of the steps, and now and then the
    scramble bunches those more than a random sample would.
    """
    i = inputs.names.index(name)
    if i >= MAX_DIM or inputs.marginals[i].discrete:
        return False
    step = halton(1, i + 1, scramble=False, start=1)[0, i]
    steps = np.diff(np.unique(inputs.marginals[i].cdf(x[:, i]))) / step
    return len(steps) > 1 and np.allclose(steps, np.maximum(steps.round(), 1))


def _loose_pairs(inputs: Inputs, z: Floats, size: int, level: float) -> list[list[int]]:
    """Runs that lack a declared correlation spread a decorrelated variable beyond the normal."""
    correlated = np.flatnonzero(inputs.correlated).tolist()
    loose = [j for j in correlated if _discrepancy(normal(0, 1), z[:, j], size, level)]
    partners = [int(np.argsort(np.abs(inputs.copula[j]))[-2]) for j in loose]
    return [sorted(pair) for pair in zip(loose, partners, strict=True)]
