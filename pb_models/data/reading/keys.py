"""Find the columns that say which unit, and which variable, a row belongs to."""

import re
from collections.abc import Sequence
from functools import reduce
from itertools import islice

import numpy as np
import pandas as pd

from pb_models.data.reading import names
from pb_models.data.reading.cells import is_missing, split_number
from pb_models.data.reading.numbers import holds_numbers
from pb_models.data.reading.options import Options
from pb_models.data.reading.outline import heading_column, is_indented
from pb_models.data.reading.table import Column, Key, Table, cell_text, quoted
from pb_models.errors import DataError, listing, warn
from pb_models.markup import may_have_markup, without_markup

_WHOLE = re.compile(r"-?(0|[1-9]\d{0,17})")
# A second key that separates only a few rows is a remark on rows that were entered twice.
_LEAST_GAIN = 1.2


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
                f"Column {column.name!r} cannot serve twice. Name different columns for the "
                "units, the periods and the variables."
            )
    rows = len(table.lines)
    places = np.zeros(rows, dtype=np.int64) if time is None else time.codes
    for column in (*unit, *variable):
        places = _refine(places, column)
    free = [column for column in spare if column not in unit and column not in variable]
    if _count(places) == rows:
        # Units that share no period are still units, if their column says so.
        apart = (column for column in free if time and _is_identifier(column, time, options))
        return unit or list(islice(apart, 1)), variable

    candidates = [column for column in free if _could_be_key(column, table, time, options)]
    candidates.sort(key=lambda c: (_precedence(c), holds_numbers(c, options)))
    found = _separating(candidates, places)
    if len(found) > 1 and (time or any(map(_has_blanks, found))):
        whole = (c for c in candidates if not _has_blanks(c))
        found = [c for c in whole if _count(_refine(places, c)) == rows][:1] or found
    if not (time or unit) and _count(reduce(_refine, found, places)) < rows:
        numbering = [c for c in candidates if not _has_blanks(c) and len(c.labelled[1]) == rows]
        if found and numbering:
            table.notes.append(f"Labels repeat in {quoted(found)}.")
            return numbering[:1], variable
    found = _fewest_columns(found, candidates, places, keep_first=not unit)
    if not found and not unit:
        return [c for c in free if names.is_coordinate(c.name) and len(c.sample) > 1], variable
    if table.mixed and not unit and len(found) == 1 and names.words(found[0].name)[-1:] == ["id"]:
        return found, variable  # A dump of a database, whose series cover different periods.
    stacked = [c for c in found if unit or names.unit_score(c.name) < 0]
    rest = [column for column in found if column not in stacked]
    if len(rest) > 1 and _are_nested(*rest[:2]):
        outer_first = sorted(rest[:2], key=lambda c: (_has_blanks(c), len(c.labelled[1])))
        return outer_first, [*variable, *rest[2:], *stacked]
    if len(rest) > 1 and _precedence(rest[0]) == _precedence(rest[1]):
        split = f"unit={rest[0].name!r} to make columns of the rest, or "
        raise DataError(
            f"Rows differ by {quoted(rest)}, and the names do not say which is the unit. Pass "
            f"{'' if any(map(_has_blanks, rest)) else split}"
            f"unit={[column.name for column in rest]} to combine them."
        )
    return unit or rest[:1], [*variable, *rest[1:], *stacked]


def under_headings(
    table: Table, unit: list[Column], variable: list[Column], time: Key | None
) -> tuple[list[Column], list[Column]]:
    """Put the headings before the unit, or else the variable, if only they tell the rows apart."""
    keys = unit or variable
    labels = [column for column in keys if not column.is_typed]
    if not table.headings and not any(map(is_indented, labels)):
        return unit, variable
    places = np.zeros(len(table.lines), dtype=np.int64) if time is None else time.codes
    places = reduce(_refine, [*unit, *variable], places)
    label = next(reversed(labels or keys), None)
    if _count(places) == len(places) or not (heading := heading_column(table, label, places)):
        return unit, variable
    return (
        (unit, [heading, *variable]) if keys is variable and label else ([heading, *unit], variable)
    )


