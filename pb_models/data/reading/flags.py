"""Flags and notes beside numbers: drop those that are known or named, and suggest the others."""

import csv
import io
import re
from dataclasses import replace

import numpy as np
import pandas as pd

from pb_models.data.reading.body import Body
from pb_models.data.reading.cells import is_missing, is_value, split_number
from pb_models.data.reading.margins import Row, skipped_rows
from pb_models.data.reading.names import tidy
from pb_models.data.reading.options import Options
from pb_models.data.reading.table import Table, as_option, cell_text
from pb_models.data.reading.times import is_calendar
from pb_models.errors import DataError, listing

_MOST_LISTED = 20


def drop_flags(table: Table, options: Options) -> None:
    """Take the text that `flags` lists off both ends of every number and period.

    A column that would still be mostly labels is left as it is.
    """
    flags, labels = options.flags, [table.get(name) for name in (*options.unit, *options.text)]
    longest_first = sorted(filter(None, map(tidy, flags)), key=len, reverse=True)
    flag = "|".join(map(re.escape, longest_first))
    flagged = re.compile(rf"(?:(?:{flag}) ?)*(.*?)(?: ?(?:{flag}))*")

    def bare(cell: object) -> object:
        match = flagged.fullmatch(tidy(cell)) if isinstance(cell, str) else None
        if not match or (is_calendar(match[0]) and not split_number(match[1])):
            return cell  # The "A" of "Apr 1990" is no flag.
        return match[1] if is_plain(match[1]) else cell

    def is_plain(text: str) -> bool:
        return bool(split_number(text) or is_calendar(text) or is_missing(text))

    for at, column in enumerate(table.columns):
        spread = [] if column.is_typed or column in labels else column.spread
        if 2 * sum(is_plain(str(bare(text))) for text in spread) >= len(spread) > 0:
            codes, cells = column.factorized
            distinct = np.array([*map(bare, cells), np.nan], dtype=object)
            table.columns[at] = column.with_cells(pd.Series(distinct[codes]))
        table.columns[at].name = cell_text(bare(column.name))
    table.notes.append(f"Dropped flags as asked: {listing(flags)}.")


def without_notes(
    body: Body, header: Row, sample: list[Row], flags: tuple[str, ...]
) -> tuple[Body, list[str]]:
    """Cut the rows that have too many cells down to the header, and say which those were.

    Words after a last column of numbers are a note. Where spaces part the cells, a flag that
    stands by itself is no cell either, and one space may lie within a cell. The rest is refused.
    """
    width, spaced = len(header), body.separator == " "
    last = [row[width - 1] for row in sample if len(row) >= width]
    ends_in_numbers = 2 * sum(map(is_value, last)) >= len(last)
    lines, cut, refused = body.data.split(b"\n"), [], {}
    for line, row in body.records():
        if len(row) <= width:
            continue
        while row and not row[-1]:
            row.pop()
        kept = _without_flags(row, flags) if spaced and len(row) > width else row
        if len(kept) > width:
            has_note = ends_in_numbers and is_value(kept[width - 1]) and not is_value(kept[width])
            kept = kept[:width] if has_note else kept
        if len(kept) > width and spaced:
            phrases = re.split(r"\s{2,}", lines[line - 1].decode().strip())
            row, kept = (phrases, phrases) if len(phrases) == width else (row, kept)
        if len(kept) > width or lines[line - 1].count(b'"') % 2:
            refused[line] = kept
            continue
        csv.writer(text := io.StringIO(), delimiter=body.separator).writerow(kept)
        lines[line - 1] = text.getvalue().rstrip("\r\n").encode()
        cut += [line] * (kept != row)
    if refused:
        raise _too_wide(refused, width, spaced, flags)
    return replace(body, data=b"\n".join(lines)), skipped_rows("line", cut, "notes beside the data")


def _without_flags(row: Row, flags: tuple[str, ...]) -> Row:
    def is_flag(before: str, cell: str) -> bool:
        joined = split_number(before) and split_number(f"{before} {cell}")
        return cell in flags or bool(joined and joined.flag.strip() == cell)

    return [
        cell for before, cell in zip(["", *row], row, strict=False) if not is_flag(before, cell)
    ]


def _too_wide(rows: dict[int, Row], width: int, spaced: bool, flags: tuple[str, ...]) -> DataError:
    (line, row), lines = next(iter(rows.items())), list(rows)
    fault = f"Line {line} has {len(row)} cells, but the header has {width}."
    words = [[cell for cell in each[1:] if not is_value(cell)] for each in rows.values()]
    found = list(dict.fromkeys([*flags, *(word for each in words for word in each)]))
    follow_numbers = all(is_value(each[0]) or is_calendar(each[0]) for each in rows.values())
    fit = all(len(r) - len(w) == width for r, w in zip(rows.values(), words, strict=True))
    if spaced and follow_numbers and fit and len(found) <= _MOST_LISTED:
        return DataError(f"{fault} If its words are flags, pass flags={as_option(found)}.")
    cure = "Put quotation marks around any cell that holds the separator"
    if len(lines) > _MOST_LISTED:
        return DataError(f"{fault} Such lines in all: {len(lines):,}. {cure}.")
    return DataError(f"{fault} {cure}, or pass skip={as_option(lines)} to read the rest.")
