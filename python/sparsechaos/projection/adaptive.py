"""A sparse grid that grows where the model needs it (Gerstner and Griebel, 2003).

Each tuple of rungs adds a surplus to the expansion. Those whose surplus is largest for its runs are
refined first, which admits the tuples above them.

Surpluses alone are blind to whatever vanishes on the grid so far, such as x₁x₂ on the axes. So the
expansion is also compared with runs at random points. Error there that no surplus accounts for is
traced to its inputs, and their tuples go first.

Two kinds of admitted tuple wait for their own turn. High rungs are dear, and reach far into tails
where a model may fail: the highest coefficients below them give a forecast. Interactions are many,
and most add nothing: together they cannot add much more than the error at the random points, if
enough of those lie where they would show.
"""

from collections.abc import Callable
from functools import cache, reduce
from itertools import product

import numpy as np

from .._checks import Floats
from ..basis import Basis
from ..expansion import Step
from ..inputs import Inputs
from ..quadrature.ladders import Ladder
from ..quadrature.layout import check_nodes, physical_nodes
from .agenda import Agenda
from .forecast import Forecasts
from .tensors import Key, Terms, box, moved, transformed
from .validation import ENOUGH_CHECKS, Checks, variance_scale

# Waiting tuples get a quarter more runs at a time, and at least this many.
_SMALLEST_ROOM = 32
# The error at random points must pass the open surpluses by this factor to count as unseen.
_UNSEEN = 4.0
# An interaction is left out only if it would show at this many of the random points.
_WITNESSES = 3
# A model is linear, but for the rounding of its output, if no more of its variance is curved.
_STRAIGHT = 1e-10


