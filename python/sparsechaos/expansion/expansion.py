"""A polynomial chaos expansion: a fast stand-in for a model, with its statistics."""

import errno
import math
import operator
import os
from collections.abc import Mapping, Sequence
from contextlib import suppress
from functools import cached_property, partial
from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._archive import read_archive, reading
from .._checks import Floats, Seed, as_choice, as_count, as_number, frozen, listing
from .._doubts import doubt, gathering
from .._files import PathLike, as_path
from .._labels import aligned, row_labels
from .._limits import check_matrix
from .._outputs.curves import Curve, curves_in
from .._outputs.names import entry_names
from .._outputs.results import Results
from .._protocols import value_digest
from ..basis import Basis, IndexSet, hyperbolic
from ..basis.indices import check_distinct_terms
from ..emulator import Emulator
from ..emulator.emulator import Interval, PerOutput, as_levels
from ..emulator.outputs import shaped
from ..emulator.predictor import Predictor
from ..emulator.validation import Validation, validated
from ..errors import InputError, InputTypeError
from ..inputs import Inputs
from . import distribution, emulator_checks, export, pruning, storage, summary
from .coefficients import Coefficients, LowRank, as_coefficients
from .diagnostics import Diagnostics, as_diagnostics, as_values, of_output, per_output
from .partition import Partition, column, input_columns
from .shapes import reshaped
from .shapley import ShapleyEffects
from .sobol import ChaosIndices, SobolIndices

# A regression whose leave-one-out error is below this reproduces the model exactly.
_ROUNDING = 1e-20
# The arguments that fix which function an expansion is.
_FUNCTION = ("inputs", "indices", "coefficients")


