"""The raw columns of a file, with the place of every row and the decisions made so far."""

import datetime
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pandas as pd

from pb_models.data.reading.names import tidy
from pb_models.errors import DataError, listing, nearest

LINE = "line"
"""The name by which `unit` may ask for each row's line in the file."""


def cell_text(cell: object) -> str:
    """Write a cell of any type as a person would: 1990.0 as 1990, midnight as its date."""
    if isinstance(cell, str):
        return tidy(cell)
    if pd.isna(cell) is True:
        return ""
    if isinstance(cell, float) and cell.is_integer():
        return str(int(cell))
    return str(cell).removesuffix(" 00:00:00") if isinstance(cell, datetime.date) else str(cell)


@dataclass(eq=False)
class Column:
    """N cells under one name.

    Attributes
    ----------
    name : str
    cells : pandas.Series, length N
        Numbers or dates where the file says so, and otherwise text. Empty cells are NaN.
    group : str
        The name above `name`, in a header of two levels.
    named : bool
        False if the header is empty here, and `name` is made up from the position.
    is_text : bool
        Whether the cells are labels, even if they look like numbers.
    """

    name: str
    cells: pd.Series
    group: str = ""
    named: bool = True
    is_text: bool = False

    @cached_property
    def factorized(self) -> tuple[np.ndarray, pd.Index]:
        """Each row's position among the distinct cells, or -1 if empty; and those cells."""
        if self.is_typed and pd.Index(self.cells[:2]).is_unique:
            index = pd.Index(self.cells)
            if index.is_monotonic_increasing and index.is_unique:
                return np.arange(len(index)), index
        return pd.factorize(self.cells)

    @cached_property
    def labelled(self) -> tuple[np.ndarray, pd.Index]:
        """The same as `factorized`, after text has been trimmed."""
        codes, distinct = self.factorized
        if self.is_typed or _are_tidy(distinct):
            return codes, distinct
        merged, labels = pd.factorize(pd.Index([cell_text(c) or None for c in distinct.tolist()]))
        return np.append(merged, -1)[codes], labels

    @cached_property
    def spread(self) -> list[str]:
        """The texts of some cells from all over the column."""
        spread = self.cells.iloc[:: len(self.cells) // 101 + 1].dropna()
        spread = spread if len(spread) > 20 else self.cells.dropna().iloc[:100]
        return [text for text in map(cell_text, spread.tolist()) if text]

    @cached_property
    def sample(self) -> list[str]:
        """The distinct ones among those."""
        return list(dict.fromkeys(self.spread))

    @property
    def is_typed(self) -> bool:
        """Whether the cells are all numbers or all dates, and so need no parsing."""
        return self.cells.dtype.kind in "biufmM" or isinstance(self.cells.dtype, pd.PeriodDtype)

    def determines(self, other: "Column") -> bool:
        """Tell whether rows with the same label here have the same label in `other`."""
        return self.count_pairs(other) == len(pd.unique(self.labelled[0]))

    def count_pairs(self, other: "Column") -> int:
        """Count the distinct pairs of a label here and one in `other`."""
        codes, labels = other.labelled
        return len(pd.unique(self.labelled[0] * (len(labels) + 1) + codes))

    def with_cells(self, cells: pd.Series) -> "Column":
        """Return a column of the same name with other cells."""
        return replace(self, cells=cells.reset_index(drop=True))


@dataclass(eq=False)
class Table:
    """The body of a file.

    Attributes
    ----------
    columns : list of Column
    lines : ndarray of int, shape (N,)
        The line or row of the file that each row came from, counted from 1.
    notes : list of str
        The decisions to report.
    separator : str
        Empty unless the file is delimited text.
    decimal : str or None
        The decimal mark that the first lines prove.
    open_ended : bool
        Whether the last row has no line end, as when a download is cut short.
    marks : set of str
        The marks read as missing that may mean something else, such as a dash.
    mixed : bool
        Whether rows of other frequencies were dropped.
    headings : dict of int to str
        The headings of sections, by the line that each stood on.
    """

    columns: list[Column]
    lines: np.ndarray
    notes: list[str] = field(default_factory=list)
    separator: str = ""
    decimal: str | None = None
    open_ended: bool = False
    marks: set[str] = field(default_factory=set)
    mixed: bool = False
    headings: dict[int, str] = field(default_factory=dict)

    @property
    def names(self) -> list[str]:
        """The names of the columns."""
        return [column.name for column in self.columns]

    def place(self, rows: int | Sequence[int] | np.ndarray) -> str:
        """Say where in the file some rows are."""
        numbers = np.unique(self.lines[np.atleast_1d(rows)])
        word = ("line" if self.separator else "row") + "s" * (len(numbers) > 1)
        return f"{word} {listing(numbers)}"

    def or_skip(self, rows: np.ndarray) -> str:
        """Offer to leave out some rows, if they are few."""
        lines = np.unique(self.lines[rows]).tolist()
        if len(lines) > 5 or 2 * len(rows) > len(self.lines):
            return ""
        return f", or pass skip={as_option(lines)} to read the rest"

    def get(self, name: str) -> Column | None:
        """Look up a column, preferring the same letter case."""
        name = tidy(name)
        alike = [column for column in self.columns if column.name.casefold() == name.casefold()]
        return min(alike, key=lambda column: column.name != name, default=None)

    def find(self, option: str, names: Sequence[str]) -> list[Column]:
        """Return the columns that an option names."""
        found = []
        for name in names:
            if (column := self.get(name)) is None:
                raise DataError(f"{option}={name!r} is not a column. {nearest(name, self.names)}")
            found.append(column)
        return found

    def drop_rows(self, unwanted: np.ndarray, what: str) -> None:
        """Remove the rows of a mask, and note that they were `what`."""
        if unwanted.any():
            self.notes.append(f"Skipped {what}: {self.place(np.flatnonzero(unwanted))}.")
            self.keep_rows(~unwanted)

    def keep_rows(self, wanted: np.ndarray) -> None:
        """Keep only the rows of a mask."""
        self.columns = [column.with_cells(column.cells[wanted]) for column in self.columns]
        self.lines = self.lines[wanted]


@dataclass(frozen=True)
class Key:
    """One level of an index: each row's position among distinct labels, which are sorted."""

    name: str
    codes: np.ndarray
    labels: pd.Index

    @classmethod
    def sorted(cls, name: str, codes: np.ndarray, labels: pd.Index) -> "Key":
        """Sort the labels, and merge those that are equal."""
        if labels.is_monotonic_increasing and labels.is_unique:
            return cls(name, codes, labels)
        ranks, ordered = pd.factorize(labels, sort=True)
        return cls(name, ranks[codes], ordered)


def _are_tidy(cells: pd.Index) -> bool:
    """Recognise ASCII text with single spaces between its words, without a loop in Python."""
    return cells.inferred_type == "string" and cells.str.fullmatch("[!-~]+(?: [!-~]+)*").all()


def as_option(values: Sequence[object]) -> str:
    """Write the value of an option that takes one item or a list."""
    return repr(list(values) if len(values) > 1 else values[0])


def quoted(columns: Sequence[Column]) -> str:
    """List the names of columns for a message."""
    return listing((repr(column.name) for column in columns), most=8)
