"""Latin hypercubes, and designs that grow."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy import stats

import sparsechaos as sc
from sparsechaos.errors import InputError
from sparsechaos.sampling import DESIGNS, Design, latin_hypercube


def is_latin(x):
    return (np.arange(len(x)) == np.sort((x * len(x)).astype(int), axis=0).T).all()


def worst_correlation(x):
    return np.abs(np.corrcoef(x.T) - np.eye(x.shape[1])).max()


@pytest.mark.parametrize(("n", "dim"), [(1, 1), (2, 5), (97, 30)])
def test_a_hypercube_has_one_point_in_each_stratum(n, dim):
    assert is_latin(latin_hypercube(n, dim, rng=0))
    assert is_latin(Design("lhs", dim, rng=0).extend(n))


@pytest.mark.parametrize("kind", ["lhs", "auto"])
def test_a_doubled_hypercube_is_a_hypercube(kind):
    design = Design(kind, 20, expected=100, rng=0)
    assert is_latin(np.vstack([design.extend(n) for n in (25, 25, 50)]))


@pytest.mark.parametrize("kind", DESIGNS)
def test_a_grown_design_is_uniform_distinct_and_repeatable(kind):
    def grown(rng):
        design = Design(kind, 15, expected=300, rng=rng)
        return np.vstack([design.extend(n) for n in (40, 0, 1, 13, 90, 156)])

    x = grown(0)
    assert x.shape == np.unique(x, axis=0).shape == (300, 15)
    assert 0 < x.min() < x.max() < 1
    assert stats.kstest(x, "uniform").statistic.max() < (0.11 if kind == "random" else 0.03)
    assert_array_equal(grown(0), x)
    assert not np.array_equal(grown(1), x)


@pytest.mark.parametrize("kind", ["sobol", "halton"])
def test_a_sequence_does_not_depend_on_its_batches(kind):
    design = Design(kind, 4, rng=5)
    parts = [design.extend(n) for n in (3, 50, 11)]
    assert_array_equal(np.vstack(parts), Design(kind, 4, rng=5).extend(64))


@pytest.mark.parametrize(("dim", "n"), [(3, 64), (10, 256), (21, 150), (100, 256), (200, 256)])
def test_the_automatic_design_has_less_chance_correlation_than_a_hypercube(dim, n):
    inputs = sc.Inputs([sc.uniform(0, 1)] * dim)

    def typical(design):
        return np.mean(
            [worst_correlation(inputs.sample(n, design=design, rng=s)) for s in range(3)]
        )

    assert typical("auto") < 0.6 * typical("lhs")


def test_the_automatic_design_is_sobols_when_points_are_plenty():
    assert Design("auto", 3, expected=200).kind == "sobol"
    assert Design("auto", 100, expected=256).kind == "lhs"


def test_a_generator_moves_on_and_a_seed_does_not():
    inputs, generator = sc.Inputs([sc.normal(0, 1)]), np.random.default_rng(0)
    assert_array_equal(inputs.sample(5, rng=1), inputs.sample(5, rng=1))
    assert (inputs.sample(5, rng=generator) != inputs.sample(5, rng=generator)).all()


def test_a_misspelt_design_gets_a_suggestion():
    with pytest.raises(InputError, match="Did you mean 'sobol'"):
        sc.Inputs([sc.normal(0, 1)]).sample(5, design="Sobol")
