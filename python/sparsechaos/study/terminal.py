"""How the command line reports mistakes and warnings, and how it stops."""

import io
import re
import signal
import sys
import threading
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import NoReturn

from ..errors import ChaosError, ChaosWarning
from ..running.provenance import ForeignJournalError


def note(text: str) -> None:
    """Say something that is not a result."""
    print(text, file=sys.stderr, flush=True)


@contextmanager
def plain_speech() -> Iterator[None]:
    """Inside, a warning or a mistake is one line, and a mistake ends the program with status 1."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    said: set[str] = set()

    def show(message: Warning | str, *_: object, **__: object) -> None:
        if (line := _one_line(str(message))) not in said:
            said.add(line)
            note(f"warning: {line}")

    with warnings.catch_warnings(action="always", category=ChaosWarning):
        warnings.showwarning = show
        try:
            yield
        except ForeignJournalError as error:
            _fail(f"{error.finding} Use another --out, or --trust-journal if its runs still hold.")
        except ChaosError as error:
            _fail(str(error))
        except OSError as error:
            _fail(f"{error.filename}: {error.strerror}." if error.filename else str(error))
        except MemoryError:
            _fail("There is not enough memory. Use fewer runs or inputs, or a lower degree.")


@contextmanager
def interruptible() -> Iterator[None]:
    """Inside, a batch system's request to end, or a closed terminal, acts like Ctrl-C."""
    with ExitStack() as stack:
        for name in ("SIGTERM", "SIGHUP") * (threading.current_thread() is threading.main_thread()):
            # Under nohup a signal is ignored, and must stay so.
            if (number := getattr(signal, name, 0)) and signal.getsignal(number) == signal.SIG_DFL:
                signal.signal(number, signal.default_int_handler)
                stack.callback(signal.signal, number, signal.SIG_DFL)
        yield


def _fail(message: str) -> NoReturn:
    note(f"error: {_one_line(message)}")
    sys.exit(1)


def _one_line(message: str) -> str:
    """A message of the library, with a limit named as one raises it from a shell."""
    call = r"sparsechaos\.limits\((\w+)=\.\.\.\)"
    message = re.sub(call, lambda match: f"SPARSECHAOS_MAX_{match[1].upper()}", message)
    return " ".join(line.strip() for line in message.splitlines())
