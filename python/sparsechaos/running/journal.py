"""The SQLite file in which each run is committed as it finishes."""

import json
import shutil
import sqlite3
import tempfile
import zlib
from collections import defaultdict, deque
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, closing, contextmanager, suppress
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from .._checks import Floats
from .._files import is_writable, path_hint
from .._outputs.parts import is_packed
from .._runs import Origin, keys_of
from ..errors import FormatError, InputError
from . import locks, rounding
from .worker import Outcome

_APPLICATION = int.from_bytes(b"spcj", "big")
_VERSION = 4
_IDENTITY = "CREATE TABLE identity (subject TEXT PRIMARY KEY, parts TEXT NOT NULL)"
_RUNS = """CREATE TABLE runs (
    x BLOB NOT NULL,         -- little-endian doubles
    y BLOB,                  -- the same; NULL if the run failed
    ndim INTEGER NOT NULL,   -- 0 for a number, 1 for a list, 2 for parts, whose form is in details
    reason TEXT NOT NULL,    -- why it failed, or a warning about its value
    details TEXT NOT NULL,
    seconds REAL NOT NULL,
    crc INTEGER NOT NULL,    -- CRC-32 of x, y and a byte of ndim, as SQLite keeps no checksum
    place REAL NOT NULL,     -- a number by which points near x are found
    study TEXT NOT NULL,
    stage TEXT NOT NULL
)"""
# Little-endian doubles, input after input, or NULL. The checksum has them after y.
_GRADIENTS = "ALTER TABLE runs ADD COLUMN gradient BLOB"
# NULL unless the model is seeded.
_SEEDS = "ALTER TABLE runs ADD COLUMN seed INTEGER"
_ENTRIES = "SELECT rowid, x, y, gradient, ndim, crc, reason, details, seed FROM runs"
_PACKED = 2
# A run that took longer than this is worth a wait for the disk, which guards against power cuts.
_WORTH_A_SYNC = 0.1
_RESERVE_BYTES = 1 << 20
# So many of the journal's points show the scale of each input.
_SCALE_POINTS = 32
# The subject that marks a journal which began in format 1.
_MIGRATED = "migrated from format 1"
# The study of the runs of that format, which did not say who had asked for them.
UNKNOWN_STUDY = "format 1"


class Entry(NamedTuple):
    """A run in the journal."""

    number: int
    key: bytes
    outcome: Outcome
    seed: int | None


@contextmanager
def open_journal(path: Path) -> Iterator["Journal"]:
    """The journal at `path`, made or migrated if need be. One that is read-only stays untouched."""
    with ExitStack() as stack:
        path.parent.mkdir(parents=True, exist_ok=True)
        file = path
        if path.is_file() and not (is_writable(path) and is_writable(path.parent)):
            file = Path(stack.enter_context(tempfile.TemporaryDirectory()), "journal")
            # SQLite must be able to finish what a killed study left in these.
            for suffix in ("", "-wal", "-journal"):
                with suppress(FileNotFoundError):
                    shutil.copyfile(f"{path}{suffix}", f"{file}{suffix}")
        with _explained(path):
            # SQLite takes no URI of a file on a Windows share.
            address = str(file) if locks.work_in(file.parent) else f"{file.as_uri()}?vfs=unix-none"
            db = sqlite3.connect(address, uri=True, timeout=30, isolation_level=None)
            stack.enter_context(closing(db))
            journal = Journal(path, db, writable=file == path)
            stack.callback(journal.tidy)
        yield journal


@contextmanager
def _explained(path: Path) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except (sqlite3.Error, ValueError, TypeError) as error:
        code = getattr(error, "sqlite_errorcode", sqlite3.SQLITE_ERROR) & 0xFF
        if isinstance(error, sqlite3.OperationalError) and code != sqlite3.SQLITE_ERROR:
            hint = path_hint(f"{path}-journal")
            raise OSError(f"The journal {path} cannot be used: {error}.{hint}") from None
        raise FormatError(f"{path} is damaged or is not a journal: {error}.") from None


