"""Sobol' indices by pick and freeze.

Two independent points A and B give M more: C_i is B with input i taken from A. Since C_i shares
only input i with A, their covariance is the variance due to i alone (Janon, 2010, eq. 25). Since it
differs from B only in input i, half their mean squared difference is i's total effect (Jansen).
"""

import numpy as np
from scipy.special import ndtri

from .._checks import Floats, Model, Seed, as_choice, as_count, as_generator, as_number, listing
from .._doubts import doubt
from .._runs import spends_runs
from ..errors import InputError
from ..expansion import SobolIndices
from ..expansion.doubts import doubt_variance, heavy_tailed, inherit_doubts
from ..inputs import Inputs, as_inputs
from ..quadrature import smolyak, smolyak_size
from ..quadrature.lines import RuleNames, rule_names
from ..quadrature.rule import check_runs
from ..running.evaluation_cache import EvaluationCache
from ..sampling.design import DESIGNS, Design
from .batches import run_batches
from .levels import coarser_level, level_within

_BLOCK_VALUES = 1 << 22
# The level that `n` chooses leaves at most this many pairs of points to sum over.
_MOST_PAIRS = 200_000


@spends_runs
def pick_freeze(
    model: Model,
    inputs: Inputs,
    n: int | None = None,
    *,
    design: str = "auto",
    bootstrap: int = 500,
    confidence: float = 0.95,
    level: int | None = None,
    rule: RuleNames = "auto",
    rng: Seed = 0,
) -> SobolIndices:
    """First-order and total Sobol' indices of independent inputs, with no surrogate.

    A design (`"sobol"`, `"halton"`, `"lhs"`, `"random"`, `"auto"`) costs `n` (M + 2) runs, M
    counting the inputs that are not fixed. The intervals come from `bootstrap` resamples, or are
    None if that is 0. Resampling takes the rows as independent, so for any design but `"random"`
    they are on the wide side.

    `design="smolyak"` computes the same integrals on a delayed sparse grid of this `level`, or of
    the highest level with at most `n` nodes. With nested rules the nodes are all the runs it costs.
    Its intervals are the difference from a coarser grid, as in `integrate`.

    Indices are `(M,)` or `(M, K)`. They are estimates, and can stray outside [0, 1].

    Parameters
    ----------
    model, inputs
        A function from `(N, M)` points to `(N,)` or `(N, K)` values, and its inputs.
    n, design, rng
        The size of the design, its kind and its seed.
    bootstrap, confidence
        The resamples for the intervals, and their confidence.
    level, rule
        The sparse grid, as for `smolyak`.

    Returns
    -------
    SobolIndices
        The indices. There is a warning if the variance is zero, or may not exist.

    Examples
    --------
    >>> import sparsechaos as sc
    >>> inputs = sc.Inputs([sc.normal(0, 1), sc.normal(0, 2)])
    >>> sc.pick_freeze(lambda x: x.sum(axis=1), inputs, 4096).first.round(2).tolist()
    [0.2, 0.8]
    """
    if not as_inputs(inputs).independent:
        tied = [name for name, tied in zip(inputs.names, inputs.correlated, strict=True) if tied]
        raise InputError(
            f"pick_freeze needs independent inputs, but {listing(tied)} are correlated. Use "
            "Shapley effects: build an expansion with sparsechaos.adapt and call its shapley()."
        )
    design = as_choice("design", design, (*DESIGNS, "smolyak"))
    if (n is None) == (level is None) or (level is not None and design != "smolyak"):
        raise InputError(f"Give n, or with design='smolyak' n or level; got {n=} and {level=}.")
    if (bootstrap := as_count("bootstrap", bootstrap)) == 1:
        raise InputError("bootstrap must be 0, or at least 2; not 1.")
    quantile = ndtri((1 + as_number("confidence", confidence, above=0, below=1)) / 2)
    inherit_doubts(model)
    doubt_variance(inputs, heavy_tailed(inputs))
    if design == "smolyak":
        indices, errors = _by_smolyak(model, inputs, n, level, rule_names(inputs, rule))
    else:
        generator = as_generator(rng)
        runs, indices = _sampled(model, inputs, as_count("n", n, least=2), design, generator)
        errors = quantile * _resampled(runs, bootstrap, generator) if bootstrap else None
    if errors is None:
        return SobolIndices(inputs.names, *indices)
    first, total = zip(indices - errors, indices + errors, strict=True)
    return SobolIndices(inputs.names, *indices, first_interval=first, total_interval=total)


