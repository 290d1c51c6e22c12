"""Ending a process together with everything it started, even if this process is killed first.

A solver may leave its process group, as under `timeout` or `setsid`, and lose its parent. So it is
found by a variable in its environment. Run as a script, this module is the guard: it ends the
families that it was told of when its standard input closes. It imports nothing of this package.
"""

import os
import secrets
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Iterable
from contextlib import suppress
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from psutil import Process

# Seconds for a process to end on request, so that a launcher such as mpirun can pass the word on.
GRACE = 0.25


class Family:
    """A process that is about to start with `mark` in its environment, and its descendants."""

    def __init__(self) -> None:
        import psutil

        self.mark = f"SPARSECHAOS_RUN_{secrets.token_hex(8).upper()}"
        self._earlier = set(psutil.pids())
        _guard.tell(f"+{self.mark}")

    def left_behind(self) -> list["Process"]:
        """The members that still run. It is quick, and may miss one whose id was in use before."""
        import psutil

        return _marked({self.mark}, set(psutil.pids()) - self._earlier)

    def release(self) -> None:
        """Let the members outlive this process."""
        _guard.tell(f"-{self.mark}")


def end(marks: Iterable[str], leaders: Iterable[int] = ()) -> None:
    """Ask the marked processes and the groups of `leaders` to end, and soon force them to."""
    import psutil

    marks = set(marks)
    leaders = list(leaders)
    members = _marked(marks, psutil.pids())
    try:
        _signal(members, leaders, force=False)
        wait_for(members, GRACE)
    finally:
        _signal([*members, *_marked(marks, psutil.pids())], leaders, force=True)


def wait_for(processes: list["Process"], seconds: float) -> list["Process"]:
    """The processes that still run after at most so long. None is reaped: its parent does that."""
    deadline = time.monotonic() + seconds
    while True:
        processes = list(filter(_is_running, processes))
        if not processes or time.monotonic() >= deadline:
            return processes
        time.sleep(0.005)


def describe_exit(status: int | None) -> str:
    """How a process ended, as a predicate."""
    if status is not None and status < 0:
        with suppress(ValueError):
            return f"was killed by {signal.Signals(-status).name}"
    return f"exited with status {status}"


def _marked(marks: set[str], pids: Iterable[int]) -> list["Process"]:
    import psutil

    found = []
    for pid in pids:
        with suppress(psutil.Error, OSError):
            process = psutil.Process(pid)
            if not marks.isdisjoint(process.environ()):
                # A child may have been given an environment of its own.
                found += [process, *process.children(recursive=True)]
    return list(dict.fromkeys(found))


def _is_running(process: "Process") -> bool:
    import psutil

    with suppress(psutil.Error):
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    return False


def _signal(members: list["Process"], leaders: list[int], *, force: bool) -> None:
    import psutil

    for process in members:
        with suppress(psutil.Error):
            (process.kill if force else process.terminate)()
    if sys.platform != "win32" and force:
        for leader in leaders:
            with suppress(ProcessLookupError, PermissionError):
                os.killpg(leader, signal.SIGKILL)


class _Guard:
    """This process's end of the pipe to its guard, which starts when it is first needed."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._pipe: int | None = None

    def tell(self, line: str) -> None:
        # Without a guard the runs are still right, so nothing here may fail them.
        with self._lock, suppress(OSError):
            if self._pipe is None and not getattr(sys, "frozen", False):
                self._start()
            if self._pipe is not None:
                os.write(self._pipe, f"{line}\n".encode())

    def _start(self) -> None:
        far_end, self._pipe = os.pipe()
        try:
            self._process = subprocess.Popen(
                [sys.executable, "-P", __file__],
                stdin=far_end,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
                cwd=os.path.abspath(os.sep),  # noqa: PTH100
                # It must outlive the family that this process may itself belong to.
                env={k: v for k, v in os.environ.items() if not k.startswith("SPARSECHAOS_RUN_")},
                start_new_session=True,
            )
        finally:
            os.close(far_end)
        self._process.returncode = 0  # It is never waited for.

    def forget(self) -> None:
        """In a forked child, whose copy of the pipe would keep the parent's guard waiting."""
        if self._pipe is not None:
            os.close(self._pipe)
        self._lock = threading.Lock()
        self._pipe = None


def _keep_guard() -> None:
    marks = set()
    for line in sys.stdin:
        if line.startswith("+"):
            marks.add(line[1:].strip())
        else:
            marks.discard(line[1:].strip())
    if marks:
        end(marks)


_guard = _Guard()
if sys.platform != "win32":
    os.register_at_fork(after_in_child=_guard.forget)

if __name__ == "__main__":
    _keep_guard()
