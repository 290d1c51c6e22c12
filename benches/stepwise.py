"""Stepwise selection on the frame, beside table 2 of Blatman and Sudret (2009).

    python benches/stepwise.py [--designs N] [--studies N]

The first table gives the error of β at the paper's numbers of runs, over scrambled Sobol' designs.
It does so with the default thresholds and with the paper's, and for two limits on the sway: the
paper's 6.1 cm, and that at which this frame has the paper's β. The second follows studies whose
design grows until the cross-validated Q² is 0.999.
"""

import argparse
import warnings

import numpy as np

import sparsechaos as sc

FRAME = sc.problems.frame()
PAPERS_BETA = 3.56
# q, whether it is anisotropic, the runs, and the paper's β.
ROWS = [(1, False, 1500, 3.66), (0.75, False, 900, 3.64), (0.75, True, 500, 3.66)]
THRESHOLDS = {"default": {}, "paper's": {"add_threshold": 5e-6, "drop_threshold": 1e-6}}


def sway_at(beta):
    sways = np.linspace(5.4, FRAME.threshold, 8)
    curve = sc.exceedance(FRAME, FRAME.inputs, sways, n=200_000)
    return float(np.interp(beta, curve.beta, sways))


def at_the_papers_sizes(designs):
    limits = {FRAME.threshold: FRAME.beta, sway_at(PAPERS_BETA): PAPERS_BETA}
    print("Error of β in %, as median (least to most), for a sway over", *map(repr, limits))
    for q, anisotropic, runs, published in ROWS:
        print(
            f"q={q}, {anisotropic=}, {runs} runs; the paper has {published / PAPERS_BETA - 1:.1%}"
        )
        for name, thresholds in THRESHOLDS.items():
            options = {"method": "stepwise", "q": q, "anisotropic": anisotropic, **thresholds}
            errors = []
            terms = []
            for seed in range(designs):
                x = FRAME.inputs.sample(runs, design="sobol", rng=seed)
                pce = sc.fit(FRAME.inputs, x, FRAME(x), folds=0, **options)
                betas = [sc.failure_probability(pce, above=at, n=20_000).beta for at in limits]
                errors.append(100 * (np.divide(betas, list(limits.values())) - 1))
                terms.append(len(pce.indices))
            figures = np.quantile(errors, [0.5, 0, 1], axis=0).T
            cells = ("{:.1f} ({:.1f} to {:.1f})".format(*row) for row in figures)
            print(
                f"  {name} thresholds, {np.median(terms):.0f} terms", *cells, sep=" | ", flush=True
            )


def grown(studies):
    fresh = FRAME.inputs.sample(100_000, rng=1000)
    y = FRAME(fresh)
    for seed in range(studies):
        pce = sc.adapt(FRAME, FRAME.inputs, method="stepwise", q=0.75, max_runs=2000, rng=seed)
        print(
            f"seed {seed}: {len(pce.x)} runs, {len(pce.indices)} terms, error {pce.error:.2g}, "
            f"true {np.mean((pce(fresh) - y) ** 2) / y.var():.2g}, "
            f"target met: {pce.diagnostics.target_met}",
            flush=True,
        )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--designs", type=int, default=10)
    parser.add_argument("--studies", type=int, default=3)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", sc.errors.ChaosWarning)
    at_the_papers_sizes(arguments.designs)
    grown(arguments.studies)
