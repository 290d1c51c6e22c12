"""Saving, loading and pickling."""

import copy
import errno
import json
import os
import pickle
import stat
import zipfile
from concurrent.futures import ThreadPoolExecutor
from functools import cache

import numpy as np
import pytest
from numpy.testing import assert_equal
from scipy import stats

import sparsechaos as sc
from sparsechaos.errors import InputTypeError
from sparsechaos.expansion import Step

INPUTS = sc.Inputs(
    {
        "<b>σ</b>": stats.Normal(mu=3, sigma=2),
        "E": sc.lognormal(2, 0.3),
        "n": stats.binom(3, 0.4),
        "t": stats.logistic(1, 2),
        "g": 9.81,
    },
    correlation={("<b>σ</b>", "E"): 0.4},
    groups={"steel": ["E", "n"]},
)
X = INPUTS.sample(40, rng=0)
Y = X[:, 0] * X[:, 1] + np.sin(X[:, 2]) + X[:, 3]


def fitted(y):
    return sc.fit(INPUTS, X, y, method="lars", degree=2, folds=3)


def unbounded_figures():
    history = (Step(10, 3, np.inf), Step(20, 5, 0.1))
    diagnostics = sc.Diagnostics(adjusted_r2=-np.inf, history=history, target_met=np.False_)
    return sc.Expansion(INPUTS, [[0] * 5], [2.0], error=np.inf, diagnostics=diagnostics)


KINDS = {
    "bare": lambda: sc.Expansion(INPUTS, [[0, 1, 2, 0, 0]], [2.0]),
    "one output": lambda: fitted(Y),
    "default method": lambda: sc.fit(INPUTS, X, Y, degree=3, folds=2),
    "one column": lambda: fitted(Y[:, None]),
    "exact fit": lambda: fitted(X[:, 0]),
    "constant fit": lambda: fitted(0 * Y),
    "few outputs": lambda: fitted(np.c_[Y, 0 * Y, Y**2]),
    "low rank": lambda: fitted(np.outer(Y, np.arange(20)) + X[:, :1]),
    "unbounded figures": unbounded_figures,
}


@cache
def made(kind):
    return KINDS[kind]()


def contents(pce):
    parts = [pce.inputs, pce.indices.to_array(), pce.coefficients, pce.x, pce.y, pce.error]
    parts += [pce.output_names, vars(pce.diagnostics), pce(X), repr(pce)]
    return parts + ([] if pce.x is None else [pce.predict_interval(X[:3])])


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.filterwarnings("ignore:All .* runs gave the same value")
def test_every_way_of_copying_keeps_everything(kind, tmp_path):
    pce = made(kind)
    pce.save(tmp_path / "a.pce")
    loaded = sc.load(str(tmp_path / "a.pce"))
    for twin in (loaded, pickle.loads(pickle.dumps(pce)), copy.deepcopy(pce)):
        assert_equal(contents(twin), contents(pce))
    loaded.save(tmp_path / "b.pce")
    assert (tmp_path / "b.pce").read_bytes() == (tmp_path / "a.pce").read_bytes()


@pytest.mark.parametrize("kind", ["one output", "unbounded figures"])
def test_other_programs_can_read_the_file(kind, tmp_path):
    made(kind).save(tmp_path / "a.pce")
    with np.load(tmp_path / "a.pce", allow_pickle=False) as archive:
        header = json.loads(archive["header.json"], parse_constant=pytest.fail)
        assert_equal(archive["coefficients"], made(kind).coefficients)
    assert (header["format"], header["version"]) == ("sparsechaos expansion", 5)


def test_a_file_that_was_zipped_again_still_loads(tmp_path):
    made("one output").save(tmp_path / "a.pce")
    with (
        zipfile.ZipFile(tmp_path / "a.pce") as old,
        zipfile.ZipFile(tmp_path / "b.zip", "w", zipfile.ZIP_DEFLATED) as new,
    ):
        new.writestr("__MACOSX/._x.npy", b"finder")
        for name in reversed(old.namelist()):
            new.writestr(name, old.read(name))
    assert_equal(contents(sc.load(tmp_path / "b.zip")), contents(made("one output")))


@pytest.mark.parametrize("error", [OSError(errno.ENOSPC, "disk full"), KeyboardInterrupt()])
def test_a_failed_save_leaves_the_old_file_whole(error, tmp_path, monkeypatch):
    def fail(*_, **__):
        raise error

    path = tmp_path / "a.pce"
    path.write_bytes(b"old")
    monkeypatch.setattr(np, "save", fail)
    with pytest.raises(type(error)):
        made("bare").save(path)
    assert (list(tmp_path.iterdir()), path.read_bytes()) == ([path], b"old")


@pytest.mark.posix("modes of files")
def test_saving_keeps_links_and_permissions_and_takes_long_names(tmp_path):
    real, link = tmp_path / ("a" * 250), tmp_path / "link.pce"
    real.touch(0o600)
    link.symlink_to(real)
    made("bare").save(link)
    assert link.is_symlink()
    assert stat.S_IMODE(real.stat().st_mode) == 0o600
    assert sc.load(real).variance == 4


@pytest.mark.posix("pipes among its files")
def test_a_pipe_is_written_to_and_not_replaced(tmp_path):
    pipe = tmp_path / "pipe"
    os.mkfifo(pipe)
    with ThreadPoolExecutor(1) as pool:
        saving = pool.submit(made("bare").save, pipe)
        (tmp_path / "a.pce").write_bytes(pipe.read_bytes())
        saving.result()
    assert pipe.is_fifo()
    assert sc.load(tmp_path / "a.pce").variance == 4


def test_a_tilde_is_the_home_folder(tmp_path, monkeypatch):
    for variable in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(variable, str(tmp_path))
    made("bare").save("~/a.pce")
    assert sc.load(tmp_path / "a.pce").variance == sc.load("~/a.pce").variance == 4


def test_a_folder_of_results_is_not_its_expansion(tmp_path):
    with pytest.raises(IsADirectoryError, match=r"is a folder.*expansion\.pce"):
        sc.load(tmp_path)


def test_bad_paths_are_named(tmp_path):
    (tmp_path / "file").touch()
    for path in (tmp_path / "missing" / "a.pce", tmp_path / "file" / "a.pce", tmp_path):
        for call in (made("bare").save, sc.load):
            with pytest.raises(OSError, match="Errno") as caught:
                call(path)
            assert caught.value.filename == str(path)
    with pytest.raises(InputTypeError, match="path"):
        sc.load(3)
