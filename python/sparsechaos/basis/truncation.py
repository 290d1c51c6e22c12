"""Total-degree, hyperbolic and weighted index sets (Blatman and Sudret, 2011)."""

import numpy as np
from numpy.typing import ArrayLike

from .. import _core
from .._checks import Bools, Ints, as_count, as_floats, as_number
from .._limits import check_limit, limit
from ..errors import InputError
from ..inputs import Inputs
from .groups import group_sizes, members
from .indices import IndexSet

_UNBOUNDED = 2**31 - 1
# Groups of terms are listed to be counted, up to this many. No method could fit more.
_MOST_LISTED = 1e6


def hyperbolic(
    dim: int,
    degree: float,
    *,
    q: float = 1.0,
    weights: ArrayLike | None = None,
    max_interaction: int | None = None,
) -> IndexSet:
    """The multi-indices α with (Σ (wᵢ αᵢ)^q)^(1/q) ≤ degree.

    Parameters
    ----------
    dim
        The number of inputs, M.
    degree
        The bound on the weighted q-norm, 0 or more. It need not be whole.
    q
        Above 0 and at most 1. With 1 the set has all terms up to a total degree, and a lower `q`
        drops interactions first.
    weights
        The `(M,)` positive weights w, by default ones. A larger one gives an input lower degrees.
    max_interaction
        The most inputs in one term. By default there is no bound.

    Returns
    -------
    IndexSet
        The terms by rising total degree, and within a degree with earlier inputs first.

    Raises
    ------
    SizeError
        If the set is over the limit on terms. It is counted before it is built.

    References
    ----------
    - Blatman, G. and Sudret, B. (2011). Adaptive sparse polynomial chaos expansion based on least
      angle regression. Journal of Computational Physics.

    Examples
    --------
    >>> import sparsechaos as sc
    >>> sc.hyperbolic(2, 2).to_array().tolist()
    [[0, 0], [1, 0], [0, 1], [2, 0], [1, 1], [0, 2]]
    >>> len(sc.hyperbolic(21, 5, q=0.75))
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
    """The terms of `hyperbolic`, less the degrees that discrete and fixed inputs do not have.

    Parameters
    ----------
    inputs
        The inputs. Each gets degrees up to its `family.stable_degree`. All the polynomials of a
        categorical input count as degree 1.
    degree, q, weights, max_interaction
        As for `hyperbolic`.

    Returns
    -------
    IndexSet
        The terms, in graded order.

    Examples
    --------
    >>> import sparsechaos as sc
    >>> inputs = sc.Inputs([sc.normal(0, 1), sc.empirical([0, 1])])
    >>> list(sc.basis.admissible(inputs, 2))
    [(0, 0), (1, 0), (0, 1), (2, 0), (1, 1)]
    """
    leaders = _built(_leading_caps(inputs), degree, q, weights, max_interaction)
    what = f"degree={degree} with so many labels gives {{}} terms"
    count = group_sizes(inputs, leaders).sum()
    check_limit("terms", count, what, "Lower degree or q, or set max_interaction.")
    return members(inputs, leaders)


def count_admissible(
    inputs: Inputs,
    degree: float,
    *,
    q: float = 1.0,
    weights: ArrayLike | None = None,
    max_interaction: int | None = None,
) -> float:
    """The length of `admissible`, without building it. With labels, a vast one is too low."""
    bounds = _leading_caps(inputs), degree, q, weights, max_interaction
    count = _described(*bounds).count(0)[0]
    if inputs.n_labels.any() and count <= _MOST_LISTED:
        return float(group_sizes(inputs, _built(*bounds)).sum())
    return count


def degree_caps(inputs: Inputs) -> Ints:
    """The highest degree that each input has a usable polynomial for."""
    caps = [family.stable_degree for family in inputs.families]
    return np.array([_UNBOUNDED if cap is None else cap for cap in caps])


def _leading_caps(inputs: Inputs) -> Ints:
    return np.where(inputs.n_labels > 1, 1, degree_caps(inputs))


def within_caps(terms: IndexSet, caps: Ints) -> Bools:
    """Whether each term keeps every input to its cap on the degree."""
    return np.bincount(terms.owners, terms.degrees > caps[terms.inputs], len(terms)) == 0


def as_q(q: object) -> float:
    """The argument `q`, checked."""
    q = as_number("q", q, above=0)
    if q > 1:
        raise InputError(f"q must be above 0 and at most 1, not {q}.")
    return q


def _built(
    caps: Ints, degree: float, q: float, weights: ArrayLike | None, max_interaction: int | None
) -> IndexSet:
    """The set, unless its count is over the limit on terms."""
    terms = _described(caps, degree, q, weights, max_interaction)
    count, exact = terms.count(0)
    if not exact and weights is not None:
        # Uneven weights are slow to count. Rounded up to a few values, they give a quick subset.
        given = as_floats("weights", weights)
        rounded = np.maximum(given, 2 ** (np.ceil(4 * np.log2(given)) / 4))
        count = max(count, _described(caps, degree, q, rounded, max_interaction).count(0)[0])
    if not exact and count <= limit("terms"):
        count, exact = terms.count(limit("terms"))
    over = "" if exact else "over "
    what = f"degree={degree} with {len(caps)} inputs gives {over}{{}} terms"
    check_limit("terms", count, what, "Lower degree or q, or set max_interaction.")
    return IndexSet(len(caps), *terms.build())


def _described(
    caps: Ints, degree: float, q: float, weights: ArrayLike | None, max_interaction: int | None
) -> _core.Hyperbolic:
    """The kernel's description of the set, which can count it or build it."""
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
