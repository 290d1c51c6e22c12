"""A dimension-adaptive sparse grid (Gerstner and Griebel, 2003).

A multi-index picks one rule from each input's sequence, and adds a hierarchical surplus to the
expansion. Those whose surplus is largest for its runs are refined first, which makes the
multi-indices above them admissible.

Surpluses alone are blind to whatever vanishes on the grid so far, such as x₁x₂ on the axes. So the
expansion is also compared with runs at random points. Error there that no surplus accounts for is
traced to its inputs, and their multi-indices go first.

Two kinds of admissible multi-index are not run at once. Those with fine rules are expensive, and
reach far into tails where a model may fail, so the highest coefficients below them give an error
indicator. Interactions are many, and most add nothing. Together they cannot add much more than the
error at the random points, if enough of those lie where the interactions would show.
"""

from collections.abc import Callable
from functools import cache, reduce
from itertools import product

import numpy as np

from .._checks import Floats
from ..basis import Basis
from ..basis.groups import total_degrees
from ..expansion import Step
from ..inputs import Inputs
from ..quadrature.layout import check_nodes, physical_nodes
from ..quadrature.rule_sequences import RuleSequence
from .active_set import ActiveSet
from .error_indicators import ErrorIndicators
from .tensors import Key, Terms, box, moved, transformed
from .validation import ENOUGH_CHECKS, Checks, variance_scale

# A batch of waiting multi-indices may take a quarter of the runs so far, or at least this many.
_SMALLEST_ROOM = 32
# The error at the random points is traced to its inputs if it is over this multiple of the
# surpluses in the active set.
_UNSEEN = 4.0
# An interaction is left out only if it would show at this many of the random points.
_LEAST_SHOWING = 3
# A model counts as linear if no more than this share of its variance is nonlinear. That allows for
# the rounding of its output.
_NONLINEAR_SHARE = 1e-10


