"""Arrange a table of any shape as one row for each unit and period."""

from collections.abc import Sequence
from itertools import compress

import numpy as np
import pandas as pd

from pb_models.data.reading import names, times
from pb_models.data.reading.assembly import build_frame, row_order, stack, unstack
from pb_models.data.reading.cells import split_note
from pb_models.data.reading.frequencies import Mixture
from pb_models.data.reading.keys import find_keys, read_key, under_headings
from pb_models.data.reading.numbers import (
    cure_for_text,
    has_values,
    holds_numbers,
    numbers_in_text,
    read_numbers,
    warn_of_numbers_in_text,
)
from pb_models.data.reading.options import Options
from pb_models.data.reading.outline import drop_headings
from pb_models.data.reading.parts import counted_part, cycle_of, holds_years, number_cycles
from pb_models.data.reading.table import Column, Key, Table, as_option, cell_text, quoted
from pb_models.data.reading.tidying import drop_rows_without_period, unfold_seasons
from pb_models.data.strays import stray_periods
from pb_models.errors import DataError, listing, warn


def arrange(table: Table, options: Options) -> pd.DataFrame:
    """Decide whether periods run down the rows or across the columns, and build the frame."""
    if options.columns is None and not options.time:
        unfold_seasons(table, options.frequency)
    number_cycles(table, options.time)
    if options.columns == "variables":
        _join_levels(table)
    if options.columns == "periods" or not all(map(table.get, options.time)):
        headers = times.period_headers(table, counts=options.columns == "periods")
        if options.columns in (None, "periods") and len(headers) > 1:
            return _periods_as_columns(table, headers, options)
        if options.columns == "periods":
            raise DataError(
                f"columns='periods', but the names {quoted(table.columns)} are not periods. "
                "Leave out columns=, or say which row is the header."
            )
    time_columns = table.find("time", options.time) or times.find_time_columns(table)
    # Beside a row of periods, "TIME" may head the column of units.
    doubtful = not options.time and not any(map(times.holds_periods, time_columns))
    if doubtful and options.columns is None:
        first = table.columns[0]
        labelled = not holds_numbers(first, options) or names.unit_score(first.name) > 0
        headers = times.period_headers(table, counts=labelled)
        if len(headers) > 1:
            return _periods_as_columns(table, headers, options)
    return _periods_as_rows(table, time_columns or times.guess_time_column(table), options)


def _periods_as_rows(table: Table, time_columns: list[Column], options: Options) -> pd.DataFrame:
    if time_columns:
        time_columns = drop_rows_without_period(table, time_columns)
        positions = [table.columns.index(column) for column in time_columns]
        time = times.read_time(time_columns, table, options)
        time_columns = [table.columns[at] for at in positions]
        # "Title" labels the row of names, and not the column below it.
        if not time_columns[0].named or time.name in ("Title", "Series ID"):
            time = Key("time", time.codes, time.labels)
        table.notes.append(f"Periods are in {quoted(time_columns)}.")
        _warn_of_strays(table, time)
    else:
        time = _row_numbers(table, options)
    if options.columns is None and len(time.labels) <= len(table.lines) / 2:
        _join_levels(table)  # The units run down the rows, so they are not in the header.
    spare = [column for column in table.columns if column not in time_columns]
    if options.columns == "units" or any(column.group for column in spare):
        return _units_as_columns(table, spare, time, options)

    unit, variable = find_keys(table, spare, time, options)
    unit, variable = under_headings(table, unit, variable, time)
    keys = _read_keys(table, unit, variable, time)
    order = row_order(table, keys, unit, options)
    if (
        len(time_columns) == 1
        and len(unit) == 1
        and unit[0] in spare
        and not (options.unit or options.time)
    ):
        _warn_if_seasons(table, time_columns[0], unit[0])
    rest = [column for column in spare if column not in unit and column not in variable]
    numeric = _number_columns(rest, options)
    values = dict(zip(numeric, read_numbers(numeric, table, options, not variable), strict=True))
    if variable:
        values = _stacked_values(values)
    else:
        kept = [column for column in rest if column in values or _adds_labels(column, time)]
        values = {
            column: values[column] if column in values else _labels(column) for column in kept
        }
    _note_left_out(table, [column for column in rest if column not in values])
    if texts := [column for column in values if column not in numeric]:
        table.notes.append(f"Kept as text: {quoted(texts)}.")
    if not unit and not variable and len(numeric) > 1:
        table.notes.append(
            "One row a period. If the columns are units, columns='units' stacks them."
        )
    frame = build_frame({column.name: cells for column, cells in values.items()}, keys, order)
    return unstack(frame) if variable else frame


