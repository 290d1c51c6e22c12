"""A model gives in a worker what it gives in the study's own process, or there is an error."""

import importlib
import os
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy import stats

import sparsechaos as sc
from sparsechaos.errors import ChaosWarning, ModelError

X = np.arange(1.0, 9).reshape(4, 2)
BEAM = "LOAD = 1\ndef f(x): return LOAD * x[0]\n"


def on_workers(simulate):
    with sc.Runner(simulate, workers=2) as runner:
        return runner(X)


def test_workers_follow_a_module_that_is_set_reloaded_or_left_behind(user_module, monkeypatch):
    beam = user_module("beam", BEAM)
    with sc.Runner(lambda x: beam.f(x), workers=2) as runner:
        assert_array_equal(runner(X), X[:, 0])
        beam.LOAD = 5
        assert_array_equal(runner(X), 5 * X[:, 0])
        Path("beam.py").write_text(BEAM.replace("x[0]", "x[1] + 0"))
        importlib.reload(beam)
        assert_array_equal(runner(X), X[:, 1])
        # The file has changed since it was loaded, and new workers would read that.
        Path("beam.py").write_text(BEAM.replace("1", "300"))
        Path("elsewhere").mkdir()
        monkeypatch.chdir("elsewhere")
        assert_array_equal(runner(X), X[:, 1])


def test_a_function_of_a_changed_module_is_the_same_on_workers(user_module):
    beam = user_module("beam", BEAM)
    beam.LOAD = 5
    assert_array_equal(on_workers(beam.f), 5 * X[:, 0])


def test_a_copied_module_shares_its_globals_with_its_functions(user_module):
    beam = user_module("beam", "import threading\nLOCK = threading.Lock()\nK = 1\n" + BEAM)
    beam.K = 2

    def simulate(x):
        beam.LOAD = beam.K * x[1]
        return beam.f(x)

    assert_array_equal(on_workers(simulate), 2 * X.prod(axis=1))


def test_a_copied_module_has_its_locks_and_cached_functions(user_module):
    source = """
import functools, threading
LOCK = threading.Lock()
LOAD = 1
@functools.cache
def load(): return LOAD
def f(x):
    with LOCK: return load() * x[0]
"""
    beam = user_module("beam", source)
    beam.LOAD = 5
    assert_array_equal(on_workers(beam.f), 5 * X[:, 0])


def test_a_module_that_can_only_be_imported_works_until_it_is_changed(user_module):
    source = """
import ctypes, ctypes.util, numpy as np
from scipy.sparse import csc_array, linalg
LIBRARY = ctypes.CDLL(ctypes.util.find_library("m") or "msvcrt")
LOAD, calls, ready, factors = 1, 0, False, None
def f(x):
    global calls, ready, factors
    calls += 1
    if not ready:
        factors, ready = linalg.splu(csc_array([[2.0]])), True
    return LOAD * factors.solve(x[:1])[0] * bool(LIBRARY)
"""
    beam = user_module("beam", source)
    beam.f(X[0])
    assert_array_equal(on_workers(beam.f), X[:, 0] / 2)
    beam.LOAD = 5
    with pytest.raises(ModelError, match=r"What differs: `LOAD`\. Pass such values as arguments"):
        on_workers(beam.f)


def test_what_workers_cannot_compare_is_said(user_module):
    beam = user_module("beam", "FILE = open(__file__)\ndef f(x): return FILE.readable()")
    with beam.FILE, pytest.warns(ChaosWarning, match="cannot see into `FILE`"):
        on_workers(beam.f)


def test_a_changed_module_that_the_function_imports_is_refused(user_module):
    def simulate(x):
        import beam

        return beam.f(x)

    user_module("beam", BEAM).LOAD = 5
    with pytest.raises(ModelError, match=r"`import beam`.*LOAD"):
        on_workers(simulate)


def test_workers_are_not_made_to_share_a_scratch_folder(user_module):
    source = "import os, tempfile\nHERE = tempfile.mkdtemp(dir=os.getcwd())\n"
    beam = user_module("beam", source + "def f(x): return len(os.listdir(HERE))")
    with pytest.raises(ModelError, match="What differs: `HERE`"):
        on_workers(beam.f)


def test_workers_follow_the_current_folder_and_the_environment(tmp_path, monkeypatch):
    def simulate(x):
        return float(Path("load").read_text()) * float(os.environ["FACTOR"])

    with sc.Runner(simulate, workers=2) as runner:
        for load, factor in ((1, 1), (2, 1), (2, 3)):
            (tmp_path / str(load)).mkdir(exist_ok=True)
            monkeypatch.chdir(tmp_path / str(load))
            monkeypatch.setenv("FACTOR", str(factor))
            Path("load").write_text(str(load))
            assert_array_equal(runner(X), load * factor)


def test_a_generator_that_workers_would_copy_is_said():
    generator = np.random.default_rng(0)
    noise = stats.norm(0, 1)
    for simulate in (lambda x: generator.normal(), lambda x: noise.rvs()):
        with pytest.warns(ChaosWarning, match="random generator.*same draws"):
            on_workers(simulate)
    on_workers(lambda x: noise.ppf(0.3) + np.random.default_rng().normal())
    with ThreadPoolExecutor(2) as pool:
        assert len(set(sc.Runner(lambda x: generator.normal(), executor=pool)(X))) == len(X)


def test_a_crash_that_breaks_a_process_pool_says_what_to_do_and_keeps_the_runs(tmp_path):
    def simulate(x):
        return os._exit(1) if x[0] == 5 else x[1]

    options = {"on_failure": "skip", "journal": tmp_path / "runs.sqlite"}
    with (
        ProcessPoolExecutor(1, get_context("spawn")) as pool,
        pytest.raises(ModelError, match="Use workers= in place of executor=") as caught,
    ):
        sc.Runner(simulate, executor=pool, **options)(X)
    assert_array_equal(caught.value.y, [2, 4])
    with sc.Runner(simulate, workers=2, **options) as runner:
        assert_array_equal(runner(X), [2, 4, np.nan, 8])
    assert runner.n_reused == 2
