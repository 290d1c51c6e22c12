"""Sobol' and Halton points, against SciPy's and against their defining properties."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from scipy.stats import qmc

from sparsechaos.errors import InputError, InputTypeError, SizeError
from sparsechaos.sampling import halton, sobol

sequences = pytest.mark.parametrize("sequence", [sobol, halton])


@pytest.mark.parametrize(("n", "dim"), [(1, 1), (4096, 7), (512, 300), (32, 21_201)])
def test_plain_sobol_points_are_scipys(n, dim):
    assert_array_equal(sobol(n, dim, scramble=False), qmc.Sobol(dim, scramble=False).random(n))


def test_late_sobol_points_are_scipys():
    # Past 2¹⁸, every initial direction number is in use and the recurrences have taken over.
    theirs = qmc.Sobol(200, scramble=False).fast_forward(2**19 - 3).random(8)
    assert_array_equal(sobol(8, 200, scramble=False, start=2**19 - 3), theirs)


@pytest.mark.parametrize(("n", "dim", "start"), [(5000, 1, 0), (3000, 40, 0), (50, 1100, 977)])
def test_plain_halton_points_are_scipys(n, dim, start):
    theirs = qmc.Halton(dim, scramble=False).fast_forward(start).random(n)
    assert_allclose(halton(n, dim, scramble=False, start=start), theirs, rtol=0, atol=1e-15)


@sequences
@pytest.mark.parametrize("start", [0, 12_345, 2**52 - 9000])
def test_a_scrambled_sequence_can_be_continued(sequence, start):
    whole = sequence(9000, 33, start=start, rng=7)
    assert_array_equal(sequence(8001, 33, start=start + 999, rng=7), whole[999:])
    assert 0 < whole.min() < whole.max() < 1
    assert (sequence(5, 33, start=start, rng=8) != whole[:5]).all()


def test_scrambled_sobol_points_are_a_net():
    x = sobol(256, 2, rng=3)
    for k in range(9):
        assert (np.histogram2d(*x.T, [2**k, 2 ** (8 - k)], [(0, 1)] * 2)[0] == 1).all()


def test_scrambled_halton_points_fill_every_box():
    boxes = np.histogramdd(halton(8 * 9 * 5, 3, rng=3), [8, 9, 5], [(0, 1)] * 3)[0]
    assert (boxes == 1).all()


@sequences
def test_each_scrambled_point_is_uniform(sequence):
    x = np.array([sequence(3, 12, rng=seed) for seed in range(600)]).reshape(600, -1)
    assert stats.kstest(x, "uniform").pvalue.min() > 1e-4


@sequences
def test_integration_beats_random_points(sequence):
    means = [np.prod(0.5 + sequence(4096, 5, rng=seed), axis=1).mean() for seed in range(10)]
    random_error = np.sqrt(((13 / 12) ** 5 - 1) / 4096)
    assert np.sqrt(np.mean(np.subtract(means, 1) ** 2)) < random_error / 10


@sequences
@pytest.mark.parametrize(
    ("arguments", "error"),
    [
        ({"n": -1}, InputError),
        ({"n": 2.5}, InputError),
        ({"n": 10**15}, SizeError),
        ({"dim": 0}, InputError),
        ({"dim": 21_202}, InputError),
        ({"start": 2**52}, InputError),
        ({"scramble": "no"}, InputTypeError),
        ({"rng": "seed"}, InputTypeError),
    ],
)
def test_bad_arguments(sequence, arguments, error):
    with pytest.raises(error):
        sequence(**{"n": 4, "dim": 2} | arguments)
