"""A study's findings in a few lines for the terminal."""

from collections.abc import Iterator

import numpy as np

from .._doubts import doubt
from ..emulator import Emulator
from ..errors import InputError
from ..expansion import Expansion
from ..expansion.summary import differ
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


def _intervals(emulator: Emulator) -> Iterator[str]:
    if emulator.mean_interval is None or emulator.std_interval is None:
        return
    ends = np.column_stack([*emulator.mean_interval, *emulator.std_interval])
    for name, row in zip(emulator.output_names[:_RANKED_OUTPUTS], ends, strict=False):
        mean = f"mean {row[0]:.6g} to {row[1]:.6g}"
        std = f"std {row[2]:.6g} to {row[3]:.6g}"
        yield f"95% intervals of {name}: {mean}, {std}"


def _paragraphs(pce: Expansion) -> Iterator[str]:
    emulator = pce.emulator
    yield "\n  ".join([repr(pce), *_intervals(emulator)])
    if differ("error", pce.error, emulator.error):
        yield "Statistics and probabilities rest on the emulator, and rankings on the polynomial."
    worst = 0 if emulator.error is None else np.max(emulator.error)
    if worst > FAIR:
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
