"""Whether a journal's runs are those of this model, of its files and of these inputs."""

import ast
import math
import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

import numpy as np

from .._checks import listing
from .._doubts import doubt
from ..errors import FormatError, InputError
from ..inputs import Inputs, Marginal
from .contents import digest
from .files import digest_path
from .fingerprint import Fingerprint, differences
from .fingerprint_v1 import FingerprintV1
from .journal import Journal

# The subjects under which a journal stores these.
_INPUTS = "other inputs"
_MODEL = "model"
_MODEL_V1 = "another model"
_DEPENDENCIES = "dependencies"
_FIELDS = "fields"
_VOLATILE = "changed by running"
# The stored names of the parts that hold distributions as numbers, and not as a digest.
_IN_FIGURES = re.compile("^the law of |the field's laws$")
_FIGURE = re.compile(r"(-?\d+\.?\d*(?:e[-+]\d+)?)")
# Quantiles are stored to nine digits. A table and a closed form may round the last one apart.
_LAST_DIGIT = 1.5e-8
# A field's domain and kernel are stored to six.
_FIELDS_LAST_DIGIT = 1.5e-5

# For each journal that this process has used, the model's parts as its latest runs left them.
_parts_after_runs: dict[Path, dict[str, str]] = {}


class ForeignJournalError(InputError):
    """A journal holds the runs of another model or of other inputs, which `may_hold` or cannot."""

    def __init__(self, finding: str, *, may_hold: bool = True) -> None:
        super().__init__(finding)
        self.finding = finding
        self.may_hold = may_hold

    def __str__(self) -> str:
        trust = ", or pass trust_journal=True if its runs still hold" * self.may_hold
        return f"{self.finding} Use a new journal{trust}."


class Provenance:
    """The model, files and inputs of one Runner.

    With `trust`, it takes over any journal but that of another random field.
    """

    def __init__(
        self, model: object, depends_on: Sequence[Path], axis: str, *, trust: bool
    ) -> None:
        self._inputs: dict[str, str] | None = None
        self._model = model
        self._depends_on = depends_on
        self._axis = axis
        self._trust = trust
        self._volatile: set[str] = set()

    def expect(self, inputs: Inputs) -> None:
        self._inputs = _inputs_parts(inputs)

    def warn_of_blind_spots(self, fingerprint: Fingerprint) -> None:
        if fingerprint.opaque and not self._depends_on:
            doubt(
                f"The Runner cannot see into {listing(fingerprint.opaque, 3)}, so a journal or a "
                "worker would miss a change there. List its files in depends_on."
            )

    @contextmanager
    def checked(self, journal: Journal, before: Fingerprint, *, in_process: bool) -> Iterator[None]:
        """Refuse a journal of others' runs. Afterwards, note what the runs made inside changed."""
        files = _digests(before.files)
        dependencies = self._dependencies()
        self._claim(journal, before, files, dependencies)
        _parts_after_runs[journal.path] = before.parts
        self.warn_of_blind_spots(before)
        try:
            yield
        finally:
            if in_process:
                with suppress(OSError):
                    self._note_volatile(journal, before)
        changed = differences(files | dependencies, _digests(before.files) | self._dependencies())
        if changed:
            doubt(f"The runs may be of two models: {listing(changed, 3)} changed as they went on.")

    def _dependencies(self) -> dict[str, str]:
        """Files count by name and content, so that a study's folder can be moved."""
        parts = {"the axis": self._axis} if self._axis else {}
        for path in self._depends_on:
            name = f"the file {path.name}"
            parts[name] = parts.get(name, "") + digest_path(path)
        return parts

    def _claim(
        self,
        journal: Journal,
        model: Fingerprint,
        files: dict[str, str],
        dependencies: dict[str, str],
    ) -> None:
        present = {_MODEL: model.parts | files, _DEPENDENCIES: dependencies, _FIELDS: model.fields}
        findings = {}
        if self._inputs is not None:
            present[_INPUTS] = self._inputs
            findings["other inputs"] = _unequal(journal.metadata(_INPUTS), self._inputs)
        released = journal.metadata(_MODEL_V1)
        if released is None:
            changed = self._changes(journal, present[_MODEL], model.bulk)
            changed += _unequal(journal.metadata(_DEPENDENCIES), dependencies)
        else:
            changed = self._changes_since_v1(journal, released) + list(dependencies)
        findings["another model"] = changed
        _check_fields(
            journal, {name: model.fields[name] for name in changed if name in model.fields}
        )
        for whose, parts in findings.items():
            if parts and journal.first_run() is None:
                # The journal holds only failures, which say nothing of a model that has since been
                # corrected.
                journal.forget_failures()
            elif parts and not self._trust:
                raise ForeignJournalError(
                    f"The journal {journal.path} holds runs of {whose}. "
                    f"What differs: {listing(map(_in_words, parts), 5)}."
                )
        if not any(findings.values()):
            present = {
                key: parts for key, parts in present.items() if journal.metadata(key) is None
            }
        if present:
            journal.set_metadata(
                {**present, _MODEL_V1: None, _VOLATILE: dict.fromkeys(self._volatile)}
            )

    def _changes(self, journal: Journal, model: dict[str, str], bulk: set[str]) -> list[str]:
        stored = journal.metadata(_MODEL) or {}
        self._volatile.update(journal.metadata(_VOLATILE) or ())
        different = differences(stored, model)
        changed = [name for name in different if name not in self._volatile]
        if not changed:
            if journal.path in _parts_after_runs:
                # A call of the model that is not the Runner's moves its counters and logs too.
                since_runs = differences(_parts_after_runs[journal.path], model)
                different = sorted(bulk.intersection(different, since_runs))
            if different and not self._trust:
                names = listing(map(_in_words, different), 3)
                doubt(
                    f"The model starts with another value of {names} than its journal has seen. "
                    "Runs change it too, so they are reused all the same. If the results depend on "
                    "it, use a new journal."
                )
            return []
        plain = [name for name in changed if not name.startswith("the contents of")]
        return plain or sorted(stored.keys() ^ model.keys()) or changed

    def _changes_since_v1(self, journal: Journal, stored: dict[str, str | None]) -> list[str]:
        fingerprint = FingerprintV1(self._model)
        self._volatile.update(name for name, value in stored.items() if value is None)
        changed = [n for n in _unequal(stored, fingerprint.parts) if n not in self._volatile]
        if fingerprint.skipped and not changed and not self._trust:
            doubt(
                f"The journal {journal.path.name} is of format 1, which did not record "
                f"{listing(fingerprint.skipped, 3)}. Its runs are reused as if unchanged."
            )
        return changed

    def _note_volatile(self, journal: Journal, before: Fingerprint) -> None:
        """What a model changes by running, such as a counter or a cache, does not define it."""
        after = _parts_after_runs[journal.path] = Fingerprint(self._model).parts
        self._volatile.update(
            name for name, part in before.parts.items() if after.get(name) != part
        )
        if not self._volatile.issubset(journal.metadata(_VOLATILE) or ()):
            journal.set_metadata({_VOLATILE: dict.fromkeys(self._volatile)})


