"""The surrogate of the method `"active"`: a fit that keeps its accuracy in the tail."""

import numpy as np

from ..._checks import Floats
from ...basis import Basis, IndexSet
from ...emulator.posterior import RunsPosterior
from ...expansion import Expansion
from ...inputs import Inputs
from ...regression.bayes import bayes
from ...regression.solver import Fit, Sample, Truncation
from ...reliability.limit_state import Event, LimitState

_DRAWS = 200
# Of more runs than this, those nearest the threshold are fitted, with a share of the others.
_MOST_RUNS = 1000
_LEAST_NOISE = 1e-20
# The share of the noise that the terms left out of the final expansion may amount to.
_NEGLIGIBLE = 0.5


class TailSurrogate:
    """A polynomial for the output or for a shifted logarithm of it, with draws of its error.

    Values are latent: those of the polynomial, on which scale the runs have unit variance.
    `left_out` is each run's residual when the coefficients are found without it, and `u` its place.
    """

    def __init__(
        self,
        inputs: Inputs,
        event: Event,
        x: Floats,
        y: Floats,
        generator: np.random.Generator,
        *,
        link: bool = True,
    ) -> None:
        if len(y) > _MOST_RUNS:
            near, far = np.split(np.argsort(np.abs(event.margins(y))), [_MOST_RUNS // 2])
            rows = np.append(near, generator.choice(far, len(near), replace=False))
            x, y = x[rows], y[rows]
        self._event, self._x, self._y = event, x, y
        self.u, self.left_out = normal_scores(inputs, x), np.zeros(len(y))
        sample = Sample.standardised(inputs, inputs.to_standard(x), y)
        fit = _fitted(sample, event, link)
        self._link = fit.link
        self._offset = sample.offset
        self._scale = sample.scale or 1.0
        self._deviations = np.zeros((len(fit.indices), _DRAWS))
        self._noise = _LEAST_NOISE
        self.polynomial = Expansion(inputs, fit.indices, fit.coefficients)
        if np.isfinite(fit.prior.variances).all():
            self._solve(sample, fit, generator)
        self.event = Event(self._threshold(event.above, 1), self._threshold(event.below, -1))

    def _threshold(self, given: float | None, outward: int) -> float | None:
        """On the latent scale. Runs that equal it are safe, so it moves clear of their errors."""
        if given is None:
            return None
        level = float(self.latent(np.array(given)))
        if (self._y == given).any():
            beyond = outward * (self.latent(self._y[outward * (self._y - given) > 0]) - level)
            level += outward * np.min(beyond / 2, initial=3 * self._noise**0.5)
        return level

    def _solve(self, sample: Sample, fit: Fit, generator: np.random.Generator) -> None:
        """The posterior under the prior that the fit learned.

        The fit itself drops terms that are small on average, and discounts runs that stand out. In
        the tail those terms are large, and those runs are the ones that matter.
        """
        terms = fit.prior.indices
        spread = np.sqrt(fit.prior.variances)
        self._noise = max(fit.prior.noise, _LEAST_NOISE)
        features = Basis(sample.inputs, terms).matrix(sample.z) * spread
        posterior = RunsPosterior(features @ features.T, self._noise)
        values = self.latent(self._y)
        self.left_out = posterior.left_out(values)
        self._deviations = spread[:, None] * posterior.weight_errors(features, _DRAWS, generator)
        coefficients = spread * (posterior.solve(values) @ features)
        self.polynomial = Expansion(sample.inputs, terms, coefficients)

    def latent(self, y: Floats) -> Floats:
        """Outputs on the polynomial's scale. Those beyond the logarithm's pole are put near it."""
        y = (y - self._offset) / self._scale
        if (link := self._link) is None:
            return y
        return link.latent(np.maximum(link.curvature * y, 1e-6 - 1) / link.curvature)

    def values(self, u: Floats) -> Floats:
        """The polynomial at independent normal points."""
        z = self.polynomial.inputs.standard_from_normal(u)
        return self.polynomial.basis.evaluate(z, self.polynomial.coefficients)

    def outputs(self, u: Floats) -> Floats:
        """Predictions in the model's units."""
        values = self.values(u)
        values = values if self._link is None else self._link.output(values)
        return self._offset + self._scale * values

    def errors(self, u: Floats, generator: np.random.Generator) -> Floats:
        """`(N, D)` draws from the posterior of the model's departure from `values`."""
        basis, z = self.polynomial.basis, self.polynomial.inputs.standard_from_normal(u)
        errors = np.vstack([basis.matrix(z[b]) @ self._deviations for b in basis.blocks(len(z))])
        return errors + self._noise**0.5 * generator.standard_normal(errors.shape)

    @property
    def blurs_ties(self) -> bool:
        """Whether it fails runs that equal a threshold: a plateau there is beyond a polynomial."""
        tied = self.u[self._event.margins(self._y) == 0]
        return len(tied) > 1 and bool((self.event.margins(self.values(tied)) < 0).any())

    def limit_state(self) -> LimitState:
        """The event on the polynomial, whose runs cost nothing."""
        return LimitState(self.polynomial, self.polynomial.inputs, self.event)

    def expansion(self, landmarks: Floats, generator: np.random.Generator) -> Expansion:
        """A polynomial for the output itself.

        Under a link that takes a second fit, to the runs and the predictions at the `landmarks`.
        """
        pce = self.polynomial
        x = np.vstack([self._x, pce.inputs.from_normal(landmarks)])
        if self._link is not None:
            y = np.append(self._y, self.outputs(landmarks))
            plain = TailSurrogate(pce.inputs, self._event, x, y, generator, link=False)
            return plain.expansion(landmarks, generator)
        # Terms go, smallest first, while their sum is negligible at all those points.
        parts = (pce.basis(x) * pce.coefficients)[:, 1:]
        rising = np.argsort(np.sum(parts**2, axis=0))
        losses = np.maximum.accumulate(rms(np.cumsum(parts[:, rising], axis=1).T))
        kept = np.append(0, 1 + np.sort(rising[losses > _NEGLIGIBLE * self._noise**0.5]))
        coefficients = self._scale * pce.coefficients[kept]
        coefficients[0] += self._offset
        return Expansion(pce.inputs, pce.indices[kept], coefficients)


def rms(values: Floats) -> Floats:
    """The root mean square of each row."""
    return np.sqrt(np.mean(values**2, axis=1))


def normal_scores(inputs: Inputs, x: Floats) -> Floats:
    """`to_normal`, but finite on the edge of a bounded input."""
    return np.clip(inputs.to_normal(x), -40, 40)


def _fitted(sample: Sample, event: Event, link: bool) -> Fit:
    """Without a link, if it would put a threshold out of the output's reach."""
    if not sample.scale:
        return Fit.least_squares(IndexSet.constant(sample.inputs.dim), np.zeros(1), 0, 0)
    fit = bayes(sample, Truncation(), link=link)
    if fit.link is not None:
        sides = np.array([t for t in (event.above, event.below) if t is not None])
        if (fit.link.curvature * (sides - sample.offset) / sample.scale < 1e-3 - 1).any():
            return _fitted(sample, event, link=False)
    return fit
