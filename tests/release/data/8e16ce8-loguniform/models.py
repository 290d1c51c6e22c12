"""What commit 8e16ce8 wrote this folder's journals and files with. Never write them again."""

from scipy import stats

import sparsechaos as sc

RATE = stats.loguniform(0.01, 100)
INPUTS = sc.Inputs({"k": RATE, "wide": stats.loguniform(1e-12, 1), "t": sc.uniform(0.5, 1.5)})
FIELD = sc.RandomField(
    {"k": RATE, "c": sc.normal(1, 0.1)},
    domain=[(0, 1)],
    lengths=1,
    n_terms=2,
    cross_correlation=0.3,
)


def decay(x):
    return x[2] / (1 + 4 * x[0]) ** 0.5


def middle(x):
    return FIELD.realize(x[None], [0.5])["k"].item()
