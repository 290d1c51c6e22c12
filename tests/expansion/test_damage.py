"""A damaged file is refused in plain words, or else what it loads can be used."""

import contextlib
import copy
import io
import json
import pickle
import struct
import tracemalloc
import warnings
import zipfile

import numpy as np
import pytest
from numpy.testing import assert_equal

import sparsechaos as sc
from sparsechaos.errors import ChaosWarning, FormatError, InputError, SizeError

INPUTS = sc.Inputs(
    {"a": sc.normal(1, 2), "b": sc.lognormal(2, 0.3), "c": sc.uniform(0, 1)},
    correlation={("a", "b"): 0.4},
    groups={"pair": ["a", "b"]},
)
X = INPUTS.sample(20, rng=0)
STRANGE = [None, True, -1, 0, 2.5, 1e308, 10**30, "nan", "text", [], [[1]], [1, 2, 3], {}]


def npy(array):
    stream = io.BytesIO()
    np.save(stream, array)
    return stream.getvalue()


class Saved:
    """A good file, taken apart so that it can be written again with changes."""

    def __init__(self, path):
        y = np.c_[X[:, 0] * X[:, 1] + X[:, 2] ** 3, np.sin(X[:, 0])]
        self.path = path
        with pytest.warns(ChaosWarning, match="error of 'y2'"):
            self.pce = sc.fit(INPUTS, X, y, method="lars", degree=2, folds=2)
        self.pce.save(path)
        self.bytes = path.read_bytes()
        with zipfile.ZipFile(path) as archive:
            self.members = {name: archive.read(name) for name in archive.namelist()}
        self.header = json.loads(self.members["header.json"])

    def holding(self, data):
        self.path.write_bytes(data)
        return self.path

    def with_member(self, name, data, compression=zipfile.ZIP_STORED):
        with zipfile.ZipFile(self.path, "w", compression) as archive:
            for member, content in (self.members | {name: data}).items():
                if content is not None:
                    archive.writestr(member, content)
        return self.path

    def with_entry(self, keys, value):
        header = holder = copy.deepcopy(self.header)
        for key in keys[:-1]:
            holder = holder[key]
        holder[keys[-1]] = value
        return self.with_member("header.json", json.dumps(header))


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    return Saved(tmp_path_factory.mktemp("damage") / "a.pce")


def places(value, keys=()):
    """The keys that lead to each entry of a header, and to the first of each list."""
    children = value.items() if isinstance(value, dict) else []
    for key, child in enumerate(value[:1]) if isinstance(value, list) else children:
        yield (*keys, key)
        yield from places(child, (*keys, key))


def refused_or_usable(path):
    """Whether the file was refused. If not, no use of it may end in an error of another kind."""
    try:
        pce = sc.load(path)
    except (FormatError, SizeError):
        return True
    uses = [
        lambda: (repr(pce), pce._repr_html_(), pce.covariance, repr(pce.emulator)),
        lambda: (pce.emulator(X), pce.emulator.quantile(0.5, n=16), pce.emulator.std_interval),
        lambda: (pce(X), pce.gradient(X), pce.quantile(0.5, n=16), pce.main_effect(0).mean),
        lambda: (pce.predict_interval(X[:2]), pce.output(1).sobol().by_group().total_interval),
        lambda: (pickle.dumps(pce), pce.save(path), sc.load(path)),
    ]
    for use in uses:
        with warnings.catch_warnings(), contextlib.suppress(InputError):
            warnings.simplefilter("ignore", ChaosWarning)
            use()
    return False


def test_every_truncation_is_refused(saved):
    size = len(saved.bytes)
    for length in [*range(0, size, 61), *range(size - 22, size)]:
        with pytest.raises(FormatError, match=r"a\.pce is damaged"):
            sc.load(saved.holding(saved.bytes[:length]))


