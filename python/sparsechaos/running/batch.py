"""One call of a Runner: which points still need a run, and what has come of each."""

from collections import Counter
from collections.abc import Iterator
from contextlib import nullcontext
from typing import TypeAlias

import numpy as np

from .._checks import Floats
from .._runs import Origin, current_origin
from ..errors import FormatError, InputError
from .backends import Backend
from .journal import Journal
from .output_order import LabelOrder
from .progress import progress_bar
from .worker import Outcome

# The arguments of `Journal.add` for one run.
Unsaved: TypeAlias = tuple[Floats, Outcome, Origin, int | None]


class Batch:
    """The runs at the rows of `x`. An `obstacle` is what stopped it, and was no point's fault."""

    def __init__(self, x: Floats, shape: tuple[int, ...] | None, order: LabelOrder) -> None:
        self.x = x
        self.shape = shape
        self.outcomes: dict[int, Outcome] = {}
        self.unsaved: list[Unsaved] = []
        self.disk_error: Exception | None = None
        self.obstacle = ""
        self.n_reused = 0
        self._order = order
        self._journal: Journal | None = None
        self._failed_before: dict[int, int] = {}
        self._attempts: Counter[int] = Counter()

    @property
    def missing(self) -> list[int]:
        """The rows that have no run yet."""
        return [row for row in range(len(self.x)) if row not in self.outcomes]

    def recall(self, journal: Journal, *, failures: bool) -> None:
        """Take what the journal has, with or without the runs that failed. New runs go to it."""
        self._journal = journal
        self._order.recall(journal)
        first = journal.first_run()
        if first:
            dim, self.shape = first
            if dim != self.x.shape[1]:
                raise InputError(
                    f"The journal {journal.path} holds runs of {dim} inputs, and these "
                    f"points have {self.x.shape[1]}. Use a new journal."
                )
        for row, entry in journal.find(self.x).items():
            value = entry.outcome[0]
            if value is not None and value.shape != self.shape:
                raise FormatError(f"{journal.path} is damaged: its runs differ in shape.")
            if failures or value is not None:
                self.outcomes[row] = entry.outcome
            else:
                self._failed_before[row] = entry.number
        self.n_reused = len(self.outcomes)
        if self.missing and not journal.writable:
            self.obstacle = (
                f"The journal {journal.path} is read-only, and lacks {len(self.missing):,} of "
                f"these {len(self.x):,} runs. Copy it to a folder that can be written to."
            )

    def run(self, backend: Backend, *, retries: int, persist: bool, progress: bool) -> None:
        """Make the missing runs on an open backend. Unless `persist`, a failure starts no more."""
        with self._journal.writing() if self._journal else nullcontext():
            try:
                self._run(backend, retries, persist, progress)
            except BaseException:
                backend.abandon()
                self._keep_successes(backend)
                raise

    def _run(self, backend: Backend, retries: int, persist: bool, progress: bool) -> None:
        stopping = False
        n_failed = 0
        backend.waiting.extend((row, self.x[row]) for row in self.missing)
        with progress_bar(len(backend.waiting), shown=progress) as show:
            while backend.busy():
                backend.advance()
                for failed in self._collect(backend, retries):
                    n_failed += failed
                    show(advance=1, description=f"({n_failed} failed)" if failed else None)
                if self.obstacle or self.disk_error or (n_failed and not persist):
                    if not stopping:
                        backend.wind_down()
                    stopping = True
                    retries = 0
                    backend.waiting.clear()

    def _collect(self, backend: Backend, retries: int) -> Iterator[bool]:
        """Keep the runs that have finished, and say of each whether it failed."""
        # A run leaves the queue only once it is kept, so that Ctrl-C in between cannot lose it.
        while backend.finished:
            row, answer = backend.finished[0]
            if isinstance(answer, str):
                self.obstacle = self.obstacle or answer
            elif answer is None:
                backend.waiting.append((row, self.x[row]))
            else:
                outcome = self._checked(answer)
                self._attempts[row] += 1
                if outcome[0] is None and self._attempts[row] <= retries:
                    backend.waiting.appendleft((row, self.x[row]))
                else:
                    self._keep(row, outcome)
                    yield outcome[0] is None
            backend.finished.popleft()

    def _keep_successes(self, backend: Backend) -> None:
        """Whatever stopped the study may be why its last runs failed."""
        while backend.finished:
            row, answer = backend.finished.popleft()
            if isinstance(answer, tuple) and self._checked(answer)[0] is not None:
                self._keep(row, answer)

    def _checked(self, outcome: Outcome) -> Outcome:
        value = outcome[0]
        if value is not None and self.shape not in (None, value.shape):
            reason = f"It returned shape {value.shape}, and earlier runs {self.shape}."
            return None, reason, f"The value was {value.tolist()}.", outcome[3]
        return outcome

    def _keep(self, row: int, outcome: Outcome) -> None:
        if row in self.outcomes:
            return
        if outcome[0] is not None:
            self.shape = outcome[0].shape
            outcome = self._order.applied(outcome)
        if self._journal is not None:
            self._save(self._journal, row, outcome)
        self.outcomes[row] = outcome

    def _save(self, journal: Journal, row: int, outcome: Outcome) -> None:
        run = self.x[row].copy(), outcome, current_origin(), self._failed_before.get(row)
        for _ in range(2):
            # On a full disk a failure is likely the disk's fault, and not the point's.
            if self.disk_error and outcome[0] is None:
                return
            try:
                self._order.save(journal)
                return journal.add(*run)
            except (OSError, FormatError) as error:
                self.disk_error = error
                journal.make_room()
        self.unsaved.append(run)

    def values(self) -> Floats:
        """A value for every row: NaN where the run failed or was not made."""
        y = np.full((len(self.x), *(self.shape or ())), np.nan)
        for row, (value, *_) in self.outcomes.items():
            if value is not None:
                y[row] = value
        return y
