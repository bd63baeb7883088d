"""From the user's data to unbroken series."""

from __future__ import annotations

import warnings
from collections.abc import Hashable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pb_models.data.layout import unused_time_column
from pb_models.data.panel import Panel
from pb_models.data.time_axis import TimeAxis
from pb_models.errors import DataError, listing
from pb_models.frequentist.unit_root.regression import Floats


class Series(NamedTuple):
    """One series without gaps: its name, its T periods and its values, shape (T,)."""

    name: Hashable
    time: TimeAxis
    values: Floats


def read_series(data: Any) -> list[Series]:
    """Return each column, or each unit, from its first observation to its last.

    Raises
    ------
    DataError
        If a series is empty or has a gap inside.
    """
    time = unused_time_column(data) if isinstance(data, pd.DataFrame) else None
    try:
        with warnings.catch_warnings():  # An empty series is an error here, raised below.
            warnings.filterwarnings("ignore", "Dropped the units that have no value")
            panel = Panel.from_values(data, time=time, warn_missing=False)
    except DataError as error:
        if not any(option in str(error) for option in ("value=", "unit=", "time=")):
            raise
        raise DataError(
            f"{error} The unit-root tests read the periods from the index instead of taking "
            "value=, unit= or time=: pass data.set_index(time)[value] for one series, or "
            "data.set_index([unit, time])[value] for a row per unit."
        ) from None

    # The panel has no place for a series that is missing throughout.
    if empty := [name for name in _names(data, time) if name not in panel.units]:
        raise DataError(f"There is no value in series {listing(map(repr, empty))}. Drop it.")
    names = [panel.response] if np.ndim(data) == 1 and list(panel.units) == [0] else panel.units
    columns = zip(names, panel.wide().T, strict=True)
    return [_unbroken(name, panel.time, values) for name, values in columns]


def _names(data: Any, time: Hashable | None) -> list[Hashable]:
    """List the series that data of several columns or units should yield."""
    if isinstance(data, pd.Series | pd.DataFrame) and data.index.nlevels > 1:
        return list(Panel.from_values(data.notna()).units)
    if np.ndim(data) == 1:
        return []
    if hasattr(data, "notnull") and not isinstance(data, pd.DataFrame):
        return list(Panel.from_values(data.notnull()).units)
    return [name for name in pd.DataFrame(data).columns if name != time]


def _unbroken(name: Hashable, time: TimeAxis, values: Floats) -> Series:
    observed = np.flatnonzero(~np.isnan(values))
    time = time.take(observed)
    gaps = np.flatnonzero(np.diff(time.ticks) > 1)
    if len(gaps):
        raise DataError(
            f"Series {name!r} has {len(gaps):,} gap(s) inside: values are missing after "
            f"{listing(time.labels[gaps])}. A unit-root test needs consecutive periods. Fill the "
            "gaps, or keep one unbroken stretch. If they mean nothing, as with holidays, pass "
            "series.dropna().to_numpy()."
        )
    return Series(name, time, values[observed])
