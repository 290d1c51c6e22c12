"""Text from bytes, in whatever encoding people have saved it."""

from collections.abc import Sequence

from ..errors import FormatError, InputError
from .text import marked_encoding

_CODE_PAGES = ("cp1252", "cp1250", "cp1251", "cp1253", "mac_roman", "cp850", "cp932", "gbk")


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
