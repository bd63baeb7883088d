"""Find the periods of a table, in a column or in its header, and read them."""

import re
from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd

from pb_models.data.dates import packed_stamps
from pb_models.data.periods import parse_periods, period_kind, plain_label
from pb_models.data.reading import names
from pb_models.data.reading.cells import NOTE
from pb_models.data.reading.frequencies import Mixture
from pb_models.data.reading.numbers import flags_beside_numbers, has_values
from pb_models.data.reading.options import Options
from pb_models.data.reading.parts import add_clock, find_parts, holds_years, join_parts, split_clock
from pb_models.data.reading.table import Column, Key, Table, as_option, cell_text, quoted
from pb_models.errors import DataError, warn

_YEAR = r"(?:1[6-9]|2[01])\d\d"
_WITH_YEAR = re.compile(rf"\D*{_YEAR}(?:[01]\d(?:[0-3]\d)?|[1-4])?(?:\D.*)?")
_WITH_HOUR = re.compile(r"(?:1[89]|20)\d\d(?:0\d|1[0-2])[0-3]\d(?:[01]\d|2[0-4])(?:[0-5]\d){0,2}")
_STEM_AND_PERIOD = re.compile(rf"(.*?[^\W\d_]\d??)[ _.]?({_YEAR}(?:[ _]?[qm]\d\d?)?)", re.I)
# As counts of days from 1960, Stata's origin, these would lie after 2033.
_EXCEL_DAYS = (27_000, 60_000)


def is_calendar(label: str) -> bool:
    """Tell whether a label is a period of the calendar, rather than a count or a measurement."""
    kind = period_kind(label)
    if kind in ("whole number", "decimal year"):
        label = label if label.isascii() else plain_label(label)
        dated = _WITH_YEAR.fullmatch(label) or _WITH_HOUR.fullmatch(label)
        return bool(dated) and not label.startswith("-")
    return bool(kind)


def holds_periods(column: Column) -> bool:
    """Tell whether any of a column's cells can be a period."""
    return any(map(period_kind, column.sample))


def find_time_columns(table: Table) -> list[Column]:
    """Return the column that clearly holds the periods, or the year and its parts, or none."""
    ranks = {column: _rank(column) for column in table.columns if not column.group}
    ranks = {column: rank for column, rank in ranks.items() if rank > 1}
    unit = _named_unit(table) if len(ranks) > 1 else None
    if unit:  # A date of birth is not a time axis.
        ranks = {c: rank for c, rank in ranks.items() if not unit.determines(c)} or ranks
    if not ranks:
        return []
    rivals = [column for column in ranks if ranks[column] == max(ranks.values())]
    rivals.sort(key=lambda column: len(column.factorized[1]))
    # A fiscal year lines firms up where their closing dates do not.
    if unit and rivals[1:] and unit.count_pairs(rivals[0]) == len(table.lines):
        rivals = [column for column in rivals if rivals[0].determines(column)]
    chosen = max(rivals, key=lambda column: len(column.factorized[1]))
    for other in rivals:
        if other is not chosen and not chosen.determines(other):
            raise DataError(
                f"The columns {quoted([chosen, other])} both hold periods. Choose one with "
                f"time={chosen.name!r} or time={other.name!r}."
            )
    if unit:
        others = [column for column in ranks if ranks[column] >= 4 and column is not chosen]
        chosen = _shared_by_units(table, unit, chosen, others)
    if _has_fractions(chosen):  # A year and its month say more than 1958.2027.
        years = (column for column in table.columns if holds_years(column))
        if spread := next(([c, *parts] for c in years if (parts := find_parts(table, c))), None):
            return spread
    if ranks[chosen] < 4:  # "Month" may complete a run of years whose own name is unknown.
        named = _named_unit(table)
        for year in filter(holds_years, table.columns):
            of_units = names.unit_score(year.name) or (named and named.determines(year))
            if _rank(year) == 1 and not of_units and chosen in (parts := find_parts(table, year)):
                return [year, *parts]
    parts = find_parts(table, chosen)
    if names.YEAR.intersection(names.words(chosen.name)):
        finer = [c for c in ranks if ranks[c] == 4 and len(c.sample) > len(chosen.sample)]
        if finer and finer[0].determines(chosen) and not (parts and _has_fractions(finer[0])):
            return finer[:1]
    return [chosen, *parts]


