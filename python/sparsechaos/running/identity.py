"""What makes a model or a set of inputs the same one on another day.

An identity is a dict of named parts, so that a refusal can say which part has changed.
"""

import dis
import hashlib
import sys
from collections.abc import Iterator, Mapping
from contextlib import suppress
from enum import Enum
from functools import partial
from numbers import Number
from pathlib import PurePath
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import TYPE_CHECKING, Any

import numpy as np

from .shipping import is_users

if TYPE_CHECKING:
    from ..inputs import Inputs

_DEEPEST = 12


def digest(data: bytes | str) -> str:
    data = data.encode(errors="backslashreplace") if isinstance(data, str) else data
    return hashlib.sha256(data).hexdigest()[:32]


def identify_inputs(inputs: "Inputs") -> dict[str, str]:
    """Names, laws and correlations. Laws are compared by value, however they were written."""
    levels = np.array([0.013, 0.21, 0.53, 0.79, 0.987])
    parts = {"the names or their order": digest(repr(inputs.names))}
    for name, marginal in zip(inputs.names, inputs.marginals, strict=True):
        parts[f"the law of {name}"] = " ".join(f"{q:.9g}" for q in marginal.ppf(levels))
    parts["the correlation"] = digest((inputs.copula.round(6) + 0.0).astype("<f8").tobytes())
    return parts


def identify_model(simulate: object) -> dict[str, str]:
    """The code of a model, and the values and the user's own functions that it refers to."""
    walk = _Walk()
    walk.add("", simulate, 0, enter=True)
    return walk.parts


class _Walk:
    def __init__(self) -> None:
        self.parts: dict[str, str] = {}
        self._entered: dict[int, object] = {}

    def add(self, path: str, item: object, depth: int, *, enter: bool = False) -> None:
        label = f"`{path}`" if path else "the function's code"
        self.parts[label] = digest(self._describe(path, item, depth + 1, enter))

    def _describe(self, path: str, item: Any, depth: int, enter: bool = False) -> str:
        if (plain := _plain(item)) is not None:
            return plain
        if depth > _DEEPEST or id(item) in self._entered:
            return type(item).__name__
        if isinstance(item, Mapping | list | tuple | set | frozenset):
            return self._describe_collection(path, item, depth)
        if hasattr(type(item), "_identity"):
            prefix = f"`{path}`: " if path else ""
            self.parts.update({prefix + name: value for name, value in item._identity().items()})
            return type(item).__name__
        members = dict(_members(item, enter))
        if members:
            self._entered[id(item)] = item
        for name, member in members.items():
            # What a model is a thin wrapper of is the model too, wherever it is installed.
            inner = enter and name in ("func", "__func__", "__self__", "__call__", "model")
            self.add(f"{path}.{name}".lstrip("."), member, depth, enter=inner)
        if isinstance(item, FunctionType) and (enter or _own(item)):
            return _code(item.__code__)
        return str(getattr(item if callable(item) else None, "__name__", type(item).__name__))

    def _describe_collection(self, path: str, items: Any, depth: int) -> str:
        if isinstance(items, set | frozenset):
            return repr(sorted(_plain(item) or "" for item in items))
        self._entered[id(items)] = items
        pairs = items.items() if isinstance(items, Mapping) else enumerate(items)
        words = [
            (_plain(key), self._describe(f"{path}[{_plain(key)}]", value, depth + 1))
            for key, value in list(pairs)
        ]
        del self._entered[id(items)]
        return repr(words)


def _plain(item: Any) -> str | None:
    """The value of data; None for anything else."""
    if isinstance(item, np.generic):
        return repr(item.item())
    if item is None or isinstance(item, Number | str | bytes | PurePath | Enum | range | slice):
        return repr(item)
    if hasattr(type(item), "tocoo"):  # A sparse matrix of SciPy.
        item = item.tocoo()
        return repr([_plain(array) for array in (item.data, *item.coords)])
    if isinstance(item, np.ndarray) or type(item).__name__ in ("DataFrame", "Series"):
        array = np.asarray(item)
        if array.dtype.hasobject:
            return repr([_plain(each) for each in array.flat])
        return f"{array.dtype} {array.shape} {digest(array.tobytes())}"
    return None


def _own(item: object) -> bool:
    """Whether a function, class or instance was defined by the user."""
    owner = item if isinstance(item, FunctionType | type) else type(item)
    return is_users(sys.modules.get(owner.__module__))


def _members(item: Any, enter: bool) -> Iterator[tuple[str, object]]:
    if isinstance(item, partial):
        yield from {"func": item.func, "args": item.args, **item.keywords}.items()
    elif isinstance(item, MethodType):
        yield from {"__func__": item.__func__, "__self__": item.__self__}.items()
    elif isinstance(item, FunctionType) and (enter or _own(item)):
        yield from _references(item)
    elif isinstance(item, property):
        yield "fget", item.fget
    elif callable(item) and "__wrapped__" in dir(item):
        yield "func", item.__wrapped__
    elif not isinstance(item, ModuleType) and (enter or _own(item)):
        for base in reversed((item if isinstance(item, type) else type(item)).__mro__):
            for name, member in vars(base).items() if _own(base) else ():
                if name in ("__init__", "__call__") or not name.startswith("__"):
                    yield name, member
        if not isinstance(item, type):
            names = [*getattr(item, "__dict__", ()), *getattr(item, "__slots__", ())]
            yield from ((name, getattr(item, name, None)) for name in names if name[:2] != "__")


def _references(function: FunctionType) -> Iterator[tuple[str, object]]:
    code = function.__code__
    found = dict(function.__kwdefaults__ or {})
    positional = reversed(code.co_varnames[: code.co_argcount])
    found.update(zip(positional, reversed(function.__defaults__ or ()), strict=False))
    for name, cell in zip(code.co_freevars, function.__closure__ or (), strict=True):
        with suppress(ValueError):  # The variable has no value yet.
            found[name] = cell.cell_contents
    steps = list(_steps(code))
    for step in steps:
        if step.opname == "LOAD_GLOBAL" and step.argval in function.__globals__:
            found[step.argval] = function.__globals__[step.argval]
    yield from found.items()
    attributes = sorted({step.argval for step in steps if step.opcode in dis.hasname})
    for name, module in found.items():
        if isinstance(module, ModuleType) and is_users(module):
            known = vars(module)
            yield from ((f"{name}.{each}", known[each]) for each in attributes if each in known)


def _steps(code: CodeType) -> Iterator[dis.Instruction]:
    for step in dis.get_instructions(code):
        yield step
        if isinstance(step.argval, CodeType):
            yield from _steps(step.argval)


def _code(code: CodeType) -> str:
    """The instructions, which comments, docstrings, layout and the file's name leave unchanged."""
    words = []
    for step in _steps(code):
        if isinstance(step.argval, frozenset):
            words.append(repr(sorted(map(repr, step.argval))))
        elif step.opname != "NOP" and not isinstance(step.argval, CodeType):
            words.append(f"{step.opname} {step.argval!r}")
    return "\n".join(words)
