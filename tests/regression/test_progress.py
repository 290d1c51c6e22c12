"""A long fit draws a bar on a terminal, and nowhere else."""

import sys
import time

import pytest

from sparsechaos.regression import progress
from sparsechaos.running.progress import progress_bar


@pytest.mark.parametrize(
    ("terminal", "nested", "drawn"),
    [(True, False, True), (False, False, False), (True, True, False)],
)
def test_where_the_bar_is_drawn(terminal, nested, drawn, monkeypatch, capsys):
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr(progress, "_DELAY", 0)
    monkeypatch.setattr(sys.stderr, "isatty", lambda: terminal)
    with progress_bar(1, shown=nested), progress.fit_progress():
        progress.side_by_side([list, list])
        time.sleep(0.1)
    assert ("2/3" in capsys.readouterr().err) == drawn
