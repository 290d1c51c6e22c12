"""The reliability problems of the package otbenchmark, most from TNO's black-box challenge.

Install it with `pip install --no-deps otbenchmark`, beside OpenTURNS.
"""

import numpy as np
import openturns as ot
from scipy import stats

import sparsechaos as sc

# otbenchmark uses a name that OpenTURNS has dropped.
ot.ComposedDistribution = ot.JointDistribution
ot.Log.Show(ot.Log.NONE)

# OpenTURNS cannot parse the formulas of these.
UNREADABLE = ("RP77", "RP110")


def as_marginal(distribution):
    mean = distribution.getMean()[0]
    std = distribution.getStandardDeviation()[0]
    families = {"LogNormal": sc.lognormal, "Normal": sc.normal, "Gumbel": sc.gumbel}
    text = str(distribution)
    if "Uniform" in text:
        return sc.uniform(*distribution.getParameter())
    if "Exponential" in text:
        return stats.expon(scale=std)
    return next(family for name, family in families.items() if name in text)(mean, std)


def problems():
    """The name, model, inputs, event and reference probability of each."""
    import otbenchmark

    for problem in otbenchmark.ReliabilityBenchmarkProblemList():
        if problem.getName() in UNREADABLE:
            continue
        event = problem.getEvent()
        joint = event.getAntecedent().getDistribution()
        marginals = [as_marginal(joint.getMarginal(i)) for i in range(joint.getDimension())]

        def model(x, function=event.getFunction()):  # noqa: B008
            return np.array(function(x))[:, 0]

        below = {"below": event.getThreshold()}
        yield problem.getName(), model, sc.Inputs(marginals), below, problem.getProbability()
