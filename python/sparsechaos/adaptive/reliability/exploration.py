"""Runs far out in every direction, for regions of failure that the others give no hint of."""

import numpy as np
from scipy.special import ndtr

from ..._core import FEW_EXPLORED, Exploration
from ...inputs import Inputs
from ...reliability.result import index

# They go as far as a region that would add this share to the probability,
OVERLOOKED = 0.02
# and as far as they would for 1e-9 if no failure is in sight.
_BLIND_BETA = 6.0
# With few inputs, further lines run between their axes. They are chosen among so many.
_CANDIDATE_LINES = 200


def reach_for(probability: float) -> float:
    """How far to explore, in standard deviations, beyond a region of this probability."""
    return index(OVERLOOKED * (probability or float(ndtr(-_BLIND_BETA))))


def exploration_of(inputs: Inputs, generator: np.random.Generator) -> Exploration:
    """Directions that take each input, unless it is fixed, to both of its extremes."""
    axes = inputs.factor[generator.permutation(np.flatnonzero(inputs.lower < inputs.upper))]
    candidates = _CANDIDATE_LINES if 1 < len(axes) <= FEW_EXPLORED else 0
    return Exploration(axes, generator.standard_normal((candidates, len(axes))))
