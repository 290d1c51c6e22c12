"""What a report is about, with the figures that several of its sections need."""

from collections.abc import Iterable, Sequence
from functools import cached_property
from itertools import islice
from typing import Any

import numpy as np

from .._checks import Floats
from .._doubts import gathering
from .._outputs.curves import curves_in
from ..adaptive import Optimum
from ..emulator import Emulator, Validation
from ..errors import InputError, InputTypeError
from ..expansion import Expansion
from ..expansion.summary import differ
from ..inputs import Inputs
from ..plots.shares import Shares, shapley_shares, sobol_shares
from ..plots.style import as_expansion
from ..reliability.result import analysed_inputs
from .maps.maps import Maps, sheets_of
from .maps.outputs import polynomial_part
from .maps.placing import FEW_OUTPUTS, parts, unplaced

LEVELS = (0.01, 0.05, 0.5, 0.95, 0.99)


class View:
    """One output, or several pooled under a name, with any noise's share of the variance."""

    def __init__(self, pce: Expansion, name: str | None = None, noise: float | None = None) -> None:
        self.pce = pce
        self.noise = noise
        self.name = name or pce.output_names[0]
        self.emulator = pce.emulator
        self.varies = bool(np.any(pce.variance))

    @cached_property
    def quantiles(self) -> dict[float, float]:
        return dict(zip(LEVELS, np.ravel(self.emulator.quantile(LEVELS)).tolist(), strict=True))

    @cached_property
    def sobol(self) -> Shares:
        return sobol_shares(self.pce)

    @cached_property
    def shapley(self) -> Shares:
        return shapley_shares(self.pce)

    @property
    def drivers(self) -> Shares:
        """The shares by which the physical inputs are ranked."""
        return self.sobol if self.pce.inputs.independent else self.shapley

    @cached_property
    def groups(self) -> list[Shares]:
        """The groups' Sobol' indices, after their Shapley effects where those are called for."""
        inputs = self.pce.inputs
        members = [member for group in inputs.groups.values() for member in group]
        # A group that is named after an input outside all groups would share its row.
        if not members or set(inputs.groups) & (set(inputs.names) - set(members)):
            return []
        shares = [sobol_shares(self.pce, by_group=True)]
        if not inputs.independent and len(set(members)) == len(members):
            shares.insert(0, shapley_shares(self.pce, by_group=True))
        return shares if len(shares[0].names) > 1 else []

    @property
    def group_drivers(self) -> Shares | None:
        """The shares by which the groups are ranked, if they can be."""
        ranked = self.groups if self.pce.inputs.independent else self.groups[:-1]
        return ranked[0] if ranked else None


