"""A sparse grid that grows where the model needs it (Gerstner and Griebel, 2003).

Each tuple of rungs adds a surplus to the expansion. The frontier holds the tuples that have been
added but not yet refined; those whose surplus is largest for its runs are refined first.

High rungs are dear, and reach far into tails where a model may fail. So a tuple that needs one
waits for its own turn, with the highest coefficients below it as a forecast of its surplus.

Surpluses alone are blind to whatever vanishes on the grid so far, such as x₁x₂ on the axes. So the
expansion is also compared with runs at random points. Error there that the frontier does not
account for is traced to its inputs, and their tuples are refined whatever their surpluses.
"""

import math
from collections.abc import Callable
from functools import cache
from itertools import product

import numpy as np

from .._checks import Floats
from ..basis import Basis
from ..expansion import Step
from ..inputs import Inputs
from ..quadrature.ladders import Ladder
from ..quadrature.layout import check_nodes, physical_nodes
from .forecast import Forecasts
from .tensors import Key, Terms, box, moved, transformed

# Tuples within this factor of the best are refined together, so that the model gets batches.
_BATCH = 0.3
# The error at random points must pass the frontier's surplus by this factor to count as unseen.
_UNSEEN = 4.0
# Fewer random points than this are not trusted to measure the error alone.
_ENOUGH_CHECKS = 10


