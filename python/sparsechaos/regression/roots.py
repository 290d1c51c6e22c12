"""Designs on the roots of the inputs' polynomials."""

import numpy as np

from .. import _core
from .._checks import Floats, Ints, Seed, as_count, as_generator
from .._limits import check_matrix
from ..basis import admissible
from ..errors import InputError
from ..inputs import Inputs, as_inputs
from ..quadrature.univariate import Atoms, has_gap


def root_design(
    inputs: Inputs,
    degree: int,
    *,
    n: int | None = None,
    q: float = 1.0,
    max_interaction: int | None = None,
    rng: Seed = 0,
) -> Floats:
    """Make a design on the roots of the inputs' polynomials, for collocation.

    The first P points determine the P terms of `hyperbolic(M, degree, q=q,
    max_interaction=max_interaction)`: their system is never singular.

    Parameters
    ----------
    inputs
        The M inputs.
    degree
        The degree of the terms. The coordinates are roots of the polynomials of the next degree.
    n
        The number of points, from P (the default) up to the size of the whole grid of roots. Points
        beyond the first P serve least squares.
    q
        The hyperbolic norm of the terms.
    max_interaction
        The most inputs in one term.
    rng
        The seed of the points beyond the first P.

    Returns
    -------
    ndarray
        `(n, M)` distinct points.

    Notes
    -----
    Each input's roots are ranked by their Gauss weights, and the term α takes the roots of ranks α.
    Further points are drawn by those weights. A discrete input, or one with a gap in its range,
    takes values that it can have in place of roots.

    Examples
    --------
    >>> import sparsechaos as sc
    >>> import numpy as np
    >>> inputs = sc.Inputs([sc.normal(0, 1), sc.normal(0, 1)])
    >>> x = sc.root_design(inputs, 2)
    >>> x.shape, np.unique(x.round(3) + 0)
    ((6, 2), array([-1.732,  0.   ,  1.732]))
    >>> pce = sc.fit(inputs, x, x[:, 0] * x[:, 1], method="collocation", degree=2, folds=0)
    >>> round(pce.variance, 9)
    1.0
    """
    degree = as_count("degree", degree)
    ranks = admissible(as_inputs(inputs), degree, q=q, max_interaction=max_interaction).to_array()
    by_input = [_ranked_roots(inputs, i, degree) for i in range(inputs.dim)]
    roots, weights = zip(*by_input, strict=True)
    n = len(ranks) if n is None else as_count("n", n, least=len(ranks))
    log_grid = np.log([len(each) for each in roots]).sum()
    if np.log(n) > log_grid + 1e-9:
        raise InputError(f"n is {n:,}, but the roots make only {np.exp(log_grid):,.0f} points.")
    check_matrix(3 * n, inputs.dim, "The design", "Lower n.")
    ranks = _extended(ranks, n, weights, as_generator(rng))
    return inputs.from_standard(
        np.column_stack([r[k] for r, k in zip(roots, ranks.T, strict=True)])
    )


def _ranked_roots(inputs: Inputs, i: int, degree: int) -> tuple[Floats, Floats]:
    """One input's standard values and their weights, heaviest first."""
    marginal = inputs.marginals[i]
    family = inputs.families[i]
    if marginal.discrete and not inputs.correlated[i]:
        # Roots would be rounded to the nearest values, and two might meet.
        values, weights = marginal.atoms
        roots = marginal.to_standard(values)
    elif family.name == "computed" and has_gap(marginal):
        roots, weights = Atoms(marginal).rule(degree + 1)
        weights = np.abs(weights)
    else:
        usable = degree if family.stable_degree is None else min(degree, family.stable_degree)
        a, b = family.recurrence(usable)
        roots, weights = _core.gauss_rule(a.tolist(), b.tolist())
    order = np.lexsort((roots, -weights.astype(np.float32)))
    return roots[order], weights[order]


def _extended(
    ranks: Ints, n: int, weights: tuple[Floats, ...], generator: np.random.Generator
) -> Ints:
    """Each round of draws flattens the weights, so that even a whole grid is soon complete."""
    power = 1.0
    while len(ranks) < n:
        drawn = [generator.choice(len(w), 2 * n, p=w**power / np.sum(w**power)) for w in weights]
        ranks = np.vstack([ranks, np.column_stack(drawn)])
        ranks = ranks[np.sort(np.unique(ranks, axis=0, return_index=True)[1])[:n]]
        power /= 2
    return ranks