class Subject:
    """The checked arguments of `report`. Its `variances` and `errors` are the Emulator's.

    Of `many` outputs, each of the `series` is pooled apart from the `unplaced`. Those are the
    outputs on a `placed` sheet, or `along` the axis of one of the first few curves.
    """

    def __init__(
        self,
        given: Expansion | Emulator,
        outputs: Sequence[int | str] | int | str | None,
        reliability: Any,
        failures: Iterable[Any] | None,
        maps: Maps | None = None,
        validation: Any = None,
        optimum: Optimum | None = None,
    ) -> None:
        self.pce = pce = as_expansion(given)
        # The expansion that holds the runs.
        self.fitted = pce.source or pce
        self.inputs = pce.inputs
        self.diagnostics = pce.diagnostics
        self.names = pce.output_names
        self.variances = np.ravel(pce.emulator.variance)
        self.errors = None if pce.emulator.error is None else np.ravel(pce.emulator.error)
        self.noise = None if pce.emulator.noise is None else np.ravel(pce.emulator.noise)
        self.errors_differ = differ("error", pce.error, pce.emulator.error)
        self.many = len(self.names) > FEW_OUTPUTS
        if not isinstance(maps, Maps | None):
            raise InputTypeError(f"maps must be a sparsechaos.Maps, not {type(maps).__name__}.")
        self.sheets = [] if maps is None else sheets_of(maps, pce)
        self.placed = [sheet for sheet in self.sheets if sheet.outputs and self.many]
        self.along = dict(islice(curves_in(self.names).items(), FEW_OUTPUTS * self.many))
        self.series = {sheet.name: list(sheet.outputs) for sheet in self.placed} | {
            name: curve.outputs.tolist() for name, curve in self.along.items()
        }
        self.unplaced = unplaced(self.names, self.series)
        self.parts = {name: list(each) for name, each in parts(self.names, self.series).items()}
        if outputs is None:
            outputs = [each[self.variances[each].argmax()] for each in self.parts.values()]
        singles = map(pce.output, _listed(outputs))
        self.views = [View(each, noise=self._noise_of(each.output_names)) for each in singles]
        if not self.views:
            raise InputError("outputs must name at least one output.")
        self.validation = None if validation is None else _validated(pce.emulator, validation)
        if not isinstance(optimum, Optimum | None):
            raise InputTypeError(f"optimum must come from optimize, not {type(optimum).__name__}.")
        self.optimum = optimum
        warnings = pce.diagnostics.warnings + getattr(self.validation, "warnings", ())
        # An expansion from `optimize` repeats what that said of its design.
        told = getattr(optimum, "message", None) or ""
        self.warnings = [text for text in warnings if text not in told]
        self.pooled = View(pce, "all outputs", self._noise_of(self.names))
        results = _results("reliability", reliability, "beta", "failure_probability or exceedance")
        self.reliability = [result for result in results if not hasattr(result, "thresholds")]
        self.curves = [result for result in results if hasattr(result, "thresholds")]
        self.failures = _results("failures", failures, "reason", "Runner.failures")
        self.n_failed = max(len(self.failures), self.diagnostics.n_failed)
        self.n_runs = self.diagnostics.n_runs or (0 if pce.y is None else len(pce.y))
        # The active method's runs may fail too, and its count includes those that it started from.
        active = [result.n_runs for result in results if result.method == "active"]
        self.n_tried = max([self.n_runs + self.n_failed, *active])

    @cached_property
    def pools(self) -> list[View]:
        """The sets of outputs whose sensitivities are pooled."""
        if not self.series:
            return [self.pooled] * self.many
        names = {name: f"all values of {name}" for name in self.series}
        pools = {
            names.get(name, name): polynomial_part(self.pce, outputs)
            for name, outputs in self.parts.items()
            if len(outputs) > 1
        }
        return [View(pce, name, self._noise_of(pce.output_names)) for name, pce in pools.items()]

    def _noise_of(self, names: Sequence[str]) -> float | None:
        chosen = np.isin(self.names, names)
        return (
            None if self.noise is None else pooled_error(self.noise[chosen], self.variances[chosen])
        )

    def inputs_of(self, result: Any) -> Inputs:
        """The distributions that a reliability result holds for; by default the expansion's."""
        return analysed_inputs(result) or self.inputs

    def own_message(self, result: Any) -> str:
        """A reliability result's message, less the warnings that it took from this expansion."""
        message = result.message or ""
        for text in self.diagnostics.warnings:
            message = message.replace(text, "")
        return " ".join(message.split())

    @cached_property
    def failed_points(self) -> Floats:
        points = [self.inputs.as_points(run.x, name="A failure's x") for run in self.failures]
        return np.vstack([np.empty((0, self.inputs.dim)), *points])

    @cached_property
    def failed_scores(self) -> Floats:
        """`(F, M)`: each failed run's normal score in each input."""
        columns = zip(self.inputs.marginals, self.failed_points.T, strict=True)
        return np.column_stack([marginal.to_normal(values) for marginal, values in columns])

    @cached_property
    def failing_regions(self) -> list[str]:
        """Inputs in which the failed runs lie further to one side than chance would put them."""
        if not self.failures:
            return []
        shifts = self.failed_scores.sum(axis=0) / np.sqrt(len(self.failures))
        shifts[self.inputs.n_labels > 0] = 0  # A label is neither high nor low.
        # By a normal tail bound, chance alone exceeds this in some input in fewer than 1 study in
        # 20.
        found = np.flatnonzero(np.abs(shifts) > np.sqrt(2 * np.log(20 * self.inputs.dim)))
        found = found[np.argsort(-np.abs(shifts[found]))][:3]
        return [f"{self.inputs.names[i]} is {'high' if shifts[i] > 0 else 'low'}" for i in found]

    @property
    def error(self) -> float | None:
        return self._overall(self.errors)

    @property
    def fresh_error(self) -> float | None:
        """The error at the fresh runs. An output for which that is undefined keeps its own."""
        if self.validation is None:
            return None
        own = np.nan if self.errors is None else self.errors
        errors = np.ravel(self.validation.error)
        if self.noise is not None:
            # Fresh runs show the noise too, and so can tell only of an error that is far larger.
            beyond = (errors - self.noise) / np.maximum(1 - self.noise, np.finfo(float).eps)
            errors = np.where(np.ravel(self.validation.contradicted), beyond, own)
        # Where the fresh runs hardly vary, their relative error is huge and must count little.
        seen = (
            np.ma.masked_invalid(self.validation.y).var(axis=0).filled(np.inf)
            if self.along
            else np.inf
        )
        return self._overall(np.where(np.isnan(errors), own, errors), seen)

    @property
    def polynomial_error(self) -> float | None:
        return self._overall(None if self.pce.error is None else np.ravel(self.pce.error))

    def by_part(self, errors: Floats, most: Any = np.inf) -> dict[str, float]:
        """Each part's error, from those of the outputs, whose weights are at `most` these."""
        weights = np.minimum(self.variances, most)
        return {
            name: pooled_error(errors[each], weights[each]) for name, each in self.parts.items()
        }

    def _overall(self, errors: Floats | None, most: Any = np.inf) -> float | None:
        """One figure: that of the worst part."""
        if errors is None or np.isnan(errors).any():
            return None
        return max(self.by_part(errors, most).values())


def pooled_error(errors: Floats, variances: Floats) -> float:
    """The mean of some outputs' errors, weighted by their variances."""
    if len(errors) > 1 and variances.any() and np.isfinite(errors).all():
        return float(np.average(errors, weights=variances))
    return float(errors.max())


@gathering(withhold=True)
def _validated(emulator: Emulator, given: Any) -> Validation:
    """The Emulator's own test, whichever surrogate the runs have tested before."""
    if isinstance(given, Validation):
        x: Any = dict(zip(given.inputs.names, given.x.T, strict=True))
        y: Any = dict(zip(given.output_names, given.y.reshape(len(given.y), -1).T, strict=True))
        if y.keys() < {*emulator.output_names}:
            y = dict.fromkeys(emulator.output_names, np.full(len(given.y), np.nan)) | y
        return emulator.validate(x, y, confidence=given.confidence)
    if not isinstance(given, tuple | list) or len(given) != 2:
        raise InputTypeError(
            "validation must be the result of validate, or fresh runs as (x, y), not "
            f"{type(given).__name__}."
        )
    return emulator.validate(*given)


def _listed(given: Any) -> list[Any]:
    if given is None:
        return []
    return list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]


def _results(name: str, given: Any, attribute: str, origin: str) -> list[Any]:
    results = [given] if hasattr(given, attribute) else _listed(given)
    for result in results:
        if not hasattr(result, attribute):
            raise InputTypeError(f"{name} must come from {origin}, not hold {result!r}.")
    return results
