"""Eigenvalues and modes, against closed forms and dense linear algebra."""

import numpy as np
import pytest
from scipy import optimize, special
from scipy.spatial.distance import cdist

import sparsechaos as sc
from sparsechaos.errors import ChaosWarning
from sparsechaos.fields import discretisation, domains
from sparsechaos.fields.kernels import Kernel


def standard(**options):
    return sc.RandomField({"g": sc.normal(0, 1)}, **options)


def exponential_eigenvalues(width, length, count):
    """Ghanem and Spanos' even and odd equations on (-a, a)."""
    a, c = width / 2, 1 / length

    def even(w):
        return c * np.cos(w * a) - w * np.sin(w * a)

    def odd(w):
        return w * np.cos(w * a) + c * np.sin(w * a)

    ends = np.pi / width * np.arange(count + 1)
    roots = [optimize.brentq(odd if k % 2 else even, ends[k], ends[k + 1]) for k in range(count)]
    return 2 * c / (np.square(roots) + c**2)


def grid(*ticks):
    return np.stack(np.meshgrid(*ticks, indexing="ij"), axis=-1).reshape(-1, len(ticks))


@pytest.mark.parametrize("length", [0.01, 0.7, 300])
def test_exponential_eigenvalues_are_the_closed_form(length):
    field = standard(
        domain=[(2, 5)], kernel="exponential", lengths=length, method="kl", n_terms=500
    )
    exact = exponential_eigenvalues(3, length, 500)
    assert field.eigenvalues == pytest.approx(exact, rel=1e-8)
    assert field.error == pytest.approx(1 - exact.sum() / 3, rel=0.02)


@pytest.mark.parametrize(
    "options",
    [
        {"domain": [(2, 5)], "kernel": "exponential"},
        {"domain": [(2, 5)], "kernel": lambda d: np.exp(-d), "method": "kl"},
        {"domain": 2 + 3 * np.linspace(0, 1, 700) ** 1.5, "kernel": "exponential", "method": "kl"},
    ],
    ids=["eole", "user kernel", "graded mesh"],
)
def test_numerical_routes_approach_the_closed_form(options):
    field = standard(lengths=0.7, n_terms=12, **options)
    exact = standard(domain=[(2, 5)], kernel="exponential", lengths=0.7, method="kl", n_terms=12)
    assert field.eigenvalues == pytest.approx(exponential_eigenvalues(3, 0.7, 12), rel=1e-3)
    points = np.linspace(2, 5, 37)
    assert field.modes(points) == pytest.approx(exact.modes(points), abs=1e-3)


def test_a_separable_kernel_has_the_largest_products():
    field = standard(
        domain=[(0, 3), (0, 1), (-1, 1)],
        kernel="separable-exponential",
        lengths=(0.1, 5, 9),
        method="kl",
        n_terms=60,
    )
    lines = [exponential_eigenvalues(*side, 60) for side in [(3, 0.1), (1, 5), (2, 9)]]
    products = np.sort(np.einsum("i,j,k", *lines), axis=None)[::-1]
    assert field.eigenvalues == pytest.approx(products[:60], rel=1e-9)


@pytest.mark.parametrize("domain", [[(0, 1), (0, 1)], grid(*[np.linspace(0, 1, 9)] * 3)])
def test_kronecker_and_dense_routes_agree_even_on_tied_eigenvalues(domain):
    options = {"domain": domain, "lengths": 0.4, "n_terms": 20, "method": "kl"}
    fast, dense = standard(**options), standard(kernel=lambda d: np.exp(-(d**2)), **options)
    assert fast.eigenvalues == pytest.approx(dense.eigenvalues, rel=1e-9)
    points = np.random.default_rng(0).random((50, np.shape(domain)[1]))
    # The two may order tied modes differently, but must not mix them.
    distances = cdist(fast.modes(points).T, dense.modes(points).T)
    mirrored = cdist(fast.modes(points).T, -dense.modes(points).T)
    assert np.minimum(distances, mirrored).min(axis=1).max() < 1e-7