class Journal:
    """An open journal. Reading raises FormatError or OSError; writing raises OSError.

    It uses SQLite's rollback journal. A write-ahead log would hold the latest runs in a second
    file, and does not work on network file systems.
    """

    def __init__(self, path: Path, db: sqlite3.Connection, *, writable: bool) -> None:
        self.path = path
        self.writable = writable
        self._db = db
        self._reserve = path.with_name(path.name + "-reserve")
        self._db.execute("PRAGMA trusted_schema = OFF")
        # On macOS a commit would otherwise stop at the drive's cache.
        self._db.execute("PRAGMA fullfsync = ON")
        version = self._version()
        # The rollback file is reused. To delete it after each run would be slower, and on Windows
        # would fail while another connection has it open.
        self._db.execute("PRAGMA journal_mode = PERSIST")
        if version < _VERSION:
            with self.transaction():
                self._upgrade()

    def _version(self) -> int:
        application, version, n_tables = self._db.execute(
            "SELECT *, (SELECT count(*) FROM sqlite_master) "
            "FROM pragma_application_id, pragma_user_version"
        ).fetchone()
        if n_tables and application != _APPLICATION:
            raise FormatError(f"{self.path} is a database, but not a journal of sparsechaos.")
        if version > _VERSION:
            raise FormatError(
                f"{self.path} is a journal of format {version}, and this release reads up to "
                f"format {_VERSION}. Upgrade sparsechaos."
            )
        return version if n_tables else 0

    @contextmanager
    def transaction(self) -> Iterator[None]:
        """What is written inside is committed together, and no other process comes between."""
        with _explained(self.path), self._db:
            self._db.execute("BEGIN IMMEDIATE")
            yield

    def _upgrade(self) -> None:
        version = self._version()  # Another process may have got here first.
        if version < 2:
            self._make_format_2(version)
        if version < 3:
            self._db.execute(_GRADIENTS)
        if version < 4:
            self._db.execute(_SEEDS)
        self._db.execute(f"PRAGMA user_version = {_VERSION}")

    def _make_format_2(self, version: int) -> None:
        self._db.execute("ALTER TABLE runs RENAME TO old_runs" if version else _IDENTITY)
        self._db.execute(_RUNS)
        if version == 1:
            self._db.create_function("place", 1, _place)
            self._db.execute(
                "INSERT INTO runs SELECT *, place(x), ?, '' FROM old_runs ORDER BY rowid",
                (UNKNOWN_STUDY,),
            )
            self._db.execute("DROP TABLE old_runs")
            self._db.execute("INSERT INTO identity VALUES (?, '{}')", (_MIGRATED,))
        self._db.execute("CREATE INDEX places ON runs (place)")
        self._db.execute(f"CREATE INDEX slow ON runs (seconds) WHERE seconds > {_WORTH_A_SYNC}")
        self._db.execute(f"PRAGMA application_id = {_APPLICATION}")

    def rows(self, query: str, *values: object) -> list[Any]:
        """The result of one SQL statement."""
        with _explained(self.path):
            return self._db.execute(query, values).fetchall()

    def metadata(self, subject: str) -> dict[str, Any] | None:
        """The entry for one subject in the table `identity`, such as a model's fingerprint."""
        rows = self.rows("SELECT parts FROM identity WHERE subject = ?", subject)
        with _explained(self.path):
            return dict(json.loads(rows[0][0])) if rows else None

    def set_metadata(self, subjects: Mapping[str, Mapping[str, Any] | None]) -> None:
        """Record some subjects at once, and delete those that are None."""
        with self.transaction():
            for subject, parts in subjects.items():
                self._db.execute("DELETE FROM identity WHERE subject = ?", (subject,))
                if parts is not None:
                    row = subject, json.dumps(parts)
                    self._db.execute("INSERT INTO identity VALUES (?, ?)", row)

    def forget_failures(self) -> None:
        self.rows("DELETE FROM runs WHERE y IS NULL")

    def first_run(self) -> Entry | None:
        """The first run that succeeded."""
        return next(iter(self.entries("y IS NOT NULL LIMIT 1")), None)

    def entries(self, condition: str, *values: object) -> list[Entry]:
        """The runs that meet an SQL condition, oldest first."""
        rows = self.rows(f"{_ENTRIES} WHERE {condition}", *values)
        with _explained(self.path):
            return sorted((_entry(*row) for row in rows), key=lambda entry: entry.number)

    def find(self, x: Floats, seeds: Sequence[int | None]) -> dict[int, Entry]:
        """The run for each row of `x` that has one, to within rounding and with the same seed.

        None serves two rows.
        """
        if not len(x):
            return {}
        rows_of = defaultdict(list)
        for row, key in enumerate(keys_of(x)):
            rows_of[key].append(row)
        migrated = self.metadata(_MIGRATED) is not None
        relative = rounding.RELATIVE_TO_TABLES if migrated else rounding.RELATIVE
        tolerance = rounding.tolerances(x, self._some_points(x.shape[1]), relative)
        places = rounding.places(x)
        margins = rounding.margins(x, tolerance)
        found: dict[int, Entry] = {}
        taken: set[int] = set()
        for key, rows in rows_of.items():
            row = rows[0]
            place = places[row] - margins[row], places[row] + margins[row]
            nearby = self.entries("place BETWEEN ? AND ?", *place)
            free = [each for each in nearby if each.key not in rows_of and each.number not in taken]
            entries = [each for each in nearby if each.key == key]
            entries += [each for each in free if _is_within(each.key, x[row], tolerance[row])]
            by_seed: defaultdict[int | None, deque[Entry]] = defaultdict(deque)
            for each in sorted(entries, key=lambda each: each.outcome[0] is None):
                by_seed[each.seed].append(each)
            for row in rows:
                if by_seed[seeds[row]]:
                    found[row] = by_seed[seeds[row]].popleft()
                    taken.add(found[row].number)
        return found

    def _some_points(self, dim: int) -> Floats:
        rows = self.rows("SELECT x FROM runs WHERE length(x) = ? LIMIT ?", 8 * dim, _SCALE_POINTS)
        with _explained(self.path):
            points = np.frombuffer(b"".join(row[0] for row in rows), "<f8").reshape(-1, dim)
        return points[np.isfinite(points).all(axis=1)]

    def add(
        self,
        point: Floats,
        seed: int | None,
        outcome: Outcome,
        origin: Origin,
        replaced: int | None,
    ) -> None:
        """Commit one run, in the place of the failed one with the number `replaced`."""
        value, reason, details, seconds, gradient = outcome
        if value is None and self._is_full():
            # The file may still have room for a failure that is the disk's fault, not the point's.
            raise OSError(f"The disk of the journal {self.path} is full.")
        x = keys_of(point[None])[0]
        y = None if value is None else value.astype("<f8").tobytes()
        slopes = None if gradient is None else gradient.astype("<f8").tobytes()
        ndim = _PACKED if y and is_packed(details) else np.ndim(value)
        texts = (reason, details, origin.study, origin.stage)
        reason, details, study, stage = (text.encode(errors="replace").decode() for text in texts)
        crc = _checksum(x, y, slopes, ndim, details)
        row = x, y, slopes, ndim, reason, details, seconds, crc, _place(x), seed
        # A commit that does not wait for the disk puts the whole file at risk from a power cut.
        slow = self.rows(f"SELECT 1 FROM runs WHERE seconds > {_WORTH_A_SYNC} LIMIT 1")
        self.rows(f"PRAGMA synchronous = {'FULL' if slow or seconds > _WORTH_A_SYNC else 'OFF'}")
        # Another process may have replaced that failed run with a success since. This one then gets
        # a new number.
        number = "(SELECT rowid FROM runs WHERE rowid = ? AND y IS NULL)"
        columns = "x, y, gradient, ndim, reason, details, seconds, crc, place, seed, study, stage"
        query = f"REPLACE INTO runs (rowid, {columns}) VALUES ({number}{', ?' * 12})"
        self.rows(query, replaced, *row, study, stage)

    @property
    def n_changes(self) -> int:
        """How many rows this connection has written."""
        return self._db.total_changes

    def _is_full(self) -> bool:
        total, _, free = shutil.disk_usage(self.path.parent)
        return free < _RESERVE_BYTES < total

    @contextmanager
    def writing(self) -> Iterator[None]:
        """Get ready for runs, and hold back some disk space for those under way if it fills."""
        try:
            self._reserve.write_bytes(bytes(_RESERVE_BYTES))
        except OSError:
            self.make_room()
        try:
            yield
        finally:
            self.make_room()

    def tidy(self) -> None:
        """Remove the rollback file, unless another connection is using it."""
        with suppress(OSError, FormatError):
            self.rows("PRAGMA journal_mode = DELETE")

    def make_room(self) -> None:
        with suppress(OSError):
            self._reserve.unlink()


