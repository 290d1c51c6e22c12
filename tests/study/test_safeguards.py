"""The command line loses no run, pays for none twice, and serves none of another model."""

import json
import sqlite3
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import openpyxl
import pytest

INPUTS = """[inputs]
a = { distribution = "uniform", lower = 0, upper = 1 }
b = { distribution = "normal", mean = 0, std = 1 }
"""


def study(model="", analysis='method = "lars"\nruns = 12', source="def f(a, b): return a + b"):
    Path("sum_of_two.py").write_text(source)
    model = f'python = "sum_of_two.py:f"\n{model}'
    Path("study.toml").write_text(f"{INPUTS}[model]\n{model}\n[analysis]\n{analysis}")


def test_a_second_study_in_one_folder_is_refused(cli, sleeper, ended):
    Path("study.toml").write_text(f"{INPUTS}[model]\ncommand = {json.dumps(sleeper.argv)}")
    with subprocess.Popen([sys.executable, "-m", "sparsechaos", "run", "study.toml"]) as first:
        solver = sleeper.pid()
        refused = cli("run study.toml", status=1)
        first.kill()
    ended(solver)
    assert "Another study is running in study-results" in refused.last
    study()
    assert "12 runs made" in cli("run study.toml").err


@pytest.mark.parametrize("name", ["points.csv", "points.xlsx"])
def test_sample_replaces_points_and_nothing_else(cli, name):
    study()
    for n in (3, 4):
        cli(f"sample study.toml -n {n} --out {name}")
    Path("results.csv").write_text("b;a;stress\n1;0,5;17\n2;0,25;\n")
    Path("other.csv").write_text("c,stress\n1,17\n")
    cli("sample study.toml -n 3 --out sheets.xlsx")
    book = openpyxl.load_workbook("sheets.xlsx")
    book.create_sheet("results").append([17])
    book.save("sheets.xlsx")
    findings = {"results.csv": "of stress", "other.csv": "not a table", "sheets.xlsx": "sheets"}
    for file, finding in findings.items():
        before = Path(file).read_bytes()
        assert finding in cli(f"sample study.toml -n 3 --out {file}", status=1).last
        assert Path(file).read_bytes() == before


@pytest.mark.parametrize("budget", ["runs", "max_runs"])
def test_a_fit_that_needs_more_runs_than_the_budget_is_refused_first(cli, budget):
    source = "def f(a, b): return open('paid', 'w').write('.')"
    study(analysis=f'method = "ols"\ndegree = 5\n{budget} = 20', source=source)
    assert "20 runs for 21 terms" in cli("run study.toml", status=1).last
    assert not Path("paid").exists()


def test_an_edit_to_a_function_that_takes_names_is_seen(cli):
    study()
    cli("run study.toml")
    study(source="def f(a, b): return a - b")
    assert "What differs: the function's code" in cli("run study.toml", status=1).last


def test_a_study_file_declares_the_files_of_its_model(cli):
    study('depends_on = "mesh"')
    assert "model.depends_on" in cli("run study.toml", status=1).last
    Path("mesh").write_text("coarse")
    cli("run study.toml")
    assert "0 runs made" in cli("run study.toml").err
    Path("mesh").write_text("fine")
    assert "What differs: the file mesh" in cli("run study.toml", status=1).last


def test_each_run_belongs_to_a_revision_of_the_study_and_to_a_stage(cli):
    study()
    cli("run study.toml")
    active = '[[failure]]\nabove = 3\nmethod = "active"\nmax_runs = 30\nn = 2000'
    study("retries = 1", f'method = "lars"\nruns = 12\n{active}')
    cli("run study.toml")
    with closing(sqlite3.connect("study-results/journal.sqlite")) as db:
        origins = db.execute("SELECT study, stage FROM runs ORDER BY rowid").fetchall()
    first, later = origins[:12], origins[12:]
    assert {stage for _, stage in first} == {"analysis/design"}
    assert "failure[1]/limit state" in {stage for _, stage in later}
    assert len({name for name, _ in origins}) == 2
    assert {name for name, _ in first}.isdisjoint(name for name, _ in later)
