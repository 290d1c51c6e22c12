"""Three large Smolyak grids against Tasmanian, which must give the same nodes and weights.

Tasmanian is not in the `bench` extra, since pip compiles it: that takes a C++ compiler and some
minutes. Install it with pip itself, in a virtual environment, whose path it builds in. Version 8.3
leaves out the links to its own libraries, and fails on import until they are made:

    .venv/bin/pip install Tasmanian
    cd .venv/lib
    for f in libtasmanian*.so.*.*.*; do ln -s $f ${f%.*.*}; ln -s $f ${f%.*.*.*}; done

Each library runs in its own process, and is timed from the request to the arrays of points and
weights. The best of several tries counts. `--cpu` measures processor time, for a busy machine.
"""

import importlib.util
import multiprocessing
import sys
import time
from concurrent.futures import ProcessPoolExecutor

import numpy as np

GRIDS = [("patterson", 8, 6), ("clenshaw-curtis", 10, 6), ("clenshaw-curtis", 50, 3)]
TRIES = 5
CLOCK = time.process_time if "--cpu" in sys.argv else time.perf_counter


def ours(rule, dim, level):
    import sparsechaos as sc

    inputs = sc.Inputs([sc.uniform(-1, 1)] * dim)

    def build():
        grid = sc.smolyak(inputs, level, rule=rule)
        return grid.points, grid.weights

    return build


def tasmanian(rule, dim, level):
    import Tasmanian

    name = {"patterson": "gauss-patterson"}.get(rule, rule)

    def build():
        grid = Tasmanian.makeGlobalGrid(dim, 0, level, "level", name)
        # Its weights sum to the volume of the cube.
        return grid.getPoints(), grid.getQuadratureWeights() / 2**dim

    return build


def measured(library, grid):
    """The best time, and the nodes and weights in an order that does not depend on the library."""
    build, times = library(*grid), []
    for _ in range(TRIES):
        start = CLOCK()
        points, weights = build()
        times.append(CLOCK() - start)
    order = np.lexsort(points.round(9).T)
    return min(times), points[order], weights[order]


def apart(library, grid):
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as process:
        return process.submit(measured, library, grid).result()


def main():
    if importlib.util.find_spec("Tasmanian") is None:
        print(f"Skipped: Tasmanian is not installed.\n\n{__doc__}", file=sys.stderr)
        return
    print("| Rule | Inputs | Level | Nodes | sparsechaos | Tasmanian | Ratio | Weights differ by |")
    print("|---|--:|--:|--:|--:|--:|--:|--:|")
    for grid in GRIDS:
        seconds, points, weights = apart(ours, grid)
        their_seconds, their_points, their_weights = apart(tasmanian, grid)
        np.testing.assert_allclose(points, their_points, rtol=0, atol=1e-14)
        gap = np.abs(weights - their_weights).max() / np.abs(weights).max()
        assert gap < 1e-11, f"the weights differ by {gap:.1e} of the largest"
        print(
            f"| {' | '.join(map(str, grid))} | {len(weights):,} | {1e3 * seconds:.1f} ms "
            f"| {1e3 * their_seconds:.0f} ms | {their_seconds / seconds:.1f} | {gap:.0e} |"
        )


if __name__ == "__main__":
    main()
