"""Sobol' indices by pick and freeze.

Two independent points A and B give M more: C_i is B with input i taken from A. Since C_i shares
only input i with A, their covariance is the variance due to i alone (Janon, 2010, eq. 25). Since it
differs from B only in input i, half their mean squared difference is i's total effect (Jansen,
1999).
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
from ..quadrature.rule import check_runs
from ..quadrature.univariate import RuleNames, rule_names
from ..running.evaluation_cache import EvaluationCache
from ..running.runner import is_seeded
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
    """Estimate first-order and total Sobol' indices from model runs, with no surrogate.

    Parameters
    ----------
    model
        A function from `(N, M)` points to `(N,)` or `(N, K)` values.
    inputs
        The model's inputs. Correlated ones are refused: use an expansion's Shapley effects.
    n
        The size of the design, at least 2. It costs `n` (M + 2) runs, M counting the inputs that
        are not fixed. For `"smolyak"`, the highest level with at most `n` nodes is taken.
    design
        `"sobol"`, `"halton"`, `"lhs"`, `"random"` or `"auto"`. Or `"smolyak"`, which computes the
        same integrals on a sparse grid with delayed growth. With nested rules its nodes are all the
        runs that it costs, and its intervals are the difference from a coarser grid.
    bootstrap
        The number of resamples for the intervals, or 0 for no intervals. Resampling takes the rows
        as independent, so for any design but `"random"` the intervals are on the wide side.
    confidence
        The confidence of those intervals, between 0 and 1.
    level
        The level of the sparse grid, in place of `n`. It is only for `"smolyak"`.
    rule
        The one-dimensional rules of that grid, as for `smolyak`.
    rng
        The seed of the design and of the resamples.

    Returns
    -------
    SobolIndices
        `(M,)` or `(M, K)` indices. They are estimates, and can stray outside [0, 1]. There is a
        warning if the variance is zero, or may not exist.

    Raises
    ------
    ModelError
        If a run fails. That error and Ctrl-C both carry the finished runs, as `x` and `y`.

    Notes
    -----
    First-order indices are Janon's (eq. 25), and total ones Jansen's.

    References
    ----------
    - Janon, A. (2010). Méthodes de quadrature multi-dimensionnelles et décomposition en polynômes
      de chaos. HAL, hal-00730256.
    - Jansen, M. J. W. (1999). Analysis of variance designs for model output. Computer Physics
      Communications.

    Examples
    --------
    >>> import sparsechaos as sc
    >>> inputs = sc.Inputs([sc.normal(0, 1), sc.normal(0, 2)])
    >>> sc.pick_freeze(lambda x: x.sum(axis=1), inputs, 4096).first.round(2).tolist()
    [0.2, 0.8]
    """
    if not as_inputs(inputs).independent:
        names = [inputs.names[i] for i in np.flatnonzero(inputs.correlated)]
        raise InputError(
            f"pick_freeze needs independent inputs, but {listing(names)} are correlated. Use "
            "Shapley effects: build an expansion with sparsechaos.adapt and call its shapley()."
        )
    design = as_choice("design", design, (*DESIGNS, "smolyak"))
    if (n is None) == (level is None) or (level is not None and design != "smolyak"):
        raise InputError(f"Give n, or with design='smolyak' n or level; got {n=} and {level=}.")
    bootstrap = as_count("bootstrap", bootstrap)
    if bootstrap == 1:
        raise InputError("bootstrap must be 0, or at least 2; not 1.")
    quantile = ndtri((1 + as_number("confidence", confidence, above=0, below=1)) / 2)
    inherit_doubts(model)
    if is_seeded(model):
        doubt("Every total index of a seeded model includes its noise. adapt separates the two.")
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


class _PickFreezeRuns:
    """The values at A, at B and at C_i for the inputs that vary, as `_points` orders them."""

    def __init__(self, inputs: Inputs, values: list[Floats]) -> None:
        self._dim = inputs.dim
        self._varied = _varied(inputs)
        self._shape = values[0].shape[1:]
        # Centring first keeps the products below free of cancellation.
        y = np.stack(values, axis=1).reshape(len(values[0]), len(values), -1)
        y -= np.median(y[:, :1], axis=0)
        a = y[:, :1]
        b = y[:, 1:2]
        c = y[:, 2:]
        self._terms = np.concatenate([a, a * a, b, b * b, c, a * c, (b - c) ** 2 / 2], axis=1)

    def __len__(self) -> int:
        return len(self._terms)

    def indices(self, weights: Floats) -> Floats:
        """`(R, 2, M[, K])` first-order and total indices, for `(R, N)` weights of the rows."""
        means = np.tensordot(weights, self._terms, axes=1)
        a, aa, b, bb = np.split(means[:, :4], 4, axis=1)
        c, ac, jansen = np.split(means[:, 4:], 3, axis=1)
        parts = np.zeros((len(weights), 2, self._dim, means.shape[2]))
        parts[:, 0, self._varied] = ac - a * c
        parts[:, 1, self._varied] = jansen
        variances = np.stack([aa - a * a, bb - b * b], axis=1)
        usable = variances > 1e-12 * np.abs(np.stack([aa, bb], axis=1))
        shares = parts / np.where(usable, variances, np.nan)
        return shares.reshape(*parts.shape[:3], *self._shape)


def _varied(inputs: Inputs) -> list[int]:
    return [i for i, marginal in enumerate(inputs.marginals) if marginal.upper > marginal.lower]


def _points(a: Floats, b: Floats, varied: list[int], k: int) -> Floats:
    """A, B, then C_i for each input that varies."""
    if k < 2:
        return (a, b)[k]
    c = b.copy()
    c[:, varied[k - 2]] = a[:, varied[k - 2]]
    return c


def _sampled(
    model: Model, inputs: Inputs, n: int, design: str, rng: np.random.Generator
) -> tuple[_PickFreezeRuns, Floats]:
    unit = Design(design, 2 * inputs.dim, expected=n, rng=rng).extend(n)
    # Alternate columns give the first inputs a sequence's best coordinates in both points.
    a = inputs.from_unit(unit[:, ::2])
    b = inputs.from_unit(unit[:, 1::2])
    varied = _varied(inputs)
    with run_batches(model, inputs, lambda k: _points(a, b, varied, k), len(varied) + 2) as values:
        runs = _PickFreezeRuns(inputs, values)
        indices = runs.indices(np.full((1, n), 1 / n))[0]
        _check_defined(indices)
    return runs, indices


def _check_defined(indices: Floats) -> None:
    if np.isnan(indices).any():
        doubt("An output has no variance on these runs, so its Sobol' indices are NaN.")


def _resampled(runs: _PickFreezeRuns, count: int, rng: np.random.Generator) -> Floats:
    """The standard deviation of the indices over resamples of the rows."""
    n = len(runs)
    block = max(1, _BLOCK_VALUES // len(runs))
    replicas = []
    for start in range(0, count, block):
        draws = rng.integers(n, size=(min(block, count - start), n))
        counts = np.array([np.bincount(rows, minlength=n) for rows in draws])
        replicas.append(runs.indices(counts / n))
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
    varied = _varied(inputs)
    estimates = []
    with EvaluationCache(model, inputs) as cache:
        for each in (level, coarser_level(inputs, level, names, "delayed")):
            grid = smolyak(pairs, each, rule=names * 2, growth="delayed")
            a, b = np.hsplit(grid.points, 2)
            batches = (_points(a, b, varied, k) for k in range(len(varied) + 2))
            flat = (check_runs(inputs, x, cache(x, "grid")) for x in batches)
            values = [np.asarray(cache.outputs.restored(y)) for y in flat]
            estimates.append(_PickFreezeRuns(inputs, values).indices(grid.weights[None])[0])
        fine, coarse = estimates
        _check_defined(fine)
    # If the coarse grid sees no variance, the error is unknown, and is given as 1.
    return fine, np.where(np.isnan(coarse), 1.0, np.abs(fine - coarse))