@pytest.mark.parametrize(("dim", "size"), [(1, 40), (2, 900), (3, 200)])
def test_eole_on_a_mesh_is_li_and_der_kiureghians_formula(dim, size):
    rng = np.random.default_rng(dim)
    nodes, points = rng.random((size, dim)), rng.random((30, dim))
    lengths = np.array([0.5, 0.2, 1])[:dim]
    field = standard(domain=nodes, kernel="exponential", lengths=lengths, n_terms=15)
    values, vectors = np.linalg.eigh(np.exp(-cdist(nodes / lengths, nodes / lengths)))
    values, vectors = values[:-16:-1], vectors[:, :-16:-1]
    modes = np.exp(-cdist(points / lengths, nodes / lengths)) @ vectors / np.sqrt(values)
    assert field.eigenvalues == pytest.approx(values, rel=1e-10)
    assert np.abs(field.modes(points)) == pytest.approx(np.abs(modes), abs=1e-8)
    assert field.variance_error(points) == pytest.approx(1 - (modes**2).sum(axis=1), abs=1e-9)


def test_weights_count_like_repeated_nodes():
    nodes, weights = grid(np.arange(4.0), np.arange(3.0)), np.arange(12) % 5 + 1
    weighted = standard(domain=nodes, weights=weights, lengths=2, n_terms=6, method="kl")
    repeated = nodes.repeat(weights, axis=0) / 2
    values = np.linalg.eigvalsh(np.exp(-cdist(repeated, repeated, "sqeuclidean")))
    assert weighted.eigenvalues == pytest.approx(values[:-7:-1])
    assert standard(domain=repeated, lengths=1, n_terms=6).eigenvalues == pytest.approx(
        values[:-7:-1]
    )


def test_a_large_mesh_gives_the_modes_of_the_region_it_fills():
    nodes = sc.sampling.sobol(4 * domains.DENSE_NODES, 2, rng=1) * (3, 1)
    options = {"lengths": 0.5, "n_terms": 30, "method": "kl"}
    mesh, box = standard(domain=nodes, **options), standard(domain=[(0, 3), (0, 1)], **options)
    assert mesh.eigenvalues == pytest.approx(box.eigenvalues, rel=0.03)
    assert mesh.error == pytest.approx(box.error, rel=0.02)
    assert mesh.variance_error(nodes[:2000]).mean() == pytest.approx(mesh.error, rel=0.03)


@pytest.mark.parametrize("kernel", ["gaussian", "exponential"])
def test_modes_do_not_depend_on_node_order_or_the_number_of_terms(kernel):
    nodes = grid(*[np.linspace(0, 1, 27)] * 2)
    shuffled = np.random.default_rng(0).permutation(nodes)
    few = standard(domain=nodes, kernel=kernel, lengths=0.3, n_terms=2)
    some = standard(domain=shuffled, kernel=kernel, lengths=0.3, n_terms=30)
    many = standard(domain=nodes, kernel=kernel, lengths=0.3, n_terms=100)
    assert few.modes(nodes) == pytest.approx(many.modes(nodes)[:, :2], abs=1e-9)
    assert some.modes(nodes) == pytest.approx(many.modes(nodes)[:, :30], abs=1e-9)
    assert (few.modes(nodes)[:, 0] > 0).all()


@pytest.mark.parametrize("smoothness", [0.3, 0.5, 1, 1.5, 2.5, 7.3, 45])
def test_matern_kernels_follow_their_definition(smoothness):
    nodes = np.array([0, 0.03, 0.5, 1.7, 4, 90])
    field = standard(domain=nodes, kernel="matern", smoothness=smoothness, lengths=2, n_terms=6)
    r = np.sqrt(2 * smoothness) * nodes[1:] / 2
    exact = 2 ** (1 - smoothness) / special.gamma(smoothness) * r**smoothness
    modes = field.modes(nodes)
    assert modes[1:] @ modes[0] == pytest.approx(exact * special.kv(smoothness, r), abs=1e-9)


@pytest.mark.parametrize("method", ["eole", "kl"])
@pytest.mark.parametrize(("kernel", "dim"), [("gaussian", 3), ("matern52", 2), ("exponential", 1)])
def test_error_gives_the_fewest_terms_that_reach_it(method, kernel, dim):
    options = {"domain": [(0, 2)] * dim, "kernel": kernel, "lengths": 0.8, "method": method}
    field = standard(error=0.03, **options)
    points = 2 * sc.sampling.sobol(2048, dim, rng=5)
    assert field.variance_error(points).mean() == pytest.approx(field.error, rel=0.02)
    assert field.error <= 0.03 < standard(n_terms=field.n_terms - 1, **options).error


