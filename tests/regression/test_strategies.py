"""Each strategy against plain refits from scratch, or against scikit-learn."""

import numpy as np
import pytest
from scipy import stats
from sklearn.linear_model import Lasso, Ridge, RidgeCV

import sparsechaos as sc
from sparsechaos.errors import InputError, SizeError

METHODS = ["stepwise", "fixed", "sequential", "cleaning", "ridge", "lasso", "collocation"]
INPUTS = sc.Inputs([sc.uniform(-1, 1), sc.normal(0, 1), sc.uniform(-1, 1)])
X = INPUTS.sample(80, design="random", rng=0)
Y = 5 + 3 * np.exp(X[:, 0]) + X[:, 0] * X[:, 1] + np.sin(X[:, 1])
TERMS = sc.hyperbolic(3, 4)
PSI = sc.Basis(INPUTS, TERMS)(X)


def fitted(method, x=X, y=Y, **options):
    return sc.fit(INPUTS, x, y, method=method, folds=0, **options)


def refit(columns):
    """Coefficients and 1 - R² on some columns of Ψ."""
    coefficients = np.linalg.lstsq(PSI[:, columns], Y)[0]
    return coefficients, np.mean((Y - PSI[:, columns] @ coefficients) ** 2) / Y.var()


def dense(pce, terms=TERMS):
    coefficients = np.zeros(len(terms))
    coefficients[terms.positions(pce.indices)] = pce.coefficients
    return coefficients


@pytest.mark.parametrize("method", ["ols", "stepwise", "sequential", "cleaning"])
def test_leave_one_out_errors_are_those_of_refits(method):
    pce = fitted(method, degree=4)
    psi = pce.basis(X)
    misses = [
        psi[k] @ np.linalg.lstsq(np.delete(psi, k, 0), np.delete(Y, k))[0] - Y[k] for k in range(80)
    ]
    loo = np.mean(np.square(misses)) / Y.var()
    factor = 80 / (80 - psi.shape[1]) * (1 + np.trace(np.linalg.inv(psi.T @ psi)))
    assert pce.diagnostics.loo == pytest.approx(loo)
    assert pce.diagnostics.corrected_loo == pytest.approx(loo * factor)


def test_a_selection_keeps_to_the_limit_on_matrices():
    x = INPUTS.sample(3000, rng=0)
    with sc.limits(matrix_bytes=8 * 3000 * 20), pytest.raises(SizeError, match="factorisation"):
        fitted("stepwise", x, np.exp(x.sum(axis=1)), degree=4)


def test_sequential_skips_collinear_terms_among_many():
    x = INPUTS.sample(400, rng=0)
    x[:, 2] = np.linspace(-1, 1, 6)[np.arange(400) % 6]
    y = np.exp(x.sum(axis=1) / 2)
    pce = fitted("sequential", x, y, degree=8, tolerance=1e-30)
    assert pce.indices.max_degrees.tolist() == [8, 8, 5]
    np.testing.assert_allclose(pce.coefficients, np.linalg.lstsq(pce.basis(x), y)[0], atol=1e-8)


def test_stepwise_ends_where_its_thresholds_say():
    pce = fitted("stepwise", degree=4, add_threshold=1e-4, drop_threshold=5e-5)
    terms = TERMS.positions(pce.indices)
    coefficients, unexplained = refit(terms)
    np.testing.assert_allclose(pce.coefficients, coefficients)
    assert all(refit(np.delete(terms, k))[1] - unexplained >= 5e-5 for k in range(1, len(terms)))
    assert all(unexplained - refit(np.union1d(terms, k))[1] < 1e-4 for k in range(len(TERMS)))
    assert len(terms) < len(fitted("stepwise", degree=4).indices)


def test_stepwise_stops_at_a_target():
    rough, fine = (fitted("stepwise", q=1, target=target) for target in (0.9, 0.999))
    assert fine.diagnostics.loo < 0.001 < rough.diagnostics.loo < 0.1
    assert rough.diagnostics.degree < fine.diagnostics.degree


