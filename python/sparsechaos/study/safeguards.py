"""Refusals that keep a command from losing runs, or from paying for them twice."""

from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import NoReturn

from .._checks import listing
from ..errors import FormatError, InputError
from ..running import locks
from .tables import read_table
from .tables.grids import read_grids


@contextmanager
def alone_in(out: Path) -> Iterator[None]:
    """Refuse a folder of results in which another study is running."""

    def refuse() -> NoReturn:
        raise InputError(f"Another study is running in {out}. Wait for it, or use another --out.")

    out.mkdir(parents=True, exist_ok=True)
    with locks.holding(out / "running.lock", refuse):
        yield


def check_holds_only_points(
    path: Path | None, header: Sequence[str], labels: Collection[str]
) -> None:
    """Refuse to overwrite a file that holds more than points with these columns."""
    if path is None or not path.is_file() or not path.stat().st_size:
        return
    try:
        others = read_table(path, header[:1], others=header, labels=labels).spare(header)
        sheets = [grid.sheet for grid in read_grids(path, header, None, None) if grid.sheet]
    except FormatError:
        finding = "is not a table of this study's points"
    else:
        if not others and len(sheets) < 2:
            return
        finding = f"holds values of {listing(others)}" if others else "has several sheets"
    raise InputError(f"--out would overwrite {path}, which {finding}. Name another file.")


def check_is_not_read(out: Path | None, table: Path) -> None:
    if out and out.exists() and table.exists() and out.samefile(table):
        raise InputError(f"--out would overwrite {table}, which is being read. Name another file.")
