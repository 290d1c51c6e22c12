"""The keys of a study file, and the values that they allow."""

import sys
from collections.abc import Callable, Iterable
from typing import Annotated, Any, Self

import numpy as np
from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    model_validator,
)

from .._checks import suggestion
from ..inputs.dependence import KINDS
from ..regression.methods import SOLVERS
from ..regression.output_errors import OWN_METHODS
from ..reliability.analysis import METHODS, SAMPLING_METHODS
from ..reliability.curve import SIDES
from ..reliability.events import ARRANGEMENTS
from ..sampling.design import DESIGNS

# Version 2 added `[maps]`, `[low_fidelity]`, `[design]`, `gradient`, `seeded`, `axis`, and the keys
# for meshes and measurements under `[fields]`.
VERSION = 2
# In place of a length, this asks for its estimate.
ESTIMATE = "estimate"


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


def _number(value: object) -> float:
    if not isinstance(value, int | float) or isinstance(value, bool):
        hint = " Write numbers without quotes." * isinstance(value, str)
        raise ValueError(f"it must be a number, not {value!r:.60}.{hint}")
    if not abs(value) <= sys.float_info.max:
        raise ValueError(f"it must be a finite number, not {value!r:.60}.")
    return float(value)


def _thresholds(value: object) -> object:
    if isinstance(value, dict):
        return {name: _number(each) for name, each in value.items()}
    return [*map(_number, value)] if isinstance(value, list) else _number(value)


def _by_property(check: Callable[[Any], object]) -> AfterValidator:
    """For a key that holds one value for all of a field's properties, or a table by property."""

    def checked(value: object) -> object:
        if isinstance(value, dict):
            return {name: check(each) for name, each in value.items()}
        return check(value)

    return AfterValidator(checked)


def _positive(value: object) -> float:
    number = _number(value)
    if number <= 0:
        raise ValueError(f"it must be greater than 0, not {value!r}.")
    return number


def _lengths(value: object) -> object:
    entries = value if isinstance(value, list) else [value]
    return [each if each == ESTIMATE else _positive(each) for each in entries]


def _word(value: object) -> object:
    if not isinstance(value, str):
        raise ValueError(f"it must be a string, not {value!r:.60}.")
    return value


def _noise(value: object) -> object:
    return value if isinstance(value, str) else _number(value)


def _cells(value: object) -> object:
    if not isinstance(value, bool | str):
        raise ValueError(f"it must be true or the name of a mesh file, not {value!r:.60}.")
    return value


def _system(value: object) -> object:
    if isinstance(value, str):
        if value not in ARRANGEMENTS:
            raise ValueError(f"{value!r:.60} is not known. {suggestion(value, ARRANGEMENTS)}")
        return value
    cut_sets = value if isinstance(value, list) and value else [None]
    for members in cut_sets:
        if not (isinstance(members, list) and members and {*map(type, members)} <= {str, int}):
            raise ValueError(
                'it must be "series", "parallel" or lists of the outputs that fail together, '
                f'such as [["a", "b"], ["c"]]; not {value!r:.60}.'
            )
    return value


Count = Annotated[int, BeforeValidator(_whole), Field(ge=0, lt=2**63)]
Size = Annotated[int, BeforeValidator(_whole), Field(ge=1, lt=2**63)]
Positive = Annotated[float, Field(gt=0)]
Words = Annotated[list[str], BeforeValidator(_listed)]
Word = Annotated[str, BeforeValidator(_as_text)]
Thresholds = Annotated[Any, AfterValidator(_thresholds)]
Kind = Annotated[str, _among(*KINDS)]


