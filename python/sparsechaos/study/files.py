"""Reading text as people save it, and writing files that are never seen half-written."""

import os
import uuid
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from .._limits import check_limit, limit
from ..errors import FormatError, InputError
from ..running.outputs import marked_encoding

_CODE_PAGES = ("cp1252", "cp1250", "cp1251", "cp1253", "mac_roman", "cp850", "cp932", "gbk")


def read_bytes(path: Path) -> bytes:
    """A file's content, if it is within the limit on size."""
    clause, advice = f"{path.name} has {{}} bytes", "Split it."
    check_limit("file_bytes", path.stat().st_size, clause, advice)
    data = bytearray()
    with path.open("rb") as file:  # A pipe has no size until it has been read.
        while len(data) <= limit("file_bytes") and (block := file.read(1 << 24)):
            data += block
    check_limit("file_bytes", len(data), clause, advice)
    return bytes(data)


def decode(
    data: bytes, name: str, *, expect: Sequence[str] = (), encoding: str | None = None
) -> str:
    """Text from bytes. Of the legacy code pages, one that spells the expected words is chosen."""
    encoding = encoding or marked_encoding(data) or _unmarked_utf16(data)
    try:
        text = data.decode(encoding or "utf-8")
    except LookupError:
        raise InputError(f"There is no text encoding called {encoding!r}.") from None
    except UnicodeError as error:
        if encoding:
            raise FormatError(f"{name} is not valid {encoding} text: {error}.") from None
        text = _from_code_page(data, expect)
    text = text.rstrip("\0\x1a")
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise FormatError(f"{name} is damaged or is not text: line {line} has a NUL character.")
    return (
        text.replace("\ufeff", "").replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    )


def _unmarked_utf16(data: bytes) -> str | None:
    head = data[:400]
    for encoding, high, low in (("utf-16-le", 1, 0), ("utf-16-be", 0, 1)):
        if head[high::2].count(0) > len(head) / 4 and head[low::2].count(0) < len(head) / 20:
            return encoding
    return None


def _from_code_page(data: bytes, expect: Sequence[str]) -> str:
    from charset_normalizer import from_bytes

    head = data[:1_000_000]
    words = [word.casefold() for word in expect if not word.isascii()]
    guesses = [match.encoding for match in from_bytes(head)] if words else []

    def words_found(encoding: str) -> int:
        text = head.decode(encoding, errors="replace").casefold()
        return sum(word in text for word in words)

    return data.decode(max([*_CODE_PAGES, "utf-8", *guesses], key=words_found), errors="replace")


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A temporary path, which takes the place of `path` once the block has succeeded."""
    path.parent.mkdir(parents=True, exist_ok=True)
    if path.exists() and not path.is_file():  # A pipe or a device cannot be replaced.
        yield path
        return
    draft = path.with_name(f".{uuid.uuid4().hex}{path.suffix}")
    try:
        yield draft
        with draft.open("rb+") as file:
            os.fsync(file.fileno())
        draft.replace(path.resolve())
    finally:
        with suppress(OSError):
            draft.unlink()
