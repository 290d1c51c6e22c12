"""The figures on stochastic simulators in the manual.

    python benches/stochastic.py [model ...] [--seeds N] [--runs N] [--adapt]

Each study's statistics are set against 100,000 direct runs, and its mean response against 400 runs
at each of 250 points.
"""

import argparse
import warnings

import numpy as np
from reliability import header, row

import sparsechaos as sc

DIRECT_RUNS = 100_000
POINTS = 250
REPLICATES = 400
POPULATION = 800


def epidemic(r0, spread, vaccinated, first_cases, seed):
    """The final size of an SIR epidemic, by Sellke's construction.

    Each person falls ill once the pressure from all cases so far passes their own resistance. A
    case's infectious period is gamma distributed, with this coefficient of variation.
    """
    rng = np.random.default_rng(seed)
    susceptible = rng.binomial(POPULATION - first_cases, 1 - vaccinated)
    resistances = np.sort(rng.exponential(size=susceptible))
    periods = rng.gamma(spread**-2, spread**2, first_cases + susceptible)
    pressures = r0 / POPULATION * np.cumsum(periods)[first_cases - 1 :]
    return first_cases + np.argmax(np.append(resistances, np.inf) > pressures)


def queue(load, variability, seed):
    """The mean wait of 300 customers at one server, by Lindley's recursion."""
    rng = np.random.default_rng(seed)
    services = rng.gamma(variability**-2, load * variability**2, 300)
    backlog = np.append(0, np.cumsum(services - rng.exponential(size=300)))
    return np.mean(backlog - np.minimum.accumulate(backlog))


def bundle(stiffness, scatter, fibres, seed):
    """The strength for each fibre of a bundle that shares its load equally: Daniels' model."""
    strengths = np.sort(np.random.default_rng(seed).weibull(1 / scatter, fibres))
    return stiffness * np.max(strengths * np.arange(fibres, 0, -1)) / fibres


MODELS = {
    epidemic: {
        "r0": sc.lognormal(2.2, 0.4),
        "spread": sc.uniform(0.5, 1.2),
        "vaccinated": sc.beta(0.25, 0.1, 0, 1),
        "first_cases": sc.integer(1, 5),
    },
    queue: {"load": sc.uniform(0.5, 0.95), "variability": sc.uniform(0.5, 1.5)},
    bundle: {
        "stiffness": sc.lognormal(1, 0.08),
        "scatter": sc.uniform(0.1, 0.3),
        "fibres": sc.integer(4, 30),
    },
}


def direct(model, inputs, x, rng):
    seeds = np.random.default_rng(rng).integers(2**63, size=len(x))
    kinds = [int if marginal.discrete else float for marginal in inputs.marginals]
    points = ([kind(value) for kind, value in zip(kinds, point, strict=True)] for point in x)
    return np.array([model(*point, seed) for point, seed in zip(points, seeds, strict=True)], float)


def study(model, inputs, runs, seed, adapt):
    runner = sc.Runner(model, inputs=inputs, seeded=True, progress=False)
    if adapt:
        return sc.adapt(runner, inputs, max_runs=runs, rng=seed)
    x = inputs.sample(runs, rng=seed)
    return sc.fit(inputs, x, runner(x))


def ends(values, form):
    return f"{min(values):{form}} to {max(values):{form}}"


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("models", nargs="*")
    parser.add_argument("--seeds", type=int, default=10)
    parser.add_argument("--runs", type=int, default=1000)
    parser.add_argument("--adapt", action="store_true")
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    header(
        "Model",
        "Std, off by",
        "95% quantile, off by stds",
        "Noise's share (true)",
        "True error over stated",
        "Chance of a 1% event",
        "Intervals that hold it",
    )
    for model, marginals in MODELS.items():
        if options.models and model.__name__ not in options.models:
            continue
        inputs = sc.Inputs(marginals)
        y = direct(model, inputs, inputs.sample(DIRECT_RUNS, design="random", rng=1000), 1000)
        points = inputs.sample(POINTS, rng=1001)
        replicates = direct(model, inputs, points.repeat(REPLICATES, 0), 1001).reshape(POINTS, -1)
        noise = replicates.var(axis=1, ddof=1).mean()
        high, rare = np.quantile(y, [0.95, 0.99])
        figures = []
        for seed in range(options.seeds):
            emulator = study(model, inputs, options.runs, seed, options.adapt).emulator
            missed = np.mean((emulator(points) - replicates.mean(axis=1)) ** 2) - noise / REPLICATES
            event = sc.failure_probability(emulator, above=rare + 1e-9)
            figures.append(
                [
                    emulator.std / y.std() - 1,
                    (emulator.quantile(0.95) - high) / y.std(),
                    emulator.noise,
                    missed / (y.var() - noise) / emulator.error,
                    event.probability,
                    event.interval[0] <= np.mean(y > rare) <= event.interval[1],
                ]
            )
        std, quantile, share, error, chance, held = np.transpose(figures)
        row(
            model.__name__,
            ends(std, "+.1%"),
            ends(quantile, "+.3f"),
            f"{ends(share, '.2f')} ({noise / y.var():.2f})",
            ends(error, ".2g"),
            ends(chance, ".2%"),
            f"{held.sum():.0f} of {options.seeds}",
        )


if __name__ == "__main__":
    main()
