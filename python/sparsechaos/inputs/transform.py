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
    """Some inputs, batched by kind of distribution so that each kind costs one NumPy call."""

    def __init__(self, marginals: Sequence[Marginal], chosen: Iterable[int]) -> None:
        kinds: dict[object, list[int]] = defaultdict(list)
        for i in chosen:
            kinds[type(marginals[i]) if marginals[i]._stacks else marginals[i]].append(i)
        self._batches = [
            (_selector(columns), marginals[columns[0]]._stacked([marginals[i] for i in columns]))
            for columns in kinds.values()
        ]

    def apply(
        self, function: Callable[[Marginal, Floats], Floats], source: Floats, target: Floats
    ) -> None:
        """Write `function(marginal, values)` of these columns of `source` to those of `target`."""
        for columns, marginal in self._batches:
            target.T[columns] = function(marginal, np.ascontiguousarray(source.T[columns]))


def _selector(columns: Sequence[int]) -> slice | Ints:
    """A slice if the columns are adjacent, since a slice is cheaper to take."""
    if len(columns) and columns[-1] - columns[0] + 1 == len(columns):
        return slice(columns[0], columns[-1] + 1)
    return np.array(columns, dtype=np.intp)


def _score(marginal: Marginal, x: Floats) -> Floats:
    return marginal._finite_score(x)


def _value(marginal: Marginal, u: Floats) -> Floats:
    return marginal._clipped(marginal._value(u))


def _quantile(marginal: Marginal, p: Floats) -> Floats:
    return marginal._clipped(marginal._ppf(p))


def _nearest(marginal: Marginal, x: Floats) -> Floats:
    return marginal._nearest(x)


def _node(marginal: Marginal, x: Floats) -> Floats:
    return marginal.to_standard(x)


def _stretched_cdf(marginal: Marginal, x: Floats) -> Floats:
    return 2 * marginal._cdf(marginal._clipped(x)) - 1


def _from_stretched_cdf(marginal: Marginal, z: Floats) -> Floats:
    return _quantile(marginal, np.clip((z + 1) / 2, 0, 1))


