"""The smooth problems that the default fit was developed on, each with two numbers of runs."""

from functools import partial

from sparsechaos import problems

CASES = [
    (problem, n)
    for problem, sizes in [
        (problems.ishigami, (50, 100)),
        (problems.borehole, (50, 150)),
        (problems.oscillator, (150, 350)),
        (problems.wing, (100, 250)),
        (problems.truss, (70, 200)),
        (problems.morris, (200, 400)),
        (problems.frame, (150, 400)),
        (partial(problems.diffusion, 62), (100, 400)),
        (problems.hundred, (200, 400)),
    ]
    for n in sizes
]
