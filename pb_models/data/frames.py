"""Tables of other libraries, such as polars, Arrow and Dask, as pandas objects."""

from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd

from pb_models.data.layout import TIME_NAMES, has_bare_index
from pb_models.errors import DataError


def as_pandas(data: Any) -> Any:
    """Return another library's frame or column in its pandas form, and anything else as it is."""
    if isinstance(data, pd.DataFrame | pd.Series | pd.Index | np.ndarray | list | tuple):
        return data
    if type(data).__module__.startswith("pyarrow") and hasattr(data, "to_pandas"):
        return data.to_pandas(date_as_object=False)
    if _is_dask_table(data):
        table = data.compute()
        # Unless it was given an index, Dask numbers the rows of each partition from 0.
        numbered = has_bare_index(table) and not data.known_divisions and table.index.has_duplicates
        return table.reset_index(drop=True) if numbered else table
    import narwhals as nw

    table = nw.from_native(data, pass_through=True, allow_series=True)
    if isinstance(table, nw.LazyFrame):
        table = table.collect()
    if isinstance(table, nw.DataFrame | nw.Series) and table.implementation.is_pandas_like():
        return table.to_pandas()  # with its index
    if isinstance(table, nw.Series):
        return _column(table)
    if isinstance(table, nw.DataFrame):
        return pd.DataFrame({series.name: _column(series) for series in table.iter_columns()})
    return data


def has_index(data: Any) -> bool:
    """Tell whether a table labels its rows, as those of pandas and Dask do."""
    return hasattr(type(data), "reset_index")


def _is_dask_table(data: Any) -> bool:
    return has_index(data) and hasattr(type(data), "known_divisions")


def long_frame(data: Any, name: str = "The data") -> pd.DataFrame:
    """Return a frame or Series of any library as a pandas frame, and refuse anything else."""
    frame = as_pandas(data)
    if isinstance(frame, pd.Series):
        return frame.to_frame()
    if not isinstance(frame, pd.DataFrame):
        raise DataError(
            f"{name} must be a DataFrame of pandas, polars or Arrow, not {type(data).__name__}."
        )
    return frame


def values_frame(data: Any, unit: Hashable | None, time: Hashable | None) -> pd.DataFrame:
    """Return a frame, a Series, an array or a DataArray as a pandas frame."""
    if is_data_array(data):
        return _from_data_array(data, unit, time)
    data = as_pandas(data)
    if isinstance(data, pd.DataFrame | pd.Series):
        return long_frame(data)
    try:
        array: np.ndarray = np.ma.filled(np.ma.asarray(data, dtype=float), np.nan)
    except (TypeError, ValueError) as error:
        raise DataError(
            "The data must be a DataFrame, a Series, a DataArray or an array of numbers, "
            f"not this {type(data).__name__}."
        ) from error
    if array.ndim not in (1, 2):
        raise DataError(f"The array has {array.ndim} dimensions. Give it as time by unit.")
    return pd.DataFrame(array)


def is_data_array(data: Any) -> bool:
    """Recognise an `xarray.DataArray` without importing xarray."""
    return all(hasattr(type(data), name) for name in ("dims", "to_pandas", "ndim"))


def _from_data_array(array: Any, unit: Hashable | None, time: Hashable | None) -> pd.DataFrame:
    if array.ndim not in (1, 2) or not {unit, time} <= {None, *array.dims}:
        raise DataError(
            f"The DataArray has the dimensions {array.dims}. It needs one for time and at most "
            "one for units, and unit= and time= must name them."
        )
    if time is None:
        others = [dim for dim in array.dims if dim != unit] or list(array.dims)
        time = next((dim for dim in others if str(dim).casefold() in TIME_NAMES), others[0])
    table = array.transpose(time, ...).to_pandas()
    return table.to_frame() if array.ndim == 1 else table


def _column(series: Any) -> pd.Series:
    """Convert through numpy, since polars' own `to_pandas` needs pyarrow."""
    import narwhals as nw

    dtype, name = series.dtype, series.name or None
    if dtype == nw.Enum:
        return pd.Series(pd.Categorical(series.to_list(), dtype.categories, True), name=name)
    if dtype == nw.Categorical:
        return pd.Series(pd.Categorical(series.to_list()), name=name)
    if dtype.is_nested():
        return pd.Series(series.to_list(), name=name, dtype=object)
    if dtype == nw.Datetime and dtype.time_zone:
        utc = series.dt.convert_time_zone("UTC").dt.replace_time_zone(None).to_numpy()
        return pd.Series(utc, name=name).dt.tz_localize("UTC").dt.tz_convert(dtype.time_zone)
    return pd.Series(series.to_numpy(), name=name)
