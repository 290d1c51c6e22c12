"""Sobol' and Halton sequences."""

import numpy as np

from .. import _core
from .._checks import Floats, Seed, as_count, as_flag, as_generator
from ..errors import InputError
from ._cube import checked_shape

MAX_DIM = 21_201
_MAX_POINTS = 2**52


def sobol(n: int, dim: int, *, scramble: bool = True, start: int = 0, rng: Seed = None) -> Floats:
    """Points `start` to `start + n` of the Sobol' sequence, as an `(n, dim)` array.

    The direction numbers are Joe and Kuo's (2008), for up to 21,201 dimensions. Balance is best
    when `n` is a power of two. Scrambled points are uniform, and never 0 or 1. Calls with the same
    integer `rng` take their points from the same scrambled sequence.

    >>> sobol(4, 2, scramble=False).tolist()
    [[0.0, 0.0], [0.5, 0.5], [0.75, 0.25], [0.25, 0.75]]
    """
    return _core.sobol(*_stretch(n, dim, scramble, start, rng))


def halton(n: int, dim: int, *, scramble: bool = True, start: int = 0, rng: Seed = None) -> Floats:
    """Points `start` to `start + n` of the Halton sequence, as an `(n, dim)` array.

    The arguments are those of `sobol`. With `dim=1` this is van der Corput's sequence. Unscrambled,
    neighbouring columns are strongly correlated beyond ten dimensions or so.

    >>> halton(4, 1, scramble=False, start=1).ravel().tolist()
    [0.5, 0.25, 0.75, 0.125]
    """
    return _core.halton(*_stretch(n, dim, scramble, start, rng))


def _stretch(
    n: int, dim: int, scramble: bool, start: int, rng: Seed
) -> tuple[int, int, int, int | None]:
    n, dim = checked_shape(n, dim)
    start = as_count("start", start)
    if dim > MAX_DIM:
        raise InputError(f"dim must be at most {MAX_DIM:,}, not {dim:,}. Use a Latin hypercube.")
    if start + n > _MAX_POINTS:
        raise InputError(f"start + n must be at most 2**52, not {start} + {n}.")
    scramble = as_flag("scramble", scramble)
    seed = int(as_generator(rng).integers(2**64, dtype=np.uint64)) if scramble else None
    return n, dim, start, seed
