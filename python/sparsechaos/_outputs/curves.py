"""Curves among the outputs. An output's name, such as `v(t=0.25)`, says where on a curve it lies.

Names go wherever outputs do, in tables, journals and saved files, and so the axis goes with them.
"""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .._checks import Floats, Ints
from ..errors import InputTypeError

# Points of an axis that differ by this share of a step are the same.
ROUNDING = 1e-6
# An axis may have its unit in brackets, as in `v(time (s)=0.25)`.
PLACE = r"\(((?:[^()=]|\([^()=]*\))+)=([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\)"
_ON_A_CURVE = re.compile(f"(.+){PLACE}")


@dataclass(frozen=True, eq=False)
class Curve:
    """The outputs that sample one curve. Get it from `Expansion.curves`.

    Attributes
    ----------
    axis
        The name of the axis, such as `"t"`.
    points
        The `(n,)` increasing values of the axis.
    outputs
        The `(n,)` positions of the curve's values among the outputs.

    Examples
    --------
    >>> import sparsechaos as sc
    >>> inputs = sc.Inputs([sc.uniform(0, 2)])
    >>> x = inputs.sample(20, rng=0)
    >>> t = [0.0, 0.5, 1.0]
    >>> pce = sc.fit(inputs, x, (t, x * t))
    >>> curve = pce.curves["y"]
    >>> curve.axis, curve.points.tolist(), pce.mean[curve.outputs].round(6).tolist()
    ('t', [0.0, 0.5, 1.0], [0.0, 0.5, 1.0])
    """

    axis: str
    points: Floats
    outputs: Ints


def names_along(name: str, axis: str, points: Floats) -> list[str]:
    """The names of a curve's outputs.

    Twelve digits hide the rounding of a `linspace`, unless that would move a point within its step.
    """
    texts = [f"{point:.12g}" for point in points]
    if np.abs(np.array(texts, float) - points).max() > ROUNDING * np.diff(points).min():
        texts = [repr(float(point)) for point in points]
    return [f"{name}({axis}={text})" for text in texts]


def curves_in(names: Sequence[str]) -> dict[str, Curve]:
    """The curves that these outputs sample at two or more points, by name."""
    members = defaultdict(list)
    for k, match in enumerate(map(_ON_A_CURVE.fullmatch, names)):
        if match:
            members[match[1], match[2]].append((float(match[3]), k))
    curves = {}
    for (name, axis), pairs in members.items():
        points, outputs = map(np.array, zip(*sorted(pairs), strict=True))
        if len(points) > 1 and np.isfinite(points).all() and (np.diff(points) > 0).all():
            curves[f"{name}({axis})" if name in curves else name] = Curve(axis, points, outputs)
    return curves


def as_axis_name(axis: object) -> str:
    """A user's name for an axis, or "" for None."""
    if axis is not None and not (isinstance(axis, str) and re.fullmatch(PLACE, f"({axis}=0)")):
        raise InputTypeError(f'axis must be a name without "=", such as "time"; got {axis!r:.60}.')
    return axis or ""
