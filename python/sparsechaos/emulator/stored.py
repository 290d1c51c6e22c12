"""A model's description as a JSON tree and named arrays, and reading one back with checks."""

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from .._archive import Arrays
from .._checks import Floats, as_floats, as_number
from ..basis import IndexSet
from ..basis.basis import as_indices
from ..inputs import Inputs

PAIRS = ("offsets", "inputs", "degrees")
_LARGEST = 1e300


def flattened(description: Any, folder: str) -> tuple[Any, Arrays]:
    """The description with a name in place of each array, and the arrays by those names.

    Equal arrays get one name, so the runs are stored once however many models hold them.
    """
    arrays: Arrays = {}
    names: dict[object, str] = {}

    def visit(item: Any, path: str) -> Any:
        if isinstance(item, IndexSet):
            item = {name: getattr(item, name) for name in PAIRS}
        if isinstance(item, np.ndarray):
            digest = hashlib.sha256(np.ascontiguousarray(item).data).digest()
            name = names.setdefault((item.shape, item.dtype, digest), path)
            arrays.setdefault(name, item)
            return name
        if isinstance(item, Mapping):
            return {key: visit(value, f"{path}/{key}") for key, value in item.items()}
        if isinstance(item, list | tuple):
            return [visit(value, f"{path}/{i}") for i, value in enumerate(item)]
        return item.item() if isinstance(item, np.generic) else item

    return visit(description, folder), arrays


@dataclass(frozen=True, eq=False)
class Stored:
    """A flattened description from a file. An entry that cannot be right raises ValueError."""

    entries: Any
    arrays: Arrays
    inputs: Inputs
    # Models that several others hold, which are read once.
    shared: dict[str, Any] = field(default_factory=dict)

    def __getitem__(self, key: str | int) -> "Stored":
        return replace(self, entries=self.entries[key])

    def has(self, key: str) -> bool:
        """Whether an optional entry is other than None."""
        return self.entries[key] is not None

    def each(self, key: str) -> list["Stored"]:
        """The items of a list."""
        if not isinstance(self.entries[key], list):
            raise ValueError(f"{key} is not a list")
        return [replace(self, entries=item) for item in self.entries[key]]

    def number(self, key: str, *, low: float = -_LARGEST, high: float = _LARGEST) -> float:
        value = as_number(key, self.entries[key])
        if not low <= value <= high:
            raise ValueError(f"{key} cannot be {value}")
        return value

    def array(
        self, key: str, *shape: int | None, low: float = -_LARGEST, high: float = _LARGEST
    ) -> Floats:
        """An array of this shape, in which None stands for any length but 0."""
        name = self.entries[key]
        array = as_floats(name, self.arrays[name])
        sizes = zip(array.shape, shape, strict=True)
        if not all(size > 0 if wanted is None else size == wanted for size, wanted in sizes):
            raise ValueError(f"{name} has the wrong shape")
        if not ((low <= array) & (array <= high)).all():
            raise ValueError(f"{name} holds impossible values")
        return array

    def terms(self, key: str) -> IndexSet:
        pairs = (self.arrays[self.entries[key][name]] for name in PAIRS)
        return as_indices(IndexSet.from_pairs(self.inputs.dim, *pairs), self.inputs)
