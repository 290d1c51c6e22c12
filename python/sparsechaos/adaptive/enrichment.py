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
from ..regression.solver import Truncation
from ..regression.stepwise import Stepwise
from .guidance import guided_points, look
from .sequential_design import SequentialDesign
from .stepwise import grow_to_twice_the_terms, stepwise_solver
from .stopping import StoppingRule

DEFAULT_RUNS = 1000
# The design grows by this factor, so that a study overshoots its need by a tenth on average.
_GROWTH = 1.2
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
    prepare = None
    if method == "stepwise":
        selection = Stepwise.checked(target, **options)
        solver = stepwise_solver(selection, validated=validated)
        prepare = partial(grow_to_twice_the_terms, selection, truncation)
        design = "sobol" if design == "auto" and inputs.dim <= _SOBOL_INPUTS else design
    regression = Regression(method, solver, truncation, folds)

    inherit_doubts(model)
    generator = as_generator(rng)
    study = SequentialDesign(model, inputs, max_runs, design, generator, callback)
    study.cache.outputs.expect(output_names)
    study.start_from(x, y, "fit", [target, stop, batch, method, truncation, folds, options])
    seed = int(generator.integers(2**63))

    @fit_progress()
    def refit(*, final: bool) -> Expansion:
        # Stacking needs folds, which would make a mere look at the progress expensive.
        quick = replace(regression, folds=0, method="bayes" if method == "auto" else method)
        chosen = regression if final else quick
        with gathering(withhold=True) as doubts:
            runs = TrainingSet.checked(inputs, *study.runs, "drop")
            names = as_output_names(output_names, runs.y.shape[1:])
            learned = chosen.learned(runs, as_generator(seed))
            return with_doubts(chosen.expansion(learned, names, study.sampled(runs)), doubts)

    free = regression.stacks
    rule = StoppingRule(study, tolerance, validated=validated, stacks=free)
    with study.running(progress=progress):
        study.begin(max(batch or min(2 * inputs.dim + 16, 100), 12))
        if free and design == "auto":
            pce = _guided(study, regression, rule, batch, seed, output_names)
        else:
            pce = _enriched(study, refit, rule, batch, prepare)
        met, by_output = rule.verdicts(pce)
        exact = _enumerated(inputs, *study.runs, pce.output_names) if free and not met else None
        if exact is not None:
            pce = exact
            met = True
            by_output[:] = True
        inherit_doubts(pce)
    return study.concluded(pce, target_met=met, by_output=by_output)


def _enumerated(inputs: Inputs, x: Floats, y: Floats, names: Sequence[str]) -> Expansion | None:
    """The exact expansion, if the inputs are discrete and every one of their points was run."""
    sizes = [len(law.atoms[0]) for law in inputs.marginals]
    if math.prod(sizes) != len(x) or np.isnan(y).any():
        return None
    pce = project_runs(tensor_rule(inputs, sizes), y, x=x)
    return pce.replace(error=np.zeros(y.shape[1:])[()], output_names=names)


def _step(size: int) -> int:
    return max(10, math.ceil(size * (_GROWTH - 1)))


def _guided(
    study: SequentialDesign,
    regression: Regression,
    rule: StoppingRule,
    batch: int | None,
    seed: int,
    output_names: Sequence[str] | None,
) -> Expansion:
    """The last fit to a design that its Emulator guides. Only one that may be last is projected."""
    inputs = study.inputs
    sampled = study.sampled(TrainingSet.of(inputs, *study.runs))
    while True:
        with gathering(withhold=True) as doubts:
            runs = TrainingSet.checked(inputs, *study.runs, "drop")
        last = study.exhausted
        learned = (
            regression.learned(runs, as_generator(seed)) if last else look(runs, seed, regression)
        )
        rule.note_emulator(learned)
        rule.look_for_noise()
        if rule.may_be_done:
            full = learned if last else regression.learned(runs, as_generator(seed))
            names = as_output_names(output_names, runs.y.shape[1:])
            with gathering(withhold=True) as later:
                pce = regression.expansion(full, names, sampled)
            study.record(len(pce.indices), rule.error(pce))
            if rule.is_done(pce) and not study.replaying:
                return with_doubts(pce, [*doubts, *later])
        else:
            study.record(len(learned.terms), rule.latest_error)
        size = len(study.cache)
        guide = partial(guided_points, inputs, study.cache.runs.x, learned, seed)
        step = batch * max(int(size * _STALE / batch), 1) if batch else _step(size)
        study.grow(size + step, guide, batch)


def _enriched(
    study: SequentialDesign,
    refit: Callable[..., Expansion],
    rule: StoppingRule,
    batch: int | None,
    prepare: Callable[[SequentialDesign], None] | None,
) -> Expansion:
    """The last fit to a design that grows until the rule stops it."""
    pce = None
    while True:
        if prepare:
            prepare(study)
        if pce is not None:
            rule.note_batch(pce)
        try:
            pce = refit(final=study.exhausted)
        except UnderdeterminedError:
            if study.exhausted:
                raise
        else:
            rule.note_quick_fit(pce)
            rule.look_for_noise()
            if not study.exhausted and rule.wants_full_fit:
                pce = refit(final=True)
                rule.note_full_fit(pce)
            study.record(len(pce.indices), rule.error(pce))
            if rule.is_done(pce) and not study.replaying:
                return pce
        size = len(study.cache)
        study.grow(size + (batch or _step(size)))
