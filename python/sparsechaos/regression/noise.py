"""Learning the scatter among replicates, and how the size of the errors varies with the inputs."""

from typing import Any

import numpy as np

from .. import _core
from ..basis import Basis, IndexSet, admissible
from ..basis.truncation import within_caps
from ..emulator.noise import Noise
from .components import Component
from .validation import Validated

# The log variance is a sum of polynomials in single inputs, up to this degree.
_DEGREE = 4


def learned_noise(component: Component, held_out: Validated | None) -> Noise | None:
    """What a model of the component's means leaves out of the variance of a run, if anything."""
    sample = component.sample
    replicated = len(component.rows) > len(sample)
    pure = float(np.mean((component.values - sample.y[component.rows]) ** 2)) if replicated else 0.0
    terms = IndexSet.constant(sample.inputs.dim)
    factor: list[Any] = [np.zeros(1), 0.0, 0.0]
    if held_out is not None and (held_out.variances + pure).all():
        squares = (component.values - held_out.predictions[component.rows]) ** 2
        means = np.bincount(component.rows, squares) / np.bincount(component.rows)
        ratios = means / (held_out.variances + pure)
        if np.median(ratios) > 0:
            candidates = admissible(sample.inputs, _DEGREE, max_interaction=1)
            basis = Basis(sample.inputs, candidates[within_caps(candidates, sample.degree_caps)])
            terms, *factor = _core.Regression(basis, sample.z, ratios).log_variance()
    return Noise(pure, Basis(sample.inputs, terms), *factor) if pure or len(terms) > 1 else None
