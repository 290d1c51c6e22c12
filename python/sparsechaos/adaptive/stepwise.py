"""The design of Blatman and Sudret (2009): at least twice as many runs as terms."""

import math
from collections.abc import Callable
from functools import partial

from .._threads import fan_out
from ..regression.learning import learn
from ..regression.runs import TrainingSet
from ..regression.solver import Fit, Sample, Truncation
from ..regression.stepwise import Stepwise, each_norm
from .sequential_design import SequentialDesign


def grow_to_twice_the_terms(
    rule: Stepwise,
    truncation: Truncation,
    design: SequentialDesign,
    record: Callable[[int, float], None],
) -> None:
    """While the selected terms are over half the runs, add runs and restart from the constant."""
    wanted: list[int] = []

    def select(sample: Sample, fold: int | None) -> Fit:
        runs = fan_out(lambda bounds: rule.run(sample, bounds), each_norm(truncation))
        fit, terms = min(runs, key=lambda run: (run[0].loo > rule.tolerance, run[0].corrected_loo))
        wanted.append(terms)
        return fit

    while not design.exhausted:
        runs = TrainingSet.of(design.inputs, *design.runs)
        wanted.clear()
        parts = design.meanwhile(partial(learn, runs, select, merge=False)).parts
        terms = max(wanted, default=1)
        if terms <= len(runs.x) // 2:
            return
        record(terms, max(part.loo for part in parts))
        unfitted = len(design.cache) - len(runs.x)
        design.grow(unfitted + max(2 * terms, math.ceil(1.1 * len(runs.x))))
