"""A model that was learned under one distribution of the inputs, for use under another."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np

from .._checks import Floats
from ..errors import InputError
from ..inputs import Inputs, Marginal
from ..inputs.joint import standard_gradients
from .base import BaseModel
from .stored import Stored


class ChangeOfVariables:
    """The map from the standard variables of `new` inputs to those of `old` ones of the same names.

    `order` holds the new column of each old one. `moved` flags the old columns whose distribution
    or correlations differ. The others keep their standard variables, to the last bit. `places` has,
    by a categorical input's old column, the old position of each of its new labels.
    """

    def __init__(self, old: Inputs, new: Inputs) -> None:
        self.old = old
        self.new = new
        self.order = np.array([*map(new.index, old.names)])
        self.moved = np.array(
            [old.marginals[i] != new.marginals[j] for i, j in enumerate(self.order)]
        )
        pairs = zip(old.names, old.marginals, (new.marginals[j] for j in self.order), strict=True)
        self.places = {
            i: _label_places(name, before, after)
            for i, (name, before, after) in enumerate(pairs)
            if before.labels or after.labels
        }
        linked = old.correlated | new.correlated[self.order]
        block = np.ix_(self.order, self.order)
        rotated = linked.any() and not np.array_equal(old.factor, new.factor[block])
        self._kept = ~(self.moved | linked & (rotated or self.moved[linked].any()))
        if rotated:
            self.moved |= ~np.isclose(old.copula, new.copula[block], rtol=0, atol=1e-12).all(axis=1)

    def old_points(self, x: Floats) -> Floats:
        """Physical points of the new inputs as those of the old: by name, and by label."""
        x = x[:, self.order]
        for i, places in self.places.items():
            x[:, i] = places[x[:, i].astype(np.intp)]
        return x

    def __call__(self, z: Floats) -> Floats:
        mapped = self.old.to_standard(self.old_points(self.new.from_standard(z)))
        return np.ascontiguousarray(np.where(self._kept, z[:, self.order], mapped))

    def pull_back(self, z: Floats, gradient: Floats) -> Floats:
        """The chain rule from the old variables to the new. A changed discrete input gets 0."""
        x = self.new.from_standard(z)
        back = np.argsort(self.order)
        physical = self.old.pull_back(self.old_points(x), gradient)[:, back, None]
        mapped = np.nan_to_num(standard_gradients(self.new, x, physical)[..., 0])
        return np.where(self._kept[back], gradient[:, back], mapped)


def _label_places(name: str, old: Marginal, new: Marginal) -> Floats:
    """The old position of each new label."""
    known = [*map(str, old.labels or ())]
    if not (new.labels and {*map(str, new.labels)} <= {*known}):
        raise InputError(
            f"Input {name!r} was {old!r}, and cannot become {new!r}. A categorical input can only "
            "take other probabilities for its labels, or be fixed at one of them."
        )
    return np.array([known.index(str(label)) for label in new.labels], float)


@dataclass(frozen=True, eq=False)
class Transformed:
    """`model(change(z))`: at each physical point, the same prediction and the same errors."""

    kind: ClassVar[str] = "model of other inputs"

    model: BaseModel
    change: ChangeOfVariables

    def __call__(self, z: Floats) -> Floats:
        return self.model(self.change(z))

    def gradient(self, z: Floats) -> Floats:
        return self.change.pull_back(z, self.model.gradient(self.change(z)))

    def variance(self, z: Floats) -> Floats:
        return self.model.variance(self.change(z))

    def error_covariance(self, z: Floats) -> Floats:
        return self.model.error_covariance(self.change(z))

    def errors(self, z: Floats, n: int, generator: np.random.Generator) -> Floats:
        return self.model.errors(self.change(z), n, generator)

    def stored(self) -> dict[str, Any]:
        return {"inputs": self.change.old.to_dict(), "model": self.model.stored()}

    @classmethod
    def restored(cls, stored: Stored, stack: Callable[[Stored], BaseModel]) -> "Transformed":
        """The model is a stack, which `stack` reads."""
        old = Inputs.from_dict(stored.entries["inputs"])
        return cls(
            stack(replace(stored["model"], inputs=old)), ChangeOfVariables(old, stored.inputs)
        )
