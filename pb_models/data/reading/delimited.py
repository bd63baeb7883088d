"""Read CSV and its relatives: find the separator and the body, and let pandas parse that."""

import csv
import io
import re
import warnings
from collections.abc import Iterator
from itertools import islice, zip_longest

import numpy as np
import pandas as pd

from pb_models.data.reading import names
from pb_models.data.reading.cells import MISSING_MARKS, proven_marks, split_number
from pb_models.data.reading.decoding import to_utf8
from pb_models.data.reading.margins import EDGE_ROWS, Header, Margins, Row, skipped_rows
from pb_models.data.reading.options import Options
from pb_models.data.reading.table import Table
from pb_models.errors import DataError, listing, warn

# In order of preference: commas also occur inside cells.
_SEPARATORS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", " ": "spaces"}
_TRUNCATED = "The file seems to be truncated: download or save it again, or remove that line."


def read_delimited(data: bytes, options: Options) -> Table:
    """Read the bytes of a text file."""
    data, encoding = to_utf8(data, options.encoding)
    if not data or data.isspace():
        raise DataError("The file is empty. Download or save it again.")
    separator = options.separator or _find_separator(data)
    if data.startswith(b"sep="):
        data = b"".join(data.partition(b"\n")[1:])
    head = list(islice(_records(data, separator), EDGE_ROWS + (options.header or 0)))
    starts, rows = [line for line, _ in head], [row for _, row in head]
    margins = Margins(rows)
    if options.header is not None and options.header not in starts:
        raise DataError(f"header={options.header}, but no row starts on that line of the file.")
    header = margins.header(None if options.header is None else starts.index(options.header))

    first_line = starts[header.body]
    start = sum(map(len, islice(io.BytesIO(data), first_line - 1)))
    end = _end_of_body(data, start, separator, margins)
    body = data[start:end]
    sample = rows[header.body : header.body + body.count(b"\n", 0, 1 << 22) + 1]
    header = _with_row_names(header, sample, body)

    proven = set(proven_marks(split_number(cell) for row in sample for cell in row[:100]))
    decimal = options.decimal or (proven.pop() if len(proven) == 1 else None)
    frame = _parse(body, first_line, separator, decimal, header, sample)
    lines = _check_widths(body, first_line, separator, frame, header)

    above = [starts[at] for at in range(header.body) if at != header.row and any(rows[at])]
    after = enumerate(data[end:].split(b"\n"), start=first_line + body.count(b"\n"))
    footer = [line for line, text in after if text.strip(b' \t"' + separator.encode())]
    notes = [
        f"Text in {encoding}, separated by {_SEPARATORS.get(separator, repr(separator))}, "
        f"with the names on line {starts[header.row]}.",
        *skipped_rows("line", [] if header.groups else above, "above the data"),
        *skipped_rows("line", footer, "below the data"),
    ]
    return Table(header.columns(frame), lines, notes, separator, decimal, body[-1:] != b"\n")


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


def _records(data: bytes, separator: str, first_line: int = 1) -> Iterator[tuple[int, Row]]:
    """Yield the line on which each row starts, and its trimmed cells."""
    text = (line.decode() for line in io.BytesIO(data))
    reader, line = csv.reader(text, delimiter=separator, skipinitialspace=True), first_line
    try:
        for row in reader:
            yield line, [names.tidy(cell) for cell in row]
            line = first_line + reader.line_num
    except csv.Error as error:
        raise _open_quote(line) from error


def _open_quote(line: int) -> DataError:
    return DataError(
        f"Line {line} opens a quotation mark that is never closed. Remove the mark or, if the "
        "file is truncated there, download or save it again."
    )


def _end_of_body(data: bytes, start: int, separator: str, margins: Margins) -> int:
    """Return the offset at which the footer begins."""
    offsets = [len(data)]
    while offsets[-1] > start and len(offsets) <= EDGE_ROWS:
        offsets.append(max(start, data.rfind(b"\n", start, offsets[-1] - 1) + 1))
    lines = [data[begin:stop] for begin, stop in zip(offsets[1:], offsets, strict=False)]
    if len(lines) > 1 and lines[1].startswith(lines[0]) and lines[0][-1:] != b"\n":
        return len(data)  # The start of one more row, not a remark.
    rows = [next(_records(line, separator))[1] for line in reversed(lines)]
    length = margins.footer_length(rows)
    # The last row of data may end in a quoted cell of several lines.
    while length and sum(line.count(b'"') for line in lines[:length]) % 2:
        length -= 1
    return offsets[length] if length < len(rows) else len(data)