class AdaptiveGrid:
    """`run` gives the model's checked values. `checks` are random physical points."""

    def __init__(
        self,
        run: Callable[[Floats], Floats],
        inputs: Inputs,
        ladders: list[Ladder],
        checks: Floats,
        max_runs: int,
    ) -> None:
        self._inputs, self._ladders = inputs, ladders
        self._run: Callable[[Floats], Floats] = lambda x: run(x).reshape(len(x), -1)
        self._difference, self._usable = cache(_difference), cache(_usable)
        self._centre = np.array([ladder.nodes(0)[0] for ladder in ladders])
        self._checks, self._max_runs = checks, max_runs
        first = run(np.vstack([physical_nodes(inputs, self._centre[None]), checks]))
        self.shape, first = first.shape[1:], first.reshape(len(first), -1)
        # Values are kept relative to the centre's, so that a large offset costs no digits.
        self.offset, self._checked = first[0], first[1:] - first[0]
        self._values: dict[Key, Floats] = {(): np.zeros_like(self.offset)}
        self.terms = Terms(inputs.dim, len(self.offset))
        self.terms.add((), [], self._values[()][None])
        # Sums of squares of the surpluses, for each output.
        self._frontier: dict[Key, Floats] = {}
        self._forecasts = Forecasts()
        # Cautious forecasts for the tuples that wait, and likely ones for all that were never run.
        self._waiting: dict[Key, Floats] = {}
        self._lacking: dict[Key, Floats] = {}
        # For each refined tuple, the inputs in which a refined tuple is one rung above it.
        self._raised: dict[Key, set[int]] = {}
        # The surpluses of the tuples whose refinement the budget or the rules cut short.
        self._unfinished = np.zeros_like(self.offset)
        self._probes: list[tuple[Floats, Floats]] = []
        self._next_probe = 0
        self._spent = len(first)
        self.history: list[Step] = []

    def refine(self, tolerance: float) -> tuple[Floats, bool]:
        """Grow until nothing more is needed or fits. Gives the errors, and if all are in bounds."""
        self._extend([()])
        unexplored = len(self._frontier) < sum(len(ladder.rungs) > 1 for ladder in self._ladders)
        while True:
            predict = self._predictor()
            residuals = self._checked - predict(self._checks)
            missed = np.sum(residuals**2, axis=0) / max(len(residuals), 1)
            variance = np.sum(self.terms.coefficients[1:] ** 2, axis=0)
            scale = variance_scale(variance, self._checked, missed)
            queue = self._frontier | self._waiting
            seen = sum(queue.values(), self._unfinished) / scale
            # Random points can miss a narrow error, as at a kink; slowly falling terms show it.
            error = np.maximum(missed, sum(self._lacking.values())) / scale
            if len(residuals) < _ENOUGH_CHECKS:
                # An input that has not been moved could hold all the variance.
                error = np.maximum(error, np.maximum(seen, float(unexplored)))
            if not self.history or self._spent > self.history[-1].n_runs:
                terms = len(self.terms.coefficients)
                self.history.append(Step(self._spent, terms, float(error.max())))
            goal = np.maximum(tolerance, self._rounding() / scale)
            if not queue or (np.maximum(seen, error) <= goal).all():
                return error, bool((error <= goal).all())
            blame = np.zeros(self._inputs.dim)
            if (unseen := np.where(error > goal, missed / scale - _UNSEEN * seen, 0).max()) > 0:
                blame = unseen * self._shares(predict, residuals, scale)
            self._extend(self._take(queue, scale, blame))

    def _predictor(self) -> Callable[[Floats], Floats]:
        basis = Basis(self._inputs, self.terms.indices())
        return lambda x: basis.evaluate(self._inputs.to_standard(x), self.terms.coefficients)

    def _rounding(self) -> Floats:
        """The squared error that rounding alone can leave."""
        size = self.offset**2 + np.sum(self.terms.coefficients**2, axis=0)
        return len(self._values) * size * (4 * np.finfo(float).eps) ** 2

    def _shares(
        self, predict: Callable[[Floats], Floats], residuals: Floats, scale: Floats
    ) -> Floats:
        """Each input's part in the error, from moving one input at a time off a bad point."""
        dim = self._inputs.dim
        if self._next_probe <= self._spent <= self._max_runs - 3 * dim:
            worst = self._checks[(residuals**2 / scale).max(axis=1).argmax()]
            z = np.repeat(self._inputs.to_standard(worst[None]), dim, axis=0)
            np.fill_diagonal(z, self._centre)
            x = np.vstack([worst, self._inputs.from_standard(z)])
            self._probes.append((x, self._run(x) - self.offset))
            self._spent += dim
            self._next_probe = self._spent + max(4 * dim, self._spent // 2)
        parts = np.full(dim, 1e-300)
        for x, y in self._probes:
            left = y - predict(x)
            parts += ((left[1:] - left[0]) ** 2 / scale).max(axis=1)
        return parts / parts.sum()

    def _take(self, queue: dict[Key, Floats], scale: Floats, blame: Floats) -> list[Key]:
        """The tuples to refine or to run next, best first."""
        indices = list(queue)
        gains = (np.array(list(queue.values())) / scale).max(axis=1)
        if blame.any():
            # Blame thins out as rules grow, so that no cheap input keeps the others waiting.
            sizes = [math.prod(self._ladders[i].rungs[k].size for i, k in each) for each in indices]
            gains += np.array([min(blame[i] for i, _ in index) for index in indices]) / sizes
        merits = gains / [self._cost(index) for index in indices]
        order = np.argsort(-merits, kind="stable")
        return [indices[k] for k in order if merits[k] >= _BATCH * merits[order[0]]]

    def _extend(self, taken: list[Key]) -> None:
        """Add the tuples that were waiting, and those that refining the others admits."""
        added = []
        for index in taken:
            if index in self._waiting:
                surplus, due, finished = self._waiting.pop(index), [index], True
            else:
                surplus = self._frontier.pop(index, np.zeros_like(self.offset))
                children, finished = self._children(index)
                due = [child for child in children if not self._postponed(child)]
            for child in due:
                if fits := self._spent + self._cost(child) <= self._max_runs:
                    self._spent += self._cost(child)
                    added.append(child)
                finished &= fits
            self._unfinished += surplus * (not finished)
        self._evaluate(added)
        for index in added:
            self._add_surplus(index)

    def _postponed(self, index: Key) -> bool:
        """Make a tuple wait, if its surplus can be forecast."""
        if forecast := self._forecasts.of(index):
            self._waiting[index], self._lacking[index] = forecast
        return forecast is not None

    def _add_surplus(self, index: Key) -> None:
        parts = [self._difference(self._ladders[i], rung) for i, rung in index]
        nodes, matrices = box(index, (part[0] for part in parts)), [part[1] for part in parts]
        coefficients = transformed(np.array([self._values[node] for node in nodes]), matrices)
        totals = self.terms.add(index, matrices, coefficients)
        self._frontier[index] = np.sum(coefficients**2, axis=0)
        self._lacking.pop(index, None)
        shape = (*map(len, matrices), -1)
        self._forecasts.learn(index, coefficients.reshape(shape), totals.reshape(shape))

    def _children(self, parent: Key) -> tuple[list[Key], bool]:
        """Mark a tuple as refined. Gives the tuples that this admits, and if no rules ran out."""
        self._raised[parent] = set()
        below = [self._raised[moved(parent, i, -1)] for i, _ in parent]
        for (i, _), raised in zip(parent, below, strict=True):
            raised.add(i)
        # A tuple is admitted once all the tuples just below it are refined.
        directions = set.intersection(*below) if below else set(range(self._inputs.dim))
        rungs = dict(parent)
        children, finished = [], True
        for i in sorted(directions | rungs.keys()):
            child, ladder = moved(parent, i, 1), self._ladders[i]
            if (rung := rungs.get(i, 0) + 1) == len(ladder.rungs):
                finished &= ladder.complete
            elif not self._usable(ladder, rung):
                finished = False
            elif all(moved(child, j, -1) in self._raised for j, _ in child):
                children.append(child)
        return children, finished

    def _cost(self, index: Key) -> int:
        """The number of nodes that a tuple adds."""
        rungs = (self._ladders[i].rungs[rung] for i, rung in index)
        return math.prod(rung.size - rung.shared for rung in rungs)

    def _evaluate(self, indices: list[Key]) -> None:
        """Run the model, in one batch, on the nodes that these tuples add."""
        if not indices:
            return
        check_nodes(self._spent, self._inputs.dim)
        keys, blocks = [], []
        for index in indices:
            rungs = [(self._ladders[i], rung) for i, rung in index]
            fresh = [ladder.numbers(k)[ladder.rungs[k].shared :] for ladder, k in rungs]
            keys += box(index, (numbers.tolist() for numbers in fresh))
            sides = [ladder.nodes(k)[new] for (ladder, k), new in zip(rungs, fresh, strict=True)]
            z = np.tile(self._centre, (self._cost(index), 1))
            z[:, [i for i, _ in index]] = list(product(*sides))
            blocks.append(z)
        values = self._run(physical_nodes(self._inputs, np.vstack(blocks))) - self.offset
        self._values.update(zip(keys, values, strict=True))


def variance_scale(variance: Floats, sample: Floats, missed: Floats) -> Floats:
    """What errors are divided by: an expansion's variance, unless a sample's is far from it.

    If neither varies, a mean squared error of `missed` counts as the whole.
    """
    if len(sample) >= _ENOUGH_CHECKS:
        sampled = sample.var(axis=0)
        agree = (variance > sampled / 4) & (variance < sampled * 4)
        variance = np.where(agree | (sampled == 0), variance, sampled)
    return np.where(variance > 0, variance, np.where(missed > 0, missed, np.inf))


def _usable(ladder: Ladder, rung: int) -> bool:
    line, size, _ = ladder.rungs[rung]
    return line.can_project(size)


def _difference(ladder: Ladder, rung: int) -> tuple[list[int], Floats]:
    """The nodes of a rung and of the one below, and the difference of their projectors."""
    fine, coarse = ladder.projector(rung), ladder.projector(rung - 1)
    numbers = np.union1d(ladder.numbers(rung), ladder.numbers(rung - 1))
    matrix = np.zeros((len(fine), len(numbers)))
    matrix[:, np.searchsorted(numbers, ladder.numbers(rung))] = fine
    matrix[: len(coarse), np.searchsorted(numbers, ladder.numbers(rung - 1))] -= coarse
    return numbers.tolist(), matrix
