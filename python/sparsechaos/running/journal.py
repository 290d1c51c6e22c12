"""The SQLite file in which each run is committed as it finishes."""

import json
import shutil
import sqlite3
import zlib
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path

import numpy as np

from .._checks import Floats, listing
from ..errors import FormatError, InputError
from .worker import Outcome

_APPLICATION = int.from_bytes(b"spcj", "big")
_VERSION = 1
_SCHEMA = f"""
BEGIN IMMEDIATE;
CREATE TABLE IF NOT EXISTS identity (subject TEXT PRIMARY KEY, parts TEXT NOT NULL);
CREATE TABLE IF NOT EXISTS runs (
    x BLOB NOT NULL UNIQUE,  -- little-endian doubles
    y BLOB,                  -- the same; NULL if the run failed
    ndim INTEGER NOT NULL,   -- 0 for a number, 1 for a list
    reason TEXT NOT NULL,
    details TEXT NOT NULL,
    seconds REAL NOT NULL,
    crc INTEGER NOT NULL     -- CRC-32 of x, y and a byte of ndim, as SQLite keeps no checksum
);
PRAGMA application_id = {_APPLICATION};
PRAGMA user_version = {_VERSION};
COMMIT;
"""
# A run that took longer than this is worth a wait for the disk, which guards against power cuts.
_WORTH_A_SYNC = 0.1
_RESERVE_BYTES = 1 << 20


class ForeignJournalError(InputError):
    """A journal holds the runs of another model or of other inputs."""

    def __init__(self, finding: str) -> None:
        super().__init__(finding)
        self.finding = finding

    def __str__(self) -> str:
        advice = "Use a new journal, or pass trust_journal=True if its runs still hold."
        return f"{self.finding} {advice}"


def key_of(point: Floats) -> bytes:
    # Adding zero turns -0.0 into 0.0.
    return (point + 0.0).astype("<f8", copy=False).tobytes()


