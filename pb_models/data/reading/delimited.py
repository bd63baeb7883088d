"""Read CSV and its relatives: find the separator and the body, and let pandas parse that."""

import io
import re
from collections.abc import Iterator
from itertools import islice

import numpy as np
import pandas as pd

from pb_models.data.reading.aligned import align_names, phrases
from pb_models.data.reading.blocks import Block
from pb_models.data.reading.body import Body, TooWide
from pb_models.data.reading.cells import proven_marks, split_number
from pb_models.data.reading.decoding import to_utf8
from pb_models.data.reading.flags import without_notes
from pb_models.data.reading.margins import EDGE_ROWS, Header, Margins, Row, skipped_rows
from pb_models.data.reading.options import Options, check_skipped
from pb_models.data.reading.table import Table
from pb_models.errors import DataError, warn
from pb_models.markup import COLOUR_CODE

# In order of preference: commas also occur inside cells.
_SEPARATORS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", " ": "spaces"}


class Delimited:
    """The bytes of a text file."""

    word = "line"

    def __init__(self, data: bytes, options: Options) -> None:
        data, self.encoding = to_utf8(data, options.encoding)
        if not data or data.isspace():
            raise DataError("The file is empty. Download or save it again.")
        self.options = options
        data = _without_lines(data, options.skip)
        self.separator = options.separator or _find_separator(data)
        self.data = b"".join(data.partition(b"\n")[1:]) if data.startswith(b"sep=") else data
        if self.separator == " " and b"\x1b[" in data:  # They would shift the names.
            self.data = COLOUR_CODE.sub("", self.data.decode()).encode()
            warn("The file holds a terminal's colour codes, which were dropped.")

    def rows(self) -> Iterator[tuple[int, Row]]:
        """Yield the line on which each row starts, and its cells."""
        if self.separator == " ":
            return enumerate((phrases(line.decode()) for line in io.BytesIO(self.data)), start=1)
        return Body(self.data, self.separator).records(trim=False)

    def table(self, block: Block | None) -> Table:
        """Read the whole file, or one of its blocks, as a table."""
        options, separator = self.options, self.separator
        data = self.data[: _offset(self.data, block.last + 1)] if block else self.data
        starts, rows = self._head(data, block.first if block else 1)
        margins = self._margins(rows)
        if options.header is not None and options.header not in starts:
            raise DataError(f"header={options.header}, but no row starts on that line of the file.")
        row = None if options.header is None else starts.index(options.header)
        header = margins.header(row, needed=not options.names)

        first_line = starts[header.body]
        start = _offset(data, first_line)
        end = _end_of_body(data, start, separator, margins)
        body = Body(data[:end], separator, start, first_line)
        sample = [row for _, row in islice(body.records(), EDGE_ROWS)]
        header = _with_row_names(header, sample, data[start : start + 1] == b'"')
        names = header.names + [""] * (len(options.names) - len(header.names))

        cut: list[str] = []
        try:
            frame, lines, decimal = self._parse(body, names, sample)
        except TooWide:
            body, cut = without_notes(body, names, sample, options.flags)
            sample = [row for _, row in islice(body.records(), EDGE_ROWS)]
            frame, lines, decimal = self._parse(body, names, sample)

        above = [starts[at] for at in range(header.body) if at != header.row and any(rows[at])]
        after = enumerate(data[end:].split(b"\n"), start=lines[-1] + 1)
        footer = [line for line, text in after if text.strip(b' \t"' + separator.encode())]
        where = f"the names on line {starts[header.row]}" if header.row >= 0 else "no names"
        notes = [
            f"Text in {self.encoding}, separated by "
            f"{_SEPARATORS.get(separator, repr(separator))}, with {where}.",
            *skipped_rows("line", [] if header.groups else above, "above the data"),
            *skipped_rows("line", footer, "below the data"),
            *cut,
        ]
        open_ended = not body.data.endswith(b"\n")
        marks = body.dashes(frame) - set(options.zero)
        table = Table(header.columns(frame), lines, notes, separator, decimal, open_ended, marks)
        table.headings = {starts[at]: text for at, text in margins.headings(header).items()}
        return table

    def _parse(
        self, body: Body, names: Row, sample: list[Row]
    ) -> tuple[pd.DataFrame, np.ndarray, str | None]:
        """Return the cells, the line of each row, and any decimal mark that the sample proves."""
        cells = (cell for row in sample for cell in row[:100] if "." in cell or "," in cell)
        proven = set(proven_marks(map(split_number, cells)))
        decimal = self.options.decimal or (proven.pop() if len(proven) == 1 else None)
        frame = body.parse(names, sample, decimal, self.options)
        lines = body.lines(len(frame))
        body.check_widths(frame, names, lines)
        return frame, lines, decimal

    def _head(self, data: bytes, first_line: int) -> tuple[list[int], list[Row]]:
        """Return the first rows, and the lines on which they start."""
        records = Body(data, self.separator, _offset(data, first_line), first_line).records()
        head = list(islice(records, EDGE_ROWS + (self.options.header or 0)))
        starts, rows = [line for line, _ in head], [row for _, row in head]
        if self.separator == " ":
            lines = [line.decode() for line in islice(io.BytesIO(data), starts[-1])]
            rows = align_names(rows, [lines[line - 1] for line in starts])
        return starts, rows

    def _margins(self, rows: list[Row]) -> Margins:
        try:
            return Margins(rows)
        except DataError as error:
            lines = [self.separator.join(row) for row in rows[-5:] if any(row)]
            shared = set.intersection(*map(set, lines)) if len(lines) > 1 else set()
            marks = sorted(shared & set("\t;|,~^!@&") - {self.separator})
            if not marks:
                raise
            raise DataError(
                f"{error} If {marks[0]!r} parts the cells, pass separator={marks[0]!r}."
            ) from None


