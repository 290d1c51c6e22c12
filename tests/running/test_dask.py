import os
import signal
import time

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from sparsechaos.running import Runner

distributed = pytest.importorskip("distributed")


def test_a_cluster_that_loses_a_worker_gives_the_serial_result(tmp_path):
    victim = tmp_path / "victim"

    def simulate(x):
        if x[0] == 20 and not victim.exists():
            victim.write_text(str(os.getpid()))
            os.kill(os.getpid(), signal.SIGKILL)
        time.sleep(0.01)
        return np.sin(x)

    x = np.arange(60.0).reshape(-1, 2)
    with (
        distributed.LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            host="127.0.0.1",
            scheduler_port=0,
            dashboard_address=None,
            scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
            worker_dashboard_address="127.0.0.1:0",
            local_directory=str(tmp_path),
        ) as cluster,
        distributed.Client(cluster) as client,
    ):
        with Runner(simulate, executor=client, journal=tmp_path / "runs.db") as runner:
            y = runner(x)
        assert client.submit(abs, -1).result() == 1
    assert int(victim.read_text()) != os.getpid()
    assert_array_equal(y, Runner(simulate)(x))