class Expansion:
    """A polynomial chaos expansion: y ≈ Σ coefficients[α] ψ_α(x).

    `fit`, `adapt`, `project` and the Galerkin solvers return one. Call the class to make one from
    coefficients found elsewhere. An expansion is itself a model, and none of its methods runs the
    simulator. With `(P,)` coefficients its statistics are numbers. With `(P, K)` coefficients every
    result gains a last axis of length K, even if K is 1. Outputs may also form an array of any
    shape, whose axes then take the place of that one.

    Parameters
    ----------
    inputs
        The inputs, whose distributions define the orthonormal polynomials.
    indices
        The P distinct terms: an `IndexSet`, or a `(P, M)` array of degrees.
    coefficients
        `(P,)` or `(P, K)` finite numbers, or their `LowRank` factors.
    x, y
        The `(N, M)` points and the `(N,)` or `(N, K)` values that it was built from.
    error
        Its mean squared error over the output's variance (1 - Q²): a number, or `(K,)`.
    diagnostics
        How it was made.
    output_names
        A distinct name for each output; by default `y`, or `y1`, `y2`, ...
    uncertainty
        The internal state of the Emulator, which only a regression supplies.
    source
        The expansion under the runs' own inputs, which only `with_inputs` supplies.

    Attributes
    ----------
    inputs
        The `Inputs`.
    indices
        The `IndexSet`. Its `to_array()` gives the `(P, M)` degrees.
    basis
        The `Basis` of those terms: `basis(x) @ coefficients` equals `pce(x)`.
    x, y
        The runs that it was built from, or None.
    error
        The polynomial's 1 - Q², from a cross-validation that repeats every choice, or None.
    diagnostics
        The `Diagnostics`, whose `warnings` list the reasons to doubt the result.
    output_names
        A tuple with the name of each output.
    source
        For a result of `with_inputs`, the expansion that holds the runs; otherwise None.

    Notes
    -----
    Every method describes the polynomial. `emulator` is the best estimate of the simulator, and the
    polynomial is its projection. `std`, `kurtosis` and `quantile` warn where the two differ much.

    An output whose standard deviation is under 7e-15 of its mean is constant but for rounding. Its
    variance is 0, and its skewness, kurtosis and sensitivities are NaN, with a warning.

    A fit of more than eight outputs, and `galerkin.gsd`, keep the coefficients as two thin factors.
    Only `coefficients` and `covariance` then form a whole matrix.

    Examples
    --------
    >>> import sparsechaos as sc
    >>> inputs = sc.Inputs({"a": sc.normal(0, 1), "b": sc.normal(0, 1)})
    >>> pce = sc.Expansion(inputs, sc.hyperbolic(2, 1), [1.0, 3.0, 4.0])
    >>> print(pce([[1.0, 1.0]]), pce.std, pce.sobol().first)
    [8.] 5.0 [0.36 0.64]
    """

    def __init__(
        self,
        inputs: Inputs,
        indices: IndexSet | ArrayLike,
        coefficients: ArrayLike | LowRank,
        *,
        x: ArrayLike | None = None,
        y: ArrayLike | None = None,
        error: ArrayLike | None = None,
        diagnostics: Diagnostics | None = None,
        output_names: Sequence[str] | None = None,
        uncertainty: Predictor | None = None,
        source: "Expansion | None" = None,
    ) -> None:
        self.basis = Basis(inputs, indices)
        self.inputs = inputs
        self.indices = self.basis.indices
        check_distinct_terms(self.indices)
        self._given = given = as_coefficients(coefficients, len(self.indices))
        factors = given if isinstance(given, LowRank) else [given]
        self._coefficients = Coefficients(*(each.reshape(len(each), -1) for each in factors))
        self._shape = factors[-1].shape[1:]
        self._shaped = partial(shaped, shape=self._shape)
        self.x = None if x is None else frozen(inputs.as_points(x))
        y = None if y is None else aligned("y", y, row_labels(x, inputs.names))
        runs = None if self.x is None else len(self.x)
        self.y = None if y is None else as_values("y", y, runs, self._shape)
        self.error = None if error is None else per_output("error", error, self._shape)
        if self.error is not None and np.any(self.error < 0):
            raise InputError(f"error is a mean square, and cannot be negative: got {self.error}.")
        diagnostics = Diagnostics() if diagnostics is None else diagnostics
        self.diagnostics = as_diagnostics(diagnostics, self._shape, self.y)
        self.output_names = as_output_names(output_names, self._shape)
        if uncertainty is not None and len(uncertainty.floor) != self._coefficients.outputs:
            raise InputError("The uncertainty is of another number of outputs.")
        self._predictor = uncertainty
        noisy = bool(uncertainty and uncertainty.scatter)
        if self.y is not None and (noisy or self.curves):
            self.y = Results.of(self.y, self.output_names * bool(self.curves), noisy=noisy)
        if source is not None and set(source.inputs.names) != set(inputs.names):
            raise InputError("The source has inputs of other names.")
        self.source = source

    @cached_property
    def emulator(self) -> Emulator:
        """The best estimate of the simulator, with intervals and the statistics of its output."""
        return Emulator(self, self._predictor)

    @cached_property
    def curves(self) -> dict[str, Curve]:
        """The curves among the outputs, by name, each with its axis."""
        return curves_in(self.output_names)

    @property
    def coefficients(self) -> Floats:
        """The read-only `(P,)` or `(P, K)` coefficients, with a row for each term of `indices`."""
        if not isinstance(self._given, LowRank):
            return self._given
        outputs = len(self.output_names)
        check_matrix(len(self.indices), outputs, "The coefficients", "Take pce.output(k).")
        return np.tensordot(self._given.left, self._given.right, 1)

    def __call__(self, x: ArrayLike) -> Floats:
        """Evaluate the polynomial.

        Parameters
        ----------
        x
            `(N, M)` physical points. A data frame or a dict is matched to the inputs by name.

        Returns
        -------
        ndarray
            `(N,)` or `(N, K)` values.

        Notes
        -----
        Outside an input's range, polynomials in the input itself extrapolate, with a warning. If
        they are polynomials in a transform that does not exist there, as for a negative value of a
        lognormal input, the point raises `InputError`.

        Examples
        --------
        >>> import sparsechaos as sc
        >>> inputs = sc.Inputs({"a": sc.normal(0, 1), "b": sc.normal(0, 1)})
        >>> pce = sc.Expansion(inputs, [[0, 0], [1, 1]], [1.0, 2.0])  # 1 + 2ab
        >>> pce([[0, 0], [2, 3]])
        array([ 1., 13.])
        """
        values = self.basis.evaluate_physical(self.inputs.as_points(x), self._coefficients.left)
        return self._mixed(values)

    def gradient(self, x: ArrayLike) -> Floats:
        """Compute the polynomial's exact derivatives with respect to the physical inputs.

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
        >>> inputs = sc.Inputs({"a": sc.normal(0, 1), "b": sc.normal(0, 1)})
        >>> sc.Expansion(inputs, [[1, 1]], [1.0]).gradient([[2, 3]])  # of ab
        array([[3., 2.]])
        """
        points = self.inputs.as_points(x)
        slopes = self.basis.gradient(self.basis.standardised(points), self._coefficients.left)
        return self._mixed(self.inputs.pull_back(points, slopes))

    def predict_interval(self, x: ArrayLike, confidence: float = 0.95) -> Interval:
        """Compute prediction intervals that are centred on the polynomial.

        They are wide enough to cover the Emulator's intervals. Only an expansion from a regression
        has them; any other raises `InputError`.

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
        >>> import numpy as np
        >>> inputs = sc.Inputs([sc.uniform(0, 1)])
        >>> x = inputs.sample(500, rng=0)
        >>> y = x[:, 0] + np.random.default_rng(0).normal(0, 0.1, 500)
        >>> low, high = sc.fit(inputs, x, y, method="ols", degree=1).predict_interval([[0.5]])
        >>> low.round(1), high.round(1)
        (array([0.3]), array([0.7]))
        """
        low, high = self.emulator.predict_interval(x, confidence)
        centre = self(x)
        half = np.maximum(high - centre, centre - low)
        return centre - half, centre + half

    def validate(self, x: ArrayLike, y: ArrayLike, *, confidence: float = 0.95) -> Validation:
        """Test the polynomial on fresh runs of the simulator.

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
        >>> result = sc.fit(inputs, x[:300], y[:300], degree=1).validate(x[300:], y[300:])
        >>> round(result.error, 1), result.coverage > 0.9
        (0.1, True)
        """
        return validated(self._flat, self._flat, x, y, confidence, self._predictor is not None)

    @property
    def mean(self) -> PerOutput:
        """The output's mean: the constant term."""
        return self._shaped(self._partition.mean.copy())

    @property
    def variance(self) -> PerOutput:
        """The polynomial's variance: the sum of the squared non-constant coefficients."""
        return self._shaped(np.where(self._partition.constant, 0, self._partition.variance))

    @property
    def std(self) -> PerOutput:
        """The polynomial's standard deviation. It warns if that is 10% below the Emulator's."""
        std = self.variance**0.5
        emulator_checks.check_std(self.emulator, std)
        return std

    @property
    def covariance(self) -> PerOutput:
        """The outputs' `(K, K)` covariance; the variance, for one output."""
        if not self._shape:
            return self.variance
        outputs = len(self.output_names)
        check_matrix(outputs, outputs, "The covariance", "Take fewer outputs.")
        varying = self._coefficients.left[self.indices.orders > 0]
        mix = self._coefficients.mix
        covariance = mix(mix(varying.T @ varying).T)
        covariance[self._partition.constant] = covariance[:, self._partition.constant] = 0
        return covariance.reshape(self._shape * 2)

    @property
    def skewness(self) -> PerOutput:
        """The polynomial's skewness.

        It is exact up to about 3,000 terms and 16 outputs, and sampled beyond that or at very high
        degrees. A regression's is also sampled if the exact moments stem from tails that no sample
        reaches.
        """
        self._partition.warn_if_constant("skewness and kurtosis")
        return self._shaped(self._skewness_and_kurtosis[0].copy())

    @property
    def kurtosis(self) -> PerOutput:
        """The excess kurtosis, which is 0 for a normal distribution. Computed like `skewness`."""
        self._partition.warn_if_constant("skewness and kurtosis")
        kurtosis = self._shaped(self._skewness_and_kurtosis[1].copy())
        emulator_checks.check_kurtosis(self.emulator, kurtosis)
        return kurtosis

    def quantile(self, p: ArrayLike, *, n: int | None = None, rng: Seed = 0) -> PerOutput:
        """Estimate the polynomial's quantiles from its values at Sobol' points.

        It warns where a quantile is far from the Emulator's. For a far tail use
        `failure_probability`.

        Parameters
        ----------
        p
            Probabilities, from 0 to 1.
        n
            The number of points: by default 2²⁰, or fewer for a large expansion.
        rng
            The seed that scrambles the points.

        Returns
        -------
        float or ndarray
            With the shape of `p`, and a last axis of length K for K outputs.

        Examples
        --------
        >>> import sparsechaos as sc
        >>> pce = sc.Expansion(sc.Inputs([sc.normal(0, 1)]), [[0], [1]], [10.0, 1.0])
        >>> pce.quantile([0.025, 0.975]).round(2)
        array([ 8.04, 11.96])
        """
        levels = as_levels(p)
        if n is None:
            n = distribution.sample_size(self.basis, self._coefficients)
        n = as_count("n", n, least=1)
        check_matrix(n, self._coefficients.left.shape[1], "The sample", "Lower n.")
        blocks = distribution.sampled(self.basis, self._coefficients, n, rng)
        found = self._shaped(np.concatenate([np.quantile(v, levels, axis=0) for v in blocks], -1))
        emulator_checks.check_quantiles(self.emulator, levels, found, n)
        return found

    def main_effect(self, name: str | int) -> "Expansion":
        """Compute the output's conditional mean given one input.

        The other inputs follow their conditional distribution, so correlations count. The result is
        exact, except that the effect of a correlated discrete input is projected on that input's
        polynomials up to degree 16.

        Parameters
        ----------
        name
            The input, by name or position.

        Returns
        -------
        Expansion
            An expansion in that input alone. Call it on `(n,)` values.

        Examples
        --------
        >>> import sparsechaos as sc
        >>> inputs = sc.Inputs({"a": sc.normal(0, 1), "b": sc.normal(0, 1)})
        >>> pce = sc.Expansion(inputs, [[1, 0], [1, 1]], [3.0, 4.0])  # 3a + 4ab
        >>> pce.main_effect("a")([1.0, 2.0])
        array([3., 6.])
        """
        i = column(self.inputs, name)
        alone, left = distribution.main_effect(self.basis, self._coefficients.left, i)
        return Expansion(
            alone,
            hyperbolic(1, len(left) - 1),
            self._mixed(left),
            diagnostics=Diagnostics(warnings=self.diagnostics.warnings),
            output_names=self.output_names,
        )

    def sobol(self, *, confidence: float = 0.95) -> SobolIndices:
        """Compute the Sobol' indices, exactly, from the coefficients.

        Parameters
        ----------
        confidence
            The confidence level of `first_interval` and `total_interval`, which only a regression
            has.

        Returns
        -------
        SobolIndices
            The first-order and total indices. With correlated inputs they belong to the
            decorrelated variables, and change with the order of the inputs; `shapley` does not.

        References
        ----------
        - Sudret, B. (2008). Global sensitivity analysis using polynomial chaos expansions.
          Reliability Engineering and System Safety 93(7).

        Examples
        --------
        >>> import sparsechaos as sc
        >>> inputs = sc.Inputs({"a": sc.normal(0, 1), "b": sc.normal(0, 1)})
        >>> sobol = sc.Expansion(inputs, [[1, 0], [1, 1]], [3.0, 4.0]).sobol()  # 3a + 4ab
        >>> sobol.first, sobol.total
        (array([0.36, 0.  ]), array([1.  , 0.64]))
        """
        confidence = as_number("confidence", confidence, above=0, below=1)
        self._partition.warn_if_constant("Sobol' indices")
        groups = input_columns(self.inputs)
        return ChaosIndices(
            self._partition, groups, self._predictor, confidence, self.emulator.noise
        )

    def shapley(self, *, rng: Seed = 0) -> ShapleyEffects:
        """Compute the Shapley effects of the physical inputs, correlated or not.

        Parameters
        ----------
        rng
            The seed of the sampling that correlated inputs need. Compare two seeds to see its
            error.

        Returns
        -------
        ShapleyEffects
            Shares of the variance that are never negative and sum to one.

        References
        ----------
        - Owen, A. B. (2014). Sobol' indices and Shapley value. SIAM/ASA Journal on Uncertainty
          Quantification 2(1).

        Examples
        --------
        >>> import sparsechaos as sc
        >>> inputs = sc.Inputs({"a": sc.normal(0, 1), "b": sc.normal(0, 1)})
        >>> sc.Expansion(inputs, [[1, 0], [1, 1]], [3.0, 4.0]).shapley().values  # 3a + 4ab
        array([0.68, 0.32])
        """
        self._partition.warn_if_constant("Shapley effects")
        return ShapleyEffects(self._partition, input_columns(self.inputs), rng)

    def output(self, which: int | str | tuple[int, ...]) -> "Expansion":
        """Select one output.

        Parameters
        ----------
        which
            Its name, its position, or its index in an array of outputs. A negative position counts
            from the end.

        Returns
        -------
        Expansion
            The expansion of that output, with its runs, error and Emulator, and the fit's warnings.

        Examples
        --------
        >>> import sparsechaos as sc
        >>> inputs = sc.Inputs([sc.normal(0, 1)])
        >>> pce = sc.Expansion(inputs, [[0]], [[1.0, 2.0]], output_names=["sway", "stress"])
        >>> pce.output("stress").mean
        2.0
        """
        if len(self._shape) > 1 or isinstance(which, tuple):
            return self._flat.output(_flat_position(which, self._shape))
        k = output_position(self.output_names, which)
        if not self._shape:
            return self
        return Expansion(
            self.inputs,
            self.indices,
            self._coefficients.columns(slice(k, k + 1))[:, 0],
            x=self.x,
            y=None if self.y is None else self.y[:, k],
            error=None if self.error is None else np.take(self.error, k),
            diagnostics=of_output(self.diagnostics, k),
            output_names=[self.output_names[k]],
            uncertainty=None if self._predictor is None else self._predictor.select(k),
            source=self.source and self.source.output(k),
        )

    def with_inputs(self, inputs: Inputs | Mapping[str, object]) -> "Expansion":
        """Expand the same simulator under other distributions or fixed values, with no run.

        It warns, and names the inputs, if the runs do not reach where the new distributions do.

        Parameters
        ----------
        inputs
            An `Inputs` with the same names, in any order, or a dict of the changes alone. Those
            are distributions, or numbers for fixed values. A dict keeps the rank correlations, and
            may not fix a correlated input.

        Returns
        -------
        Expansion
            The projection of the Emulator under those inputs, with an Emulator of its own. Its
            `error` is the one that holds there, over the new variance. That is None unless this
            expansion is from a cross-validated regression, and some input still varies.

        Raises
        ------
        InputError
            If an input would leave the range in which its polynomials exist, as with negative
            values of one that was lognormal.

        Notes
        -----
        The runs stay with this expansion, which becomes the result's `source`. A second call
        starts from that source again, so no loss builds up.

        Examples
        --------
        >>> import sparsechaos as sc
        >>> inputs = sc.Inputs({"a": sc.uniform(0, 1), "b": sc.uniform(0, 1)})
        >>> x = inputs.sample(30, rng=0)
        >>> pce = sc.fit(inputs, x, x[:, 0] + x[:, 1] ** 2)
        >>> tighter = pce.with_inputs({"a": sc.uniform(0, 0.5), "b": 0.5})
        >>> round(tighter.mean, 6), round(1 / tighter.variance, 6)
        (0.5, 48.0)
        """
        from .other_inputs import under

        return with_shape(under(self._flat, inputs), self._shape)

    def replace(self, **changes: Any) -> "Expansion":
        """A copy with some of the constructor's arguments changed.

        With other coefficients, terms or distributions, the copy is another function. The runs,
        the error, the Emulator and the diagnostics of the fit do not hold for it, so it has only
        those that are passed. Other distributions also get a warning, since the same coefficients
        then multiply other polynomials; `with_inputs` keeps the function instead.

        Parameters
        ----------
        **changes
            Arguments of `Expansion`, by name.

        Returns
        -------
        Expansion
            The copy.

        Examples
        --------
        >>> import sparsechaos as sc
        >>> pce = sc.Expansion(sc.Inputs([sc.normal(0, 1)]), [[0], [1]], [1.0, 2.0], error=0.01)
        >>> pce.replace(output_names=["sway"]).error
        0.01
        >>> print(pce.replace(coefficients=[1.0, 3.0]).error)
        None
        """
        parts = self._parts()
        function = {name: changes.get(name, parts[name]) for name in _FUNCTION}
        bare = Expansion(**function) if changes.keys() & _FUNCTION else self
        warnings = self.diagnostics.warnings
        moved = changed_distributions(self.inputs, bare.inputs)
        if moved:
            message = (
                f"With another distribution of {listing(map(repr, moved))}, the same coefficients "
                "are another function, which does not stand for the model. Use with_inputs."
            )
            doubt(message)
            warnings += (message,)
        if (
            moved
            or self.indices != bare.indices
            or not self._coefficients.equals(bare._coefficients)
        ):
            parts = function | {"diagnostics": Diagnostics(warnings=warnings)}
            parts["x"] = None if changes.get("y") is None else self.x
            if len(bare.output_names) == len(self.output_names):
                parts["output_names"] = self.output_names
        elif self.source and bare.inputs.names != self.inputs.names:
            raise InputError("Rename the inputs before with_inputs, which matches them by name.")
        elif self.source and "output_names" in changes:
            parts["source"] = self.source.replace(output_names=changes["output_names"])
        return Expansion(**parts | changes)

    def pruned(self, tolerance: float) -> "Expansion":
        """A copy without the smallest terms, for a shorter formula or faster exported code.

        Parameters
        ----------
        tolerance
            The largest share of the variance that the dropped terms may hold together, from 0 to
            below 1. It holds for each output, by that output's own variance.

        Returns
        -------
        Expansion
            The other terms, with the constant, and with their coefficients unchanged. Its `error`
            is this one's plus the share that was dropped, or None if this one's is unknown.

        Notes
        -----
        The copy keeps the runs, the names and the warnings. Once a term is dropped, it has neither
        the Emulator nor the fit's figures, such as `diagnostics.loo`. The dropped terms are small
        on average, and may still matter in a far tail.

        Examples
        --------
        >>> import sparsechaos as sc
        >>> inputs = sc.Inputs([sc.normal(0, 1)])
        >>> pce = sc.Expansion(inputs, [[0], [1], [2]], [5.0, 1.0, 0.01], error=0.001)
        >>> short = pce.pruned(1e-3)
        >>> short.coefficients, round(short.error, 6)
        (array([5., 1.]), 0.0011)
        """
        parts = pruning.pruned(self._flat._parts(), self._flat._partition, tolerance)
        return with_shape(Expansion(**parts), self._shape)

    def export(self, path: PathLike, *, name: str = "surrogate") -> None:
        """Write the polynomial as code, a spreadsheet or JSON that needs nothing of this package.

        The file gives `pce(x)`. It states the inputs and their ranges, the outputs, the error and
        the fit's warnings. There is a warning if the polynomial is much worse than `emulator`,
        which is not exported.

        Parameters
        ----------
        path
            The file, whose suffix chooses its form.

            - `.c`: `void surrogate(const double *x, double *y)`, for one point.
            - `.f90`: a subroutine `surrogate(x, y)`, with its interface in `surrogate_module`.
            - `.py`: `surrogate(x)`, for `(N, M)` points. It needs only NumPy.
            - `.xlsx`: a workbook with a cell for each input, and live formulas for the outputs.
            - `.json`: the numbers, for a program in any other language.
        name
            The function's name: a letter, and then letters, digits or underscores. A name that the
            language has a use for is an `InputError`.

        Notes
        -----
        Exported code never extrapolates beyond an input's support. There C and Fortran give NaN,
        the workbook gives #N/A, and Python raises ValueError.

        Examples
        --------
        >>> import sparsechaos as sc
        >>> import runpy, tempfile
        >>> pce = sc.Expansion(sc.Inputs([sc.normal(0, 1)]), [[0], [1]], [10.0, 2.0])
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     pce.export(f"{folder}/beam.py", name="sway")
        ...     runpy.run_path(f"{folder}/beam.py")["sway"]([[1.5]])
        array([13.])
        """
        export.write(self._flat, path, name)

    def save(self, path: PathLike) -> None:
        """Write the expansion to one file, which `load` reads.

        The file keeps the inputs, the runs, the diagnostics and the Emulator, and holds no pickle.
        Equal expansions give equal bytes.

        Parameters
        ----------
        path
            The file. An older one is replaced only once the new one is wholly on disk.

        Examples
        --------
        >>> import sparsechaos as sc
        >>> import tempfile
        >>> pce = sc.Expansion(sc.Inputs([sc.normal(0, 1)]), [[0], [1]], [10.0, 2.0])
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     pce.save(f"{folder}/beam.pce")
        ...     sc.load(f"{folder}/beam.pce").std
        2.0
        """
        storage.write(path, self._parts() | {"source": self.source and self.source._parts()})

    def _identity(self) -> dict[str, str]:
        """The runs and the diagnostics are left out: they only tell how the expansion was made."""
        polynomial = self.basis, self._coefficients.left, self._coefficients.right
        emulator = self._predictor and self._predictor.digest
        outputs = self._shape, self.output_names, self.error
        return {"the expansion": value_digest(polynomial, outputs, emulator)}

    def _parts(self) -> dict[str, Any]:
        public = ("inputs", "indices", "x", "y", "error", "diagnostics", "output_names", "source")
        parts = {name: getattr(self, name) for name in public}
        return parts | {"coefficients": self._given, "uncertainty": self._predictor}

    def _flattened(self) -> "Expansion":
        return self._flat

    @cached_property
    def _flat(self) -> "Expansion":
        return with_shape(self, (len(self.output_names),)) if len(self._shape) > 1 else self

    @cached_property
    def _partition(self) -> Partition:
        return Partition(
            self.inputs, self.indices, self._coefficients, self.output_names, self._shape
        )

    @cached_property
    def _skewness_and_kurtosis(self) -> Floats:
        fitted = self.diagnostics.loo is not None and np.max(self.diagnostics.loo) > _ROUNDING
        return distribution.skewness_and_kurtosis(self.basis, self._partition, fitted=bool(fitted))

    def _mixed(self, values: Floats) -> Floats:
        if self._coefficients.right is not None:
            rows = values.size // values.shape[-1]
            check_matrix(rows, len(self.output_names), "The result", "Take fewer points at a time.")
        return self._shaped(self._coefficients.mix(values))

    def __reduce__(self) -> tuple[Any, ...]:
        return partial(Expansion, **self._parts()), ()

    def __repr__(self) -> str:
        return summary.as_text(self.indices, self.emulator, self._figures())

    def _repr_html_(self) -> str:
        page = summary.as_html(self.indices, self.emulator, self._figures())
        if self._partition.constant.all():
            return page
        with gathering(withhold=True):
            return page + self.sobol()._repr_html_()

    def _figures(self) -> dict[str, PerOutput | None]:
        return {"std": self.variance**0.5, "error": self.error}


