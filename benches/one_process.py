"""One Gaussian process, fitted by sparsechaos and by scikit-learn from the same start.

The covariance is 1 + trend u·v + variance k(|u - v| / lengths) + nugget, with Matérn 5/2 for k and
standardised inputs. Each side gives only its parameters, and NumPy judges them.
"""

import warnings
from typing import NamedTuple

import numpy as np
from measuring import Work
from scipy.spatial.distance import cdist
from trials import design

import sparsechaos as sc

RUNS = 500
FRESH = 5000


class Parameters(NamedTuple):
    trend: float
    variance: float
    lengths: np.ndarray
    nugget: float


def ours(u, y, start, prior_weight=1.0):
    """The posterior mode, as `fit` seeks it. With no prior it is the likeliest point."""
    from sparsechaos import _core
    from sparsechaos.emulator.process import Process, axes_prior

    # For standard normal inputs, the linear terms are the coordinates themselves.
    dim = u.shape[1]
    inputs = sc.Inputs([sc.normal(0, 1)] * dim)
    linear = sc.hyperbolic(dim, 1)[1:]
    log_scales = -np.log(start.lengths)
    prior = axes_prior(
        linear, np.ones(dim), np.arange(dim), "matern52", log_scales, np.log(start.nugget)
    )
    first = Process.of(
        inputs, u, y, prior | {"log_trend": np.log(start.trend), "prior_weight": prior_weight}
    )
    compiled = first.refitted(u, y, _core.MOST_STEPS).compiled
    found = compiled.parameters()
    lengths = np.exp(-found["axes"]["log_scales"])
    variance = np.exp(found["axes"]["log_variance"])
    return Parameters(np.exp(found["log_trend"]), variance, lengths, compiled.nugget)


def ours_by_likelihood(u, y, start):
    return ours(u, y, start, prior_weight=1e-3)


def scikit_learn(u, y, start):
    """One search by its default, L-BFGS-B with exact gradients."""
    from sklearn.gaussian_process import GaussianProcessRegressor, kernels

    trend = kernels.ConstantKernel(start.trend) * kernels.DotProduct(0, "fixed")
    matern = kernels.ConstantKernel(start.variance) * kernels.Matern(start.lengths, nu=2.5)
    nugget = kernels.WhiteKernel(start.nugget, (1e-10, 1))
    kernel = kernels.ConstantKernel(1, "fixed") + trend + matern + nugget
    with warnings.catch_warnings(action="ignore"):
        found = GaussianProcessRegressor(kernel).fit(u, y).kernel_
    trend, matern, nugget = found.k1.k1.k2, found.k1.k2, found.k2
    return Parameters(
        trend.k1.constant_value,
        matern.k1.constant_value,
        matern.k2.length_scale,
        nugget.noise_level,
    )


def covariance(parameters, u, v):
    r = np.sqrt(5) * cdist(u / parameters.lengths, v / parameters.lengths)
    matern = (1 + r + r**2 / 3) * np.exp(-r)
    return 1 + parameters.trend * u @ v.T + parameters.variance * matern


def posterior(parameters, u, y):
    """The log marginal likelihood, and the runs' weights in the posterior mean."""
    matrix = covariance(parameters, u, u) + parameters.nugget * np.eye(len(y))
    weights = np.linalg.solve(matrix, y)
    return -(y @ weights + np.linalg.slogdet(2 * np.pi * matrix).logabsdet) / 2, weights


def fitting(fit):
    """Morris's function of 20 inputs. The answer is the log likelihood and the test error."""
    problem = sc.problems.morris()
    x, y = design(problem, RUNS)
    u = (x - x.mean(axis=0)) / x.std(axis=0)
    values = (y - y.mean()) / y.std()
    dim = problem.inputs.dim
    start = Parameters(0.1 / dim, 1.0, np.full(dim, np.sqrt(dim)), 0.01)

    def judged(parameters):
        likelihood, weights = posterior(parameters, u, values)
        fresh = problem.inputs.sample(FRESH, design="random", rng=0)
        truth = (problem(fresh) - y.mean()) / y.std()
        mean = covariance(parameters, (fresh - x.mean(axis=0)) / x.std(axis=0), u) @ weights
        return likelihood, np.mean((mean - truth) ** 2) / truth.var()

    # A first fit pays for the imports.
    fit(u[:30], values[:30], start)
    return Work(lambda: fit(u, values, start), judged)