def _periods_as_columns(
    table: Table, headers: dict[Column, tuple[str, str]], options: Options
) -> pd.DataFrame:
    headers = _headers_of_one_frequency(table, headers, options)
    stems, labels = zip(*headers.values(), strict=True)
    periods = times.parse_placed(pd.Index(labels), options, lambda _, error: f"The header: {error}")
    table.notes.append(f"Periods are the columns {labels[0]!r} to {labels[-1]!r}.")
    if periods.dtype.kind == "i" and not times.is_calendar(labels[0]) and not options.columns:
        table.notes.append("If those columns are units, name the periods' column with time=.")
    across = [table.columns.index(column) for column in headers]
    drop_headings(table, [column for column in table.columns if column not in headers])
    values = [table.columns[at] for at in across]
    spare = [column for column in table.columns if column not in values]
    unit, variable = find_keys(table, spare, None, options)
    unit, variable = under_headings(table, unit, variable, None)
    keys = _read_keys(table, unit, variable, None)
    row_order(table, keys, unit if unit or options.variable else variable, options, by_line=True)
    _warn_of_flagged_periods(spare, labels, options)
    _note_left_out(table, [c for c in spare if c not in unit and c not in variable])
    time = Key.sorted(next(iter(options.time), "time"), np.arange(len(periods)), periods)
    at = len(keys) - bool(variable)
    frame = stack(table, values, stems, time, keys, at, options)
    return unstack(frame) if variable else frame


def _warn_of_flagged_periods(spare: list[Column], periods: Sequence[str], options: Options) -> None:
    notes = {column: times.flag_beside(column.name) for column in spare}
    lost = {c: n for c, n in notes.items() if n and c.name.removesuffix(n).strip() not in periods}
    if lost:
        flags = list(dict.fromkeys([*options.flags, *lost.values()]))
        warn(
            f"Left out {quoted(list(lost))}, as more than a period. If the rest of the name is a "
            f"flag, pass flags={as_option(flags)}."
        )


def _headers_of_one_frequency(
    table: Table, headers: dict[Column, tuple[str, str]], options: Options
) -> dict[Column, tuple[str, str]]:
    """Drop the columns of other frequencies, and the rows that have values only there."""
    columns = list(headers)
    if (mixture := Mixture.find(label for _, label in headers.values())) is None:
        return headers
    filled = np.array([has_values(column, options) for column in columns])
    frequency = mixture.choose(
        options.frequency,
        np.ones(len(columns)),
        filled.sum(axis=1),
        lambda labels: f"the columns {quoted(list(compress(columns, labels)))}",
    )
    kept = mixture.frequencies == frequency
    others = list(compress(columns, ~kept))
    table.notes.append(f"Left out as not {frequency}s, which frequency= decides: {quoted(others)}.")
    table.columns = [column for column in table.columns if column not in others]
    positions = [table.columns.index(column) for column in compress(columns, kept)]
    if filled[kept].any():
        table.drop_rows(filled.any(axis=0) & ~filled[kept].any(axis=0), f"as without {frequency}s")
    stems = [headers[column][0] for column in compress(columns, kept)]
    parts = zip(positions, stems, mixture.labels[kept], strict=True)
    return {table.columns[at]: (stem, label) for at, stem, label in parts}


def _join_levels(table: Table) -> None:
    """Make one name of the two that a column has in a header of two levels."""
    table.columns = [
        Column(f"{column.group} {column.name}", column.cells) if column.group else column
        for column in table.columns
    ]


def _adds_labels(column: Column, time: Key) -> bool:
    """Tell whether a column of text says more than one thing, and more than the period again."""
    codes, labels = column.labelled
    timely = names.time_score(column.name) == 2 and not column.is_typed
    if not (timely and len(labels) == len(time.labels) and times.holds_periods(column)):
        return len(labels) > 1
    return len(pd.unique(time.codes * (len(labels) + 1) + codes)) > len(labels)


def _warn_of_strays(table: Table, time: Key) -> None:
    if (stray := stray_periods(time.labels)).any():
        first, last = map(cell_text, time.labels[~stray][[0, -1]])
        warn(
            f"The periods run from {first} to {last}, but for {listing(time.labels[stray])} on "
            f"{table.place(np.flatnonzero(stray[time.codes]))}. Correct it if it is mistyped."
        )


