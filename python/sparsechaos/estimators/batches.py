"""Running a model on samples that are too large to keep in memory all at once."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cached_property, partial
from typing import Any

import numpy as np

from .._checks import Floats, Model
from .._runs import Runs
from ..errors import Interrupted, ModelError
from ..inputs import Inputs
from ..quadrature.rule import check_runs
from ..running.evaluation_cache import EvaluationCache, call_model

# With more runs than this, filling the cache would keep Ctrl-C waiting.
_MANY_RUNS = 50_000


@contextmanager
def run_batches(
    model: Model, inputs: Inputs, batch: Callable[[int], Floats], count: int
) -> Iterator[list[Floats]]:
    """The values at `batch(0)`, ..., `batch(count - 1)`, which must give the same points each time.

    Any exception inside leaves with the finished runs. A cache costs more than a quick model does,
    so it is filled only then.
    """
    values: list[Floats] = []
    cache = EvaluationCache(model, inputs)

    def gather(error: BaseException) -> EvaluationCache:
        for k, y in enumerate(values):
            cache.record(Runs.of(batch(k), y))
        cache.salvage(error)
        return cache

    try:
        for k in range(count):
            x = batch(k)
            y = call_model(model, x, "sample", cache.outputs).y
            if values and y.shape[1:] != values[0].shape[1:]:
                check_runs(inputs, x, y)
                raise ModelError(f"The model gave shape {y.shape}, after {values[0].shape} before.")
            values.append(y)
            check_runs(inputs, x, y)
        yield [np.asarray(cache.outputs.restored(y)) for y in values]
    except BaseException as error:
        if isinstance(error, KeyboardInterrupt) and sum(map(len, values)) > _MANY_RUNS:
            raise _Ungathered(partial(gather, error)).with_traceback(error.__traceback__) from None
        with gather(error):
            raise


class _Ungathered(Interrupted):
    """Ctrl-C, whose finished runs are gathered when they are first asked for."""

    def __init__(self, gather: Callable[[], EvaluationCache]) -> None:
        super().__init__("The finished runs are in this exception's x and y.")
        self._gather = gather

    @cached_property
    def _runs(self) -> Runs:
        return self._gather().runs.complete

    x = property(lambda self: self._runs.x)
    y = property(lambda self: self._runs.y)

    def __reduce__(self) -> tuple[Any, ...]:
        return Interrupted, self.args, {"x": self.x, "y": self.y}