class Transform:
    """The maps between points. Each method takes a checked `(N, M)` array and returns a new one.

    An input's standard variable z is one of four: affine in x, its normal score, its cdf
    stretched over (-1, 1), or the node of its label. The normal scores of the `correlated` inputs
    are `factor @ z`.
    """

    def __init__(self, marginals: Sequence[Marginal], correlated: Ints, factor: Floats) -> None:
        independent = np.ones(len(marginals), dtype=bool)
        independent[correlated] = False
        is_affine = independent & [marginal.affine is not None for marginal in marginals]
        gaussian = ~independent | [marginal.family.name == "hermite" for marginal in marginals]

        def columns(mask: Bools) -> _Columns:
            return _Columns(marginals, np.flatnonzero(mask).tolist())

        # The inputs, grouped by how z is computed from x.
        self._all = _Columns(marginals, range(len(marginals)))
        self._independent = columns(independent)
        self._by_affine_map = columns(is_affine)
        self._correlated_inputs = columns(~independent)
        self._by_score = columns(~is_affine & gaussian)
        labelled = np.array([bool(marginal.labels) for marginal in marginals])
        self._by_cdf = columns(~is_affine & ~gaussian & ~labelled)
        self._by_label = columns(labelled)
        # The inputs, grouped by the distribution of z: normal, uniform, or any other.
        self._gaussian = gaussian
        self._uniform = independent & [marginal.family.name == "legendre" for marginal in marginals]
        self._other = columns(~gaussian & ~self._uniform)
        maps = [marginal.affine if is_affine[i] else (0, 1) for i, marginal in enumerate(marginals)]
        self._shift, self._scale = map(frozen, np.array(maps, dtype=np.float64).T)
        self.affine = (self._shift, self._scale) if is_affine.all() else None
        self._any_affine = bool(is_affine.any())
        self._correlated = _selector(correlated.tolist())
        self._factor = factor
        self._inverse = np.linalg.inv(factor)
        self._rows = max(_BLOCK // len(marginals), 64)

    def to_standard(self, x: Floats) -> Floats:
        return self._by_blocks(self._to_standard, x)

    def from_standard(self, z: Floats) -> Floats:
        return self._by_blocks(self._from_standard, z)

    def to_normal(self, x: Floats) -> Floats:
        return self._by_blocks(self._to_normal, x)

    def from_normal(self, u: Floats) -> Floats:
        return self._by_blocks(lambda u, x: self._all.apply(_value, self._correlate(u), x), u)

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
            block = gradient[:, self._correlated]
            mixed = block @ self._inverse if block.ndim == 2 else self._inverse.T @ block
            gradient[:, self._correlated] = mixed
        return _scaled(gradient, self._by_blocks(self._slopes_in_x, x))

    def push_forward(self, x: Floats, gradient: Floats) -> Floats:
        """The chain rule from x to z, for an `(N, M, K)` gradient. NaN spreads only as it must."""
        with np.errstate(all="ignore"):
            gradient = gradient / self._by_blocks(self._slopes_in_x, x)[:, :, None]
        unknown = ~np.isfinite(gradient)
        gradient[unknown] = 0
        gradient[:, self._correlated] = self._factor.T @ gradient[:, self._correlated]
        unknown[:, self._correlated] = (self._factor.T != 0) @ unknown[:, self._correlated]
        return np.where(unknown, np.nan, gradient)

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
        if self._any_affine:
            np.subtract(x, self._shift, out=z)
            z /= self._scale

    def _correlate(self, u: Floats) -> Floats:
        """Correlated normal scores from independent ones."""
        if not self._factor.size:
            return u
        scores = u.copy()
        scores[:, self._correlated] = u[:, self._correlated] @ self._factor.T
        return scores

    def _decorrelate(self, scores: Floats) -> None:
        if self._factor.size:
            scores[:, self._correlated] = scores[:, self._correlated] @ self._inverse.T

    def _to_standard(self, x: Floats, z: Floats) -> None:
        self._standardise(x, z)
        self._by_score.apply(_score, x, z)
        self._by_cdf.apply(_stretched_cdf, x, z)
        self._by_label.apply(_node, x, z)
        self._decorrelate(z)

    def _from_standard(self, z: Floats, x: Floats) -> None:
        self._by_affine_map.apply(_nearest, self._shift + self._scale * z, x)
        self._by_score.apply(_value, self._correlate(z), x)
        self._by_cdf.apply(_from_stretched_cdf, z, x)
        self._by_label.apply(lambda marginal, z: marginal.from_standard(z), z, x)

    def _to_normal(self, x: Floats, u: Floats) -> None:
        self._all.apply(_score, x, u)
        self._decorrelate(u)

    def _from_unit(self, p: Floats, x: Floats) -> None:
        self._independent.apply(_finite_quantile, p, x)
        if self._factor.size:
            x[:, self._correlated] = _finite_ndtri(p[:, self._correlated]) @ self._factor.T
            self._correlated_inputs.apply(_value, x, x)

    def _standard_from_normal(self, u: Floats, z: Floats) -> None:
        z[:] = u
        z[:, self._uniform] = 2 * ndtr(u[:, self._uniform]) - 1
        self._other.apply(_value, u, z)
        self._standardise_other(z)

    def _standard_from_unit(self, p: Floats, z: Floats) -> None:
        z[:] = 2 * p - 1
        z[:, self._gaussian] = _finite_ndtri(p[:, self._gaussian])
        self._other.apply(_finite_quantile, p, z)
        self._standardise_other(z)

    def _standardise_other(self, z: Floats) -> None:
        other = ~self._gaussian & ~self._uniform
        z[:, other] = (z[:, other] - self._shift[other]) / self._scale[other]
        self._by_label.apply(_node, z, z)

    def _slopes_in_x(self, x: Floats, slopes: Floats) -> None:
        slopes[:] = 1 / self._scale
        self._by_score.apply(lambda marginal, x: marginal._score_slope(x), x, slopes)
        self._by_cdf.apply(lambda marginal, x: 2 * marginal.pdf(x), x, slopes)
        self._by_label.apply(lambda _, x: x * np.nan, x, slopes)

    def _slopes_in_u(self, u: Floats, slopes: Floats) -> None:
        slopes[:] = self._scale
        self._other.apply(lambda marginal, u: marginal._value_slope(u), u, slopes)
        slopes /= self._scale
        slopes[:, self._uniform] = 2 * normal_density(u[:, self._uniform])


def _finite_ndtri(p: Floats) -> Floats:
    return np.nan_to_num(ndtri(p), copy=False, nan=np.nan, posinf=ON_BOUND, neginf=-ON_BOUND)


def _finite_quantile(marginal: Marginal, p: Floats) -> Floats:
    """Quantiles, of which those at 0 and 1 are finite even on an unbounded support."""
    x = _quantile(marginal, p)
    far = np.isinf(x)
    if far.any():
        x[far] = marginal._at(far)._value(np.copysign(ON_BOUND, x[far]))
    return x


def _scaled(gradient: Floats, slopes: Floats) -> Floats:
    return gradient * (slopes if gradient.ndim == 2 else slopes[:, :, None])
