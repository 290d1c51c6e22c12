"""Coefficients that are a function of one linear combination of normal variables.

A correlated input is one, and so is a random field's value at a point. Such a coefficient f(l·z)
has a term for every multi-index, and E[f ψ_i ψ_j] is dense. But with D the derivative along l,

    E[f u v] = Σ_s Σ_t E[f⁽ˢ⁺ᵗ⁾] ⟨Dˢu / s!, Dᵗv / t!⟩,

where D is sparse on Hermite coefficients, and the sums end at the degree of the basis. So the
matrix is applied exactly, for about the cost of a linear coefficient.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.special import gammaln, ndtri

from .._checks import Bools, Floats
from ..basis import IndexSet
from ..errors import InputError
from ..inputs import Marginal, normal
from ..inputs.marginal import FARTHEST, normal_panels
from .triples import lowered

_ROUNDING = 2e-15


@dataclass(frozen=True, eq=False)
class Ridge:
    """The value that `law` has at the normal score `weights @ x[names]`."""

    law: Marginal
    names: tuple[str, ...]
    weights: Floats

    def __repr__(self) -> str:
        return f"<a field's value at one point: {self.law!r}>"


def normal_rule(law: Marginal, scale: float = 1.0) -> tuple[Floats, Floats, Floats]:
    """Nodes t and weights of a standard normal variable, and the law's values at `scale` t."""
    breaks = ndtri(np.cumsum(law.atoms[1])[:-1].clip(max=1)) if law.discrete else law._kinks()
    edges = np.append(np.linspace(-FARTHEST, FARTHEST, 401), breaks / scale)
    t, weights = normal_panels(np.unique(edges.clip(-FARTHEST, FARTHEST)))
    values = law.from_normal(scale * t)
    if not (np.isfinite(law.std) and np.isfinite(values).all()):
        raise InputError(f"A coefficient needs a finite variance, which {law!r} lacks.")
    return t, weights, values


def hermite_series(law: Marginal, scale: float, degree: int) -> Floats:
    """The coefficients of `law.from_normal(scale * t)` in t. Those lost in rounding are zero."""
    t, weights, values = normal_rule(law, scale)
    mean = weights @ values
    series = normal(0, 1).family.values(degree, t) @ (weights * (values - mean))
    series[0] = mean
    return np.where(np.abs(series) > _ROUNDING * np.linalg.norm(series), series, 0.0)


class Ladder:
    """A basis, then the terms of its first derivatives along some inputs, of its second, ..."""

    def __init__(self, indices: IndexSet, along: Bools, depth: int) -> None:
        self.rungs, self._steps = [indices], []
        while len(self.rungs) <= depth and (used := along[(terms := self.rungs[-1]).inputs]).any():
            below = lowered(terms, 1)[used]
            self.rungs.append(below.union())
            places = self.rungs[-1].positions(below), terms.owners[used]
            self._steps.append((np.sqrt(terms.degrees[used]), terms.inputs[used], places))
        self.sizes = [len(rung) for rung in self.rungs]
        self.levels = np.repeat(np.arange(len(self.rungs)), self.sizes)
        stacked = indices._followed_by(*self.rungs[1:])
        places = np.arange(len(stacked)), stacked.positions(stacked)
        same = sparse.csr_array((np.ones(len(stacked)), places))
        # The pairs of places on the ladder that hold the same term.
        self.matches = (same @ same.T).tocoo().coords

    def derivatives(self, loadings: Floats) -> list[sparse.csr_array]:
        """The matrices that take Dᵗu / t! on each rung to the same on the next."""
        return [
            sparse.csr_array(
                (roots * loadings[inputs] / t, places), (self.sizes[t], self.sizes[t - 1])
            )
            for t, (roots, inputs, places) in enumerate(self._steps, 1)
        ]


class RidgeMatrix:
    """E[(f - E f) ψ_i ψ_j], as something that multiplies `(P, r)` arrays.

    `series` holds the Hermite coefficients of f, to twice the depth of `ladder`, and `loadings` is
    the unit vector l.
    """

    def __init__(self, ladder: Ladder, series: Floats, loadings: Floats) -> None:
        self._down = ladder.derivatives(loadings)
        self._up = [step.T.tocsr() for step in self._down]
        self._ends = np.cumsum(ladder.sizes)
        one, other = ladder.matches
        orders = ladder.levels[one] + ladder.levels[other]
        kept = (orders > 0) & (series[orders] != 0)
        means = series[orders[kept]] * np.exp(gammaln(orders[kept] + 1) / 2)
        self._middle = sparse.csr_array((means, (one[kept], other[kept])), (self._ends[-1],) * 2)

    def __matmul__(self, u: Floats) -> Floats:
        rungs = [u]
        for step in self._down:
            rungs.append(step @ rungs[-1])
        mixed = np.split(self._middle @ np.vstack(rungs), self._ends[:-1])
        for t in reversed(range(len(self._up))):
            mixed[t] += self._up[t] @ mixed[t + 1]
        return mixed[0]
