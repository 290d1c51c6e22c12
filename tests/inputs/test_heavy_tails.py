"""Moments that lie far out in a tail, or do not exist."""

import json
import math

import numpy as np
import pytest
from pytest import approx  # noqa: PT013
from scipy import stats
from scipy.special import zeta

import sparsechaos as sc
from sparsechaos.errors import InputError


def log_logistic(c):
    first, second = (k * math.pi / c / math.sin(k * math.pi / c) for k in (1, 2))
    return first, math.sqrt(second - first**2)


def zipf(a):
    mean = zeta(a - 1) / zeta(a)
    return mean, math.sqrt(zeta(a - 2) / zeta(a) - mean**2) if a > 3 else math.inf


MOMENTS = {
    "t(2.1)": (stats.t(2.1), 0, math.sqrt(21)),
    "t(2.01), moved": (stats.t(2.01, 5, 3), 5, 3 * math.sqrt(201)),
    "t(2)": (stats.t(2), 0, math.inf),
    "fisk(2.2)": (stats.fisk(2.2), *log_logistic(2.2)),
    "fisk(2)": (stats.fisk(2), math.pi / 2, math.inf),
    "pareto(2.2)": (stats.pareto(2.2), 2.2 / 1.2, math.sqrt(11) / 1.2),
    "pareto(1.02)": (stats.pareto(1.02), 51, math.inf),
    "half Cauchy": (stats.halfcauchy(), math.nan, math.inf),
    "zipf(2.5)": (stats.zipf(2.5), *zipf(2.5)),
    "zipf(3.2)": (stats.zipf(3.2), *zipf(3.2)),
    "yulesimon(2)": (stats.yulesimon(2), 2, math.inf),
}


@pytest.mark.parametrize("name", MOMENTS)
def test_moments_count_the_whole_tail(name):
    distribution, mean, std = MOMENTS[name]
    (marginal,) = sc.Inputs([distribution]).marginals
    assert (marginal.mean, marginal.std) == approx((mean, std), rel=1e-4, abs=1e-9, nan_ok=True)


def test_an_infinite_std_is_stored_and_leaves_the_polynomials_finite():
    inputs = sc.Inputs([stats.yulesimon(2)])
    stored = inputs.to_dict()
    assert json.loads(json.dumps(stored["marginals"][0]["moments"], allow_nan=False))
    (marginal,) = sc.Inputs.from_dict(stored).marginals
    assert (marginal.mean, marginal.std) == (2, math.inf)
    values, probabilities = marginal.atoms
    assert probabilities @ marginal.to_standard(values) ** 2 == approx(1)


@pytest.mark.parametrize(
    "distribution",
    [
        stats.lognorm(270, scale=np.exp(500)),
        stats.lognorm(30, scale=np.exp(210)),
        stats.lognorm(2, scale=np.exp(500)),
        stats.lognorm(3e4, scale=np.exp(300)),
        stats.exp(stats.Normal(mu=500, sigma=270)),
    ],
)
def test_a_mean_and_std_typed_as_those_of_the_logarithm_are_refused(distribution):
    with pytest.raises(InputError, match=r"Input 'load'.*logarithm"):
        sc.Inputs({"load": distribution})
