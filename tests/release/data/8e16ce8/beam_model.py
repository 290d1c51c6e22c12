from types import SimpleNamespace

import numpy as np

SECTION = {"width": 0.2}
STEEL = SimpleNamespace(E=210.0)


class Beam:
    def __init__(self, span):
        self.span = span

    def __call__(self, x):
        return x[0] * self.span**3 / (SECTION["width"] * np.power(x[1], 3))


def stiffness(x):
    return STEEL.E * x[1] ** 3
