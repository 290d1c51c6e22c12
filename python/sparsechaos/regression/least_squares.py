"""Ordinary least squares, by QR."""

import numpy as np
from scipy.linalg import solve_triangular

from .._checks import Floats, listing
from .._limits import check_matrix
from ..basis import Basis, IndexSet
from ..emulator.posterior import triangular_factor
from ..errors import InputError
from .solver import Fit, Sample, Truncation
from .sweep import imposed, sweep

# A column is collinear with the earlier ones if less than this share of its length is new.
_COLLINEAR = 1e-13
_SWEPT_TERMS = 2500


class UnderdeterminedError(InputError):
    """The runs do not fix every coefficient."""


def ols(sample: Sample, truncation: Truncation) -> Fit:
    """Least squares on every candidate term."""
    if (indices := imposed(sample, truncation)) is not None:
        return least_squares(sample, indices)

    def attempt(indices: IndexSet) -> Fit | None:
        try:
            return least_squares(sample, indices)
        except UnderdeterminedError:
            return None

    affordable = min(_SWEPT_TERMS, (2e10 / len(sample)) ** 0.5)
    most = min(len(sample) - 1, max(affordable, sample.inputs.dim + 1))
    return sweep(sample, truncation, attempt, most)


def least_squares(sample: Sample, indices: IndexSet) -> Fit:
    """The fit on exactly these terms, with its leave-one-out errors."""
    n, size = len(sample), len(indices)
    if n < size:
        raise UnderdeterminedError(
            f"Least squares needs as many runs as terms, but there are {n:,} runs for {size:,} "
            "terms. Lower degree or q, add runs, or use a sparse method such as 'lars'."
        )
    check_matrix(min(n, 5 * size), size, "The least-squares matrix", "Lower degree or q.")
    basis = Basis(sample.inputs, indices)
    augmented = triangular_factor(basis, sample.z, np.empty((0, size + 1)), sample.y)
    r = augmented[:size, :size]
    _refuse_collinear(basis, r)
    coefficients = solve_triangular(r, augmented[:size, size])
    inverse = solve_triangular(r, np.eye(size))
    blocks = (basis.matrix(sample.z[block]) @ inverse for block in basis.blocks(n))
    leverages = np.concatenate([np.einsum("ij,ij->i", q, q) for q in blocks])
    if leverages.max() > 1 - 1e-12:
        # Some run alone fixes a coefficient, so that nothing can be said of it once left out.
        return Fit.least_squares(indices, coefficients, np.inf, np.inf)
    residuals = sample.y - basis.evaluate(sample.z, coefficients)
    loo = float(np.mean((residuals / (1 - leverages)) ** 2))
    return Fit.least_squares(
        indices, coefficients, loo, loo * correction(n, size, np.sum(inverse**2))
    )


def correction(n: int, freedom: float, trace: float) -> float:
    """The factor on the leave-one-out error of Chapelle et al. (2002); `trace` is tr (ΨᵀΨ)⁻¹."""
    return float(n / (n - freedom) * (1 + trace)) if n > freedom else np.inf


def _refuse_collinear(basis: Basis, r: Floats) -> None:
    weak = np.flatnonzero(
        np.abs(np.diag(r)) <= _COLLINEAR * len(r) ** 0.5 * np.linalg.norm(r, axis=0)
    )
    if len(weak):
        term = basis.indices[weak[:1]]
        pairs = zip(term.inputs, term.degrees, strict=True)
        factors = listing(f"{basis.inputs.names[i]!r} to degree {degree}" for i, degree in pairs)
        raise UnderdeterminedError(
            f"At these runs the term in {factors} is collinear with earlier terms: the runs "
            "repeat, or an input takes too few values or follows another. Lower degree, or use "
            "a sparse method such as 'lars'."
        )
