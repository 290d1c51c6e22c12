"""The default fit on the aquifer's 800 heads, from 300 runs in 162 inputs.

    python benches/heads.py [seed ...]

For each design: the Emulator's standard deviations over the true ones, and its probability that the
head at the well is below the true 1% quantile. The head there has an excess kurtosis over 30, so
the runs' own standard deviation, which is also shown, is often far off.
"""

import sys
import time

import numpy as np
from aquifer import ROWS, WELL, aquifer_heads

import sparsechaos as sc

RUNS = 300
REFERENCE_RUNS = 50_000
AT_WELL = WELL[0] * ROWS + WELL[1]


def spread(ratios):
    low, median, high = np.quantile(ratios, [0, 0.5, 1])
    return f"{low:.3f} to {high:.3f}, median {median:.3f}, at the well {ratios[AT_WELL]:.3f}"


def main(seeds):
    problem = aquifer_heads()
    fresh = problem.inputs.sample(REFERENCE_RUNS, design="random", rng=99)
    truth = problem.model(fresh)
    stds = truth.std(axis=0)
    level = np.quantile(truth[:, AT_WELL], 0.01)
    print(f"At the well: std {stds[AT_WELL]:.3f}, 1% quantile {level:.3f}")
    for seed in seeds:
        x = problem.inputs.sample(RUNS, rng=seed)
        y = problem.model(x)
        start = time.process_time()
        emulator = sc.fit(problem.inputs, x, y).emulator
        print(f"Design {seed}: {time.process_time() - start:.0f} s of processor time")
        print(f"  std of the runs      {spread(y.std(axis=0) / stds)}")
        print(f"  std of the Emulator  {spread(emulator.std / stds)}")
        errors = np.mean((emulator(fresh[:5000]) - truth[:5000]) ** 2, axis=0) / stds**2
        print(f"  error                {spread(errors)}")
        print(f"  estimated error      {spread(emulator.error)}")
        result = sc.failure_probability(emulator, below=level, output=AT_WELL, n=20_000)
        low, high = result.interval
        print(f"  below the quantile   {result.probability:.4f} ({low:.4f} to {high:.4f})")


if __name__ == "__main__":
    main([int(word) for word in sys.argv[1:]] or [0, 1, 2])