def load(path: PathLike) -> Expansion:
    """Read an expansion that `Expansion.save` wrote. No content of a file can run code.

    Parameters
    ----------
    path
        A file of format version 1, 2 or 3.

    Returns
    -------
    Expansion
        The saved expansion. In a file of version 1 or 2, the Emulator is the polynomial.

    Raises
    ------
    FormatError
        If the file is damaged, of another kind, or of a newer format version.

    Examples
    --------
    >>> import sparsechaos as sc
    >>> import tempfile
    >>> pce = sc.Expansion(sc.Inputs([sc.normal(0, 1)]), [[0], [1]], [10.0, 2.0])
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     pce.save(f"{folder}/beam.pce")
    ...     sc.load(f"{folder}/beam.pce").coefficients
    array([10.,  2.])
    """
    if as_path(path).is_dir():
        advice = "This is a folder. For a study's results, load the file expansion.pce inside"
        raise IsADirectoryError(errno.EISDIR, advice, os.fspath(path))
    contents = read_archive(path, storage.KIND, storage.VERSION)
    with reading(path, storage.KIND):
        source = Expansion(**storage.decoded_source(*contents)) if "source" in contents[0] else None
        return Expansion(**storage.decoded(*contents), source=source)


def with_shape(pce: Expansion, shape: tuple[int, ...] | None) -> Expansion:
    """The same expansion, with its outputs as an array of this shape unless that is None."""
    if shape is None or shape == pce._shape:
        return pce
    return Expansion(**reshaped(pce._parts(), pce._shape, shape))


