"""When two points are the same but for rounding, as another processor or NumPy may give them."""

import numpy as np

from .._checks import Floats

_ULPS = 4 * np.finfo(np.float64).eps
# A correlation or a quantile function multiplies the last bit's error, but not beyond this.
RELATIVE = 1e-12
# Journals of format 1 hold points from tables of quantiles that now have a closed form.
RELATIVE_TO_TABLES = 1e-9
# An input may vary only in its last digits. So two of its values always count as different if they
# are this share of its range apart.
_OF_RANGE = 1e-6
# Only this many bits of a number enter a digest, since the last ones vary with the processor.
_BITS = 26


def coarsened(x: Floats) -> Floats:
    """The numbers without the bits that another processor may give otherwise."""
    mantissas, exponents = np.frexp(x)
    return np.ldexp(np.round(mantissas * 2**_BITS), exponents - _BITS) + 0.0


def tolerances(x: Floats, others: Floats, relative: float) -> Floats:
    """How far rounding may have moved each coordinate of `x`. `others` show the inputs' scales."""
    sample = np.vstack([x, others])
    lowest = sample.min(axis=0)
    highest = sample.max(axis=0)
    # Near zero, an input of either sign is the difference of numbers of its typical size.
    typical = np.median(np.abs(sample), axis=0) * ((lowest < 0) & (highest > 0))
    generous = relative * np.abs(x) + relative * typical
    return np.maximum(
        _ULPS * np.abs(x), np.minimum(generous, _OF_RANGE * highest - _OF_RANGE * lowest)
    )


def places(x: Floats) -> Floats:
    """A number for each point, which is close for close points and seldom for others."""
    return np.arcsinh(x) @ _weights(x)


def margins(x: Floats, tolerance: Floats) -> Floats:
    """How far the place of a point within `tolerance` of each row of `x` can be from its own."""
    summing = _ULPS * (x.shape[1] + 1) * np.abs(np.arcsinh(x))
    return (2 * tolerance / np.hypot(1, x) + summing) @ _weights(x)


def _weights(x: Floats) -> Floats:
    return 2 + np.sin(np.arange(x.shape[1]) ** 2)
