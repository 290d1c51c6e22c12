"""Methods that a class of any package may have, and that another package calls.

Their names are private to keep them out of the public interface of classes such as `Command`. They
are the only private members that one package may use of another.
"""

import hashlib
import struct
from collections.abc import Callable, Mapping
from typing import Any, Protocol, runtime_checkable

import numpy as np


class Identified(Protocol):
    """An object that says what defines it, for the fingerprint of a model that holds it.

    Journals keep what it says, so that must outlast a release, a pickle and a saved file: it is
    drawn from the object's stored or public form, and never from a cache.
    """

    def _identity(self) -> Mapping[str, object]:
        """Named parts: values, models, or paths that stand for their files' content."""


@runtime_checkable
class ChecksPoints(Protocol):
    """A model that can refuse a point before any run of its batch."""

    def _check_point(self, point: Any, **seed: int) -> None:
        """Raise if the model cannot take this point."""


@runtime_checkable
class HasShape(Protocol):
    """A surrogate whose outputs may form an array with several axes."""

    def _flattened(self) -> Any:
        """The same surrogate, with its outputs as a flat list."""


def value_digest(*values: object) -> str:
    """A digest of text, numbers, arrays, `Identified` objects, and lists and dicts of those.

    It ignores what a saved file may not keep: the type of a number, an array's layout in memory,
    and the order of a dict. It also ignores a dict's entries of None, so that a stored form can
    gain an optional entry.
    """
    digest = hashlib.sha256()
    _spell(values, digest.update)
    return digest.hexdigest()[:32]


def _spell(item: Any, write: Callable[[Any], None]) -> None:
    """Write a value as bytes, such that no other value gives the same."""
    if isinstance(item, float):
        # These are the bytes that the last branch would write, found more quickly.
        write(b"()" + struct.pack("<d", item))
    elif isinstance(item, str):
        write(b"%a" % str(item))
    elif item is None:
        write(b"None")
    elif isinstance(item, dict):
        write(b"{")
        for key in sorted(item):
            if item[key] is not None:
                write(b"%a" % key)
                _spell(item[key], write)
        write(b"}")
    elif isinstance(item, (list, tuple)):
        write(b"[")
        for each in item:
            _spell(each, write)
        write(b"]")
    elif hasattr(item, "_identity"):
        _spell(item._identity(), write)
    else:
        array = np.asarray(item, "<f8", order="C")
        write(b"%a" % (array.shape,))
        write(array)
