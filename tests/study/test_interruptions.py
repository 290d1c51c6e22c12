"""A study that is killed or stopped loses no finished run."""

import multiprocessing
import os
import signal
import subprocess
import sys
import time
from collections import Counter
from pathlib import Path

import numpy as np
import pytest

import sparsechaos as sc

# It logs each start. While the file `gate` exists, runs after the 25th hang: in the second batch.
SOLVER = """
echo "$1 $2" >> "$HERE/starts"
if [ -e "$HERE/gate" ] && [ "$(wc -l < "$HERE/starts")" -gt 25 ]; then
    echo "$1 $2" > "$HERE/hung-$$"
    exec sleep 600
fi
awk "BEGIN { printf \\"%.17g\\", exp($1 * $2) }"
"""
STUDY = """[inputs]
a = { distribution = "uniform", lower = 0, upper = 1 }
b = { distribution = "normal", mean = 0, std = 1 }
[model]
command = ["sh", "solver.sh", "{{a}}", "{{b}}"]
env = { HERE = '%s' }
[analysis]
method = "lars"
target = 0.9999999999
max_runs = 40
"""


@pytest.fixture
def unbroken(cli):
    """The results of the study when nothing stops it."""
    Path("solver.sh").write_text(SOLVER)
    Path("study.toml").write_text(STUDY % Path.cwd())
    cli("run study.toml --out unbroken")
    Path("starts").unlink()
    return Path("unbroken/results.json").read_text()


def starts():
    return Counter(Path("starts").read_text().splitlines())


def is_running(pid):
    state = subprocess.run(["ps", "-o", "stat=", "-p", pid], capture_output=True).stdout
    return state.strip()[:1] not in (b"", b"Z")


@pytest.mark.parametrize(
    ("stop", "workers", "status"),
    [(signal.SIGKILL, 2, -9), (signal.SIGINT, 2, 130), (signal.SIGTERM, 1, 130)],
    ids=["SIGKILL", "Ctrl-C", "SIGTERM"],
)
def test_a_stopped_study_repeats_only_the_runs_in_flight(cli, unbroken, stop, workers, status):
    Path("gate").touch()
    with subprocess.Popen(
        [sys.executable, "-m", "sparsechaos", "run", "study.toml", f"--workers={workers}"],
        stderr=subprocess.PIPE,
        text=True,
        # A shell starts a background job with Ctrl-C ignored.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as study:
        while len(hung := [path for path in Path().glob("hung-*") if path.read_text()]) < workers:
            assert study.poll() is None, study.stderr.read()
            time.sleep(0.05)
        study.send_signal(stop)
        said = study.communicate()[1]
    assert study.returncode == status
    assert "Traceback" not in said
    if stop != signal.SIGKILL:
        assert "the same command goes on" in said
        finished = np.loadtxt("study-results/evaluations.csv", delimiter=",", skiprows=1)
        assert len(finished) == len(starts()) - workers
    while any(is_running(path.name.removeprefix("hung-")) for path in hung):
        time.sleep(0.05)  # The test times out if a solver outlives its study.

    Path("gate").unlink()
    cli("run study.toml")
    assert Path("study-results/results.json").read_text() == unbroken
    assert len(starts()) == 40
    assert starts() - Counter(set(starts())) == Counter(path.read_text().strip() for path in hung)


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_crash_during_save_leaves_the_old_file_whole(tmp_path):
    inputs, path = sc.Inputs([sc.normal(0, 1)]), tmp_path / "expansion.pce"
    sc.Expansion(inputs, [[0], [1]], [1.0, 2.0]).save(path)

    def save_and_die():
        np.save = lambda *_, **__: os.kill(os.getpid(), signal.SIGKILL)
        sc.Expansion(inputs, [[0], [1]], [3.0, 4.0]).save(path)

    child = multiprocessing.get_context("fork").Process(target=save_and_die)
    child.start()
    child.join()
    assert child.exitcode == -signal.SIGKILL
    assert sc.load(path).coefficients.tolist() == [1, 2]
