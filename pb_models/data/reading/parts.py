"""A period spread over several columns: a year and its parts, or a date and its time of day."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from pb_models.data.dates import MONTH_NUMBERS
from pb_models.data.periods import QUARTER_WORD
from pb_models.data.reading import names
from pb_models.data.reading.table import Column, Key, Table, cell_text, quoted
from pb_models.errors import DataError

_PLAIN_NAMES = {
    "quarter": names.QUARTER,
    "month": names.MONTH,
    "week": names.WEEK,
    "day": names.DAY,
}
# These could also name a measurement, so they count only where the periods repeat without them.
_SHORT_NAMES = {
    "half-year": {"half", "semester", "halbjahr"},
    "quarter": {"fqtr", "qtr", "qrt", "trim"},
    "month": {"mo", "mon", "mm", "mth", "mnth"},
    "week": {"wk", "ww", "kw"},
    "day": {"dy", "dd", "da"},
    "day of year": {"doy", "yday", "jday", "julian", "dayofyear"},
    "hour": {"hour", "hr", "hh", "stunde", "heure", "hora"},
    "minute": {"minute", "min", "mn", "mi"},
}
_FILLERS = {"of", "the", "no", "nr", "nu", "num", "number", "name"}
_FILLERS |= {"fiscal", "calendar", "iso", "epi"}
_IN_A_YEAR = {"quarter": (4,), "month": (12,), "week": (52, 53), "day of year": (365, 366)}
_LARGEST = {part: counts[-1] for part, counts in _IN_A_YEAR.items()} | {
    "half-year": 2,
    "day": 31,
    "hour": 24,
    "minute": 59,
}
_LETTERS = {"H": "half-year", "S": "half-year", "Q": "quarter", "M": "month", "W": "week"}
_ORDINAL = r"(\d)(?:\.|st|nd|rd|th|er|e|º)? ?"
_SPELT_OUT = {
    "Q": re.compile(rf"{_ORDINAL}(?:{QUARTER_WORD})|(?:{QUARTER_WORD}) ?(\d)"),
    "H": re.compile(rf"{_ORDINAL}(?:half(?:[- ]year)?|halbjahr|semestre)|half ?(\d)"),
}
_CODE = re.compile(r"[hsqmw]\d\d?")
_MONTH_SPAN = re.compile(r"(\w+)\.? ?(?:-|\N{EN DASH}|to) ?(\w+)\.?")
_ROMAN = {"i": "Q1", "ii": "Q2", "iii": "Q3", "iv": "Q4"}
# Climate indices name three running months by their initials, and date them by the middle one.
_RUNNING_SEASONS = {"djfmamjjasondj"[at : at + 3]: at + 1 for at in range(12)}
_WHOLE_YEAR = re.compile(r"a0?1|(annual|year|jahres) ?(average|avg\.?|durchschnitt)?|jahr|total")
_YEAR = re.compile(r"(?:1[6-9]|2[01])\d\d")
_CLOCK = re.compile(r"(\d\d?):(\d\d)(?::(\d\d(?:\.\d+)?))? ?([ap]m)?", re.IGNORECASE)


def holds_years(column: Column) -> bool:
    """Tell whether most of a column's labels are years."""
    return 2 * sum(bool(_YEAR.fullmatch(text)) for text in column.sample) > len(column.sample)


def find_parts(table: Table, lead: Column) -> list[Column]:
    """Return the columns that complete a column of years or of dates, from coarse to fine."""
    yearly = holds_years(lead) or bool(names.YEAR.intersection(names.words(lead.name)))
    every = _roles(table.columns, lead).items()
    roles = {c: role for c, role in every if role and c is not lead and not c.group}
    if not all(map(_is_plainly_named, roles)) and _suffices(table, lead, roles):
        roles = {column: role for column, role in roles.items() if _is_plainly_named(column)}
    found = {role: column for column, role in reversed(roles.items())}
    choices = [["month", "day"], ["day of year"], ["week"], ["month"], ["quarter"], ["half-year"]]
    chosen = next((each for each in choices if yearly and found.keys() >= set(each)), [])
    if chosen in choices[:2] or not yearly:
        clocks = [["clock"], ["hour", "minute"], ["hour"]]
        chosen = chosen + next((each for each in clocks if found.keys() >= set(each)), [])
    parts = [found[role] for role in chosen]
    if "minute" in chosen and len(found["hour"].labelled[1]) > 1:
        return parts
    # The one month of a file of days is a part of their dates. That of a file of years is not.
    while parts and len(parts[-1].labelled[1]) == 1 and not _role(parts[-1], ""):
        parts.pop()
    return parts


