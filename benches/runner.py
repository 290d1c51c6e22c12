"""What two workers gain on a CPU-bound model, and what the journal costs a run."""

import tempfile
import time
from pathlib import Path

import numpy as np

import sparsechaos as sc


def busy(x):
    """Spends 0.2 s of processor time."""
    end = time.process_time() + 0.2
    while time.process_time() < end:
        sum(range(1000))
    return x.sum()


def slow_at_first(x):
    """After one slow run, every commit to the journal waits for the disk."""
    if not x.any():
        time.sleep(0.11)
    return x.sum()


def timed(runner, x):
    start = time.perf_counter()
    y = runner(x)
    seconds = time.perf_counter() - start
    np.testing.assert_array_equal(y, [point.sum() for point in x])
    return seconds


def main():
    x = np.random.default_rng(0).random((10_000, 10))
    serial = timed(sc.Runner(busy, progress=False), x[:60])
    with sc.Runner(busy, workers=2, progress=False) as runner:
        cold, warm = timed(runner, x[:60]), timed(runner, x[:60])
    print("| Work | Figure |\n|---|---|")
    for state, seconds in (("with their start", cold), ("once started", warm)):
        print(f"| 60 runs of 0.2 s: two workers, {state}, against one | {serial / seconds:.2f}× |")
    with tempfile.TemporaryDirectory() as folder:
        for workers in (1, 2):
            journal = Path(folder, f"{workers}.sqlite")
            with sc.Runner(np.sum, workers=workers, journal=journal, progress=False) as runner:
                made, reused = (1e3 * timed(runner, x) / len(x) for _ in range(2))
            work = f"10,000 instant runs with a journal, `workers={workers}`"
            print(f"| {work} | {made:.3f} ms each; {reused:.3f} ms when resumed |")
        runner = sc.Runner(slow_at_first, journal=Path(folder, "slow.sqlite"), progress=False)
        runner(0 * x[:1])
        synced = 1e3 * timed(runner, x[:2000]) / 2000
        print(f"| A journal of slow runs, whose commits wait for the disk | {synced:.3f} ms each |")


if __name__ == "__main__":
    main()
