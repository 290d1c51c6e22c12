"""The files of a first study, which runs as it stands."""

import json
import sys
from pathlib import Path

from ..errors import InputError

_STUDY = """\
version = 1
title = "Deflection of a beam"

[inputs]
E = {{ distribution = "lognormal", mean = 2.1e11, std = 2.1e10 }}  # Young's modulus, Pa
h = {{ distribution = "uniform", lower = 0.3, upper = 0.5 }}  # depth, m
P = {{ distribution = "gumbel", mean = 5e4, std = 7.5e3 }}  # load, N
L = 12.0  # span, m
# n = {{ distribution = "integer", lower = 3, upper = 8 }}
# wood = {{ distribution = "categorical", labels = ["oak", "ash"], probabilities = [0.7, 0.3] }}
# f = {{ distribution = "lognormal", mean = 20, std = 5, truncate = [10, 35] }}

# [correlation]
# pairs = [["E", "h", 0.3]]

[model]
{model}
outputs = ["deflection"]
workers = 1
# timeout = 3600  # time limit per run, in seconds
# on_failure = "skip"  # continue without the runs that fail

[analysis]
target = 0.999  # the cross-validated Q2 to reach
max_runs = 200

# [[failure]]
# above = 0.04

# [[exceedance]]
# thresholds = [0.01, 0.02, 0.03, 0.04]
"""
_FUNCTION = '''\
def simulate(x):
    """Mid-span deflection. `x` holds one value of each input, in the study file's order."""
    E, h, P, L = x
    return P * L**3 / (4 * E * 0.2 * h**3)
'''
_SOLVER = '''\
"""Stands in for your solver: reads a deck and prints a result."""

import sys

with open(sys.argv[1]) as deck:
    E, h, P, L = (float(line.split()[1]) for line in deck)
print("deflection =", P * L**3 / (4 * E * 0.2 * h**3))
'''
_DECK = "modulus {{E}}\ndepth {{h}}\nload {{P}}\nspan {{L}}\n"


def write_starter(place: Path, *, solver: bool) -> list[Path]:
    """Write a study file, as `place` or in that folder, and its model. Nothing is overwritten."""
    study = place if place.suffix == ".toml" else place / "study.toml"
    if solver:
        command = json.dumps([sys.executable, "solver.py", "deck.inp"], ensure_ascii=False)
        model = f'command = {command}\ntemplates = ["deck.inp.tpl"]\nselect = ["deflection"]'
        files = {"solver.py": _SOLVER, "deck.inp.tpl": _DECK}
    else:
        model = 'python = "beam.py:simulate"'
        files = {"beam.py": _FUNCTION}
    texts = {study: _STUDY.format(model=model)}
    texts |= {study.with_name(name): text for name, text in files.items()}
    taken = [path for path in texts if path.exists()]
    if taken:
        raise InputError(f"{taken[0]} exists already. Name another folder.")
    study.parent.mkdir(parents=True, exist_ok=True)
    for path, text in texts.items():
        path.write_text(text, encoding="utf-8")
    return list(texts)
