"""The distribution of a simulator's output: the predictions, plus what they leave unexplained."""

from collections.abc import Iterator
from itertools import chain

import numpy as np
from scipy.special import ndtri, stdtrit

from .. import _core
from .._checks import Floats, Ints, Seed, as_generator
from .._limits import check_matrix
from .._threads import checkpoint
from ..inputs import Inputs
from .base import sobol_blocks, sobol_points
from .calibration import normal_multiplier
from .predictor import Predictor
from .scatter import noise_factors, variation

# These bound a sample's size, and the number of values of base models and of outputs in it, so that
# sampling takes about a second.
_FEWEST_POINTS = 1 << 12
_MOST_POINTS = 1 << 17
_MODEL_VALUES = 1 << 19
_OUTPUT_VALUES = 1 << 24
# A variance costs about as much as this many predictions.
_VARIANCE_COST = 64
_CONFIDENCE = 0.95
# The number of points at which errors are drawn jointly, and the number of draws. The cost grows as
# its cube.
_JOINT_POINTS = 512
# The size of the errors is estimated from a few runs, so their draws follow Student's t with this
# many degrees of freedom.
FREEDOM = 7


def sample_size(predictor: Predictor, inputs: Inputs) -> int:
    """The number of points in a sample of the outputs: a power of two."""
    models = max(1, sum(len(stack.models) for stack in predictor.stacks))
    most = min(_MODEL_VALUES / models, _OUTPUT_VALUES / max(len(predictor.offset), inputs.dim))
    return 1 << int(np.log2(np.clip(most, _FEWEST_POINTS, _MOST_POINTS)))


def variance_sample_size(predictor: Predictor, inputs: Inputs) -> int:
    """The points at which the variance is affordable: a power of two."""
    return max(sample_size(predictor, inputs), _MOST_POINTS // 8) // _VARIANCE_COST


def sampled(predictor: Predictor, inputs: Inputs, n: int, rng: Seed) -> Iterator[Floats]:
    """Each output in turn at `n` Sobol' points, as its prediction plus a drawn error.

    An error is the predicted standard deviation times a held-out score, scaled so that the errors
    have the unexplained variance. The standard deviation is costly, and for the output's
    distribution only its relation to the prediction matters. So it is computed at the first few
    points, and each other point takes it from the one with the next prediction. Where noise is most
    of the error, its `noise_shape` gives the draws.
    """
    check_matrix(n, len(predictor.stacks), "The sample", "Lower n.")
    generator = as_generator(rng)
    blocks = sobol_blocks(inputs, n, generator)
    first = next(blocks)
    variances = predictor.component_variances(first[: variance_sample_size(predictor, inputs)])
    noisy = predictor.stacks if predictor.scatter else ()
    parts = [(predictor.components(z), noise_factors(noisy, z)) for z in chain([first], blocks)]
    components, factors = map(np.vstack, zip(*parts, strict=True))
    levels = (generator.permutation(n) + 0.5) / n
    for k, loadings in enumerate(predictor.mixing.T):
        checkpoint()
        noise_shape = predictor.noise_shape(k)
        if noise_shape is None:
            stds = np.sqrt(variances @ loadings**2 + predictor.floor[k])
            scores = predictor.calibration.quantiles(k, levels)
            values = _core.with_errors(
                components @ loadings, stds, scores, predictor.unexplained[k]
            )
            yield predictor.offset[k] + values
        else:
            variations = variation(factors, loadings[:, None])[:, 0]
            yield noise_shape.drawn(
                predictor.offset[k] + components @ loadings, variations, ndtri(levels)
            )


def margin_of_error(influences: Floats, points: Ints, weights: Floats | None) -> Floats:
    """The half width of a 95% interval for each column's mean, which should be near zero.

    `influences` are `(N, K)`, and NaN in gaps. Replicates share a number in `points`. They also
    share the error of their prediction, so each point counts as one observation.
    """
    errors, counts = _core.standard_errors(influences, points, weights)
    return errors * stdtrit(np.maximum(counts, 2) - 1, (1 + _CONFIDENCE) / 2)


def error_draws(predictor: Predictor, inputs: Inputs) -> tuple[Floats, Floats]:
    """Physical points, and joint draws there of the first output's error, a column for each.

    They are scaled so that their standard deviation is the half width of a 95% interval.
    """
    z = sobol_points(inputs, 2 * _JOINT_POINTS)
    generator = np.random.default_rng(0)
    errors = np.zeros((len(z), _JOINT_POINTS // 2))
    for stack, loading in zip(predictor.stacks, predictor.mixing[:, 0], strict=True):
        errors += loading * stack.errors(z, errors.shape[1], generator)
    widening = stdtrit(FREEDOM, (1 + _CONFIDENCE) / 2) / normal_multiplier(_CONFIDENCE)
    return inputs.from_standard(z), errors * widening * predictor.calibration.multiplier(
        _CONFIDENCE
    )[0]


def posterior_margins(predictor: Predictor, inputs: Inputs) -> Floats:
    """`(2, K)` half widths for the mean and the variance, from the posterior alone."""
    z = sobol_points(inputs, _JOINT_POINTS)
    predictions = predictor(z)
    centred = predictions - predictions.mean(axis=0)
    generator = np.random.default_rng(0)
    squares = np.zeros((2, predictions.shape[1]))
    for stack, loadings in zip(predictor.stacks, predictor.mixing, strict=True):
        errors = stack.errors(z, _JOINT_POINTS, generator)
        squares[0] += loadings**2 * np.mean(errors.mean(axis=0) ** 2)
        squares[1] += loadings**2 * np.mean((2 * centred.T @ errors / len(z)) ** 2, axis=1)
    return normal_multiplier(_CONFIDENCE) * np.sqrt(squares)