def counted_part(column: Column) -> str:
    """Name the part of a year that a column would be, if it counts from 1 to 4, 12, 52 or 365."""
    counts = _counts(column)
    whole = counts and min(counts) == 1 and 2 * len(counts) > max(counts)
    return next((part for part, ends in _IN_A_YEAR.items() if whole and max(counts) in ends), "")


def cycle_of(year: Column, column: Column) -> list[str]:
    """Return a column's 4 or 12 words, if every year runs through them in one order.

    That is how the quarters and months of any language look. Units may look the same, so the
    caller needs a second reason. An alphabetical order says nothing.
    """
    if column.is_typed or len(column.labelled[1]) not in (4, 12):
        return []
    (years, year_labels), (codes, labels) = year.labelled, column.labelled
    if min(years.min(), codes.min()) < 0:
        return []
    runs: dict[str, list[str]] = {}
    for pair in pd.unique(years * len(labels) + codes):
        at, code = divmod(pair, len(labels))
        runs.setdefault(cell_text(year_labels[at]), []).append(str(labels[code]))
    cycle = max(runs.values(), key=len)
    words = [label.lower() for label in cycle]
    if len(cycle) < len(labels) or words == sorted(words) or list(runs) != sorted(runs):
        return []
    if any(word.isdecimal() or _WHOLE_YEAR.fullmatch(word) for word in words):
        return []
    in_order = all(run == [label for label in cycle if label in run] for run in runs.values())
    agree = all(MONTH_NUMBERS.get(word, at) == at for at, word in enumerate(words, start=1))
    return cycle if in_order and agree else []


def number_cycles(table: Table, asked: Sequence[str]) -> None:
    """Number the months or quarters whose names are unknown, by their order within the years.

    The column must be called month or quarter, or be among those `asked` for as the time.
    """
    chosen = [table.get(name) for name in asked] if len(asked) > 1 else []
    for at, column in enumerate(table.columns):
        role = _named_role(column.name)
        if role not in ("month", "quarter") and column not in chosen:
            continue
        year = next(filter(holds_years, table.columns), None)
        cycle = cycle_of(year, column) if year else []
        part = "month" if len(cycle) == 12 else "quarter"
        if all(_code(label, True) for label in cycle) or (role != part and column not in chosen):
            continue
        codes, labels = column.labelled
        numbered = [f"{part[0].upper()}{cycle.index(str(label)) + 1}" for label in labels]
        table.columns[at] = column.with_cells(pd.Series(np.array(numbered, object)[codes]))
        table.notes.append(
            f"The {part}s in {column.name!r} are numbered in the order of the file, from "
            f"{cycle[0]!r} to {cycle[-1]!r}."
        )


def split_clock(columns: Sequence[Column]) -> tuple[list[Column], list[Column]]:
    """Separate the columns of the date from those of the time of day."""
    roles = _roles(columns, columns[0])
    clock = [column for column in columns if roles[column] in ("clock", "hour", "minute")]
    return [column for column in columns if column not in clock], clock


def join_parts(columns: Sequence[Column]) -> Column:
    """Write a year and its parts as one label, such as 1990-Q1 or 1990-1-31."""
    year = next(filter(holds_years, columns), columns[0])
    parts = [column for column in columns if column is not year]
    choices = [("month",), ("day",)] if len(parts) == 2 else [tuple(_IN_A_YEAR)] * len(parts)
    roles = {
        _role(part, "") or _coarsest_part(part, among): part
        for part, among in zip(parts, choices, strict=True)
    }
    if len(parts) == 1 and "day" in roles:
        roles = {"day of year": parts[0]}
    single = len(parts) == 1 and roles.keys() <= {*_IN_A_YEAR, "half-year"}
    if not single and not (len(parts) == 2 and roles.keys() == {"month", "day"}):
        raise DataError(
            f"The columns {quoted(columns)} do not make a period. They must be a year followed by "
            "its quarter, week or day, or by its month and perhaps day; or a date and its hour."
        )
    role = next(iter(roles)) if single else "month"
    ordered = [year, *parts] if single else [year, roles["month"], roles["day"]]
    frame = pd.concat([column.cells for column in ordered], axis=1, ignore_index=True)
    groups = frame.groupby(list(frame.columns), sort=False, dropna=False)
    labels = [_label(role, *map(cell_text, row)) for row in groups.head(1).itertuples(index=False)]
    return Column("period", pd.Series(labels).take(groups.ngroup()).reset_index(drop=True))


