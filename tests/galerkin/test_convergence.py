"""A large mean must not hide the error in the variance."""

import numpy as np
import pytest
from scipy import sparse

import sparsechaos as sc
from sparsechaos.errors import ChaosWarning
from sparsechaos.galerkin import gsd, modes, solve

INPUTS = sc.Inputs({"k": sc.uniform(0.5, 1.5), "q": sc.normal(80, 8)})
# At the midpoint T is that of the ends plus q / 8k. E[1/k] is log 3, and E[1/k²] is 4/3.
STD = np.sqrt((80**2 + 8**2) * 4 / 3 - (80 * np.log(3)) ** 2) / 8


def heated(rod, ends=293.0, how="removed", elements=1000):
    """-(kT′)′ = q on (0, 1), with both ends held at one temperature."""
    problem = rod(elements if how == "removed" else elements + 2)
    edge = np.zeros(len(problem.x))
    edge[[0, -1]] = 1
    if how == "removed":
        return [("k", problem.stiffness)], [("k", ends * elements * edge), ("q", problem.load)]
    stiffness = problem.stiffness * elements / (elements + 2)
    weight = 1e12 if how == "penalty" else 1.0
    if how == "identity":
        stiffness = sparse.diags_array(1 - edge) @ stiffness
    terms = [("k", stiffness), (weight, sparse.diags_array(edge))]
    return terms, [(weight * ends, edge), ("q", (1 - edge) / elements)]


@pytest.mark.parametrize("how", ["removed", "penalty", "identity"])
@pytest.mark.parametrize("ends", [0, 293, 1e5])
@pytest.mark.parametrize(("method", "tolerance"), [(gsd, None), (solve, None), (solve, 1e-4)])
def test_the_spread_does_not_depend_on_the_temperature_of_the_ends(
    rod, method, tolerance, ends, how
):
    u = method(*heated(rod, ends, how), INPUTS, degree=4, tolerance=tolerance)
    assert u.std.max() == pytest.approx(STD, rel=3e-4)


@pytest.mark.parametrize("method", [gsd, solve])
def test_a_random_boundary_value_hides_nothing_either(rod, method):
    inputs = INPUTS.join(sc.Inputs({"T": sc.normal(293, 2)}))
    terms, (boundary, source) = heated(rod, 1.0, elements=5000)
    product = sc.project(lambda x: x[:, 0] * x[:, 2], inputs, degree=2)
    u = method(terms, [(product, boundary[1]), source], inputs, degree=8, tolerance=1e-4)
    assert u.std.max() == pytest.approx(np.hypot(STD, 2), rel=3e-4)


@pytest.mark.parametrize("method", [gsd, solve])
def test_a_solution_that_does_not_vary_converges(rod, method):
    terms, load = heated(rod)
    u = method(terms, load[:1], INPUTS, degree=8)
    np.testing.assert_allclose(u.mean, 293, rtol=1e-9)
    assert u.std.max() < 1e-6


@pytest.mark.parametrize("tolerance", [None, 1e-4])
def test_a_rank_that_misses_the_variance_is_doubted(rod, tolerance):
    with pytest.warns(ChaosWarning, match="variance has not converged"):
        u = gsd(*heated(rod), INPUTS, degree=8, rank=1, tolerance=tolerance)
    assert u.std.max() < STD / 2
    assert "Raise rank" in u.diagnostics.warnings[0]
    assert modes(u).amplitudes.diagnostics.warnings == u.diagnostics.warnings


@pytest.mark.parametrize("method", [gsd, solve])
@pytest.mark.parametrize("place", ["term", "load coefficient", "load"])
def test_a_solution_inherits_the_doubts_of_its_coefficients(method, place):
    doubts = sc.Diagnostics(warnings=("Too few runs.",))
    rough = sc.Expansion(INPUTS, [[0, 0], [1, 0]], [1.0, 0.1], diagnostics=doubts)
    terms = [(rough if place == "term" else "k", [[1.0]])]
    load = {"term": [1.0], "load coefficient": [(rough, [1.0])], "load": rough}[place]
    with pytest.warns(ChaosWarning, match="Too few runs"):
        assert method(terms, load, INPUTS, degree=3).diagnostics.warnings == doubts.warnings
