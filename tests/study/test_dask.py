"""Studies on a Dask cluster of separate processes."""

import importlib.util
import json
import multiprocessing
import os
import signal
import socket
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from pathlib import Path

import dask
import distributed
import numpy as np
import psutil
import pytest
from numpy.testing import assert_array_equal

import sparsechaos as sc
from sparsechaos.errors import Interrupted, ModelError

START = "spawn" if sys.platform == "win32" else "forkserver"
MODEL = """
import math, os, pathlib

FOLDER = pathlib.Path(__file__).parent

def f(x):
    with (FOLDER / "pids").open("a") as log:
        print(os.getpid(), file=log)
    if len((FOLDER / "pids").read_text().split()) > 25:
        try:
            (FOLDER / "armed").unlink()
            os.kill(os.getpid(), 9)
        except FileNotFoundError:
            pass
    return math.exp(x[0] * x[1])
"""
STUDY = """[inputs]
a = { distribution = "uniform", lower = 0, upper = 1 }
b = { distribution = "normal", mean = 0, std = 1 }
[analysis]
method = "lars"
target = 0.9999999999
max_runs = 40
[model]
python = "far.py:f"
"""


@contextmanager
def local_cluster(n_workers, folder, n_threads=1):
    settings = {
        # A fork server imports Dask once for all the workers, and for one that is replaced.
        "distributed.worker.multiprocessing-method": START,
        "distributed.comm.timeouts.connect": "300s",
        # Or else a worker that happens to be restarting, 15 s after an earlier death, is retired.
        "distributed.deploy.lost-worker-timeout": "1h",
    }
    with (
        dask.config.set(settings),
        distributed.LocalCluster(
            n_workers=n_workers,
            threads_per_worker=n_threads,
            host="127.0.0.1",
            scheduler_port=0,
            dashboard_address=None,
            scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
            worker_dashboard_address="127.0.0.1:0",
            local_directory=str(folder),
        ) as cluster,
    ):
        yield cluster


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    with local_cluster(2, tmp_path_factory.mktemp("dask")) as cluster:
        yield cluster


def test_a_client_is_used_and_left_open(cluster, tmp_path):
    def simulate(x):
        # Each first attempt fails, so a retry must not be answered from Dask's cache.
        if not (tried := tmp_path / str(x[0])).exists():
            return tried.touch()
        return np.sin(x)

    x = np.arange(12.0).reshape(-1, 2)
    with distributed.Client(cluster) as client:
        with sc.Runner(simulate, executor=client, retries=1) as runner:
            assert_array_equal(runner(x), np.sin(x))
        assert client.submit(abs, -1).result() == 1


def test_a_study_that_loses_a_worker_gives_the_serial_result(cli, cluster):
    Path("far.py").write_text(MODEL)
    Path("study.toml").write_text(f'{STUDY}scheduler = "{cluster.scheduler_address}"')
    Path("armed").touch()
    cli("run study.toml --out cluster")
    assert not Path("armed").exists()
    assert str(os.getpid()) not in Path("pids").read_text().split()

    Path("study.toml").write_text(STUDY)
    cli("run study.toml --out serial")
    assert Path("cluster/results.json").read_text() == Path("serial/results.json").read_text()


def test_a_scheduler_that_does_not_answer_is_named(cli):
    Path("far.py").write_text(MODEL)
    Path("study.toml").write_text(STUDY)
    with socket.socket() as deaf, dask.config.set({"distributed.comm.timeouts.connect": "0.2s"}):
        deaf.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{deaf.getsockname()[1]}"
        Path("scheduler.json").write_text(json.dumps({"address": address}))
        done = cli("run study.toml --scheduler scheduler.json", status=1)
    assert f"model.scheduler: No Dask scheduler answers at '{address}'" in done.last


@pytest.fixture
def client(cluster):
    with distributed.Client(cluster) as client:
        client.wait_for_workers(2)
        yield client


def test_adapt_looks_ahead_by_the_size_of_the_cluster(client):
    inputs = sc.Inputs([sc.uniform(0, 1)] * 2)
    options = {"target": 1 - 1e-15, "max_runs": 50, "method": "ols", "degree": 2, "folds": 2}
    pce = sc.adapt(sc.Runner(lambda x: np.exp(x.sum()), executor=client), inputs, **options)
    with sc.Runner(lambda x: np.exp(x.sum()), workers=2) as runner:
        assert_array_equal(pce.x, sc.adapt(runner, inputs, **options).x)
    assert len(sc.adapt(sc.Runner(sum, executor=client), inputs, method="lars").x) == 20 + 3


def test_a_retry_runs_on_an_executor_that_takes_tasks_for_pure(client, tmp_path):
    def simulate(x):
        if not (tried := tmp_path / str(x[0])).exists():
            return tried.touch()
        return x[0]

    runner = sc.Runner(simulate, executor=client.get_executor(), retries=1)
    assert_array_equal(runner([[1.0], [2.0], [3.0]]), [1, 2, 3])


