"""Runs that a Runner has been asked for: which still need making, and what has come of each."""

import copy
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from .._checks import Floats
from .._doubts import gathering
from .._protocols import ChecksPoints
from .._runs import Origin, Runs, current_origin
from ..errors import FormatError, InputError, ModelError
from .arguments import Arguments
from .backends import Backend
from .journal import Journal
from .progress import progress_bar
from .result_form import ResultForm
from .seeds import Seeds
from .worker import Job, Outcome, failure

# The arguments of `Journal.add` for one run.
Unsaved: TypeAlias = tuple[Floats, int | None, Outcome, Origin, int | None]


@dataclass(frozen=True)
class Policy:
    """A Runner's options for its batches. Unless it is to `skip` them, a failure ends a batch."""

    retries: int
    skip: bool
    retry_failed: bool
    progress: bool | None


class Batch:
    """The runs at the rows of `x`, to which more can be added while they go on.

    `obstacle` describes a fault that stopped the batch and is no point's, such as a full disk.
    `account` is called with the rows that have been taken, and with the rest when the batch is
    over. `seeds` has one for each row, or None if the model takes none.
    """

    def __init__(
        self,
        dim: int,
        arguments: Arguments,
        seeder: Seeds,
        form: ResultForm,
        backend: Backend,
        policy: Policy,
        account: Callable[["Batch", range], None],
    ) -> None:
        self.x = np.empty((0, dim))
        self.seeds: list[int | None] = []
        self.outcomes: dict[int, Outcome] = {}
        self.reused: set[int] = set()
        self.unsaved: list[Unsaved] = []
        self.disk_error: Exception | None = None
        self.obstacle = ""
        self._arguments = arguments
        self._seeder = seeder
        self._form = form
        self._backend = backend
        self._policy = policy
        self._account = account
        self._journal: Journal | None = None
        self._origins: list[Origin] = []
        self._failed_before: dict[int, int] = {}
        self._attempts: Counter[int] = Counter()
        self._n_failed = 0
        self._n_taken = 0
        self._stopping = False
        # The row that was last given to the journal, and the journal's count of changes before.
        self._saving: tuple[int, int] | None = None
        self._context = ExitStack()
        self._show: Callable[..., None] | None = None

    @contextmanager
    def running(self, journal: Journal | None, open_backend: Callable[[], None]) -> Iterator[None]:
        """Runs can be added inside. Leaving waits for them, unless it is by an exception."""
        self._open_backend = open_backend
        if journal is not None:
            self._use(journal)
        with self._context:
            try:
                yield
                self.wait()
            except BaseException:
                if self._show is not None:
                    self._backend.abandon()
                    self._keep_successes()
                raise

    def add(self, x: Floats) -> None:
        """Take these points' runs from the journal, and queue those that it lacks."""
        start = len(self.x)
        self.x = np.vstack([self.x, x])
        self.seeds += self._seeder.next(x) if self._arguments.seeded else [None] * len(x)
        self._origins += [current_origin()] * len(x)
        if self._journal is not None:
            self._recall(self._journal, start)
        missing = [row for row in range(start, len(self.x)) if row not in self.outcomes]
        if missing and self._journal is not None and not self._journal.writable:
            self.obstacle = (
                f"The journal {self._journal.path} is read-only, and lacks {len(missing):,} of "
                f"these {len(x):,} runs. Copy it to a folder that can be written to."
            )
        if missing and not self.obstacle:
            self._queue(missing)

    def wait(self) -> None:
        """Until every run is made, or until the batch has stopped and none is under way."""
        while self._advance():
            pass

    def attend(self) -> bool:
        """Serve the workers for a moment, and say if any has work. A stopped batch raises."""
        busy = self._advance()
        self._raise_if_stopped()
        return busy

    def take(self, count: int) -> Runs:
        """The runs at the next so many rows, once they are known. Later runs go on meanwhile."""
        rows = range(self._n_taken, self._n_taken + count)
        for row in rows:
            while row not in self.outcomes and self.attend():
                pass
        self._raise_if_stopped()
        self.outcomes |= {row: self._checked(self.outcomes[row]) for row in rows}
        self._n_taken = rows.stop
        self._account(self, rows)
        return self._form.runs(self.x[rows], [*map(self.outcomes.get, rows)])

    def close(self) -> None:
        """Account for the rows that were not taken."""
        self._account(self, range(self._n_taken, len(self.x)))

    def check(self) -> None:
        """Raise whatever has stopped the batch."""
        if self.disk_error:
            kept = "Every finished run is in it."
            if self.unsaved:
                kept = f"It lacks {len(self.unsaved)} of the finished runs, until the next call."
            raise ModelError(f"{self.disk_error} {kept} Free some space and run again.")
        if self.obstacle:
            raise ModelError(self.obstacle)
        for row, (value, reason, details, *_) in sorted(self.outcomes.items()):
            if value is None and not self._policy.skip:
                point = self._arguments.in_words(self.x[row], self.seeds[row])
                message = f"The run at ({point}) failed. {reason.rstrip('.')}."
                # Until some run has succeeded, the fault is more likely the model's.
                if self._form.first is not None:
                    message += ' With on_failure="skip" a study goes on without it.'
                error = ModelError(message)
                if details:
                    error.add_note(details)
                raise error

    def _job(self, row: int) -> tuple[int, Job]:
        return row, self._arguments.job(self.x[row], self.seeds[row])

    def _raise_if_stopped(self) -> None:
        if self._stopping or self.obstacle:
            self.wait()
            self.check()

    def _use(self, journal: Journal) -> None:
        self._journal = journal
        self._form.recall(journal)
        first = journal.first_run()
        if first:
            dim = len(first.key) // 8
            self._form.note(first.outcome)
            if dim != self.x.shape[1]:
                raise InputError(
                    f"The journal {journal.path} holds runs of {dim} inputs, and these "
                    f"points have {self.x.shape[1]}. Use a new journal."
                )

    def _recall(self, journal: Journal, start: int) -> None:
        """Take what the journal has of the rows from `start` on."""
        with_failures = self._policy.skip and not self._policy.retry_failed
        for offset, entry in journal.find(self.x[start:], self.seeds[start:]).items():
            row = start + offset
            value = entry.outcome[0]
            self._form.note(entry.outcome)
            if self._form.fault(entry.outcome) and not entry.outcome[2]:
                raise FormatError(f"{journal.path} is damaged: its runs differ in shape.")
            if with_failures or value is not None:
                self.outcomes[row] = entry.outcome
                self.reused.add(row)
            else:
                self._failed_before[row] = entry.number

    def _queue(self, rows: list[int]) -> None:
        jobs = [*map(self._job, rows)]
        if isinstance(self._backend.simulate, ChecksPoints):
            for _, (point, keywords, *_) in jobs:
                self._backend.simulate._check_point(point, **keywords)
        if self._show is None or not self._backend.busy():
            self._open_backend()
        if self._show is None:
            if self._journal is not None:
                self._context.enter_context(self._journal.writing())
            bar = progress_bar(len(rows), shown=self._policy.progress)
            self._show = self._context.enter_context(bar)
        self._show(total=len(self.x) - len(self.reused))
        self._backend.waiting.extend(jobs)

    def _advance(self) -> bool:
        """Start and collect what can be, unless no run is waiting or under way."""
        if self._show is None or not self._backend.busy():
            return False
        self._backend.advance()
        for failed in self._collect():
            self._n_failed += failed
            self._show(advance=1, description=f"({self._n_failed} failed)" if failed else None)
        if self.obstacle or self.disk_error or (self._n_failed and not self._policy.skip):
            if not self._stopping:
                self._backend.wind_down()
            self._stopping = True
            self._backend.waiting.clear()
        return True

    def _collect(self) -> Iterator[bool]:
        """Keep the runs that have finished, and say of each whether it failed."""
        backend = self._backend
        retries = 0 if self._stopping else self._policy.retries
        # A run leaves the queue only once it is kept, so that Ctrl-C in between cannot lose it.
        while backend.finished:
            row, answer = backend.finished[0]
            if isinstance(answer, str):
                self.obstacle = self.obstacle or answer
            elif answer is None:
                backend.waiting.append(self._job(row))
            else:
                outcome = self._checked(answer)
                self._attempts[row] += 1
                if outcome[0] is None and self._attempts[row] <= retries:
                    backend.waiting.appendleft(self._job(row))
                else:
                    self._keep(row, outcome)
                    yield outcome[0] is None
            backend.finished.popleft()

    def _keep_successes(self) -> None:
        """Keep only the finished runs that succeeded: the interruption may have failed the rest."""
        while self._backend.finished:
            row, answer = self._backend.finished.popleft()
            if isinstance(answer, tuple) and self._checked(answer)[0] is not None:
                self._keep(row, answer)

    def _checked(self, outcome: Outcome) -> Outcome:
        self._form.note(outcome)
        reason = self._form.fault(outcome)
        if reason:
            return failure(reason, f"The value was {outcome[0].tolist()}.", outcome[3])
        return outcome

    def _keep(self, row: int, outcome: Outcome) -> None:
        if row in self.outcomes:
            return
        if outcome[0] is not None:
            outcome = self._form.applied(outcome)
        if self._journal is not None:
            self._save(self._journal, row, outcome)
        self.outcomes[row] = outcome

    def _save(self, journal: Journal, row: int, outcome: Outcome) -> None:
        replaced = self._failed_before.get(row)
        run = self.x[row].copy(), self.seeds[row], outcome, self._origins[row], replaced
        for _ in range(2):
            # On a full disk a failure is likely the disk's fault, and not the point's.
            if self.disk_error and outcome[0] is None:
                return
            try:
                self._form.save(journal)
                # Ctrl-C may have come just after this very run's commit.
                if self._saving != (row, journal.n_changes - 1):
                    self._saving = row, journal.n_changes
                    journal.add(*run)
                return
            except (OSError, FormatError) as error:
                self._saving = None
                self.disk_error = error
                journal.make_room()
        self.unsaved.append(run)

    def finished(self) -> Runs:
        """The runs that have succeeded, for a batch that was cut short. They settle no axis."""
        with gathering(withhold=True):
            outcomes = [*map(self.outcomes.get, range(len(self.x)))]
            return copy.copy(self._form).runs(self.x, outcomes).complete
