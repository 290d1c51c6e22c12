"""The keys of a study file, and one-line messages for mistakes in it."""

import difflib
import re
import tomllib
from collections.abc import Iterable
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    ValidationError,
    model_validator,
)

from .._checks import listing
from ..errors import FormatError, InputError
from ..regression.methods import SOLVERS
from ..running.text import read_bytes
from ..sampling.design import DESIGNS
from .decoding import decode

_VERSION = 1


def suggestion(word: str, choices: Iterable[str]) -> str:
    """What was probably meant, or else what is allowed."""
    choices = list(choices)
    by_case = {choice.casefold(): choice for choice in choices}
    if close := difflib.get_close_matches(word.casefold(), by_case, n=1, cutoff=0.65):
        return f"Did you mean {by_case[close[0]]!r}?"
    return f"Choose from {listing(choices, 20)}." if choices else "There are none to choose from."


def _whole(value: object) -> object:
    return int(value) if isinstance(value, float) and value.is_integer() else value


def _listed(value: object) -> object:
    return value if isinstance(value, list) else [value]


def _as_text(value: object) -> object:
    return str(value) if type(value) in (int, float) else value


def _among(*choices: str) -> AfterValidator:
    def check(word: str) -> str:
        if word not in choices:
            raise ValueError(f"{word!r:.60} is not known. {suggestion(word, choices)}")
        return word

    return AfterValidator(check)


Count = Annotated[int, BeforeValidator(_whole), Field(ge=0, lt=2**63)]
Size = Annotated[int, BeforeValidator(_whole), Field(ge=1, lt=2**63)]
Positive = Annotated[float, Field(gt=0)]
Words = Annotated[list[str], BeforeValidator(_listed)]
Word = Annotated[str, BeforeValidator(_as_text)]
Kind = Annotated[str, _among("pearson", "spearman", "copula")]


class _Mistake(ValueError):
    """A fault at one key of a section."""

    def __init__(self, key: str, message: str) -> None:
        super().__init__(message)
        self.key = key


class Section(BaseModel):
    model_config = ConfigDict(strict=True, allow_inf_nan=False, frozen=True)

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, data: Any) -> Any:
        for key in data if isinstance(data, dict) else ():
            if key not in cls.model_fields:
                homes = [name for name, other in _HOMES.items() if key in other.model_fields]
                hint = f"It belongs under [{homes[0]}]." if homes else ""
                raise _Mistake(key, f"unknown key. {hint or suggestion(key, cls.model_fields)}")
        return data

    def given(self, *keys: str) -> dict[str, Any]:
        """Those of `keys` that the file sets, so that defaults stay the library's own."""
        return {key: getattr(self, key) for key in keys if key in self.model_fields_set}

    def _forbid(self, keys: Iterable[str], reason: str) -> None:
        for key in self.given(*keys):
            raise _Mistake(key, reason)

    def _one_of(self, first: str, second: str) -> None:
        if len(self.given(first, second)) == 2:
            raise _Mistake(second, f"it cannot go with {first}. Keep one of them.")
        if not self.given(first, second):
            raise ValueError(f"it needs the key {first} or {second}.")


class CorrelationSection(Section):
    kind: Kind = "pearson"
    pairs: list[list[Any]] = []
    matrix: list[list[float]] = []

    @model_validator(mode="after")
    def _check(self) -> Self:
        self._one_of("pairs", "matrix")
        return self


class FieldSection(Section):
    marginals: dict[str, Any]
    domain: Any
    lengths: Annotated[list[Positive], BeforeValidator(_listed)]
    points: Any = None
    kernel: str = "gaussian"
    smoothness: Positive | None = None
    cross_correlation: Any = None
    correlation_kind: Kind = "pearson"
    method: str = "eole"
    error: Positive | None = None
    n_terms: Size | None = None
    factorisation: str = "cholesky"
    rescale: bool = False


class ModelSection(Section):
    python: str = ""
    command: list[Word] = []
    templates: Any = None
    files: Words = []
    output: str = "stdout"
    select: Words = []
    env: dict[str, Word] = {}
    keep: Annotated[str, _among("failed", "all")] = "failed"
    outputs: Words = []
    workers: Annotated[int, BeforeValidator(_whole)] = 1
    scheduler: str = ""
    timeout: Positive | None = None
    retries: Count = 0
    on_failure: Annotated[str, _among("raise", "skip")] = "raise"

    @model_validator(mode="after")
    def _check(self) -> Self:
        if "command" in self.model_fields_set:
            self._one_of("python", "command")
        else:
            hint = "it goes only with command. The names of the results go in outputs."
            self._forbid(("output",), hint)
            self._forbid(("templates", "files", "select", "env", "keep"), "it needs a command.")
        if len(set(self.outputs)) < len(self.outputs) or "" in self.outputs:
            raise _Mistake("outputs", "the names must differ, and not be empty.")
        return self


