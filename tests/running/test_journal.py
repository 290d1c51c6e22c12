import shutil
import sqlite3
import sys
from contextlib import closing
from functools import partial
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

import sparsechaos as sc
from sparsechaos.errors import ChaosError, FormatError, InputError, ModelError
from sparsechaos.running import Runner
from sparsechaos.running.journal import open_journal

X = np.arange(12.0).reshape(6, 2)
FORMAT_1 = Path(__file__).with_name("journal_format_1.sql")


@pytest.fixture
def journal(tmp_path):
    return tmp_path / "new folder" / ("runs%20#.db" if sys.platform == "win32" else "runs?#.db")


def define(source):
    namespace = {"__name__": "__main__", "np": np, "partial": partial}
    exec(source, namespace)
    return namespace["f"]


def test_no_finished_run_is_repeated(journal):
    calls = []

    def simulate(x):
        calls.append(x[0])
        return [x[0] / 3]

    Runner(simulate, journal=journal)(X[:4])
    again = Runner(simulate, journal=journal)
    x = np.vstack([X[:0:-1], [-0.0, 1], np.nextafter(X[1], 9)])
    assert_array_equal(again(x), x[:, :1] / 3, strict=True)
    assert calls == [0, 2, 4, 6, 10, 8, np.nextafter(2, 9)]
    assert (again.n_runs, again.n_reused) == (3, 4)
    assert list(journal.parent.iterdir()) == [journal]


def test_failed_runs_are_remembered_until_asked_for_again(journal, monkeypatch):
    def simulate(x):
        import os

        return x[1] if x[0] else float(os.environ["LICENCE"])

    monkeypatch.delenv("LICENCE", raising=False)
    Runner(simulate, journal=journal, on_failure="skip")(X)
    with pytest.raises(ModelError):
        Runner(simulate, journal=journal)(X)
    monkeypatch.setenv("LICENCE", "1")
    resumed = Runner(simulate, journal=journal, on_failure="skip")
    assert np.isnan(resumed(X)[0])
    assert (resumed.n_runs, resumed.failures[0].reason) == (0, "KeyError: 'LICENCE'")
    retried = Runner(simulate, journal=journal, on_failure="skip", retry_failed=True)
    assert_array_equal(retried(X), X[:, 1])
    assert (retried.n_runs, retried.failures) == (1, ())


def test_a_journal_of_failures_alone_is_given_to_the_mended_model(journal):
    Runner(lambda x: x[2], journal=journal, on_failure="skip")(X)
    assert_array_equal(Runner(lambda x: x[1], journal=journal, on_failure="skip")(X), X[:, 1])


@pytest.mark.parametrize(
    ("source", "part"),
    [
        ("f = lambda x: x[0] + #", "the function's code"),
        ("f = lambda x: sum(v * # for v in x)", "the function's code"),
        ("k = #\ndef f(x): return k", "`k`"),
        ("def f(x, k=#): return k", "`k`"),
        ("f = (lambda k: lambda x: k)(#)", "`k`"),
        ("p = {'k': [#]}\ndef f(x): return p['k']", "`p`"),
        ("a = np.arange(5000) == 2000 + #\ndef f(x): return a.argmax()", "`a`"),
        ("def g(x): return #\ndef f(x): return g(x)", "`g`"),
        ("f = partial(lambda x, k: k, k=#)", "`k`"),
        ("class A:\n def __call__(s, x): return s.k\nf = A(); f.k = #", "`k`"),
        ("class A:\n def g(s): return #\n def run(s, x): return s.g()\nf = A().run", "g`"),
        ("f = [0, np.sum, np.prod][#]", "the function's code"),
    ],
)
def test_another_model_is_refused_with_the_reason(journal, source, part):
    first, same, other = (define(source.replace("#", k)) for k in "112")
    y = Runner(first, journal=journal)(X)
    assert_array_equal(Runner(same, journal=journal)(X), y)
    with pytest.raises(InputError, match=f"another model.*{part}.*trust_journal=True"):
        Runner(other, journal=journal)(X)
    assert_array_equal(Runner(other, journal=journal, trust_journal=True)(X), y)
    assert_array_equal(Runner(other, journal=journal)(X), y)


def test_comments_and_docstrings_leave_a_model_the_same(journal):
    Runner(define("def f(x): return x[0] + 1"), journal=journal)(X)
    edited = Runner(define("\ndef f(x):\n 'Doc.'\n # Why.\n return (x[0]\n + 1)"), journal=journal)
    edited(X)
    assert edited.n_runs == 0


