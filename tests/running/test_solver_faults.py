"""A compiled solver that leaves an old, early or cut result gives no number, and always ends."""

import os
import shutil
import subprocess
import sys
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from contextlib import suppress
from multiprocessing import get_context
from pathlib import Path

import numpy as np
import psutil
import pytest
from numpy.testing import assert_array_equal

import sparsechaos as sc
from sparsechaos.errors import ChaosWarning, InputError, Interrupted, ModelError

# It checks no write, and converges from 2.7 to its argument.
LOGGER = r"""
#include <signal.h>
#include <stdio.h>
int main(int argc, char **argv) {
#ifdef SIGXFSZ
    signal(SIGXFSZ, SIG_IGN);
#endif
    for (int i = 0; i < 100000; i++) puts("stress 2.700000");
    printf("stress %s\n", argv[1]);
    return 0;
}
"""
# It gives up in silence above 1.
WRITER = r"""
#include <stdio.h>
#include <stdlib.h>
int main(int argc, char **argv) {
    puts("done");
    if (atof(argv[1]) <= 1) fputs(argv[1], fopen("case/result", "w"));
    return 0;
}
"""
# It writes a first estimate, and leaves the rest to a child that it does not wait for.
LAUNCHER = """
import os, pathlib, subprocess, sys, time
mode, note = sys.argv[1:3]
if sys.argv[3:]:
    pathlib.Path(note).write_text(str(os.getpid()))
    while mode == "busy":
        pass
    time.sleep(600)
print("stress 2.7", flush=True)
nowhere = subprocess.DEVNULL
away = dict(cwd=os.sep, stdout=nowhere, stderr=nowhere) if mode == "daemon" else {}
pathlib.Path(note).write_text("")
subprocess.Popen([sys.executable, *sys.argv, "as the child"], **away)
while not pathlib.Path(note).read_text():
    time.sleep(0.01)
"""


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_a_log_that_a_size_limit_cut_is_not_journalled(disk_of, compiled):
    command = sc.Command([compiled(LOGGER), "{{x}}"], names=["x"], select="stress", folder=".")
    runner = sc.Runner(command, journal="runs.sqlite", on_failure="skip")
    with disk_of(1 << 16), pytest.raises(ModelError, match=r"may be cut short.*Free some space"):
        runner([[5.0]])
    assert_array_equal(runner([[5.0]]), [5])


SMALL_DISK = """
import os, sys, numpy as np, sparsechaos as sc
command = sc.Command([sys.argv[1], "{{x}}"], names=["x"], select="stress", folder="disk")
for simulate, n in ((command, 1), (np.sum, 20_000)):
    x = np.arange(5.0, 5 + n)[:, None]
    runner = sc.Runner(simulate, journal=f"disk/{n}.sqlite", on_failure="skip")
    try:
        runner(x)
    except sc.errors.ModelError as error:
        print(len(error.y) < n, "Free some space" in str(error), "It lacks" in str(error))
    os.system("mount -o remount,size=16m disk")
    again = sc.Runner(simulate, journal=f"disk/{n}.sqlite", on_failure="skip")
    made = again(x[: runner.n_runs + 1])
    print((made == x[: len(made), 0]).all(), again.n_runs)
    os.system("rm -r disk/*; mount -o remount,size=1100k disk")
"""


def test_a_disk_that_really_fills_gives_no_cut_result_and_loses_no_run(compiled):
    Path("disk").mkdir()
    mount = ["unshare", "-rm", "sh", "-c", 'mount -t tmpfs -o size=1100k none disk && "$@"', "sh"]
    if not shutil.which("unshare") or subprocess.run([*mount, "true"]).returncode:
        pytest.skip("a private disk cannot be mounted here")
    study = [sys.executable, "-c", SMALL_DISK, compiled(LOGGER)]
    done = subprocess.run([*mount, *study], capture_output=True, text=True)
    assert done.stdout.splitlines() == ["True True False", "True 1"] * 2, done.stderr


@pytest.fixture
def writer(compiled):
    Path("case").mkdir()
    Path("case/result").write_text("0.5")
    Path("case/mesh").write_text("3")

    def writer(read):
        argv = [compiled(WRITER), "{{x}}"]
        command = sc.Command(argv, names=["x"], files="case", output=read, folder="runs")
        return sc.Runner(command, on_failure="skip")

    return writer


def test_an_old_result_among_the_files_is_not_taken_for_a_run(writer):
    def read(run):
        assert (run / "stdout.log").read_text() == "done\n"
        return np.loadtxt(run / "case/result") * np.loadtxt(run / "case/mesh")

    runner = writer(read)
    assert_array_equal(runner([[0.25], [0.5], [2]]), [0.75, 1.5, np.nan])
    assert "left case/result as `files` has it" in runner.failures[0].reason


def test_a_result_read_from_the_copied_files_alone_is_said(writer):
    mesh = Path("case/mesh")
    os.utime(mesh, (10**9, time.time()))
    before = mesh.stat().st_atime
    mesh.read_text()
    if not 10**9 == before < mesh.stat().st_atime:
        pytest.skip("this disk keeps no access times")
    with pytest.warns(ChaosWarning, match="read only case/result.*may be an old one"):
        writer(lambda run: np.loadtxt(run / "case/result"))([[2]])


