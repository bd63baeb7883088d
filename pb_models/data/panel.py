"""The one validated container that every method starts from."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from pb_models.data.columns import as_floats, model_columns, refuse_infinite, side_columns
from pb_models.data.frames import is_data_array, long_frame, values_frame
from pb_models.data.labels import warn_of_wrapped_units
from pb_models.data.layout import Layout, column, find_keys, unused_time_column
from pb_models.data.strays import stray_periods
from pb_models.data.time_axis import TimeAxis
from pb_models.errors import DataError, check_flag, label_text, listing, warn

if TYPE_CHECKING:
    from pb_models.data.design import Design

# A stray period that adds this many steps to the grid would take most of a fit's time.
MOST_EMPTY_STEPS = 1_000


class UnnamedValue(DataError):
    """The data hold no one variable of numbers. A method without `value=` has another cure."""


@dataclass(frozen=True, eq=False)
class Source:
    """What a formula was evaluated on, kept so that it can be evaluated on later periods.

    `columns` and `layout` also hold the rows that were dropped, which lags may use. `rows` gives
    the place there of each row of the panel.
    """

    columns: pd.DataFrame
    layout: Layout
    rows: np.ndarray
    response: Design
    regressors: Design
    time_name: Hashable | None


@dataclass(frozen=True, eq=False)
class Panel:
    """N finite observations of n units over T periods, sorted by period and then by unit.

    Attributes
    ----------
    layout : Layout
        Each observation's unit and period. Every unit and period has an observation.
    y : ndarray, shape (N,)
    x : ndarray, shape (N, r)
    response : str
    terms : tuple of str, length r
    source : Source or None
        Present when the panel comes from a formula.
    unit_name, time_name : hashable or None
        The names of the columns or index levels that held the units and the periods.
    empty_units : tuple
        The units of the data that have no observation, and so are not in `layout`.
    side : mapping of str to ndarray, shape (N,)
        Finite numbers that go with the observations, by option, such as "weights".
    side_names : mapping of str to hashable
        The column that each of those came from.
    """

    layout: Layout
    y: np.ndarray
    x: np.ndarray
    response: str
    terms: tuple[str, ...] = ()
    source: Source | None = None
    unit_name: Hashable | None = None
    time_name: Hashable | None = None
    empty_units: tuple[Hashable, ...] = ()
    side: Mapping[str, np.ndarray] = field(default_factory=dict)
    side_names: Mapping[str, Hashable] = field(default_factory=dict)

    @classmethod
    def from_formula(
        cls,
        formula: str,
        data: Any,
        *,
        unit: Hashable | None = None,
        time: Hashable | None = None,
        consecutive: bool = False,
        side: Mapping[str, Hashable | None] | None = None,
    ) -> Panel:
        """Evaluate a formula on a long or indexed frame.

        `consecutive` passes over the periods that have no complete row. `side` maps options to
        the columns that they name, as in ``{"weights": "population"}``; None stands for no column.
        """
        from pb_models.data import design, formulas  # formulaic is slow to import

        frame = long_frame(data)
        parsed = formulas.parse(formula, frame)
        unit_labels, time_labels = find_keys(frame, unit, time)
        if time is None and (name := unused_time_column(frame)) is not None:
            warn(f"The row numbers serve as periods. If {name!r} holds them, pass time={name!r}.")
        whole = layout = Layout.from_keys(unit_labels, time_labels, frame)
        columns = model_columns(frame, formulas.variables(parsed), layout)
        side_names = _named(side)
        sides = side_columns(frame, side_names, layout)
        usable = _present(sides.values(), len(frame))
        used = np.arange(len(frame))
        if check_flag("consecutive", consecutive):
            used = _open_rows(layout, usable & columns.notna().all(axis=1).to_numpy())
            whole, layout = layout.without_gaps(), layout.take(used).without_gaps()
            columns = columns.iloc[used].reset_index(drop=True)

        rows, matrices, designs = design.fit_designs(parsed, columns, layout, usable[used])
        _refuse_empty(rows)
        (y, x), (response, regressors) = map(np.ascontiguousarray, matrices), designs
        del matrices  # a second copy of the design
        if y.shape[1] != 1 or response.levels:
            raise DataError(f"The left side of {formula!r} must be one column of numbers.")
        if not x.shape[1]:
            raise DataError(f'{formula!r} has no regressor. For a mean alone, write "y ~ 1".')
        _report_dropped(whole, used[rows], max(response.memory, regressors.memory))
        kept = layout.take(rows)
        _check_labels(kept)
        _report_spacing(layout.time)
        return cls(
            kept,
            y[:, 0].copy(),
            x,
            response.names[0],
            regressors.names,
            Source(columns.copy(), layout, rows, response, regressors, time_labels.name),
            None if unit_labels is None else unit_labels.name,
            time_labels.name,
            _empty_units(whole, used[rows]),
            {option: values[used[rows]] for option, values in sides.items()},
            side_names,
        )

    @classmethod
    def from_values(
        cls,
        data: Any,
        value: Hashable | None = None,
        unit: Hashable | None = None,
        time: Hashable | None = None,
        warn_missing: bool = True,
        *,
        warn_empty: bool = True,
        consecutive: bool = False,
        side: Mapping[str, Hashable | None] | None = None,
    ) -> Panel:
        """Take one variable from a long or wide frame, a Series, an array or a DataArray.

        `warn_missing` counts the dropped rows aloud. Without it, `warn_empty` still names the
        units that have no value; without both, the caller must speak. `consecutive` and `side`
        are as in `from_formula`. The units of a wide frame share its side columns.
        """
        frame = values_frame(data, unit, time)
        if is_data_array(data):
            value = unit = time = None
        unit_labels, time_labels = find_keys(frame, unit, time)
        if time is None and (name := unused_time_column(frame)) is not None:
            raise DataError(f"Column {name!r} seems to hold the periods. Pass time={name!r}.")
        layout = Layout.from_keys(unit_labels, time_labels, frame)
        side_names = _named(side)
        sides = side_columns(frame, side_names, layout)

        names = [name for name in frame.columns if name not in (unit, time, *side_names.values())]
        if value is not None:
            names = [value]
        if not names or (unit_labels is not None and len(names) > 1):
            columns = listing(names, 12)
            raise UnnamedValue(f"Name the variable with value=. The columns are {columns}.")
        values = np.concatenate([_numbers(frame, name, layout) for name in names])
        if unit_labels is None:
            layout = layout.repeated(pd.Index(names, tupleize_cols=False))
            sides = {option: np.tile(numbers, len(names)) for option, numbers in sides.items()}

        rows = np.flatnonzero(_present([values, *sides.values()], len(values)))
        empty = _empty_units(layout, rows)
        _refuse_empty(rows)
        if warn_missing:
            _report_dropped(layout, rows)
        elif warn_empty and empty:
            warn(f"Dropped the units that have no value at all: {listing(empty)}.")
        rows = rows[np.argsort(layout.cells[rows], kind="stable")]
        layout = layout.take(rows)
        if check_flag("consecutive", consecutive):
            layout = layout.without_gaps()
        _check_labels(layout)
        _report_spacing(layout.time, gaps=warn_missing)
        return cls(
            layout,
            values[rows],
            np.empty((len(rows), 0)),
            str(names[0]) if len(names) == 1 and names[0] != 0 else "y",
            unit_name=None if unit_labels is None else unit_labels.name,
            time_name=time_labels.name,
            empty_units=empty,
            side={option: numbers[rows] for option, numbers in sides.items()},
            side_names=side_names,
        )

    def take(self, rows: np.ndarray) -> Panel:
        """Return some of the observations, in their order and on the same grid of periods."""
        return replace(
            self,
            layout=self.layout.take(rows),
            y=self.y[rows],
            x=self.x[rows],
            source=self.source and replace(self.source, rows=self.source.rows[rows]),
            side={option: values[rows] for option, values in self.side.items()},
        )

    @property
    def time(self) -> TimeAxis:
        """The T periods."""
        return self.layout.time

    @property
    def units(self) -> pd.Index:
        """The labels of the n units."""
        return self.layout.units

    def wide(self) -> np.ndarray:
        """Return y with shape (T, n), and NaN where it is missing."""
        table = np.full((len(self.time), len(self.units)), np.nan)
        table[self.layout.period, self.layout.unit] = self.y
        return table

    def complete(self, method: str) -> np.ndarray:
        """Return y with shape (T, n), or say which cells `method` misses."""
        table = self.wide()
        holes = np.argwhere(np.isnan(table))
        if len(holes):
            cells = "; ".join(self.layout.place(*hole) for hole in holes[:5])
            raise DataError(
                f"{method} needs a complete panel, but {len(holes):,} cells are missing, starting "
                f"with {cells}. Drop those units or periods, or fill the cells."
            )
        gaps = np.flatnonzero(np.diff(self.time.ticks) > 1)
        if len(gaps):
            raise DataError(
                f"{method} needs consecutive periods, but some are missing after "
                f"{listing(self.time.labels[gaps])}. Fill them, or keep one unbroken stretch. If "
                "the gaps mean nothing, as with holidays, pass consecutive=True."
            )
        return table


def _named(side: Mapping[str, Hashable | None] | None) -> dict[str, Hashable]:
    return {option: name for option, name in (side or {}).items() if name is not None}


def _present(columns: Iterable[np.ndarray], n_rows: int) -> np.ndarray:
    present = np.ones(n_rows, dtype=bool)
    for values in columns:
        present &= ~np.isnan(values)
    return present


def _empty_units(layout: Layout, kept: np.ndarray) -> tuple[Hashable, ...]:
    return tuple(layout.units[np.bincount(layout.unit[kept], minlength=len(layout.units)) == 0])


def _open_rows(layout: Layout, complete: np.ndarray) -> np.ndarray:
    """Leave out the periods inside the sample that have no complete row, such as holidays.

    Those at either end stay, as lags may use what values they have.
    """
    has_data = np.bincount(layout.period[complete], minlength=len(layout.time)) > 0
    inside = np.maximum.accumulate(has_data) & np.maximum.accumulate(has_data[::-1])[::-1]
    return np.flatnonzero((has_data | ~inside)[layout.period])


def _numbers(frame: pd.DataFrame, name: Hashable, layout: Layout) -> np.ndarray:
    numbers = as_floats(column(frame, name, "value"), layout)
    if numbers is None:
        raise UnnamedValue(
            f"Column {name!r} does not hold numbers. For a long frame, name the columns with "
            "value=, unit= and time=."
        )
    refuse_infinite(f"Column {name!r}", numbers, layout, np.arange(len(numbers)))
    return numbers


def _refuse_empty(kept: np.ndarray) -> None:
    if not len(kept):
        raise DataError(
            "No row is complete: each has a missing value, or a lag that reaches before the data "
            "or across a gap. Check the columns. If the periods are unevenly spaced and the gaps "
            "mean nothing, pass consecutive=True."
        )


def _check_labels(layout: Layout) -> None:
    """Point out the units and the periods that look like mistakes."""
    warn_of_wrapped_units(layout.units)
    time, stray = layout.time, stray_periods(layout.time.moments)
    if not stray.any():
        return
    first, last = map(label_text, time.labels[~stray][[0, -1]])
    doubt = (
        f"The periods run from {first} to {last}, but for "
        f"{layout.describe(np.flatnonzero(stray[layout.period]))}. Correct or drop such a row."
    )
    empty = np.ptp(time.ticks) - np.ptp(time.ticks[~stray])
    if not time.consecutive and empty >= MOST_EMPTY_STEPS:
        raise DataError(f"{doubt} If its period is right, pass consecutive=True.")
    warn(doubt)


def _report_spacing(time: TimeAxis, gaps: bool = True) -> None:
    """Say so if the stamps were rounded, or if most steps are gaps."""
    if time.rounded_to:
        warn(
            f"The time stamps are not exactly {time.rounded_to} apart. Each counts as the nearest "
            "step of that size, and keeps its label."
        )
    is_gap = np.diff(time.ticks) > 1
    if gaps and len(is_gap) > 2 and is_gap.mean() > 0.5:
        warn(
            f"The periods are unevenly spaced: {is_gap.sum():,} of the {len(is_gap):,} steps count "
            f"as gaps, starting after {time.labels[is_gap.argmax()]}. Lags, AR errors and the "
            "check for serial correlation do not reach across a gap. To take each period as the "
            "next, pass consecutive=True."
        )


def _report_dropped(layout: Layout, kept: np.ndarray, memory: int = 0) -> None:
    """Count the dropped rows aloud, unless they are just the first periods that lags use up."""
    total = len(layout.period)
    if len(kept) == total:
        return
    dropped = np.setdiff1d(np.arange(total), kept, assume_unique=True)
    ticks = layout.time.ticks[layout.period]
    age = ticks - pd.Series(ticks).groupby(layout.unit).transform("min").to_numpy()
    start_up = int(age[kept].min()) if memory else 0
    unexpected = dropped[age[dropped] >= min(start_up, memory)]
    if len(unexpected):
        cause = "a missing value" + (" or a lag with no period to reach" if memory else "")
        places = "; ".join(layout.place(layout.period[r], layout.unit[r]) for r in unexpected[:3])
        warn(f"Dropped {len(dropped)} of {total} rows that have {cause}, such as {places}.")
