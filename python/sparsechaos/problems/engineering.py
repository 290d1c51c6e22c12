"""Engineering models that have a closed form."""

import math

import numpy as np

from .._checks import Floats
from ..inputs import Inputs, gumbel, lognormal, normal, uniform
from .problem import Problem


def borehole() -> Problem:
    """The flow of water through a borehole between two aquifers, in m³ a year; 8 inputs."""
    log_mean, log_std = 7.71, 1.0056
    radius = math.exp(log_mean + log_std**2 / 2)
    laws = {
        "rw": normal(0.1, 0.0161812),
        "r": lognormal(radius, radius * math.sqrt(math.expm1(log_std**2))),
        "Tu": uniform(63070, 115600),
        "Hu": uniform(990, 1110),
        "Tl": uniform(63.1, 116),
        "Hl": uniform(700, 820),
        "L": uniform(1120, 1680),
        "Kw": uniform(9855, 12045),
    }
    return Problem("borehole", _borehole, Inputs(laws), mean=73.739, std=28.60)


def _borehole(x: Floats) -> Floats:
    rw, r, tu, hu, tl, hl, length, kw = x.T
    q = np.log(r / rw)
    return 2 * np.pi * tu * (hu - hl) / (q * (1 + tu / tl) + 2 * length * tu / (rw**2 * kw))


def oscillator() -> Problem:
    """The margin of a secondary spring in a damped two-mass oscillator under white noise.

    It has 8 lognormal inputs and a heavy-tailed output, which polynomials fit poorly.
    """
    means_and_variations = {
        "mp": (1.5, 0.1),
        "ms": (0.01, 0.1),
        "kp": (1, 0.2),
        "ks": (0.01, 0.2),
        "zp": (0.05, 0.4),
        "zs": (0.02, 0.5),
        "S0": (100, 0.1),
        "Fs": (15, 0.1),
    }
    laws = {name: lognormal(mean, mean * cv) for name, (mean, cv) in means_and_variations.items()}
    return Problem("oscillator", _oscillator, Inputs(laws), mean=9.795, std=3.157)


def _oscillator(x: Floats) -> Floats:
    mp, ms, kp, ks, zp, zs, intensity, capacity = x.T
    wp, ws = np.sqrt(kp / mp), np.sqrt(ks / ms)
    wa, za = (wp + ws) / 2, (zp + zs) / 2
    tuning = (wp - ws) / wa
    alone = np.pi * intensity / (4 * zs * ws**3)
    coupling = za * zs / (zp * zs * (4 * za**2 + tuning**2) + ms / mp * za**2)
    mean_square = alone * coupling * (zp * wp**3 + zs * ws**3) * wp / (4 * za * wa**4)
    return capacity - 3 * ks * np.sqrt(mean_square)


def wing() -> Problem:
    """The weight of a light aircraft's wing, in pounds; 10 inputs, with the sweep in degrees."""
    ranges = {
        "Sw": (150, 200),
        "Wf": (220, 300),
        "A": (6, 10),
        "sweep": (-10, 10),
        "q": (16, 45),
        "taper": (0.5, 1),
        "tc": (0.08, 0.18),
        "Nz": (2.5, 6),
        "Wd": (1700, 2500),
        "Wp": (0.025, 0.08),
    }
    inputs = Inputs({name: uniform(*ends) for name, ends in ranges.items()})
    return Problem("wing", _wing, inputs, mean=268.0752, std=48.082)


def _wing(x: Floats) -> Floats:
    area, fuel, aspect, sweep, pressure, taper, thickness, load, gross, paint = x.T
    cosine = np.cos(np.radians(sweep))
    shape = (aspect / cosine**2) ** 0.6 * taper**0.04 * (100 * thickness / cosine) ** -0.3
    duty = fuel**0.0035 * pressure**0.006 * (load * gross) ** 0.49
    return 0.036 * area**0.758 * shape * duty + area * paint


def truss() -> Problem:
    """The deflection in metres at midspan of a truss of 23 bars under six loads; 10 inputs."""
    laws = {
        "E1": lognormal(2.1e11, 2.1e10),
        "E2": lognormal(2.1e11, 2.1e10),
        "A1": lognormal(2e-3, 2e-4),
        "A2": lognormal(1e-3, 1e-4),
    } | {f"P{k}": gumbel(5e4, 7.5e3) for k in range(1, 7)}
    return Problem("truss", _truss, Inputs(laws), mean=-0.07940062, std=0.01108378)


def _truss(x: Floats) -> Floats:
    e1, e2, a1, a2 = x[:, :4].T
    chords = x[:, 4:] @ np.array([36, 100, 140, 140, 100, 36.0])
    diagonals = x[:, 4:] @ np.array([2, 6, 10, 10, 6, 2.0]) * math.sqrt(2)
    return -chords / (e1 * a1) - diagonals / (e2 * a2)