def add_clock(days: Key, clock: Sequence[Column], table: Table) -> Key:
    """Add each row's time of day to its date."""
    if not isinstance(days.labels, pd.DatetimeIndex):
        raise DataError(f"{quoted(clock)} holds times of day, but the other periods are not days.")
    stamps = days.labels[days.codes]
    for column in clock:
        codes, labels = column.labelled
        step = 60 if _role(column, "day" if column is clock[0] else "hour") == "minute" else 3600
        seconds = np.array([*(_seconds(cell_text(label), step) for label in labels), np.nan])[codes]
        if len(wrong := np.flatnonzero(np.isnan(seconds))):
            raise DataError(
                f"Column {column.name!r} has no time of day on {table.place(wrong)}. "
                f"Correct that{table.or_skip(wrong)}."
            )
        stamps += pd.to_timedelta(seconds, unit="s")
    return Key.sorted(days.name, *pd.factorize(stamps))


def _roles(columns: Sequence[Column], lead: Column) -> dict[Column, str]:
    """Say which part of a period each column holds, if `lead` holds the years or the dates."""
    roles, role = {}, ""
    for column in columns:
        role = roles[column] = "year" if column is lead else _role(column, role)
    return roles


def _role(column: Column, previous: str) -> str:
    """Say which part of a period a column holds, given the role of the one to its left."""
    if not column.sample or column.cells.dtype.kind in "bmM":
        return ""
    if all(map(_CLOCK.fullmatch, column.sample)):
        return "clock"
    named = _named_role(column.name)
    if all(text.isdigit() or _WHOLE_YEAR.fullmatch(text.lower()) for text in column.sample):
        return _role_of_numbers(column, named, previous)
    if column.is_typed:
        return ""
    timely = bool(named or names.time_score(column.name) or not column.named)
    if not any(_code(text, timely) for text in column.sample):
        return ""
    codes = [_code(cell_text(label), timely) for label in column.labelled[1]]
    # Under another name, a lone MAR is Morocco.
    enough = len(codes) / 2 if timely else max(0.8 * len(codes), 1)
    if sum(map(bool, codes)) <= enough:
        return ""
    return max((_LETTERS[code[0]] for code in codes if code), key=_LARGEST.__getitem__)


def _role_of_numbers(column: Column, named: str, previous: str) -> str:
    if not named and column.named and previous != "year" and not names.time_score(column.name):
        return ""
    counts = _counts(column)
    if named == "day" and counts and max(counts) > 31 and previous != "month":
        named = "day of year"
    if previous == "hour" and names.words(column.name) == ["mm"]:
        named = "minute"
    if named:
        fits = len(counts) > (0 if previous else 1) and max(counts) <= _LARGEST[named]
        short = all(len(text) <= 2 for text in column.sample if text.isdigit())
        return named if fits or (short and _is_plainly_named(column)) else ""
    if previous == "month" and not column.named:
        return "day" if counts and 28 <= max(counts) <= 31 else ""
    # Twelve firms may be numbered like months, so a name that says nothing of time is believed.
    part = counted_part(column)
    unclaimed = previous == "year" if not column.named else names.time_score(column.name) == 2
    by_days = part == "day of year" and not names.unit_score(column.name)
    return part if unclaimed or (by_days and _follows_leap_years(column)) else ""


def _follows_leap_years(column: Column) -> bool:
    """Tell days from 366 numbered units: the last one comes in a quarter of the years."""
    counts = column.cells.value_counts()
    return len(counts) == 366 and 2 * counts.min() <= counts.median()


def _named_role(name: str) -> str:
    words = set(names.words(name)) - _FILLERS
    if words in ({"day", "year"}, {"julian", "day"}):
        return "day of year"
    words -= {"year"}
    for vocabulary in (_PLAIN_NAMES, _SHORT_NAMES):
        for role, known in vocabulary.items():
            if len(words) == 1 and words <= known:
                return role
    return ""


