"""Faults of a design that cross-validation cannot reveal, since the held-out runs share them."""

from itertools import compress

import numpy as np

from .. import _core
from .._checks import Floats, listing
from .._doubts import doubt
from .._runs import among
from ..inputs import Inputs
from .goodness_of_fit import MOST_PAIRED, mismatches, stratified_start

# Fewer runs than this can take any pattern by chance.
_FEW_RUNS = 8
# A continuous input with no more values than this, each in several runs, is on a coarse grid.
_FEW_LEVELS = 5


def check_confounding(inputs: Inputs, z: Floats) -> None:
    """Warn of a design in which the effect of an input cannot be identified."""
    if len(z) < _FEW_RUNS:
        return
    stuck = (np.ptp(z, axis=0) == 0) & (inputs.lower < inputs.upper)
    if stuck.any():
        which = listing(map(repr, compress(inputs.names, stuck)))
        doubt(f"The runs never vary {which}, whose effect is therefore unknown.")
    for i in np.flatnonzero(~stuck & (inputs.n_labels > 0)):
        untried = ~np.isin(
            np.arange(inputs.n_labels[i]), inputs.marginals[i].from_standard(z[:, i])
        )
        which = listing(map(repr, compress(inputs.marginals[i].labels or (), untried)))
        if which:
            doubt(f"No run has {which} for {inputs.names[i]!r}, so results there are a guess.")
    pair = _core.collinear(z, MOST_PAIRED)
    if pair:
        one, other = (inputs.names[i] for i in pair)
        doubt(
            f"In these runs {one!r} and {other!r} are collinear: their effects cannot be told "
            "apart."
        )


def sampled_part(inputs: Inputs, x: Floats, tried: Floats) -> Floats:
    """The part of a weighted design that was meant as a sample. `tried` includes failed runs.

    Runs that begin with a Latin hypercube or a Sobol' design were drawn from the right
    distribution. If they then leave it they do so on purpose, and their weights make up for that.
    """
    start = tried[: stratified_start(inputs, tried)]
    return x[among(x, start)] if len(start) else x


def check_coverage(inputs: Inputs, x: Floats, z: Floats) -> None:
    """Warn if the error was measured on runs that do not represent the inputs' distribution."""
    if len(x) < _FEW_RUNS:
        return
    gap = _coverage_gap(inputs, x)
    if gap:
        doubt(f"The runs {gap}, and error does not count that. Add runs from inputs.sample.")
        return
    for finding in mismatches(inputs, x):
        if _core.collinear(z, MOST_PAIRED):  # Those columns have had their warning.
            return
        doubt(
            f"{finding} Weights on the runs cannot fully make up for that. In part, error is that "
            "of the runs' distribution, while the statistics are for the declared one. Correct the "
            "inputs, or add runs from inputs.sample."
        )


def _coverage_gap(inputs: Inputs, x: Floats) -> str | None:
    """What a coarse grid or a one-at-a-time design leaves unknown."""
    free = np.array([not each.discrete for each in inputs.marginals]) & (np.ptp(x, axis=0) > 0)
    x = x[:, free]
    names = np.array(inputs.names)[free]
    if len(names) > 1 and (x != np.sort(x, axis=0)[len(x) // 2]).sum(axis=1).max() <= 1:
        return "vary one input at a time, so interactions are unknown"
    coarse = _core.distinct_values(x, _FEW_LEVELS + 1) <= min(_FEW_LEVELS, len(x) // 2)
    if coarse.any():
        few = listing(map(repr, names[coarse].tolist()))
        return f"give {few} at most {_FEW_LEVELS} values, so what lies between those is unknown"
    return None
