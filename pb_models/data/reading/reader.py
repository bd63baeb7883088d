"""The public reader."""

import os
import sys
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from pb_models.data.reading.attempts import read_source
from pb_models.data.reading.frequencies import shared_frequency
from pb_models.data.reading.options import Options, as_items, as_texts
from pb_models.data.reading.sources import open_source
from pb_models.data.reading.table import Table, cell_text
from pb_models.data.time_axis import TimeAxis
from pb_models.errors import DataError, ModelWarning, check_flag, listing, warn
from pb_models.markup import visible


class GapWarning(ModelWarning):
    """Unevenly spaced periods, which a caller that has been told to ignore gaps can filter out."""


def read_panel(
    path: str | os.PathLike[str],
    *,
    unit: str | Sequence[str] | None = None,
    time: str | Sequence[str] | None = None,
    variable: str | Sequence[str] | None = None,
    columns: str | None = None,
    sheet: str | int | None = None,
    header: int | None = None,
    separator: str | None = None,
    decimal: str | None = None,
    missing: str | float | Sequence[str | float] | None = None,
    dayfirst: bool | None = None,
    encoding: str | None = None,
    frequency: str | None = None,
    table: int | None = None,
    names: Sequence[str] | None = None,
    skip: int | Sequence[int] | None = None,
    zero: str | Sequence[str] | None = None,
    flags: str | Sequence[str] | None = None,
    text: str | Sequence[str] | None = None,
    verbose: bool = True,
) -> pd.DataFrame:
    """Read a panel or a time series from a CSV, TSV, Excel, Stata or Parquet file.

    The layout is found from the file, and every option overrides one decision. Column names in
    options match whatever their letter case.

    Parameters
    ----------
    path : path
        A file of at most 1 GB. Text may be compressed with gzip.
    unit : str or list of str, optional
        The column of units. The labels of several are joined. Unless a column has that name,
        "line" is each row's line in the file.
    time : str or list of str, optional
        The column of periods, or those that make them up, such as ``["year", "quarter"]`` and
        ``["date", "hour"]``.
    variable : str or list of str, optional
        The column that names the variable in each row, where several are stacked.
    columns : {"variables", "periods", "units"}, optional
        What the columns of numbers stand for. Periods or units taken from the header become a
        level of the index, which `time` or `unit` then names.
    sheet : str or int, optional
        The name of an Excel sheet, or its position from 0. Needed if several hold numbers.
    header : int, optional
        The line or row of the column names, counted from 1 as an editor does.
    separator : str, optional
        The character between the cells of a text file.
    decimal : {".", ","}, optional
        The decimal mark. The other one then separates thousands.
    missing : str, number or list, optional
        More marks of a missing value, such as ``-999``.
    dayfirst : bool, optional
        The order in dates such as ``01/02/2020``.
    encoding : str, optional
        The encoding of a text file.
    frequency : {"year", "half-year", "quarter", "month", "week", "day"}, optional
        The periods to keep of a file that has several kinds; by default those with the most
        values. Finer labels, such as dates, become the periods in which they lie. Nothing is
        averaged or added up.
    table : int, optional
        Which of several tables, one below another, to read, counted from 1.
    names : list of str, optional
        A name for each column, in place of the file's own or where it has none.
    skip : int or list of int, optional
        Lines or rows to leave out, counted from 1.
    zero : str or list of str, optional
        Marks that stand for zero, such as ``"-"``.
    flags : str or list of str, optional
        Text to drop where it stands beside a number or a period, such as ``"est."``.
    text : str or list of str, optional
        Columns to keep as text, though they hold numbers.
    verbose : bool
        Whether to print the decisions on stderr.

    Returns
    -------
    pandas.DataFrame
        Sorted, and indexed by (unit, time), or by time alone if the file has one row a period.
        Missing values are NaN. ``attrs["reading"]`` lists the decisions.

    Raises
    ------
    DataError
        If the file is damaged or ambiguous. The message gives the place and the cure.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> path = pathlib.Path(tempfile.mkdtemp()) / "prices.csv"
    >>> _ = path.write_text("period,cpi\\n2019,100.5\\n2019 Q1,99.5\\n2019 Q2,100.25\\n")
    >>> read_panel(path, frequency="quarter", verbose=False)["cpi"].tolist()
    [99.5, 100.25]
    """
    if not isinstance(path, str | os.PathLike):
        raise DataError(f"read_panel takes the path of a file, not a {type(path).__name__}.")
    check_flag("verbose", verbose)
    options = Options(
        unit=as_texts(unit),
        time=as_texts(time),
        variable=as_texts(variable),
        columns=columns,
        sheet=sheet,
        header=header,
        separator=separator,
        decimal=decimal,
        missing=as_texts(missing),
        dayfirst=dayfirst,
        encoding=encoding,
        frequency=frequency,
        table=table,
        names=as_texts(names),
        skip=as_items(skip),
        zero=as_texts(zero),
        flags=as_texts(flags),
        text=as_texts(text),
    )
    file = Path(os.path.expanduser(path))
    try:
        frame, body = read_source(open_source(file, options), options)
    except DataError as error:
        raise DataError(f"{os.fspath(path)}: {error}") from error.__cause__

    periods = frame.index.levels[-1] if frame.index.nlevels > 1 else frame.index
    if frame.index.nlevels > 1 and not frequency and (shared := shared_frequency(frame.index)):
        warn(
            "The units have different dates, so that most of them are absent at each. To line "
            f"them up, pass frequency={shared!r}."
        )
    else:
        _warn_if_uneven(periods)
    if coded := [repr(name) for name in body.names if visible(name) != name]:
        warn(f"Some names hold control codes: {listing(coded)}. Rename those columns.")
    if body.open_ended:
        _warn_if_cut_short(frame, body)
    frame.attrs["reading"] = [_overview(file.name, frame, periods), *body.notes]
    if verbose:
        print(visible("\n  ".join(frame.attrs["reading"])), file=sys.stderr)
    return frame


