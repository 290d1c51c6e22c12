"""What a reliability analysis finds."""

import math
import textwrap
from dataclasses import dataclass

import numpy as np
from scipy.special import betaincinv, ndtri, stdtrit

from .._checks import Floats
from ..expansion import Expansion
from ..inputs import Inputs
from .events import CutSets, Thresholds
from .form import DesignPoint

_SHOWN_FACTORS = 5


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Reliability:
    """The result of `failure_probability`.

    `probability` is that of an output over `above` or under `below`, and `beta` is
    -Φ⁻¹(probability). `interval` holds the probability with the given `confidence`. FORM has no
    estimate of its own error, so its interval is (0, 1). `n_runs` counts the points at which the
    model was evaluated. `message` holds the warnings about the result and about the expansion that
    it rests on, or is None. `output` is the position of the output that was chosen among several,
    or None. `surrogate` is `"emulator"` or `"polynomial"` if the model was one, and else None.

    `design_points` is `(K, M)`: the likeliest physical point of each failure region that was found,
    nearest first, with their FORM indices in `design_betas`. `importance` is `(M,)`: the share of
    each of `names` in those indices, or None if there is no design point. The method `"active"`
    also gives its surrogate as `expansion`, and `(n_runs, beta)` after each batch as `history`.

    >>> import sparsechaos as sc
    >>> inputs = sc.Inputs({"load": sc.normal(10, 4), "strength": sc.normal(25, 3)})
    >>> result = sc.failure_probability(lambda x: x @ [-1, 1], inputs, below=0, method="form")
    >>> result.design_points.round(2), result.importance.round(2)
    (array([[19.6, 19.6]]), array([0.64, 0.36]))
    """

    method: str
    above: Thresholds
    below: Thresholds
    probability: float
    beta: float
    interval: tuple[float, float]
    confidence: float
    n_runs: int
    names: tuple[str, ...]
    design_points: Floats
    design_betas: Floats
    output: int | None = None
    system: str | CutSets | None = None
    importance: Floats | None = None
    message: str | None = None
    surrogate: str | None = None
    expansion: Expansion | None = None
    history: tuple[tuple[int, float], ...] = ()
    # The distributions that the probability holds for.
    _inputs: Inputs | None = None

    @property
    def beta_interval(self) -> tuple[float, float]:
        """`interval`, as low and high ends of β."""
        return index(self.interval[1]), index(self.interval[0])

    def __repr__(self) -> str:
        sides = (("below", self.below), ("above", self.above))
        event = " or ".join(f"{side} {value:g}" for side, value in sides if value is not None)
        low, high = self.interval
        spread = f" ({self.confidence:.4g} interval: {low:.3g} to {high:.3g})"
        lines = [
            f"Failure {event}, by {self.method}, from {self.n_runs:,} runs",
            f"  probability    {self.probability:.4g}{spread * (self.method != 'form')}",
            f"  beta           {self.beta:.4g}",
        ]
        if self.importance is not None:
            top = np.argsort(-self.importance, kind="stable")[:_SHOWN_FACTORS]
            factors = ", ".join(f"{self.names[i]} {self.importance[i]:.2f}" for i in top)
            betas = ", ".join(f"{beta:.4g}" for beta in self.design_betas[:_SHOWN_FACTORS])
            more = ", ..." * (len(self.design_betas) > _SHOWN_FACTORS)
            lines += [f"  design points  at beta {betas}{more}", f"  importance     {factors}"]
        if self.message:
            lines.append(textwrap.indent(textwrap.fill(self.message, 78), "  "))
        return "\n".join(lines)


@dataclass(frozen=True)
class Estimate:
    """An estimator's answer. If `of_safety`, it is the probability of not failing, which keeps
    its digits when failure is all but certain."""

    probability: float
    low: float
    high: float
    notes: tuple[str, ...] = ()
    of_safety: bool = False
    points: tuple[DesignPoint, ...] = ()

    @classmethod
    def lognormal(
        cls, probability: float, variation: float, freedom: float, confidence: float
    ) -> "Estimate":
        """From a coefficient of variation that rests on so many degrees of freedom."""
        quantile = stdtrit(max(freedom, 1), (1 + confidence) / 2)
        factor = math.exp(min(quantile * math.sqrt(math.log1p(variation**2)), 700))
        probability = min(probability, 1.0)
        return cls(probability, probability / factor, min(probability * factor, 1.0))

    @classmethod
    def counted(cls, failures: int, n: int, confidence: float) -> "Estimate":
        """From independent trials, with the exact interval of Clopper and Pearson."""
        tail = (1 - confidence) / 2
        low = float(betaincinv(failures, n - failures + 1, tail)) if failures else 0.0
        high = float(betaincinv(failures + 1, n - failures, 1 - tail)) if failures < n else 1.0
        notes = {
            0: (f"There was no failure in {n:,} samples: the probability is below {high:.2g}.",),
            n: (f"All {n:,} samples failed: the probability is above {low:.6g}.",),
        }
        return cls(failures / n, low, high, notes.get(failures, ()))

    @property
    def beta(self) -> float:
        return -index(self.probability) if self.of_safety else index(self.probability)

    @property
    def of_failure(self) -> tuple[float, float, float]:
        """The probability of failure, and the ends of its interval."""
        if self.of_safety:
            return 1 - self.probability, 1 - self.high, 1 - self.low
        return self.probability, self.low, self.high

    def as_side(self, *, of_safety: bool) -> "Estimate":
        """The same estimate, as the probability of safety or of failure."""
        if of_safety == self.of_safety:
            return self
        return Estimate(
            1 - self.probability, 1 - self.high, 1 - self.low, self.notes, of_safety, self.points
        )


def index(probability: float) -> float:
    """The reliability index β of a probability of failure."""
    return 0.0 - float(ndtri(probability))
