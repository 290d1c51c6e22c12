"""Starting points for a process with directions, and moves from one process to a richer one."""

from dataclasses import replace

import numpy as np
from scipy.special import ndtri
from scipy.stats import rankdata

from ..._checks import Floats, Ints
from ...basis import Basis, IndexSet
from ...basis.products import raised_terms
from ...emulator.kernels import SHAPES, DirectedKernel
from ...emulator.posterior import RunsPosterior
from ...emulator.process import Process
from .likelihood import LEAST_VARIANCE, Trial

# A kernel starts with this scale: a length of one and a half standard deviations.
LOG_SCALE = -0.35
# What joins a process starts this much smaller than what is there, in the logarithm of a variance.
_NEWCOMER = -3.0
# The most terms that one more degree adds to the directions.
_MOST_TERMS = 100
# A crease starts as the best of this many planes, and this sharp: rounded over a fifth of a
# standard deviation. That is blunt enough for the runs on both sides to pull it into place.
_PLANES = 1000
_SHARPNESS = 5.0


def along_gradients(start: Process, gradients: Floats) -> Process:
    """With one linear direction: that in which the gradients are largest (an active subspace)."""
    direction = np.linalg.svd(gradients, full_matrices=False)[2][0]
    return _with_link(start, start.trend.basis, direction, _even(direction))


def along_ranks(start: Process, caps: Ints) -> Process:
    """With one quadratic direction, which is fitted to the normal scores of the values' ranks."""
    trend = start.trend
    basis, shares = _raised_basis(start, trend.basis, trend.variances, caps)
    variances = np.append(trend.variances, shares / 2)
    psi = basis.matrix(start.z)
    scores = ndtri(rankdata(start.y) / (len(start.y) + 1))
    duals = RunsPosterior(1 + (psi * variances) @ psi.T, np.exp(_NEWCOMER)).solve(scores)
    return _with_link(start, basis, variances * (duals @ psi), variances)


def creased(trial: Trial, shape: str, gradients: Floats, generator: np.random.Generator) -> Process:
    """With a hinge or a step along the plane that explains most, or with one more face to it."""
    trial = Trial(loosened(trial, 0.0))
    process = trial.process
    old = process.directed
    constant = IndexSet.constant(process.z.shape[1])
    affine = Basis(process.trend.basis.inputs, constant._followed_by(process.trend.basis.indices))
    psi = affine.matrix(process.z)
    planes = _planes(psi[:, 1:], gradients, generator)
    if old is None:
        scale = _SHARPNESS
        before = np.zeros((len(psi), 1))
    else:
        scale = np.mean(np.exp(old.log_scales) * np.linalg.norm(old.directions[1:], axis=0))
        before = SHAPES["hinge"](old.runs)[0][:, None]
    after = np.logaddexp(before, scale * psi @ planes.T)
    changes = after - before if shape == "hinge" else np.exp(-before) - np.exp(-after)
    matches = process.duals @ changes
    factors = matches / (1 + np.einsum("ij,ij->j", trial.precision @ changes, changes))
    gains = matches * factors
    if old is not None:
        # A further face must bend the same way as the others.
        gains *= factors * old.evaluate(process.z, process.duals).sum() > 0
    best = np.argmax(gains)
    norm = np.linalg.norm(planes[best])
    direction = planes[best] / norm
    variances = np.append(1, _even(direction[1:]))
    if old is not None:
        return _with_direction(trial, direction, variances, np.log(scale * norm))
    log_variance = np.log(factors[best] ** 2 + LEAST_VARIANCE)
    columns = np.log([scale * norm]), direction[:, None], variances[:, None]
    kernel = DirectedKernel(shape, affine, process.z, log_variance, *columns)
    return replace(process, directed=kernel)


def widened(trial: Trial) -> Process:
    """With one more linear direction: the residuals' principal Hessian direction (Li, 1992).

    Their ranks stand in for them, since with many inputs a few large ones would decide it.
    """
    kernel = trial.process.directed
    assert kernel is not None
    linear = trial.process.trend.basis.matrix(kernel.z)
    ranks = rankdata(trial.left_out)
    # This takes out half of what the design's own correlations would add. All of it would magnify
    # the noise where the inputs are nearly as many as the runs.
    solved = np.linalg.solve(np.eye(linear.shape[1]) + linear.T @ linear / len(linear), linear.T)
    hessian = (solved * (ranks - ranks.mean())) @ solved.T
    return widened_along(trial, hessian.T)


def widened_along(trial: Trial, vectors: Floats) -> Process:
    """With one more linear direction: that in which these rows reach furthest beyond the others."""
    kernel = trial.process.directed
    assert kernel is not None
    others = np.linalg.svd(kernel.directions[: vectors.shape[1]])[0][:, len(kernel.log_scales) :]
    direction = others @ np.linalg.svd(others.T @ vectors.T, full_matrices=False)[0][:, 0]
    log_scale = kernel.log_scales.min() + _NEWCOMER / 2
    return _with_direction(trial, direction, _even(direction), log_scale)


