"""The design of Blatman and Sudret (2009): at least twice as many runs as terms."""

import math
from dataclasses import replace

from .._threads import fan_out
from ..regression.learning import learn
from ..regression.runs import TrainingSet
from ..regression.selection import EXACT
from ..regression.solver import Fit, Sample, Solver, Truncation
from ..regression.stepwise import Stepwise, each_norm
from .sequential_design import SequentialDesign


def stepwise_solver(rule: Stepwise, *, validated: bool) -> Solver:
    """A validated study goes on selecting past its target, which the leave-one-out error meets too
    soon."""
    return replace(rule, tolerance=EXACT) if validated else rule


def grow_to_twice_the_terms(
    rule: Stepwise, truncation: Truncation, design: SequentialDesign
) -> None:
    """While the selected terms are over half the runs, add runs and restart from the constant."""
    wanted: list[int] = []

    def select(sample: Sample, fold: int | None) -> Fit:
        runs = fan_out(lambda bounds: rule.run(sample, bounds), each_norm(truncation))
        fit, terms = min(runs, key=lambda run: (run[0].loo > rule.tolerance, run[0].corrected_loo))
        wanted.append(terms)
        return fit

    while not design.exhausted:
        x, y = design.runs
        wanted.clear()
        parts = learn(TrainingSet.of(design.inputs, x, y), select, merge=False).parts
        if (terms := max(wanted, default=1)) <= len(x) // 2:
            return
        design.record(terms, max(part.loo for part in parts))
        design.grow(design.n_failed + max(2 * terms, math.ceil(1.1 * len(x))))
