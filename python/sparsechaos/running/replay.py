"""A study's record in its journal: the runs it started from, and each batch before it is run.

Guided points depend on fits, whose last bits change with the processor. So a study that is started
again follows its record, and chooses for itself only where that ends.
"""

import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from dataclasses import fields, is_dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from .._checks import Floats, Model
from .._runs import among, keys_of
from ..errors import FormatError, ModelError
from ..inputs import Inputs
from .contents import digest
from .fingerprint import Fingerprint
from .journal import UNKNOWN_STUDY, Journal, open_journal
from .provenance import recorded_inputs
from .rounding import coarsened
from .runner import Runner, is_seeded
from .runs_in_hand import Candidates, chosen_runs

_STUDIES = """CREATE TABLE IF NOT EXISTS studies (
    name TEXT PRIMARY KEY,      -- a digest of all that decides which points it asks for
    question TEXT NOT NULL,     -- what its runs are for
    allowance INTEGER NOT NULL, -- what its runs in hand add to its budget
    finished INTEGER NOT NULL
)"""
_PLANS = """CREATE TABLE IF NOT EXISTS plans (
    study TEXT NOT NULL,
    number INTEGER NOT NULL,    -- 0 for the study's runs in hand, then 1, 2, ... for its batches
    stage TEXT NOT NULL,
    x BLOB NOT NULL,            -- little-endian doubles, point after point
    crc INTEGER NOT NULL,
    PRIMARY KEY (study, number)
)"""

_finished_earlier = ContextVar("finished earlier", default=False)


@contextmanager
def finished_earlier(finished: bool) -> Iterator[None]:
    """If so, a study that starts inside was finished by a release that kept no record of it."""
    token = _finished_earlier.set(finished)
    try:
        yield
    finally:
        _finished_earlier.reset(token)


class Plan(NamedTuple):
    """The points of one batch, and the stage of the study that they are for."""

    stage: str
    x: Floats


class Replay:
    """The record of a study that has no journal, and so no past."""

    def __init__(self, dim: int) -> None:
        self.in_hand = np.empty((0, dim))
        self.allowance = 0
        self.finished = False
        self.pending: list[Plan] = []

    def next(self, proposed: Plan) -> Plan:
        """The batch to run now: the next on record, or else `proposed`, which is then recorded."""
        return proposed

    def finish(self) -> None:
        """Note that the study needs no more runs."""


def replay_of(
    model: Model, inputs: Inputs, given: Floats, question: object, settings: object
) -> Replay:
    """The record of the study with this question and these settings, begun now if there is none.

    `given` are the points of the runs that the user brings.
    """
    if isinstance(model, Runner):
        model._seeds.begin_study(given, journalled=model._path is not None)
    if not isinstance(model, Runner) or model._path is None:
        return Replay(inputs.dim)
    with model._checked_journal(model._path, Fingerprint(model._simulate)) as journal:
        asked = _name_of([recorded_inputs(journal), question])
        replay = _Journalled(journal.path, _name_of([asked, settings]), inputs.dim)
        with _writing(journal):
            if not journal.rows("SELECT 1 FROM studies WHERE name = ?", replay.name):
                runs = _candidates(journal, inputs.dim, asked, seeded=is_seeded(model))
                kept = {"with_failures": model._policy.skip, "replicates": is_seeded(model)}
                x, allowance = chosen_runs(inputs, runs, given, **kept)
                finished = _finished_earlier.get() and bool(runs.unknown_origin.any())
                row = replay.name, asked, allowance, finished
                journal.rows("INSERT INTO studies VALUES (?, ?, ?, ?)", *row)
                replay.write(journal, Plan("in hand", x))
            if model._policy.retry_failed and journal.rows("SELECT 1 FROM runs WHERE y IS NULL"):
                # The runs that now succeed may show that the study needs more.
                journal.rows("UPDATE studies SET finished = 0 WHERE name = ?", replay.name)
        replay.read(journal)
    return replay


