"""Read text dates, settling the order of day and month from the whole column."""

import calendar
import re
from collections.abc import Sequence
from contextlib import suppress

import numpy as np
import pandas as pd

from pb_models.errors import DataError, warn

# Spelt out because ``calendar.month_name`` follows the locale of the process.
_ENGLISH = "january february march april may june july august september october november december"
# German, French, Spanish, Portuguese, Italian, Dutch and Scandinavian, with usual abbreviations.
_OTHER_LANGUAGES = (
    "januar jänner janvier janv enero ene janeiro gennaio gen januari",
    "februar février fevrier févr fevr fév febrero fevereiro fev febbraio februari",
    "märz maerz mär mrz mars marzo março marco maart mrt marts",
    "avril avr abril abr aprile",
    "mai mayo maio maggio mag mei maj",
    "juni juin junio junho giugno giu",
    "juli juillet juil julio julho luglio lug",
    "août aout agosto ago augustus augusti",
    "septembre septiembre setiembre setembro settembre set",
    "oktober okt octobre octubre outubro out ottobre ott",
    "novembre noviembre novembro",
    "dezember dez décembre decembre déc diciembre dic dezembro dicembre desember des",
)
MONTH_NUMBERS = {
    name[:length]: number
    for number, name in enumerate(_ENGLISH.split(), start=1)
    for length in (3, 4, len(name))
} | {name: at for at, names in enumerate(_OTHER_LANGUAGES, start=1) for name in names.split()}
# A column called out2020 or gen_2020 holds output or generation, not a month.
_ALSO_WORDS = ("des", "gen", "mag", "maj", "out", "set")
MONTH_NAME = "|".join(
    name + r"(?![\d_])" * (name in _ALSO_WORDS)
    for name in sorted(MONTH_NUMBERS, key=len, reverse=True)
)

_LATEST_SHORT_YEAR = 2040
_YEAR = r"(?P<year>\d{4}|\d{2})"
_CLOCK = r"(?:[t ,]+(?P<clock>\d{1,2}:\d{2}(?::\d{2}(?:\.\d+)?)?) ?(?P<half>[ap]m)?)?"
_DAY = r"(?P<day>\d{1,2})(?:st|nd|rd|th)?"
_ISO = re.compile(r"\d{4}-\d{2}-\d{2}(?:[t ]\d{2}:\d{2}[\d:.]* ?(?:z|[+-]\d{2}(?::?\d{2})?)?)?")
_FORMS = [
    re.compile(pattern + _CLOCK)
    for pattern in (
        r"(?P<year>\d{4})[-/. ] ?(?P<month>\d{1,2})[-/. ] ?(?P<day>\d{1,2})\.?",
        r"(?P<year>\d{4})m(?P<month>\d{2})d(?P<day>\d{2})",
        rf"(?P<first>\d{{1,2}})[-/.] ?(?P<second>\d{{1,2}})[-/.] ?{_YEAR}",
        rf"(?:[a-z]+day,? )?{_DAY}[-/. ]*(?P<month>{MONTH_NAME})[-/., ]*{_YEAR}",
        rf"(?:[a-z]+day,? )?(?P<month>{MONTH_NAME})[-/. ]*{_DAY}[-/, ]+{_YEAR}",
        rf"(?P<year>\d{{4}})[-/ ]?(?P<month>{MONTH_NAME})[-/ ]?{_DAY}",
    )
]


def is_date(text: str) -> bool:
    """Tell whether lower-case `text` has the form of a date, valid or not."""
    return bool(_ISO.fullmatch(text) or _fields(text))


def parse_dates(texts: Sequence[str], *, dayfirst: bool | None) -> pd.DatetimeIndex:
    """Read labels that all pass `is_date`.

    Parameters
    ----------
    texts : sequence of str, length T
        Trimmed, lower-case labels.
    dayfirst : bool or None
        The order in labels such as ``01/02/2020``. None decides from the labels.

    Returns
    -------
    pandas.DatetimeIndex, length T
    """
    if all(map(_ISO.fullmatch, texts)):
        return _from_iso(texts)
    rows = [_fields(text) for text in texts]
    if not all(rows):
        zoned, plain = texts[rows.index({})], next(t for t in texts if not _ISO.fullmatch(t))
        raise DataError(
            f"The time label {zoned.upper()!r} has a time zone and {plain!r} has none. "
            "Write all labels in one form."
        )
    years = full_years([row["year"] for row in rows])
    if dayfirst is None and any("first" in row for row in rows):
        return _choose_order(texts, _assemble(rows, years, True), _assemble(rows, years, False))
    dates = _assemble(rows, years, bool(dayfirst))
    _refuse_invalid(texts, dates, "" if dayfirst is None else f" with dayfirst={dayfirst}")
    return dates


def packed_stamps(numbers: np.ndarray) -> pd.DatetimeIndex | None:
    """Read integers such as 19951231, 1995123123 and 199512312359, or return None if one is not.

    Seconds may follow the minutes, and hour 24 is the next midnight.
    """
    width = len(str(numbers.max()))
    if width not in (8, 10, 12, 14):
        return None
    days, clock = np.divmod(numbers * 10 ** (14 - width), 10**6)
    # Ten digits that start with 16 or 17 are Unix times.
    if days.min() < (16_000_000 if width == 8 else 18_000_000) or days.max() >= 22_000_000:
        return None
    codes, distinct = pd.factorize(days)
    dates = pd.to_datetime(distinct.astype(str), format="%Y%m%d", errors="coerce")
    hours, minutes, seconds = clock // 10_000, clock // 100 % 100, clock % 100
    if dates.hasnans or clock.max() > 240_000 or max(minutes.max(), seconds.max()) > 59:
        return None
    return dates[codes] + (3600 * hours + 60 * minutes + seconds).astype("timedelta64[s]")


