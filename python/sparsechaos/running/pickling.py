"""Pickling a model so that it is the same in a process that may be unable to import it.

A module of the user's is either imported afresh there, or copied from here. An import may lack
what the script has changed since, so it counts only if it gives the model the same fingerprint.
"""

import importlib
import io
import pickle
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from functools import lru_cache, partial
from pathlib import Path
from types import FunctionType, ModuleType
from typing import Any, NamedTuple

from ..errors import InputTypeError
from .contents import digest
from .fingerprint import IMPORTED, Fingerprint, differences
from .sources import is_users

# The modules that a worker needs. They are copied, so that it need not import this package.
_SIBLINGS = ("bytecode", "contents", "fingerprint", "pickling", "sources", "worker")
_PICKLED_BY_VALUE = {
    "sparsechaos._labels",
    "sparsechaos._outputs.parts",
    *(f"{__package__}.{name}" for name in _SIBLINGS),
}
_CACHED: Any = type(lru_cache(print))
_LOCKS = type(threading.Lock()), type(threading.RLock())
# cloudpickle has one register of by-value modules for the whole process.
_register = threading.Lock()


class _Version(NamedTuple):
    """A pickle of a model, and the parts of its fingerprint that loading it may get wrong."""

    pickled: bytes
    expected: dict[str, str]


def loader(model: object, fingerprint: Fingerprint, *, remote: bool) -> Callable[[], Any]:
    """A function that makes the model again in another process, or raises with the reason.

    If that process is `remote` it may lack the user's loose scripts, so their copy is tried first.
    """
    modules = [sys.modules.get(name) for name in sorted(fingerprint.modules - {"__main__"})]
    parts = fingerprint.parts if modules else {}
    # What a function imports as it runs cannot be copied.
    late = {name: part for name, part in parts.items() if name.startswith(IMPORTED)}
    ways = [(lambda module: not _importable(module), parts), (lambda module: True, late)]
    if remote and not any(getattr(module, "__package__", "") for module in modules):
        ways.reverse()
    versions = []
    for copied, expected in ways if modules else ways[:1]:
        try:
            versions.append(_Version(_dumps(model, copied, fingerprint.uses), expected))
        except Exception as error:
            cause = error
    if not versions:
        raise InputTypeError(
            f"simulate cannot be sent to a worker process ({cause}). Open files, locks and "
            "connections inside the function, or pass executor=ThreadPoolExecutor()."
        ) from cause
    imported = sorted(fingerprint.imported)
    return partial(_load, versions, imported, sorted(fingerprint.handles), digest(repr(parts)))


def _load(versions: list[_Version], imported: list[str], handles: list[str], token: str) -> Any:
    for name in imported:
        with suppress(ImportError):
            importlib.import_module(name)
    # Runs may change a module's counters and caches, so a process checks a model only once.
    checked = vars(sys).setdefault("_sparsechaos_checked", {})
    problem: Exception | None = None
    for version in versions:
        try:
            model = pickle.loads(version.pickled)
        except Exception as error:
            problem = problem or error
            continue
        if not version.expected or checked.get("last") == (token, digest(version.pickled)):
            return model
        fingerprint = Fingerprint(model)
        # What is built on first use, such as a factorisation, is built again here.
        lazy = [
            part for part in fingerprint.unset if any(part in each for each in handles) and part
        ]
        changed = differences(version.expected, fingerprint.parts)
        changed = [part for part in changed if part.removeprefix("the contents of ") not in lazy]
        if not changed:
            checked["last"] = token, digest(version.pickled)
            return model
        problem = ImportError(
            f"a fresh import gives another model than the study's. What differs: "
            f"{', '.join(changed[:5])}. Pass such values as arguments, with functools.partial, "
            "or make them inside the function."
        )
        # A module may make a scratch folder for each process, which copies would share.
        if fingerprint.folders.intersection(changed):
            break
    assert problem is not None
    raise problem


def _importable(module: ModuleType) -> bool:
    top = module.__name__.partition(".")[0]
    file = Path(module.__file__ or "")
    for finder in sys.meta_path:
        spec = finder.find_spec(top, None)
        if spec:
            places = spec.submodule_search_locations or [spec.origin or ""]
            return any(file.is_relative_to(place) for place in places)
    return False


def dumps(function: object) -> bytes:
    """A pickle of one of this package's functions for a worker."""
    return _dumps(function, lambda module: False, lambda attribute: False)


def _dumps(
    model: object, copied: Callable[[ModuleType], bool], used: Callable[[str], bool]
) -> bytes:
    """A pickle in which the user's modules that are `copied` go along, with what is `used`."""
    import cloudpickle

    registered = cloudpickle.list_registry_pickle_by_value()
    verdicts = {"__main__": False}
    added = []

    def goes_along(name: str) -> bool:
        if name not in verdicts:
            module = sys.modules.get(name)
            compiled = not str(getattr(module, "__file__", "")).endswith(".py")
            verdicts[name] = module is not None and (
                name in _PICKLED_BY_VALUE or (not compiled and is_users(module) and copied(module))
            )
            if verdicts[name] and name not in registered:
                cloudpickle.register_pickle_by_value(module)
                added.append(module)
        return verdicts[name]

    class Pickler(cloudpickle.Pickler):  # type: ignore[misc]
        def reducer_override(self, item: object) -> Any:
            if isinstance(item, FunctionType | type):
                goes_along(item.__module__)
            elif isinstance(item, ModuleType) and goes_along(item.__name__):
                # Copied functions of one module share their globals, which an empty one reveals.
                anchor = FunctionType((lambda: None).__code__, vars(item))
                state = {name: value for name, value in vars(item).items() if used(name)}
                return _module_of, (anchor,), state
            elif isinstance(item, _CACHED) and (
                item.__module__ == "__main__" or goes_along(item.__module__)
            ):
                return _cached, (item.__wrapped__, item.cache_parameters())
            elif isinstance(item, _LOCKS) and any(_holds(module, item) for module in added):
                # A module that is imported afresh has new locks too.
                return threading.RLock if isinstance(item, _LOCKS[1]) else threading.Lock, ()
            return super().reducer_override(item)

    buffer = io.BytesIO()
    with _register:
        try:
            Pickler(buffer).dump(model)
        finally:
            for module in added:
                cloudpickle.unregister_pickle_by_value(module)
    return buffer.getvalue()


def _holds(module: Any, item: object) -> bool:
    return any(each is item for each in vars(module).values())


def _cached(function: Callable[..., Any], parameters: dict[str, Any]) -> object:
    return lru_cache(**parameters)(function)


def _module_of(function: FunctionType) -> object:
    """A stand-in for a module, whose attributes are the globals that its functions see."""
    module = type("module", (), {})()
    module.__dict__ = function.__globals__
    return module


class PortableFunction:
    """A function that any pickler can send. `make_portable` is called only if it is sent."""

    def __init__(self, function: Callable[..., Any], make_portable: Callable[[], object]) -> None:
        self._function = function
        self._make_portable = make_portable
        self._packed = b""
        self.__name__ = "simulate"  # Dask names its tasks after this.

    def __call__(self, *arguments: Any) -> Any:
        return self._function(*arguments)

    def __reduce__(self) -> tuple[Any, ...]:
        self._packed = self._packed or dumps(self._make_portable())
        return pickle.loads, (self._packed,)
