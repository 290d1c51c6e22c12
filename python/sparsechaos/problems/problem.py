"""A model together with its inputs."""

from dataclasses import KW_ONLY, dataclass

import numpy as np
from numpy.typing import ArrayLike

from .._checks import Floats, Model
from ..inputs import Inputs


@dataclass(frozen=True, eq=False, repr=False)
class Problem:
    """A benchmark. Calling it runs `model` on `(N, M)` points, after checking them.

    Answers that are not known are None. `mean` and `std` are those of the output: exact, or sampled
    and given to about four digits. `first` and `total` are its `(M,)` Sobol' indices. `beta` is the
    reliability index of an output above `threshold`.

    >>> import sparsechaos as sc
    >>> problem = sc.problems.ishigami()
    >>> problem
    Problem('ishigami', 3 inputs, mean=3.5, std=3.72083)
    >>> problem(problem.inputs.sample(10, rng=0)).shape
    (10,)
    """

    name: str
    model: Model
    inputs: Inputs
    _: KW_ONLY
    mean: float | None = None
    std: float | None = None
    first: Floats | None = None
    total: Floats | None = None
    threshold: float | None = None
    beta: float | None = None

    def __call__(self, x: ArrayLike) -> Floats:
        """The `(N,)` values at `(N, M)` points."""
        points = self.inputs.as_points(x)
        self.inputs.check_support(points)
        return np.asarray(self.model(points))

    def __repr__(self) -> str:
        answers = {"mean": self.mean, "std": self.std, "beta": self.beta}
        known = "".join(
            f", {key}={value:.6g}" for key, value in answers.items() if value is not None
        )
        return f"Problem({self.name!r}, {self.inputs.dim} inputs{known})"
