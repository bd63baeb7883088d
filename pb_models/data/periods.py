"""Turn text labels of time into years, periods or dates, deciding from the whole column."""

import datetime
import re
from collections import Counter
from collections.abc import Callable, Sequence
from functools import lru_cache, partial
from itertools import pairwise

import numpy as np
import pandas as pd

from pb_models.data.dates import (
    MONTH_NAME,
    MONTH_NUMBERS,
    full_years,
    is_date,
    packed_stamps,
    parse_dates,
)
from pb_models.data.eras import in_common_era, spelt_out
from pb_models.errors import DataError

_YEAR = r"(?P<year>\d{4})"
_ANY_YEAR = r"'?(?P<year>\d{4}|\d{2})"
_GAP = r"[-_/:., ]{0,2}"
QUARTER_WORD = "qtr|quarter|quartal|vierteljahr|trimestre|kwartaal"
_COUNT_WORD = "t|time|period|wave|round|day|week|month|quarter|year|yr|y|fy|cy|x"

# Each kind of label, in the spellings that publishers use. ``part`` counts within the year.
_SPELLINGS = {
    "whole number": [
        rf"(?:(?:{_COUNT_WORD})[_ ]?)?(?P<year>[+-]?\d{{1,18}})(?:\.0*)?",
        rf"{_YEAR}(?:a1?|y|\*+| ?\([a-z]\))",
    ],
    "quarter": [
        rf"{_YEAR}{_GAP}(?:q|{QUARTER_WORD}) ?0?(?P<part>\d)",
        rf"{_YEAR}{_GAP}(?P<part>\d)[qt]",
        # Trimestre and kvartal. With an underscore, t1_2020 is more likely a variable in a year.
        rf"{_YEAR}{_GAP}[tk](?P<part>[1-4])",
        rf"[tk](?P<part>[1-4])[-/ ]{_YEAR}",
        rf"(?P<part>[1-4])t[-/ ]?{_YEAR}",
        rf"{_YEAR}[-/:. ]{{1,2}}(?P<part>i{{1,3}}|iv)",
        rf"(?:q|{QUARTER_WORD}) ?(?P<part>\d){_GAP}{_ANY_YEAR}",
        rf"(?P<part>\d)(?:q|(?:st|nd|rd|th|\.|er|e|º) ?(?:{QUARTER_WORD})){_GAP}{_ANY_YEAR}",
    ],
    "month": [
        rf"{_YEAR}{_GAP}m(?P<part>\d{{1,2}})",
        rf"m(?P<part>\d{{1,2}})[-_/ ]{_YEAR}",
        rf"{_YEAR}{_GAP}(?P<part>{MONTH_NAME})\.?",
        rf"(?P<part>{MONTH_NAME}){_GAP}{_ANY_YEAR}",
        rf"(?P<part>\d{{1,2}})[-/.]{_YEAR}",
    ],
    "half-year": [rf"{_YEAR}{_GAP}[hs]0?(?P<part>\d)", rf"[hs](?P<part>\d){_GAP}{_YEAR}"],
    "week": [
        rf"{_YEAR}{_GAP}(?:w|week ?)(?P<part>\d{{1,2}})",
        rf"(?:w|week ?)(?P<part>\d{{1,2}})[-_/, ]+{_YEAR}",
    ],
    "year and number": [rf"(?:fy ?)?{_YEAR} ?[-/:] ?(?P<part>\d{{1,2}}|\d{{4}})"],
    "decimal year": [rf"{_YEAR}[.,](?P<part>\d+)"],
    "range of dates": [r"(?P<year>\d{4}-\d\d-\d\d)/(?P<part>\d{4}-\d\d-\d\d)"],
}
_FORMS = [(kind, re.compile(form)) for kind, forms in _SPELLINGS.items() for form in forms]
_CODE_IN_BRACKETS = re.compile(r" ?\[[^\]]*\]$")
_EAST_ASIAN = re.compile(r"(\d{4})[年년]度? ?(?:(\d\d?)[月월] ?(?:(\d\d?)[日일])?)?")
# Provisional, revised, estimated or forecast.
_FLAGGED = re.compile(r"((?=.*\d{4}).*\d) ?(?:[pref]|\([a-z]\)|[*†‡#]+)")
_DAY_AND_HOUR = re.compile(
    r"(\d{4})-?(\d\d)-?(\d\d)(?:[t :_]|(?=\d\d:))(\d\d)(?::?(\d\d))?(?::?(\d\d))?(z?)"
)
_PART_NUMBERS = MONTH_NUMBERS | {"i": 1, "ii": 2, "iii": 3, "iv": 4}
_WEEKDAYS = ("MON", "TUE", "WED", "THU", "FRI", "SAT", "SUN")

