"""Files that a release wrote open whole, and give the values that it gave.

Each folder of `data` was written by the commit that it is named after, as was its `values.json`,
with `figures` below. Never write them again.
"""

import json
import runpy
import shutil
import sys
import sysconfig
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import sparsechaos as sc
from sparsechaos.errors import InputError
from sparsechaos.study.cli import main

DATA = Path(__file__).parent / "data" / "8e16ce8"
FILES = sorted(path.relative_to(DATA).as_posix() for path in DATA.rglob("*.[pf][ci]e*"))
DIAGNOSTICS = "method n_runs n_failed degree q r2 adjusted_r2 loo corrected_loo target_met"
DIAGNOSTICS += " iterations residual rank history out_of_fold"
# That release knew a function by its bytecode, which each minor version of Python changes.
same_bytecode = pytest.mark.skipif(sys.version_info[:2] != (3, 11), reason="written on 3.11")


def inputs_figures(inputs):
    x = inputs.from_unit(np.linspace(0.2, 0.7, 3 * inputs.dim).reshape(3, -1))
    groups = {name: list(members) for name, members in (inputs.groups or {}).items()}
    return x, {"names": inputs.names, "groups": str(groups), "copula": inputs.copula, "points": x}


def figures(path):
    """All that a file holds, as a user would ask for it."""
    if path.suffix == ".field":
        field = sc.RandomField.load(path)
        x, found = inputs_figures(field.inputs)
        values = field.realize(x, np.array([[0.3, 0.4], [1.7, 0.9]]))
        return found | values | {"eigenvalues": field.eigenvalues, "error": field.error}
    pce = sc.load(path)
    x, found = inputs_figures(pce.inputs)
    found |= {name: getattr(pce, name) for name in ("output_names", "mean", "std", "error")}
    found |= {name: getattr(pce.diagnostics, name) for name in DIAGNOSTICS.split()}
    found |= {"values": pce(x), "total": pce.sobol().total, "terms": len(pce.indices)}
    if pce.x is not None:
        found |= {"runs": np.c_[pce.x, pce.y][[0, -1]], "sum": pce.y.sum(axis=0)}
    if pce.diagnostics.out_of_fold is not None:
        found["out_of_fold"] = pce.diagnostics.out_of_fold.sum(axis=0)
        found["interval"] = np.subtract(pce.predict_interval(x), pce(x))
    return found


@pytest.mark.parametrize("again", [False, True], ids=["as written", "saved again"])
@pytest.mark.parametrize("name", FILES)
def test_expansions_and_fields_give_the_released_values(name, again, tmp_path):
    released = json.loads((DATA / "values.json").read_text("utf-8"))
    assert sorted(released) == FILES
    path = DATA / name
    if again:
        load = sc.RandomField.load if path.suffix == ".field" else sc.load
        load(path).save(tmp_path / path.name)
        path = tmp_path / path.name
    found = figures(path)
    assert found.keys() == released[name].keys()
    for key, value in released[name].items():
        if np.asarray(value).dtype.kind == "f":
            # Rounding puts the released variances of a near-exact fit up to 0.25% off.
            rtol = 2e-3 if key == "interval" else 1e-9
            assert_allclose(found[key], value, rtol=rtol, atol=1e-13, err_msg=key)
        else:
            assert_array_equal(found[key], value, err_msg=key)


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """A copy of the released files, as the current folder."""
    monkeypatch.chdir(shutil.copytree(DATA, tmp_path / "copy"))
    monkeypatch.setattr(sys, "path", list(sys.path))
    yield Path()
    sys.modules.pop("footing_model", None)


def command(line, capsys, status=0):
    with pytest.raises(SystemExit) as stopped:
        main(line.split())
    printed = capsys.readouterr()
    assert stopped.value.code == status, printed.err
    return printed


