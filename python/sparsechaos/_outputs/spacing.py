"""How the points of a curve are spaced."""

import numpy as np

from .._checks import Floats


def is_logarithmic(points: Floats) -> bool:
    """Whether increasing points span a factor over 5, and their logarithms are more even."""
    return bool(
        0 < 5 * points[0] < points[-1]
        and np.diff(np.log(points)).max() / np.ptp(np.log(points))
        < np.diff(points).max() / np.ptp(points)
    )