def _overview(name: str, frame: pd.DataFrame, periods: pd.Index) -> str:
    units = f"{len(frame.index.levels[0]):,} units, " if frame.index.nlevels > 1 else ""
    absent = sum(int(cells.isna().sum()) for _, cells in frame.items())
    return (
        f"{name}: {units}{len(periods):,} periods from {cell_text(periods[0])} to "
        f"{cell_text(periods[-1])}, {absent:,} missing value{'s' * (absent != 1)}. "
        f"Columns: {listing(map(repr, frame.columns), most=8)}."
    )


def _warn_if_uneven(periods: pd.Index) -> None:
    if isinstance(periods, pd.DatetimeIndex) and len(periods) > 1:
        steps = np.diff(periods.asi8)
        if steps.min() == steps.max():
            return  # Spares a million timestamps the work of the calendar.
    steps = np.diff(TimeAxis.from_labels(periods).ticks)
    if len(steps) and steps.min() < steps.max():
        gaps = np.flatnonzero(steps > steps.min())
        spans = [f"{cell_text(periods[at])} to {cell_text(periods[at + 1])}" for at in gaps[:3]]
        warn(
            f"The periods are unevenly spaced: {len(gaps):,} of {len(steps):,} steps are longer "
            f"than the shortest, starting with {listing(spans)}. Lags do not reach across such "
            "gaps, and some methods refuse them. If nothing happens in the gaps, as on holidays, "
            "give the method consecutive=True.",
            GapWarning,
        )


def _warn_if_cut_short(frame: pd.DataFrame, table: Table) -> None:
    """Point out a file without a last line end that is balanced but for one unit or period."""
    last = table.place(len(table.lines) - 1)
    table.notes.append(f"The file stops on {last} without a line end.")
    for codes in getattr(frame.index, "codes", ()):
        counts = np.bincount(codes)
        if (counts < counts.max()).sum() == 1:
            warn(
                f"The file stops on {last} without a line end, and lacks rows that would balance "
                "the panel. It may be truncated: check its last number."
            )
            return
