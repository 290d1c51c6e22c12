"""`fit` as a scikit-learn estimator. It needs the `sklearn` extra."""

from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from ._checks import Floats
from ._labels import by_name, in_order, names_in, row_labels
from .inputs import Inputs, empirical
from .regression import fit

try:
    from sklearn.base import BaseEstimator, MultiOutputMixin, RegressorMixin
    from sklearn.utils.validation import check_is_fitted, validate_data
except ImportError as error:
    raise ImportError(
        "sparsechaos.sklearn needs scikit-learn 1.6 or later: install sparsechaos[sklearn]."
    ) from error

__all__ = ["ChaosRegressor"]


class ChaosRegressor(MultiOutputMixin, RegressorMixin, BaseEstimator):  # type: ignore[misc]
    """Sparse polynomial chaos as a scikit-learn regressor, for pipelines and searches.

    Predictions are those of `expansion_.emulator`.

    Parameters
    ----------
    inputs
        The distributions of the features. By default each feature takes the empirical distribution
        of its training values, and the features are treated as independent. If they are not, the
        predictions remain sound, but the moments and indices do not describe the data.
    method
        The regression method, as for `sparsechaos.fit`.
    degree, q, max_interaction
        Bounds on the terms, as for `sparsechaos.fit`.
    folds
        The number of folds of the internal cross-validation. It is 0 by default, as scikit-learn
        has its own. Set it to get `expansion_.error` and calibrated intervals.
    random_state
        The seed that divides the runs into folds.

    Attributes
    ----------
    expansion_
        The fitted `Expansion`.

    Notes
    -----
    Polynomials of an empirical distribution grow very fast beyond the range of its values. So with
    no `inputs`, predictions beyond that range follow the tangent.

    Examples
    --------
    >>> import sparsechaos as sc
    >>> from sparsechaos.sklearn import ChaosRegressor
    >>> inputs = sc.Inputs([sc.uniform(0, 1)] * 3)
    >>> x = inputs.sample(50, rng=0)
    >>> regressor = ChaosRegressor().fit(x, x[:, 0] * x[:, 1])
    >>> regressor.predict([[0.5, 0.4, 0.3]]).round(6)
    array([0.2])
    """

    def __init__(
        self,
        inputs: Inputs | None = None,
        *,
        method: str = "auto",
        degree: float | None = None,
        q: float | None = None,
        max_interaction: int | None = None,
        folds: int = 0,
        random_state: int | np.random.RandomState | None = 0,
    ) -> None:
        self.inputs = inputs
        self.method = method
        self.degree = degree
        self.q = q
        self.max_interaction = max_interaction
        self.folds = folds
        self.random_state = random_state

    def fit(self, X: ArrayLike, y: ArrayLike) -> Self:
        """Fit an expansion to runs.

        Parameters
        ----------
        X
            `(N, M)` points. Columns that bear the inputs' names are matched by them.
        y
            `(N,)` or `(N, K)` values. Rows that have the labels of `X` are matched by them.

        Returns
        -------
        ChaosRegressor
            This estimator.

        Examples
        --------
        >>> import sparsechaos as sc
        >>> from sparsechaos.sklearn import ChaosRegressor
        >>> regressor = ChaosRegressor(sc.Inputs([sc.uniform(0, 1)]))
        >>> x = regressor.inputs.sample(9, rng=0)
        >>> round(regressor.fit(x, 2 * x[:, 0]).expansion_.mean, 6)
        1.0
        """
        known = self.inputs.names if isinstance(self.inputs, Inputs) else ()
        y = in_order("y", y, row_labels(X, known))
        X = self._with_positions(X)
        if known and not hasattr(X, "columns"):
            X = by_name("X", X, known)
        points, values = validate_data(
            self, X, y, dtype=np.float64, multi_output=True, y_numeric=True, ensure_min_samples=2
        )
        inputs = self.inputs
        names = getattr(self, "feature_names_in_", None)
        if inputs is None:
            marginals = [empirical(column) for column in points.T]
            named = marginals if names is None else dict(zip(names, marginals, strict=True))
            inputs = Inputs(named)
        rng: Any = self.random_state
        if isinstance(rng, np.random.RandomState):
            rng = rng.randint(2**31)
        options = {name: getattr(self, name) for name in ("degree", "q", "max_interaction")}
        if self.inputs is None and self.method == "auto":
            # The rows may be a complete grid of their own values. With no option at all, `fit`
            # would interpolate those, noise included.
            options["link"] = True
        self.expansion_ = fit(
            inputs,
            self._by_name(points),
            values,
            method=self.method,
            folds=self.folds,
            rng=rng,
            **options,
        )
        return self

    def predict(self, X: ArrayLike) -> Floats:
        """Predict with the Emulator, which is the best estimate that the runs allow.

        Parameters
        ----------
        X
            `(N, M)` points. Columns that bear the features' names may be in any order.

        Returns
        -------
        ndarray
            `(N,)` or `(N, K)` values.

        Examples
        --------
        >>> import sparsechaos as sc
        >>> from sparsechaos.sklearn import ChaosRegressor
        >>> x = sc.Inputs([sc.uniform(0, 1)]).sample(9, rng=0)
        >>> ChaosRegressor().fit(x, 2 * x[:, 0]).predict([[0.3]]).round(6)
        array([0.6])
        """
        check_is_fitted(self)
        emulator = self.expansion_.emulator
        X = self._as_in_fit(self._with_positions(X))
        points = validate_data(self, X, dtype=np.float64, reset=False)
        if self.inputs is not None:
            return emulator(self._by_name(points))
        nearest = np.clip(points, emulator.inputs.lower, emulator.inputs.upper)
        values = emulator(nearest)
        outside = (points != nearest).any(axis=1)
        if outside.any():
            steps = (points - nearest)[outside]
            slopes = emulator.gradient(nearest[outside])
            values[outside] += np.einsum("nm,nm...->n...", steps, slopes)
        return values

    def score(self, X: ArrayLike, y: ArrayLike, sample_weight: ArrayLike | None = None) -> float:
        """The coefficient of determination R² of the predictions.

        Parameters
        ----------
        X
            `(N, M)` points.
        y
            `(N,)` or `(N, K)` true values. Rows that have the labels of `X` are matched by them.
        sample_weight
            `(N,)` weights, matched likewise. By default all points count equally.

        Returns
        -------
        float
            R², averaged over the outputs.

        Examples
        --------
        >>> import sparsechaos as sc
        >>> from sparsechaos.sklearn import ChaosRegressor
        >>> x = sc.Inputs([sc.uniform(0, 1)]).sample(9, rng=0)
        >>> round(ChaosRegressor().fit(x, x**2).score(x, x**2), 6)
        1.0
        """
        check_is_fitted(self)
        rows = row_labels(X, self.expansion_.inputs.names)
        weights = in_order("sample_weight", sample_weight, rows)
        return super().score(X, in_order("y", y, rows), weights)

    @property
    def feature_importances_(self) -> Floats:
        """The features' `(M,)` total Sobol' indices, averaged over the outputs that vary."""
        check_is_fitted(self)
        pce = self.expansion_
        varying = np.atleast_1d(pce.variance) > 0
        if not varying.any():
            return np.zeros(pce.inputs.dim)
        totals = pce.sobol().total.reshape(pce.inputs.dim, -1)[:, varying].mean(axis=1)
        columns = pce.inputs.as_points(self._by_name(np.arange(pce.inputs.dim)[None]))[0]
        return totals[np.argsort(columns)]

    def _with_positions(self, X: Any) -> Any:
        """Points that may hold labels as an array, since scikit-learn takes only numbers."""
        labelled = isinstance(self.inputs, Inputs) and self.inputs.n_labels.any()
        return self.inputs.as_points(X, name="X") if self.inputs and labelled else X

    def _as_in_fit(self, X: Any) -> Any:
        """Labelled columns in the order that `fit` had them."""
        seen = getattr(self, "feature_names_in_", None)
        names = list(self.expansion_.inputs.names if seen is None else seen)
        if set(names_in(X)) != set(names):
            return X
        return X[names] if seen is not None and hasattr(X, "columns") else by_name("X", X, names)

    def _by_name(self, points: Any) -> Any:
        """Columns that bear the inputs' names are matched by them, and others by position."""
        names = getattr(self, "feature_names_in_", ())
        if isinstance(self.inputs, Inputs) and set(names) == set(self.inputs.names):
            return dict(zip(names, points.T, strict=True))
        return points
