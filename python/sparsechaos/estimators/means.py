"""The mean of a model's outputs, by sampling or by sparse quadrature."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import stdtrit

from .. import _core
from .._checks import Floats, Model, Seed, as_choice, as_count, as_generator, as_number
from .._limits import check_matrix
from .._runs import spends_runs
from ..errors import InputError
from ..expansion.doubts import check_variation, doubt_variance, heavy_tailed, inherit_doubts
from ..inputs import Inputs, as_inputs
from ..quadrature import smolyak
from ..quadrature.layout import check_nodes
from ..quadrature.rule import check_runs, weighted_mean
from ..quadrature.univariate import RuleNames
from ..running.evaluation_cache import EvaluationCache
from ..sampling import halton, sobol
from ..sampling.design import DESIGNS, Design
from .batches import run_batches
from .levels import coarser_level, level_within

_REPLICATES = 10
_BATCH_VALUES = 1 << 23


@dataclass(frozen=True, eq=False)
class Integral:
    """The result of `integrate`: numbers for one output, `(K,)` arrays for several.

    Attributes
    ----------
    value
        The estimate of the mean.
    error
        The half width of `interval`.
    n_runs
        The number of model runs that it took.
    method
        The method that was used, which is never `"auto"`.
    confidence
        The confidence of the interval. It is None for `"smolyak"`, whose error has no probability.

    Examples
    --------
    >>> import sparsechaos as sc
    >>> result = sc.integrate(lambda x: x[:, 0] ** 2, sc.Inputs([sc.normal(0, 2)]), level=2)
    >>> round(float(result.value), 9), result.method, result.confidence
    (4.0, 'smolyak', None)
    """

    value: Floats
    error: Floats
    n_runs: int
    method: str
    confidence: float | None

    @property
    def interval(self) -> tuple[Floats, Floats]:
        """The low and the high end of the interval, `value` ∓ `error`."""
        return self.value - self.error, self.value + self.error

    def __repr__(self) -> str:
        value = _formatted(self.value, "{:.8g}")
        error = _formatted(self.error, "{:.2g}")
        sure = "" if self.confidence is None else f" at {100 * self.confidence:g}%"
        return f"Integral({value} ± {error}{sure}, {self.method}, {self.n_runs:,} runs)"


@spends_runs
def integrate(
    model: Model,
    inputs: Inputs,
    *,
    method: str = "auto",
    n: int | None = None,
    level: int | None = None,
    replicates: int | None = None,
    confidence: float = 0.95,
    randomize: str = "scramble",
    rule: RuleNames = "auto",
    growth: str = "standard",
    block_size: int | None = None,
    rng: Seed = 0,
) -> Integral:
    """The mean of a model's outputs, with an interval, by sampling or by sparse quadrature.

    Parameters
    ----------
    model
        A function from `(N, M)` points to `(N,)` or `(N, K)` values.
    inputs
        The model's inputs.
    method
        An option that the method does not use is refused.

        - `"random"`, `"lhs"`, `"sobol"`, `"halton"`: `replicates` designs of `n` runs each, with
          Student's interval.
        - `"smolyak"`: the grid of `smolyak`, by either `level` or `n`. The error is the
          difference from the level at which the rules were last coarser, which costs no more runs
          if they are nested. It cannot count a term that vanishes on both grids.
        - `"randomized-smolyak"`: Smolyak's sum over blocks of inputs, in which level l of a block
          is 2^l randomized Sobol' points. It needs a `level`, and takes Student's interval from
          `replicates`.
        - `"auto"`: `"smolyak"` if there is a `level`, or else the design that suits `n` and the
          inputs.
    n
        The runs in one replicate of a design, 1,024 by default. For `"smolyak"`, the finest grid
        with at most this many nodes is taken.
    level
        The level of either Smolyak method; at least 1 for `"smolyak"`.
    replicates
        The number of independent repeats, whose spread gives the interval: 10 by default, and 1 for
        `"random"`. With 1, the interval comes from the spread of the runs, and is wider than the
        other designs deserve. `"randomized-smolyak"` needs at least 2.
    confidence
        The confidence of the interval, between 0 and 1.
    randomize
        `"scramble"`, or `"shift"` to add a random shift to a Sobol' or Halton sequence instead.
    rule, growth
        As for `smolyak`, and only for that method.
    block_size
        The inputs in a block of `"randomized-smolyak"`. By default there are two halves.
    rng
        The seed of the designs.

    Returns
    -------
    Integral
        The mean and its interval. There is a warning if all runs agree, or if an input has no
        finite variance, since the interval may then be far too narrow.

    Raises
    ------
    ModelError
        If a run fails. That error and Ctrl-C both carry the finished runs, as `x` and `y`.

    References
    ----------
    - Dick, J., Leobacher, G. and Pillichshammer, F. (2007). Randomized Smolyak algorithms based on
      digital sequences for multivariate integration. IMA Journal of Numerical Analysis.
    - Janon, A. (2010). Méthodes de quadrature multi-dimensionnelles et décomposition en polynômes
      de chaos. HAL, hal-00730256.

    Examples
    --------
    >>> import sparsechaos as sc
    >>> import numpy as np
    >>> inputs = sc.Inputs([sc.uniform(0, 1)] * 3)
    >>> result = sc.integrate(lambda x: np.exp(x.sum(axis=1)), inputs, method="sobol", n=256)
    >>> bool(result.interval[0] < (np.e - 1) ** 3 < result.interval[1]), result.n_runs
    (True, 2560)
    """
    inputs = as_inputs(inputs)
    generator = as_generator(rng)
    method = as_choice("method", method, (*DESIGNS, "smolyak", "randomized-smolyak"))
    method = "smolyak" if method == "auto" and level is not None else method
    confidence = as_number("confidence", confidence, above=0, below=1)
    shift = as_choice("randomize", randomize, ("scramble", "shift")) == "shift"
    _refuse_unused(method, n=n, level=level, replicates=replicates, block_size=block_size)
    inherit_doubts(model)
    doubt_variance(inputs, heavy_tailed(inputs))
    if method == "smolyak":
        if (n is None) == (level is None):
            raise InputError(f"method='smolyak' needs either level or n; got {level=} and {n=}.")
        if level is None:
            level = level_within(inputs, as_count("n", n), rule, growth)
        return _by_smolyak(model, inputs, as_count("level", level, least=1), rule, growth)
    if not (isinstance(rule, str) and rule == "auto" and growth == "standard"):
        raise InputError(f"rule and growth are for method='smolyak', not {method!r}.")
    if method not in DESIGNS and level is None:
        raise InputError(f"method={method!r} needs a level.")

    if replicates is None:
        replicates = 1 if method == "random" else _REPLICATES
    replicates = as_count("replicates", replicates, least=1 if method in DESIGNS else 2)
    if method in DESIGNS:
        n = as_count("n", 1024 if n is None else n, least=1 if replicates > 1 else 2)
        check_matrix(n, inputs.dim, "The sample", "Lower n, and raise replicates.")
        points = _design(method, n, inputs.dim, shift)
        weights = np.full(n, 1 / n)
        method = Design(method, inputs.dim, expected=n).kind
    else:
        points, weights = _blocks(inputs.dim, as_count("level", level), block_size, shift)
    check_matrix(replicates, len(weights), "The table of values", "Use fewer runs.")
    seeds = generator.integers(2**63, size=replicates).tolist()
    y = _replicated(model, inputs, points, len(weights), seeds)
    samples = np.array([weighted_mean(weights, each) for each in y]) if replicates > 1 else y[0]
    spread = samples.std(axis=0, ddof=1) / np.sqrt(len(samples))
    error = stdtrit(len(samples) - 1, (1 + confidence) / 2) * spread
    return Integral(samples.mean(axis=0), error, replicates * len(weights), method, confidence)


def _formatted(values: Floats, form: str) -> str:
    return np.array2string(np.asarray(values), formatter={"all": form.format}, threshold=8)


def _refuse_unused(method: str, **options: object) -> None:
    used = {
        "smolyak": ("level", "n"),
        "randomized-smolyak": ("level", "replicates", "block_size"),
    }.get(method, ("n", "replicates"))
    for name, value in options.items():
        if value is not None and name not in used:
            raise InputError(f"method={method!r} takes {', '.join(used)}, but not {name}={value}.")


def _replicated(
    model: Model, inputs: Inputs, points: Callable[[int], Floats], size: int, seeds: list[int]
) -> Floats:
    """The `(R, N[, K])` values. Small replicates share a batch, to keep parallel workers busy."""
    group = max(1, _BATCH_VALUES // (size * inputs.dim))

    def batch(k: int) -> Floats:
        chosen = seeds[k * group : (k + 1) * group]
        return inputs.from_unit(np.vstack([points(seed) for seed in chosen]))

    with run_batches(model, inputs, batch, math.ceil(len(seeds) / group)) as batches:
        y = np.concatenate(batches)
        check_variation(y)
    return y.reshape(len(seeds), size, *y.shape[1:])


def _design(kind: str, n: int, dim: int, shift: bool) -> Callable[[int], Floats]:
    """A function from a seed to one replicate of a design."""
    if not shift:
        return lambda seed: Design(kind, dim, expected=n, rng=seed).extend(n)
    if kind not in ("sobol", "halton"):
        raise InputError(f"randomize='shift' needs method 'sobol' or 'halton', not {kind!r}.")
    fixed = (sobol if kind == "sobol" else halton)(n, dim, scramble=False)
    return lambda seed: (fixed + np.random.default_rng(seed).random(dim)) % 1


def _blocks(
    dim: int, level: int, block_size: int | None, shift: bool
) -> tuple[Callable[[int], Floats], Floats]:
    """Smolyak's rule over blocks of inputs: its points as a function of a seed, and its weights."""
    size = (dim + 1) // 2 if block_size is None else as_count("block_size", block_size, least=1)
    widths = [min(size, dim - start) for start in range(0, dim, size)]
    check_nodes(2.0 ** min(level, 1000), dim, at_least=True)
    rules = [(2**k, 2**k // 2) for k in range(level + 1)]
    costs = [range(level + 1)] * len(widths)
    layout = _core.GridLayout.within_budget([rules], [0] * len(widths), costs, level)
    check_nodes(layout.size, dim)
    equal = np.concatenate([np.full(count, 1 / count) for count, _ in rules])
    numbers, weights = layout.write([np.arange(2.0**level)] * len(widths), [equal])
    # Powers of two cancel exactly, and many nodes are left with no weight.
    rows = numbers[weights != 0].T.astype(np.intp)
    designs = [_design("sobol", 2**level, width, shift) for width in widths]

    def points(seed: int) -> Floats:
        seeds = np.random.default_rng(seed).integers(2**63, size=len(widths)).tolist()
        parts = zip(designs, seeds, rows, strict=True)
        return np.hstack([design(each)[chosen] for design, each, chosen in parts])

    return points, weights[weights != 0]


def _by_smolyak(model: Model, inputs: Inputs, level: int, rule: RuleNames, growth: str) -> Integral:
    fine = smolyak(inputs, level, rule=rule, growth=growth)
    coarse = smolyak(inputs, coarser_level(inputs, level, rule, growth), rule=rule, growth=growth)
    x = np.vstack([fine.points, coarse.points])
    with EvaluationCache(model, inputs) as cache:
        y, y_coarse = np.split(check_runs(inputs, x, cache(x, "grid")), [len(fine)])
        check_variation(cache.runs.y)
    value = fine.integrate(y)
    rounding = 4 * np.finfo(float).eps * (np.abs(fine.weights) @ np.abs(y))
    error = np.abs(value - coarse.integrate(y_coarse)) + rounding
    value, error = np.asarray(cache.outputs.restored(np.array([value, error])))
    return Integral(value, error, len(cache), "smolyak", None)
