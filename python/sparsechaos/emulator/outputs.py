"""How figures for each output are handed to the user: their shape, and their printed summary."""

from collections.abc import Sequence
from typing import Any

from numpy.typing import NDArray

PRINTED_OUTPUTS = 6


def footer(names: Sequence[str], warnings: Sequence[str]) -> list[str]:
    """What a printed summary has after the lines of its first outputs."""
    unprinted = len(names) - PRINTED_OUTPUTS
    more = [f"and {unprinted:,} more outputs"] if unprinted > 0 else []
    return more + [f"warning: {text}" for text in warnings]


def shaped(values: NDArray[Any], shape: tuple[int, ...]) -> Any:
    """Values with a last axis of outputs, which takes the outputs' shape."""
    if shape:
        return values.reshape(*values.shape[:-1], *shape)
    return values[..., 0] if values.ndim > 1 else values[0].item()
