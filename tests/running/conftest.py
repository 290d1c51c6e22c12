import importlib
import sys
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
