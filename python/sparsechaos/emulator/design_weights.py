"""Weights under which runs that were placed on purpose stand for the inputs' distribution."""

import numpy as np
from scipy.special import chdtri, ndtri

from .. import _core
from .._checks import Bools, Floats
from .._runs import keys_of
from ..basis import Basis, admissible
from ..inputs import Inputs

# The chance that a test gives weights to a random sample, which they do little harm. A Latin
# hypercube or a Sobol' design has far closer moments than that.
_NEEDLESS = 1e-3
# A moment is matched the less, the more it takes: as if this many runs were for even weights.
_PRIOR_RUNS = 5.0
# A run on an input's bound counts as if it had this normal score.
_LARGEST_SCORE = 5.0


def design_weights(inputs: Inputs, x: Floats) -> Floats | None:
    """A weight for each run, of mean 1; or None if the points can be a sample of the inputs.

    They are the most even weights that give each input's normal score a mean near 0 and a variance
    near 1 (entropy balancing: Hainmueller, 2012). The spread of all the scores together is one more
    moment, which shows a wide design even if no single input does.
    """
    distinct = len(set(keys_of(x)))
    features, squares = _features(inputs, x)
    spread = features @ squares / np.sqrt(max(squares.sum(), 1))
    # Replicates are no further evidence.
    wide = np.sqrt(distinct) * spread.mean() > -ndtri(_NEEDLESS)
    shifted = distinct * np.sum(features.mean(axis=0) ** 2) > chdtri(len(squares), _NEEDLESS)
    if not wide and not shifted:
        return None
    return len(x) * _core.balanced(np.column_stack([spread, features]), _PRIOR_RUNS / distinct)


def _features(inputs: Inputs, x: Floats) -> tuple[Floats, Bools]:
    """Functions of mean 0 and variance 1, and which of them are squares of normal scores.

    A discrete input has no such score, and takes its own polynomials.
    """
    discrete = np.array([marginal.discrete for marginal in inputs.marginals])
    scores = np.clip(inputs.to_normal(x)[:, ~discrete], -_LARGEST_SCORE, _LARGEST_SCORE)
    terms = admissible(inputs, 2, max_interaction=1)
    terms = terms[np.append(True, discrete[terms.inputs])]
    own = Basis(inputs, terms).matrix(inputs.to_standard(x))[:, 1:]
    features = np.hstack([(scores**2 - 1) / np.sqrt(2), scores, own])
    return features, np.arange(features.shape[1]) < scores.shape[1]
