"""Read CSV and its relatives: find the separator and the body, and let pandas parse that."""

import io
import re
from itertools import islice

from pb_models.data.reading.body import Body
from pb_models.data.reading.cells import proven_marks, split_number
from pb_models.data.reading.decoding import to_utf8
from pb_models.data.reading.margins import EDGE_ROWS, Header, Margins, Row, skipped_rows
from pb_models.data.reading.options import Options
from pb_models.data.reading.table import Table
from pb_models.errors import DataError

# In order of preference: commas also occur inside cells.
_SEPARATORS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", " ": "spaces"}


def read_delimited(data: bytes, options: Options) -> Table:
    """Read the bytes of a text file."""
    data, encoding = to_utf8(data, options.encoding)
    if not data or data.isspace():
        raise DataError("The file is empty. Download or save it again.")
    separator = options.separator or _find_separator(data)
    if data.startswith(b"sep="):
        data = b"".join(data.partition(b"\n")[1:])
    head = list(islice(Body(data, separator).records(), EDGE_ROWS + (options.header or 0)))
    starts, rows = [line for line, _ in head], [row for _, row in head]
    margins = Margins(rows)
    if options.header is not None and options.header not in starts:
        raise DataError(f"header={options.header}, but no row starts on that line of the file.")
    header = margins.header(None if options.header is None else starts.index(options.header))

    first_line = starts[header.body]
    start = sum(map(len, islice(io.BytesIO(data), first_line - 1)))
    end = _end_of_body(data, start, separator, margins)
    body = Body(data[:end], separator, start, first_line)
    sample = [row for _, row in islice(body.records(), EDGE_ROWS)]
    header = _with_row_names(header, sample, data[start : start + 1] == b'"')

    cells = (cell for row in sample for cell in row[:100] if "." in cell or "," in cell)
    proven = set(proven_marks(map(split_number, cells)))
    decimal = options.decimal or (proven.pop() if len(proven) == 1 else None)
    frame = body.parse(header.names, sample, decimal)
    lines = body.lines(len(frame))
    body.check_widths(frame, header.names, lines)

    above = [starts[at] for at in range(header.body) if at != header.row and any(rows[at])]
    after = enumerate(data[end:].split(b"\n"), start=lines[-1] + 1)
    footer = [line for line, text in after if text.strip(b' \t"' + separator.encode())]
    notes = [
        f"Text in {encoding}, separated by {_SEPARATORS.get(separator, repr(separator))}, "
        f"with the names on line {starts[header.row]}.",
        *skipped_rows("line", [] if header.groups else above, "above the data"),
        *skipped_rows("line", footer, "below the data"),
    ]
    open_ended = not body.data.endswith(b"\n")
    return Table(header.columns(frame), lines, notes, separator, decimal, open_ended)


def _find_separator(data: bytes) -> str:
    lines = [line.decode().strip(" \n") for line in islice(io.BytesIO(data), EDGE_ROWS)]
    if declared := re.match(r"sep=([\x00-\x7f])", lines[0]):
        return declared[1]
    bare = [re.sub(r'"[^"]*"', "x", line).rstrip() for line in lines if line]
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
