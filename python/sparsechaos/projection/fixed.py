"""Projection on a rule that is chosen before any run."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._checks import Floats, as_choice, as_count
from .._labels import row_labels
from .._outputs.columns import Columns
from ..basis import Basis, admissible
from ..basis.groups import total_degrees
from ..errors import InputError, InputTypeError
from ..expansion import Diagnostics, Expansion
from ..expansion.doubts import check_result, keeps_doubts
from ..expansion.expansion import with_shape
from ..inputs import Inputs
from ..quadrature import Rule, smolyak, tensor_rule
from ..quadrature.rule import layout_of
from ..quadrature.univariate import Atoms, RuleKind, RuleNames, kinds_for, rule_names
from .tensors import Terms, combined

METHODS = ("auto", "direct", "combination")


def projection_rule(
    inputs: Inputs, degree: int, *, rule: RuleNames = "auto", grid: str = "sparse"
) -> Rule:
    """The rule on which `project` runs the model for these arguments.

    Run its `points` elsewhere, and give the values to `project_runs`.

    Parameters
    ----------
    inputs
        The M inputs.
    degree
        The total degree of the expansion. The rule is exact to twice that.
    rule
        The one-dimensional rules, as for `smolyak`. Those that are not exact for an input's
        polynomials are refused, as in `project`.
    grid
        `"sparse"` for a Smolyak grid with delayed growth, or `"tensor"`.

    Returns
    -------
    Rule
        The nodes and their weights.

    Examples
    --------
    >>> import sparsechaos as sc
    >>> inputs = sc.Inputs([sc.uniform(0, 1)] * 8)
    >>> len(sc.projection_rule(inputs, 5)), len(sc.projection_rule(inputs, 2, grid="tensor"))
    (6657, 6561)
    """
    degree = as_count("degree", degree)
    kinds = exact_kinds(inputs, rule, degree)
    if as_choice("grid", grid, ("sparse", "tensor")) == "sparse":
        return smolyak(inputs, degree, rule=rule, growth="delayed")
    return tensor_rule(inputs, [kind.size_for(2 * degree) for kind in kinds], rule=rule)


@keeps_doubts
def project_runs(
    rule: Rule, y: ArrayLike, *, x: Any = None, degree: int | None = None, method: str = "auto"
) -> Expansion:
    """Compute an expansion by quadrature, from runs that were made at a rule's nodes.

    Parameters
    ----------
    rule
        The rule whose nodes were run, from `projection_rule`, `smolyak` or `tensor_rule`. It must
        be exact for the inputs' polynomials.
    y
        `(N,)` or `(N, K)` values, in the order of `rule.points` unless there is an `x`. A node with
        no finite value is an `InputError`.
    x
        The points of the runs. They can be in any order, include others, and be rounded to a
        thousandth of each input's spread.
    degree
        The highest total degree. The expansion has the terms up to it that the rule gives without
        internal aliasing; by default, all such terms.
    method
        `"direct"` applies the rule's weights to every term, and needs a `degree` and a rule that is
        exact to twice that. `"combination"` adds up the projections of the rule's tensor rules.
        `"auto"` is `"direct"` where that is possible.

    Returns
    -------
    Expansion
        The projection. Its `error` is None.

    References
    ----------
    - Conrad, P. R. and Marzouk, Y. M. (2013). Adaptive Smolyak pseudospectral approximations. SIAM
      Journal on Scientific Computing.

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
    layout = layout_of(rule)
    _check_exact(rule.inputs, [sequence.rules[0].kind for sequence in layout.sequences], degree)
    direct = is_direct(rule, degree, method)
    columns = Columns()
    values = rule.values(columns(y, row_labels(x, rule.inputs.names)), x=x)
    # Large weights of both signs would magnify an offset in y.
    offset = np.median(values, axis=0)
    if direct:
        assert degree is not None
        pce = summed(rule.inputs, degree, layout.standard(), rule.weights, values, offset)
    else:
        terms = combined(layout, (values - offset).reshape(len(values), -1))
        pce = expansion_of(rule.inputs, terms, offset, degree)
    diagnostics = Diagnostics(method="projection", n_runs=len(rule))
    pce = pce.replace(
        x=rule.points, y=values, diagnostics=diagnostics, output_names=columns.output_names
    )
    check_result(pce)
    return with_shape(pce, columns.shape)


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
        order = order[total_degrees(inputs, indices)[order] <= degree]
    coefficients = terms.coefficients[order].reshape(len(order), *np.shape(offset))
    coefficients[0] += offset
    return Expansion(inputs, indices[order], coefficients)


def exact_kinds(inputs: Inputs, rule: RuleNames, degree: int | None) -> list[RuleKind]:
    """Each input's rules, which must be able to project."""
    return _check_exact(inputs, kinds_for(inputs, rule_names(inputs, rule)), degree)


def _check_exact(inputs: Inputs, kinds: list[RuleKind], degree: int | None) -> list[RuleKind]:
    for name, kind in zip(inputs.names, kinds, strict=True):
        if not kind.polynomial:
            raise InputError(
                f"The rule of input {name!r} is not exact for its {kind.family.name} polynomials, "
                "so a projection would alias. Use rule='auto' or 'gauss' for it: 'patterson' and "
                "'clenshaw-curtis' are for uniform inputs, and 'genz-keister' for normal ones."
            )
    for kind in dict.fromkeys(kinds):
        if isinstance(kind, Atoms) and degree is not None:
            kind.check_degree(degree)
    return kinds
