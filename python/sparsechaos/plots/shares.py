"""Sensitivities reduced to one number for each name, and ranked: what bars and tables show."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from .._checks import Floats, as_count
from ..emulator import Emulator
from ..emulator.emulator import polynomial_of
from ..errors import InputError, InputTypeError
from ..expansion import Expansion, ShapleyEffects, SobolIndices

_Result = TypeVar("_Result")


@dataclass(frozen=True)
class Series:
    label: str
    values: Floats
    interval: Floats | None = None


@dataclass(frozen=True)
class Shares:
    """Series of shares, ranked by the last one. `of` says what they are shares of."""

    names: Sequence[str]
    series: Sequence[Series]
    of: str = "the variance"

    @classmethod
    def ranked(cls, names: Sequence[str], series: Sequence[Series], of: str) -> "Shares":
        if not np.isfinite(series[-1].values).all():
            raise InputError("The output has no variance to share out.")
        order = np.argsort(-series[-1].values, kind="stable")
        ordered = [
            Series(s.label, s.values[order], None if s.interval is None else s.interval[:, order])
            for s in series
        ]
        return cls([names[i] for i in order], ordered, of)


class _Reduction:
    """Picks one output of `(G, K)` shares, or averages over all, by variance where it is known."""

    def __init__(self, source: object, shares: Floats, output: int | str | None) -> None:
        self._outputs = shares[0].size
        self._weights = np.isfinite(shares).all(axis=0).reshape(-1) * 1.0
        self._column = 0 if self._outputs == 1 else None
        if isinstance(source, Expansion):
            self._weights *= source.variance
        elif output is not None:
            self._column = as_count("output", output)
            if self._column >= self._outputs:
                raise InputError(f"There is no output {output}: there are {self._outputs}.")
        self.pooled = self._column is None
        whole = "summed variance" if isinstance(source, Expansion) else "variance, on average"
        self.of = f"the {self._outputs:,} outputs' {whole}" if self.pooled else "the variance"

    def __call__(self, shares: Floats) -> Floats:
        columns = np.reshape(shares, (-1, self._outputs))
        used = self._weights > 0
        if self.pooled and used.any():
            return np.average(columns[:, used], axis=1, weights=self._weights[used])
        return columns[:, self._column or 0]


def sobol_shares(
    given: Expansion | Emulator | SobolIndices,
    output: int | str | None = None,
    *,
    by_group: bool = False,
) -> Shares:
    source = polynomial_of(given)
    if isinstance(source, Expansion):
        source = source if output is None else source.output(output)
        indices = source.sobol()
    else:
        indices = _checked(source, SobolIndices)
    indices = indices.by_group() if by_group else indices
    reduce = _Reduction(source, indices.total, output)
    ends = (None, None) if reduce.pooled else (indices.first_interval, indices.total_interval)
    first, total = (None if pair is None else np.array([*map(reduce, pair)]) for pair in ends)
    series = [
        Series("first order", reduce(indices.first), first),
        Series("total", reduce(indices.total), total),
    ]
    return Shares.ranked(indices.names, series, reduce.of)


def shapley_shares(
    given: Expansion | Emulator | ShapleyEffects,
    output: int | str | None = None,
    *,
    by_group: bool = False,
) -> Shares:
    source = polynomial_of(given)
    if isinstance(source, Expansion):
        source = source if output is None else source.output(output)
        effects = source.shapley()
    else:
        effects = _checked(source, ShapleyEffects)
    effects = effects.by_group() if by_group else effects
    reduce = _Reduction(source, effects.values, output)
    series = [Series("Shapley effect", reduce(effects.values))]
    return Shares.ranked(effects.names, series, reduce.of)


def _checked(source: _Result, kind: type[_Result]) -> _Result:
    if not isinstance(source, kind):
        raise InputTypeError(
            f"source must be an Expansion or {kind.__name__}, not {type(source).__name__}."
        )
    return source