class AdaptiveGrid:
    """`run` gives the model's checked values."""

    def __init__(
        self,
        run: Callable[[Floats], Floats],
        inputs: Inputs,
        ladders: list[Ladder],
        checks: Checks,
        max_runs: int,
    ) -> None:
        self._inputs, self._ladders = inputs, ladders
        self._run: Callable[[Floats], Floats] = lambda x: run(x).reshape(len(x), -1)
        self._difference, self._usable = cache(_difference), cache(_usable)
        self._centre = np.array([ladder.nodes(0)[0] for ladder in ladders])
        self._checks, self._max_runs = checks, max_runs
        first = run(np.vstack([physical_nodes(inputs, self._centre[None]), checks.x]))
        self.shape, first = first.shape[1:], first.reshape(len(first), -1)
        # Values are kept relative to the centre's, so that a large offset costs no digits.
        self.offset, self._checked = first[0], first[1:] - first[0]
        self._values: dict[Key, Floats] = {(): np.zeros_like(self.offset)}
        self.terms = Terms(inputs.dim, len(self.offset))
        self.terms.add((), [], self._values[()][None])
        self._agenda, self._forecasts = Agenda(ladders), Forecasts()
        # Sums of squares, for each output: of each surplus, and the likely ones of high tuples that
        # have not been run.
        self._surpluses: dict[Key, Floats] = {}
        self._lacking: dict[Key, Floats] = {}
        # For each refined tuple, the inputs in which a refined tuple is one rung above it.
        self._raised: dict[Key, set[int]] = {}
        # The surpluses of the tuples whose refinement the budget or the rules cut short.
        self._unfinished = np.zeros_like(self.offset)
        self._probes: list[tuple[Floats, Floats]] = []
        self._unprobed, self._next_probe = list(range(len(checks.x))), 0
        self._spent = len(first)
        self.history: list[Step] = []
        self._extend([()], np.ones_like(self.offset))
        movable = sum(len(ladder.rungs) > 1 for ladder in ladders)
        self._unexplored = len(self._agenda.frontier) < movable

    def refine(self, tolerance: float) -> tuple[Floats, bool]:
        """Grow until nothing more is needed or fits. Gives the errors, and if all are in bounds."""
        agenda = self._agenda
        while True:
            predict = self._predictor()
            residuals = self._checked - predict(self._checks.x)
            parts = self._checks.weights[:, None] * residuals**2
            squares = parts.sum(axis=0)
            variance = np.sum(self.terms.coefficients[1:] ** 2, axis=0)
            scale = variance_scale(variance, self._checks, self._checked, squares)
            missed = squares / scale
            seen = sum((agenda.frontier | agenda.waiting).values(), self._unfinished) / scale
            # Random points can miss a narrow error, as at a kink; slowly falling terms show it.
            error = np.maximum(missed, sum(self._lacking.values()) / scale)
            if len(residuals) < ENOUGH_CHECKS:
                # An input that has not been moved could hold all the variance.
                error = np.maximum(error, np.maximum(seen, float(self._unexplored)))
            if self.history and self.history[-1].n_runs == self._spent:
                self.history.pop()
            self.history.append(Step(self._spent, len(self.terms.coefficients), float(error.max())))

            goal = np.maximum(tolerance, self._rounding() / scale)
            done = np.maximum(seen + agenda.guessed(missed), error) <= goal
            if not agenda or done.all():
                hidden = [index for index in agenda.guesses if self._is_hidden(index, goal.min())]
                if hidden:
                    self._extend(hidden, scale)
                    continue
                return error, bool((error <= goal).all())
            blame = np.zeros(self._inputs.dim)
            if (unseen := np.where(done, 0, missed - _UNSEEN * seen).max()) > 0:
                blame = unseen * self._shares(predict, parts, scale)
            room, left = max(self._spent // 4, _SMALLEST_ROOM), self._max_runs - self._spent
            self._extend(agenda.batch(scale, missed, blame, room, left), scale)

    def seems_flat(self) -> bool:
        """Whether an output seems constant or all seem linear, as they do short of a threshold."""
        if not len(self._checked):
            return False
        squares = self.terms.coefficients**2
        degrees = self.terms.indices().total_degrees
        residuals = self._checked - self._predictor()(self._checks.x)
        curved = squares[degrees > 1].sum(axis=0) + np.median(residuals**2, axis=0)
        sloped = squares[degrees == 1].sum(axis=0)
        rounding = self._rounding()
        is_constant = curved + sloped <= rounding
        is_linear = curved <= rounding + _STRAIGHT * sloped
        return bool(is_constant.any() or is_linear.all())

    def check_also(self, checks: Checks) -> None:
        """Run the further points of checks that start with those in use, if the budget allows."""
        x = checks.x[len(self._checked) :]
        if not 0 < len(x) <= self._max_runs - self._spent:
            return
        self._unprobed += range(len(self._checked), len(checks.x))
        self._checked = np.vstack([self._checked, self._run(x) - self.offset])
        self._checks = checks
        self._spent += len(x)

    def _predictor(self) -> Callable[[Floats], Floats]:
        basis = Basis(self._inputs, self.terms.indices())
        return lambda x: basis.evaluate(self._inputs.to_standard(x), self.terms.coefficients)

    def _rounding(self) -> Floats:
        """The squared error that rounding alone can leave."""
        size = self.offset**2 + np.sum(self.terms.coefficients**2, axis=0)
        return len(self._values) * size * (4 * np.finfo(float).eps) ** 2

    def _shares(self, predict: Callable[[Floats], Floats], misses: Floats, scale: Floats) -> Floats:
        """Each input's part in the error, from moving one input at a time off a bad point."""
        dim = self._inputs.dim
        if self._unprobed and self._next_probe <= self._spent <= self._max_runs - 3 * dim:
            row = max(self._unprobed, key=lambda k: (misses[k] / scale).max())
            self._unprobed.remove(row)
            worst = self._checks.x[row]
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

    def _extend(self, taken: list[Key], scale: Floats) -> None:
        """Add the tuples that were waiting, and those that refining the others makes due."""
        agenda, added = self._agenda, []
        nothing = np.zeros_like(self.offset)
        for index in taken:
            if index in agenda.frontier or not index:
                surplus = agenda.frontier.pop(index, nothing)
                children, finished = self._children(index)
                due = [child for child in children if not self._postponed(child, scale)]
            else:
                agenda.guesses.pop(index, None)
                surplus, due, finished = agenda.waiting.pop(index, nothing), [index], True
            for child in due:
                if fits := self._spent + agenda.cost(child) <= self._max_runs:
                    self._spent += agenda.cost(child)
                    added.append(child)
                finished &= fits
            if not finished:
                self._unfinished += surplus
        self._evaluate(added)
        for index in added:
            self._add_surplus(index)

    def _postponed(self, index: Key, scale: Floats) -> bool:
        """Put a newly admitted tuple on the agenda, unless it is to be run at once."""
        if forecast := self._forecasts.of(index):
            self._agenda.waiting[index], self._lacking[index] = forecast
        elif len(index) > 1 and len(self._checked) >= ENOUGH_CHECKS:
            below = (self._surpluses[moved(index, i, -1)] for i, _ in index)
            self._agenda.guesses[index] = float((reduce(np.minimum, below) / scale).max())
        else:
            return False
        return True

    def _is_hidden(self, index: Key, goal: float) -> bool:
        """Whether a waiting interaction may matter, yet would show at hardly any random point.

        It vanishes wherever a discrete input is on a node of the rung below, as it mostly is if
        its other values are rare. The guess for a first pair says nothing: x₁x₂ has one of zero.
        """
        if sum(rung for _, rung in index) > 2 and self._agenda.guesses[index] <= goal:
            return False
        shows = np.ones(len(self._checks.x), bool)
        for i, rung in index:
            if self._ladders[i].discrete:
                nodes = self._inputs.marginals[i].from_standard(self._ladders[i].nodes(rung - 1))
                shows &= ~np.isin(self._checks.x[:, i], nodes)
        return bool(shows.sum() < _WITNESSES)

    def _add_surplus(self, index: Key) -> None:
        parts = [self._difference(self._ladders[i], rung) for i, rung in index]
        nodes, matrices = box(index, (part[0] for part in parts)), [part[1] for part in parts]
        coefficients = transformed(np.array([self._values[node] for node in nodes]), matrices)
        totals = self.terms.add(index, matrices, coefficients)
        self._surpluses[index] = self._agenda.frontier[index] = np.sum(coefficients**2, axis=0)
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
            z = np.tile(self._centre, (self._agenda.cost(index), 1))
            z[:, [i for i, _ in index]] = list(product(*sides))
            blocks.append(z)
        values = self._run(physical_nodes(self._inputs, np.vstack(blocks))) - self.offset
        self._values.update(zip(keys, values, strict=True))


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