@pytest.fixture
def launcher(tmp_path, ended):
    Path("launcher.py").write_text(LAUNCHER)

    def launcher(mode):
        argv = [sys.executable, "launcher.py", mode, tmp_path / "child"]
        command = sc.Command(argv, names=["x"], select="stress", folder="runs")
        return sc.Runner(command, on_failure="skip", journal="runs.sqlite")

    yield launcher
    child = int(Path("child").read_text())
    with suppress(psutil.NoSuchProcess):
        psutil.Process(child).kill()
    ended(child)


def test_a_launcher_that_leaves_its_solver_at_work_fails_the_run(launcher, ended):
    runner = launcher("busy")
    assert np.isnan(runner([[1.0]]))
    assert "was at work. Make it wait for its solver" in runner.failures[0].reason
    ended(int(Path("child").read_text()))


def test_an_idle_process_left_behind_is_said_whenever_the_run_is_used(launcher):
    for n_runs in (1, 0):
        runner = launcher("idle")
        with pytest.warns(ChaosWarning, match="may not be the final one"):
            runner([[1.0]])
        assert runner.n_runs == n_runs


def test_a_service_that_a_solver_starts_is_left_alone(launcher):
    runner = launcher("daemon")
    assert runner([[1.0]]) == 2.7, runner.failures[0].reason
    assert psutil.Process(int(Path("child").read_text())).status() != psutil.STATUS_ZOMBIE


@pytest.mark.posix("process groups")
@pytest.mark.parametrize("wrapper", ["timeout 900", "setsid", "setsid env -i"])
@pytest.mark.parametrize("through", ["Command", "function"])
def test_a_time_out_ends_a_solver_that_left_its_group(wrapper, through, sleeper, ended):
    if not shutil.which(wrapper.split()[0]):
        pytest.skip("this system lacks the wrapper")
    argv = ["sh", "-c", f'{wrapper} "$@"; true', "sh", *sleeper.argv]
    simulate = sc.Command(argv, names=["x"], folder="runs")
    if through == "function":
        simulate = lambda x: subprocess.call(argv)  # noqa: E731
    with sc.Runner(simulate, timeout=1) as runner, pytest.raises(ModelError, match="timed out"):
        runner([[1.0]])
    ended(sleeper.pid())


@pytest.mark.parametrize(
    "make", [ThreadPoolExecutor, lambda n: ProcessPoolExecutor(n, get_context("spawn"))]
)
def test_ctrl_c_ends_a_solver_on_an_executor(make, sleeper, ended):
    command = sc.Command(sleeper.argv, names=["x"], folder="runs")
    with make(1) as pool:
        sleeper.interrupt_when_started()
        with pytest.raises(Interrupted):
            sc.Runner(command, executor=pool)([[1], [2], [3]])
        ended(sleeper.pid())
    assert len(list(Path("runs").iterdir())) == 1


KILLED = """
import os, subprocess, sys, sparsechaos as sc
argv = sys.argv[1:]
command = sc.Command(argv, names=["x"], folder=".")
print(os.getpid(), flush=True)
"""
# It starts the solver with none of the study's marks, as macOS shows its own programs.
UNMARKED = """
import os, sys
os.execve(sys.argv[1], sys.argv[1:], {k: v for k, v in os.environ.items() if "SPARSE" not in k})
"""


@pytest.mark.parametrize(
    "call",
    [
        "command([1])",
        "sc.Runner(command, workers=2)([[1]])",
        "sc.Runner(lambda x: subprocess.call(argv), workers=2)([[1]])",
        pytest.param(
            "sc.Command([sys.executable, 'unmarked.py', *argv], names=['x'], folder='.')([1])",
            marks=pytest.mark.posix("exec"),
        ),
    ],
    ids=["solver", "worker's solver", "worker's function", "unmarked solver"],
)
def test_solvers_and_workers_end_with_a_study_that_is_killed(call, sleeper, ended):
    Path("unmarked.py").write_text(UNMARKED)
    argv = [sys.executable, "-c", KILLED + call, *sleeper.argv]
    with subprocess.Popen(argv, stdout=subprocess.PIPE) as launched:
        # In a virtual environment on Windows, the process that was started only launches Python.
        study = psutil.Process(int(launched.stdout.readline()))
        solver = sleeper.pid()
        family = [each.pid for each in study.children(recursive=True)]
        study.kill()
    assert solver in family
    for pid in family:
        ended(pid)


def test_a_value_that_overflows_its_field_stops_the_batch_before_any_run(compiled):
    command = sc.Command([compiled(LOGGER), "{{E:8.1f}}"], names=["E"], select="stress")
    runner = sc.Runner(command, on_failure="skip")
    with pytest.raises(InputError, match=r"2\.1e\+11 takes 14 characters"):
        runner([[1.0], [2.1e11]])
    assert runner.n_runs == 0