def test_a_grid_with_one_layer_of_nodes_is_a_plane():
    ticks = np.linspace(0, 1, 6), np.linspace(0, 2, 7)
    flat = standard(domain=grid(*ticks), lengths=0.5, n_terms=42, method="kl")
    raised = standard(domain=grid(*ticks, [3.0]), lengths=0.5, n_terms=42, method="kl")
    assert raised.eigenvalues == pytest.approx(flat.eigenvalues)
    assert flat.eigenvalues.sum() == pytest.approx(2)


@pytest.mark.parametrize("dim", [1, 2])
def test_terms_past_the_numerical_rank_are_idle(dim):
    with pytest.warns(ChaosWarning, match="no effect"):
        field = standard(domain=[(0, 1)] * dim, lengths=5, n_terms=90)
    modes = field.modes(np.random.default_rng(0).random((20, dim)))
    assert field.inputs.dim == 90
    assert (modes**2).sum(axis=1) == pytest.approx(1, abs=1e-9)
    assert not modes[:, -1].any()


def test_an_error_out_of_reach_is_refused(monkeypatch):
    with pytest.raises(ValueError, match="more add nothing"):
        standard(domain=[(0, 1)], lengths=1, error=1e-30)
    with pytest.raises(ValueError, match="more than 4,096 terms: 32 terms leave"):
        standard(domain=[(0, 1)] * 3, kernel="exponential", lengths=0.5, error=0.001)
    monkeypatch.setattr(discretisation, "_MOST_TERMS", 40)
    with pytest.raises(ValueError, match="40 terms leave"):
        standard(domain=[(0, 1)] * 2, lengths=0.2, error=0.001)


@pytest.mark.parametrize("marginal", [sc.normal(20, 5), sc.lognormal(20, 5)], ids=repr)
@pytest.mark.parametrize("kernel", ["gaussian", "exponential"])
def test_a_vast_field_is_refused_before_any_eigenproblem(monkeypatch, marginal, kernel):
    monkeypatch.delattr("sparsechaos.fields.discretisation.eigenpairs")
    box = [(0, 15_000), (-6_000, 0)]
    mesh = np.random.default_rng(0).uniform([0, -6_000], [15_000, 0], (20_000, 2))
    for domain in (box, mesh):
        with pytest.raises(ValueError, match=r"more than 4,096 terms.*Check their units"):
            sc.RandomField({"c": marginal}, domain=domain, lengths=(10, 3), kernel=kernel)


@pytest.mark.parametrize("marginal", [sc.normal(20, 5), sc.lognormal(20, 5)], ids=repr)
@pytest.mark.parametrize("kernel", ["gaussian", "matern32"])
def test_a_field_somewhat_too_large_is_refused_as_early(monkeypatch, marginal, kernel):
    monkeypatch.delattr("sparsechaos.fields.discretisation.eigenpairs")
    with pytest.raises(ValueError, match="more than 4,096 terms"):
        sc.RandomField({"c": marginal}, domain=[(0, 850), (0, 255)], lengths=(10, 3), kernel=kernel)


@pytest.mark.parametrize("dim", [1, 2, 3])
def test_the_least_error_is_the_tail_of_the_spectrum(dim):
    # The frequencies of exp(-d²) are normal, with variance 2.
    box = domains.Box(np.zeros(dim), np.full(dim, 20.0), gauss=True)
    count = 10**dim
    radius = np.pi / (2, np.pi, 4 * np.pi / 3)[dim - 1] ** (1 / dim)
    least = discretisation._least_error(Kernel("gaussian"), box, None, count)
    assert least == pytest.approx(special.chdtrc(dim, radius**2 / 2), rel=1e-4)


def test_a_vast_field_is_made_if_few_terms_reach_its_error():
    # Each of the leading terms of exp(-d) holds 2 / length of the variance.
    options = {"kernel": "exponential", "method": "kl", "lengths": 1, "error": 0.99}
    field = sc.RandomField([sc.normal(0, 1)], domain=[(0, 20_000)], **options)
    assert field.n_terms == pytest.approx(100, abs=2)
