"""The kernels under threads, `fork`, Ctrl-C and a cap on memory."""

import multiprocessing
import os
import signal
import sys
import threading
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from threadpoolctl import threadpool_info

import sparsechaos as sc
from sparsechaos import _core
from sparsechaos._blas import serial_blas
from sparsechaos._threads import fan_out
from sparsechaos.errors import SizeError

pytestmark = [
    pytest.mark.skipif(sys.platform != "linux", reason="needs fork, timers and /proc"),
    pytest.mark.filterwarnings("ignore:.*use of fork:DeprecationWarning"),
]
TRUSS = sc.problems.truss()
X = TRUSS.inputs.sample(5000, rng=0)
Y = TRUSS(X)
PCE = sc.Expansion(TRUSS.inputs, sc.hyperbolic(10, 2), np.linspace(1, 2, 66))

# Each is large enough to be shared among threads.
CALLS = {
    "matrix": lambda: PCE.basis(X),
    "evaluate": lambda: PCE(X),
    "gradient": lambda: PCE.gradient(X),
    "correlate": lambda: sc.Basis(TRUSS.inputs, sc.hyperbolic(10, 4)).correlate(X / X[0], Y),
    "moments": lambda: PCE.replace().kurtosis,
    "index set": lambda: sc.hyperbolic(60, 3)[::-1].graded(),
    "sobol": lambda: sc.sampling.sobol(2**14, 20, rng=0),
    "halton": lambda: sc.sampling.halton(2**14, 20, rng=0),
    "gauss": lambda: sc.tensor_rule(sc.Inputs([sc.gamma(2, 1)]), 100).weights,
    "smolyak": lambda: sc.smolyak(TRUSS.inputs, 4).weights,
    "long path": lambda: sc.fit(TRUSS.inputs, X, Y, method="lars", degree=2, folds=0).coefficients,
    "folds": lambda: sc.fit(TRUSS.inputs, X[:99], Y[:99], method="omp", degree=3).error,
    "default fit": lambda: sc.fit(TRUSS.inputs, X[:30], Y[:30], folds=0).coefficients,
}


def results():
    return {name: call() for name, call in CALLS.items()}


def forked(function, *arguments):
    with ProcessPoolExecutor(1, multiprocessing.get_context("fork")) as process:
        return process.submit(function, *arguments).result()


@pytest.fixture(scope="module")
def expected():
    return results()


def results_on(threads):
    os.environ["RAYON_NUM_THREADS"] = str(threads)
    before = len(list(Path("/proc/self/task").iterdir()))
    sc.sampling.sobol(2**14, 20)
    return len(list(Path("/proc/self/task").iterdir())) - before, results()


@pytest.mark.parametrize("threads", [1, 2, 3])
def test_a_forked_child_gives_the_same_bits_on_any_number_of_threads(expected, threads):
    started, found = forked(results_on, threads)
    assert started == threads
    for name in CALLS:
        assert_array_equal(found[name], expected[name], err_msg=name)


def test_python_threads_can_share_objects_and_kernels(expected):
    names = [name for name in CALLS for _ in range(2)]
    with ThreadPoolExecutor(4) as threads:
        for name, found in zip(names, threads.map(lambda name: CALLS[name](), names), strict=True):
            assert_array_equal(found, expected[name], err_msg=name)


def test_blas_is_held_until_its_last_holder_leaves_on_whichever_thread():
    def counts():
        return {part["num_threads"] for part in threadpool_info() if part["user_api"] == "blas"}

    before, first, second = counts(), serial_blas(), serial_blas()
    with ThreadPoolExecutor(1) as other:
        other.submit(first.__enter__).result()
        with second:
            other.submit(first.__exit__, None, None, None).result()
            assert counts() == {1}
        assert counts() == before


def normals(dim):
    return sc.Inputs([sc.normal(0, 1)] * dim)


def endless(name):
    """A kernel and its arguments, for hours of work in little memory."""
    if name == "rule":
        return _core.nested_rule, "clenshaw-curtis", 2**23 + 1
    if name == "gauss":
        return _core.gauss_rule, [0.0] * 300_000, [1.0] * 300_000
    if name == "count":
        terms = _core.Hyperbolic(30, 1, np.linspace(1, 2, 200).tolist(), [30] * 200, 200)
        return terms.count, np.inf
    basis = sc.Basis(normals(4), sc.hyperbolic(4, 70))
    z = np.random.default_rng(0).normal(size=(2_000_000, 4))
    if name == "path":
        return basis._kernel.path, z[:20_000], z[:20_000, 0] ** -1, True, 10_000
    return getattr(basis, name), z, np.ones(len(z) if name == "correlate" else len(basis))


@pytest.fixture
def ctrl_c():
    """Arms a real SIGINT, which comes once the work has had some processor time."""
    handlers = {
        signal.SIGINT: signal.default_int_handler,
        signal.SIGPROF: lambda *_: signal.raise_signal(signal.SIGINT),
    }
    before = {number: signal.signal(number, handler) for number, handler in handlers.items()}
    yield lambda: signal.setitimer(signal.ITIMER_PROF, 0.1)
    signal.setitimer(signal.ITIMER_PROF, 0)
    for number, handler in before.items():
        signal.signal(number, handler)


