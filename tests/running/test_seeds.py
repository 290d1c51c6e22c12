"""What a model is called with: a seed, whole numbers and labels."""

import json
import shutil
import sqlite3
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy import stats

import sparsechaos as sc
from sparsechaos.errors import InputError, ModelError

X = np.repeat([[1.0], [2.0]], 5, axis=0)
MIXED = sc.Inputs(
    {"n": sc.integer(3, 8), "metal": sc.categorical(["steel", "tin"]), "h": sc.uniform(1, 3)}
)


def own_seed(point, seed):
    return seed


def journalled(path):
    with closing(sqlite3.connect(path)) as db:
        return db.execute("SELECT seed, y FROM runs").fetchall()


def test_each_run_gets_its_own_seed_which_the_journal_keeps(tmp_path):
    model = sc.Runner(own_seed, seeded=True, journal=tmp_path / "runs")
    seeds = np.append(model(X), [model(X[:1]) for _ in range(4)])
    assert len(set(seeds)) == model.n_runs == 14
    assert [seed for seed, _ in journalled(tmp_path / "runs")] == seeds.tolist()


def test_seeds_do_not_collide_and_fit_32_bits():
    x = np.arange(100_000.0)[:, None]
    seeds = sc.running.seeds.Seeds().next(x)
    assert len(set(seeds)) == len(x)
    assert 1 <= min(seeds) < max(seeds) < 2**31


def test_a_restart_takes_its_runs_from_the_journal_and_then_goes_on(tmp_path):
    with ThreadPoolExecutor(3) as pool:
        first = sc.Runner(own_seed, seeded=True, journal=tmp_path / "runs", executor=pool)(X)
    again = sc.Runner(own_seed, seeded=True, journal=tmp_path / "runs")
    assert_array_equal(again(np.nextafter(X, 3)), first)
    assert again.n_runs == 0
    assert not set(again(X)) & set(first)


def test_a_call_that_was_cut_short_is_not_paid_for_twice(tmp_path):
    calls = []

    def fragile(point, seed):
        calls.append(seed)
        if len(calls) == 7:
            raise KeyboardInterrupt
        return seed

    model = sc.Runner(fragile, seeded=True, journal=tmp_path / "runs")
    with pytest.raises(KeyboardInterrupt):
        model(X)
    assert set(model(X)) == set(calls)
    assert len(calls) == len(X) + 1


def test_runs_in_hand_are_not_made_again():
    inputs = sc.Inputs({"n": sc.integer(1, 3)})

    def study(**options):
        model = sc.Runner(lambda n, seed: n + seed / 2**31, seeded=True)
        return sc.adapt(model, inputs, target=0.99999, **options)

    first = study(max_runs=20)
    assert len(np.unique(study(max_runs=40, x=first.x, y=first.y).y)) == 40


def test_a_failure_names_its_seed_and_a_retry_keeps_it():
    seen = []

    def odd(point, seed):
        seen.append(seed)
        return 1 / (seed % 2)

    model = sc.Runner(odd, seeded=True, on_failure="skip", retries=1)
    failed = np.isnan(model(X)).sum()
    assert len(model.failures) == failed > 1
    assert {seen.count(failure.seed) for failure in model.failures} == {2}
    with pytest.raises(ModelError, match=rf"\(1; seed {model.failures[0].seed}\)"):
        sc.Runner(odd, seeded=True)(X)


def test_a_journal_of_format_4_is_read(tmp_path):
    with closing(sqlite3.connect(tmp_path / "old")) as db:
        db.executescript(Path(__file__).with_name("journal_format_4.sql").read_text())
    model = sc.Runner(
        lambda x, seed: 1 / 0, seeded=True, journal=tmp_path / "old", trust_journal=True
    )
    y = model([[2.0], [2.0]])
    assert y.output_names == ("seed", "v(t=0)", "v(t=1)")
    assert y.tolist() == [[seed, 0, 2] for seed, _ in journalled(tmp_path / "old")]


def deck_of(tmp_path, text, inputs, point, **options):
    """What the solver was given, in its deck and in point.json."""
    (tmp_path / "deck.tpl").write_text(text)
    shutil.rmtree(tmp_path / "runs", ignore_errors=True)
    command = sc.Command(
        [sys.executable, "-S", "-c", "print(1)"],
        names=inputs.names,
        templates=tmp_path / "deck.tpl",
        folder=tmp_path / "runs",
        keep="all",
    )
    sc.Runner(command, inputs=inputs, **options)([point])
    (folder,) = (tmp_path / "runs").iterdir()
    return (folder / "deck").read_text(), json.loads((folder / "point.json").read_text())


def test_a_deck_gets_whole_numbers_labels_and_the_seed(tmp_path):
    text = "{{n}} {{n:3}} {{n:.1f}} {{metal}} {{metal:>5s}} {{h}} {{seed}}"
    deck, point = deck_of(tmp_path, text, MIXED, [6, 1, 2], seeded=True)
    assert deck == f"6   6 6.0 tin   tin 2.0 {point['seed']}"
    assert json.dumps(point).startswith('{"n": 6, "metal": "tin", "h": 2.0, "seed": ')


@pytest.mark.parametrize("whole", [sc.integer(3, 8), stats.binom(10, 0.5), stats.poisson(4)])
def test_every_whole_number_distribution_gives_whole_numbers(whole, tmp_path):
    inputs = sc.Inputs({"n": whole, "h": 2.0})
    assert deck_of(tmp_path, "{{n}} {{h}}", inputs, [6, 2])[0] == "6 2.0"
    assert sc.Runner(lambda n, h: h * sum(range(n)), inputs=inputs)([[6, 2]]) == 30


def test_a_function_takes_inputs_by_name():
    def model(h, metal, n, seed):
        return h * len(metal) * len(range(n))

    with sc.Runner(model, inputs=MIXED, seeded=True, workers=2) as runner:
        assert runner([[6, 0, 2], [3, 1, 1]]).tolist() == [60, 9]
    alone = sc.Inputs({"n": sc.integer(3, 8)})
    assert sc.adapt(sc.Runner(lambda n: len(range(n))), alone).mean == pytest.approx(5.5)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("{{h}} {{seed}}", "only for a seeded model"),
        ("{{metal:.3f}}", "is for numbers, and the value is 'tin'"),
        ("{{metal:2s}}", "tin takes 3 characters"),
        ("{{h:5s}}", "is for labels"),
    ],
)
def test_a_deck_that_cannot_be_filled_is_refused_before_any_run(text, message, tmp_path):
    with pytest.raises(InputError, match=message):
        deck_of(tmp_path, text, MIXED, [6, 1, 2])
    assert not list(tmp_path.glob("runs/*"))


def test_a_script_s_own_seed_variable_is_left_alone(tmp_path):
    assert deck_of(tmp_path, "${seed} {{h}} {seed}", MIXED, [6, 1, 2])[0] == "${seed} 2.0 {seed}"


def test_a_model_that_cannot_take_its_arguments_is_refused():
    with pytest.raises(InputError, match="called with seed="):
        sc.Runner(lambda x: 1, seeded=True)
    with pytest.raises(InputError, match="input named 'seed'"):
        sc.Runner(own_seed, seeded=True, inputs=sc.Inputs({"seed": sc.normal(0, 1)}))
    with pytest.raises(InputError, match="Set seeded"):
        sc.Runner(lambda n, seed: 1, inputs=MIXED)
    with pytest.raises(InputError, match="Did you mean 'metal'"):
        sc.Runner(lambda n, metals: 1, inputs=MIXED)
