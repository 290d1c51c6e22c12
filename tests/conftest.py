import os
import signal
import subprocess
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


@pytest.fixture(scope="session")
def compiled(tmp_path_factory):
    """A function from C source to the path of its program. Rust needs `cc` too, as its linker."""

    @cache
    def compiled(source):
        folder = tmp_path_factory.mktemp("program")
        (folder / "solver.c").write_text(source, encoding="utf-8")
        subprocess.run(["cc", "-o", "solver", "solver.c", "-lm"], cwd=folder, check=True)
        return folder / "solver"

    return compiled


SLEEPER = r"""
#include <stdio.h>
#include <unistd.h>
int main(int argc, char **argv) {
    FILE *file = fopen(argv[1], "w");
    fprintf(file, "%d\n", getpid());
    fclose(file);
    return sleep(600);
}
"""


@pytest.fixture
def sleeper(compiled, tmp_path):
    """A solver that hangs: its `argv`, its `pid()` once it has started, and a Ctrl-C for then."""
    note = tmp_path / "solver.pid"

    def pid():
        while not (note.exists() and note.read_text().endswith("\n")):
            time.sleep(0.02)
        return int(note.read_text())

    def interrupt():
        pid()
        signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)

    # A shell starts a background job with Ctrl-C ignored.
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield SimpleNamespace(
        argv=[str(compiled(SLEEPER)), str(note)],
        pid=pid,
        interrupt_when_started=threading.Thread(target=interrupt, daemon=True).start,
    )
    signal.signal(signal.SIGINT, before)


@pytest.fixture
def ended():
    """A function that returns once a process has ended. The test times out if it never does."""

    def ended(pid):
        with suppress(psutil.NoSuchProcess):
            while psutil.Process(pid).status() != psutil.STATUS_ZOMBIE:
                time.sleep(0.02)

    return ended
