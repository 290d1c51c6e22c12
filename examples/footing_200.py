"""The footing on soil that varies over 2 m by 0.5 m, which takes 196 inputs.

Run it as `python examples/footing_200.py [FOLDER]`. The 700 limit analyses take some minutes; they
are kept in a journal in the folder, so a second run only fits.
"""

import sys
import time
from pathlib import Path

import numpy as np

import sparsechaos as sc


def study(problem, out, runs=600, checks=100):
    """Fit `runs` runs, and test the fit's error figure on `checks` more."""
    inputs = problem.inputs
    x, fresh = inputs.sample(runs, rng=0), inputs.sample(checks, design="random", rng=1)
    out.mkdir(parents=True, exist_ok=True)

    start = time.perf_counter()
    with sc.Runner(
        problem.simulate, workers=-1, journal=out / "runs.sqlite", inputs=inputs
    ) as model:
        y, truth = model(x), model(fresh)
    seconds = time.perf_counter() - start
    print(
        f"{inputs.dim} inputs: {model.n_runs} runs made in {seconds:.0f} s, {model.n_reused} reused"
    )

    start = time.process_time()
    pce = sc.fit(inputs, x, y, output_names=["capacity (kPa)"])
    print(f"Fitted and cross-validated in {time.process_time() - start:.0f} s of CPU")
    pce.save(out / "expansion.pce")
    title = "A strip footing on finely varying soil"
    sc.report(pce, out / "report.html", title=title, description=problem.description)
    print(pce, pce.shapley().by_group(), sep="\n")

    start = time.process_time()
    found = sc.screen(inputs, x, y)
    print(f"Screened and cross-validated in {time.process_time() - start:.0f} s of CPU")
    print(f"Screening keeps {len(found.kept)} inputs, with {found.share:.1%} of the variance")
    for label, fitted in ("All inputs", pce), ("Screened", found.expansion):
        tested = np.mean((fitted(fresh) - truth) ** 2) / y.var()
        print(f"{label}: error {fitted.error:.4f} cross-validated, {tested:.4f} on fresh runs")


if __name__ == "__main__":
    folder = Path(sys.argv[1] if len(sys.argv) > 1 else "footing-200")
    study(sc.problems.footing(lengths=(2, 0.5), error=0.05), folder)