def _warn_if_seasons(table: Table, year: Column, unit: Column) -> None:
    follows = table.columns.index(unit) == table.columns.index(year) + 1
    doubtful = follows and holds_years(year) and not names.unit_score(unit.name)
    # Four words in a fixed order are more often sectors or regions than quarters.
    if doubtful and (part := "month" if len(cycle_of(year, unit)) == 12 else counted_part(unit)):
        warn(
            f"Column {unit.name!r} was read as the unit, but counts like a {part}. If it is one, "
            f"pass time={[year.name, unit.name]}; if not, unit={unit.name!r}."
        )


def _units_as_columns(
    table: Table, spare: list[Column], time: Key, options: Options
) -> pd.DataFrame:
    row_order(table, [time], None, options)
    numeric = _number_columns(spare, options)
    numeric = [column for column in numeric if column.group] or numeric
    _note_left_out(table, [column for column in spare if column not in numeric])
    header = Column(next(iter(options.unit), "unit"), pd.Series([c.name for c in numeric]))
    unit = read_key([header], table)
    table.notes.append(f"Units are the columns {listing(unit.labels)}.")
    return stack(table, numeric, [column.group for column in numeric], unit, [time], 0, options)


def _read_keys(
    table: Table, unit: list[Column], variable: list[Column], time: Key | None
) -> list[Key]:
    """Return the levels of the index: unit, time and variable, as far as the table has them."""
    keys = [time] if time else []
    places = time.codes if time else np.zeros(len(table.lines), dtype=np.int64)
    if variable:
        keys.append(read_key(variable, table))
        places = places * len(keys[-1].labels) + keys[-1].codes
    if unit:
        keys.insert(0, read_key(unit, table, places))
        table.notes.append(f"Units are in {quoted(unit)}.")
        _warn_of_totals(keys[0].labels)
    if variable:
        table.notes.append(f"Each label in {quoted(variable)} became a column.")
    return keys


def _warn_of_totals(units: pd.Index) -> None:
    if units.inferred_type == "string" and len(totals := units[names.are_totals(units)]):
        warn(f"The unit {totals[0]!r} seems to sum up the others. If so, drop it before you fit.")


def _stacked_values(values: dict[Column, np.ndarray]) -> dict[Column, np.ndarray]:
    """Keep the measurements among the numbers of a stacked table, without its codes."""
    named = {c: v for c, v in values.items() if "value" in names.words(c.name)[-1:]}
    varying = {
        c: v for c, v in values.items() if not names.time_score(c.name) and len(c.sample) > 1
    }
    return named or varying or values


def _number_columns(columns: list[Column], options: Options) -> list[Column]:
    numeric = [column for column in columns if column.sample and holds_numbers(column, options)]
    if not numeric:
        held = [f"{c.name!r} holds {listing(map(repr, c.sample[:2]))}" for c in columns if c.sample]
        hopeful = [c for c in columns if not c.is_text and any(map(split_note, c.sample))]
        hopeful = numbers_in_text(columns, options) or hopeful[-1:]
        cure = cure_for_text(hopeful, options) if hopeful else "Add one."
        raise DataError(
            f"No column of numbers is left beside the periods and units{': ' * bool(held)}"
            f"{'; '.join(held[:4])}. {cure}"
        )
    warn_of_numbers_in_text([column for column in columns if column not in numeric], options)
    return numeric


def _labels(column: Column) -> pd.Index:
    codes, labels = column.labelled
    return labels.take(codes, fill_value=np.nan) if (codes < 0).any() else labels.take(codes)


def _note_left_out(table: Table, columns: list[Column]) -> None:
    def describe(column: Column) -> str:
        codes, labels = column.labelled
        if len(labels) == 1 and codes.min() == 0:
            return f"{column.name!r} (always {cell_text(labels[0])!r})"
        return repr(column.name) + " (empty)" * (not len(labels))

    if columns:
        table.notes.append(f"Left out {listing(map(describe, columns), most=12)}.")


def _row_numbers(table: Table, options: Options) -> Key:
    """Number the rows of a table that holds nothing but measurements."""
    labels = any(not holds_numbers(column, options) for column in table.columns)
    counts = any(all(map(str.isdigit, column.sample)) for column in table.columns)
    if options.unit or labels or (counts and len(table.columns) > 1):
        headers = labels and len(times.period_headers(table, counts=True)) > 1
        across = ", or pass columns='periods' if each column is a period" if headers else ""
        raise DataError(
            f"None of the columns {quoted(table.columns)} clearly holds periods. Name it with "
            f"time={across}."
        )
    warn("No column holds periods, so the rows are numbered from 0. If one does, pass time=.")
    return Key("time", np.arange(len(table.lines)), pd.Index(np.arange(len(table.lines))))
