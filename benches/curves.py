"""Curves whose features move with the inputs, fitted with and without alignment.

    python benches/curves.py [--seeds 2] [--kept-aside] [NAME ...]

An error is the mean squared error at 4,000 fresh runs over the variance there. "Worst" is the
largest at any point of the axis whose std is at least a millionth of the largest, and "pooled" is
that of the summed variance. Each figure is that of the worst seed.
"""

import argparse
import time
import warnings
from collections.abc import Callable
from functools import partial
from typing import NamedTuple
from unittest import mock

import numpy as np
from scipy.integrate import solve_ivp
from scipy.special import erfc

import sparsechaos as sc

RUNS = 100
FRESH = 4000
OMEGA = 2 * np.pi


class Problem(NamedTuple):
    inputs: sc.Inputs
    axis: np.ndarray
    # From the axis and an `(N, 1)` column for each input to `(N, K)` values.
    formula: Callable[..., np.ndarray]

    def __call__(self, x):
        return self.formula(self.axis, **dict(zip(self.inputs.names, x.T[..., None], strict=True)))


def decay(t, omega, zeta=0.02, start=1.0, velocity=0.0):
    damped = omega * np.sqrt(1 - zeta**2)
    sine = (velocity + zeta * omega * start) / damped
    return np.exp(-zeta * omega * t) * (start * np.cos(damped * t) + sine * np.sin(damped * t))


def step(t, omega, zeta=0.05, force=1.0):
    return force * (OMEGA / omega) ** 2 * (1 - decay(t, omega, zeta))


def phased(t, omega, rate=0.1, amplitude=1.0, phase=0.0):
    return amplitude * np.exp(-rate * t) * np.cos(omega * t + phase)


def oscillator(formula, omega, times, **others):
    return Problem(sc.Inputs({"omega": omega, **others}), np.linspace(0, 10, times), formula)


def resonance(f, k, m, zeta):
    ratio = f / np.sqrt(k / m)
    return 1 / (k * np.hypot(1 - ratio**2, 2 * zeta * ratio))


def pulse(x, speed, diffusivity, mass):
    return mass * np.exp(-((x - speed) ** 2) / (4 * diffusivity)) / np.sqrt(diffusivity)


def breakthrough(t, speed, dispersion, retardation):
    return erfc((retardation - speed * t) / (2 * np.sqrt(dispersion * retardation * t))) / 2


def integrated(rates, start, t, part):
    """One component of many runs of an ODE, solved together."""
    start = np.array(np.broadcast_arrays(*start))
    solution = solve_ivp(
        lambda _, state: np.ravel(rates(*state.reshape(start.shape))),
        (t[0], t[-1]),
        start.ravel(),
        "DOP853",
        t,
        rtol=1e-9,
        atol=1e-12,
    )
    return solution.y.reshape(len(start), -1, len(t))[part]


def epidemic(t, contact, recovery, seed):
    def rates(s, i):
        return -contact * s * i, (contact * s - recovery) * i

    return integrated(rates, (1 - seed, seed), t, 1)


def duffing(t, omega, zeta, start):
    def rates(y, v):
        return v, -2 * zeta * omega * v - omega**2 * (y + 0.5 * y**3)

    return integrated(rates, (start, 0), t, 0)


def predators(t, birth, death, prey):
    return integrated(lambda a, b: (a * (birth - b), b * (a - death)), (prey, 1), t, 1)


def front(x, speed, width, height):
    return height / (1 + np.exp((x - speed) / width))


def two_modes(f, first, second, zeta):
    return abs(sum(1 / (1 - (f / own) ** 2 + 2j * zeta * f / own) for own in (first, second)))


def cooling(t, rate, start, ambient):
    return ambient + (start - ambient) * np.exp(-rate * t)


def problem(formula, axis, **inputs):
    return Problem(sc.Inputs(inputs), axis, formula)


NARROW = sc.uniform(0.85 * OMEGA, 1.15 * OMEGA)
WIDE = sc.uniform(0.74 * OMEGA, 1.26 * OMEGA)
NORMAL = sc.normal(OMEGA, 0.15 * OMEGA)
LOGNORMAL = sc.lognormal(OMEGA, 0.15 * OMEGA)
ZETA = sc.uniform(0.01, 0.03)
NEAR_ONE = sc.normal(1, 0.1)

