"""Ending a process together with everything it started."""

import os
import signal
import subprocess
import sys
from contextlib import suppress


def signal_group(leader: int, *, force: bool) -> None:
    """Ask the process group of `leader` to end, or force it to."""
    if sys.platform == "win32":
        subprocess.run(["taskkill", "/F", "/T", "/PID", str(leader)], capture_output=True)
    else:
        with suppress(ProcessLookupError, PermissionError):
            os.killpg(leader, signal.SIGKILL if force else signal.SIGTERM)


def describe_exit(status: int | None) -> str:
    """How a process ended, as a predicate."""
    if status is not None and status < 0:
        with suppress(ValueError):
            return f"was killed by {signal.Signals(-status).name}"
    return f"exited with status {status}"