@pytest.mark.parametrize(
    "name", ["rule", "gauss", "count", "evaluate", "gradient", "correlate", "path"]
)
def test_ctrl_c_stops_a_kernel_and_leaves_the_pool_working(name, ctrl_c, expected):
    kernel, *arguments = endless(name)
    ctrl_c()
    with pytest.raises(KeyboardInterrupt):
        kernel(*arguments)
    assert_array_equal(CALLS["evaluate"](), expected["evaluate"])


def test_ctrl_c_reaches_kernels_on_worker_threads(ctrl_c, monkeypatch):
    monkeypatch.setenv("RAYON_NUM_THREADS", "2")
    kernel, *arguments = endless("count")
    started, ended = [], threading.Semaphore(0)

    def work(item):
        started.append(item)
        try:
            kernel(*arguments)
        finally:
            ended.release()

    ctrl_c()
    with pytest.raises(KeyboardInterrupt):
        fan_out(work, range(5))
    assert 1 <= len(started) <= 2
    assert all(ended.acquire(timeout=60) for _ in started)


def test_a_fork_in_the_middle_of_a_kernel_does_not_hang(expected):
    stop = threading.Event()

    def busy():
        while not stop.is_set():
            sc.sampling.halton(2**16, 20)

    with ThreadPoolExecutor(1) as thread:
        thread.submit(busy)
        try:
            time.sleep(0.05)
            assert_array_equal(forked(PCE, X), expected["evaluate"])
        finally:
            stop.set()


def unused(x):
    raise AssertionError("A run was spent before the refusal.")


OVER_THE_LIMITS = {
    "terms": [
        lambda: sc.hyperbolic(500, 12),
        lambda: sc.hyperbolic(300, 9, weights=np.linspace(1, 2, 300)),
        lambda: sc.hyperbolic(10**12, 1),
        lambda: sc.fit(TRUSS.inputs, X, Y, method="lars", degree=40),
        lambda: sc.project(unused, normals(100), degree=8, grid="sobol", n=64),
    ],
    "degree": [
        lambda: sc.hyperbolic(1, 10**9),
        lambda: sc.IndexSet.from_array([[10**9]]),
        lambda: sc.tensor_rule(normals(1), 10**6),
    ],
    "nodes": [
        lambda: sc.tensor_rule(normals(64), 2),
        lambda: sc.smolyak(normals(200), 6),
        lambda: sc.project(unused, normals(100), degree=8),
        lambda: sc.integrate(unused, normals(4), method="randomized-smolyak", level=40),
    ],
    "matrix_bytes": [
        lambda: sc.sampling.sobol(2**40, 10),
        lambda: sc.sampling.latin_hypercube(10**10, 10),
        lambda: TRUSS.inputs.sample(10**10),
        lambda: sc.smolyak(normals(1000), 2),
        lambda: sc.smolyak(normals(50), 14, rule="gauss", weights=np.linspace(1, 2, 50)),
        lambda: sc.Basis(TRUSS.inputs, sc.hyperbolic(10, 11))(X),
        lambda: PCE.quantile(0.5, n=10**12),
        lambda: sc.integrate(unused, TRUSS.inputs, n=10**10),
        lambda: sc.pick_freeze(unused, TRUSS.inputs, 10**10),
    ],
}
OVER_THE_CAP = [
    lambda: sc.hyperbolic(170, 4),
    lambda: sc.sampling.halton(10**7, 50),
    lambda: sc.smolyak(normals(500), 2),
    lambda: _core.GridLayout.within_budget(
        [[(1, 0), (3, 1)]], [0] * 60, [[0, int(1e9 * k**0.5)] for k in range(2, 62)], 10**11
    ),
    lambda: sc.Basis(TRUSS.inputs, sc.hyperbolic(10, 8))(X),
    lambda: sc.fit(TRUSS.inputs, X, Y, method="lars", degree=19, folds=0),
]


def errors_under_a_cap(limit):
    """What each call raises with 300 MB to spare, and then a result."""
    import resource

    os.environ["RAYON_NUM_THREADS"] = "1"
    PCE(X)
    pages = int(Path("/proc/self/statm").read_text().split()[0])
    resource.setrlimit(resource.RLIMIT_AS, (pages * resource.getpagesize() + 300 * 10**6,) * 2)
    messages = []
    for call in OVER_THE_LIMITS.get(limit, OVER_THE_CAP):
        with pytest.raises(SizeError if limit else (SizeError, MemoryError)) as caught:
            call()
        messages.append(str(caught.value))
    return messages, PCE(X)


@pytest.mark.parametrize("limit", OVER_THE_LIMITS)
def test_a_request_over_a_limit_is_refused_in_little_memory(limit):
    for message in forked(errors_under_a_cap, limit)[0]:
        assert f"sparsechaos.limits({limit}=...)" in message


def test_running_out_of_memory_is_an_error_that_the_process_survives(expected):
    messages, values = forked(errors_under_a_cap, None)
    assert all("memory" in message or "allocate" in message for message in messages)
    assert_array_equal(values, expected["evaluate"])
