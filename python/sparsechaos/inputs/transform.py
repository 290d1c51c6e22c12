"""The maps between physical, standard, normal and unit-cube points, for all inputs at once."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence

import numpy as np
from scipy.special import ndtr, ndtri

from .._checks import Bools, Floats, Ints, frozen
from .marginal import ON_BOUND, Marginal, normal_density

# Values in a block of points: the temporaries of a block stay in cache.
_BLOCK = 1 << 15


class _Columns:
    """Some inputs, batched by their kind of law so that each kind costs one NumPy call."""

    def __init__(self, laws: Sequence[Marginal], chosen: Iterable[int]) -> None:
        kinds: dict[object, list[int]] = defaultdict(list)
        for i in chosen:
            kinds[type(laws[i]) if laws[i]._stacks else laws[i]].append(i)
        self._batches = [
            (_selector(columns), laws[columns[0]]._stacked([laws[i] for i in columns]))
            for columns in kinds.values()
        ]

    def apply(
        self, function: Callable[[Marginal, Floats], Floats], source: Floats, target: Floats
    ) -> None:
        """Write `function(law, values)` of these columns of `source` to those of `target`."""
        for columns, law in self._batches:
            target.T[columns] = function(law, np.ascontiguousarray(source.T[columns]))


def _selector(columns: Sequence[int]) -> slice | Ints:
    """A slice if the columns are adjacent, since a slice is cheaper to take."""
    if len(columns) and columns[-1] - columns[0] + 1 == len(columns):
        return slice(columns[0], columns[-1] + 1)
    return np.array(columns, dtype=np.intp)


def _score(law: Marginal, x: Floats) -> Floats:
    return law._finite_score(x)


def _value(law: Marginal, u: Floats) -> Floats:
    return law._clipped(law._value(u))


def _quantile(law: Marginal, p: Floats) -> Floats:
    return law._clipped(law._ppf(p))


class Transform:
    """Each method takes a clean `(N, M)` array and returns a new one.

    An input's standard variable z is one of three: affine in x, its normal score ("scored"), or
    its cdf stretched over (-1, 1) ("ranked"). The scores of the `tied` inputs are `factor @ z`.
    """

    def __init__(self, laws: Sequence[Marginal], tied: Ints, factor: Floats) -> None:
        free = np.ones(len(laws), dtype=bool)
        free[tied] = False
        straight = free & [law.affine is not None for law in laws]
        gaussian = ~free | [law.family.name == "hermite" for law in laws]

        def columns(mask: Bools) -> _Columns:
            return _Columns(laws, np.flatnonzero(mask).tolist())

        self._all, self._free = _Columns(laws, range(len(laws))), columns(free)
        self._straight, self._tied_laws = columns(straight), columns(~free)
        self._scored, self._ranked = columns(~straight & gaussian), columns(~straight & ~gaussian)
        # By the law of z: normal, uniform, or any other.
        self._gaussian = gaussian
        self._flat = free & [law.family.name == "legendre" for law in laws]
        self._curved = columns(~gaussian & ~self._flat)
        maps = [law.affine if ok else (0, 1) for law, ok in zip(laws, straight, strict=True)]
        self._shift, self._scale = map(frozen, np.array(maps, dtype=np.float64).T)
        self.affine = (self._shift, self._scale) if straight.all() else None
        self._any_straight = bool(straight.any())
        self._tied, self._factor = _selector(tied.tolist()), factor
        self._inverse = np.linalg.inv(factor)
        self._rows = max(_BLOCK // len(laws), 64)

    def to_standard(self, x: Floats) -> Floats:
        return self._by_blocks(self._to_standard, x)

    def from_standard(self, z: Floats) -> Floats:
        return self._by_blocks(self._from_standard, z)

    def to_normal(self, x: Floats) -> Floats:
        return self._by_blocks(self._to_normal, x)

    def from_normal(self, u: Floats) -> Floats:
        return self._by_blocks(lambda u, x: self._all.apply(_value, self._mixed(u), x), u)

    def from_unit(self, p: Floats) -> Floats:
        return self._by_blocks(self._from_unit, p)

    def standard_from_normal(self, u: Floats) -> Floats:
        return self._by_blocks(self._standard_from_normal, u)

    def standard_from_unit(self, p: Floats) -> Floats:
        return self._by_blocks(self._standard_from_unit, p)

    def pull_back(self, x: Floats, gradient: Floats) -> Floats:
        """The chain rule from z to x, for an `(N, M)` or `(N, M, K)` gradient."""
        if self._factor.size:
            gradient = gradient.copy()
            tied = gradient[:, self._tied]
            mixed = tied @ self._inverse if tied.ndim == 2 else self._inverse.T @ tied
            gradient[:, self._tied] = mixed
        return _scaled(gradient, self._by_blocks(self._slopes_in_x, x))

    def push_normal(self, u: Floats, gradient: Floats) -> Floats:
        """The chain rule from z to u."""
        return _scaled(gradient, self._by_blocks(self._slopes_in_u, u))

    def _by_blocks(self, fill: Callable[[Floats, Floats], None], source: Floats) -> Floats:
        target = np.empty(source.shape)
        with np.errstate(all="ignore"):
            for start in range(0, len(source), self._rows):
                fill(source[start : start + self._rows], target[start : start + self._rows])
        return target

    def _standardise(self, x: Floats, z: Floats) -> None:
        if self._any_straight:
            np.subtract(x, self._shift, out=z)
            z /= self._scale

    def _mixed(self, u: Floats) -> Floats:
        """Correlated normal scores from independent ones."""
        if not self._factor.size:
            return u
        scores = u.copy()
        scores[:, self._tied] = u[:, self._tied] @ self._factor.T
        return scores

    def _unmix(self, scores: Floats) -> None:
        if self._factor.size:
            scores[:, self._tied] = scores[:, self._tied] @ self._inverse.T

    def _to_standard(self, x: Floats, z: Floats) -> None:
        self._standardise(x, z)
        self._scored.apply(_score, x, z)
        self._ranked.apply(lambda law, x: 2 * law._cdf(law._clipped(x)) - 1, x, z)
        self._unmix(z)

    def _from_standard(self, z: Floats, x: Floats) -> None:
        self._straight.apply(lambda law, x: law._nearest(x), self._shift + self._scale * z, x)
        self._scored.apply(_value, self._mixed(z), x)
        self._ranked.apply(lambda law, z: _quantile(law, np.clip((z + 1) / 2, 0, 1)), z, x)

    def _to_normal(self, x: Floats, u: Floats) -> None:
        self._all.apply(_score, x, u)
        self._unmix(u)

    def _from_unit(self, p: Floats, x: Floats) -> None:
        self._free.apply(_finite_quantile, p, x)
        if self._factor.size:
            x[:, self._tied] = _finite_ndtri(p[:, self._tied]) @ self._factor.T
            self._tied_laws.apply(_value, x, x)

    def _standard_from_normal(self, u: Floats, z: Floats) -> None:
        z[:] = u
        z[:, self._flat] = 2 * ndtr(u[:, self._flat]) - 1
        self._curved.apply(_value, u, z)
        self._standardise_curved(z)

    def _standard_from_unit(self, p: Floats, z: Floats) -> None:
        z[:] = 2 * p - 1
        z[:, self._gaussian] = _finite_ndtri(p[:, self._gaussian])
        self._curved.apply(_finite_quantile, p, z)
        self._standardise_curved(z)

    def _standardise_curved(self, z: Floats) -> None:
        curved = ~self._gaussian & ~self._flat
        z[:, curved] = (z[:, curved] - self._shift[curved]) / self._scale[curved]

    def _slopes_in_x(self, x: Floats, slopes: Floats) -> None:
        slopes[:] = 1 / self._scale
        self._scored.apply(lambda law, x: law._score_slope(x), x, slopes)
        self._ranked.apply(lambda law, x: 2 * law.pdf(x), x, slopes)

    def _slopes_in_u(self, u: Floats, slopes: Floats) -> None:
        slopes[:] = self._scale
        self._curved.apply(lambda law, u: law._value_slope(u), u, slopes)
        slopes /= self._scale
        slopes[:, self._flat] = 2 * normal_density(u[:, self._flat])


def _finite_ndtri(p: Floats) -> Floats:
    return np.nan_to_num(ndtri(p), copy=False, nan=np.nan, posinf=ON_BOUND, neginf=-ON_BOUND)


def _finite_quantile(law: Marginal, p: Floats) -> Floats:
    """Quantiles, of which those at 0 and 1 are finite even if the law is unbounded."""
    x = _quantile(law, p)
    if (far := np.isinf(x)).any():
        x[far] = law._at(far)._value(np.copysign(ON_BOUND, x[far]))
    return x


def _scaled(gradient: Floats, slopes: Floats) -> Floats:
    return gradient * (slopes if gradient.ndim == 2 else slopes[:, :, None])
