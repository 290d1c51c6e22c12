"""Outputs that form an array of any shape. All that is computed takes them as a flat list."""

from dataclasses import replace
from typing import Any

import numpy as np

from .coefficients import LowRank
from .diagnostics import PER_OUTPUT


def reshaped(parts: dict[str, Any], old: tuple[int, ...], new: tuple[int, ...]) -> dict[str, Any]:
    """The arguments of an `Expansion` whose outputs have the shape `old`, for another one."""

    def each(values: Any) -> Any:
        if values is None:
            return None
        return np.reshape(values, np.shape(values)[: np.ndim(values) - len(old)] + new)

    given = parts["coefficients"]
    made = parts["diagnostics"]
    figures = {name: each(getattr(made, name)) for name in (*PER_OUTPUT, "out_of_fold")}
    factored = isinstance(given, LowRank)
    return parts | {
        "coefficients": LowRank(given.left, each(given.right)) if factored else each(given),
        "y": each(parts["y"]),
        "error": each(parts["error"]),
        "diagnostics": replace(made, **figures),
    }
