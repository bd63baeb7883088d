"""Find the body of a table among its titles, header rows and footers."""

import re
from collections import Counter
from dataclasses import dataclass
from itertools import pairwise, takewhile, zip_longest
from typing import NamedTuple

import pandas as pd

from pb_models.data.periods import period_kind
from pb_models.data.reading import names
from pb_models.data.reading.cells import is_missing, split_number
from pb_models.data.reading.levels import made_distinct, two_levels
from pb_models.data.reading.table import Column
from pb_models.data.reading.times import is_calendar
from pb_models.errors import DataError, listing, warn

Row = list[str]

EDGE_ROWS = 200
"""How many rows at each end of a file are searched for its margins."""

_COLUMNS_SEEN = 100
_FRACTION = re.compile(r"-?\d+[.,]\d+")
_WIDTH = re.compile(r"\d{1,3}[a-z]?", re.IGNORECASE)
_ABOUT_A_SERIES = ("source", "unit", "units", "frequency", "publication date", "last update")
_REMARK = re.compile(
    r"#(?!n/a).*|.+:|(sources?|notes?|last updated?)\b.*:.*|transform|tcode|factors", re.IGNORECASE
)


@dataclass(frozen=True)
class Header:
    """Where the names are. Rows are counted from 0.

    Attributes
    ----------
    row : int
        The row of the names, or -1 if there is none.
    body : int
        The first row of data.
    names, groups : list of str
        The name of each column and, in a header of two levels, the name above it.
    """

    row: int
    body: int
    names: Row
    groups: Row

    def columns(self, body: pd.DataFrame) -> list[Column]:
        """Name the columns of the body."""
        parts = zip_longest(range(body.shape[1]), self.names, self.groups, fillvalue="")
        return [
            Column(name or f"column {at + 1}", body[at], group, named=bool(name))
            for at, name, group in parts
            if isinstance(at, int)
        ]


class _Score(NamedTuple):
    """How much a row looks like the row of names; earlier fields outweigh later ones."""

    has_periods: bool
    is_no_comment: bool
    has_time: bool
    filled: int
    is_distinct: bool
    empty_rows_above: int
    earliness: int