def test_every_run_that_has_started_is_kept_when_another_raises(client, tmp_path):
    def simulate(x):
        (tmp_path / f"started-{x[0]:g}").touch()
        # The first run to get here fails as soon as another is under way.
        with suppress(FileExistsError):
            (tmp_path / "culprit").mkdir()
            (tmp_path / f"started-{x[0]:g}").unlink()
            while not list(tmp_path.glob("started-*")):
                time.sleep(0.01)
            raise ArithmeticError("no convergence")
        time.sleep(0.5)
        return x[0]

    with pytest.raises(ModelError, match="no convergence") as caught:
        sc.Runner(simulate, executor=client)(np.arange(100.0)[:, None])
    started = sorted(
        float(path.name.removeprefix("started-")) for path in tmp_path.glob("started-*")
    )
    assert caught.value.y.tolist() == started
    assert 0 < len(started) < 99


@pytest.mark.parametrize("n_threads", [1, 2])
def test_a_worker_s_death_is_blamed_only_on_the_run_that_caused_it(n_threads, tmp_path):
    def simulate(x):
        time.sleep(0.5 if x[0] else 0.2)
        return x[0] or os._exit(1)

    with (
        dask.config.set({"distributed.scheduler.allowed-failures": 0}),
        local_cluster(1, tmp_path, n_threads) as cluster,
        distributed.Client(cluster) as client,
    ):
        runner = sc.Runner(simulate, executor=client, on_failure="skip")
        assert_array_equal(runner([[0.0], [1.0]]), [np.nan, 1])
    assert runner.failures[0].reason == "Every worker that took it died."


def test_a_worker_s_death_repeats_no_finished_run(client, tmp_path):
    def simulate(x):
        with (tmp_path / "starts").open("a") as log:
            print(x[0], file=log)
        # The worker's last result has had no time to leave it.
        if x[0] % 10 == 7 and not (died := tmp_path / f"died-{x[0]}").exists():
            died.touch()
            os._exit(1)
        return x[0]

    x = np.arange(30.0)[:, None]
    assert_array_equal(sc.Runner(simulate, executor=client)(x), x[:, 0])
    assert sorted(np.loadtxt(tmp_path / "starts")) == sorted([*range(30), 7, 17, 27])


def test_a_closed_client_is_named_and_leaves_nothing_on_the_scheduler(cluster):
    with distributed.Client(cluster) as client:
        runner = sc.Runner(sum, executor=client)
        before = set(cluster.scheduler.task_metadata)
        runner([[1.0], [2.0]])
        (flag,) = set(cluster.scheduler.task_metadata) - before
        assert cluster.scheduler.task_metadata[flag] == {}
    with pytest.raises(ModelError, match=r"could not run the model.*closed"):
        sc.adapt(runner, sc.Inputs([sc.uniform(0, 1)]))


def test_an_executor_s_choice_of_workers_is_kept(client):
    address, pid = next(iter(client.run(os.getpid).items()))
    runner = sc.Runner(lambda x: os.getpid(), executor=client.get_executor(workers=[address]))
    assert set(runner(np.arange(8.0)[:, None])) == {pid}


def test_a_script_that_the_nodes_lack_travels_as_a_module(client, tmp_path, monkeypatch):
    (tmp_path / "physics.py").write_text("G = 9.81\ndef f(x): return G * x[0]")
    monkeypatch.syspath_prepend(tmp_path)
    physics = importlib.import_module("physics")
    assert not any(client.run(importlib.util.find_spec, "physics").values())
    assert_array_equal(sc.Runner(lambda x: physics.f(x), executor=client)([[2.0]]), [19.62])
    del sys.modules["physics"]


def test_a_model_that_a_node_cannot_load_is_no_failed_run(client):
    class Homesick:
        def __call__(self, x):
            return 0

        def __reduce__(self):
            return importlib.import_module, ("only_at_home",)

    runner = sc.Runner(Homesick(), executor=client, on_failure="skip")
    with pytest.raises(ModelError, match=r"could not load the model.*only_at_home"):
        runner([[1.0], [2.0]])
    assert runner.failures == ()


def test_a_model_that_uses_multiprocessing_is_told_the_setting(client):
    def simulate(x):
        with multiprocessing.Pool(1) as pool:
            return pool.apply(abs, x)

    with pytest.raises(ModelError, match=r"distributed\.worker\.daemon"):
        sc.Runner(simulate, executor=client, on_failure="skip")([[1.0]])


def test_ctrl_c_ends_a_solver_on_a_node(client, sleeper, ended, tmp_path, monkeypatch):
    # Nodes share no temporary folder with the study.
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "absent"))
    command = sc.Command(sleeper.argv, names=["x"], folder=tmp_path)
    sleeper.interrupt_when_started()
    with pytest.raises(Interrupted):
        sc.Runner(command, executor=client)([[1.0]])
    ended(sleeper.pid())


def test_a_solver_ends_with_its_worker(client, sleeper, ended, tmp_path):
    command = sc.Command(sleeper.argv, names=["x"], folder=tmp_path)
    started = Path(sleeper.argv[-1])
    runner = sc.Runner(lambda x: 1 if started.exists() else command(x), executor=client)
    with ThreadPoolExecutor(1) as pool:
        study = pool.submit(runner, [[1.0]])
        solver = sleeper.pid()
        ancestors = {each.pid for each in psutil.Process(solver).parents()}
        (node,) = ancestors.intersection(client.run(os.getpid).values())
        os.kill(node, signal.SIGTERM)
        ended(solver)
        assert study.result() == 1
