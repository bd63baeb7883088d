"""Parse the rows of data in delimited text, and check that each has the right number of cells."""

import csv
import io
import re
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from itertools import zip_longest

import numpy as np
import pandas as pd

from pb_models.data.reading import names
from pb_models.data.reading.cells import DASHES, MISSING_MARKS, split_number
from pb_models.data.reading.margins import Row
from pb_models.data.reading.options import Options
from pb_models.errors import DataError, listing, warn
from pb_models.settings import one_thread

_DASH_SEARCH = 2**20  # Bytes. Searching all of a large file would take as long as parsing it.
_ISO_DATE = re.compile(r"\d{4}-\d\d-\d\d([ T]\d\d:\d\d(:\d\d)?)?")


class TooWide(DataError):
    """A row has more cells than the header."""


@dataclass(frozen=True)
class Body:
    """Lines of UTF-8 text: those of `data` from the offset `start`, which is on `first_line`."""

    data: bytes
    separator: str
    start: int = 0
    first_line: int = 1

    def records(self, *, trim: bool = True) -> Iterator[tuple[int, Row]]:
        """Yield the line on which each row starts, and its cells."""
        text = (line.decode() for line in self._stream())
        reader = csv.reader(text, delimiter=self.separator, skipinitialspace=True)
        line = self.first_line
        try:
            for row in reader:
                yield line, [names.tidy(cell) for cell in row] if trim else row
                line = self.first_line + reader.line_num
        except csv.Error as error:
            raise _open_quote(line) from error

    def count(self, character: str) -> int:
        """Count a character, several times as fast as ``bytes.count``."""
        codes, step = np.frombuffer(self.data, np.uint8), 1 << 18
        blocks = range(self.start, len(codes), step)
        return sum(int(np.count_nonzero(codes[at : at + step] == ord(character))) for at in blocks)

    def dashes(self, frame: pd.DataFrame) -> set[str]:
        """Return the dashes that stand alone in a cell, and that `parse` took for missing."""
        if not any(cells.dtype.kind == "f" and cells.hasnans for _, cells in frame.items()):
            return set()
        text = self.data[self.start : self.start + _DASH_SEARCH].decode(errors="ignore")
        ends = (f"-{end}" for end in (self.separator, "\n", '"', " "))
        if text.isascii() and not any(end in text for end in ends):
            return set()
        edge, dash = re.escape(self.separator), "|".join(DASHES)
        return set(re.findall(rf'{edge} *"?({dash})"? *(?={edge}|\n|$)', text))

    def parse(
        self, header: Row, sample: list[Row], decimal: str | None, options: Options
    ) -> pd.DataFrame:
        """Parse the columns that are plain numbers or dates in `sample`; leave the rest as text."""
        width = max(len(header), *map(len, sample))
        mark = self._safe_mark(decimal)
        texts, dates = {}, []
        missing: dict[int, tuple[str, ...]] = dict.fromkeys(range(width), ("",))
        for at, (name, *cells) in enumerate(zip_longest(header, *sample, fillvalue="")):
            present = [cell for cell in cells if cell not in MISSING_MARKS]
            if name.casefold() in map(str.casefold, options.text):
                texts[at] = str
            elif mark and present and _are_plain_numbers(name, present, mark):
                missing[at] = tuple(each for each in MISSING_MARKS if each not in options.zero)
            elif present and all(map(_ISO_DATE.fullmatch, cells)):
                dates.append(at)
            elif not present or split_number(present[0]) or present[0].lower() in ("true", "false"):
                texts[at] = str  # Slower than letting pandas find that a column is text.
        read = partial(
            pd.read_csv,
            sep=self.separator,
            decimal=mark or ("," if self.separator == "." else "."),
            header=None,
            names=range(width),
            dtype=texts or None,
            parse_dates=dates,
            date_format="ISO8601",
            na_values=missing,
            keep_default_na=False,
            skip_blank_lines=False,
            skipinitialspace=self.separator == " " or self._has_padding(),
        )
        try:
            with (
                one_thread(),
                warnings.catch_warnings(action="error", category=pd.errors.DtypeWarning),
            ):
                try:
                    return read(self._stream())
                except pd.errors.DtypeWarning:  # A column changes its type further down.
                    return read(self._stream(), low_memory=False)
        except pd.errors.ParserError as error:
            line = self.first_line
            for line, row in self.records():
                if len(row) > width:
                    raise TooWide(f"Line {line} has too many cells.") from error
            raise _open_quote(line) from error

    def lines(self, rows: int) -> np.ndarray:
        """Return the line on which each of the `rows` starts."""
        if rows == self.count("\n") + (not self.data.endswith(b"\n")):
            return np.arange(self.first_line, self.first_line + rows)
        return np.array([line for line, _ in self.records()])

    def check_widths(self, frame: pd.DataFrame, header: Row, lines: np.ndarray) -> None:
        """Report the rows of `frame` that had more or fewer cells than the header."""
        surplus = frame.iloc[:, len(header) :].notna().to_numpy().any(axis=1)
        if surplus.any():
            raise TooWide(f"Line {lines[surplus.argmax()]} has too many cells.")

        # pandas pads a short row, so only the rows that end in an empty cell need counting.
        width = max((at + 1 for at, name in enumerate(header) if name), default=1)
        suspects = np.flatnonzero(frame[width - 1].isna())
        if not len(suspects) or self.count(self.separator) == len(frame) * (frame.shape[1] - 1):
            return
        suspects = suspects[frame.iloc[suspects].notna().any(axis=1)]
        widths = self._widths(lines, suspects)
        if list(suspects[widths < width]) == [len(frame) - 1]:
            raise DataError(
                f"Line {lines[-1]}, the last, has {widths[-1]} of the {width} cells. The file "
                "seems to be truncated: download or save it again, or pass "
                f"skip={lines[-1]} to read the rest."
            )
        if len(short := suspects[(widths < width) & (widths > 1)]):
            warn(
                f"Some lines have fewer than the {width} cells of the header: "
                f"{listing(lines[short])}. Their last cells were read as missing; check that no "
                "cell was lost before those."
            )

    def _widths(self, lines: np.ndarray, rows: np.ndarray) -> np.ndarray:
        ends = np.flatnonzero(np.frombuffer(self.data, np.uint8) == ord("\n")) + 1
        offsets = np.r_[np.r_[0, ends][lines - 1], len(self.data)]
        spans = zip(offsets[rows].tolist(), offsets[rows + 1].tolist(), strict=True)
        texts = (self.data[begin:end].decode() for begin, end in spans)
        cells = csv.reader(texts, delimiter=self.separator, skipinitialspace=True)
        return np.fromiter(map(len, cells), dtype=int)

    def _safe_mark(self, decimal: str | None) -> str | None:
        """Return the decimal mark that pandas may use, or None if a point may group thousands."""
        if decimal is None and (self.separator == "," or self.data.find(b".", self.start) < 0):
            decimal = "."
        return None if decimal == self.separator else decimal

    def _has_padding(self) -> bool:
        padding, text = f"{self.separator} ".encode(), self.data[self.start : self.start + 2**18]
        return padding in text and padding in re.sub(rb'"[^"]*"', b"x", text)

    def _stream(self) -> io.BytesIO:
        stream = io.BytesIO(self.data)
        stream.seek(self.start)
        return stream


def _are_plain_numbers(name: str, cells: list[str], mark: str) -> bool:
    """Exclude codes such as 007, and periods such as 1990.10, whose zeros matter."""
    fraction = "" if names.time_score(name) == 2 else rf"([{mark}]\d+)?([eE][-+]?\d+)?"
    return all(map(re.compile(rf"-?(0|[1-9]\d*){fraction}", re.ASCII).fullmatch, cells))


def _open_quote(line: int) -> DataError:
    return DataError(
        f"Line {line} opens a quotation mark that is never closed. Remove the mark or, if the "
        "file is truncated there, download or save it again."
    )
