"""The orthogonal projection of a cheap function on the inputs' polynomials.

Each round fits the terms by weighted least squares on new points, and then matches candidate terms
against the residual. The points follow the marginals of the terms' induced (Christoffel)
distribution, so they reach as far into the tails as the polynomials do. That keeps the problem well
conditioned, and leaves no place where a polynomial could grow unseen.
"""

from collections.abc import Callable, Sequence
from itertools import count
from typing import NamedTuple

import numpy as np

from .. import _core
from .._checks import Floats, Ints
from .._threads import in_blocks
from ..basis import IndexSet
from ..basis.basis import families
from ..basis.truncation import degree_caps
from ..inputs import Inputs
from ..sampling import sobol
from .coefficients import LowRank

# The degree at which polynomials for an exponential tail reach this normal score.
MAX_DEGREE = 48
REACH = 20.0
# The points' density is constant in each of so many cells of an input's normal score.
_CELLS = 400


class Projection(NamedTuple):
    """A polynomial, and its mean squared difference from the function on fresh points."""

    indices: IndexSet
    coefficients: Floats
    loss: float = 0.0


class Draw(NamedTuple):
    """Standard variables, their weights, and the function's values there."""

    z: Floats
    weights: Floats
    values: Floats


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
    return TermSearch(function, inputs, start, tolerance).best()


class TermSearch:
    """A search for a function's terms, with the arguments of `projected`.

    `degrees` caps the degree in each input, and the points go out to the normal score `reach`.
    """

    def __init__(
        self,
        function: Callable[[Floats], Floats],
        inputs: Inputs,
        start: IndexSet,
        tolerance: float,
        degrees: int | Ints = MAX_DEGREE,
        reach: float = REACH,
    ) -> None:
        caps = np.minimum(degree_caps(inputs), degrees)
        polynomials = families(inputs, np.maximum(caps, start.max_degrees))
        middles = reach * ((2 * np.arange(_CELLS) + 1) / _CELLS - 1)
        grid = inputs.standard_from_normal(np.repeat(middles[:, None], inputs.dim, axis=1))
        self._search = _core.ProjectionSearch(polynomials, start, grid, reach, tolerance)
        self._function = function
        self._inputs = inputs
        self._seeds = count()

    @property
    def size(self) -> int:
        """The number of points that a fit of the present terms needs."""
        return self._search.sizes[0]

    def best(self, most_rounds: float = np.inf) -> Projection:
        """Add terms until the search ends by itself, or for so many rounds."""
        rounds = 0
        while rounds < most_rounds and self._search.advance(*map(self.drawn, self._search.sizes)):
            rounds += 1
        return Projection(*self._search.best)

    def drawn(self, n: int) -> Draw:
        """`n` new points that suit the present terms."""

        def standardise_and_evaluate(block: Floats) -> Floats:
            block[:] = self._inputs.standard_from_normal(block)
            return self._function(block)

        points = sobol(n, self._inputs.dim, rng=next(self._seeds))
        weights = self._search.place(points)
        values = in_blocks(standardise_and_evaluate, points)
        return Draw(points, weights, np.ascontiguousarray(values))


def combined(
    series: Sequence[Projection], dim: int, offset: Floats, mixing: Floats
) -> tuple[IndexSet, LowRank]:
    """The terms and coefficients of the outputs, from a series for each component."""
    if series and all(each.indices == series[0].indices for each in series):
        indices = series[0].indices
    else:
        indices = IndexSet.constant(dim).union(*(each.indices for each in series))
    left = np.zeros((len(indices), 1 + len(series)))
    left[0, 0] = 1
    for r, each in enumerate(series, 1):
        left[indices.positions(each.indices), r] = each.coefficients
    return indices, LowRank(left, np.vstack([offset, mixing]))