class KeyedError(ValueError):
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
                raise KeyedError(key, f"unknown key. {hint or suggestion(key, cls.model_fields)}")
        return data

    def given(self, *keys: str) -> dict[str, Any]:
        """Those of `keys` that the file sets, so that defaults stay the library's own."""
        return {key: getattr(self, key) for key in keys if key in self.model_fields_set}

    def _forbid(self, keys: Iterable[str], reason: str) -> None:
        for key in self.given(*keys):
            raise KeyedError(key, reason)

    def _one_of(self, first: str, second: str) -> None:
        if len(self.given(first, second)) == 2:
            raise KeyedError(second, f"it cannot go with {first}. Keep one of them.")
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
    marginals: dict[str, Any] = {}
    domain: Any
    lengths: Annotated[Any, _by_property(_lengths)] = None
    points: Any = None
    weights: Any = None
    kernel: Annotated[Any, _by_property(_word)] = "gaussian"
    smoothness: Annotated[Any, _by_property(_positive)] = None
    cross_correlation: Any = None
    correlation_kind: Kind = "pearson"
    method: str = "eole"
    error: Positive | None = None
    n_terms: Size | None = None
    factorisation: str = "cholesky"
    rescale: bool = False
    cells: Annotated[Any, AfterValidator(_cells)] = False
    angles: Annotated[list[float], BeforeValidator(_listed)] = []
    trend: Any = None
    measurements: str = ""
    noise: Annotated[Any, _by_property(_noise)] = 0.0
    properties: Words = []
    distribution: Annotated[Any, _by_property(_word)] = None
    nugget: Any = True
    sheet: str | None = None
    decimal: str | None = None
    encoding: str | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        estimating = ("properties", "distribution", "nugget")
        if not self.measurements:
            self._forbid(
                (*estimating, "noise", "sheet", "decimal", "encoding"), "it needs measurements."
            )
        if self.cells:
            self._forbid(("points",), "it cannot go with cells. Keep one of them.")
        if len(set(self.properties)) < len(self.properties):
            raise KeyedError("properties", "the names must differ.")
        if self.measurements and not self.marginals:
            return self
        if not self.given("marginals"):
            raise KeyedError("marginals", "this key is missing. Add it, or measurements.")
        self._forbid(estimating, "it cannot go with marginals, which state the field.")
        lengths = self.lengths if isinstance(self.lengths, dict) else {"": self.lengths}
        if any(each is None or ESTIMATE in each for each in lengths.values()):
            other = " To have them estimated, leave out marginals too." * bool(self.measurements)
            raise KeyedError("lengths", f"this key is missing, or lacks a number. Add it.{other}")
        return self


class PlacesSection(Section):
    points: Any = None
    cells: str = ""

    @model_validator(mode="after")
    def _check(self) -> Self:
        self._one_of("points", "cells")
        return self


class MapSection(PlacesSection):
    above: float | None = None
    below: float | None = None


class ModelSection(Section):
    python: str = ""
    command: list[Word] = []
    templates: Any = None
    files: Words = []
    output: str = "stdout"
    select: Words = []
    env: dict[str, Word] = {}
    keep: Annotated[str, _among("failed", "all")] = "failed"
    depends_on: Words = []
    outputs: Words = []
    gradient: bool = False
    seeded: bool = False
    axis: str | None = None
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
            raise KeyedError("outputs", "the names must differ, and not be empty.")
        return self


class LowFidelitySection(ModelSection):
    cost_ratio: Annotated[float, Field(gt=0, lt=1)] | None = None
    fields: dict[str, PlacesSection] = {}
    table: str = ""
    sheet: str | None = None
    decimal: str | None = None
    encoding: str | None = None

    @model_validator(mode="after")
    def _check_source(self) -> Self:
        reading = ("sheet", "decimal", "encoding")
        if self.table:
            running = sorted(self.model_fields_set - {"table", "outputs", *reading})
            self._forbid(running, "it cannot go with table, whose runs are already made.")
        elif not (self.python or self.command):
            raise ValueError("it needs the key python, command or table.")
        elif self.cost_ratio is None:
            message = "this key is missing. Add the cost of a run, where a main one costs 1."
            raise KeyedError("cost_ratio", message)
        else:
            self._forbid(reading, "it needs a table.")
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
            raise KeyedError("folds", "it must be 0, to skip cross-validation, or at least 2.")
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
    above: Thresholds = None
    below: Thresholds = None
    output: str | None = None
    system: Annotated[Any, AfterValidator(_system)] = None
    method: Annotated[str, _among(*METHODS, "active")] = "importance"
    n: Size | None = None
    max_runs: Size | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not self.given("above", "below"):
            raise ValueError("it needs the key above or below.")
        if self.system is not None:
            self._forbid(("output",), "it cannot go with system, which takes several outputs.")
        for key, value in self.given("above", "below").items():
            if self.system is None and not isinstance(value, float):
                raise KeyedError(key, "it must be a number, unless the key system is given.")
        both = isinstance(self.above, float) and isinstance(self.below, float)
        if both and self.below >= self.above:
            raise KeyedError("below", "it must be less than above, or every run would fail.")
        return self


