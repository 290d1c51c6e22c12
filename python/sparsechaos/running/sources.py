"""The user's modules: which they are, and the source of those that are not loaded yet."""

import importlib.util
import os
import site
import sys
import sysconfig
from contextlib import suppress
from importlib.machinery import ModuleSpec, PathFinder
from pathlib import Path
from types import CodeType, ModuleType

from .bytecode import code_text, modules_imported


def is_users(module: ModuleType | None) -> bool:
    """Whether a module is the user's own work, and not an installed library."""
    if module is None or module.__name__ == "__main__":
        return True
    return _is_users_file(module.__name__, vars(module).get("__file__"))


def _is_users_file(name: str, file: object) -> bool:
    if not isinstance(file, str) or name.partition(".")[0] == "sparsechaos":
        return False
    return not os.path.normcase(file).startswith(_libraries())


def _libraries() -> tuple[str, ...]:
    """The folders of installed code, each with a separator at its end."""
    folders = {sysconfig.get_path("stdlib"), site.getusersitepackages(), *site.getsitepackages()}
    if sys.platform == "win32":
        # There `site` also lists the environment's own folder, which may be the user's project.
        folders = folders - {sys.prefix, sys.base_prefix} | {f"{sys.base_prefix}\\DLLs"}
    return tuple(os.path.normcase(folder) + os.sep for folder in folders)


def add_sources(found: dict[str, str | Path], code: CodeType, package: str) -> None:
    """Add the user's modules that some code imports, and those that they do. None is run.

    A script is given as the text of its code, and a compiled module as its path.
    """
    for name in modules_imported(code, package):
        with suppress(ImportError, ValueError, LookupError, OSError, SyntaxError):
            for spec in _specs(name):
                if spec.name in found or not spec.has_location:
                    continue
                path = found[spec.name] = Path(str(spec.origin))
                if path.suffix == ".py":
                    script = compile(path.read_bytes(), spec.name, "exec", optimize=2)
                    found[spec.name] = code_text(script)
                    add_sources(found, script, spec.parent or "")


def _specs(name: str) -> list[ModuleSpec]:
    """Where a module and the packages above it are, as far as they exist and are the user's."""
    top, *inner = name.split(".")
    spec = importlib.util.find_spec(top)
    specs = []
    while spec is not None:
        folders = list(spec.submodule_search_locations or ())
        if not _is_users_file(top, spec.origin if spec.has_location else [*folders, None][0]):
            break
        specs.append(spec)
        if not (inner and folders):
            break
        spec = PathFinder.find_spec(f"{spec.name}.{inner.pop(0)}", folders)
    return specs
