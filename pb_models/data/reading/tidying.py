"""Remove what a table holds for the eye alone, and unpack what it abbreviates."""

import re
from collections import Counter
from dataclasses import replace

import numpy as np
import pandas as pd

from pb_models.data.dates import MONTH_NUMBERS
from pb_models.data.periods import parse_periods, period_kind
from pb_models.data.reading import names
from pb_models.data.reading.flags import drop_flags
from pb_models.data.reading.options import Options
from pb_models.data.reading.parts import holds_years
from pb_models.data.reading.table import LINE, Column, Table, cell_text, quoted
from pb_models.data.reading.times import is_calendar
from pb_models.errors import DataError, listing

_QUARTERS = ("Q1", "Q2", "Q3", "Q4")
_PARTS_OF_A_YEAR = ("half-year", "quarter", "month")
_STARTS_WITH_YEAR = re.compile(r"((?:1[6-9]|2[01])\d\d)(?!\d)")


def tidy_table(table: Table, options: Options) -> None:
    """Leave `table` with distinct names, and only rows and columns that hold data."""
    if options.skip:
        table.notes.append(f"Skipped as asked: {listing(sorted(set(options.skip)))}.")
        table.keep_rows(~np.isin(table.lines, options.skip))
    _drop_empty_columns(table)
    _drop_stray_rows(table)
    if options.names:
        _rename(table, options.names)
    if options.flags:
        drop_flags(table, options)
    width = len(table.columns)
    table.columns = [part for column in table.columns for part in _unpack(column, table)]
    _drop_row_numbers(table)
    _fill_merged_cells(table)
    _carry_years_down(table)
    counts = Counter((column.group, column.name) for column in table.columns)
    if repeated := [repr(name) for (_, name), count in counts.items() if count > 1]:
        raise DataError(
            f"Two columns have the same name: {listing(repeated)}. Rename or remove one, or "
            f"list a name for each of the {width} columns with names=."
        )
    for column in table.find("text", options.text):
        texts = column.cells.map(cell_text, na_action="ignore").astype(object)
        table.columns[table.columns.index(column)] = replace(column, cells=texts, is_text=True)
    if LINE in options.unit and table.get(LINE) is None:
        table.columns.append(Column(LINE, pd.Series(table.lines)))


def drop_rows_without_period(table: Table, time_columns: list[Column]) -> list[Column]:
    """Drop totals, and headings between the rows; return the time columns of what is left."""
    positions = [table.columns.index(column) for column in time_columns]
    codes, distinct = time_columns[0].factorized
    totals = np.zeros(len(distinct), dtype=bool)
    if not time_columns[0].is_typed:
        totals = names.are_totals(distinct)
    suspect = np.append(totals, True)[codes]
    if not time_columns[0].is_typed and table.columns[-1] is not time_columns[0]:
        bare = np.flatnonzero(table.columns[-1].cells.isna())
        texts = [code for code in np.unique(codes[bare]) if not period_kind(str(distinct[code]))]
        suspect[bare] |= np.isin(codes[bare], texts)
    rows = np.flatnonzero(suspect)
    if len(rows) and len(rows) < len(codes):
        cells = pd.concat(
            [column.cells.iloc[rows] for column in table.columns], axis=1, ignore_index=True
        )
        texts = cells.astype("string").fillna("")
        total = texts.apply(names.are_totals).any(axis=1) & np.append(totals, True)[codes[rows]]
        figures = texts.apply(lambda cells: cells.str.fullmatch(r"[-+\d.,]+")).any(axis=1)
        heading = ((texts != "").sum(axis=1) == 1) & ~figures
        unwanted = np.zeros(len(codes), dtype=bool)
        unwanted[rows] = total | heading
        titles = texts[heading].apply("".join, axis=1, result_type="reduce")
        table.headings.update(zip(table.lines[titles.index], map(cell_text, titles), strict=True))
        table.drop_rows(unwanted, "as totals or headings")
    return [table.columns[at] for at in positions]


