"""A shifted logarithm of the output, under which products and ratios of inputs become sums."""

from dataclasses import asdict, dataclass, fields, replace
from typing import Any

import numpy as np

from .._checks import Floats
from .stored import Stored

# With this squared error in the latent function, the ceiling is halfway down to the highest run.
_ROUGH = 2e-3


@dataclass(frozen=True)
class Link:
    """y = (exp(shift + scale h) - 1) / curvature, for a latent h of mean 0 and variance 1.

    Where the exponent passes `ceiling`, far beyond the runs, y goes on in a straight line.
    """

    curvature: float
    shift: float
    scale: float
    ceiling: float

    @classmethod
    def for_values(cls, y: Floats, curvature: float) -> "Link":
        logs = np.log1p(curvature * y)
        ceiling = max(logs.max() + np.ptp(logs) / 2, logs.mean() + 6 * logs.std())
        return cls(curvature, logs.mean(), np.copysign(logs.std(), curvature), ceiling)

    def latent(self, y: Floats) -> Floats:
        return (np.log1p(self.curvature * y) - self.shift) / self.scale

    def output(self, latent: Floats) -> Floats:
        exponent = self.shift + self.scale * latent
        capped = np.minimum(exponent, self.ceiling)
        return (np.expm1(capped) + np.exp(capped) * (exponent - capped)) / self.curvature

    def slope(self, latent: Floats) -> Floats:
        """The derivative of `output`."""
        exponent = np.minimum(self.shift + self.scale * latent, self.ceiling)
        return np.exp(exponent) * self.scale / self.curvature

    def magnification(self, latent: Floats, at_runs: Floats) -> Floats:
        """The factor on an error in h: the slope, to within e of its range at the runs."""
        known = self.slope(at_runs)
        return np.clip(self.slope(latent), known.min() / np.e, known.max() * np.e)

    def allowing_for(self, error: float, y: Floats) -> "Link":
        """The link for an h with this squared error at runs with these values.

        It gives the mean of y, and not its median. The rougher h is, the less its exponential can
        be trusted beyond the runs, so the ceiling comes down towards them.
        """
        highest = np.log1p(self.curvature * y).max()
        ceiling = highest + (self.ceiling - highest) / (1 + error / _ROUGH)
        return replace(self, shift=self.shift + min(error, 1) * self.scale**2 / 2, ceiling=ceiling)

    def stored(self) -> dict[str, Any]:
        return asdict(self)

    @classmethod
    def restored(cls, stored: Stored) -> "Link":
        link = cls(*(stored.number(field.name) for field in fields(cls)))
        if not link.curvature * link.scale > 0:
            raise ValueError("a link does not rise")
        return link