class AnalysisSection(Section):
    method: Annotated[str, _among(*SOLVERS, "projection")] = "auto"
    target: Annotated[float, Field(gt=0, lt=1)] = 0.999
    max_runs: Size | None = None
    batch: Size | None = None
    stop: Annotated[str, _among("validated", "loo")] = "validated"
    runs: Size | None = None
    design: Annotated[str, _among(*DESIGNS)] = "auto"
    degree: Count | None = None
    q: Annotated[float, Field(gt=0, le=1)] | None = None
    max_interaction: Size | None = None
    folds: Count = 8
    on_missing: Annotated[str, _among("raise", "drop")] = "raise"
    rule: str = "auto"
    grid: Annotated[str, _among("sparse", "tensor")] = "sparse"
    seed: Count = 0

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.folds == 1:
            raise _Mistake("folds", "it must be 0, to skip cross-validation, or at least 2.")
        if self.method == "projection":
            regression = ("runs", "batch", "stop", "design", "q", "max_interaction", "folds")
            self._forbid(regression, 'it cannot go with method = "projection".')
            if self.degree is not None:
                self._forbid(("target",), "a projection takes a degree or a target, not both.")
        else:
            self._forbid(("rule", "grid"), 'it goes only with method = "projection".')
        if self.runs:
            adaptive = ("max_runs", "target", "batch", "stop")
            self._forbid(adaptive, "it cannot go with runs, which fixes the design's size.")
        return self


class FailureSection(Section):
    above: float | None = None
    below: float | None = None
    output: str | None = None
    method: Annotated[str, _among("form", "importance", "monte-carlo", "subset", "active")] = (
        "importance"
    )
    n: Size | None = None
    max_runs: Size | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not self.given("above", "below"):
            raise ValueError("it needs the key above or below.")
        if self.above is not None and self.below is not None and self.below >= self.above:
            raise _Mistake("below", "it must be less than above, or every run would fail.")
        return self


class StudyFile(Section):
    version: Size = _VERSION
    title: str | None = None
    inputs: dict[str, Any] = {}
    correlation: CorrelationSection | None = None
    groups: dict[str, Words] = {}
    fields: dict[str, FieldSection] = {}
    model: ModelSection = ModelSection.model_construct()
    analysis: AnalysisSection = AnalysisSection.model_construct()
    failure: Annotated[list[FailureSection], BeforeValidator(_listed)] = []


_HOMES: dict[str, type[Section]] = {
    "model": ModelSection,
    "analysis": AnalysisSection,
    "failure": FailureSection,
}
_SYNTAX_HINTS = {
    r"[“”‘’]": "Use straight quotes.",
    r"\xa0": "It has a no-break space; type a plain one.",
    r'"[^"]*\\': "Write paths with / or in 'single quotes'.",
    r"=\s*-?\d+,\d": "Write numbers with a decimal point.",
    r"=\s*-?(\.\d|\d+\.(?!\d))": "Write a digit on both sides of a decimal point.",
    r"=\s*[^\W\d]": "Put text in quotes.",
    r"^[^=\"']*[^\0-\x7f]": "Put a name with accents or Greek letters in quotes.",
    r"\{[^}]*$": "Keep { ... } on one line.",
}


def read_study_file(path: Path) -> StudyFile:
    """A study file's content, checked key by key."""
    text = decode(read_bytes(path, "Is it a study file?"), path.name)
    try:
        content = tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise FormatError(f"{path.name}: {_explain_syntax(str(error), text)}") from None
    if re.search(r"\\(u|U0000)0000", text):
        raise FormatError(f"{path.name} has a NUL character, which no name or path can hold.")
    if isinstance(version := content.get("version"), int) and version > _VERSION:
        raise FormatError(
            f"{path.name} has version {version}, and this release reads up to version {_VERSION}. "
            "Upgrade sparsechaos."
        )
    try:
        return StudyFile.model_validate(content)
    except ValidationError as error:
        raise InputError(f"{path.name}: {_explain(error.errors()[0])}") from None


def _explain_syntax(message: str, text: str) -> str:
    place = re.search(r"at line (\d+)", message)
    line = text.split("\n")[int(place[1]) - 1] if place else text.rstrip().rpartition("\n")[2]
    hints = (hint for pattern, hint in _SYNTAX_HINTS.items() if re.search(pattern, line[:500]))
    twice = re.search("overwrite|twice|Duplicate", message)
    hint = "Is it set twice?" if twice else next(hints, "It must be TOML.")
    return f"{message}, in {line.strip()[:100]!r}. {hint}"


def _explain(fault: Any) -> str:
    steps, value = list(fault["loc"]), fault["input"]
    if fault["type"] == "value_error":
        cause = fault["ctx"]["error"]
        steps += [cause.key] if isinstance(cause, _Mistake) else []
        message = str(cause)
    elif fault["type"] == "missing":
        message = "this key is missing. Add it."
    else:
        rule = re.sub(r"dictionary.*", "table", fault["msg"].replace("Input should", "it must"))
        message = f"{rule.replace('valid ', '').replace('a integer', 'a whole number')}"
        message += f", not {value!r:.60}."
        if isinstance(value, str) and fault["type"] in ("float_type", "int_type"):
            message += " Write numbers without quotes."
        if steps[-1:] == ["command"]:
            message += ' Write it as ["solver", "deck.inp"].'
    key = "".join(f"[{step + 1}]" if isinstance(step, int) else f".{step}" for step in steps)
    return f"{key[1:]}: {message}"
