"""The bar that shows how many runs have been made."""

import math
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import partial

# Whether a bar is on the screen, so that work done within it draws no second one.
drawing_bar = ContextVar("drawing_bar", default=False)


@contextmanager
def progress_bar(
    total: int, *, shown: bool | None, at_most: bool = False
) -> Iterator[Callable[..., None]]:
    """A function that updates the bar, with rich's keywords `advance`, `completed`, `description`.

    It shows the time left. If `total` is `at_most` what will be run, it shows the time spent
    instead, and stays on the screen. If `shown` is None, it is shown on a terminal.
    """
    if shown is None:
        # A program with no console has None for its standard error.
        shown = bool(sys.stderr and sys.stderr.isatty())
    if not shown:
        yield lambda **changes: None
        return
    from rich import progress
    from rich.console import Console

    with progress.Progress(
        "runs",
        progress.BarColumn(),
        progress.MofNCompleteColumn(),
        progress.TimeElapsedColumn() if at_most else progress.TimeRemainingColumn(),
        "{task.description}" if at_most else "left {task.description}",
        console=Console(stderr=True),
        transient=not at_most,
        # Runs may take hours, and the default forgets them after 30 s.
        speed_estimate_period=math.inf,
    ) as bar:
        token = drawing_bar.set(True)
        try:
            yield partial(bar.update, bar.add_task("", total=total))
        finally:
            drawing_bar.reset(token)
