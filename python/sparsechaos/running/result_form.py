"""One form for the results of a Runner's runs: their shape, their labels' order, a curve's axis."""

import json
from collections.abc import Sequence

import numpy as np

from .._checks import Floats, listing
from .._doubts import doubt
from .._labels import label_order
from .._outputs.parts import Part, is_axis, is_packed, parts_of, unpacked
from .._outputs.results import Results, assembled, kind_of
from .._runs import Runs
from .journal import Journal
from .worker import Outcome

_SUBJECT = "outputs"


class ResultForm:
    """That of the `first` run to succeed. A journal keeps the labels of the first that had any."""

    def __init__(self, *, noisy: bool) -> None:
        self.first: Outcome | None = None
        self._noisy = noisy
        self._labels: list[str] = []
        self.names: tuple[str, ...] = ()

    def recall(self, journal: Journal) -> None:
        self._labels = list(journal.metadata(_SUBJECT) or self._labels)

    def save(self, journal: Journal) -> None:
        if self._labels and journal.metadata(_SUBJECT) is None:
            journal.set_metadata({_SUBJECT: dict.fromkeys(self._labels)})

    def note(self, outcome: Outcome) -> None:
        """A run of real numbers outranks a complex first one, which was then a fault."""
        was_complex = self.first and not self.names and _is_complex(self.first)
        if outcome[0] is not None and (
            not self.first or (was_complex and not is_packed(outcome[2]))
        ):
            self.first = outcome

    def fault(self, outcome: Outcome) -> str:
        """Why a run's value cannot stand beside the first one's, if it cannot."""
        if outcome[0] is None or self.first is None or _may_be_curves([self.first, outcome]):
            return ""
        kind = _kind(outcome)
        earlier = _kind(self.first)
        if kind == earlier:
            return ""
        if _is_complex(outcome) and not is_packed(self.first[2]):
            return (
                "It returned a complex value, not a real number as other runs do. If that is no "
                "fault, make them all complex."
            )
        hint = ""
        if np.ndim(outcome[0]) and "along" not in kind:
            hint = " If it is a curve whose steps vary, name its axis."
        return f"It returned {kind}, and earlier runs {earlier.removeprefix('shape ')}.{hint}"

    def applied(self, outcome: Outcome) -> Outcome:
        """A success with its values in this order, if it has the same labels in another."""
        value, remark, written, seconds, gradient = outcome
        if not written or is_packed(written):
            return outcome
        labels = json.loads(written)
        self._labels = self._labels or labels
        order = label_order("The result", labels, self._labels)
        if order is not None:
            value = value[order]
            gradient = None if gradient is None else gradient[:, order]
            names = listing(self._labels)
            remark += (
                f" Runs give their outputs in varying order. All are put in the order {names}."
            )
        return value, remark.strip(), "", seconds, gradient

    def runs(self, x: Floats, outcomes: Sequence[Outcome | None]) -> Runs:
        """A run for every row, with NaN where it failed or was not made."""
        made = {row: each for row, each in enumerate(outcomes) if each and each[0] is not None}
        found = {row: each for row, each in made.items() if not self.fault(each)}
        if self.first is None:
            return Runs.of(x, np.full(len(x), np.nan))
        known = [self.first, *found.values()]
        if self.names or is_packed(self.first[2]) or _are_curves(known):
            # The first run gives a shape to a batch that has only failures.
            parts = [_parts(found[row]) if row in found else None for row in range(len(x))]
            y = assembled(parts + [_parts(self.first)] * (not found), self.names)[: len(x)]
            self.names = y.output_names
            found = found if is_packed(self.first[2]) else {}
        else:
            y = np.full((len(x), *self.first[0].shape), np.nan)
            for row, outcome in found.items():
                y[row] = outcome[0]
        slopes = {row: outcome[-1] for row, outcome in found.items() if outcome[-1] is not None}
        gradients = np.full(x.shape + y.shape[1:], np.nan) if slopes else None
        for row, gradient in slopes.items():
            assert gradients is not None
            gradients[row] = gradient.reshape(gradients.shape[1:])
        runs = Runs.of(x, Results.of(y, self.names, noisy=self._noisy), gradients=gradients)
        if slopes and not self.names and _may_be_curves(known):
            _warn_if_no_gradients(runs.complete)
        return runs


def _kind(outcome: Outcome) -> str:
    return kind_of(_parts(outcome)) if is_packed(outcome[2]) else f"shape {outcome[0].shape}"


def _is_complex(outcome: Outcome) -> bool:
    return is_packed(outcome[2]) and np.iscomplexobj(_parts(outcome)[0].values)


def _parts(outcome: Outcome) -> list[Part]:
    value, _, form, _, gradient = outcome
    return unpacked(value, form) if is_packed(form) else parts_of((value, gradient))


def _may_be_curves(outcomes: Sequence[Outcome]) -> bool:
    """Whether what was taken for `(y, gradient)` may be `(t, y)`, with a curve for each input."""
    return all(
        gradient is not None and is_axis(value) and value[0] == outcomes[0][0].flat[0]
        for value, *_, gradient in outcomes
    )


def _are_curves(outcomes: Sequence[Outcome]) -> bool:
    """Outputs would not vary in number, nor stay as they are while their gradients change."""
    if not _may_be_curves(outcomes):
        return False
    firsts = {value.tobytes() for value, *_ in outcomes}
    seconds = {gradient.tobytes() for *_, gradient in outcomes}
    return len({*map(len, firsts)}) > 1 or len(firsts) == 1 < len(seconds)


def _warn_if_no_gradients(runs: Runs) -> None:
    """Gradients would predict most of the change in the values from one run to the next."""
    assert runs.gradients is not None
    changes = np.diff(runs.y, axis=0)
    means = (runs.gradients[1:] + runs.gradients[:-1]) / 2
    missed = changes - np.einsum("nm,nmk->nk", np.diff(runs.x, axis=0), means)
    if np.nansum(missed**2) > np.sum(changes**2) / 2:
        doubt(
            "The result is taken for (y, gradient), whose gradient does not suit its values. If it "
            "is curves (t, y), name their axis."
        )
