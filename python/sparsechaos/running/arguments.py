"""What a model is called with: its point as an array or by name, and a seed."""

import inspect
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

from .._checks import Floats, listing, suggestion
from .._doubts import doubt
from ..errors import InputError
from ..inputs import Inputs, as_given
from .command import Command, takes_a_seed
from .templates import Whole
from .worker import Job, Simulate


@dataclass(frozen=True)
class Arguments:
    """Makes the job for a point. `named` are the parameters of a function that takes no array."""

    simulate: Simulate
    seeded: bool
    axis: str
    inputs: Inputs | None = None
    named: Sequence[str] | None = None

    def __post_init__(self) -> None:
        if isinstance(self.simulate, Command):
            if takes_a_seed(self.simulate) and not self.seeded:
                raise InputError("{{seed}} is filled only for a seeded model: set seeded to true.")
        elif self.seeded:
            check_takes_a_seed(self.simulate)

    def of(self, inputs: Inputs) -> "Arguments":
        if self.seeded and "seed" in inputs.names:
            raise InputError("A seeded model cannot have an input named 'seed'. Rename it.")
        function = self.simulate
        if isinstance(function, Command) or takes_a_point(function, inputs, seeded=self.seeded):
            return replace(self, inputs=inputs, named=None)
        named = parameters_among(function, inputs.names, seeded=self.seeded)
        return replace(self, inputs=inputs, named=named)

    def job(self, point: Floats, seed: int | None) -> Job:
        keywords: dict[str, Any] = {} if seed is None else {"seed": seed}
        given: Any = point
        if self.inputs is not None and self.named is not None:
            values = values_by_name(self.inputs, point, int)
            keywords |= {name: values[name] for name in self.named}
            given = None
        elif self.inputs is not None and isinstance(self.simulate, Command):
            values = values_by_name(self.inputs, point, Whole)
            if len(values) == len(self.simulate.names):
                given = dict(zip(self.simulate.names, values.values(), strict=True))
        return given, keywords, len(point), self.axis

    def in_words(self, point: Floats, seed: int | None) -> str:
        """A run, for a message."""
        names = self.simulate.names if isinstance(self.simulate, Command) else ()
        values = point.tolist()
        if self.inputs is not None:
            names = self.inputs.names
            values = values_by_name(self.inputs, point, int).values()
        words = [f"{value:.6g}" if isinstance(value, float) else str(value) for value in values]
        if len(names) == len(words):
            words = [f"{name} = {word}" for name, word in zip(names, words, strict=True)]
        return f"{listing(words)}; seed {seed}" if self.seeded else listing(words)


def values_by_name(inputs: Inputs, point: Floats, whole: type[int]) -> dict[str, Any]:
    """A point's labels, numbers of the type `whole`, and floats."""
    values = {}
    for name, marginal, number in zip(inputs.names, inputs.marginals, point.tolist(), strict=True):
        value = as_given(marginal, number)
        values[name] = whole(value) if isinstance(value, int) else value
    return values


def takes_a_point(function: Callable[..., Any], inputs: Inputs, *, seeded: bool) -> bool:
    """Whether it can be called with one array, and its parameters do not name the inputs.

    One name may be chance, as `x` is, unless it is that of a count or a category.
    """
    try:
        signature = inspect.signature(function)
        first = next(iter(signature.bind(None, **{"seed": 0} if seeded else {}).arguments))
    except ValueError:  # Compiled code may have no signature.
        return True
    except TypeError:
        return False
    if signature.parameters[first].kind is inspect.Parameter.POSITIONAL_ONLY:
        return True
    kinds = dict(zip(inputs.names, (each.kind for each in inputs.marginals), strict=True))
    named = kinds.keys() & signature.parameters.keys()
    return len(named) < 2 and kinds.get(first) not in ("integer", "categorical")


def check_takes_a_seed(function: Callable[..., Any]) -> None:
    try:
        with suppress(ValueError):
            inspect.signature(function).bind_partial(seed=0)
    except TypeError:
        raise InputError(
            "A seeded model is called with seed=, so it needs that parameter."
        ) from None


def parameters_among(
    function: Callable[..., Any], names: Sequence[str], *, seeded: bool
) -> list[str]:
    """The `names` that a function takes. It must need no others."""
    parameters = inspect.signature(function).parameters
    for name, each in parameters.items():
        variadic = each.kind in (each.VAR_POSITIONAL, each.VAR_KEYWORD)
        if each.default is each.empty and not variadic and name not in [*names, *["seed"] * seeded]:
            hint = "Set seeded to true." if name == "seed" else suggestion(name, names)
            raise InputError(f"The function's parameter {name!r} is not an input. {hint}")
    takes_any = any(each.kind is each.VAR_KEYWORD for each in parameters.values())
    wanted = [name for name in names if takes_any or name in parameters]
    unused = [name for name in names if name not in wanted]
    if unused:
        doubt(f"The function has no parameter {listing(unused)}.")
    return wanted
