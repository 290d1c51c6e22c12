"""`pce.error` where few inputs with unbounded laws let a polynomial stray beyond the runs.

    python benches/tails.py

Each model is fitted by default on ten Latin hypercubes. The error at the held-out runs alone, and
`pce.error`, are divided by the error on 100,000 fresh points.
"""

import numpy as np

import sparsechaos as sc

NORMAL = sc.normal(0, 1)
DESIGNS = 10
CASES = {
    "sin 2a cos b": ([NORMAL] * 2, lambda a, b: np.sin(2 * a) * np.cos(b), 100),
    "sin a + b cos c": ([NORMAL] * 3, lambda a, b, c: np.sin(a) + b * np.cos(c), 80),
    "tanh(a + b/2) + c/5": ([NORMAL] * 3, lambda a, b, c: np.tanh(a + b / 2) + c / 5, 120),
    "b exp(-a) + log(1 + c), gamma": (
        [sc.gamma(1, 1)] * 3,
        lambda a, b, c: b * np.exp(-a) + np.log1p(c),
        100,
    ),
    "ab + √c, lognormal": ([sc.lognormal(1, 1)] * 3, lambda a, b, c: a * b + np.sqrt(c), 120),
}


def main() -> None:
    print("| Model | Runs | Test error | Held-out error / test | `error` / test | Least |")
    print("|---|--:|--:|--:|--:|--:|")
    for name, (laws, model, n) in CASES.items():
        inputs, rows = sc.Inputs(laws), []
        fresh = inputs.sample(100_000, design="random", rng=DESIGNS)
        truth = model(*fresh.T)
        for seed in range(DESIGNS):
            x = inputs.sample(n, design="lhs", rng=seed)
            y = model(*x.T)
            pce = sc.fit(inputs, x, y)
            test = np.mean((pce(fresh) - truth) ** 2) / truth.var()
            held_out = np.mean((pce.diagnostics.out_of_fold - y) ** 2) / y.var()
            rows.append((test, held_out / test, pce.error / test))
        figures = (*np.median(rows, axis=0), np.min(rows, axis=0)[2])
        print(f"| {name} | {n} |", *(f"{figure:.2g} |" for figure in figures))


if __name__ == "__main__":
    main()
