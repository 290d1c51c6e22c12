"""The files that a Command names: its templates, its programs, and what is copied for a run."""

import hashlib
import os
import shutil
import time
from collections.abc import Iterable, Mapping, Sequence
from functools import lru_cache
from pathlib import Path, PurePath
from typing import Any

from .._archive import PathLike
from .._reading.text import read_bytes
from ..errors import InputError, InputTypeError
from .contents import digest
from .templates import Template

_SCRIPTS = {".py", ".sh", ".m", ".r", ".jl", ".pl", ".awk", ".tcl", ".js", ".jar", ".bat", ".ps1"}
_TEMPLATE_SUFFIXES = {".template", ".tmpl", ".tpl"}
# Seconds after which a further change to a file is sure to show in its times.
_SETTLED = 4


def several(argument: str, paths: Sequence[PathLike] | PathLike) -> list[PathLike]:
    one = isinstance(paths, str | os.PathLike) or not isinstance(paths, Iterable)
    listed: list[Any] = [paths] if one else list(paths)  # type: ignore[arg-type]
    if not all(isinstance(path, str | os.PathLike) for path in listed):
        raise InputTypeError(f"{argument} must be a path or a list of paths, not {paths!r}.")
    return listed


def existing(argument: str, path: PathLike) -> Path:
    if not os.path.exists(path):  # noqa: PTH110 (Path.exists raises for overlong names)
        raise InputError(f"{argument} names {os.fspath(path)!r}, which does not exist.")
    return Path(path).absolute()


def inside(argument: str, name: object) -> str:
    if not isinstance(name, str | os.PathLike):
        raise InputTypeError(f"{argument} must be the name of a file, not {name!r}.")
    path = PurePath(name)
    if path.is_absolute() or ".." in path.parts or not path.name:
        raise InputError(f"{argument} must name a file inside the run's folder, not {name!r}.")
    return str(path)


def read_templates(
    templates: Mapping[str, PathLike] | Sequence[PathLike] | PathLike, names: Sequence[str]
) -> dict[str, Template]:
    if not isinstance(templates, Mapping):
        paths = map(Path, several("templates", templates))
        templates = {p.stem if p.suffix in _TEMPLATE_SUFFIXES else p.name: p for p in paths}
    decks = {}
    for name, source in templates.items():
        if isinstance(source, str) and "{" in source and not os.path.exists(source):  # noqa: PTH110
            text, where = source, f"the template of {name}"
        else:
            path = existing("templates", source)
            data = read_bytes(path, "Move what never changes to `files`.")
            # Bytes that are not UTF-8, and line ends, reach the deck as they are.
            text, where = data.decode(errors="surrogateescape"), path.name
        deck = decks[inside("A key of templates", name)] = Template(text, names, where)
        if not deck.names:
            raise InputError(
                f"No input is named in {where}. Write {{{{{names[0]}}}}} where that value belongs; "
                "a file that never changes goes in `files`."
            )
    return decks


def find_programs(words: list[str], local: set[str]) -> dict[int, Path]:
    """The arguments that are programs or scripts here, which the run's folder would not have."""
    programs = {}
    for i, word in enumerate(words):
        path = Path(word)
        if str(path) in local or not os.path.isfile(word):  # noqa: PTH113
            continue
        on_path = i == 0 and word == path.name and shutil.which(word)
        if not on_path and (i == 0 or path.suffix.lower() in _SCRIPTS):
            programs[i] = path.absolute()
    return programs


def is_stray(word: str, local: set[str]) -> bool:
    """Whether an argument names a file here that the run's folder will lack."""
    path = Path(word)
    if not os.path.isfile(word) or path.is_absolute():  # noqa: PTH113
        return False
    return not local & {str(path), path.parts[0]}


def digest_path(path: Path) -> str:
    """A digest of what a file or a folder holds."""
    if path.is_dir():
        return digest(repr([(each.name, digest_path(each)) for each in sorted(path.iterdir())]))
    if not path.is_file():
        return "no file"
    status = path.stat()
    if time.time() - max(status.st_ctime, status.st_mtime) < _SETTLED:
        return _digest_file(path)
    stamp = status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns
    return _digest_settled_file(path, stamp)


@lru_cache(maxsize=1 << 14)
def _digest_settled_file(path: Path, stamp: tuple[int, ...]) -> str:
    return _digest_file(path)


def _digest_file(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()[:32]
