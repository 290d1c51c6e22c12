"""The method `"auto"`: the polynomial and Gaussian processes, weighted by their errors."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
from scipy.optimize import nnls

from .. import _core
from .._checks import Floats, Ints
from .._threads import thread_count
from ..emulator.corrected import Corrected
from ..emulator.polynomial import Polynomial
from ..emulator.process import Process
from ..emulator.stack import Stack
from .error_estimate import IntegrationPoints
from .processes import ProcessSearch
from .solver import Fit, Sample
from .validation import Validated, with_folds

# Processes are tried if the polynomial may miss more than this share of the outputs' variance.
NEAR_EXACT = 1e-5
# They are tried only for a component with at least this share of the variance, and with enough runs
# to learn length scales from.
MINOR_SHARE = 0.01
LEAST_RUNS = 12
# A process costs N³. So its structure is chosen on `_SEARCHED_RUNS` runs, or on `RUNS_PER_INPUT`
# for each input if that is more.
_SEARCHED_RUNS = 300
RUNS_PER_INPUT = 5
# With fewer runs for each input, a process of the values flatters its folds. It would then displace
# the better models that gradients or a cheaper model give.
_LEAST_RUNS_PER_INPUT = 2
# A process is then fitted to at most this many runs. The polynomial uses them all.
MOST_RUNS = 1500
# The Newton steps of a fold's refit, at `_SEARCHED_RUNS` runs. With more runs it takes fewer, since
# each run then changes the parameters less.
_REFIT_STEPS = 8
# The search ends if a first process seems this many times worse than the polynomial.
_HOPELESS = 8
# Two processes are cross-validated at most, and none that seems this many times worse than another
# model, since it would get no weight.
_MOST_PROCESSES = 2
_OUTCLASSED = 5
# So many folds are enough to weigh the models, where no error is reported.
WEIGHING_FOLDS = 4
# The residuals' correlations are estimated from a few large ones, so they are shrunk by this much.
_SHRINKAGE = 0.05
# A model with a smaller weight is not worth evaluating.
_LEAST_WEIGHT = 0.03


class Stacker:
    """Adds processes to the polynomial of a component that has this `share` of the variance."""

    def __init__(
        self, sample: Sample, share: float, integration: IntegrationPoints, *, noisy: bool
    ) -> None:
        self._sample = sample
        self._noisy = noisy
        self._integration = integration
        enough = sample.informed or len(sample) >= LEAST_RUNS
        possible = share >= MINOR_SHARE and enough and sample.degree_caps.any()
        self._near_exact = NEAR_EXACT / share if possible else np.inf
        self._used = np.random.default_rng(0).permutation(len(sample))[:MOST_RUNS]
        self._searched = self._used[: max(_SEARCHED_RUNS, RUNS_PER_INPUT * sample.inputs.dim)]
        self._search: ProcessSearch | None = None

    def error_without_folds(self, fit: Fit, model: Polynomial) -> float:
        """A figure for the polynomial's error that needs no folds."""
        return fit.loo + self._integration.expected_error(model)

    def is_worthwhile(self, error: float) -> bool:
        return error > self._near_exact

    def look_ahead(self, fit: Fit, model: Polynomial) -> None:
        """While other threads fit the folds, start the search for processes if it seems needed."""
        error = np.sqrt(fit.loo * self._integration.expected_error(model))
        if thread_count() > 1 and not self._sample.informed and self.is_worthwhile(error):
            self._candidates(model, error)

    def stacked(
        self, folds: Sequence[Ints], polynomial: Validated, others: Callable[[], list[Validated]]
    ) -> Validated:
        """The Stack. `folds` are the rows of the sample that each fold holds out.

        `others` learns further base models, which the processes must be able to match.
        """
        sample = self._sample
        assert isinstance(polynomial.model, Polynomial)
        if not self.is_worthwhile(self._error(polynomial, capped=True)):
            return polynomial
        # Weighted designs have runs in the tails, which keep a polynomial accurate up to about
        # where the cap on squared errors begins. The cap would then hide its divergence further
        # out.
        error = partial(self._error, capped=sample.weights is None)
        members = [polynomial, *others()]
        informed = len(members) > 1 or sample.corrects
        scarce = informed and len(sample) < _LEAST_RUNS_PER_INPUT * sample.inputs.dim
        if not scarce:
            for process in self._candidates(polynomial.model, min(map(error, members))):
                members.append(_cross_validated(process, sample, self._used, folds, polynomial))
        residuals = np.column_stack([sample.y - member.predictions for member in members])
        if sample.weights is not None:
            residuals *= np.sqrt(sample.weights)[:, None]
        # A polynomial of scarce runs understates its variance, where a corrected model does not.
        raised = scarce and any(isinstance(member.model, Corrected) for member in members)
        errors = np.array([error(member, raised=raised) for member in members])
        return _weighted(members, _weights(residuals, errors))

    def _candidates(self, polynomial: Polynomial, error: float) -> list[Process]:
        if len(self._sample) < LEAST_RUNS:
            return []
        if self._search is None:
            part = self._sample.take(self._searched)
            self._search = ProcessSearch(part, polynomial, self._integration)
        # The processes are judged before they have all their runs.
        polynomial_error = error * len(self._used) / len(self._searched)
        found = self._search.found(_HOPELESS * polynomial_error)[:_MOST_PROCESSES]
        return [
            process
            for risk, process in found
            if risk < _OUTCLASSED * min(polynomial_error, found[0][0])
        ]

    def _error(self, member: Validated, *, capped: bool, raised: bool = False) -> float:
        """A figure to weigh a model by: the geometric mean of its held-out and expected errors.

        The worst fold is used, since little is lost by passing over a model that might diverge in
        the tails.

        A process may take a patch of large noise for signal, and then expect too little error. So
        for noisy runs, how far a model follows its residuals counts in place of what it expects.
        """
        residuals = self._sample.y - member.predictions
        weights = self._sample.weights
        held_out = self._integration.held_out_errors(member, residuals, weights, capped=capped)
        if self._noisy:
            followed = np.mean(residuals * (member.model(self._sample.z) - member.predictions))
            return float(held_out.max() + max(followed, 0))
        expected = self._integration.expected_error(member.model, capped=capped)
        return float(np.sqrt(held_out.max() * max(expected, raised * held_out.max())))