def unfold_seasons(table: Table, frequency: str | None) -> None:
    """Give each month or quarter its own row, where a year's are side by side."""
    months = [column for column in table.columns if column.name.lower() in MONTH_NUMBERS]
    quarters = [column for column in table.columns if column.name.upper() in _QUARTERS]
    monthly = len(months) == 12 and not (frequency == "quarter" and len(quarters) == 4)
    part, seasons = ("month", months) if monthly else ("quarter", quarters)
    if len(seasons) not in (4, 12) or frequency == "year":
        return
    keys = table.columns[: table.columns.index(seasons[0])]
    years = any(
        names.YEAR.intersection(names.words(column.name)) or (monthly and holds_years(column))
        for column in keys
    )
    # After other measurements, Q1 to Q4 are more likely dummies or survey questions.
    dummies = all(set(column.sample) <= {"0", "1"} for column in seasons)
    if not years or dummies or any(column.cells.dtype.kind == "f" for column in keys):
        return
    table.notes.append(f"Read the columns {quoted(seasons)} as the {part}s of each year.")
    if others := [column for column in table.columns if column not in (*keys, *seasons)]:
        table.notes.append(f"Left out {quoted(others)}.")
    rows = np.tile(np.arange(len(table.lines)), len(seasons))
    values = pd.concat([column.cells for column in seasons], ignore_index=True)
    table.columns = [
        *(column.with_cells(column.cells.take(rows)) for column in keys),
        Column(part, pd.Series(np.repeat([column.name for column in seasons], len(table.lines)))),
        Column("value", values),
    ]
    table.lines = table.lines[rows]


def _rename(table: Table, given: tuple[str, ...]) -> None:
    if len(given) != len(table.columns):
        raise DataError(
            f"The file has {len(table.columns)} columns, not {len(given)}. List a name for each "
            "with names=."
        )
    pairs = zip(given, table.columns, strict=True)
    table.columns = [Column(names.tidy(name), column.cells) for name, column in pairs]
    table.notes.append("The columns are named as asked.")


def _drop_empty_columns(table: Table) -> None:
    """Drop the columns without a name or a cell."""
    table.columns = [column for column in table.columns if column.named or column.sample]
    if not any(column.sample for column in table.columns):
        raise DataError("The file has a header but no rows of data. Download or save it again.")


def _drop_stray_rows(table: Table) -> None:
    """Drop empty rows, comments, and the header where it comes again."""
    first = table.columns[0]
    # Such rows show in the first column, which spares a clean file the search of the others.
    codes, distinct = first.factorized
    odd = np.zeros(len(distinct), dtype=bool)
    if not first.is_typed:
        texts = distinct.astype(str).str.strip()
        odd = (texts == "") | (texts == first.name) | texts.str.startswith("#")
    rows = np.flatnonzero(np.append(odd, True)[codes])
    if not len(rows):
        return
    empty, comment, repeat = np.ones((3, len(rows)), dtype=bool)
    for column in table.columns:
        texts = column.cells.iloc[rows].astype("string").fillna("").str.strip().to_numpy(object)
        empty &= texts == ""
        if column is first:
            comment &= texts.astype("U1") == "#"
        elif column.is_typed or len(table.columns) == 2:
            comment &= texts == ""
        repeat &= (texts == column.name) | (not column.named)
    comment &= table.columns[-1].cells.iloc[rows].isna().to_numpy()
    if len(table.columns) == 1:
        empty[:] = False  # In a lone column, an empty row is a missing value.
    lines = table.lines[rows]
    for what, found in (("empty", empty), ("comments", comment), ("repeated names", repeat)):
        table.drop_rows(np.isin(table.lines, lines[found]), f"as {what}")


