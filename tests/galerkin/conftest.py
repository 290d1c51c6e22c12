"""Discrete problems, and a Galerkin system assembled the slow way to check the solvers against."""

from functools import partial, reduce
from types import SimpleNamespace

import numpy as np
import pytest
from scipy import sparse

import sparsechaos as sc


@pytest.fixture(scope="session")
def rod():
    """Linear elements on (0, 1), with both ends removed."""

    def build(elements):
        h, size = 1 / elements, elements - 1
        band = partial(sparse.diags_array, offsets=[-1, 0, 1], shape=(size, size), format="csr")
        slopes = sparse.diags_array([1.0, -1.0], offsets=[0, -1], shape=(elements, size))
        stiffness, mass = band([-1 / h, 2 / h, -1 / h]), band([h / 6, 2 * h / 3, h / 6])
        return SimpleNamespace(
            stiffness=stiffness,
            mass=mass,
            convection=band([-0.5, 0.0, 0.5]),
            terms=[("alpha", stiffness), (1, mass)],
            load=np.full(size, h),
            x=h * np.arange(1, elements),
            centres=h * (np.arange(elements) + 0.5),
            diffusion=lambda a: slopes.T @ sparse.diags_array(a / h) @ slopes,
        )

    return build


@pytest.fixture(scope="session")
def square():
    """-div(a ∇u) = 1 by five-point differences, with a = 1 + Σ ξ_k cos(kπx) cos((k+1)πy) / 2k²."""

    def build(side, dim):
        h, identity = 1 / (side + 1), sparse.eye_array(side)
        step = sparse.diags_array([1.0, -1.0], offsets=[0, -1], shape=(side + 1, side))
        slopes = sparse.vstack([sparse.kron(step, identity), sparse.kron(identity, step)]).tocsr()
        # The coefficient on an edge is the mean of its values at the two ends.
        nodes = h * np.arange(side + 2)
        terms = [(1.0, slopes.T @ slopes)]
        for k in range(1, dim + 1):
            a = np.outer(np.cos(k * np.pi * nodes), np.cos((k + 1) * np.pi * nodes)) / (2 * k**2)
            edges = np.append(a[1:, 1:-1] + a[:-1, 1:-1], a[1:-1, 1:] + a[1:-1, :-1]) / 2
            terms.append((f"x{k}", slopes.T @ sparse.diags_array(edges) @ slopes))
        return terms, np.full(side**2, h**2), sc.Inputs([sc.uniform(-1, 1)] * dim)

    return build


@pytest.fixture(scope="session")
def assembled():
    """E[ψψᵀ ⊗ A(x)] and E[ψ ⊗ f(x)], dense, on a tensor grid of `size` points an input.

    `matrices` and `loads` take the `(N, M)` points, and give one value for each.
    """

    def line(inputs, i, size):
        if inputs.marginals[i].discrete:
            values, weights = inputs.marginals[i].atoms
            return inputs.marginals[i].to_standard(values), weights
        a, b = inputs.families[i].recurrence(size - 1)
        nodes, vectors = np.linalg.eigh(np.diag(a) + np.diag(b[1:], -1))
        return nodes, vectors[0] ** 2

    def build(inputs, indices, matrices, loads, size):
        nodes, weights = zip(*(line(inputs, i, size) for i in range(inputs.dim)), strict=True)
        z = np.stack(np.meshgrid(*nodes, indexing="ij"), -1).reshape(-1, inputs.dim)
        x, psi = inputs.from_standard(z), sc.Basis(inputs, indices).matrix(z)
        weighted, a = psi * reduce(np.kron, weights)[:, None], np.asarray(matrices(x))
        pairs = (weighted[:, :, None] * psi[:, None, :]).reshape(len(z), -1)
        blocks = (pairs.T @ a.reshape(len(z), -1)).reshape(len(indices), len(indices), *a.shape[1:])
        load = (weighted.T @ np.broadcast_to(loads(x), a.shape[:2])).ravel()
        return blocks.transpose(0, 2, 1, 3).reshape(len(load), -1), load

    return build


@pytest.fixture(scope="session")
def gap():
    """The relative distance between two expansions on one basis: that of their mean squares."""

    def distance(u, reference):
        reference = np.ravel(getattr(reference, "coefficients", reference))
        return np.linalg.norm(u.coefficients.ravel() - reference) / np.linalg.norm(reference)

    return distance


@pytest.fixture(params=["solve", "gsd"])
def solver(request):
    """Each solver, to a tolerance at which the two agree."""
    return partial(getattr(sc.galerkin, request.param), tolerance=1e-10)
