"""A study's findings in a few lines for the terminal."""

from collections.abc import Iterator

import numpy as np

from .._doubts import doubt
from ..errors import InputError
from ..expansion import Expansion
from ..report.verdict import FAIR
from .results import Chance

_RANKED_OUTPUTS = 3


def describe_expansion(pce: Expansion) -> str:
    """Moments, error and ranked inputs."""
    return "\n\n".join(_paragraphs(pce))


def describe_chance(chance: Chance) -> str:
    sides = {"<": chance.below, ">": chance.above}.items()
    event = " or ".join(f"{chance.output} {sign} {v:g}" for sign, v in sides if v is not None)
    low, high = chance.interval
    interval = f" ({low:.3g} to {high:.3g})" * (chance.method != "form")
    line = f"P({event}) = {chance.probability:.3g}{interval}"
    return f"{line}, beta {chance.beta:.3f}, by {chance.method}"


def _paragraphs(pce: Expansion) -> Iterator[str]:
    yield repr(pce)
    if pce.error is not None and (worst := np.max(pce.error)) > FAIR:
        yield f"The error is {worst:.0%} of the variance: do not rely on these figures. Add runs."
    several = len(pce.output_names) > 1
    parts = [pce] if len(pce.output_names) > _RANKED_OUTPUTS else map(pce.output, pce.output_names)
    for part in parts:
        if np.all(part.variance == 0):
            continue
        # With correlated inputs, Sobol' indices are not those of the physical inputs.
        ranking = part.sobol() if part.inputs.independent else part.shapley()
        label = f"{part.output_names[0]}: " * (several and part is not pce)
        if part.inputs.groups:
            try:
                ranking = ranking.by_group()
            except InputError as error:
                doubt(f"{error} The summary is ranked by input.")
        yield label + repr(ranking)
