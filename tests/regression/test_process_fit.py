"""Processes learn their lengths and directions, and make the default fit accurate when rough."""

import numpy as np
import pytest

import sparsechaos as sc
from sparsechaos._doubts import gathering
from sparsechaos.emulator.process import Process, axes_prior


def normals(dim):
    return sc.Inputs([sc.normal(0, 1)] * dim)


def start(z, y, directed=None):
    """A process that knows nothing of the values yet."""
    dim = z.shape[1]
    prior = axes_prior(sc.hyperbolic(dim, 1)[1:], np.ones(dim), np.arange(dim), "matern52", -1, -4)
    prior["axes"]["log_variance"] = -3.0 if directed else 0.0
    return Process.of(normals(dim), z, y, prior | {"directed": directed})


def improved(process):
    return process.refitted(process.z, process.y, 30).compiled


def test_the_parameters_of_a_drawn_process_are_recovered():
    z = normals(2).sample(300, rng=0)
    lengths = np.array([0.7, 3.0])
    distances = np.sqrt(5) * np.linalg.norm((z[:, None] - z) / lengths, axis=2)
    covariance = (1 + distances + distances**2 / 3) * np.exp(-distances) + 0.003 * np.eye(300)
    y = np.linalg.cholesky(covariance) @ np.random.default_rng(0).standard_normal(300)
    found = improved(start(z, y))
    assert found.cost < start(z, y).compiled.cost
    assert np.exp(-found.parameters()["axes"]["log_scales"]) == pytest.approx(lengths, rel=0.3)
    assert found.nugget == pytest.approx(0.003, rel=0.3)


@pytest.mark.parametrize(("kind", "ridge"), [("matern52", np.tanh), ("hinge", np.abs)])
def test_a_direction_is_recovered(kind, ridge):
    z = normals(6).sample(100, rng=0)
    truth = np.array([4, -2, 2, 1, 0, 0]) / 5
    y = ridge(z @ truth)
    kernel = {
        "kind": kind,
        "basis": sc.hyperbolic(6, 1)[1:],
        "log_variance": 0.0,
        "log_scales": np.zeros(1),
        # Thirty-five degrees off.
        "directions": np.array([[1], [-1], [1], [0], [0], [1]]) / 2,
        "variances": np.ones((6, 1)) / 6,
    }
    found = improved(start(z, y, kernel))
    assert found.parameters()["directed"]["directions"][:, 0] == pytest.approx(truth, abs=0.01)
    assert found.cost < improved(start(z, y)).cost


def weakest(x):
    """The least margin of three members under one load."""
    return (x[:, :3] * x[:, 3:6] - np.array([1, 0.9, 1.1]) * x[:, 6:]).min(axis=1)


def resonance(x):
    """The amplitude of a damped oscillator that is driven near its natural frequency."""
    stiffness, mass, damping, frequency = x.T
    ratio = frequency * np.sqrt(mass / stiffness)
    return 1 / (stiffness * np.hypot(1 - ratio**2, 2 * damping * ratio))


def overtopping(x):
    """The height of a river above its dyke."""
    flow, friction, dyke = x.T
    return np.maximum((flow / (9.5 * friction)) ** 0.6 - dyke, 0)


def ridges(x):
    """A function of two directions, to which every input contributes."""
    k = np.arange(1, x.shape[1] + 1)
    directions = np.column_stack([np.cos(k), np.sin(2 * k + 1)])
    a, b = (x @ directions / np.linalg.norm(directions, axis=0)).T
    return np.tanh(a) + 0.3 * a * b + b / 2


MARGINALS = {
    weakest: [*[sc.lognormal(10, 1)] * 3, *[sc.lognormal(1, 0.1)] * 3, sc.gumbel(5, 1)],
    resonance: [*[sc.lognormal(1, 0.1)] * 2, sc.uniform(0.05, 0.15), sc.uniform(0.7, 1.1)],
    overtopping: [sc.gumbel(1300, 400), sc.normal(30, 4), sc.uniform(2.6, 3.2)],
    ridges: [sc.normal(0, 1)] * 20,
}


@pytest.mark.parametrize(
    ("model", "runs", "bound"),
    [(weakest, 200, 3e-3), (resonance, 200, 3e-3), (overtopping, 150, 3e-3), (ridges, 200, 3e-3)],
)
def test_rough_models_are_fitted_far_better_than_by_a_polynomial(model, runs, bound):
    inputs = sc.Inputs(MARGINALS[model])
    x = inputs.sample(runs, rng=0)
    emulator = sc.fit(inputs, x, model(x), folds=3).emulator
    fresh = inputs.sample(4000, rng=1)
    y = model(fresh)
    assert np.mean((emulator(fresh) - y) ** 2) < bound * y.var()
    low, high = emulator.predict_interval(fresh)
    assert np.mean((low <= y) & (y <= high)) > 0.85


def test_a_second_direction_is_found_from_runs_that_were_put_along_it():
    inputs = sc.Inputs([sc.normal(0, 1)] * 20)
    axes = np.linalg.qr(np.random.default_rng(1).standard_normal((20, 2)))[0]

    def model(x):
        a, b = (x @ axes).T
        return np.tanh(a) + 0.3 * a * b + b / 2

    x = inputs.sample(160, rng=1)
    along = x[110:] @ axes
    x[110:] += (4 * along / np.linalg.norm(along, axis=1)[:, None] - along) @ axes.T
    fresh = inputs.sample(1000, rng=11)
    with gathering(withhold=True):
        emulator = sc.fit(inputs, x, model(x), folds=0).emulator
    assert np.mean((emulator(fresh) - model(fresh)) ** 2) < 1e-4
