"""Headings and indents, which tell apart the labels that a table repeats in its sections."""

from collections import deque

import numpy as np
import pandas as pd

from pb_models.data.reading.table import Column, Table, cell_text


def drop_headings(table: Table, labels: list[Column]) -> None:
    """Set aside the rows that only head others, in a table whose other columns are periods.

    A lone label without values may also be a unit, and stays if no label repeats.
    """
    rows = np.arange(len(table.lines))
    for column in table.columns:
        if column not in labels:
            cells = column.cells.iloc[rows]
            rows = rows[cells.isna() if column.is_typed else cells.map(cell_text) == ""]
    if not labels or len(rows) in (0, len(table.lines)):
        return
    may_be_units = len(labels) == 1 and len(labels[0].labelled[1]) == len(table.lines)
    unwanted = np.zeros(len(table.lines), dtype=bool)
    for row in rows:
        texts = [text for column in labels if (text := cell_text(column.cells.iloc[row]))]
        if texts and (texts[-1].endswith(":") or (len(texts) == 1 and not may_be_units)):
            unwanted[row], table.headings[table.lines[row]] = True, texts[-1]
    table.drop_rows(unwanted, "as headings")


def is_indented(column: Column) -> bool:
    """Tell whether some labels start with a space, which trimming has taken off."""
    cells = column.factorized[1]
    return column.labelled[1] is not cells and any(str(cell)[:1].isspace() for cell in cells)


def heading_column(table: Table, label: Column | None, places: np.ndarray) -> Column | None:
    """Return the fewest headings that give each row a place of its own, or None if none do.

    Only the rows of a label that repeats get any. `label` is the column that may be indented.
    """
    paths, repeats = _paths(table, label), pd.Index(places).duplicated(keep=False)
    if label is None:
        repeats[:] = True
    else:
        repeats = np.isin(label.labelled[0], label.labelled[0][repeats])
    for depth in range(1, max(map(len, paths)) + 1):
        cells = pd.Series([" / ".join(path[-depth:]) or None for path in paths]).where(repeats)
        if not pd.DataFrame({"place": places, "heading": cells}).duplicated().any():
            return Column("heading", cells)
    return None


def _paths(table: Table, label: Column | None) -> list[list[str]]:
    """List the headings over each row, and then the labels that are indented less than its own."""
    waiting = deque(sorted(table.headings.items()))
    cells = [""] * len(table.lines) if label is None else label.cells.tolist()
    paths, sections, parents = [], list[str](), list[tuple[int, str]]()
    for line, cell in zip(table.lines, cells, strict=True):
        new = []
        while waiting and waiting[0][0] < line:
            new.append(waiting.popleft()[1].rstrip(": "))
        if new:  # Of nested headings, a section restates only the inner ones that change.
            sections, parents = sections[: -len(new)] + new, []
        indent = len(str(cell)) - len(str(cell).lstrip())
        parents = [parent for parent in parents if parent[0] < indent]
        paths.append([*sections, *(text for _, text in parents)])
        parents.append((indent, cell_text(cell)))
    return paths