def _offset(data: bytes, line: int) -> int:
    return sum(map(len, islice(io.BytesIO(data), line - 1)))


def _without_lines(data: bytes, unwanted: tuple[int, ...]) -> bytes:
    """Empty some lines, so that the others keep their numbers."""
    if not unwanted:
        return data
    lines = data.split(b"\n")
    check_skipped(unwanted, len(lines) - (not lines[-1]))
    for line in unwanted:
        lines[line - 1] = b""
    return b"\n".join(lines)


def _find_separator(data: bytes) -> str:
    lines = [line.decode().strip(" \n") for line in islice(io.BytesIO(data), EDGE_ROWS)]
    if declared := re.match(r"sep=([\x00-\x7f])", lines[0]):
        return declared[1]
    bare = [re.sub(r'"[^"]*"', "x", line).rstrip() for line in lines if line]
    bare = [line for line in bare if not line.startswith("#")] or bare
    counts = {mark: sum(mark in line for line in bare) for mark in _SEPARATORS}
    spaced = counts.pop(" ")
    most = max(counts.values())
    if 3 * most < spaced and 2 * spaced > len(bare):
        return " "
    return next(mark for mark in counts if counts[mark] >= 0.6 * most) if most else ","


def _end_of_body(data: bytes, start: int, separator: str, margins: Margins) -> int:
    """Return the offset at which the footer begins."""
    offsets = [len(data)]
    while offsets[-1] > start and len(offsets) <= EDGE_ROWS:
        offsets.append(max(start, data.rfind(b"\n", start, offsets[-1] - 1) + 1))
    lines = [data[begin:stop] for begin, stop in zip(offsets[1:], offsets, strict=False)]
    if len(lines) > 1 and lines[1].startswith(lines[0]) and lines[0][-1:] != b"\n":
        return len(data)  # The start of one more row, not a remark.
    rows = [next(Body(line, separator).records())[1] for line in reversed(lines)]
    length = margins.footer_length(rows)
    # The last row of data may end in a quoted cell of several lines.
    while length and sum(line.count(b'"') for line in lines[:length]) % 2:
        length -= 1
    return offsets[length] if length < len(rows) else len(data)


def _with_row_names(header: Header, sample: list[Row], quoted: bool) -> Header:
    """Shift the names over a column of row names, for which R writes no header cell."""
    if quoted and len(sample[0]) == len(header.names) + 1 and sample[0][-1]:
        firsts = [row[0] for row in sample if row]
        if firsts == [str(number + 1) for number in range(len(firsts))]:
            return Header(header.row, header.body, ["", *header.names], [])
    return header
