"""Sensitivities as a short table, largest first."""

import html
import textwrap
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np

from .._checks import Floats, as_choice

_ROWS = 12
# Up to this many outputs have a table each; more share one.
_TABLES = 4
_BAR = '<div style="width:{:.1f}px;height:0.8em;background:#3f7fb5"></div>'

# A title, rows of text, the length of each row's bar, and a line on the rows left out, if any.
_Table: TypeAlias = tuple[str, list[Sequence[str]], Floats, list[str]]


class Ranking:
    """Base of results that give figures per name, and print as a ranked table."""

    names: tuple[str, ...]
    note: str | None = None
    noise: Floats | float | None = None
    _outputs: Sequence[str] | None = None

    def keys(self) -> tuple[str, ...]:
        """List the names, so that `dict(result)` works.

        Returns
        -------
        tuple of str
            The names of the inputs or groups.

        Examples
        --------
        >>> import sparsechaos as sc
        >>> inputs = sc.Inputs({"a": sc.normal(0, 1), "b": sc.normal(0, 1)})
        >>> sc.Expansion(inputs, [[1, 1]], [1.0]).sobol().keys()
        ('a', 'b')
        """
        return self.names

    def __iter__(self) -> Iterator[str]:
        return iter(self.names)

    def _figures(self) -> tuple[str, Mapping[str, Floats]]:
        """The title, and the table's columns. The last column ranks the rows."""
        return type(self).__name__, {}

    def _position(self, name: str) -> int:
        return self.names.index(as_choice("name", name, self.names))

    def _tables(self) -> list[_Table]:
        title, figures = self._figures()
        values = np.stack([np.reshape(f, (len(self.names), -1)) for f in figures.values()], axis=1)
        count = values.shape[2]
        header = ("", *figures)
        if count <= _TABLES:
            outputs = self._outputs or [f"output {k}" for k in range(count)]
            titles = [f"{title} of {name}" for name in outputs] if count > 1 else [title]
            return [self._table(text, header, values[:, :, k], k) for k, text in enumerate(titles)]
        defined = np.isfinite(values).all(axis=(0, 1))
        means = values[:, :, defined].mean(axis=2) if defined.any() else values[:, :, 0]
        title = f"{title}, averaged over {defined.sum():,} outputs"
        return [self._table(title, header, means, defined if defined.any() else 0)]

    def _table(self, title: str, header: Sequence[str], values: Floats, outputs: Any) -> _Table:
        order = np.argsort(-values[:, -1], kind="stable")
        shown, rest = np.split(order, [_ROWS])
        rows = [(self.names[i], *(f"{value:.4f}" for value in values[i])) for i in shown]
        more = [f"and {len(rest):,} more, each {values[i, -1]:.2g} or less" for i in rest[:1]]
        if self.noise is not None:
            share = np.mean(np.ravel(self.noise)[outputs])
            more.append(f"Noise is {share:.4f} of the output's variance. These divide the rest.")
        return title, [header, *rows], np.nan_to_num(values[shown, -1]).clip(0, 1), more

    def __repr__(self) -> str:
        lines = []
        for title, rows, _, rest in self._tables():
            width = max(len(row[0]) for row in rows)
            lines.append(title)
            lines += [f"  {n:<{width}}" + "".join(f"{c:>9}" for c in cells) for n, *cells in rows]
            lines += [f"  {line}" for line in rest]
        return "\n".join(lines + [f"  {line}" for line in textwrap.wrap(self.note or "", 78)])

    def _repr_html_(self) -> str:
        parts = []
        for title, rows, lengths, rest in self._tables():
            bars = [_BAR.format(160 * length) for length in lengths]
            parts += [html_table(title, rows, bars), *(f"<p>{line}</p>" for line in rest)]
        return "".join(parts) + (f"<p>{html.escape(self.note)}</p>" if self.note else "")


def html_table(caption: str, rows: Sequence[Sequence[str]], markup: Sequence[str] = ()) -> str:
    """A table of text under its first row. `markup` adds an unescaped cell to each other row."""
    head, *body = ([html.escape(cell) for cell in row] for row in rows)
    for row, cell in zip(body, markup, strict=False):
        row.append(cell)
    lines = "".join(f"<tr><td>{'</td><td>'.join(row)}</td></tr>" for row in body)
    # The classes stop a notebook from reading `$...$` in a name as a formula.
    return (
        '<table class="tex2jax_ignore mathjax_ignore">'
        f'<caption style="caption-side:top;text-align:left">{html.escape(caption)}</caption>'
        f"<thead><tr><th>{'</th><th>'.join(head)}</th></tr></thead><tbody>{lines}</tbody></table>"
    )