def _is_plainly_named(column: Column) -> bool:
    """Tell whether a column is called "month" or the like, or is a period written as M01."""
    words = names.words(column.name)
    plain = len(words) == 1 and any(words[0] in known for known in _PLAIN_NAMES.values())
    return plain or any(_code(text, names.time_score(column.name) > 0) for text in column.sample)


def _suffices(table: Table, lead: Column, parts: dict[Column, str]) -> bool:
    """Tell whether no unit has two rows for a label of `lead`, which then needs no parts."""
    rows, before = len(table.lines), table.columns[: table.columns.index(lead)]
    labels = (c for c in table.columns if c is not lead and c not in parts and c.sample)
    units = (
        column
        for column in labels
        if column in before or names.unit_score(column.name) > 0 or column.sample[0][0].isalpha()
    )
    return len(lead.labelled[1]) == rows or any(
        2 * len(unit.labelled[1]) <= rows and unit.count_pairs(lead) == rows for unit in units
    )


def _counts(column: Column) -> list[int]:
    """Return the distinct cells, if they are whole numbers and no more than a year has days."""
    if not all(text.isdecimal() and len(text) <= 3 for text in column.sample):
        return []
    texts = [cell_text(label) for label in column.labelled[1][:367]]
    return [int(text) for text in texts] if all(map(str.isdecimal, texts)) else []


def _coarsest_part(column: Column, parts: Sequence[str]) -> str:
    """Take a column that the user calls a part of the year for the coarsest that it can be."""
    if code := next(filter(None, (_code(text, True) for text in column.sample)), ""):
        return _LETTERS[code[0]]
    if not (counts := _counts(column)):
        return ""
    return next((part for part in parts if max(counts) <= _LARGEST[part]), "")


def _code(text: str, timely: bool) -> str:
    """Write a part of the year as M3 or Q1. Codes such as Q1 need a column that is `timely`."""
    text = text.lower()
    if month := MONTH_NUMBERS.get(text.rstrip(".")) or _RUNNING_SEASONS.get(text):
        return f"M{month}"
    if span := _MONTH_SPAN.fullmatch(text):
        first, last = (MONTH_NUMBERS.get(name, 0) for name in span.groups())
        if first % 3 == 1 and last == first + 2:
            return f"Q{last // 3}"
    for letter, form in _SPELT_OUT.items():
        if match := form.fullmatch(text):
            return letter + (match[1] or match[2])
    if timely and _CODE.fullmatch(text):
        return f"{text[0].upper()}{int(text[1:])}"
    return _ROMAN.get(text, "") if timely else ""


def _label(role: str, year: str, part: str, day: str | None = None) -> str | None:
    code = _code(part, True)
    if not year or day == "" or (not part and (day or role == "day of year")):
        return None
    if day:
        return f"{year}-{code[1:] or part}-{day}"
    if not part or _WHOLE_YEAR.fullmatch(part.lower()):
        return year
    if role == "day of year":
        return _date_of(year, part)
    if part.isdecimal() and role == "month" and int(part) == 13:
        return f"{year}-13"  # A mistake, or a year of 13 periods; only M13 is known as an average.
    return f"{year}-{code}" if code else f"{year}-{role[0].upper() * part.isdecimal()}{part}"


def _date_of(year: str, day: str) -> str:
    """Return the date of a day of the year, or else a label that no reader of periods accepts."""
    if _YEAR.fullmatch(year) and day.isdecimal() and len(day) <= 3:
        date = str(np.datetime64(f"{year}-01-01") + np.timedelta64(int(day) - 1, "D"))
        if date.startswith(year):
            return date
    return f"day {day} of {year}"


def _seconds(text: str, step: int) -> float:
    if text.isdecimal():
        return int(text) * step
    if not (match := _CLOCK.fullmatch(text)):
        return np.nan
    hours, minutes, seconds, half = match.groups("")
    hour = int(hours) % 12 + 12 * (half.lower() == "pm") if half else int(hours)
    valid = hour <= 24 and int(minutes) < 60
    return 3600 * hour + 60 * int(minutes) + float(seconds or 0) if valid else np.nan
