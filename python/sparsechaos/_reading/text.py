"""Reading a file that is to be parsed as text, within the limits on size."""

import codecs
import zlib
from gzip import BadGzipFile, GzipFile
from pathlib import Path

from .._limits import check_limit
from ..errors import FormatError

# Once parsed into Python's strings, floats and lists, a byte of text takes about this many bytes.
_MEMORY_PER_BYTE = 16
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)


def check_text(size: int, clause: str, advice: str) -> None:
    """Refuse text that is too long, or that would take too much memory once parsed."""
    check_limit("file_bytes", size, clause, advice)
    clause = f"{clause.replace('{}', f'{size:,}')}, and would take about {{}} in memory"
    check_limit("matrix_bytes", _MEMORY_PER_BYTE * size, clause, advice)


def read_bytes(path: Path, advice: str) -> bytes:
    """A file's content, if it is within the limits. It is unpacked if it is one of gzip."""
    clause = f"{path.name} has {{}} bytes"
    check_text(path.stat().st_size, clause, advice)
    blocks = []
    size = 0
    with path.open("rb") as file:  # A pipe has no size until it has been read.
        source = GzipFile(fileobj=file) if file.peek().startswith(b"\x1f\x8b") else file
        try:
            for block in iter(lambda: source.read(1 << 20), b""):
                size += len(block)
                check_text(size, clause if source is file else f"Unpacked, {clause}", advice)
                blocks.append(block)
        except (BadGzipFile, EOFError, zlib.error) as error:
            raise FormatError(f"{path.name} is a damaged gzip file: {error}.") from None
    return b"".join(blocks)


def marked_encoding(data: bytes) -> str | None:
    """The encoding that a byte-order mark declares."""
    return next((encoding for mark, encoding in _MARKS if data.startswith(mark)), None)
