"""The user's periods: their order, their spacing and their labels."""

from __future__ import annotations

import re
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from pb_models.data.periods import parse_periods
from pb_models.errors import DataError, listing

_DURATION = re.compile(r"-?\d+ days \+?\d\d:\d\d:[\d.]+")


@dataclass(frozen=True, eq=False)
class TimeAxis:
    """Distinct periods in time order.

    Attributes
    ----------
    labels : pandas.Index, shape (T,)
        The labels as the user wrote them, except that whole floats become integers.
    moments : pandas.Index, shape (T,)
        What each label means: a number, a period or a timestamp.
    ticks : ndarray of int, shape (T,)
        Positions on the regular grid of periods. A step above one is a gap.
    """

    labels: pd.Index
    moments: pd.Index
    ticks: np.ndarray

    @classmethod
    def factorize(cls, values: Any) -> tuple[TimeAxis, np.ndarray]:
        """Return the axis of a time column, and each row's position on it."""
        codes, distinct = pd.factorize(values)
        if (codes < 0).any():
            rows = listing(np.flatnonzero(codes < 0))
            raise DataError(f"The period is missing in rows {rows}. Fill it in or drop the rows.")
        labels = _tidy(pd.Index(distinct))
        moments = _moments(labels)
        rank, ordered = pd.factorize(moments, sort=True)
        first_spelling = np.unique(rank, return_index=True)[1]
        return cls(labels[first_spelling], ordered, _ticks(ordered)), rank[codes]

    @classmethod
    def from_labels(cls, labels: Any) -> TimeAxis:
        """Return the axis of distinct labels, such as the time coordinate of a fit."""
        return cls.factorize(pd.Index(labels))[0]

    def __len__(self) -> int:
        return len(self.labels)

    def take(self, positions: np.ndarray | slice) -> TimeAxis:
        """Return some of the periods, on the same grid."""
        return TimeAxis(self.labels[positions], self.moments[positions], self.ticks[positions])

    @property
    def coords(self) -> np.ndarray:
        """Labels that NetCDF can store: periods, durations and zoned timestamps become text."""
        labels = self.labels
        if labels.dtype.kind in "if" or (labels.dtype.kind == "M" and labels.tz is None):
            return labels.to_numpy()
        return np.array([str(label) for label in labels])

    @property
    def plot_values(self) -> np.ndarray:
        """Numbers or datetimes that place the periods on a matplotlib axis."""
        if isinstance(self.moments, pd.PeriodIndex):
            return self.moments.to_timestamp().to_numpy()
        if isinstance(self.moments, pd.DatetimeIndex):
            return self.moments.tz_localize(None).to_numpy()
        return self.moments.to_numpy()

    def locate(self, label: Any) -> int:
        """Return the position of a period, given as a label or in any equivalent spelling."""
        found = np.flatnonzero(self.labels.map(str) == str(label))
        if not len(found):
            found = np.flatnonzero(self._same_moment(label))
        if len(found) != 1:
            raise DataError(
                f"{label!r} is not a period of the data, which run from {self.labels[0]} to "
                f"{self.labels[-1]}. Give dates as labels of the time axis."
            )
        return int(found[0])

    def _same_moment(self, label: Any) -> np.ndarray:
        try:
            moment = _moments(_tidy(pd.Index([label])))[0]
            if isinstance(self.moments, pd.PeriodIndex) and isinstance(moment, pd.Timestamp):
                moment = moment.to_period(self.moments.freq)
            elif isinstance(self.moments, pd.DatetimeIndex) and isinstance(moment, pd.Period):
                return self.moments.tz_localize(None).to_period(moment.freq) == moment
            return np.asarray(self.moments == moment)
        except (TypeError, ValueError):
            return np.zeros(len(self), dtype=bool)


def _tidy(labels: pd.Index) -> pd.Index:
    """Strip the containers (categorical, nullable, object) that hide what the labels are."""
    if not isinstance(labels, pd.DatetimeIndex | pd.PeriodIndex):
        labels = pd.Index(labels.tolist())
    if len(labels) and all(_DURATION.fullmatch(str(label)) for label in labels[[0, -1]]):
        return pd.to_timedelta(labels)  # as `coords` wrote them
    if labels.dtype.kind == "f":
        if not np.isfinite(labels).all():
            raise DataError("A period is infinite. Correct the time column.")
        if (labels == np.round(labels)).all():
            return labels.astype("int64")
    return labels


def _moments(labels: pd.Index) -> pd.Index:
    if labels.dtype.kind in "ifM" or isinstance(labels, pd.PeriodIndex):
        return labels
    if labels.dtype.kind == "m":
        return pd.Index(labels.total_seconds())
    return parse_periods(labels.map(str))


def _ticks(moments: pd.Index) -> np.ndarray:
    """Count periods from the first, in the coarsest step that reaches all of them."""
    if len(moments) < 2:
        return np.zeros(len(moments), dtype=np.int64)
    if isinstance(moments, pd.PeriodIndex):
        daily = moments.freqstr == "D"
        counts = _calendar_counts(moments.to_timestamp()) if daily else moments.asi8
    elif isinstance(moments, pd.DatetimeIndex):
        counts = _calendar_counts(moments)
    elif moments.dtype.kind == "f":
        steps = np.diff(moments.to_numpy())
        counts = np.r_[0, np.cumsum(np.round(steps / steps.min()))].astype(np.int64)
    else:
        counts = _integer_counts(moments.to_numpy(dtype=np.int64))
    return (counts - counts[0]) // np.gcd.reduce(np.diff(counts))


def _integer_counts(numbers: np.ndarray) -> np.ndarray:
    """Read 199512 as a month and 19954 as a quarter where the turn of the year shows it."""
    for base, per_year in ((100, 12), (10, 4)):
        year, part = np.divmod(numbers, base)
        plausible = (year >= 1000) & (year <= 2999) & (part >= 1) & (part <= per_year)
        if plausible.all() and year[0] != year[-1]:
            return year * per_year + part
    return numbers


def _calendar_counts(stamps: pd.DatetimeIndex) -> np.ndarray:
    """Count months, weeks, business days, days or clock ticks, whichever the data are in."""
    days = stamps.tz_localize(None).to_numpy().astype("datetime64[D]")
    day_numbers = days.astype(np.int64)
    shortest = np.diff(day_numbers).min()
    months = days.astype("datetime64[M]").astype(np.int64)
    weeks = (day_numbers + 3) // 7
    if shortest == 0:
        return stamps.asi8
    if shortest >= 25 and np.diff(months).min() > 0:
        return months
    years = days.astype("datetime64[Y]")
    week_of_year, into_week = np.divmod((days - years).astype(np.int64), 7)
    if not into_week.any() and week_of_year.max() < 52:  # Stata's weeks: 52 a year, from 1 January
        return 52 * years.astype(np.int64) + week_of_year
    if np.median(np.diff(day_numbers)) >= 7 and np.diff(weeks).min() > 0:
        return weeks
    if shortest == 1 and np.is_busday(days).all():
        return np.busday_count(days[0], days)
    return day_numbers