def test_points_of_another_length_are_refused_even_on_trust(journal):
    Runner(np.sum, journal=journal)(X)
    with pytest.raises(InputError, match="runs of 2 inputs, and these points have 3"):
        Runner(np.sum, journal=journal, trust_journal=True)(X.reshape(4, 3))


def restore(path, *changes):
    with closing(sqlite3.connect(path)) as db:
        db.executescript(FORMAT_1.read_text() + ";".join(changes))
    return Runner(np.cumsum, journal=path, on_failure="skip", trust_journal=True)


def test_format_1_is_read(tmp_path):
    runner = restore(tmp_path / "old.db")
    assert_array_equal(runner([[0.5, 0.25], [1, 2], [3, 4]]), [[10, -2], [np.nan] * 2, [3, 7]])
    assert runner.failures[0].reason == "The mesh is inverted."


def test_format_2_is_read_and_knows_its_model(tmp_path):
    with closing(sqlite3.connect(tmp_path / "old.db")) as db:
        db.executescript(FORMAT_1.with_name("journal_format_2.sql").read_text())
    (tmp_path / "mesh").write_text("coarse")
    inputs = sc.Inputs({"a": sc.uniform(0, 1), "b": sc.uniform(0, 1)})
    echo = sc.Command(["echo", '{"u": {{a}}, "v": {{b}}}'], names=inputs.names)
    runner = Runner(echo, journal=tmp_path / "old.db", depends_on=tmp_path / "mesh", inputs=inputs)
    x = [[0.5, 0.25], [0.5, 0.5], [0.5, 0.25]]
    assert_array_equal(runner(x), x)
    assert runner.n_runs == 0


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ("PRAGMA user_version = 5", "format 5.*Upgrade"),
        ("PRAGMA application_id = 7", "not a journal"),
        ("DROP TABLE runs", "damaged"),
        ("UPDATE runs SET y = x'00'", "damaged"),
        ("UPDATE identity SET parts = '['", "damaged"),
    ],
)
def test_a_newer_or_foreign_database_is_refused(tmp_path, change, message):
    with pytest.raises(FormatError, match=message):
        restore(tmp_path / "old.db", change)(X)


def test_another_kind_of_file_is_left_alone(tmp_path):
    (path := tmp_path / "runs.csv").write_text("a,b\n1,2\n")
    with pytest.raises(FormatError, match="not a journal"):
        Runner(np.sum, journal=path)(X)
    assert path.read_text() == "a,b\n1,2\n"


def test_a_damaged_journal_gives_an_error_or_the_right_values(tmp_path):
    Runner(np.sum, journal=tmp_path / "sound.db")(X + 0.1)
    sound = (tmp_path / "sound.db").read_bytes()
    used = [i for i, byte in enumerate(sound) if byte]

    @settings(max_examples=150, derandomize=True, deadline=None, database=None)
    @given(st.dictionaries(st.sampled_from(used), st.integers(0, 255)), st.integers(0, 9))
    def check(damage, pages):
        shutil.rmtree(tmp_path / "damaged", ignore_errors=True)
        (path := tmp_path / "damaged" / "runs.db").parent.mkdir()
        path.write_bytes(
            bytes(damage.get(i, b) for i, b in enumerate(sound))[: -pages * 999 or None]
        )
        try:
            y = Runner(np.sum, journal=path)(X + 0.1)
        except (ChaosError, OSError):
            return
        assert_array_equal(y, (X + 0.1).sum(axis=1))

    check()


def test_a_run_that_fails_on_a_full_disk_is_not_held_against_its_point(journal, monkeypatch):
    def simulate(x):
        import shutil

        return x[1] if shutil.disk_usage(".")[2] else None

    with monkeypatch.context() as patch:
        patch.setattr(shutil, "disk_usage", lambda path: (10**9, 10**9, 0))
        with pytest.raises(ModelError, match="is full"):
            Runner(simulate, journal=journal, on_failure="skip")(X)
    assert_array_equal(Runner(simulate, journal=journal, on_failure="skip")(X), X[:, 1])


def test_a_full_disk_stops_the_study_and_loses_no_run(journal, disk_of):
    calls = []
    x = np.arange(400.0).reshape(-1, 2)
    runner = Runner(lambda point: calls.append(point[0]) or point[1], journal=journal)
    with disk_of(30_000), pytest.raises(ModelError, match="Free some space") as caught:
        runner(x)
    assert 0 < len(calls) < len(x)
    assert_array_equal(caught.value.y, x[: len(calls), 1])
    assert_array_equal(runner(x), x[:, 1])
    assert calls == x[:, 0].tolist()


def test_commits_are_asked_to_pass_the_drive_s_cache(journal):
    with open_journal(Path(journal).absolute()) as opened:
        assert opened.rows("PRAGMA fullfsync") == [(1,)]
