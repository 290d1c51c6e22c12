"""When `adapt` stops, and what it says of each output."""

import numpy as np
import pytest

import sparsechaos as sc
from sparsechaos.errors import ChaosWarning, ModelError

INPUTS = sc.Inputs([sc.uniform(0.1, 1.3)] * 2)
QUICK = {"method": "ols", "degree": 2}


def noisy(x):
    """Each point has its own noise, whatever the batch."""
    seed = np.asarray(x).view(np.uint64).ravel()
    return x.sum(axis=-1) + np.random.default_rng(seed).normal(0, 0.2, x.shape[:-1])


@pytest.mark.filterwarnings("ignore:The error .*reaches")
def test_an_output_of_rounding_noise_gets_its_own_verdict(tmp_path):
    def model(x):
        a, b = x.T
        return np.c_[a * b, (a / 3 + b) - b - a / 3, a**2]

    with pytest.warns(ChaosWarning, match="cannot meet the target for 'y2'.* noise"):
        pce = sc.adapt(model, INPUTS, **QUICK)
    assert pce.diagnostics.history[-1].n_runs < 150
    assert pce.diagnostics.target_met is False
    pce.save(tmp_path / "a.pce")
    loaded = sc.load(tmp_path / "a.pce")
    assert loaded.diagnostics.target_met_by_output == (True, False, True)
    assert loaded.output(1).diagnostics.target_met_by_output == (False,)


@pytest.mark.parametrize("outputs", [1, 12])
def test_a_noisy_model_stops_and_its_repeats_stay_out_of_the_fit(outputs):
    with pytest.warns(ChaosWarning, match="cannot meet the target"):
        pce = sc.adapt(lambda x: np.outer(noisy(x), np.arange(1, outputs + 1)), INPUTS, **QUICK)
    assert len(pce.x) < pce.diagnostics.history[-1].n_runs < 250
    assert pce.emulator.std[0] == pytest.approx(np.sqrt(0.24 + 0.04), rel=0.1)


def test_a_rough_model_gets_the_full_fit_in_time():
    inputs = sc.Inputs([sc.normal(0, 1)] * 2)
    pce = sc.adapt(lambda x: np.tanh(x[:, 0] + x[:, 1] / 2), inputs, max_runs=500)
    assert pce.diagnostics.target_met
    assert len(pce.x) <= 150
    assert pce.emulator.error <= pce.error <= 1e-3
    assert pce.emulator.std == pytest.approx(0.659564, rel=0.01)


def test_noise_under_the_target_is_no_obstacle():
    assert sc.adapt(noisy, INPUTS, target=0.7, **QUICK).diagnostics.target_met


def test_a_deterministic_model_whose_error_stays_level_gets_the_whole_budget():
    def rippled(x):
        return x.sum(axis=1) + 0.3 * np.sin(500 * x[:, 0]) + 0.2 * (x[:, 1] > 0.5)

    pce = sc.adapt(rippled, INPUTS, max_runs=600, **QUICK)
    assert pce.diagnostics.history[-1].n_runs == 600
    assert len(pce.x) == 590


def test_a_noisy_study_is_read_back_from_its_journal(tmp_path):
    for new in (True, False):
        runner = sc.Runner(noisy, journal=tmp_path / "runs.sqlite")
        with pytest.warns(ChaosWarning, match="cannot meet the target"):
            sc.adapt(runner, INPUTS, **QUICK)
        assert bool(runner.n_runs) == new


def test_a_journal_without_repeats_needs_no_new_run(tmp_path):
    x = sc.adapt(lambda x: np.sin(3 * x[:, 0]), INPUTS, max_runs=105, target=1 - 1e-9, **QUICK).x
    sc.Runner(noisy, journal=tmp_path / "runs.sqlite")(x)
    runner = sc.Runner(noisy, journal=tmp_path / "runs.sqlite")

    def stop_after_them(step):
        if step.n_runs >= len(x):
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        sc.adapt(runner, INPUTS, callback=stop_after_them, **QUICK)
    assert (runner.n_runs, runner.n_reused) == (0, len(x))


def test_each_output_keeps_every_run_that_it_has():
    def patchy(x):
        return np.c_[x[:, 0] ** 2, np.where(x[:, 1] % 0.01 < 0.005, np.nan, x.prod(axis=1))]

    for options in QUICK, {"method": "stepwise"}:
        pce = sc.adapt(patchy, INPUTS, **options)
        assert pce.diagnostics.target_met_by_output == (True, True)
        assert pce.diagnostics.n_failed == 0
        assert np.isnan(pce.y).any(axis=0).tolist() == [False, True]
    with pytest.raises(ModelError, match="no value of output 1"):
        sc.adapt(lambda x: x * [1, np.nan], INPUTS)