def guess_time_column(table: Table) -> list[Column]:
    """Return a column that may hold the periods though its name does not say so, or none."""
    for column in table.columns:
        parts = find_parts(table, column) if holds_years(column) else []
        if _rank(column) == 1 or (parts and not names.unit_score(column.name)):
            return [column, *parts]
    first = table.columns[0]
    counts = first.cells.dtype.kind == "i" and len(table.columns) > 1 and len(first.cells) > 2
    even = counts and first.cells.is_unique and first.cells.diff().nunique() == 1
    return [first] if even and names.unit_score(first.name) < 2 else []


def period_headers(table: Table, counts: bool) -> dict[Column, tuple[str, str]]:
    """Map the columns that are named after a period to their variable and period.

    ``1990`` has no variable, and ``gdp1990`` has. `counts` admits names such as ``1`` and ``t2``.
    """
    plain = {c: (c.group, c.name) for c in table.columns if is_calendar(c.name)}
    grouped = {c: (c.name, c.group) for c in table.columns if is_calendar(c.group)}
    seasons = {c: ("", f"{c.group} {c.name}") for c in grouped}
    if seasons and all(period_kind(label) for _, label in seasons.values()):
        return seasons
    matches = ((c, _STEM_AND_PERIOD.fullmatch(c.name)) for c in table.columns)
    stemmed = {c: (match[1], match[2]) for c, match in matches if match}
    if stemmed.keys() > plain.keys():
        return stemmed
    if counts and not plain and not grouped:
        return {c: (c.group, c.name) for c in table.columns if period_kind(c.name)}
    return plain or grouped


def read_time(columns: Sequence[Column], table: Table, options: Options) -> Key:
    """Read the periods of one column or several, and drop the rows of other frequencies."""
    columns, clock = split_clock(columns)
    column = columns[0] if len(columns) == 1 else join_parts(columns)
    if len(empty := np.flatnonzero(column.factorized[0] < 0)):
        raise DataError(
            f"Column {quoted(columns)} has no period on {table.place(empty)}. "
            f"Fill it in{table.or_skip(empty)}."
        )
    if not clock:
        column = _keep_one_frequency(column, table, options)
    codes, distinct = column.factorized
    if column.cells.dtype.kind == "f" and (distinct % 1 == 0).all():
        distinct = distinct.astype(np.int64)
    if column.is_typed and distinct.dtype.kind != "f":
        packed = distinct.dtype.kind == "i" and is_calendar(str(distinct.min()))
        periods = packed_stamps(distinct.to_numpy()) if packed else distinct
        if periods is None:
            periods = parse_periods(distinct, frequency=options.frequency)
    else:
        labels = distinct if isinstance(distinct.dtype, pd.StringDtype) else distinct.map(cell_text)

        def explain(at: int, error: str) -> str:
            rows = np.flatnonzero(codes == at)
            where = f"Column {quoted(columns)}, {table.place(rows)}"
            if not period_kind(str(labels[at])):
                foreign = np.array([not period_kind(str(label)) for label in labels[:10_000]])
                notes = [flag_beside(str(label)) for label in labels[:10_000][foreign]]
                if notes and all(notes):
                    others = [each for each in table.columns if each not in columns]
                    notes += flags_beside_numbers(others, options)
                    flags = as_option(list(dict.fromkeys([*options.flags, *notes])))
                    return (
                        f"{where}: {labels[at]!r} is not a period. For a flag, pass flags={flags}."
                    )
                cure = table.or_skip(np.flatnonzero(np.isin(codes, [at, *np.flatnonzero(foreign)])))
                error = f"{error[:-1]}{cure.replace(', or', '. Or', 1)}."
            return f"{where}: {error}"

        periods = parse_placed(labels, options, explain)
    if names.DATE.intersection(names.words(column.name)):
        periods = _from_excel_days(periods, column.name)
    key = Key.sorted(column.name, codes, periods.rename(None))
    return add_clock(key, clock, table) if clock else key


def parse_placed(
    labels: pd.Index, options: Options, explain: Callable[[int, str], str]
) -> pd.Index:
    """Parse labels, and let `explain` add to an error the place of the first label it quotes."""
    try:
        return parse_periods(labels, dayfirst=options.dayfirst, frequency=options.frequency)
    except DataError as error:
        message = str(error).casefold()
        offsets = [message.find(repr(label).casefold()) % len(message) for label in labels]
        raise DataError(explain(int(np.argmin(offsets)), str(error))) from None


