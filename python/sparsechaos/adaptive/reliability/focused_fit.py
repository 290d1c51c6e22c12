"""The default fit, with its base models weighed near a limit state."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..._checks import Floats
from ...expansion import Expansion
from ...expansion.expansion import as_output_names
from ...inputs import Inputs
from ...regression.bayes import Bayes
from ...regression.components import FEW_OUTPUTS
from ...regression.learned import Learned
from ...regression.learning import Focus, learn
from ...regression.result import as_expansion
from ...regression.runs import TrainingSet
from ...regression.solver import Truncation
from ...regression.stacking import WEIGHING_FOLDS
from .learning_function import EventPosterior

# The half of the runs that is further from the limit state counts this much in the base models'
# weights. The exploration's runs are the hardest to predict, and would otherwise decide them.
_REMOTE_WEIGHT = 1e-3


def learned_near(
    inputs: Inputs, x: Floats, values: Floats, posteriors: Sequence[EventPosterior]
) -> Learned:
    """The Emulator of `(N, C)` values, weighted for where the last one's sign was uncertain."""
    if not posteriors:
        return learned_at(inputs, x, values)
    distances = np.min([posterior.margins.distances(values) for posterior in posteriors], axis=0)
    return learned_at(inputs, x, values, (focus_points(posteriors), distances))


def learned_at(
    inputs: Inputs,
    x: Floats,
    values: Floats,
    place: tuple[Floats, Floats] | None = None,
    most_separate: int = FEW_OUTPUTS,
) -> Learned:
    """The same for any `place`: the standard variables of points there, and each run's distance."""
    known = ~np.isnan(values).all(axis=1)
    values = values[known]
    runs = TrainingSet.of(inputs, x[known], values if values.shape[1] > 1 else values[:, 0])
    folds = runs.folds(WEIGHING_FOLDS, np.random.default_rng(0))
    focus = None
    if place is not None:
        distances = place[1][known]
        focus = Focus(place[0], np.where(distances <= np.median(distances), 1, _REMOTE_WEIGHT))
    return learn(
        runs,
        Bayes(Truncation(), prune=False),
        folds,
        stacking_folds=folds,
        focus=focus,
        most_separate=most_separate,
    )


def expansion_of(learned: Learned, focus: Floats, n_runs: int) -> Expansion:
    """The result of a study of so many runs, with a polynomial that is also good at the focus."""
    names = as_output_names(None, learned.runs.y.shape[1:])
    pce = as_expansion(learned, "auto", Truncation(), names, focus)
    lost = n_runs - len(learned.runs.y)
    return pce.replace(diagnostics=replace(pce.diagnostics, method="active", n_failed=lost))


def focus_points(posteriors: Sequence[EventPosterior]) -> Floats:
    """The standard variables of points near all the limit states."""
    u = np.vstack([posterior.points.u[:: len(posteriors)] for posterior in posteriors])
    return posteriors[0].margins.learned.runs.inputs.standard_from_normal(u)
