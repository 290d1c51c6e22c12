"""`next_points`: a guided batch, for someone who runs the model themselves."""

import numpy as np
from numpy.typing import ArrayLike

from .._checks import Floats, Seed, as_count, as_generator
from .._doubts import gathering
from .._limits import check_matrix
from .._outputs.columns import Columns
from .._runs import keys_of
from ..errors import InputError
from ..inputs import Inputs, as_inputs
from ..regression.fit import Regression
from ..regression.progress import fit_progress
from ..regression.runs import named_runs
from ..regression.stacking import WEIGHING_FOLDS
from ..sampling import Design
from .guidance import guided_points
from .sequential_design import check_varies, filled


@fit_progress()
def next_points(
    inputs: Inputs, x: ArrayLike, n: int, *, y: ArrayLike | None = None, rng: Seed = 0
) -> Floats:
    """Choose the next points to run, given those already run. No model is run.

    Add the new runs after the old ones, and give them all to `fit`. It weights them so that its
    `error` is that over the inputs' distribution.

    Parameters
    ----------
    inputs
        The M inputs and their distributions. At least one must vary.
    x
        The `(N, M)` points that have been run. If there are none, the result is a sample.
    n
        How many points to give. It is an error if discrete inputs have fewer left.
    y
        The runs' values, `(N,)` or `(N, K)`. With them, the points are the batch that `adapt` would
        run: those that most lower the variance of the default fit's Emulator, integrated over the
        inputs' distribution. Keep failed runs, as NaN, so that new points stay out of the region
        where the model fails. Without `y`, the points best fill the gaps among `x`. The values of a
        seeded `Runner` guide nothing, and get a further sample.
    rng
        The seed.

    Returns
    -------
    ndarray
        `(n, M)` distinct points, the most useful first. None is in `x`.

    References
    ----------
    - Cohn, D. A. (1996). Neural network exploration using optimal experiment design. Neural
      Networks 9(6).

    Examples
    --------
    >>> import sparsechaos as sc
    >>> import numpy as np
    >>> inputs = sc.Inputs([sc.uniform(0, 1)])
    >>> x = np.linspace(0, 0.5, 6)[:, None]
    >>> new = sc.next_points(inputs, x, 2, y=np.sin(5 * x[:, 0]))
    >>> new.shape, bool(new.min() > 0.5)
    ((2, 1), True)
    """
    check_varies(as_inputs(inputs))
    n = as_count("n", n, least=1)
    check_matrix(n, inputs.dim, "The batch", "Ask for fewer points.")
    tried = inputs.as_points(x)
    inputs.check_support(tried)
    generator = as_generator(rng)
    sequence = Design("auto", inputs.dim, expected=n, rng=generator)
    seed = int(generator.integers(2**63))
    points = np.empty((0, inputs.dim))
    if len(tried) and not getattr(y, "noisy", False):
        learned = None
        if y is not None:
            with gathering(withhold=True):
                runs = named_runs(inputs, x, y, "drop", Columns())
            learned = Regression(folds=WEIGHING_FOLDS).learned(runs, as_generator(seed))
        points = guided_points(inputs, tried, points, learned, seed, n)
    others = filled(inputs, sequence, np.vstack([tried, points]), n - len(points))
    points = np.vstack([points, others])
    if len(points) < n:
        raise InputError(
            f"n={n} is too many. The inputs are discrete, and only {len(points)} of their points "
            f"were found beside the {len(set(keys_of(tried)))} in x."
        )
    return points
