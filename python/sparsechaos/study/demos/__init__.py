"""Published studies, run again by `sparsechaos demo NAME`.

Each public module here has a one-line docstring and `main(out, console)`.
"""

import importlib
import pkgutil
from types import ModuleType

from ..._checks import as_choice


def names() -> list[str]:
    """The demos, as they are spelled on the command line."""
    modules = (module.name for module in pkgutil.iter_modules(__path__))
    return sorted(name.replace("_", "-") for name in modules if not name.startswith("_"))


def load(name: str) -> ModuleType:
    """The module of one demo."""
    name = as_choice("The demo", name.replace("_", "-"), names())
    return importlib.import_module(f"{__name__}.{name.replace('-', '_')}")
