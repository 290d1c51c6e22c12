"""`sparsechaos demo frame-reliability`, cut down to a low degree and few runs."""

import re
from functools import partial

import pytest
from typer.testing import CliRunner

import sparsechaos as sc
from sparsechaos.study import demos
from sparsechaos.study.cli import app


@pytest.mark.filterwarnings("ignore::sparsechaos.errors.ChaosWarning")
def test_the_demo_tabulates_every_method(tmp_path, monkeypatch):
    small = {"_DEGREE": 1, "_TARGET": 0.9, "_FOLDS": 2, "_DEFAULT_FIT_RUNS": 40, "_ACTIVE_RUNS": 40}
    reported = []
    # Drawing the report would take longer than all the rest.
    small["report"] = lambda pce, path, title, reliability: reported.append(reliability.method)
    small["failure_probability"] = partial(sc.failure_probability, n=10_000)
    for name, value in small.items():
        monkeypatch.setattr(demos.load("frame-reliability"), name, value)
    result = CliRunner().invoke(app, ["demo", "frame-reliability", "--out", str(tmp_path)])
    assert result.exit_code == 0
    rows = re.findall(r"(\d+\.\d{3}) +([+-][\d.]+)% +(\d+) +(\d+)", result.output)
    assert len(rows) == 9
    assert rows[0][2:] == ("44", "22")
    for beta, error, *_ in rows:
        assert float(error) == pytest.approx(100 * (float(beta) / 3.722 - 1), abs=0.07)
    assert "+2.2%, 900, 149" in result.output
    assert len(sc.load(tmp_path / "expansion.pce").x) == 40
    assert reported == ["active"]
