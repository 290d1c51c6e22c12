"""A study's findings in a few lines for the terminal."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace

import numpy as np

from .._checks import counted
from .._doubts import doubt
from ..emulator import Emulator
from ..errors import InputError
from ..expansion import Expansion
from ..expansion.summary import differ
from ..reliability.result import APPROXIMATIONS
from ..report.events import system_in_words
from ..report.informed import informed_sentences
from ..report.maps.placing import parts, series
from ..report.subject import pooled_error
from ..report.verdict import FAIR
from .records import Curve, FailureResult
from .results import RESULTS

_RANKED_OUTPUTS = 3
_LEADING_INPUTS = 3


def describe_expansion(pce: Expansion, placed: Collection[str] = ()) -> str:
    """Moments, error and ranked inputs. Warnings are only counted, as each was given at once.

    `placed` are the names of the outputs' maps.
    """
    count = len(pce.diagnostics.warnings)
    pce = pce.replace(diagnostics=replace(pce.diagnostics, warnings=()))
    maps = {name: each for name, each in series(pce.output_names).items() if name in placed}
    maps |= {name: curve.outputs.tolist() for name, curve in pce.curves.items()}
    paragraphs = list(_by_part(pce, maps) if maps else _paragraphs(pce))
    paragraphs += filter(None, [" ".join(informed_sentences(pce))])
    if count:
        paragraphs.append(f"The fit has {counted(count, 'warning')}, which {RESULTS} lists.")
    return "\n\n".join(paragraphs)


def describe_failure(failure: FailureResult, names: Sequence[str]) -> str:
    """One line. `names` are those of all the outputs."""
    if failure.system is None:
        sides = {"<": failure.below, ">": failure.above}.items()
        event = " or ".join(f"{failure.output} {sign} {v:g}" for sign, v in sides if v is not None)
    else:
        event = system_in_words(failure, names)
    low, high = failure.interval
    interval = f" ({low:.3g} to {high:.3g})" * (failure.method not in APPROXIMATIONS)
    line = f"P({event}) = {failure.probability:.3g}{interval}"
    return f"{line}, beta {failure.beta:.3f}, by {failure.method}"


def describe_derivatives(failure: FailureResult, stds: Sequence[float]) -> Iterator[str]:
    """Lines on β's derivatives, for the inputs where a shift of one std changes β most.

    Only the first inputs are considered, as many as there are `stds`.
    """
    if failure.beta_by_mean is None or failure.beta_by_std is None:
        return
    effects = np.nan_to_num(np.abs(failure.beta_by_mean[: len(stds)]) * np.nan_to_num(stds))
    for i in np.argsort(-effects, kind="stable")[:_LEADING_INPUTS]:
        if effects[i]:
            by_mean = f"by its mean {failure.beta_by_mean[i]:.3g}"
            by_std = f"by its std {failure.beta_by_std[i]:.3g}"
            yield f"  {failure.names[i]}: derivative of beta {by_mean}, {by_std}"


def describe_curve(curve: Curve) -> str:
    """A heading and a short table."""
    table = repr(replace(curve.as_result(), message=None)).partition("\n")[2]
    return f"Exceedance of {curve.output}, by {curve.method}\n{table}"


def _intervals(emulator: Emulator) -> Iterator[str]:
    if emulator.mean_interval is None or emulator.std_interval is None:
        return
    ends = np.column_stack([*emulator.mean_interval, *emulator.std_interval])
    for name, row in zip(emulator.output_names[:_RANKED_OUTPUTS], ends, strict=False):
        mean = f"mean {row[0]:.6g} to {row[1]:.6g}"
        std = f"std {row[2]:.6g} to {row[3]:.6g}"
        yield f"95% intervals of {name}: {mean}, {std}"


def _caution(error: float) -> Iterator[str]:
    if error > FAIR:
        yield f"The error is {error:.0%} of the variance: do not rely on these figures. Add runs."


def _by_part(pce: Expansion, maps: dict[str, list[int]]) -> Iterator[str]:
    """A line on each map or curve, which is judged as a whole, and any few others in full."""
    errors = pce.emulator.error
    for name, outputs in parts(pce.output_names, maps).items():
        if len(outputs) == 1:
            yield from _paragraphs(pce.output(outputs[0]))
            continue
        line = f"{name}: {counted(len(outputs), 'output')}"
        if errors is None:
            yield line
            continue
        error = pooled_error(np.take(errors, outputs), np.take(pce.emulator.variance, outputs))
        yield f"{line}, error {error:.2g} of their summed variance"
        yield from _caution(error)


def _paragraphs(pce: Expansion) -> Iterator[str]:
    emulator = pce.emulator
    yield "\n  ".join([repr(pce), *_intervals(emulator)])
    if differ("error", pce.error, emulator.error):
        yield "Statistics and probabilities rest on the emulator, and rankings on the polynomial."
    yield from _caution(0 if emulator.error is None else np.max(emulator.error))
    several = len(pce.output_names) > 1
    ranked = [pce] if len(pce.output_names) > _RANKED_OUTPUTS else map(pce.output, pce.output_names)
    for part in ranked:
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
