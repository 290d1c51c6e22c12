"""`sparsechaos demo ishigami`."""

import re

from typer.testing import CliRunner

import sparsechaos as sc
from sparsechaos.study.cli import app


def test_the_demo_computes_every_digit_of_the_paper(tmp_path):
    result = CliRunner().invoke(app, ["demo", "ishigami", "--out", str(tmp_path)])
    assert result.exit_code == 0
    assert "751 runs" in result.output
    rows = [re.findall(r"\d+\.[\de-]+", line) for line in result.output.splitlines()]
    pairs = [(float(row[0]), float(row[1])) for row in rows if len(row) == 3]
    assert len(pairs) == 8
    assert all(round(paper, 7) == ours for paper, ours in pairs)
    assert round(sc.load(tmp_path / "expansion.pce").variance, 6) == 13.842473
    assert "Ishigami" in (tmp_path / "report.html").read_text("utf-8")