def _unpack(column: Column, table: Table) -> list[Column]:
    r"""Split a column such as Eurostat's ``unit,na_item,geo\time`` at its commas."""
    if "," not in column.name or "\\" not in column.name or column.is_typed:
        return [column]
    parts = [names.tidy(part) for part in column.name.partition("\\")[0].split(",")]
    cells = column.cells.str.split(",", expand=True)
    if cells.shape[1] != len(parts):
        return [column]
    table.notes.append(f"Split the first column into {listing(map(repr, parts), 8)}.")
    return [Column(name, cells[at]) for at, name in enumerate(parts)]


def _drop_row_numbers(table: Table) -> None:
    """Drop the unnamed index that pandas and R write, if another column can be the time."""
    first, *others = table.columns
    counts = _is_index(first) and all(map(str.isdigit, first.sample)) and first.cells.is_unique
    timed = any(names.time_score(c.name) == 2 or period_kind(c.name) for c in others)
    labelled = any(names.time_score(c.name) == 2 or not c.is_typed for c in others)
    if counts and timed and labelled and not all(map(is_calendar, first.sample)):
        table.columns = others
        table.notes.append(f"Left out the row numbers in {quoted([first])}.")


def _is_index(column: Column) -> bool:
    if column.name == "index":  # Or a price index.
        return column.sample[:1] == ["0"] and column.cells.is_monotonic_increasing
    return not column.named or column.name in ("Unnamed: 0", "...1", "rownames")


def _fill_merged_cells(table: Table) -> None:
    """Repeat a label that is written only on the first of its rows."""
    outer = []
    for column in table.columns[:3]:
        if not column.cells.hasnans:
            break
        outer.append(column)
    if not outer or len(outer) == len(table.columns):
        return
    inner = table.columns[len(outer)].cells
    filled = [column.cells.infer_objects().ffill() for column in outer]
    sparse = all(2 * column.cells.count() <= len(inner) for column in outer)
    keys = pd.concat([*filled, inner], axis=1)
    if sparse and not inner.is_unique and keys.notna().all().all() and not keys.duplicated().any():
        table.columns[: len(outer)] = map(Column.with_cells, outer, filled)
        table.notes.append(f"Filled the empty cells of {quoted(outer)} from above.")


def _carry_years_down(table: Table) -> None:
    """Complete labels such as "Q2" and "Feb" with the year above them, as in a bulletin."""
    first = table.columns[0]
    if first.is_typed or not any(map(_lacks_year, first.sample)):
        return
    codes, labels = first.labelled
    texts = [*map(cell_text, labels), ""]
    starts = [match[1] if (match := _STARTS_WITH_YEAR.match(text)) else None for text in texts]
    if not any(starts):
        return
    years, cells = pd.Series(starts).take(codes).ffill(), pd.Series(texts).take(codes)
    bare = np.array([*map(_lacks_year, texts)])[codes]
    if years[bare].hasnans or 2 * bare.sum() < len(bare):
        return
    completed = np.where(bare, years.to_numpy(str) + (" " + cells).to_numpy(str), first.cells)
    if not _are_in_order([cell_text(cell) for cell in completed]):
        return  # The years are fiscal, or belong to the rows above them.
    table.columns[0] = first.with_cells(pd.Series(completed))
    table.notes.append(f"Completed the periods in {quoted([first])} with the year above them.")
    # A year alone on its row only heads those below.
    heading = (years == cells).to_numpy()
    for column in table.columns[1:]:
        heading = heading & column.cells.isna().to_numpy()
    table.drop_rows(heading, "as headings")


def _lacks_year(label: str) -> bool:
    return label[:1].isalpha() and period_kind(f"2000 {label}") in _PARTS_OF_A_YEAR


def _are_in_order(labels: list[str]) -> bool:
    for kind in _PARTS_OF_A_YEAR:
        try:
            periods = parse_periods(
                pd.Index([text for text in labels if period_kind(text) == kind])
            )
        except DataError:
            return False
        if not (periods.is_monotonic_increasing or periods.is_monotonic_decreasing):
            return False
    return True