def full_years(texts: Sequence[str]) -> list[int]:
    """Read years, placing two-digit ones in the centuries that keep them closest together."""
    short = sorted({int(text) for text in texts if len(text) == 2})
    if not short:
        return [int(text) for text in texts]
    last = short[int(np.argmax(np.diff([*short, short[0] + 100])))]
    end = last + (2000 if last + 2000 <= _LATEST_SHORT_YEAR else 1900)
    placed = {year: end - (last - year) % 100 for year in short}
    warn(
        f"The time labels have two-digit years, read as {min(placed.values())} to {end}. "
        "Write the years in full if that is the wrong century."
    )
    return [placed[int(text)] if len(text) == 2 else int(text) for text in texts]


def _fields(text: str) -> dict[str, str]:
    for form in _FORMS:
        if match := form.fullmatch(text):
            return match.groupdict("")
    return {}


def _from_iso(texts: Sequence[str]) -> pd.DatetimeIndex:
    upper = [text.upper() for text in texts]
    zones = [re.sub(r"^[\d:. ]*", "", text[11:]) for text in upper]
    if any(zones) and not all(zones):
        raise DataError(
            f"The time label {upper[zones.index('')]!r} has no time zone, though others have "
            "one. Write all labels in one form."
        )
    # Offsets that change, as under daylight saving, have only UTC in common.
    if any(zones):
        dates = pd.to_datetime(upper, format="ISO8601", errors="coerce", utc=len(set(zones)) > 1)
    else:
        dates = _unzoned(upper)
    _refuse_invalid(upper, dates)
    return dates


def _assemble(rows: list[dict[str, str]], years: list[int], dayfirst: bool) -> pd.DatetimeIndex:
    """Build the dates under one order, with NaT where no such date exists."""
    day_key, month_key = ("first", "second") if dayfirst else ("second", "first")
    stamps = []
    for row, year in zip(rows, years, strict=True):
        day, month = row.get("day") or row[day_key], row.get("month") or row[month_key]
        hour, rest = (row["clock"] or "0:00").split(":", 1)
        hours = int(hour) % 12 + 12 * (row["half"] == "pm") if row["half"] else int(hour)
        number = MONTH_NUMBERS.get(month) or int(month)
        stamps.append(f"{year:04d}-{number:02d}-{int(day):02d} {hours:02d}:{rest}")
    return _unzoned(stamps)


def _unzoned(texts: Sequence[str]) -> pd.DatetimeIndex:
    """Read ISO dates, with NaT for any that does not exist."""
    dates = pd.to_datetime(texts, format="ISO8601", errors="coerce")
    if dates.hasnans:  # pandas 2 reads only the years 1678 to 2261.
        with suppress(ValueError):
            return pd.DatetimeIndex(np.array(texts, dtype="datetime64[us]"))
    return dates


def _refuse_invalid(texts: Sequence[str], dates: pd.DatetimeIndex, reading: str = "") -> None:
    if dates.hasnans:
        raise DataError(
            f"The time label {texts[int(dates.isna().argmax())]!r} is not a date of the "
            f"calendar{reading}. Correct it."
            + (" Leave out dayfirst= to let the labels decide." if reading else "")
        )


def _choose_order(
    texts: Sequence[str], day_first: pd.DatetimeIndex, month_first: pd.DatetimeIndex
) -> pd.DatetimeIndex:
    """Keep the only order that gives valid dates or, failing that, evenly spaced ones."""
    if day_first.hasnans and month_first.hasnans:
        _refuse_invalid(texts, day_first.where(day_first.notna(), month_first))
        raise DataError(
            f"The time label {texts[int(month_first.isna().argmax())]!r} has the day first, but "
            f"{texts[int(day_first.isna().argmax())]!r} has the month first. "
            "Write all dates in one order, best as 2020-01-31."
        )
    if month_first.hasnans or day_first.equals(month_first):
        return day_first
    if day_first.hasnans:
        return month_first
    for dates, other in ((day_first, month_first), (month_first, day_first)):
        if len(dates) >= 4 and _share_of_grid(dates) >= 0.75 and _share_of_grid(other) < 0.25:
            return dates
    at = int((day_first != month_first).argmax())
    one, two = (f"{d[at].day} {calendar.month_name[d[at].month]}" for d in (day_first, month_first))
    raise DataError(
        f"The time label {texts[at]!r} may be {one} or {two}, and no other label settles it. "
        "Pass dayfirst=True or dayfirst=False to read_panel, or write the dates as 2020-01-31."
    )


def _share_of_grid(dates: pd.DatetimeIndex) -> float:
    """Return the share that the dates fill of the coarsest regular grid through them."""
    if dates.day.nunique() == 1 or dates.is_month_end.all():
        ticks = np.unique(dates.year * 12 + dates.month)
    else:
        ticks = np.unique(dates.to_numpy().astype("datetime64[D]").astype(np.int64))
    if len(ticks) < 2:
        return 1.0
    return float(len(ticks) / (np.ptp(ticks) / np.gcd.reduce(np.diff(ticks)) + 1))
