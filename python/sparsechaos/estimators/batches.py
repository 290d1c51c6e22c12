"""Running a model on samples that are too large to keep in memory all at once."""

from collections.abc import Callable

from .._checks import Floats, Model
from ..errors import ModelError
from ..inputs import Inputs
from ..quadrature.rule import check_runs
from ..running.ledger import Ledger, call_model


def run_batches(
    model: Model, inputs: Inputs, batch: Callable[[int], Floats], count: int
) -> list[Floats]:
    """The values at `batch(0)`, ..., `batch(count - 1)`, which must give the same points each time.

    A ledger costs more than a quick model does, so it is filled only if an exception must carry the
    finished runs.
    """
    values: list[Floats] = []
    with Ledger(model, inputs.dim, inputs) as ledger:
        try:
            for k in range(count):
                y = call_model(model, x := batch(k))
                if values and y.shape[1:] != values[0].shape[1:]:
                    check_runs(inputs, x, y)
                    raise ModelError(
                        f"The model gave shape {y.shape}, after {values[0].shape} before."
                    )
                values.append(y)
                check_runs(inputs, x, y)
        except BaseException as error:
            for k, y in enumerate(values):
                ledger.record(batch(k), y)
            ledger.salvage(error)
            raise
    return values
