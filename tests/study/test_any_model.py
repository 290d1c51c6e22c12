"""Study files whose models take seeds, counts and labels, and give dicts and curves."""

import csv
import json
import sys
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

import sparsechaos as sc

INPUTS = """
[inputs]
n = { distribution = "integer", lower = 3, upper = 8 }
metal = { distribution = "categorical", labels = ["tin", "steel"] }
a = { distribution = "uniform", lower = 1, upper = 2 }
"""
MODELS = """
import numpy as np

def noisy(n, metal, a, seed):
    return len(range(n)) + len(metal) + a + np.random.default_rng(seed).normal()

def wave(n, metal, a):
    t = np.linspace(0, 2, 10 + n)
    return {"time": t, "v": a * t, "peak": 2 * a}

def pair(n, metal, a):
    t = np.linspace(0, 2, 10 + n)
    return t, a * t

def matrix(n, metal, a):
    return np.array([[a, n], [1j * a, 0]])
"""
# The variance of the mean response of `noisy`, whose noise has a variance of 1.
SIGNAL = 35 / 12 + 1 + 1 / 12


def write(model, rest="[analysis]\nruns = 30"):
    Path("models.py").write_text(MODELS)
    Path("study.toml").write_text(f"{INPUTS}\n[model]\n{model}\n{rest}")


def outputs(folder="study-results"):
    return json.loads(Path(folder, "results.json").read_text())["outputs"]


def rows(path):
    with Path(path).open(encoding="utf-8-sig") as file:
        return list(csv.DictReader(file))


@pytest.mark.parametrize("analysis", ["runs = 120", "target = 0.95"])
def test_a_seeded_study_keeps_its_seeds_and_separates_the_noise(cli, analysis):
    write('python = "models.py:noisy"\nseeded = true', f"[analysis]\n{analysis}")
    assert "Noise is 0." in cli("run study.toml").out
    found = outputs()["Y"]
    assert found["noise"] == pytest.approx(1 / (1 + SIGNAL), abs=0.1)
    assert found["error"] < 0.05
    for row in rows("study-results/evaluations.csv"):
        mean = int(row["n"]) + len(row["metal"]) + float(row["a"])
        noise = np.random.default_rng(int(row["seed"])).normal()
        assert float(row["Y"]) == pytest.approx(mean + noise)
    assert "\n0 runs made" in "\n" + cli("run study.toml").err
    cli("fit study.toml study-results/evaluations.csv --out again")
    assert outputs("again")["Y"]["noise"] == pytest.approx(found["noise"], abs=0.05)


def test_a_table_of_points_has_seeds(cli):
    write("seeded = true")
    cli("sample study.toml -n 20 --out first.csv")
    cli("sample study.toml -n 10 --after first.csv --out more.csv")
    assert len({int(row["seed"]) for row in rows("first.csv") + rows("more.csv")}) == 30


def test_a_deck_gets_the_seed(cli):
    script = "import sys; print(len(range({{n}})) + len('{{metal}}') + {{a}} + {{seed}} % 2)"
    command = f"command = {json.dumps([sys.executable, '-S', '-c', script])}"
    write(command)
    assert "model.seeded" in cli("run study.toml", status=1).last
    write(f"{command}\nseeded = true", "[analysis]\nruns = 14")
    cli("run study.toml")
    for row in rows("study-results/evaluations.csv"):
        parts = int(row["n"]), len(row["metal"]), float(row["a"]), int(row["seed"]) % 2
        assert float(row["Y"]) == pytest.approx(sum(parts))


def test_a_method_that_takes_no_noise_is_refused(cli):
    write("seeded = true", '[failure]\nabove = 9\nmethod = "active"')
    assert 'cannot go with method = "active"' in cli("sample study.toml -n 5", status=1).last


@pytest.mark.parametrize("analysis", ["runs = 30", "target = 0.99"])
def test_a_curve_goes_from_the_model_to_a_table_and_back(cli, analysis):
    limit = '[failure]\noutput = "v(time=2)"\nabove = 3.5\nmethod = "monte-carlo"'
    model = 'python = "models.py:wave"\naxis = "time"\noutputs = ["peak", "v"]'
    write(model, f"[analysis]\n{analysis}\n{limit}")
    assert "P(v(time=2) > 3.5) = 0.2" in cli("run study.toml").out
    cli("fit study.toml study-results/evaluations.csv --out again")
    for folder in "study-results", "again":
        pce = sc.load(f"{folder}/expansion.pce")
        curve = pce.curves["v"]
        assert_allclose(pce.mean[curve.outputs], 1.5 * curve.points, atol=1e-9)
        assert outputs(folder)["peak"]["mean"] == pytest.approx(3)


def test_a_pair_is_a_curve_with_the_name_given(cli):
    write('python = "models.py:pair"\noutputs = "sway"')
    assert "sway: " in cli("run study.toml").out
    write("")
    cli("fit study.toml study-results/evaluations.csv --out again")
    assert outputs("again")["sway(t=2)"]["mean"] == pytest.approx(3)


def test_a_table_may_have_a_row_for_each_step(cli):
    write('axis = "time"', "")
    cli("sample study.toml -n 20 --out points.csv")
    lines = ["n,metal,a,time,v"]
    for row in rows("points.csv"):
        steps = np.linspace(0, 2, 10 + int(row["n"]))
        lines += [f"{','.join(row.values())},{t},{t * float(row['a'])}" for t in steps]
    Path("long.csv").write_text("\n".join([*lines, ""]))
    cli("fit study.toml long.csv")
    assert outputs()["v(time=2)"]["mean"] == pytest.approx(3)


def test_names_out_of_place_are_not_used(cli):
    write('python = "models.py:wave"\naxis = "time"\noutputs = ["peak", "volts"]')
    assert "does not name the results" in cli("run study.toml").err
    assert outputs()["peak"]["mean"] == pytest.approx(3)


def test_an_array_s_entries_are_named_by_index(cli):
    write('python = "models.py:matrix"')
    cli("run study.toml")
    assert outputs()["y[1,0].imag"]["mean"] == pytest.approx(1.5)


def test_predictions_of_an_array_are_columns(cli):
    inputs = sc.Inputs({"a": sc.uniform(1, 2)})
    x = inputs.sample(10, rng=0)
    sc.fit(inputs, x, x[:, :, None] * [[1, 2], [3, 4]]).save("saved.pce")
    Path("points.csv").write_text("a\n1.5\n")
    cli("predict saved.pce points.csv --out out.csv")
    assert float(rows("out.csv")[0]["y[1,0]"]) == pytest.approx(4.5)
