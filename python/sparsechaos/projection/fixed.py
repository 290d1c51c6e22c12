"""Projection on a rule that is chosen before any run."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._checks import Floats, as_choice, as_count
from ..basis import Basis, admissible
from ..errors import InputError, InputTypeError
from ..expansion import Diagnostics, Expansion
from ..expansion.doubts import check_result, keeps_doubts
from ..inputs import Inputs
from ..quadrature import Rule, smolyak, tensor_rule
from ..quadrature.lines import Atoms, Line, RuleNames, lines_for, rule_names
from .tensors import Terms, combined

METHODS = ("auto", "direct", "combination")


def projection_rule(
    inputs: Inputs, degree: int, *, rule: RuleNames = "auto", grid: str = "sparse"
) -> Rule:
    """The rule on which `project` runs the model for these arguments.

    Run its `points` elsewhere, and give the values to `project_runs`.

    >>> import sparsechaos as sc
    >>> inputs = sc.Inputs([sc.uniform(0, 1)] * 8)
    >>> len(sc.projection_rule(inputs, 5)), len(sc.projection_rule(inputs, 2, grid="tensor"))
    (6657, 6561)
    """
    degree = as_count("degree", degree)
    lines = exact_lines(inputs, rule, degree)
    if as_choice("grid", grid, ("sparse", "tensor")) == "sparse":
        return smolyak(inputs, degree, rule=rule, growth="delayed")
    return tensor_rule(inputs, [line.size_for(2 * degree) for line in lines], rule=rule)


@keeps_doubts
def project_runs(
    rule: Rule, y: ArrayLike, *, x: Any = None, degree: int | None = None, method: str = "auto"
) -> Expansion:
    """The expansion that a rule gives, from runs at its nodes. No model is run.

    `y` is `(N,)` or `(N, K)`, in the order of `rule.points`, or in any order with `x`: see
    `Rule.values`. The expansion has the terms up to total `degree` that the rule gives without
    internal aliasing, or all such terms if there is no `degree`. `method` is as in `project`.

    Parameters
    ----------
    rule
        The rule whose nodes were run.
    y, x
        The values, and their points if they are in another order.
    degree, method
        The highest total degree, and how the coefficients are summed.

    Returns
    -------
    Expansion
        The projection. Its `error` is None.

    Examples
    --------
    >>> import sparsechaos as sc
    >>> rule = sc.projection_rule(sc.Inputs([sc.uniform(-1, 1)] * 2), 2)
    >>> x = rule.points[::-1]
    >>> pce = sc.project_runs(rule, 1 + x[:, 0] ** 2 + x[:, 0] * x[:, 1], x=x)
    >>> round(float(pce.variance), 12)
    0.2
    """
    if not isinstance(rule, Rule):
        raise InputTypeError(f"rule must be a Rule, as `smolyak` gives, not {rule!r}.")
    degree = None if degree is None else as_count("degree", degree)
    layout = rule._layout
    _check_exact(rule.inputs, [ladder.rungs[0].line for ladder in layout.ladders], degree)
    direct = is_direct(rule, degree, method)
    values = rule.values(y, x=x)
    # Large weights of both signs would magnify an offset in y.
    offset = np.median(values, axis=0)
    if direct:
        assert degree is not None
        pce = summed(rule.inputs, degree, layout.standard(), rule.weights, values, offset)
    else:
        terms = combined(layout, (values - offset).reshape(len(values), -1))
        pce = expansion_of(rule.inputs, terms, offset, degree)
    diagnostics = Diagnostics(method="projection", n_runs=len(rule))
    pce = pce.replace(x=rule.points, y=values, diagnostics=diagnostics)
    check_result(pce)
    return pce


def is_direct(rule: Rule, degree: int | None, method: str) -> bool:
    """Whether the rule's own weights are to serve for every term."""
    as_choice("method", method, METHODS)
    enough = degree is not None and rule.degree is not None and rule.degree >= 2 * degree
    if method == "direct" and not enough:
        raise InputError(
            f"method='direct' needs a degree, and a rule exact to twice that; got degree={degree} "
            f"and {rule}."
        )
    return enough and method != "combination"


def summed(
    inputs: Inputs, degree: int, z: Floats, weights: Floats, y: Floats, offset: Floats
) -> Expansion:
    """The expansion with coefficients Σ w (y - offset) ψ(z), and the offset put back."""
    basis = Basis(inputs, admissible(inputs, degree))
    coefficients = basis.correlate(z, ((y - offset).T * weights).T)
    coefficients[0] += offset
    return Expansion(inputs, basis.indices, coefficients)


def expansion_of(inputs: Inputs, terms: Terms, offset: Floats, degree: int | None) -> Expansion:
    """`offset`, which has the shape of one run, plus the terms up to a degree in graded order."""
    indices = terms.indices()
    order = indices.graded()
    if degree is not None:
        order = order[indices.total_degrees[order] <= degree]
    coefficients = terms.coefficients[order].reshape(len(order), *np.shape(offset))
    coefficients[0] += offset
    return Expansion(inputs, indices[order], coefficients)


def exact_lines(inputs: Inputs, rule: RuleNames, degree: int | None) -> list[Line]:
    """Each input's rules, which must be able to project."""
    return _check_exact(inputs, lines_for(inputs, rule_names(inputs, rule)), degree)


def _check_exact(inputs: Inputs, lines: list[Line], degree: int | None) -> list[Line]:
    for name, line in zip(inputs.names, lines, strict=True):
        if not line.polynomial:
            raise InputError(
                f"The rule of input {name!r} is not exact for its {line.family.name} polynomials, "
                "so a projection would alias. Use rule='auto' or 'gauss' for it: 'patterson' and "
                "'clenshaw-curtis' are for uniform inputs, and 'genz-keister' for normal ones."
            )
    for line in dict.fromkeys(lines):
        if isinstance(line, Atoms) and degree is not None:
            line.check_degree(degree)
    return lines
