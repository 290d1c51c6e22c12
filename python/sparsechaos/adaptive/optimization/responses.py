"""The outputs as the search sees them: a cheap model's own, or an Emulator's with their errors."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..._checks import Floats, Model
from ..._outputs.columns import Columns
from ...emulator import Emulator
from ...emulator.calibration import normal_multiplier
from ...emulator.emulator import polynomial_of, predictor_of
from ...emulator.noise_shape import NoiseShape
from ...emulator.predictor import Predictor
from ...errors import ModelError
from ...inputs import Inputs
from ...running.evaluation_cache import call_model

# What is left at the runs is taken for noise. But it may be lack of fit, which has one sign over a
# whole region, so this share of it counts as an error.
_MISFIT_SHARE = 0.25


@dataclass(frozen=True, eq=False)
class Exact:
    """A model that is cheap enough to call at will. It has no errors, and no noise.

    Its outputs have this `shape` at one point, and `counts` are the sizes of its calls.
    """

    model: Model
    order: Columns
    shape: tuple[int, ...]
    counts: list[int]

    @classmethod
    def of(cls, model: Model, x: Floats) -> "Exact":
        """The points `x` show how many outputs there are."""
        order = Columns()
        return cls(model, order, call_model(model, x, "design", order).y.shape[1:], [len(x)])

    @property
    def n_outputs(self) -> int:
        return math.prod(self.shape)

    def sample(self, x: Floats, noise: Floats) -> Floats:
        self.counts.append(len(x))
        y = call_model(self.model, x, "design", self.order).y
        if y.shape[1:] != self.shape:
            raise ModelError(f"The model gave outputs of shape {self.shape}, then {y.shape[1:]}.")
        return y

    def output(self, k: int, x: Floats, noise: Floats, shift: float) -> Floats:
        return self.sample(x, noise).reshape(len(x), -1)[:, k]

    def errors(self, x: Floats) -> list[Floats]:
        return []


@dataclass(frozen=True, eq=False)
class Emulated:
    """What a regression learned on these `inputs`, of outputs with this `shape` at one point.

    The arrays have an entry for each output. The predicted variance at the runs is the `base`, and
    `residual` is what it stands for there. Any variance beyond the base is the predictions' error.
    The `factors` calibrate the standard deviations, and intervals reach `width` of those.
    """

    predictor: Predictor
    inputs: Inputs
    shape: tuple[int, ...]
    base: Floats
    residual: Floats
    factors: Floats
    width: float

    @classmethod
    def of(cls, emulator: Emulator, confidence: float) -> "Emulated":
        predictor = predictor_of(emulator)
        x = polynomial_of(emulator).x
        base = np.zeros_like(predictor.floor)
        if x is not None:
            base = predictor.variances(emulator.inputs.to_standard(x)).min(axis=0)
        width = normal_multiplier(confidence)
        factors = np.broadcast_to(predictor.calibration.multiplier(confidence) / width, base.shape)
        return cls(predictor, emulator.inputs, np.shape(emulator.mean), base, base, factors, width)

    @property
    def n_outputs(self) -> int:
        return len(self.factors)

    def sample(self, x: Floats, noise: Floats) -> Floats:
        """Predictions with noise, whose normal scores each output takes in another order."""
        scores = np.column_stack([np.roll(noise, k * k + k) for k in range(self.n_outputs)])
        z = self.inputs.to_standard(x)
        columns = zip(self.predictor(z).T, scores.T, strict=True)
        values = [self._with_noise(k, z, *column) for k, column in enumerate(columns)]
        return np.column_stack(values).reshape(len(x), *self.shape)

    def output(self, k: int, x: Floats, noise: Floats, shift: float) -> Floats:
        """The same of one output, and `shift` half intervals more."""
        z = self.inputs.to_standard(x)
        predictor = self._outputs[k]
        values = self._with_noise(k, z, predictor(z)[:, 0], noise)
        return values + shift * self._half_widths(predictor, z, [k])[:, 0] if shift else values

    def errors(self, x: Floats) -> list[Floats]:
        """The `(n, K)` parts of the half intervals that come from each stack."""
        half_widths = self._half_widths(self.predictor, self.inputs.to_standard(x), slice(None))
        norms = np.linalg.norm(self.predictor.mixing, axis=0)
        return [half_widths * row / np.where(norms, norms, 1) for row in self.predictor.mixing]

    def _with_noise(self, k: int, z: Floats, predictions: Floats, normals: Floats) -> Floats:
        shape = self._noise_shapes[k]
        if shape is None:
            return predictions + normals * self._noises[k]
        return shape.drawn(predictions, self._outputs[k].variations(z)[:, 0], normals)

    @cached_property
    def _noise_shapes(self) -> list[NoiseShape | None]:
        return [*map(self.predictor.noise_shape, range(self.n_outputs))]

    def _half_widths(self, predictor: Predictor, z: Floats, outputs: list[int] | slice) -> Floats:
        beyond = np.maximum(predictor.variances(z) - self.base[outputs], 0)
        stds = np.sqrt(beyond + _MISFIT_SHARE * self.residual[outputs])
        if predictor.scatter is not None:
            # Noise is no error of the predictions, and is drawn with them.
            own = 1 - predictor.scatter.noise / np.maximum(
                predictor.unexplained, np.finfo(float).tiny
            )
            stds = np.where(own < 0.5, np.sqrt(np.maximum(own, 0) * predictor.variances(z)), stds)
        return self.width * self.factors[outputs] * stds

    @cached_property
    def _noises(self) -> Floats:
        return self.factors * np.sqrt((1 - _MISFIT_SHARE) * self.residual)

    @cached_property
    def _outputs(self) -> list[Predictor]:
        return [self.predictor.select(k) for k in range(self.n_outputs)]


Response = Exact | Emulated
