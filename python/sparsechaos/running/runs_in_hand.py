"""Which of the runs that other studies left in a journal a new study starts from."""

from typing import NamedTuple

import numpy as np

from .._checks import Bools, Floats
from .._runs import among
from ..inputs import Inputs
from ..inputs.points import Support
from .near_duplicates import follows_near_duplicate, has_near_duplicate

# Of the runs that were made by sampling or by hand, a study takes the first so many. Each of its
# fits would take minutes with many more, and a model that was run so often is not a slow one.
_MOST_SAMPLED = 1000
# More runs of unknown origin than this are a sample too, as no design that grows gets so far.
_LARGEST_DESIGN = 10_000
# Runs within this many standard deviations, twice the step of a finite difference, add nothing to a
# fit. They would also leak across the folds of its cross-validation.
_NEAR_DUPLICATE = 2e-3


class Candidates(NamedTuple):
    """A journal's runs and their origins. Planned ones come last, in the order of their plans."""

    x: Floats
    failed: Bools
    # `planned` marks the runs that some sequential design asked for, and `same_question` those
    # whose study had the same question as this one.
    planned: Bools
    same_question: Bools
    unknown_origin: Bools


def chosen_runs(
    inputs: Inputs, runs: Candidates, given: Floats, *, with_failures: bool, replicates: bool
) -> tuple[Floats, int]:
    """The points to take besides the user's `given` ones, and what they add to the budget.

    A run that was made for the same question counts towards the budget, even if it is not taken. So
    does one of unknown origin, which may have been. Any other is not counted. `replicates` are
    worth taking only of a stochastic model.
    """
    counted = runs.same_question.copy()
    if runs.unknown_origin.sum() <= _LARGEST_DESIGN:
        counted |= runs.unknown_origin
    usable = Support(inputs.names, inputs.lower, inputs.upper).holds(runs.x).all(axis=1)
    usable &= ~runs.failed | with_failures
    usable &= ~among(runs.x, given)
    designed = usable & (runs.planned | counted)
    sampled = np.flatnonzero(usable & ~designed)[:_MOST_SAMPLED]
    rows = np.append(np.flatnonzero(designed), sampled)
    if runs.failed[rows].all() and not len(given):
        return runs.x[:0], 0
    rows = rows[~has_near_duplicate(inputs, runs.x[rows], given, _NEAR_DUPLICATE)]
    x = runs.x[rows]
    taken = x if replicates else x[~follows_near_duplicate(inputs, x, _NEAR_DUPLICATE)]
    return taken, len(taken) - int(counted[rows].sum())