def raised(trial: Trial, caps: Ints) -> Process:
    """With directions of one degree more, in the inputs that they depend on most."""
    process = trial.process
    old = process.directed
    assert old is not None
    terms = old.basis.indices
    squares = np.sum(old.directions**2, axis=1)
    activity = np.bincount(terms.inputs, squares[terms.owners], terms.dim).astype(np.float64)
    basis, shares = _raised_basis(
        process, old.basis, activity[process.trend.basis.indices.inputs], caps
    )
    highest = old.directions[terms.total_degrees == terms.total_degrees.max()]
    variances = np.exp(_NEWCOMER) * np.outer(shares, np.linalg.norm(highest, axis=0))
    kernel = replace(
        old,
        basis=basis,
        directions=np.vstack([old.directions, np.zeros_like(variances)]),
        variances=np.vstack([old.variances, np.maximum(variances, LEAST_VARIANCE)]),
    )
    return replace(loosened(trial), directed=kernel)


def with_kind(trial: Trial, which: str, kind: str) -> Process:
    """With another stationary function for the kernel `"axes"` or `"directed"`.

    A Matérn 5/2 kernel fits alike as long as its variance times its scale to the fifth stays the
    same. A Gaussian kernel does not, so the variance first comes down to 1 along that line.
    """
    old = getattr(trial.process, which)
    excess = max(old.log_variance, 0) if kind == "gaussian" else 0
    log_scales = old.log_scales + excess / 5
    kernel = replace(old, kind=kind, log_variance=old.log_variance - excess, log_scales=log_scales)
    return replace(trial.process, **{which: kernel})


def blunted(process: Process) -> Process:
    """With a step as blunt as it started, so that it forgets between which runs it passed."""
    kernel = process.directed
    if kernel is None or kernel.kind != "step":
        return process
    log_scales = np.minimum(kernel.log_scales, np.log(_SHARPNESS))
    return loosened(Trial(replace(process, directed=replace(kernel, log_scales=log_scales))))


def loosened(trial: Trial, log_share: float = _NEWCOMER) -> Process:
    """With a nugget of at least this share of the leave-one-out error, so that it can move."""
    log_nugget = max(trial.process.log_nugget, trial.log_loo + log_share)
    return replace(trial.process, log_nugget=log_nugget)


def _planes(linear: Floats, gradients: Floats, generator: np.random.Generator) -> Floats:
    """Rows of an offset and a unit normal, for planes through runs.

    A hinge is at right angles to the change of the gradient across it, and a step to the gradient
    at it. So the normals are differences of the gradients at two runs, or the gradient at one.
    """
    one, other, through = generator.integers(len(linear), size=(3, _PLANES))
    normals = gradients[one] - gradients[other] * (np.arange(_PLANES) % 3 > 0)[:, None]
    normals[~normals.any(axis=1)] = 1
    normals *= generator.choice([-1, 1], (_PLANES, 1)) / np.linalg.norm(normals, axis=1)[:, None]
    return np.column_stack([-np.sum(normals * linear[through], axis=1), normals])


def _even(direction: Floats) -> Floats:
    """Prior variances that favour no entry of a direction."""
    return np.full(len(direction), 1 / len(direction))


def _with_link(start: Process, basis: Basis, direction: Floats, variances: Floats) -> Process:
    """The kernel on the axes starts small, lest it leave the new one nothing to explain."""
    unit = direction[:, None] / np.linalg.norm(direction)
    columns = np.array([LOG_SCALE]), unit, np.maximum(variances[:, None], LEAST_VARIANCE)
    kernel = DirectedKernel("matern52", basis, start.z, 0.0, *columns)
    return replace(start, axes=replace(start.axes, log_variance=_NEWCOMER), directed=kernel)


def _with_direction(trial: Trial, entries: Floats, variances: Floats, log_scale: float) -> Process:
    """With one more direction, of which the first entries and their variances are given."""
    old = trial.process.directed
    assert old is not None
    direction = np.pad(entries, (0, len(old.basis) - len(entries)))
    variances = np.append(variances, old.variances[len(entries) :].mean(axis=1))
    kernel = replace(
        old,
        log_scales=np.append(old.log_scales, log_scale),
        directions=np.column_stack([old.directions, direction]),
        variances=np.column_stack([old.variances, variances]),
    )
    return replace(loosened(trial), directed=kernel)


def _raised_basis(
    process: Process, basis: Basis, activity: Floats, caps: Ints
) -> tuple[Basis, Floats]:
    """The terms with some of one degree more, and each new one's share of their variance."""
    terms = basis.indices
    scores = np.full(terms.dim, -np.inf)
    scores[process.trend.basis.indices.inputs] = np.log(activity + LEAST_VARIANCE)
    highest = terms[terms.total_degrees == terms.total_degrees.max()]
    new, logs = raised_terms(highest, scores, caps, min(len(process.y) // 2, _MOST_TERMS))
    shares = np.exp(logs - logs.max(initial=-np.inf))
    return Basis(basis.inputs, terms._followed_by(new)), shares / shares.sum()
