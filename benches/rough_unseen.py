"""Rough models that took no part in the design of the default fit. Do not tune on them."""

import numpy as np
from scipy import special
from unseen import box

import sparsechaos as sc
from sparsechaos.problems import Problem


def bumper():
    """The force on a Hertzian stop that a sprung mass reaches once a gap has closed."""

    def model(x):
        load, spring, gap, hardness = x.T
        excess = np.maximum(load - spring * gap, 0)
        depth = excess / spring
        for _ in range(30):
            miss = spring * depth + hardness * depth**1.5 - excess
            depth -= miss / (spring + 1.5 * hardness * np.sqrt(depth))
        return hardness * depth**1.5

    marginals = [sc.weibull(10, 3), sc.lognormal(4, 0.4), sc.uniform(1, 2.5), sc.lognormal(20, 4)]
    return Problem("bumper", model, sc.Inputs(marginals))


def plate():
    """The strength of a compressed plate: its best number of half-waves, or else yield."""

    def model(x):
        length, width, thickness, modulus, strength = x.T
        ratios = np.arange(1, 6)[:, None] * width / length
        factor = ((ratios + 1 / ratios) ** 2).min(axis=0)
        elastic = factor * np.pi**2 * modulus / 10.92 * (thickness / width) ** 2
        return np.minimum(elastic, strength)

    sizes = [sc.uniform(300, 1500), sc.uniform(450, 650), sc.normal(10, 0.6)]
    steel = [sc.lognormal(2.1e5, 1e4), sc.lognormal(320, 25)]
    return Problem("plate", model, sc.Inputs([*sizes, *steel]))


def sliding_block():
    """How far a block slides on a slope in a shaking that dies away, by Newmark's method."""

    def model(x):
        peak, period, friction, slope, decay = x.T
        threshold = np.tan(np.radians(friction - slope))
        speed = np.zeros(len(x))
        distance = np.zeros(len(x))
        step = 0.005
        for time in np.arange(0, 4, step):
            shaking = peak * np.exp(-decay * time) * np.sin(2 * np.pi * time / period)
            speed = np.maximum(speed + 9.81 * (shaking - threshold) * step, 0)
            distance += speed * step
        return distance

    shaking = [sc.lognormal(0.35, 0.1), sc.uniform(0.3, 0.8)]
    ground = [sc.normal(34, 2, lower=27), sc.uniform(18, 24), sc.uniform(0.2, 0.6)]
    return Problem("sliding block", model, sc.Inputs([*shaking, *ground]))


def wind_farm():
    """The power of three turbines in a row, which cut in and are clipped at their rating."""

    def model(x):
        wind, direction, density, wake = x.T
        deficit = wake * np.exp(-((direction / 8) ** 2))
        speeds = wind * (1 - deficit) ** np.arange(3)[:, None]
        return np.clip(density / 1.225 * (speeds**3 - 27) / (11**3 - 27), 0, 1).sum(axis=0)

    marginals = [sc.weibull(9, 4), sc.normal(0, 10), sc.normal(1.225, 0.04), sc.uniform(0.1, 0.25)]
    return Problem("wind farm", model, sc.Inputs(marginals))


def breakthrough():
    """The concentration at a well as a retarded, decaying front of solute passes it."""

    def model(x):
        conductivity, gradient, porosity, retardation, dispersivity, decay = x.T
        reach = 400 * conductivity * gradient / (porosity * retardation)
        front = special.erfc((50 - reach) / np.sqrt(4 * dispersivity * reach)) / 2
        return front * np.exp(-decay * 400 * 50 / reach)

    flow = [sc.lognormal(8, 4), sc.uniform(0.008, 0.012), sc.beta(0.3, 0.03, 0.2, 0.4)]
    solute = [sc.uniform(1.5, 2.5), sc.lognormal(0.5, 0.2), sc.uniform(0, 1e-3)]
    return Problem("breakthrough", model, sc.Inputs([*flow, *solute]))


