"""What every result shares when it is shown: text, HTML and plot axes."""

from __future__ import annotations

import html
import textwrap
from abc import ABC, abstractmethod
from typing import TYPE_CHECKING, Any

import pandas as pd

from pb_models.markup import visible

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Section = tuple[str, str | pd.DataFrame]
CAUTIONS = "Cautions"


class Report(ABC):
    """A result that prints as text and shows as HTML in a notebook.

    A dataclass that derives from it needs ``repr=False``.
    """

    @abstractmethod
    def _sections(self) -> list[Section]:
        """Return (heading, paragraph or table) pairs. A heading may be empty."""

    def __repr__(self) -> str:
        return as_text(self._sections())

    def _repr_html_(self) -> str:
        blocks = []
        for heading, body in self._sections():
            if heading:
                blocks.append(f"<h4>{html.escape(heading)}</h4>")
            if isinstance(body, str):
                blocks += [f"<p>{html.escape(line)}</p>" for line in body.splitlines()]
            else:
                blocks.append(body.to_html(border=0, **_table_style(body)))
        # These classes stop MathJax from reading a label with "$" as a formula.
        return f'<div class="tex2jax_ignore mathjax_ignore">{visible("".join(blocks))}</div>'


def as_text(sections: list[Section]) -> str:
    """Return sections as they are printed."""
    blocks = []
    for heading, body in sections:
        if isinstance(body, str):
            text = "\n".join(textwrap.fill(line, 96) for line in body.splitlines())
        else:
            text = body.to_string(**_table_style(body))
        blocks.append(f"{heading}\n{'-' * len(heading)}\n{text}" if heading else text)
    return visible("\n\n".join(blocks))


def _table_style(table: pd.DataFrame) -> dict[str, Any]:
    labelled = not isinstance(table.index, pd.RangeIndex) or table.index.name is not None
    return {"float_format": "{:.4g}".format, "index": labelled, "na_rep": ""}


def plain(text: Any) -> str:
    """Return a label that matplotlib draws as it is written, not as a formula."""
    return visible(str(text)).replace("$", r"\$")


def axes(ax: Axes | None) -> Axes:
    """Return `ax`, or the axes of a new figure in the active style."""
    if ax is not None:
        return ax
    import matplotlib.pyplot as plt

    return plt.subplots(layout="constrained")[1]
