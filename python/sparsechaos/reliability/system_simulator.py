"""A system's simulator as a random function: an Emulator's predictions plus correlated errors."""

from typing import Any

import numpy as np
from scipy.special import ndtr, ndtri

from .._checks import Floats
from ..emulator import Emulator, statistics
from ..emulator.base import sobol_points
from ..emulator.emulator import is_polynomial, polynomial_of, predictor_of, standardised
from ..emulator.error_model import ErrorModel
from ..emulator.predictor import computing_intervals
from ..inputs import Inputs, normal
from .events import System
from .limit_state import LimitState
from .simulator import WIDENING, Sample, independent_runs
from .subset import failure_sample

# So many components, those likeliest to fail, have their errors' skew, tails and bias fitted.
_DETAILED = 8
# The errors' correlation keeps the principal components that hold this share of their variance.
_KEPT_VARIANCE = 0.99
# An error's standard deviation is at least this share of its output's, which is rounding error.
_ROUNDING = 1e-15
# A local distribution reaches no further than this probability.
_RAREST = 1e-15


class SystemSimulator:
    """What an Emulator knows of a system's components, with the methods of a `Simulator`.

    The probability is computed with correlated errors of constant size. The correction for their
    varying size is a ratio of probabilities, and takes one error as common to all the components,
    which gives `chances` a closed form.
    """

    def __init__(self, emulator: Emulator, inputs: Inputs, system: System) -> None:
        self._emulator = emulator
        self._predictor = predictor = predictor_of(emulator)
        self._inputs = inputs
        self._outputs = system.outputs
        self._system = system.renumbered()
        self._size = statistics.variance_sample_size(predictor, emulator.inputs)
        self._least = _ROUNDING * np.where(emulator.std, emulator.std, 1.0)[self._outputs]
        unexplained = predictor.unexplained[self._outputs]
        self._overall = np.maximum(np.sqrt(unexplained), self._least)
        z = sobol_points(emulator.inputs, self._size)
        average = self._posterior_variances(z).mean(axis=0)
        self._levels = np.divide(unexplained, average, out=0 * average, where=average > 0)
        self._loadings = self._error_loadings(z)
        self._detailed: dict[int, ErrorModel] = {}
        median = self._predictions(np.zeros((1, inputs.dim)))
        self.of_safety = bool(self._system.margins(median)[0] < 0)

    def limit_state(self, stds: Floats, **options: Any) -> LimitState:
        """With constant standard deviations. The variables after the inputs' are the errors'."""
        dim = self._inputs.dim

        def outputs(u: Floats) -> Floats:
            scores = u[:, dim:] @ self._loadings
            for c, errors in self._detailed.items():
                scores[:, c] = errors.scores.from_normal(scores[:, c])
            return self._unbiased(self._predictions(u)) + stds * scores

        normals = Inputs([normal(0, 1)] * (dim + len(self._loadings)))
        limit = LimitState(outputs, normals, self._system, **options)
        limit.cheap = is_polynomial(self._emulator)
        return limit

    def near_failures(self, generator: np.random.Generator) -> Sample:
        """Points that may lie on the rare side; none if it is out of reach."""
        pilot = self._sample(self._overall, self._size, generator)
        if not len(pilot.weights):
            return pilot
        parts = pilot.weights @ self._component_chances(pilot.predictions, pilot.stds)
        for c in np.argsort(-parts, kind="stable")[:_DETAILED].tolist():
            self._detailed[c] = ErrorModel(self._emulator.output(int(self._outputs[c])))
        return self._sample(pilot.typical_std, self._size, generator)

    def chances(self, predictions: Floats, stds: Floats, shift: float = 0.0) -> Floats:
        """The probability of the rare side, if that is `shift` standard deviations nearer."""
        distances = self._system.combined(self._system.component_margins(predictions) / stds)
        return ndtr(shift + (distances if self.of_safety else -distances))

    def local_chances(self, sample: Sample, shift: float = 0.0) -> Floats:
        """The same at a sample's points. Noise moves each distance as far as its shape is local."""
        distances = self._system.component_margins(sample.predictions) / sample.stds
        for c, errors in self._detailed.items():
            if errors.noise_shape:
                figures = sample.predictions[:, c], sample.stds[:, c]
                local = self._distances(c, errors.local_scores(*figures), *figures)
                distances[:, c] += local - self._distances(c, errors.scores, *figures)
        distances = self._system.combined(distances)
        return ndtr(shift + (distances if self.of_safety else -distances))

    def _distances(self, c: int, scores: Any, predictions: Floats, stds: Floats) -> Floats:
        """The reliability index of one component at each point, if its errors have these scores."""
        low, high = ((bound[c] - predictions) / stds for bound in self._system.bounds)
        return -ndtri(np.clip(scores.below(low) + scores.above(high), _RAREST, 1 - _RAREST))

    def independent_runs(self) -> float | None:
        """The effective number of held-out runs of the component that is likeliest to fail."""
        output = int(self._outputs[next(iter(self._detailed))])
        return independent_runs(self._emulator.output(output), self._inputs)

    def _component_chances(self, predictions: Floats, stds: Floats) -> Floats:
        """`(N, C)`: the probability that the system, and each component, is on the rare side."""
        distances = self._system.component_margins(predictions) / stds
        own = ndtr(distances if self.of_safety else -distances)
        return np.minimum(own, self.chances(predictions, stds)[:, None])

    def _sample(self, stds: Floats, size: int, generator: np.random.Generator) -> Sample:
        def margins(u: Floats) -> Floats:
            predictions = self._unbiased(self._predictions(u))
            return self._system.component_margins(predictions) - WIDENING * stds * u[:, -1:]

        normals = Inputs([normal(0, 1)] * (self._inputs.dim + 1))
        limit = LimitState(margins, normals, self._system.on_margins(), on_missing="safe")
        u = failure_sample(limit, size, generator, of_safety=self.of_safety)
        if not len(u):
            return Sample(np.empty(0), np.empty(0), np.empty(0), stds)
        z = standardised(self._emulator, self._inputs.from_normal(u[:, :-1]))
        predictions = self._predictions(u)
        local = np.maximum(np.sqrt(self._levels * self._posterior_variances(z)), self._least)
        for c, errors in self._detailed.items():
            local[:, c] = errors.stds(z, predictions[:, c])
        predictions = self._unbiased(predictions)
        weights = 1 / self.chances(predictions, WIDENING * stds)
        shares = weights[:, None] * self._component_chances(predictions, local)
        totals = shares.sum(axis=0)
        variances = np.divide((shares * local**2).sum(0), totals, out=stds**2, where=totals > 0)
        return Sample(predictions, local, weights, np.maximum(np.sqrt(variances), self._least))

    def _predictions(self, u: Floats) -> Floats:
        x = self._inputs.from_normal(u[:, : self._inputs.dim])
        return self._emulator(x)[:, self._outputs]

    def _unbiased(self, predictions: Floats) -> Floats:
        """Add the errors' means to the predictions, in place."""
        for c, errors in self._detailed.items():
            predictions[:, c] = errors.unbiased(predictions[:, c])
        return predictions

    def _posterior_variances(self, z: Floats) -> Floats:
        with computing_intervals():
            return self._predictor.variances(z)[:, self._outputs]

    def _error_loadings(self, z: Floats) -> Floats:
        """`(R, C)`: the components' scores from R independent ones.

        The held-out residuals show both the errors of the components that outputs share, and
        noise that they have in common. Without them, only the former are known.
        """
        y = polynomial_of(self._emulator).y
        held_out = self._emulator.diagnostics.out_of_fold
        if y is not None and held_out is not None:
            errors = np.nan_to_num(y - held_out)[:, self._outputs]
        else:
            with computing_intervals():
                stds = np.sqrt(self._predictor.component_variances(z).mean(axis=0))
            errors = stds[:, None] * self._predictor.mixing[:, self._outputs]
        _, sizes, axes = np.linalg.svd(_unit_columns(errors), full_matrices=False)
        variances = np.cumsum(sizes**2)
        rank = np.count_nonzero(variances < _KEPT_VARIANCE * variances.max(initial=0)) + 1
        return _unit_columns(sizes[:rank, None] * axes[:rank])


def _unit_columns(matrix: Floats) -> Floats:
    lengths = np.hypot.reduce(matrix, axis=0, initial=0)
    return matrix / np.where(lengths > 0, lengths, 1)
