"""Which unit and period each row of a long frame belongs to."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from pb_models.data.time_axis import TimeAxis
from pb_models.errors import DataError, listing, nearest

TIME_NAMES = {"date", "day", "month", "period", "quarter", "time", "week", "year"}


@dataclass(frozen=True, eq=False)
class Layout:
    """The places of N rows among n units and T periods.

    Attributes
    ----------
    time : TimeAxis
    units : pandas.Index, shape (n,)
    period, unit : ndarray of int, shape (N,)
        Each row's position in `time` and in `units`.
    origin : ndarray of int, shape (N,), optional
        Each row's number in the user's frame, where that is not its position here.
    """

    time: TimeAxis
    units: pd.Index
    period: np.ndarray
    unit: np.ndarray
    origin: np.ndarray | None = None

    @classmethod
    def from_keys(
        cls, unit_labels: pd.Series | None, time_labels: pd.Series, frame: Any = None
    ) -> Layout:
        """Place the rows, refusing a missing key and two rows in one place.

        `frame` holds the rows, and serves only to suggest a unit column.
        """
        if unit_labels is None:
            unit, units = np.zeros(len(time_labels), dtype=np.intp), pd.Index([0])
        else:
            unit, units = pd.factorize(unit_labels, sort=True)
        time, period = TimeAxis.factorize(time_labels, None if unit_labels is None else unit)
        if (unit < 0).any():
            rows = listing(np.flatnonzero(unit < 0))
            raise DataError(f"The unit is missing in rows {rows}. Fill it in or drop the rows.")
        layout = cls(time, pd.Index(units.tolist(), tupleize_cols=False), period, unit)
        if unit_labels is None and len(time) < len(period):
            layout.refuse_repeats(_cures_without_unit(frame, time_labels.name, period))
        layout.refuse_repeats()
        return layout

    def refuse_repeats(self, cure: str = "Keep one row of each.") -> None:
        """Refuse two rows in one place."""
        cells = np.sort(self.cells)
        if (cells[1:] == cells[:-1]).any():
            repeated = np.flatnonzero(pd.Index(self.cells).duplicated())
            raise DataError(
                f"The same unit and period occur more than once: {self.describe(repeated)}. {cure}"
            )

    @property
    def cells(self) -> np.ndarray:
        """One integer per row, which sorts by period and then by unit."""
        return self.period * len(self.units) + self.unit

    @property
    def unit_coords(self) -> np.ndarray:
        """Labels of the units that NetCDF can store: numbers, or else text."""
        if self.units.dtype.kind in "if":
            return self.units.to_numpy()
        return np.array([str(label) for label in self.units])

    def earlier(self, periods: int = 1) -> np.ndarray:
        """Return, for each row, the same unit's row that many periods before, or -1."""
        cells = self.time.ticks[self.period] * len(self.units) + self.unit
        return pd.Index(cells).get_indexer(cells - periods * len(self.units))

    def take(self, rows: np.ndarray) -> Layout:
        """Return the layout of some rows, without the units and periods that they leave empty."""
        period, periods_left = pd.factorize(self.period[rows], sort=True)
        unit, units_left = pd.factorize(self.unit[rows], sort=True)
        origin = rows if self.origin is None else self.origin[rows]
        return Layout(self.time.take(periods_left), self.units[units_left], period, unit, origin)

    def without_gaps(self) -> Layout:
        """Return the layout in which each period directly follows the last."""
        return replace(self, time=self.time.without_gaps())

    def repeated(self, units: pd.Index) -> Layout:
        """Return the layout of one series' rows, repeated for each of `units` in turn."""
        unit = np.repeat(np.arange(len(units)), len(self.period))
        origin = np.tile(np.arange(len(self.period)), len(units))
        return Layout(self.time, units, np.tile(self.period, len(units)), unit, origin)

    def describe(self, rows: np.ndarray, most: int = 5) -> str:
        """Name the first few of `rows` for an error message."""
        numbers = rows if self.origin is None else self.origin[rows]
        names = [
            f"row {number} ({self.place(self.period[row], self.unit[row])})"
            for number, row in zip(numbers[:most], rows[:most], strict=True)
        ]
        return ", ".join(names) + (f" and {len(rows) - most:,} more" if len(rows) > most else "")

    def place(self, period: int, unit: int) -> str:
        """Name one cell in the user's labels."""
        when = f"period {self.time.labels[period]}"
        return f"unit {self.units[unit]}, {when}" if len(self.units) > 1 else when


