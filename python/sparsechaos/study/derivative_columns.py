"""Columns of derivatives in a table of runs, such as `dY/dE`, or `dY/dc@3` for a field's value."""

import re
from collections.abc import Sequence

import numpy as np

from .._checks import Floats, counted, listing
from ..regression.output_errors import OWN_METHODS
from .columns import notice
from .definition import Study
from .gradients import by_inputs
from .tables import Table
from .tables.headers import match
from .terminal import note

_DERIVATIVE = re.compile(r"[d∂].+/\s*[d∂].+", re.DOTALL)
_BAR = re.compile(r"/\s*[d∂]")


def derivative_columns(
    study: Study, outputs: Sequence[str], gradients: Floats
) -> dict[str, Floats]:
    """The values under each heading, for those derivatives that any run has."""
    cube = gradients.reshape(*gradients.shape[:2], -1)
    names = study.inputs.names
    known = np.argwhere(np.isfinite(cube).any(axis=0).T)
    return {f"d{outputs[k]}/d{names[j]}": cube[:, j, k] for k, j in known}


def result_columns(study: Study, table: Table) -> list[str]:
    """The columns that may hold results, if no output is named.

    One with the heading of a derivative is a result only if there is no other, nor a gradient.
    """
    spare = table.spare([*study.inputs.names, *["seed"] * study.file.model.seeded])
    plain = [heading for heading in spare if not _DERIVATIVE.fullmatch(heading)]
    results = [heading for heading in plain if heading.partition("@")[0] not in study.names]
    return results if plain != spare and (results or study.file.model.gradient) else spare


def read_gradients(
    study: Study, table: Table, x: Floats, outputs: Sequence[str], *, named: bool
) -> Floats | None:
    """The derivatives by the inputs as `fit` takes them, or None if there are none to use.

    Release 0.1.0 passed over other columns once the outputs were `named`. So they are then read
    only with `gradient = true`.
    """
    found, strays = _derivatives(study, table, outputs)
    unasked = not study.file.model.given("gradient")
    implied = unasked and not named and study.file.analysis.method in OWN_METHODS
    if not (study.file.model.gradient or implied):
        if unasked and found:
            note("The table's derivatives are not used. For that, set gradient = true in [model].")
        return None
    if strays:
        notice(
            table,
            f"These columns look like derivatives, but name no output and input, or repeat "
            f"another, and are not used: {listing(map(repr, strays))}.",
        )
    if not found:
        return None
    sizes = study.sizes
    given: dict[str, Floats] = {}
    values = table.numbers(list(found.values()), gaps=True)
    for (k, name, place), column in zip(found, values.T, strict=True):
        if name not in given:
            given[name] = np.full((len(x), sizes.get(name, 1), len(outputs)), np.nan)
        given[name][:, place, k] = column
    for name, each in given.items():
        if (np.isfinite(each).any(axis=1) > np.isfinite(each).all(axis=1)).any():
            notice(
                table,
                f"Some runs have derivatives by {name} at only some of its {sizes[name]:,} places, "
                "so those are not used. Write 0 where it has no effect.",
            )
    note(f"Read {counted(len(found), 'column')} of derivatives.")
    gradients = by_inputs(study, x, given, len(outputs))
    return gradients[:, :, 0] if len(outputs) == 1 else gradients


def _derivatives(
    study: Study, table: Table, outputs: Sequence[str]
) -> tuple[dict[tuple[int, str, int], str], list[str]]:
    """The heading for each output's position, name and place; and others that look like those."""
    spare = table.spare([*study.inputs.names, *outputs])
    headings = [heading for heading in spare if _DERIVATIVE.fullmatch(heading)]
    if not headings:
        return {}, []
    variables = {name: (name, 0) for name in study.inputs.names}
    for name, size in study.sizes.items():
        if name not in study.scalars:
            variables |= {f"{name}@{place + 1}": (name, place) for place in range(size)}
    # A name such as L/d has a bar of its own, so each one is tried.
    cuts = [(heading, bar) for heading in headings for bar in _BAR.finditer(heading)]
    tops = _meanings(outputs, [heading[1 : bar.start()] for heading, bar in cuts])
    bottoms = _meanings(list(variables), [heading[bar.end() :] for heading, bar in cuts])
    position = {name: k for k, name in enumerate(outputs)}
    found: dict[tuple[int, str, int], str] = {}
    for cut in sorted(tops.keys() & bottoms):
        found.setdefault((position[tops[cut]], *variables[bottoms[cut]]), cuts[cut][0])
    used = set(found.values())
    return found, [heading for heading in headings if heading not in used]


def _meanings(names: Sequence[str], words: Sequence[str]) -> dict[int, str]:
    """The name that the word at each position stands for, if any."""
    matched = match(names, [word.strip() for word in words])
    return {position: name for name, positions in matched.items() for position in positions}
