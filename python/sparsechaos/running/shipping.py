"""Pickling a model for a process that may be unable to import it."""

import io
import site
import sys
import sysconfig
import threading
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from types import FunctionType, ModuleType
from typing import Any

from ..errors import InputTypeError
from . import worker

# cloudpickle has one register of by-value modules for the whole process.
_register = threading.Lock()


def is_users(module: ModuleType | None) -> bool:
    """Whether a module is the user's own work, and not an installed library."""
    if module is None or module.__name__ == "__main__":
        return True
    file = vars(module).get("__file__")
    ours = module.__name__.partition(".")[0] == "sparsechaos"
    return isinstance(file, str) and not ours and not file.startswith(_library_folders())


@cache
def _library_folders() -> tuple[str, ...]:
    return sysconfig.get_path("stdlib"), site.getusersitepackages(), *site.getsitepackages()


def _importable(module: ModuleType) -> bool:
    top = module.__name__.partition(".")[0]
    file = Path(module.__file__ or "")
    for finder in sys.meta_path:
        if spec := finder.find_spec(top, None):
            places = spec.submodule_search_locations or [spec.origin or ""]
            return any(file.is_relative_to(place) for place in places)
    return False


def pack(model: object, *, remote: bool) -> bytes:
    """The model as bytes. For another machine, the user's loose scripts go along if they can."""
    if remote:
        with suppress(Exception):
            return _dumps(model, lambda module: not module.__package__ or not _importable(module))
    try:
        return _dumps(model, lambda module: not _importable(module))
    except Exception as error:
        raise InputTypeError(
            f"simulate cannot be sent to a worker process ({error}). Open files, locks and "
            "connections inside the function, or pass executor=ThreadPoolExecutor()."
        ) from error


def _dumps(model: object, goes_along: Callable[[ModuleType], bool]) -> bytes:
    import cloudpickle

    seen, added = {"__main__", *cloudpickle.list_registry_pickle_by_value()}, []

    class Pickler(cloudpickle.Pickler):  # type: ignore[misc]
        def reducer_override(self, item: object) -> Any:
            if isinstance(item, FunctionType | type) and item.__module__ not in seen:
                seen.add(item.__module__)
                module = sys.modules.get(item.__module__)
                if module and (module is worker or (is_users(module) and goes_along(module))):
                    cloudpickle.register_pickle_by_value(module)
                    added.append(module)
            return super().reducer_override(item)

    buffer = io.BytesIO()
    with _register:
        try:
            Pickler(buffer).dump(model)
        finally:
            for module in added:
                cloudpickle.unregister_pickle_by_value(module)
    return buffer.getvalue()


class Parcel:
    """A function that any pickler can send, lambdas included, and that is packed only if sent."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function
        self._packed = b""
        self.__name__ = "simulate"  # Dask names its tasks after this.

    def __call__(self, *arguments: Any) -> Any:
        return self._function(*arguments)

    def __reduce__(self) -> tuple[Any, ...]:
        import pickle

        self._packed = self._packed or pack(self._function, remote=True)
        return pickle.loads, (self._packed,)
