"""A panel's later periods, and its formula there, where the response may be simulated first."""

from __future__ import annotations

import re
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from pb_models.data.columns import as_floats, columns_like, side_columns
from pb_models.data.frames import has_index, long_frame
from pb_models.data.labels import match_labels
from pb_models.data.layout import Layout, column_names, find_keys
from pb_models.data.panel import Panel
from pb_models.data.time_axis import TimeAxis, joined
from pb_models.errors import DataError, listing, warn

if TYPE_CHECKING:
    from pb_models.data.design import Design

# A forecast simulates every period on its way, also those that new_data skips.
MOST_SKIPPED = 100_000
REHEARSALS = 5


class Future:
    """New rows appended to a panel's own, so that lags reach back into the sample.

    Attributes
    ----------
    layout : Layout
        The places of the old rows and then the new ones.
    new_rows : ndarray of int
        The new rows' positions in `layout`.
    panel_rows : ndarray of int, shape (N,)
        The positions there of the panel's observations.
    ticks : ndarray of int
        Each row's period on the grid of `layout`.
    last_tick : int
        The panel's last period on the grid of `layout`.
    recursive : bool
        Whether the regressors use earlier values of the response.
    side : dict of str to ndarray, shape (len(new_rows),)
        Those of the panel's side columns that `new_data` has.
    """

    def __init__(self, panel: Panel, new_data: Any) -> None:
        source = panel.source
        old = source.layout if source else panel.layout
        fitted = source.rows if source else np.arange(len(panel.y))
        frame = _new_frame(new_data, panel, old.time)
        unit_labels, time_labels = find_keys(frame, panel.unit_name, panel.time_name)
        if unit_labels is None and len(old.units) > 1 and (source or panel.unit_name is not None):
            raise DataError("new_data needs the units, in the same place as the model's data.")
        new = Layout.from_keys(unit_labels, time_labels)
        self.side = _sides(panel, frame, new)
        if unit_labels is None:
            placed = new.repeated(old.units)
            self.side = {name: np.tile(v, len(old.units)) for name, v in self.side.items()}
        else:
            placed = replace(new, units=match_labels(new.units, old.units))

        # Rows after the panel's last period had no response; new_data may supply them again.
        past = np.flatnonzero(old.period <= old.period[fitted[-1]])
        self.layout = _appended(old.take(past), placed)
        self.new_rows = len(past) + np.arange(len(placed.period))
        self.ticks = self.layout.time.ticks[self.layout.period]
        self.last_tick = int(self.ticks[: len(past)].max())
        self.panel_rows = np.searchsorted(past, fitted)
        self.recursive = False
        if source is not None:
            self._response, self._regressors = source.response, source.regressors
            self._read_columns(source.columns.iloc[past], frame, new, panel.response)
            self._simulated: dict[int, np.ndarray] = {}
            self._rehearse(panel)
        if strangers := [unit for unit in placed.units if unit not in panel.units]:
            warn(
                f"{len(strangers):,} of the {len(placed.units):,} units in new_data are not in the "
                f"fit, and are forecast as new ones: {listing(map(repr, strangers))}. The fit has "
                f"{listing(map(repr, panel.units), 3)}."
            )

    def _read_columns(
        self, past: pd.DataFrame, frame: pd.DataFrame, new: Layout, response: str
    ) -> None:
        def mention(name: str) -> int:
            return len(re.split(rf"(?<!\w){re.escape(name)}(?!\w)", response)[0])

        self._target = min(sorted(self._response.columns), key=mention, default="")
        needed = self._regressors.columns
        self.recursive = self._target in needed
        if self.recursive:
            needed |= self._response.columns
        known = [name for name in past if name in needed - {self._target}]
        if absent := [repr(name) for name in known if name not in column_names(frame)]:
            raise DataError(f"new_data lacks the column {listing(absent)}. Add it.")
        self._columns = columns_like(past[known], frame, new)
        if self.recursive:
            target = past[self._target].reset_index(drop=True)
            numbers = as_floats(target, self.layout)  # Simulated values will join it.
            self._columns[self._target] = target if numbers is None else pd.Series(numbers)

    def _rehearse(self, panel: Panel) -> None:
        """Refuse a formula that would not give the fitted periods their own regressors again."""
        periods = np.linspace(0, len(panel.time) - 1, REHEARSALS).round()
        tolerance = 1e-9 * np.abs(panel.x).max(axis=0)
        for period in np.unique(periods):
            here = np.flatnonzero(panel.layout.period == period)
            rows = self.panel_rows[here]
            try:
                again = self._evaluate(self._regressors, rows, 1 + self.recursive, decoy=True)[0]
                differs = (np.abs(again - panel.x[here]) > tolerance).any(axis=0)
                culprits = listing(np.array(panel.terms)[differs])
            except DataError:
                culprits = "a term"
            if culprits:
                raise DataError(
                    f"The formula cannot be carried into new periods, because {culprits} depends "
                    "on other rows, as a running sum or a rank does. Compute it as a column of "
                    "the data and of new_data, or use lag() and diff()."
                )

    def regressors(self, rows: np.ndarray, n_draws: int) -> np.ndarray:
        """Return the regressors of one period's rows, shape (n_draws or 1, len(rows), r)."""
        return self._evaluate(self._regressors, rows, n_draws if self.recursive else 1)

    def record(self, rows: np.ndarray, response: np.ndarray) -> None:
        """Keep the simulated response, shape (n_draws, len(rows)), for later lags to use.

        The formula's left side is solved for its first variable, in which, or in whose log, it
        must be linear.
        """
        if not self.recursive:
            return
        side = self._response
        one, two, four = (self._evaluate(side, rows, len(response), v)[..., 0] for v in (1, 2, 4))
        linear, logarithmic = (np.allclose(four - two, k * (two - one)) for k in (2, 1))
        if (two == one).any() or not (linear or logarithmic):
            raise DataError(
                f"A recursive forecast cannot solve {side.names[0]} for {self._target!r}. "
                "Store the response in a column of its own, and lag that column."
            )
        doublings = (response - one) / (two - one)
        solved = 1 + doublings if linear else 2.0 ** np.clip(doublings, -1000, 1000)
        self._simulated |= dict(zip(rows.tolist(), solved.T, strict=True))

    def _evaluate(
        self,
        design: Design,
        rows: np.ndarray,
        n_copies: int,
        trial: float = np.nan,
        decoy: bool = False,
    ) -> np.ndarray:
        """Evaluate on copies of the recent past, one for each draw, each with units of its own.

        With `decoy`, the last copy has another response, which the first must not notice.
        """
        layout, tick = self.layout, self.ticks[rows[0]]
        recent = (self.ticks <= tick) & (self.ticks >= tick - design.memory)
        recent[rows] = False
        window = np.r_[np.flatnonzero(recent), rows]
        columns = self._columns.iloc[np.tile(window, n_copies)].reset_index(drop=True)
        if self.recursive:
            values = columns[self._target].to_numpy(copy=True).reshape(n_copies, -1)
            for place, row in enumerate(window.tolist()):
                values[:, place] = self._simulated.get(row, values[:, place])
            if decoy:
                values[-1] *= 2
            else:
                values[:, -len(rows) :] = trial
            columns[self._target] = values.ravel()
        copies = np.arange(n_copies)[:, None]
        stacked = Layout(
            layout.time,
            layout.units[np.tile(np.arange(len(layout.units)), n_copies)],
            np.tile(layout.period[window], n_copies),
            (len(layout.units) * copies + layout.unit[window]).ravel(),
            np.tile(window if layout.origin is None else layout.origin[window], n_copies),
        )
        ends = len(window) * (copies[: 1 if decoy else None] + 1)
        wanted = design.matrix(columns, stacked, (ends - np.arange(len(rows), 0, -1)).ravel())
        wanted = wanted.reshape(len(ends), len(rows), -1)
        if len(lost := rows[np.isnan(wanted).any(axis=(0, 2))]):
            places = [layout.place(layout.period[row], layout.unit[row]) for row in lost]
            raise DataError(
                f"The regressors are missing for {listing(places, 3)}. new_data needs every "
                "value, and every earlier period that a lag reaches."
            )
        return wanted


