"""The bar that a long fit draws on a terminal. It counts the fits to all runs and to each fold."""

import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

from .._threads import fan_out
from ..running.progress import drawing_bar

# A fit that takes fewer seconds than this draws nothing.
_DELAY = 3.0

_bar: ContextVar["_Bar | None"] = ContextVar("fit's bar", default=None)


@contextmanager
def fit_progress() -> Iterator[None]:
    """Within this, `side_by_side` moves a bar, on a terminal that shows no other."""
    on_terminal = sys.stderr is not None and sys.stderr.isatty()
    if not on_terminal or drawing_bar.get() or _bar.get() is not None:
        yield
        return
    bar = _Bar()
    token = _bar.set(bar)
    timer = threading.Timer(_DELAY, bar.show)
    timer.start()
    try:
        yield
    finally:
        _bar.reset(token)
        timer.cancel()
        timer.join()
        bar.hide()


def side_by_side(steps: Sequence[Callable[[], Any]]) -> list[Any]:
    """The results of independent steps, which are made on all the cores and move the bar."""

    def counted(step: Callable[[], Any]) -> Any:
        result = step()
        _count(1, 0)
        return result

    _count(0, len(steps))
    return fan_out(counted, steps)


def _count(done: int, expected: int) -> None:
    bar = _bar.get()
    if bar is not None:
        bar.count(done, expected)


class _Bar:
    """Counts from any thread. rich is loaded only if the bar comes to be shown."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._done = 0
        # The last step is the expansion's, so the bar is not full while there is work left.
        self._total = 1
        self._display: Any = None

    def count(self, done: int, expected: int) -> None:
        with self._lock:
            self._done += done
            self._total += expected
            if self._display is not None:
                self._display.update(self._task, completed=self._done, total=self._total)

    def show(self) -> None:
        from rich import progress
        from rich.console import Console

        columns = "fitting", progress.BarColumn(), progress.MofNCompleteColumn()
        display = progress.Progress(
            *columns, console=Console(stderr=True), transient=True, redirect_stdout=False
        )
        with self._lock:
            self._task = display.add_task("", completed=self._done, total=self._total)
            self._display = display
        display.start()

    def hide(self) -> None:
        if self._display is not None:
            self._display.stop()
