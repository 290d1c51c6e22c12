"""`Emulator`: predictions, intervals and statistics of the simulator itself."""

from collections.abc import Iterator
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any, TypeAlias, TypeGuard

import numpy as np
from numpy.typing import ArrayLike

from .. import _core
from .._checks import Floats, Model, Seed, as_count, as_floats, as_number, counted
from .._protocols import HasShape, value_digest
from .._runs import Runs
from ..errors import InputError
from . import statistics
from .design_weights import design_weights
from .outputs import PRINTED_OUTPUTS, footer, shaped
from .predictor import Predictor, computing_intervals
from .scatter import mean_variation
from .validation import Validation, validated

if TYPE_CHECKING:
    from ..expansion import Expansion

# A number for one output, a `(K,)` array for several.
PerOutput: TypeAlias = float | Floats
Interval: TypeAlias = tuple[Floats, Floats]

# If the Emulator adds less than this share to the polynomial's variance, the difference is below
# the sampling error, and the polynomial's statistics are used.
_NEGLIGIBLE = 1e-8


class Emulator:
    """The best estimate of a simulator that its runs allow. Get one from `Expansion.emulator`.

    It is a model, and is taken wherever an Expansion is. The default fit learns it as a weighted
    sum of base models, and the Expansion is its projection on polynomials. Its statistics are those
    of the simulator's output, so they count noise and the variance that the runs leave unexplained.

    Parameters
    ----------
    projection, predictor
        The Expansion, and the internal state that a regression learned. `Expansion.emulator`
        supplies them.

    Attributes
    ----------
    inputs
        The `Inputs`.
    output_names
        A tuple with the name of each output.
    diagnostics
        The fit's `Diagnostics`, with its warnings.

    Notes
    -----
    For a projection, a Galerkin solution, an Expansion made by hand or a file of format version 1
    or 2, the Emulator is the polynomial. It is saved and loaded with its Expansion.

    `integrate`, `pick_freeze`, `project`, `adapt` and a `Runner` call it for its predictions,
    without noise. The Galerkin solvers take its polynomial.

    Examples
    --------
    A polynomial leaves the noise out of its variance, and the Emulator puts it back.

    >>> import sparsechaos as sc
    >>> import numpy as np
    >>> inputs = sc.Inputs([sc.normal(0, 1)])
    >>> x = inputs.sample(2000, rng=0)
    >>> y = 4 * x[:, 0] + np.random.default_rng(0).normal(0, 3, 2000)
    >>> pce = sc.fit(inputs, x, y, method="ols", degree=1)
    >>> round(pce.variance**0.5), round(pce.emulator.std)
    (4, 5)
    """

    def __init__(self, projection: "Expansion", predictor: Predictor | None) -> None:
        self.inputs = projection.basis.inputs
        self.output_names = projection.output_names
        self.diagnostics = projection.diagnostics
        self._projection = projection
        self._predictor = predictor
        self._shaped = partial(shaped, shape=np.shape(projection.mean))
        # This is None if the projection loses nothing, so that the polynomial makes the same
        # predictions.
        self._own = predictor if predictor is not None and predictor.loss.any() else None

    def __call__(self, x: ArrayLike) -> Floats:
        """Predict the simulator's output, without noise.

        Parameters
        ----------
        x
            `(N, M)` physical points. A data frame or a dict is matched to the inputs by name.

        Returns
        -------
        ndarray
            `(N,)` or `(N, K)` predictions.

        Examples
        --------
        >>> import sparsechaos as sc
        >>> inputs = sc.Inputs({"a": sc.normal(0, 1), "b": sc.normal(0, 1)})
        >>> x = inputs.sample(30, rng=0)
        >>> sc.fit(inputs, x, x.prod(axis=1)).emulator([[0.5, 2.0]]).round(6)
        array([1.])
        """
        if self._own is None:
            return self._projection(x)
        points = self.inputs.as_points(x)
        outputs = len(self.output_names)
        return self._shaped(self._projection.basis.at_standardised(self._own, points, outputs))

    def gradient(self, x: ArrayLike) -> Floats:
        """Exact derivatives of the predictions in the physical inputs.

        Parameters
        ----------
        x
            `(N, M)` physical points.

        Returns
        -------
        ndarray
            `(N, M)`, or `(N, M, K)` for K outputs.

        Examples
        --------
        >>> import sparsechaos as sc
        >>> inputs = sc.Inputs([sc.lognormal(1, 0.3)] * 2)
        >>> x = inputs.sample(40, rng=0)
        >>> sc.fit(inputs, x, x.prod(axis=1)).emulator.gradient([[1.5, 0.5]]).round(2)
        array([[0.5, 1.5]])
        """
        if self._own is None:
            return self._projection.gradient(x)
        points = self.inputs.as_points(x)
        gradient = self._own.gradient(standardised(self, points))
        return self._shaped(self.inputs.pull_back(points, gradient))

    def predict_interval(self, x: ArrayLike, confidence: float = 0.95) -> Interval:
        """Compute intervals that hold a new run of the simulator, noise included.

        The posterior variance gives the intervals their shape, and the held-out errors give their
        size. With `folds=0` they are not calibrated, and a warning says so. Only a regression has
        intervals; any other Emulator raises `InputError`.

        Parameters
        ----------
        x
            `(N, M)` physical points.
        confidence
            The share of new runs that the intervals should hold.

        Returns
        -------
        low, high : ndarray
            `(N,)` or `(N, K)` each.

        Examples
        --------
        >>> import sparsechaos as sc
        >>> inputs = sc.Inputs([sc.uniform(0, 1)])
        >>> x = inputs.sample(500, rng=0)
        >>> y = x[:, 0] + np.random.default_rng(0).normal(0, 0.1, 500)
        >>> np.round(sc.fit(inputs, x, y, degree=1).emulator.predict_interval([[0.5]]), 1)
        array([[0.3],
               [0.7]])
        """
        confidence = as_number("confidence", confidence, above=0, below=1)
        if self._predictor is None:
            raise InputError("Only an expansion from a regression (fit or adapt) has intervals.")
        centre = self(x)
        stds = np.sqrt(self._predictor.variances(standardised(self, x)))
        half = self._shaped(stds * self._predictor.calibration.multiplier(confidence))
        return centre - half, centre + half

    def validate(self, x: ArrayLike, y: ArrayLike, *, confidence: float = 0.95) -> Validation:
        """Test the predictions on fresh runs of the simulator.

        It warns if the runs contradict `error` or `predict_interval` by more than chance explains.
        Runs at points that the fit had are no test, and are left out with a warning.

        Parameters
        ----------
        x
            `(N, M)` physical points, which should be a sample of the inputs. A data frame or a dict
            is matched to the inputs by name.
        y
            `(N,)` or `(N, K)` values, or a data frame or a dict with the outputs' names. NaN marks
            a failed run, which is left out for that output alone.
        confidence
            That of the intervals whose coverage is measured.

        Returns
        -------
        Validation
            The measured `error` and `coverage`, which print beside the stated error.

        Examples
        --------
        >>> import sparsechaos as sc
        >>> import numpy as np
        >>> inputs = sc.Inputs([sc.uniform(0, 1)])
        >>> x = inputs.sample(600, design="random", rng=0)
        >>> y = x[:, 0] + np.random.default_rng(1).normal(0, 0.1, 600)
        >>> result = sc.fit(inputs, x[:300], y[:300], degree=1).emulator.validate(x[300:], y[300:])
        >>> round(result.error, 1), result.coverage > 0.9
        (0.1, True)
        """
        return validated(
            flattened(self), polynomial_of(self), x, y, confidence, has_predictor(self)
        )

    @property
    def error(self) -> PerOutput | None:
        """The estimated mean squared error over the output's variance, or None.

        `Expansion.error` adds what the projection loses. For a stochastic simulator, the error and
        the variance are those of its mean response, and `noise` is apart.
        """
        if self._own is None or self._own.error is None:
            return self._projection.error
        return self._shaped(self._own.error.copy())

    @property
    def noise(self) -> PerOutput | None:
        """The share of the output's variance that is noise; None unless the fit was `noisy`."""
        if self._predictor is None or self._predictor.scatter is None:
            return None
        variance = np.ravel(self.variance)
        return self._shaped(
            np.minimum(self._predictor.scatter.noise / np.where(variance, variance, 1), 1)
        )

    def noise_std(self, x: ArrayLike) -> Floats:
        """Estimate the standard deviation of a stochastic simulator's runs at each point.

        Parameters
        ----------
        x
            `(N, M)` physical points.

        Returns
        -------
        ndarray
            `(N,)` or `(N, K)` values. If the fit was not `noisy`, `InputError` is raised.

        Examples
        --------
        >>> import sparsechaos as sc
        >>> import numpy as np
        >>> inputs = sc.Inputs([sc.uniform(0, 1)])
        >>> x = inputs.sample(200, rng=0)
        >>> y = x[:, 0] + np.random.default_rng(0).normal(0, 0.1, 200)
        >>> sc.fit(inputs, x, y, noisy=True).emulator.noise_std([[0.5]]).round(1)
        array([0.1])
        """
        if self._predictor is None or self._predictor.scatter is None:
            raise InputError("Only a seeded Runner's fit, or one with noisy=True, knows the noise.")
        average = mean_variation(self._predictor.stacks, self._predictor.mixing, self.inputs)
        factors = self._predictor.variations(standardised(self, x)) / average
        return self._shaped(np.sqrt(self._predictor.scatter.noise * factors))

    @property
    def mean(self) -> PerOutput:
        """The mean of the simulator's output, which the projection keeps."""
        return self._projection.mean

    @property
    def variance(self) -> PerOutput:
        """The projection's variance, plus what it loses, plus what the runs leave unexplained."""
        return self._projection.variance + self._added_variance

    @property
    def std(self) -> PerOutput:
        """The standard deviation of the simulator's output."""
        return self.variance**0.5

    @property
    def mean_interval(self) -> tuple[PerOutput, PerOutput] | None:
        """A 95% interval for `mean`, from the held-out residuals; None without cross-validation.

        If runs have failed it adds the Emulator's own uncertainty, since no run is held out where
        the model gives no value.
        """
        if self._margins is None:
            return None
        return self.mean - self._margins[0], self.mean + self._margins[0]

    @property
    def std_interval(self) -> tuple[PerOutput, PerOutput] | None:
        """A 95% interval for `std`, found like `mean_interval`."""
        if self._margins is None:
            return None
        low = np.maximum(np.ravel(self.variance - self._margins[1]), 0)
        return self._shaped(np.sqrt(low)), (self.variance + self._margins[1]) ** 0.5

    @property
    def skewness(self) -> PerOutput:
        """The skewness of the simulator's output, from a sample like that of `quantile`."""
        if adds_nothing(self):
            return self._projection.skewness
        return self._shaped(self._skewness_and_kurtosis[0].copy())

    @property
    def kurtosis(self) -> PerOutput:
        """The excess kurtosis, which is 0 for a normal distribution. Computed like `skewness`."""
        if adds_nothing(self):
            return self._projection.kurtosis
        return self._shaped(self._skewness_and_kurtosis[1].copy())

    def quantile(self, p: ArrayLike, *, n: int | None = None, rng: Seed = 0) -> PerOutput:
        """Quantiles of the simulator's output.

        Each value of the sample is a prediction plus an error that is drawn from the held-out
        residuals. For a far tail use `failure_probability`.

        Parameters
        ----------
        p
            Probabilities, from 0 to 1.
        n
            The number of Sobol' points; by default up to 2¹⁷.
        rng
            The seed of the points and of the errors.

        Returns
        -------
        float or ndarray
            With the shape of `p`, and a last axis of length K for K outputs.

        Examples
        --------
        >>> import sparsechaos as sc
        >>> inputs = sc.Inputs([sc.uniform(0, 1)])
        >>> x = inputs.sample(30, rng=0)
        >>> sc.fit(inputs, x, np.exp(x[:, 0])).emulator.quantile([0.1, 0.9]).round(2)
        array([1.11, 2.46])
        """
        if adds_nothing(self):
            return self._projection.quantile(p, n=n, rng=rng)
        levels = as_levels(p)
        n = None if n is None else as_count("n", n, least=1)
        with computing_intervals():
            samples = output_samples(self, n, rng)
            return self._shaped(np.stack([np.quantile(each, levels) for each in samples], -1))

    def output(self, which: int | str | tuple[int, ...]) -> "Emulator":
        """Select one output.

        Parameters
        ----------
        which
            Its name, its position, or its index in an array of outputs. A negative position counts
            from the end.

        Returns
        -------
        Emulator
            The Emulator of that output.

        Examples
        --------
        >>> import sparsechaos as sc
        >>> inputs = sc.Inputs({"a": sc.normal(0, 1), "b": sc.normal(0, 1)})
        >>> x = inputs.sample(30, rng=0)
        >>> round(sc.fit(inputs, x, x + [1, 2]).emulator.output(-1).mean, 6)
        2.0
        """
        return self._projection.output(which).emulator

    @property
    def _added_variance(self) -> PerOutput:
        if self._predictor is None:
            return 0.0
        return self._shaped(self._predictor.loss + self._predictor.unexplained)

    @cached_property
    @computing_intervals()
    def _skewness_and_kurtosis(self) -> Floats:
        return np.transpose([*map(_core.skewness_and_kurtosis, output_samples(self))])

    @cached_property
    def _margins(self) -> tuple[PerOutput, PerOutput] | None:
        """The half widths of the intervals for the mean and for the variance.

        A run's influence on a statistic is what it adds to it, less what its prediction would.
        """
        pce = self._projection
        if pce.x is None or pce.y is None or pce.diagnostics.out_of_fold is None:
            return None
        points = Runs.of(pce.x, pce.y).point_numbers()
        weights = design_weights(self.inputs, pce.x)
        with computing_intervals():
            values = (pce.y - pce.mean).reshape(len(points), -1)
            predictions = (pce.diagnostics.out_of_fold - pce.mean).reshape(values.shape)
            of_mean = statistics.margin_of_error(values - predictions, points, weights)
            of_variance = statistics.margin_of_error(values**2 - predictions**2, points, weights)
            if self._predictor is not None and (pce.diagnostics.n_failed or np.isnan(values).any()):
                # No held-out run lies where the model gives no value.
                unseen = statistics.posterior_margins(self._predictor, self.inputs)
                of_mean, of_variance = np.hypot([of_mean, of_variance], unseen)
        return self._shaped(of_mean), self._shaped(of_variance)

    @cached_property
    @computing_intervals()
    def _error_draws(self) -> tuple[Floats, Floats]:
        return statistics.error_draws(predictor_of(self), self.inputs)

    def _flattened(self) -> "Emulator":
        flat = flattened(self._projection)
        return self if flat is self._projection else flat.emulator

    def _identity(self) -> dict[str, str]:
        return {"the emulator": value_digest(self._projection)}

    def __reduce__(self) -> tuple[Any, ...]:
        return getattr, (self._projection, "emulator")

    def __repr__(self) -> str:
        stacks = self._own.stacks if self._own else ()
        kinds = dict.fromkeys(model.kind for stack in stacks for model in stack.models)
        made_of = f"base models: {', '.join(kinds)}" if kinds else "its polynomial"
        names = self.output_names
        sizes = f"{counted(len(names), 'output')} of {counted(self.inputs.dim, 'input')}"
        lines = [f"Emulator: {sizes}; {made_of}"]
        for k, name in enumerate(names[:PRINTED_OUTPUTS]):
            moments = f"mean {np.take(self.mean, k):.6g}, std {np.take(self.std, k):.6g}"
            error = "" if self.error is None else f", error {np.take(self.error, k):.2g}"
            noise = "" if self.noise is None else f", noise {np.take(self.noise, k):.2g}"
            lines.append(f"{name}  {moments}{error}{noise}")
        return "\n  ".join(lines + footer(names, self.diagnostics.warnings))


