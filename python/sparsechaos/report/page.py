"""`report`: the sections in their order, written through the template."""

import datetime
import re
import warnings
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from .._checks import counted
from .._core import __version__
from .._doubts import gathering
from .._files import PathLike, as_path, replacing
from ..adaptive import Optimum
from ..emulator import Emulator, Validation
from ..errors import InputTypeError
from ..expansion import Expansion
from .blocks import Block, Figure, Table, Text, plot_style
from .curves import curves_section
from .design import design_section
from .exceedance import exceedance_section
from .inputs import inputs_section
from .map_sections import fields_section, maps_section, worth_section
from .maps import Maps
from .outputs import accuracy_section, convergence_section, distribution_section
from .reliability import failures_section, reliability_section
from .sensitivity import effects_section, sensitivity_section
from .subject import Subject
from .summary import picture, tiles
from .validation import validation_section
from .verdict import verdict
from .wording import joined

_SECTIONS = {
    "Design": design_section,
    "Inputs": inputs_section,
    "Random fields": fields_section,
    "Maps": maps_section,
    "Where to measure next": worth_section,
    "Curves": curves_section,
    "Distribution": distribution_section,
    "Sensitivity": sensitivity_section,
    "Main effects": effects_section,
    "Accuracy": accuracy_section,
    "Validation": validation_section,
    "Convergence": convergence_section,
    "Reliability": reliability_section,
    "Exceedance": exceedance_section,
    "Failed runs": failures_section,
}


def report(
    pce: Expansion | Emulator,
    path: PathLike,
    *,
    reliability: Any = None,
    title: str | None = None,
    description: str | None = None,
    failures: Iterable[Any] = (),
    outputs: Sequence[int | str] | int | str | None = None,
    maps: Maps | None = None,
    validation: Validation | tuple[Any, Any] | None = None,
    optimum: Optimum | None = None,
) -> Path:
    """Write a study as one HTML file. No model is run.

    The file needs no network and holds no script. It opens with whether the surrogate can be
    trusted. Statistics and that verdict rest on the Emulator, and sensitivities and main effects on
    the polynomial.

    Parameters
    ----------
    pce
        An Expansion or its Emulator: both give the same page.
    path
        The file to write. If writing fails, a file already there stays whole.
    reliability
        A result of `failure_probability` or `exceedance`, or a list of them.
    title
        The heading; by default it is made from the outputs' names.
    description
        Plain text about the model, for a first section. A blank line starts a paragraph.
    failures
        The `failures` of a `Runner`.
    outputs
        The names or positions of the outputs to show in full. By default all are shown if there are
        up to eight, or else the one that varies most. Each curve counts apart, and so does each
        series that `maps` places.
    maps
        `Maps` of this expansion, which show its outputs and its random fields by place.
    validation
        Fresh runs, as `(x, y)` or as the result of `validate`. The Emulator is tested on them.
    optimum
        A result of `optimize`. If that has an `expansion`, the other sections describe the design
        when you pass
        `optimum.expansion.with_inputs(optimum.inputs)` as `pce`.

    Returns
    -------
    Path
        The file.

    Notes
    -----
    The surrogate can be trusted if `pce.emulator.error` is at most 0.01, and gives a rough picture
    up to 0.1. A warning about the expansion overrules both verdicts, and a reliability result's
    `message` overrules the first. The least accurate of up to eight outputs sets the verdict; more
    are pooled in proportion to their variances, and each curve or mapped series by itself.
    Where fresh runs show a larger error, theirs counts. If they contradict the stated error or the
    intervals, that is a warning.

    Names are always plain text. To show a unit, put it in the name, as in `"sway (cm)"`.

    Examples
    --------
    >>> import sparsechaos as sc
    >>> import tempfile
    >>> pce = sc.Expansion(sc.Inputs([sc.normal(0, 1)]), [[0], [1]], [10.0, 2.0], error=1e-4)
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     page = sc.report(pce, f"{folder}/report.html").read_text("utf-8")
    >>> "The surrogate can be trusted" in page
    True
    """
    for name, text in ("title", title), ("description", description):
        if not isinstance(text, str | None):
            raise InputTypeError(f"{name} must be a string, not {text!r}.")
    subject = Subject(pce, outputs, reliability, failures, maps, validation, optimum)
    # The page itself says which of its figures are undefined.
    with replacing(path) as file, plot_style(), gathering(withhold=True), warnings.catch_warnings():
        # The browser's fonts draw its text.
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        file.write(_page(subject, title, description or "").encode("utf-8", "replace"))
    return as_path(path)


def _page(subject: Subject, title: str | None, description: str) -> str:
    import jinja2

    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.tests["figure"] = lambda block: isinstance(block, Figure)
    environment.tests["table"] = lambda block: isinstance(block, Table)
    paragraphs = filter(str.strip, re.split(r"\n\s*\n", description))
    sections: dict[str, list[Block]] = {"The model": [*map(Text, paragraphs)]}
    sections |= {heading: list(section(subject)) for heading, section in _SECTIONS.items()}
    names = subject.names
    facts = [counted(subject.inputs.dim, "input"), counted(len(names), "output")]
    facts += [counted(subject.n_runs, "model run")] * bool(subject.n_runs)
    short = list(subject.parts) if subject.series else names
    of = joined(short) if len(short) <= 3 else counted(len(names), "output")
    return environment.get_template("page.html").render(
        title=title or f"Uncertainty study of {of}",
        facts=[*facts, datetime.date.today().isoformat()],
        verdict=verdict(subject),
        tiles=list(tiles(subject)),
        picture=picture(subject),
        sections={heading: blocks for heading, blocks in sections.items() if blocks},
        version=__version__,
    )