_Column = Sequence[str]


def parse_periods(
    labels: pd.Index, *, dayfirst: bool | None = None, frequency: str | None = None
) -> pd.Index:
    """Read text labels of time.

    Parameters
    ----------
    labels : pandas.Index, length T
        The distinct labels of one column. Case and stray spaces do not matter, so two labels
        may turn out to be the same period.
    dayfirst : bool, optional
        The order in dates such as ``01/02/2020``. By default the column must settle it.
    frequency : str, optional
        What the number after the year counts in labels such as ``1990-03`` and ``199003``:
        "quarter", "month" or "week". It is ignored where the numbers do not fit it.

    Returns
    -------
    pandas.Index, length T
        In the order given: int64 for counts, years and fiscal years (the year in which each
        begins); a PeriodIndex for quarters, months and ISO weeks; a DatetimeIndex for dates,
        and for the first days of half-years and of Stata's weeks.

    Raises
    ------
    DataError
        If a label is not a period, the column mixes kinds, or its reading is ambiguous.
    """
    written = [str(label) for label in labels.tolist()]
    if not written:
        return pd.Index([], dtype=np.int64, name=labels.name)
    texts = [plain_label(label) for label in spelt_out(written)]
    kinds, years, parts = zip(*map(_classify, texts), strict=True)
    kind = _common_kind(written, kinds)
    if kind == "date":
        return parse_dates(texts, dayfirst=dayfirst).rename(labels.name)
    periods = _as_told(written, kind, years, parts, frequency) if frequency else None
    if periods is None:
        periods = _READERS[kind](written, years, parts)
    return periods.rename(labels.name)


@lru_cache(maxsize=4096)
def period_kind(label: str) -> str:
    """Name the kind of period that one label looks like, or return "" if it is none."""
    return _classify(plain_label(label))[0]


def plain_label(label: str) -> str:
    """Write a label in lower case, in the common era, and without a flag or a code in brackets."""
    text = " ".join(label.lower().replace("\N{EN DASH}", "-").split())
    if text.endswith("]"):
        text = _CODE_IN_BRACKETS.sub("", text)
    if not text[-1:].isdigit() and (match := _FLAGGED.fullmatch(text)):
        text = match[1]
    text = in_common_era(text)
    if not text.isascii() and (match := _EAST_ASIAN.fullmatch(text)):
        year, month, day = match.groups()
        return f"{year}-{month}-{day}" if day else f"{year}m{month}" if month else year
    if ":" not in text[13:14] and (match := _DAY_AND_HOUR.fullmatch(text)):
        return "{}-{}-{} {}:{}:{}{}".format(*match.groups("00"))
    return text


def _classify(text: str) -> tuple[str, str, str]:
    """Return the kind of a label, its year and its place within the year."""
    if len(text) >= 10 and is_date(text):  # Spares long columns of timestamps the other forms.
        return "date", "", ""
    for kind, form in _FORMS:
        if match := form.fullmatch(text):
            return kind, match["year"], match.groupdict().get("part", "")
    return "date" if is_date(text) else "", "", ""


def _common_kind(labels: _Column, kinds: _Column) -> str:
    counts = Counter(kinds)
    if "" in counts:
        raise DataError(
            f"The time label {labels[kinds.index('')]!r} is not a period or a date. Correct or "
            "remove it; labels may look like 1990, 1990-91, 1990Q1, 1990M01, 2020w14 or 2020-01-31."
        )
    if counts.keys() == {"whole number", "decimal year"}:
        return "decimal year"
    if counts.keys() == {"month", "year and number"}:
        return "month"
    (common, _), *others = counts.most_common()
    if others:
        rare = others[-1][0]
        raise DataError(
            f"The time labels are of different kinds: {labels[kinds.index(rare)]!r} is a {rare}, "
            f"but {labels[kinds.index(common)]!r} is a {common}. Keep the rows of one frequency, "
            "and write their labels in one form."
        )
    return common