def recorded_inputs(journal: Journal) -> str:
    """The journal's record of its inputs, which rounding on another processor does not change."""
    return repr(journal.metadata(_INPUTS))


def _check_fields(journal: Journal, changed: Mapping[str, str]) -> None:
    """Refuse a journal in which the same terms stood for other values of a random field."""
    records = map(journal.metadata, (_FIELDS, _MODEL_V1, _MODEL))
    stored = next(filter(None, records), {})
    redefined = [
        name
        for name, text in changed.items()
        if stored.get(name)
        and not _alike(_definition(name, stored[name]), _definition(name, text), _FIELDS_LAST_DIGIT)
    ]
    if redefined and journal.first_run() is not None:
        raise ForeignJournalError(
            f"The journal {journal.path} holds runs of another random field. What differs: "
            f"{listing(map(_in_words, redefined), 5)}. It records the field's terms, and not the "
            "values that the model saw, so its runs cannot be reused.",
            may_hold=False,
        )


def _definition(name: str, text: str) -> str:
    """What a part of a field says of how its terms become values.

    Distributions count by their quantiles, however a library tabulates them. A cross-correlation
    does not count, since it changes only how the terms are drawn.
    """
    if _IN_FIGURES.search(name):
        with suppress(FormatError, SyntaxError, ValueError):
            return " ".join(map(_quantiles, Inputs.from_dict(ast.literal_eval(text)).marginals))
    return text


def _in_words(part: str) -> str:
    """A part's name for a message. Released journals store "law" for a distribution."""
    part = re.sub("^the law of ", "the distribution of ", part)
    return re.sub("the field's laws$", "the field's distributions", part)


def _digests(files: Mapping[str, Path]) -> dict[str, str]:
    return {name: digest_path(path) for name, path in files.items()}


def _unequal(stored: Mapping[str, str | None] | None, present: Mapping[str, str]) -> list[str]:
    """The parts that differ, come or go. Where nothing is stored yet, none does."""
    if stored is None:
        return []
    names = {**present, **stored}
    return [name for name in names if not _agree(name, stored.get(name), present.get(name))]


def _agree(name: str, stored: str | None, present: str | None) -> bool:
    if stored is None or present is None or not _IN_FIGURES.search(name):
        return stored == present
    return _alike(stored, present, _LAST_DIGIT)


def _alike(stored: str, present: str, tolerance: float) -> bool:
    """Whether two texts differ only in their figures, and by no more than a relative tolerance."""
    old = _FIGURE.split(stored)
    new = _FIGURE.split(present)
    figures = zip(map(float, old[1::2]), map(float, new[1::2]), strict=True)
    return old[::2] == new[::2] and all(math.isclose(*two, rel_tol=tolerance) for two in figures)


def _quantiles(marginal: Marginal) -> str:
    return " ".join(f"{q:.9g}" for q in marginal.ppf(np.array([0.013, 0.21, 0.53, 0.79, 0.987])))


def _inputs_parts(inputs: Inputs) -> dict[str, str]:
    """Names, distributions and correlations, by value and however they were written."""
    parts = {"the names or their order": digest(repr(inputs.names))}
    for name, marginal in zip(inputs.names, inputs.marginals, strict=True):
        parts[f"the law of {name}"] = _quantiles(marginal)
        if marginal.labels:
            parts[f"the labels of {name} or their order"] = digest(repr(marginal.labels))
    parts["the correlation"] = digest((inputs.copula.round(6) + 0.0).astype("<f8").tobytes())
    return parts
