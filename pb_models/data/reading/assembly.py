"""Build the sorted frame from keys and columns of numbers."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from pb_models.data.reading.keys import telling_apart
from pb_models.data.reading.numbers import read_numbers
from pb_models.data.reading.options import Options
from pb_models.data.reading.table import LINE, Column, Key, Table, as_option, cell_text, quoted
from pb_models.errors import DataError


def row_order(
    table: Table,
    keys: list[Key],
    unit: list[Column] | None,
    options: Options,
    by_line: bool = False,
) -> np.ndarray | None:
    """Return the order that sorts the rows, or None if they are sorted; refuse repeated rows.

    `by_line` says that each row is a whole series, so that its line could serve as its label.
    """
    places = np.zeros(len(table.lines), dtype=np.int64)
    for key in keys:
        places = places * len(key.labels) + key.codes
    if (np.diff(places) > 0).all():
        return None
    if places.max() < 4 * len(places):  # In a nearly full grid, placing is faster than sorting.
        slots = np.full(places.max() + 1, -1)
        slots[places] = np.arange(len(places))
        if len(order := slots[slots >= 0]) == len(places):
            return order
    order = np.argsort(places, kind="stable")
    repeats = np.flatnonzero(np.diff(places[order]) == 0)
    if len(repeats):
        rows = np.flatnonzero(places == places[order[repeats[0]]])
        where = ", ".join(f"{key.name} {cell_text(key.labels[key.codes[rows[0]]])}" for key in keys)
        skip = table.or_skip(order[repeats + 1])
        cure = f"Add a column that tells them apart, or remove them{skip}."
        more = [] if unit is None else [c.name for c in telling_apart(table, places, options)]
        if more or (by_line and table.get(LINE) is None):
            both = [*(column.name for column in unit or ()), *(more or [LINE])]
            cure = f"To keep them apart, pass unit={as_option(both)}."
        raise DataError(
            f"There is more than one row for {where or 'the same unit'}: {table.place(rows)}. "
            f"Repeats in all: {len(repeats):,}. {cure} The columns are {quoted(table.columns)}."
        )
    return order


def build_frame(values: dict, keys: list[Key], order: np.ndarray | None) -> pd.DataFrame:
    """Index the columns in `values` by `keys`, with the rows in `order`."""
    rows = slice(None) if order is None else order
    if len(keys) == 1:
        index = keys[0].labels[keys[0].codes[rows]].rename(keys[0].name)
    else:
        index = pd.MultiIndex(
            [key.labels for key in keys],
            [key.codes[rows] for key in keys],
            names=[key.name for key in keys],
            verify_integrity=False,
        )
    return pd.DataFrame(
        {name: cells[rows] for name, cells in values.items()}, index=index, copy=order is None
    )


def unstack(frame: pd.DataFrame) -> pd.DataFrame:
    """Turn the last level of the index into columns."""
    wide = frame.unstack(-1)
    several = frame.shape[1] > 1
    wide.columns = [f"{label} {name}" if several else str(label) for name, label in wide.columns]
    return wide


def stack(
    table: Table,
    columns: list[Column],
    variables: Sequence[str],
    across: Key,
    down: list[Key],
    level: int,
    options: Options,
) -> pd.DataFrame:
    """Put columns below one another.

    Each column has a name in `variables` and a label in `across`, which becomes that `level` of
    the index, among the keys that run `down` the rows.
    """
    rows, count = len(table.lines), len(across.labels)
    numbers = read_numbers(columns, table, options)
    blocks = {name: np.full((count, rows), np.nan) for name in dict.fromkeys(variables)}
    taken: dict[tuple[str, int], Column] = {}
    for column, name, code, cells in zip(columns, variables, across.codes, numbers, strict=True):
        if taken.setdefault((name, code), column) is not column:
            raise DataError(
                f"The columns {quoted([taken[name, code], column])} both stand for "
                f"{across.labels[code]}. Remove one."
            )
        blocks[name][code] = cells
    keys = [Key(key.name, np.tile(key.codes, count), key.labels) for key in down]
    keys.insert(level, Key(across.name, np.repeat(np.arange(count), rows), across.labels))
    order = np.lexsort([key.codes for key in reversed(keys)])
    return build_frame(
        {name or "value": block.ravel() for name, block in blocks.items()}, keys, order
    )