def keys(document, path=""):
    """The paths to all the values in JSON."""
    if not isinstance(document, dict | list):
        return {path}
    if path.endswith(("/design_points", "/design_betas")):
        # How many there are is a result, which a better fit may change.
        document = document[:1]
    pairs = document.items() if isinstance(document, dict) else enumerate(document)
    return {each for key, value in pairs for each in keys(value, f"{path}/{key}")}


@pytest.mark.parametrize(
    ("study", "n_runs"), [("solver", 70), pytest.param("function", 60, marks=same_bytecode)]
)
def test_a_study_goes_on_with_no_new_run_and_writes_every_key(
    study, n_runs, folder, capsys, monkeypatch
):
    monkeypatch.setattr("sparsechaos.study.results.write_report", lambda *arguments: None)
    for _ in range(2):  # The second time, the journal has been migrated.
        printed = command(f"run {study}", capsys)
        assert f"0 runs made, and {n_runs} taken from the journal." in printed.err.splitlines()
    old, new = (root / study / "study-results" for root in (DATA, folder))
    tables = [np.loadtxt(out / "evaluations.csv", delimiter=",", skiprows=1) for out in (old, new)]
    assert_allclose(*tables, rtol=1e-9, atol=1e-12)
    for name in ("results.json", "details.json"):
        before, after = (json.loads((out / name).read_text("utf-8")) for out in (old, new))
        assert keys(before) <= keys(after)


@pytest.mark.skipif(
    sysconfig.get_platform() != "linux-x86_64",
    reason="rounding decides which of a binomial's two equally likely values is run first",
)
def test_an_adaptive_projection_goes_on_with_no_new_run(folder, capsys, monkeypatch):
    monkeypatch.setattr("sparsechaos.study.results.write_report", lambda *arguments: None)
    printed = command("run grid", capsys)
    assert "0 runs made, and 58 taken from the journal." in printed.err.splitlines()
    assert "target met" in printed.out


def test_a_changed_model_is_still_refused_by_a_released_journal(folder, capsys):
    with (folder / "solver" / "solver.py").open("a") as script:
        script.write("print('total = 0')\n")
    assert "What differs: the file solver.py" in command("run solver", capsys, status=1).err


def test_a_folder_of_results_gives_its_whole_report_and_predictions(folder, capsys):
    results = folder / "function" / "study-results"
    details = json.loads((results / "details.json").read_text("utf-8"))
    command("report function", capsys)
    page = (results / "report.html").read_text("utf-8")
    assert details["title"] in page
    assert details["failed_runs"][0]["reason"] in page
    assert f"{details['failure'][0]['beta']:.2f}" in page
    printed = command(f"predict function {results / 'evaluations.csv'}", capsys)
    predicted = np.loadtxt(printed.out.splitlines()[1:], delimiter=",")
    assert_allclose(predicted[:, 5:7], sc.load(results / "expansion.pce").y, rtol=0.02)


@same_bytecode
def test_journals_written_from_python_are_accepted(folder):
    beam = runpy.run_path("beam_model.py")
    inputs = sc.Inputs({"load": sc.gumbel(5, 1), "depth": sc.uniform(0.3, 0.4)})
    x = inputs.sample(10, rng=0)
    with pytest.raises(InputError, match="`span`"):
        sc.Runner(beam["Beam"](3), journal="beam.sqlite", inputs=inputs)(x)
    runner = sc.Runner(beam["Beam"](2), journal="beam.sqlite", inputs=inputs)
    assert_allclose(runner(x), 40 * x[:, 0] / x[:, 1] ** 3)
    assert (runner.n_runs, runner.n_reused) == (0, 10)

    # What that release could not see, it is said to have missed. From then on it counts.
    runner = sc.Runner(beam["stiffness"], journal="stiffness.sqlite", inputs=inputs)
    with pytest.warns(sc.errors.ChaosWarning, match="did not record `STEEL`"):
        assert_allclose(runner(x), 210 * x[:, 1] ** 3)
    assert runner.n_runs == 0
    beam["STEEL"].E = 70.0
    with pytest.raises(InputError, match="`STEEL`"):
        runner(x)
