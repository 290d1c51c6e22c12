"""A Gaussian process: a linear trend and a sum of kernels, under an optional link."""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from .. import _core
from .._checks import Floats, Ints, as_floats
from .._core import Link
from .._limits import check_matrix
from ..basis import IndexSet
from ..basis.basis import families, standard_stds
from ..basis.truncation import degree_caps
from ..inputs import Inputs
from .base import BaseModel
from .posterior import normal_draws
from .stored import Stored

# A stored logarithm beyond this shows that the file is damaged.
LARGEST_LOG = 100.0


@dataclass(frozen=True, eq=False)
class Process:
    """A process given values `y` at runs `z`, whose algebra is `compiled`.

    One kernel acts on the inputs' own axes, and another may act on a few learned directions.
    """

    kind: ClassVar[str] = "process"

    inputs: Inputs
    z: Floats
    y: Floats
    compiled: _core.Process

    @classmethod
    def of(
        cls,
        inputs: Inputs,
        z: Floats,
        y: Floats,
        parameters: dict[str, Any],
        link: Link | None = None,
    ) -> "Process":
        """From `parameters` as in a file."""
        polynomials = _families(inputs, z, degree_caps(inputs))
        return cls(
            inputs, z, y, _core.Process(polynomials, as_floats("z", z), (y, link), parameters)
        )

    @classmethod
    def following(
        cls,
        guide: BaseModel,
        inputs: Inputs,
        z: Floats,
        y: Floats,
        caps: Ints,
        kind: str,
        link: Link | None,
    ) -> "Process":
        """A start for a search, whose scales and linear trend follow another model's gradients.

        The search keeps each input's degree within its cap.
        """
        polynomials = _families(inputs, z, caps)
        compiled = _core.Process.started(
            polynomials, z, (y, link), slopes_of(guide, inputs, z), kind
        )
        return cls(inputs, z, y, compiled)

    def refitted(self, z: Floats, y: Floats, steps: int) -> "Process":
        """The same structure on other runs, after up to so many steps from where it is."""
        check_matrix(len(z), len(z), "The runs' covariance", 'Use method="bayes".')
        return Process(self.inputs, z, y, self.compiled.refitted(z, y, steps))

    def __call__(self, z: Floats) -> Floats:
        return self.compiled.mean(as_floats("z", z))[:, 0]

    def gradient(self, z: Floats) -> Floats:
        return self.compiled.gradient(as_floats("z", z))

    def variance(self, z: Floats) -> Floats:
        return self.compiled.variance(as_floats("z", z))[:, 0]

    def error_covariance(self, z: Floats) -> Floats:
        check_matrix(len(z), len(z), "The errors' covariance", "Take fewer points at a time.")
        return self.compiled.covariance(as_floats("z", z))

    def errors(self, z: Floats, n: int, generator: np.random.Generator) -> Floats:
        return normal_draws(self.error_covariance(z), n, generator)

    def stored(self) -> dict[str, Any]:
        link = self.compiled.link and self.compiled.link.stored()
        return {"z": self.z, "y": self.y, "link": link, **self.compiled.parameters()}

    @classmethod
    def restored(cls, stored: Stored) -> "Process":
        z = stored.array("z", None, stored.inputs.dim)
        trend = stored["trend"]
        parameters = {
            "trend": {
                "indices": trend.terms("indices"),
                "variances": trend.array("variances", None, low=0),
            },
            "log_trend": stored.number("log_trend", high=LARGEST_LOG),
            "log_nugget": stored.number("log_nugget", high=LARGEST_LOG),
            "axes": _restored_kernel(stored["axes"]),
            "directed": _restored_kernel(stored["directed"]) if stored.has("directed") else None,
        }
        link = Link.restored(stored["link"]) if stored.has("link") else None
        return cls.of(stored.inputs, z, stored.array("y", len(z)), parameters, link)

    def __reduce__(self) -> tuple[Any, ...]:
        return self.of, (
            self.inputs,
            self.z,
            self.y,
            self.compiled.parameters(),
            self.compiled.link,
        )


def slopes_of(model: BaseModel, inputs: Inputs, z: Floats) -> Floats:
    """A model's gradients. A categorical input gets a slope that matches its labels' spread."""
    slopes = model.gradient(z)
    for i in np.flatnonzero(inputs.n_labels > 2):
        values, probabilities = inputs.marginals[i].atoms
        nodes = inputs.marginals[i].to_standard(values)
        each = np.array([model(np.where(np.arange(inputs.dim) == i, node, z)) for node in nodes])
        spread = np.sqrt(probabilities @ (each - probabilities @ each) ** 2)
        slopes[:, i] = spread / standard_stds(inputs)[i]
    return slopes


def _families(inputs: Inputs, z: Floats, caps: Ints) -> _core.Families:
    """The polynomials that directions may take, for a process on these runs."""
    check_matrix(len(z), len(z), "The runs' covariance", 'Use method="bayes".')
    return families(inputs, np.minimum(caps, _core.DIRECTION_DEGREE))


def axes_prior(
    linear: IndexSet, shares: Floats, axes: Ints, kind: str, log_scale: float, log_nugget: float
) -> dict[str, Any]:
    """A process's parameters, where each linear term has its share of the trend's variance.

    The kernel takes the terms at the positions `axes`, with scales by their inputs' shares.
    """
    log_scales = log_scale + np.log(np.bincount(linear.inputs, shares)[linear.inputs[axes]]) / 2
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
        "log_variance": stored.number("log_variance", high=LARGEST_LOG),
        "log_scales": stored.array("log_scales", None, high=LARGEST_LOG),
    }
    if "directions" in stored.entries:
        kernel["directions"] = stored.array("directions", None, None, low=-2, high=2)
        kernel["variances"] = stored.array("variances", None, None, low=0, high=1)
    return kernel
