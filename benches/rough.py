"""Models with plateaus, kinks, jumps, peaks and ridges, which polynomials fit badly.

`PUBLISHED` holds three test functions of Rumsey, Gibson, Francom and Morris' comparison of
emulators (arXiv:2512.09060), at its 1,000 runs. The file must also run under the last release.
"""

from functools import partial

import numpy as np
from aquifer import aquifer_heads, aquifer_inflow
from scipy import special, stats
from unseen import box

import sparsechaos as sc
from sparsechaos.problems import Problem

__all__ = ["AQUIFER", "CASES", "PUBLISHED", "aquifer_heads", "aquifer_inflow"]


def normals(dim):
    return sc.Inputs([sc.normal(0, 1)] * dim)


def saturation():
    """A plateau on either side of a slanted front."""
    return Problem("saturation", lambda x: np.tanh(x[:, 0] + x[:, 1] / 2) + x[:, 2] / 5, normals(3))


def waves():
    return Problem("waves", lambda x: np.sin(2 * x[:, 0]) * np.cos(x[:, 1]), normals(2))


def yielding():
    """The extension of a spring that hardens once it has yielded."""

    def model(x):
        force, stiffness, strength, hardening = x.T
        plastic = np.maximum(force - strength, 0) / hardening
        return (np.minimum(force, strength) + plastic) / stiffness

    spring = [sc.lognormal(50, 5), sc.lognormal(120, 12), sc.uniform(0.1, 0.3)]
    return Problem("yielding", model, sc.Inputs([sc.gumbel(100, 20), *spring]))


def weakest():
    """The least margin of three members under one load."""

    def model(x):
        return (x[:, :3] * x[:, 3:6] - np.array([1, 0.9, 1.1]) * x[:, 6:]).min(axis=1)

    members = [sc.lognormal(10, 1)] * 3 + [sc.lognormal(1, 0.1)] * 3
    return Problem("weakest", model, sc.Inputs([*members, sc.gumbel(5, 1)]))


def resonance():
    """The amplitude of a damped oscillator that is driven near its natural frequency."""

    def model(x):
        stiffness, mass, damping, frequency = x.T
        ratio = frequency * np.sqrt(mass / stiffness)
        return 1 / (stiffness * np.hypot(1 - ratio**2, 2 * damping * ratio))

    marginals = [sc.lognormal(1, 0.1)] * 2 + [sc.uniform(0.05, 0.15), sc.uniform(0.7, 1.1)]
    return Problem("resonance", model, sc.Inputs(marginals))


def epidemic():
    """The peak of an outbreak, which needs a reproduction number above 1."""

    def model(x):
        infection, recovery, vaccinated, seeded = x.T
        reproduction = np.maximum((1 - vaccinated) * infection / recovery, 1)
        return seeded + (1 - vaccinated) * (1 - (1 + np.log(reproduction)) / reproduction)

    return Problem("epidemic", model, box((0.1, 0.5), (0.1, 0.3), (0, 0.4), (0.001, 0.01)))


def overtopping():
    """The height of a river above its dyke."""

    def model(x):
        flow, friction, dyke = x.T
        return np.maximum((flow / (9.5 * friction)) ** 0.6 - dyke, 0)

    marginals = [sc.gumbel(1300, 400), sc.normal(30, 4), sc.uniform(2.6, 3.2)]
    return Problem("overtopping", model, sc.Inputs(marginals))


def jump():
    def model(x):
        a, b, c, d = x.T
        return a + b * c + 2 * (a + 2 * b - d > 0.5)

    return Problem("jump", model, box(*[(-1, 1)] * 4))


def peak():
    def model(x):
        return 1 / (1 + 16 * ((x - [0.3, 0.6, 0.4]) ** 2).sum(axis=1))

    return Problem("peak", model, box(*[(0, 1)] * 3))


def decades():
    """The share of one of two rates that each span four decades."""
    rates = [stats.loguniform(1e-4, 1)] * 2
    inputs = sc.Inputs([*rates, sc.uniform(1, 2)])
    return Problem("decades", lambda x: x[:, 0] * x[:, 2] / (x[:, 0] + x[:, 1]), inputs)


def ridges(dim):
    """A function of two directions, to which every input contributes."""
    k = np.arange(1, dim + 1)
    directions = np.column_stack([np.cos(k), np.sin(2 * k + 1)])
    directions /= np.linalg.norm(directions, axis=0)

    def model(x):
        a, b = (x @ directions).T
        return np.tanh(a) + 0.3 * a * b + b / 2

    return Problem(f"ridges {dim}", model, normals(dim))


def ignition():
    """A yield that leaps by five decades across a sphere."""

    def model(x):
        radius = np.linalg.norm(x, axis=1)
        ignited = special.ndtr(10 * np.sqrt(2) * (radius - 2))
        return np.log10(radius**5 * (1 + 200_000 * ignited))

    return Problem("ignition", model, box(*[(0, 1)] * 10))


def gramacy_lee_6():
    """Gramacy and Lee's chirp. Two of its inputs have no effect."""

    def model(x):
        return np.exp(np.sin((0.9 * (x[:, 0] + 0.48)) ** 10)) + x[:, 1] * x[:, 2] + x[:, 3]

    return Problem("Gramacy-Lee 6", model, box(*[(0, 1)] * 6))


def gramacy_lee_2():
    """Gramacy and Lee's hill and hollow, in one corner of a plain."""

    def model(x):
        a, b = (8 * x - 2).T
        return a * np.exp(-(a**2) - b**2)

    return Problem("Gramacy-Lee 2", model, box(*[(0, 1)] * 2))


CASES = [
    (saturation, 120),
    (waves, 100),
    (yielding, 150),
    (weakest, 200),
    (resonance, 200),
    (epidemic, 120),
    (overtopping, 150),
    (jump, 200),
    (peak, 100),
    (decades, 100),
    (partial(ridges, 20), 200),
    (partial(ridges, 120), 600),
]
PUBLISHED = [(ignition, 1000), (gramacy_lee_6, 1000), (gramacy_lee_2, 1000)]
AQUIFER = [(aquifer_inflow, 300)]