class Journal:
    """An open journal. Reading raises FormatError or OSError; writing raises OSError."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._reserve = path.with_name(path.name + "-reserve")
        path.parent.mkdir(parents=True, exist_ok=True)
        with self._explained():
            self._db = sqlite3.connect(path, timeout=30, isolation_level=None)
            try:
                self._prepare()
            except BaseException:
                self._db.close()
                raise

    def _prepare(self) -> None:
        application, version, n_tables = self._db.execute(
            "SELECT *, (SELECT count(*) FROM sqlite_master) "
            "FROM pragma_application_id, pragma_user_version"
        ).fetchone()
        if n_tables and application != _APPLICATION:
            raise FormatError(f"{self.path} is a database, but not a journal of sparsechaos.")
        if version > _VERSION:
            raise FormatError(
                f"{self.path} is a journal of format {version}, and this release reads format "
                f"{_VERSION}. Upgrade sparsechaos."
            )
        self._db.execute("PRAGMA trusted_schema = OFF")
        self._db.execute("PRAGMA journal_mode = WAL")
        self._db.execute("PRAGMA synchronous = NORMAL")
        if not n_tables:
            self._db.executescript(_SCHEMA)

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except InputError:
            raise
        except (sqlite3.Error, ValueError, TypeError) as error:
            code = getattr(error, "sqlite_errorcode", sqlite3.SQLITE_ERROR) & 0xFF
            if isinstance(error, sqlite3.OperationalError) and code != sqlite3.SQLITE_ERROR:
                raise OSError(f"The journal {self.path} cannot be used: {error}.") from None
            raise FormatError(f"{self.path} is damaged or is not a journal: {error}.") from None

    def claim(self, subject: str, parts: Mapping[str, str], *, trust: bool) -> None:
        """Record whose runs these are, or refuse if they are another's."""
        with self._explained():
            stored = self._parts(subject)
            known = {name: stored.get(name, "") for name in {**parts, **stored}}
            changed = [
                name for name, old in known.items() if old not in (None, parts.get(name, ""))
            ]
            if stored and not changed:
                return
            if self.first_run() is None:
                # Failures say nothing of a model that has since been mended.
                self._db.execute("DELETE FROM runs WHERE y IS NULL AND ?", (bool(stored),))
            elif stored and not trust:
                raise ForeignJournalError(
                    f"The journal {self.path} holds runs of {subject}. "
                    f"What differs: {listing(changed, 5)}."
                )
            self._store(subject, {**parts, **{k: None for k, v in stored.items() if v is None}})

    def disregard(self, subject: str, names: Iterable[str]) -> None:
        """Leave some parts out of later comparisons."""
        with self._explained():
            stored = self._parts(subject)
            if (parts := {**stored, **dict.fromkeys(names)}) != stored:
                self._store(subject, parts)

    def _parts(self, subject: str) -> dict[str, str | None]:
        query = "SELECT parts FROM identity WHERE subject = ?"
        row = self._db.execute(query, (subject,)).fetchone()
        return dict(json.loads(row[0])) if row else {}

    def _store(self, subject: str, parts: Mapping[str, str | None]) -> None:
        self._db.execute("REPLACE INTO identity VALUES (?, ?)", (subject, json.dumps(parts)))

    def first_run(self) -> tuple[int, tuple[int, ...]] | None:
        """The number of inputs and the shape of the value, if any run has succeeded."""
        with self._explained():
            query = "SELECT x, y, ndim, crc FROM runs WHERE y IS NOT NULL LIMIT 1"
            row = self._db.execute(query).fetchone()
            return (len(row[0]) // 8, _value(*row).shape) if row else None

    def find(self, key: bytes) -> Outcome | None:
        """What came of the run at a point, if it has been made."""
        with self._explained():
            query = "SELECT y, ndim, crc, reason, details FROM runs WHERE x = ?"
            if (row := self._db.execute(query, (key,)).fetchone()) is None:
                return None
            y, ndim, crc, reason, details = row
            return None if y is None else _value(key, y, ndim, crc), str(reason), str(details), 0.0

    def add(self, key: bytes, outcome: Outcome) -> None:
        """Commit one run."""
        value, reason, details, seconds = outcome
        if value is None and self._is_full():
            # The log may still have room for a failure that is the disk's fault, not the point's.
            raise OSError(f"The disk of the journal {self.path} is full.")
        y, ndim = (None, 0) if value is None else (value.astype("<f8").tobytes(), value.ndim)
        texts = [text.encode(errors="replace").decode() for text in (reason, details)]
        with self._explained():
            self._db.execute(f"PRAGMA synchronous = {2 if seconds > _WORTH_A_SYNC else 1}")
            row = (key, y, ndim, *texts, seconds, _checksum(key, y or b"", ndim))
            self._db.execute("REPLACE INTO runs VALUES (?, ?, ?, ?, ?, ?, ?)", row)

    def _is_full(self) -> bool:
        total, _, free = shutil.disk_usage(self.path.parent)
        return free < _RESERVE_BYTES < total

    def reserve(self) -> None:
        """Hold back some disk space, for the runs that are under way when the disk fills."""
        try:
            self._reserve.write_bytes(bytes(_RESERVE_BYTES))
        except OSError:
            self._release()

    def make_room(self) -> None:
        """Free the reserve, and the write-ahead log, which is far larger than the runs in it."""
        self._release()
        with suppress(sqlite3.Error):
            self._db.execute("PRAGMA wal_checkpoint(TRUNCATE)")

    def _release(self) -> None:
        with suppress(OSError):
            self._reserve.unlink()

    def close(self) -> None:
        self._release()
        self._db.close()


def _checksum(x: bytes, y: bytes, ndim: int) -> int:
    return zlib.crc32(x + y + bytes([ndim]))


def _value(x: bytes, y: bytes, ndim: int, crc: int) -> Floats:
    if _checksum(x, y, ndim) != crc:
        raise ValueError("a run does not match its checksum")
    return np.frombuffer(y, "<f8").astype(np.float64).reshape((-1,) if ndim else ())