def _place(key: bytes) -> float:
    return float(rounding.places(np.frombuffer(key, "<f8")[None])[0])


def _is_within(key: bytes, point: Floats, tolerance: Floats) -> bool:
    if len(key) != point.nbytes:
        return False
    return bool((np.abs(np.frombuffer(key, "<f8") - point) <= tolerance).all())


def _entry(
    number: int,
    x: bytes,
    y: bytes | None,
    slopes: bytes | None,
    ndim: int,
    crc: int,
    reason: str,
    details: str,
    seed: int | None,
) -> Entry:
    value = gradient = None
    if y is not None:
        if _checksum(x, y, slopes, ndim, str(details)) != crc:
            raise ValueError("a run does not match its checksum")
        value = np.frombuffer(y, "<f8").astype(np.float64).reshape((-1,) if ndim else ())
    if value is not None and slopes is not None:
        gradient = np.frombuffer(slopes, "<f8").astype(np.float64).reshape(-1, *value.shape)
    outcome = value, str(reason), str(details), 0.0, gradient
    return Entry(number, bytes(memoryview(x)), outcome, seed)


def _checksum(x: bytes, y: bytes | None, slopes: bytes | None, ndim: int, details: str) -> int:
    form = details.encode() * (ndim == _PACKED)
    return zlib.crc32(x + (y or b"") + (slopes or b"") + bytes([ndim]) + form)