class AdaptiveGrid:
    """A growing sparse grid and its expansion. `run` gives the model's checked values at points."""

    def __init__(
        self,
        run: Callable[[Floats], Floats],
        inputs: Inputs,
        sequences: list[RuleSequence],
        checks: Checks,
        max_runs: int,
    ) -> None:
        self._inputs = inputs
        self._sequences = sequences
        self._run: Callable[[Floats], Floats] = lambda x: run(x).reshape(len(x), -1)
        self._difference = cache(_difference)
        self._usable = cache(_usable)
        self._centre = np.array([sequence.nodes(0)[0] for sequence in sequences])
        self._checks = checks
        self._max_runs = max_runs
        first = run(np.vstack([physical_nodes(inputs, self._centre[None]), checks.x]))
        self.shape = first.shape[1:]
        first = first.reshape(len(first), -1)
        # Values are kept relative to the centre's, so that a large offset costs no digits.
        self.offset = first[0]
        self._checked = first[1:] - first[0]
        self._values: dict[Key, Floats] = {(): np.zeros_like(self.offset)}
        self.terms = Terms(inputs.dim, len(self.offset))
        self.terms.add((), [], self._values[()][None])
        self._active_set = ActiveSet(sequences)
        self._indicators = ErrorIndicators()
        # Sums of squares, for each output: of each surplus, and of the surpluses that are expected
        # from the multi-indices with fine rules that have not been run.
        self._surpluses: dict[Key, Floats] = {}
        self._expected: dict[Key, Floats] = {}
        # For each refined multi-index, the inputs in which its forward neighbour is refined too.
        self._raised: dict[Key, set[int]] = {}
        # The surpluses of the multi-indices whose refinement the budget or the rules cut short.
        self._unfinished = np.zeros_like(self.offset)
        self._probes: list[tuple[Floats, Floats]] = []
        self._unprobed = list(range(len(checks.x)))
        self._next_probe = 0
        self._spent = len(first)
        self.history: list[Step] = []
        self._extend([()], np.ones_like(self.offset))
        movable = sum(len(sequence.rules) > 1 for sequence in sequences)
        self._unexplored = len(self._active_set.unrefined) < movable

    def refine(self, tolerance: float) -> tuple[Floats, bool]:
        """Grow until the tolerance is met, or no more runs fit.

        Returns each output's error, and whether all of them are within the tolerance.
        """
        active_set = self._active_set
        while True:
            predict = self._predictor()
            residuals = self._checked - predict(self._checks.x)
            parts = self._checks.weights[:, None] * residuals**2
            squares = parts.sum(axis=0)
            variance = np.sum(self.terms.coefficients[1:] ** 2, axis=0)
            scale = variance_scale(variance, self._checks, self._checked, squares)
            # Two shares of the variance: the error at the random points, and the open surpluses.
            missed = squares / scale
            known = active_set.unrefined | active_set.waiting
            seen = sum(known.values(), self._unfinished) / scale
            # Random points can miss a narrow error, as at a kink; slowly falling terms show it.
            error = np.maximum(missed, sum(self._expected.values()) / scale)
            if len(residuals) < ENOUGH_CHECKS:
                # An input that has not been moved could hold all the variance.
                error = np.maximum(error, np.maximum(seen, float(self._unexplored)))
            if self.history and self.history[-1].n_runs == self._spent:
                self.history.pop()
            self.history.append(Step(self._spent, len(self.terms.coefficients), float(error.max())))

            goal = np.maximum(tolerance, self._rounding() / scale)
            done = np.maximum(seen + active_set.interactions_bound(missed), error) <= goal
            if not active_set or done.all():
                hidden = [
                    index for index in active_set.interactions if self._is_hidden(index, goal.min())
                ]
                if hidden:
                    self._extend(hidden, scale)
                    continue
                return error, bool((error <= goal).all())
            unexplained = np.zeros(self._inputs.dim)
            unseen = np.where(done, 0, missed - _UNSEEN * seen).max()
            if unseen > 0:
                unexplained = unseen * self._error_shares(predict, parts, scale)
            room = max(self._spent // 4, _SMALLEST_ROOM)
            left = self._max_runs - self._spent
            self._extend(active_set.batch(scale, missed, unexplained, room, left), scale)

    def seems_flat(self) -> bool:
        """Whether one output seems constant, or all seem linear.

        A model whose threshold no run has passed often looks so.
        """
        if not len(self._checked):
            return False
        squares = self.terms.coefficients**2
        degrees = total_degrees(self._inputs, self.terms.indices())
        residuals = self._checked - self._predictor()(self._checks.x)
        nonlinear = squares[degrees > 1].sum(axis=0) + np.median(residuals**2, axis=0)
        linear = squares[degrees == 1].sum(axis=0)
        rounding = self._rounding()
        is_constant = nonlinear + linear <= rounding
        is_linear = nonlinear <= rounding + _NONLINEAR_SHARE * linear
        return bool(is_constant.any() or is_linear.all())

    def check_also(self, checks: Checks) -> None:
        """Run the new points of `checks`, which start with those in use, if the budget allows."""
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

    def _error_shares(
        self, predict: Callable[[Floats], Floats], misses: Floats, scale: Floats
    ) -> Floats:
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
        """Run the waiting multi-indices among `taken`, and refine the others."""
        active_set = self._active_set
        added = []
        nothing = np.zeros_like(self.offset)
        for index in taken:
            if index in active_set.unrefined or not index:
                surplus = active_set.unrefined.pop(index, nothing)
                children, finished = self._children(index)
                due = [child for child in children if not self._postponed(child, scale)]
            else:
                active_set.interactions.pop(index, None)
                surplus = active_set.waiting.pop(index, nothing)
                due = [index]
                finished = True
            for child in due:
                fits = self._spent + active_set.cost(child) <= self._max_runs
                if fits:
                    self._spent += active_set.cost(child)
                    added.append(child)
                finished &= fits
            if not finished:
                self._unfinished += surplus
        self._evaluate(added)
        for index in added:
            self._add_surplus(index)

    def _postponed(self, index: Key, scale: Floats) -> bool:
        """Make a newly admissible multi-index wait. False if it is to be run at once."""
        indicators = self._indicators.of(index)
        if indicators:
            self._active_set.waiting[index], self._expected[index] = indicators
        elif len(index) > 1 and len(self._checked) >= ENOUGH_CHECKS:
            below = (self._surpluses[moved(index, i, -1)] for i, _ in index)
            self._active_set.interactions[index] = float((reduce(np.minimum, below) / scale).max())
        else:
            return False
        return True

    def _is_hidden(self, index: Key, goal: float) -> bool:
        """Whether a waiting interaction may matter, yet would show at hardly any random point.

        It vanishes wherever a discrete input is on a node of the next coarser rule, as it mostly is
        if its other values are rare. The bound for the first interaction of two inputs says
        nothing, since that of x₁x₂ is zero.
        """
        is_first = sum(position for _, position in index) <= 2
        if not is_first and self._active_set.interactions[index] <= goal:
            return False
        shows = np.ones(len(self._checks.x), bool)
        for i, position in index:
            if self._sequences[i].discrete:
                z = self._sequences[i].nodes(position - 1)
                nodes = self._inputs.marginals[i].from_standard(z)
                shows &= ~np.isin(self._checks.x[:, i], nodes)
        return bool(shows.sum() < _LEAST_SHOWING)

    def _add_surplus(self, index: Key) -> None:
        parts = [self._difference(self._sequences[i], position) for i, position in index]
        nodes = box(index, (numbers for numbers, _ in parts))
        matrices = [matrix for _, matrix in parts]
        coefficients = transformed(np.array([self._values[node] for node in nodes]), matrices)
        totals = self.terms.add(index, matrices, coefficients)
        self._surpluses[index] = self._active_set.unrefined[index] = np.sum(coefficients**2, axis=0)
        self._expected.pop(index, None)
        shape = (*map(len, matrices), -1)
        self._indicators.learn(index, coefficients.reshape(shape), totals.reshape(shape))

    def _children(self, parent: Key) -> tuple[list[Key], bool]:
        """Mark a multi-index as refined.

        Returns those that become admissible, and False if an input's rules have run out.
        """
        self._raised[parent] = set()
        below = [self._raised[moved(parent, i, -1)] for i, _ in parent]
        for (i, _), raised in zip(parent, below, strict=True):
            raised.add(i)
        # A multi-index is admissible once all its backward neighbours are refined.
        directions = set.intersection(*below) if below else set(range(self._inputs.dim))
        positions = dict(parent)
        children = []
        finished = True
        for i in sorted(directions | positions.keys()):
            child = moved(parent, i, 1)
            sequence = self._sequences[i]
            position = positions.get(i, 0) + 1
            if position == len(sequence.rules):
                finished &= sequence.complete
            elif not self._usable(sequence, position):
                finished = False
            elif all(moved(child, j, -1) in self._raised for j, _ in child):
                children.append(child)
        return children, finished

    def _evaluate(self, indices: list[Key]) -> None:
        """Run the model, in one batch, on the nodes that these multi-indices add."""
        if not indices:
            return
        check_nodes(self._spent, self._inputs.dim)
        keys = []
        blocks = []
        for index in indices:
            rules = [(self._sequences[i], position) for i, position in index]
            fresh = [sequence.numbers(k)[sequence.rules[k].shared :] for sequence, k in rules]
            keys += box(index, (numbers.tolist() for numbers in fresh))
            sides = [
                sequence.nodes(k)[new] for (sequence, k), new in zip(rules, fresh, strict=True)
            ]
            z = np.tile(self._centre, (self._active_set.cost(index), 1))
            z[:, [i for i, _ in index]] = list(product(*sides))
            blocks.append(z)
        values = self._run(physical_nodes(self._inputs, np.vstack(blocks))) - self.offset
        self._values.update(zip(keys, values, strict=True))


def _usable(sequence: RuleSequence, position: int) -> bool:
    kind, size, _ = sequence.rules[position]
    return kind.can_project(size)


def _difference(sequence: RuleSequence, position: int) -> tuple[list[int], Floats]:
    """The nodes of a rule and of the next coarser one, and the difference of their projectors."""
    fine = sequence.projector(position)
    coarse = sequence.projector(position - 1)
    numbers = np.union1d(sequence.numbers(position), sequence.numbers(position - 1))
    matrix = np.zeros((len(fine), len(numbers)))
    matrix[:, np.searchsorted(numbers, sequence.numbers(position))] = fine
    matrix[: len(coarse), np.searchsorted(numbers, sequence.numbers(position - 1))] -= coarse
    return numbers.tolist(), matrix