def _flat_position(which: Any, shape: tuple[int, ...]) -> Any:
    if not isinstance(which, tuple):
        return which
    with suppress(IndexError, TypeError):
        return operator.index(np.arange(math.prod(shape)).reshape(shape)[which])
    raise InputError(f"There is no output {which}: the outputs have shape {shape}.")


def factors_of(pce: Expansion) -> Coefficients:
    """The coefficients as they are held, which for many outputs is as two thin factors."""
    return pce._coefficients


def output_position(names: Sequence[str], which: int | str) -> int:
    """The position of an output that is given by name or by position."""
    if isinstance(which, str):
        which = names.index(as_choice("output", which, names))
    if isinstance(which, bool) or not isinstance(which, Integral):
        raise InputTypeError(f"An output is given by name or position, not as {which!r}.")
    if not -len(names) <= int(which) < len(names):
        raise InputError(f"There is no output {which}: the expansion has {len(names)}.")
    return int(which) % len(names)


def as_output_names(names: Sequence[str] | None, shape: tuple[int, ...]) -> tuple[str, ...]:
    if names is None and len(shape) > 1:
        return tuple(entry_names("y", shape))
    if names is None:
        return tuple(f"y{k}" for k in range(1, shape[0] + 1)) if shape else ("y",)
    if not np.iterable(names):
        raise InputTypeError(f"output_names must be a list of names, not {names!r}.")
    found = (names,) if isinstance(names, str) else tuple(map(str, names))
    count = math.prod(shape)
    if len(found) != count or len(set(found)) != count:
        raise InputError(f"output_names must be {count} distinct names, not {listing(found)}.")
    return found


def changed_distributions(old: Inputs, new: Inputs) -> list[str]:
    """The names of the inputs whose distribution or correlations differ, column by column."""
    if old is new:
        return []
    if old.dim != new.dim:
        return list(new.names)
    changed = np.array([a != b for a, b in zip(old.marginals, new.marginals, strict=True)])
    if not (old.independent and new.independent):
        changed |= ~np.isclose(old.factor, new.factor, rtol=0, atol=1e-12).all(axis=1)
    return [name for name, differs in zip(new.names, changed, strict=True) if differs]
