"""The footing's limit analysis, against plasticity theory."""

import pickle
import sys

import numpy as np
import pytest

import sparsechaos as sc
from sparsechaos.problems.footing.mesh import LAYOUTS, fan_mesh

pytest.importorskip("clarabel")


@pytest.fixture(scope="module")
def coarse():
    return sc.problems.footing(mesh="coarse")


def prandtl(c, degrees):
    phi = np.radians(degrees)
    return c * (np.exp(np.pi * np.tan(phi)) * np.tan(np.pi / 4 + phi / 2) ** 2 - 1) / np.tan(phi)


@pytest.mark.parametrize("layout", LAYOUTS)
def test_the_mesh_fills_the_soil_and_conforms(layout):
    mesh = fan_mesh(layout)
    assert mesh.areas.min() > 0
    assert mesh.areas.sum() == pytest.approx(15 * 6)
    middles, uses = np.unique(mesh.triangles[:, 3:], return_counts=True)
    x, y = mesh.nodes[middles].T
    outside = np.isclose(np.abs(x), 7.5) | np.isclose(np.abs(y + 3), 3)
    assert np.array_equal(uses, np.where(outside, 1, 2))


def test_homogeneous_soil_is_just_above_prandtl(coarse):
    assert prandtl(20, 30) == pytest.approx(602.8, abs=0.01)
    standard = sc.problems.footing().capacity()
    assert 602.8 < standard < 1.05 * 602.8
    assert standard < coarse.capacity()


@pytest.mark.parametrize("phi", [5, 15, 25])
def test_other_friction_angles_are_bounded_from_above(phi):
    # The mesh is shaped for 30°, so the bound is looser here.
    assert 1 < sc.problems.footing().capacity(10, phi) / prandtl(10, phi) < 1.08


def test_capacity_is_proportional_to_cohesion(coarse):
    assert coarse.capacity(2e4) == pytest.approx(1000 * coarse.capacity(20), rel=1e-5)


def test_a_weak_side_counts_alike_on_the_left_and_the_right(coarse):
    x = coarse.mesh.centroids[:, 0]
    left, right = (coarse.capacity(np.where(side * x > 0, 10, 20)) for side in (-1, 1))
    assert left == pytest.approx(right, rel=1e-4)
    assert coarse.capacity(10) < left < coarse.capacity(15)


def test_the_model_solves_the_realised_soil(coarse):
    x = coarse.inputs.sample(2, rng=0)
    soil = coarse.field.realize(x, coarse.mesh.centroids)
    expected = [coarse.capacity(c, phi) for c, phi in zip(soil["c"], soil["phi"], strict=True)]
    assert coarse(x) == pytest.approx(expected, rel=1e-5)
    assert pickle.loads(pickle.dumps(coarse.simulate))(x[1]) == pytest.approx(expected[1], rel=1e-5)


@pytest.mark.parametrize("change", [{"lengths": (9, 1)}, {"mesh": "standard"}])
def test_a_journal_tells_footings_with_the_same_inputs_apart(coarse, change, tmp_path):
    def runner(**options):
        problem = sc.problems.footing(**{"mesh": "coarse", "n_terms": 12} | options)
        return sc.Runner(problem.simulate, journal=tmp_path / "runs")

    x = coarse.inputs.sample(1, rng=0)
    first, again = runner(), runner()
    assert first(x) == again(x)
    assert again.n_reused == 1
    with pytest.raises(ValueError, match=r"kernel|mesh"):
        runner(**change)(x)


def test_the_soil_is_the_papers(coarse):
    assert {name: len(group) for name, group in coarse.inputs.groups.items()} == {
        "phi": 12,
        "c": 12,
    }
    assert coarse.inputs.copula[0, 12] == pytest.approx(-0.5062, abs=1e-4)


@pytest.mark.parametrize(
    ("strength", "message"),
    [({"c": -1}, "cohesion"), ({"phi": 90}, "friction"), ({"c": [1, 2]}, "c must be a number")],
)
def test_impossible_soil_is_refused(coarse, strength, message):
    with pytest.raises(ValueError, match=message):
        coarse.capacity(**strength)


def test_soil_that_cannot_collapse_is_reported(coarse):
    with pytest.raises(sc.errors.ConvergenceError, match="no collapse mechanism"):
        coarse.capacity(phi=89)


def test_a_missing_solver_is_named(coarse, monkeypatch):
    monkeypatch.setitem(sys.modules, "clarabel", None)
    with pytest.raises(sc.errors.ChaosError, match=r"sparsechaos\[examples\]"):
        coarse.capacity()
