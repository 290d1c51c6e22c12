"""Limit states that were kept aside while the active method was developed."""

import numpy as np
import rough
from reliability import ABOVE_3, BELOW_0, Case, normals

import sparsechaos as sc

# So many importance samples of each model give its probability to about 1%.
SAMPLES = 400_000


def pulse(x):
    """An undamped oscillator under a rectangular pulse."""
    mass, first, second, yielding, duration, force = x.T
    frequency = np.sqrt((first + second) / mass)
    return 3 * yielding - np.abs(2 * force / (first + second) * np.sin(frequency * duration / 2))


def members(x):
    """The margins of three members under one load."""
    return x[:, :3] * x[:, 3:6] - x[:, [6]] * [1, 0.9, 1.1]


def printed(model, digits):
    return lambda x: np.array([float(f"{value:.{digits - 1}e}") for value in model(x)])


def buckling(x):
    """A second mode that only the tenth of fifteen inputs sets off."""
    return np.maximum(x[:, :9].sum(axis=1) / 3 + 0.05 * x[:, 0] ** 2, 6 * x[:, 9] - 15)


def limit_states():
    truss = sc.problems.truss()
    borehole = sc.problems.borehole()
    wing = sc.problems.wing()
    resonance = rough.resonance()
    yielding = rough.yielding()
    moments = [(1, 0.05), (1, 0.1), (0.1, 0.01), (0.5, 0.05), (1, 0.2), (0.6, 0.1)]
    structure = rough.weakest().inputs
    lognormals = sc.Inputs([sc.lognormal(1, 0.2)] * 40)
    yield "pulse", pulse, sc.Inputs([sc.normal(*pair) for pair in moments]), BELOW_0
    yield "truss", truss, truss.inputs, {"below": truss.mean - 5 * truss.std}
    yield "borehole", borehole, borehole.inputs, {"above": borehole.mean + 3.5 * borehole.std}
    yield "wing, to 4 digits", printed(wing, 4), wing.inputs, {"above": wing.mean + 3 * wing.std}
    yield "resonance", resonance, resonance.inputs, {"above": 10}
    yield "yielding", yielding, yielding.inputs, {"above": 16}
    yield "weakest member", lambda x: members(x).min(axis=1), structure, {"below": -2}
    yield "the same as a series", members, structure, {"below": -2, "system": "series"}
    yield "the same in parallel", members, structure, {"below": 0, "system": "parallel"}
    yield "a hidden mode in 15", buckling, normals(15), ABOVE_3
    yield "40 lognormals", lambda x: np.log(x.sum(axis=1)), lognormals, {"above": np.log(47)}


def cases():
    found = {}
    for name, model, inputs, event in limit_states():
        exact = sc.failure_probability(model, inputs, n=SAMPLES, **event)
        found[name] = Case(model, inputs, event, exact.probability)
    return found
