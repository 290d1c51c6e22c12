"""A least-squares fit whose terms come and go, each for O(NP) in place of a new factorisation."""

import numpy as np

from .._checks import Floats
from .._limits import check_matrix
from .._threads import checkpoint
from ..basis import Basis, IndexSet
from .least_squares import correction
from .solver import Fit, Sample

# A column is collinear with the others if less than this share of its length is new.
COLLINEAR = 1e-8
# A residual under this share of the variance is rounding.
EXACT = 1e-26


class Selection:
    """Some of the `candidates`, named by their rows in `terms`. The constant, row 0, always stays.

    It keeps orthonormal rows Q and a square W with WΨᵀ = Q, so that (ΨᵀΨ)⁻¹ = WᵀW. W need not be
    triangular, which lets one reflection take out any term.
    """

    def __init__(self, sample: Sample, candidates: IndexSet) -> None:
        self.sample, self.candidates = sample, candidates
        self.terms: list[int] = []
        self.residual = sample.y.copy()
        self._q, self._w = np.empty((0, len(sample))), np.empty((0, 0))
        self._columns: dict[int, Floats] = {}
        self.add(0)

    def __len__(self) -> int:
        return len(self.terms)

    @property
    def q(self) -> Floats:
        return self._q[: len(self)]

    @property
    def w(self) -> Floats:
        return self._w[: len(self), : len(self)]

    @property
    def coefficients(self) -> Floats:
        return (self.q @ self.sample.y) @ self.w

    @property
    def unexplained(self) -> float:
        """The mean squared residual: 1 - R², since y has unit variance."""
        return float(np.mean(self.residual**2))

    def losses(self) -> Floats:
        """What R² would lose without each term; infinite for the constant."""
        losses = self.coefficients**2 / np.einsum("ij,ij->j", self.w, self.w) / len(self.sample)
        return np.append(np.inf, losses[1:])

    def prefetch(self, terms: range | list[int]) -> None:
        """Evaluate the columns of some terms at once, ahead of `add`."""
        matrix = Basis(self.sample.inputs, self.candidates[list(terms)]).matrix(self.sample.z)
        self._columns = dict(zip(terms, matrix.T, strict=True))

    def add(self, term: int) -> bool:
        """Take in a term, unless it is collinear with those that are in."""
        checkpoint()
        if term not in self._columns:
            self.prefetch([term])
        column, size = self._columns[term], len(self)
        shares = self.q @ column
        rest = column - shares @ self.q
        again = self.q @ rest
        rest -= again @ self.q
        if not (length := np.linalg.norm(rest)) > COLLINEAR * np.linalg.norm(column):
            return False
        if size == len(self._q):
            more = min(size + 16, len(self.sample) - size)
            check_matrix(size + more, len(self.sample), "The factorisation", "Use fewer terms.")
            self._q, self._w = np.pad(self._q, ((0, more), (0, 0))), np.pad(self._w, (0, more))
        self._q[size] = rest / length
        self._w[:size, size] = 0
        self._w[size, : size + 1] = np.append(-(shares + again) @ self.w, 1) / length
        self.residual -= (self._q[size] @ self.residual) * self._q[size]
        self.terms.append(term)
        return True

    def remove(self, position: int) -> None:
        """Take out `terms[position]`, after a reflection that leaves it in the last row alone."""
        q, w = self.q, self.w
        mirror = w[:, position] / np.linalg.norm(w[:, position])
        mirror[-1] += np.copysign(1, mirror[-1])
        mirror /= abs(mirror[-1]) ** 0.5
        q -= np.outer(mirror, mirror @ q)
        w -= np.outer(mirror, mirror @ w)
        w[:, position:-1] = w[:, position + 1 :]
        self.residual += (q[-1] @ self.sample.y) * q[-1]
        del self.terms[position]

    def move_to(self, candidates: IndexSet) -> None:
        """Go on with other candidates, which hold every term that is in."""
        self.terms = candidates.positions(self.candidates[self.terms]).tolist()
        self.candidates, self._columns = candidates, {}

    def errors(self, residual: Floats) -> tuple[float, float]:
        """The leave-one-out error of a residual, plain and corrected."""
        spare = 1 - np.einsum("ij,ij->j", self.q, self.q)
        if spare.min() < 1e-12:
            return np.inf, np.inf
        loo = float(np.mean((residual / spare) ** 2))
        return loo, loo * correction(len(spare), len(self), np.sum(self.w**2))

    def fit(self) -> Fit:
        """The least-squares fit as it stands."""
        return as_fit(self.candidates, self.terms, self.coefficients, self.errors(self.residual))


def as_fit(
    candidates: IndexSet, terms: list[int], coefficients: Floats, errors: tuple[float, float]
) -> Fit:
    """A fit with its terms in the candidates' order."""
    order = np.argsort(terms)
    return Fit.least_squares(candidates[np.array(terms)[order]], coefficients[order], *errors)