def flattened(given: Any) -> Any:
    """An Expansion or an Emulator with its outputs as a flat list. Anything else is kept."""
    return given._flattened() if isinstance(given, HasShape) else given


def polynomial_of(given: Any) -> Any:
    """The `flattened` Expansion of an Emulator or of an Expansion. Anything else is kept."""
    return flattened(given._projection if isinstance(given, Emulator) else given)


def has_predictor(model: Emulator | Model) -> TypeGuard[Emulator]:
    """Whether a model is an Emulator from a regression, which knows its own errors."""
    return isinstance(model, Emulator) and model._predictor is not None


def predictor_of(emulator: Emulator) -> Predictor:
    """What the regression learned, for an Emulator that `has_predictor`."""
    assert emulator._predictor is not None
    return emulator._predictor


def is_polynomial(emulator: Emulator) -> bool:
    """Whether the predictions are those of the polynomial."""
    return emulator._own is None


def adds_nothing(emulator: Emulator) -> bool:
    """Whether the output's distribution is that of the polynomial."""
    return bool(np.all(emulator._added_variance <= _NEGLIGIBLE * emulator._projection.variance))


def output_sample_size(emulator: Emulator) -> int:
    """The default size of `output_samples`."""
    return statistics.sample_size(predictor_of(emulator), emulator.inputs)


def output_samples(emulator: Emulator, n: int | None = None, rng: Seed = 0) -> Iterator[Floats]:
    """A sample of each of the simulator's outputs in turn."""
    size = n or output_sample_size(emulator)
    return statistics.sampled(predictor_of(emulator), emulator.inputs, size, rng)


def error_draws(emulator: Emulator) -> tuple[Floats, Floats]:
    """`statistics.error_draws` for an Emulator that `has_predictor`. They are kept for reuse."""
    return emulator._error_draws


def standardised(emulator: Emulator, x: ArrayLike) -> Floats:
    """Physical points in the standard variables, which the predictor takes."""
    return emulator._projection.basis.standardised(emulator.inputs.as_points(x))


def as_levels(p: ArrayLike) -> Floats:
    levels = as_floats("p", p)
    if not ((levels >= 0) & (levels <= 1)).all():
        raise InputError(f"p must be from 0 to 1, not {levels}.")
    return levels