def telling_apart(table: Table, places: np.ndarray, options: Options) -> list[Column]:
    """Return columns that give each row a place of its own, or none if there are none.

    Labels come first. Numbers must part many rows, as any measurement would part a few.
    """

    def is_label(column: Column) -> bool:
        return not holds_numbers(column, options) or names.unit_score(column.name) > 0

    recurring = [c for c in table.columns if 2 * len(c.labelled[1]) <= len(places)]
    found: list[Column] = []
    for column in filter(is_label, recurring):
        if _count(refined := _refine(places, column)) > _count(places):
            found.append(column)
            places = refined
    numbers = [c for c in recurring if not is_label(c) and not _has_blanks(c)]
    numbers.sort(key=lambda column: len(column.labelled[1]))
    if _count(places) < len(places) and len(places) >= _LEAST_GAIN * _count(places):
        enough = [c for c in numbers if _count(_refine(places, c)) == len(places)]
        more = enough[:1] or _separating(numbers, places)
        found, places = found + more, reduce(_refine, more, places)
    return found if _count(places) == len(places) else []


def read_key(columns: Sequence[Column], table: Table, places: np.ndarray | None = None) -> Key:
    """Read the labels of one column, or join those of several.

    Labels that differ only in case, typography or markup are merged, unless they share one of
    `places`.
    """
    if len(columns) == 1:
        return _read_one(columns[0], table, places)
    parts = [pd.Series(column.cells, dtype=object).map(cell_text) for column in columns]
    joined = pd.Series([" / ".join(filter(None, cells)) for cells in zip(*parts, strict=True)])
    return _read_one(Column(" / ".join(column.name for column in columns), joined), table, places)


def _read_one(column: Column, table: Table, places: np.ndarray | None) -> Key:
    codes, labels = column.labelled
    if len(empty := np.flatnonzero(codes < 0)):
        raise DataError(
            f"Column {column.name!r} has no label on {table.place(empty)}. "
            f"Fill it in{table.or_skip(empty)}."
        )
    if (labels.dtype.kind == "f" and (labels % 1 == 0).all()) or (
        not column.is_typed and all(map(_WHOLE.fullmatch, labels))
    ):
        labels = labels.astype(np.int64)
    elif not column.is_typed:
        labels = _merge_spellings(column, places)
    return Key.sorted(column.name if column.named else "unit", codes, labels)


def _merge_spellings(column: Column, places: np.ndarray | None) -> pd.Index:
    codes, labels = column.labelled
    if places is None:
        return labels
    every = "".join(labels.tolist())
    plain = labels.map(without_markup) if may_have_markup(every) else labels
    plain = plain if every.isascii() else plain.map(names.without_typography)
    folded, distinct = pd.factorize(plain.str.lower().str.rstrip(".,;:* "))
    if len(distinct) == len(labels):
        return labels
    # Spellings that share a place are different units.
    spelt = pd.DataFrame({"place": places, "code": codes}).drop_duplicates()
    groups = spelt.assign(code=folded[spelt["code"]])
    apart = np.isin(folded, groups["code"][groups.duplicated()])
    commonest = pd.Series(np.bincount(codes)).groupby(folded).idxmax().to_numpy()
    merged = labels.where(apart, labels[commonest[folded]])
    changes = [f"{old!r} as {new!r}" for old, new in zip(labels, merged, strict=True) if old != new]
    if changes:
        warn(
            f"Labels in {column.name!r} differ only in case or typography. Read {listing(changes)}."
        )
    return merged


def _precedence(column: Column) -> int:
    """Rank the names of units, then of variables, then "unit", which may be either, then others."""
    words = names.words(column.name)
    if words[:1] == ["unit"] and set(words[1:]) <= {"code", "name", "label", "of", "measure"}:
        return 3
    return {2: 0, 1: 1, -1: 2, 0: 4}[names.unit_score(column.name)]