class ExceedanceSection(Section):
    thresholds: Annotated[list[float], BeforeValidator(_listed)]
    side: Annotated[str, _among(*SIDES)] = "above"
    output: str | None = None
    method: Annotated[str, _among(*SAMPLING_METHODS, "active")] = "importance"
    n: Size | None = None
    max_runs: Size | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not self.thresholds:
            raise KeyedError("thresholds", "it needs at least one number.")
        return self


class DesignSection(Section):
    variables: dict[str, list[float]]
    cost: str
    cost_stds: float = 0.0
    above: Thresholds = None
    below: Thresholds = None
    beta: Thresholds = None
    max_runs: Size | None = None
    batch: Size | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not self.variables:
            raise KeyedError("variables", "it needs at least one input, as in { w = [1, 5] }.")
        if not self.given("above", "below"):
            self._forbid(("beta",), "it needs the key above or below.")
        elif not self.given("beta"):
            raise KeyedError("beta", "this key is missing. Add the least reliability index.")
        return self

    @property
    def largest_beta(self) -> float:
        indices = list(self.beta.values()) if isinstance(self.beta, dict) else self.beta
        return float(np.max(indices or 0))


class StudyFile(Section):
    version: Size = VERSION
    title: str | None = None
    salib: str | None = None
    inputs: dict[str, Any] = {}
    correlation: CorrelationSection | None = None
    groups: dict[str, Words] = {}
    fields: dict[str, FieldSection] = {}
    maps: dict[str, MapSection] = {}
    model: ModelSection = ModelSection.model_construct()
    low_fidelity: LowFidelitySection | None = None
    analysis: AnalysisSection = AnalysisSection.model_construct()
    failure: Annotated[list[FailureSection], BeforeValidator(_listed)] = []
    exceedance: Annotated[list[ExceedanceSection], BeforeValidator(_listed)] = []
    design: DesignSection | None = None

    def _special(self) -> list[str]:
        """The settings that suit neither a seeded model nor a search for a design."""
        sections: list[Any] = [self.analysis, *self.failure, *self.exceedance]
        methods = {each.method for each in sections}
        unsuited = [f'method = "{method}"' for method in sorted(methods & {"active", "projection"})]
        return unsuited + ["gradient = true"] * self.model.gradient

    @model_validator(mode="after")
    def _check_seeded(self) -> Self:
        unsuited = self._special() + ['stop = "loo"'] * (self.analysis.stop == "loo")
        if self.model.seeded and unsuited:
            raise KeyedError(
                "model.seeded", f"it cannot go with {unsuited[0]}, which takes no noise."
            )
        return self

    @model_validator(mode="after")
    def _check_design(self) -> Self:
        unsuited = self._special() + ["[low_fidelity]"] * bool(self.low_fidelity)
        if self.design and unsuited:
            raise KeyedError("design", f"it cannot go with {unsuited[0]}.")
        return self

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.model.gradient and self.analysis.method not in OWN_METHODS:
            raise KeyedError("analysis.method", 'only "auto" and "bayes" can use gradient = true.')
        cheaper = self.low_fidelity
        if cheaper is None:
            return self
        if self.analysis.method != "auto" or self.analysis.given("degree", "q", "max_interaction"):
            message = 'it needs method = "auto", with no degree, q or max_interaction.'
            raise KeyedError("low_fidelity", message)
        if self.analysis.runs and not cheaper.table:
            message = "it cannot go with a low-fidelity model. Set max_runs, which both share."
            raise KeyedError("analysis.runs", message)
        if cheaper.outputs not in ([], self.model.outputs) and not cheaper.table:
            message = "they must be those of [model], in the same order."
            raise KeyedError("low_fidelity.outputs", message)
        return self


_HOMES: dict[str, type[Section]] = {
    "model": ModelSection,
    "analysis": AnalysisSection,
    "failure": FailureSection,
    "exceedance": ExceedanceSection,
}
