import importlib
import sys
from contextlib import contextmanager
from pathlib import Path

import pytest


@pytest.fixture
def user_module(tmp_path, monkeypatch):
    """A function that writes a script of the user's in the current folder, and imports it."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    names = []

    def user_module(name, source, *, load=True):
        Path(f"{name}.py").write_text(source)
        names.append(name)
        importlib.invalidate_caches()
        return importlib.import_module(name) if load else None

    yield user_module
    for name in names:
        for loaded in (name.replace("/", "."), name.partition("/")[0]):
            sys.modules.pop(loaded, None)


@pytest.fixture
def disk_of():
    """Inside `disk_of(size)`, writes past so many bytes of a file fail, as on a full disk."""
    resource = pytest.importorskip("resource", reason="Windows has no limit on a file's size")

    @contextmanager
    def disk_of(size):
        before = resource.getrlimit(resource.RLIMIT_FSIZE)
        resource.setrlimit(resource.RLIMIT_FSIZE, (size, before[1]))
        try:
            yield
        finally:
            resource.setrlimit(resource.RLIMIT_FSIZE, before)

    return disk_of
