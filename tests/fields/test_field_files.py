"""Saving and loading fields."""

import zipfile
from pathlib import Path

import numpy as np
import pytest

import sparsechaos as sc
from sparsechaos._archive import read_archive, write_archive
from sparsechaos.errors import FormatError, InputError

SOIL = {"phi": sc.beta(30, 3, 0, 45), "c": sc.lognormal(20, 5)}
POINTS = np.random.default_rng(0).random((30, 2))
# What each file of format version 1 in this folder was made from.
FIXTURES = {
    "mesh": {"domain": POINTS, "kernel": "matern", "smoothness": 2, "factorisation": "eigen"},
    "box": {"domain": [(0, 1), (0, 2)], "kernel": "separable-exponential", "method": "kl"},
    "grid": {"domain": np.argwhere(np.ones((4, 5))) / 3, "rescale": True},
}


def make(**options):
    return sc.RandomField(SOIL, lengths=(0.5, 0.8), cross_correlation=-0.5, n_terms=5, **options)


def assert_same(first, second, tolerance):
    assert (first.inputs.names, repr(first)) == (second.inputs.names, repr(second))
    np.testing.assert_allclose(first.eigenvalues, second.eigenvalues, rtol=tolerance)
    one, other = (f.realize(f.inputs.sample(4, rng=0), POINTS) for f in (first, second))
    for name in SOIL:
        np.testing.assert_allclose(one[name], other[name], rtol=tolerance)


@pytest.mark.parametrize("name", FIXTURES)
def test_a_saved_field_comes_back(name, tmp_path):
    field = make(**FIXTURES[name])
    field.save(tmp_path / "soil")
    assert_same(sc.RandomField.load(tmp_path / "soil"), field, 1e-14)
    with zipfile.ZipFile(tmp_path / "soil") as archive:
        assert {Path(member).suffix for member in archive.namelist()} == {".json", ".npy"}


@pytest.mark.parametrize("name", FIXTURES)
def test_files_of_version_1_stay_readable(name):
    saved = sc.RandomField.load(Path(__file__).parent / "data" / f"{name}-v1.field")
    assert_same(saved, make(**FIXTURES[name]), 1e-6)


def test_a_user_kernel_must_be_given_again(tmp_path):
    def cauchy(d):
        return 1 / (1 + d**2)

    field, path = make(domain=POINTS, kernel=cauchy), tmp_path / "soil"
    field.save(path)
    assert_same(sc.RandomField.load(path, kernel=cauchy), field, 1e-14)
    with pytest.raises(InputError, match="needs its own function again"):
        sc.RandomField.load(path)
    with pytest.raises(InputError, match="not the one"):
        sc.RandomField.load(path, kernel=lambda d: np.exp(-d))


@pytest.mark.parametrize("name", FIXTURES)
def test_damaged_and_newer_files_are_refused(name, tmp_path):
    path = tmp_path / "soil"
    make(**FIXTURES[name]).save(path)
    header, arrays = read_archive(path, "random field", 1)
    for key, array in arrays.items():
        others = {k: a for k, a in arrays.items() if k != key}
        for change in {}, {key: array * np.nan}, {key: np.ones((7, 7, 7, 7))}:
            write_archive(path, "random field", 1, header, others | change)
            with pytest.raises(FormatError):
                sc.RandomField.load(path)
    write_archive(path, "random field", 2, header | {"version": 2}, arrays)
    with pytest.raises(FormatError, match="Upgrade"):
        sc.RandomField.load(path)
