"""The stepwise selection of Blatman and Sudret (2009), isotropic or anisotropic."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from .._checks import Floats, as_flag, as_number
from .._threads import checkpoint
from ..basis import Basis, IndexSet, admissible
from ..basis.truncation import count_admissible
from ..errors import InputError
from .selection import COLLINEAR, EXACT, Selection
from .solver import Fit, Sample, Truncation

PAPERS_TARGET = 0.999
# The paper's threshold for adding a term, as a share of 1 - target; and that for dropping one, as a
# share of the first.
_PAPERS_ADD = 0.005
_PAPERS_DROP = 0.2
# By Mallows' Cp, a term lowers an error e on new points if it gains over this many times e / N.
_MALLOWS = 2.0
_NORMS = (0.5, 0.75, 1.0)
_MAX_DEGREE = 30
# Unasked, a stage has no more candidates than this: in all, for each run, and times the runs.
_MOST_CANDIDATES, _MOST_A_RUN, _MOST_ENTRIES = 70_000, 200, 6e7
# An odd or even function gains at every other degree only, and a q below 1 at fewer still.
_MISSES = 3
_BLOCK_ENTRIES = 1 << 21


def stepwise(
    sample: Sample,
    truncation: Truncation,
    *,
    target: float | None = None,
    add_threshold: float | None = None,
    drop_threshold: float | None = None,
    anisotropic: bool = False,
) -> Fit:
    """At each degree, add the terms that raise R² enough, then drop those that it does not need."""
    return Stepwise.checked(target, add_threshold, drop_threshold, anisotropic)(sample, truncation)


def each_norm(truncation: Truncation) -> list[Truncation]:
    """The truncation with each q that it leaves open."""
    if truncation.q is None and truncation.indices is None:
        return [replace(truncation, q=q) for q in _NORMS]
    return [replace(truncation, q=truncation.q or 1.0)]


@dataclass(frozen=True)
class Stepwise:
    """The settings of a selection, which stops once the leave-one-out error is `tolerance`.

    The paper adds runs whenever the terms pass half their number. With runs in hand the remedy is
    to be `cautious`, and take only the terms that stand out from chance.
    """

    tolerance: float
    # One less the target. The thresholds that are None follow it.
    gap: float
    add_threshold: float | None
    drop_threshold: float | None
    anisotropic: bool
    cautious: bool = False

    @classmethod
    def checked(
        cls,
        target: float | None = None,
        add_threshold: float | None = None,
        drop_threshold: float | None = None,
        anisotropic: bool = False,
    ) -> "Stepwise":
        gap = 1 - (
            PAPERS_TARGET if target is None else as_number("target", target, above=0, below=1)
        )
        return cls(
            EXACT if target is None else gap,
            gap,
            _threshold("add_threshold", add_threshold),
            _threshold("drop_threshold", drop_threshold),
            as_flag("anisotropic", anisotropic),
        )

    def __call__(self, sample: Sample, truncation: Truncation) -> Fit:
        """The best fit over each q that the truncation leaves open."""
        fits = []
        for bounds in each_norm(truncation):
            fit, wanted = self.run(sample, bounds)
            if 2 * wanted > len(sample):
                fit = replace(self, cautious=True).run(sample, bounds)[0]
            fits.append(fit)
        return min(fits, key=lambda fit: max(fit.corrected_loo, EXACT))

    def thresholds(self, n_runs: int) -> tuple[float, float]:
        """The least gain in R² that adds a term, and the least loss that keeps one.

        Fixed ones would bar the same small terms however many runs came to show them, and those
        may together hold more than the target allows.
        """
        default = self.gap * min(_PAPERS_ADD, _MALLOWS / n_runs)
        add = default if self.add_threshold is None else self.add_threshold
        drop = _PAPERS_DROP * default if self.drop_threshold is None else self.drop_threshold
        return add, drop

    def run(self, sample: Sample, truncation: Truncation) -> tuple[Fit, int]:
        """The best stage's fit, and the most terms that a stage held.

        The run ends at a stage whose terms are over half the runs in number.
        """
        selection = Selection(sample, IndexSet.constant(sample.inputs.dim))
        best = replace(selection.fit(), degree=0, q=truncation.q)
        add, drop = self.thresholds(len(sample))
        weights, most, misses = np.ones(sample.inputs.dim), 1, 0
        for degree in _degrees(truncation):
            if (candidates := _candidates(sample, truncation, degree, weights)) is None:
                break
            selection.move_to(candidates.union(selection.candidates[selection.terms]))
            self._forward(selection, _norms(selection.candidates, truncation.q or 1, weights), add)
            self._backward(selection, drop)
            if 2 * (most := max(most, len(selection))) > len(sample):
                break
            fit = replace(selection.fit(), degree=degree, q=truncation.q)
            if fit.loo <= self.tolerance:
                return fit, most
            misses = 0 if fit.corrected_loo < 0.99 * best.corrected_loo else misses + 1
            best = best if misses else fit
            if selection.unexplained <= add:
                break
            if misses > _MISSES and truncation.degree is None and truncation.indices is None:
                break
            if self.anisotropic:
                weights = anisotropic_weights(fit.indices, fit.coefficients)
        return best, most

    def _forward(self, selection: Selection, norms: Floats, threshold: float) -> None:
        """Go through the candidates by rising norm, and add each that raises R² enough.

        Those that stand out from chance go first, best first. Left in the residual, they would make
        most of the others look useful.
        """
        n, scores = len(selection.sample), _Scores(selection)
        least = max(threshold, EXACT)
        # Two thirds of the runs are enough to show that they are too few.
        most = n // 2 if self.cautious else 2 * n // 3 + 1
        while len(selection) < most:
            gains = scores.gains()
            term = int(np.argmax(gains >= (1 - 1e-12) * gains.max()))
            if gains[term] <= max(least, _chance(selection, selection.unexplained - gains[term])):
                break
            scores.add(term)
        queue = np.argsort(norms.round(9), kind="stable")
        while not self.cautious and len(selection) < most:
            if not len(worthy := np.flatnonzero(scores.gains()[queue] > least)):
                break
            scores.add(int(queue[worthy[0]]))
            queue = queue[worthy[0] + 1 :]

    def _backward(self, selection: Selection, threshold: float) -> None:
        """Drop the term whose loss lowers R² least, for as long as that is little."""
        while True:
            losses = selection.losses()
            chance = _chance(selection, selection.unexplained) if self.cautious else 0
            if losses.min() >= max(threshold, chance / 2, EXACT):
                return
            selection.remove(int(np.argmin(losses)))


class _Scores:
    """What each candidate would add to R². A new term updates them all for one product Ψᵀq."""

    def __init__(self, selection: Selection) -> None:
        self._selection, sample = selection, selection.sample
        self._basis = Basis(sample.inputs, selection.candidates)
        self._correlations = self._basis.correlate(sample.z, selection.residual)
        size, parts = max(_BLOCK_ENTRIES // len(sample), 1), []
        for start in range(0, len(self._basis), size):
            checkpoint()
            psi = Basis(sample.inputs, selection.candidates[start : start + size]).matrix(sample.z)
            parts.append([np.einsum("ij,ij->j", part, part) for part in (psi, selection.q @ psi)])
        squares, inside = np.concatenate(parts, axis=1)
        # The squared length of each column outside the selected ones, and the least that is real.
        self._outside, self._floor = squares - inside, COLLINEAR * squares

    def gains(self) -> Floats:
        squares = self._correlations**2 / len(self._selection.sample)
        real = self._outside > self._floor
        return np.divide(squares, self._outside, out=np.zeros_like(squares), where=real)

    def add(self, term: int) -> None:
        selection, residual = self._selection, self._selection.residual.copy()
        self._outside[term] = 0
        if selection.add(term):
            overlaps = self._basis.correlate(selection.sample.z, selection.q[-1])
            self._outside -= overlaps**2
            self._correlations -= (selection.q[-1] @ residual) * overlaps


def _chance(selection: Selection, unexplained: float) -> float:
    """The gain in R² that the best of the candidates would make on a residual of pure noise."""
    freedom = max(len(selection.sample) - len(selection) - 1, 1)
    return 2 * math.log(len(selection.candidates)) * unexplained / freedom


def _norms(indices: IndexSet, q: float, weights: Floats) -> Floats:
    powers = (weights[indices.inputs] * indices.degrees) ** q
    return np.bincount(indices.owners, powers, len(indices)).astype(np.float64) ** (1 / q)


def anisotropic_weights(indices: IndexSet, coefficients: Floats) -> Floats:
    """The paper's equation 4: 1 for the input of largest total index, up to 2 for the others."""
    totals = np.bincount(indices.inputs, coefficients[indices.owners] ** 2, indices.dim)
    return 1 + (totals.max() - totals) / (totals.sum() or 1)


