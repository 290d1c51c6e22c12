"""With several workers, `adapt` chooses points while earlier runs go on."""

import itertools
import sqlite3
import threading
import time
import warnings
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy import stats

import sparsechaos as sc
from sparsechaos.adaptive import guidance
from sparsechaos.errors import ChaosWarning, ModelError
from sparsechaos.regression.fit import Regression
from sparsechaos.running.journal import Journal

INPUTS = sc.Inputs([sc.uniform(0, 1)] * 2)
FIRST = 20
WORKERS = 4
AHEAD = 3 * (WORKERS - 1)
GUIDED = {"target": 1 - 1e-15, "max_runs": 50, "folds": 2}
QUICK = {"target": 1 - 1e-15, "max_runs": 70, "method": "ols", "degree": 3, "folds": 2}
# Seconds after which a wait has shown a fault.
PATIENCE = 30


def simulate(x):
    return np.sin(3 * x[0]) * np.sqrt(0.1 + x[1])


@pytest.fixture
def pool(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with ThreadPoolExecutor(WORKERS) as executor:
        yield executor


def journalled():
    with closing(sqlite3.connect("runs.sqlite")) as db:
        return [np.frombuffer(x) for (x,) in db.execute("SELECT x FROM runs")]


def interrupted_after(n_runs, monkeypatch, model, **options):
    add = Journal.add
    count = itertools.count(1)

    def adding(*arguments):
        add(*arguments)
        if next(count) == n_runs:
            raise KeyboardInterrupt

    with monkeypatch.context() as patch:
        patch.setattr(Journal, "add", adding)
        with pytest.raises(KeyboardInterrupt) as caught:
            sc.adapt(model, INPUTS, **options)
    return caught.value


def test_the_result_depends_neither_on_the_order_of_finishing_nor_on_the_kind_of_worker(pool):
    def uneven(x):
        time.sleep(0.03 * x[0])
        return simulate(x)

    first = sc.adapt(sc.Runner(uneven, executor=pool), INPUTS, **GUIDED)
    with sc.Runner(simulate, workers=WORKERS) as model:
        second = sc.adapt(model, INPUTS, **GUIDED)
    assert model.n_runs == len(np.unique(second.x, axis=0)) == 50
    assert_array_equal(first.x, second.x)
    assert_array_equal(first.coefficients, second.coefficients)
    assert first.diagnostics.history == second.diagnostics.history
    assert [step.n_runs for step in first.diagnostics.history] == [20, 30, 50]


def test_runs_are_started_during_a_fit_and_a_slow_one_holds_up_none_of_them(pool, monkeypatch):
    """The first run after the first design lasts until the second fit, which needs it, is due."""
    x = sc.adapt(sc.Runner(simulate, executor=pool), INPUTS, **QUICK).x
    fitting = threading.Event()
    reached = {k: threading.Event() for k in (FIRST + AHEAD - 1, FIRST + AHEAD + 9)}
    learned = Regression.learned

    def waiting(point):
        k = (x == point).all(axis=1).argmax()
        assert k < FIRST or fitting.wait(PATIENCE)
        assert k != FIRST or reached[FIRST + AHEAD + 9].wait(PATIENCE)
        reached.get(k, threading.Event()).set()
        return simulate(point)

    def learning(*arguments):
        fitting.set()
        assert reached[FIRST + AHEAD - 1].wait(PATIENCE)
        return learned(*arguments)

    monkeypatch.setattr(Regression, "learned", learning)
    model = sc.Runner(waiting, executor=pool, workers=WORKERS)
    assert_array_equal(sc.adapt(model, INPUTS, **QUICK).x, x)


def test_runs_under_way_when_the_target_is_met_are_fitted(pool):
    model = sc.Runner(sum, executor=pool)
    pce = sc.adapt(model, INPUTS, method="lars")
    assert pce.diagnostics.target_met
    assert model.n_runs == len(pce.x) == FIRST + AHEAD
    again = sc.Runner(sum, executor=pool)
    sc.adapt(again, INPUTS, method="lars", x=pce.x[:FIRST], y=pce.y[:FIRST])
    assert again.n_runs == 0


def test_one_worker_or_a_batch_gives_the_result_of_a_plain_function(pool):
    for model, batch in (sc.Runner(simulate), None), (sc.Runner(simulate, executor=pool), 15):
        plain = sc.adapt(lambda x: simulate(x.T), INPUTS, batch=batch, **QUICK)
        pce = sc.adapt(model, INPUTS, batch=batch, **QUICK)
        assert_array_equal(pce.x, plain.x)
        assert len(pce.diagnostics.history) == len(plain.diagnostics.history)


def test_points_are_chosen_as_if_the_pending_ones_had_been_run():
    line = sc.Inputs([sc.uniform(0, 1)])
    tried = np.array([[0.0], [0.1], [0.4], [0.5], [0.6], [1.0]])
    first = guidance.guided_points(line, tried, tried[:0], None, 0, 1)
    second = guidance.guided_points(line, tried, first, None, 0, 1)
    assert [first.item(), second.item()] == pytest.approx([0.8, 0.25], abs=0.03)


@pytest.mark.parametrize("options", [GUIDED, QUICK], ids=["guided", "filling"])
def test_an_interrupted_study_keeps_its_runs_and_resumes_to_the_same_result(
    options, pool, monkeypatch
):
    unbroken = sc.adapt(sc.Runner(simulate, executor=pool), INPUTS, **options)
    model = sc.Runner(simulate, executor=pool, journal="runs.sqlite")
    stop = interrupted_after(33, monkeypatch, model, **options)
    kept = np.unique(journalled(), axis=0)
    assert len(kept) == len(journalled())
    assert_array_equal(np.unique(stop.x, axis=0), kept)
    assert stop.y == pytest.approx(simulate(stop.x.T))
    model = sc.Runner(simulate, executor=pool, journal="runs.sqlite")
    resumed = sc.adapt(model, INPUTS, **options)
    assert (model.n_reused, model.n_runs) == (len(kept), options["max_runs"] - len(kept))
    assert_array_equal(resumed.coefficients, unbroken.coefficients)
    assert resumed.diagnostics.history == unbroken.diagnostics.history


@pytest.mark.parametrize(("before", "after"), [(1, 6), (6, 1), (2, 6)])
def test_other_workers_repeat_no_run_and_leave_a_finished_study_as_it_is(
    before, after, pool, monkeypatch
):
    def runner(workers):
        executor = pool if workers > 1 else None
        return sc.Runner(simulate, executor=executor, workers=workers, journal="runs.sqlite")

    options = QUICK | {"target": 1 - 1e-6, "degree": 8, "max_runs": 200}
    interrupted_after(33, monkeypatch, runner(before), **options)
    resumed = sc.adapt(runner(after), INPUTS, **options)
    assert resumed.diagnostics.target_met
    assert_array_equal(np.sort(resumed.x, axis=0), np.sort(np.unique(journalled(), axis=0), axis=0))
    model = runner(before)
    assert_array_equal(sc.adapt(model, INPUTS, **options).coefficients, resumed.coefficients)
    assert model.n_runs == 0


def test_more_workers_than_discrete_points_do_not_end_a_resumed_study_early(pool):
    grid = sc.Inputs([stats.randint(0, 6), stats.randint(0, 7)])

    def rough(x):
        return np.sin(x[0] * x[1])

    def interrupt(step):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        sc.adapt(sc.Runner(rough, journal="runs.sqlite"), grid, callback=interrupt)
    model = sc.Runner(rough, executor=pool, workers=16, journal="runs.sqlite")
    with warnings.catch_warnings(action="ignore"):
        assert len(sc.adapt(model, grid).x) == 42


def test_a_later_study_takes_the_runs_in_the_order_that_they_were_asked_for(pool):
    def uneven(x):
        time.sleep(0.01 * x[0])
        return simulate(x)

    model = sc.Runner(uneven, executor=pool, journal="runs.sqlite")
    first = sc.adapt(model, INPUTS, **QUICK)
    assert not np.array_equal(journalled(), first.x)
    assert_array_equal(sc.adapt(model, INPUTS, **QUICK | {"max_runs": 80}).x[:70], first.x)


def test_a_failure_stops_the_study_with_every_finished_run_or_else_is_counted(pool):
    x = sc.adapt(sc.Runner(simulate, executor=pool), INPUTS, **QUICK).x

    def fragile(point):
        return np.nan if (point == x[35]).all() else simulate(point)

    model = sc.Runner(fragile, executor=pool)
    with pytest.raises(ModelError, match="failed") as caught:
        sc.adapt(model, INPUTS, **QUICK)
    assert len(caught.value.x) == model.n_runs - 1 >= 35
    model = sc.Runner(fragile, executor=pool, on_failure="skip")
    pce = sc.adapt(model, INPUTS, **QUICK)
    assert (len(pce.x), pce.diagnostics.n_failed, len(model.failures)) == (69, 1, 1)


def test_a_callback_can_count_the_runs_call_the_model_and_stop_the_study(pool):
    model = sc.Runner(simulate, executor=pool, journal="runs.sqlite")
    point = np.array([[0.5, 0.5]])

    def callback(step):
        if step.n_runs > FIRST:
            raise ZeroDivisionError
        assert model.n_runs == FIRST
        assert model(point) == simulate(point[0])

    with pytest.raises(ZeroDivisionError) as caught:
        sc.adapt(model, INPUTS, callback=callback, **QUICK)
    assert len(caught.value.x) == len(journalled()) - 1 >= FIRST + 10


@pytest.mark.parametrize("then", [1, WORKERS])
def test_noise_is_measured_among_the_pending_runs_and_read_back(then, pool):
    def noisy(x):
        return x.sum() + np.random.default_rng(x.view(np.uint64)).normal(0, 0.2)

    for executor in pool, pool if then > 1 else None:
        model = sc.Runner(noisy, executor=executor, journal="runs.sqlite")
        with pytest.warns(ChaosWarning, match="cannot meet the target"):
            pce = sc.adapt(model, INPUTS, method="ols", degree=1)
        assert len(pce.x) + 10 == len(journalled()) < 200
    assert model.n_runs == 0
