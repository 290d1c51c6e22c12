"""Ctrl-C while the command line is starting, which takes a second of imports.

The package imports this module first. It does nothing unless the process is the command line.
"""

import os
import signal
import sys
from pathlib import Path

INTERRUPTED = 130


def hand_over() -> None:
    """From here on, Ctrl-C raises KeyboardInterrupt again."""
    if signal.getsignal(signal.SIGINT) is _leave:
        signal.signal(signal.SIGINT, signal.default_int_handler)


def _leave(*_: object) -> None:
    # There is nothing to clean up yet, and an import may turn any exception into its own.
    os._exit(INTERRUPTED)


def _is_command_line() -> bool:
    """Whether the interpreter was started on the `sparsechaos` script, or with `-m sparsechaos`."""
    # The script or the module stands just before the program's own arguments.
    program = sys.orig_argv[-len(sys.argv) :][:1]
    names = ("sparsechaos", "sparsechaos.exe", "-msparsechaos")
    return any(Path(word).name in names for word in program)


if _is_command_line() and signal.getsignal(signal.SIGINT) is signal.default_int_handler:
    signal.signal(signal.SIGINT, _leave)
