import sys
from types import SimpleNamespace

import pytest

from sparsechaos.study import results
from sparsechaos.study.cli import main


@pytest.fixture
def cli(tmp_path, monkeypatch, capsys):
    """The command line, in this process and in an empty folder. Reports are drawn on request."""
    (folder := tmp_path / "a b; c").mkdir()
    monkeypatch.chdir(folder)
    monkeypatch.setattr(sys, "path", list(sys.path))

    def cli(line, *, status=0, report=False):
        with monkeypatch.context() as patch, pytest.raises(SystemExit) as stopped:  # noqa: PT012
            if not report:
                patch.setattr(results, "write_report", lambda *arguments: None)
            main(line.split())
        out, err = capsys.readouterr()
        assert stopped.value.code == status, err
        return SimpleNamespace(out=out, err=err, last=err.rstrip().rpartition("\n")[2])

    yield cli
    for name, module in list(sys.modules.items()):
        if str(getattr(module, "__dict__", {}).get("__file__")).startswith(str(tmp_path)):
            del sys.modules[name]
