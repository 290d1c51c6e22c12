"""Learning the scatter among replicates, and how the size of the errors varies with the inputs."""

import numpy as np

from .._checks import Floats
from ..basis import Basis, IndexSet, admissible
from ..basis.truncation import within_caps
from ..emulator.noise import Noise
from .components import Component
from .selection import Selection
from .solver import Sample
from .validation import Validated

# The log variance is a sum of polynomials in single inputs, up to this degree.
_DEGREE = 4
# It has at most one term for this many points.
_POINTS_PER_TERM = 8
# The chance that even noise gets a first term, and that a needless further term is taken.
_FALSE_ALARM = 1e-4
_NEEDLESS_TERM = 0.1
# Added to each squared residual, as a share of its expected size, lest a tiny one sway the
# logarithms. That size comes from the round before.
_OFFSET = 0.05
_ROUNDS = 3


def learned_noise(component: Component, held_out: Validated | None) -> Noise | None:
    """What a model of the component's means leaves out of the variance of a run, if anything."""
    sample = component.sample
    pure = _pure_variance(component)
    terms = IndexSet.constant(sample.inputs.dim)
    coefficients = np.zeros(1)
    if held_out is not None and (held_out.variances + pure).all():
        squares = (component.values - held_out.predictions[component.rows]) ** 2
        means = np.bincount(component.rows, squares) / np.bincount(component.rows)
        ratios = means / (held_out.variances + pure)
        if np.median(ratios) > 0:
            terms, coefficients = _log_variance(sample, ratios)
    if len(terms) == 1 and not pure:
        return None
    basis = Basis(sample.inputs, terms)
    logs = basis.evaluate(sample.z, coefficients)
    # The factor only moves variance about: its mean at the runs is one.
    level = np.log(np.mean(np.exp(logs)))
    coefficients[0] -= level
    return Noise(pure, basis, coefficients, logs.min() - level, logs.max() - level)


def _pure_variance(component: Component) -> float:
    """The mean square of the runs about the mean at their point."""
    if len(component.rows) == len(component.sample):
        return 0.0
    return float(np.mean((component.values - component.sample.y[component.rows]) ** 2))


def _log_variance(sample: Sample, squares: Floats) -> tuple[IndexSet, Floats]:
    """The logarithm of the squares' expected size, but for a constant."""
    sizes = np.ones(len(sample))
    for _ in range(_ROUNDS):
        offsets = _OFFSET * sizes * np.median(squares / sizes)
        terms, coefficients = _pursued(sample, np.log(squares + offsets))
        if len(terms) == 1:
            break
        sizes = np.exp(Basis(sample.inputs, terms).evaluate(sample.z, coefficients))
    return terms, coefficients


def _pursued(sample: Sample, logs: Floats) -> tuple[IndexSet, Floats]:
    """Orthogonal matching pursuit, while a likelihood ratio test with Bonferroni's bound passes."""
    candidates = admissible(sample.inputs, _DEGREE, max_interaction=1)
    candidates = candidates[within_caps(candidates, sample.degree_caps)]
    basis = Basis(sample.inputs, candidates)
    selection = Selection(Sample(sample.inputs, sample.z, logs), candidates)
    while len(selection) <= len(sample) // _POINTS_PER_TERM:
        before = selection.unexplained
        best = int(np.argmax(np.abs(basis.correlate(sample.z, selection.residual))))
        if not selection.add(best):
            break
        level = _FALSE_ALARM if len(selection) == 2 else _NEEDLESS_TERM
        needed = (len(candidates) / level) ** (2 / (len(sample) - len(selection)))
        if before <= needed * selection.unexplained:
            selection.remove(len(selection) - 1)
            break
    return candidates[selection.terms], selection.coefficients
