"""What all designs share: the check of their size, and the open unit cube."""

import numpy as np

from .._checks import Floats, as_count
from .._limits import check_matrix

MARGIN = 2.0**-53


def checked_shape(n: int, dim: int) -> tuple[int, int]:
    """The shape of a design that is small enough to be made."""
    n, dim = as_count("n", n), as_count("dim", dim, least=1)
    check_matrix(max(n, 1), dim, "The design", "Ask for fewer points at a time.")
    return n, dim


def inside(points: Floats) -> Floats:
    """Move points off the faces of the cube, where unbounded inputs are infinite. In place."""
    return np.clip(points, MARGIN, 1 - MARGIN, out=points)
