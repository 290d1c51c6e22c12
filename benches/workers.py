"""How busy `adapt` keeps 16 workers, on a model that sleeps for times that vary tenfold.

    python benches/workers.py [--seconds S] [--method NAME] [--batch N]

A run takes from S to 10 S seconds, log-uniformly. The share busy is the sum of the run times over
16 times the time of the whole call, which includes the start of the workers and the last fit.
"""

import argparse
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np

import sparsechaos as sc

WORKERS = 16
RUNS = 300
INPUTS = sc.Inputs([sc.uniform(0, 1)] * 4)
UNREACHABLE = 1 - 1e-15


def value(x):
    return np.exp(x[..., 0] * x[..., 1]) + np.sqrt(0.1 + x[..., 2]) * np.cos(3 * x[..., 3])


def duration(x, shortest):
    """It looks random, and is the same whenever a point is run."""
    return shortest * 10 ** (1e6 * x.sum(axis=-1) % 1)


def measure(options, shortest, folder):
    def simulate(x):
        time.sleep(duration(x, shortest))
        return value(x)

    journal = Path(folder, "runs.sqlite")
    with sc.Runner(simulate, workers=WORKERS, journal=journal, progress=False) as model:
        start = time.perf_counter()
        pce = sc.adapt(model, INPUTS, target=UNREACHABLE, max_runs=RUNS, **options)
        seconds = time.perf_counter() - start
    # Runs that measured the noise are not fitted, and count as runs of the mean time.
    slept = duration(pce.x, shortest).mean() * model.n_runs
    return model.n_runs, seconds, slept / WORKERS / seconds


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--seconds", type=float, default=1.0, help="of the shortest run")
    parser.add_argument("--method", default="auto", help="any other only fills the space")
    parser.add_argument("--batch", type=int, help="wait for each batch of this size")
    options = vars(parser.parse_args())
    shortest = options.pop("seconds")
    warnings.simplefilter("ignore")
    with tempfile.TemporaryDirectory() as folder:
        runs, seconds, busy = measure(options, shortest, folder)
    print("| Workers | Seconds a run | Runs | Seconds in all | Share busy |")
    print("|--:|--:|--:|--:|--:|")
    print(
        f"| {WORKERS} | {shortest:g} to {10 * shortest:g} | {runs} | {seconds:.0f} | {busy:.0%} |"
    )


if __name__ == "__main__":
    main()