def _has_blanks(column: Column) -> bool:
    return bool(column.labelled[0].min() < 0)


def _are_nested(one: Column, other: Column) -> bool:
    """Tell provinces within countries, which as columns would be mostly empty, from a grid."""
    sizes = [len(column.labelled[1]) + _has_blanks(column) for column in (one, other)]
    pairs = one.count_pairs(other)
    blanks = _has_blanks(one) or _has_blanks(other)
    return 2 * pairs <= sizes[0] * sizes[1] and (blanks or pairs < 2 * max(sizes))


def _fewest_columns(
    found: list[Column], candidates: list[Column], places: np.ndarray, keep_first: bool
) -> list[Column]:
    """Drop or replace the keys that would spread the variables over more columns than they need.

    A currency tells some series apart, but the code of the series does so without empty cells.
    """
    fixed, keys = found[:keep_first], found[keep_first:]
    if not keys:
        return found
    places = reduce(_refine, fixed, places)
    needed = _count(reduce(_refine, keys, places))

    def width(columns: list[Column]) -> int:
        return _count(reduce(_refine, columns, np.zeros_like(places)))

    spare = [c for c in candidates if c not in found and not _has_blanks(c)]
    for key in sorted(keys, key=lambda column: names.unit_score(column.name) < 0):
        without = [column for column in keys if column is not key]
        swaps = ([other if c is key else c for c in keys] for other in spare)
        narrower = (each for each in (without, *swaps) if width(each) < width(keys))
        enough = (each for each in narrower if _count(reduce(_refine, each, places)) >= needed)
        keys = min(enough, key=width, default=keys)
    return fixed + keys


def _could_be_key(column: Column, table: Table, time: Key | None, options: Options) -> bool:
    """Admit text, and whole numbers that look more like identifiers than measurements."""
    if not column.sample or (column.is_typed and column.cells.dtype.kind not in "iuf"):
        return False
    named, numeric = names.unit_score(column.name) != 0, holds_numbers(column, options)
    # Among ages or sizes, a label such as "110+" is no number at all.
    figures = [text for text in column.sample if split_number(text) or is_missing(text)]
    whole = all(text.lstrip("-").isdigit() for text in figures)
    if numeric and not whole and (column.is_typed or not named):
        return False
    if time is None:
        return named or not numeric or column is table.columns[0]
    periods_each = len(table.lines) / len(column.labelled[1])
    if named or not numeric:
        return periods_each > (1 if named else 1.4)
    leading = column in table.columns[:2] and periods_each >= 2
    return leading or periods_each >= 0.6 * len(time.labels)


def _is_identifier(column: Column, time: Key, options: Options) -> bool:
    """Tell whether a column labels unbroken blocks of rows, or rows that take turns."""
    if _precedence(column) > 1:
        return False
    codes, labels = column.labelled
    starts = np.flatnonzero(np.diff(codes))
    if not 1 < len(labels) <= len(codes) // 2:
        return False
    if len(labels) != len(starts) + 1:
        # Sorted by date, units take turns, as the regimes of one series would not.
        return _precedence(column) == 0 and len(starts) == len(codes) - 1 >= 4 * len(labels)
    # Numbers may be the regimes of one series, unless its time starts again with them.
    steps = np.sign(np.diff(time.codes))
    restarts = (steps[starts] != np.sign(steps.sum())).any()
    return restarts or (_precedence(column) == 0 and not holds_numbers(column, options))


def _separating(candidates: Sequence[Column], places: np.ndarray) -> list[Column]:
    """Take, in order, the candidates that tell many of the rows in one place apart."""
    rows, found = len(places), list[Column]()
    count = _count(places)
    for column in candidates:
        refined = _refine(places, column)
        gain = _count(refined) / count
        if gain >= _LEAST_GAIN or (gain > 1 and not found and names.unit_score(column.name) > 0):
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