PROBLEMS = {
    "decay, ±15%": oscillator(decay, NARROW, 200),
    "decay, ±15%, 4 inputs": oscillator(
        decay, NARROW, 2000, zeta=ZETA, start=NEAR_ONE, velocity=sc.normal(0, 2)
    ),
    "decay, uniform, 2 inputs": oscillator(decay, WIDE, 500, zeta=sc.lognormal(0.05, 0.01)),
    "decay, normal": oscillator(decay, NORMAL, 2000),
    "decay, lognormal, 3 inputs": oscillator(
        decay, LOGNORMAL, 1000, zeta=ZETA, velocity=sc.normal(0, 2)
    ),
    "phase, normal, 4 inputs": oscillator(
        phased,
        NORMAL,
        400,
        rate=sc.uniform(0.05, 0.15),
        amplitude=NEAR_ONE,
        phase=sc.normal(0, 0.5),
    ),
    "step, lognormal, 3 inputs": oscillator(
        step, LOGNORMAL, 500, zeta=sc.uniform(0.03, 0.07), force=NEAR_ONE
    ),
    "step, normal, damped more": oscillator(step, NORMAL, 1000, zeta=sc.lognormal(0.1, 0.015)),
    "phase, ±15%, any phase": oscillator(phased, NARROW, 300, phase=sc.uniform(-np.pi, np.pi)),
    "step, ±15%, 3 inputs": oscillator(
        step, NARROW, 2000, zeta=sc.uniform(0.02, 0.15), force=sc.lognormal(1, 0.2)
    ),
    "resonance": problem(
        resonance,
        np.geomspace(0.2, 5, 600),
        k=sc.lognormal(1, 0.25),
        m=sc.lognormal(1, 0.15),
        zeta=sc.uniform(0.02, 0.04),
    ),
    "pulse": problem(
        pulse,
        np.linspace(0, 2, 300),
        speed=sc.normal(1, 0.2),
        diffusivity=sc.lognormal(1e-3, 3e-4),
        mass=NEAR_ONE,
    ),
    "breakthrough": problem(
        breakthrough,
        np.linspace(0.02, 5, 250),
        speed=sc.lognormal(1, 0.3),
        dispersion=sc.uniform(0.002, 0.006),
        retardation=sc.uniform(1, 2),
    ),
    "epidemic": problem(
        epidemic,
        np.linspace(0, 150, 151),
        contact=sc.uniform(0.25, 0.6),
        recovery=sc.uniform(0.08, 0.14),
        seed=sc.loguniform(1e-6, 1e-4),
    ),
    "predators": problem(
        predators,
        np.linspace(0, 40, 400),
        birth=sc.uniform(0.8, 1.2),
        death=sc.uniform(0.8, 1.2),
        prey=sc.uniform(2, 3),
    ),
    "front": problem(
        front,
        np.linspace(0, 1, 200),
        speed=sc.normal(0.6, 0.2),
        width=sc.uniform(0.008, 0.015),
        height=NEAR_ONE,
    ),
}
# These took no part in the method's development.
KEPT_ASIDE = {
    "kick, lognormal, 3 inputs": oscillator(
        partial(decay, start=0.0), LOGNORMAL, 250, zeta=sc.lognormal(0.04, 0.01), velocity=NEAR_ONE
    ),
    "Duffing": oscillator(duffing, NORMAL, 500, zeta=ZETA, start=sc.uniform(0.5, 1)),
    "two resonances": problem(
        two_modes,
        np.linspace(0.3, 4, 500),
        first=sc.normal(1, 0.08),
        second=sc.normal(2.5, 0.2),
        zeta=sc.uniform(0.02, 0.04),
    ),
    "cooling": problem(
        cooling,
        np.linspace(0, 5, 100),
        rate=sc.lognormal(1, 0.3),
        start=sc.normal(90, 5),
        ambient=sc.normal(20, 3),
    ),
}


def fitted(problem, seed):
    x = problem.inputs.sample(RUNS, rng=seed)
    with warnings.catch_warnings(action="ignore"):
        return sc.fit(problem.inputs, x, (problem.axis, problem(x)))


def measured(problem, seed, x, y):
    """The figures of one row, for one seed."""
    variances = y.var(axis=0)
    varies = variances > 1e-12 * variances.max()

    def errors(model):
        squares = np.mean((model(x) - y) ** 2, axis=0)
        return (squares[varies] / variances[varies]).max(), squares.sum() / variances.sum()

    with mock.patch("sparsechaos.regression.curves.moving_curves", return_value=[]):
        plain = fitted(problem, seed)
    start = time.perf_counter()
    pce = fitted(problem, seed)
    seconds = time.perf_counter() - start
    low, high = pce.emulator.predict_interval(x)
    return (
        *errors(plain.emulator),
        *errors(pce.emulator),
        np.average(pce.emulator.error, weights=variances),
        errors(pce)[1],
        np.average(pce.error, weights=variances),
        1 - np.mean(((low <= y) & (y <= high))[:, varies]),
        seconds,
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*")
    parser.add_argument("--seeds", type=int, default=2)
    parser.add_argument("--kept-aside", action="store_true")
    options = parser.parse_args()
    print(
        "| Problem | Unaligned: worst | pooled | Emulator: worst | pooled | stated "
        "| Polynomial: pooled | stated | Inside 95% | Seconds |\n" + "|---" * 10 + "|"
    )
    for name, each in (KEPT_ASIDE if options.kept_aside else PROBLEMS).items():
        if name in options.names or not options.names:
            x = each.inputs.sample(FRESH, design="random", rng=1000)
            rows = [measured(each, seed, x, each(x)) for seed in range(options.seeds)]
            *errors, outside, seconds = np.max(rows, axis=0)
            cells = [name, *(f"{e:.2g}" for e in errors), f"{1 - outside:.0%}", f"{seconds:.0f}"]
            print(f"| {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