class _Runs:
    """The values at A, at B and at C_i for the inputs that vary, as `_points` orders them."""

    def __init__(self, inputs: Inputs, values: list[Floats]) -> None:
        self._dim, self._varied, self._shape = inputs.dim, _varied(inputs), values[0].shape[1:]
        # Centring first keeps the products below free of cancellation.
        y = np.stack(values, axis=1).reshape(len(values[0]), len(values), -1)
        y -= np.median(y[:, :1], axis=0)
        a, b, c = y[:, :1], y[:, 1:2], y[:, 2:]
        self._terms = np.concatenate([a, a * a, b, b * b, c, a * c, (b - c) ** 2 / 2], axis=1)

    def __len__(self) -> int:
        return len(self._terms)

    def indices(self, weights: Floats) -> Floats:
        """`(R, 2, M[, K])` first-order and total indices, for `(R, N)` weights of the rows."""
        means = np.tensordot(weights, self._terms, axes=1)
        a, aa, b, bb = np.split(means[:, :4], 4, axis=1)
        c, ac, jansen = np.split(means[:, 4:], 3, axis=1)
        parts = np.zeros((len(weights), 2, self._dim, means.shape[2]))
        parts[:, 0, self._varied], parts[:, 1, self._varied] = ac - a * c, jansen
        variances = np.stack([aa - a * a, bb - b * b], axis=1)
        usable = variances > 1e-12 * np.abs(np.stack([aa, bb], axis=1))
        shares = parts / np.where(usable, variances, np.nan)
        return shares.reshape(*parts.shape[:3], *self._shape)


def _varied(inputs: Inputs) -> list[int]:
    return [i for i, law in enumerate(inputs.marginals) if law.upper > law.lower]


def _points(a: Floats, b: Floats, varied: list[int], k: int) -> Floats:
    """A, B, then C_i for each input that varies."""
    if k < 2:
        return (a, b)[k]
    c = b.copy()
    c[:, varied[k - 2]] = a[:, varied[k - 2]]
    return c


def _sampled(
    model: Model, inputs: Inputs, n: int, design: str, rng: np.random.Generator
) -> tuple[_Runs, Floats]:
    unit = Design(design, 2 * inputs.dim, expected=n, rng=rng).extend(n)
    # Alternate columns give the first inputs a sequence's best coordinates in both points.
    a, b = inputs.from_unit(unit[:, ::2]), inputs.from_unit(unit[:, 1::2])
    varied = _varied(inputs)
    with run_batches(model, inputs, lambda k: _points(a, b, varied, k), len(varied) + 2) as values:
        runs = _Runs(inputs, values)
        indices = runs.indices(np.full((1, n), 1 / n))[0]
        _check_defined(indices)
    return runs, indices


def _check_defined(indices: Floats) -> None:
    if np.isnan(indices).any():
        doubt("An output has no variance on these runs, so its Sobol' indices are NaN.")


def _resampled(runs: _Runs, count: int, rng: np.random.Generator) -> Floats:
    """The standard deviation of the indices over resamples of the rows."""
    n, block = len(runs), max(1, _BLOCK_VALUES // len(runs))
    replicas = []
    for start in range(0, count, block):
        draws = rng.integers(n, size=(min(block, count - start), n))
        replicas.append(runs.indices(np.array([np.bincount(d, minlength=n) for d in draws]) / n))
    # A resample of a rare event can have no variance, and so no indices.
    return np.ma.masked_invalid(np.concatenate(replicas)).std(axis=0, ddof=1).filled(np.nan)


def _by_smolyak(
    model: Model, inputs: Inputs, n: int | None, level: int | None, names: list[str]
) -> tuple[Floats, Floats | None]:
    pairs = Inputs(list(inputs.marginals) * 2)

    def affordable(level: int) -> bool:
        return smolyak_size(pairs, level, rule=names * 2, growth="delayed") <= _MOST_PAIRS

    if level is None:
        level = level_within(inputs, as_count("n", n), names, "delayed", affordable)
    level = as_count("level", level, least=1)
    varied, estimates = _varied(inputs), []
    with EvaluationCache(model, inputs) as cache:
        for each in (level, coarser_level(inputs, level, names, "delayed")):
            grid = smolyak(pairs, each, rule=names * 2, growth="delayed")
            a, b = np.hsplit(grid.points, 2)
            batches = (_points(a, b, varied, k) for k in range(len(varied) + 2))
            values = [check_runs(inputs, x, cache(x, "grid")) for x in batches]
            estimates.append(_Runs(inputs, values).indices(grid.weights[None])[0])
        fine, coarse = estimates
        _check_defined(fine)
    # A coarse grid that sees no variance bounds nothing.
    return fine, np.where(np.isnan(coarse), 1.0, np.abs(fine - coarse))
