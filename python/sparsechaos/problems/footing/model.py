"""The bearing capacity of the footing, as a function of the soil's random fields."""

from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from ..._checks import Floats, as_choice, as_floats
from ...errors import InputError
from ...fields import RandomField
from ...inputs import beta, lognormal
from ..problem import Problem
from .limit_analysis import collapse
from .mesh import DEPTH, HALF_WIDTH, LAYOUTS, Mesh, fan_mesh


@dataclass(frozen=True, eq=False, repr=False)
class Footing(Problem):
    """The footing problem, with its soil as `field` and its triangles as `mesh`."""

    field: RandomField
    mesh: Mesh

    @property
    def description(self) -> str:
        """The problem in words, for a report."""
        n = self.field.n_terms
        return (
            "A rough, rigid strip footing, 2 m wide, stands on weightless soil. Each run finds its "
            f"bearing capacity by an upper-bound limit analysis on {len(self.mesh.triangles):,} "
            "triangles.\n\nThe friction angle phi (30°, standard deviation 3°) and the cohesion c "
            "(20 kPa, standard deviation 5 kPa) vary at random from place to place. Each is built "
            f"from {n:,} fixed patterns, from the broadest to the finest, and the inputs phi_1 to "
            f"phi_{n} and c_1 to c_{n} are their weights."
        )

    def simulate(self, point: ArrayLike) -> float:
        """The capacity in kPa at one `(M,)` point, which is what a `Runner` takes."""
        return float(self(point).item())

    def capacity(self, c: ArrayLike = 20.0, phi: ArrayLike = 30.0) -> float:
        """The capacity in kPa for a cohesion in kPa and a friction angle in degrees.

        Each is one number, or one for each of `mesh.centroids`. The default is the mean soil.
        """
        count = len(self.mesh.triangles)
        return collapse(self.mesh, _per_triangle("c", c, count), _per_triangle("phi", phi, count))


def footing(
    *,
    lengths: tuple[float, float] = (10.0, 1.0),
    cross_correlation: float = -0.5,
    n_terms: int | None = None,
    error: float | None = None,
    mesh: str = "standard",
    factorisation: str = "cholesky",
) -> Footing:
    """The bearing capacity, in kPa, of a rough strip footing 2 m wide on weightless soil.

    The friction angle `phi` and the cohesion `c` are random fields with a Gaussian kernel of these
    horizontal and vertical `lengths`, in metres. Each has `n_terms` terms, or enough for a variance
    `error`, by default 0.08, which gives the paper's 12. A run is one upper-bound limit analysis on
    a `"coarse"`, `"standard"` or `"fine"` mesh, and needs the `examples` extra.

    >>> import sparsechaos as sc
    >>> sc.problems.footing()
    Problem('footing', 24 inputs)
    """
    triangles = fan_mesh(as_choice("mesh", mesh, LAYOUTS))
    soil = RandomField(
        {"phi": beta(30, 3, 0, 45), "c": lognormal(20, 5)},
        domain=[(-HALF_WIDTH, HALF_WIDTH), (-DEPTH, 0)],
        lengths=lengths,
        cross_correlation=cross_correlation,
        n_terms=n_terms,
        error=0.08 if error is None and n_terms is None else error,
        factorisation=factorisation,
    )
    return Footing("footing", partial(_capacities, soil, triangles), soil.inputs, soil, triangles)


def _capacities(soil: RandomField, mesh: Mesh, x: Floats) -> Floats:
    strengths = (soil.realize(point, mesh.centroids) for point in x)
    return np.array([collapse(mesh, each["c"][0], each["phi"][0]) for each in strengths])


def _per_triangle(name: str, values: ArrayLike, count: int) -> Floats:
    array = as_floats(name, values)
    if array.shape not in ((), (count,)):
        raise InputError(f"{name} must be a number or have shape ({count},), not {array.shape}.")
    return np.broadcast_to(array, count)
