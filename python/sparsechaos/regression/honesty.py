"""What the folds tell of a fit's error beyond their misses at the runs."""

from collections.abc import Sequence

import numpy as np
from scipy.special import ndtri

from .._checks import Floats
from .._threads import checkpoint
from ..sampling import Design
from .outputs import Surrogate
from .validation import HeldOut

# The folds lack some of the runs. If the leave-one-out error falls by over `_STEEP` when those are
# added, the fit is credited with the square root of the excess: the whole of it flatters.
# It can also fall by luck, unless the runs are enough and the folds accurate already.
_STEEP, _ENOUGH_RUNS, _ACCURATE = 2.0, 30, 0.01
# The fits are compared at this many points, or at fewer to keep within this many numbers.
_PROBES, _MOST_NUMBERS = 1 << 14, 1 << 21
# One wild fold says little about the fit, but a quarter of them do.
_QUANTILE = 0.75


def credit(whole: Surrogate, held_out: HeldOut, squares: Floats, variance: Floats) -> Floats:
    """The share of each output's held-out error, `squares`, that is left with all the runs."""
    shares = np.ones_like(squares)
    if len(whole.z) >= _ENOUGH_RUNS and not whole.blend:
        partial = np.mean([fold.loo for fold in held_out.folds], axis=0)
        steep = (squares < _ACCURATE * variance) & (_STEEP * whole.loo < partial)
        shares[steep] = np.sqrt(_STEEP * whole.loo[steep] / partial[steep])
    return shares


def disagreement(whole: Surrogate, folds: Sequence[Surrogate]) -> Floats:
    """Each output's mean squared difference between `whole` and a fold's fit, over the inputs' law.

    Polynomials of a high degree can agree at every run and part widely beyond the last one. No
    held-out run shows that, but it is error all the same.
    """
    inputs = whole.inputs
    n = min(_PROBES, max(_MOST_NUMBERS // inputs.dim, 256))
    design = Design("sobol", inputs.dim, expected=n, rng=0)
    z = inputs.standard_from_normal(ndtri(design.extend(n)))
    own, squares = whole.components(z), []
    for fold in folds:
        checkpoint()
        # The triangular factor stands in for the points, so that no output is formed at each.
        factor = np.linalg.qr(np.vstack([np.ones(n), own, fold.components(z)]).T, mode="r")
        differences = factor @ np.vstack([whole.mean - fold.mean, whole.mixing, -fold.mixing])
        squares.append(np.sum(differences**2, axis=0) / n)
    return np.quantile(squares, _QUANTILE, axis=0)
