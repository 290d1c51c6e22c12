BEARING = 5.14


def capacity(c, width, depth):
    return BEARING * c.mean() * width * (1 + 0.2 * depth)


def simulate(load, width, depth, c):
    if width > 2.47:
        return float("nan")
    resistance = capacity(c, width, depth)
    return load / resistance, resistance