def _new_frame(new_data: Any, panel: Panel, time: TimeAxis) -> pd.DataFrame:
    """Convert the new data. If rows are the periods, a frame with no index continues them."""
    frame = long_frame(new_data, "new_data")
    numbered = panel.time_name is None and time.labels.dtype.kind == "i"
    if numbered and not has_index(new_data):
        return frame.set_axis(panel.time.labels[-1] + 1 + np.arange(len(frame)))
    return frame


def _appended(old: Layout, new: Layout) -> Layout:
    """Return the layout of the old rows and then the new, which must lie later on their grid."""
    units = old.units[old.unit].astype(object).append(new.units[new.unit].astype(object))
    unit, labels = pd.factorize(pd.Index(units.tolist(), tupleize_cols=False), sort=True)
    times = joined(old.time.labels, new.time.labels)[np.r_[old.period, len(old.time) + new.period]]
    time, period = TimeAxis.factorize(times, unit)
    n_old, last = len(old.period), old.time.labels[-1]
    if period[n_old:].min() <= period[:n_old].max():
        raise DataError(
            f"new_data starts in {times[n_old + period[n_old:].argmin()]}, but forecasts must "
            f"come after the sample, which ends in {last}."
        )
    origin = np.r_[old.origin, np.arange(len(new.period))]
    layout = Layout(time, pd.Index(labels.tolist(), tupleize_cols=False), period, unit, origin)
    layout.refuse_repeats()
    if old.time.consecutive:
        return layout.without_gaps()

    cure = "build the model with consecutive=True, which takes each period as the next"
    if np.ptp(time.ticks[period[:n_old]]) > np.ptp(old.time.ticks):
        raise DataError(
            f"The periods of new_data ({listing(new.time.labels, 3)}) are not spaced as those of "
            f"the sample, which ends in {listing(old.time.labels[-3:])}. Give periods of the same "
            f"frequency, or {cure}."
        )
    ahead = int(time.ticks[-1] - time.ticks[period[:n_old].max()])
    if ahead - len(new.time) > MOST_SKIPPED:
        raise DataError(
            f"new_data ends in {time.labels[-1]}, which is {ahead:,} steps after the sample's "
            f"{last}. Check its periods, or {cure}."
        )
    return layout


def _sides(panel: Panel, new_data: pd.DataFrame, new: Layout) -> dict[str, np.ndarray]:
    """Read those of the panel's side columns that `new_data` has."""
    names = {key: name for key, name in panel.side_names.items() if name in column_names(new_data)}
    sides = side_columns(new_data, names, new)
    for option, values in sides.items():
        if len(missing := np.flatnonzero(np.isnan(values))):
            raise DataError(
                f"new_data has no {option} in {new.describe(missing)}. Fill column "
                f"{names[option]!r} there, or drop the rows."
            )
    return sides
