"""The Gaussian processes that may join a polynomial: where their search starts, and its results."""

from dataclasses import replace
from operator import itemgetter

import numpy as np
from scipy.special import ndtri

from .. import _core
from .._core import Link
from ..basis import Basis, admissible
from ..basis.truncation import within_caps
from ..emulator.base import BaseModel
from ..emulator.polynomial import Polynomial
from ..emulator.process import Process, axes_prior, response
from .error_estimate import Probes
from .solver import Sample

# The most active inputs that a process takes, and that its kernel on the axes takes.
_MOST_INPUTS = 300
_MOST_AXES = 30
# Every input is taken to have this share of an even part of the gradients' squares.
_LEAST_ACTIVITY = 0.05
# A search starts from a length of one and a half standard deviations, and from this nugget.
_LOG_SCALE = -0.35
_LOG_NUGGET = -4.0
# A fit to values of which a greater share are tied has no density to judge a link by.
_TIED = 0.1
_RISK = itemgetter(0)


class ProcessSearch:
    """Four lines of search: on the inputs' axes alone, and with a link, a hinge or a step added."""

    def __init__(self, sample: Sample, polynomial: Polynomial, probes: Probes) -> None:
        self._sample = sample
        self._polynomial = polynomial
        self._probes = probes
        self._start = starting_process(sample, polynomial)
        self._link = linked = None
        if polynomial.link and len(np.unique(sample.y)) > (1 - _TIED) * len(sample):
            self._link = Link.for_values(sample.y, polynomial.link.curvature)
            linked = response(sample.y, self._link)
        self._on_axes = self._start.latent.on_axes(linked)
        self._first = self._best_of(self._on_axes)
        self._others: list[tuple[float, Process]] | None = None

    def found(self, hopeless: float) -> list[tuple[float, Process]]:
        """The best process of each line with a figure for its error, from the least of those.

        If that is `hopeless` for the first line, the others are not tried.
        """
        if self._first[0] > hopeless:
            return [self._first]
        if self._others is None:
            sample = self._sample
            plain, _, smooth = self._on_axes
            hints = self._polynomial.gradient(sample.z)
            rising = np.sort(sample.y)
            ranks = np.searchsorted(rising, sample.y) + np.searchsorted(rising, sample.y, "right")
            scores = ndtri((ranks + 1) / 2 / (len(sample) + 1))
            placed = sample.weights is not None
            lines = self._start.latent.with_directions(plain, smooth, hints, scores, placed)
            self._others = [self._best_of(line) for line in lines]
        return sorted([self._first, *self._others], key=_RISK)

    def _best_of(self, line: list[_core.Process]) -> tuple[float, Process]:
        """The one with the least leave-one-out error plus mean variance over the distribution.

        The posterior density does not see what a process does beyond the runs.
        """
        weights = None if self._probes.focus is None else self._sample.weights
        best = (np.inf, self._start)
        for latent in line:
            link = self._link if latent.linked else None
            process = replace(self._start, link=link, latent=latent)
            risk = float(np.average(process.left_out**2, weights=weights))
            if risk < best[0]:
                best = min(best, (risk + self._probes.expected_error(process), process), key=_RISK)
        return best


def starting_process(
    sample: Sample, polynomial: BaseModel, kind: str = "matern52", link: Link | None = None
) -> Process:
    """A process whose scales and linear trend follow the polynomial's gradients."""
    terms = admissible(sample.inputs, 1)[1:]
    terms = terms[within_caps(terms, sample.degree_caps)]
    units = Basis(sample.inputs, terms).gradient(sample.z[:1], np.ones(len(terms)))
    gradients = polynomial.gradient(sample.z)[:, terms.inputs] / units[:, terms.inputs]
    shares = np.sum(gradients**2, axis=0) / (np.sum(gradients**2) or 1)
    activity = (shares + _LEAST_ACTIVITY / len(terms)) / (1 + _LEAST_ACTIVITY)
    used = np.sort(np.argsort(-activity, kind="stable")[:_MOST_INPUTS])
    axes = np.sort(np.argsort(-activity[used], kind="stable")[:_MOST_AXES])
    prior = axes_prior(terms[used], activity[used], axes, kind, _LOG_SCALE, _LOG_NUGGET)
    return Process.of(sample.inputs, sample.z, sample.y, prior, link, sample.degree_caps)
