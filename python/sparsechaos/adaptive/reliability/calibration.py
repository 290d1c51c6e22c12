"""Scores that tell how far the Emulator's variance can be trusted near the limit state."""

import numpy as np

from ..._checks import Floats
from .margins import Margins, Points

# A run in hand is near the limit state within this share of the largest margin.
_NEAR = 0.05


def new_scores(margins: Margins, u: Floats, values: Floats) -> Floats:
    """The errors of new runs in their critical components, in predicted standard deviations."""
    components, predicted, stds = margins.critical(Points.of(margins.learned, u))
    scores = (margins.of_outputs(values)[np.arange(len(u)), components] - predicted) / stds
    return scores[np.isfinite(scores)]


def held_out_scores(margins: Margins) -> Floats:
    """The same by cross-validation, of the runs in hand that lie near the limit state."""
    learned = margins.learned
    if learned.held_out is None:
        return np.empty(0)
    y = learned.runs.columns
    distances = np.abs(margins.of_outputs(y))
    near = distances < _NEAR * np.nanmax(distances, axis=0)
    stds = np.sqrt(learned.held_out.variances) + margins.least_stds
    return ((margins.of_outputs(y) - margins.of_outputs(learned.held_out.predictions)) / stds)[near]