def find_keys(
    frame: pd.DataFrame, unit: Hashable | None, time: Hashable | None
) -> tuple[pd.Series | None, pd.Series]:
    """Return the unit and time labels of each row, from named columns or from the index."""
    if not len(frame):
        raise DataError("The data have no rows. Check the filter or the file that made them.")
    if frame.columns.has_duplicates:
        repeated = listing(map(repr, frame.columns[frame.columns.duplicated()]))
        raise DataError(f"Two columns have the same name: {repeated}. Rename or drop one.")
    if unit is not None and unit == time:
        raise DataError(f"unit= and time= both name {unit!r}. Name two different columns.")

    spare = [
        frame.index.get_level_values(level).to_series()
        for level, name in enumerate(frame.index.names)
        if name is None or name not in (unit, time)
    ]
    indexed_by_both = frame.index.nlevels > 1
    if len(spare) == 2 and _looks_like_time(spare[0]) and not _looks_like_time(spare[1]):
        spare.reverse()

    if time is not None:
        time_labels = column(frame, time, "time")
    elif spare and (unit is None or not has_bare_index(frame)):
        time_labels = spare.pop()
    else:
        raise DataError("unit= is given without time=. Name the column that holds the periods.")

    if unit is not None:
        return column(frame, unit, "unit"), time_labels
    if indexed_by_both and len(spare) > 1 and time is None:
        raise DataError("The index has more than two levels. Name two with unit= and time=.")
    return (spare[0] if indexed_by_both and spare else None), time_labels


def column(frame: pd.DataFrame, name: Hashable, option: str) -> pd.Series:
    """Return the column or index level that `option` names."""
    if not isinstance(name, Hashable):
        raise DataError(f"{option}= takes the name of one column, not a {type(name).__name__}.")
    if name in frame.columns:
        return frame[name]
    if name in frame.index.names:
        return frame.index.get_level_values(frame.index.names.index(name)).to_series()
    raise DataError(f"{option}={name!r} is not a column. {nearest(name, column_names(frame))}")


def column_names(frame: pd.DataFrame) -> list[Hashable]:
    """List the columns and the named index levels."""
    return [*frame.columns, *(name for name in frame.index.names if name is not None)]


def has_bare_index(frame: pd.DataFrame) -> bool:
    """Tell whether the index is unnamed integers, which may be mere row numbers."""
    return frame.index.names == [None] and frame.index.dtype.kind == "i"


def unused_time_column(frame: pd.DataFrame) -> Hashable | None:
    """Return a column that looks like the time axis of a frame indexed by row numbers."""
    if not has_bare_index(frame):
        return None
    return next((name for name in frame.columns if _looks_like_time(frame[name])), None)


def _looks_like_time(values: pd.Series) -> bool:
    dated = values.dtype.kind == "M" or isinstance(values.dtype, pd.PeriodDtype)
    return dated or str(values.name).casefold() in TIME_NAMES


def _cures_without_unit(frame: pd.DataFrame | None, time: Hashable, period: np.ndarray) -> str:
    """Say what to do about several rows in a period."""
    cure = "Name the unit column with unit="
    if frame is not None:
        for name in frame.columns:
            if frame[name].dtype.kind in "fc" or name == time:
                continue
            codes, labels = pd.factorize(frame[name].astype(str))
            cells = pd.Index(period * len(labels) + codes)
            if 2 * len(labels) <= len(period) and cells.is_unique:
                cure = f"Name the unit column, as with unit={name!r}"
                break
    groups = "data.groupby(level=0)" if time is None else f"data.groupby({time!r})"
    return (
        f"{cure}, or keep one row of each. If the rows have no units, pool them by passing "
        f"data.assign(row={groups}.cumcount()) with unit='row', or pass their means, "
        f"{groups}.mean(numeric_only=True)."
    )