def _as_told(
    labels: _Column, kind: str, years: _Column, parts: _Column, frequency: str
) -> pd.Index | None:
    """Read a year and a bare number at a given frequency, or return None if they do not fit."""
    if kind == "whole number" and all(
        len(text) in (5, 6) and "16" <= text < "22" for text in years
    ):
        years, parts = [text[:4] for text in years], [text[4:] for text in years]
    elif kind != "year and number" and (kind, frequency) != ("decimal year", "quarter"):
        return None
    numbers = {int(part or 0) for part in parts}
    if frequency == "week" and min(numbers) >= 1 and max(numbers) <= 53:
        # Numbers that start again after 12 are months.
        return _weeks(labels, years, parts) if max(numbers) > 12 or len(set(years)) == 1 else None
    per_year = {"quarter": 4, "month": 12}.get(frequency, 0)
    fits = min(numbers) >= 1 and max(numbers) <= per_year
    return _within_year(labels, years, parts, per_year) if fits else None


def _within_year(labels: _Column, years: _Column, parts: _Column, per_year: int) -> pd.PeriodIndex:
    """Build the periods that cut a year in 2, 4 or 12; a half-year as its first month."""
    numbers = np.array([_PART_NUMBERS.get(part) or int(part) for part in parts])
    invalid = (numbers < 1) | (numbers > per_year)
    if invalid.any():
        at, name = int(invalid.argmax()), {2: "half-year", 4: "quarter", 12: "month"}[per_year]
        raise DataError(
            f"The time label {labels[at]!r} names {name} {numbers[at]}, but a year has "
            f"{name}s 1 to {per_year}. Correct or remove it."
        )
    ordinals = (np.array(full_years(years)) - 1970) * per_year + numbers - 1
    if per_year == 4:
        return pd.PeriodIndex.from_ordinals(ordinals, freq="Q")
    return pd.PeriodIndex.from_ordinals(ordinals * (12 // per_year), freq="M")


def _whole_numbers(labels: _Column, digits: _Column, _: _Column) -> pd.Index:
    """Read years and counts, and the packed forms 19901, 199501, 202014 and 1995013123."""
    numbers = pd.Index([int(text) for text in digits], dtype=np.int64)
    width = len(digits[0])
    if (stamps := packed_stamps(numbers.to_numpy())) is not None:
        return stamps
    if width not in (5, 6) or not all(len(d) == width and "16" <= d < "22" for d in digits):
        return numbers
    years, parts = [text[:4] for text in digits], [text[4:] for text in digits]
    seen, several_years = {int(part) for part in parts}, len(set(years)) > 1
    if seen == {1, 2, 3, 4} and several_years:
        return _within_year(labels, years, parts, 4)
    if width == 6 and seen <= set(range(1, 13)):
        return _within_year(labels, years, parts, 12)
    if width == 6 and several_years and {1, 52} <= seen <= set(range(1, 54)):
        return _weeks(labels, years, parts)
    return numbers


def _year_and_number(labels: _Column, years: _Column, parts: _Column) -> pd.Index:
    """Tell fiscal years (1950-51) and longer spans (1950-54) from months and quarters (1950:4)."""
    fiscal = [
        part in (str(int(year) + 1), str(int(year) + 1)[2:])
        for year, part in zip(years, parts, strict=True)
    ]
    could_be_month = [1 <= int(part) <= 12 for part in parts]
    spans = 2 * sum(fiscal) < len(fiscal) and not all(could_be_month) and _adjoin(years, parts)
    if spans or (all(fiscal) and (len(set(years)) > 1 or not could_be_month[0])):
        return pd.Index([int(year) for year in years], dtype=np.int64)
    if sum(fiscal) > sum(could_be_month) or len(parts[0]) == 4:
        raise DataError(
            f"The time label {labels[fiscal.index(False)]!r} is not a fiscal year such as "
            "1950-51, which ends in the year after it begins. Correct it, or label each span "
            "by its first year."
        )
    quarters = {int(part) for part in parts} == {1, 2, 3, 4} and len(set(years)) > 1
    return _within_year(labels, years, parts, 4 if quarters else 12)


def _adjoin(firsts: _Column, lasts: _Column) -> bool:
    """Tell whether each span of years ends where the next begins, or in the year before."""
    spans = sorted(zip(map(int, firsts), lasts, strict=True))
    return len(spans) > 1 and all(
        first < start and last in (str(start)[-len(last) :], str(start - 1)[-len(last) :])
        for (first, last), (start, _) in pairwise(spans)
    )


def _decimal_years(labels: _Column, years: _Column, parts: _Column) -> pd.Index:
    """Read fractions of a year (1990.25), and quarters or months after a point (1990.4)."""
    fractions = np.array([float(f"0.{part}0") for part in parts])
    for per_year in (4, 12):
        steps = fractions * per_year
        if np.abs(steps - steps.round()).max() < 0.0051 * per_year and len(set(parts)) > 1:
            return _within_year(labels, years, [str(round(s) + 1) for s in steps], per_year)
    if all(0 < len(part) <= 2 for part in parts):
        if any(part.startswith("0") for part in parts):
            # A spreadsheet shortens October, 1990.10, to 1990.1.
            return _within_year(labels, years, [part.ljust(2, "0") for part in parts], 12)
        if set(parts) == set("1234"):
            return _within_year(labels, years, parts, 4)
        if {"10", "11", "12"} <= set(parts):
            return _within_year(labels, years, parts, 12)
    for per_year in (4, 12):  # The middle of each period, give or take the lengths of months.
        steps = fractions * per_year - 0.5
        if np.abs(steps - steps.round()).max() < 0.1 and len(set(steps.round())) == per_year:
            return _within_year(labels, years, [str(round(s) + 1) for s in steps], per_year)
    raise DataError(
        f"The time label {labels[int(fractions.argmax())]!r} has a fraction, but the labels are "
        "not clearly quarters or months. Write them as 1990Q1 or 1990M01, or number the periods."
    )


def _weeks(labels: _Column, years: _Column, parts: _Column) -> pd.Index:
    """Read ISO weeks, or those of epidemiologists or of Stata if the weeks 53 show it.

    Epidemiological weeks start on Sundays. Stata's count from 1 January, and every year has 52.
    """
    weeks = [(int(year), int(part)) for year, part in zip(years, parts, strict=True)]
    last_week = {year: datetime.date(max(year, 1), 12, 28).isocalendar().week for year, _ in weeks}
    if any(week > last_week[year] for year, week in weeks) and (days := _sundays(weeks)):
        return pd.DatetimeIndex(days).to_period("W-SAT")
    for label, (year, week) in zip(labels, weeks, strict=True):
        if not (year and 1 <= week <= last_week[year]):
            raise DataError(
                f"The time label {label!r} names week {week}, but {year} has ISO weeks 1 to "
                f"{last_week[year]}. Correct it, or label each week by a date."
            )
    skips_week_53 = any(
        last == 53 and (year, 52) in weeks and (year + 1, 1) in weeks
        for year, last in last_week.items()
    )
    stata_spelling = all(re.fullmatch(r"\d{4}w\d+", label.strip()) for label in labels)
    if (stata_spelling or skips_week_53) and all(week < 53 for _, week in weeks):
        return pd.DatetimeIndex(
            [datetime.datetime(year, 1, 1) + datetime.timedelta(weeks=w - 1) for year, w in weeks]
        )
    mondays = [datetime.datetime.fromisocalendar(year, week, 1) for year, week in weeks]
    return pd.DatetimeIndex(mondays).to_period("W-SUN")


def _sundays(weeks: list[tuple[int, int]]) -> list[datetime.date]:
    """Return the first days of epidemiological weeks, or nothing if one does not exist."""
    sundays = []
    for year, week in weeks:
        if not 1 < year < datetime.MAXYEAR:
            return []
        day = datetime.date(year, 1, 4) + datetime.timedelta(weeks=week - 1)
        sundays.append(day - datetime.timedelta(days=day.isoweekday() % 7))
        # A week belongs to the year of its Wednesday.
        if (sundays[-1] + datetime.timedelta(days=3)).year != year:
            return []
    return sundays


def _week_ranges(labels: _Column, firsts: _Column, lasts: _Column) -> pd.Index:
    """Read weeks as pandas writes them, 2020-01-06/2020-01-12."""
    starts, ends = parse_dates(firsts, dayfirst=None), parse_dates(lasts, dayfirst=None)
    invalid = ((ends - starts).days != 6) | (ends.day_of_week != ends[0].day_of_week)
    if invalid.any():
        raise DataError(
            f"The time label {labels[int(invalid.argmax())]!r} is not a week of seven days that "
            "ends on the same weekday as the others. Label each period by one date."
        )
    return ends.to_period(f"W-{_WEEKDAYS[ends[0].day_of_week]}")


_READERS: dict[str, Callable[[_Column, _Column, _Column], pd.Index]] = {
    "whole number": _whole_numbers,
    "quarter": partial(_within_year, per_year=4),
    "month": partial(_within_year, per_year=12),
    "half-year": lambda labels, years, parts: _within_year(labels, years, parts, 2).to_timestamp(),
    "week": _weeks,
    "year and number": _year_and_number,
    "decimal year": _decimal_years,
    "range of dates": _week_ranges,
}
