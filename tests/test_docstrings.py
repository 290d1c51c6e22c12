"""Every public name has a docstring."""

import importlib
import inspect
import pkgutil
from functools import cached_property

import pytest

import sparsechaos as sc

MODULES = [
    "sparsechaos",
    *(
        f"sparsechaos.{module.name}"
        for module in pkgutil.iter_modules(sc.__path__)
        if not module.name.startswith("_")
    ),
]


def is_ours(item):
    return getattr(item, "__module__", "").partition(".")[0] == "sparsechaos"


def exported(module):
    """`__all__`, or else the public names that the module defines."""
    own = (n for n, item in vars(module).items() if n[0] != "_" and is_ours(item))
    return {name: getattr(module, name) for name in getattr(module, "__all__", own)}


def undocumented(name, item):
    if inspect.isclass(item):
        # A dataclass or a named tuple with no docstring is given its signature for one.
        if not item.__doc__ or item.__doc__.startswith(f"{item.__name__}("):
            yield name
        for base in filter(is_ours, item.__mro__):
            for key, member in vars(base).items():
                described = isinstance(member, property | cached_property | classmethod)
                public = key[0] != "_" or key == "__call__"
                if public and (described or callable(member)) and not member.__doc__:
                    yield f"{name}.{key}"
    elif (inspect.ismodule(item) or callable(item)) and not item.__doc__:
        yield name


@pytest.mark.parametrize("path", MODULES)
def test_public_names_have_docstrings(path):
    module = importlib.import_module(path)
    items = {path: module} | exported(module)
    assert [found for name, item in items.items() for found in undocumented(name, item)] == []


def test_the_check_sees_what_is_missing():
    class Base:
        __module__ = "sparsechaos.example"

        @cached_property
        def inherited(self): ...

    class Example(Base):
        __module__ = "sparsechaos.example"

        def bare(self): ...

        def described(self):
            """A docstring."""

        def _private(self): ...

    assert list(undocumented("E", Example)) == ["E", "E.bare", "E.inherited"]