def test_stepwise_finds_a_few_terms_among_more_than_the_runs():
    inputs = sc.Inputs([sc.normal(0, 1)] * 30)
    x = inputs.sample(80, rng=0)
    y = x[:, 0] + x[:, 27] * x[:, 28] * x[:, 29]
    pce = sc.fit(inputs, x, y, method="stepwise", q=1, folds=0)
    assert pce.coefficients == pytest.approx([0, 1, 1], abs=1e-12)


def test_anisotropy_holds_back_the_weak_inputs():
    y = 10 * X[:, 0] + X[:, 0] ** 4 + X[:, 2] ** 4
    plain, weighted = (fitted("stepwise", y=y, degree=4, anisotropic=a) for a in (False, True))
    assert plain.indices.max_degrees[[0, 2]].tolist() == [4, 4]
    assert weighted.indices.max_degrees[[0, 2]].tolist() == [4, 2]


def test_fixed_takes_the_first_terms():
    pce = fitted("fixed", n_terms=13)
    assert pce.indices == sc.Enumeration(3).first(13)
    np.testing.assert_allclose(pce.coefficients, refit(range(13))[0])
    # With q = 0.5, all cubes come before the first product.
    assert fitted("fixed", n_terms=10, q=0.5).indices == sc.hyperbolic(3, 3, q=0.5)


@pytest.mark.parametrize("tolerance", [0.5, 0.01, 1e-4])
def test_sequential_stops_at_the_first_fit_that_is_close_enough(tolerance):
    size = next(k for k in range(1, 36) if refit(range(k))[1] <= tolerance)
    assert fitted("sequential", tolerance=tolerance).indices == TERMS[:size]


def test_sequential_otherwise_takes_the_best_leave_one_out_error():
    y = Y + 0.3 * np.random.default_rng(1).normal(size=80)
    errors = [fitted("fixed", y=y, n_terms=k).diagnostics.corrected_loo for k in range(1, 36)]
    assert len(fitted("sequential", y=y, degree=4).indices) == 1 + np.argmin(errors)


@pytest.mark.parametrize(("n_terms", "threshold"), [(8, 0.02), (12, 0.01), (20, 0.001)])
def test_cleaning_follows_its_recipe(n_terms, threshold):
    active, waiting = np.arange(n_terms), n_terms
    while True:
        sizes = np.abs(refit(active)[0][1:])
        active = active[np.r_[True, sizes > threshold * sizes.max()]]
        if len(active) == n_terms or waiting == len(TERMS):
            break
        active, waiting = np.append(active, waiting), waiting + 1
    pce = fitted("cleaning", n_terms=n_terms, threshold=threshold, max_candidates=len(TERMS))
    assert pce.indices == TERMS[active]
    np.testing.assert_allclose(pce.coefficients, refit(active)[0])


@pytest.mark.parametrize("n", [20, 80])
def test_ridge_against_scikit_learn(n):
    psi, y = PSI[:n, 1:], Y[:n] + 0.5 * np.random.default_rng(0).normal(size=n)
    peer = Ridge(2.5).fit(psi, y)
    pce = fitted("ridge", X[:n], y, degree=4, penalty=2.5)
    np.testing.assert_allclose(pce.coefficients, np.r_[peer.intercept_, peer.coef_], atol=1e-10)
    best = -RidgeCV(np.logspace(-4, 4, 200)).fit(psi, y).best_score_ / y.var()
    assert fitted("ridge", X[:n], y, degree=4).diagnostics.loo == pytest.approx(best, rel=0.01)


@pytest.mark.parametrize(("n", "alpha"), [(80, 0.3), (80, 1e-3), (20, 0.05), (20, 2e-3)])
def test_the_l1_bound_against_coordinate_descent(n, alpha):
    peer = Lasso(alpha, tol=1e-14, max_iter=10**6).fit(PSI[:n, 1:], Y[:n])
    pce = fitted("lasso", X[:n], Y[:n], degree=4, bound=np.abs(peer.coef_).sum())
    np.testing.assert_allclose(dense(pce), np.r_[peer.intercept_, peer.coef_], atol=1e-7)


def test_a_loose_l1_bound_gives_least_squares():
    np.testing.assert_allclose(
        dense(fitted("lasso", degree=4, bound=1e6)), refit(range(35))[0], atol=1e-9
    )