def _degrees(truncation: Truncation) -> Iterator[float]:
    top = _MAX_DEGREE if truncation.degree is None else truncation.degree
    if truncation.indices is not None:
        top = int(truncation.indices.total_degrees.max())
    return (min(degree, top) for degree in range(1, math.ceil(top) + 1))


def _candidates(
    sample: Sample, truncation: Truncation, degree: float, weights: Floats
) -> IndexSet | None:
    """The terms of (q, w)-norm up to `degree`, or None if they are too many to try unasked."""
    if (given := truncation.indices) is not None:
        norms = _norms(given, 1, weights)
        return given if degree == given.total_degrees.max() else given[norms <= degree]
    q, order = truncation.q or 1.0, truncation.max_interaction
    if truncation.degree is None and degree > 1:
        size = count_admissible(sample.inputs, degree, q=q, weights=weights, max_interaction=order)
        if size > min(_MOST_CANDIDATES, _MOST_A_RUN * len(sample), _MOST_ENTRIES / len(sample)):
            return None
    return admissible(sample.inputs, degree, q=q, weights=weights, max_interaction=order)


def _threshold(name: str, value: float | None) -> float | None:
    if value is not None and not 0 <= as_number(name, value) < 1:
        raise InputError(f"{name} is a change in R², so it must be from 0 to 1, not {value}.")
    return None if value is None else float(value)
