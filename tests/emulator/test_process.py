"""A Gaussian process with fixed parameters: against scikit-learn's, and in a file."""

import contextlib
import io
import json
import pickle
import warnings
import zipfile
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_equal
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import RBF, DotProduct, Matern, WhiteKernel

import sparsechaos as sc
from sparsechaos._core import Link
from sparsechaos.emulator.process import Process, axes_prior
from sparsechaos.emulator.stack import Stack
from sparsechaos.errors import ChaosWarning, FormatError, InputError

# The linear terms of standard normal inputs are the inputs themselves.
INPUTS = sc.Inputs([sc.normal(0, 1)] * 2)
AFFINE = sc.hyperbolic(2, 1)
LINEAR = AFFINE[1:]
Z = INPUTS.sample(25, rng=0)
Y = np.sin(Z[:, 0]) + np.abs(Z[:, 1])
FRESH = INPUTS.sample(7, rng=1)
LENGTHS = np.array([0.8, 2.5])
REFERENCES = {
    "matern32": Matern(LENGTHS, nu=1.5),
    "matern52": Matern(LENGTHS, nu=2.5),
    "gaussian": RBF(LENGTHS),
}


def plain(kind="matern52", y=Y, link=None, directed=None):
    prior = axes_prior(LINEAR, np.ones(2), [0, 1], kind, -np.log(LENGTHS), np.log(0.01))
    prior["axes"]["log_variance"] = np.log(1.7)
    return Process.of(INPUTS, Z, y, prior | {"log_trend": np.log(0.3), "directed": directed}, link)


def directed(kind, link=None):
    kernel = {
        "kind": kind,
        "basis": AFFINE,
        "log_variance": 0.0,
        "log_scales": np.log([3, 2]),
        "directions": np.array([[0.6, 0], [0.8, 0.6], [0, -0.8]]),
        "variances": np.full((3, 2), 0.2),
    }
    return plain(link=link, directed=kernel)


def reference(kind, y=Y):
    kernel = 1.0 + 0.3 * DotProduct(0) + 1.7 * REFERENCES[kind] + WhiteKernel(0.01)
    with np.errstate(divide="ignore"):
        return GaussianProcessRegressor(kernel, alpha=0, optimizer=None).fit(Z, y)


@pytest.mark.parametrize("kind", REFERENCES)
def test_the_posterior_is_scikit_learns(kind):
    process = plain(kind)
    mean, covariance = reference(kind).predict(FRESH, return_cov=True)
    assert_allclose(process(FRESH), mean, rtol=1e-7)
    assert_allclose(process.variance(FRESH), covariance.diagonal(), rtol=1e-7)
    draws = process.errors(FRESH, 40_000, np.random.default_rng(0))
    assert_allclose(np.cov(draws) + 0.01 * np.eye(7), covariance, atol=0.03 * covariance.max())


def test_the_cost_is_scikit_learns_likelihood_but_for_a_constant():
    """The constant is the parameters' prior, which is the same for all of these."""
    sums = [
        plain(kind, y).compiled.cost + reference(kind, y).log_marginal_likelihood_value_
        for kind in REFERENCES
        for y in (Y, Y**2)
    ]
    assert np.ptp(sums) < 1e-6


def test_under_a_link_the_cost_is_a_density_of_the_output():
    link = Link.for_values(Y, 0.4)
    slopes = (link.latent(Y + 1e-6) - link.latent(Y - 1e-6)) / 2e-6
    expected = plain(y=link.latent(Y)).compiled.cost - np.log(slopes).sum()
    assert_allclose(plain(link=link).compiled.cost, expected, rtol=1e-7)


@pytest.mark.parametrize("link", [None, Link.for_values(Y, 0.4)], ids=["plain", "linked"])
@pytest.mark.parametrize("kind", [*REFERENCES, "hinge", "step"])
def test_the_gradient_is_the_limit_of_differences(kind, link):
    process = directed(kind, link)
    differences = [(process(FRESH + h) - process(FRESH - h)) / 2e-5 for h in 1e-5 * np.eye(2)]
    assert_allclose(process.gradient(FRESH), np.transpose(differences), atol=1e-6)


@pytest.mark.parametrize("kind", ["gaussian", "hinge"])
def test_the_variance_is_the_diagonal_of_the_covariance(kind):
    process = directed(kind)
    assert_allclose(process.variance(FRESH), process.error_covariance(FRESH).diagonal() + 0.01)


@pytest.fixture(scope="module")
def pce():
    """An expansion whose Emulator has a process of each sort."""
    fitted = sc.fit(INPUTS, Z, Y, method="ols", degree=2, folds=5)
    models = directed("gaussian", Link.for_values(Y, 0.4)), directed("hinge"), directed("step")
    stack = Stack(models, np.array([0.5, 0.3, 0.2]))
    predictor = replace(fitted._predictor, stacks=(stack,), loss=np.array([0.01]))
    return fitted.replace(uncertainty=predictor)


def answers(emulator):
    return emulator(FRESH), emulator.gradient(FRESH), *emulator.predict_interval(FRESH)


def members_of(pce, path):
    pce.save(path)
    with zipfile.ZipFile(path) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


def refused_or_usable(members, path):
    """Whether the file was refused. If not, its Emulator gives numbers or a plain error."""
    with zipfile.ZipFile(path, "w") as archive:
        for name, data in members.items():
            archive.writestr(name, data)
    try:
        emulator = sc.load(path).emulator
    except FormatError:
        return True
    with warnings.catch_warnings(), contextlib.suppress(InputError):
        warnings.simplefilter("ignore", ChaosWarning)
        assert not any(np.isnan(each).any() for each in answers(emulator))
    return False


def entries(holder):
    """Each dict of a header, with each of its keys."""
    for key, value in list(holder.items()):
        yield holder, key
        if isinstance(value, dict):
            yield from entries(value)


def test_processes_come_back_from_a_file_and_from_a_pickle(pce, tmp_path):
    header = json.loads(members_of(pce, tmp_path / "a.pce")["header.json"])
    assert header["version"] == 5
    assert not np.allclose(pce.emulator(FRESH), pce(FRESH))
    for twin in sc.load(tmp_path / "a.pce"), pickle.loads(pickle.dumps(pce)):
        assert_equal(answers(twin.emulator), answers(pce.emulator))


def test_strange_entries_of_a_process(pce, tmp_path):
    members = members_of(pce, tmp_path / "a.pce")
    header = json.loads(members["header.json"])
    linked, _, step = header["emulator"]["stacks"][0]["models"]
    outcomes = []
    for holder, key in [*entries(linked), *entries(step["directed"])]:
        good = holder[key]
        for holder[key] in None, -1e300, 0, 99, 1e300, "hinge", []:
            damaged = members | {"header.json": json.dumps(header)}
            outcomes.append(refused_or_usable(damaged, tmp_path / "a.pce"))
        holder[key] = good
    assert 0.5 < np.mean(outcomes) < 1


def test_strange_arrays_of_a_process(pce, tmp_path):
    members = members_of(pce, tmp_path / "a.pce")
    outcomes = []
    for name in [name for name in members if "/models/" in name]:
        good = np.load(io.BytesIO(members[name]))
        filled = [np.full(good.shape, value) for value in (0, np.nan, 1e200, -1e200)]
        for array in good[:0], good[:-1], good[None], -good, *filled:
            stream = io.BytesIO()
            np.save(stream, array)
            damaged = members | {name: stream.getvalue()}
            outcomes.append(refused_or_usable(damaged, tmp_path / "a.pce"))
    assert 0.5 < np.mean(outcomes) < 1
