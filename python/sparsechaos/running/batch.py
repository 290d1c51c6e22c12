"""One call of a Runner: which points still need a run, and what has come of each."""

from collections import Counter
from collections.abc import Iterator

import numpy as np

from .._checks import Floats
from ..errors import FormatError, InputError
from .backends import Backend
from .journal import Journal, key_of
from .progress import progress_bar
from .worker import Outcome


class Batch:
    """The runs at the rows of `x`. With a journal, a repeated point is run once."""

    def __init__(self, x: Floats, journal: Journal | None, shape: tuple[int, ...] | None) -> None:
        self.x, self.journal, self.shape = x, journal, shape
        self.outcomes: dict[int, Outcome] = {}
        self.unsaved: dict[bytes, Outcome] = {}
        self.disk_error: Exception | None = None
        self.n_reused = 0
        self._source = list(range(len(x)))
        self._attempts: Counter[int] = Counter()

    def recall(self, *, failures: bool) -> None:
        """Take what the journal has, with or without the runs that failed."""
        if self.journal is None:
            return
        if run := self.journal.first_run():
            dim, self.shape = run
            if dim != self.x.shape[1]:
                raise InputError(
                    f"The journal {self.journal.path} holds runs of {dim} inputs, and these "
                    f"points have {self.x.shape[1]}. Use a new journal."
                )
        first: dict[bytes, int] = {}
        self._source = [first.setdefault(key_of(point), row) for row, point in enumerate(self.x)]
        for key, row in first.items():
            found = self.journal.find(key)
            if found and found[0] is not None and found[0].shape != self.shape:
                raise FormatError(f"{self.journal.path} is damaged: its runs differ in shape.")
            if found and (failures or found[0] is not None):
                self.outcomes[row] = found
        self.n_reused = len(self.outcomes)

    def run(self, backend: Backend, *, retries: int, persist: bool, progress: bool) -> None:
        """Make the missing runs. Unless `persist`, a failure lets no further run start."""
        rows = [row for row in dict.fromkeys(self._source) if row not in self.outcomes]
        if not rows:
            return
        if self.journal:
            self.journal.reserve()
        backend.open()
        stopping, n_failed = False, 0
        try:
            backend.waiting.extend((row, self.x[row]) for row in rows)
            with progress_bar(len(rows), shown=progress) as show:
                while backend.busy():
                    backend.advance()
                    for failed in self._collect(backend, 0 if stopping else retries):
                        n_failed += failed
                        show(advance=1, description=f"({n_failed} failed)" if failed else None)
                        if self.disk_error or (failed and not persist):
                            stopping = True
                            backend.wind_down()
        except BaseException:
            backend.abandon()
            # Whatever stopped the study may be why these last runs failed, so only successes count.
            for row, outcome in backend.finished:
                if (outcome := self._checked(outcome))[0] is not None:
                    self._keep(row, outcome)
            backend.finished.clear()
            raise

    def _collect(self, backend: Backend, retries: int) -> Iterator[bool]:
        # A run leaves the queue only once it is kept, so that Ctrl-C in between cannot lose it.
        while backend.finished:
            row, outcome = backend.finished[0]
            outcome = self._checked(outcome)
            self._attempts[row] += 1
            if outcome[0] is None and self._attempts[row] <= retries:
                backend.waiting.appendleft((row, self.x[row]))
            else:
                self._keep(row, outcome)
                yield outcome[0] is None
            backend.finished.popleft()

    def _checked(self, outcome: Outcome) -> Outcome:
        value = outcome[0]
        if value is not None and self.shape not in (None, value.shape):
            reason = f"It returned shape {value.shape}, and earlier runs {self.shape}."
            return None, reason, f"The value was {value.tolist()}.", outcome[3]
        return outcome

    def _keep(self, row: int, outcome: Outcome) -> None:
        self.outcomes[row] = outcome
        succeeded = outcome[0] is not None
        if succeeded:
            self.shape = outcome[0].shape
        # On a full disk a failure is likely the disk's fault, and is not held against the point.
        for _ in range(2):
            if self.journal is None or (self.disk_error and not succeeded):
                return
            try:
                return self.journal.add(key_of(self.x[row]), outcome)
            except (OSError, FormatError) as error:
                self.disk_error = error
                self.journal.make_room()
        if succeeded:
            self.unsaved[key_of(self.x[row])] = outcome

    def values(self) -> Floats:
        """A value for every row: NaN where the run failed or was not made."""
        y = np.full((len(self.x), *(self.shape or ())), np.nan)
        for row, (value, *_) in self.outcomes.items():
            if value is not None:
                y[row] = value
        return y[self._source]
