"""Systems, SORM and exceedance curves, from the study file to the report."""

import json
from pathlib import Path

import pytest
from scipy.stats import norm

STUDY = """[inputs]
a = { distribution = "normal", mean = 0, std = 1 }
b = { distribution = "normal", mean = 0, std = 1 }
[model]
python = "model.py:f"
outputs = ["<u>", "v"]
[analysis]
method = "ols"
degree = 1
runs = 200
"""


def write(sections):
    Path("model.py").write_text("def f(x):\n    return [x[0], (x[0] + x[1]) / 2**0.5]\n")
    Path("study.toml").write_text(STUDY + sections)


def test_from_the_file_to_the_report(cli):
    write("""
[[failure]]
system = "series"
above = 2
method = "sorm"
[[failure]]
system = [["<u>", "v"]]
above = { v = 2, "<u>" = 2 }
method = "form"
[[exceedance]]
output = "v"
side = "below"
thresholds = [-4, -1]
n = 20000
""")
    done = cli("run study.toml")
    details = json.loads(Path("study-results/details.json").read_text())
    series, parallel = details["failure"]
    assert (series["system"], parallel["system"]) == ("series", [[0, 1]])
    found = [series["probability"], parallel["probability"]]
    assert found == pytest.approx([0.0379866, 0.00751368], rel=0.01)
    assert details["exceedance"][0]["probability"] == pytest.approx(norm.sf([4, 1]), rel=0.1)
    assert "P(<u> > 2 or v > 2) = 0.038, beta 1.77" in done.out
    assert "a: derivative of beta by its mean -0.888" in done.out
    assert "Exceedance of v" in done.out

    cli("report study-results", report=True)
    page = Path("study-results/report.html").read_text("utf-8")
    assert "<u>" not in page
    for text in ("&lt;u&gt; &gt; 2 and v &gt; 2", "SORM on", "-0.888", "v is below each threshold"):
        assert text in page


@pytest.mark.parametrize(
    ("section", "message"),
    [
        ('[[failure]]\nabove = 1\nsystem = "serial"', "failure[1].system: 'serial' is not known"),
        ('[[failure]]\nabove = 1\nsystem = ["v"]', "failure[1].system: it must be"),
        ('[[failure]]\nabove = 1\nsystem = [["w"]]', "failure[1].system: There is no output 'w'"),
        ('[[failure]]\nabove = [1]\nsystem = "series"', "1 thresholds for 2 outputs"),
        ('[[failure]]\nabove = {w = 1}\nsystem = "series"', "failure[1].above: There is no"),
        ("[[failure]]\nabove = [1, 2]", "unless the key system is given"),
        ("[[exceedance]]\nthresholds = []", "exceedance[1].thresholds: it needs"),
        ("[[exceedance]]\nthresholds = [1]", "exceedance[1].output: It is needed"),
    ],
)
def test_mistakes_are_found_before_any_run(cli, section, message):
    write(section)
    Path("model.py").write_text("def f(x):\n    raise SystemError\n")
    assert message in cli("run study.toml", status=1).err


@pytest.mark.filterwarnings("ignore::sparsechaos.errors.ChaosWarning")
def test_active_sections_build_on_each_other_and_are_paid_for_once(cli):
    def run(sections):
        write(sections)
        Path("study.toml").write_text(Path("study.toml").read_text().replace("200", "12"))
        done = cli("run study.toml")
        return done, json.loads(Path("study-results/details.json").read_text())

    system = (
        '[[failure]]\nsystem = "series"\nabove = 2\nmethod = "active"\nmax_runs = 8\nn = 9000\n'
    )
    curve = '[[exceedance]]\noutput = "v"\nthresholds = [1, 4]\nmethod = "active"\nmax_runs = 4\n'
    first = run(system)[1]["failure"][0]
    assert first["probability"] == pytest.approx(0.0379866, rel=0.1)
    assert first["n_runs"] > 12
    done, details = run(system + curve)
    assert details["failure"] == [first]
    added = details["exceedance"][0]["n_runs"] - first["n_runs"]
    assert f"The active method made {added} more runs." in done.err
    assert details["exceedance"][0]["probability"] == pytest.approx(norm.sf([1, 4]), rel=0.1)