def test_a_changed_byte_is_refused_or_changes_nothing(saved):
    rng, refused = np.random.default_rng(0), 0
    whole = pickle.dumps(sc.load(saved.holding(saved.bytes)))
    directory = saved.bytes.index(b"PK\x01\x02")
    for at in [*range(0, directory, 53), *range(directory, len(saved.bytes), 3)]:
        data = bytearray(saved.bytes)
        data[at] ^= int(rng.integers(1, 256))
        try:
            pce = sc.load(saved.holding(data))
        except (FormatError, SizeError):
            refused += 1
        else:
            assert pickle.dumps(pce) == whole, at
    assert refused > 200


def test_strange_header_entries(saved):
    outcomes = [
        refused_or_usable(saved.with_entry(keys, value))
        for keys in places(saved.header)
        for value in STRANGE
    ]
    assert 0.5 < np.mean(outcomes) < 1


def test_strange_arrays(saved):
    outcomes = []
    for name, data in saved.members.items():
        # The second output's stack is read by the same code as the first's.
        if name.endswith(".npy") and "stacks/1/" not in name:
            a = np.load(io.BytesIO(data))
            shapes = [a[:0], a[:-1], a[..., :1], a[None], a.T, a.ravel()[0], a[::-1]]
            values = [-a, a > 0, *(np.full(a.shape, v) for v in (0, np.nan, np.inf, 1e200))]
            for array in [*shapes, *values, a.astype(str), a.astype(complex)]:
                outcomes.append(refused_or_usable(saved.with_member(name, npy(array))))
    assert 0.5 < np.mean(outcomes) < 1


def test_a_missing_member_is_named(saved):
    for name in saved.members:
        with pytest.raises(FormatError, match=f"'{name}' is missing"):
            sc.load(saved.with_member(name, None))


def test_arrays_from_another_kind_of_machine_load(saved):
    swapped = np.asfortranarray(saved.pce.coefficients.astype(">f8"))
    assert_equal(sc.load(saved.with_member("coefficients.npy", npy(swapped)))(X), saved.pce(X))


@pytest.mark.parametrize(
    ("keys", "value", "message"),
    [
        (["version"], 6, "format version 6.*Upgrade"),
        (["version"], "1", "damaged"),
        (["format"], "sparsechaos rule", "holds a sparsechaos rule"),
        (["diagnostics", "target_met"], "text", "target_met"),
        (["diagnostics", "n_runs"], "text", "n_runs"),
        (["diagnostics", "r2"], [1, 2, 3], "r2"),
        (["inputs", "marginals", 0, "law"], "os.system", "distribution must be one of"),
    ],
)
def test_the_message_names_the_cause(saved, keys, value, message):
    with pytest.raises(FormatError, match=message):
        sc.load(saved.with_entry(keys, value))


def test_loading_never_runs_code(saved, tmp_path):
    class Trap:
        def __reduce__(self):
            return (tmp_path / "ran").touch, ()

    with pytest.raises(FormatError):
        sc.load(saved.with_member("coefficients.npy", npy(np.array([Trap()]))))
    with pytest.raises(FormatError):
        sc.load(saved.holding(pickle.dumps(Trap())))
    assert not (tmp_path / "ran").exists()


def test_deep_nesting_is_refused(saved):
    with pytest.raises(FormatError):
        sc.load(saved.with_member("header.json", "[" * 200_000))


def test_sizes_that_a_file_claims_allocate_nothing(saved):
    stream = io.BytesIO()
    claim = {"descr": "<f8", "fortran_order": False, "shape": (10**12,)}
    np.lib.format.write_array_header_1_0(stream, claim)
    with pytest.raises(FormatError, match="wrong type or length"):
        sc.load(saved.with_member("y.npy", stream.getvalue()))

    path = saved.with_member("header.json", bytes(20_000_000), zipfile.ZIP_DEFLATED)
    with sc.limits(file_bytes=1e7), pytest.raises(SizeError, match="unpacks to 2e7 bytes"):
        sc.load(path)
    saved.holding(path.read_bytes().replace(struct.pack("<I", 20_000_000), struct.pack("<I", 9)))
    tracemalloc.start()
    try:
        with pytest.raises(FormatError):
            sc.load(path)
        assert tracemalloc.get_traced_memory()[1] < 1e6
    finally:
        tracemalloc.stop()
