"""Find the columns that say which unit, and which variable, a row belongs to."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from pb_models.data.reading import names
from pb_models.data.reading.numbers import holds_numbers
from pb_models.data.reading.options import Options
from pb_models.data.reading.table import Column, Key, Table, cell_text, quoted
from pb_models.errors import DataError, listing, warn

_CURLY, _DASH = "\N{RIGHT SINGLE QUOTATION MARK}", "\N{EN DASH}"
_WHOLE = re.compile(r"-?(0|[1-9]\d{0,17})")


def find_keys(
    table: Table, spare: Sequence[Column], time: Key | None, options: Options
) -> tuple[list[Column], list[Column]]:
    """Choose the columns of the unit and of the variable, so that no two rows share a place.

    Parameters
    ----------
    spare : sequence of Column
        The columns that do not hold periods.
    time : Key or None
        The period of each row; None if the periods are columns.

    Returns
    -------
    unit, variable : list of Column
        Either may be empty. Rows that still share a place are left for the caller to report.
    """
    unit, variable = table.find("unit", options.unit), table.find("variable", options.variable)
    for column in (*unit, *variable):
        if column not in spare or (column in unit and column in variable):
            raise DataError(
                f"Column {column.name!r} cannot serve twice. Name different columns with unit=, "
                "time= and variable=."
            )
    rows = len(table.lines)
    places = np.zeros(rows, dtype=np.int64) if time is None else time.codes
    for column in (*unit, *variable):
        places = _refine(places, column)
    free = [column for column in spare if column not in unit and column not in variable]
    if _count(places) == rows:
        # Units that share no period are still units, if their column says so.
        named = (c for c in free if time and _precedence(c) == 0)
        return unit or [c for c in named if _is_identifier(c, options)][:1], variable

    candidates = [column for column in free if _could_be_key(column, table, time, options)]
    candidates.sort(key=lambda c: (_precedence(c), holds_numbers(c, options)))
    found = _separating(candidates, places)
    if time and len(found) > 1:
        found = [c for c in candidates if _count(_refine(places, c)) == rows][:1] or found
    stacked = [c for c in found if unit or names.unit_score(c.name) < 0]
    rest = [column for column in found if column not in stacked]
    if len(rest) > 1 and _precedence(rest[0]) == _precedence(rest[1]):
        raise DataError(
            f"Rows differ by {quoted(rest)}, and the names do not say which is the unit. Pass "
            f"unit={rest[0].name!r} to make columns of the rest, or a list to combine them."
        )
    return unit or rest[:1], [*variable, *rest[1:], *stacked]


def read_key(columns: Sequence[Column], table: Table, places: np.ndarray | None = None) -> Key:
    """Read the labels of one column, or join those of several.

    Labels that differ only in case or typography are merged, unless they share one of `places`.
    """
    if len(columns) == 1:
        return _read_one(columns[0], table, places)
    parts = [pd.Series(column.cells, dtype=object).map(cell_text) for column in columns]
    joined = pd.Series([" / ".join(filter(None, cells)) for cells in zip(*parts, strict=True)])
    return _read_one(Column(" / ".join(column.name for column in columns), joined), table, places)


def _read_one(column: Column, table: Table, places: np.ndarray | None) -> Key:
    codes, labels = column.labelled
    if (codes < 0).any():
        raise DataError(
            f"Column {column.name!r} has no label on {table.place(np.flatnonzero(codes < 0))}. "
            "Fill it in or remove the row."
        )
    if (labels.dtype.kind == "f" and (labels % 1 == 0).all()) or (
        not column.is_typed and all(map(_WHOLE.fullmatch, labels))
    ):
        labels = labels.astype(np.int64)
    elif not column.is_typed:
        labels = _merge_cases(column, places)
    return Key.sorted(column.name if column.named else "unit", codes, labels)


def _merge_cases(column: Column, places: np.ndarray | None) -> pd.Index:
    codes, labels = column.labelled
    folded, distinct = pd.factorize(
        labels.str.lower().str.replace(_CURLY, "'").str.replace(_DASH, "-")
    )
    if len(distinct) == len(labels) or places is None:
        return labels
    if _count(places * len(labels) + folded[codes]) < _count(places * len(labels) + codes):
        return labels
    commonest = pd.Series(np.bincount(codes)).groupby(folded).idxmax().to_numpy()
    merged = labels[commonest[folded]]
    changes = (f"{old!r} as {new!r}" for old, new in zip(labels, merged, strict=True) if old != new)
    warn(f"Labels in {column.name!r} differ only in case or typography. Read {listing(changes)}.")
    return merged


def _precedence(column: Column) -> int:
    """Rank the names of units, then of variables, then "unit", which may be either, then others."""
    if names.words(column.name) == ["unit"]:
        return 3
    return {2: 0, 1: 1, -1: 2, 0: 4}[names.unit_score(column.name)]


def _could_be_key(column: Column, table: Table, time: Key | None, options: Options) -> bool:
    """Admit text, and whole numbers that look more like identifiers than measurements."""
    if not column.sample or (column.is_typed and column.cells.dtype.kind not in "iuf"):
        return False
    named, numeric = names.unit_score(column.name) != 0, holds_numbers(column, options)
    whole = all(text.lstrip("-").isdigit() for text in column.sample)
    if numeric and not whole and (column.is_typed or not named):
        return False
    if time is None:
        return named or not numeric or column is table.columns[0]
    periods_each = len(table.lines) / len(column.labelled[1])
    if named or not numeric:
        return periods_each > (1 if named else 1.4)
    leading = column in table.columns[:2] and periods_each >= 2
    return leading or periods_each >= 0.6 * len(time.labels)


def _is_identifier(column: Column, options: Options) -> bool:
    """Tell whether a column labels a few unbroken blocks of rows, each time with a new label."""
    codes, labels = column.labelled
    blocks = int(np.count_nonzero(np.diff(codes))) + 1
    return 1 < len(labels) == blocks <= len(codes) // 2 and not holds_numbers(column, options)


def _separating(candidates: Sequence[Column], places: np.ndarray) -> list[Column]:
    """Take, in order, the candidates that tell many of the rows in one place apart."""
    rows, found = len(places), list[Column]()
    count = _count(places)
    for column in candidates:
        refined = _refine(places, column)
        gain = _count(refined) / count
        # A second key that separates only a few rows is a remark on rows that were entered twice.
        if gain >= 1.2 or (gain > 1 and not found and names.unit_score(column.name) > 0):
            found.append(column)
            count, places = _count(refined), refined
            if count == rows:
                break
    # A key that a later one implies, as a state does its region, is not needed.
    return [
        column
        for at, column in enumerate(found)
        if not any(later.determines(column) for later in found[at + 1 :])
    ]


def _refine(places: np.ndarray, column: Column) -> np.ndarray:
    """Number the pairs of a place and a label, from 0 and with few gaps."""
    codes, labels = column.labelled
    pairs = places * (len(labels) + 1) + codes + 1
    return pairs if pairs.max() < 8 * len(pairs) else pd.factorize(pairs)[0]


def _count(places: np.ndarray) -> int:
    """Count distinct non-negative integers."""
    if places.max() < 8 * len(places):
        return int(np.count_nonzero(np.bincount(places)))
    return len(pd.unique(places))
