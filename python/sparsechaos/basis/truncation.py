"""Total-degree, hyperbolic and weighted index sets."""

import numpy as np
from numpy.typing import ArrayLike

from .. import _core
from .._checks import Bools, Ints, as_count, as_floats, as_number
from .._limits import check_limit, limit
from ..errors import InputError
from ..inputs import Inputs
from .indices import IndexSet

_UNBOUNDED = 2**31 - 1


def hyperbolic(
    dim: int,
    degree: float,
    *,
    q: float = 1.0,
    weights: ArrayLike | None = None,
    max_interaction: int | None = None,
) -> IndexSet:
    """The multi-indices α with (Σ (wᵢ αᵢ)^q)^(1/q) ≤ degree, in graded order.

    `q=1` gives all terms up to a total degree, and a lower `q` drops interactions first. A larger
    weight gives an input lower degrees. `max_interaction` caps the number of inputs in a term.
    The set is counted first, and refused if it is over the limit on terms.

    >>> hyperbolic(2, 2).to_array().tolist()
    [[0, 0], [1, 0], [0, 1], [2, 0], [1, 1], [0, 2]]
    >>> len(hyperbolic(21, 5, q=0.75))
    2486
    """
    dim = as_count("dim", dim, least=1)
    check_limit("terms", dim, "dim is {}", "Use fewer inputs.")
    return _built(np.full(dim, _UNBOUNDED), degree, q, weights, max_interaction)


def admissible(
    inputs: Inputs,
    degree: float,
    *,
    q: float = 1.0,
    weights: ArrayLike | None = None,
    max_interaction: int | None = None,
) -> IndexSet:
    """`hyperbolic`, less the degrees that discrete and fixed inputs do not have."""
    return _built(degree_caps(inputs), degree, q, weights, max_interaction)


def count_admissible(
    inputs: Inputs,
    degree: float,
    *,
    q: float = 1.0,
    weights: ArrayLike | None = None,
    max_interaction: int | None = None,
) -> float:
    """The length of `admissible`, without building it."""
    return _described(degree_caps(inputs), degree, q, weights, max_interaction).count(0)[0]


def degree_caps(inputs: Inputs) -> Ints:
    """The highest degree that each input has a usable polynomial for."""
    caps = [family.stable_degree for family in inputs.families]
    return np.array([_UNBOUNDED if cap is None else cap for cap in caps])


def within_caps(terms: IndexSet, caps: Ints) -> Bools:
    """Whether each term keeps every input to its cap on the degree."""
    return np.bincount(terms.owners, terms.degrees > caps[terms.inputs], len(terms)) == 0


def as_q(q: object) -> float:
    if (q := as_number("q", q, above=0)) > 1:
        raise InputError(f"q must be above 0 and at most 1, not {q}.")
    return q


def _built(
    caps: Ints, degree: float, q: float, weights: ArrayLike | None, max_interaction: int | None
) -> IndexSet:
    terms = _described(caps, degree, q, weights, max_interaction)
    count, exact = terms.count(0)
    if not exact and weights is not None:
        # Uneven weights are slow to count. Rounded up to a few values, they give a quick subset.
        given = as_floats("weights", weights)
        rounded = np.maximum(given, 2 ** (np.ceil(4 * np.log2(given)) / 4))
        count = max(count, _described(caps, degree, q, rounded, max_interaction).count(0)[0])
    if not exact and count <= limit("terms"):
        count, exact = terms.count(limit("terms"))
    what = f"degree={degree} with {len(caps)} inputs gives {'' if exact else 'over '}{{}} terms"
    check_limit("terms", count, what, "Lower degree or q, or set max_interaction.")
    return IndexSet(len(caps), *terms.build())


def _described(
    caps: Ints, degree: float, q: float, weights: ArrayLike | None, max_interaction: int | None
) -> _core.Hyperbolic:
    if as_number("degree", degree) < 0:
        raise InputError(f"degree must be 0 or more, not {degree}.")
    dim = len(caps)
    weights = np.ones(dim) if weights is None else as_floats("weights", weights)
    if weights.shape != (dim,) or not (weights > 0).all():
        raise InputError(f"weights must be {dim} positive numbers, not {weights}.")
    check_limit("degree", degree / float(weights.min()), "An input reaches degree {}", "Lower it.")
    order = (
        dim if max_interaction is None else as_count("max_interaction", max_interaction, least=1)
    )
    return _core.Hyperbolic(degree, as_q(q), weights.tolist(), caps.tolist(), min(order, dim))
