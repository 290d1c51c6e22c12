"""Studies whose design grew under the release, which asked for other points than today's do.

`finished` has 60 runs of its analysis and 46 of its active method. `unfinished` was stopped after
25 runs. `program.py` wrote `program.sqlite`.
"""

import json
import runpy
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest

import sparsechaos as sc
from sparsechaos.adaptive.reliability.refinement import Refinement
from sparsechaos.adaptive.stopping import StoppingRule
from sparsechaos.study.cli import main

DATA = Path(__file__).parent / "data" / "8e16ce8-guided"
QUICK = 'method = "lars"\nfolds = 2\n'
awk = pytest.mark.skipif(not shutil.which("awk"), reason="the solver is an awk script")
pytestmark = pytest.mark.filterwarnings("ignore::sparsechaos.errors.ChaosWarning")


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(DATA, tmp_path / "copy"))
    monkeypatch.setattr("sparsechaos.study.results.write_report", lambda *arguments: None)


def points(study):
    with closing(sqlite3.connect(f"{study}/study-results/journal.sqlite")) as db:
        rows = db.execute("SELECT x FROM runs ORDER BY rowid")
        return np.array([np.frombuffer(x) for (x,) in rows])


def run(study, status=0):
    with pytest.raises(SystemExit) as stopped:
        main(["run", study])
    assert stopped.value.code == status
    details = Path(study, "study-results/details.json")
    return json.loads(details.read_text("utf-8")) if details.exists() else None


def edit(study, old, new):
    path = Path(study, "study.toml")
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new))


@awk
def test_a_finished_folder_pays_for_no_run_until_its_budget_is_raised(monkeypatch):
    def interrupt(*arguments):
        raise KeyboardInterrupt

    edit("finished", "[analysis]\n", "[analysis]\n" + QUICK)
    edit("finished", "above = 4.5", "above = 4.5\nn = 5000")
    with monkeypatch.context() as patch:  # By then the release's results have been replaced.
        patch.setattr("sparsechaos.study.commands.describe_expansion", interrupt)
        patch.setattr(StoppingRule, "_is_settled", lambda self, _: self._design.exhausted)
        assert run("finished", status=130) is None
    monkeypatch.setattr(Refinement, "is_settled", lambda *arguments: False)
    details = run("finished")
    assert len(points("finished")) == details["n_runs"] == 106
    assert details["failure"][0]["beta"] == pytest.approx(3.349, abs=0.03)
    assert "raise max_runs" in details["failure"][0]["message"]

    edit("finished", "max_runs = 100", "max_runs = 5")
    run("finished")
    assert len(points("finished")) == 111


@awk
def test_a_target_that_was_raised_since_is_pursued():
    edit(
        "finished",
        "target = 0.999\nmax_runs = 200",
        QUICK + "target = 0.9999999999\nmax_runs = 110",
    )
    edit("finished", 'method = "active"\nmax_runs = 100', 'method = "form"')
    assert run("finished")["n_runs"] == len(points("finished")) == 110


@awk
def test_an_unfinished_folder_goes_on_from_all_its_runs():
    held = points("unfinished")
    edit("unfinished", "[analysis]", "[analysis]\nfolds = 2")
    edit("unfinished", 'method = "active"\nmax_runs = 100', 'method = "form"')
    details = run("unfinished")
    x = sc.load("unfinished/study-results/expansion.pce").x
    assert details["target_met"]
    assert np.array_equal(x[:25], held)
    assert np.array_equal(x, points("unfinished"))


def test_a_program_that_spent_its_budget_pays_for_no_run():
    program = runpy.run_path("program.py")
    assert program["runner"].n_runs == 0
    assert program["result"].n_runs == len(program["pce"].x) == 45
