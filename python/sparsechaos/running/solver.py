"""Starting a solver, waiting for it, and ending whatever it started."""

import math
import os
import subprocess
import time
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING

from .._archive import PathLike
from ..errors import ModelError
from . import processes, worker
from .run_folder import RunFolder

if TYPE_CHECKING:
    from psutil import Process

# The least and the most seconds between looks at a running solver.
_QUICKEST_LOOK = 0.01
_SLOWEST_LOOK = 0.2
WAIT = "Make it wait for its solver, with `wait` or the launcher's option for that."


def run_solver(
    argv: Sequence[PathLike], folder: RunFolder, env: Mapping[str, str], timeout: float | None
) -> list["Process"]:
    """Run a program in its folder, or raise ModelError.

    It gives the idle processes that the program left in the folder.
    """
    family = processes.Family()
    leaders = []
    try:
        solver = _start(argv, folder.path, {**env, family.mark: "1"})
        leaders.append(solver.pid)
        _wait(solver, folder, timeout)
        return _stragglers(family, folder.path)
    except BaseException:
        processes.end([family.mark], leaders)
        if leaders:
            solver.wait()
        raise
    finally:
        family.release()


def _start(
    argv: Sequence[PathLike], folder: Path, env: Mapping[str, str]
) -> subprocess.Popen[bytes]:
    with (folder / "stdout.log").open("wb") as out, (folder / "stderr.log").open("wb") as err:
        try:
            return subprocess.Popen(
                argv,
                cwd=folder,
                env={**os.environ, "PWD": str(folder), **env},
                stdin=subprocess.DEVNULL,
                stdout=out,
                stderr=err,
                start_new_session=True,
            )
        except OSError as error:
            raise ModelError(f"{argv[0]} could not be started: {error.strerror}.") from None


def _wait(solver: subprocess.Popen[bytes], folder: RunFolder, timeout: float | None) -> None:
    run = worker.current_run()
    start = time.monotonic()
    elapsed = 0.0
    while solver.returncode is None:
        if elapsed >= (timeout or math.inf):
            raise ModelError(f"The solver timed out after {timeout:g} s.")
        if run and run.called_off():
            raise ModelError("The solver was stopped.")
        with suppress(subprocess.TimeoutExpired):
            solver.wait(min(max(elapsed / 10, _QUICKEST_LOOK), _SLOWEST_LOOK))
        folder.look_at_disk()
        elapsed = time.monotonic() - start
    try:
        folder.check_space()
    except OSError as error:
        if error.errno in worker.NO_SPACE:
            message = f"The solver's output may be cut short: {error.strerror}."
            raise ModelError(message) from error
    if solver.returncode:
        raise ModelError(f"The solver {processes.describe_exit(solver.returncode)}.")


def _stragglers(family: processes.Family, folder: Path) -> list["Process"]:
    """A service that a solver starts, such as a licence daemon, leaves the folder and is none."""
    import psutil

    spent = {}
    for process in family.left_behind():
        with suppress(psutil.Error):
            places = [process.cwd(), *(file.path for file in process.open_files())]
            if any(Path(place).is_relative_to(folder.resolve()) for place in places):
                spent[process] = _processor_seconds(process)
    stragglers = processes.wait_for(list(spent), processes.GRACE)
    for process in stragglers:
        with suppress(psutil.Error):
            if _processor_seconds(process) - spent[process] > processes.GRACE / 5:
                raise ModelError(f"The command ended while {process.name()} was at work. {WAIT}")
    return stragglers


def _processor_seconds(process: "Process") -> float:
    times = process.cpu_times()
    return times.user + times.system
