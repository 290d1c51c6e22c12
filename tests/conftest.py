import os
import shutil
import signal
import subprocess
import sys
import threading
import time
from contextlib import suppress
from functools import cache
from types import SimpleNamespace

import psutil
import pytest
from hypothesis import settings

os.environ.setdefault("MPLBACKEND", "Agg")

settings.register_profile("seeded", derandomize=True, database=None, deadline=None, max_examples=40)
settings.load_profile("seeded")

collect_ignore = ["release/data"]


def pytest_runtest_setup(item):
    if sys.platform == "win32":
        for mark in item.iter_markers("posix"):
            pytest.skip(f"Windows has no {mark.args[0]}")


@pytest.fixture(scope="session")
def compiled(tmp_path_factory):
    """A function from C source to the path of its program.

    Rust needs `cc` too, as its linker, except on Windows.
    """
    compiler = shutil.which("cc") or shutil.which("gcc")
    if not compiler and sys.platform == "win32":
        pytest.skip("it needs gcc on the path")

    @cache
    def compiled(source):
        program = tmp_path_factory.mktemp("program") / "solver"
        program.with_suffix(".c").write_text(source, encoding="utf-8")
        subprocess.run([compiler, "-o", program, program.with_suffix(".c"), "-lm"], check=True)
        return program.with_suffix(".exe" if sys.platform == "win32" else "")

    return compiled


SLEEPER = """
import os, pathlib, sys, time
pathlib.Path(sys.argv[1]).write_text(str(os.getpid()) + "\\n")
time.sleep(600)
"""


@pytest.fixture
def sleeper(tmp_path):
    """A solver that hangs: its `argv`, its `pid()` once it has started, and a Ctrl-C for then."""
    note = tmp_path / "solver.pid"
    script = tmp_path / "sleeper.py"
    script.write_text(SLEEPER)

    def pid():
        while not (note.exists() and note.read_text().endswith("\n")):
            time.sleep(0.02)
        return int(note.read_text())

    def interrupt():
        pid()
        if sys.platform == "win32":
            signal.raise_signal(signal.SIGINT)
        else:
            signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)

    # A shell starts a background job with Ctrl-C ignored.
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield SimpleNamespace(
        argv=[sys.executable, str(script), str(note)],
        pid=pid,
        interrupt_when_started=threading.Thread(target=interrupt, daemon=True).start,
    )
    signal.signal(signal.SIGINT, before)


@pytest.fixture
def ended():
    """A function that returns once a process has ended. The test times out if it never does."""

    def ended(pid):
        with suppress(psutil.NoSuchProcess):
            process = psutil.Process(pid)
            # Windows soon gives the id to another.
            while process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
                time.sleep(0.02)

    return ended