class _Journalled(Replay):
    def __init__(self, path: Path, name: str, dim: int) -> None:
        super().__init__(dim)
        self.name = name
        self._path = path
        self._dim = dim
        self._number = 0

    def read(self, journal: Journal) -> None:
        query = "SELECT allowance, finished FROM studies WHERE name = ?"
        self.allowance, self.finished = journal.rows(query, self.name)[0]
        self.pending = self._plans(journal)
        self.in_hand = self._advance().x

    def write(self, journal: Journal, plan: Plan) -> None:
        """Another process with the same study may have come first. Then its plan holds."""
        x = plan.x.astype("<f8").tobytes()
        row = self.name, self._number, plan.stage, x, zlib.crc32(x)
        journal.rows("INSERT OR IGNORE INTO plans VALUES (?, ?, ?, ?, ?)", *row)

    def next(self, proposed: Plan) -> Plan:
        if not self.pending:
            with open_journal(self._path) as journal, _writing(journal):
                self.write(journal, proposed)
                self.pending = self._plans(journal)
        return self._advance()

    def finish(self) -> None:
        # A full disk must not cost a result that is complete.
        with suppress(OSError, ModelError), open_journal(self._path) as journal, _writing(journal):
            journal.rows("UPDATE studies SET finished = 1 WHERE name = ?", self.name)

    def _advance(self) -> Plan:
        if not self.pending:
            raise FormatError(f"{self._path} is damaged: a study's record has a gap.")
        self._number += 1
        return self.pending.pop(0)

    def _plans(self, journal: Journal) -> list[Plan]:
        """The recorded plans that have not been replayed yet."""
        query = "SELECT stage, x, crc FROM plans WHERE study = ? AND number >= ? ORDER BY number"
        plans = []
        for stage, x, crc in journal.rows(query, self.name, self._number):
            if not isinstance(x, bytes) or zlib.crc32(x) != crc:
                raise FormatError(f"{self._path} is damaged: a plan does not match its checksum.")
            plans.append(Plan(stage, _points([x], self._dim)))
        return plans


@contextmanager
def _writing(journal: Journal) -> Iterator[None]:
    """One transaction. What it writes to a read-only journal lasts only until that is closed."""
    try:
        with journal.transaction():
            journal.rows(_STUDIES)
            journal.rows(_PLANS)
            yield
    except OSError as error:
        advice = "Every finished run is in it. Free some space and run again."
        raise ModelError(f"{error} {advice}") from None


def _candidates(journal: Journal, dim: int, question: str, *, seeded: bool) -> Candidates:
    alike = "length(x) = ? AND (seed IS NOT NULL) = ?"
    query = f"SELECT x, y IS NULL, study = ? FROM runs WHERE {alike} ORDER BY rowid"
    rows = journal.rows(query, UNKNOWN_STUDY, 8 * dim, seeded)
    x = _points([row[0] for row in rows], dim)
    failed, unknown = np.array([row[1:] for row in rows], bool).reshape(-1, 2).T
    plans = journal.rows(
        "SELECT x, question = ? FROM plans JOIN studies ON study = name "
        "WHERE number > 0 AND length(x) % ? = 0 ORDER BY plans.rowid",
        question,
        8 * dim,
    )
    asked = keys_of(_points([points for points, _ in plans], dim))
    first_places = dict(zip(reversed(asked), reversed(range(len(asked))), strict=True))
    places = np.array([first_places.get(key, -1) for key in keys_of(x)])
    same_question = among(x, _points([points for points, same in plans if same], dim))
    # Workers finish in any order, which must not decide what a later study makes of their runs.
    order = np.argsort(places, kind="stable")
    runs = Candidates(x, failed, places >= 0, same_question, unknown)
    return Candidates._make(each[order] for each in runs)


def _points(blobs: list[bytes], dim: int) -> Floats:
    return np.frombuffer(b"".join(blobs), "<f8").astype(np.float64).reshape(-1, dim)


def _name_of(item: object) -> str:
    """A digest of nested containers, of arrays, and of values that their `repr` describes."""
    if is_dataclass(item):
        return _name_of({field.name: getattr(item, field.name) for field in fields(item)})
    if isinstance(item, dict):
        return _name_of(sorted(item.items()))
    if isinstance(item, list | tuple):
        return digest(" ".join(map(_name_of, item)))
    if isinstance(item, float) or hasattr(item, "__array__"):
        numbers = np.asarray(item, np.float64)
        rounded = coarsened(np.where(np.isnan(numbers), np.inf, numbers))
        return digest(rounded.astype("<f8").tobytes())
    return digest(repr(item))
