"""`adapt`: growing a design until the expansion is accurate enough."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

from numpy.typing import ArrayLike

from .._checks import Floats, Model, Seed, as_choice, as_count, as_flag, as_generator, as_number
from .._doubts import gathering
from .._runs import spends_runs
from ..errors import InputError
from ..expansion import Expansion, Step
from ..expansion.doubts import inherit_doubts, keeps_doubts, with_doubts
from ..expansion.expansion import as_output_names, with_shape
from ..inputs import Inputs, as_inputs
from ..regression.exhaustive import exact_expansion
from ..regression.fit import Regression
from ..regression.gradient_checks import without_wrong_gradients
from ..regression.least_squares import UnderdeterminedError
from ..regression.methods import check_budget, solver_named
from ..regression.progress import fit_progress
from ..regression.runs import TrainingSet, with_cheap_runs
from ..regression.selection import EXACT
from ..regression.solver import Truncation
from ..regression.stacking import WEIGHING_FOLDS
from ..regression.stepwise import Stepwise
from ..running.progress import progress_bar
from ..running.runner import is_seeded
from .cheaper_model import CheaperModel, LowFidelity, checked_cost
from .guidance import guided_points
from .sequential_design import SequentialDesign, check_callback
from .stepwise import grow_to_twice_the_terms
from .stopping import StoppingRule

DEFAULT_RUNS = 1000
# The design grows by this share, so that a study overshoots its need by a tenth on average.
_GROWTH = 0.2
# It grows by at least this many runs.
_LEAST_STEP = 10
# The first design has at least this many.
_LEAST_FIRST = 12
# Small batches share one Emulator until they add this share to the runs. Learning is the slow part.
_STALE = 0.05
# Stepwise selection takes its paper's Sobol' design, unless the inputs are too many for one.
_SOBOL_INPUTS = 40


@spends_runs
@keeps_doubts
def adapt(
    model: Callable[[Floats], Any],
    inputs: Inputs,
    *,
    gradient: bool = False,
    low_fidelity: Model | tuple[ArrayLike, ArrayLike] | None = None,
    cost_ratio: float | None = None,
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
    gradients: ArrayLike | None = None,
    output_names: Sequence[str] | None = None,
    callback: Callable[[Step], object] | None = None,
    progress: bool = False,
    rng: Seed = 0,
    **options: Any,
) -> Expansion:
    """Run a model in batches until the fit is accurate enough, or the budget is spent.

    Parameters
    ----------
    model
        A function from `(N, M)` points to `(N,)` or `(N, K)` values. An output that is NaN in a run
        is fitted without that run. Its result may have any form that `fit` takes. For a seeded
        `Runner`, the target is that of the mean response.
    inputs
        The M inputs and their distributions. At least one must vary.
    gradient
        Whether the model returns a tuple `(y, gradients)`, with derivatives as `fit` takes them.
    low_fidelity
        A cheaper model of the same inputs and outputs. It is first run at 8 to 12 of the main
        model's points. If its values follow the main model's there, it shares the budget by where
        the error lies. If not, it gets no more runs, and there is a warning. In place of a model
        this can be its existing runs, as for `fit`.
    cost_ratio
        The cost of a run of `low_fidelity`, between 0 and 1, where one of `model` costs 1.
    target
        The Q² that each output must reach, between 0 and 1. More than eight outputs must reach it
        together, weighted by their variance.
    max_runs
        The budget in runs of `model`, at least 3. Failed runs count, and so does each run of
        `low_fidelity`, as `cost_ratio` of a run.
    method
        The regression method, as for `fit`. With `"stepwise"` the design also grows whenever the
        terms pass half the runs, and the selection restarts from the constant.
    q
        The hyperbolic norm of the terms, as for `fit`.
    anisotropic
        The option of `"stepwise"`. With the default `method`, it selects that one.
    stop
        `"validated"` tests the cross-validated `emulator.error`. It also waits for the polynomial's
        `error`, unless the projection alone loses more than the target allows. `"loo"` tests the
        leave-one-out error, as the papers do, and so stops too early.
    design
        With `"auto"`, each batch after the first is that of `next_points`, which most lowers the
        Emulator's variance. A named design of `Inputs.sample` only fills the space, and so does
        `"auto"` with another `method` or a bound on the terms. For `"stepwise"` it is a Sobol'
        design, up to 40 inputs.
    batch
        The runs in each batch, all of which end before the next begins. By default the design
        starts from 2M + 16 runs, or 100 at most, or from 12 with `gradient`. It grows by a fifth at
        a time.
    x, y, gradients
        Existing runs, which count towards `max_runs`. Give both `x` and `y`, or neither.
    output_names
        A name for each output, as for `fit`.
    callback
        A function that is given a `Step` after each fit. No run starts while it works.
    progress
        Whether to draw a progress bar.
    rng
        The seed. With the same seed, values and number of workers, a rerun asks for the same
        points.
    **options
        Other arguments of `fit`: `degree`, `max_interaction`, `indices`, `folds` (at least 2) and
        the method's own options. There is no `on_missing`.

    Returns
    -------
    Expansion
        The last fit. Its `diagnostics` hold `target_met`, `target_met_by_output`, the `history` of
        the steps, `n_failed` for the runs with no value at all, and the `warnings` of that fit and
        of the runs.

    Raises
    ------
    ModelError
        If the model raises, or gives too few values to fit. Any exception that ends the study,
        Ctrl-C included, holds the finished runs in its attributes `x` and `y`.

    Notes
    -----
    If an error levels off after 80 runs or more, ten runs are made right beside earlier ones, to
    measure the noise. They count towards `max_runs`, and are not fitted. Where noise puts the
    target out of reach, the study stops waiting for that output, and warns. It also ends when
    discrete inputs run out of points; the default method then gives their exact expansion.

    A `Runner`'s workers are kept busy unless `batch` is given: three runs for each worker but one
    are under way while the next points are chosen, and all of them go into the last fit. The result
    then depends on the number of workers, but never on which runs finish first.

    A `Runner` with a journal adds the runs that other studies left there. They count towards
    `max_runs` only if `adapt` or release 0.1.0 made them. A study that is started again repeats its
    own batches from the journal.

    References
    ----------
    - Blatman, G. and Sudret, B. (2009). Éléments finis stochastiques non intrusifs par chaos
      polynomiaux creux et adaptatifs. 9e Colloque national en calcul des structures.
    - Cohn, D. A. (1996). Neural network exploration using optimal experiment design. Neural
      Networks 9(6).

    Examples
    --------
    >>> import sparsechaos as sc
    >>> import numpy as np
    >>> inputs = sc.Inputs({"a": sc.uniform(0, 1), "b": sc.uniform(0, 1)})
    >>> pce = sc.adapt(lambda x: np.exp(x[:, 0] * x[:, 1]), inputs)
    >>> pce.diagnostics.target_met, round(pce.mean, 2)
    (True, 1.32)
    """
    tolerance = 1 - as_number("target", target, above=0, below=1)
    max_runs = as_count("max_runs", max_runs, least=3)
    validated = as_choice("stop", stop, ("validated", "loo")) == "validated"
    if is_seeded(model) and not validated:
        raise InputError('A seeded model needs stop="validated", which leaves its noise out.')
    batch = None if batch is None else as_count("batch", batch, least=1)
    folds = as_count("folds", options.pop("folds", 8), least=2)
    if anisotropic:
        options["anisotropic"] = anisotropic
        method = "stepwise" if method == "auto" else method
    # Mistakes in the options must show before any run is paid for.
    bounds = {name: options.pop(name, None) for name in ("degree", "max_interaction", "indices")}
    truncation = Truncation.checked(as_inputs(inputs), q=q, **bounds)
    solver = solver_named(method, options)
    in_hand = 0 if x is None or y is None else len(inputs.as_points(x))
    check_budget(inputs, method, truncation, options, max(max_runs, in_hand))
    selection = Stepwise.checked(target, **options) if method == "stepwise" else None
    if selection:
        # The leave-one-out error meets the target too soon, so a cross-validated study does not
        # stop selecting terms there.
        solver = replace(selection, tolerance=EXACT) if validated else selection
        design = "sobol" if design == "auto" and inputs.dim <= _SOBOL_INPUTS else design
    regression = Regression(method, solver, truncation, folds)
    gradient = as_flag("gradient", gradient)
    sloped = gradient or gradients is not None
    regression.check_takes(gradients=sloped, low_fidelity=low_fidelity is not None)
    cost = checked_cost(inputs, low_fidelity, cost_ratio)
    check_callback(callback)

    inherit_doubts(model)
    generator = as_generator(rng)
    study = SequentialDesign(model, inputs, max_runs, design, generator)
    study.cache.outputs.expect(output_names)
    study.cache.keeps_gradients = gradient
    settings = [target, stop, batch, method, truncation, folds, options]
    if sloped or low_fidelity is not None:
        settings += [sloped, cost]
    study.start_from(x, y, "fit", settings, gradients)
    if batch is None:
        study.look_ahead()
    rule = StoppingRule(study, tolerance, validated=validated)
    guided = regression.stacks and design == "auto"
    seed = int(generator.integers(2**63))
    cheaper: LowFidelity
    if callable(low_fidelity):
        cheaper = CheaperModel(low_fidelity, cost, study, seed)
    else:
        cheaper = LowFidelity(low_fidelity)
    steps = _Steps(study, cheaper, regression, rule, seed, guided=guided)
    history: list[Step] = []

    def record(n_terms: int, error: float) -> None:
        history.append(Step(len(study.cache), n_terms, float(error)))
        show(completed=len(study.cache), description=f"error {error:.2g}")
        if callback:
            callback(history[-1])

    bar = progress_bar(study.max_runs, shown=progress, at_most=True)
    with bar as show, study.running(), cheaper.running():
        cheaper.begin(study, _first_size(inputs.dim, batch, gradient=gradient))
        while True:
            study.check_gradients()
            if selection:
                grow_to_twice_the_terms(selection, truncation, study, record)
            pce = steps.judged(record)
            if pce is not None:
                break
            steps.grow(batch)
        met, by_output = rule.verdicts(pce)
        exact = exact_expansion(steps.runs, method) if regression.stacks and not met else None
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
        n_low_fidelity=cheaper.n_runs,
    )
    return with_shape(pce.replace(diagnostics=diagnostics), study.cache.outputs.shape)


def _first_size(dim: int, batch: int | None, *, gradient: bool) -> int:
    """The runs of the first design. With gradients, a few already show which inputs matter."""
    usual = _LEAST_FIRST if gradient else min(2 * dim + 16, 100)
    return max(batch or usual, _LEAST_FIRST)


class _Steps:
    """The two steps of `adapt`: fitting the runs that it has collected, and asking for more."""

    def __init__(
        self,
        study: SequentialDesign,
        cheaper: LowFidelity,
        regression: Regression,
        rule: StoppingRule,
        seed: int,
        *,
        guided: bool,
    ) -> None:
        self._study = study
        self._cheaper = cheaper
        self._regression = regression
        self._rule = rule
        self._seed = seed
        self._guided = guided
        # How many runs, folds and cheaper runs the latest fit had.
        self._fitted = (0, 0, 0)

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
            unguided = folds if self._regression.stacks or study.is_noisy else 0
            folds = WEIGHING_FOLDS if self._guided else unguided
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
        if self._regression.stacks:
            self._cheaper.keep_up(size, self._learned)
        # The noise's size and shape come from the residuals, which must be a sample.
        guided = self._guided and not study.is_noisy
        study.grow(size, self._guide if guided else None, batch)

    def _learn(self, folds: int) -> None:
        """Find the Emulator's parts, while the pending runs go on."""
        study = self._study
        state = len(study.cache), folds, self._cheaper.n_runs
        if self._fitted == state:
            return
        with fit_progress(), gathering(withhold=True) as self._doubts:
            runs = TrainingSet.checked(study.inputs, *study.runs, "drop", study.to_fit.gradients)
            columns = study.cache.outputs
            names = as_output_names(columns.output_names, runs.y.shape[1:])
            runs = replace(runs, names=names, noisy=columns.noisy)
            runs = with_cheap_runs(runs, self._cheaper.runs, "drop")
            self.runs = runs = without_wrong_gradients(runs)
            learn = replace(self._regression, folds=folds).learned
            self._learned = study.meanwhile(partial(learn, runs, as_generator(self._seed)))
        self._fitted = state

    def _expansion(self) -> Expansion:
        """The full fit to all the runs, which holds its warnings and has not issued them."""
        self._study.collect()
        with fit_progress(), gathering(withhold=True) as doubts:
            self._learn(self._regression.folds)
            pce = self._regression.expansion(self._learned, self._study.sampled())
        return with_doubts(pce, [*self._doubts, *doubts])

    def _guide(self, n: int) -> Floats:
        """The points that most lower the variance of the latest fit, given the runs it lacks."""
        study = self._study
        seen = self._fitted[0]
        tried = study.points[:seen][~study.repeats[:seen]]
        return guided_points(study.inputs, tried, study.points[seen:], self._learned, self._seed, n)