MIXED = sc.Inputs([sc.lognormal(3, 1), sc.gamma(2, 1), stats.binom(3, 0.3), 4.0, sc.uniform(0, 1)])


@pytest.mark.parametrize("bounds", [{"degree": 3}, {"degree": 5, "q": 0.6}])
def test_collocation_on_roots_recovers_any_polynomial(bounds):
    terms = sc.basis.admissible(MIXED, **bounds)
    truth = sc.Expansion(MIXED, terms, np.random.default_rng(0).normal(size=len(terms)))
    x = sc.root_design(MIXED, **bounds)
    pce = sc.fit(MIXED, x, truth(x), method="collocation", folds=0, **bounds)
    np.testing.assert_allclose(pce.coefficients, truth.coefficients, atol=1e-7)


def test_a_root_design_can_fill_the_whole_grid():
    x = sc.root_design(INPUTS, 6, n=343)
    assert len(np.unique(x, axis=0)) == 343
    assert np.unique(x[:, 0]) == pytest.approx(np.polynomial.legendre.leggauss(7)[0])
    assert np.unique(x[:, 1]) == pytest.approx(np.polynomial.hermite_e.hermegauss(7)[0])
    with pytest.raises(InputError, match="only 343"):
        sc.root_design(INPUTS, 6, n=344)


def test_collocation_interpolates():
    pce = fitted("collocation", X[:17], Y[:17])
    assert pce.indices == TERMS[:17]
    np.testing.assert_allclose(pce(X[:17]), Y[:17])


@pytest.mark.parametrize("method", METHODS)
def test_every_method_recovers_two_polynomials_far_from_the_origin(method):
    y = np.c_[1e6 + X[:, 0] * X[:, 1], 1e-12 * X[:, 2] ** 2][:40]
    pce = sc.fit(INPUTS, X[:40], y, method=method, folds=2, q=1)
    assert pce.variance == pytest.approx([1 / 3, 4e-24 / 45], rel=1e-5, abs=0)
    assert (pce.error < 1e-8).all()
    assert np.isfinite(pce.predict_interval(X[40:])).all()


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.filterwarnings("ignore:The error .*reaches")
def test_every_method_owns_up_to_noise(method):
    inputs = sc.Inputs([sc.normal(0, 1)] * 20)
    x, y = inputs.sample(50, rng=0), np.random.default_rng(0).normal(size=50)
    assert sc.fit(inputs, x, y, method=method, folds=3, q=0.5).error > 0.9


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("n", [2, 3, 12])
def test_every_method_copes_with_few_runs_and_few_values(method, n):
    inputs = sc.Inputs([stats.bernoulli(0.5), stats.randint(0, 3), 1.5])
    x = np.array([[a, b, 1.5] for b in range(3) for a in range(2)] * 2)[:n]
    pce = sc.fit(inputs, x, x @ [1, 2, 0], method=method, folds=0)
    assert np.mean(pce(x)) == pytest.approx(np.mean(x @ [1, 2, 0]))
    assert n < 12 or pce.variance == pytest.approx(1 / 4 + 8 / 3)


@pytest.mark.parametrize(
    ("method", "options", "words"),
    [
        ("stepwise", {"add_threshold": -1}, "add_threshold"),
        ("stepwise", {"target": 99.9}, "target"),
        ("stepwise", {"anisotropic": "yes"}, "True or False"),
        ("fixed", {"n_terms": 81}, "80 runs for 81 terms"),
        ("fixed", {"n_terms": 11, "degree": 2}, "only 10"),
        ("sequential", {"tolerance": 0}, "tolerance"),
        ("cleaning", {"n_terms": 81}, "80 runs"),
        ("cleaning", {"threshold": 1}, "threshold"),
        ("ridge", {"penalty": 0}, "penalty"),
        ("lasso", {"bound": -1}, "bound"),
        ("collocation", {"degree": 2}, "10 terms for 80 runs"),
    ],
)
def test_bad_options(method, options, words):
    with pytest.raises((ValueError, TypeError), match=words):
        fitted(method, **options)
