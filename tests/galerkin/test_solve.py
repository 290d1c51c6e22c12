"""The full solver against exact solutions, known rates and projection."""

import numpy as np
import pytest
from scipy import integrate, sparse, stats

import sparsechaos as sc
from sparsechaos.galerkin import gsd, solve

UNIFORM = sc.Inputs({"alpha": sc.uniform(0.1, 1)})
SHIFTED = sc.Inputs({"alpha": stats.lognorm(0.5, 0.05, 0.1)})


def exact(alpha, x):
    return 1 - np.cosh((x - 0.5) / np.sqrt(alpha)) / np.cosh(0.5 / np.sqrt(alpha))


def sampled_solver(problem):
    def model(x):
        matrices = x[:, :1, None] * problem.stiffness.toarray() + problem.mass.toarray()
        return np.linalg.solve(matrices, problem.load)

    return model


@pytest.mark.parametrize(
    ("inputs", "mean", "variance"),
    [(UNIFORM, 0.2338097833, 0.0141006429), (SHIFTED, 0.4835985970, 0.0081241723)],
)
def test_the_middle_of_the_rod_has_the_exact_moments(rod, inputs, mean, variance):
    problem = rod(200)
    u = solve(problem.terms, problem.load, inputs, degree=8)
    assert u.coefficients.shape == (9, 199)
    assert u.mean[99] == pytest.approx(mean, abs=5e-6)
    assert u.variance[99] == pytest.approx(variance, abs=1e-6)


def test_the_shifted_lognormal_as_an_expansion_in_a_normal_input(rod, gap):
    problem, inputs = rod(200), sc.Inputs({"xi": sc.normal(0, 1)})
    alpha = sc.project(lambda x: 0.05 + 0.1 * np.exp(x[:, 0] / 2), inputs, degree=16)
    u = solve([(alpha, problem.stiffness), (1, problem.mass)], problem.load, inputs, degree=8)
    assert u.mean[99] == pytest.approx(0.4835985970, abs=5e-6)
    assert gap(u, solve(problem.terms, problem.load, SHIFTED, degree=8)) < 1e-8


def test_the_error_is_of_second_order_in_the_mesh(rod):
    mean = integrate.quad(exact, 0.1, 1, (0.5,))[0] / 0.9
    variance = integrate.quad(lambda a: (exact(a, 0.5) - mean) ** 2, 0.1, 1)[0] / 0.9
    errors = []
    for elements in (10, 20, 40, 80):
        problem = rod(elements)
        u = solve(problem.terms, problem.load, UNIFORM, degree=14).output(elements // 2 - 1)
        errors.append([u.mean - mean, u.variance - variance])
    np.testing.assert_allclose(-np.diff(np.log2(np.abs(errors)), axis=0), 2, atol=0.02)


def test_the_error_falls_geometrically_in_the_degree(rod):
    problem, x = rod(20), UNIFORM.sample(512, design="sobol", rng=0)
    truth = sampled_solver(problem)(x)
    errors = [
        np.linalg.norm(solve(problem.terms, problem.load, UNIFORM, degree=p)(x) - truth)
        for p in (4, 8, 12, 16)
    ]
    # The solution has poles from α = -1/π² up to 0. Bernstein's ellipses through them give rates.
    slowest, fastest = np.arccosh((0.55 + np.array([0, 1 / np.pi**2])) / 0.45)
    rates = -np.diff(np.log(errors)) / 4
    assert slowest < rates.min() < rates.max() < fastest


@pytest.mark.parametrize("inputs", [UNIFORM, SHIFTED])
def test_it_agrees_with_projection_of_the_same_discrete_model(rod, gap, inputs):
    problem = rod(30)
    projected = sc.project(sampled_solver(problem), inputs, degree=20)
    assert gap(solve(problem.terms, problem.load, inputs, degree=20), projected) < 1e-7


def test_the_plate_with_2_86_million_unknowns(square, gap):
    terms, load, inputs = square(100, 10)
    u = solve(terms, load, inputs, degree=3)
    assert u.coefficients.shape == (286, 10_000)
    assert u.diagnostics.iterations <= 20
    assert u.mean.max() == pytest.approx(0.07403, abs=1e-5)
    assert u.std.max() == pytest.approx(0.003825, abs=2e-6)
    assert gap(gsd(terms, load, inputs, degree=3, rank=20), u) < 3e-4


@pytest.mark.parametrize(("speed", "method"), [(0, "galerkin-cg"), (5, "galerkin-gmres")])
def test_the_reported_residual_is_the_true_one(rod, assembled, speed, method):
    problem = rod(12)
    fixed = problem.mass + speed * problem.convection
    terms = [("alpha", problem.stiffness), (1, fixed)]
    u = solve(terms, problem.load, UNIFORM, degree=9, tolerance=1e-4)
    matrix, load = assembled(
        UNIFORM,
        u.indices,
        lambda x: x[:, :, None] * problem.stiffness.toarray() + fixed.toarray(),
        lambda x: problem.load,
        12,
    )
    residual = np.linalg.norm(matrix @ u.coefficients.ravel() - load) / np.linalg.norm(load)
    assert u.diagnostics.method == method
    assert u.diagnostics.residual == pytest.approx(residual, rel=1e-6)
    assert 1e-6 < residual <= 1e-4
    assert f"in {u.diagnostics.iterations} iterations" in repr(u)


def test_iterations_do_not_grow_with_the_mesh(square):
    counts = [solve(*square(side, 3), degree=3).diagnostics.iterations for side in (12, 48)]
    assert counts[1] <= counts[0] + 3


@pytest.mark.parametrize("speed", [0, 1])
def test_a_wide_lognormal_coefficient_converges_at_a_high_degree(rod, speed):
    problem, inputs = rod(100), sc.Inputs({"alpha": sc.lognormal(1, 1)})
    terms = [*problem.terms, (speed, problem.convection)]
    u = solve(terms, problem.load, inputs, degree=16, max_iterations=200)
    for alpha in (0.2, 1.0, 4.0):
        matrix = alpha * problem.stiffness + problem.mass + speed * problem.convection
        truth = sparse.linalg.spsolve(matrix, problem.load)
        np.testing.assert_allclose(u([[alpha]])[0], truth, rtol=1e-3)


def test_a_fine_mesh_stops_at_its_rounding_error(rod):
    problem = rod(20_000)
    u = solve(problem.terms, problem.load, UNIFORM, degree=6)
    assert 1e-9 < u.diagnostics.residual < 1e-6
    assert u.mean[9_999] == pytest.approx(0.2338097833, abs=2e-6)


def test_the_thread_count_changes_nothing(square, monkeypatch):
    found = []
    for threads in ("1", "3"):
        monkeypatch.setenv("RAYON_NUM_THREADS", threads)
        found.append(solve(*square(52, 8), degree=3, tolerance=0.5).coefficients)
    np.testing.assert_array_equal(*found)
