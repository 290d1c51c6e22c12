"""Gaussian processes by SMT and by scikit-learn."""

from functools import partial

import numpy as np
from scipy import optimize
from setups import Fitted, Variables, on_each_scale

# Beyond this, SMT's KPLS takes over from its KRG. scikit-learn's gradient is an N by N by M array,
# so there its search is cut short.
MANY_INPUTS = 50
FEW_EVALUATIONS = 30
PLS_COMPONENTS = 3
# The points that are predicted at a time: few enough for their covariances to stay in the cache.
BLOCK = 500


def by_blocks(predict, x):
    values = np.empty(len(x))
    for start in range(0, len(x), BLOCK):
        values[start : start + BLOCK] = predict(x[start : start + BLOCK]).ravel()
    return values


def smt_setups(inputs, y):
    if inputs.dim > MANY_INPUTS:
        choices = [{"poly": trend, "n_comp": PLS_COMPONENTS} for trend in ("constant", "linear")]
    else:
        choices = [{"corr": "squar_exp", "poly": "linear"}, {"corr": "matern52"}]
    return on_each_scale([partial(smt, Variables(inputs), options) for options in choices], y)


def smt(variables, options, x, y):
    """With `n_start=1` the search starts twice: from `theta0`, and from a random point."""
    from smt.surrogate_models import KPLS, KRG

    kind = KPLS if "n_comp" in options else KRG
    model = kind(hyper_opt="Cobyla", n_start=1, print_global=False, **options)
    model.set_training_values(variables(x), y)
    model.train()
    cap = "2 starts" if kind is KRG else f"2 starts, KPLS({PLS_COMPONENTS})"
    return Fitted(lambda x: by_blocks(model.predict_values, variables(x)), cap)


def sklearn_process(inputs, x, y):
    """A length for each standardised input, a nugget, and the likelier of two kernels."""
    from sklearn.gaussian_process import GaussianProcessRegressor, kernels

    decades = (inputs.lower > 0) & (x.max(axis=0) > 100 * x.min(axis=0))

    def features(points):
        return np.log(points, out=points.copy(), where=decades)

    def brief_search(objective, start, bounds):
        options = {"maxfun": FEW_EVALUATIONS}
        found = optimize.minimize(objective, start, jac=True, bounds=bounds, options=options)
        return found.x, found.fun

    centre = features(x).mean(axis=0)
    scale = features(x).std(axis=0)
    lengths = np.full(inputs.dim, np.sqrt(inputs.dim))
    search = brief_search if inputs.dim > MANY_INPUTS else "fmin_l_bfgs_b"
    fits = []
    for shape in (partial(kernels.Matern, nu=2.5), kernels.RBF):
        kernel = kernels.ConstantKernel() * shape(lengths, (1e-2, 1e4))
        kernel += kernels.WhiteKernel(1e-2, (1e-10, 1))
        process = GaussianProcessRegressor(kernel, optimizer=search, normalize_y=True)
        fits.append(process.fit((features(x) - centre) / scale, y))
    best = max(fits, key=lambda process: process.log_marginal_likelihood_value_)

    return partial(by_blocks, lambda points: best.predict((features(points) - centre) / scale))
