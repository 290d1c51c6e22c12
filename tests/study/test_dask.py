"""Studies on a Dask cluster of separate processes."""

import json
import os
import socket
from pathlib import Path

import dask
import distributed
import numpy as np
import pytest
from numpy.testing import assert_array_equal

import sparsechaos as sc

MODEL = """
import math, os, pathlib, signal

FOLDER = pathlib.Path(__file__).parent

def f(x):
    with (FOLDER / "pids").open("a") as log:
        print(os.getpid(), file=log)
    if len((FOLDER / "pids").read_text().split()) > 25:
        try:
            (FOLDER / "armed").unlink()
            os.kill(os.getpid(), signal.SIGKILL)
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


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    settings = {
        # A fork server imports Dask once for all the workers, and for one that is replaced.
        "distributed.worker.multiprocessing-method": "forkserver",
        "distributed.comm.timeouts.connect": "300s",
    }
    with (
        dask.config.set(settings),
        distributed.LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            host="127.0.0.1",
            scheduler_port=0,
            dashboard_address=None,
            scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
            worker_dashboard_address="127.0.0.1:0",
            local_directory=str(tmp_path_factory.mktemp("dask")),
        ) as cluster,
    ):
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