class Margins:
    """Tell rows of data from the others by what each column mostly holds.

    Parameters
    ----------
    rows : list of list of str
        The first rows of the file, trimmed.

    Attributes
    ----------
    time : int or None
        The first column in use, if it holds calendar periods. The data then start with them.
    """

    def __init__(self, rows: list[Row]) -> None:
        self.rows = rows
        self.kinds: dict[int, str] = {}
        self.used: list[int] = []
        self.time: int | None = None
        plain = [row for row in rows if not _is_comment(row)] or rows
        self.fractions = any(_FRACTION.fullmatch(cell) for row in plain[-50:] for cell in row[1:])
        seen = zip_longest(*(row[:_COLUMNS_SEEN] for row in plain), fillvalue="")
        for at, cells in enumerate(seen):
            counts = Counter(map(_kind, cells))
            kind = max(("number", "period"), key=counts.__getitem__)
            if counts[kind] and 2 * (counts[kind] + counts["missing"]) >= counts["text"]:
                self.kinds[at] = kind
                figures = counts["number"] + counts["period"]
                if not self.used and sum(map(is_calendar, cells)) > max(1, 0.9 * figures):
                    self.time = at
                    self.kinds[at] = "period" if counts["period"] else kind
            if counts[""] < len(cells):
                self.used.append(at)
        if not self.kinds:
            raise DataError(
                "The file has no rows of data: no column holds numbers or periods. Check the "
                "download."
            )
        # A title may have more cells than the data, as a logger's line about itself does.
        width = max(max(self.kinds) + 1, *map(len, plain[len(plain) // 2 :]))
        self.used = [at for at in self.used if at < width]

    def header(self, row: int | None = None, *, needed: bool = True) -> Header:
        """Find the header, or complete the one in `row`. It may be absent if not `needed`."""
        row = self._find_names() if row is None else row
        if row is None:
            return self._no_header(needed)
        own = self.rows[row]
        below = range(row + 1, len(self.rows))
        body = next((at for at in below if not self._is_subheading(self.rows[at], own)), None)
        if body is None:
            raise DataError("The file has a header but no rows of data. Download or save it again.")
        for cells in filter(self._lacks_period, self.rows[row + 1 : body]):
            if any(map(_FRACTION.fullmatch, cells)) and self._tally(cells)[1] <= 1:
                warn(
                    f"The row {listing(filter(None, cells), 3)} has numbers but no period, and "
                    "was left out as part of the header."
                )
        levels = [cells for cells in self.rows[max(row - 1, 0) : body] if any(cells)]
        # Below two levels, pandas puts the names of its index on a row of their own.
        bare = body + 1 < len(self.rows) and not any(self._tally(self.rows[body]))
        if bare and (both := two_levels([*levels, self.rows[body]], own)):
            return Header(row, body + 1, *both)
        label, corner = self.rows[body][0], "".join(own[:1])
        title = corner if count_periods(own) > 1 else label
        if bare and names.time_score(title) == 2 and _names_a_key(label):
            return Header(row, body + 1, [label, *own[1:]], [])
        if both := two_levels(levels, own):
            return Header(row, body, *both)
        under = self.rows[row + 1 : body]
        alone = (cells[0] for cells in under if cells and not any(cells[1:]))
        if self.time == 0 and not names.time_score(corner):
            own = [next((name for name in alone if names.time_score(name) == 2), corner), *own[1:]]
        return Header(row, body, made_distinct(own, self.rows[:row], under), [])

    def headings(self, header: Header) -> dict[int, str]:
        """Return the lone cells between the names and the data, which head the first section."""
        filled = {
            at: list(filter(None, self.rows[at])) for at in range(header.row + 1, header.body)
        }
        return {at: cells[0] for at, cells in filled.items() if len(cells) == 1}

    def _no_header(self, needed: bool) -> Header:
        data = (at for at, row in enumerate(self.rows) if self._tally(row)[0])
        first = next((at for at in data if not self._is_heading(self.rows[at])), 0)
        if needed:
            raise DataError(
                f"The file has no row of column names: it starts with {listing(self.rows[first])}. "
                "List a name for each column with names=."
            )
        return Header(-1, first, [""] * len(self.rows[first]), [])

    def footer_length(self, last_rows: list[Row]) -> int:
        """Count the rows at the end that are remarks or empty."""
        labels = [at for at in self.used if at not in self.kinds and at < min(self.kinds)]
        for length, row in enumerate(reversed(last_rows)):
            fitting, foreign, missing = self._tally(row)
            labelled = len(labels) > 1 and all(at < len(row) and row[at] for at in labels)
            remark = _is_remark(row) or (foreign > fitting and self._lacks_period(row))
            if (fitting or ((missing or labelled) and not foreign)) and not remark:
                return length
        return len(last_rows)

    def _tally(self, row: Row) -> tuple[int, int, int]:
        """Count the cells that fit their column, that do not, and that mark a missing value."""
        pairs = [(_kind(row[at]), kind) for at, kind in self.kinds.items() if at < len(row)]
        fitting = sum(found in (kind, "number") for found, kind in pairs)
        missing = sum(found == "missing" for found, _ in pairs)
        return fitting, sum(bool(found) for found, _ in pairs) - fitting - missing, missing

    def _is_heading(self, row: Row) -> bool:
        """Tell whether a row above the body is anything but data."""
        if self._gives_widths(row):
            return True
        fitting, foreign, _ = self._tally(row)
        dated = any(fitting and is_calendar(cell) for cell in row[:3])
        if self.time is not None and len(row) > self.time:
            dated = is_calendar(row[self.time]) and any(row[self.time + 1 :])
        if dated and not _is_remark(row):
            return False
        blank = not any(row) or (len(self.used) > 1 and all(map(is_missing, row)))
        return blank or foreign > fitting or _is_remark(row) or self._lacks_period(row)

    def _gives_widths(self, row: Row) -> bool:
        """Tell whether every cell, even over labels or periods, is a width such as 10 or 10d."""
        if len(row) <= max(self.used) or not all(_WIDTH.fullmatch(row[at]) for at in self.used):
            return False
        lettered = all(row[at][-1].isalpha() for at in self.used)
        return "period" in self.kinds.values() or (lettered and len(self.used) > 1)

    def _is_subheading(self, row: Row, own: Row) -> bool:
        """Tell whether a row below the names, which are `own`, still belongs to the header."""
        if not self._is_heading(row):
            return False
        label = row[0] if row and not _is_remark(row) and count_periods(own) > 1 else ""
        return not label or label == own[0] or _names_a_key(label)

    def _is_wide(self, row: Row) -> bool:
        beyond_first = self.used[1:] or self.used
        filled = [at < len(row) and bool(row[at]) for at in beyond_first]
        # Names may stand over the numbers alone, however many columns of labels come first.
        over_numbers = filled[-1] and filled == sorted(filled) and not row[0]
        return 2 * sum(filled) >= len(filled) or over_numbers

    def _find_names(self) -> int | None:
        """Choose among the wide rows above the first run of data."""
        scores: dict[int, _Score] = {}
        run = blanks = 0
        for at, row in enumerate(self.rows):
            blanks += not any(row)
            fitting, foreign, _ = self._tally(row)
            if not self._is_wide(row) and not (scores and fitting):
                continue
            filled = sum(map(bool, row)) + self._heads_labelled_rows(at)
            # Below a header of periods, or a full one over a column of them, years are just data.
            settled = any(
                s.has_periods or ((s.has_time or self.time is not None) and s.filled >= filled)
                for s in scores.values()
            )
            has_periods = not settled and count_periods(row) >= (4 if scores else 2)
            timed = any(score.has_time for score in scores.values())
            titles = row[: _COLUMNS_SEEN if self.time is None else self.time + 1]
            has_time = any(names.time_score(cell) == 2 for cell in titles)
            distinct = len(set(row) - {""}) == sum(map(bool, row))
            if scores and fitting and self._lacks_period(row) and not (has_periods or has_time):
                run = 0  # Codes, or counts of decimals.
            elif has_periods or self._is_heading(row) or (has_time and foreign):
                about = self.time is not None and row[0].lower().rstrip(":") in _ABOUT_A_SERIES
                plain = not row[0].startswith("#") and not (about and scores)
                scores[at] = _Score(has_periods, plain, has_time, filled, distinct, blanks, -at)
                run = 0
            elif not scores and self._could_name(row):
                scores[at] = _Score(False, True, False, filled, distinct, blanks, -at)
            elif (run := run + 1) == 3 or (fitting > 1 and self.time is not None and timed):
                break
        return max(scores, key=scores.__getitem__, default=None)

    def _heads_labelled_rows(self, at: int) -> bool:
        """Tell whether an empty corner stands above labels such as "Unit" and "Last update"."""
        if self.time is None or any(self.rows[at][: self.time + 1]):
            return False
        below = takewhile(self._is_heading, self.rows[at + 1 :])
        return sum(any(row[: self.time + 1]) and any(row[self.time + 1 :]) for row in below) > 1

    def _lacks_period(self, row: Row) -> bool:
        """Tell whether a row has a word, or nothing before codes, where the others have periods."""
        if self.time is None or len(row) <= self.time:
            return False
        label, others = row[self.time], [cell for cell in row[self.time + 1 :] if cell]
        if label and (_kind(label) != "text" or label[0].isdigit()):
            return False
        codes = self.fractions and bool(others) and all(map(str.isdigit, others))
        return codes or (bool(label) and not any(map(str.isdigit, label)))

    def _could_name(self, row: Row) -> bool:
        """Tell whether a row of mostly numbers is a header, such as ``firm, 1, 2, 3``."""
        whole = all(cell.isdigit() for cell in row[1:] if split_number(cell))
        return whole and bool(self._tally(row)[1] or not row[0] or names.unit_score(row[0]))


def skipped_rows(word: str, numbers: list[int], what: str) -> list[str]:
    """Return the note, if any is due, that the rows with these numbers were not data."""
    return [f"Skipped {what}: {word}{'s' * (len(numbers) > 1)} {listing(numbers)}."] * bool(numbers)


def _kind(cell: str) -> str:
    if not cell:
        return ""
    if is_missing(cell):
        return "missing"
    if split_number(cell):
        return "number"
    return "period" if period_kind(cell) else "text"


def _is_comment(row: Row) -> bool:
    return len(row) == 1 and row[0].startswith("#")


def _is_remark(row: Row) -> bool:
    return bool(_REMARK.fullmatch(next((cell for cell in row if cell), "")))


def _names_a_key(cell: str) -> bool:
    return bool(names.unit_score(cell) or names.time_score(cell))


def count_periods(row: Row) -> int:
    """Count the distinct calendar periods in a row, if it can be a header of periods."""
    cells = [cell for cell in row[:_COLUMNS_SEEN] if cell]
    periods = [cell for cell in cells if is_calendar(cell)]
    if any(split_number(cell) and not is_calendar(cell) for cell in cells):
        return 0
    years = [int(cell) for cell in dict.fromkeys(periods) if cell.isdigit()]
    return len(set(periods)) * (len({a < b for a, b in pairwise(years)}) < 2)