def _cross_validated(
    process: Process, sample: Sample, used: Ints, folds: Sequence[Ints], polynomial: Validated
) -> Validated:
    """The process on the `used` rows, and what the folds make of it.

    A fold that starts from the whole fit's parameters has learned from its held-out runs. With few
    runs that can make noise look like signal, so the fold starts afresh if it can. A process with
    directions does not, because finding them again costs too much.
    """
    steps = int(np.ceil(_REFIT_STEPS * min(_SEARCHED_RUNS / len(used), 1) ** 2))
    parameters = process.compiled.parameters()
    afresh = parameters["directed"] is None and len(used) == len(process.y)
    if len(used) > len(process.y):
        process = process.refitted(sample.z[used], sample.y[used], _REFIT_STEPS)

    def without(fold: int) -> Process:
        rest = sample.take(np.setdiff1d(used, folds[fold]))
        if not (afresh and rest.degree_caps.any()):
            return process.refitted(rest.z, rest.y, steps)
        kind = parameters["axes"]["kind"]
        runs = rest.inputs, rest.z, rest.y, rest.degree_caps
        start = Process.following(polynomial.folds[fold], *runs, kind, process.compiled.link)
        return start.refitted(rest.z, rest.y, _core.MOST_STEPS)

    return with_folds(process, without, sample, folds)


def _weights(residuals: Floats, errors: Floats) -> Floats:
    """The weights with the least error that are not negative and sum to one (Breiman, 1996).

    The `(N, S)` held-out residuals give the correlations of the models' errors. Their sizes are the
    estimated `errors`, which also count where a model strays beyond the runs.
    """
    if not errors.all():
        return np.eye(len(errors))[np.argmin(errors)]
    sizes = np.sqrt(errors / errors.min())
    ridge = np.sqrt(_SHRINKAGE) * np.eye(len(errors))
    # The last row asks the weights to sum to 1. It holds only approximately, but the weights come
    # out in the right proportions, and are normalised below.
    rows = np.vstack([residuals / np.linalg.norm(residuals, axis=0), ridge, 1 / sizes])
    weights = nnls(rows, np.append(np.zeros(len(rows) - 1), 1))[0] / sizes
    weights[weights < _LEAST_WEIGHT * weights.sum()] = 0
    return weights / weights.sum()


def _weighted(members: Sequence[Validated], weights: Floats) -> Validated:
    """The weighted stack. Only the polynomial keeps its folds, as a process does not diverge."""
    kept = [member for member, weight in zip(members, weights, strict=True) if weight]
    weights = weights[weights > 0]
    stack = Stack(tuple(member.model for member in kept), weights)
    folds = tuple(Stack((fold, *stack.models[1:]), weights) for fold in kept[0].folds)
    predictions = weights @ [member.predictions for member in kept]
    stds = weights @ np.sqrt([member.variances for member in kept])
    return Validated(stack, predictions, stds**2, folds)