def flag_beside(label: str) -> str:
    """Return the text that follows a period in a label such as "1990Q1 est.", or ""."""
    for end in reversed(range(4, len(label))):
        rest = label[end:].strip()
        edge = label[end - 1 : end + 1]
        if not (edge.isalpha() or edge.isdigit() or rest == ")") and is_calendar(
            label[:end].strip()
        ):
            return rest if NOTE.fullmatch(rest) else ""
    return ""


def _rank(column: Column) -> int:
    """Score a column as the time axis, from 0 (it is not) to 5 (name and cells agree)."""
    score, texts = names.time_score(column.name), column.sample
    if not texts or is_calendar(column.name):
        return 0
    if column.cells.dtype.kind == "f" and not score and not all(map(str.isdigit, texts)):
        return 0
    # A year in an era, or with the sign for a year, could be no other number.
    kinds = [period_kind(text) for text in texts if text.isascii()]
    calendar = 2 * sum(map(is_calendar, texts)) > len(texts)
    numeric = 2 * sum(kind in ("whole number", "decimal year") for kind in kinds) > len(texts)
    if calendar and (score or not numeric):
        return 5 if score == 2 else 4
    if score == 2 and (numeric or not column.is_typed):
        return 2 + numeric
    if calendar and all(map(str.isdigit, texts)):
        years = pd.to_numeric(column.labelled[1], errors="coerce").dropna().sort_values()
        stamps = packed_stamps(years.to_numpy()) if years.dtype.kind == "i" else None
        steps = np.diff(years if stamps is None else stamps.asi8)
        return int(len(steps) > 0 and (steps == steps.min()).mean() >= 0.7)
    return int(bool(score) and numeric and all(map(str.isdigit, texts)))


def _has_fractions(column: Column) -> bool:
    return any(period_kind(text) == "decimal year" for text in column.sample)


def _named_unit(table: Table) -> Column | None:
    column = max(table.columns, key=lambda column: names.unit_score(column.name))
    named = names.unit_score(column.name) > 0
    return column if named and 1 < len(column.labelled[1]) < len(table.lines) else None


def _shared_by_units(table: Table, unit: Column, own: Column, others: list[Column]) -> Column:
    """Prefer periods that line the units up, such as quarters, to each unit's own closing dates."""
    rows = len(table.lines)
    if not others or rows > 0.75 * len(unit.labelled[1]) * len(own.labelled[1]):
        return own
    fitting = [
        column
        for column in others
        if len(column.labelled[1]) < 0.75 * len(own.labelled[1])
        and column.labelled[0].min() >= 0
        and unit.count_pairs(column) == rows
    ]
    # Calendar quarters follow from the dates, and fiscal ones do not.
    return max(fitting, key=own.determines, default=own)


def _keep_one_frequency(column: Column, table: Table, options: Options) -> Column:
    """Drop the rows of other frequencies from the table; return what is left of its time column."""
    codes, distinct = column.factorized
    typed = column.is_typed and distinct.dtype.kind not in "if"
    if typed or (mixture := Mixture.find(distinct)) is None:
        return column
    filled = sum(has_values(each, options).astype(int) for each in table.columns)
    frequency = mixture.choose(
        options.frequency,
        np.bincount(codes),
        np.bincount(codes, filled),
        lambda labels: table.place(np.flatnonzero(labels[codes])),
    )
    kept = (mixture.frequencies == frequency)[codes]
    table.drop_rows(~kept, f"as not {frequency}s, which frequency= decides")
    table.mixed = True
    return column.with_cells(pd.Series(mixture.labels[codes[kept]]))


def _from_excel_days(periods: pd.Index, name: str) -> pd.Index:
    low, high = _EXCEL_DAYS
    if periods.dtype.kind != "i" or not low < periods.max() < high or periods.min() < 366:
        return periods
    dates = pd.to_datetime(periods, unit="D", origin="1899-12-30")
    warn(
        f"Column {name!r} holds numbers such as {periods[0]}, read as Excel's count of days: "
        f"{dates[0]:%Y-%m-%d}. If they are plain counts, rename the column."
    )
    return dates
