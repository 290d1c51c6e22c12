"""The default fit on very many runs and very many outputs, each in a process of its own."""

import numpy as np
from measuring import Work, measure

import sparsechaos as sc


def fitting(model, inputs, n, folds):
    def error(pce):
        fresh = inputs.sample(2000, design="random", rng=1)
        y = model(fresh)
        return np.mean((pce(fresh) - y) ** 2, axis=0).sum() / y.var(axis=0).sum()

    x = inputs.sample(n, rng=0)
    y = model(x)
    return Work(lambda: sc.fit(inputs, x, y, folds=folds), error)


def many_runs(n, folds):
    model = sc.problems.ishigami().model
    return fitting(lambda x: model(x[:, :3]), sc.Inputs([sc.uniform(-np.pi, np.pi)] * 5), n, folds)


def many_outputs(k, n, folds):
    def vibration(x):
        amplitude, damping, frequency = x.T[:, :, None]
        return amplitude * np.exp(-damping * times) * np.cos(frequency * times)

    times = np.linspace(0, 10, k)
    inputs = sc.Inputs([sc.normal(1, 0.1), sc.uniform(0.1, 0.2), sc.uniform(1.9, 2.1)])
    return fitting(vibration, inputs, n, folds)


CASES = [
    ("Ishigami and two idle inputs", many_runs, (100_000, 8)),
    ("a damped vibration at 10,000 times", many_outputs, (10_000, 100, 8)),
]

if __name__ == "__main__":
    print(
        "| Problem | Runs | Folds | Time | Added memory | Test error |\n|---|---|---|---|---|---|"
    )
    for name, setup, arguments in CASES:
        seconds, megabytes, _, error = measure(setup, arguments)
        cells = f"{seconds:.1f} s | {megabytes:,.0f} MB | {error:.1e}"
        print(f"| {name} | {arguments[-2]:,} | {arguments[-1]} | {cells} |", flush=True)
