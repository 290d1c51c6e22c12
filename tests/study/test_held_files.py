"""A file that a spreadsheet or a virus scanner holds open costs no result."""

import errno
import sys
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pytest

import sparsechaos as sc
from sparsechaos import _files

STUDY = """[inputs]
a = { distribution = "uniform", lower = 0, upper = 1 }
[model]
python = "double.py:f"
[analysis]
method = "lars"
runs = %d
"""


@pytest.fixture
def held(monkeypatch):
    """Inside `held(path)` the file is open. Elsewhere than on Windows, the refusal is imitated."""
    paths = set()
    replace = Path.replace

    def as_on_windows(draft, target):
        if target in paths:
            raise PermissionError(errno.EACCES, "Access is denied", str(draft))
        return replace(draft, target)

    if sys.platform != "win32":
        monkeypatch.setattr(Path, "replace", as_on_windows)

    @contextmanager
    def held(path):
        paths.add(Path(path).resolve())
        with Path(path).open("rb"):
            yield
        paths.clear()

    return held


def n_rows(path):
    return len(np.loadtxt(path, delimiter=",", skiprows=1))


def test_a_study_finishes_while_its_table_is_open(cli, held):
    Path("double.py").write_text("def f(x): return 2 * x[0]")
    Path("study.toml").write_text(STUDY % 12)
    cli("run study.toml")
    Path("study.toml").write_text(STUDY % 20)
    with held("study-results/evaluations.csv"):
        done = cli("run study.toml")
    assert "is open in another program" in done.err
    assert "The new content is in evaluations-2.csv." in done.err
    assert n_rows("study-results/evaluations.csv") == 12
    assert n_rows("study-results/evaluations-2.csv") == 20
    assert len(sc.load("study-results/expansion.pce").x) == 20


def test_a_table_that_was_asked_for_fails_and_overwrites_no_other(cli, held):
    Path("study.toml").write_text(STUDY % 12)
    cli("sample study.toml -n 3 --out points.csv")
    Path("points-2.csv").write_text("mine")
    with held("points.csv"):
        assert "points-3.csv" in cli("sample study.toml -n 5 --out points.csv", status=1).last
    assert (n_rows("points.csv"), n_rows("points-3.csv")) == (3, 5)
    assert Path("points-2.csv").read_text() == "mine"


def test_a_file_that_is_held_for_a_moment_is_replaced(tmp_path, held, monkeypatch):
    path = tmp_path / "a.pce"
    path.write_text("old")
    scanner = held(path)
    scanner.__enter__()
    monkeypatch.setattr(_files.time, "sleep", lambda _: scanner.__exit__(None, None, None))
    sc.Expansion(sc.Inputs([sc.normal(0, 1)]), [[0]], [3.0]).save(path)
    assert list(tmp_path.iterdir()) == [path]
    assert sc.load(path).mean == 3
