"""`adapt`: growing a design until the expansion is accurate enough."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._checks import Floats, Model, Seed, as_choice, as_count, as_generator, as_number
from .._doubts import gathering
from .._runs import spends_runs
from ..expansion import Expansion, Step
from ..expansion.doubts import inherit_doubts, keeps_doubts, with_doubts
from ..expansion.expansion import as_output_names
from ..inputs import Inputs, as_inputs
from ..projection import project_runs
from ..quadrature import tensor_rule
from ..regression.fit import Regression
from ..regression.least_squares import UnderdeterminedError
from ..regression.methods import check_budget, solver_named
from ..regression.progress import fit_progress
from ..regression.runs import TrainingSet
from ..regression.selection import EXACT
from ..regression.solver import Truncation
from ..regression.stacking import WEIGHING_FOLDS
from ..regression.stepwise import Stepwise
from ..running.progress import progress_bar
from .guidance import guided_points
from .sequential_design import SequentialDesign, check_callback
from .stepwise import grow_to_twice_the_terms
from .stopping import StoppingRule

DEFAULT_RUNS = 1000
# The design grows by this share, so that a study overshoots its need by a tenth on average,
_GROWTH = 0.2
# and by at least so many runs.
_LEAST_STEP = 10
# Small batches share one Emulator until they add this share to the runs. Learning is the slow part.
_STALE = 0.05
# Stepwise selection takes its paper's Sobol' design, unless the inputs are too many for one.
_SOBOL_INPUTS = 40


@spends_runs
@keeps_doubts
def adapt(
    model: Model,
    inputs: Inputs,
    *,
    target: float = 0.999,
    max_runs: int = DEFAULT_RUNS,
    method: str = "auto",
    q: float | None = None,
    anisotropic: bool = False,
    stop: str = "validated",
    design: str = "auto",
    batch: int | None = None,
    x: ArrayLike | None = None,
    y: ArrayLike | None = None,
    output_names: Sequence[str] | None = None,
    callback: Callable[[Step], object] | None = None,
    progress: bool = False,
    rng: Seed = 0,
    **options: Any,
) -> Expansion:
    """Run a model in batches until the fit's Q² reaches `target`, or `max_runs` are spent.

    `diagnostics.target_met` says which, and `target_met_by_output` says it of each output. With
    `stop="validated"` the test is on the cross-validated `emulator.error`. The study goes on until
    the polynomial's `error` passes too, unless the projection alone loses more than the target
    allows. `stop="loo"` is the papers' rule, on the leave-one-out error, which flatters. Each of a
    few outputs must meet the target; many must do so weighted by their variance.

    If an error levels off, ten runs are made next to earlier ones, to measure the noise. They are
    not fitted. Where noise puts the target out of reach, the study stops waiting for that output,
    and warns.

    The design grows by a fifth at a time, or by `batch` runs. By default it is guided: each batch
    after the first is that of `next_points`, which most lowers the Emulator's variance. With a
    named `design`, another `method` or a bound on the terms, the runs only fill the space.

    A Runner's workers are kept busy unless `batch` is given: three runs for each worker but one are
    under way while the next points are chosen, and all of them go into the last fit. The result
    then depends on the number of workers, but never on which runs finish first.

    `x` and `y` are runs in hand, which count towards `max_runs`. A Runner with a journal adds those
    that other studies left there. They count too if `adapt` made them, or release 0.1.0, and
    otherwise come free. A study that is started again repeats its own batches from the journal.

    Each output keeps every run in which it is not NaN, and
    `diagnostics.n_failed` counts the runs with no value at all. Whatever exception ends the study,
    Ctrl-C included, holds the finished runs in its attributes `x` and `y`. `callback` is given a
    `Step` after each fit, and `progress=True` draws a bar. Other keywords are as for `fit`, which
    here needs no `on_missing`.

    With `method="stepwise"` the design also grows whenever the terms pass half the runs.
    `anisotropic=True` belongs to that method, and implies it.

    Parameters
    ----------
    model, inputs
        A function from `(N, M)` points to `(N,)` or `(N, K)` values, and its inputs.
    target, stop, max_runs
        The Q² to reach, the figure that it is judged on, and the most runs to make.
    method, q, anisotropic, output_names, **options
        The options of each fit.
    design, batch, rng
        `"auto"` or a kind of design as in `Inputs.sample`, the runs at a time, and the seed.
    x, y
        Runs in hand.
    callback, progress
        Ways to follow the study.

    Returns
    -------
    Expansion
        The last fit, with its warnings and those of the runs in `diagnostics.warnings`.

    Examples
    --------
    >>> import sparsechaos as sc
    >>> inputs = sc.Inputs({"a": sc.uniform(0, 1), "b": sc.uniform(0, 1)})
    >>> pce = sc.adapt(lambda x: np.exp(x[:, 0] * x[:, 1]), inputs)
    >>> pce.diagnostics.target_met, round(pce.mean, 2)
    (True, 1.32)
    """
    tolerance = 1 - as_number("target", target, above=0, below=1)
    max_runs = as_count("max_runs", max_runs, least=3)
    validated = as_choice("stop", stop, ("validated", "loo")) == "validated"
    batch = None if batch is None else as_count("batch", batch, least=1)
    folds = as_count("folds", options.pop("folds", 8), least=2)
    if anisotropic:
        options["anisotropic"] = anisotropic
        method = "stepwise" if method == "auto" else method
    # Mistakes in the options must show before any run is paid for.
    bounds = {name: options.pop(name, None) for name in ("degree", "max_interaction", "indices")}
    truncation = Truncation.checked(as_inputs(inputs), q=q, **bounds)
    solver = solver_named(method, options)
    in_hand = 0 if y is None else len(np.atleast_1d(y))
    check_budget(inputs, method, truncation, options, max(max_runs, in_hand))
    selection = Stepwise.checked(target, **options) if method == "stepwise" else None
    if selection:
        # The leave-one-out error meets the target too soon, so a validated study selects past it.
        solver = replace(selection, tolerance=EXACT) if validated else selection
        design = "sobol" if design == "auto" and inputs.dim <= _SOBOL_INPUTS else design
    regression = Regression(method, solver, truncation, folds)
    check_callback(callback)

    inherit_doubts(model)
    generator = as_generator(rng)
    study = SequentialDesign(model, inputs, max_runs, design, generator)
    study.cache.outputs.expect(output_names)
    study.start_from(x, y, "fit", [target, stop, batch, method, truncation, folds, options])
    if batch is None:
        study.look_ahead()
    rule = StoppingRule(study, tolerance, validated=validated)
    guided = regression.stacks and design == "auto"
    seed = int(generator.integers(2**63))
    steps = _Steps(study, regression, rule, seed, output_names, guided=guided)
    history: list[Step] = []

    def record(n_terms: int, error: float) -> None:
        history.append(Step(len(study.cache), n_terms, float(error)))
        show(completed=len(study.cache), description=f"error {error:.2g}")
        if callback:
            callback(history[-1])

    with progress_bar(study.max_runs, shown=progress, at_most=True) as show, study.running():
        study.begin(max(batch or min(2 * inputs.dim + 16, 100), 12))
        while True:
            if selection:
                grow_to_twice_the_terms(selection, truncation, study, record)
            pce = steps.judged(record)
            if pce is not None:
                break
            steps.grow(batch)
        met, by_output = rule.verdicts(pce)
        short = regression.stacks and not met
        exact = _enumerated(inputs, *study.runs, pce.output_names) if short else None
        if exact is not None:
            pce = exact
            met = True
            by_output[:] = True
        inherit_doubts(pce)
    diagnostics = replace(
        pce.diagnostics,
        target_met=met,
        target_met_by_output=tuple(by_output.tolist()),
        history=tuple(history),
        n_failed=int(study.failed.sum()),
    )
    return pce.replace(diagnostics=diagnostics)


class _Steps:
    """The two steps of `adapt`: fitting the runs that it has collected, and asking for more."""

    def __init__(
        self,
        study: SequentialDesign,
        regression: Regression,
        rule: StoppingRule,
        seed: int,
        output_names: Sequence[str] | None,
        *,
        guided: bool,
    ) -> None:
        self._study = study
        self._regression = regression
        self._rule = rule
        self._seed = seed
        self._names = output_names
        self._guided = guided
        # How many runs and folds the latest fit had.
        self._fitted = (0, 0)

    def judged(self, record: Callable[[int, float], None]) -> Expansion | None:
        """The study's result, if the runs so far are enough.

        Only a fit that may be the last has all the runs, all the folds and a projection. Before
        it, a method that does not stack needs no folds at all.
        """
        study = self._study
        rule = self._rule
        folds = self._regression.folds
        last = study.exhausted or study.is_closed
        if not last:
            folds = WEIGHING_FOLDS if self._guided else folds * self._regression.stacks
        try:
            self._learn(folds)
            study.meanwhile(partial(rule.note, self._learned, self._regression.method))
            rule.look_for_noise()
            pce = self._expansion() if last or rule.may_be_done else None
        except UnderdeterminedError:
            if study.exhausted:
                raise
            return None
        if pce is None:
            record(len(self._learned.terms), rule.latest.max())
            return None
        record(len(pce.indices), rule.error(pce))
        return pce if rule.is_done(pce) and not study.replaying else None

    def grow(self, batch: int | None) -> None:
        """Ask for more runs, and collect those that the next fit needs."""
        study = self._study
        submitted = len(study.stages)
        step = max(math.ceil(_GROWTH * submitted), _LEAST_STEP, study.workers)
        if batch:
            step = batch * max(int(submitted * _STALE / batch), 1) if self._guided else batch
        elif study.remaining < step + step / 2:
            # Half a step at the end of the budget is not worth a fit of its own.
            step = study.max_runs
        size = max(len(study.cache), submitted - study.ahead) + step
        study.grow(size, self._guide if self._guided else None, batch)

    def _learn(self, folds: int) -> None:
        """Find the Emulator's parts, while the pending runs go on."""
        study = self._study
        if self._fitted != (len(study.cache), folds):
            with fit_progress(), gathering(withhold=True) as self._doubts:
                runs = TrainingSet.checked(study.inputs, *study.runs, "drop")
                learn = replace(self._regression, folds=folds).learned
                self._learned = study.meanwhile(partial(learn, runs, as_generator(self._seed)))
            self._fitted = (len(study.cache), folds)

    def _expansion(self) -> Expansion:
        """The full fit to all the runs, which holds its warnings and has not issued them."""
        self._study.collect()
        with fit_progress(), gathering(withhold=True) as doubts:
            self._learn(self._regression.folds)
            names = as_output_names(self._names, self._learned.runs.y.shape[1:])
            pce = self._regression.expansion(self._learned, names, self._study.sampled())
        return with_doubts(pce, [*self._doubts, *doubts])

    def _guide(self, n: int) -> Floats:
        """The points that most lower the variance of the latest fit, given the runs it lacks."""
        study = self._study
        seen = self._fitted[0]
        tried = study.points[:seen][~study.repeats[:seen]]
        return guided_points(study.inputs, tried, study.points[seen:], self._learned, self._seed, n)


def _enumerated(inputs: Inputs, x: Floats, y: Floats, names: Sequence[str]) -> Expansion | None:
    """The exact expansion, if the inputs are discrete and every one of their points was run."""
    sizes = [len(marginal.atoms[0]) for marginal in inputs.marginals]
    if math.prod(sizes) != len(x) or np.isnan(y).any():
        return None
    pce = project_runs(tensor_rule(inputs, sizes), y, x=x)
    return pce.replace(error=np.zeros(y.shape[1:])[()], output_names=names)
