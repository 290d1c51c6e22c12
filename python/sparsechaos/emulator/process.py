"""A Gaussian process: a linear trend and a sum of kernels, under an optional link."""

from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np

from .. import _core
from .._checks import Floats, Ints, as_floats
from .._core import Link
from .._limits import check_matrix
from ..basis import IndexSet
from ..basis.basis import families
from ..basis.truncation import degree_caps
from ..inputs import Inputs
from .posterior import normal_draws
from .stored import Stored

# No file holds a logarithm beyond this, unless it is damaged.
_LARGEST_LOG = 100.0


@dataclass(frozen=True, eq=False)
class Process:
    """`link(h)`, where h is the `latent` process, given values `y` at runs `z`.

    One kernel acts on the inputs' own axes, and another may act on a few learned directions.
    """

    kind: ClassVar[str] = "process"

    inputs: Inputs
    z: Floats
    y: Floats
    link: Link | None
    latent: _core.Process

    @classmethod
    def of(
        cls,
        inputs: Inputs,
        z: Floats,
        y: Floats,
        parameters: dict[str, Any],
        link: Link | None = None,
        caps: Ints | None = None,
    ) -> "Process":
        """From `parameters` as in a file. A search from it keeps each input within its cap."""
        check_matrix(len(z), len(z), "The runs' covariance", 'Use method="bayes".')
        caps = np.minimum(degree_caps(inputs) if caps is None else caps, _core.DIRECTION_DEGREE)
        latent = _core.Process(
            families(inputs, caps), as_floats("z", z), response(y, link), parameters
        )
        return cls(inputs, z, y, link, latent)

    def refitted(self, z: Floats, y: Floats, steps: int) -> "Process":
        """The same structure on other runs, after up to so many steps from where it is."""
        check_matrix(len(z), len(z), "The runs' covariance", 'Use method="bayes".')
        return replace(
            self, z=z, y=y, latent=self.latent.refitted(z, response(y, self.link), steps)
        )

    def __call__(self, z: Floats) -> Floats:
        return self._output(self._mean(z))

    def gradient(self, z: Floats) -> Floats:
        gradient = self.latent.gradient(as_floats("z", z))
        return gradient * self.link.slope(self._mean(z))[:, None] if self.link else gradient

    def variance(self, z: Floats) -> Floats:
        variances = self.latent.variance(as_floats("z", z))[:, 0] + self.latent.nugget
        return variances * self._magnification(z) ** 2

    def error_covariance(self, z: Floats) -> Floats:
        check_matrix(len(z), len(z), "The errors' covariance", "Take fewer points at a time.")
        factors = self._magnification(z)
        return self.latent.covariance(as_floats("z", z)) * np.outer(factors, factors)

    def errors(self, z: Floats, n: int, generator: np.random.Generator) -> Floats:
        return normal_draws(self.error_covariance(z), n, generator)

    @property
    def left_out(self) -> Floats:
        """Each run's residual when it is predicted from the others."""
        return self.y - self._output(response(self.y, self.link)[0] - self.latent.left_out)

    def stored(self) -> dict[str, Any]:
        link = self.link and self.link.stored()
        return {"z": self.z, "y": self.y, "link": link, **self.latent.parameters()}

    @classmethod
    def restored(cls, stored: Stored) -> "Process":
        z = stored.array("z", None, stored.inputs.dim)
        trend = stored["trend"]
        parameters = {
            "trend": {
                "indices": trend.terms("indices"),
                "variances": trend.array("variances", None, low=0),
            },
            "log_trend": stored.number("log_trend", high=_LARGEST_LOG),
            "log_nugget": stored.number("log_nugget", high=_LARGEST_LOG),
            "axes": _restored_kernel(stored["axes"]),
            "directed": _restored_kernel(stored["directed"]) if stored.has("directed") else None,
        }
        link = Link.restored(stored["link"]) if stored.has("link") else None
        with np.errstate(all="ignore"):
            return cls.of(stored.inputs, z, stored.array("y", len(z)), parameters, link)

    def __reduce__(self) -> tuple[Any, ...]:
        return self.of, (self.inputs, self.z, self.y, self.latent.parameters(), self.link)

    def _mean(self, z: Floats) -> Floats:
        return self.latent.mean(as_floats("z", z))[:, 0]

    def _output(self, latent: Floats) -> Floats:
        return self.link.output(latent) if self.link else latent

    def _magnification(self, z: Floats) -> Floats:
        if self.link is None:
            return np.ones(len(z))
        return self.link.magnification(self._mean(z), self.link.latent(self.y))


def response(y: Floats, link: Link | None) -> tuple[Floats, float | None]:
    """The latent values, and what a link adds to their negative log density."""
    if link is None:
        return y, None
    latent = link.latent(y)
    return latent, float(np.log(link.slope(latent)).sum())


def axes_prior(
    linear: IndexSet, shares: Floats, axes: Ints, kind: str, log_scale: float, log_nugget: float
) -> dict[str, Any]:
    """A process's parameters, where each linear term has its share of the trend's variance.

    The kernel takes the terms at the positions `axes`, with scales that follow those shares.
    """
    log_scales = log_scale + np.log(shares[axes]) / 2
    return {
        "trend": {"indices": linear, "variances": shares},
        "log_trend": -2.0,
        "log_nugget": log_nugget,
        "axes": {
            "kind": kind,
            "basis": linear[axes],
            "log_variance": 0.0,
            "log_scales": log_scales,
        },
        "directed": None,
    }


def _restored_kernel(stored: Stored) -> dict[str, Any]:
    kernel = {
        "kind": stored.entries["kind"],
        "basis": stored.terms("basis"),
        "log_variance": stored.number("log_variance", high=_LARGEST_LOG),
        "log_scales": stored.array("log_scales", None, high=_LARGEST_LOG),
    }
    if "directions" in stored.entries:
        kernel["directions"] = stored.array("directions", None, None, low=-2, high=2)
        kernel["variances"] = stored.array("variances", None, None, low=0, high=1)
    return kernel