def printed_drop():
    """The pressure drop of a pipe near the onset of turbulence, printed to two digits."""

    def model(x):
        speed, diameter, viscosity, roughness = x.T
        reynolds = speed * diameter / viscosity
        turbulent = (-1.8 * np.log10((roughness / 3.7) ** 1.11 + 6.9 / reynolds)) ** -2
        share = np.clip((reynolds - 2300) / 1700, 0, 1)
        drop = ((1 - share) * 64 / reynolds + share * turbulent) * 450 * speed**2 / diameter
        unit = 10 ** (np.floor(np.log10(drop)) - 1)
        return unit * np.round(drop / unit)

    marginals = [sc.uniform(0.5, 2), sc.normal(0.05, 0.002), sc.lognormal(2e-5, 5e-6)]
    return Problem("printed drop", model, sc.Inputs([*marginals, sc.uniform(0.001, 0.02)]))


def bouncing_ball():
    """The height of a dropped ball at a fixed time, after however many bounces."""

    def model(x):
        height, restitution = x.T
        speed = np.sqrt(2 * 9.81 * height)
        time = 1.5 + speed / 9.81
        for _ in range(12):
            landed = time > 2 * speed / 9.81
            time = np.where(landed, time - 2 * speed / 9.81, time)
            speed = np.where(landed, restitution * speed, speed)
        return np.maximum(speed * time - 9.81 * time**2 / 2, 0)

    return Problem("bouncing ball", model, box((0.8, 2), (0.7, 0.9)))


def fibre_bundle():
    """The strength of eight correlated fibres that share a load as they break in turn."""

    def model(x):
        return (np.sort(x, axis=1) * np.arange(8, 0, -1)).max(axis=1)

    correlation = 0.6 ** np.abs(np.subtract.outer(np.arange(8), np.arange(8)))
    fibres = sc.Inputs(
        [sc.weibull(1, 0.25)] * 8, correlation=correlation, correlation_kind="copula"
    )
    return Problem("fibre bundle", model, fibres)


def reservoir():
    """What a reservoir spills over two years of monthly inflows, with its capacity and demand."""

    def model(x):
        capacity, demand = x[:, 24:].T
        stored = 0.6 * capacity
        spilled = np.zeros(len(x))
        for month in range(24):
            inflow = x[:, month] * (1 + 0.8 * np.cos(np.pi * (month - 3) / 6))
            stored = np.maximum(stored + inflow - demand, 0)
            spilled += np.maximum(stored - capacity, 0)
            stored = np.minimum(stored, capacity)
        return spilled

    marginals = [sc.gamma(1, 0.4)] * 24 + [sc.uniform(4, 7), sc.uniform(0.85, 1.15)]
    return Problem("reservoir", model, sc.Inputs(marginals))


def stalling_wing():
    """The lift of a wing that stalls, from a solver that leaves a percent of noise past that."""

    def model(x):
        angle, twist, camber, thickness, mach, aspect, reynolds = x.T
        incidence = angle + 0.4 * twist
        slope = 0.11 / (np.sqrt(1 - mach**2) + 2 / aspect)
        stall = 8 + 40 * thickness + 1.5 * np.log(reynolds) - 6 * mach
        stalled = special.expit((incidence - stall) / 0.6)
        lift = slope * (incidence + 100 * camber) * (1 - 0.4 * stalled)
        noise = np.sin(1e6 * x.sum(axis=1))
        return lift * (1 + (0.002 + 0.012 * stalled) * noise)

    ranges = (2, 18), (-3, 1), (0, 0.04), (0.09, 0.15), (0.1, 0.4), (6, 12), (1, 6)
    return Problem("stalling wing", model, box(*ranges))


CASES = [
    (bumper, 80),
    (plate, 150),
    (sliding_block, 150),
    (wind_farm, 120),
    (breakthrough, 150),
    (printed_drop, 100),
    (bouncing_ball, 60),
    (fibre_bundle, 250),
    (reservoir, 300),
    (stalling_wing, 200),
]