def _with_row_names(header: Header, sample: list[Row], body: bytes) -> Header:
    """Shift the names over a column of row names, for which R writes no header cell."""
    if body.startswith(b'"') and all(len(r) == len(header.names) + 1 and r[-1] for r in sample[:1]):
        firsts = [row[0] for row in sample if row]
        if firsts == [str(number + 1) for number in range(len(firsts))]:
            return Header(header.row, header.body, ["", *header.names], [])
    return header


def _parse(
    body: bytes, first_line: int, separator: str, decimal: str | None, header: Header, sample: list
) -> pd.DataFrame:
    """Parse the body: columns of plain numbers as numbers, and all others as text."""
    width = max(len(header.names), *map(len, sample))
    # Until the decimal mark is known, a point may be a thousands separator.
    safe = decimal is not None or separator == "," or b"." not in body
    mark = decimal if decimal and decimal != separator else "."
    plain = re.compile(rf"-?(0|[1-9]\d*)([{mark}]\d+)?([eE][-+]?\d+)?")
    numeric = {
        at
        for at, (name, *cells) in enumerate(zip_longest(header.names, *sample, fillvalue=""))
        if safe
        and decimal != separator
        and any(cells)
        and all(plain.fullmatch(cell) or cell in MISSING_MARKS for cell in cells)
        and any(cell not in MISSING_MARKS for cell in cells)
        and not (names.time_score(name) == 2 and any(mark in cell for cell in cells))
    }
    try:
        with warnings.catch_warnings():
            # A column that turns to text further down comes out mixed, which `numbers` handles.
            warnings.simplefilter("ignore", pd.errors.DtypeWarning)
            return pd.read_csv(
                io.BytesIO(body),
                sep=separator,
                decimal=mark,
                header=None,
                names=range(width),
                dtype={at: str for at in range(width) if at not in numeric},
                na_values={at: MISSING_MARKS if at in numeric else [""] for at in range(width)},
                keep_default_na=False,
                skip_blank_lines=False,
                skipinitialspace=True,
            )
    except pd.errors.ParserError as error:
        line = first_line
        for line, row in _records(body, separator, first_line):
            if len(row) > width:
                raise _too_wide(line, len(row), header) from error
        raise _open_quote(line) from error


def _too_wide(line: int, cells: int, header: Header) -> DataError:
    return DataError(
        f"Line {line} has {cells} cells, but the header has {len(header.names)}. Put quotation "
        "marks around any cell that holds the separator, or pass separator= or header=."
    )


def _check_widths(
    body: bytes, first_line: int, separator: str, frame: pd.DataFrame, header: Header
) -> np.ndarray:
    """Report rows with too many or too few cells, and return the line of each row."""
    lines = first_line + np.arange(len(frame))
    one_line_each = len(frame) == body.count(b"\n") + (body[-1:] != b"\n")
    if not one_line_each:
        lines = np.array([line for line, _ in _records(body, separator, first_line)])
    filled = frame.notna().to_numpy()
    surplus = filled[:, len(header.names) :].any(axis=1)
    if surplus.any():
        row = int(surplus.argmax())
        raise _too_wide(lines[row], np.flatnonzero(filled[row])[-1] + 1, header)

    # pandas pads a short row, so only rows that end in an empty cell need counting.
    width = max(at for at, name in enumerate(header.names) if name) + 1
    suspects = np.flatnonzero(~filled[:, width - 1])
    if not len(suspects) or body.count(separator.encode()) == len(frame) * (frame.shape[1] - 1):
        return lines
    if one_line_each:
        texts = body.split(b"\n")
        chosen = csv.reader((texts[row].decode() for row in suspects), delimiter=separator)
        widths = np.array([len(row) for row in chosen])
    else:
        widths = np.array([len(row) for _, row in _records(body, separator)])[suspects]
    is_short = (widths < width) & filled[suspects].any(axis=1)
    short = suspects[is_short]
    if list(short) == [len(frame) - 1]:
        raise DataError(
            f"Line {lines[-1]}, the last, has {widths[-1]} of the {width} cells. {_TRUNCATED}"
        )
    if len(short := short[widths[is_short] > 1]):
        warn(
            f"Some lines have fewer than the {width} cells of the header: {listing(lines[short])}. "
            "Their last cells were read as missing; check that no cell was lost before those."
        )
    return lines
