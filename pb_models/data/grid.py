"""The regular grid that periods lie on, and the seasons of that grid."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import pandas as pd

from pb_models.data.dates import packed_stamps

_HOUR = 3600 * 10**9
_DAY = 24 * _HOUR
_PERIODS_IN_YEAR = {"Q": 4, "M": 12}


class Grid(NamedTuple):
    """Periods counted in one unit of the calendar.

    Attributes
    ----------
    counts : ndarray of int, shape (T,)
        Months, weeks, business days, days, clock ticks or plain numbers.
    cycles : tuple of int
        The lengths, in that unit, after which the calendar repeats itself.
    clock : ndarray of int, shape (T,)
        What places a period within a cycle. Unlike `counts`, it follows summer time and starts
        the weeks afresh each year.
    """

    counts: np.ndarray
    cycles: tuple[int, ...]
    clock: np.ndarray

    @classmethod
    def of(cls, moments: pd.Index) -> Grid:
        """Return the grid of distinct, sorted numbers, periods or timestamps."""
        if len(moments) < 2:
            return _plain(np.zeros(len(moments), dtype=np.int64))
        if isinstance(moments, pd.PeriodIndex):
            return _of_periods(moments)
        if isinstance(moments, pd.DatetimeIndex):
            return _of_timestamps(moments)
        if moments.dtype.kind == "f":
            return _of_floats(moments.to_numpy())
        return _of_integers(moments.to_numpy(dtype=np.int64))

    @property
    def step(self) -> int:
        """The coarsest step that reaches every period."""
        return max(1, int(np.gcd.reduce(np.diff(self.counts))))

    @property
    def ticks(self) -> np.ndarray:
        """The number of steps from the first period to each, shape (T,)."""
        return (self.counts - self.counts[:1]) // self.step


def _plain(counts: np.ndarray, *cycles: int) -> Grid:
    return Grid(counts, cycles, counts)


def _of_periods(periods: pd.PeriodIndex) -> Grid:
    unit = periods.freqstr.lstrip("0123456789")[0]
    if unit in _PERIODS_IN_YEAR:
        return _plain(periods.asi8, _PERIODS_IN_YEAR[unit])
    if unit == "Y":
        return _plain(periods.asi8)
    return _of_timestamps(periods.to_timestamp())


def _of_floats(numbers: np.ndarray) -> Grid:
    """Count the shortest step, which in years such as 1990.25 is a quarter or a month."""
    steps = np.diff(numbers)
    counts = np.r_[0, np.cumsum(np.round(steps / steps.min()))].astype(np.int64)
    per_year = counts[-1] / (numbers[-1] - numbers[0])
    if numbers[0] >= 1000 and numbers[-1] < 3000:
        return _plain(counts, *(n for n in (2, 4, 12, 52) if abs(per_year / n - 1) < 0.01))
    return _plain(counts)


def _of_integers(numbers: np.ndarray) -> Grid:
    """Read packed days and hours, and 199512 and 19954 as a month and a quarter if a year turns."""
    stamps = packed_stamps(numbers)
    if stamps is not None and stamps.is_unique:
        return _of_timestamps(stamps)
    for base, per_year in ((100, 12), (10, 4)):
        year, part = np.divmod(numbers, base)
        plausible = (year >= 1000) & (year <= 2999) & (part >= 1) & (part <= per_year)
        if plausible.all() and year[0] != year[-1]:
            return _plain(year * per_year + part, per_year)
    return _plain(numbers)


def _of_timestamps(stamps: pd.DatetimeIndex) -> Grid:
    """Count months, weeks, business days, days or clock ticks, whichever the data are in."""
    local = stamps.tz_localize(None)
    days = local.to_numpy().astype("datetime64[D]")
    day_numbers = days.astype(np.int64)
    shortest = np.diff(day_numbers).min()
    if shortest == 0:
        day = _DAY // pd.Timedelta(1, stamps.unit).value
        return Grid(stamps.asi8, (day, 7 * day), local.asi8)
    months = days.astype("datetime64[M]").astype(np.int64)
    if shortest >= 25 and np.diff(months).min() > 0:
        return _plain(months, 12)
    years = days.astype("datetime64[Y]")
    week_of_year, into_week = np.divmod((days - years).astype(np.int64), 7)
    if not into_week.any() and week_of_year.max() < 52:  # Stata's weeks: 52 a year, from 1 January
        return _plain(52 * years.astype(np.int64) + week_of_year, 52)
    weeks = (day_numbers + 3) // 7
    if np.median(np.diff(day_numbers)) >= 7 and np.diff(weeks).min() > 0:
        return Grid(weeks, (52,), np.minimum(week_of_year, 51))
    if shortest == 1 and np.is_busday(days).all():
        return _plain(np.busday_count(days[0], days), 5)
    return _plain(day_numbers, 7)
