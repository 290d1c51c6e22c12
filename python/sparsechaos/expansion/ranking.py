"""Sensitivities as a short table, largest first."""

import html
import textwrap
from collections.abc import Mapping, Sequence

import numpy as np

from .._checks import Floats, as_choice

_ROWS = 12


class Ranking:
    """Base of results that give figures per name, and print as a ranked table."""

    names: tuple[str, ...]
    note: str | None = None

    def _figures(self) -> tuple[str, Mapping[str, Floats]]:
        """The title, and the table's columns. The last column ranks the rows."""
        return type(self).__name__, {}

    def _position(self, name: str) -> int:
        return self.names.index(as_choice("name", name, self.names))

    def _table(self) -> tuple[str, list[Sequence[str]], list[str]]:
        title, figures = self._figures()
        values = np.stack([np.reshape(f, (len(self.names), -1)) for f in figures.values()], axis=1)
        if values.shape[2] > 1:
            title += f", averaged over {values.shape[2]:,} outputs"
        defined = np.isfinite(values).all(axis=(0, 1))
        means = values[:, :, defined].mean(axis=2) if defined.any() else values[:, :, 0]
        order = np.argsort(-means[:, -1], kind="stable")
        rows = [(self.names[i], *(f"{value:.4f}" for value in means[i])) for i in order[:_ROWS]]
        footer = [self.note] if self.note else []
        if len(rest := order[_ROWS:]):
            footer.insert(0, f"and {len(rest):,} more, each {means[rest[0], -1]:.2g} or less")
        return title, [("", *figures), *rows], footer

    def __repr__(self) -> str:
        title, rows, footer = self._table()
        width = max(len(row[0]) for row in rows)
        lines = [f"  {row[0]:<{width}}" + "".join(f"{cell:>9}" for cell in row[1:]) for row in rows]
        notes = [textwrap.indent(textwrap.fill(note, 78), "  ") for note in footer]
        return "\n".join([title, *lines, *notes])

    def _repr_html_(self) -> str:
        title, rows, footer = self._table()
        body = "".join(
            "<tr>" + "".join(f"<{tag}>{html.escape(cell)}</{tag}>" for cell in row) + "</tr>"
            for row, tag in zip(rows, ["th"] + ["td"] * len(rows), strict=False)
        )
        notes = "".join(f"<p>{html.escape(note)}</p>" for note in footer)
        return f"<table><caption>{html.escape(title)}</caption>{body}</table>{notes}"
