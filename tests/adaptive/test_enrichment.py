import numpy as np
import pytest
from rich.console import Console
from scipy import stats

import sparsechaos as sc
from sparsechaos.errors import ChaosWarning, InputError, InputTypeError, ModelError
from sparsechaos.study import demos

INPUTS = sc.Inputs([sc.uniform(0, 1)] * 3)


def smooth(x):
    return np.sin(4 * x[:, 0]) + x[:, 1] * np.exp(x[:, 2])


class Counted:
    """A model that keeps its batches, and raises `failure` in place of the third."""

    def __init__(self, model=smooth, failure=None):
        self.model, self.failure, self.batches = model, failure, []

    def __call__(self, x):
        if self.failure and len(self.batches) == 2:
            raise self.failure
        self.batches.append(x.copy())
        return self.model(x)

    @property
    def points(self):
        return np.vstack(self.batches)


@pytest.mark.parametrize("method", ["auto", "lars"])
def test_the_target_is_met_on_fresh_points_with_no_run_repeated(method):
    model, steps = Counted(), []
    pce = sc.adapt(model, INPUTS, target=1 - 1e-6, method=method, callback=steps.append)
    fresh = INPUTS.sample(2000, design="random", rng=5)
    assert pce.diagnostics.target_met
    assert pce.error <= 1e-6
    assert np.mean((pce(fresh) - smooth(fresh)) ** 2) / smooth(fresh).var() < 2e-6
    assert len(np.unique(model.points, axis=0)) == len(model.points) < 200
    assert np.array_equal(pce.x, model.points)
    assert tuple(steps) == pce.diagnostics.history
    assert steps[-1].n_runs == len(pce.x)


@pytest.mark.filterwarnings("ignore:The error .*reaches")
def test_noise_meets_no_target_and_keeps_to_the_budget():
    model = Counted(lambda x: np.random.default_rng(len(x)).standard_normal(len(x)))
    pce = sc.adapt(model, sc.Inputs([sc.normal(0, 1)] * 20), target=0.5, max_runs=50)
    assert (pce.diagnostics.target_met, len(model.points)) == (False, 50)
    assert pce.error > 0.85


def test_a_rerun_asks_for_the_same_points():
    first, second, other = (sc.adapt(smooth, INPUTS, method="lars", rng=s) for s in (0, 0, 1))
    assert np.array_equal(first.x, second.x)
    assert not np.array_equal(first.x[:5], other.x[:5])


@pytest.mark.parametrize("failure", [KeyboardInterrupt(), ZeroDivisionError()])
def test_an_exception_carries_the_finished_runs_and_they_can_be_used(failure):
    model = Counted(failure=failure)
    with pytest.raises(ModelError if isinstance(failure, Exception) else type(failure)) as caught:
        sc.adapt(model, INPUTS, target=1 - 1e-9, method="lars")
    x, y = caught.value.x, caught.value.y
    assert np.array_equal(x, model.points)
    assert np.array_equal(y, smooth(x))

    again = Counted()
    pce = sc.adapt(again, INPUTS, target=1 - 1e-5, method="lars", x=x, y=y)
    assert len(np.unique(pce.x, axis=0)) == len(x) + len(again.points)


def test_failed_runs_are_counted_and_left_out():
    model = Counted(lambda x: np.where(x[:, 1] % 0.01 < 0.001, np.nan, smooth(x)))
    pce = sc.adapt(model, INPUTS, target=1 - 1e-5, method="lars")
    assert pce.diagnostics.n_failed == len(model.points) - len(pce.x) > 0
    with pytest.raises(ModelError, match="gave no value"):
        sc.adapt(lambda x: np.full(len(x), np.nan), INPUTS)


def test_every_output_must_meet_the_target():
    pce = sc.adapt(lambda x: np.c_[1e6 * x[:, 0], smooth(x)], INPUTS, method="lars")
    assert (pce.error <= 1e-3).all()


def test_discrete_inputs_run_out_of_points():
    model = Counted(lambda x: x.sum(axis=1))
    pce = sc.adapt(model, sc.Inputs([stats.binom(2, 0.5)] * 2))
    assert len(model.points) == 9
    assert pce.variance == pytest.approx(1)


@pytest.mark.parametrize("shape", [(), (1,)])
def test_running_every_discrete_point_gives_the_exact_expansion(shape):
    inputs = sc.Inputs([stats.bernoulli(0.3), 2.0, stats.randint(0, 3)])
    model = Counted(lambda x: (x[:, 0] * x[:, 1] * (x[:, 2] == 1)).reshape(-1, *shape))
    pce = sc.adapt(model, inputs)
    assert (pce.diagnostics.target_met, len(model.points)) == (True, 6)
    assert np.array_equal(pce.error, np.zeros(shape))
    assert pce.mean == pytest.approx(0.2)
    assert pce.variance == pytest.approx(0.36)


def test_runs_that_all_agree_get_a_warning():
    with pytest.warns(ChaosWarning, match="same value"):
        pce = sc.adapt(lambda x: np.maximum(x.sum(axis=1), 2.9), INPUTS)
    assert pce.variance == 0


def test_fixed_inputs_alone_cost_no_run():
    model = Counted()
    with pytest.raises(InputError, match="Every input is fixed"):
        sc.adapt(model, sc.Inputs([1, 2, 3]))
    assert not model.batches


@pytest.mark.parametrize("study", [sc.adapt, sc.integrate, sc.pick_freeze, sc.failure_probability])
def test_an_expansion_refuses_its_inputs_in_another_order(study):
    pce = sc.project(smooth, INPUTS, degree=1)
    shuffled = sc.Inputs(dict.fromkeys(INPUTS.names[::-1], sc.uniform(0, 1)))
    options = {sc.pick_freeze: {"n": 8}, sc.failure_probability: {"above": 1}}.get(study, {})
    with pytest.raises(InputError, match="takes x1, x2, x3, not x3, x2, x1"):
        study(pce, shuffled, **options)


@pytest.mark.parametrize(
    "options",
    [
        {"target": 1},
        {"method": "lar"},
        {"q": 2},
        {"stop": "never"},
        {"tolerance": 1},
        {"design": "grid"},
        {"x": np.zeros((3, 3))},
        {"callback": "print"},
    ],
)
def test_a_mistake_costs_no_run(options):
    model = Counted()
    with pytest.raises((InputError, InputTypeError), match=next(iter(options))):
        sc.adapt(model, INPUTS, **options)
    assert not model.batches


def test_the_frame_demo(tmp_path, monkeypatch):
    console = Console(record=True, width=100)
    demo = demos.load("frame")
    monkeypatch.setattr(demo, "_TARGET", 0.997)
    demo.main(tmp_path, console)
    pce = sc.load(tmp_path / "expansion.pce")
    assert pce.mean == pytest.approx(1.9821, rel=0.01)
    assert pce.std == pytest.approx(0.6111, rel=0.03)
    assert "Sobol' indices" in console.export_text()
    assert "can be trusted" in (tmp_path / "report.html").read_text("utf-8")
