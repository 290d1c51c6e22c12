"""Heat flow through a plate whose conductivity is a lognormal random field.

-div(k ∇u) = 1 on the unit square, with u = 0 on its edge. scikit-fem assembles the matrices, and
the generalized spectral decomposition solves for all values of the field at once. Run this file to
write random_diffusion.png.
"""

import numpy as np
import skfem
from matplotlib.figure import Figure
from skfem.helpers import dot, grad
from skfem.models import unit_load

import sparsechaos as sc

mesh = skfem.MeshTri.init_symmetric().refined(4)
basis = skfem.Basis(mesh, skfem.ElementTriP1())
free = basis.complement_dofs(basis.get_dofs())
centres = mesh.p[:, mesh.t].mean(axis=1).T
load = unit_load.assemble(basis)[free]
field = sc.RandomField({"k": sc.lognormal(1.0, 0.3)}, domain=[(0, 1), (0, 1)], lengths=0.6)


@skfem.BilinearForm
def conduction(u, v, w):
    return w.k * dot(grad(u), grad(v))


def stiffness(k):
    """The matrix of the free nodes, for one conductivity in each element."""
    return conduction.assemble(basis, k=np.broadcast_to(k[:, None], basis.dx.shape))[free][:, free]


def solve():
    terms = sc.galerkin.field_terms(field, centres, stiffness)
    return sc.galerkin.gsd(terms, load, field.inputs, degree=3, rank=20)


def plot(u):
    modes = sc.galerkin.modes(u, 4)
    panels = [("mean", u.mean, "viridis"), ("standard deviation", u.std, "viridis")]
    for number, (shape, share) in enumerate(zip(modes.shapes, modes.shares, strict=True), 1):
        panels.append((f"mode {number}: {share:.1%} of the variance", shape, "RdBu_r"))
    figure = Figure(figsize=(11, 6), layout="constrained")
    for ax, (title, values, colours) in zip(figure.subplots(2, 3).flat, panels, strict=True):
        nodal = basis.zeros()
        nodal[free] = values
        top = np.abs(values).max()
        scale = {"cmap": colours, "vmin": -top if colours == "RdBu_r" else 0, "vmax": top}
        figure.colorbar(ax.tripcolor(*mesh.p, mesh.t.T, nodal, shading="gouraud", **scale))
        ax.set(title=title, aspect="equal", xlim=(0, 1), ylim=(0, 1))
    return figure


if __name__ == "__main__":
    u = solve()
    print(f"{field.n_terms} inputs, {len(u.indices)} polynomials, {len(free)} unknowns")
    print(f"largest mean {u.mean.max():.5f}, largest standard deviation {u.std.max():.5f}")
    plot(u).savefig("random_diffusion.png", dpi=130)
    print("Wrote random_diffusion.png")
