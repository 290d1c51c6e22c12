import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.datasets import make_friedman1
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import parametrize_with_checks

import sparsechaos as sc
from sparsechaos.sklearn import ChaosRegressor


@parametrize_with_checks([ChaosRegressor()])
def test_the_contract_of_scikit_learn(estimator, check):
    check(estimator)


def test_a_search_over_a_pipeline():
    x, y = make_friedman1(150, noise=0.1, random_state=0)
    pipeline = make_pipeline(StandardScaler(), ChaosRegressor(method="bayes"))
    search = GridSearchCV(pipeline, {"chaosregressor__degree": [1, None]}, cv=3).fit(x, y)
    assert search.best_params_ == {"chaosregressor__degree": None}
    assert search.best_score_ > 0.99


def test_the_marginals_come_from_the_data():
    x = np.random.default_rng(0).gamma(2, size=(40, 2))
    regressor = ChaosRegressor().fit(x, x @ [1, 2])
    shares = x.var(axis=0) * [1, 4]
    assert regressor.expansion_.variance == pytest.approx(shares.sum())
    assert_allclose(regressor.feature_importances_, shares / shares.sum())


def test_beyond_the_data_it_follows_the_tangent():
    x = np.linspace(0, 1, 20)[:, None]
    regressor = ChaosRegressor().fit(x, np.c_[x**3, -x])
    assert_allclose(regressor.predict([[0.5], [3]]), [[0.125, -0.5], [7, -3]], atol=1e-8)


def test_a_data_frame_is_matched_to_the_inputs_by_name():
    inputs = sc.Inputs({"a": sc.normal(0, 1), "b": sc.normal(5, 1), "c": sc.normal(-5, 1)})
    frame = pd.DataFrame(inputs.sample(20, rng=0), columns=inputs.names)[["b", "c", "a"]]
    regressor = ChaosRegressor(inputs).fit(frame, 3 * frame.a + 4 * frame.b)
    assert regressor.expansion_.mean == pytest.approx(20)
    assert_allclose(regressor.feature_importances_, [0.64, 0, 0.36], atol=1e-12)
    assert_allclose(regressor.predict(frame), 3 * frame.a + 4 * frame.b)
