"""The Emulator is taken wherever an Expansion is, and answers whatever wants the best estimate."""

import json
from dataclasses import replace

import numpy as np
import pytest
from matplotlib.figure import Figure

import sparsechaos as sc
from sparsechaos.errors import ChaosWarning, InputError
from sparsechaos.report.subject import Subject
from sparsechaos.report.verdict import verdict
from sparsechaos.study.cli import main

INPUTS = sc.Inputs({"a": sc.normal(0, 1), "b": sc.normal(0, 1)})


def fitted(seed=0):
    """4a plus noise of standard deviation 3."""
    x = INPUTS.sample(1000, rng=seed)
    y = 4 * x[:, 0] + np.random.default_rng(seed).normal(0, 3, len(x))
    return sc.fit(INPUTS, x, y, method="ols", degree=1)


def lossy(pce, loss):
    """The same fit, as if its Emulator had an error of 0.001 and its projection lost more."""
    predictor = replace(pce._predictor, loss=loss * np.ravel(pce.variance), error=np.array([1e-3]))
    return pce.replace(uncertainty=predictor, error=1e-3 + loss)


@pytest.mark.parametrize(
    "use",
    [
        lambda model: sc.integrate(model, INPUTS, n=256),
        lambda model: sc.pick_freeze(model, INPUTS, n=256),
        lambda model: sc.project(model, INPUTS, degree=1),
        lambda model: sc.adapt(model, INPUTS, method="ols", degree=1),
        lambda model: sc.failure_probability(model, above=5, method="form"),
        lambda model: sc.galerkin.solve([(1.0, [[1.0]])], model, INPUTS, degree=1),
        lambda model: sc.galerkin.solve([(1.0, [[1.0]])], [(model, [1.0])], INPUTS, degree=1),
    ],
)
def test_every_method_takes_it_with_its_warnings(use):
    pce = fitted()
    pce = pce.replace(diagnostics=replace(pce.diagnostics, warnings=("The mesh is coarse.",)))
    with pytest.warns(ChaosWarning, match="mesh is coarse"):
        use(pce.emulator)
    assert "mesh is coarse" in repr(pce.emulator)


def test_a_journal_tells_one_emulator_from_another(tmp_path):
    def run(seed):
        runner = sc.Runner(lossy(fitted(seed), 0.1).emulator, journal=tmp_path / "runs.sqlite")
        runner([[0.0, 1.0]])
        return runner.n_runs

    assert (run(0), run(0)) == (1, 0)
    with pytest.raises(InputError, match="the emulator"):
        run(1)


def test_the_density_counts_the_noise_and_every_plot_takes_it():
    emulator = fitted().emulator
    values, heights = sc.plots.density(emulator, ax=Figure().subplots()).lines[0].get_data()
    assert np.average(values**2, weights=heights) == pytest.approx(25, rel=0.1)
    plots = sc.plots
    for plot in plots.profile, plots.sobol, plots.shapley, plots.spectrum, plots.validation:
        assert plot(emulator, ax=Figure().subplots()).has_data()


@pytest.mark.parametrize(("loss", "grade"), [(0.002, "good"), (0.05, "fair")])
def test_the_verdict_gives_both_errors_and_what_rests_on_each(loss, grade):
    found = verdict(Subject(lossy(fitted(), loss).emulator, None, None, ()))
    assert found.grade == grade
    assert "99.90%" in found.reasons[0]
    assert "rest on its polynomial" in found.reasons[-1]


def test_a_noisy_table_with_gaps_goes_through_to_the_report(tmp_path, capsys):
    x = INPUTS.sample(1000, rng=0)
    y = 4 * x + np.random.default_rng(0).normal(0, 3, x.shape)
    y[:600, 1] = np.nan
    y[-100:, 0] = np.nan
    np.savetxt(tmp_path / "runs.csv", np.c_[x, y], delimiter=",", header="a,b,u,v", comments="")
    (tmp_path / "study.toml").write_text(
        '[inputs]\na = { distribution = "normal", mean = 0, std = 1 }\n'
        'b = { distribution = "normal", mean = 0, std = 1 }\n'
        '[analysis]\nmethod = "ols"\ndegree = 1\n[[failure]]\noutput = "v"\nabove = 10\nn = 5000\n'
    )
    options = ["--output", "u", "--output", "v", "--drop-missing"]
    with pytest.raises(SystemExit) as stopped:
        main(["fit", str(tmp_path), str(tmp_path / "runs.csv"), *options])
    assert stopped.value.code == 0
    assert "95% intervals of v" in capsys.readouterr().out
    out = tmp_path / "study-results"
    assert np.array_equal(sc.load(out / "expansion.pce").y, y, equal_nan=True)
    for figures in json.loads((out / "results.json").read_text())["outputs"].values():
        assert figures["std"] == pytest.approx(5, rel=0.1)
        assert figures["std_interval"][0] < figures["std"] < figures["std_interval"][1]
        assert figures["polynomial"]["variance"] == pytest.approx(16, rel=0.15)
    low, high = json.loads((out / "details.json").read_text())["failure"][0]["interval"]
    assert low < 0.02275 < high
    assert "importance sampling on the emulator" in (out / "report.html").read_text("utf-8")


def test_many_points_are_standardised_as_the_inputs_would():
    marginals = [sc.gumbel(5, 1), sc.lognormal(2, 0.5), sc.uniform(1, 2)]
    inputs = sc.Inputs(marginals, correlation=[[1, 0.4, 0], [0.4, 1, 0], [0, 0, 1]])
    x = inputs.sample(60, rng=0)
    emulator = sc.fit(inputs, x, np.abs(x[:, 0] - 2 * x[:, 1]) * x[:, 2]).emulator
    assert emulator._own is not None
    # Some of these lie beyond the compiled map's tables.
    points = inputs.from_normal(1.6 * np.random.default_rng(0).standard_normal((30_000, 3)))
    expected = emulator._own(inputs.to_standard(points))[:, 0]
    np.testing.assert_allclose(emulator(points), expected, rtol=1e-7, atol=1e-7)
    points[20_000, 1] = -1
    with pytest.raises(sc.errors.InputError, match=r"20,?000"):
        emulator(points)
